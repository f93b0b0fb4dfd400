/* The moments of each element's volume and of its wall, which bernstein.py explains. */
#include "lattice.h"

typedef float Line __attribute__((vector_size(32), aligned(4))); /* five moments, and padding */
static const float POINTS[3] = {0.1127016654f, 0.5f, 0.8872983346f};
static const float WEIGHTS[3] = {5.f / 18, 8.f / 18, 5.f / 18};

static inline Line powers(float t) { /* t^n (1 - t)^(4 - n) */
    const float s = 1 - t, ss = s * s, tt = t * t;
    return (Line){ss, s * t, tt, tt, tt} * (Line){ss, ss, ss, s * t, tt};
}

static inline Line along(float start, float width, float from, float to) {
    Line sum = {0};
    for (int q = 0; q < 3; q++)
        sum += WEIGHTS[q] * powers(start + width * (from + (to - from) * POINTS[q]));
    return sum * (to - from);
}

/* 0, the zeros of linear functions that go from `near` to `far`, and 1, in order. */
static int kinks(const float *near, const float *far, int count, float *at) {
    int found = 1;
    at[0] = 0;
    for (int n = 0; n < count; n++)
        if ((near[n] > 0) != (far[n] > 0)) {
            const float zero = near[n] / (near[n] - far[n]);
            int place = found++;
            for (; at[place - 1] > zero; place--) at[place] = at[place - 1];
            at[place] = zero;
        }
    at[found] = 1;
    return found;
}

/* Add a part's moments, from lines along axis z, on each of which the height is linear. Gauss's
 * rule is applied between the kinks, after Saye (2015). The wall's area counts whole, or only by
 * the share n_z^2, which stays bounded where the lines graze the wall. */
static void integrate(const Part *part, int z, int by_share, float scale, float *volume,
                      float *wall) {
    const int x = (z + 1) % 3, y = (z + 2) % 3, strides[3] = {25, 5, 1};
    const float *start = part->start, *width = part->width, *length = part->length;
    float h[8], xs[6], ys[4];
    for (int c = 0; c < 8; c++)
        h[c] = part->height[(c >> 2) * (4 >> x) + (c >> 1 & 1) * (4 >> y) + (c & 1) * (4 >> z)];
    Line sums[2][5][5] = {0};
    const Line whole = along(start[z], width[z], 0, 1);
    for (int i = kinks(h, h + 4, 4, xs); i--;)
        for (int p = 0; p < 3; p++) {
            const float s = xs[i] + (xs[i + 1] - xs[i]) * POINTS[p];
            float g[4];
            for (int c = 0; c < 4; c++) g[c] = h[c] + s * (h[c + 4] - h[c]);
            if (g[0] <= 0 && g[1] <= 0 && g[2] <= 0 && g[3] <= 0) continue;
            Line plane[2][5] = {0};
            for (int j = kinks(g, g + 2, 2, ys); j--;)
                for (int q = 0; q < 3; q++) {
                    const float t = ys[j] + (ys[j + 1] - ys[j]) * POINTS[q];
                    const float low = g[0] + t * (g[2] - g[0]), high = g[1] + t * (g[3] - g[1]);
                    if (low <= 0 && high <= 0) continue;
                    const Line across =
                        powers(start[y] + width[y] * t) * (WEIGHTS[q] * (ys[j + 1] - ys[j]));
                    Line line = whole;
                    if (low <= 0 || high <= 0) {
                        const float r = low / (low - high);
                        if (volume)
                            line = along(start[z], width[z], low > 0 ? 0 : r, low > 0 ? r : 1);
                        if (wall) {
                            const float dx =
                                ((1 - t) * ((1 - r) * (h[4] - h[0]) + r * (h[5] - h[1])) +
                                 t * ((1 - r) * (h[6] - h[2]) + r * (h[7] - h[3]))) /
                                length[x];
                            const float dy =
                                ((1 - r) * (g[2] - g[0]) + r * (g[3] - g[1])) / length[y];
                            const float dz = fabsf(high - low) / length[z],
                                        slope = sqrtf(dx * dx + dy * dy + dz * dz);
                            const Line point = powers(start[z] + width[z] * r) *
                                               (by_share ? dz / slope : slope / dz);
                            for (int n = 0; n < 5; n++) plane[1][n] += across[n] * point;
                        }
                    }
                    for (int n = 0; n < 5; n++) plane[0][n] += across[n] * line;
                }
            const Line outer = powers(start[x] + width[x] * s) *
                               (WEIGHTS[p] * (xs[i + 1] - xs[i]) * length[x] * length[y]);
            for (int kind = !volume; kind <= !!wall; kind++)
                for (int m = 0; m < 5; m++)
                    for (int n = 0; n < 5; n++) sums[kind][m][n] += outer[m] * plane[kind][n];
        }
    for (int kind = !volume; kind <= !!wall; kind++)
        for (int m = 0; m < 5; m++)
            for (int n = 0; n < 5; n++)
                for (int o = 0; o < 5; o++)
                    (kind ? wall : volume)[m * strides[x] + n * strides[y] + o * strides[z]] +=
                        (kind ? scale : length[z]) * sums[kind][m][n][o];
}

static void add_moments(const Part *part, int inside, float scale, float *volume, float *wall) {
    if (inside == 0xff) {
        if (!volume) return;
        Line sides[3];
        for (int a = 0; a < 3; a++)
            sides[a] = along(part->start[a], part->width[a], 0, 1) * part->length[a];
        for (int m = 0; m < 25; m++)
            for (int o = 0; o < 5; o++)
                volume[5 * m + o] += sides[0][m / 5] * sides[1][m % 5] * sides[2][o];
        return;
    }
    float least[3], steepest = 0;
    int z = 0;
    for (int a = 0; a < 3; a++) {
        float low = INFINITY, high = -INFINITY;
        for (int c = 0, step = 4 >> a; c < 8; c++)
            if (!(c & step)) {
                const float slope = (part->height[c + step] - part->height[c]) / part->length[a];
                low = slope < low ? slope : low, high = slope > high ? slope : high;
            }
        least[a] = fmaxf(low, -high), steepest = fmaxf(steepest, fmaxf(high, -low));
        z = least[a] > least[z] ? a : z;
    }
    const int may_graze = least[z] < 0.15f * steepest;
    integrate(part, z, may_graze, scale, volume, wall);
    for (int turn = 1; turn < 3 && may_graze && wall; turn++)
        integrate(part, (z + turn) % 3, 1, scale, NULL, wall);
}

/* Add the moments of each element that has a slot: over its volume, and over its wall times each
 * cube's `scales`. With `pairs`, the wall's are listed for each positive element and negative one
 * that face each other instead, as far as there is room. Returns how many pairs there are. */
long find_moments(const Lattice *lattice, const Cells *cells, const uint8_t *flags,
                  const int32_t *slots, const float *scales, float *volumes, float *walls,
                  long room, int32_t *pairs) {
    long total = 0;
    for (long cell = 0; cell < cells->count; cell++) {
        const long before = cells->firsts[cell] - 1, first_pair = total;
        if (before + 1 == cells->firsts[cell + 1] || slots[before + 1] < 0) continue;
        const Block block = block_of(cells, cell), *b = &block;
        Part parts[8];
        EACH_CORNER (b, 1)
            for (int n = parts_of(lattice, b, cells->labels + cell * cells->stride, i, j, k, parts);
                 n--;) {
                const Part *part = parts + n;
                const int inside = inside_corners(part);
                const long element = before + part->piece, slot = slots[element];
                if (!inside) continue;
                float *wall = walls && !pairs ? walls + MOMENTS * slot : NULL;
                if (pairs && part->other && inside != 0xff && !(flags[element] & NEGATIVE)) {
                    long pair = first_pair;
                    while (
                        pair < total && pair < room &&
                        (pairs[2 * pair] != element || pairs[2 * pair + 1] != before + part->other))
                        pair++;
                    if (pair >= room)
                        total++;
                    else
                        total += pair == total,
                            pairs[2 * pair] = element, pairs[2 * pair + 1] = before + part->other,
                                      wall = walls + MOMENTS * pair;
                }
                add_moments(part, inside, scales ? scales[part->cube] : 1,
                            volumes ? volumes + MOMENTS * slot : NULL, wall);
            }
    }
    return total;
}

/* The pieces into which the wall cuts a level's cells, and integrals over them.
 *
 * The wall is the zero of a trilinear function, whose heights are given at a lattice's corners. A
 * cell is a block of the lattice's cubes, or a part of one. A piece of it is a set of corners of
 * one sign that the cubes' edges join. So what touches only along a diagonal stays apart.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const float *heights;
    long rows, columns;    /* corners along y and z */
    const double *planes[3]; /* the corners' coordinates along each axis */
    long both_signs;       /* whether the negative side has elements too */
} Lattice;

typedef struct {
    long count, stride;
    const int32_t *places;  /* (cell, axis): which interval of `breaks` it is */
    const double *breaks[3]; /* in units of the corners' index */
    int16_t *labels;        /* (cell, stride): each corner's piece, counted from 1 */
    int32_t *firsts;        /* each cell's first element */
} Cells;

typedef struct { double low[3], high[3]; long first[3], size[3]; } Block;

/* The part of one cube that lies in a cell, with the heights of one piece. */
typedef struct { float height[8], start[3], width[3], length[3]; int piece, other, faces; long cube; } Part;

typedef float Line __attribute__((vector_size(32), aligned(4))); /* five moments, and padding */
enum { MOMENTS = 125, WHOLE = 64, NEGATIVE = 128 };
static const int CORNERS_ON_FACE[6] = {0x0f, 0xf0, 0x33, 0xcc, 0x55, 0xaa};
static const float POINTS[3] = {0.1127016654f, 0.5f, 0.8872983346f};
static const float WEIGHTS[3] = {5.f / 18, 8.f / 18, 5.f / 18};

static Block block_of(const Cells *cells, long cell) {
    Block block;
    for (int a = 0; a < 3; a++) {
        const double *at = cells->breaks[a] + cells->places[3 * cell + a];
        block.low[a] = at[0], block.high[a] = at[1];
        block.first[a] = floor(at[0]), block.size[a] = (long)ceil(at[1]) - block.first[a] + 1;
    }
    return block;
}

static inline long in_block(const Block *b, long i, long j, long k) {
    return (i * b->size[1] + j) * b->size[2] + k;
}

static inline long in_lattice(const Lattice *lattice, const Block *b, long i, long j, long k) {
    return ((b->first[0] + i) * lattice->rows + b->first[1] + j) * lattice->columns + b->first[2] + k;
}

#define EACH_CORNER(b, less)                        \
    for (long i = 0; i < (b)->size[0] - less; i++)  \
        for (long j = 0; j < (b)->size[1] - less; j++) \
            for (long k = 0; k < (b)->size[2] - less; k++)

static double coordinate(const double *planes, double index) {
    long below = index;
    return planes[below] + (index > below ? (index - below) * (planes[below + 1] - planes[below]) : 0);
}

static int spread(int corners) {
    return corners | (corners & 0x0f) << 4 | corners >> 4 | (corners & 0x33) << 2 |
           (corners & 0xcc) >> 2 | (corners & 0x55) << 1 | (corners & 0xaa) >> 1;
}

/* The parts of the block's cube (i, j, k): one for each set of its corners that edges join. */
static int parts_of(const Lattice *lattice, const Block *b, const int16_t *labels, long i, long j,
                    long k, Part *parts) {
    float height[8], from[3], to[3];
    int label[8], positive = 0, left = 0, count = 0;
    for (int c = 0; c < 8; c++) {
        label[c] = labels[in_block(b, i + (c >> 2), j + (c >> 1 & 1), k + (c & 1))];
        left |= (label[c] != 0) << c;
    }
    if (!left) return 0;
    for (int c = 0; c < 8; c++) {
        height[c] = lattice->heights[in_lattice(lattice, b, i + (c >> 2), j + (c >> 1 & 1), k + (c & 1))];
        positive |= (height[c] > 0) << c;
    }
    Part shared = {.cube = in_lattice(lattice, b, i, j, k)};
    const long index[3] = {b->first[0] + i, b->first[1] + j, b->first[2] + k};
    for (int a = 0; a < 3; a++) {
        const double *planes = lattice->planes[a], low = coordinate(planes, b->low[a]);
        const double size = coordinate(planes, b->high[a]) - low, edge = planes[index[a] + 1] - planes[index[a]];
        from[a] = fmax(b->low[a] - index[a], 0), to[a] = fmin(b->high[a] - index[a], 1);
        shared.length[a] = (to[a] - from[a]) * edge;
        shared.start[a] = fmax(planes[index[a]] - low, 0) / size, shared.width[a] = shared.length[a] / size;
        shared.faces |= (index[a] <= b->low[a]) << 2 * a | (index[a] + 1 >= b->high[a]) << (2 * a + 1);
    }
    while (left) {
        int own = left & -left, before = 0, alike = own & positive ? positive : ~positive & 0xff;
        while (own != before) before = own, own = spread(own) & alike;
        left &= ~own;
        Part *part = parts + count++;
        *part = shared;
        part->piece = label[__builtin_ctz(own)];
        part->other = own == 0xff ? 0 : label[__builtin_ctz(spread(own) & ~own)];
        for (int c = 0; c < 8; c++) part->height[c] = own >> c & 1 ? fabsf(height[c]) : -fabsf(height[c]);
        for (int a = 0; a < 3; a++)
            for (int c = 0, step = 4 >> a; c < 8 && to[a] - from[a] < 1; c++)
                if (!(c & step)) {
                    const float near = part->height[c], rise = part->height[c + step] - near;
                    part->height[c] = near + from[a] * rise, part->height[c + step] = near + to[a] * rise;
                }
    }
    return count;
}

static int inside_corners(const Part *part) {
    int corners = 0;
    for (int c = 0; c < 8; c++) corners |= (part->height[c] > 0) << c;
    return corners;
}

static int flood(const Lattice *lattice, const Block *b, int16_t *labels, int8_t *signs, int32_t *queue,
                 int32_t *seeds) {
    const long size = b->size[0] * b->size[1] * b->size[2], steps[3] = {b->size[1] * b->size[2], b->size[2], 1};
    long positive = 0;
    EACH_CORNER(b, 0) positive += signs[in_block(b, i, j, k)] = lattice->heights[in_lattice(lattice, b, i, j, k)] > 0;
    const int is_whole = positive == size || (!positive && lattice->both_signs);
    for (long c = 0; c < size; c++) labels[c] = is_whole;
    seeds[1] = 0;
    if (is_whole) return -1;
    int count = 0;
    for (long seed = 0; seed < size; seed++) {
        if (labels[seed] || !(signs[seed] || lattice->both_signs)) continue;
        labels[seed] = ++count, seeds[count] = queue[0] = seed;
        for (long next = 0, end = 1; next < end; next++)
            for (int32_t a = 0, at = queue[next]; a < 3; a++) {
                const int32_t place = at / (int32_t)steps[a] % (int32_t)b->size[a];
                for (int way = place ? -1 : 1; way <= (place < b->size[a] - 1); way += 2) {
                    const long other = at + way * steps[a];
                    if (!labels[other] && signs[other] == signs[seed]) labels[other] = count, queue[end++] = other;
                }
            }
    }
    return count;
}

/* Label the pieces that have any volume. With room for them, also give each element one of its
 * corners, and flags: the faces of the cell that it reaches, WHOLE and NEGATIVE. */
long find_pieces(const Lattice *lattice, Cells *cells, long room, int64_t *corners, uint8_t *flags) {
    const long most = cells->stride + 1;
    int8_t *signs = malloc(most);
    int32_t *queue = malloc(4 * most), *seeds = malloc(4 * most), *found = malloc(4 * most), *renamed = malloc(4 * most);
    long total = 0;
    for (long cell = 0; cell < cells->count; cell++) {
        const Block block = block_of(cells, cell), *b = &block;
        int16_t *labels = cells->labels + cell * cells->stride;
        int count = flood(lattice, b, labels, signs, queue, seeds), kept = 0;
        cells->firsts[cell] = total;
        if (count < 0) count = 1, found[1] = WHOLE | 63;
        else if (count) {
            Part parts[8];
            memset(found, 0, 4 * (count + 1));
            EACH_CORNER(b, 1)
            for (int n = parts_of(lattice, b, labels, i, j, k, parts); n--;) {
                const int inside = inside_corners(parts + n);
                found[parts[n].piece] |= (inside != 0) << 8;
                for (int f = 0; f < 6; f++) found[parts[n].piece] |= inside & CORNERS_ON_FACE[f] ? parts[n].faces & 1 << f : 0;
            }
        }
        renamed[0] = 0;
        for (int piece = 1; piece <= count; piece++) {
            if (!(renamed[piece] = found[piece] ? ++kept : 0)) continue;
            const long seed = seeds[piece], row = seed / b->size[2];
            if (total < room) {
                corners[total] = in_lattice(lattice, b, row / b->size[1], row % b->size[1], seed % b->size[2]);
                flags[total] = (found[piece] & 127) | (signs[seed] ? 0 : NEGATIVE);
            }
            total++;
        }
        if (kept < count) EACH_CORNER(b, 0) labels[in_block(b, i, j, k)] = renamed[labels[in_block(b, i, j, k)]];
    }
    cells->firsts[cells->count] = total;
    free(signs), free(queue), free(seeds), free(found), free(renamed);
    return total;
}

/* For pairs of a cell and one of its corners, the element that holds the corner, or -1. */
void elements_at(const Lattice *lattice, const Cells *cells, long count, const int64_t *in_cells,
                 const int64_t *corners, int32_t *elements) {
    for (long n = 0; n < count; n++) {
        const Block b = block_of(cells, in_cells[n]);
        const long row = corners[n] / lattice->columns;
        const long at = in_block(&b, row / lattice->rows - b.first[0], row % lattice->rows - b.first[1],
                                 corners[n] % lattice->columns - b.first[2]);
        const int label = cells->labels[in_cells[n] * cells->stride + at];
        elements[n] = label ? cells->firsts[in_cells[n]] + label - 1 : -1;
    }
}

static int32_t root_of(int32_t *roots, int32_t node) {
    while (roots[node] != node) node = roots[node] = roots[roots[node]];
    return node;
}

/* Number the 27 nodes of each element. Two elements share those of a face if their pieces meet in
 * it. `next` holds each cell's neighbour on its high side along each axis, or -1. */
long number_nodes(const Cells *cells, const uint8_t *flags, const int32_t *next, int32_t *nodes) {
    const long size = 27L * cells->firsts[cells->count];
    for (long n = 0; n < size; n++) nodes[n] = n;
    for (long cell = 0; cell < cells->count; cell++)
        for (int a = 0; a < 3; a++) {
            const long other = next[3 * cell + a], step = a == 0 ? 9 : a == 1 ? 3 : 1;
            if (other < 0 || cells->firsts[cell] == cells->firsts[cell + 1]) continue;
            const Block low = block_of(cells, cell), high = block_of(cells, other);
            const int on_corners = low.high[a] == floor(low.high[a]); /* else both lie in one cube */
            const long shift[3] = {a == 0, a == 1, a == 2}, far = on_corners ? low.size[a] - 1 : 0;
            Block face = high;
            if (on_corners) face.size[a] = 1;
            long last[2] = {-1, -1};
            EACH_CORNER(&face, 0) {
                const int mine = cells->labels[cell * cells->stride + in_block(&low, i + far * shift[0], j + far * shift[1], k + far * shift[2])];
                const int theirs = cells->labels[other * cells->stride + in_block(&high, i, j, k)];
                const long e = cells->firsts[cell] + mine - 1, f = cells->firsts[other] + theirs - 1;
                if (!mine || !theirs || (e == last[0] && f == last[1])) continue;
                if (!(flags[e] >> (2 * a + 1) & flags[f] >> 2 * a & 1)) continue;
                last[0] = e, last[1] = f;
                for (int n = 0; n < 9; n++) {
                    const int node = a == 0 ? n : a == 1 ? n / 3 * 9 + n % 3 : 3 * n;
                    const int32_t p = root_of(nodes, 27 * e + node + 2 * step), q = root_of(nodes, 27 * f + node);
                    nodes[p > q ? p : q] = p > q ? q : p;
                }
            }
        }
    long count = 0; /* every node hangs from an earlier one, which has its number already */
    for (long n = 0; n < size; n++) nodes[n] = nodes[n] == n ? count++ : nodes[nodes[n]];
    return count;
}

static inline Line powers(float t) { /* t^n (1 - t)^(4 - n) */
    const float s = 1 - t, ss = s * s, tt = t * t;
    return (Line){ss, s * t, tt, tt, tt} * (Line){ss, ss, ss, s * t, tt};
}

static inline Line along(float start, float width, float from, float to) {
    Line sum = {0};
    for (int q = 0; q < 3; q++) sum += WEIGHTS[q] * powers(start + width * (from + (to - from) * POINTS[q]));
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
static void integrate(const Part *part, int z, int by_share, float scale, float *volume, float *wall) {
    const int x = (z + 1) % 3, y = (z + 2) % 3, strides[3] = {25, 5, 1};
    const float *start = part->start, *width = part->width, *length = part->length;
    float h[8], xs[6], ys[4];
    for (int c = 0; c < 8; c++) h[c] = part->height[(c >> 2) * (4 >> x) + (c >> 1 & 1) * (4 >> y) + (c & 1) * (4 >> z)];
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
                    const Line across = powers(start[y] + width[y] * t) * (WEIGHTS[q] * (ys[j + 1] - ys[j]));
                    Line line = whole;
                    if (low <= 0 || high <= 0) {
                        const float r = low / (low - high);
                        if (volume) line = along(start[z], width[z], low > 0 ? 0 : r, low > 0 ? r : 1);
                        if (wall) {
                            const float dx = ((1 - t) * ((1 - r) * (h[4] - h[0]) + r * (h[5] - h[1])) +
                                              t * ((1 - r) * (h[6] - h[2]) + r * (h[7] - h[3]))) / length[x];
                            const float dy = ((1 - r) * (g[2] - g[0]) + r * (g[3] - g[1])) / length[y];
                            const float dz = fabsf(high - low) / length[z], slope = sqrtf(dx * dx + dy * dy + dz * dz);
                            const Line point = powers(start[z] + width[z] * r) * (by_share ? dz / slope : slope / dz);
                            for (int n = 0; n < 5; n++) plane[1][n] += across[n] * point;
                        }
                    }
                    for (int n = 0; n < 5; n++) plane[0][n] += across[n] * line;
                }
            const Line outer = powers(start[x] + width[x] * s) * (WEIGHTS[p] * (xs[i + 1] - xs[i]) * length[x] * length[y]);
            for (int kind = !volume; kind <= !!wall; kind++)
                for (int m = 0; m < 5; m++)
                    for (int n = 0; n < 5; n++) sums[kind][m][n] += outer[m] * plane[kind][n];
        }
    for (int kind = !volume; kind <= !!wall; kind++)
        for (int m = 0; m < 5; m++)
            for (int n = 0; n < 5; n++)
                for (int o = 0; o < 5; o++)
                    (kind ? wall : volume)[m * strides[x] + n * strides[y] + o * strides[z]] += (kind ? scale : length[z]) * sums[kind][m][n][o];
}

static void add_moments(const Part *part, int inside, float scale, float *volume, float *wall) {
    if (inside == 0xff) {
        if (!volume) return;
        Line sides[3];
        for (int a = 0; a < 3; a++) sides[a] = along(part->start[a], part->width[a], 0, 1) * part->length[a];
        for (int m = 0; m < 25; m++)
            for (int o = 0; o < 5; o++) volume[5 * m + o] += sides[0][m / 5] * sides[1][m % 5] * sides[2][o];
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
    for (int turn = 1; turn < 3 && may_graze && wall; turn++) integrate(part, (z + turn) % 3, 1, scale, NULL, wall);
}

/* Add the moments of each element that has a slot: over its volume, and over its wall times each
 * cube's `scales`. With `pairs`, the wall's are listed for each positive element and negative one
 * that face each other instead, as far as there is room. Returns how many pairs there are. */
long find_moments(const Lattice *lattice, const Cells *cells, const uint8_t *flags, const int32_t *slots,
                  const float *scales, float *volumes, float *walls, long room, int32_t *pairs) {
    long total = 0;
    for (long cell = 0; cell < cells->count; cell++) {
        const long before = cells->firsts[cell] - 1, first_pair = total;
        if (before + 1 == cells->firsts[cell + 1] || slots[before + 1] < 0) continue;
        const Block block = block_of(cells, cell), *b = &block;
        Part parts[8];
        EACH_CORNER(b, 1)
        for (int n = parts_of(lattice, b, cells->labels + cell * cells->stride, i, j, k, parts); n--;) {
            const Part *part = parts + n;
            const int inside = inside_corners(part);
            const long element = before + part->piece, slot = slots[element];
            if (!inside) continue;
            float *wall = walls && !pairs ? walls + MOMENTS * slot : NULL;
            if (pairs && part->other && inside != 0xff && !(flags[element] & NEGATIVE)) {
                long pair = first_pair;
                while (pair < total && pair < room && (pairs[2 * pair] != element || pairs[2 * pair + 1] != before + part->other)) pair++;
                if (pair >= room) total++;
                else total += pair == total, pairs[2 * pair] = element, pairs[2 * pair + 1] = before + part->other, wall = walls + MOMENTS * pair;
            }
            add_moments(part, inside, scales ? scales[part->cube] : 1, volumes ? volumes + MOMENTS * slot : NULL, wall);
        }
    }
    return total;
}

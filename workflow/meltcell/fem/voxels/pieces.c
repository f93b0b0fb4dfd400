/* The elements of a level, one for each piece of a cell, and the nodes that they share. */
#include "lattice.h"

static const int CORNERS_ON_FACE[6] = {0x0f, 0xf0, 0x33, 0xcc, 0x55, 0xaa};

static int flood(const Lattice *lattice, const Block *b, int16_t *labels, int8_t *signs,
                 int32_t *queue, int32_t *seeds) {
    const long size = b->size[0] * b->size[1] * b->size[2],
               steps[3] = {b->size[1] * b->size[2], b->size[2], 1};
    long positive = 0;
    EACH_CORNER (b, 0)
        positive += signs[in_block(b, i, j, k)] =
            lattice->heights[in_lattice(lattice, b, i, j, k)] > 0;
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
                    if (!labels[other] && signs[other] == signs[seed])
                        labels[other] = count, queue[end++] = other;
                }
            }
    }
    return count;
}

/* Label the pieces that have any volume. With room for them, also give each element one of its
 * corners, and flags: the faces of the cell that it reaches, WHOLE and NEGATIVE. */
long find_pieces(const Lattice *lattice, Cells *cells, long room, int64_t *corners,
                 uint8_t *flags) {
    const long most = cells->stride + 1;
    int8_t *signs = malloc(most);
    int32_t *queue = malloc(4 * most), *seeds = malloc(4 * most), *found = malloc(4 * most),
            *renamed = malloc(4 * most);
    long total = 0;
    for (long cell = 0; cell < cells->count; cell++) {
        const Block block = block_of(cells, cell), *b = &block;
        int16_t *labels = cells->labels + cell * cells->stride;
        int count = flood(lattice, b, labels, signs, queue, seeds), kept = 0;
        cells->firsts[cell] = total;
        if (count < 0)
            count = 1, found[1] = WHOLE | 63;
        else if (count) {
            Part parts[8];
            memset(found, 0, 4 * (count + 1));
            EACH_CORNER (b, 1)
                for (int n = parts_of(lattice, b, labels, i, j, k, parts); n--;) {
                    const int inside = inside_corners(parts + n);
                    found[parts[n].piece] |= (inside != 0) << 8;
                    for (int f = 0; f < 6; f++)
                        found[parts[n].piece] |=
                            inside & CORNERS_ON_FACE[f] ? parts[n].faces & 1 << f : 0;
                }
        }
        renamed[0] = 0;
        for (int piece = 1; piece <= count; piece++) {
            if (!(renamed[piece] = found[piece] ? ++kept : 0)) continue;
            const long seed = seeds[piece], row = seed / b->size[2];
            if (total < room) {
                corners[total] =
                    in_lattice(lattice, b, row / b->size[1], row % b->size[1], seed % b->size[2]);
                flags[total] = (found[piece] & 127) | (signs[seed] ? 0 : NEGATIVE);
            }
            total++;
        }
        if (kept < count)
            EACH_CORNER (b, 0) labels[in_block(b, i, j, k)] = renamed[labels[in_block(b, i, j, k)]];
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
        const long at =
            in_block(&b, row / lattice->rows - b.first[0], row % lattice->rows - b.first[1],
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
            const int on_corners =
                low.high[a] == floor(low.high[a]); /* else both lie in one cube */
            const long shift[3] = {a == 0, a == 1, a == 2}, far = on_corners ? low.size[a] - 1 : 0;
            Block face = high;
            if (on_corners) face.size[a] = 1;
            long last[2] = {-1, -1};
            EACH_CORNER (&face, 0) {
                const int mine = cells->labels[cell * cells->stride +
                                               in_block(&low, i + far * shift[0],
                                                        j + far * shift[1], k + far * shift[2])];
                const int theirs = cells->labels[other * cells->stride + in_block(&high, i, j, k)];
                const long e = cells->firsts[cell] + mine - 1,
                           f = cells->firsts[other] + theirs - 1;
                if (!mine || !theirs || (e == last[0] && f == last[1])) continue;
                if (!(flags[e] >> (2 * a + 1) & flags[f] >> 2 * a & 1)) continue;
                last[0] = e, last[1] = f;
                for (int n = 0; n < 9; n++) {
                    const int node = a == 0 ? n : a == 1 ? n / 3 * 9 + n % 3 : 3 * n;
                    const int32_t p = root_of(nodes, 27 * e + node + 2 * step),
                                  q = root_of(nodes, 27 * f + node);
                    nodes[p > q ? p : q] = p > q ? q : p;
                }
            }
        }
    long count = 0; /* every node hangs from an earlier one, which has its number already */
    for (long n = 0; n < size; n++) nodes[n] = nodes[n] == n ? count++ : nodes[nodes[n]];
    return count;
}

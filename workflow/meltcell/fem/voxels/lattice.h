/* A level's cells on a lattice, and the parts into which the wall cuts them.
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
    long rows, columns;      /* corners along y and z */
    const double *planes[3]; /* the corners' coordinates along each axis */
    long both_signs;         /* whether the negative side has elements too */
} Lattice;

typedef struct {
    long count, stride;
    const int32_t *places;   /* (cell, axis): which interval of `breaks` it is */
    const double *breaks[3]; /* in units of the corners' index */
    int16_t *labels;         /* (cell, stride): each corner's piece, counted from 1 */
    int32_t *firsts;         /* each cell's first element */
} Cells;

typedef struct {
    double low[3], high[3];
    long first[3], size[3];
} Block;

/* The part of one cube that lies in a cell, with the heights of one piece. */
typedef struct {
    float height[8], start[3], width[3], length[3];
    int piece, other, faces;
    long cube;
} Part;

enum { MOMENTS = 125, WHOLE = 64, NEGATIVE = 128 };

static inline Block block_of(const Cells *cells, long cell) {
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
    return ((b->first[0] + i) * lattice->rows + b->first[1] + j) * lattice->columns + b->first[2] +
           k;
}

#define EACH_CORNER(b, less)                           \
    for (long i = 0; i < (b)->size[0] - less; i++)     \
        for (long j = 0; j < (b)->size[1] - less; j++) \
            for (long k = 0; k < (b)->size[2] - less; k++)

static inline double coordinate(const double *planes, double index) {
    long below = index;
    return planes[below] +
           (index > below ? (index - below) * (planes[below + 1] - planes[below]) : 0);
}

static inline int spread(int corners) {
    return corners | (corners & 0x0f) << 4 | corners >> 4 | (corners & 0x33) << 2 |
           (corners & 0xcc) >> 2 | (corners & 0x55) << 1 | (corners & 0xaa) >> 1;
}

/* The parts of the block's cube (i, j, k): one for each set of its corners that edges join. */
static inline int parts_of(const Lattice *lattice, const Block *b, const int16_t *labels, long i,
                           long j, long k, Part *parts) {
    float height[8], from[3], to[3];
    int label[8], positive = 0, left = 0, count = 0;
    for (int c = 0; c < 8; c++) {
        label[c] = labels[in_block(b, i + (c >> 2), j + (c >> 1 & 1), k + (c & 1))];
        left |= (label[c] != 0) << c;
    }
    if (!left) return 0;
    for (int c = 0; c < 8; c++) {
        height[c] =
            lattice->heights[in_lattice(lattice, b, i + (c >> 2), j + (c >> 1 & 1), k + (c & 1))];
        positive |= (height[c] > 0) << c;
    }
    Part shared = {.cube = in_lattice(lattice, b, i, j, k)};
    const long index[3] = {b->first[0] + i, b->first[1] + j, b->first[2] + k};
    for (int a = 0; a < 3; a++) {
        const double *planes = lattice->planes[a], low = coordinate(planes, b->low[a]);
        const double size = coordinate(planes, b->high[a]) - low,
                     edge = planes[index[a] + 1] - planes[index[a]];
        from[a] = fmax(b->low[a] - index[a], 0), to[a] = fmin(b->high[a] - index[a], 1);
        shared.length[a] = (to[a] - from[a]) * edge;
        shared.start[a] = fmax(planes[index[a]] - low, 0) / size,
        shared.width[a] = shared.length[a] / size;
        shared.faces |= (index[a] <= b->low[a]) << 2 * a | (index[a] + 1 >= b->high[a])
                                                               << (2 * a + 1);
    }
    while (left) {
        int own = left & -left, before = 0, alike = own & positive ? positive : ~positive & 0xff;
        while (own != before) before = own, own = spread(own) & alike;
        left &= ~own;
        Part *part = parts + count++;
        *part = shared;
        part->piece = label[__builtin_ctz(own)];
        part->other = own == 0xff ? 0 : label[__builtin_ctz(spread(own) & ~own)];
        for (int c = 0; c < 8; c++)
            part->height[c] = own >> c & 1 ? fabsf(height[c]) : -fabsf(height[c]);
        for (int a = 0; a < 3; a++)
            for (int c = 0, step = 4 >> a; c < 8 && to[a] - from[a] < 1; c++)
                if (!(c & step)) {
                    const float near = part->height[c], rise = part->height[c + step] - near;
                    part->height[c] = near + from[a] * rise,
                    part->height[c + step] = near + to[a] * rise;
                }
    }
    return count;
}

static inline int inside_corners(const Part *part) {
    int corners = 0;
    for (int c = 0; c < 8; c++) corners |= (part->height[c] > 0) << c;
    return corners;
}

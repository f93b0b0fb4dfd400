/* Products with element matrices. */
#include "lanes.h"

typedef struct {
    long count;                    /* of the elements that take part */
    const int32_t *elements;       /* their numbers */
    const int32_t *kinds;          /* each element's matrix: whole elements share one */
    const Real *matrices;          /* followed by a Pack of padding */
    const int32_t *nodes, *others; /* `others` are the nodes across a wall, or a pressure's */
    long node_count, components;
} Product;

INLINE const Real *next_matrix(const Product *p, long n, long size) {
    return p->matrices + p->kinds[p->elements[n + 1 < p->count ? n + 1 : n]] * size;
}

/* sums[lane][row] = matrix[column][row] values[column][lane]. Past the rows, they are rubbish. */
INLINE void times(const long rows, const long columns, const long lanes, const Real *matrix,
                  const Real *next, const Real *values, Real sums[][MOST_ROWS]) {
    const long packs = (rows + PACK - 1) / PACK;
    Pack held[MOST_LANES][MOST_ROWS / PACK];
    for (long lane = 0; lane < lanes; lane++)
        for (long p = 0; p < packs; p++) held[lane][p] = (Pack){0};
    for (long column = 0; column < columns; column++)
#pragma GCC unroll 12
        for (long p = 0; p < packs; p++) {
            const Pack entries = *(const Pack *)(matrix + column * rows + p * PACK);
            if (next) __builtin_prefetch(next + column * rows + p * PACK);
#pragma GCC unroll 9
            for (long lane = 0; lane < lanes; lane++)
                held[lane][p] += entries * values[column * lanes + lane];
        }
    for (long lane = 0; lane < lanes; lane++)
        for (long p = 0; p < packs; p++) *(Pack *)(sums[lane] + p * PACK) = held[lane][p];
}

INLINE void gather(const long nodes, const long size, const int32_t *at, const Real *x,
                   Real *values) {
    for (long n = 0; n < nodes; n++)
        memcpy(values + n * size, x + at[n] * size, size * sizeof(Real));
}

INLINE void scatter(const long nodes, const long components, const long lanes, const int32_t *at,
                    Real factor, Real sums[][MOST_ROWS], Real *y) {
    for (long n = 0; n < nodes; n++) {
        Real *restrict own = y + at[n] * components * lanes;
#pragma GCC unroll 12
        for (long k = 0; k < components * lanes; k++)
            own[k] += factor * sums[k % lanes][n * components + k / lanes];
    }
}

INLINE void square(const long nodes, const long components, const long lanes, const Product *p,
                   const Real *x, Real factor, Real *y, float *energies) {
    const long rows = nodes * components;
    Real values[MOST_ROWS * MOST_LANES], across[MOST_ROWS * MOST_LANES],
        sums[MOST_LANES][MOST_ROWS];
    for (long n = 0; n < p->count; n++) {
        const long e = p->elements[n];
        gather(nodes, components * lanes, p->nodes + e * nodes, x, values);
        if (p->others) {
            gather(nodes, components * lanes, p->others + e * nodes, x, across);
            for (long k = 0; k < rows * lanes; k++) values[k] -= across[k];
        }
        times(rows, rows, lanes, p->matrices + p->kinds[e] * rows * rows,
              next_matrix(p, n, rows * rows), values, sums);
        if (energies) {
            for (long row = 0; row < rows; row++)
                for (long lane = 0; lane < lanes; lane++)
                    energies[e * lanes + lane] += sums[lane][row] * values[row * lanes + lane];
            continue;
        }
        scatter(nodes, components, lanes, p->nodes + e * nodes, factor, sums, y);
        if (p->others) scatter(nodes, components, lanes, p->others + e * nodes, -factor, sums, y);
    }
}

/* y += factor A x for a scalar's matrices and nine lanes. With eight of them in one register,
 * nothing has to be transposed. */
INLINE void square_of_nine(const Product *p, const Real *x, Real factor, Real *y) {
    Eight values[27];
    Real lasts[27], sums[1][MOST_ROWS];
    for (long n = 0; n < p->count; n++) {
        const int32_t *nodes = p->nodes + p->elements[n] * 27L;
        const Real *matrix = p->matrices + p->kinds[p->elements[n]] * 729L,
                   *next = next_matrix(p, n, 729);
        for (long k = 0; k < 27; k++)
            values[k] = *(const Eight *)(x + nodes[k] * 9L), lasts[k] = x[nodes[k] * 9L + 8];
        times(27, 27, 1, matrix, NULL, lasts, sums);
        for (long first = 0; first < 27; first += 9) {
            Eight held[9] = {0};
            for (long column = 0; column < 27; column++) {
                __builtin_prefetch(next + 27 * first + 9 * column);
#pragma GCC unroll 9
                for (long k = 0; k < 9; k++)
                    held[k] += matrix[27 * column + first + k] * values[column];
            }
#pragma GCC unroll 9
            for (long k = 0; k < 9; k++) {
                Real *own = y + nodes[first + k] * 9L;
                *(Eight *)own += factor * held[k], own[8] += factor * sums[0][first + k];
            }
        }
    }
}

/* y += factor A x; or, given `energies` (element, lane), each element's x . A x is added to those.
 */
void multiply(const Product *p, long lanes, const Real *x, double factor, Real *y,
              float *energies) {
    if (lanes == 9 && p->node_count == 27 && !energies) return square_of_nine(p, x, factor, y);
    if (p->components == 1 && p->node_count == 8) {
        UP_TO_NINE(square(8, 1, constant, p, x, factor, y, energies))
    }
    if (p->components == 1 && p->node_count == 27) {
        UP_TO_NINE(square(27, 1, constant, p, x, factor, y, energies))
    }
#ifdef SINGLE
    if (p->components == 3 && p->node_count == 8) {
        UP_TO_FOUR(square(8, 3, constant, p, x, factor, y, energies))
    }
    if (p->components == 3 && p->node_count == 27) {
        UP_TO_FOUR(square(27, 3, constant, p, x, factor, y, energies))
    }
#endif
}

#ifdef SINGLE
INLINE void both_ways(const long lanes, const Product *p, const Real *u, const Real *pressure,
                      Real *on_u, Real *on_pressure) {
    Real values[MOST_ROWS * MOST_LANES], sums[MOST_LANES][MOST_ROWS],
        by_lane[MOST_LANES][MOST_ROWS] = {0};
    for (long n = 0; n < p->count; n++) {
        const long e = p->elements[n];
        const Real *matrix = p->matrices + p->kinds[e] * 8L * 81;
        const int32_t *nodes = p->nodes + e * 27, *corners = p->others + e * 8;
        gather(8, lanes, corners, pressure, values);
        times(81, 8, lanes, matrix, next_matrix(p, n, 8 * 81), values, sums);
        scatter(27, 3, lanes, nodes, 1, sums, on_u);
        for (long node = 0; node < 27; node++)
#pragma GCC unroll 12
            for (long k = 0; k < 3 * lanes; k++)
                by_lane[k % lanes][3 * node + k / lanes] = u[nodes[node] * 3 * lanes + k];
        for (long corner = 0; corner < 8; corner++)
            for (long lane = 0; lane < lanes; lane++) {
                Real sum = 0;
                for (long row = 0; row < MOST_ROWS; row++)
                    sum += matrix[81 * corner + row] * by_lane[lane][row];
                on_pressure[corners[corner] * lanes + lane] += sum;
            }
    }
}

/* Add B^T pressure and B u, for matrices (corner, node, component). */
void couple(const Product *p, long lanes, const Real *u, const Real *pressure, Real *on_u,
            Real *on_pressure) {
    UP_TO_FOUR(both_ways(constant, p, u, pressure, on_u, on_pressure))
}
#endif

/* For each symmetric matrix a diagonal that bounds it: Gershgorin's, after scaling to a unit one.
 */
void bound(long count, long rows, const Real *matrices, double *diagonals) {
    Real scales[MOST_ROWS];
    for (long n = 0; n < count; n++, matrices += rows * rows) {
        for (long row = 0; row < rows; row++)
            scales[row] = 1 / sqrt(fabs(matrices[row * rows + row]) + 1e-30);
        for (long row = 0; row < rows; row++) {
            Real sum = 0;
            for (long column = 0; column < rows; column++)
                sum += (Real)fabs(matrices[row * rows + column]) * scales[column];
            diagonals[n * rows + row] = sum / scales[row];
        }
    }
}

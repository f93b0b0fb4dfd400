/* Products with element matrices, transfers between levels, and sums of vectors.
 *
 * A vector holds `lanes` numbers for each row of a matrix: one for each load, and one for each
 * component too if the equations do not couple them. One pass over a matrix then serves them all.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef SINGLE
typedef float Real;
#else
typedef double Real;
#endif
#ifdef __AVX512F__
#pragma GCC target("prefer-vector-width=512")
#define BYTES 64
#else
#define BYTES 32
#endif
typedef Real Pack __attribute__((vector_size(BYTES), aligned(sizeof(Real))));
typedef Real Eight __attribute__((vector_size(8 * sizeof(Real)), aligned(sizeof(Real))));
#define INLINE static inline __attribute__((always_inline))
enum { PACK = BYTES / sizeof(Real), MOST_ROWS = 96, MOST_LANES = 9 };

typedef struct {
    long count;              /* of the elements that take part */
    const int32_t *elements; /* their numbers */
    const int32_t *kinds;    /* each element's matrix: whole elements share one */
    const Real *matrices;    /* followed by a Pack of padding */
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
            for (long lane = 0; lane < lanes; lane++) held[lane][p] += entries * values[column * lanes + lane];
        }
    for (long lane = 0; lane < lanes; lane++)
        for (long p = 0; p < packs; p++) *(Pack *)(sums[lane] + p * PACK) = held[lane][p];
}

INLINE void gather(const long nodes, const long size, const int32_t *at, const Real *x, Real *values) {
    for (long n = 0; n < nodes; n++) memcpy(values + n * size, x + at[n] * size, size * sizeof(Real));
}

INLINE void scatter(const long nodes, const long components, const long lanes, const int32_t *at,
                    Real factor, Real sums[][MOST_ROWS], Real *y) {
    for (long n = 0; n < nodes; n++) {
        Real *restrict own = y + at[n] * components * lanes;
#pragma GCC unroll 12
        for (long k = 0; k < components * lanes; k++) own[k] += factor * sums[k % lanes][n * components + k / lanes];
    }
}

INLINE void square(const long nodes, const long components, const long lanes, const Product *p,
                   const Real *x, Real factor, Real *y, float *energies) {
    const long rows = nodes * components;
    Real values[MOST_ROWS * MOST_LANES], across[MOST_ROWS * MOST_LANES], sums[MOST_LANES][MOST_ROWS];
    for (long n = 0; n < p->count; n++) {
        const long e = p->elements[n];
        gather(nodes, components * lanes, p->nodes + e * nodes, x, values);
        if (p->others) {
            gather(nodes, components * lanes, p->others + e * nodes, x, across);
            for (long k = 0; k < rows * lanes; k++) values[k] -= across[k];
        }
        times(rows, rows, lanes, p->matrices + p->kinds[e] * rows * rows, next_matrix(p, n, rows * rows), values, sums);
        if (energies) {
            for (long row = 0; row < rows; row++)
                for (long lane = 0; lane < lanes; lane++) energies[e * lanes + lane] += sums[lane][row] * values[row * lanes + lane];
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
        const Real *matrix = p->matrices + p->kinds[p->elements[n]] * 729L, *next = next_matrix(p, n, 729);
        for (long k = 0; k < 27; k++) values[k] = *(const Eight *)(x + nodes[k] * 9L), lasts[k] = x[nodes[k] * 9L + 8];
        times(27, 27, 1, matrix, NULL, lasts, sums);
        for (long first = 0; first < 27; first += 9) {
            Eight held[9] = {0};
            for (long column = 0; column < 27; column++) {
                __builtin_prefetch(next + 27 * first + 9 * column);
#pragma GCC unroll 9
                for (long k = 0; k < 9; k++) held[k] += matrix[27 * column + first + k] * values[column];
            }
#pragma GCC unroll 9
            for (long k = 0; k < 9; k++) {
                Real *own = y + nodes[first + k] * 9L;
                *(Eight *)own += factor * held[k], own[8] += factor * sums[0][first + k];
            }
        }
    }
}

/* The sizes must be constants for the sums to stay in registers. */
#define WITH(count, call) if (lanes == count) { const long constant = count; call; }
#define UP_TO_FOUR(call) WITH(1, call) WITH(2, call) WITH(3, call) WITH(4, call)
#define UP_TO_NINE(call) UP_TO_FOUR(call) WITH(6, call) WITH(9, call)

/* y += factor A x; or, given `energies` (element, lane), each element's x . A x is added to those. */
void multiply(const Product *p, long lanes, const Real *x, double factor, Real *y, float *energies) {
    if (lanes == 9 && p->node_count == 27 && !energies) return square_of_nine(p, x, factor, y);
    if (p->components == 1 && p->node_count == 8) { UP_TO_NINE(square(8, 1, constant, p, x, factor, y, energies)) }
    if (p->components == 1 && p->node_count == 27) { UP_TO_NINE(square(27, 1, constant, p, x, factor, y, energies)) }
#ifdef SINGLE
    if (p->components == 3 && p->node_count == 8) { UP_TO_FOUR(square(8, 3, constant, p, x, factor, y, energies)) }
    if (p->components == 3 && p->node_count == 27) { UP_TO_FOUR(square(27, 3, constant, p, x, factor, y, energies)) }
#endif
}

#ifdef SINGLE
INLINE void both_ways(const long lanes, const Product *p, const Real *u, const Real *pressure, Real *on_u, Real *on_pressure) {
    Real values[MOST_ROWS * MOST_LANES], sums[MOST_LANES][MOST_ROWS], by_lane[MOST_LANES][MOST_ROWS] = {0};
    for (long n = 0; n < p->count; n++) {
        const long e = p->elements[n];
        const Real *matrix = p->matrices + p->kinds[e] * 8L * 81;
        const int32_t *nodes = p->nodes + e * 27, *corners = p->others + e * 8;
        gather(8, lanes, corners, pressure, values);
        times(81, 8, lanes, matrix, next_matrix(p, n, 8 * 81), values, sums);
        scatter(27, 3, lanes, nodes, 1, sums, on_u);
        for (long node = 0; node < 27; node++)
#pragma GCC unroll 12
            for (long k = 0; k < 3 * lanes; k++) by_lane[k % lanes][3 * node + k / lanes] = u[nodes[node] * 3 * lanes + k];
        for (long corner = 0; corner < 8; corner++)
            for (long lane = 0; lane < lanes; lane++) {
                Real sum = 0;
                for (long row = 0; row < MOST_ROWS; row++) sum += matrix[81 * corner + row] * by_lane[lane][row];
                on_pressure[corners[corner] * lanes + lane] += sum;
            }
    }
}

/* Add B^T pressure and B u, for matrices (corner, node, component). */
void couple(const Product *p, long lanes, const Real *u, const Real *pressure, Real *on_u, Real *on_pressure) {
    UP_TO_FOUR(both_ways(constant, p, u, pressure, on_u, on_pressure))
}
#endif

/* A sparse matrix that gives a fine level's nodes from a coarse one's. */
typedef struct { long rows; const int64_t *starts; const int32_t *columns; const float *weights; } Embedding;

INLINE void embed(const long size, const Embedding *e, long is_transposed, Real *restrict coarse, Real *restrict fine) {
    const long packed = size < 8 ? 0 : 8;
    for (long row = 0; row < e->rows; row++, fine += size) {
        Eight first = packed ? *(Eight *)fine : (Eight){0};
        Real rest[12];
        for (long k = packed; k < size; k++) rest[k] = fine[k];
        for (long n = e->starts[row]; n < e->starts[row + 1]; n++) {
            Real *other = coarse + e->columns[n] * size, weight = e->weights[n];
            if (packed && is_transposed) *(Eight *)other += weight * first;
            else if (packed) first += weight * *(Eight *)other;
            for (long k = packed; k < size; k++)
                if (is_transposed) other[k] += weight * rest[k];
                else rest[k] += weight * other[k];
        }
        if (is_transposed) continue;
        if (packed) *(Eight *)fine = first;
        for (long k = packed; k < size; k++) fine[k] = rest[k];
    }
}

/* fine += P coarse, or coarse += P^T fine, for `lanes` numbers a node. */
void transfer(const Embedding *e, long lanes, long is_transposed, Real *coarse, Real *fine) {
    if (is_transposed) { UP_TO_NINE(embed(constant, e, 1, coarse, fine)) WITH(12, embed(12, e, 1, coarse, fine)) }
    else { UP_TO_NINE(embed(constant, e, 0, coarse, fine)) WITH(12, embed(12, e, 0, coarse, fine)) }
}

/* The rows of that matrix: each fine node takes the product of three weights from each node of
 * one coarse element. `tables` has `size` weights for each of the `rows` that a node names. */
long list_embedding(long count, const int32_t *parents, const int32_t *rows, const float *tables, long size,
                    const int32_t *coarse_nodes, int64_t *starts, int32_t *columns, float *weights) {
    long total = 0;
    for (long node = 0; node < count; node++) {
        const float *x = tables + size * rows[3 * node], *y = tables + size * rows[3 * node + 1], *z = tables + size * rows[3 * node + 2];
        starts[node] = total;
        for (long i = 0; i < size; i++)
            for (long j = 0; j < size && x[i]; j++)
                for (long k = 0; k < size && y[j]; k++) {
                    if (z[k] && columns) columns[total] = coarse_nodes[((parents[node] * size + i) * size + j) * size + k], weights[total] = x[i] * y[j] * z[k];
                    total += z[k] != 0;
                }
    }
    return starts[count] = total;
}

INLINE void stepped(const long lanes, long rows, Real kept, Real factor, const Real *restrict scales,
                    const Real *restrict residual, Real *restrict step, Real *restrict sum) {
    const long packed = lanes < 8 ? 0 : 8;
    for (long row = 0; row < rows; row++, residual += lanes, step += lanes, sum += lanes) {
        const Real scale = factor * scales[row];
        if (packed) *(Eight *)sum += *(Eight *)step = kept * *(Eight *)step + scale * *(const Eight *)residual;
        for (long k = packed; k < lanes; k++) sum[k] += step[k] = kept * step[k] + scale * residual[k];
    }
}

/* step = kept step + factor scales residual, with a scale for each row; then sum += step. */
void smoothing_step(long rows, long lanes, double kept, double factor, const Real *scales, const Real *residual,
                    Real *step, Real *sum) {
    UP_TO_NINE(stepped(constant, rows, kept, factor, scales, residual, step, sum))
}

/* x = a x + b y + c z */
void combine(long size, double a, Real *restrict x, double b, const Real *restrict y, double c, const Real *restrict z) {
    for (long k = 0; k < size; k++) x[k] = (Real)a * x[k] + (Real)b * y[k] + (Real)c * z[k];
}

void dot(long size, const Real *x, const Real *y, double *result) {
    double sum = 0;
    for (long k = 0; k < size; k++) sum += (double)x[k] * y[k];
    *result = sum;
}

/* Add each element's vector (node, component), which is that of its kind, to its nodes. */
void add_vectors(long count, long size, long components, const int32_t *kinds, const int32_t *nodes,
                 const double *vectors, double *sums) {
    for (long e = 0; e < count; e++)
        for (long n = 0; n < size; n++)
            for (long c = 0; c < components; c++)
                sums[nodes[e * size + n] * components + c] += vectors[(kinds[e] * size + n) * components + c];
}

/* For each symmetric matrix a diagonal that bounds it: Gershgorin's, after scaling to a unit one. */
void bound(long count, long rows, const Real *matrices, double *diagonals) {
    Real scales[MOST_ROWS];
    for (long n = 0; n < count; n++, matrices += rows * rows) {
        for (long row = 0; row < rows; row++) scales[row] = 1 / sqrt(fabs(matrices[row * rows + row]) + 1e-30);
        for (long row = 0; row < rows; row++) {
            Real sum = 0;
            for (long column = 0; column < rows; column++) sum += (Real)fabs(matrices[row * rows + column]) * scales[column];
            diagonals[n * rows + row] = sum / scales[row];
        }
    }
}

/* sums (i, j) += sign x (row, i) . y (row, j), for four lanes at most. */
void add_dots(long rows, long x_lanes, long y_lanes, double sign, const Real *x, const Real *y, double *sums) {
    double held[4][4] = {0};
    for (long row = 0; row < rows; row++, x += x_lanes, y += y_lanes)
        for (long i = 0; i < 4; i++)
            for (long j = 0; j < 4; j++) held[i][j] += (double)x[i < x_lanes ? i : 0] * y[j < y_lanes ? j : 0];
    for (long i = 0; i < x_lanes; i++)
        for (long j = 0; j < y_lanes; j++) sums[i * y_lanes + j] += sign * held[i][j];
}

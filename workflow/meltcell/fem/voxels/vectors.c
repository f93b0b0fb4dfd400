/* Transfers between levels, and sums and dot products of vectors. */
#include "lanes.h"

/* A sparse matrix that gives a fine level's nodes from a coarse one's. */
typedef struct {
    long rows;
    const int64_t *starts;
    const int32_t *columns;
    const float *weights;
} Embedding;

INLINE void embed(const long size, const Embedding *e, long is_transposed, Real *restrict coarse,
                  Real *restrict fine) {
    const long packed = size < 8 ? 0 : 8;
    for (long row = 0; row < e->rows; row++, fine += size) {
        Eight first = packed ? *(Eight *)fine : (Eight){0};
        Real rest[12];
        for (long k = packed; k < size; k++) rest[k] = fine[k];
        for (long n = e->starts[row]; n < e->starts[row + 1]; n++) {
            Real *other = coarse + e->columns[n] * size, weight = e->weights[n];
            if (packed && is_transposed)
                *(Eight *)other += weight * first;
            else if (packed)
                first += weight * *(Eight *)other;
            for (long k = packed; k < size; k++)
                if (is_transposed)
                    other[k] += weight * rest[k];
                else
                    rest[k] += weight * other[k];
        }
        if (is_transposed) continue;
        if (packed) *(Eight *)fine = first;
        for (long k = packed; k < size; k++) fine[k] = rest[k];
    }
}

/* fine += P coarse, or coarse += P^T fine, for `lanes` numbers a node. */
void transfer(const Embedding *e, long lanes, long is_transposed, Real *coarse, Real *fine) {
    if (is_transposed) {
        UP_TO_NINE(embed(constant, e, 1, coarse, fine))
        WITH(12, embed(12, e, 1, coarse, fine))
    } else {
        UP_TO_NINE(embed(constant, e, 0, coarse, fine))
        WITH(12, embed(12, e, 0, coarse, fine))
    }
}

/* The rows of that matrix: each fine node takes the product of three weights from each node of
 * one coarse element. `tables` has `size` weights for each of the `rows` that a node names. */
long list_embedding(long count, const int32_t *parents, const int32_t *rows, const float *tables,
                    long size, const int32_t *coarse_nodes, int64_t *starts, int32_t *columns,
                    float *weights) {
    long total = 0;
    for (long node = 0; node < count; node++) {
        const float *x = tables + size * rows[3 * node], *y = tables + size * rows[3 * node + 1],
                    *z = tables + size * rows[3 * node + 2];
        starts[node] = total;
        for (long i = 0; i < size; i++)
            for (long j = 0; j < size && x[i]; j++)
                for (long k = 0; k < size && y[j]; k++) {
                    if (z[k] && columns)
                        columns[total] =
                            coarse_nodes[((parents[node] * size + i) * size + j) * size + k],
                        weights[total] = x[i] * y[j] * z[k];
                    total += z[k] != 0;
                }
    }
    return starts[count] = total;
}

INLINE void stepped(const long lanes, long rows, Real kept, Real factor,
                    const Real *restrict scales, const Real *restrict residual, Real *restrict step,
                    Real *restrict sum) {
    const long packed = lanes < 8 ? 0 : 8;
    for (long row = 0; row < rows; row++, residual += lanes, step += lanes, sum += lanes) {
        const Real scale = factor * scales[row];
        if (packed)
            *(Eight *)sum += *(Eight *)step =
                kept * *(Eight *)step + scale * *(const Eight *)residual;
        for (long k = packed; k < lanes; k++)
            sum[k] += step[k] = kept * step[k] + scale * residual[k];
    }
}

/* step = kept step + factor scales residual, with a scale for each row; then sum += step. */
void smoothing_step(long rows, long lanes, double kept, double factor, const Real *scales,
                    const Real *residual, Real *step, Real *sum) {
    UP_TO_NINE(stepped(constant, rows, kept, factor, scales, residual, step, sum))
}

/* x = a x + b y + c z */
void combine(long size, double a, Real *restrict x, double b, const Real *restrict y, double c,
             const Real *restrict z) {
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
                sums[nodes[e * size + n] * components + c] +=
                    vectors[(kinds[e] * size + n) * components + c];
}

/* sums (i, j) += sign x (row, i) . y (row, j), for four lanes at most. */
void add_dots(long rows, long x_lanes, long y_lanes, double sign, const Real *x, const Real *y,
              double *sums) {
    double held[4][4] = {0};
    for (long row = 0; row < rows; row++, x += x_lanes, y += y_lanes)
        for (long i = 0; i < 4; i++)
            for (long j = 0; j < 4; j++)
                held[i][j] += (double)x[i < x_lanes ? i : 0] * y[j < y_lanes ? j : 0];
    for (long i = 0; i < x_lanes; i++)
        for (long j = 0; j < y_lanes; j++) sums[i * y_lanes + j] += sign * held[i][j];
}

/* Loops over nodes: Gauss-Seidel sweeps, the conditions on the boundary, and changes of degree.
 * A node holds `width` numbers: its fields, each with its components side by side. */
#include "elements.h"

enum { WIDEST = 18 }; /* six images of a load, with three components each */
typedef float singles __attribute__((vector_size(16), aligned(4), may_alias));

typedef struct {
    long rows, size; /* a block is size x size, and stored column by column */
    const long *starts;
    const int *columns;
    const float *blocks;
    const double *inverse_diagonal;
} Triangle;
/* A node's values lie in the range of the projector of its kind. Those of kind 0 are free. */
typedef struct { long width; const int *kinds; const double *projectors; } Conditions;

INLINE void constrain(long width, const Conditions *conditions, long node, double *values) {
    if (!conditions->kinds[node]) return;
    const double *projector = conditions->projectors + conditions->kinds[node] * width * width;
    double kept[WIDEST] = {0};
    EACH(b, width) EACH(a, width) kept[a] += projector[b * width + a] * values[b];
    EACH(a, width) values[a] = kept[a];
}

void project(long rows, const Conditions *conditions, double *values) {
    EACH(node, rows) constrain(conditions->width, conditions, node, values + node * conditions->width);
}

/* Add to a node's values what its own residual asks for. */
INLINE void relax(int size, long width, const Triangle *matrix, const Conditions *conditions,
                  long row, double *left, double *values) {
    const double *inverse = matrix->inverse_diagonal + row * size * size;
    constrain(width, conditions, row, left);
    EACH(f, width / size) EACH(a, size) EACH(b, size)
        values[f * size + a] += inverse[a * size + b] * left[f * size + b];
}

/* A block's columns. The fourth lane holds whatever follows, and is never used. */
INLINE void load_block(const float *block, lanes *columns) {
    EACH(b, 3) {
        singles column = *(const singles *)(block + 3 * b);
        columns[b] = (lanes){column[0], column[1], column[2], column[3]};
    }
}

INLINE void forward(int size, long width, const Triangle *matrix, const Conditions *conditions,
                    const double *residual, double *values) {
    EACH(row, matrix->rows) {
        double left[WIDEST];
        lanes sums[WIDEST];
        EACH(a, width) left[a] = residual[row * width + a], sums[a] = (lanes){0};
        for (long n = matrix->starts[row]; n < matrix->starts[row + 1] - 1; n++) {
            const double *known = values + matrix->columns[n] * width;
            if (size == 1) {
                EACH(a, width) left[a] -= matrix->blocks[n] * known[a];
                continue;
            }
            lanes columns[3];
            load_block(matrix->blocks + 9 * n, columns);
            EACH(f, width / 3) EACH(b, 3) sums[3 * f + b] += columns[b] * known[3 * f + b];
        }
        if (size == 3) EACH(f, width / 3) {
            lanes total = sums[3 * f] + sums[3 * f + 1] + sums[3 * f + 2];
            EACH(a, 3) left[3 * f + a] -= total[a];
        }
        relax(size, width, matrix, conditions, row, left, values + row * width);
    }
}

INLINE void backward(int size, long width, const Triangle *matrix, const Conditions *conditions,
                     double *restrict residual, double *restrict values) {
    for (long row = matrix->rows - 1; row >= 0; row--) {
        double *own = values + row * width;
        relax(size, width, matrix, conditions, row, residual + row * width, own);
        for (long n = matrix->starts[row]; n < matrix->starts[row + 1] - 1; n++) {
            const float *block = matrix->blocks + n * size * size;
            double *left = residual + matrix->columns[n] * width;
            EACH(f, width / size) EACH(b, size) {
                double sum = 0;
                EACH(a, size) sum += block[b * size + a] * own[f * size + a];
                left[f * size + b] -= sum;
            }
        }
    }
}

/* With constant sizes the compiler unrolls a sweep's inner loops and keeps them in registers. */
#define WITH_CONSTANT_SIZES(sweep, ...) \
    switch (100 * matrix->size + conditions->width) { \
    case 101: sweep(1, 1, __VA_ARGS__); break; \
    case 103: sweep(1, 3, __VA_ARGS__); break; \
    case 106: sweep(1, 6, __VA_ARGS__); break; \
    case 109: sweep(1, 9, __VA_ARGS__); break; \
    case 303: sweep(3, 3, __VA_ARGS__); break; \
    case 309: sweep(3, 9, __VA_ARGS__); break; \
    case 318: sweep(3, 18, __VA_ARGS__); break; \
    default: \
        if (matrix->size == 1) sweep(1, conditions->width, __VA_ARGS__); \
        else sweep(3, conditions->width, __VA_ARGS__); \
    }

/* Solve with the lower triangle. The values start as zeros. */
void sweep_forward(const Triangle *matrix, const Conditions *conditions, const double *residual,
                   double *values) {
    WITH_CONSTANT_SIZES(forward, matrix, conditions, residual, values)
}

/* Solve with the upper triangle, using the residual up. After a forward sweep, its values and a
 * residual of zeros complete a symmetric one. */
void sweep_backward(const Triangle *matrix, const Conditions *conditions, double *residual,
                    double *values) {
    WITH_CONSTANT_SIZES(backward, matrix, conditions, residual, values)
}

INLINE void carry(long width, long rows, const long *elements, const long *places,
                  const Nodal *coarse, double *fine, long is_transposed) {
    EACH(row, rows) {
        const int *nodes = coarse->cell_nodes + elements[row] * coarse->nodes;
        const double *weights = coarse->table + places[row] * coarse->nodes;
        double own[WIDEST];
        EACH(a, width) own[a] = fine[row * width + a];
        EACH(n, coarse->nodes) {
            double *restrict other = coarse->values + nodes[n] * width;
            if (is_transposed) EACH(a, width) other[a] += weights[n] * own[a];
            else EACH(a, width) own[a] += weights[n] * other[a];
        }
        if (!is_transposed) EACH(a, width) fine[row * width + a] = own[a];
    }
}

/* Add a function of a lower degree to the fine values; or, transposed, a fine residual to the
 * coarse one. Fine node n is node places[n] of elements[n], and the table is (place, coarse node). */
void transfer(long rows, long width, const long *elements, const long *places, const Nodal *coarse,
              double *fine, long is_transposed) {
    if (width == 1) carry(1, rows, elements, places, coarse, fine, is_transposed);
    else if (width == 3) carry(3, rows, elements, places, coarse, fine, is_transposed);
    else if (width == 9) carry(9, rows, elements, places, coarse, fine, is_transposed);
    else if (width == 18) carry(18, rows, elements, places, coarse, fine, is_transposed);
    else carry(width, rows, elements, places, coarse, fine, is_transposed);
}

/* What the kernels over elements share. Several elements at a time lie in the lanes of a vector:
 * four, or eight in single precision, where nodal values still come and go as doubles.
 * integrator.py declares the same structures, and explains their members. */
#include <stddef.h>

#define INLINE static inline __attribute__((always_inline))
#define EACH(index, count) for (long index = 0; index < (count); index++)

#ifdef SINGLE
typedef float real;
#else
typedef double real;
#endif
enum { LANES = 32 / sizeof(real), SPARE_ROWS = 8 };
typedef real lanes __attribute__((vector_size(32), aligned(sizeof(real)), may_alias));

/* At one quadrature point: inverse[k][j] is d(reference k) / d(y j). */
typedef struct { lanes inverse[3][3], weight; } Point;

typedef struct { long count, points; Point *geometry; } Rule;
typedef struct { long nodes; const int *cell_nodes; const real *table; double *values; } Nodal;
typedef struct { real mean_gradient[3][3], prestress[3][3], divergence; } Load;
typedef struct {
    long components, fields;
    const real *stiffness, *isotropic;
    const lanes *strengths;
    double compliance;
    const Load *loads;
    const lanes *rises, *tangents;
} Form;

INLINE long block_count(const Rule *rule) { return (rule->count + LANES - 1) / LANES; }

/* The last block repeats the last element, with no weight. */
INLINE long element_at(const Rule *rule, long block, long lane) {
    long element = LANES * block + lane;
    return element < rule->count ? element : rule->count - 1;
}

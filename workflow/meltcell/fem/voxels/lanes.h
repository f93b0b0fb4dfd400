/* Numbers and registers, for either precision.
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

/* The sizes must be constants for the sums to stay in registers. */
#define WITH(count, call)            \
    if (lanes == count) {            \
        const long constant = count; \
        call;                        \
    }
#define UP_TO_FOUR(call) \
    WITH(1, call)        \
    WITH(2, call)        \
    WITH(3, call)        \
    WITH(4, call)
#define UP_TO_NINE(call) \
    UP_TO_FOUR(call)     \
    WITH(6, call)        \
    WITH(9, call)

/* slope += step * row, for each type that a dense matrix is stored in. */
#include "_opff/engine/simd.h"

#define OPFF_ADD_ROW(name, type)                                                             \
    OPFF_KERNEL(name, (double *__restrict slope, const type *__restrict row, double step,    \
                       int n), (slope, row, step, n)) {                                      \
        for (int k = 0; k < n; k++) slope[k] += step * row[k];                               \
    }

OPFF_ADD_ROW(opff_add_short_row, int16_t)
OPFF_ADD_ROW(opff_add_double_row, double)

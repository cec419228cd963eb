/* The two loops of a dynamic programme over a row's load. */
#include "_opff/engine/simd.h"

/* out[t] = min(out[t], in[t] + cost) */
OPFF_KERNEL(opff_relax, (int32_t *__restrict out, const int32_t *__restrict in, int32_t cost,
                         int n), (out, in, cost, n)) {
    for (int t = 0; t < n; t++) out[t] = in[t] + cost < out[t] ? in[t] + cost : out[t];
}

/* *least = min(*least, min over t of a[t] + b[t]) */
OPFF_KERNEL(opff_meet, (int32_t *least, const int32_t *a, const int32_t *b, int n),
            (least, a, b, n)) {
    int32_t low = *least;
    for (int t = 0; t < n; t++) low = a[t] + b[t] < low ? a[t] + b[t] : low;
    *least = low;
}

/* What each flip adds to a weighted sum of squares. `width` is a multiple of 16. */
#include "_opff/engine/simd.h"

OPFF_KERNEL(opff_square_scan,
            (float* __restrict gain, const float* shift, const float* total, const float* weight,
             int sums, int width),
            (gain, shift, total, weight, sums, width)) {
    for (int first = 0; first < width; first += 16) {
        float part[16] = {0};
        for (int k = 0; k < sums; k++) {
            const float* row = shift + (size_t)k * width + first;
            for (int j = 0; j < 16; j++) part[j] += (weight[k] * row[j]) * (2 * total[k] + row[j]);
        }
        for (int j = 0; j < 16; j++) gain[first + j] += part[j];
    }
}

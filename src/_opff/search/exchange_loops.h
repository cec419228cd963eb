/* The vector loops of exchange.pyx. Each row has m entries, a multiple of four. */
#include "_opff/engine/simd.h"

#define OPFF_ROW const double *__restrict

/* total = (a - b) . (c - d), over a multiple of eight entries. */
OPFF_KERNEL(opff_gap_dot, (OPFF_ROW a, OPFF_ROW b, OPFF_ROW c, OPFF_ROW d, int m, double *total),
            (a, b, c, d, m, total)) {
    double lane[8] = {0};
    for (const double *end = a + m; a < end; a += 8, b += 8, c += 8, d += 8)
        for (int l = 0; l < 8; l++) lane[l] += (a[l] - b[l]) * (c[l] - d[l]);
    for (int l = 0; l < 4; l++) lane[l] += lane[l + 4];
    *total = (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

/* matrix[i][j] += u[i] * v[j] */
OPFF_KERNEL(opff_add_outer, (double *__restrict matrix, OPFF_ROW u, OPFF_ROW v, int n, int m),
            (matrix, u, v, n, m)) {
    for (int i = 0; i < n; i++, matrix += m)
        if (u[i] != 0)
            for (int j = 0; j < (m & ~3); j++) matrix[j] += u[i] * v[j];
}

/* Taillard's update of the swaps that share no position with the last one, for j < i. */
OPFF_KERNEL(opff_shift_swaps, (double *__restrict rise, OPFF_ROW u, OPFF_ROW v, int n, int m),
            (rise, u, v, n, m)) {
    for (int i = 0; i < n; i++, rise += m)
        for (int j = 0; j < ((i + 3) & ~3); j++) rise[j] += (u[i] - u[j]) * (v[j] - v[i]);
}

/* least[j] = the least rise[i][j] that is not tabu, or is below `record`. */
OPFF_KERNEL(opff_scan_swaps, (double *__restrict least, OPFF_ROW rise, OPFF_ROW until, double now,
                              double record, int n, int m),
            (least, rise, until, now, record, n, m)) {
    for (int i = 0; i < n; i++, rise += m, until += m)
        for (int j = 0; j < ((i + 3) & ~3); j++) {
            double bar = until[j] > now && record < least[j] ? record : least[j];
            least[j] = rise[j] < bar ? rise[j] : least[j];
        }
}

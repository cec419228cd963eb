/* The best partner for one flip, among all variables of a core at once. */
#include "_opff/engine/simd.h"

#define OPFF_CORE 64
#define OPFF_CORE_ROWS 64

typedef struct {
    float sign[OPFF_CORE];                   /* The step that flips each: 1, -1, or 0 for none. */
    float slope[OPFF_CORE];
    float rebate[OPFF_CORE];                 /* Added to the rise, but not to the objective. */
    float barred[OPFF_CORE];                 /* Huge where a variable may not move, else 0. */
    float pair[OPFF_CORE][OPFF_CORE];
    float effect[OPFF_CORE_ROWS][OPFF_CORE]; /* On each row, of flipping each. */
    float over[OPFF_CORE_ROWS];              /* Value minus upper bound. */
    float under[OPFF_CORE_ROWS];             /* Lower bound minus value. */
    float weight[OPFF_CORE_ROWS];
    int rows;
    float least_sign, most_sign;             /* The partners that keep the count in range. */
    float floor, record;                     /* M and the best value, less the objective. */
    float penalty, temperature;
    float rise[OPFF_CORE];                   /* Out: the change in energy with each partner. */
    int partner;                             /* Out: the best that passes its test, or -1. */
} opff_core;

OPFF_KERNEL(opff_scan_core, (opff_core *__restrict core, int i, const float *__restrict noise),
            (core, i, noise)) {
    float penalty[OPFF_CORE];
    const float sign = core->sign[i], own = sign * core->slope[i];
    const float floor = core->floor, record = core->record, temperature = core->temperature;
    const float least = core->least_sign, most = core->most_sign;
    const float before = (floor > 0 ? floor : 0) + core->penalty - core->rebate[i];
    const float *pair = core->pair[i];
    uint32_t best = 0;
    for (int j = 0; j < OPFF_CORE; j++) penalty[j] = 0;
    for (int r = 0; r < core->rows; r++) {
        const float *effect = core->effect[r], weight = core->weight[r];
        const float over = core->over[r] + effect[i], under = core->under[r] - effect[i];
        for (int j = 0; j < OPFF_CORE; j++) {
            float a = over + effect[j], b = under - effect[j];
            a = a > b ? a : b;
            penalty[j] += weight * (a > 0 ? a : 0);
        }
    }
    for (int j = 0; j < OPFF_CORE; j++) {
        float step = core->sign[j], change = own + step * (core->slope[j] + sign * pair[j]);
        float barred = core->barred[j] + ((step < least) | (step > most) ? 3e37f : 0);
        float rise = (change > floor ? change : floor) + penalty[j] - before + barred + core->rebate[j];
        float score = rise - temperature * noise[j];
        uint32_t key;
        score = (penalty[j] + barred == 0) & (change < record) ? change - 1e30f : score;
        core->rise[j] = rise;
        /* As unsigned integers, negative floats exceed all others and grow as they fall. */
        memcpy(&key, &score, sizeof key);
        key = (key & ~(uint32_t)(OPFF_CORE - 1)) | (uint32_t)j;
        best = key > best ? key : best;
    }
    core->partner = best >> 31 ? (int)(best & (OPFF_CORE - 1)) : -1;
}

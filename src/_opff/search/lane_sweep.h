/* One Metropolis sweep of many replicas, each in a 16-bit lane of a vector. */
#include "_opff/engine/simd.h"

#define OPFF_LANES 32

typedef struct {
    int16_t sign[OPFF_LANES];  /* The step that flips the variable: 1 at 0, -1 at 1. */
    int16_t slope[OPFF_LANES];
} opff_site;

typedef struct {
    int32_t other;
    int32_t weight;
} opff_bond;

typedef struct {
    opff_site *site;
    const int64_t *start;
    const opff_bond *bond;
    const uint16_t *noise;     /* Exponential variates, times 4096. */
    uint32_t noise_mask;
    uint64_t rng;
    int32_t energy[OPFF_LANES];
    int64_t work;
} opff_lanes;

/* A flip passes if its rise is at most noise * heat * unit / 2^32. */
OPFF_KERNEL(opff_sweep_lanes, (opff_lanes *__restrict lanes, int first, int end,
                               uint16_t heat, uint16_t unit),
            (lanes, first, end, heat, unit)) {
    opff_site *site = lanes->site;
    uint64_t rng = lanes->rng;
    int64_t work = 0;
    int32_t energy[OPFF_LANES];
    for (int l = 0; l < OPFF_LANES; l++) energy[l] = lanes->energy[l];
    for (int j = first; j < end; j++) {
        int16_t step[OPFF_LANES];
        uint64_t words[OPFF_LANES / 4], any = 0;
        const uint16_t *noise;
        rng = rng * 6364136223846793005ULL + 1442695040888963407ULL;
        noise = lanes->noise + ((rng >> 40) & lanes->noise_mask);
        for (int l = 0; l < OPFF_LANES; l++) {
            uint16_t fine = (uint16_t)(((uint32_t)noise[l] * heat) >> 16);
            int16_t allowed = (int16_t)(((uint32_t)fine * unit) >> 16);
            int16_t rise = (int16_t)(site[j].sign[l] * site[j].slope[l]);
            step[l] = rise <= allowed ? site[j].sign[l] : 0;
        }
        memcpy(words, step, sizeof words);
        for (int k = 0; k < OPFF_LANES / 4; k++) any |= words[k];
        if (!any) continue;
        for (int l = 0; l < OPFF_LANES; l++) {
            energy[l] += (int16_t)(step[l] * site[j].slope[l]);
            site[j].sign[l] = (int16_t)(site[j].sign[l] - 2 * step[l]);
        }
        for (int64_t e = lanes->start[j], last = lanes->start[j + 1]; e < last; e++) {
            int16_t *__restrict slope = site[lanes->bond[e].other].slope;
            const int16_t weight = (int16_t)lanes->bond[e].weight;
            for (int l = 0; l < OPFF_LANES; l++) slope[l] = (int16_t)(slope[l] + step[l] * weight);
        }
        work += 8 + 2 * (lanes->start[j + 1] - lanes->start[j]);
    }
    for (int l = 0; l < OPFF_LANES; l++) lanes->energy[l] = energy[l];
    lanes->rng = rng;
    lanes->work += work + 4 * (int64_t)(end - first);
}

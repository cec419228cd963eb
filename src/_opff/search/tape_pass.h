/* One pass over a whole program, at OPFF_TAPE_LANES points at once. A row holds one value for each. */
#include <math.h>

#include "_opff/engine/simd.h"

#define OPFF_TAPE_LANES 16
#define EACH_LANE for (int l = 0; l < OPFF_TAPE_LANES; l++)
#if defined(__GNUC__)
#define TAPE_INLINE static inline __attribute__((always_inline))
#else
#define TAPE_INLINE static inline
#endif

typedef double opff_row[OPFF_TAPE_LANES];

enum {
    TAPE_OTHER, TAPE_SQUARE, TAPE_ABSOLUTE, TAPE_SQRT, TAPE_LOOKUP, TAPE_LEAST, TAPE_TALLY,
    /* Those of two sums: */
    TAPE_MULTIPLY, TAPE_DIVIDE, TAPE_MINIMUM, TAPE_MAXIMUM, TAPE_LESS, TAPE_LESS_EQUAL,
    TAPE_EQUAL, TAPE_GATE, TAPE_OTHER_PAIR
};

typedef struct {
    int32_t code, op, left, right;
    int32_t fills;  /* Whether it is the first to read its tally, */
    int32_t bins;   /* which has this many consecutive labels, */
    int64_t first_bin, first, end;
    double first_label;
} opff_instruction;

typedef struct {
    int64_t n, nodes, roots, entries, pass;
    opff_instruction* instruction;
    const double *constant, *coefficient, *term_weight, *item_weight, *table;
    const int64_t *start, *term_start, *factor_start;
    const int32_t *atom, *factor, *item_key, *item_term;
    const int32_t* kept;  /* Of a long sum with several readers: its row in `memo`; else -1. */
    int64_t* kept_in;     /* The pass that filled that row. */
    opff_row *value, *memo, *bin, *root;
    double (*apply)(int, double, double);
} opff_tape;

TAPE_INLINE void tape_sum(const opff_tape* t, int32_t s, double* __restrict total) {
    int32_t kept = t->kept[s];
    if (kept >= 0 && t->kept_in[kept] == t->pass) {
        EACH_LANE total[l] = t->memo[kept][l];
        return;
    }
    EACH_LANE total[l] = t->constant[s];
    for (int64_t e = t->start[s]; e < t->start[s + 1]; e++) {
        const double weight = t->coefficient[e], *value = t->value[t->atom[e]];
        EACH_LANE total[l] += weight * value[l];
    }
    for (int64_t k = t->term_start[s]; k < t->term_start[s + 1]; k++) {
        opff_row term;
        EACH_LANE term[l] = t->term_weight[k];
        for (int64_t e = t->factor_start[k]; e < t->factor_start[k + 1]; e++) {
            const double negated = t->factor[e] & 1, *value = t->value[t->factor[e] >> 1];
            EACH_LANE term[l] *= negated + (1 - 2 * negated) * value[l];
        }
        EACH_LANE total[l] += term[l];
    }
    if (kept >= 0) {
        t->kept_in[kept] = t->pass;
        EACH_LANE t->memo[kept][l] = total[l];
    }
}

/* Give each value's whole number in [0, count), or -1. */
TAPE_INLINE void tape_index(const double* a, double count, int32_t* __restrict index) {
    opff_row whole;
    EACH_LANE whole[l] = (a[l] >= 0) & (a[l] < count) ? a[l] : -1;
    EACH_LANE whole[l] = (double)(int32_t)whole[l] == whole[l] ? whole[l] : -1;
    EACH_LANE index[l] = (int32_t)whole[l];
}

/* Fold a list: into its least worth, or into the bins of its tally. */
TAPE_INLINE void tape_list(const opff_tape* t, const opff_instruction* i, double* __restrict least) {
    opff_row key, worth, *bin = t->bin + i->first_bin;
    int32_t index[OPFF_TAPE_LANES];
    EACH_LANE least[l] = INFINITY;
    memset(bin, 0, i->bins * sizeof(opff_row));
    for (int64_t e = i->first; e < i->end; e++) {
        EACH_LANE key[l] = worth[l] = 1;
        if (t->item_key[e] >= 0) tape_sum(t, t->item_key[e], key);
        if (t->item_term[e] >= 0) tape_sum(t, t->item_term[e], worth);
        EACH_LANE worth[l] *= t->item_weight[e];
        if (i->code == TAPE_LEAST) {
            EACH_LANE {
                int wins = (key[l] != 0) & ((worth[l] < least[l]) | (worth[l] != worth[l]));
                least[l] = wins ? worth[l] : least[l];
            }
            continue;
        }
        EACH_LANE key[l] -= i->first_label;
        tape_index(key, i->bins, index);
        EACH_LANE if (index[l] >= 0) bin[index[l]][l] += worth[l];
    }
}

OPFF_KERNEL(opff_tape_pass, (opff_tape* t), (t)) {
    t->pass++;
    for (int64_t k = 0; k < t->nodes; k++) {
        const opff_instruction* i = t->instruction + k;
        double* __restrict out = t->value[t->n + k];
        opff_row a, b;
        int32_t index[OPFF_TAPE_LANES];
        if (i->fills) tape_list(t, i, out);
        if (i->code == TAPE_LEAST) continue;
        tape_sum(t, i->left, a);
        if (i->code >= TAPE_MULTIPLY) tape_sum(t, i->right, b);
        switch (i->code) {
            case TAPE_SQUARE: EACH_LANE out[l] = a[l] * a[l]; break;
            case TAPE_ABSOLUTE: EACH_LANE out[l] = fabs(a[l]); break;
            case TAPE_SQRT: EACH_LANE out[l] = sqrt(a[l]); break;
            case TAPE_MULTIPLY: EACH_LANE out[l] = a[l] * b[l]; break;
            case TAPE_DIVIDE: EACH_LANE out[l] = a[l] / b[l]; break;
            case TAPE_MINIMUM: EACH_LANE out[l] = (a[l] < b[l]) | (a[l] != a[l]) ? a[l] : b[l]; break;
            case TAPE_MAXIMUM: EACH_LANE out[l] = (a[l] > b[l]) | (a[l] != a[l]) ? a[l] : b[l]; break;
            case TAPE_LESS: EACH_LANE out[l] = a[l] < b[l] ? 1.0 : 0.0; break;
            case TAPE_LESS_EQUAL: EACH_LANE out[l] = a[l] <= b[l] ? 1.0 : 0.0; break;
            case TAPE_EQUAL: EACH_LANE out[l] = a[l] == b[l] ? 1.0 : 0.0; break;
            case TAPE_GATE: EACH_LANE out[l] = a[l] != 0 ? b[l] : 0.0; break;
            case TAPE_LOOKUP:
                tape_index(a, (double)t->entries, index);
                EACH_LANE out[l] = index[l] >= 0 ? t->table[index[l]] : NAN;
                break;
            case TAPE_TALLY:
                EACH_LANE a[l] -= i->first_label;
                tape_index(a, i->bins, index);
                EACH_LANE out[l] = index[l] >= 0 ? t->bin[i->first_bin + index[l]][l] : 0;
                break;
            case TAPE_OTHER: EACH_LANE out[l] = t->apply(i->op, a[l], a[l]); break;
            default: EACH_LANE out[l] = t->apply(i->op, a[l], b[l]);
        }
    }
    for (int32_t s = 0; s < t->roots; s++) {
        opff_row total;
        tape_sum(t, s, total);
        EACH_LANE t->root[s][l] = total[l];
    }
}

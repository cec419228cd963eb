/* One pass over a whole program, at OPFF_TAPE_LANES points at once. A row holds one value for each. */
#include <math.h>

#include "_opff/engine/simd.h"

#define OPFF_TAPE_LANES 16
#define EACH_LANE for (int l = 0; l < OPFF_TAPE_LANES; l++)
#define EACH for (int v = 0; v < TAPE_VECTORS; v++)
#define TAPE_VECTORS (int)(OPFF_TAPE_LANES * sizeof(double) / sizeof(tape_vector))

/* Compilers do not keep plain arrays in registers here, so vectors are spelled out where they exist. */
#if defined(__GNUC__)
#if defined(__x86_64__)
#define TAPE_VECTOR __attribute__((vector_size(32), may_alias))
#else
#define TAPE_VECTOR __attribute__((vector_size(16), may_alias))
#endif
typedef double tape_vector TAPE_VECTOR;
typedef int64_t tape_mask TAPE_VECTOR;
#define TAPE_INLINE static inline __attribute__((always_inline))
#define WHERE(test, a, b) \
    (tape_vector)(((tape_mask)(test) & (tape_mask)(a)) | (~(tape_mask)(test) & (tape_mask)(b)))
#else
typedef double tape_vector;
#define TAPE_INLINE static inline
#define WHERE(test, a, b) ((test) ? (a) : (b))
#endif

#define ALL(a) ((a) + (tape_vector){0})

typedef double opff_row[OPFF_TAPE_LANES];
typedef tape_vector tape_row[TAPE_VECTORS];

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

TAPE_INLINE void tape_sum(const opff_tape* t, int32_t s, tape_vector* total) {
    int32_t kept = t->kept[s];
    if (kept >= 0 && t->kept_in[kept] == t->pass) {
        EACH total[v] = ((tape_vector*)t->memo[kept])[v];
        return;
    }
    EACH total[v] = ALL(t->constant[s]);
    for (int64_t e = t->start[s]; e < t->start[s + 1]; e++) {
        const tape_vector* value = (tape_vector*)t->value[t->atom[e]];
        EACH total[v] += t->coefficient[e] * value[v];
    }
    for (int64_t k = t->term_start[s]; k < t->term_start[s + 1]; k++) {
        tape_row term;
        EACH term[v] = ALL(t->term_weight[k]);
        for (int64_t e = t->factor_start[k]; e < t->factor_start[k + 1]; e++) {
            const tape_vector* value = (tape_vector*)t->value[t->factor[e] >> 1];
            double negated = t->factor[e] & 1;
            EACH term[v] *= negated + (1 - 2 * negated) * value[v];
        }
        EACH total[v] += term[v];
    }
    if (kept >= 0) {
        t->kept_in[kept] = t->pass;
        EACH((tape_vector*)t->memo[kept])[v] = total[v];
    }
}

/* Give each value's whole number in [0, count), or -1. Adding 2**52 puts it in the low bits. */
TAPE_INLINE void tape_index(const tape_vector* a, double count, int64_t* index) {
    const double shift = 4503599627370496.0;
    tape_row shifted;
    EACH shifted[v] = WHERE(
        (a[v] >= 0) & (a[v] < count) & (a[v] + shift - shift == a[v]), a[v] + (shift + 1), ALL(shift)
    );
    memcpy(index, shifted, sizeof(shifted));
    EACH_LANE index[l] -= 0x4330000000000001;
}

/* Fold a list: into its least worth, or into the bins of its tally. */
TAPE_INLINE void tape_list(const opff_tape* t, const opff_instruction* i, double* out) {
    opff_row* bin = t->bin + i->first_bin;
    tape_row key, worth, least;
    int64_t index[OPFF_TAPE_LANES];
    EACH least[v] = ALL(INFINITY);
    memset(bin, 0, i->bins * sizeof(opff_row));
    for (int64_t e = i->first; e < i->end; e++) {
        EACH key[v] = worth[v] = ALL(1.0);
        if (t->item_key[e] >= 0) tape_sum(t, t->item_key[e], key);
        if (t->item_term[e] >= 0) tape_sum(t, t->item_term[e], worth);
        EACH worth[v] *= t->item_weight[e];
        if (i->code == TAPE_LEAST) {
            EACH least[v] = WHERE(
                (key[v] != 0) & ((worth[v] < least[v]) | (worth[v] != worth[v])), worth[v], least[v]
            );
            continue;
        }
        EACH key[v] -= i->first_label;
        EACH((tape_vector*)out)[v] = worth[v];
        tape_index(key, i->bins, index);
        EACH_LANE if (index[l] >= 0) bin[index[l]][l] += out[l];
    }
    EACH((tape_vector*)out)[v] = least[v];
}

OPFF_KERNEL(opff_tape_pass, (opff_tape* tape), (tape)) {
    tape->pass++;
    const opff_tape copy = *tape, *t = &copy;  /* No store can change a copy. */
    const tape_vector one = ALL(1.0), zero = ALL(0.0);
    for (int64_t k = 0; k < t->nodes; k++) {
        const opff_instruction* i = t->instruction + k;
        double* lane = t->value[t->n + k];
        tape_vector* out = (tape_vector*)lane;
        tape_row a, b;
        int64_t index[OPFF_TAPE_LANES];
        if (i->fills) tape_list(t, i, lane);
        if (i->code == TAPE_LEAST) continue;
        tape_sum(t, i->left, a);
        EACH b[v] = a[v];
        if (i->code >= TAPE_MULTIPLY) tape_sum(t, i->right, b);
        switch (i->code) {
            case TAPE_SQUARE:
            case TAPE_MULTIPLY: EACH out[v] = a[v] * b[v]; break;
            case TAPE_DIVIDE: EACH out[v] = a[v] / b[v]; break;
            case TAPE_ABSOLUTE: EACH out[v] = WHERE(a[v] <= 0, zero - a[v], a[v]); break;
            case TAPE_MINIMUM: EACH out[v] = WHERE((a[v] < b[v]) | (a[v] != a[v]), a[v], b[v]); break;
            case TAPE_MAXIMUM: EACH out[v] = WHERE((a[v] > b[v]) | (a[v] != a[v]), a[v], b[v]); break;
            case TAPE_LESS: EACH out[v] = WHERE(a[v] < b[v], one, zero); break;
            case TAPE_LESS_EQUAL: EACH out[v] = WHERE(a[v] <= b[v], one, zero); break;
            case TAPE_EQUAL: EACH out[v] = WHERE(a[v] == b[v], one, zero); break;
            case TAPE_GATE: EACH out[v] = WHERE(a[v] != 0, b[v], zero); break;
            case TAPE_SQRT:
                EACH out[v] = a[v];
                EACH_LANE lane[l] = sqrt(lane[l]);
                break;
            case TAPE_LOOKUP:
                tape_index(a, (double)t->entries, index);
                EACH_LANE lane[l] = index[l] >= 0 ? t->table[index[l]] : NAN;
                break;
            case TAPE_TALLY:
                EACH a[v] -= i->first_label;
                tape_index(a, i->bins, index);
                EACH_LANE lane[l] = index[l] >= 0 ? t->bin[i->first_bin + index[l]][l] : 0;
                break;
            default:
                EACH out[v] = a[v], ((tape_vector*)t->root[0])[v] = b[v];
                EACH_LANE lane[l] = t->apply(i->op, lane[l], t->root[0][l]);
        }
    }
    for (int32_t s = 0; s < t->roots; s++) {
        tape_row total;
        tape_sum(t, s, total);
        EACH((tape_vector*)t->root[s])[v] = total[v];
    }
}

/* Run-time choice of vector instructions.
 *
 * A kernel is one plain C loop that the compiler vectorises twice: for the platform's baseline,
 * and, with GCC or clang on x86-64, for AVX2. Neither version fuses or reorders floating-point
 * operations, so both give the same bits. OPFF_PORTABLE=1 in the environment forces the baseline.
 *
 *     OPFF_KERNEL(name, (parameters), (arguments)) { body }
 */
#ifndef OPFF_SIMD_H
#define OPFF_SIMD_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)

static int opff_avx2 = 0;

static __attribute__((constructor)) void opff_detect_avx2(void) {
    __builtin_cpu_init();
    opff_avx2 = __builtin_cpu_supports("avx2") && !getenv("OPFF_PORTABLE");
}

#define OPFF_KERNEL(name, parameters, arguments)                                             \
    static inline __attribute__((always_inline)) void name##_body parameters;                \
    static __attribute__((target("avx2"))) void name##_avx2 parameters {                     \
        name##_body arguments;                                                               \
    }                                                                                        \
    static void name##_baseline parameters { name##_body arguments; }                        \
    static inline void name parameters {                                                     \
        if (opff_avx2) name##_avx2 arguments; else name##_baseline arguments;                \
    }                                                                                        \
    static inline __attribute__((always_inline)) void name##_body parameters

#else

#define OPFF_KERNEL(name, parameters, arguments) static void name parameters

#endif
#endif

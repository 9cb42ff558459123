/* Which copies of the kernels this processor and operating system can run. */
#include <stddef.h>

#include "kernels.h"

extern const Kernels kernels_baseline;

#ifdef HAVE_X86_KERNELS
#include <cpuid.h>

extern const Kernels kernels_avx2, kernels_avx512;

/* 0 for the baseline, 1 with AVX2 and FMA, 2 with AVX-512 too. Read from CPUID, since
 * __builtin_cpu_supports needs a run-time library that clang-cl does not link. */
static int vector_level(void) {
    enum { YMM_STATE = 0x06, ZMM_STATE = 0xe6 };
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & YMM_STATE) != YMM_STATE) return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2)) return 0;
    return (saved & ZMM_STATE) == ZMM_STATE && (b & bit_AVX512F) && (b & bit_AVX512DQ) ? 2 : 1;
}

const Kernels *usable_kernels(int rank) {
    const Kernels *by_level[] = {&kernels_baseline, &kernels_avx2, &kernels_avx512};
    int level = vector_level() - rank;
    return level >= 0 ? by_level[level] : NULL;
}
#else
const Kernels *usable_kernels(int rank) { return rank == 0 ? &kernels_baseline : NULL; }
#endif

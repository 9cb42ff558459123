/* A vector of doubles as wide as the instruction set being compiled, with exp and log1p on it.
 * Written in the vector extensions that GCC and Clang share. */
#ifndef FIRTHC_VECTOR_H
#define FIRTHC_VECTOR_H

#include <stdint.h>

#if defined(LANES)
/* Set by a test, so that any processor can check the wider layouts. */
#elif defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define SIGN_BIT 0x8000000000000000u
#define MANTISSA_BITS 52
/* Adding this rounds a small number to an integer, and leaves that in the low bits. */
#define ROUNDER 0x1.8p52
/* log 2 in two parts, the first so short that its product with an exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

INLINE vec load(const double *from) { return *(const loose_vec *)from; }
INLINE void store(double *to, vec value) { *(loose_vec *)to = value; }
/* GCC would otherwise load a value anew for each use, and run out of load slots. */
INLINE vec in_register(vec value) {
#if defined(__AVX2__)
    __asm__("" : "+v"(value));
#endif
    return value;
}
INLINE vec splat(double value) { return value - (vec){0}; }
INLINE vec choose(bits mask, vec yes, vec no) {
    return (vec)((mask & (bits)yes) | (~mask & (bits)no));
}
INLINE vec absolute(vec x) { return (vec)((bits)x & ~SIGN_BIT); }

/* b, if either is NaN. */
INLINE vec larger(vec a, vec b) {
#if LANES == 4 && defined(__AVX2__)
    return _mm256_max_pd(a, b);
#else
    return choose((bits)(a > b), a, b);
#endif
}

INLINE double lane_sum(vec x) {
#if LANES == 8
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif LANES == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

/* exp(x) for -700 < x <= 0. With x = n log 2 + r and |r| <= log(2) / 2, the Taylor series of
 * exp(r) is within 2e-16 after 13 terms. Its even and odd halves are independent chains. */
INLINE vec exp_negative(vec x) {
    vec rounded = x * 0x1.71547652b82fep0 + ROUNDER;
    vec n = rounded - ROUNDER;
    vec r = (x - n * LN2_HIGH) - n * LN2_LOW;
    vec square = r * r;
    vec even = square * (1.0 / 479001600) + 1.0 / 3628800;
    vec odd = square * (1.0 / 39916800) + 1.0 / 362880;
    even = even * square + 1.0 / 40320;
    odd = odd * square + 1.0 / 5040;
    even = even * square + 1.0 / 720;
    odd = odd * square + 1.0 / 120;
    even = even * square + 1.0 / 24;
    odd = odd * square + 1.0 / 6;
    even = even * square + 1.0 / 2;
    vec series = ((odd * r + even) * square + r) + 1.0;
    return (vec)((bits)series + ((bits)rounded << MANTISSA_BITS));
}

/* log(1 + x) for finite x >= 0. With 1 + x = 2^n (1 + f) and 1 + f within a factor sqrt(2) of 1,
 * log(1 + f) = 2 atanh(f / (2 + f)), whose series is within 3e-17 after 10 terms. */
INLINE vec log1p_positive(vec x) {
    vec whole = 1.0 + x;
    bits exponent = ((bits)whole - (bits)splat(0x1.6a09e667f3bcdp-1)) >> MANTISSA_BITS;
    vec n = (vec)(exponent | (bits)splat(ROUNDER)) - ROUNDER;
    vec reduced = (vec)((bits)whole - (exponent << MANTISSA_BITS));
    vec f = choose((bits)(n == 0.0), x, reduced - 1.0);
    vec s = f / (2.0 + f), square = s * s, series = splat(2.0 / 19);
    UNROLLED for (int power = 17; power > 0; power -= 2) series = series * square + 2.0 / power;
    return n * (LN2_HIGH + LN2_LOW) + s * series;
}

#endif

/* A vector of reals as wide as the instruction set being compiled, with exp and log1p on it.
 * Written in the vector extensions that GCC and Clang share. */
#ifndef FIRTHC_VECTOR_H
#define FIRTHC_VECTOR_H

#include <stdint.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "kernels.h"

#if defined(VECTOR_BYTES)
/* Set by a test, so that any processor can check the wider layouts. */
#elif defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define EACH(index, count) UNROLLED for (int index = 0; index < (count); index++)
/* Run `statement` with the lesser of `width` and `most` (3 or 4) as the constant WIDTH. */
#define WITH_CONSTANT(width, most, statement)                   \
    switch (width) {                                            \
    case 1: { const int WIDTH = 1; statement; break; }          \
    case 2: { const int WIDTH = 2; statement; break; }          \
    case 3: { const int WIDTH = 3; statement; break; }          \
    default: { const int WIDTH = most; statement; }             \
    }
#define JOINED(a, b) a##b
#define NAMED(prefix, isa) JOINED(prefix, isa)

/* Adding ROUNDER rounds a small number to an integer, and leaves that in the low bits. log 2 is in
 * two parts, the first so short that its product with an exponent is exact. Beyond EXP_LIMIT, exp()
 * is held constant, so that products of variances stay clear of subnormal numbers. */
#ifdef SINGLE
typedef uint32_t word;
#define LANES (VECTOR_BYTES / 4)
#define MANTISSA_BITS 23
#define ROUNDER 0x1.8p23f
#define LN2_HIGH 0x1.62ep-1f
#define LN2_LOW 0x1.0bfbe8p-15f
#define EXP_LIMIT FAR_LINK
#else
typedef uint64_t word;
#define LANES (VECTOR_BYTES / 8)
#define MANTISSA_BITS 52
#define ROUNDER 0x1.8p52
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define EXP_LIMIT LINK_LIMIT
#endif
#define SIGN_BIT ((word)1 << (8 * sizeof(word) - 1))

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef word bits __attribute__((vector_size(VECTOR_BYTES)));
typedef real loose_vec __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real)), may_alias));

INLINE vec load(const real *from) { return *(const loose_vec *)from; }
INLINE void store(real *to, vec value) { *(loose_vec *)to = value; }
/* GCC would otherwise load a value anew for each use, and run out of load slots. */
INLINE vec in_register(vec value) {
#if defined(__AVX2__)
    __asm__("" : "+v"(value));
#endif
    return value;
}
INLINE vec splat(real value) { return value - (vec){0}; }
INLINE vec lane_numbers(void) {
    vec numbers = splat(0);
    EACH(lane, LANES) numbers[lane] = lane;
    return numbers;
}
INLINE vec choose(bits mask, vec yes, vec no) {
    return (vec)((mask & (bits)yes) | (~mask & (bits)no));
}
INLINE vec absolute(vec x) { return (vec)((bits)x & ~SIGN_BIT); }

/* b, if either is NaN. */
INLINE vec larger(vec a, vec b) {
#if VECTOR_BYTES == 32 && defined(__AVX2__) && defined(SINGLE)
    return _mm256_max_ps(a, b);
#elif VECTOR_BYTES == 32 && defined(__AVX2__)
    return _mm256_max_pd(a, b);
#else
    return choose((bits)(a > b), a, b);
#endif
}

/* Exchange the lanes that are `by` apart. */
INLINE vec swapped(vec x, const int by) {
    vec out = x;
    EACH(lane, LANES) out[lane] = x[lane ^ by];
    return out;
}

INLINE real lane_sum(vec x) {
    UNROLLED for (int by = LANES / 2; by; by /= 2) x += swapped(x, by);
    return x[0];
}

INLINE real lane_max(vec x) {
    UNROLLED for (int by = LANES / 2; by; by /= 2) x = larger(x, swapped(x, by));
    return x[0];
}

/* The r in x = n log 2 + r with |r| <= log(2) / 2, for |x| <= EXP_LIMIT. `power` gets 2^n. */
INLINE vec reduce(vec x, vec *power) {
    vec rounded = x * (real)0x1.71547652b82fep0 + ROUNDER, n = rounded - ROUNDER;
    *power = (vec)((bits)splat(1) + ((bits)rounded << MANTISSA_BITS));
    return (x - n * LN2_HIGH) - n * LN2_LOW;
}

/* (exp(r) - 1 - r) / r^2 for such an r. The Taylor series of exp(r) is within 2e-16 after 13 terms,
 * and 6e-9 after 8. Its even and odd halves are independent chains. */
INLINE vec exp_tail(vec r) {
    vec square = r * r;
#ifdef SINGLE
    vec even = splat(1.0 / 720), odd = splat(1.0 / 5040);
#else
    vec even = square * (1.0 / 479001600) + 1.0 / 3628800;
    vec odd = square * (1.0 / 39916800) + 1.0 / 362880;
    even = even * square + 1.0 / 40320;
    odd = odd * square + 1.0 / 5040;
    even = even * square + 1.0 / 720;
#endif
    odd = odd * square + (real)(1.0 / 120);
    even = even * square + (real)(1.0 / 24);
    odd = odd * square + (real)(1.0 / 6);
    even = even * square + (real)(1.0 / 2);
    return odd * r + even;
}

/* exp(x) for -EXP_LIMIT <= x <= 0. */
INLINE vec exp_negative(vec x) {
    vec power, r = reduce(x, &power);
    return (exp_tail(r) * (r * r) + r) * power + power;
}

/* 2 (atanh(s) - s) / s^3, from s^2. For |s| < 0.172, the series of atanh is within 3e-17 after 10
 * terms, and 3e-9 after 5. */
INLINE vec atanh_tail(vec square) {
    enum { LAST = sizeof(real) == 4 ? 9 : 19 };
    vec series = splat(2.0 / LAST);
    UNROLLED for (int power = LAST - 2; power > 1; power -= 2)
        series = series * square + (real)(2.0 / power);
    return series;
}

/* log(1 + x) for finite x >= 0. With 1 + x = 2^n (1 + f) and 1 + f within a factor sqrt(2) of 1,
 * log(1 + f) = 2 atanh(f / (2 + f)). */
INLINE vec log1p_positive(vec x) {
    vec whole = 1 + x;
    bits exponent = ((bits)whole - (bits)splat(0x1.6a09e667f3bcdp-1)) >> MANTISSA_BITS;
    vec n = (vec)(exponent | (bits)splat(ROUNDER)) - ROUNDER;
    vec reduced = (vec)((bits)whole - (exponent << MANTISSA_BITS));
    vec f = choose((bits)(n == 0), x, reduced - 1);
    vec s = f / (2 + f), square = s * s;
    return n * (LN2_HIGH + LN2_LOW) + s * (atanh_tail(square) * square + 2);
}

#endif

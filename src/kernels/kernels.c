/* The Kernels of kernels.h, for the instruction set that the build names in ISA. */
#include "kernels.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "vector.h"

/* With AVX2 the row kernels still beat OpenBLAS at 300 columns. Wider vectors double the running
 * sums, which then leave the cache sooner; and BLAS may use more than the baseline can. */
#define WIDEST (LANES == 4 ? 320 : LANES == 8 ? 128 : 64)

static void gather(int count, const double *values, ptrdiff_t stride, double centre, double *out) {
    int i = 0;
    for (; i + LANES <= count; i += LANES, values += LANES * stride) {
        vec x = splat(0);
        EACH(lane, LANES) x[lane] = values[lane * stride];
        store(out + i, x - centre);
        /* The next tile's rows, which the processor cannot foresee. The columns take turns. */
        __builtin_prefetch(values + (TILE + (uintptr_t)values / sizeof(double) % LANES) * stride);
    }
    for (; i < count; i++, values += stride) out[i] = *values - centre;
}

/* Bit i is set where values[i] is not the usual one, for i < 32. */
INLINE uint64_t unusual_bits(const int8_t *values, int8_t usual) {
#ifdef __AVX2__
    const __m256i bytes = _mm256_loadu_si256((const __m256i *)values);
    return ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(usual)));
#else
    const uint64_t ONES = 0x0101010101010101, LOW = 0x7f * ONES;
    uint64_t bytes, mask = 0;
    EACH(d, 4) {
        memcpy(&bytes, values + 8 * d, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        bytes = __builtin_bswap64(bytes);
#endif
        bytes ^= (uint8_t)usual * ONES;
        /* Set the top bit of each byte that is not zero. The product lines those bits up. */
        mask |= ((((bytes & LOW) + LOW) | bytes) & ~LOW) * 0x0002040810204081 >> 56 << 8 * d;
    }
    return mask;
#endif
}

static ptrdiff_t unusual_rows(ptrdiff_t count, const int8_t *values, int8_t usual, int32_t *rows) {
    typedef int32_t four __attribute__((vector_size(16), aligned(4), may_alias));
    /* The places of the bits that are set in each number of four bits, and how many they are. */
    static const four PLACES[16] = {{0}, {0}, {1}, {0, 1}, {2}, {0, 2}, {1, 2}, {0, 1, 2}, {3}, {0, 3},
                                    {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
    static const uint8_t SET[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    ptrdiff_t i = 0, found = 0;
    for (; i + 64 <= count; i += 64) {
        uint64_t mask = unusual_bits(values + i, usual) | unusual_bits(values + i + 32, usual) << 32;
        const int set = __builtin_popcountll(mask);
        /* Either way there is no loop to mispredict, and what is stored too far is written over. */
        if (set <= 4) {
            EACH(d, 4) rows[found + d] = i + __builtin_ctzll(mask | 1ULL << 63), mask &= mask - 1;
            found += set;
            continue;
        }
        four first = (int32_t)i + (four){0};
        EACH(d, 16) {
            *(four *)(rows + found) = PLACES[mask & 15] + first;
            found += SET[mask & 15], mask >>= 4, first += 4;
        }
    }
    for (; i < count; i++)
        if (values[i] != usual) rows[found++] = i;
    return found;
}

static void standardise(ptrdiff_t count, const void *values, int size, double centre, double scale,
                        double *restrict out) {
#define FROM(type) \
    for (ptrdiff_t i = 0; i < count; i++) out[i] = (((const type *)values)[i] - centre) * scale
    if (size == 1) FROM(int8_t);
    else if (size == 4) FROM(float);
    else FROM(double);
}

static void tally(ptrdiff_t count, const void *values, int size, double usual, double other,
                  double *out) {
    double run[TILE + LANES];
    vec total = splat(0), squares = total, largest = total;
    bits found[4] = {{0}};
    for (ptrdiff_t first = 0; first < count; first += TILE) {
        const int length = count - first < TILE ? count - first : TILE;
        standardise(length, (const char *)values + first * size, size, 0, 1, run);
        store(run + length, splat(usual));
        for (int i = 0; i < length; i += LANES) {
            const vec x = load(run + i), change = x - usual;
            total += change, squares += change * change, largest = larger(largest, absolute(change));
            found[0] -= (bits)(x == 0), found[1] -= (bits)(x > 0.5);
            found[2] -= (bits)(x >= 1.5), found[3] -= (bits)(x == other);
        }
    }
    out[0] = lane_sum(total), out[1] = lane_sum(squares), out[2] = lane_max(largest);
    /* The usual values that filled up the last vector do not count. */
    const int filled[4] = {usual == 0, usual > 0.5, usual >= 1.5, usual == other};
    EACH(kind, 4) {
        out[3 + kind] = -filled[kind] * (-count & (LANES - 1));
        EACH(index, LANES) out[3 + kind] += found[kind][index];
    }
}

typedef double quad __attribute__((vector_size(OUTCOMES * 8), aligned(8), may_alias));

/* Ask for the row that is AHEAD places on, which is about the wait for memory. */
INLINE void fetch_row(const int32_t *rows, ptrdiff_t left, const double *matrix, ptrdiff_t k,
                      const int width) {
    enum { AHEAD = 8 };
    const double *row = matrix + rows[left > AHEAD ? AHEAD : 0] * k;
    EACH(line, width / 6 + 1) __builtin_prefetch(row + 8 * line);
}

/* `width` columns of add_score_sums, whose sums stay in registers. The vectors lie across the
 * outcomes, and `own` gets the first two sums. */
INLINE int add_across_outcomes(ptrdiff_t count, const int32_t *rows, const double *g,
                               const double *terms, const double *matrix, ptrdiff_t k, double *own,
                               double *cross, const int width) {
    quad squares = ((quad *)own)[0], score = ((quad *)own)[1], sum[11];
    EACH(l, width) sum[l] = ((quad *)cross)[l];
    for (ptrdiff_t m = 0; m < count; m++) {
        fetch_row(rows + m, count - m, terms, 2 * OUTCOMES, 1);
        fetch_row(rows + m, count - m, matrix, k, width);
        const quad *row = (const quad *)terms + 2 * (ptrdiff_t)rows[m], weighted = g[m] * row[1];
        score += g[m] * row[0];
        squares += g[m] * weighted;
        EACH(l, width) sum[l] += matrix[rows[m] * k + l] * weighted;
    }
    ((quad *)own)[0] = squares, ((quad *)own)[1] = score;
    EACH(l, width) ((quad *)cross)[l] = sum[l];
    return width;
}

/* With one outcome they lie across its terms, and `own` gets the first sum. */
INLINE int add_across_terms(ptrdiff_t count, const int32_t *rows, const double *g,
                            const double *terms, ptrdiff_t n_terms, double *own, double *cross,
                            const int width) {
    quad squares = {0, *own}, sum[3];
    EACH(l, width / 4) sum[l] = ((quad *)cross)[l];
    for (ptrdiff_t m = 0; m < count; m++) {
        const quad *row = (const quad *)(terms + rows[m] * n_terms), first = g[m] * row[0];
        sum[0] += first, squares += g[m] * first;
        EACH(l, width / 4 - 1) sum[l + 1] += g[m] * row[l + 1];
    }
    *own = squares[1];
    EACH(l, width / 4) ((quad *)cross)[l] = sum[l];
    return width;
}

static void add_score_sums(ptrdiff_t count, const int32_t *rows, const double *g,
                           const double *terms, const double *matrix, int k, int columns,
                           int n_outcomes, double *sums) {
#define UP_TO(most, left, add, ...) \
    (left > 8 ? add(__VA_ARGS__, most) : left > 4 ? add(__VA_ARGS__, 8) : add(__VA_ARGS__, 4))
    double repeated[2 * OUTCOMES] = {0};
    if (n_outcomes == 1)
        for (int l = 0; l <= columns;)
            l += UP_TO(12, columns + 1 - l, add_across_terms, count, rows, g, terms + l, k + 1,
                       l ? repeated : sums, sums + 1 + l);
    else
        for (int l = 0; l < columns;)
            l += UP_TO(11, columns - l, add_across_outcomes, count, rows, g, terms, matrix + l, k,
                       l ? repeated : sums, sums + (2 + l) * OUTCOMES);
}

static void sum_rows(ptrdiff_t count, const ptrdiff_t *rows, const double *weights,
                     const double *matrix, int k, double *out) {
    for (int l = 0; l < k; l += 2 * LANES) {
        vec sum[2] = {splat(0), splat(0)};
        const int second = l + LANES < k ? LANES : 0;
        for (ptrdiff_t m = 0; m < count; m++)
            EACH(d, 2) sum[d] += weights[m] * load(matrix + rows[m] * k + l + d * second);
        EACH(d, 2) store(out + l + d * second, sum[d]);
    }
}

/* The dot product of entries 0..last of two vectors, which may be read a little further. */
INLINE double dot_to(int last, const double *a, const double *b) {
    const int whole = last & -LANES;
    const bits inside = (bits)(lane_numbers() <= splat(last - whole));
    vec sum = (vec)((bits)(load(a + whole) * load(b + whole)) & inside);
    for (int l = 0; l < whole; l += LANES) sum += load(a + l) * load(b + l);
    return lane_sum(sum);
}

static void dot_rows(ptrdiff_t count, const ptrdiff_t *rows, const double *matrix, int k,
                     const double *vector, double *out) {
    for (ptrdiff_t m = 0; m < count; m++) out[m] = dot_to(k - 1, matrix + rows[m] * k, vector);
}

/* Products of a vector and a matrix are formed up to so many vectors at a time, in registers. */
enum { WIDE = 7 };

/* The sum over m < count of coef[m * step] * (`width` vectors at rows + m * stride). It is stored in
 * `out`, or subtracted from it. */
INLINE void weighted_sum(const double *rows, ptrdiff_t stride, const double *coef, ptrdiff_t step,
                         int count, double *out, const int subtracts, const int width) {
    vec sum[WIDE];
    EACH(d, width) sum[d] = subtracts ? load(out + d * LANES) : splat(0);
    for (; count > 0; count--, rows += stride, coef += step)
        EACH(d, width) sum[d] += (subtracts ? -*coef : *coef) * load(rows + d * LANES);
    EACH(d, width) store(out + d * LANES, sum[d]);
}

/* The same for some of the numbers that are `left`. Returns how many. */
INLINE ptrdiff_t weighted_sums(const double *rows, ptrdiff_t stride, const double *coef,
                               ptrdiff_t step, int count, double *out, const int subtracts,
                               ptrdiff_t left) {
    const size_t vectors = (size_t)(left + LANES - 1) / LANES;
#define SUM(width) weighted_sum(rows, stride, coef, step, count, out, subtracts, width)
    if (vectors >= WIDE) return SUM(WIDE), WIDE * LANES;
    WITH_CONSTANT(vectors, 4, SUM(WIDTH))
    return 4 * LANES;
}

INLINE void combine_rows(const double *matrix, int k, const double *vector, double *out,
                         const int is_lower) {
    for (ptrdiff_t l = 0; l < k;) {
        const ptrdiff_t first = is_lower ? l : 0;
        l += weighted_sums(matrix + first * k + l, k, vector + first, 1, k - first, out + l, 0,
                           k - l);
    }
}

static void combine(const double *matrix, int k, const double *vector, double *out) {
    combine_rows(matrix, k, vector, out, 0);
}

static void solve(const double *root, int k, const double *vector, double *work, double *out) {
    for (ptrdiff_t j = 0; j < k; j++) work[j] = dot_to(j, root + j * k, vector);
    combine_rows(root, k, work, out, 1);
}

static void add_outer(int k, const double *a, const double *b, double *matrix) {
    for (int j = 0; j < k; j++) {
        double *restrict row = matrix + (ptrdiff_t)j * k, a_j = a[j], b_j = b[j];
        for (int l = 0; l < k; l++) row[l] += a_j * b[l] + b_j * a[l];
    }
}

/* Elimination turns [matrix | identity] into [Cholesky factor | its inverse], a row at a time. Both
 * are triangular, so a row's entries that matter are side by side. Each half is padded to whole
 * vectors, so that a vector is read back as it was stored, which processors do much faster. */
static int factor(const double *matrix, int k, int first, int last, const double *floors,
                  double *work, double *root) {
    const ptrdiff_t half = (k + LANES - 1) / LANES * LANES, stride = 2 * half;
    for (ptrdiff_t j = first; j < last; j++) {
        const ptrdiff_t start = j / LANES * LANES, end = half + start + LANES;
        double *row = work + j * stride;
        for (ptrdiff_t l = 0; l < half; l += LANES) {
            store(row + l, load(matrix + j * k + l));
            store(row + half + l, splat(0));
        }
        const bits diagonal = (bits)(lane_numbers() == splat(j - start));
        store(row + half + start, choose(diagonal, splat(1), splat(0)));
        for (ptrdiff_t l = start; l < end;) {
            const ptrdiff_t zeros = l > half ? l - half : 0;
            const double *above = work + zeros * stride;
            l += weighted_sums(above + l, stride, above + j, stride, j - zeros, row + l, 1, end - l);
        }
        const int usable = row[j] > floors[j];
        const double scale = usable ? sqrt(row[j]) * (1 / row[j]) : 1;
        for (ptrdiff_t l = 0; l < half; l += LANES) {
            const vec inverse = scale * load(row + half + l);
            store(row + l, usable ? scale * load(row + l) : splat(0));
            store(row + half + l, inverse);
            store(root + j * k + l, inverse);
        }
        if (!usable) return j;
    }
    return last;
}

#define QUOTED(name) #name
#define QUOTE(name) QUOTED(name)

extern const RowKernels NAMED(doubles_, ISA), NAMED(singles_, ISA);

const Kernels NAMED(kernels_, ISA) = {QUOTE(ISA), LANES, WIDEST, &NAMED(doubles_, ISA),
    &NAMED(singles_, ISA), gather, unusual_rows, standardise, tally, add_score_sums, sum_rows,
    dot_rows, combine, solve, add_outer, factor};

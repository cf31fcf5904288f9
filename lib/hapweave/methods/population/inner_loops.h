/* The inner loops of both population models, on vectors of eight floats.
 *
 * They are written with the vector types of GCC and clang, so they compile anywhere and add in the same order on
 * every processor. KERNEL says where the loader may pick an AVX2 build of each.
 */
#pragma once

#include <stdint.h>
#include <stdlib.h>

#include "hapweave/kernels/simd.h"
#include "hapweave_limits.h"

#define COPIES HAPWEAVE_MAX_POPULATION_PLOIDY

/* AVX-512's masks save a fifth of the time of a forward step. The vectors stay eight wide, so the bits are the same. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define MASKED_KERNEL static __attribute__((target_clones("arch=x86-64-v4", "avx2", "default"), unused))
#else
#define MASKED_KERNEL KERNEL
#endif

#ifdef __clang__
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (ints){__VA_ARGS__})
#endif

/* Some x86 processors take a hundred times as long over numbers under 1e-38, which count for nothing here. */
#ifdef __x86_64__
#include <xmmintrin.h>
INLINE unsigned flush_denormals(void) {
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
#define restore_denormals(mode) _mm_setcsr(mode)
#else
#define flush_denormals() 0u
#define restore_denormals(mode) (void)(mode)
#endif

/* Calls `body` with the count as a constant, so that its loops unroll and its sums stay in registers. */
#define UNROLLED(count, body, ...)               \
    switch (count) {                             \
        case 1: body(1, __VA_ARGS__); break;     \
        case 2: body(2, __VA_ARGS__); break;     \
        case 3: body(3, __VA_ARGS__); break;     \
        case 4: body(4, __VA_ARGS__); break;     \
        case 5: body(5, __VA_ARGS__); break;     \
        case 6: body(6, __VA_ARGS__); break;     \
        case 7: body(7, __VA_ARGS__); break;     \
        default: body(8, __VA_ARGS__);           \
    }

/* The Li and Stephens model: the columns are donors. */

/* totals[i] becomes the sum of the columns of sums[i]. `sums` is padded with zeros, and both hold 8. */
INLINE void sum_vectors(const int count, const floats *sums, float *totals) {
#define PAIRS(a, b) (PICK(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + PICK(a, b, 1, 3, 9, 11, 5, 7, 13, 15))
    floats a = PAIRS(sums[0], sums[1]), b = a;
    if (count > 2) b = PAIRS(sums[2], sums[3]);
    floats low = PAIRS(a, b), high = low;
    if (count > 4) {
        a = PAIRS(sums[4], sums[5]), b = PAIRS(sums[6], sums[7]);
        high = PAIRS(a, b);
    }
    *(floats *)totals = PICK(low, high, 0, 1, 2, 3, 8, 9, 10, 11) + PICK(low, high, 4, 5, 6, 7, 12, 13, 14, 15);
}

/* The forward (or backward) weights of an individual's haplotypes over their donors. On reaching the next step, those
 * of haplotype h are weights[h] * scale[h] + jumped: leaving the sum and the jump to that step saves a loop.
 */
typedef struct {
    int ploidy, n_donors;
    float *weights; /* (ploidy, donors) */
    float scale[COPIES], jumped;
} Forward;

/* One step: a site, or a run of sites. Donor d has the alleles of haplotype h if (donors[d] & mask) == codes[h]. */
typedef struct {
    const int32_t *donors;
    int32_t mask, codes[COPIES];
    float mismatch[COPIES]; /* the factor for the donors that do not */
    float jump;             /* the chance of a jump between this step and the next */
} Emission;

INLINE void forward_body(const int k, Forward *forward, const Emission *site, float *arriving, const int keep) {
    const int n = forward->n_donors / SIMD_WIDTH;
    floats *restrict weights = (floats *)forward->weights, *restrict kept = (floats *)arriving;
    floats sums[COPIES] = {{0}}, totals;
    const ints *donors = (const ints *)site->donors;
    const int32_t mask = site->mask;
    const float jumped = forward->jumped;
#pragma GCC unroll 4
    for (int first = 0; first < k; first += 2) {
        const int second = first + 1 < k ? first + 1 : first;
        const float scale[2] = {forward->scale[first], forward->scale[second]};
        const float mismatch[2] = {site->mismatch[first], site->mismatch[second]};
        const int32_t codes[2] = {site->codes[first], site->codes[second]};
        floats pair[2] = {{0}};
        for (int d = 0; d < n; d++) {
            const ints alleles = donors[d] & mask;
            for (int i = 0; i <= second - first; i++) {
                const ints other = (ints)((floats){0} + mismatch[i]), flip = other ^ (ints)((floats){0} + 1.0f);
                floats weight = weights[(first + i) * n + d] * scale[i] + jumped;
                if (keep) kept[(first + i) * n + d] = weight;
                weight *= (floats)(other ^ (flip & (alleles == codes[i])));
                weights[(first + i) * n + d] = weight;
                pair[i] += weight;
            }
        }
        sums[second] = pair[1], sums[first] = pair[0];
    }
    sum_vectors(k, sums, (float *)&totals);
    *(floats *)forward->scale = (1 - site->jump) / totals;
    forward->jumped = site->jump / forward->n_donors;
}

/* One step of the forward algorithm. Unless `arriving` is NULL, it gets the weights before the emission. */
MASKED_KERNEL void forward_step(Forward *forward, const Emission *site, float *arriving) {
    if (arriving) {
        UNROLLED(forward->ploidy, forward_body, forward, site, arriving, 1)
    } else {
        UNROLLED(forward->ploidy, forward_body, forward, site, arriving, 0)
    }
}

INLINE void join_body(const int k, const Forward *heads, const float *tails, const Emission *site,
                      float *all, float *with) {
    const int n = heads->n_donors / SIMD_WIDTH;
    const floats *head = (const floats *)heads->weights, *tail = (const floats *)tails;
    const ints *donors = (const ints *)site->donors;
    const int32_t mask = site->mask, code = site->codes[0];
    for (int h = 0; h < k; h++) {
        floats sums[COPIES] = {{0}}, sums_with[COPIES] = {{0}};
        for (int d = 0; d < n; d++) {
            const floats weight = head[h * n + d] * heads->scale[h] + heads->jumped;
            const ints has = (donors[d] & mask) == code;
            for (int t = 0; t < k; t++) {
                const floats product = weight * tail[t * n + d];
                sums[t] += product;
                sums_with[t] += (floats)((ints)product & has);
            }
        }
        sum_vectors(k, sums, all + h * COPIES);
        sum_vectors(k, sums_with, with + h * COPIES);
    }
}

/* Two 8 x 8 tables of head . tail: over all donors, and over those with the allele codes[0]. */
MASKED_KERNEL void join_passes(const Forward *heads, const float *tails, const Emission *site, float *all,
                               float *with) {
    UNROLLED(heads->ploidy, join_body, heads, tails, site, all, with)
}

/* Clusters: the columns are individuals, and a row is an unordered list of clusters. A call does rows first..stop. */

/* out[row] = sum over clusters c of form[c] * in[row with c added] */
KERNEL void contract_rows(float *out, const float *in, const float *form, const int32_t *added, int n_clusters,
                          int first, int stop) {
    const floats *from = (const floats *)in, *factors = (const floats *)form;
    for (int row = first; row < stop; row++) {
        const int32_t *above = added + (size_t)row * n_clusters;
        floats sum = {0};
        for (int c = 0; c < n_clusters; c++) sum += factors[c] * from[above[c]];
        ((floats *)out)[row] = sum;
    }
}

INLINE void extend_body(const int size, floats *rows, const floats *form, const int32_t *members,
                        const int32_t *removed, float keep, float scale, int first, int stop) {
    for (size_t row = first; row < (size_t)stop; row++) {
        floats sum = form[members[row * COPIES]] * rows[removed[row * COPIES]];
        for (int i = 1; i < size; i++)
            sum += form[members[row * COPIES + i]] * rows[removed[row * COPIES + i]];
        rows[row] = keep * rows[row] + scale * sum;
    }
}

/* rows[row] = keep * rows[row] + scale * sum over its `size` members c of form[c] * rows[row with c removed] */
KERNEL void extend_rows(float *rows, const float *form, const int32_t *members, const int32_t *removed, int size,
                        float keep, float scale, int first, int stop) {
    UNROLLED(size, extend_body, (floats *)rows, (const floats *)form, members, removed, keep, scale, first, stop)
}

/* out[c] = sum over rows of orderings[row] * lower[row] * upper[row with c added] */
KERNEL void cross_rows(float *out, const float *lower, const float *upper, const float *orderings, const int32_t *added,
                       int n_clusters, int first, int stop) {
    floats *restrict sums = (floats *)out;
    for (int c = 0; c < n_clusters; c++) sums[c] = (floats){0};
    for (int row = first; row < stop; row++) {
        const floats weight = ((const floats *)lower)[row] * orderings[row];
        for (int c = 0; c < n_clusters; c++)
            sums[c] += weight * ((const floats *)upper)[added[(size_t)row * n_clusters + c]];
    }
}

/* out = sum over rows of weights[row] * rows[row]. Four partial sums keep each addition from waiting for the last. */
KERNEL void sum_rows(float *out, const float *rows, const float *weights, int n_rows) {
    floats sums[4] = {{0}};
    int row = 0;
    for (; row + 4 <= n_rows; row += 4)
        for (int i = 0; i < 4; i++) sums[i] += weights[row + i] * ((const floats *)rows)[row + i];
    for (; row < n_rows; row++) sums[0] += weights[row] * ((const floats *)rows)[row];
    *(floats *)out = (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* out = a * b, or with `add`, out += a * b. Each row of `b` is one of its own if `b_step` is 1, or its first if 0. */
KERNEL void multiply_rows(float *out, const float *a, const float *b, int b_step, int add, int n_rows) {
    for (int row = 0; row < n_rows; row++) {
        floats product = ((const floats *)a)[row] * ((const floats *)b)[row * b_step];
        if (add) product += ((floats *)out)[row];
        ((floats *)out)[row] = product;
    }
}

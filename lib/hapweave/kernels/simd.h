/* Arithmetic on rows of floats, eight columns at a time. A column is a read or an offspring.
 * Every `n` is a multiple of eight. The order of operations is fixed, so AVX2 and the
 * fallback give the same bits. */
#pragma once
#include <math.h>
#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define KERNEL static __attribute__((target_clones("avx2", "default"), unused))
#else
#define KERNEL static __attribute__((unused))
#endif
#define INLINE static inline __attribute__((always_inline))
#define SIMD_WIDTH 8

typedef float floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef int ints __attribute__((vector_size(32), aligned(4), may_alias));
#define AT(row, i) (*(floats *)((row) + (i)))
#define INTS(row, i) (*(ints *)((row) + (i)))
#define WHERE(mask, value) ((floats)((mask) & (ints)(value)))
#define EITHER(mask, one, other) ((floats)(((mask) & (ints)(one)) | (~(mask) & (ints)(other))))
#define TINY 1e-30f

/* A long product kept as mantissas and exponents, so that it takes one logarithm. */
#define PRODUCT floats mantissa = {1, 1, 1, 1, 1, 1, 1, 1}; ints exponent = {0}
#define TIMES(value) do { \
        ints bits = (ints)(mantissa * ((value) + TINY)); \
        exponent += (bits >> 23) - 127; \
        mantissa = (floats)((bits & 0x007FFFFF) | 0x3F800000); \
    } while (0)
#define FOLD(v, op) (((v[0] op v[4]) op (v[2] op v[6])) op ((v[1] op v[5]) op (v[3] op v[7])))
#define LOG_OF_PRODUCT (logf(FOLD(mantissa, *)) + 0.6931471805599453 * FOLD(exponent, +))

/* A diploid's or tetraploid's rows, with the outlier's, are unrolled: their pointers then stay in registers. */
#define BY_ROWS(function, ...) \
    (rows == 5 ? function(5, __VA_ARGS__) : rows == 3 ? function(3, __VA_ARGS__) : function(rows, __VA_ARGS__))

INLINE double log_dot_of(int rows, float *const *a, float *const *b, const float *prior, int n) {
    PRODUCT;
    for (int i = 0; i < n; i += 8) {
        floats sum = {0};
        for (int r = 0; r < rows; r++) sum += prior[r] * AT(a[r], i) * AT(b[r], i);
        TIMES(sum);
    }
    return LOG_OF_PRODUCT;
}

/* The sum over columns of log(sum over rows of prior * a * b). */
KERNEL double log_dot(float *const *a, float *const *b, const float *prior, int rows, int n) {
    return BY_ROWS(log_dot_of, a, b, prior, n);
}

/* The sum over columns of log((a + b) / (c + d)). */
KERNEL double log_ratio(const float *a, const float *b, const float *c, const float *d, int n) {
    PRODUCT;
    for (int i = 0; i < n; i += 8) TIMES((AT(a, i) + AT(b, i) + TINY) / (AT(c, i) + AT(d, i) + TINY));
    return LOG_OF_PRODUCT;
}

INLINE double update_of(int rows, float *out, const float *in, ptrdiff_t stride, float *const *likelihood,
                        const float *prior, float uniform, int n) {
    PRODUCT;
    for (int i = 0; i < n; i += 8) {
        floats sum = {0};
        for (int r = 0; r < rows; r++) sum += prior[r] * (AT(in + r * stride, i) * AT(likelihood[r], i));
        TIMES(sum);
        floats scale = (1 - uniform) / (sum + TINY);
        for (int r = 0; r < rows; r++)
            AT(out + r * stride, i) = AT(in + r * stride, i) * AT(likelihood[r], i) * scale + uniform;
    }
    return LOG_OF_PRODUCT;
}

/* Bayes' rule on each column, with a share `uniform` of the result made uniform. Returns the log likelihood. */
KERNEL double update(float *out, const float *in, ptrdiff_t stride, float *const *likelihood, const float *prior,
                     int rows, float uniform, int n) {
    return BY_ROWS(update_of, out, in, stride, likelihood, prior, uniform, n);
}

/* out = the sum over rows of weight * row. */
KERNEL void blend(float *out, const float *in, ptrdiff_t stride, const float *weight, int rows, int n) {
    for (int i = 0; i < n; i += 8) {
        floats sum = {0};
        for (int r = 0; r < rows; r++) sum += weight[r] * AT(in + r * stride, i);
        AT(out, i) = sum;
    }
}

KERNEL void multiply(float *out, const float *a, const float *b, int n) {
    for (int i = 0; i < n; i += 8) AT(out, i) = AT(a, i) * AT(b, i);
}

KERNEL void add_scaled(float *out, const float *in, float scale, int n) {
    for (int i = 0; i < n; i += 8) AT(out, i) += scale * AT(in, i);
}

KERNEL float inner(const float *a, const float *b, int n) {
    floats sum = {0};
    for (int i = 0; i < n; i += 8) sum += AT(a, i) * AT(b, i);
    return FOLD(sum, +);
}

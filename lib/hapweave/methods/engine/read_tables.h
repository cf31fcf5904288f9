/* One site's likelihoods for _read_set.pyx. */
#pragma once
#include <stdint.h>

#include "hapweave/kernels/simd.h"
#include "hapweave_limits.h"

#define NOTHING_SEEN 0xFF00

/* A row of `n` slots for each allele that a haplotype may carry, and one for the outlier, which shows REF with the
 * chance `reference` and else an allele as common as it is here. `seen` has each slot's allele above its quality.
 * Returns whether some slot shows an allele that the site lacks. */
KERNEL int fill_likelihoods(float *restrict rows, const uint16_t *restrict seen, int n, int n_alleles,
                            const float *restrict errors, float reference) {
    typedef uint16_t shorts __attribute__((vector_size(16), aligned(2), may_alias));
    const floats one = {1, 1, 1, 1, 1, 1, 1, 1};
    const float spread = n_alleles > 1 ? 1.0f / (n_alleles - 1) : 0;
    const int n_telling = n_alleles > 1 ? n_alleles : 0;
    ints counts[HAPWEAVE_MAX_ALLELES], idle = {0};
    float shares[HAPWEAVE_MAX_ALLELES];
    int known = 0;
    for (int a = 0; a < n_alleles; a++) counts[a] = idle;
    for (int i = 0; i < n; i += 8) {
        ints shown = __builtin_convertvector(*(shorts *)(seen + i), ints) >> 8;
        idle -= shown == NOTHING_SEEN >> 8;
        for (int a = 0; a < n_alleles; a++) counts[a] -= shown == a;
    }
    const int depth = n - FOLD(idle, +);
    for (int a = 0; a < n_alleles; a++) {
        const int count = FOLD(counts[a], +);
        shares[a] = count ? (1 - reference) * count / depth + (a == 0 ? reference : 0) : 0;
        known += count;
    }
    for (int i = 0; i < n; i += 8) {
        const ints shown = __builtin_convertvector(*(shorts *)(seen + i), ints) >> 8, tells = shown < n_telling;
        floats error, share = {0};
        for (int slot = 0; slot < 8; slot++) error[slot] = errors[seen[i + slot] & 255];
        const floats right = EITHER(tells, 1 - error, one), wrong = EITHER(tells, error * spread, one);
        for (int a = 0; a < n_alleles; a++) {
            AT(rows + a * n, i) = EITHER(shown == a, right, wrong);
            share += WHERE(shown == a, shares[a] * one);
        }
        AT(rows + n_alleles * n, i) = EITHER(tells, share * right + (1 - share) * wrong, one);
    }
    return known != depth;
}

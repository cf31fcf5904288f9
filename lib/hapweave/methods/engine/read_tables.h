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
    float error[HAPWEAVE_MAX_DEPTH], share[HAPWEAVE_MAX_DEPTH];
    int shown[HAPWEAVE_MAX_DEPTH], depth = 0, known = 0;
    const float spread = n_alleles > 1 ? 1.0f / (n_alleles - 1) : 0;
    for (int i = 0; i < n; i++) error[i] = errors[seen[i] & 255];
    for (int i = 0; i < n; i++) {
        shown[i] = seen[i] >> 8;
        depth += shown[i] != NOTHING_SEEN >> 8;
        share[i] = 0;
    }
    for (int allele = 0; allele < n_alleles; allele++) {
        int count = 0;
        for (int i = 0; i < n; i++) count += shown[i] == allele;
        const float own = count ? (1 - reference) * count / depth + (allele == 0 ? reference : 0) : 0;
        for (int i = 0; i < n; i++) {
            const float likelihood = shown[i] == allele ? 1 - error[i] : error[i] * spread;
            rows[allele * n + i] = shown[i] < n_alleles && n_alleles > 1 ? likelihood : 1;
            share[i] = shown[i] == allele ? own : share[i];
        }
        known += count;
    }
    for (int i = 0; i < n; i++) {
        const float likelihood = share[i] * (1 - error[i]) + (1 - share[i]) * error[i] * spread;
        rows[n_alleles * n + i] = shown[i] < n_alleles && n_alleles > 1 ? likelihood : 1;
    }
    return known != depth;
}

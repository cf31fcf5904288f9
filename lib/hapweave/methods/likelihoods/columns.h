/* The inner loops of _local_haplotypes.pyx, over the columns from:to, which are multiples of eight. */
#pragma once
#include "hapweave/kernels/simd.h"

#define COLUMNS 104
#define ALLELES 4

/* shown: the allele, or -2. vote, match, mismatch: 0 where there is none. */
typedef struct {
    int shown[COLUMNS];
    float vote[COLUMNS], match[COLUMNS], mismatch[COLUMNS];
    int from, to;
} Row;

/* leading: the allele with the most votes, or -1. */
typedef struct {
    float tally[ALLELES][COLUMNS];
    int leading[COLUMNS];
} Cluster;

KERNEL void count_alleles(const Row *row, float counts[ALLELES][COLUMNS]) {
    const floats one = {1, 1, 1, 1, 1, 1, 1, 1};
    for (int i = row->from; i < row->to; i += 8)
        for (int a = 0; a < ALLELES; a++) AT(counts[a], i) += WHERE(INTS(row->shown, i) == a, one);
}

/* Take the shown allele's `logs` from the read's match and mismatch. */
KERNEL void discount(Row *row, float logs[ALLELES][COLUMNS]) {
    for (int i = row->from; i < row->to; i += 8) {
        floats own = {0};
        for (int a = 0; a < ALLELES; a++) own += WHERE(INTS(row->shown, i) == a, AT(logs[a], i));
        AT(row->match, i) -= own;
        AT(row->mismatch, i) -= own;
    }
}

KERNEL void add_votes(Cluster *cluster, const Row *row, float sign) {
    for (int i = row->from; i < row->to; i += 8) {
        floats votes = sign * AT(row->vote, i), top = {0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5};
        ints best = {-1, -1, -1, -1, -1, -1, -1, -1};
        for (int a = 0; a < ALLELES; a++) {
            floats sum = AT(cluster->tally[a], i) += WHERE(INTS(row->shown, i) == a, votes);
            ints leads = sum > top;
            best = (leads & a) | (~leads & best);
            top = EITHER(leads, sum, top);
        }
        INTS(cluster->leading, i) = best;
    }
}

KERNEL float fit(const Cluster *cluster, const Row *row) {
    floats sum = {0};
    for (int i = row->from; i < row->to; i += 8) {
        ints leading = INTS(cluster->leading, i), same = leading == INTS(row->shown, i);
        sum += EITHER(same, AT(row->match, i), WHERE(leading >= 0, AT(row->mismatch, i)));
    }
    return FOLD(sum, +);
}

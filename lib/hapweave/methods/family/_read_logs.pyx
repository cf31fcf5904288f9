"""What one offspring's reads say of its inheritance state in each bin.

A read, or its part in one bin, comes from any of the homologues that its owner inherited. If it fits the father's
homologues as (1, 0) and the mother's as (0, 1), the four states of two diploids have the likelihoods 1, 2, 0 and 1.
A bin's reads are multiplied, which replaces the plain sum of a logarithm for each read and state.
"""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t, uint8_t

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.kernels.simd cimport allele

cdef double STRAY_READS = 0.01  # the likelihood of a read from a homologue that was not inherited, against the best
cdef int READS_IN_A_PRODUCT = 100  # each is between 0.02 and 13, so a double holds so many


def add_read_logs(float[:, :, :] logs, reads, const int64_t[::1] bins, const allele[:, ::1] haplotypes,
                  const double[::1] log_odds, father, mother, double power):
    """Add to (bins, father's gametes, mother's) `logs` those of the reads, times `power`.

    bins: of each site; -1 for one that is not to be used. haplotypes: (sites, the father's and then the mother's).
    log_odds: for each quality, that an allele is right. father, mother: each one's `Meiosis`.
    """
    cdef const int64_t[::1] offsets = reads.offsets
    cdef const int32_t[::1] sites = reads.sites
    cdef const uint8_t[::1] alleles = reads.alleles, qualities = reads.qualities
    cdef const float[:, ::1] fathers = father.copies, mothers = mother.copies
    cdef int n_father = fathers.shape[0], n_mother = mothers.shape[0], first = fathers.shape[1]
    cdef int width = first + mothers.shape[1], f, m, h
    if (logs.shape[1], logs.shape[2], haplotypes.shape[1]) != (n_father, n_mother, width) or width > 2 * MAX_PLOIDY:
        raise ValueError("the logs and the haplotypes must be those of these parents")
    if not reads.sites.max(initial=0) < len(bins) == len(haplotypes) or np.max(bins) >= logs.shape[0]:
        raise ValueError("each site needs haplotypes and a bin")
    if reads.qualities.max(initial=0) >= len(log_odds):
        raise ValueError("each quality needs its odds")
    products_array = np.ones((logs.shape[0], n_father * n_mother))
    cdef double[:, ::1] products = products_array
    cdef int[::1] counts = np.zeros(logs.shape[0], np.intc)
    cdef double[::1] maternal = np.empty(n_mother)
    cdef double[2 * MAX_PLOIDY] weights
    cdef double top, paternal
    cdef double* product
    cdef Py_ssize_t read, entry, at
    with nogil:
        for read in range(offsets.shape[0] - 1):
            entry = offsets[read]
            while entry < offsets[read + 1]:
                at = bins[sites[entry]]
                if at < 0:
                    entry += 1
                    continue
                for h in range(width):
                    weights[h] = 0
                while entry < offsets[read + 1] and (bins[sites[entry]] == at or bins[sites[entry]] < 0):
                    for h in range(width if bins[sites[entry]] == at else 0):
                        weights[h] += log_odds[qualities[entry]] * (haplotypes[sites[entry], h] == alleles[entry])
                    entry += 1
                top = weights[0]
                for h in range(width):
                    top = max(top, weights[h])
                for h in range(width):
                    weights[h] = (1 if weights[h] == top else exp(weights[h] - top)) + STRAY_READS
                for m in range(n_mother):
                    maternal[m] = 0
                    for h in range(first, width):
                        maternal[m] += mothers[m, h - first] * weights[h]
                for f in range(n_father):
                    paternal, product = 0, &products[at, f * n_mother]
                    for h in range(first):
                        paternal += fathers[f, h] * weights[h]
                    for m in range(n_mother):
                        product[m] *= paternal + maternal[m]
                counts[at] += 1
                if counts[at] == READS_IN_A_PRODUCT:
                    for f in range(n_father):
                        for m in range(n_mother):
                            logs[at, f, m] += power * log(products[at, f * n_mother + m])
                            products[at, f * n_mother + m] = 1
                    counts[at] = 0
    np.asarray(logs)[:] += power * np.log(products_array).reshape(-1, n_father, n_mother)

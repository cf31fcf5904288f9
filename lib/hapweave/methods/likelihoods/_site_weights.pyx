"""The weight of each possible genotype of one sample, at sites that have one number of alleles.

A table has a row for each site and a column for each genotype, and the best of a row weighs 1. For a diploid:

    GT    AD   PL          0/0   0/1   1/1
    0/1   .    .           0.01  1     0.01
    0/1   .    20,0,30     0.01  1     0.001

This replaces whole-table arithmetic, in which most of the time went into rows of five numbers.
"""

import numpy as np

from libc.math cimport exp, expf, log, powf, sqrtf
from libc.stdint cimport int16_t, int64_t, uint8_t
from libc.string cimport memset

from hapweave.kernels.limits cimport MAX_ALLELES, MAX_PLOIDY
from hapweave.kernels.simd cimport allele

from hapweave.methods.likelihoods import rates
from hapweave.model import ABSENT

cdef double FLOOR = 1e-7  # so that no single call can rule out what all other evidence says
cdef double BIASED_SITES = 0.05  # the share of sites that favour REF, and the share that favour ALT
cdef double LEAST_LOG = -40  # of a count's likelihood, which keeps products clear of denormal numbers
cdef double INDEPENDENT_READS = rates.INDEPENDENT_READS
cdef double LOG_OF_CALL = rates.SAME_READS_POWER * log(rates.CALL_ERROR)
cdef allele NO_COPY = ABSENT
cdef enum:
    FLOOR_PHRED = 70
cdef double[FLOOR_PHRED + 1] OF_PHRED
OF_PHRED[:] = [max(10 ** (-phred / 10.0), FLOOR) for phred in range(FLOOR_PHRED + 1)]
cdef double[MAX_PLOIDY + 1] OF_DISTANCE
OF_DISTANCE[:] = [max(rates.CALL_ERROR ** copies, FLOOR) for copies in range(MAX_PLOIDY + 1)]


cdef class Lists:
    """One sample's row of a `SiteTable`, or of none."""

    cdef const int64_t[::1] offsets
    cdef const int16_t[::1] values
    cdef bint exist

    def __init__(self, table, Py_ssize_t sample, Py_ssize_t n_sites):
        self.exist = table is not None
        if self.exist:
            self.offsets, self.values = table.offsets, np.ascontiguousarray(table.values[sample])
            if self.offsets.shape[0] != n_sites + 1 or self.offsets[n_sites] > self.values.shape[0]:
                raise ValueError("AD and PL must have a list for each site")

    cdef inline const int16_t* telling(self, Py_ssize_t site, int width) noexcept nogil:
        """NULL unless the site has so many numbers, and not all are 0."""
        cdef int i, total = 0
        if not self.exist or self.offsets[site + 1] - self.offsets[site] < width:
            return NULL
        cdef const int16_t* found = &self.values[self.offsets[site]]
        for i in range(width):
            if found[i] < 0:
                return NULL
            total += found[i]
        return found if total else NULL


def weigh_calls(genotypes, Py_ssize_t sample, const int64_t[::1] sites, const allele[:, ::1] candidates,
                const double[:, :, ::1] log_shares, *, bint regenotype, const uint8_t[::1] counted_elsewhere=None,
                const float[::1] powers=None):
    """By GT, PL and AD, as `genotype_weights` says.

    candidates: (genotypes, alleles) copies. log_shares: (3, genotypes, alleles) of the reads, where an assay favours
        no allele, REF, and ALT.
    counted_elsewhere, powers: for each of the `sites`, whether to leave out PL and AD, and what to raise its row to.
    """
    cdef const allele[:, :] calls = genotypes.calls[sample]
    cdef Lists depths = Lists(genotypes.depths, sample, calls.shape[0])
    cdef Lists likelihoods = Lists(genotypes.likelihoods, sample, calls.shape[0])
    cdef int ploidy = genotypes.ploidy[sample], width = candidates.shape[0], n_alleles = candidates.shape[1]
    cdef Py_ssize_t row, n = sites.shape[0]
    if n and not 0 <= np.min(sites) <= np.max(sites) < calls.shape[0]:
        raise ValueError("the sites must be among those of the genotypes")
    if (log_shares.shape[0], log_shares.shape[1], log_shares.shape[2]) != (3, width, n_alleles):
        raise ValueError("each genotype needs the shares of its alleles")
    if (counted_elsewhere is not None and len(counted_elsewhere) != n) or (powers is not None and len(powers) != n):
        raise ValueError("marks and powers must be over the sites")
    table = np.empty((n, width), np.float32)
    cdef float[:, ::1] out = table
    cdef double[::1] weights = np.empty(width)
    cdef int[::1] distance = np.empty(width, np.intc)
    cdef allele[MAX_ALLELES] called
    cdef const int16_t* phreds
    cdef const int16_t* reads
    cdef int g, a, h, known, least
    cdef bint usable
    cdef double top
    with nogil:
        for row in range(n):
            memset(called, 0, MAX_ALLELES)
            usable, known = counted_elsewhere is None or not counted_elsewhere[row], 0
            for h in range(ploidy):
                a = calls[sites[row], h]
                usable &= a != NO_COPY
                if a >= 0:
                    called[a] += 1
                    known += 1
            phreds = likelihoods.telling(sites[row], width) if usable else NULL
            reads = depths.telling(sites[row], n_alleles) if usable and not phreds else NULL
            if not (known or phreds or reads):
                for g in range(width):
                    out[row, g] = 1
                continue
            for g in range(width):
                distance[g] = 0
                for a in range(n_alleles if known else 0):
                    distance[g] += max(called[a] - candidates[g, a], 0)
            if phreds:
                least = phreds[0]
                for g in range(width):
                    least = min(least, phreds[g])
                for g in range(width):
                    weights[g] = OF_PHRED[min(phreds[g] - least, <int>FLOOR_PHRED)]
            elif reads:
                weigh_depths(&weights[0], reads, &log_shares[0, 0, 0], &distance[0], width, n_alleles)
            else:
                for g in range(width):
                    weights[g] = OF_DISTANCE[distance[g]]
            top = 0
            for g in range(width):
                weights[g] *= regenotype or distance[g] == 0
                top = max(top, weights[g])
            for g in range(width):
                out[row, g] = weights[g] / top
            if powers is not None and powers[row] != 1:
                for g in range(width):
                    out[row, g] = sqrtf(out[row, g]) if powers[row] == 0.5 else powf(out[row, g], powers[row])
    return table


cdef void weigh_depths(double* weights, const int16_t* depths, const double* log_shares, const int* distance, int width,
                       int n_alleles) noexcept nogil:
    """The likelihood of each genotype's depths, with the odds that the call gives it.

    A caller that saw many samples may know that this site favours an allele, so its genotype gets that benefit.
    """
    cdef double[MAX_ALLELES] reads
    cdef double total = 0, top = -1e300, fit
    cdef int g, a, bias, as_called = 0
    for a in range(n_alleles):
        total += depths[a]
    for a in range(n_alleles):
        reads[a] = depths[a] / (1 + total / INDEPENDENT_READS)
    for g in range(width):
        as_called += distance[g] == 0
    for g in range(width):
        for bias in range(3 if as_called == 1 and distance[g] == 0 else 1):
            fit = 0
            for a in range(n_alleles):
                fit += reads[a] * log_shares[(bias * width + g) * n_alleles + a]
            weights[g] = max(weights[g], fit + log(BIASED_SITES)) if bias else fit
        weights[g] += distance[g] * LOG_OF_CALL
        top = max(top, weights[g])
    for g in range(width):
        weights[g] = max(exp(weights[g] - top), FLOOR)


def weigh_counts(float[:, ::1] table, const double[::1] counts, const int64_t[::1] firsts,
                 const double[:, ::1] log_shares, const double[:] most_reads):
    """Multiply each row by the likelihood of its alleles' counts, which begin at its first, and make its best 1.

    log_shares: (genotypes, alleles) of the reads. A row's counts weigh as at most its `most_reads`.
    """
    cdef int g, a, width = log_shares.shape[0], n_alleles = log_shares.shape[1]
    cdef Py_ssize_t row, n = firsts.shape[0]
    if table.shape[0] != n or most_reads.shape[0] != n or table.shape[1] != width:
        raise ValueError("the table must have a row for each site and a column for each genotype")
    if n and not 0 <= np.min(firsts) <= np.max(firsts) <= counts.shape[0] - n_alleles:
        raise ValueError("each site needs a count of each allele")
    cdef double[::1] logs = np.empty(width)
    cdef double depth, top
    cdef float best
    with nogil:
        for row in range(n):
            depth, top, best = 0, -1e300, 0
            for a in range(n_alleles):
                depth += counts[firsts[row] + a]
            if not depth:
                continue
            depth = 1 / (1 + depth / most_reads[row])
            for g in range(width):
                logs[g] = 0
                for a in range(n_alleles):
                    logs[g] += depth * counts[firsts[row] + a] * log_shares[g, a]
                top = max(top, logs[g])
            for g in range(width):
                table[row, g] *= 1 if logs[g] == top else expf(max(logs[g] - top, LEAST_LOG))
                best = max(best, table[row, g])
            for g in range(width):
                table[row, g] /= best


def count_alleles(fragments, const uint8_t[::1] n_alleles, const int64_t[::1] allele_starts):
    """The fragments that show each allele of each site, and any of each site's. Poor alleles are left out."""
    cdef const int[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    cdef Py_ssize_t entry, site, n = n_alleles.shape[0]
    cdef int least = rates.LEAST_COUNTED_QUALITY
    cdef bint beyond = False
    found = np.zeros(allele_starts[n]), np.zeros(n, np.int64)
    cdef double[::1] counts = found[0]
    cdef int64_t[::1] depths = found[1]
    with nogil:
        for entry in range(sites.shape[0]):
            site = sites[entry]
            if site >= n or alleles[entry] >= n_alleles[site]:
                beyond = True
            elif qualities[entry] >= least:
                counts[allele_starts[site] + alleles[entry]] += 1
                depths[site] += 1
    if beyond:
        raise ValueError("a fragment shows an allele that its site lacks")
    return found

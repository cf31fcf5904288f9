"""How well whole reads fit given haplotypes, and sums of the reads' values over their sites."""

import numpy as np

from libc.math cimport logf
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from *:
    """
    /* sum += weight where an allele differs from the shown one, for four haplotypes at once. */
    typedef float four_floats __attribute__((vector_size(16), aligned(4), may_alias));
    typedef int four_ints __attribute__((vector_size(16), aligned(4), may_alias));
    static inline void add_differing(float *sum, const float *weight, const int *alleles, int shown) {
        *(four_floats *)sum += (four_floats)((*(four_ints *)alleles != shown) & *(four_ints *)weight);
    }
    """
    void add_differing(float* total, const float* weight, const int* alleles, int shown) nogil

cdef double UNIT = 2.0 ** -32, PER_UNIT = 2.0 ** 32  # sums are whole numbers, so a read leaves no trace past its end


def _check(fragments, Py_ssize_t n_sites, Py_ssize_t n_rows):
    if fragments.end > n_sites or n_rows != len(fragments):
        raise ValueError("fragments must lie within the sites, and each needs a row of values")


def _in_fours(table, kind):
    """(parts, rows, 4) from (rows, columns), padded with 0."""
    padded = np.zeros((len(table), (table.shape[1] + 3) // 4 * 4), kind)
    padded[:, : table.shape[1]] = table
    return np.ascontiguousarray(padded.reshape(len(table), padded.shape[1] // 4, 4).transpose(1, 0, 2))


def _from_fours(parts, Py_ssize_t width):
    return np.ascontiguousarray(parts.transpose(1, 0, 2).reshape(parts.shape[1], 4 * len(parts))[:, :width])


def read_penalties(fragments, haplotypes, const float[::1] errors):
    """(reads, haplotypes) the log odds against each haplotype from the alleles that differ from it."""
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    cdef const int[:, :, ::1] own = _in_fours(haplotypes, np.intc)
    cdef Py_ssize_t part, read, entry, h
    cdef float[256][4] cost
    cdef float[4] total
    _check(fragments, len(haplotypes), len(fragments))
    if len(errors) != 256:
        raise ValueError("each quality needs an error rate")
    found = np.empty((own.shape[0], len(fragments), 4), np.float32)
    cdef float[:, :, ::1] penalties = found
    with nogil:
        for h in range(256):
            cost[h][0] = cost[h][1] = cost[h][2] = cost[h][3] = logf((1 - errors[h]) / errors[h])
        for part in range(own.shape[0]):
            for read in range(penalties.shape[1]):
                total[0] = total[1] = total[2] = total[3] = 0
                for entry in range(offsets[read], offsets[read + 1]):
                    add_differing(total, cost[qualities[entry]], &own[part, sites[entry], 0], alleles[entry])
                for h in range(4):
                    penalties[part, read, h] = total[h]
    return _from_fours(found, haplotypes.shape[1])


def mismatches(fragments, haplotypes, shares, int least_quality):
    """(sites, haplotypes) the reads of each haplotype that show another allele. A read counts by its `shares`."""
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    _check(fragments, len(haplotypes), len(shares) if shares.shape[1] == haplotypes.shape[1] else -1)
    cdef const int[:, :, ::1] own = _in_fours(haplotypes, np.intc)
    cdef const float[:, :, ::1] weights = _in_fours(shares, np.float32)
    found = np.zeros((own.shape[0], len(haplotypes), 4), np.float32)
    cdef float[:, :, ::1] counts = found
    cdef Py_ssize_t part, read, entry, site
    with nogil:
        for part in range(own.shape[0]):
            for read in range(weights.shape[1]):
                for entry in range(offsets[read], offsets[read + 1]):
                    if qualities[entry] >= least_quality:
                        site = sites[entry]
                        add_differing(&counts[part, site, 0], &weights[part, read, 0], &own[part, site, 0],
                                      alleles[entry])
    return _from_fours(found, haplotypes.shape[1])


def sum_over_reads(fragments, const float[:, ::1] values, Py_ssize_t n_sites, bint crossing=False):
    """(sites, columns) the sum of the (reads, columns) `values` of the reads that show an allele at each site.

    crossing: only of those that show one at the site before as well.
    A run of neighbouring sites costs two steps, however long it is.
    """
    cdef const int64_t[::1] offsets = fragments.offsets, gaps = fragments.gaps
    cdef const int32_t[::1] sites = fragments.sites
    cdef Py_ssize_t read, entry, column, start, stop, gap = 0, width = values.shape[1]
    _check(fragments, n_sites, values.shape[0])
    cdef int64_t[:, ::1] steps = np.zeros((n_sites + 1, width), np.int64)
    cdef int64_t[::1] units = np.zeros(width, np.int64)
    found = np.empty((n_sites, width), np.float32)
    cdef float[:, ::1] sums = found
    with nogil:
        for read in range(values.shape[0]):
            for column in range(width):
                units[column] = <int64_t>(values[read, column] * PER_UNIT)
            entry = offsets[read]
            while entry < offsets[read + 1]:
                start, entry = sites[entry] + crossing, offsets[read + 1]
                if gap < gaps.shape[0] and gaps[gap] < entry:
                    entry, gap = gaps[gap] + 1, gap + 1
                stop = sites[entry - 1] + 1
                for column in range(width if stop > start else 0):
                    steps[start, column] += units[column]
                    steps[stop, column] -= units[column]
        for start in range(n_sites):
            for column in range(width):
                sums[start, column] = steps[start, column] * UNIT
                steps[start + 1, column] += steps[start, column]
    return found

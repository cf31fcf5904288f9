"""Sums over the genotypes and the offspring of each site, for tables that are shaped as an `OffspringCalls`'s.

A site's offspring are multiplied, and take one logarithm together. That replaces a logarithm for each offspring and
hypothesis, and the matrix products whose rounding would depend on how many sites are worked at once.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from hapweave.kernels.simd cimport add_scaled, blend, log_dot, padded

from hapweave.limits import MAX_GENOTYPES

cdef enum:
    MOST_ROWS = 1024

cdef float LEAST_CHANCE = 1e-9  # of one offspring's data, under any genotypes of its parents

assert MAX_GENOTYPES < MOST_ROWS


def mixture_logs(const float[:, :, ::1] offspring, const float[:, ::1] chances):
    """(sites, hypotheses) the log likelihood of (offspring, sites, genotypes), given each genotype's `chances`."""
    cdef int count = offspring.shape[0], width = offspring.shape[2], stride = padded(count), g, child
    cdef Py_ssize_t site, one
    if chances.shape[1] != width or width >= MOST_ROWS:
        raise ValueError("each hypothesis needs a chance for each genotype")
    found = np.empty((offspring.shape[1], chances.shape[0]), np.float32)
    cdef float[:, ::1] logs = found, table = np.ones((width + 1, stride), np.float32)
    cdef float* rows[MOST_ROWS]
    cdef float* ones[MOST_ROWS]
    cdef float[MOST_ROWS] weights
    cdef int used
    with nogil:
        for g in range(width + 1):
            ones[g] = &table[width, 0]
        for site in range(offspring.shape[1]):
            for child in range(count):
                for g in range(width):
                    table[g, child] = offspring[child, site, g]
            for one in range(chances.shape[0]):
                rows[0], weights[0], used = ones[0], LEAST_CHANCE, 1
                for g in range(width):
                    rows[used], weights[used] = &table[g, 0], chances[one, g]
                    used += chances[one, g] > 0
                logs[site, one] = log_dot(rows, ones, weights, used, stride)
    return found


def lay_out(float[:, :, ::1] flat, const float[:, :, ::1] offspring, const int64_t[::1] firsts,
            const float[:, ::1] confusion, float least):
    """Put (offspring, sites, genotypes) likelihoods in flat[0], each site's from its row in `firsts`, and none under
    `least`. If there is a flat[1], it gets them after the (true genotypes, called ones) `confusion`. Padding is 1.
    """
    cdef int count = offspring.shape[0], width = offspring.shape[2], stride = flat.shape[2], g, child
    cdef Py_ssize_t site
    cdef float* rows
    if (stride, firsts.shape[0], *np.shape(confusion)) != (padded(count), offspring.shape[1], width, width):
        raise ValueError("the tables must be over the same offspring, sites and genotypes")
    if len(firsts) and not 0 <= np.min(firsts) <= np.max(firsts) <= flat.shape[1] - width:
        raise ValueError("each site needs a row for each genotype")
    with nogil:
        for site in range(firsts.shape[0]):
            rows = &flat[0, firsts[site], 0]
            for child in range(stride):
                for g in range(width):
                    rows[g * stride + child] = max(offspring[child, site, g], least) if child < count else 1
            for g in range(width if flat.shape[0] > 1 else 0):
                blend(&flat[1, firsts[site] + g, 0], rows, stride, &confusion[g, 0], width, stride)


cdef void check(const float[:, ::1] table, const float[:, ::1] like, const int64_t[::1] starts) except *:
    if (table.shape[0], table.shape[1]) != (like.shape[0], like.shape[1]) or table.shape[1] % 8:
        raise ValueError("the tables must have one shape, and be padded")
    if starts[starts.shape[0] - 1] != table.shape[0]:
        raise ValueError("the sites must cover the rows")


def mixed(const float[:, ::1] right, const float[:, ::1] wrong, const int64_t[::1] starts, const float[:, ::1] rates):
    """`right` and `wrong`, in the (sites, offspring) `rates` of the second. The padding stays right."""
    check(right, wrong, starts)
    if rates.shape[0] != starts.shape[0] - 1 or rates.shape[1] > right.shape[1]:
        raise ValueError("each site and offspring needs a rate")
    found = np.empty((right.shape[0], right.shape[1]), np.float32)
    cdef float[:, ::1] out = found
    cdef Py_ssize_t site, row, i, count = rates.shape[1]
    with nogil:
        for site in range(rates.shape[0]):
            for row in range(starts[site], starts[site + 1]):
                for i in range(count):
                    out[row, i] = (wrong[row, i] - right[row, i]) * rates[site, i] + right[row, i]
                for i in range(count, right.shape[1]):
                    out[row, i] = right[row, i]
    return found


def site_sums(const float[:, ::1] table, const float[:, ::1] chances, const int64_t[::1] starts):
    """(sites, padded offspring) the sum over each site's rows of `table` times `chances`, which may be one column."""
    cdef bint shared = chances.shape[1] == 1
    check(table, table if shared and chances.shape[0] == table.shape[0] else chances, starts)
    found = np.zeros((starts.shape[0] - 1, table.shape[1]), np.float32)
    cdef float[:, ::1] out = found
    cdef Py_ssize_t site, row, i
    with nogil:
        for site in range(out.shape[0]):
            for row in range(starts[site], starts[site + 1]):
                if shared:
                    add_scaled(&out[site, 0], &table[row, 0], chances[row, 0], out.shape[1])
                else:
                    for i in range(out.shape[1]):
                        out[site, i] += table[row, i] * chances[row, i]
    return found


def rate_logs(const float[:, ::1] right, const float[:, ::1] gain, const float[:, ::1] rates):
    """(sites, rates) the sum over offspring of log(right + gain * rate). rates: (rates, offspring)."""
    cdef int count = right.shape[1], stride = padded(count)
    cdef Py_ssize_t site, one
    if (gain.shape[0], gain.shape[1], rates.shape[1]) != (right.shape[0], count, count):
        raise ValueError("all must be over the same sites and offspring")
    found = np.empty((right.shape[0], rates.shape[0]), np.float32)
    tables = np.ones((3 + rates.shape[0], stride), np.float32)
    tables[2], tables[3:, :count] = 0, rates
    cdef float[:, ::1] logs = found, rows = tables
    cdef float* left[2]
    cdef float* times[2]
    left[0], left[1], times[0] = &rows[1, 0], &rows[2, 0], &rows[0, 0]
    with nogil:
        for site in range(right.shape[0]):
            memcpy(left[0], &right[site, 0], count * sizeof(float))
            memcpy(left[1], &gain[site, 0], count * sizeof(float))
            for one in range(rates.shape[0]):
                times[1] = &rows[3 + one, 0]
                logs[site, one] = log_dot(left, times, &rows[0, 0], 2, stride)
    return found

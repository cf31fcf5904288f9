"""Comparing calls whatever the order of their alleles, in place of sorting each: 0110 and 1001 are the same."""

import numpy as np

from libc.stdint cimport uint8_t


def same_alleles(const signed char[:, :] ours, const signed char[:, :] theirs):
    """(calls,) which rows of two (calls, copies) tables hold the same alleles."""
    if (ours.shape[0], ours.shape[1]) != (theirs.shape[0], theirs.shape[1]):
        raise ValueError("the tables must have one shape")
    found = np.empty(ours.shape[0], np.bool_)
    cdef uint8_t[::1] same = found.view(np.uint8)
    cdef Py_ssize_t row
    cdef int one, other, balance = 0, width = ours.shape[1]
    with nogil:
        for row in range(ours.shape[0]):
            for one in range(width):
                balance = 0
                for other in range(width):
                    balance += (ours[row, other] == ours[row, one]) - (theirs[row, other] == ours[row, one])
                if balance:
                    break
            same[row] = balance == 0
    return found

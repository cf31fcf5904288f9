"""Forward-backward for a Markov chain of counts, whose transitions differ at every step."""

import numpy as np

from libc.stdint cimport uint8_t


def chain_posteriors(const double[:, ::1] changes, const double[:, ::1] emissions, const uint8_t[::1] fresh,
                     Py_ssize_t usual):
    """(steps, states) the chance of each state after each step, given their `emissions` there.

    changes[i, m - 1 + b - a] is the weight of going from a to b at step i, where there are m states. At the first
    step, and at each `fresh` one, the chain starts anew from the `usual` state.
    """
    cdef Py_ssize_t n = emissions.shape[0], m = emissions.shape[1], i, a, b
    if not (changes.shape[0] == fresh.shape[0] == n and changes.shape[1] == 2 * m - 1 and 0 <= usual < m):
        raise ValueError("each step needs a weight for each change and each state")
    found = np.empty((n, m))
    cdef double[:, ::1] chances = found
    cdef double[::1] backward = np.empty(m), onward = np.empty(m)
    cdef const double* weights
    cdef double total
    with nogil:
        for i in range(n):
            for b in range(m):
                weights, total = &changes[i, m - 1 + b], 0
                for a in range(0 if i == 0 or fresh[i] else m):
                    total += chances[i - 1, a] * weights[-a]
                chances[i, b] = (weights[-usual] if i == 0 or fresh[i] else total) * emissions[i, b]
            normalise(&chances[i, 0], m)
        for i in range(n - 1, -1, -1):
            for a in range(m):
                total = i == n - 1 or fresh[i + 1]
                for b in range(0 if total else m):
                    total += changes[i + 1, m - 1 + b - a] * onward[b]
                backward[a] = total
            normalise(&backward[0], m)
            for a in range(m):
                chances[i, a], onward[a] = chances[i, a] * backward[a], backward[a] * emissions[i, a]
            normalise(&chances[i, 0], m)
    return found


cdef inline void normalise(double* weights, Py_ssize_t m) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t state
    for state in range(m):
        total += weights[state]
    total = 1 / total
    for state in range(m):
        weights[state] *= total

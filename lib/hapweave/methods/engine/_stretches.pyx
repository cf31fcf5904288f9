"""Viterbi's algorithm for a chain whose states last for stretches of sites.

Going from state a to another state b, on the way to site s, costs ends[s, a] + ends[s, b] nats. State 0 is the usual
one and costs nothing, so a stretch of any other pays at its two ends, however long it is. At a `fresh` site the chain
starts anew, and nothing is paid to leave. Each site takes time in proportion to the states, and not to their square.
"""

import numpy as np

from libc.stdint cimport int16_t, int32_t, uint8_t


def _check(gains, ends, fresh):
    if np.shape(gains) != np.shape(ends) or len(gains) != len(fresh):
        raise ValueError("there must be a gain and a cost for each site and state")
    if not 0 < np.shape(gains)[1] < 1 << 15:
        raise ValueError("there must be a state, and not too many")


def viterbi(const float[:, ::1] gains, const float[:, ::1] ends, const uint8_t[::1] fresh):
    """(sites,) the states of the best path, given the (sites, states) log likelihoods."""
    _check(gains, ends, fresh)
    cdef Py_ssize_t n = gains.shape[0], m = gains.shape[1], site, state, best = 0
    found = np.zeros(n, np.int32)
    cdef int32_t[::1] path = found
    cdef int16_t[:, ::1] before = np.zeros((n + 1, m), np.int16)
    cdef double[::1] score = np.zeros(m)
    cdef double leaving, left
    cdef bint anew
    with nogil:
        for site in range(n + 1):
            anew, best, leaving = site == 0 or site == n or fresh[site], 0, -1e300
            for state in range(m):
                left = score[state] - (0 if anew else ends[site, state])
                if left > leaving:
                    best, leaving = state, left
            if anew:
                leaving = 0
            for state in range(m if site < n else 0):
                before[site, state] = state
                if anew or (leaving - ends[site, state] > score[state] and state != best):
                    score[state], before[site, state] = leaving - ends[site, state], best
                score[state] += gains[site, state]
        for site in range(n - 1, -1, -1):
            path[site], best = best, before[site, best]
    return found


def best_scores(const float[:, ::1] gains, const float[:, ::1] ends, const uint8_t[::1] fresh):
    """(sites, states) the score of the best path through each state, less that of the best path of all."""
    _check(gains, ends, fresh)
    cdef Py_ssize_t n = gains.shape[0], m = gains.shape[1], site, state
    cdef double[::1] score = np.zeros(m)
    found = np.empty((n, m))
    cdef double[:, ::1] through = found
    with nogil:
        for site in range(n):
            if site == 0 or fresh[site]:
                for state in range(m):
                    score[state] = -ends[site, state]
            else:
                transition(&score[0], &ends[site, 0], m)
            for state in range(m):
                score[state] += gains[site, state]
                through[site, state] = score[state]
        for site in range(n - 1, -1, -1):
            if site == n - 1 or fresh[site + 1]:
                score[:] = 0
            else:
                transition(&score[0], &ends[site + 1, 0], m)
            for state in range(m):
                through[site, state] += score[state]
                score[state] += gains[site, state]
    return found - found.max(axis=1, keepdims=True)


cdef inline void transition(double* score, const float* ends, Py_ssize_t m) noexcept nogil:
    cdef double leaving = -1e300
    cdef Py_ssize_t state
    for state in range(m):
        leaving = max(leaving, score[state] - ends[state])
    for state in range(m):
        score[state] = max(score[state], leaving - ends[state])

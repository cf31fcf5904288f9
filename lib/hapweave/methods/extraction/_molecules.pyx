"""Joins the reads of a molecule, and caps the depth. Both replace loops over dictionaries of sites.

Where reads of one molecule overlap, the site counts once: at the highest quality if they agree, and at the
difference if they do not. Mates `01-` (30, 30) and `-01` (10, 30) give `011` (30, 20, 30).
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

cdef enum:
    LEAST_QUALITY = 4  # a lower one is no better than even odds
    SURE_QUALITY = 20  # two such alleles that differ are seldom a sequencing error


cdef int compare(const void* one, const void* other) noexcept nogil:
    return ((<uint64_t*>one)[0] > (<uint64_t*>other)[0]) - ((<uint64_t*>one)[0] < (<uint64_t*>other)[0])


def join(fragments, const int64_t[::1] order, const int64_t[::1] firsts, int min_quality):
    """Make one fragment of each run of `order`. firsts: where the runs start, and where the last one ends.

    Returns the offsets, sites, alleles and qualities, in which a fragment may be empty. Then, for each run, the
    number of sites that two of its reads are sure of, and the number of those at which they differ.
    """
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    cdef Py_ssize_t n = len(fragments), n_runs = len(firsts) - 1, used = 0, run, rank, entry, size, best
    if len(order) != n or not (np.bincount(order, minlength=n) == 1).all():
        raise ValueError("each fragment needs one place in the order")
    if n_runs < 0 or firsts[0] or firsts[n_runs] != n or (np.diff(firsts) < 0).any():
        raise ValueError("the runs must cover the order")
    arrays = [np.zeros(n_runs + 1, np.int64)] + [np.empty(len(sites), kind) for kind in (np.int32, np.uint8, np.uint8)]
    overlaps_array, conflicts_array = np.zeros(n_runs, np.int32), np.zeros(n_runs, np.int32)
    cdef int64_t[::1] new_offsets = arrays[0]
    cdef int32_t[::1] new_sites = arrays[1], overlaps = overlaps_array, conflicts = conflicts_array
    cdef uint8_t[::1] new_alleles = arrays[2], new_qualities = arrays[3]
    cdef uint64_t[::1] pile = np.empty(len(sites) + 1, np.uint64)  # each is a site, a quality and an allele
    cdef int quality, rival
    cdef bint in_order
    with nogil:
        for run in range(n_runs):
            if firsts[run + 1] - firsts[run] == 1:
                entry, size = offsets[order[firsts[run]]], offsets[order[firsts[run]] + 1] - offsets[order[firsts[run]]]
                memcpy(&new_sites[used], &sites[entry], size * sizeof(int32_t))
                memcpy(&new_alleles[used], &alleles[entry], size)
                memcpy(&new_qualities[used], &qualities[entry], size)
                used += size
                new_offsets[run + 1] = used
                continue
            size, in_order = 0, True
            for rank in range(firsts[run], firsts[run + 1]):
                for entry in range(offsets[order[rank]], offsets[order[rank] + 1]):
                    pile[size] = <uint64_t>sites[entry] << 16 | <uint64_t>(255 - qualities[entry]) << 8 | alleles[entry]
                    in_order &= not size or pile[size - 1] <= pile[size]
                    size += 1
            if not in_order:
                qsort(&pile[0], size, sizeof(uint64_t), compare)
            entry = 0
            while entry < size:
                best, quality, rival, entry = entry, quality_of(pile[entry]), 0, entry + 1
                while entry < size and pile[entry] >> 16 == pile[best] >> 16:
                    if <uint8_t>pile[entry] != <uint8_t>pile[best]:
                        rival = max(rival, quality_of(pile[entry]))
                    entry += 1
                if entry > best + 1:
                    overlaps[run] += quality_of(pile[best + 1]) >= SURE_QUALITY
                    conflicts[run] += rival >= SURE_QUALITY
                    if quality - rival < max(min_quality, <int>LEAST_QUALITY):
                        continue
                new_sites[used], new_alleles[used] = pile[best] >> 16, <uint8_t>pile[best]
                new_qualities[used] = quality - rival
                used += 1
            new_offsets[run + 1] = used
    return (arrays[0], arrays[1][:used], arrays[2][:used], arrays[3][:used]), overlaps_array, conflicts_array


cdef inline int quality_of(uint64_t piled) noexcept nogil:
    return 255 - <uint8_t>(piled >> 8)


def cap(fragments, const int64_t[::1] order, int32_t[::1] depths, int64_t first_site, int32_t floor, int32_t limit):
    """Which fragments stay. Each in turn does if all its sites are under the limit, or one is under `floor`.

    depths: of the sites from `first_site` on, so far. The kept fragments are added.
    """
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef Py_ssize_t n = len(fragments), rank, row, entry
    if n and not 0 <= fragments.first_sites.min() - first_site <= fragments.last_sites.max() - first_site < len(depths):
        raise ValueError("the depths must cover every site")
    if len(order) and not 0 <= np.min(order) <= np.max(order) < n:
        raise ValueError("the order must name fragments")
    cdef int32_t depth, lowest, highest
    cdef bint all_fit = np.max(depths, initial=0) + len(order) <= limit
    kept_array = np.zeros(n, np.bool_)
    cdef uint8_t[::1] kept = kept_array.view(np.uint8)
    with nogil:
        for rank in range(order.shape[0]):
            row = order[rank]
            lowest, highest = limit, 0
            for entry in range(offsets[row], 0 if all_fit else offsets[row + 1]):
                depth = depths[sites[entry] - first_site]
                lowest, highest = min(lowest, depth), max(highest, depth)
            kept[row] = highest < limit or lowest < floor
            for entry in range(offsets[row], offsets[row + 1] if kept[row] else 0):
                depths[sites[entry] - first_site] += 1
    return kept_array

"""Single passes over flat fragments, in place of a mask, three fancy indexings and a `reduceat`."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from hapweave.model._entries cimport end_of_run, trim

cdef uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15  # of 2 ** 64: the usual multiplier of Fibonacci hashing


def in_order(const int64_t[::1] offsets, const int32_t[::1] sites):
    """Whether each fragment's sites rise from 0 up. The offsets must rise within `sites`."""
    cdef Py_ssize_t fragment, entry
    cdef int faults = 0
    with nogil:
        for fragment in range(offsets.shape[0] - 1):
            faults |= sites[offsets[fragment]] < 0
            for entry in range(offsets[fragment] + 1, offsets[fragment + 1]):
                faults |= sites[entry] <= sites[entry - 1]
    return not faults


def renumber(fragments, int64_t start, int64_t stop, int32_t shift, const int32_t[::1] new_index=None):
    """The four arrays with only the sites start:stop, and which fragments are left.

    Site s is then called s - shift. Or, with `new_index`, new_index[s - shift], and it is dropped where that is -1.
    Raises ValueError if the new sites do not rise.
    """
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    if start < shift or (new_index is not None and stop - shift > len(new_index)):
        raise ValueError("each site that stays needs a new number")
    arrays = [np.empty_like(getattr(fragments, name)) for name in ("offsets", "sites", "alleles", "qualities")]
    left_array = np.zeros(len(fragments), np.uint8)
    cdef uint8_t[::1] left = left_array
    cdef int64_t[::1] new_offsets = arrays[0]
    cdef int32_t[::1] new_sites = arrays[1]
    cdef uint8_t[::1] new_alleles = arrays[2], new_qualities = arrays[3]
    cdef Py_ssize_t fragment, entry, first, end, count = 0, size = 0
    cdef int faults = 0
    with nogil:
        new_offsets[0] = 0
        for fragment in range(offsets.shape[0] - 1):
            first, end = offsets[fragment], offsets[fragment + 1]
            trim(&sites[0], &first, &end, start, stop)
            if first == end:
                continue
            if new_index is None:
                for entry in range(end - first):
                    new_sites[size + entry] = sites[first + entry] - shift
                memcpy(&new_alleles[size], &alleles[first], end - first)
                memcpy(&new_qualities[size], &qualities[first], end - first)
                size += end - first
            else:
                size += copy_kept(&new_sites[size], &new_alleles[size], &new_qualities[size], &sites[first],
                                  &alleles[first], &qualities[first], end - first, &new_index[0] - shift)
                for entry in range(new_offsets[count] + 1, size):
                    faults |= new_sites[entry] <= new_sites[entry - 1]
            if size > new_offsets[count]:
                count += 1
                new_offsets[count], left[fragment] = size, 1
    if faults:
        raise ValueError("the order of a fragment's sites must hold")
    kept = [arrays[0][: count + 1], arrays[1][:size], arrays[2][:size], arrays[3][:size]]
    return tuple(kept if 2 * size > sites.shape[0] else [array.copy() for array in kept]), left_array.view(np.bool_)


cdef inline Py_ssize_t copy_kept(int32_t* new_sites, uint8_t* new_alleles, uint8_t* new_qualities, const int32_t* sites,
                                 const uint8_t* alleles, const uint8_t* qualities, Py_ssize_t count,
                                 const int32_t* new_index) noexcept nogil:
    """Each entry is written, and then written over if it is dropped: no branch can foretell which are."""
    cdef Py_ssize_t entry, size = 0
    cdef int32_t site
    for entry in range(count):
        site = new_index[sites[entry]]
        new_sites[size], new_alleles[size], new_qualities[size] = site, alleles[entry], qualities[entry]
        size += site >= 0
    return size


def count_depths(fragments):
    """Up to the highest site. Each run of sites is two steps, which are then added up."""
    cdef const int64_t[::1] offsets = fragments.offsets, gaps = fragments.gaps
    cdef const int32_t[::1] sites = fragments.sites
    found = np.zeros(fragments.end + 1, np.int64)
    cdef int64_t[::1] steps = found
    cdef Py_ssize_t index
    with nogil:
        for index in range(offsets.shape[0] - 1):
            steps[sites[offsets[index]]] += 1
            steps[sites[offsets[index + 1] - 1] + 1] -= 1
        for index in range(gaps.shape[0]):
            steps[sites[gaps[index]] + 1] -= 1
            steps[sites[gaps[index] + 1]] += 1
        for index in range(1, steps.shape[0]):
            steps[index] += steps[index - 1]
    return found[: fragments.end]


def find_gaps(fragments):
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    found = np.empty(sites.shape[0] - len(fragments), np.int64)
    cdef int64_t[::1] gaps = found
    cdef Py_ssize_t fragment, entry, count = 0
    with nogil:
        for fragment in range(offsets.shape[0] - 1):
            entry = end_of_run(&sites[0], offsets[fragment], offsets[fragment + 1])
            while entry < offsets[fragment + 1]:
                gaps[count], count = entry - 1, count + 1
                entry = end_of_run(&sites[0], entry, offsets[fragment + 1])
    return found[:count].copy()


def gather(fragments, const int64_t[::1] starts, const int64_t[::1] offsets):
    """Sites, alleles and qualities, where the entries offsets[i]:offsets[i + 1] are copied from starts[i] on."""
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    arrays = [np.empty(offsets[starts.shape[0]], kind) for kind in (np.int32, np.uint8, np.uint8)]
    cdef int32_t[::1] new_sites = arrays[0]
    cdef uint8_t[::1] new_alleles = arrays[1], new_qualities = arrays[2]
    cdef Py_ssize_t row, size
    with nogil:
        for row in range(starts.shape[0]):
            size = offsets[row + 1] - offsets[row]
            memcpy(&new_sites[offsets[row]], &sites[starts[row]], size * sizeof(int32_t))
            memcpy(&new_alleles[offsets[row]], &alleles[starts[row]], size)
            memcpy(&new_qualities[offsets[row]], &qualities[starts[row]], size)
    return tuple(arrays)


def checksums(fragments):
    """(fragments,) a hash of each one's entries, wherever it begins."""
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
    sums_array = np.empty(len(fragments), np.uint64)
    cdef uint64_t[::1] sums = sums_array
    cdef uint64_t total, step
    cdef Py_ssize_t row, entry
    with nogil:
        for row in range(sums.shape[0]):
            total = 1
            for entry in range(offsets[row], offsets[row + 1]):
                step = sites[entry] - sites[offsets[row]]
                total = (total ^ (step << 16 | alleles[entry] << 8 | qualities[entry])) * GOLDEN_RATIO
                total ^= total >> 32
            sums[row] = total
    return sums_array

"""Turns the packed pieces of _parse.pyx back into a window's arrays."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from hapweave.formats.fragments._packing cimport KIND_SHIFT, MOST_ALLELES_SHOWN, NO_ALLELE, packed_size

from hapweave.model import Fragments

DROPPED = 254  # in an allele map: the VCF no longer has this allele
UNKNOWN = NO_ALLELE  # in an allele map: no file that belongs to this VCF can name this allele


def cut_window(list pieces, const int64_t[::1] firsts, numbering, int64_t start, int64_t stop):
    """The entries of the pieces whose site in the VCF lies in start:stop, as `Fragments`.

    firsts: for each piece, its number for the first site of the `Numbering`.
    Raises LookupError with the VCF's site where an allele is UNKNOWN.
    """
    if len(pieces) != len(firsts):
        raise ValueError("each piece needs a first site")
    cdef bytes packed = b"".join(pieces)
    cdef const int64_t[::1] ends = np.cumsum([len(piece) for piece in pieces], dtype=np.int64)
    cdef Window window = Window(len(packed), numbering, start, stop)
    cdef const uint8_t* base = packed
    cdef Py_ssize_t index, at = 0
    with nogil:
        for index in range(ends.shape[0]):
            while at < ends[index]:
                at += window.add(<const int32_t*>(base + at), firsts[index])
    return window.fragments()


cdef class Window:
    """With room for all that so many packed bytes can hold."""

    cdef tuple arrays
    cdef int64_t[::1] offsets
    cdef int32_t[::1] sites
    cdef uint8_t[::1] alleles, qualities, kinds
    cdef const int32_t[::1] site_map
    cdef const uint8_t[:, ::1] allele_map
    cdef Py_ssize_t n_fragments, used
    cdef int64_t start, stop, unknown
    cdef bint is_same
    cdef uint8_t dropped

    def __init__(self, Py_ssize_t size, numbering, int64_t start, int64_t stop):
        self.site_map, self.allele_map, self.is_same = numbering.sites, numbering.alleles, numbering.is_same
        if self.allele_map.shape[0] and self.allele_map.shape[0] != self.site_map.shape[0]:
            raise ValueError("the two maps must be as long as each other")
        most = size // packed_size(1, 1)
        entries = [np.empty(size // 2, kind) for kind in (np.int32, np.uint8, np.uint8)]
        self.arrays = np.empty(most + 1, np.int64), *entries, np.empty(most, np.uint8)
        self.offsets, self.sites, self.alleles, self.qualities, self.kinds = self.arrays
        self.start, self.stop, self.unknown, self.dropped, self.offsets[0] = max(start, 0), stop, -1, DROPPED, 0

    def fragments(self):
        if self.unknown >= 0:
            raise LookupError(self.unknown)
        offsets, *entries, kinds = self.arrays
        entries = [array[: self.used] for array in entries]
        return Fragments.unchecked(offsets[: self.n_fragments + 1].copy(), *entries, kinds[: self.n_fragments])

    cdef Py_ssize_t add(self, const int32_t* fragment, int64_t first) noexcept nogil:
        """Returns the fragment's packed size."""
        cdef Py_ssize_t count = fragment[0] & MOST_ALLELES_SHOWN, n_runs = fragment[1], run, index
        cdef const uint8_t* alleles = <const uint8_t*>(fragment + 2 + 2 * n_runs)
        for run in range(1, n_runs + 1):
            if self.is_same:
                self.copy(fragment[2 * run] - first, fragment[2 * run + 1], alleles, alleles + count)
            for index in range(0 if self.is_same else fragment[2 * run + 1]):
                self.translate(fragment[2 * run] - first + index, alleles[index], alleles[count + index])
            alleles += fragment[2 * run + 1]
        if self.used > self.offsets[self.n_fragments]:
            self.kinds[self.n_fragments] = fragment[0] >> KIND_SHIFT
            self.n_fragments += 1
            self.offsets[self.n_fragments] = self.used
        return packed_size(count, n_runs)

    cdef inline void copy(self, int64_t site, int64_t length, const uint8_t* alleles,
                          const uint8_t* qualities) noexcept nogil:
        cdef int64_t skipped = max(self.start - site, 0), count = min(length, self.stop - site) - skipped
        cdef int32_t* sites = &self.sites[self.used]
        cdef int32_t index, lowest = site + skipped
        if count > 0:
            for index in range(count):
                sites[index] = lowest + index
            memcpy(&self.alleles[self.used], alleles + skipped, count)
            memcpy(&self.qualities[self.used], qualities + skipped, count)
            self.used += count

    cdef inline void translate(self, int64_t row, uint8_t allele, uint8_t quality) noexcept nogil:
        cdef int32_t site = self.site_map[row] if 0 <= row < self.site_map.shape[0] else -1
        cdef Py_ssize_t place = self.used
        if not self.start <= site < self.stop:
            return
        if self.allele_map.shape[0]:
            allele = self.allele_map[row, allele] if allele < self.allele_map.shape[1] else NO_ALLELE
            if allele >= self.dropped:
                self.unknown = site if allele == NO_ALLELE else self.unknown
                return
        while place > self.offsets[self.n_fragments] and self.sites[place - 1] > site:  # records at one position
            self.sites[place], self.alleles[place] = self.sites[place - 1], self.alleles[place - 1]
            self.qualities[place] = self.qualities[place - 1]
            place -= 1
        self.sites[place], self.alleles[place], self.qualities[place] = site, allele, quality
        self.used += 1

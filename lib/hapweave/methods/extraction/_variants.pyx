"""A contig's sites as C tables, for the kernels that call alleles.

Each allele is cut down to what it changes: `CAT` against the REF `CGGT` skips one base and puts `A` for two.
"""

import numpy as np

cimport cython
from libc.string cimport memset

from hapweave.errors import InputError
from hapweave.limits import MAX_ALLELES

cdef enum:
    NEAR = 30  # bases from an indel, beside its own length, within which it can shift a read's bases at a SNP
    LEAST_REACH = 12  # an aligner may hide a short indel as mismatches this far from the end of a read
    MOST_REACH = 100  # realignment takes in no longer alleles
    MOST_REACHED = 200  # sites on each side of an indel
    RECENT = 1021  # tuples of alleles that are known by their address; a prime

_CODES = bytearray([15]) * 256
for _code, _letter in enumerate(bytearray(b"ACMGRSVTWYHKDB"), 1):
    _CODES[_letter] = _CODES[_letter + 32] = _code
CODES = bytes(_CODES)
"""For `bytes.translate`, from letters to four bits."""


def distinct_forms(alleles):
    """The distinct tuples among the sites' alleles, and each site's index among them.

    Sites that are alike mostly share one tuple, which is then known by its address and needs no hash.
    """
    cdef list own = list(alleles)
    indexes_array = np.empty(len(own), np.int32)
    cdef int32_t[::1] indexes = indexes_array
    cdef void* addresses[RECENT]
    cdef int32_t[RECENT] numbers
    cdef dict known = {}
    cdef Py_ssize_t site, slot
    memset(addresses, 0, sizeof(addresses))
    for site, form in enumerate(own):
        slot = <size_t><void*>form % RECENT
        if addresses[slot] != <void*>form:
            addresses[slot], numbers[slot] = <void*>form, known.setdefault(form, len(known))
        indexes[site] = numbers[slot]
    return list(known), indexes_array


cdef void mark_neighbours(Site* sites, Py_ssize_t size, Py_ssize_t index, int64_t change) noexcept nogil:
    """change: the most bases that an allele of this site gains or loses."""
    cdef int64_t near = NEAR + min(change, <int64_t>MOST_REACH)
    cdef uint8_t reach = min(LEAST_REACH + 2 * (change - 1), <int64_t>MOST_REACH)
    cdef Py_ssize_t other
    for other in range(index - 1, max(index - MOST_REACHED, 0) - 1, -1):
        if sites[other].start <= sites[index].start - NEAR:
            break
        sites[other].indel_reach = max(sites[other].indel_reach, reach)
    for other in range(index + 1, min(index + MOST_REACHED, size)):
        if sites[other].start >= sites[index].end + near:
            break
        sites[other].indel_reach = max(sites[other].indel_reach, reach)


@cython.final
cdef class Variants:
    def __init__(self, sites):
        cdef const int64_t[::1] positions = sites.positions
        cdef const int32_t[::1] indexes
        forms, indexes = distinct_forms(sites.alleles)
        cdef Py_ssize_t size = len(positions), index
        self.change_room, self.base_room, self.packed = bytearray(), bytearray(), bool(sites.packed)
        cdef uint8_t[::1] site_room = np.empty((size + 1) * sizeof(Site), np.uint8)
        cdef uint8_t[::1] form_room = np.zeros((len(forms) + 1) * sizeof(Site), np.uint8)
        cdef int64_t[::1] changes = np.empty(len(forms), np.int64)
        cdef Site* table = <Site*>&site_room[0]
        cdef Site* at_zero = <Site*>&form_room[0]
        for index, alleles in enumerate(forms):
            changes[index] = self.add_form(&at_zero[index], alleles)
        cdef Site* site
        cdef int64_t furthest = -1
        with nogil:
            for index in range(size):
                site = &table[index]
                site[0] = at_zero[indexes[index]]
                site.start, site.end = positions[index] - 1, site.end + positions[index] - 1
                furthest = max(furthest, site.end)
                site.furthest = furthest
            for index in range(size):
                if not table[index].snp_bases:
                    mark_neighbours(table, size, index, changes[indexes[index]])
        self.site_room = site_room
        self.table = Table(table, <Change*><char*>self.change_room, <uint8_t*><char*>self.base_room, size)

    cdef Py_ssize_t add_form(self, Site* site, alleles) except -1:
        """Fill in a site with these alleles that starts at 0. Returns the most bases that one gains or loses."""
        if not 1 <= len(alleles) <= MAX_ALLELES:
            raise InputError(f"a site must have 1 to {MAX_ALLELES} alleles")
        cdef Py_ssize_t first = len(self.change_room) // sizeof(Change), left, right, shorter, largest = 0
        cdef bytes ref = alleles[0].encode().translate(CODES), own
        cdef Change change
        cdef int snp_bases = 0, star = 0
        cdef bint is_snp = True
        for number, allele in enumerate(alleles):
            if number and allele == "*":
                star, change = number, Change(0, 0, 0, 0)
                self.change_room += (<char*>&change)[: sizeof(Change)]
                continue
            own, left, right = allele.encode().translate(CODES), 0, 0
            is_snp, largest = is_snp and len(own) == 1, max(largest, abs(len(own) - len(ref)))
            if number:
                snp_bases |= own[0] if own else 0
                shorter = min(len(ref), len(own)) if len(own) > 1 or len(ref) > 1 else 0
                while left < shorter and ref[left] == own[left]:
                    left += 1
                while right < shorter - left and ref[len(ref) - 1 - right] == own[len(own) - 1 - right]:
                    right += 1
            change = Change(left, len(ref) - left - right, len(own) - left - right, len(self.base_room))
            self.base_room += own[left : len(own) - right]
            self.change_room += (<char*>&change)[: sizeof(Change)]
        site.changes, site.n_alleles, site.star, site.end = first, len(alleles), star, len(ref)
        if is_snp:
            site.snp_bases, site.by_base = snp_bases, self.add_snp(first, len(alleles))
        return largest

    cdef Py_ssize_t add_snp(self, Py_ssize_t first, int n_alleles) except -1:
        """List the allele that each base shows, and return where. The base 0 is `=`."""
        cdef const Change* changes = <const Change*><char*>self.change_room + first
        cdef const char* bases = self.base_room
        cdef char[ANY_BASE + 1] shown
        cdef int base, allele, n_fitting
        for base in range(ANY_BASE + 1):
            shown[base], n_fitting = 0, not base
            for allele in range(n_alleles):
                if changes[allele].size and bases[changes[allele].bases] & base:
                    shown[base], n_fitting = allele, n_fitting + 1
            if n_fitting != 1 or base == ANY_BASE:
                shown[base] = -1
        self.base_room += shown[: sizeof(shown)]
        return len(self.base_room) - sizeof(shown)

    def span(self, int64_t start, int64_t end):
        """The stretch that the sites touching start:end cover. It is empty if there are none."""
        cdef Py_ssize_t first = first_reaching(&self.table, start), stop = first_from(&self.table, end)
        if first >= stop:
            return 0, 0
        return self.table.sites[first].start, self.table.sites[stop - 1].furthest

    def disagreeing(self, Py_ssize_t first, Py_ssize_t stop, bytes letters, int64_t start):
        """Those of the sites first:stop whose REF is not in the reference `letters`, which begin at `start`."""
        cdef const uint8_t* reference = letters
        cdef const uint8_t* codes = <bytes>CODES
        cdef const Site* site
        cdef const uint8_t* ref
        cdef Py_ssize_t index, at
        cdef bint agrees
        found = []
        for index in range(max(first, 0), min(stop, self.table.size)):
            site = &self.table.sites[index]
            ref = self.table.bases + self.table.changes[site.changes].bases
            agrees = start <= site.start and site.end <= start + len(letters)
            for at in range(site.end - site.start if agrees else 0):
                agrees &= ref[at] & codes[reference[site.start - start + at]] != 0
            if not agrees:
                found.append(index)
        return found

"""A contig's sites as C tables, for the kernels that call alleles.

Each allele is cut down to what it changes: `CAT` against the REF `CGGT` skips one base and puts `A` for two.
"""

import numpy as np

cimport cython

cdef enum:
    NEAR = 30  # bases from an indel, beside its own length, within which it can shift a read's bases at a SNP
    LEAST_REACH = 12  # an aligner may hide a short indel as mismatches this far from the end of a read
    MOST_REACH = 100  # realignment takes in no longer alleles
    MOST_REACHED = 200  # sites on each side of an indel

_CODES = bytearray([15]) * 256
for _code, _letter in enumerate(bytearray(b"ACMGRSVTWYHKDB"), 1):
    _CODES[_letter] = _CODES[_letter + 32] = _code
CODES = bytes(_CODES)
"""For `bytes.translate`, from letters to four bits."""


cdef void mark_neighbours(Site* sites, Py_ssize_t size, Py_ssize_t index, int64_t change) noexcept:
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
        cdef const uint8_t[::1] n_alleles = sites.n_alleles
        self.packed = bool(sites.packed)
        cdef Py_ssize_t size = len(positions), index
        self.site_room, self.change_room, self.base_room = bytearray(size * sizeof(Site)), bytearray(), bytearray()
        cdef Site* table = <Site*><char*>self.site_room
        cdef Site* site
        cdef dict known = {}
        cdef int64_t furthest = -1
        cdef int64_t[::1] changes = np.empty(size, np.int64)
        for index, alleles in enumerate(sites.alleles):
            site = &table[index]
            form = known.get(alleles)
            if form is None:
                form = known[alleles] = self.add_changes(alleles)
            site.changes, site.by_base, site.snp_bases, site.star, site.end, changes[index] = <tuple>form
            site.start, site.n_alleles = positions[index] - 1, n_alleles[index]
            site.end += site.start
            site.furthest = furthest = max(furthest, site.end)
        for index in range(size):
            if not table[index].snp_bases:
                mark_neighbours(table, size, index, changes[index])
        self.table = Table(table, <Change*><char*>self.change_room, <uint8_t*><char*>self.base_room, size)

    def add_changes(self, alleles):
        """Returns a Site's `changes`, `by_base`, `snp_bases` and `star`, the length of REF and the largest change."""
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
        by_base = self.add_snp(first, len(alleles)) if is_snp else 0
        return first, by_base, snp_bases if is_snp else 0, star, len(ref), largest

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

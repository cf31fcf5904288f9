"""Everyone's current haplotypes, and the choice of a few of them as one individual's donors.

Alleles are packed into 32-bit words, one bit for a biallelic site. A vector of donors' words then serves 32 sites
without being transposed.

Donors come from the positional Burrows-Wheeler transform (PBWT; Durbin 2014): with the haplotypes sorted by their
alleles back from a site, each one's neighbours share its longest matches. The individual has a fixed number of slots,
and a new neighbour takes over the slot whose holder was a neighbour longest ago, so a slot is a mosaic:

    slot 0   AAAAAAAAAADDDDDDDDDD
    slot 1   BBBBBCCCCCCCCCCEEEEE
"""

from libc.string cimport memset

import numpy as np

from hapweave.kernels.limits cimport MAX_POPULATION_PLOIDY
from hapweave.methods.population._call_table cimport random_bits

from hapweave.kernels.aligned import filled_floats

cdef enum:
    LEAST_SPACING = 16  # sites between two checkpoints, at which neighbours are looked up
    CHECKPOINT_SHIFT = 7  # from one sort to the next; odd, so that every site takes its turn
    ORDER_SHIFT = 7919  # any large prime; it varies which of several identical haplotypes are neighbours
    SLOTS_PER_NEIGHBOUR = 4  # room for the neighbours of earlier and later checkpoints


cdef class HaplotypePool:
    """Changes are staged, and seen by others only once they are published."""

    def __init__(self, const uint8_t[::1] n_alleles, int n_haplotypes):
        cdef int site, width, word = 0, shift = 0
        self.n_sites, self.n_haplotypes = len(n_alleles), n_haplotypes
        self.word_of, self.shift_of, self.width_of, self.checkpoints = np.empty((4, self.n_sites), np.int32)
        for site in range(self.n_sites):
            width = 1
            while 1 << width < n_alleles[site]:
                width += 1
            if shift + width > 32:
                word, shift = word + 1, 0
            self.word_of[site], self.shift_of[site], self.width_of[site] = word, shift, width
            shift += width
        self.n_words = word + 1
        self.words, self.staged = np.zeros((2, self.n_words, n_haplotypes), np.uint32)
        self.order, self.rank = np.zeros((2, self.n_sites // LEAST_SPACING + 2, n_haplotypes), np.int32)
        self.spare = np.empty((2, n_haplotypes), np.int32)

    def put(self, int first, const signed char[:, ::1] haplotypes):
        """Set an individual's (sites, ploidy) haplotypes, the first of which has this index."""
        cdef signed char[:, ::1] wide = np.zeros((self.n_sites, MAX_POPULATION_PLOIDY), np.int8)
        cdef uint32_t[:, ::1] words = np.empty((self.n_words, MAX_POPULATION_PLOIDY), np.uint32)
        cdef int site, copy, ploidy = haplotypes.shape[1]
        assert haplotypes.shape[0] == self.n_sites and 0 <= first <= self.n_haplotypes - ploidy
        for site in range(self.n_sites):
            for copy in range(ploidy):
                wide[site, copy] = haplotypes[site, copy]
        self.pack(&wide[0, 0], ploidy, &words[0, 0])
        self.stage(first, ploidy, &words[0, 0])
        self.publish(first, ploidy)

    def publish_all(self):
        self.words[:, :] = self.staged

    def snapshot(self, uint32_t[:, ::1] out):
        """Copy the first haplotypes, as many as `out` has columns."""
        out[:, :] = self.words[:, : out.shape[1]]

    def unpack(self, const uint32_t[:, :, ::1] snapshots, int first, int ploidy):
        """(snapshots, sites, 8) an individual's haplotypes in each snapshot."""
        result = np.zeros((snapshots.shape[0], self.n_sites, MAX_POPULATION_PLOIDY), np.int8)
        cdef signed char[:, :, ::1] alleles = result
        cdef int draw, site, copy
        cdef uint32_t mask
        with nogil:
            for draw in range(snapshots.shape[0]):
                for site in range(self.n_sites):
                    mask = (1U << self.width_of[site]) - 1
                    for copy in range(ploidy):
                        alleles[draw, site, copy] = (
                            snapshots[draw, self.word_of[site], first + copy] >> self.shift_of[site] & mask
                        )
        return result

    def sort(self, int turn, int first_donor=0, int spacing=0):
        """Find everyone's neighbours anew. Successive turns go in opposite directions, with other checkpoints.

        first_donor: haplotypes before this one are nobody's neighbours.
        spacing: the sites between two checkpoints, if they are to be further apart than usual.
        """
        assert 0 <= first_donor < self.n_haplotypes
        self.first_donor, spacing = first_donor, max(spacing, LEAST_SPACING)
        cdef int32_t* order = &self.spare[0, 0]
        cdef int32_t* others = &self.spare[1, 0]
        cdef const uint32_t* row
        cdef int i, step, site, shift, haplotype, bit, n_zeros, n_ones, placed, stop
        cdef int offset = turn // 2 * CHECKPOINT_SHIFT % spacing
        cdef bint backwards = turn % 2
        self.backwards = backwards
        with nogil:
            for i in range(self.n_haplotypes):
                order[i] = (i + <int64_t>turn * ORDER_SHIFT) % self.n_haplotypes
            self.n_checkpoints = 0
            for site in range(self.n_sites):
                if site % spacing == offset or site == (0 if backwards else self.n_sites - 1):
                    self.checkpoints[self.n_checkpoints] = site
                    self.n_checkpoints += 1
            stop = self.n_checkpoints - 1 if backwards else 0
            for step in range(self.n_sites):
                site = self.n_sites - 1 - step if backwards else step
                row = &self.words[self.word_of[site], 0]
                for shift in range(self.shift_of[site], self.shift_of[site] + self.width_of[site]):
                    n_zeros = n_ones = 0
                    for i in range(self.n_haplotypes):
                        haplotype = order[i]
                        bit = row[haplotype] >> shift & 1
                        order[n_zeros] = others[n_ones] = haplotype
                        n_zeros += 1 - bit
                        n_ones += bit
                    for i in range(n_ones):
                        order[n_zeros + i] = others[i]
                if site == self.checkpoints[stop]:
                    placed = 0
                    for i in range(self.n_haplotypes):
                        self.rank[stop, order[i]], self.order[stop, placed] = placed, order[i]
                        placed += order[i] >= self.first_donor
                    stop += -1 if backwards else 1

    cdef void pack(self, const signed char* alleles, int ploidy, uint32_t* words) noexcept nogil:
        """From an individual's (sites, 8) alleles to its (words, 8)."""
        cdef int site, copy
        memset(words, 0, self.n_words * MAX_POPULATION_PLOIDY * sizeof(uint32_t))
        for site in range(self.n_sites):
            for copy in range(ploidy):
                words[self.word_of[site] * MAX_POPULATION_PLOIDY + copy] |= (
                    <uint32_t>alleles[site * MAX_POPULATION_PLOIDY + copy] << self.shift_of[site]
                )

    cdef void spread(self, const uint32_t* words, int ploidy, signed char* alleles) noexcept nogil:
        """The reverse of `pack`."""
        cdef int site, copy
        for site in range(self.n_sites):
            for copy in range(ploidy):
                alleles[site * MAX_POPULATION_PLOIDY + copy] = (
                    words[self.word_of[site] * MAX_POPULATION_PLOIDY + copy] >> self.shift_of[site]
                    & (1U << self.width_of[site]) - 1
                )

    cdef void read(self, int first, int ploidy, uint32_t* words) noexcept nogil:
        cdef int word, copy
        for word in range(self.n_words):
            for copy in range(ploidy):
                words[word * MAX_POPULATION_PLOIDY + copy] = self.words[word, first + copy]

    cdef void stage(self, int first, int ploidy, const uint32_t* words) noexcept nogil:
        cdef int word, copy
        for word in range(self.n_words):
            for copy in range(ploidy):
                self.staged[word, first + copy] = words[word * MAX_POPULATION_PLOIDY + copy]

    cdef void publish(self, int first, int ploidy) noexcept nogil:
        cdef int word, copy
        for word in range(self.n_words):
            for copy in range(first, first + ploidy):
                self.words[word, copy] = self.staged[word, copy]


cdef class Donors:
    """One individual's slots at a time. With `traced`, `owners` tells whose allele each slot holds at each site."""

    def __init__(self, HaplotypePool pool, int count, bint traced=False):
        self.pool, self.count = pool, count
        self.words = filled_floats(0, pool.n_words, count).view(np.uint32)
        self.slot_of = np.full(pool.n_haplotypes, -1, np.int32)
        self.holder, self.since, self.seen, self.older, self.newer = np.zeros((5, count), np.int32)
        self.owners = np.zeros((pool.n_sites if traced else 0, count), np.int32)

    cdef void choose(self, int first, int ploidy, uint64_t* random) noexcept nogil:
        """Fill the slots for the individual with these haplotypes. There must be at least one other."""
        cdef int slot, stop, copy, side, place, found, haplotype, site
        cdef int listed = self.pool.n_haplotypes - self.pool.first_donor
        cdef int own = ploidy if first >= self.pool.first_donor else 0
        cdef int depth = max(self.count // (2 * ploidy * SLOTS_PER_NEIGHBOUR), 1)
        cdef const int32_t* order
        # Where there are fewer donors than slots, some fill two; the random start evens that out.
        place = random_bits(random) % (listed - own)
        for slot in range(self.count):
            haplotype = self.pool.first_donor + (place + slot) % (listed - own)
            self.holder[slot] = haplotype + (own if haplotype >= first else 0)
            self.slot_of[self.holder[slot]], self.since[slot], self.seen[slot] = slot, 0, -1
            self.older[slot], self.newer[slot] = (slot + self.count - 1) % self.count, (slot + 1) % self.count
        self.oldest = 0
        for stop in range(self.pool.n_checkpoints if listed - own > self.count else 0):
            order, site = &self.pool.order[stop, 0], self.pool.checkpoints[stop]
            for copy in range(first, first + ploidy):
                for side in range(-1, 2, 2):
                    place, found = self.pool.rank[stop, copy] - (side < 0), 0
                    while found < depth and 0 <= place < listed:
                        if not first <= order[place] < first + ploidy:
                            self.admit(order[place], site)
                            found += 1
                        place += side
        for slot in range(self.count):
            self.write_slot(slot, self.pool.n_sites)
            self.slot_of[self.holder[slot]] = -1

    cdef inline void admit(self, int haplotype, int site) noexcept nogil:
        """The slots form a ring by the time that their holders were last met, the oldest following the newest."""
        cdef int slot = self.slot_of[haplotype], newest, gap
        if slot < 0:
            slot = self.oldest
            if self.seen[slot] >= 0:
                # A match lies mostly on the side that the sort came from, so the slot changes hands nearer that side:
                # two or three fifths of the way.
                gap = site - self.seen[slot]
                self.write_slot(slot, self.seen[slot] + (gap * (2 + self.pool.backwards) + 2) // 5)
            self.slot_of[self.holder[slot]] = -1
            self.holder[slot], self.slot_of[haplotype] = haplotype, slot
        self.seen[slot] = site
        if slot == self.oldest:
            self.oldest = self.newer[slot]
        else:
            self.newer[self.older[slot]], self.older[self.newer[slot]] = self.newer[slot], self.older[slot]
            newest = self.older[self.oldest]
            self.older[slot], self.newer[slot] = newest, self.oldest
            self.newer[newest] = self.older[self.oldest] = slot

    cdef void write_slot(self, int slot, int stop) noexcept nogil:
        """Write the holder's alleles into its slot, from where the last holder's ended up to `stop`."""
        cdef int start = self.since[slot], holder = self.holder[slot], word, site
        if start >= stop:
            return
        cdef uint32_t earlier = (1U << self.pool.shift_of[start]) - 1
        for word in range(self.pool.word_of[start], self.pool.word_of[stop - 1] + 1):
            self.words[word, slot] = self.words[word, slot] & earlier | self.pool.words[word, holder] & ~earlier
            earlier = 0
        for site in range(start, stop if self.owners.shape[0] else 0):
            self.owners[site, slot] = holder
        self.since[slot] = stop

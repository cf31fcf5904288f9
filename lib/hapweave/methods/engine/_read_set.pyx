"""One sample's reads as evidence.

Each open read holds a column, its *slot*, and has a weight for each haplotype that it may come from.
With haplotypes 00, 01 and 11, a read that shows 0 and then 1 has the weights

    (1, 1, 1)  ->  (1.5, 1.5, 0)  ->  (0, 3, 0)

and the likelihoods 2/3 and 1/2 on the way. So a site costs rows x slots, whatever came before it. This
replaces the plain sum, for every read and haplotype, of the product over all the read's sites.

A last row stands for the outlier: a read from a paralog, or from anywhere else but these haplotypes.
An idle slot, and a read that skips the site, has the likelihood 1 in every row.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

cimport cython

from hapweave.kernels.limits cimport MAX_ALLELES, MAX_DEPTH
from hapweave.kernels.simd cimport *

from hapweave.kernels.aligned import empty_floats

cdef extern from "hapweave/methods/engine/read_tables.h" nogil:
    enum:
        NOTHING_SEEN
    bint fill_likelihoods(float* rows, const uint16_t* seen, int n, int n_alleles, const float* errors, float reference)

MAX_OPEN_READS = MAX_DEPTH
_PROBES = np.sin(np.arange(1, 2 * MAX_DEPTH + 1, dtype=np.float64) ** 2).astype(np.float32)


def _powers(depths, contigs, most_depth):
    """(sites,) what each one's likelihood is raised to, by the depth at which its contig's alleles are usually seen."""
    if most_depth is None:
        return np.ones(len(depths), np.float32)
    contigs = np.zeros_like(depths) if contigs is None else contigs
    usual = np.bincount(contigs, np.square(depths)) / np.bincount(contigs, depths).clip(1)
    return np.minimum(most_depth / usual.clip(1), 1).astype(np.float32)[contigs]


@cython.final
cdef class ReadSet:
    """fragments: over sites 0 to len(n_alleles). Those that find no slot are `dropped`.

    haplotypes: for each source of a read, its index among all the individuals' haplotypes.
    model: a `ReadModel`. contigs: for a pack, the number of each site's contig.
    """

    def __init__(self, fragments, const uint8_t[::1] n_alleles, haplotypes, model, contigs=None):
        cdef int row
        self.n_alleles, self.n_sites, self.sources = n_alleles, len(n_alleles), len(haplotypes)
        if np.max(n_alleles, initial=0) > MAX_ALLELES:
            raise ValueError("a site has too many alleles")
        if not 0 < self.sources < MOST_ROWS or fragments.end > self.n_sites:
            raise ValueError("fragments must lie within the sites, and come from 1 to 24 haplotypes")
        self.chimera, self.most_evidence = max(model.chimera, 1e-15), model.most_evidence
        self.rows = self.sources + (model.outlier > 0)
        for row in range(self.sources):
            self.haplotype[row] = haplotypes[row]
        self.haplotype[self.sources] = -1
        self.outlier = self.prior[self.sources] = model.outlier
        for row in range(self.sources):
            self.prior[row] = (1 - self.outlier) / self.sources
        self.conditioned_prior = self.prior
        self.powers = _powers(fragments.depths(self.n_sites), contigs, model.most_depth)
        fragments = self._thinned(fragments)
        slots = self._place(fragments.first_sites, fragments.last_sites)
        self.stride = np.max(self.extents, initial=8)
        self.size = self.rows * self.stride
        self.product, self.ones = empty_floats(self.size), np.ones(self.stride, np.float32)
        self.probes = _PROBES
        self._tabulate(fragments, slots, model.errors, model.outlier_reference)

    def _thinned(self, fragments):
        """Where more reads are open than there are slots, those that show the most alleles for their span stay."""
        cdef const int32_t[::1] firsts = fragments.first_sites, lasts = fragments.last_sites
        opened = np.bincount(firsts, minlength=self.n_sites + 1)
        opened -= np.bincount(np.add(lasts, 1), minlength=self.n_sites + 1)
        if opened.cumsum().max() <= MAX_DEPTH:
            return fragments
        worth = (fragments.lengths - 1.0) ** 2 / (np.subtract(lasts, firsts) + 1)
        cdef const int64_t[::1] order = np.argsort(-worth, kind="stable")
        cdef int32_t[::1] n_open = np.zeros(self.n_sites, np.int32)
        cdef uint8_t[::1] kept = np.ones(len(firsts), np.uint8)
        cdef Py_ssize_t i, read, site
        with nogil:
            for i in range(order.shape[0]):
                read = order[i]
                for site in range(firsts[read], lasts[read] + 1):
                    kept[read] &= n_open[site] < MAX_DEPTH
                for site in range(firsts[read], lasts[read] + 1):
                    n_open[site] += kept[read]
                self.dropped += not kept[read]
        return fragments.take(np.flatnonzero(kept))

    def _place(self, const int32_t[::1] firsts, const int32_t[::1] lasts):
        """Give each read the lowest free slot. Notes how many are in use at each site, and which close there."""
        cdef const int64_t[::1] order = np.argsort(firsts, kind="stable")
        slots_array = np.full(len(firsts), -1, np.int32)
        cdef int32_t[::1] slots = slots_array
        cdef int32_t[MAX_DEPTH] last_site
        cdef Py_ssize_t site, done = 0, read
        cdef int slot, used = 0
        self.extents = np.empty(self.n_sites, np.int32)
        with nogil:
            for site in range(self.n_sites):
                while used and last_site[used - 1] < site:
                    used -= 1
                slot = 0
                while done < order.shape[0] and firsts[order[done]] == site:
                    read = order[done]
                    done += 1
                    while slot < used and last_site[slot] >= site:
                        slot += 1
                    slots[read], last_site[slot], used = slot, lasts[read], max(used, slot + 1)
                self.extents[site] = padded(used)
        starts, closing = np.zeros((2, self.n_sites + 1), np.int64), np.empty((2, len(firsts)), np.uint16)
        for side, ends in enumerate((np.asarray(firsts), np.asarray(lasts))):
            starts[side, 1:] = np.bincount(ends, minlength=self.n_sites).cumsum()
            closing[side] = slots_array[np.argsort(ends, kind="stable")]
        self.closing_starts, self.closing = starts, closing
        return slots_array

    def _tabulate(self, fragments, const int32_t[::1] slots, const float[::1] errors, float reference):
        """For each site, a row of likelihoods for each allele that a haplotype may carry, and one for the outlier."""
        cdef const int64_t[::1] offsets = fragments.offsets
        cdef const int32_t[::1] sites = fragments.sites
        cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities
        cdef Py_ssize_t read, entry, site
        cdef int faults = 0
        if len(errors) != 256:
            raise ValueError("there must be an error rate for each of 256 qualities")
        starts = np.zeros(self.n_sites + 1, np.int64)
        np.cumsum((np.asarray(self.n_alleles) + np.int64(1)) * np.asarray(self.extents), out=starts[1:])
        self.table_starts, self.tables = starts, empty_floats(starts[self.n_sites] + 1)
        # First each slot's allele and quality, site by site, so that the rows can be filled eight slots at a time.
        cdef const int64_t[::1] first_slot = np.cumsum(self.extents, dtype=np.int64) - self.extents
        cdef uint16_t[::1] seen = np.full(np.sum(self.extents, dtype=np.int64) + 1, NOTHING_SEEN, np.uint16)
        with nogil:
            for read in range(slots.shape[0]):
                for entry in range(offsets[read], offsets[read + 1]):
                    seen[first_slot[sites[entry]] + slots[read]] = alleles[entry] << 8 | qualities[entry]
            for site in range(self.n_sites):
                faults |= fill_likelihoods(self.likelihoods(site, 0), &seen[first_slot[site]], self.extents[site],
                                           self.n_alleles[site], &errors[0], reference)
        if faults:
            raise ValueError("a fragment shows an allele that its site lacks")

    cdef float* likelihoods(self, Py_ssize_t site, int shown) noexcept nogil:
        return &self.tables[self.table_starts[site] + shown * self.extents[site]]

    cdef void point_at_likelihoods(self, float** rows, Py_ssize_t site, const allele* alleles) noexcept nogil:
        cdef int row
        for row in range(self.sources):
            rows[row] = self.likelihoods(site, alleles[self.haplotype[row]])
        rows[self.sources] = self.likelihoods(site, self.n_alleles[site])

    cdef void transition(self, float* state, Py_ssize_t site, int step) noexcept nogil:
        """From `site` to `site + step`: the reads that end here give up their slots."""
        cdef int row, slot, side = step > 0
        cdef Py_ssize_t i
        cdef float* weights
        for row in range(self.rows):
            weights = state + self.offset + row * self.stride
            for i in range(self.closing_starts[side, site], self.closing_starts[side, site + 1]):
                weights[self.closing[side, i]] = 1
            for slot in range(self.extents[site], self.extents[site + step]):
                weights[slot] = 1

    cdef double emit(self, float* out, float* state, Py_ssize_t site, const allele* alleles) noexcept nogil:
        cdef float* rows[MOST_ROWS]
        self.point_at_likelihoods(rows, site, alleles)
        return self.powers[site] * update(out + self.offset, state + self.offset, self.stride, rows, self.prior,
                                          self.rows, self.chimera, self.extents[site])

    cdef void condition(self, float* left, float* right, Py_ssize_t site) noexcept nogil:
        cdef int row
        cdef Py_ssize_t start
        for row in range(self.rows):
            start = row * self.stride
            self.conditioned[row] = &self.product[start] if right else left + self.offset + start
            if right:
                multiply(
                    self.conditioned[row], left + self.offset + start, right + self.offset + start, self.extents[site]
                )

    cdef double score(self, Py_ssize_t site, const allele* alleles) noexcept nogil:
        cdef float* rows[MOST_ROWS]
        self.point_at_likelihoods(rows, site, alleles)
        return self.powers[site] * log_dot(self.conditioned, rows, self.conditioned_prior, self.rows,
                                           self.extents[site])

    cdef double total(self, float* left, float* right, Py_ssize_t site, int a, int b) noexcept nogil:
        """The log weight of two sides together, with haplotypes a and b swapped on the right. NULL is no side."""
        cdef float* lefts[MOST_ROWS]
        cdef float* rights[MOST_ROWS]
        cdef int row, other
        for row in range(self.rows):
            other = row + swapped(self.haplotype[row], a, b) - self.haplotype[row]
            lefts[row] = left + self.offset + row * self.stride if left else &self.ones[0]
            rights[row] = right + self.offset + other * self.stride if right else &self.ones[0]
        return self.powers[site] * log_dot(lefts, rights, self.conditioned_prior, self.rows, self.extents[site])

    cdef void swap(self, float* state, int a, int b) noexcept nogil:
        cdef int row
        for row in range(self.sources):
            if self.haplotype[row] == a:
                exchange(state + self.offset + row * self.stride, state + self.offset + (row + b - a) * self.stride,
                         self.stride)

    cdef void add_signature(self, float* state, Py_ssize_t site, float* signature) noexcept nogil:
        """Add two projections of each haplotype's weights. States with the same signature have the same future."""
        cdef int row, probe
        for row in range(self.sources):
            for probe in range(2):
                signature[2 * self.haplotype[row] + probe] += self.prior[row] * inner(
                    state + self.offset + row * self.stride, &self.probes[probe * MAX_DEPTH], self.extents[site]
                )

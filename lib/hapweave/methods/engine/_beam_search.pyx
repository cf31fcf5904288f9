"""HapTree's branch and prune: extend each kept phasing by the next site's arrangements, and keep the best.

A kept phasing is its score, its state and a way back. Two whose states are alike, up to the order of the
haplotypes, have the same future, so only the better is kept. Without that the beam fills with phasings that
differ only in a past that no open read remembers.
"""

import numpy as np

from cpython.object cimport PyObject
from libc.math cimport INFINITY, floor, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from hapweave.methods.engine._choices cimport Choice, Choices
from hapweave.methods.engine._evidence cimport Evidence
from hapweave.methods.engine._individual cimport NEIGHBOURS, Individual
from hapweave.kernels.simd cimport allele, scramble

from hapweave.kernels.aligned import empty_floats

cdef double TIE = 2e-5  # random scores up to this size choose between equals, above the noise of rounding


def search(Evidence evidence, rules):
    """The best phasing that `rules`, a `SearchRules`, lets through, as (sites, haplotypes) alleles."""
    cdef Beam beam = Beam(evidence, rules)
    found = np.empty((evidence.n_sites, evidence.width), np.int8)
    cdef allele[:, ::1] haplotypes = found
    cdef Py_ssize_t site, first = 0
    with nogil:
        for site in range(evidence.n_sites):
            if site == first:
                beam.begin()
            beam.branch(site, site - first)
            beam.prune(site)
            if site + 1 == evidence.n_sites or evidence.fresh[site + 1]:
                beam.trace_back(haplotypes, site)
                first = site + 1
    return found


cdef class Beam:
    """The kept phasings. `history` has a row for each at each site, whose origin is its row at the site before."""

    cdef Evidence evidence
    cdef Choices candidates, history
    cdef int width, count, side, first_row, breadth
    cdef double share, own_share, kept_share, log_parallel, log_switched, grain
    cdef uint64_t seed
    cdef const double[:, ::1] schedule
    cdef float[:, :, ::1] states
    cdef allele[:, :, ::1] twins
    cdef uint64_t[::1] keys
    cdef float[::1] signature

    def __init__(self, Evidence evidence, rules):
        self.evidence, self.width, self.breadth, self.seed = evidence, rules.width, rules.breadth, rules.seed
        self.share, self.own_share, self.kept_share = rules.share, rules.own_share, rules.kept_share
        self.grain = rules.grain
        self.schedule = np.array([(count, log(ratio)) for count, ratio in rules.schedule], np.float64)
        if evidence.width == 2 and len(evidence.individuals) == 1:
            self.log_parallel, self.log_switched = log(2 * rules.parallel_bias), log(2 - 2 * rules.parallel_bias)
        if self.width < 1 or self.breadth < 1:
            raise ValueError("the beam must hold a phasing")
        self.candidates, self.history = Choices(evidence.width), Choices(evidence.width)
        self.states = empty_floats(2, self.width, evidence.size)
        self.twins = np.zeros((2, self.width, evidence.width), np.int8)
        self.keys, self.signature = np.zeros(self.width, np.uint64), np.zeros(2 * evidence.width, np.float32)

    cdef void begin(self) noexcept nogil:
        """One empty phasing, in which all of an individual's haplotypes are twins."""
        self.history.clear()
        self.count, self.first_row = 1, -1
        self.evidence.begin(&self.states[self.side, 0, 0])
        self.twins[self.side, 0, :] = 0

    cdef int branch(self, Py_ssize_t site, Py_ssize_t n_before) except -1 nogil:
        """The paper's EXTEND on each kept phasing, which has so many sites before this one."""
        cdef bint opening = n_before == 0
        cdef int entry, i, h
        cdef double base, bias, top = -INFINITY, loosest = self.schedule[0, 1]
        cdef uint64_t draw
        cdef allele* alleles
        cdef allele* last
        cdef Choice* choice
        self.candidates.clear()
        for entry in range(self.count):
            base = 0 if opening else self.history.items[self.first_row + entry].score
            self.recall_patterns(-1 if opening else self.first_row + entry)
            self.evidence.condition(&self.states[self.side, entry, 0], NULL, site)
            self.evidence.arrange(site, &self.twins[self.side, entry, 0], NULL, self.own_share, self.breadth)
            if self.log_parallel != self.log_switched and not opening:
                last = self.history.alleles(self.first_row + entry)
                for i in range(self.evidence.found.count):
                    alleles, choice = self.evidence.found.alleles(i), &self.evidence.found.items[i]
                    if alleles[0] != alleles[1] and last[0] != last[1]:
                        bias = self.log_switched
                        if (alleles[0] < alleles[1]) == (last[0] < last[1]):
                            bias = self.log_parallel
                        choice.score, choice.prior = choice.score + bias, choice.prior + bias
            if self.share > 0:
                self.evidence.found.keep_likely(self.share)
            top = max(top, base + self.evidence.found.best())
            for i in range(self.evidence.found.count):
                alleles, choice = self.evidence.found.alleles(i), &self.evidence.found.items[i]
                if base + choice.score >= top + loosest or self.kept_share < 1:
                    draw = self.seed + (<uint64_t>n_before << 32)
                    for h in range(self.evidence.width):
                        draw = scramble(draw + alleles[h])
                    bias = TIE * (draw >> 11) / 9007199254740992.0
                    memcpy(self.candidates.add(base + choice.score + bias, base + choice.prior + bias, entry), alleles,
                           self.evidence.width)
        return 0

    cdef void recall_patterns(self, int last_row) noexcept nogil:
        """Show each individual the last sites of one kept phasing."""
        cdef int i, row
        cdef PyObject* one
        for i in range(self.evidence.n_individuals):
            one, row = self.evidence.individual_at[i], last_row
            (<Individual>one).n_patterns = 0
            while (<Individual>one).pattern_weight and row >= 0 and (<Individual>one).n_patterns < NEIGHBOURS:
                (<Individual>one).add_neighbour(self.history.alleles(row) + (<Individual>one).first)
                row = self.history.items[row].origin

    cdef int prune(self, Py_ssize_t site) except -1 nogil:
        """The paper's PRUNE, and then each survivor's state for the next site."""
        cdef int i, step, kept = 0, same, before = self.first_row, offered = self.candidates.count
        cdef int limit = max(1, min(self.width, <int>(self.kept_share * offered) if self.kept_share < 1 else offered))
        cdef bint last = site + 1 == self.evidence.n_sites or self.evidence.fresh[site + 1]
        cdef double top = self.candidates.best(), score
        cdef Choice* choice
        cdef allele* alleles
        cdef float* state
        for step in range(self.schedule.shape[0]):
            if self.candidates.count > self.schedule[step, 0]:
                self.candidates.keep_above(top + self.schedule[step, 1])
        self.candidates.sort()
        self.first_row = self.history.count
        for i in range(min(self.candidates.count, 4 * self.width)):
            choice, alleles = &self.candidates.items[i], self.candidates.alleles(i)
            state = &self.states[1 - self.side, kept, 0]
            score = choice.prior + self.evidence.emit(state, &self.states[self.side, choice.origin, 0], site, alleles)
            self.split_twins(&self.twins[1 - self.side, kept, 0], &self.twins[self.side, choice.origin, 0], alleles)
            same = kept
            if not last:
                self.evidence.transition(state, site, 1)
                if self.grain > 0 and self.candidates.count > 1:
                    self.keys[kept] = self.key(state, site + 1, &self.twins[1 - self.side, kept, 0], alleles)
                    same = 0
                    while self.keys[same] != self.keys[kept]:
                        same += 1
            if same == kept:
                memcpy(self.history.add(score, 0, -1 if before < 0 else before + choice.origin), alleles,
                       self.evidence.width)
                kept += 1
                if kept == limit:
                    break
            elif score > self.history.items[self.first_row + same].score:
                self.history.items[self.first_row + same].score = score
                self.history.items[self.first_row + same].origin = -1 if before < 0 else before + choice.origin
                memcpy(self.history.alleles(self.first_row + same), alleles, self.evidence.width)
                memcpy(&self.states[1 - self.side, same, 0], state, self.evidence.size * sizeof(float))
                memcpy(&self.twins[1 - self.side, same, 0], &self.twins[1 - self.side, kept, 0], self.evidence.width)
        self.count, self.side = kept, 1 - self.side
        return 0

    cdef void split_twins(self, allele* after, const allele* before, const allele* alleles) noexcept nogil:
        cdef int individual, first, h, twin
        for individual in range(self.evidence.n_individuals):
            first = (<Individual>self.evidence.individual_at[individual]).first
            for h in range(first, first + (<Individual>self.evidence.individual_at[individual]).ploidy):
                twin = first
                while before[twin] != before[h] or alleles[twin] != alleles[h]:
                    twin += 1
                after[h] = twin - first

    cdef uint64_t key(self, float* state, Py_ssize_t site, const allele* twins, const allele* alleles) noexcept nogil:
        """The same for states that are alike to within `grain`, in whatever order each individual's haplotypes are."""
        cdef int individual, first, h
        cdef uint64_t key = 0, part
        self.evidence.add_signature(state, site, &self.signature[0])
        for individual in range(self.evidence.n_individuals):
            first = (<Individual>self.evidence.individual_at[individual]).first
            for h in range(first, first + (<Individual>self.evidence.individual_at[individual]).ploidy):
                part = scramble(4 * individual + (twins[h] == h - first))
                part = scramble(part + <int64_t>floor(self.signature[2 * h] / self.grain + 0.5))
                part = scramble(part + <int64_t>floor(self.signature[2 * h + 1] / self.grain + 0.5))
                key += scramble(part + (alleles[h] if self.log_parallel != self.log_switched else 0))
        return key

    cdef void trace_back(self, allele[:, ::1] haplotypes, Py_ssize_t site) noexcept nogil:
        cdef int row = self.first_row, other
        for other in range(self.first_row, self.first_row + self.count):
            if self.history.items[other].score > self.history.items[row].score:
                row = other
        while row >= 0:
            memcpy(&haplotypes[site, 0], self.history.alleles(row), self.evidence.width)
            row, site = self.history.items[row].origin, site - 1

"""Posterior decoding of identity by descent (IBD): what each offspring inherited at each site, and how sure that is.

An offspring takes its likeliest genotype, and the likeliest state that gives it. A homologue keeps its
place among the offspring's haplotypes until a crossover replaces it: (0, 3) followed by the gamete {2, 0}
is (0, 2).
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp

cimport cython

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.methods.engine._sibship cimport Parent
from hapweave.methods.engine._tally cimport SURE, Tally, count_in, reset, write_flips

from hapweave.limits import MAX_GENOTYPES

cdef float SCALE = 100  # chances and copies are kept in hundredths
cdef float LOYALTY = 1.5  # favours the last site's gamete, so that equals do not look like crossovers
cdef float FAINT = 1e-6  # a chance that is not worth adding up


cdef void keep_places(allele* homologues, const allele* like, int size) noexcept nogil:
    """Reorder `homologues` so that those which `like` has too stand where it has them."""
    cdef allele[MAX_PLOIDY] pool
    cdef int place, copy
    for place in range(size):
        pool[place] = homologues[place]
    for place in range(size):
        homologues[place] = -1
        for copy in range(size):
            if pool[copy] == like[place]:
                homologues[place], pool[copy] = like[place], -1
                break
    copy = 0
    for place in range(size):
        if homologues[place] < 0:
            while pool[copy] < 0:
                copy += 1
            homologues[place], pool[copy] = pool[copy], -1


cdef inline void write_gamete(uint8_t* row, Parent parent, int gamete, const allele* chosen, const allele* before,
                              int child, int stride, float scale) noexcept nogil:
    """As a row of `Gamete.table`."""
    cdef int h, at, size = parent.gamete_size
    cdef uint8_t crossovers = 0
    for h in range(size):
        at = h
        while at and row[at - 1] > chosen[h]:
            row[at] = row[at - 1]
            at -= 1
        row[at] = chosen[h]
        crossovers += before != NULL and before[h] != chosen[h]
    row[size] = <uint8_t>(0.5 + SCALE * scale * parent.gamete_weights[gamete * stride + child])
    row[size + 1] = crossovers
    for h in range(parent.ploidy):
        row[size + 2 + h] = <uint8_t>(0.5 + SCALE * parent.homologue_weights[h * stride + child])


def blank_gametes(shape, int ploidy):
    """Rows of `Gamete.table` without homologues, for a parent of this ploidy."""
    table = np.zeros((*shape, ploidy // 2 + 2 + ploidy), np.uint8)
    table[..., : ploidy // 2] = 255
    return table


@cython.final
cdef class IbdDecoder:
    """Filled in by a forward-backward pass. The arrays start with the axes (offspring, len(wanted)).

    rows: the place of each of the sibship's sites on the second axis. The other places stay blank.

    homologues: (..., ploidy) which of its parent's homologues each haplotype is; the father's come first.
    flips: (..., ploidy, ploidy) as that pass rates them. certainty: the chance of the genotype.
    gametes: for the father and the mother, (..., columns) as in `Gamete.table`.
    states: (wanted places, offspring, states) the posterior of every state, at the places that `wanted` marks.
    """

    def __init__(self, Sibship sibship, const int64_t[::1] rows, wanted):
        if len(rows) != sibship.n_sites or not 0 <= np.min(rows) <= np.max(rows) < len(wanted):
            raise ValueError("each site needs a place, which is wanted or not")
        self.rows, self.place_of_site = rows, np.where(wanted, wanted.cumsum() - 1, -1).astype(np.intc)[rows]
        self.state_view = self.states = np.zeros((wanted.sum(), sibship.count, sibship.n_states), np.float32)
        self.sibship, self.ploidy = sibship, sibship.father.gamete_size + sibship.mother.gamete_size
        shape = (sibship.count, len(wanted))
        self.homologue_view = self.homologues = np.full((*shape, self.ploidy), -1, np.int8)
        self.flip_view = self.flips = np.full((*shape, self.ploidy, self.ploidy), SURE, np.int8)
        self.certainty_view = self.certainty = np.full(shape, np.nan, np.float32)
        self.gametes = blank_gametes(shape, sibship.father.ploidy), blank_gametes(shape, sibship.mother.ploidy)
        self.paternal_view, self.maternal_view = self.gametes
        self.by_genotype, self.chances = np.zeros(MAX_GENOTYPES, np.float32), np.zeros(sibship.n_states, np.float32)
        self.genotype_of_state, self.possible = np.zeros((2, sibship.n_states), np.intc)
        self.father_of_state, self.mother_of_state = np.divmod(
            np.arange(sibship.n_states, dtype=np.intc), np.intc(sibship.mother.n_gametes)
        )
        self.n_states_of, self.a_state_of = np.zeros((2, sibship.stride), np.intc)
        self.last_state = np.full(sibship.count, -1, np.intc)

    cdef void record(self, Choices others, float* left, float* right, Py_ssize_t site,
                     const allele* alleles) noexcept nogil:
        """`left` has emitted the site's `alleles`. `others` are its arrangements, with weights for scores."""
        cdef int child, state, best, last, h, stride = self.sibship.stride, paternal = self.sibship.father.gamete_size
        cdef Py_ssize_t row = self.rows[site]
        cdef bint opening = site == 0 or self.sibship.steps[site - 1] < 0
        cdef allele* chosen
        cdef const allele* before
        cdef float scale
        self.sibship.infer(left, right, site, alleles)
        self.sibship.father.encode(alleles, &self.sibship.digits[0])
        self.sibship.mother.encode(alleles, &self.sibship.digits[0])
        for state in range(self.sibship.n_states):
            self.genotype_of_state[state] = self.sibship.genotype_of_code[
                self.sibship.father.codes[self.father_of_state[state]]
                + self.sibship.mother.codes[self.mother_of_state[state]]
            ]
        self.count_states()
        for child in range(self.sibship.count):
            if opening:
                self.last_state[child] = -1
            before = NULL if opening else &self.homologue_view[child, self.rows[site - 1], 0]
            chosen, scale = &self.homologue_view[child, row, 0], self.sibship.totals[child]
            self.list_states(child)
            last, best = self.last_state[child], self.possible[0] if self.n_possible == 1 else self.decide(child)
            self.last_state[child] = best
            if best == last:
                for h in range(self.ploidy):
                    chosen[h] = before[h]
            else:
                self.line_up(chosen, before, best)
            self.rate(child, row, best, others, alleles)
            write_gamete(&self.paternal_view[child, row, 0], self.sibship.father, self.father_of_state[best], chosen,
                         before, child, stride, scale)
            write_gamete(&self.maternal_view[child, row, 0], self.sibship.mother, self.mother_of_state[best],
                         chosen + paternal, before + paternal if before else NULL, child, stride, scale)
            for state in range(self.sibship.n_states if self.place_of_site[site] >= 0 else 0):
                self.state_view[self.place_of_site[site], child, state] = (
                    self.sibship.conditioned[state * stride + child] * scale
                )

    cdef inline void count_states(self) noexcept nogil:
        """How many each offspring may be in, and the highest of them. This runs over many offspring at once."""
        cdef int state, child, is_possible, stride = self.sibship.stride
        cdef int* counts = &self.n_states_of[0]
        cdef int* highest = &self.a_state_of[0]
        cdef const float* scales = &self.sibship.totals[0]
        cdef const float* weights
        for child in range(stride):
            counts[child] = highest[child] = 0
        for state in range(self.sibship.n_states):
            weights = &self.sibship.conditioned[state * stride]
            for child in range(stride):
                is_possible = -<int>(weights[child] * scales[child] > FAINT)
                counts[child] -= is_possible
                highest[child] = (state & is_possible) | (highest[child] & ~is_possible)

    cdef inline void list_states(self, int child) noexcept nogil:
        """Those that are `possible` at all, which are mostly one or two, with their `chances`."""
        cdef int state = self.a_state_of[child], left = self.n_states_of[child], stride = self.sibship.stride
        cdef const float* weights = &self.sibship.conditioned[child]
        cdef float chance, scale = self.sibship.totals[child]
        self.n_possible = left
        while left and state >= 0:
            chance = weights[state * stride] * scale
            if chance > FAINT:
                left -= 1
                self.possible[left], self.chances[left] = state, chance
            state -= 1

    cdef inline int decide(self, int child) noexcept nogil:
        cdef int i, state, own, best = 0, last = self.last_state[child]
        cdef int genotype = self.genotype_of_state[self.possible[0]]
        cdef float weight, top = -1
        cdef const float* weights = &self.sibship.conditioned[child]
        for i in range(self.n_possible):
            self.by_genotype[self.genotype_of_state[self.possible[i]]] = 0
        for i in range(self.n_possible):
            own = self.genotype_of_state[self.possible[i]]
            self.by_genotype[own] += weights[self.possible[i] * self.sibship.stride]
            if self.by_genotype[own] > self.by_genotype[genotype]:
                genotype = own
        for i in range(self.n_possible):
            state = self.possible[i]
            if self.genotype_of_state[state] == genotype:
                weight = weights[state * self.sibship.stride]
                if last >= 0:
                    weight *= LOYALTY if self.father_of_state[state] == self.father_of_state[last] else 1
                    weight *= LOYALTY if self.mother_of_state[state] == self.mother_of_state[last] else 1
                if weight > top:
                    best, top = state, weight
        return best

    cdef inline void rate(self, int child, Py_ssize_t row, int best, Choices others,
                          const allele* alleles) noexcept nogil:
        """By the parents' other arrangements in this state, and the other states in this arrangement."""
        cdef int i, paternal = self.sibship.father.gamete_size
        cdef const allele* chosen = &self.homologue_view[child, row, 0]
        cdef allele[MAX_PLOIDY] call, other, homologues
        cdef float same
        cdef Tally tally
        if self.n_possible == 1 and others.count == 1 and memcmp(others.alleles(0), alleles, others.width) == 0:
            self.certainty_view[child, row] = 1
            return
        self.carried(call, chosen, alleles)
        reset(&tally, self.ploidy)
        for i in range(others.count):
            if others.items[i].score > FAINT:
                self.carried(other, chosen, others.alleles(i))
                count_in(&tally, call, other, self.ploidy, paternal, others.items[i].score)
        same, tally.total, tally.genotype = tally.same, tally.total - tally.same, tally.genotype - tally.same
        tally.same = 0
        for i in range(self.n_possible):
            if self.possible[i] == best and self.sibship.father.first != self.sibship.mother.first:
                count_in(&tally, call, call, self.ploidy, paternal, max(same, FAINT) * self.chances[i])
            else:
                self.line_up(homologues, chosen, self.possible[i])
                self.carried(other, homologues, alleles)
                count_in(&tally, call, other, self.ploidy, paternal, max(same, FAINT) * self.chances[i])
        write_flips(&tally, &self.flip_view[child, row, 0, 0], self.ploidy, self.ploidy)
        self.certainty_view[child, row] = tally.genotype / (tally.total + <float>1e-30)

    cdef inline void line_up(self, allele* homologues, const allele* like, int state) noexcept nogil:
        """In a selfing nothing tells the two gametes apart, so a homologue keeps its place in either."""
        cdef int h, paternal = self.sibship.father.gamete_size
        for h in range(paternal):
            homologues[h] = self.sibship.father.gametes[self.father_of_state[state], h]
        for h in range(paternal, self.ploidy):
            homologues[h] = self.sibship.mother.gametes[self.mother_of_state[state], h - paternal]
        if like and self.sibship.father.first == self.sibship.mother.first:
            keep_places(homologues, like, self.ploidy)
        elif like:
            keep_places(homologues, like, paternal)
            keep_places(homologues + paternal, like + paternal, self.ploidy - paternal)

    cdef inline void carried(self, allele* out, const allele* homologues, const allele* alleles) noexcept nogil:
        cdef int h, paternal = self.sibship.father.gamete_size
        for h in range(self.ploidy):
            out[h] = alleles[homologues[h] + (self.sibship.father.first if h < paternal else self.sibship.mother.first)]


def inherit(offspring, int first, int stop, parent, const allele[:, ::1] homologues):
    """Give an offspring's haplotypes from `first` to `stop` the alleles and the doubts of a parent's `homologues`.

    Both are a `PhaseEstimate`. homologues: (sites, the offspring's ploidy), -1 where nothing is inherited.
    Where two change at once, nothing tells which new homologue continues which old one.
    """
    cdef allele[:, ::1] alleles = offspring.haplotypes
    cdef signed char[:, :, ::1] switches = offspring.switches
    cdef const int32_t[::1] groups = offspring.groups
    cdef const allele[:, :] given = parent.haplotypes
    cdef const signed char[:, :, :] doubts = parent.switches
    cdef Py_ssize_t site, last = -1, n = homologues.shape[0]
    cdef bint[MAX_PLOIDY][MAX_PLOIDY] in_doubt
    cdef const allele* own
    cdef bint opening
    cdef int a, b
    if not (alleles.shape[0] == given.shape[0] == n and 0 <= first <= stop <= alleles.shape[1] == homologues.shape[1]):
        raise ValueError("offspring, parent and homologues must be over the same sites")
    with nogil:
        for site in range(n):
            own = &homologues[site, 0]
            for a in range(first, stop):
                if not 0 <= own[a] < given.shape[1]:
                    break
                alleles[site, a] = given[site, own[a]]
            else:
                opening = last < 0 or groups[site] != groups[last]
                for a in range(first, stop):
                    for b in range(a + 1, stop):
                        in_doubt[a][b] = not opening and (
                            in_doubt[a][b] or (own[a] != homologues[last, a] and own[b] != homologues[last, b])
                        )
                        switches[site, a, b] = switches[site, b, a] = doubts[site, own[a], own[b]]
                        if in_doubt[a][b] and alleles[site, a] != alleles[site, b]:
                            switches[site, a, b] = switches[site, b, a] = in_doubt[a][b] = 0
                last = site

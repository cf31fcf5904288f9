"""Gibbs sampling under the Li and Stephens (2003) model: each haplotype is a mosaic of other individuals' haplotypes.

It is the forward-backward algorithm, with the haplotypes redrawn on the way forward. The backward pass gives each of
an individual's k tails its weights over the donors at every site. The forward pass then comes from the other end with
the weights of the k heads. At a site, head . tail over the donors with an allele is the likelihood of the haplotype
that this head, allele and tail would make:

    heads    site   tails
    0110      0     1100        any two heads may swap their alleles,
    1001      1     0011        their tails, or both

So one k x k table for each allele weighs every move, in time linear in the donors. It replaces a model whose states
are the donors of all k haplotypes at once.

Most calls soon have only one likely phase. Such a call rests for some sweeps, and a run of resting or homozygous
calls is a single step of both passes, in which a donor matches all of the run or does not match.
"""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport pow, powf, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from hapweave.kernels.limits cimport MAX_POPULATION_PLOIDY
from hapweave.methods.population._call_table cimport *
from hapweave.methods.population._donors cimport Donors, HaplotypePool
from hapweave.methods.population._given_phase cimport GivenPhase
from hapweave.methods.population._reads cimport Reads

from hapweave.kernels.aligned import empty_floats, filled_floats

cdef extern from "inner_loops.h" nogil:
    enum: SIMD_WIDTH

    ctypedef struct Forward:
        int ploidy, n_donors
        float* weights
        float scale[MAX_POPULATION_PLOIDY]
        float jumped

    ctypedef struct Emission:
        const int32_t* donors
        int32_t mask
        int32_t codes[MAX_POPULATION_PLOIDY]
        float mismatch[MAX_POPULATION_PLOIDY]
        float jump

    void forward_step(Forward* forward, const Emission* step, float* arriving)
    void join_passes(const Forward* heads, const float* tails, const Emission* step, float* all, float* with_allele)

cdef enum:  # what a step leaves to decide
    NOTHING, PHASE, GENOTYPE

cdef struct Step:
    int site, word, decides  # its first site
    uint32_t mask  # the bits of its sites in that word
    float jump, miscopy  # the jump is on the way from the step to its left
    float* backward  # where its backward weights are kept, or NULL

cdef double HOPELESS = 1e-3  # odds of a swap, before they are raised to the sweep's power, under which none is drawn
cdef double SURE_ODDS = 1e18  # beyond which the power makes no difference; their square is still a float
cdef double ALLELE_POWER = 1.1  # others copy an imputed allele too, but seldom depend on it; fitted so that GTP holds
cdef double MOST_ALLELE_ODDS = 1e3  # no donor is likelier to be miscopied than once in so many sites
cdef double MOST_JUMP = 0.9  # on the way to a run, whose inner jumps add up
# A call rests for about sqrt(RESTLESS_ODDS / the odds of its likeliest swap) sweeps.
cdef double RESTLESS_ODDS = 0.04, LONGEST_REST = 24


@cython.final
cdef class GibbsSampler:
    """One thread's room for updating individuals. The samplers of all threads share the tables that they are given.

    rates: (2, sites) the chance of a jump on the way to each site, and the odds of a miscopied allele there.
    allele_odds: (haplotypes, sites) how well another allele than the present one would fit an uncertain call, from 0
        for not at all to 1 for just as well. Without it, a run of imputed alleles would tie a haplotype to their donor.
    rests: (members, sites) for how many more sweeps each call's phase is left as it is.
    factors: for the members that have any, their `Reads` and their `GivenPhase`, or None. Their calls never rest.
    """

    cdef CallTable call_table
    cdef HaplotypePool pool
    cdef Donors donors
    cdef dict factors
    cdef Reads reads
    cdef GivenPhase given
    cdef const float[:, ::1] rates
    cdef float[:, ::1] allele_odds
    cdef uint8_t[:, ::1] rests
    cdef int64_t[:, ::1] counts
    cdef float[::1] weights, backward
    cdef double[::1] chances
    cdef uint32_t[:, ::1] old_words, new_words
    cdef signed char[:, ::1] spread
    cdef int32_t[::1] path
    cdef uint8_t[::1] step_room
    cdef Step* steps
    cdef Forward forward
    cdef Emission emission
    cdef int member, first, ploidy, direction, n_steps
    cdef uint64_t random
    cdef double power
    cdef signed char[MAX_POPULATION_PLOIDY] alleles  # of the heads, at the site that is being decided
    cdef int[MAX_POPULATION_PLOIDY] tails  # the old haplotype that each head goes on as
    cdef float[MAX_ALLELES][MAX_POPULATION_PLOIDY][MAX_POPULATION_PLOIDY] fits  # [allele, head, tail]

    def __init__(self, CallTable call_table, Donors donors, *, rates, allele_odds, rests, factors):
        assert donors.count % SIMD_WIDTH == 0
        self.call_table, self.pool, self.donors = call_table, donors.pool, donors
        self.rates, self.allele_odds, self.rests, self.factors = rates, allele_odds, rests, dict(factors)
        n_sites, width = call_table.n_sites, call_table.calls.shape[2] * donors.count
        self.counts = np.zeros((2, n_sites), np.int64)
        self.weights, self.backward = filled_floats(0, width), empty_floats(width * n_sites)
        self.chances, self.path = np.empty(donors.count), np.empty(n_sites, np.int32)
        self.old_words, self.new_words = np.zeros((2, self.pool.n_words, MAX_POPULATION_PLOIDY), np.uint32)
        self.spread = np.zeros((n_sites, MAX_POPULATION_PLOIDY), np.int8)
        self.step_room = np.empty(n_sites * sizeof(Step), np.uint8)
        self.steps = <Step*>&self.step_room[0]
        self.forward.n_donors, self.forward.weights = donors.count, &self.weights[0]

    def update(self, const int64_t[::1] members, sweep):
        """Redraw these individuals' haplotypes once each, as a `Sweep` says."""
        cdef uint64_t seed = sweep.seed
        cdef bint counted = sweep.counted, at_once = sweep.at_once, any_factors = len(self.factors)
        cdef float least_odds = sweep.least_read_odds, longest_run = sweep.longest_run
        cdef Py_ssize_t i
        cdef int copy
        self.direction, self.power = sweep.direction, sweep.power
        with nogil:
            for i in range(members.shape[0]):
                if any_factors:
                    with gil:
                        self.reads, self.given = self.factors.get(members[i], (None, None))
                self.take(members[i], seed)
                self.pool.read(self.first, self.ploidy, &self.old_words[0, 0])
                self.list_steps(0 if counted or self.reads is not None or self.given is not None else longest_run)
                self.backward_pass(counted)
                for copy in range(self.ploidy if counted else 0):
                    self.sample_path(copy, True)
                if self.reads is not None:
                    self.pool.spread(&self.old_words[0, 0], self.ploidy, &self.spread[0, 0])
                    self.reads.start(&self.spread[0, 0], self.direction, least_odds)
                self.forward_pass()
                self.pool.stage(self.first, self.ploidy, &self.new_words[0, 0])
                if at_once:
                    self.pool.publish(self.first, self.ploidy)

    def take_events(self):
        """(2, sites) the jumps and miscopies on the paths that were counted since the last call."""
        events = np.array(self.counts)
        self.counts[:, :] = 0
        return events

    def trace(self, int member, const signed char[:, :, ::1] draws, uint64_t seed):
        """(draws, ploidy, sites) the haplotypes copied on one sampled path for each of an individual's drawn ones."""
        assert self.donors.owners.shape[0] == draws.shape[1] == self.call_table.n_sites
        result = np.empty((draws.shape[0], self.call_table.ploidy[member], draws.shape[1]), np.int32)
        cdef int32_t[:, :, ::1] copied = result
        cdef int draw, copy, site
        with nogil:
            self.direction = 1
            self.take(member, seed)
            self.list_steps(0)
            for draw in range(draws.shape[0]):
                self.pool.pack(&draws[draw, 0, 0], self.ploidy, &self.old_words[0, 0])
                self.backward_pass(True)
                for copy in range(self.ploidy):
                    self.sample_path(copy, False)
                    for site in range(draws.shape[1]):
                        copied[draw, copy, site] = self.donors.owners[site, self.path[site]]
        return result

    cdef void take(self, int member, uint64_t seed) noexcept nogil:
        self.member, self.first = member, self.call_table.first_haplotype[member]
        self.forward.ploidy = self.ploidy = self.call_table.ploidy[member]
        self.random = random_stream(seed, member)
        if self.pool.n_haplotypes > self.ploidy:
            self.donors.choose(self.first, self.ploidy, &self.random)

    cdef void list_steps(self, float longest_run) noexcept nogil:
        """A step for each call that is to be decided, and for each run of others that has under `longest_run` jumps.

        Half of the jumps inside a run count as before it, and half as after. With 0, every site is a step.
        """
        cdef uint8_t* rests = &self.rests[self.member, 0]
        cdef const float* jumps = &self.rates[0, 0]
        cdef const float* miscopies = &self.rates[1, 0]
        cdef Step* step = self.steps
        cdef int site = 0, end, decides = self.undecided(0), n_sites = self.call_table.n_sites
        cdef float inside, miscopy, carried = 0
        while site < n_sites:
            step.site, step.word, step.decides = site, self.pool.word_of[site], decides
            inside, miscopy, end = 0, miscopies[site], site + 1
            while end < n_sites:
                decides = self.undecided(end)
                if rests[end] and longest_run:
                    decides, rests[end] = NOTHING, rests[end] - 1
                if decides or step.decides or not self.pool.shift_of[end] or inside + jumps[end] >= longest_run:
                    break
                inside, miscopy, end = inside + jumps[end], miscopy + miscopies[end], end + 1
            step.mask = (1ULL << self.pool.shift_of[end - 1] + self.pool.width_of[end - 1]) - 1
            step.mask &= ~((1U << self.pool.shift_of[site]) - 1)
            step.jump, step.miscopy = min(carried + jumps[site] + inside / 2, max(jumps[site], MOST_JUMP)), miscopy
            step.miscopy /= end - site
            carried, site = inside / 2, end
            step += 1
        self.n_steps = step - self.steps

    cdef inline int undecided(self, int site) noexcept nogil:
        cdef const signed char* call = &self.call_table.calls[self.member, site, 0]
        if call[0] == MISSING or self.call_table.weight_starts[self.member, site] >= 0:
            return GENOTYPE
        if self.call_table.marks[self.member, site] & CAME_PHASED and self.given is None:
            if self.inside_block(site) and self.inside_block(site + 1):
                return NOTHING
        return PHASE if call[0] != call[self.ploidy - 1] else NOTHING

    cdef inline bint inside_block(self, int site) noexcept nogil:
        """Whether the way to this site from the one before lies within a block of given phase."""
        return self.call_table.marks[self.member, min(site, self.call_table.n_sites - 1)] & INSIDE_BLOCK

    cdef inline void restart(self) noexcept nogil:
        cdef int copy
        for copy in range(MAX_POPULATION_PLOIDY):
            self.forward.scale[copy], self.tails[copy] = 0, copy
        self.forward.jumped = 1.0 / self.forward.n_donors

    cdef inline Step* load_step(self, int index, int direction) noexcept nogil:
        """Describe the step that a pass in this direction takes after so many others, with the tails' alleles."""
        cdef int copy, number = index if direction > 0 else self.n_steps - 1 - index
        cdef Step* step = &self.steps[number]
        self.emission.donors, self.emission.mask = <const int32_t*>&self.donors.words[step.word, 0], step.mask
        self.emission.jump = self.steps[min(number + (direction > 0), self.n_steps - 1)].jump
        for copy in range(self.ploidy):
            self.emission.codes[copy] = self.old_words[step.word, self.tails[copy]] & step.mask
            self.emission.mismatch[copy] = step.miscopy
        if step.decides == GENOTYPE:
            self.soften(step)
        return step

    cdef inline void soften(self, const Step* step) noexcept nogil:
        """At an uncertain call, a donor with another allele fits as well as that allele fits the call."""
        cdef int copy
        cdef float odds
        for copy in range(self.ploidy):
            odds = self.allele_odds[self.first + copy, step.site]
            self.emission.mismatch[copy] = (step.miscopy + odds) / (1 + step.miscopy * odds)

    cdef void backward_pass(self, bint keep_all) noexcept nogil:
        cdef float* room = &self.backward[0]
        cdef Step* step
        cdef int index
        self.restart()
        for index in range(self.n_steps):
            step = self.load_step(index, -self.direction)
            step.backward = NULL
            if keep_all or step.decides:
                step.backward = room
                room += self.ploidy * self.forward.n_donors
            forward_step(&self.forward, &self.emission, step.backward)

    cdef void sample_path(self, int copy, bint counted) noexcept nogil:
        """Draw the slot that one haplotype copies at each site, from the backward weights. Every site is a step."""
        cdef int index, slot = 0, d, n = self.forward.n_donors
        cdef const float* ahead
        cdef Step* step
        cdef bint jumps = True
        for index in range(self.n_steps):
            step = self.load_step(index, self.direction)
            ahead = step.backward + copy * n
            if jumps:
                for d in range(n):
                    self.chances[d] = ahead[d] * (1 if self.matches(d, copy) else self.emission.mismatch[copy])
                slot = pick(&self.chances[0], n, &self.random)
            self.path[step.site] = slot
            if counted:
                if jumps and index:
                    self.counts[0, step.site + (self.direction < 0)] += 1
                if not self.matches(slot, copy):
                    self.counts[1, step.site] += uniform(&self.random) * self.emission.mismatch[copy] < step.miscopy
            jumps = uniform(&self.random) * ahead[slot] * n < self.emission.jump

    cdef inline bint matches(self, int slot, int copy) noexcept nogil:
        return self.emission.donors[slot] & self.emission.mask == self.emission.codes[copy]

    cdef void forward_pass(self) noexcept nogil:
        cdef Step* step
        cdef int index, copy
        cdef bint has_factors = self.reads is not None or self.given is not None
        self.restart()
        memset(&self.new_words[0, 0], 0, self.pool.n_words * MAX_POPULATION_PLOIDY * sizeof(uint32_t))
        for index in range(self.n_steps):
            step = self.load_step(index, self.direction)
            if step.decides or has_factors:
                self.decide(step)
            for copy in range(self.ploidy):
                self.new_words[step.word, copy] |= self.emission.codes[copy]
            forward_step(&self.forward, &self.emission, NULL)

    cdef void decide(self, const Step* step) noexcept nogil:
        """Redraw the heads' alleles and tails at a step of one site."""
        cdef int copy, site = step.site, shift = self.pool.shift_of[site]
        cdef double odds
        for copy in range(self.ploidy):
            self.alleles[copy] = <uint32_t>self.emission.codes[copy] >> shift
        if self.reads is not None:
            self.reads.enter(site)
        if self.given is not None:
            self.given.enter(site, self.direction, self.tails)
        if step.decides:
            self.fill_fits(step)
        if step.decides == GENOTYPE:
            for copy in range(self.ploidy):
                self.draw_allele(site, copy)
            self.draw_swaps(site)
            for copy in range(self.ploidy):
                self.allele_odds[self.first + copy, site] = self.odds_of_other_alleles(site, copy)
            self.soften(step)
        elif step.decides:
            odds = self.draw_swaps(site)
            self.rests[self.member, site] = <int>(
                min(sqrt(RESTLESS_ODDS / (odds + DBL_MIN)), LONGEST_REST) * (0.5 + uniform(&self.random))
            )
        if self.reads is not None:
            self.reads.leave(self.alleles)
        for copy in range(self.ploidy):
            self.emission.codes[copy] = <uint32_t>self.alleles[copy] << shift

    cdef void fill_fits(self, const Step* step) noexcept nogil:
        """The likelihood of each head with each tail, for the alleles that are in question."""
        cdef float[MAX_POPULATION_PLOIDY][MAX_POPULATION_PLOIDY] total, having
        cdef int allele, head, tail, n_codes = self.call_table.n_codes[step.site]
        cdef float same, other
        cdef uint32_t wanted = 0xFFFFFFFFU if step.decides == GENOTYPE else 0
        for head in range(self.ploidy):
            wanted |= 1U << self.alleles[head]
        for allele in range(1 if n_codes == 2 else n_codes):
            if n_codes == 2 or wanted >> allele & 1:
                self.emission.codes[0] = <uint32_t>allele << self.pool.shift_of[step.site]
                join_passes(&self.forward, step.backward, &self.emission, &total[0][0], &having[0][0])
                for head in range(self.ploidy):
                    for tail in range(4 if self.ploidy <= 4 else MAX_POPULATION_PLOIDY):  # whole vectors
                        same, other = having[head][tail], total[head][tail] - having[head][tail]
                        self.fits[allele][head][tail] = same + step.miscopy * other
                        if n_codes == 2:
                            self.fits[1][head][tail] = other + step.miscopy * same

    cdef double draw_swaps(self, int site) noexcept nogil:
        """For each two heads: keep all, or swap their alleles (1), their tails (2), or both (3).

        Two heads with one allele are passed over, as swapping their tails here is swapping them where they next differ.
        Returns the odds of the likeliest swap.
        """
        cdef signed char* alleles = self.alleles
        cdef bint block_behind = self.inside_block(site + (self.direction < 0))
        cdef bint block_ahead = self.inside_block(site + (self.direction > 0))
        cdef bint certain = self.given is None, came_phased = self.call_table.marks[self.member, site] & CAME_PHASED
        cdef double[4] weights
        cdef double kept, odds, best = 0
        cdef int a, b, move, x, y, s, t
        for a in range(1, self.ploidy):
            for b in range(a):
                x, y, s, t = alleles[a], alleles[b], self.tails[a], self.tails[b]
                if x == y and block_behind == block_ahead:
                    continue
                kept = <double>self.fits[x][a][s] * self.fits[y][b][t]
                weights[1] = 0 if certain and came_phased else <double>self.fits[y][a][s] * self.fits[x][b][t]
                weights[2] = 0 if certain and block_ahead else <double>self.fits[x][a][t] * self.fits[y][b][s]
                weights[3] = 0 if certain and block_behind else <double>self.fits[y][a][t] * self.fits[x][b][s]
                odds = (weights[1] + weights[2] + weights[3]) / kept
                best = max(best, odds)
                if odds < HOPELESS and self.reads is None and certain:
                    continue
                weights[0] = 1
                for move in range(1, 4):
                    weights[move] = self.sharpened(weights[move] / kept)
                if self.reads is not None:
                    self.reads.weigh_swaps(weights, a, b, alleles, self.tails)
                if not certain:
                    self.given.weigh_swaps(weights, a, b, alleles, self.tails)
                move = pick(weights, 4, &self.random)
                if not certain:
                    self.given.make_move(move, a, b, &self.random)
                if move:
                    best = max(best, 1)
                if move & 1:
                    alleles[a], alleles[b] = y, x
                if move & 2:
                    self.tails[a], self.tails[b] = t, s
        return best

    cdef inline double sharpened(self, double odds) noexcept nogil:
        if self.power == 2 or not 1 / SURE_ODDS < odds < SURE_ODDS:
            return odds * odds
        return powf(odds, self.power)

    cdef void weigh_alleles(self, int site, int copy, double* weights) noexcept nogil:
        """How well each allele of one head fits the call and the reads, given those of the other heads."""
        cdef signed char[MAX_POPULATION_PLOIDY] trial
        cdef int[MAX_ALLELES + 1] spare  # copies beyond those that the call names; MISSING is counted first
        cdef const signed char* call = &self.call_table.calls[self.member, site, 0]
        cdef int64_t start = self.call_table.weight_starts[self.member, site]
        cdef int i, allele, n_alleles = self.call_table.n_alleles[site]
        memcpy(trial, self.alleles, MAX_POPULATION_PLOIDY)
        if start >= 0:
            for allele in range(n_alleles):
                trial[copy] = allele
                weights[allele] = self.call_table.weights[start + self.call_table.genotype_index(trial, self.ploidy)]
        else:
            for allele in range(self.call_table.n_codes[site] + 1):
                spare[allele] = 0
            for i in range(self.ploidy):
                spare[trial[i] + 1] += 1
                spare[call[i] + 1] -= 1
            for allele in range(n_alleles):
                weights[allele] = allele == trial[copy] or spare[trial[copy] + 1] > 0
        if self.reads is not None:
            self.reads.weigh_alleles(weights, n_alleles, copy, self.alleles, self.tails)

    cdef void draw_allele(self, int site, int copy) noexcept nogil:
        """An absent copy, whose code follows those of the alleles, stays absent."""
        cdef double[MAX_ALLELES] weights
        cdef int allele, n_alleles = self.call_table.n_alleles[site]
        if self.alleles[copy] < n_alleles:
            self.weigh_alleles(site, copy, weights)
            for allele in range(n_alleles):
                weights[allele] *= pow(self.fits[allele][copy][self.tails[copy]], ALLELE_POWER)
            self.alleles[copy] = pick(weights, n_alleles, &self.random)

    cdef float odds_of_other_alleles(self, int site, int copy) noexcept nogil:
        cdef double[MAX_ALLELES] weights
        cdef double others = 0
        cdef int allele, own = self.alleles[copy], n_alleles = self.call_table.n_alleles[site]
        if own >= n_alleles:
            return 0
        self.weigh_alleles(site, copy, weights)
        for allele in range(n_alleles):
            others += weights[allele] if allele != own else 0
        return min(others / max((n_alleles - 1) * weights[own], DBL_MIN), MOST_ALLELE_ODDS)

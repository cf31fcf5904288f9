"""With the weights from both sides known, choose each site's arrangement again and try swapping tails.

A pass first stores the state that reaches each site from the right, and then walks from the left. At the
junction before a site it tries each pair of haplotypes that differ there:

    0 0 | 0 0         0 0 | 1 1
    1 1 | 1 1   ->    1 1 | 0 0

No step lowers the likelihood. How nearly each step was taken is kept as a rating: the phred odds of a
*switch* of two tails, and of a *flip* of two alleles at the site alone.
"""

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from libc.math cimport expf
from libc.stdint cimport uint8_t
from libc.string cimport memcmp, memcpy

cimport cython

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.methods.engine._ibd cimport IbdDecoder
from hapweave.methods.engine._evidence cimport Evidence
from hapweave.methods.engine._individual cimport NEIGHBOURS, Individual
from hapweave.kernels.simd cimport allele
from hapweave.methods.engine._tally cimport SURE, Tally, count_in, reset, write_flips

from hapweave.kernels.aligned import empty_floats

cdef double WORTH_A_STEP = 0.01  # nats
cdef double PHRED_PER_NAT = 4.342944819032518
cdef double FAINT = 23  # nats under the best, at which an arrangement no longer moves a rating
cdef int BREADTH = 48


@cython.final
cdef class ForwardBackward:
    """Improves `haplotypes`, (sites, all individuals' haplotypes), in place.

    After a pass that changed nothing these hold:
    switches, flips: (sites, haplotypes, widest ploidy); [s, first + a, b] rates an individual's pair a, b.
    certainty: (individuals, sites) the chance of each genotype.
    """

    cdef Evidence evidence
    cdef allele[:, ::1] haplotypes
    cdef float[:, ::1] from_right
    cdef float[::1] state
    cdef Py_ssize_t first
    cdef uint8_t[::1] settled  # at the first site of each stretch
    cdef int[::1] label
    cdef allele[::1] scratch
    cdef readonly object switches, flips, certainty
    cdef signed char[:, :, ::1] switch_view, flip_view
    cdef float[:, ::1] certainty_view

    def __init__(self, Evidence evidence, haplotypes):
        evidence.check(haplotypes)
        self.evidence, self.haplotypes = evidence, haplotypes
        self.from_right = empty_floats(evidence.n_sites, evidence.size)
        self.state, self.scratch = empty_floats(evidence.size), np.empty(evidence.width, np.int8)
        self.settled = np.zeros(evidence.n_sites, np.uint8)
        self.label = np.empty(evidence.width, np.intc)
        shape = (evidence.n_sites, evidence.width, max([individual.ploidy for individual in evidence.individuals]))
        self.switch_view = self.switches = np.full(shape, SURE, np.int8)
        self.flip_view = self.flips = np.full(shape, SURE, np.int8)
        self.certainty_view = self.certainty = np.ones((evidence.n_individuals, evidence.n_sites), np.float32)

    def run(self, bint improve, list decoders=[]):
        """One pass; returns how many steps it took. Each `IbdDecoder` is filled in on the way.

        Without decoders it passes over the stretches in which an earlier pass found nothing to improve.
        """
        cdef Py_ssize_t first = 0, stop, taken, steps = 0, n = self.evidence.n_sites
        cdef int i, n_decoders = len(decoders)
        cdef PyObject** decoder_at = <PyObject**>PyMem_Malloc((n_decoders + 1) * sizeof(PyObject*))
        if decoder_at == NULL:
            raise MemoryError
        try:
            for i in range(n_decoders):
                decoder_at[i] = <PyObject*><IbdDecoder?>decoders[i]
            with nogil:
                for stop in range(1, n + 1):
                    if stop < n and not self.evidence.fresh[stop]:
                        continue
                    if n_decoders or not self.settled[first]:
                        taken = self.walk(first, stop, improve, decoder_at, n_decoders)
                        self.settled[first], steps = improve and not taken, steps + taken
                    first = stop
        finally:
            PyMem_Free(decoder_at)
        return steps

    def change_to(self, haplotypes):
        """Go on from these haplotypes. The stretches in which they differ are no longer settled."""
        self.evidence.check(haplotypes)
        cdef const allele[:, ::1] given = haplotypes
        cdef Py_ssize_t site, first = 0
        with nogil:
            for site in range(self.evidence.n_sites):
                first = site if self.evidence.fresh[site] else first
                if memcmp(&self.haplotypes[site, 0], &given[site, 0], self.evidence.width):
                    memcpy(&self.haplotypes[site, 0], &given[site, 0], self.evidence.width)
                    self.settled[first] = False

    cdef Py_ssize_t walk(self, Py_ssize_t first, Py_ssize_t stop, bint improve, PyObject** decoder_at,
                         int n_decoders) except -1 nogil:
        """Over a stretch that nothing links to its neighbours."""
        cdef Py_ssize_t site, steps = 0
        cdef float* state = &self.state[0]
        cdef allele* alleles = &self.scratch[0]
        cdef int h, individual, i
        self.first = first
        self.evidence.begin(self.right_of(stop - 1))
        for site in range(stop - 1, first, -1):
            self.evidence.emit(self.right_of(site - 1), self.right_of(site), site, &self.haplotypes[site, 0])
            self.evidence.transition(self.right_of(site - 1), site, -1)
        self.evidence.begin(state)
        for h in range(self.evidence.width):
            self.label[h] = h
        for site in range(first, stop):
            memcpy(alleles, &self.haplotypes[site, 0], self.evidence.width)
            if site > first:
                for individual in range(self.evidence.n_individuals):
                    steps += self.try_switches(site, individual, alleles, improve)
                self.evidence.transition(state, site - 1, 1)
            steps += self.choose_again(site, alleles, improve)
            self.evidence.emit(state, state, site, alleles)
            for i in range(n_decoders):
                (<IbdDecoder>decoder_at[i]).record(self.evidence.found, state, self.right_of(site), site, alleles)
            for h in range(self.evidence.width):
                self.haplotypes[site, self.label[h]] = alleles[h]
        return steps

    cdef inline float* right_of(self, Py_ssize_t site) noexcept nogil:
        """The state that reaches a site from the right. Each stretch uses the first rows, which stay in the cache."""
        return &self.from_right[site - self.first, 0]

    cdef int try_switches(self, Py_ssize_t site, int individual, const allele* alleles, bint improve) noexcept nogil:
        """A swap is made in the left state, as all to the right is stored; `label` says where each tail now goes."""
        cdef int first = (<Individual>self.evidence.individual_at[individual]).first
        cdef int stop = first + (<Individual>self.evidence.individual_at[individual]).ploidy
        cdef int a, b, best_a = 0, best_b = 0, steps = 0
        cdef float* left = &self.state[0]
        cdef float* right = self.right_of(site - 1)
        cdef double base = 0, gain, best
        cdef bint based
        cdef signed char rating
        while True:
            best, based = WORTH_A_STEP, False
            for a in range(first, stop):
                for b in range(a + 1, stop):
                    rating = SURE
                    if alleles[a] != alleles[b]:
                        if not based:
                            base, based = self.evidence.total(left, right, site - 1, individual, first, first), True
                        gain = self.evidence.total(left, right, site - 1, individual, a, b) - base
                        rating = <signed char>min(max(0.5 - PHRED_PER_NAT * gain, 0), <double>SURE)
                        if gain > best:
                            best, best_a, best_b = gain, a, b
                    self.switch_view[site, a, b - first] = self.switch_view[site, b, a - first] = rating
            if not improve or best == WORTH_A_STEP or steps == stop - first:
                return steps
            self.evidence.swap(left, best_a, best_b)
            self.label[best_a], self.label[best_b] = self.label[best_b], self.label[best_a]
            steps += 1

    cdef int choose_again(self, Py_ssize_t site, allele* alleles, bint improve) except -1 nogil:
        """Leaves in `evidence.found` the arrangements that matter, with their weights for scores."""
        cdef int i, best = 0, current = -1, width = self.evidence.width, individual
        cdef bint stepped = False
        cdef double top
        self.recall_patterns(site)
        self.evidence.condition(&self.state[0], self.right_of(site), site)
        self.evidence.arrange(site, NULL, alleles, 0, BREADTH)
        for i in range(self.evidence.found.count):
            if self.evidence.found.items[i].score > self.evidence.found.items[best].score:
                best = i
            if memcmp(self.evidence.found.alleles(i), alleles, width) == 0:
                current = i
        if current < 0:
            current = self.evidence.found.count
            memcpy(self.evidence.found.add(self.evidence.score(site, alleles), 0, 0), alleles, width)
        if improve and self.evidence.found.items[best].score > self.evidence.found.items[current].score + WORTH_A_STEP:
            memcpy(alleles, self.evidence.found.alleles(best), width)
            stepped = True
        top = self.evidence.found.best()
        self.evidence.found.keep_above(top - FAINT)
        for i in range(self.evidence.found.count):
            self.evidence.found.items[i].score = expf(self.evidence.found.items[i].score - top)
        for individual in range(self.evidence.n_individuals):
            self.rate(site, individual, alleles)
        return stepped

    cdef void recall_patterns(self, Py_ssize_t site) noexcept nogil:
        """Show each individual the sites on both sides. Those to the left have been written out, under their labels."""
        cdef allele[MAX_PLOIDY] own
        cdef Py_ssize_t other
        cdef int i, h
        cdef PyObject* one
        for i in range(self.evidence.n_individuals):
            one = self.evidence.individual_at[i]
            (<Individual>one).n_patterns = 0
            if not (<Individual>one).pattern_weight:
                continue
            for other in range(site - 1, max(site - 1 - NEIGHBOURS // 2, -1), -1):
                if self.evidence.fresh[other + 1]:
                    break
                for h in range((<Individual>one).ploidy):
                    own[h] = self.haplotypes[other, self.label[(<Individual>one).first + h]]
                (<Individual>one).add_neighbour(own)
            for other in range(site + 1, min(site + 1 + NEIGHBOURS // 2, self.evidence.n_sites)):
                if self.evidence.fresh[other]:
                    break
                (<Individual>one).add_neighbour(&self.haplotypes[other, (<Individual>one).first])

    cdef void rate(self, Py_ssize_t site, int individual, const allele* alleles) noexcept nogil:
        cdef int first = (<Individual>self.evidence.individual_at[individual]).first
        cdef int i, ploidy = (<Individual>self.evidence.individual_at[individual]).ploidy
        cdef Tally tally
        reset(&tally, ploidy)
        for i in range(self.evidence.found.count):
            count_in(&tally, alleles + first, self.evidence.found.alleles(i) + first, ploidy, 0,
                     self.evidence.found.items[i].score)
        write_flips(&tally, &self.flip_view[site, first, 0], self.flip_view.shape[2], ploidy)
        self.certainty_view[individual, site] = tally.genotype / tally.total

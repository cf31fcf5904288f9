"""The offspring of one cross as evidence.

Each offspring is a column, with a weight for each inheritance state: a gamete of the father and one of the
mother, 6 x 6 for tetraploids. Given both parents' arrangements, a state implies a genotype, whose
likelihood the offspring's call supplies. Between sites each parent's transitions are applied apart, which
costs 2 x 20 x 400 for hexaploids where the plain forward algorithm costs 400 x 400.

An offspring's reads have weights over both parents' haplotypes, and under each state only the inherited
ones count. `emit` does that state by state. `score` and `total`, which run far more often, let a read come
from each haplotype in proportion to the chance that it was inherited; they are exact once that is known.
"""

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from libc.math cimport INFINITY, expf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

cimport cython

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.kernels.simd cimport *

from hapweave.methods.engine._read_set import MAX_OPEN_READS

cdef float FLOOR = 1e-14  # keeps weights, and products of two, clear of denormal numbers
cdef double RULED_OUT = 10  # nats by which calls dislike a swap that needs a crossover; reads are then not asked


@cython.final
cdef class Parent:
    """One side of a cross: a `Meiosis` of the individual whose first haplotype is `first`."""

    def __init__(self, int first, meiosis):
        self.first, self.ploidy = first, meiosis.ploidy
        self.n_gametes, self.gamete_size = meiosis.gametes.shape
        self.gametes, self.prior, self.swaps = meiosis.gametes, meiosis.prior, meiosis.swaps
        self.copies, self.carriers = meiosis.copies, np.ascontiguousarray(meiosis.copies.T)
        self.transitions, self.rates = meiosis.transitions, meiosis.rates
        self.codes = np.zeros(self.n_gametes, np.int32)
        self.with_site, self.without_site = np.zeros((2, self.n_gametes * MAX_OPEN_READS), np.float32)

    cdef void encode(self, const allele* alleles, const int32_t* digits) noexcept nogil:
        """Each gamete's alleles as one number. The two parents' numbers add up to their offspring's."""
        cdef int gamete, copy
        for gamete in range(self.n_gametes):
            self.codes[gamete] = 0
            for copy in range(self.gamete_size):
                self.codes[gamete] += digits[alleles[self.first + self.gametes[gamete, copy]]]

    cdef int gamete_after_swap(self, int gamete, int a, int b) noexcept nogil:
        if a != b and self.first <= a < self.first + self.ploidy:
            return self.swaps[a - self.first, b - self.first, gamete]
        return gamete


cdef inline void sum_by_gamete(Parent parent, ReadSet read_set, int first_row, float* state, Py_ssize_t site,
                               float** likelihoods, float share) noexcept nogil:
    """Each read's weight on each gamete's homologues, with the site and without."""
    cdef int row, gamete, extent = read_set.extents[site]
    cdef float* weights = state + read_set.offset + first_row * read_set.stride
    cdef float[MAX_PLOIDY] copies
    for row in range(parent.ploidy):
        multiply(&read_set.product[row * read_set.stride], weights + row * read_set.stride,
                 likelihoods[first_row + row], extent)
    for gamete in range(parent.n_gametes):
        for row in range(parent.ploidy):
            copies[row] = share * parent.copies[gamete, row]
        blend(&parent.with_site[gamete * extent], &read_set.product[0], read_set.stride, copies, parent.ploidy, extent)
        blend(&parent.without_site[gamete * extent], weights, read_set.stride, copies, parent.ploidy, extent)


@cython.final
cdef class Sibship:
    """calls: an `OffspringCalls`.

    steps: for each site, the index into the transitions of the step to the next; -1 where a contig ends.
    read_sets: for each offspring its reads, over the father's haplotypes and then the mother's, or None.
    muted: marks sites whose arrangements are scored, but whose calls say nothing about inheritance.
    """

    def __init__(self, Parent father, Parent mother, calls, const int32_t[::1] steps, read_sets, muted=None):
        self.muted = np.zeros(len(steps), np.uint8) if muted is None else muted.view(np.uint8)
        if len(self.muted) != len(steps):
            raise ValueError("each site must be muted or not")
        self.father, self.mother, self.steps, self.n_alleles = father, mother, steps, calls.n_alleles
        self.starts, self.likelihoods = calls.starts, calls.likelihoods
        self.digits, self.genotype_of_code = calls.digits, calls.genotype_of_code
        self.count, self.stride, self.n_sites = len(read_sets), padded(len(read_sets)), len(steps)
        self.n_states = father.n_gametes * mother.n_gametes
        if calls.ploidy != father.gamete_size + mother.gamete_size or self.likelihoods.shape[1] != self.stride:
            raise ValueError("the offspring's calls do not fit the parents' gametes")
        if len(calls.n_alleles) != self.n_sites or not -1 <= np.min(steps) <= np.max(steps) < len(father.transitions):
            raise ValueError("each site needs calls, and a step that the transitions have")
        self.owners = np.array([owner for owner, read_set in enumerate(read_sets) if read_set is not None], np.int32)
        self.read_sets = [read_set for read_set in read_sets if read_set is not None]
        self.n_read_sets, self.size = len(self.read_sets), self.n_states * self.stride

        self.prior = np.outer(father.prior, mother.prior).ravel()
        self.ones = np.ones(max(self.n_states, self.stride), np.float32)
        self.probes = np.cos(np.arange(1, 2 * self.stride + 1, dtype=np.float64) ** 2).astype(np.float32)
        self.scratch, self.conditioned, self.gathered = np.zeros((3, self.size), np.float32)
        self.totals, self.ratios = np.zeros(self.stride, np.float32), np.zeros(self.n_states, np.float32)
        self.distinct = np.zeros(father.n_gametes, np.int32)
        for parent in (father, mother):
            (<Parent>parent).gamete_weights = np.zeros(parent.n_gametes * self.stride, np.float32)
            (<Parent>parent).homologue_weights = np.zeros((parent.ploidy + 1) * self.stride, np.float32)
        self.lefts = <float**>PyMem_Malloc((2 * self.n_states + self.n_read_sets) * sizeof(void*))
        if self.lefts == NULL:
            raise MemoryError
        self.rights, self.read_set_at = self.lefts + self.n_states, <PyObject**>(self.lefts + 2 * self.n_states)
        for index, read_set in enumerate(self.read_sets):
            self.read_set_at[index] = <PyObject*>read_set

    def __dealloc__(self):
        PyMem_Free(self.lefts)

    def take_as_decoded(self, const float[:, :, ::1] posteriors, const int32_t[::1] posterior_of_site):
        """Use inheritance that was decoded elsewhere, as (bins, states, offspring) chances and each site's bin.

        Call it before the `Evidence` is made. Nothing is then carried from site to site, and a swap of two tails costs
        `switch_cost` nats.
        """
        if posteriors.shape[1] != self.n_states or posteriors.shape[2] != self.stride or self.n_read_sets:
            raise ValueError("the posteriors must cover each state and offspring, and these have no read sets")
        if len(posterior_of_site) != self.n_sites or not (
            0 <= np.min(posterior_of_site) <= np.max(posterior_of_site) < len(posteriors)
        ):
            raise ValueError("each site needs one of the posteriors")
        self.posteriors, self.posterior_of_site, self.decoded = posteriors, posterior_of_site, True
        self.size = 0

    cdef float* likelihood(self, Py_ssize_t site, int code) noexcept nogil:
        return <float*>&self.likelihoods[self.starts[site] + self.genotype_of_code[code], 0]

    cdef void point_at_likelihoods(self, Py_ssize_t site, const allele* alleles) noexcept nogil:
        """Put in `rights` the row of the genotype that each state implies."""
        cdef int f, m, s = 0
        self.father.encode(alleles, &self.digits[0])
        self.mother.encode(alleles, &self.digits[0])
        for f in range(self.father.n_gametes):
            for m in range(self.mother.n_gametes):
                self.rights[s] = self.likelihood(site, self.father.codes[f] + self.mother.codes[m])
                if self.muted[site]:
                    self.rights[s] = &self.ones[0]
                s += 1

    cdef void transition(self, float* state, Py_ssize_t site, int step) noexcept nogil:
        cdef Py_ssize_t i
        cdef int level = self.steps[site if step > 0 else site - 1]
        if level < 0:
            for i in range(self.size):
                state[self.offset + i] = 1
        elif not self.decoded:
            recombine(self.father, self.mother, level, state + self.offset, &self.scratch[0], self.stride)

    cdef double emit(self, float* out, float* state, Py_ssize_t site, const allele* alleles) noexcept nogil:
        """Call it before the offspring's read_sets emit the site: it reads their weights as they were."""
        cdef int s, i
        cdef double scale = 0
        if self.decoded:
            return 0
        self.point_at_likelihoods(site, alleles)
        for s in range(self.n_states if self.n_read_sets else 0):
            memcpy(&self.scratch[s * self.stride], self.rights[s], self.stride * sizeof(float))
            self.rights[s] = &self.scratch[s * self.stride]
        for i in range(self.n_read_sets):
            if (<ReadSet>self.read_set_at[i]).extents[site]:
                scale += self.weigh_reads(<ReadSet>self.read_set_at[i], self.owners[i], state, site, alleles)
        return scale + update(out + self.offset, state + self.offset, self.stride, self.rights, &self.prior[0],
                              self.n_states, FLOOR, self.stride)

    cdef double weigh_reads(self, ReadSet read_set, int owner, float* state, Py_ssize_t site,
                            const allele* alleles) noexcept nogil:
        """Multiply one column of `scratch` by its reads' likelihood in each state, less the log that is returned."""
        cdef float* likelihoods[MOST_ROWS]
        cdef int f, m, s = 0, extent = read_set.extents[site]
        cdef float top = -INFINITY, share = (1 - read_set.outlier) / (self.father.gamete_size + self.mother.gamete_size)
        cdef float* outliers = state + read_set.offset + read_set.sources * read_set.stride
        read_set.point_at_likelihoods(likelihoods, site, alleles)
        sum_by_gamete(self.father, read_set, 0, state, site, likelihoods, share)
        sum_by_gamete(self.mother, read_set, self.father.ploidy, state, site, likelihoods, share)
        if read_set.outlier > 0:
            multiply(&read_set.product[0], outliers, likelihoods[read_set.sources], extent)
            for f in range(self.father.n_gametes):
                add_scaled(&self.father.with_site[f * extent], &read_set.product[0], read_set.outlier, extent)
                add_scaled(&self.father.without_site[f * extent], outliers, read_set.outlier, extent)
        for f in range(self.father.n_gametes):
            for m in range(self.mother.n_gametes):
                self.ratios[s] = log_ratio(&self.father.with_site[f * extent], &self.mother.with_site[m * extent],
                                           &self.father.without_site[f * extent],
                                           &self.mother.without_site[m * extent], extent)
                top = max(top, self.ratios[s])
                s += 1
        for s in range(self.n_states):
            self.scratch[s * self.stride + owner] *= expf(
                max(read_set.powers[site] * (self.ratios[s] - top), -read_set.most_evidence)
            )
        return read_set.powers[site] * top

    cdef int state_after_swap(self, int state, int a, int b) noexcept nogil:
        cdef int n_mother = self.mother.n_gametes
        return (self.father.gamete_after_swap(state // n_mother, a, b) * n_mother
                + self.mother.gamete_after_swap(state % n_mother, a, b))

    cdef void combine(self, float* left, float* right, int a, int b) noexcept nogil:
        """Put each state's weight in `conditioned`: the prior, the left side, and the right with a and b swapped."""
        cdef int s
        cdef float* row
        for s in range(self.n_states):
            row = &self.conditioned[s * self.stride]
            blend(row, left + self.offset + s * self.stride, 0, &self.prior[s], 1, self.stride)
            if right:
                multiply(row, row, right + self.offset + self.state_after_swap(s, a, b) * self.stride, self.stride)

    cdef void infer(self, float* left, float* right, Py_ssize_t site, const allele* alleles) noexcept nogil:
        """`combine` and `share_out` at a site whose `alleles` the left side has emitted."""
        cdef int s
        if self.decoded:
            self.point_at_likelihoods(site, alleles)
            for s in range(self.n_states):
                multiply(&self.conditioned[s * self.stride], self.weights + s * self.stride, self.rights[s],
                         self.stride)
        else:
            self.combine(left, right, 0, 0)
        self.share_out()

    cdef void share_out(self) noexcept nogil:
        """From `conditioned`, the expected copies of each homologue in each offspring; they are its reads' prior."""
        cdef int f, h, i, owner, n_father = self.father.n_gametes, n_mother = self.mother.n_gametes
        cdef Py_ssize_t span = n_mother * self.stride
        cdef float share
        cdef float* fathers = &self.father.homologue_weights[0]
        cdef float* mothers = &self.mother.homologue_weights[0]
        for f in range(n_father):
            blend(&self.father.gamete_weights[f * self.stride], &self.conditioned[f * span], self.stride, &self.ones[0],
                  n_mother, self.stride)
        blend(&self.mother.gamete_weights[0], &self.conditioned[0], span, &self.ones[0], n_father, span)
        blend(&self.totals[0], &self.father.gamete_weights[0], self.stride, &self.ones[0], n_father, self.stride)
        for i in range(self.stride):
            self.totals[i] = 1 / (self.totals[i] + <float>1e-35)
        for h in range(self.father.ploidy):
            blend(fathers + h * self.stride, &self.father.gamete_weights[0], self.stride, &self.father.carriers[h, 0],
                  n_father, self.stride)
            multiply(fathers + h * self.stride, fathers + h * self.stride, &self.totals[0], self.stride)
        for h in range(self.mother.ploidy):
            blend(mothers + h * self.stride, &self.mother.gamete_weights[0], self.stride, &self.mother.carriers[h, 0],
                  n_mother, self.stride)
            multiply(mothers + h * self.stride, mothers + h * self.stride, &self.totals[0], self.stride)
        for i in range(self.n_read_sets):
            owner = self.owners[i]
            share = (1 - (<ReadSet>self.read_set_at[i]).outlier) / (self.father.gamete_size + self.mother.gamete_size)
            for h in range(self.father.ploidy):
                (<ReadSet>self.read_set_at[i]).conditioned_prior[h] = share * fathers[h * self.stride + owner]
            for h in range(self.mother.ploidy):
                (<ReadSet>self.read_set_at[i]).conditioned_prior[self.father.ploidy + h] = (
                    share * mothers[h * self.stride + owner]
                )

    cdef void condition(self, float* left, float* right, Py_ssize_t site) noexcept nogil:
        cdef int i
        if self.decoded:
            self.weights = &self.posteriors[self.posterior_of_site[site], 0, 0]
        else:
            self.combine(left, right, 0, 0)
            self.weights = &self.conditioned[0]
        self.n_codes, self.baseline = 0, 0
        if self.n_read_sets:
            self.share_out()
        for i in range(self.n_read_sets):
            (<ReadSet>self.read_set_at[i]).condition(left, right, site)
            self.baseline += (<ReadSet>self.read_set_at[i]).total(left, right, site, 0, 0)

    cdef double score(self, Py_ssize_t site, const allele* alleles) noexcept nogil:
        """The father's gametes that carry the same alleles are summed once for all the mother's arrangements."""
        cdef int f, m, code, i, rows = 0, n_mother = self.mother.n_gametes
        cdef Py_ssize_t span = n_mother * self.stride
        cdef double total = -self.baseline
        if not self.n_codes or memcmp(self.gathered_for, alleles + self.father.first, self.father.ploidy):
            memcpy(self.gathered_for, alleles + self.father.first, self.father.ploidy)
            self.father.encode(alleles, &self.digits[0])
            self.n_codes = 0
            for f in range(self.father.n_gametes):
                code = 0
                while code < self.n_codes and self.distinct[code] != self.father.codes[f]:
                    code += 1
                if code == self.n_codes:
                    self.distinct[code] = self.father.codes[f]
                    self.n_codes += 1
                    memset(&self.gathered[code * span], 0, span * sizeof(float))
                add_scaled(&self.gathered[code * span], self.weights + f * span, 1, span)
        self.mother.encode(alleles, &self.digits[0])
        for code in range(self.n_codes):
            for m in range(n_mother):
                self.lefts[rows] = &self.gathered[rows * self.stride]
                self.rights[rows] = self.likelihood(site, self.distinct[code] + self.mother.codes[m])
                rows += 1
        for i in range(self.n_read_sets):
            total += (<ReadSet>self.read_set_at[i]).score(site, alleles)
        return total + log_dot(self.lefts, self.rights, &self.ones[0], rows, self.stride)

    cdef double total(self, float* left, float* right, Py_ssize_t site, int a, int b) noexcept nogil:
        """Each side has counted its part of a spanning read as a whole read; that is put right here.

        Call it first without a swap. A swap that would need a crossover is then judged without the reads.
        """
        cdef int s, i
        cdef double calls, reads = 0
        if self.decoded:
            return 0 if a == b else -self.switch_cost
        for s in range(self.n_states):
            self.lefts[s] = left + self.offset + s * self.stride
            self.rights[s] = right + self.offset + self.state_after_swap(s, a, b) * self.stride
        calls = log_dot(self.lefts, self.rights, &self.prior[0], self.n_states, self.stride)
        if a != b and calls < self.unswapped_calls - RULED_OUT:
            return calls + self.unswapped_reads
        if self.n_read_sets:
            self.combine(left, right, a, b)
            self.share_out()
        for i in range(self.n_read_sets):
            reads += (<ReadSet>self.read_set_at[i]).total(left, right, site, a, b)
            reads -= (<ReadSet>self.read_set_at[i]).total(left, NULL, site, a, b)
            reads -= (<ReadSet>self.read_set_at[i]).total(NULL, right, site, a, b)
        if a == b:
            self.unswapped_calls, self.unswapped_reads = calls, reads
        return calls + reads

    cdef void swap(self, float* state, int a, int b) noexcept nogil:
        cdef int s, other
        for s in range(0 if self.decoded else self.n_states):
            other = self.state_after_swap(s, a, b)
            if other > s:
                exchange(state + self.offset + s * self.stride, state + self.offset + other * self.stride, self.stride)

    cdef void add_signature(self, float* state, Py_ssize_t site, float* signature) noexcept nogil:
        cdef int h, probe
        if self.decoded:
            return
        self.combine(state, NULL, 0, 0)
        self.share_out()
        for probe in range(2):
            for h in range(self.father.ploidy):
                signature[2 * (self.father.first + h) + probe] += inner(
                    &self.father.homologue_weights[h * self.stride], &self.probes[probe * self.stride], self.stride
                )
            for h in range(self.mother.ploidy):
                signature[2 * (self.mother.first + h) + probe] += inner(
                    &self.mother.homologue_weights[h * self.stride], &self.probes[probe * self.stride], self.stride
                )

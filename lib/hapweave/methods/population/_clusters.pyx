"""polyHap's forward-backward algorithm and its sampled paths (Su et al. 2008), for eight individuals at a time.

A state is an unordered list of k clusters. The paper moves between all pairs of states. But haplotypes jump
independently, so with j of them jumping, the step sums j clusters out of the table and draws j new ones in:

    rows of 4 clusters (330)  ->  of 3 (120)  ->  of 2 (36)  ->  of 1 (8)  ->  of none      `contract`
    rows of 4 clusters        <-  of 3        <-  of 2       <-  of 1      <-  of none      `extend`

That is 3,000 products for 8 clusters at ploidy 4, in place of 109,000. A stack holds the rows of all sizes, and a row
holds the chance of one ordering of its clusters. The backward step is the same with the two sets of factors exchanged,
and the chance of a genotype is k extensions, each by the clusters' chances of one of its alleles.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from hapweave.kernels.limits cimport MAX_POPULATION_PLOIDY
from hapweave.limits import MAX_GENOTYPES

from hapweave.methods.population._call_table cimport *

from hapweave.kernels.aligned import empty_floats, filled_floats

cdef extern from "inner_loops.h" nogil:
    enum: SIMD_WIDTH
    unsigned int flush_denormals()
    void restore_denormals(unsigned int)
    int popcount "__builtin_popcount"(unsigned int)
    int lowest_bit "__builtin_ctz"(unsigned int)
    void contract_rows(float* out, const float* rows, const float* form, const int32_t* added,
                       int n, int first, int stop)
    void extend_rows(float* rows, const float* form, const int32_t* members, const int32_t* removed, int size,
                     float keep, float scale, int first, int stop)
    void cross_rows(float* out, const float* lower, const float* upper, const float* orderings, const int32_t* added,
                    int n, int first, int stop)
    void sum_rows(float* out, const float* rows, const float* weights, int n_rows)
    void multiply_rows(float* out, const float* a, const float* b, int b_step, int add, int n_rows)

cdef float NEGLIGIBLE = 1e-4  # genotypes whose likelihood is this far under the best are left out
cdef float LEAST_TOTAL = 1e-35  # its inverse is still a float


@cython.final
cdef class Batch:
    """Up to eight individuals of one ploidy, a column each, under one `ClusterModel`. Making it runs the forward pass.

    batched: their indexes among the cohort's members.
    """

    cdef CallTable call_table
    cdef const int64_t[::1] batched, allele_starts
    cdef const int32_t[::1] starts
    cdef const int32_t[:, ::1] added, members, removed
    cdef const float[::1] orderings, jump
    cdef const float[:, ::1] entry, emission
    cdef float[:, :, ::1] arriving, forms
    cdef float[:, ::1] forward, backward, product, factors, emitted, ones, entering, crossed, weights
    cdef signed char[:, :, ::1] genotypes  # (candidates, columns, copies), with `weights`
    cdef double[::1] chances
    cdef int k, z  # the ploidy, and the clusters
    cdef int top, n_states, n_candidates  # the rows from `top` on are the states
    cdef size_t state_bytes
    cdef int[SIMD_WIDTH] n_listed
    cdef readonly double log_likelihood

    def __init__(self, CallTable call_table, batched, states, model):
        self.call_table, self.batched = call_table, batched
        self.starts, self.orderings = states.starts, states.orderings
        self.added, self.members, self.removed = states.added, states.members, states.removed
        self.jump, self.entry, self.emission = model.jump, model.entry, model.emission
        self.allele_starts = model.allele_starts
        self.k, self.z = states.ploidy, self.entry.shape[1]
        assert 0 < len(batched) <= SIMD_WIDTH
        assert self.z == self.added.shape[1] and len(self.jump) == call_table.n_sites
        assert (np.asarray(call_table.ploidy)[batched] == self.k).all()
        self.top = self.starts[self.k]
        self.n_states = self.starts[self.k + 1] - self.top
        self.state_bytes = self.n_states * SIMD_WIDTH * sizeof(float)
        self.arriving = empty_floats(call_table.n_sites, self.n_states, SIMD_WIDTH)
        stacks = filled_floats(0, 5, self.top + self.n_states, SIMD_WIDTH)
        self.forward, self.backward, self.product, self.factors, self.emitted = stacks
        self.ones, self.entering, self.crossed = filled_floats(1, 3, self.z, SIMD_WIDTH)
        self.forms = empty_floats(self.k, self.z, SIMD_WIDTH)
        self.genotypes = np.empty((MAX_GENOTYPES, SIMD_WIDTH, MAX_POPULATION_PLOIDY), np.int8)
        self.weights = np.empty((MAX_GENOTYPES, SIMD_WIDTH), np.float32)
        self.chances = np.empty(max(MAX_GENOTYPES, self.z))
        with nogil:
            mode = flush_denormals()
            self.run_forward()
            restore_denormals(mode)

    def expect(self):
        """Expected counts: (sites, clusters) of jumps into each cluster, and (all alleles, clusters) of emissions."""
        counts = np.zeros_like(self.entry, float), np.zeros_like(self.emission, float)
        cdef double[:, ::1] jumps = counts[0], alleles = counts[1]
        cdef float[SIMD_WIDTH] scale
        cdef int site, column, cluster
        with nogil:
            mode = flush_denormals()
            self.backward[self.top :, :] = 1
            for site in range(self.call_table.n_sites - 1, -1, -1):
                self.list_genotypes(site)
                self.emit(site)
                memcpy(&self.forward[self.top, 0], &self.arriving[site, 0, 0], self.state_bytes)
                self.multiply(&self.product[0, 0], &self.forward[0, 0], &self.backward[0, 0])
                self.multiply(&self.backward[0, 0], &self.backward[0, 0], &self.emitted[0, 0])
                # A jumping haplotype's past does not matter, and the other k - 1 have moved as ever.
                self.contract(&self.forward[0, 0], &self.ones[0, 0], self.k)
                self.cross(&self.forward[0, 0], &self.backward[0, 0], self.k)
                self.multiply(&self.forward[0, 0], &self.forward[0, 0], &self.backward[0, 0])
                self.sum_states(&self.forward[0, 0], scale)
                for cluster in range(self.z):
                    for column in range(self.batched.shape[0]):
                        jumps[site, cluster] += self.crossed[cluster, column] * scale[column]
                    jumps[site, cluster] *= self.k * self.jump[site] * self.entry[site, cluster]
                self.count_alleles(site, scale, alleles)
                multiply_rows(&self.backward[self.top, 0], &self.backward[self.top, 0], scale, 0, 0, self.n_states)
                self.load_entry(site)
                self.move(&self.backward[0, 0], &self.entering[0, 0], &self.ones[0, 0], self.jump[site])
            restore_denormals(mode)
        return counts

    def sample(self, int n_paths, uint64_t seed):
        """(individuals, paths, sites, 8) haplotypes drawn from the posterior."""
        result = np.zeros((len(self.batched), n_paths, self.call_table.n_sites, MAX_POPULATION_PLOIDY), np.int8)
        cdef signed char[:, :, :, ::1] alleles = result
        cdef int32_t[:, :, ::1] clusters = np.zeros((SIMD_WIDTH, n_paths, MAX_POPULATION_PLOIDY), np.int32)
        cdef uint64_t[SIMD_WIDTH] random
        cdef int site, column, path, size, last = self.call_table.n_sites - 1
        with nogil:
            for column in range(self.batched.shape[0]):
                random[column] = random_stream(seed, self.batched[column])
            mode = flush_denormals()
            for site in range(last, -1, -1):
                self.observe(site)
                for size in range(self.k, 0, -1):
                    self.contract(&self.forward[0, 0], &self.ones[0, 0], size)
                for column in range(self.batched.shape[0]):
                    for path in range(n_paths):
                        self.step_back(site, column, &clusters[column, path, 0], &random[column])
                        self.draw_alleles(site, column, &clusters[column, path, 0], &alleles[column, path, site, 0],
                                          &random[column])
            restore_denormals(mode)
        return result

    cdef void run_forward(self) noexcept nogil:
        cdef int site
        self.forward[self.top :, :] = <float>self.z ** -self.k
        for site in range(self.call_table.n_sites):
            self.load_entry(site)
            self.move(&self.forward[0, 0], &self.ones[0, 0], &self.entering[0, 0], self.jump[site])
            memcpy(&self.arriving[site, 0, 0], &self.forward[self.top, 0], self.state_bytes)
            self.log_likelihood += self.observe(site)

    cdef double observe(self, int site) noexcept nogil:
        """Set `forward` to the chances given the genotypes up to this site. Returns the site's log likelihood."""
        cdef float[SIMD_WIDTH] scale
        cdef double product = 1
        cdef int column
        cdef float* states = &self.forward[self.top, 0]
        self.list_genotypes(site)
        self.emit(site)
        multiply_rows(states, &self.arriving[site, 0, 0], &self.emitted[self.top, 0], 1, 0, self.n_states)
        self.sum_states(&self.forward[0, 0], scale)
        multiply_rows(states, states, scale, 0, 0, self.n_states)
        for column in range(self.batched.shape[0]):
            product *= scale[column]
        return -log(product)

    cdef inline void multiply(self, float* out, const float* a, const float* b) noexcept nogil:
        cdef int top = self.top * SIMD_WIDTH
        multiply_rows(out + top, a + top, b + top, 1, 0, self.n_states)

    cdef inline void sum_states(self, const float* stack, float* inverse) noexcept nogil:
        cdef float[SIMD_WIDTH] totals
        cdef int column
        sum_rows(totals, stack + self.top * SIMD_WIDTH, &self.orderings[self.top], self.n_states)
        for column in range(SIMD_WIDTH):
            inverse[column] = 1 / max(totals[column], LEAST_TOTAL)

    cdef inline void contract(self, float* stack, const float* form, int size) noexcept nogil:
        """From the rows of this size to those of one less."""
        contract_rows(stack, stack, form, &self.added[0, 0], self.z, self.starts[size - 1], self.starts[size])

    cdef inline void extend(self, float* stack, const float* form, int size, float keep, float scale) noexcept nogil:
        extend_rows(stack, form, &self.members[0, 0], &self.removed[0, 0], size, keep, scale,
                    self.starts[size], self.starts[size + 1])

    cdef inline void cross(self, const float* lower, const float* upper, int size) noexcept nogil:
        cross_rows(&self.crossed[0, 0], lower, upper, &self.orderings[0], &self.added[0, 0], self.z,
                   self.starts[size - 1], self.starts[size])

    cdef void move(self, float* stack, const float* leaving, const float* coming, float jump) noexcept nogil:
        """Horner's rule for the sum over j of (1 - J)^(k - j) J^j / j! extend^j(contract^j(stack))."""
        cdef int size
        cdef float stay = 1
        for size in range(self.k, 0, -1):
            self.contract(stack, leaving, size)
        for size in range(1, self.k + 1):
            stay *= 1 - jump
            self.extend(stack, coming, size, stay, jump / (self.k - size + 1))

    cdef void load_entry(self, int site) noexcept nogil:
        cdef int cluster
        for cluster in range(self.z):
            self.entering[cluster, :] = self.entry[site, cluster]

    cdef void list_genotypes(self, int site) noexcept nogil:
        """Each individual's possible genotypes. A weight allows for the orderings that `extend` counts twice."""
        cdef signed char[MAX_POPULATION_PLOIDY + 1] alleles
        cdef int column, member, copy, i, n
        cdef int64_t at
        self.n_candidates = 1
        for column in range(SIMD_WIDTH):
            member, n = self.batched[min(column, self.batched.shape[0] - 1)], 0
            at = self.call_table.weight_starts[member, site]
            if at < 0:
                self.put_genotype(0, column, &self.call_table.calls[member, site, 0], 1)
                n = 1
            memset(alleles, 0, sizeof(alleles))
            alleles[self.k], copy = self.call_table.n_alleles[site] - 1, 0
            while at >= 0 and copy < self.k:
                if self.call_table.weights[at] > NEGLIGIBLE:
                    self.put_genotype(n, column, alleles, self.call_table.weights[at])
                    n += 1
                at, copy = at + 1, 0
                while copy < self.k and alleles[copy] == alleles[copy + 1]:
                    copy += 1
                alleles[copy] += 1
                memset(alleles, 0, copy)
            self.n_listed[column], self.n_candidates = n, max(self.n_candidates, n)
        for column in range(SIMD_WIDTH):
            for i in range(self.n_listed[column], self.n_candidates):
                self.put_genotype(i, column, &self.genotypes[0, column, 0], 0)

    cdef inline void put_genotype(
        self, int index, int column, const signed char* alleles, float weight
    ) noexcept nogil:
        cdef int copy, run = 0, repeats = 1
        for copy in range(self.k):
            self.genotypes[index, column, copy] = alleles[copy]
            run = run + 1 if copy and alleles[copy] == alleles[copy - 1] else 1
            repeats *= run
        self.weights[index, column] = weight / repeats

    cdef inline float chance(self, int site, int allele, int cluster) noexcept nogil:
        return 1 if allele == MISSING else self.emission[self.allele_starts[site] + allele, cluster]

    cdef void build_factors(self, int site, int candidate) noexcept nogil:
        """`factors` gets, in the rows of size j, the weighted chance of the candidate's first j alleles."""
        cdef int copy, column, cluster, allele
        memcpy(&self.factors[0, 0], &self.weights[candidate, 0], SIMD_WIDTH * sizeof(float))
        for copy in range(self.k):
            for column in range(SIMD_WIDTH):
                allele = self.genotypes[candidate, column, copy]
                for cluster in range(self.z):
                    self.forms[copy, cluster, column] = self.chance(site, allele, cluster)
            self.extend(&self.factors[0, 0], &self.forms[copy, 0, 0], copy + 1, 0, 1)

    cdef void emit(self, int site) noexcept nogil:
        cdef int candidate
        for candidate in range(self.n_candidates):
            self.build_factors(site, candidate)
            multiply_rows(&self.emitted[self.top, 0], &self.factors[self.top, 0], &self.ones[0, 0],
                          0, candidate, self.n_states)

    cdef void count_alleles(self, int site, const float* scale, double[:, ::1] counts) noexcept nogil:
        """An allele's count in a cluster is its chance there times the likelihood's slope in that chance."""
        cdef int candidate, copy, column, cluster, allele
        cdef float orders
        for candidate in range(self.n_candidates):
            if self.n_candidates > 1:
                self.build_factors(site, candidate)
            orders = 1
            for copy in range(self.k - 1, -1, -1):
                orders *= copy + 1
                self.cross(&self.factors[0, 0], &self.product[0, 0], copy + 1)
                for column in range(self.batched.shape[0]):
                    allele = self.genotypes[candidate, column, copy]
                    for cluster in range(self.z if allele != MISSING else 0):
                        counts[self.allele_starts[site] + allele, cluster] += (
                            orders * self.forms[copy, cluster, column] * self.crossed[cluster, column] * scale[column]
                        )
                self.contract(&self.product[0, 0], &self.forms[copy, 0, 0], copy + 1)

    cdef void step_back(self, int site, int column, int32_t* clusters, uint64_t* random) noexcept nogil:
        """From a path's ordered clusters at the next site to those here: who jumped, and then from where."""
        cdef double[1 << MAX_POPULATION_PLOIDY] weights
        cdef int[1 << MAX_POPULATION_PLOIDY] rows
        cdef int copy, staying = 0, subset, row = 0, cluster
        cdef double jump, left
        if site + 1 < self.call_table.n_sites:
            jump, left = self.jump[site + 1], 1
            for copy in range(self.k):
                row, left = self.added[row, clusters[copy]], left * (1 - jump)
            left = uniform(random) * self.arriving[site + 1, row - self.top, column] - left * self.forward[row, column]
            if left < 0:
                return
            weights[0], rows[0] = 1, 0
            for copy in range(self.k):
                for subset in range(1 << copy):
                    weights[subset | 1 << copy] = weights[subset] * (1 - jump)
                    rows[subset | 1 << copy] = self.added[rows[subset], clusters[copy]]
                    weights[subset] *= jump * self.entry[site + 1, clusters[copy]]
            for subset in range(1 << self.k):
                weights[subset] *= self.forward[rows[subset], column]
            staying = pick(weights, (1 << self.k) - 1, random)
            row = rows[staying]
        for copy in range(self.k):
            if not staying >> copy & 1:
                for cluster in range(self.z):
                    self.chances[cluster] = self.forward[self.added[row, cluster], column]
                clusters[copy] = pick(&self.chances[0], self.z, random)
                row = self.added[row, clusters[copy]]

    cdef double permanents(
        self, int site, const int32_t* clusters, const signed char* alleles, double* sums
    ) noexcept nogil:
        """sums[subset]: the chance that the first haplotypes have this subset of the alleles, over all orders."""
        cdef int subset, rest, cluster
        sums[0] = 1
        for subset in range(1, 1 << self.k):
            sums[subset], rest, cluster = 0, subset, clusters[popcount(subset) - 1]
            while rest:
                sums[subset] += sums[subset ^ (rest & -rest)] * self.chance(site, alleles[lowest_bit(rest)], cluster)
                rest &= rest - 1
        return sums[(1 << self.k) - 1]

    cdef void draw_alleles(
        self, int site, int column, const int32_t* clusters, signed char* out, uint64_t* random
    ) noexcept nogil:
        cdef double[1 << MAX_POPULATION_PLOIDY] sums
        cdef double[MAX_ALLELES] weights
        cdef int i = 0, copy, subset = (1 << self.k) - 1
        if self.n_listed[column] > 1:
            for i in range(self.n_listed[column]):
                self.chances[i] = self.permanents(site, clusters, &self.genotypes[i, column, 0], sums)
                self.chances[i] *= self.weights[i, column]
            i = pick(&self.chances[0], self.n_listed[column], random)
        cdef const signed char* alleles = &self.genotypes[i, column, 0]
        memcpy(out, alleles, self.k)
        if alleles[0] != alleles[self.k - 1]:
            self.permanents(site, clusters, alleles, sums)
            for copy in range(self.k - 1, -1, -1):
                for i in range(self.k):
                    weights[i] = sums[subset ^ 1 << i] if subset >> i & 1 else 0
                    weights[i] *= self.chance(site, alleles[i], clusters[copy])
                i = pick(weights, self.k, random)
                out[copy], subset = alleles[i], subset ^ 1 << i
        for copy in range(self.k):
            if out[copy] == MISSING:
                for i in range(self.call_table.n_alleles[site]):
                    weights[i] = self.chance(site, i, clusters[copy])
                out[copy] = pick(weights, self.call_table.n_alleles[site], random)

from cpython.object cimport PyObject
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

cimport cython

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.kernels.simd cimport allele, blend
from hapweave.methods.engine._read_set cimport ReadSet


@cython.final
cdef class Parent:
    cdef readonly int first, ploidy, n_gametes, gamete_size
    cdef const allele[:, ::1] gametes
    cdef const float[:, ::1] copies, carriers, rates
    cdef const float[::1] prior
    cdef const float[:, :, ::1] transitions
    cdef const int16_t[:, :, ::1] swaps
    cdef int32_t[::1] codes
    cdef float[::1] gamete_weights, homologue_weights, with_site, without_site

    cdef void encode(self, const allele* alleles, const int32_t* digits) noexcept nogil
    cdef int gamete_after_swap(self, int gamete, int a, int b) noexcept nogil


cdef inline void recombine(Parent father, Parent mother, int level, float* weights, float* scratch,
                           int stride) noexcept nogil:
    """Carry (states, stride) weights over the tabulated distance `level`, one parent after the other."""
    cdef int f, m
    cdef Py_ssize_t span = mother.n_gametes * stride
    for f in range(father.n_gametes):
        blend(scratch + f * span, weights, span, &father.transitions[level, f, 0], father.n_gametes, span)
    for f in range(father.n_gametes):
        for m in range(mother.n_gametes):
            blend(weights + f * span + m * stride, scratch + f * span, stride, &mother.transitions[level, m, 0],
                  mother.n_gametes, stride)


@cython.final
cdef class Sibship:
    cdef readonly Parent father, mother
    cdef readonly int count
    cdef readonly Py_ssize_t size, n_sites
    cdef readonly list read_sets
    cdef public double switch_cost
    cdef Py_ssize_t offset
    cdef const uint8_t[::1] muted
    cdef const float[:, :, ::1] posteriors
    cdef const int32_t[::1] posterior_of_site
    cdef const float* weights
    cdef bint decoded
    cdef int n_states, stride, n_read_sets, n_codes
    cdef PyObject** read_set_at
    cdef int32_t[::1] owners, distinct
    cdef const int32_t[::1] steps, digits
    cdef const uint8_t[::1] n_alleles
    cdef const int16_t[::1] genotype_of_code
    cdef const int64_t[::1] starts
    cdef const float[:, ::1] likelihoods
    cdef float[::1] prior, ones, probes, scratch, conditioned, gathered, totals, ratios
    cdef float** lefts
    cdef float** rights
    cdef allele[MAX_PLOIDY] gathered_for
    cdef double baseline, unswapped_calls, unswapped_reads

    cdef float* likelihood(self, Py_ssize_t site, int code) noexcept nogil
    cdef void point_at_likelihoods(self, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef void transition(self, float* state, Py_ssize_t site, int step) noexcept nogil
    cdef double emit(self, float* out, float* state, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef double weigh_reads(self, ReadSet read_set, int owner, float* state, Py_ssize_t site,
                            const allele* alleles) noexcept nogil
    cdef void combine(self, float* left, float* right, int a, int b) noexcept nogil
    cdef void infer(self, float* left, float* right, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef void share_out(self) noexcept nogil
    cdef void condition(self, float* left, float* right, Py_ssize_t site) noexcept nogil
    cdef double score(self, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef int state_after_swap(self, int state, int a, int b) noexcept nogil
    cdef double total(self, float* left, float* right, Py_ssize_t site, int a, int b) noexcept nogil
    cdef void swap(self, float* state, int a, int b) noexcept nogil
    cdef void add_signature(self, float* state, Py_ssize_t site, float* signature) noexcept nogil

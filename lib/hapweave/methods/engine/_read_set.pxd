from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

cimport cython

from hapweave.kernels.simd cimport MOST_ROWS, allele


@cython.final
cdef class ReadSet:
    cdef readonly Py_ssize_t n_sites, size, dropped
    cdef readonly int sources
    cdef Py_ssize_t offset
    cdef int rows, stride
    cdef int[MOST_ROWS] haplotype
    cdef float[MOST_ROWS] prior
    cdef float[MOST_ROWS] conditioned_prior
    cdef float* conditioned[MOST_ROWS]
    cdef float chimera, outlier, most_evidence
    cdef const float[::1] powers
    cdef const uint8_t[::1] n_alleles
    cdef int32_t[::1] extents
    cdef int64_t[::1] table_starts
    cdef int64_t[:, ::1] closing_starts
    cdef uint16_t[:, ::1] closing
    cdef float[::1] tables, product, ones, probes

    cdef float* likelihoods(self, Py_ssize_t site, int shown) noexcept nogil
    cdef void transition(self, float* state, Py_ssize_t site, int step) noexcept nogil
    cdef double emit(self, float* out, float* state, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef void condition(self, float* left, float* right, Py_ssize_t site) noexcept nogil
    cdef double score(self, Py_ssize_t site, const allele* alleles) noexcept nogil
    cdef double total(self, float* left, float* right, Py_ssize_t site, int a, int b) noexcept nogil
    cdef void swap(self, float* state, int a, int b) noexcept nogil
    cdef void add_signature(self, float* state, Py_ssize_t site, float* signature) noexcept nogil
    cdef void point_at_likelihoods(self, float** rows, Py_ssize_t site, const allele* alleles) noexcept nogil

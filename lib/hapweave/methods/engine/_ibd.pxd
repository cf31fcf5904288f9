from libc.stdint cimport int64_t, uint8_t

cimport cython

from hapweave.methods.engine._sibship cimport Sibship
from hapweave.methods.engine._choices cimport Choices
from hapweave.kernels.simd cimport allele


@cython.final
cdef class IbdDecoder:
    cdef Sibship sibship
    cdef int ploidy
    cdef readonly object homologues, flips, certainty, gametes, states
    cdef const int[::1] place_of_site
    cdef const int64_t[::1] rows
    cdef float[:, :, ::1] state_view
    cdef allele[:, :, ::1] homologue_view
    cdef signed char[:, :, :, ::1] flip_view
    cdef float[:, ::1] certainty_view
    cdef uint8_t[:, :, ::1] paternal_view, maternal_view
    cdef float[::1] by_genotype, chances
    cdef int[::1] genotype_of_state, father_of_state, mother_of_state, last_state, possible, n_states_of, a_state_of
    cdef int n_possible

    cdef void record(self, Choices others, float* left, float* right, Py_ssize_t site,
                     const allele* alleles) noexcept nogil
    cdef void count_states(self) noexcept nogil
    cdef void list_states(self, int child) noexcept nogil
    cdef int decide(self, int child) noexcept nogil
    cdef void rate(self, int child, Py_ssize_t row, int best, Choices others, const allele* alleles) noexcept nogil
    cdef void line_up(self, allele* homologues, const allele* like, int state) noexcept nogil
    cdef void carried(self, allele* out, const allele* homologues, const allele* alleles) noexcept nogil

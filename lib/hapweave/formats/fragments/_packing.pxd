"""The layout of a packed fragment, which _parse.pyx describes."""

cdef enum:
    KIND_SHIFT = 28
    MOST_ALLELES_SHOWN = (1 << KIND_SHIFT) - 1
    NO_ALLELE = 255


cdef inline Py_ssize_t packed_size(Py_ssize_t count, Py_ssize_t n_runs) noexcept nogil:
    return 8 + 8 * n_runs + (2 * count + 3) // 4 * 4

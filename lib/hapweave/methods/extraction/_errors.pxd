from libc.stdint cimport uint8_t

from hapweave.methods.extraction._read cimport Errors
from hapweave.methods.extraction._record cimport Parts
from hapweave.methods.extraction._variants cimport Stretch
from hapweave.model._alignment cimport Alignment

cdef bint estimate_errors(Errors* errors, const Alignment* record, const Parts* parts) noexcept nogil
cdef bint look_converted(
    const Alignment* records, Py_ssize_t n_records, const uint8_t* data, const Stretch* reference
) noexcept nogil
cdef uint8_t converted_base(const Alignment* record, const Parts* parts, const Stretch* reference) noexcept nogil

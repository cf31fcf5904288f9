from libc.stdint cimport int64_t, uint8_t

from hapweave.methods.extraction._read cimport Segment
from hapweave.methods.extraction._record cimport Parts
from hapweave.methods.extraction._variants cimport Stretch, Table

cdef bint read_reference(
    Stretch* stretch, const Table* table, const uint8_t* letters, int64_t start, int64_t size
) noexcept nogil
cdef bint rebuild_reference(
    Stretch* stretch, const Table* table, const Segment* read, Parts* parts, int64_t start, int64_t end
) noexcept nogil

# The packed data of one alignment.

from libc.stdint cimport int64_t, uint8_t, uint32_t

from hapweave.model._alignment cimport *

cdef struct Parts:
    const uint32_t* cigar
    const uint8_t* bases
    const uint8_t* qualities
    const uint8_t* md
    const uint8_t* md_end
    int64_t md_matches  # of the number in MD that is being used up


cdef inline Parts parts_of(const Alignment* record, const uint8_t* data) noexcept nogil:
    cdef Parts parts
    parts.cigar = <const uint32_t*>(data + record.offset + record.name_size)
    parts.bases = <const uint8_t*>(parts.cigar + record.n_cigar)
    parts.qualities = parts.bases + (record.length + 1) // 2
    parts.md = parts.qualities + record.length
    parts.md_end, parts.md_matches = parts.md + record.md_size, 0
    return parts


cdef inline bint is_aligned(uint32_t operation) noexcept nogil:
    return operation == MATCH or operation == EQUAL or operation == DIFFERENT


cdef inline bint lies_within(const Alignment* record, int64_t size) noexcept nogil:
    if min(record.offset, record.name_size, record.md_size) < 0 or min(record.n_cigar, record.length) < 1:
        return False
    cdef int64_t length = record.length, own = record.name_size + 4 * <int64_t>record.n_cigar + record.md_size
    return (record.offset | record.name_size) & 3 == 0 and own + (length + 1) // 2 + length <= size - record.offset

# One read as the allele callers see it: gapless blocks, long gaps, and the chance of each kind of error.

from libc.stdint cimport int32_t, int64_t, uint8_t

cdef struct Block:  # aligned without a gap
    int64_t start, end  # on the reference
    int64_t shift  # a reference position plus this is an index into the read

cdef struct Gap:  # too long for a sequencing error
    int64_t start, end  # on the reference
    int64_t growth, size  # bases gained, and the same without its sign
    int64_t left, right  # the stretch in which the aligner could nearly as well have put it
    int64_t least_left, furthest_right  # of this gap and all after it, and of this gap and all before it

cdef struct Errors:
    const double* by_quality  # the chance of any error at a base of each quality; NULL for a read without them
    double mean  # of that chance over the read
    double substituted  # the share of errors that are substitutions
    double floor  # substitutions that the qualities do not own up to
    double insertion, deletion  # per base
    double misplaced  # the chance that the read belongs elsewhere

cdef struct Segment:  # a read, or its part between two introns
    const uint8_t* bases  # two in a byte
    const uint8_t* qualities
    const uint8_t* meanings  # for each base, those that it may stand for: after bisulfite, a T for C or T
    Block* blocks  # the outer ones take in clipped bases that may yet be of use
    Gap* gaps
    Py_ssize_t n_blocks, n_gaps
    Py_ssize_t block, gap  # the ones in use; a search starts here
    int64_t aligned_start, aligned_end
    bint broken_start, broken_end  # a long clip: the read goes on with something else than the reference
    Errors errors

cdef struct Call:
    int allele  # -1 if the read does not tell
    double error


cdef inline uint8_t packed_base(const uint8_t* bases, int64_t index) noexcept nogil:
    return (bases[index >> 1] >> (4 - 4 * (index & 1))) & 15


cdef inline uint8_t read_base(const Segment* read, int64_t index) noexcept nogil:
    return read.meanings[packed_base(read.bases, index)]


cdef inline double error_at(const Errors* errors, uint8_t quality) noexcept nogil:
    return errors.by_quality[quality] if errors.by_quality else errors.mean


cdef inline double substitution(const Errors* errors, double error) noexcept nogil:
    """At a base with this chance of any error. At most 3/4, as for a random base."""
    return min(error * errors.substituted + errors.floor, 0.75)


cdef inline const Block* block_at(const Segment* read, int64_t position) noexcept nogil:
    """The last block that starts at or before the position, or else the first."""
    cdef Py_ssize_t index = read.block
    while index > 0 and read.blocks[index].start > position:
        index -= 1
    while index + 1 < read.n_blocks and read.blocks[index + 1].start <= position:
        index += 1
    return &read.blocks[index]


cdef inline int64_t index_at(const Segment* read, int64_t position) noexcept nogil:
    """The read's first base that is aligned at or after the position."""
    cdef const Block* block = block_at(read, position)
    return max(min(position, block.end), block.start) + block.shift


cdef inline Py_ssize_t first_gap_reaching(const Segment* read, int64_t position) noexcept nogil:
    """No gap before this one could lie at or after the position."""
    cdef Py_ssize_t index = read.gap
    while index > 0 and read.gaps[index - 1].furthest_right >= position:
        index -= 1
    while index < read.n_gaps and read.gaps[index].furthest_right < position:
        index += 1
    return index


cdef inline int64_t deleted_at(const Segment* read, int64_t start, int64_t end) noexcept nogil:
    """The size of the read's deletion that takes away all of start:end, or 0."""
    cdef const Block* block = block_at(read, start)
    if block == &read.blocks[read.n_blocks - 1] or start < block.end or block[1].start < end:
        return 0
    return block[1].start - block.end

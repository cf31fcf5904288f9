# A read's own base at a SNP, and its mismatches around any site.

from libc.stdint cimport int64_t, uint8_t

from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._repeats cimport STRUCTURAL_GAP
from hapweave.methods.extraction._variants cimport *

cdef extern from "lanes.h" nogil:
    int count_unlike(const uint8_t* read, const uint8_t* reference, Py_ssize_t size)

cdef enum:  # in bases. benchmarks/allele_quality.py checks them
    CLEAR_OF_GAPS = 4  # between a SNP and the nearest gap, for the read's base to be taken
    CLEAR_OF_INDELS = 12  # the same where a listed indel lies near
    CLEAR_OF_MISMATCHES = 2  # the same for a mismatch, which may hide a gap
    CLEAR_OF_BREAKS = 10  # the same for a long clip, as aligners run on over a few chance matches
    CLUSTER_REACH = 32  # on each side of a site; `count_unlike` takes no more
    CLUSTER = 4  # so many unlisted mismatches there, beside twice the sequencing errors, are a cluster

cdef enum Surroundings:  # how a read matches around a site, listed SNPs aside
    UNCHECKED  # it may have a mismatch close to the site
    CLEAN
    CLUSTERED


cdef inline Surroundings surroundings(
    const Segment* read, const Stretch* reference, int64_t position
) noexcept nogil:
    cdef const Block* block = &read.blocks[read.block]
    cdef int64_t start = max(position - CLUSTER_REACH, block.start, read.aligned_start, reference.start)
    cdef int64_t end = min(position + CLUSTER_REACH, block.end, read.aligned_end, reference.end)
    start += (start + block.shift) & 1
    if end <= start:
        return UNCHECKED
    cdef int64_t offset = start - reference.start, size = (end - start) >> 1
    cdef int64_t half = (reference.end - reference.start) >> 1
    cdef const uint8_t* pairs = reference.pairs + (offset >> 1) + (offset & 1) * half
    cdef int n_mismatches = count_unlike(read.bases + ((start + block.shift) >> 1), pairs, size)
    if not n_mismatches:
        return CLEAN if start + CLEAR_OF_MISMATCHES <= position < start + 2 * size - CLEAR_OF_MISMATCHES else UNCHECKED
    cdef double expected = (end - start) * (read.errors.mean * read.errors.substituted + read.errors.floor)
    return CLUSTERED if n_mismatches >= CLUSTER + <int>(2 * expected) else UNCHECKED


cdef inline bint near_break(const Segment* read, int64_t position) noexcept nogil:
    """A long clip or a structural gap is so near that the base here may belong to its other side."""
    if read.broken_start and position < read.aligned_start + CLEAR_OF_BREAKS:
        return True
    if read.broken_end and position >= read.aligned_end - CLEAR_OF_BREAKS:
        return True
    cdef Py_ssize_t index
    cdef const Gap* gap
    for index in range(read.gap, read.n_gaps):
        gap = &read.gaps[index]
        if gap.least_left > position:
            break
        if gap.size >= STRUCTURAL_GAP and gap.left <= position < gap.right:
            return True
    return False


cdef inline bint beside_mismatch(const Segment* read, const Stretch* reference, int64_t position) noexcept nogil:
    cdef const Block* block = &read.blocks[read.block]
    cdef int64_t beside, stop = min(position + CLEAR_OF_MISMATCHES + 1, block.end)
    cdef uint8_t base
    for beside in range(max(position - CLEAR_OF_MISMATCHES, block.start), stop):
        base = read_base(read, beside + block.shift)
        if base and not base & variable_at(reference, beside):
            return True
    return False


cdef inline int take_base(
    const Table* table, const Site* site, const Stretch* reference, const Segment* read, Surroundings around
) noexcept nogil:
    """The allele at a SNP where the read matches cleanly, else -1."""
    cdef const Block* block = &read.blocks[read.block]
    cdef int64_t clear = CLEAR_OF_INDELS if site.indel_reach else CLEAR_OF_GAPS, position = site.start
    if not block.start <= position < block.end or near_break(read, position):
        return -1
    if not read.aligned_start + site.indel_reach <= position < read.aligned_end - site.indel_reach:
        return -1
    if position - clear < block.start != read.aligned_start or position + clear >= block.end != read.aligned_end:
        return -1
    if around != CLEAN and beside_mismatch(read, reference, position):
        return -1
    return snp_allele(table, site, read_base(read, position + block.shift))


cdef inline double error_of_base(const Errors* errors, uint8_t quality, int n_alleles) noexcept nogil:
    """The chance that an allele from `take_base` is wrong."""
    cdef double wrong = substitution(errors, error_at(errors, quality))
    cdef double others = (n_alleles - 1) * (wrong * (1.0 / 3) + errors.insertion * errors.deletion)
    return others / (others + 1 - wrong)

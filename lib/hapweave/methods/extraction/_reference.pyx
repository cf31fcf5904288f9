"""A stretch of reference for the allele callers.

It comes from a FASTA's letters. Without those, each read's stretch is rebuilt from its MD, or else from its own bases
and the VCF's REF alleles. Both ways use the stretch's memory again, and return False if there is no more.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport realloc
from libc.string cimport memcpy, memset

from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._record cimport *
from hapweave.methods.extraction._variants cimport *

from hapweave.methods.extraction._variants import CODES

cdef uint8_t[256] CODE_OF
memcpy(CODE_OF, <const char*><bytes>CODES, 256)


cdef bint make_room(Stretch* stretch, int64_t start, int64_t end) noexcept nogil:
    """`variable` has one byte to spare."""
    cdef int64_t size = end - start
    cdef uint8_t* room = <uint8_t*>realloc(stretch.bases, 3 * size + 1)
    if room:
        stretch[0] = Stretch(start, end, room, room + size, room + 2 * size + 1)
    return room != NULL


cdef void mark_snps(Stretch* stretch, const Table* table) noexcept nogil:
    cdef Py_ssize_t index
    memcpy(stretch.variable, stretch.bases, stretch.end - stretch.start)
    for index in range(first_from(table, stretch.start), first_from(table, stretch.end)):
        stretch.variable[table.sites[index].start - stretch.start] |= table.sites[index].snp_bases


cdef inline void pack(uint8_t* pairs, const uint8_t* bases, Py_ssize_t n_pairs) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(n_pairs):
        pairs[index] = bases[2 * index] << 4 | bases[2 * index + 1]


cdef bint read_reference(
    Stretch* stretch, const Table* table, const uint8_t* letters, int64_t start, int64_t size
) noexcept nogil:
    if not make_room(stretch, start, start + size):
        return False
    cdef uint8_t* bases = stretch.bases
    cdef Py_ssize_t index
    for index in range(size):
        bases[index] = CODE_OF[letters[index]]
    mark_snps(stretch, table)
    stretch.variable[size] = 0
    pack(stretch.pairs, stretch.variable, size // 2)
    pack(stretch.pairs + size // 2, stretch.variable + 1, size // 2)
    return True


cdef void copy_bases(uint8_t* bases, const Segment* read, int64_t first, int64_t size) noexcept nogil:
    """The read's, from its base `first` on."""
    cdef const uint8_t* packed = read.bases
    cdef uint8_t[ANY_BASE + 1] meanings
    cdef int64_t index
    memcpy(meanings, read.meanings, sizeof(meanings))
    meanings[0] = ANY_BASE
    for index in range(size):
        bases[index] = meanings[packed_base(packed, first + index)]


cdef void apply_md(uint8_t* bases, int64_t size, Parts* parts) noexcept nogil:
    """MD counts matches, and spells what is mismatched or deleted."""
    cdef int64_t done = 0, matches
    while True:
        matches = min(parts.md_matches, size - done)
        done, parts.md_matches = done + matches, parts.md_matches - matches
        if done == size or parts.md == parts.md_end:
            break
        if c'0' <= parts.md[0] <= c'9':
            while parts.md < parts.md_end and c'0' <= parts.md[0] <= c'9':
                parts.md_matches = min(10 * parts.md_matches + parts.md[0] - c'0', <int64_t>1 << 40)
                parts.md += 1
            continue
        if parts.md[0] != c'^':
            bases[done] = CODE_OF[parts.md[0]]
            done += 1
        parts.md += 1


cdef bint rebuild_reference(
    Stretch* stretch, const Table* table, const Segment* read, Parts* parts, int64_t start, int64_t end
) noexcept nogil:
    if not make_room(stretch, start, end):
        return False
    cdef uint8_t* bases = stretch.bases
    cdef const Block* block
    cdef const Site* site
    cdef const uint8_t* ref
    cdef Py_ssize_t index
    cdef int64_t position
    memset(bases, ANY_BASE, end - start)
    for index in range(read.n_blocks):
        block = &read.blocks[index]
        copy_bases(bases + (block.start - start), read, block.start + block.shift, block.end - block.start)
    apply_md(bases, end - start, parts)
    for index in range(first_reaching(table, start), first_from(table, end)):
        site = &table.sites[index]
        ref = table.bases + table.changes[site.changes].bases
        for position in range(max(site.start, start), min(site.end, end)):
            bases[position - start] = ref[position - site.start]
    mark_snps(stretch, table)
    return True

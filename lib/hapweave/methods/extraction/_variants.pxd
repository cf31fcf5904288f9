# Bases are four bits, as in BAM: A 1, C 2, G 4, T 8. A union of bits stands for any of its bases.

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

cdef enum:
    A = 1
    C = 2
    G = 4
    T = 8
    ANY_BASE = 15

cdef struct Change:  # an allele, less the ends that it shares with REF
    int32_t skipped  # bases of REF before it
    int32_t replaced  # bases of REF that it takes the place of
    int32_t size
    int32_t bases  # where its own begin

cdef struct Site:
    int64_t start, end  # of REF, 0-based
    int64_t furthest  # the highest end of this site and all before
    int32_t changes  # where those of its alleles begin; the first holds all of REF
    int32_t by_base  # for a SNP, where the allele that each of the 16 bases shows is listed among the bases
    uint8_t n_alleles
    uint8_t snp_bases  # the union of its ALT bases if it is a SNP, else 0
    uint8_t star  # the allele `*`, which stands for a deletion over the site; or 0
    uint8_t indel_reach  # how far a read must go on to rule out the other kinds of site close by; 0 if there are none

cdef struct Table:
    const Site* sites
    const Change* changes
    const uint8_t* bases
    Py_ssize_t size

cdef struct Stretch:  # of the reference
    int64_t start, end
    uint8_t* bases
    uint8_t* variable  # the same, with the ALT bases of all SNPs
    uint8_t* pairs  # from a FASTA, `variable` packed as reads are: first from its base 0, and then from its base 1


cdef class Variants:
    cdef Table table
    cdef readonly bint packed
    cdef object site_room
    cdef bytearray change_room, base_room

    cdef Py_ssize_t add_form(self, Site* site, alleles) except -1
    cdef Py_ssize_t add_snp(self, Py_ssize_t first, int n_alleles) except -1


cdef inline int snp_allele(const Table* table, const Site* site, uint8_t base) noexcept nogil:
    """-1 unless the base fits just one."""
    return <int8_t>table.bases[site.by_base + base]


cdef inline uint8_t base_at(const Stretch* stretch, int64_t position) noexcept nogil:
    return stretch.bases[position - stretch.start] if stretch.start <= position < stretch.end else ANY_BASE


cdef inline uint8_t variable_at(const Stretch* stretch, int64_t position) noexcept nogil:
    return stretch.variable[position - stretch.start] if stretch.start <= position < stretch.end else ANY_BASE


cdef inline Py_ssize_t first_from(const Table* table, int64_t position) noexcept nogil:
    """The first site that starts at or after the position."""
    cdef Py_ssize_t low = 0, count = table.size, half
    while count > 1:
        half = count // 2
        low += half if table.sites[low + half - 1].start < position else 0
        count -= half
    return low + (count > 0 and table.sites[low].start < position)


cdef inline Py_ssize_t first_reaching(const Table* table, int64_t position) noexcept nogil:
    """The first site that ends after the position."""
    cdef Py_ssize_t low = 0, count = table.size, half
    while count > 1:
        half = count // 2
        low += half if table.sites[low + half - 1].furthest <= position else 0
        count -= half
    return low + (count > 0 and table.sites[low].furthest <= position)

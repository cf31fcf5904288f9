# The records of alignments.py, for kernels.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t

cdef struct Alignment:
    uint64_t key, barcode
    int64_t number, start, end, mate_start, chain_start, offset
    int32_t name_size, n_cigar, length, md_size, sample
    uint16_t flag
    uint8_t mapping_quality, converted

cdef struct Read:
    uint64_t key, barcode
    int64_t number, start, end
    int32_t sample, file, anchor, reach
    uint16_t contig, mate, is_part, kind

cdef enum:  # FragmentKind
    PLAIN_READ = 0
    CONTACT = 1
    BARCODED = 2
    SPLICED = 3

cdef enum:  # FLAG
    PAIRED = 0x1
    UNMAPPED = 0x4
    MATE_UNMAPPED = 0x8
    REVERSE = 0x10
    SECOND_MATE = 0x80
    SECONDARY = 0x100
    FAILED_QC = 0x200
    DUPLICATE = 0x400
    SUPPLEMENTARY = 0x800

cdef enum:  # CIGAR
    MATCH = 0
    INSERTION = 1
    DELETION = 2
    SKIP = 3
    SOFT_CLIP = 4
    HARD_CLIP = 5
    EQUAL = 7
    DIFFERENT = 8

"""The C functions of the htslib that pysam has loaded, for kernels that handle reads without Python.

pysam's own C types change between releases, so nothing is compiled against them. The functions are
looked up by name when this module loads. Of htslib's structures only `bam1_t`, `htsThreadPool` and the place in a
`BGZF` are used. All are part of its binary interface, and `_check_layout` tries `bam1_t` on a known record before any
file is opened.

A large BAM is read and written by the fastest htslib at hand, which may be another than pysam's.
"""

import ctypes

import pysam

from hapweave.errors import InputError
from hapweave.formats.htslib import PYSAM, fastest

from libc.string cimport memcpy

ctypedef int (*SetRecord)(
    Bam1*, size_t, const char*, uint16_t, int32_t, int64_t, uint8_t, size_t, const uint32_t*,
    int32_t, int64_t, int64_t, size_t, const char*, const char*, size_t,
) noexcept nogil


cdef int bind(void* pointer, str name, library=PYSAM) except -1:
    if not hasattr(library, name):
        problem = f"the htslib of pysam {pysam.__version__} lacks the function {name}"
        raise InputError(problem, "install another release of pysam, as with `pip install --upgrade pysam`")
    cdef size_t address = ctypes.cast(library[name], ctypes.c_void_p).value
    memcpy(pointer, &address, sizeof(address))
    return 0


cdef int bind_files(Htslib* functions, bint is_large_bam) except -1:
    library = fastest() if is_large_bam else PYSAM
    bind(&functions.hts_open, "hts_open", library)
    bind(&functions.hts_close, "hts_close", library)
    bind(&functions.hts_check_EOF, "hts_check_EOF", library)
    bind(&functions.hts_set_fai_filename, "hts_set_fai_filename", library)
    bind(&functions.hts_set_thread_pool, "hts_set_thread_pool", library)
    bind(&functions.hts_tpool_init, "hts_tpool_init", library)
    bind(&functions.hts_tpool_destroy, "hts_tpool_destroy", library)
    bind(&functions.sam_hdr_read, "sam_hdr_read", library)
    bind(&functions.sam_hdr_str, "sam_hdr_str", library)
    bind(&functions.sam_hdr_nref, "sam_hdr_nref", library)
    bind(&functions.sam_hdr_tid2name, "sam_hdr_tid2name", library)
    bind(&functions.sam_hdr_tid2len, "sam_hdr_tid2len", library)
    bind(&functions.sam_hdr_destroy, "sam_hdr_destroy", library)
    bind(&functions.sam_read1, "sam_read1", library)
    bind(&functions.sam_index_load2, "sam_index_load2", library)
    bind(&functions.hts_idx_destroy, "hts_idx_destroy", library)
    bind(&functions.sam_itr_regarray, "sam_itr_regarray", library)
    bind(&functions.hts_itr_multi_next, "hts_itr_multi_next", library)
    bind(&functions.hts_itr_destroy, "hts_itr_destroy", library)
    bind(&functions.hts_get_bgzfp, "hts_get_bgzfp", library)
    bind(&functions.bgzf_seek, "bgzf_seek", library)
    bind(&functions.hts_set_threads, "hts_set_threads", library)
    bind(&functions.hts_opt_add, "hts_opt_add", library)
    bind(&functions.hts_opt_apply, "hts_opt_apply", library)
    bind(&functions.hts_opt_free, "hts_opt_free", library)
    bind(&functions.sam_hdr_add_pg, "sam_hdr_add_pg", library)
    bind(&functions.sam_hdr_write, "sam_hdr_write", library)
    bind(&functions.sam_write1, "sam_write1", library)
    bind(&functions.sam_idx_init, "sam_idx_init", library)
    bind(&functions.sam_idx_save, "sam_idx_save", library)
    return 0


cdef SetRecord bam_set1
bind(&bam_set1, "bam_set1")
bind(&bam_init1, "bam_init1")
bind(&bam_destroy1, "bam_destroy1")
bind(&bam_aux_get, "bam_aux_get")
bind(&bam_aux2i, "bam_aux2i")
bind(&bam_aux_del, "bam_aux_del")
bind(&bam_aux_update_int, "bam_aux_update_int")


def _check_layout():
    cdef Bam1* record = bam_init1()
    cdef uint32_t cigar = 3 << 4
    bam_set1(record, 2, b"ab", 99, 5, 1234, 17, 1, &cigar, 6, 4321, 0, 3, b"ACG", NULL, 0)
    found = (record.flag, record.tid, record.pos, record.qual, record.n_cigar, record.mtid, record.mpos)
    found += (record.l_qname, record.l_qseq, record.l_data)
    bam_destroy1(record)
    if found != (99, 5, 1234, 17, 1, 6, 4321, 4, 3, 13):
        raise InputError(f"the htslib of pysam {pysam.__version__} has a new binary interface", "upgrade hapweave")


_check_layout()

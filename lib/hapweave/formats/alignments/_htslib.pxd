# As in htslib's hts.h, sam.h and bgzf.h. Every structure but bam1_t, htsThreadPool and the start of BGZF is opaque.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef struct Bam1:
    int64_t pos
    int32_t tid
    uint16_t bin
    uint8_t qual, l_extranul
    uint16_t flag, l_qname
    uint32_t n_cigar
    int32_t l_qseq, mtid
    int64_t mpos, isize
    uint64_t id
    uint8_t* data
    int l_data

cdef struct Bgzf:
    unsigned int flags
    int cache_size, block_length, block_clength, block_offset
    int64_t block_address

cdef struct ThreadPool:
    void* pool
    int qsize

cdef struct Htslib:  # the functions that handle open files, all of one copy of htslib
    void* (*hts_open)(const char*, const char*) noexcept nogil
    int (*hts_close)(void*) noexcept nogil
    int (*hts_check_EOF)(void*) noexcept nogil
    int (*hts_set_fai_filename)(void*, const char*) noexcept nogil
    int (*hts_set_thread_pool)(void*, ThreadPool*) noexcept nogil
    void* (*hts_tpool_init)(int) noexcept nogil
    void (*hts_tpool_destroy)(void*) noexcept nogil
    void* (*sam_hdr_read)(void*) noexcept nogil
    const char* (*sam_hdr_str)(void*) noexcept nogil
    int (*sam_hdr_nref)(const void*) noexcept nogil
    const char* (*sam_hdr_tid2name)(const void*, int) noexcept nogil
    int64_t (*sam_hdr_tid2len)(const void*, int) noexcept nogil
    void (*sam_hdr_destroy)(void*) noexcept nogil
    int (*sam_read1)(void*, void*, Bam1*) noexcept nogil
    void* (*sam_index_load2)(void*, const char*, const char*) noexcept nogil
    void (*hts_idx_destroy)(void*) noexcept nogil
    void* (*sam_itr_regarray)(void*, void*, char**, unsigned int) noexcept nogil
    int (*hts_itr_multi_next)(void*, void*, Bam1*) noexcept nogil
    void (*hts_itr_destroy)(void*) noexcept nogil
    Bgzf* (*hts_get_bgzfp)(void*) noexcept nogil
    int64_t (*bgzf_seek)(Bgzf*, int64_t, int) noexcept nogil
    int (*hts_set_threads)(void*, int) noexcept nogil
    int (*hts_opt_add)(void**, const char*) noexcept nogil
    int (*hts_opt_apply)(void*, void*) noexcept nogil
    void (*hts_opt_free)(void*) noexcept nogil
    int (*sam_hdr_add_pg)(void*, const char*, ...) noexcept nogil
    int (*sam_hdr_write)(void*, const void*) noexcept nogil
    int (*sam_write1)(void*, const void*, const Bam1*) noexcept nogil
    int (*sam_idx_init)(void*, void*, int, const char*) noexcept nogil
    int (*sam_idx_save)(void*) noexcept nogil

cdef int bind_files(Htslib* functions, bint is_large_bam) except -1

cdef Bam1* (*bam_init1)() noexcept nogil
cdef void (*bam_destroy1)(Bam1*) noexcept nogil
cdef char* (*bam_aux_get)(const Bam1*, const char*) noexcept nogil
cdef int64_t (*bam_aux2i)(const char*) noexcept nogil
cdef int (*bam_aux_del)(Bam1*, char*) noexcept nogil
cdef int (*bam_aux_update_int)(Bam1*, const char*, int64_t) noexcept nogil

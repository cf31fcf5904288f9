from libc.stdint cimport int32_t, int64_t, uint8_t

cimport cython

from hapweave.kernels.limits cimport MAX_DEPTH, MAX_PLOIDY

cdef extern from "hapweave/methods/likelihoods/columns.h" nogil:
    enum:
        COLUMNS
        ALLELES  # rarer alleles count as the last
    ctypedef struct Row:
        int[COLUMNS] shown
        float[COLUMNS] vote, match, mismatch
        int start "from", stop "to"
    ctypedef struct Cluster:
        float[ALLELES][COLUMNS] tally
        int[COLUMNS] leading
    void count_alleles(const Row* row, float[ALLELES][COLUMNS] counts)
    void discount(Row* row, float[ALLELES][COLUMNS] logs)
    void add_votes(Cluster* cluster, const Row* row, float sign)
    float fit(const Cluster* cluster, const Row* row)

cdef enum:
    REACH = 48  # sites on each side of the anchor: enough to tell haplotypes apart, and few enough to be quick
    WIDTH = 2 * REACH + 1  # at most COLUMNS
    MOST_CLUSTERS = 2 * MAX_PLOIDY


@cython.final
cdef class LocalHaplotypes:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sites
    cdef const uint8_t[::1] alleles, qualities
    cdef int64_t[::1] site_starts, entries
    cdef int32_t[::1] read_of
    cdef float[256] votes, match, mismatch
    cdef Row* rows
    cdef Cluster[MOST_CLUSTERS] clusters
    cdef int[MAX_DEPTH] label, order, length
    cdef int[MOST_CLUSTERS] size
    cdef int n_reads, n_clusters
    cdef Py_ssize_t anchor
    cdef readonly Py_ssize_t start, n_sites

    cdef void cluster_at(self, Py_ssize_t anchor, Py_ssize_t first_site, int least_differences) noexcept nogil
    cdef int32_t read(self, int index) noexcept nogil
    cdef void gather(self) noexcept nogil
    cdef void count(self, int read, int sign) noexcept nogil
    cdef int best_cluster(self, int read) noexcept nogil
    cdef int sure_allele(self, int cluster, int column) noexcept nogil
    cdef bint merge_closest(self, int least_differences) noexcept nogil

"""The distinct haplotypes among the reads over one site, however many there are.

Reads are clustered on the sites around that one, the *anchor*. The longest read goes first. Each joins the cluster
whose consensus predicts it best, or opens a new one if the alleles' frequencies alone predict it better:

    0011-      cluster 0: 00110
    -0110
    11000      cluster 1: 11000
    1100-

Every read is then taken out and placed once more, and clusters that hardly differ are merged. This is a Chinese
restaurant process, climbed and not sampled.
"""

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport logf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

cimport cython

from hapweave.kernels.limits cimport MAX_DEPTH
from hapweave.model._entries cimport end_of_run

cdef int ROUNDS = 2
cdef float NEW_CLUSTER = -3  # the log prior of a new cluster, against that of one with a single read
cdef float LEAST_ERROR = 0.01  # a misaligned read is wrong at neighbouring sites together, so no allele counts for more
cdef float SURE_CONSENSUS = 1.5  # reads by which an allele must lead
cdef float[MAX_DEPTH + 1] LOG
LOG[:] = [logf(max(count, 1)) for count in range(MAX_DEPTH + 1)]


@cython.final
cdef class LocalHaplotypes:
    """errors: (256,) the error rate of each quality. `cluster` fills in the other fields.

    reads: those that show an allele at the anchor. labels: the cluster of each, or -1.
    consensus: (clusters, sites from `start` on) alleles, or -1 where the cluster's reads do not tell.
    """

    def __init__(self, fragments, const float[::1] errors, const uint8_t[::1] chosen):
        """chosen: marks the sites that may be anchors."""
        cdef Py_ssize_t read, entry, stop, site, index, quality
        cdef float error
        if len(errors) != 256:
            raise ValueError("each quality needs an error rate")
        self.offsets, self.sites, self.n_sites = fragments.offsets, fragments.sites, len(chosen)
        self.alleles, self.qualities = fragments.alleles, fragments.qualities
        counts = fragments.depths(len(chosen)) * np.asarray(chosen, np.bool_)
        self.site_starts = np.concatenate([[0], counts.cumsum()])
        self.entries, self.read_of = np.empty(counts.sum(), np.int64), np.empty(counts.sum(), np.int32)
        self.rows = <Row*>PyMem_Malloc(min(counts.max(initial=1), MAX_DEPTH) * sizeof(Row))
        if self.rows == NULL:
            raise MemoryError
        cdef int64_t[::1] place = np.array(self.site_starts)
        cdef const int64_t[::1] anchors = np.flatnonzero(chosen)
        cdef const int64_t[::1] n_before = np.concatenate([[0], np.asarray(chosen, np.bool_).cumsum()])
        for quality in range(256):
            error = max(errors[quality], LEAST_ERROR)
            self.votes[quality] = 1 - 2 * error
            self.match[quality], self.mismatch[quality] = logf(1 - error), logf(error)
        with nogil:
            for read in range(self.offsets.shape[0] - 1):
                entry = self.offsets[read]
                while entry < self.offsets[read + 1]:
                    stop = end_of_run(&self.sites[0], entry, self.offsets[read + 1])
                    for index in range(n_before[self.sites[entry]], n_before[self.sites[stop - 1] + 1]):
                        site = anchors[index]
                        self.entries[place[site]], self.read_of[place[site]] = entry + site - self.sites[entry], read
                        place[site] += 1
                    entry = stop

    def __dealloc__(self):
        PyMem_Free(self.rows)

    def cluster(self, Py_ssize_t anchor, int least_differences):
        """Returns the size of each cluster. Two that differ at fewer sites than so many are one."""
        if not 0 <= anchor < self.n_sites:
            raise ValueError("the anchor must be one of the sites")
        self.cluster_at(anchor, 0, least_differences)
        return [self.size[i] for i in range(self.n_clusters)]

    @property
    def reads(self):
        return np.asarray(self.read_of[self.site_starts[self.anchor]:][:self.n_reads])

    @property
    def labels(self):
        return np.array([self.label[i] for i in range(self.n_reads)], np.int64)

    @property
    def consensus(self):
        found = np.empty((self.n_clusters, WIDTH), np.int8)
        cdef signed char[:, ::1] cells = found
        cdef int cluster, column
        for cluster in range(self.n_clusters):
            for column in range(WIDTH):
                cells[cluster, column] = self.sure_allele(cluster, column)
        return found[:, :self.n_sites - self.start]

    cdef void cluster_at(self, Py_ssize_t anchor, Py_ssize_t first_site, int least_differences) noexcept nogil:
        """first_site: that of the anchor's contig."""
        cdef int i, _
        self.anchor, self.start, self.n_clusters = anchor, max(anchor - REACH, first_site), 0
        self.gather()
        for _ in range(ROUNDS):
            for i in range(self.n_reads):
                self.count(self.order[i], -1)
                self.label[self.order[i]] = self.best_cluster(self.order[i])
                self.count(self.order[i], 1)
        while self.merge_closest(least_differences):
            pass

    cdef int32_t read(self, int index) noexcept nogil:
        return self.read_of[self.site_starts[self.anchor] + index]

    cdef void gather(self) noexcept nogil:
        """Each read's row, against the alleles' frequencies; and the reads in order of the alleles within reach."""
        cdef float[ALLELES][COLUMNS] background
        cdef const int32_t* sites = &self.sites[0]
        cdef int i, j, column, allele, quality
        cdef int64_t entry, first, stop, start = self.start
        cdef float total
        cdef Row* row
        self.n_reads = min(self.site_starts[self.anchor + 1] - self.site_starts[self.anchor], <int64_t>MAX_DEPTH)
        memset(background, 0, sizeof(background))
        for i in range(self.n_reads):
            entry, row = self.entries[self.site_starts[self.anchor] + i], &self.rows[i]
            first = max(self.offsets[self.read(i)], entry - (self.anchor - start))
            stop = min(self.offsets[self.read(i) + 1], entry + (start + WIDTH - self.anchor))
            while sites[first] < start:
                first += 1
            while sites[stop - 1] >= start + WIDTH:
                stop -= 1
            row.start, row.stop = (sites[first] - start) & ~7, (sites[stop - 1] - start + 8) & ~7
            for column in range(row.start, row.stop):
                row.shown[column], row.vote[column], row.match[column], row.mismatch[column] = -2, 0, 0, 0
            for entry in range(first, stop):
                column, quality = sites[entry] - start, self.qualities[entry]
                row.shown[column], row.vote[column] = min(self.alleles[entry], ALLELES - 1), self.votes[quality]
                row.match[column], row.mismatch[column] = self.match[quality], self.mismatch[quality]
            count_alleles(row, background)
            self.length[i], self.label[i], j = stop - first, -1, i
            while j and self.length[self.order[j - 1]] < stop - first:
                self.order[j], j = self.order[j - 1], j - 1
            self.order[j] = i
        for column in range(WIDTH):
            total = 0
            for allele in range(ALLELES):
                total += background[allele][column]
            for allele in range(ALLELES):
                if background[allele][column]:
                    background[allele][column] = logf(background[allele][column] / (total + 1))
        for i in range(self.n_reads):
            discount(&self.rows[i], background)

    cdef void count(self, int read, int sign) noexcept nogil:
        """Add a read to its cluster, or take it out."""
        if self.label[read] >= 0:
            self.size[self.label[read]] += sign
            add_votes(&self.clusters[self.label[read]], &self.rows[read], sign)

    cdef int best_cluster(self, int read) noexcept nogil:
        cdef int cluster, best = -1, free = self.n_clusters
        cdef float score, top = NEW_CLUSTER
        for cluster in range(self.n_clusters):
            if not self.size[cluster]:
                free = cluster
                continue
            score = LOG[self.size[cluster]] + fit(&self.clusters[cluster], &self.rows[read])
            if score > top:
                best, top = cluster, score
        if best >= 0 or free == MOST_CLUSTERS:
            return best
        self.n_clusters, self.size[free] = max(self.n_clusters, free + 1), 0
        memset(self.clusters[free].tally, 0, sizeof(self.clusters[free].tally))
        memset(self.clusters[free].leading, -1, sizeof(self.clusters[free].leading))
        return free

    cdef int sure_allele(self, int cluster, int column) noexcept nogil:
        cdef int allele, best = self.clusters[cluster].leading[column]
        cdef float total = 0
        for allele in range(ALLELES):
            total += self.clusters[cluster].tally[allele][column]
        return best if best >= 0 and 2 * self.clusters[cluster].tally[best][column] - total >= SURE_CONSENSUS else -1

    cdef bint merge_closest(self, int least_differences) noexcept nogil:
        """Of the clusters with a consensus, which takes two reads."""
        cdef int a, b, column, i, one, other, differences, kept = -1, gone = -1
        for a in range(self.n_clusters):
            for b in range(a if self.size[a] > 1 else 0):
                differences = 0 if self.size[b] > 1 else WIDTH
                for column in range(WIDTH):
                    if differences >= least_differences:
                        break
                    if self.clusters[a].leading[column] != self.clusters[b].leading[column]:
                        one, other = self.sure_allele(a, column), self.sure_allele(b, column)
                        differences += one >= 0 and other >= 0
                if differences < least_differences:
                    kept, gone, least_differences = b, a, differences
        for i in range(self.n_reads if gone >= 0 else 0):
            if self.label[i] == gone:
                self.count(i, -1)
                self.label[i] = kept
                self.count(i, 1)
        return gone >= 0

"""Which of the clusters of reads at one anchor are a paralog's.

Each cluster is either so many of the sample's copies or a paralog, and the copies must add up to the ploidy. With 12
reads a copy, a tetraploid's clusters of 12, 24 and 11 reads are 1, 2 and 1 copies; of five clusters of 12, the one
that looks most like a paralog pays the price of one. This replaces some fifty NumPy calls on tiny tables.
"""

import numpy as np

from libc.math cimport INFINITY, exp, lgamma, log, sqrt
from libc.stdint cimport INT64_MIN, int32_t, int64_t

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.methods.likelihoods._local_haplotypes cimport MOST_CLUSTERS, WIDTH, LocalHaplotypes

from hapweave.methods.likelihoods import depth as depth_module

PRICE = 7.0  # nats: about one read length in a thousand holds a paralog
LEAST_DIFFERENCES = 3  # between distinct clusters. One or two can come from a misaligned indel
LEAST_READS, LEAST_SHARE = 3, 0.2  # of a cluster: reads, and the share of one copy's depth

cdef double FULL_PRICE = PRICE, FEWEST_READS = LEAST_READS, SMALLEST_SHARE = LEAST_SHARE
cdef double DEEPEST_COPY = depth_module.DEEPEST_COPY
cdef int FEWEST_DIFFERENCES = LEAST_DIFFERENCES

cdef double USUAL_DIVERGENCE = 0.02  # ALT alleles a base, at which a cluster is as likely a paralog as any other
cdef double DIVERGENCE_WEIGHT = 2.5  # nats for each e-fold of divergence
cdef double LEAST_FOR_DIVERGENCE = -2, MOST_FOR_DIVERGENCE = 4
cdef double FOR_AN_UNCALLED_ALLELE = 3  # nats, for each homozygous call that a cluster contradicts
cdef double MISCALLED = 0.3  # beyond this share of them, which a haplotype with few reads can contradict too
cdef double FOR_EARLIER_VOTES = 5  # nats, for reads that other anchors gave to a paralog, and against the others
cdef double[3] FOR_EDGES = [-3, 1, 4]  # nats, for long reads that stop together on no side, on one, or on both
cdef double TOGETHER_SHARE = 0.3  # that is, so many of them stop within
cdef int64_t TOGETHER_BASES = 300  # so far of the last
cdef double FOR_A_DUPLICATION = 2.5  # nats, for one more copy of a haplotype: its reads have an edge, too
cdef double FOR_SHORT_READS = 3  # nats, for reads that align over a third of the length of the others
cdef int MOST_EXTRA = 2  # copies, where depth does not tell


cdef struct Depth:  # a `DepthModel` at one site
    double per_copy
    double trust
    bint even
    bint long_reads


cdef class Judge:
    """The reads of `clusters` are the `fragments`.

    only_allele: (sites,) that of a homozygous call, else -1. depth: a `DepthModel` of the sites.
    votes: (fragments,) the anchors that gave each to a paralog, less those that did not.
    """

    cdef LocalHaplotypes clusters
    cdef const int64_t[::1] positions, first_sites
    cdef const int64_t[:, ::1] ends  # of each read: its last position, and its first one negated
    cdef const signed char[::1] only_allele, even, long_reads
    cdef const double[::1] per_copy, trust
    cdef int32_t[::1] read_votes
    cdef readonly object votes
    cdef int ploidy, n_large
    cdef int[MOST_CLUSTERS] large, sizes
    cdef bint[MOST_CLUSTERS] is_paralog

    def __init__(self, LocalHaplotypes clusters, fragments, positions, only_allele, int ploidy, depth):
        if not 0 < ploidy <= MAX_PLOIDY or len(fragments) != len(clusters.offsets) - 1:
            raise ValueError("the ploidy is over the limit, or the clusters are of other reads")
        if not clusters.n_sites == len(positions) == len(only_allele) == len(depth.per_copy):
            raise ValueError("all must be over the same sites")
        self.clusters, self.positions, self.only_allele, self.ploidy = clusters, positions, only_allele, ploidy
        self.ends = np.stack([positions[fragments.last_sites], -positions[fragments.first_sites]])
        self.per_copy, self.trust = depth.per_copy, depth.trust
        self.even, self.long_reads = depth.even.view(np.int8), depth.long_reads.view(np.int8)
        self.first_sites = np.searchsorted(depth.contigs, depth.contigs)
        self.read_votes = self.votes = np.zeros(len(fragments), np.int32)

    def price_paid(self, Py_ssize_t anchor, double price, bint suspect):
        """The least that a paralog at this anchor pays, or None if there is none.

        suspect: the depth is such that there may be one even without a cluster too many.
        """
        cdef double paid
        if not 0 <= anchor < self.clusters.n_sites:
            raise ValueError("the anchor must be one of the sites")
        with nogil:
            paid = self.judge(anchor, price, suspect)
        return None if paid == INFINITY else paid

    def vote(self):
        """Enter the last anchor's verdict on each of its reads."""
        cdef int i, label
        for i in range(self.clusters.n_reads):
            label = self.clusters.label[i]
            self.read_votes[self.clusters.read(i)] += 1 if label >= 0 and self.is_paralog[label] else -1

    cdef double judge(self, Py_ssize_t anchor, double price, bint suspect) noexcept nogil:
        cdef Depth depth = Depth(self.per_copy[anchor], self.trust[anchor], self.even[anchor], self.long_reads[anchor])
        cdef double[MOST_CLUSTERS] prices
        cdef int[MOST_CLUSTERS] copies
        cdef double total = 0, least, hidden_price, paid = INFINITY
        cdef int cluster, i
        self.clusters.cluster_at(anchor, self.first_sites[anchor], FEWEST_DIFFERENCES)
        for cluster in range(self.clusters.n_clusters):
            total += self.clusters.size[cluster]
        least = max(FEWEST_READS, SMALLEST_SHARE * (depth.per_copy if depth.even else total / self.ploidy))
        self.n_large = 0
        for cluster in range(self.clusters.n_clusters):
            self.is_paralog[cluster] = False
            if self.clusters.size[cluster] >= least:
                self.large[self.n_large], self.sizes[self.n_large] = cluster, self.clusters.size[cluster]
                self.n_large += 1
        if self.n_large < 2 or (self.n_large <= self.ploidy and not (suspect and depth.even)):
            return paid
        for i in range(self.n_large):
            prices[i] = price - self.likeness_by_alleles(self.large[i]) - self.likeness_by_votes(self.large[i])
        if depth.long_reads:
            self.discount_by_ends(prices)
        # Where a cluster too many explains the depth, a hidden copy as well would be a second rare event.
        hidden_price = (FULL_PRICE if self.n_large > self.ploidy else price) - FOR_A_DUPLICATION * depth.long_reads
        share(self.sizes, prices, self.n_large, hidden_price, self.ploidy, depth, copies)
        for i in range(self.n_large):
            if not copies[i]:
                self.is_paralog[self.large[i]], paid = True, min(paid, prices[i])
        return paid

    cdef double likeness_by_alleles(self, int cluster) noexcept nogil:
        """The log odds by which a cluster looks more like a paralog than a haplotype does."""
        cdef Py_ssize_t column, site, first = -1, last = -1
        cdef int allele, alts = 0, homozygous = 0, uncalled = 0
        for column in range(min(<Py_ssize_t>WIDTH, self.clusters.n_sites - self.clusters.start)):
            allele, site = self.clusters.sure_allele(cluster, column), self.clusters.start + column
            if allele >= 0:
                first, last, alts = site if first < 0 else first, site, alts + (allele > 0)
                homozygous += self.only_allele[site] >= 0
                uncalled += self.only_allele[site] >= 0 and self.only_allele[site] != allele
        cdef double bases = (self.positions[last] - self.positions[first] if first >= 0 else 0) + 1 / USUAL_DIVERGENCE
        cdef double divergence = DIVERGENCE_WEIGHT * log((alts + 1) / bases / USUAL_DIVERGENCE)
        return clip(divergence, LEAST_FOR_DIVERGENCE, MOST_FOR_DIVERGENCE) + clip(
            FOR_AN_UNCALLED_ALLELE * (uncalled - MISCALLED * homozygous), 0, FULL_PRICE
        )

    cdef double likeness_by_votes(self, int cluster) noexcept nogil:
        cdef int i, votes, lead = 0
        for i in range(self.clusters.n_reads):
            if self.clusters.label[i] == cluster:
                votes = self.read_votes[self.clusters.read(i)]
                lead += (votes > 0) - (votes < 0)
        return FOR_EARLIER_VOTES * lead / self.clusters.size[cluster]

    cdef void discount_by_ends(self, double* prices) noexcept nogil:
        """For each side on which a cluster's reads stop together while another's go on, and for being short."""
        cdef int64_t[MOST_CLUSTERS] furthest
        cdef int[MOST_CLUSTERS] edges
        cdef double[MOST_CLUSTERS] spans
        cdef double longest = 0, second = 0
        cdef int64_t furthest_of_all
        cdef int side, i, read, together
        for i in range(self.n_large):
            edges[i], spans[i] = 0, 0
            for read in range(self.clusters.n_reads):
                if self.clusters.label[read] == self.large[i]:
                    spans[i] += self.end(0, read) + self.end(1, read) + 1
            spans[i] /= self.sizes[i]
            longest, second = max(longest, spans[i]), max(second, min(longest, spans[i]))
        for side in range(2):
            furthest_of_all = INT64_MIN
            for i in range(self.n_large):
                furthest[i] = INT64_MIN
                for read in range(self.clusters.n_reads):
                    if self.clusters.label[read] == self.large[i]:
                        furthest[i] = max(furthest[i], self.end(side, read))
                furthest_of_all = max(furthest_of_all, furthest[i])
            for i in range(self.n_large):
                together = 0
                for read in range(self.clusters.n_reads if furthest[i] < furthest_of_all - 3 * TOGETHER_BASES else 0):
                    if self.clusters.label[read] == self.large[i]:
                        together += self.end(side, read) > furthest[i] - TOGETHER_BASES
                edges[i] += together >= max(TOGETHER_SHARE * self.sizes[i], FEWEST_READS)
        for i in range(self.n_large):
            prices[i] -= FOR_EDGES[edges[i]] + FOR_SHORT_READS * clip(log(second / spans[i]), 0, 1)

    cdef inline int64_t end(self, int side, int read) noexcept nogil:
        return self.ends[side, self.clusters.read(read)]


cdef inline double clip(double value, double least, double most) noexcept nogil:
    return min(max(value, least), most)


def share_out(sizes, prices, double hidden_price, int ploidy, double per_copy, double trust, bint even):
    """The likeliest copies of each cluster, which add up to the ploidy. 0 is a paralog, and pays its price.

    hidden_price: that of an extra copy within a cluster, which cannot be told from the sample's own.
    """
    if not (0 < len(sizes) == len(prices) <= MOST_CLUSTERS and 0 < ploidy <= MAX_PLOIDY):
        raise ValueError("there are too many clusters or copies")
    cdef int[::1] reads = np.array(sizes, np.intc), copies = np.empty(len(sizes), np.intc)
    cdef double[::1] costs = np.array(prices, np.float64)
    share(&reads[0], &costs[0], len(sizes), hidden_price, ploidy, Depth(per_copy, trust, even, False), &copies[0])
    return list(copies)


cdef void share(const int* sizes, const double* prices, int n, double hidden_price, int ploidy, Depth depth,
                int* copies) noexcept nogil:
    """Dynamic programming over the copies used so far, at each depth that one copy may have here."""
    cdef double[MOST_CLUSTERS + 1][MAX_PLOIDY + 1] score
    cdef int[MOST_CLUSTERS][MAX_PLOIDY + 1] given
    cdef double[MOST_CLUSTERS] log_factorial
    cdef double reads = 0, power, spread = 0, rate, count, any_depth, fit, best = -INFINITY
    cdef int i, trial, own, used, first_trial = 0, last_trial = MOST_EXTRA
    for i in range(n):
        reads += sizes[i]
    power = min(DEEPEST_COPY * ploidy / reads, 1)
    for i in range(n):
        log_factorial[i], copies[i] = lgamma(sizes[i] * power + 1), 1
    if depth.even:  # the trials are standard deviations of the depth's logarithm; or else extra copies
        spread = sqrt((1 / depth.trust - 1) / (ploidy * depth.per_copy))
        first_trial, last_trial = (-1, 3) if spread else (0, 0)
    for trial in range(first_trial, last_trial + 1):
        rate = power * (depth.per_copy * exp(trial * spread) if depth.even else reads / (ploidy + trial))
        for i in range(n + 1):
            for used in range(ploidy + 1):
                score[i][used] = -INFINITY
        score[0][0] = -trial * trial / 2.0 * depth.even
        for i in range(n):
            count = sizes[i] * power
            any_depth = -log(3 * rate) - count / (3 * rate)
            for own in range(ploidy, -1, -1):
                fit = count * log(own * rate) - own * rate - log_factorial[i] if own else any_depth - prices[i]
                if own and count > own * rate:
                    fit = max(fit, any_depth - hidden_price)
                for used in range(ploidy - own + 1):
                    if score[i][used] + fit > score[i + 1][used + own]:
                        score[i + 1][used + own], given[i][used + own] = score[i][used] + fit, own
        if score[n][ploidy] > best:
            best, used = score[n][ploidy], ploidy
            for i in range(n - 1, -1, -1):
                copies[i] = given[i][used]
                used -= copies[i]

"""From reads to connected components, and from the odds of switches and flips to blocks and phase qualities."""

import numpy as np

from libc.math cimport log10f, powf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.kernels.simd cimport allele
from hapweave.methods.engine._tally cimport SURE
from hapweave.model._entries cimport end_of_run

cdef float[128] ODDS
ODDS[:] = [10 ** (-phred / 10.0) if phred < SURE else 0 for phred in range(128)]
cdef Py_ssize_t LOOK_AHEAD = 2000  # sites in which to find where two haplotypes next differ: further than any read
cdef Py_ssize_t LOOK_BACK = 200  # sites in which a weak one may still be taken out of its block
cdef float LEAST_ODDS = 10 ** (-SURE / 10.0)
cdef float NEVER = 1e30  # odds above those of any error
# Haplotypes share ancestry, so two sites tend to show few combinations of alleles. The ratings know nothing of
# that; each combination that a swap would add makes it this much less likely. It was fitted to coalescent simulations.
cdef float PARSIMONY = 0.4
# A switch that the site's own flip accounts for is no doubt about the block. Both are rounded to whole phreds, and the
# flip can be made at either end of a read, hence the margin.
cdef float FLIP_MARGIN = 3
# Shares of the odds that a block may hold. A site is to blame for a cut if its flips make up so much of them, and
# is weak enough to have caused a later one if they make up so much.
cdef float TO_BLAME = 0.5, WEAK = 0.1


cdef struct Pairs:
    # For each two haplotypes a < b, within the block so far:
    Py_ssize_t[MAX_PLOIDY][MAX_PLOIDY] last_differed  # the site, or -1
    float[MAX_PLOIDY][MAX_PLOIDY] last_flip  # the odds of a flip there
    float[MAX_PLOIDY][MAX_PLOIDY] pending  # the odds of a switch at the sites left out since


def components(fragments, Py_ssize_t n_sites):
    """For each site, the first site of all that a chain of fragments joins to it."""
    if fragments.end > n_sites:
        raise ValueError("fragments must lie within the sites")
    found = np.arange(n_sites, dtype=np.int32)
    cdef int32_t[::1] leader = found
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef int32_t[::1] reach = np.zeros(n_sites, np.int32)  # the last site of the longest run that begins at each
    cdef Py_ssize_t read, entry, site
    cdef int32_t reached = 0
    with nogil:
        for read in range(offsets.shape[0] - 1):
            entry = offsets[read]
            while entry < offsets[read + 1]:
                site, entry = sites[entry], end_of_run(&sites[0], entry, offsets[read + 1])
                reach[site] = max(reach[site], sites[entry - 1])
                unite(&leader[0], sites[offsets[read]], site)
        for site in range(1, n_sites):
            reached = max(reached, reach[site - 1])
            if reached >= site:
                unite(&leader[0], site - 1, site)
        for site in range(n_sites):
            leader[site] = leader[leader[site]]
    return found


cdef inline void unite(int32_t* leader, int32_t one, int32_t other) noexcept nogil:
    one, other = root_of(leader, one), root_of(leader, other)
    leader[max(one, other)] = min(one, other)


cdef inline int32_t root_of(int32_t* leader, int32_t site) noexcept nogil:
    while leader[site] != site:
        leader[site] = leader[leader[site]]
        site = leader[site]
    return site


def reorder(signed char[:, ::1] table, const int64_t[::1] rows, const int64_t[::1] order):
    """`table[rows] = table[rows][:, order]`, without the copies."""
    cdef signed char[::1] old = np.empty(table.shape[1], np.int8)
    cdef Py_ssize_t row, column
    if sorted(order) != [*range(table.shape[1])] or len(rows) and not 0 <= np.min(rows) <= np.max(rows) < len(table):
        raise ValueError("the rows must be the table's, and the order one of its columns")
    with nogil:
        for row in range(rows.shape[0]):
            memcpy(&old[0], &table[rows[row], 0], table.shape[1])
            for column in range(table.shape[1]):
                table[rows[row], column] = old[order[column]]


def cut(const allele[:, ::1] haplotypes, const signed char[:, :, ::1] switches, const signed char[:, :, ::1] flips,
        const int64_t[::1] order, const int32_t[::1] groups, const uint8_t[::1] usable, double min_quality,
        bint labelled=True):
    """Blocks and PQ for one individual. Sites are walked in `order`, and a block never leaves a group.

    Two haplotypes are put to the test only at a site where they differ, and only if they have differed
    before in the block: a stretch in which they are identical costs one cut. A site that is unsure by
    itself is left out where that saves a cut, at it or after it. Sites that are not `usable` pass their odds on.

    Also returns (sites, ploidy) labels: each haplotype's own phase set, which ends only where it is itself in doubt.
    Unless `labelled`, they have no rows.
    """
    cdef Cutter cutter = Cutter()
    cdef Py_ssize_t n = haplotypes.shape[0], k = haplotypes.shape[1]
    if not np.shape(switches) == np.shape(flips) == (n, k, k) or k > MAX_PLOIDY:
        raise ValueError("there must be a rating for each site and pair")
    if len(groups) != n or len(usable) != n or (len(order) and not 0 <= np.min(order) <= np.max(order) < n):
        raise ValueError("order, groups and usable must be over the same sites")
    blocks, quality = np.full(n, -1, np.int32), np.full(n, -1, np.int8)
    labels = np.full((n * labelled, k), -1, np.int32)
    cutter.haplotypes, cutter.switches, cutter.flips, cutter.ploidy = haplotypes, switches, flips, k
    cutter.order, cutter.groups, cutter.usable = order, groups, usable
    cutter.blocks, cutter.quality, cutter.labels = blocks, quality, labels
    cutter.most = NEVER if min_quality <= 0 else 1 / (10 ** (min_quality / 10) - 1)
    with nogil:
        cutter.walk()
        if labelled:
            cutter.follow_haplotypes()
    return blocks, quality, labels


cdef class Cutter:
    cdef const allele[:, ::1] haplotypes
    cdef const signed char[:, :, ::1] switches, flips
    cdef const int64_t[::1] order
    cdef const int32_t[::1] groups
    cdef const uint8_t[::1] usable
    cdef int32_t[::1] blocks
    cdef int32_t[:, ::1] labels
    cdef signed char[::1] quality
    cdef int ploidy
    cdef float most  # the odds of an error that a block may hold at one site
    cdef Pairs pairs, before_weak

    cdef void walk(self) noexcept nogil:
        cdef Py_ssize_t at, site, first = -1, size = 0, weak = -1
        cdef float odds
        cdef bint linked
        self.open_block()
        for at in range(self.order.shape[0]):
            site = self.order[at]
            linked = size and self.groups[site] == self.groups[first]
            odds = self.error_odds(site) if linked and self.usable[site] else 0
            if not self.usable[site] or (odds > self.most and self.is_to_blame(at)):
                self.leave_out(site)
                continue
            if odds > self.most and weak >= 0 and at - weak < LOOK_BACK and self.goes_on_without(weak, at):
                odds, size, weak = self.error_odds(site), size - 1, -1
            if odds > self.most or not linked:
                if size == 1:
                    self.blocks[first] = self.quality[first] = -1
                self.open_block()
                first, size, odds, weak = site, 0, 0, -1
            elif self.own_odds(site, True) > WEAK * self.most:
                weak, self.before_weak = at, self.pairs
            self.quality[site] = SURE if odds < LEAST_ODDS else <signed char>(0.5 + 10 * log10f(1 + 1 / odds))
            self.take(site)
            self.blocks[site], size = first, size + 1
        if size == 1:
            self.blocks[first] = self.quality[first] = -1

    cdef inline float odds_of_switch(self, Py_ssize_t site, int a, int b) noexcept nogil:
        return ODDS[self.switches[site, a, b] & 127]

    cdef inline float odds_of_flip(self, Py_ssize_t site, int a, int b) noexcept nogil:
        return ODDS[self.flips[site, a, b] & 127]

    cdef inline float odds_beyond_flip(self, Py_ssize_t site, int a, int b) noexcept nogil:
        """Where the site alone could be flipped, a switch at it is as good as one at the pair's next site."""
        return max(self.odds_of_switch(site, a, b) - FLIP_MARGIN * self.odds_of_flip(site, a, b), 0)

    cdef inline bint differed(self, int a, int b) noexcept nogil:
        return self.pairs.last_differed[a][b] >= 0

    cdef inline bint differ(self, Py_ssize_t site, int a, int b) noexcept nogil:
        return self.haplotypes[site, a] != self.haplotypes[site, b]

    cdef inline void forget(self, int a, int b) noexcept nogil:
        self.pairs.last_differed[a][b], self.pairs.pending[a][b], self.pairs.last_flip[a][b] = -1, 0, 0

    cdef void open_block(self) noexcept nogil:
        cdef int a, b
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                self.forget(a, b)

    cdef float error_odds(self, Py_ssize_t site) noexcept nogil:
        """The odds that the site is wrongly phased against the block so far."""
        cdef float total = 0
        cdef int a, b
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                total += self.pair_odds(site, a, b)
        return total

    cdef inline float pair_odds(self, Py_ssize_t site, int a, int b) noexcept nogil:
        if not (self.differed(a, b) and self.differ(site, a, b)):
            return 0
        cdef float switch = self.odds_of_switch(site, a, b)
        cdef float flip = self.odds_of_flip(site, a, b) + self.pairs.last_flip[a][b]
        cdef float prior = self.prior_of_swap(site, a, b) if switch or flip else 0
        # A flip adds combinations on both its sides.
        return self.pairs.pending[a][b] + prior * max(switch, flip * min(prior, 1))

    cdef float prior_of_swap(self, Py_ssize_t site, int a, int b) noexcept nogil:
        """By the combinations of alleles here and where the pair last differed."""
        cdef const allele* before = &self.haplotypes[self.pairs.last_differed[a][b], 0]
        cdef const allele* here = &self.haplotypes[site, 0]
        cdef bint has_aa = False, has_bb = False, has_ab = False, has_ba = False
        cdef int h
        for h in range(self.ploidy):
            if h != a and h != b:
                has_aa |= before[h] == before[a] and here[h] == here[a]
                has_bb |= before[h] == before[b] and here[h] == here[b]
                has_ab |= before[h] == before[a] and here[h] == here[b]
                has_ba |= before[h] == before[b] and here[h] == here[a]
        return powf(PARSIMONY, <int>has_aa + <int>has_bb - <int>has_ab - <int>has_ba)

    cdef float own_odds(self, Py_ssize_t site, bint any_pair) noexcept nogil:
        """Of flips at the site, between haplotypes that have differed before or between any."""
        cdef float total = 0
        cdef int a, b
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                if self.differ(site, a, b) and (any_pair or self.differed(a, b)):
                    total += self.odds_of_flip(site, a, b)
        return total

    cdef void take(self, Py_ssize_t site) noexcept nogil:
        cdef int a, b
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                if self.differ(site, a, b):
                    self.pairs.last_differed[a][b], self.pairs.pending[a][b] = site, 0
                    self.pairs.last_flip[a][b] = self.odds_of_flip(site, a, b)

    cdef void leave_out(self, Py_ssize_t site) noexcept nogil:
        cdef int a, b
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                if self.differed(a, b):
                    self.pairs.pending[a][b] += self.odds_beyond_flip(site, a, b)

    cdef bint is_to_blame(self, Py_ssize_t at) noexcept nogil:
        """Whether the site's odds are its own, and the block can go on without it."""
        cdef Py_ssize_t site = self.order[at], ahead, other, stop = min(at + LOOK_AHEAD, self.order.shape[0])
        cdef float onward = 0
        cdef int a, b
        if self.own_odds(site, False) < TO_BLAME * self.most:
            return False
        for a in range(self.ploidy):
            for b in range(a + 1, self.ploidy):
                if not (self.differed(a, b) and self.differ(site, a, b)):
                    continue
                onward += self.pairs.pending[a][b] + self.odds_beyond_flip(site, a, b)
                for ahead in range(at + 1, stop if self.odds_of_flip(site, a, b) > WEAK * self.most else 0):
                    other = self.order[ahead]
                    if self.groups[other] != self.groups[site]:
                        break
                    if self.differ(other, a, b):
                        onward += self.odds_beyond_flip(other, a, b)
                        if self.odds_of_flip(other, a, b) < self.most:
                            break
        return onward <= self.most

    cdef bint goes_on_without(self, Py_ssize_t weak, Py_ssize_t at) noexcept nogil:
        """Take an earlier, weak site out of the block, if this one and all between then belong to it."""
        cdef Pairs with_it = self.pairs
        cdef Py_ssize_t step, site
        self.pairs = self.before_weak
        for step in range(weak, at + 1):
            site = self.order[step]
            if step == weak or (step < at and self.blocks[site] < 0):
                self.leave_out(site)
            elif self.error_odds(site) > self.most:
                self.pairs = with_it
                return False
            elif step < at:
                self.take(site)
        self.blocks[self.order[weak]] = self.quality[self.order[weak]] = -1
        return True

    cdef void follow_haplotypes(self) noexcept nogil:
        """The same walk over the phased sites, in which a cut ends only the haplotypes that are in doubt.

        A doubt that shows inside a block is older than the block, so those haplotypes begin anew where the block does.
        """
        cdef int32_t[MAX_PLOIDY] label
        cdef bint[MAX_PLOIDY] in_doubt
        cdef Py_ssize_t at, site, first = 0, last = -1, step
        cdef int a, b
        cdef bint anew
        for at in range(self.order.shape[0]):
            site = self.order[at]
            if self.blocks[site] < 0:
                self.leave_out(site)
                continue
            anew = last < 0 or self.groups[site] != self.groups[last]
            if anew or self.blocks[site] != self.blocks[last]:
                first = at
            for a in range(self.ploidy):
                in_doubt[a] = anew
            for a in range(0 if anew else self.ploidy):
                for b in range(a + 1, self.ploidy):
                    if self.pair_odds(site, a, b) > WEAK * self.most:
                        if self.blocks[self.pairs.last_differed[a][b]] != self.blocks[site]:
                            in_doubt[a] = in_doubt[b] = True
            for a in range(self.ploidy):
                if in_doubt[a]:
                    label[a] = self.blocks[site] * self.ploidy + a
                    for step in range(first, at):
                        if self.blocks[self.order[step]] >= 0:
                            self.labels[self.order[step], a] = label[a]
                self.labels[site, a] = label[a]
            if anew:
                self.open_block()
            self.take(site)
            last = site

"""One individual's window of sites, laid out for the kernels."""

from __future__ import annotations

from copy import copy

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine._blocks import components
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._individual import Individual
from hapweave.methods.engine._read_set import MAX_OPEN_READS, ReadSet
from hapweave.methods.engine.allowed import AllowedGenotypes
from hapweave.methods.likelihoods.reads import ReadModel
from hapweave.model import Fragments


class Layout:
    """The `active` sites in order of their components, so that each is worked by itself even where they interleave.

    sites: the window's sites in that order. groups: the first site of each one's component.
    opens: marks the first of each component. reads: over sites numbered in that order.
    contigs: the number of each one's contig. In a pack, those of the window's sites are given.
    """

    def __init__(self, reads: Fragments, active: NDArray[np.bool_], contigs: NDArray[np.int64] | None = None) -> None:
        sites = np.flatnonzero(active)
        self._place = np.full(len(active), -1, np.int32)
        self._place[sites] = np.arange(len(sites))
        reads = reads if len(sites) == len(active) else reads.renumbered(self._place)
        groups = components(reads, len(sites))
        self.sites, self.groups, self.reads = sites, sites[groups], reads
        if (groups[1:] < groups[:-1]).any():
            order = np.argsort(groups, kind="stable")
            self.sites, self.groups = sites[order], self.groups[order]
            self._place[self.sites] = np.arange(len(sites))
            self.reads = reads.renumbered(self._place[sites])
        self.opens: NDArray[np.bool_] = self.groups == self.sites
        self.contigs = np.zeros(len(sites), np.int64) if contigs is None else contigs[self.sites]

    def with_reads(self, reads: Fragments) -> Layout:
        """The same sites, with some of the window's reads."""
        other = copy(self)
        other.reads = reads.renumbered(self._place)
        return other

    def evidence(
        self,
        allowed: AllowedGenotypes,
        n_alleles: NDArray[np.uint8],
        model: ReadModel,
        most_listed: int,
        account: Account,
        pattern_weight: float = 0,
    ) -> Evidence:
        """`allowed` is over `sites`, and `n_alleles` over the window."""
        reads, n_alleles = self.reads, n_alleles[self.sites]
        idle = (reads.lengths == 1) & (np.diff(allowed.starts) == 1)[reads.first_sites]
        if idle.any():  # they tell nothing, and are dropped from a contig where they are many enough to cost time
            owners = self.contigs[reads.first_sites]
            idle &= (np.bincount(owners, 20 * idle - reads.lengths) > 0)[owners]
            reads = reads.take(np.flatnonzero(~idle)) if idle.any() else reads
        read_set = ReadSet(reads, n_alleles, range(allowed.alleles.shape[1]), model, self.contigs)
        count_dropped(read_set, account)
        return Evidence(
            [Individual(0, allowed, n_alleles, read_set, most_listed, pattern_weight)], [], self.opens.view(np.uint8)
        )


def count_dropped(read_set: ReadSet, account: Account) -> None:
    account.count("fragments skipped", f"over {MAX_OPEN_READS} at one site", read_set.dropped)

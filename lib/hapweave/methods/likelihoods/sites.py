"""What one site says of one sample's genotype, with its reads counted once."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.likelihoods._site_weights import count_alleles, weigh_calls, weigh_counts
from hapweave.methods.likelihoods.genotypes import read_shares
from hapweave.methods.likelihoods.rates import INDEPENDENT_READS, LEAST_COUNTED_QUALITY, SAME_READS_POWER
from hapweave.model import Fragments, Genotypes
from hapweave.model.fragments import offsets_of

Table = NDArray[np.float32]
"""(sites of one kind, possible genotypes) weights. A site's kind is its number of alleles."""

_NEAR_SITES, _LEAST_READ = 3, 0.8  # a site is hard to read with under this share of the depth on both its sides
_MOST_MOVED = 0.5  # or if AD and the fragments differ by over this many copies
_TELLING_READS, _TELLING_SITES = 10, 50
_TWO_SAMPLES = 0.3  # the median of a chi-squared with one degree of freedom is 0.45
_ENOUGH_READS_A_COPY = 10  # fragments that settle a genotype, however many more reads AD has counted


def covered_by_fragments(genotypes: Genotypes, sample: int, sites: slice, fragments: Fragments) -> NDArray[np.bool_]:
    """(sites,) where the fragments hold at least half of the reads behind AD and PL, which must not count again.

    `fragments` number the chosen `sites` from 0.
    """
    stated = _stated_depth(genotypes, sample, sites)
    seen = np.bincount(fragments.sites, fragments.qualities >= LEAST_COUNTED_QUALITY, len(stated))
    return _covered(seen, stated, int(genotypes.ploidy[sample]))


def _covered(seen: NDArray[Any], stated: NDArray[np.int64], ploidy: int) -> NDArray[np.bool_]:
    covered: NDArray[np.bool_] = (seen > 0) & ((2 * seen >= stated) | (seen >= _ENOUGH_READS_A_COPY * ploidy))
    return covered


class SiteEvidence:
    """What each site alone says of one sample's genotype: its call, PL or AD, and the alleles of its fragments.

    PL and AD usually come from the same reads as the fragments, so they count only where those are few.
    `fragments` number the chosen `sites` from 0.

    call_power: how far to trust a call that the fragments cover, at all sites or at each.
    depth: (sites,) how many fragments show an allele. stated: (sites,) whether there is a PL or an AD.
    """

    def __init__(
        self,
        genotypes: Genotypes,
        sample: int,
        sites: slice,
        fragments: Fragments | None,
        *,
        regenotype: bool,
        call_power: float | NDArray[np.floating] = 1.0,
    ) -> None:
        self.ploidy, self._genotypes, self._sample = int(genotypes.ploidy[sample]), genotypes, sample
        self._sites, n_alleles = range(len(genotypes.sites))[sites], genotypes.sites.n_alleles[sites]
        self.depth = np.zeros(len(n_alleles), np.int64)
        self._allele_starts = offsets_of(n_alleles)
        self._counts = self._covered = None
        self._contigs = genotypes.sites.contig_numbers[sites]
        self._regenotype, self._call_power = regenotype, call_power
        stated_depth, self._stated_counts = _stated_depth(genotypes, sample, sites), None
        if genotypes.depths is not None and sites.step is None:
            offsets = genotypes.depths.offsets[slice(*sites.indices(len(genotypes.sites)))][:1]
            self._stated_counts = genotypes.depths.values[sample, offsets.sum() :][: self._allele_starts[-1]].clip(0)
        self.stated = (stated_depth > 0) | _has_likelihoods(genotypes, sample, sites)
        if fragments is not None and len(fragments):
            self._counts, self.depth = count_alleles(fragments, np.ascontiguousarray(n_alleles), self._allele_starts)
            self._covered = _covered(self.depth, stated_depth, self.ploidy)
        self._moved, self._same_reads = self._compare_counts()

    def _compare_counts(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The share of each site's reads that AD gives to another allele, and whether AD counted the fragments' reads.

        It did not if the two differ as much as two samples do, as when short reads are called and long ones phased.
        Each contig of a pack is judged by itself.
        """
        same = np.ones(len(self.depth), np.bool_)
        if self._counts is None or self._stated_counts is None:
            return np.zeros(len(self.depth)), same
        starts, n_alleles = self._allele_starts[:-1], np.diff(self._allele_starts)
        stated = np.add.reduceat(self._stated_counts, starts, dtype=np.int64)
        ours = self._counts / np.repeat(self.depth.clip(1), n_alleles)
        theirs = self._stated_counts / np.repeat(stated.clip(1), n_alleles)
        moved = np.add.reduceat(np.abs(ours - theirs), starts) / 2 * (np.minimum(stated, self.depth) > 0)
        share = (ours + theirs)[starts] / 2
        telling = (np.minimum(stated, self.depth) >= _TELLING_READS) & (np.abs(share - 0.5) < 0.4)
        if telling.sum() < _TELLING_SITES:
            return moved, same
        variances = (share * (1 - share))[telling] * (1 / stated[telling] + 1 / self.depth[telling])
        contigs, n_contigs = self._contigs[telling], int(self._contigs[-1]) + 1
        n_telling = np.bincount(contigs, minlength=n_contigs)
        n_alike = np.bincount(contigs, moved[telling] ** 2 / variances < _TWO_SAMPLES, n_contigs)
        return moved, ((n_telling < _TELLING_SITES) | (2 * n_alike > n_telling))[self._contigs]

    @cached_property
    def _powers(self) -> NDArray[np.float32]:
        """(sites,) how far to trust the VCF, where it may rest on the fragments' reads."""
        assert self._covered is not None
        powers = np.full(len(self.depth), self._call_power, np.float32)
        if not self._same_reads.all():
            np.maximum(powers, SAME_READS_POWER, out=powers, where=~self._same_reads)
        if self.stated.any():
            np.minimum(powers, SAME_READS_POWER, out=powers, where=self.stated)
        return powers * self._covered + ~self._covered

    def prior(self, rows: NDArray[np.int64], n_alleles: int, *, power: float | None = None) -> Table:
        """All but the fragments. A `power` says how far to trust it."""
        powers = None if power is None else np.full(len(rows), power, np.float32)
        elsewhere = None if self._covered is None else (self._covered & self._same_reads)[rows].view(np.uint8)
        if power is None and self._regenotype and self._covered is not None:
            powers = self._powers[rows]
        return weigh_calls(
            self._genotypes,
            self._sample,
            self._sites.start + self._sites.step * rows,
            *read_shares(self.ploidy, n_alleles),
            regenotype=self._regenotype,
            counted_elsewhere=elsewhere,
            powers=powers,
        )

    def hard_to_read(self) -> NDArray[np.bool_]:
        """(sites,) where the alleles depend on how the reads are aligned, as beside a repeat that varies in length.

        There many reads show no allele, or the caller counted other alleles in the same reads.
        """
        before, after = self.depth.copy(), self.depth.copy()
        for step in range(1, _NEAR_SITES + 1):
            together = self._contigs[step:] == self._contigs[:-step]
            np.maximum(before[step:], self.depth[:-step] * together, out=before[step:])
            np.maximum(after[:-step], self.depth[step:] * together, out=after[:-step])
        hard: NDArray[np.bool_] = self.depth < _LEAST_READ * np.minimum(before, after)
        return hard | (self._same_reads & (self._moved > _MOST_MOVED / self.ploidy))

    def counted(
        self,
        rows: NDArray[np.int64],
        n_alleles: int,
        *,
        most_reads: int | NDArray[np.integer] = INDEPENDENT_READS,
        times: Table | None = None,
    ) -> Table:
        """The fragments' alleles, without their phase. They are multiplied into `times`, if that is given."""
        log_shares = read_shares(self.ploidy, n_alleles)[1][0]
        table = np.ones((len(rows), len(log_shares)), np.float32) if times is None else times
        if self._counts is not None:
            most = np.full(len(rows), most_reads, np.float64)
            weigh_counts(table, self._counts, self._allele_starts[rows], log_shares, most)
        return table


def _stated_depth(genotypes: Genotypes, sample: int, sites: slice) -> NDArray[np.int64]:
    if genotypes.depths is None:
        return np.zeros_like(genotypes.sites.positions[sites])
    start, stop, step = sites.indices(len(genotypes.sites))
    offsets = genotypes.depths.offsets[start : stop + 1]
    values = np.maximum(genotypes.depths.values[sample, offsets[0] : offsets[-1]], 0)
    return np.add.reduceat(values, offsets[:-1] - offsets[0], dtype=np.int64)[::step]


def _has_likelihoods(genotypes: Genotypes, sample: int, sites: slice) -> NDArray[np.bool_] | bool:
    table = genotypes.likelihoods
    if table is None or not table.values.size:
        return False
    starts = table.offsets[:-1][sites]
    first, second = (table.values[sample].take(starts + i, mode="clip") for i in (0, 1))
    found: NDArray[np.bool_] = (table.offsets[1:][sites] > starts) & (first + second.astype(np.int32) > 0)
    return found

"""One individual's haplotypes with the odds of their errors: joining windows of them, and cutting them into blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._blocks import cut, reorder
from hapweave.model import UNPHASED, Phasing
from hapweave.model.rows import varies_in_row

SURE = 99
_TRUSTED_FLIP = 20


@dataclass(frozen=True, eq=False)
class PhaseEstimate:
    """haplotypes: (sites, ploidy).

    switches, flips: (sites, ploidy, ploidy) phred odds that two haplotypes' tails from this site on, or their
        alleles at this site alone, should be exchanged.
    certainty: (sites,) the chance of each genotype.
    groups: (sites,) a label that sites share if any evidence connects them; UNPHASED for a site left out.
    """

    haplotypes: NDArray[np.int8]
    switches: NDArray[np.int8]
    flips: NDArray[np.int8]
    certainty: NDArray[np.float32]
    groups: NDArray[np.int32]

    @classmethod
    def blank(cls, calls: NDArray[np.int8]) -> PhaseEstimate:
        n, ploidy = calls.shape
        switches, flips = np.full((2, n, ploidy, ploidy), SURE, np.int8)
        return cls(calls.copy(), switches, flips, np.full(n, np.nan, np.float32), np.full(n, UNPHASED, np.int32))

    def put(
        self, sites: NDArray[np.int64] | slice, part: PhaseEstimate, rows: NDArray[np.int64] | slice = slice(None)
    ) -> None:
        self.haplotypes[sites], self.certainty[sites] = part.haplotypes[rows], part.certainty[rows]
        self.switches[sites], self.flips[sites] = part.switches[rows], part.flips[rows]
        self.groups[sites] = part.groups[rows]

    def join(self, part: PhaseEstimate, window: slice, core: slice, *, paternal: int = 0) -> NDArray[np.int64]:
        """Take the `core` of a window, after all that lies before it. `part` covers the whole `window`.

        Each group that reaches back is continued, with its haplotypes in the order that fits best; the first
        `paternal` of them stay first. Returns that order for the last such group.
        """
        margin, ploidy = core.start - window.start, self.haplotypes.shape[1]
        inner = slice(margin, core.stop - window.start)
        self.put(core, part, inner)
        groups, order = part.groups[inner], np.arange(ploidy)
        labels, firsts, which = np.unique(groups, return_index=True, return_inverse=True)
        self.groups[core] = np.where(groups == UNPHASED, UNPHASED, core.start + firsts[which])
        before, continued = self.groups[window.start : core.start], {UNPHASED}
        for label in sorted({*labels.tolist()} & {*part.groups[:margin].tolist()} - {UNPHASED}):
            shared = np.flatnonzero((part.groups[:margin] == label) & (before != UNPHASED))[::-1]
            if not len(shared) or before[shared[0]] in continued:
                continue
            continued.add(name := before[shared[0]])
            shared = shared[before[shared] == name]
            ratings = np.minimum(part.flips[shared], self.flips[window.start + shared]).min(axis=(1, 2))
            shared = shared[np.argsort(ratings < _TRUSTED_FLIP, kind="stable")]
            order = matching_order(self.haplotypes[window.start + shared], part.haplotypes[shared], paternal)
            sites = core.start + np.flatnonzero(groups == label)
            self.groups[sites] = name
            reorder(self.haplotypes, sites, order)
            for table in (self.switches, self.flips):
                reorder(table.reshape(len(table), -1), sites, (ploidy * order[:, None] + order).ravel())
        return order

    def cut(self, min_quality: float, usable: NDArray[np.bool_]) -> tuple[NDArray[np.int32], NDArray[np.int8]]:
        """Blocks of the `usable` sites, and their PQ."""
        return self._cut(min_quality, usable, labelled=False)[:2]

    def _cut(
        self, min_quality: float, usable: NDArray[np.bool_], *, labelled: bool
    ) -> tuple[NDArray[np.int32], NDArray[np.int8], NDArray[np.int32]]:
        grouped = np.flatnonzero(self.groups != UNPHASED)
        order = grouped[np.argsort(self.groups[grouped], kind="stable")]
        return cut(
            self.haplotypes, self.switches, self.flips, order, self.groups, usable.view(np.uint8), min_quality, labelled
        )

    def write(self, phasing: Phasing, sample: int, min_quality: float | None, settled: NDArray[np.bool_]) -> None:
        """Cut into blocks, and enter the `settled` sites as one sample. Without `min_quality`, no cuts and no PQ."""
        blocks, quality, labels = self._cut(
            min_quality or 0, settled & varies_in_row(self.haplotypes), labelled=phasing.haplotype_blocks is not None
        )
        phasing.blocks[sample] = blocks
        if min_quality is not None:
            phasing.quality[sample] = quality
        calls, unphased = self.haplotypes.copy(), np.flatnonzero(settled & (blocks == UNPHASED))
        calls[unphased] = np.sort(calls[unphased], axis=1)
        np.copyto(phasing.haplotypes[sample, :, : calls.shape[1]], calls, where=settled[:, None])
        if phasing.haplotype_blocks is not None:
            phasing.haplotype_blocks[sample, :, : calls.shape[1]] = labels
        if phasing.certainty is not None:
            phasing.certainty[sample] = self.certainty


def matching_order(known: NDArray[np.int8], other: NDArray[np.int8], paternal: int = 0) -> NDArray[np.int64]:
    """The order of `other`'s haplotypes that fits `known`, both (sites, ploidy), with earlier sites deciding first.

    A site that contradicts those before it is passed over.
    """
    ploidy = known.shape[1]
    ours: list[tuple[int, ...]] = [(h >= paternal,) for h in range(ploidy)]
    theirs = ours
    for our_alleles, their_alleles in dict.fromkeys(
        zip(map(tuple, known.tolist()), map(tuple, other.tolist()), strict=True)
    ):
        if len(set(ours)) == ploidy:
            break
        new_ours = [(*key, allele) for key, allele in zip(ours, our_alleles, strict=True)]
        new_theirs = [(*key, allele) for key, allele in zip(theirs, their_alleles, strict=True)]
        if len(set(new_ours)) > len(set(ours)) and sorted(new_ours) == sorted(new_theirs):
            ours, theirs = new_ours, new_theirs
    order = np.empty(ploidy, np.int64)
    order[sorted(range(ploidy), key=ours.__getitem__)] = sorted(range(ploidy), key=theirs.__getitem__)
    return order

"""Phase that is known beforehand, as evidence: what came in the input, and what an individual inherited.

Each known haplotype is given to the search as one more read for each block. Such reads link sites, and never count
towards a genotype.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.model import UNPHASED, Fragments, Genotypes, Sites
from hapweave.model.fragments import offsets_of
from hapweave.model.genotypes import heterozygous, last_phased

_SURE_ENOUGH = 0.9  # the chance of an inherited genotype, for it to be passed on
_LEAST_QUALITY = 13  # a read holds its sites together far more firmly than this PQ does, so a weaker link is cut
_BEST_QUALITY = 30  # of a known allele, and of one without PQ: about what a read's allele is trusted to


@dataclass(frozen=True, eq=False)
class KnownPhase:
    """haplotypes: (sites, copies), all of an individual's or some. blocks, quality: (sites,) as in a `Phasing`."""

    haplotypes: NDArray[np.int8]
    blocks: NDArray[np.int32]
    quality: NDArray[np.int8]

    @classmethod
    def inherited(cls, estimate: PhaseEstimate) -> KnownPhase:
        blocks, quality = estimate.cut(_LEAST_QUALITY, estimate.certainty > _SURE_ENOUGH)
        return cls(estimate.haplotypes, blocks, quality)

    @classmethod
    def in_input(cls, genotypes: Genotypes, sample: int) -> KnownPhase | None:
        if genotypes.phase_sets is None or genotypes.phase_sets[sample].max(initial=UNPHASED) == UNPHASED:
            return None
        calls = genotypes.of(sample)
        blocks = np.where(given_phase(genotypes, sample), genotypes.phase_sets[sample], UNPHASED)
        given = genotypes.phase_quality
        quality = np.full(len(calls), -1, np.int8) if given is None else given[sample]
        return cls(calls, blocks, quality) if (blocks != UNPHASED).any() else None

    def take(self, sites: NDArray[np.int64]) -> KnownPhase:
        return KnownPhase(self.haplotypes[sites], self.blocks[sites], self.quality[sites])

    @cached_property
    def fragments(self) -> Fragments:
        sites = np.flatnonzero(self.blocks != UNPHASED)
        sites = sites[np.argsort(self.blocks[sites], kind="stable")]
        quality = np.where(self.quality[sites] < 0, _BEST_QUALITY, self.quality[sites])
        opens = (np.diff(self.blocks[sites], prepend=UNPHASED) != 0) | (quality < _LEAST_QUALITY)
        lengths, copies = np.diff(np.flatnonzero(opens), append=len(sites)), self.haplotypes.shape[1]
        return Fragments(
            offsets_of(np.tile(lengths, copies)),
            np.tile(sites, copies).astype(np.int32),
            self.haplotypes[sites].T.ravel().astype(np.uint8),
            np.tile(np.clip(quality, _LEAST_QUALITY, _BEST_QUALITY), copies).astype(np.uint8),
        )


def given_phase(genotypes: Genotypes, sample: int) -> NDArray[np.bool_]:
    """(sites,) the heterozygous calls that came phased, but for one that is alone on its contig."""
    if genotypes.phase_sets is None:
        return np.zeros(len(genotypes.sites), np.bool_)
    phased = heterozygous(genotypes.of(sample)) & (genotypes.phase_sets[sample] != UNPHASED)
    contigs = genotypes.sites.contig_numbers
    found: NDArray[np.bool_] = phased & (np.bincount(contigs, phased)[contigs] > 1)
    return found


def orient(
    haplotypes: NDArray[np.int8], blocks: NDArray[np.int32], inherited: NDArray[np.int8], sites: Sites, *, first: bool
) -> NDArray[np.int64]:
    """In each block, put the haplotypes most like the `inherited` ones first, or last. Returns each site's order.

    A site outside the blocks goes with the block before it.
    """
    orders, leaders = np.tile(np.arange(haplotypes.shape[1]), (len(blocks), 1)), last_phased(blocks, sites)
    labels = np.where(leaders >= 0, blocks[leaders], UNPHASED)
    by_block = np.argsort(labels, kind="stable")
    for rows in np.split(by_block, np.flatnonzero(np.diff(labels[by_block])) + 1):
        if not len(inside := rows[blocks[rows] != UNPHASED]):
            continue
        agreement = (inherited[inside, :, None] == haplotypes[inside, None, :]).sum(axis=0)
        matched = np.empty(len(agreement), np.int64)
        for _ in range(len(agreement)):
            known, ours = np.unravel_index(agreement.argmax(), agreement.shape)
            matched[known], agreement[known], agreement[:, ours] = ours, -1, -1
        rest = np.setdiff1d(np.arange(haplotypes.shape[1]), matched)
        order = np.concatenate([matched, rest] if first else [rest, matched])
        haplotypes[inside] = haplotypes[inside][:, order]
        orders[rows] = order
    return orders

"""Genotypes of several samples on one contig, and a phasing of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.limits import MAX_PLOIDY
from hapweave.model._calls import same_alleles
from hapweave.model.fragments import offsets_of
from hapweave.model.sites import Sites

MISSING = -1
"""An allele that is not known: the dot in `./0/1/1`."""
ABSENT = -2
"""No such copy. It pads a sample of lower ploidy, and fills a call that must pass through untouched."""
UNPHASED = -1
"""The block label of a call that lies in no block."""

ABSENT_COPY, EXTRA_COPY, DOUBTED_DOSAGE = 1, 2, 4
"""The bits of `Phasing.flags`: a haplotype is deleted here, reads of a paralog map here, the reads dispute the call."""
FLAG_NAMES = {ABSENT_COPY: "absent_copy", EXTRA_COPY: "extra_copy", DOUBTED_DOSAGE: "doubted_dosage"}
"""Each flag as the VCF and the BED of copy changes spell it."""
HIGHEST_QUALITY = 99


@dataclass(frozen=True, eq=False)
class SiteTable:
    """Numbers for each sample and site, whose count differs between sites, as AD and PL do.

    values: (samples, offsets[-1]); site s has the columns offsets[s]:offsets[s + 1]. -1 is no value.
    """

    offsets: NDArray[np.int64]
    values: NDArray[np.int16]

    def take(self, sites: NDArray[np.integer]) -> SiteTable:
        """Only these sites, in this order."""
        widths = self.offsets[sites + 1] - self.offsets[sites]
        offsets = offsets_of(widths)
        columns = np.repeat(self.offsets[sites] - offsets[:-1], widths) + np.arange(offsets[-1])
        return SiteTable(offsets, self.values.take(columns, axis=1))

    def totals(self) -> NDArray[np.int32]:
        """(samples, sites) the sum of the values. Each site must have a column."""
        return np.add.reduceat(np.maximum(self.values, 0), self.offsets[:-1], axis=1, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Genotypes:
    """Calls as the input gives them.

    ploidy: (samples,) on this contig; 0 where nothing tells.
    calls: (samples, sites, highest ploidy) allele indexes, MISSING or ABSENT, in the input's order.
    phase_sets: (samples, sites) a label for each call that came phased, else UNPHASED.
    phase_quality: (samples, sites) PQ, -1 where there is none.
    restated: (samples, sites) calls that came at another ploidy than the one asked for. Each keeps one copy
        of every allele that it named, and the evidence is to fill the rest even without `regenotype`.
    depths: AD, one value per allele.
    likelihoods: PL, one value per genotype of the sample's ploidy in the VCF's order, padded with -1.
    diploid_likelihoods: the same for the restated calls that came with a diploid's PL.
    copy_number: (samples, sites) CN where it is the number of the call's known alleles and under the ploidy, else -1.
        Such a call's MISSING alleles are absent copies and not unknown ones.
    flags: (samples, sites) the `Phasing.flags` of the run that wrote the input.
    haplotype_blocks: shaped as `calls`; PSL, a label for each allele's own phase set, else UNPHASED.
    """

    sites: Sites
    samples: tuple[str, ...]
    ploidy: NDArray[np.uint8]
    calls: NDArray[np.int8]
    phase_sets: NDArray[np.int32] | None = None
    phase_quality: NDArray[np.int8] | None = None
    restated: NDArray[np.bool_] | None = None
    depths: SiteTable | None = None
    likelihoods: SiteTable | None = None
    copy_number: NDArray[np.int8] | None = None
    haplotype_blocks: NDArray[np.int32] | None = None
    flags: NDArray[np.uint8] | None = field(default=None, kw_only=True)
    diploid_likelihoods: SiteTable | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        """Kernels index by these values, so they are checked here once."""
        shape = (len(self.samples), len(self.sites))
        if self.calls.ndim != 3 or self.calls.shape[:2] != shape or self.ploidy.shape != shape[:1]:
            raise InputError("calls must have the shape (samples, sites, ploidy), with one ploidy per sample")
        if max(self.ploidy.tolist(), default=0) > min(self.calls.shape[2], MAX_PLOIDY):
            raise InputError(f"ploidy must be at most {MAX_PLOIDY}, and the calls as wide as the highest")
        if not self.calls.size:
            return
        highest = self.calls.max(axis=0)
        if self.calls.min() < ABSENT or (highest >= self.sites.n_alleles.view(np.int8)[:, None]).any():
            raise InputError("a call names an allele that its site lacks")

    def of(self, sample: int) -> NDArray[np.int8]:
        """One sample's calls, (sites, its ploidy)."""
        return np.ascontiguousarray(self.calls[sample, :, : self.ploidy[sample]])

    def heterozygous(self, sample: int) -> NDArray[np.bool_]:
        """(sites,) calls that are wholly known and hold two or more different alleles."""
        return heterozygous(self.of(sample))

    @classmethod
    def from_calls(cls, sites: Sites, calls: Mapping[str, Sequence[Sequence[int]] | NDArray[np.integer]]) -> Genotypes:
        """From a (sites, ploidy) table of allele indexes for each sample, -1 where one is missing."""
        tables = [np.asarray(table, dtype=np.int8) for table in calls.values()]
        if any(table.ndim != 2 or len(table) != len(sites) for table in tables):
            raise InputError("each sample needs a table of calls with the shape (sites, ploidy)")
        ploidy = np.array([table.shape[1] for table in tables], np.uint8)
        padded = np.full((len(tables), len(sites), int(ploidy.max(initial=0))), ABSENT, np.int8)
        for row, table in zip(padded, tables, strict=True):
            row[:, : table.shape[1]] = table
        return cls(sites, tuple(calls), ploidy, padded)

    def with_ploidy(self, ploidy: NDArray[np.uint8]) -> Genotypes:
        """The same, where each sample whose ploidy changes has only missing calls."""
        changed = np.flatnonzero(ploidy != self.ploidy)
        if not len(changed):
            return self
        calls = np.full((*self.calls.shape[:2], max(int(ploidy.max()), self.calls.shape[2])), ABSENT, np.int8)
        calls[:, :, : self.calls.shape[2]] = self.calls
        for sample in changed:
            calls[sample] = ABSENT
            calls[sample, :, : ploidy[sample]] = MISSING
        return replace(self, ploidy=ploidy, calls=calls)


@dataclass(frozen=True, eq=False)
class Phasing:
    """What a phaser finds, over the samples and sites of its `Genotypes`.

    haplotypes: (samples, sites, highest ploidy); [sample, :, h] is haplotype h within each block.
        A call whose alleles differ from the input's is a changed genotype.
    blocks: (samples, sites) any label from 0 up that the calls of one block share, else UNPHASED.
    quality: (samples, sites) PQ, the phred chance that the call's phase against the block's call before it is
        wrong, 0 to 99; -1 where there is none.
    certainty: (samples, sites) the chance that a changed or imputed genotype is right.
    dosages: (samples, ALT alleles of all sites) expected copies of each ALT allele, for changed genotypes.
    flags: (samples, sites) ABSENT_COPY, EXTRA_COPY and DOUBTED_DOSAGE.
    copy_number: (samples, sites) the copies that are present where some were found absent, else -1. The absent
        ones are MISSING in `haplotypes`. It is set only where the call may change.
    haplotype_blocks: shaped as `haplotypes`; a label that the calls of one haplotype share for as long as it can be
        followed, which may be through several blocks. It then keeps its place in all of them.
    """

    haplotypes: NDArray[np.int8]
    blocks: NDArray[np.int32]
    quality: NDArray[np.int8]
    certainty: NDArray[np.float32] | None = None
    dosages: NDArray[np.float32] | None = None
    flags: NDArray[np.uint8] | None = field(default=None, kw_only=True)
    copy_number: NDArray[np.int8] | None = field(default=None, kw_only=True)
    haplotype_blocks: NDArray[np.int32] | None = field(default=None, kw_only=True)

    @classmethod
    def unphased(cls, genotypes: Genotypes, *, certainty: bool = False) -> Phasing:
        """The input's calls with nothing phased, for a phaser to fill in."""
        shape = genotypes.calls.shape[:2]
        chances = np.full(shape, np.nan, np.float32) if certainty else None
        return cls(genotypes.calls.copy(), np.full(shape, UNPHASED, np.int32), np.full(shape, -1, np.int8), chances)


def last_phased(blocks: NDArray[np.int32], sites: Sites) -> NDArray[np.int64]:
    """For each site, one sample's last phased call up to it on its contig, or else the first; -1 if it has none."""
    phased, contigs = np.append(np.flatnonzero(blocks != UNPHASED), -1), sites.contig_numbers
    firsts = np.searchsorted(phased[:-1], sites.contig_starts)
    places = np.maximum(np.cumsum(blocks != UNPHASED) - 1, firsts[contigs])
    return np.where(places < firsts[contigs + 1], phased[places], -1)


def carry_homozygous(phasing: Phasing, sites: Sites) -> None:
    """Put each homozygous call into the block before it on its contig, or else the first.

    Without any block they form one, with the sample's heterozygous call if it has only one.
    """
    contigs, n_contigs = sites.contig_numbers, len(sites.names)
    for sample, (calls, blocks) in enumerate(zip(phasing.haplotypes, phasing.blocks, strict=True)):
        alike = ((calls == calls[:, :1]) | (calls == ABSENT)).all(axis=1) & (calls[:, :1] >= 0).any(axis=1)
        leaders = last_phased(blocks, sites)
        has_block = leaders >= 0
        same = np.flatnonzero(alike & (blocks == UNPHASED) & has_block)
        before = leaders[same]
        blocks[same] = blocks[before]
        is_rated = np.bincount(contigs[phasing.quality[sample] >= 0], minlength=n_contigs) > 0
        phasing.quality[sample, same] = np.where(is_rated[contigs[same]], HIGHEST_QUALITY, -1)
        if phasing.haplotype_blocks is not None:
            phasing.haplotype_blocks[sample, same] = phasing.haplotype_blocks[sample, before]
        varied = ~alike & (calls != MISSING).all(axis=1) & (calls[:, :1] >= 0).any(axis=1)
        lone = varied & (np.bincount(contigs[varied], minlength=n_contigs) == 1)[contigs]
        rest = (alike | lone) & ~has_block
        blocks[rest] = blocks.max(initial=UNPHASED) + 1 + contigs[rest]


def same_genotypes(a: NDArray[np.int8], b: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Which (..., copies) calls hold the same alleles, in any order. One table may be padded wider than the other."""
    width = min(a.shape[-1], b.shape[-1])
    shape = np.broadcast_shapes(a.shape[:-1], b.shape[:-1])
    ours, theirs = (np.broadcast_to(one[..., :width], (*shape, width)).reshape(prod(shape), width) for one in (a, b))
    same = same_alleles(ours, theirs).reshape(shape)
    if a.shape[-1] != b.shape[-1]:
        same &= (a[..., width:] == ABSENT).all(axis=-1) & (b[..., width:] == ABSENT).all(axis=-1)
    return same


def heterozygous(calls: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Which rows of a (sites, ploidy) table are wholly known and hold two or more different alleles."""
    known, differ = np.ones(len(calls), np.bool_), np.zeros(len(calls), np.bool_)
    for column in calls.T:
        known &= column >= 0
        differ |= column != calls[:, 0]
    return known & differ

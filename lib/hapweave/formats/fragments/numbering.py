"""How each format's site and allele numbers stand to the sites of a VCF."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.formats.fragments._pieces import DROPPED, UNKNOWN
from hapweave.formats.vcf.contigs import VcfContig
from hapweave.model import Sites

_SAME_ALLELES = np.empty((0, 0), np.uint8)
DIGITS = 10
"""Other tools write an allele as one digit."""


@dataclass(frozen=True, eq=False)
class Numbering:
    """A file's site s is the VCF's sites[s - first], or -1, and its allele a there is alleles[s - first, a].

    alleles: DROPPED or UNKNOWN where the VCF has no such allele. Without rows, all alleles keep their numbers.
    """

    first: int
    sites: NDArray[np.int32]
    alleles: NDArray[np.uint8]

    @cached_property
    def is_same(self) -> bool:
        """Whether every site and allele keeps its number, as where one VCF served both steps."""
        return not len(self.alleles) and np.array_equal(self.sites, np.arange(len(self.sites)))


def by_name(theirs: Sites, ours: Sites) -> Numbering:
    """Join on position and alleles. A site whose ALT alleles were trimmed or reordered since is still found."""
    sites = ours.find(theirs)
    lost = np.flatnonzero(sites < 0)
    if not len(lost):
        return Numbering(0, sites, _SAME_ALLELES)
    free = np.ones(len(ours), np.bool_)
    free[sites[sites >= 0]] = False
    lost = lost[np.isin(theirs.positions[lost], ours.positions[free])]
    if not len(lost):
        return Numbering(0, sites, _SAME_ALLELES)
    alleles = np.tile(np.arange(theirs.n_alleles.max(), dtype=np.uint8), (len(theirs), 1))
    starts, stops = (np.searchsorted(ours.positions, theirs.positions[lost], side) for side in ("left", "right"))
    for site, start, stop in zip(lost.tolist(), starts.tolist(), stops.tolist(), strict=True):
        known = _changes(theirs.alleles[site])
        for candidate in range(start, stop):
            if free[candidate] and set(wanted := _changes(ours.alleles[candidate])) <= set(known):
                sites[site], free[candidate] = candidate, False
                alleles[site, : len(known)] = [wanted.index(one) if one in wanted else DROPPED for one in known]
                break
    return Numbering(0, sites, alleles)


def _changes(alleles: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each allele as what it replaces and with what, less the tail that the two share."""
    changes = []
    for allele in alleles:
        ref, tail = alleles[0], 0
        while tail < min(len(ref), len(allele)) and ref[-1 - tail] == allele[-1 - tail]:
            tail += 1
        changes.append((ref[: len(ref) - tail], allele[: len(allele) - tail]))
    return changes


def by_row(contig: VcfContig, format: str) -> Numbering:
    """The numbering of HapCUT2 or flopp, for the contig's first sample.

    HapCUT2 counts all records, and numbers a heterozygous call's own alleles; flopp counts a contig's SNPs.
    """
    rows = contig.records if format == "hapcut2" else contig.snp_ranks
    used = np.flatnonzero(rows >= 0)
    first, stop = (int(rows[used[0]]), int(rows[used[-1]]) + 1) if len(used) else (0, 0)
    sites = np.full(stop - first, -1, np.int32)
    sites[rows[used] - first] = used
    digits = np.arange(DIGITS, dtype=np.uint8)
    table = np.where(digits < contig.genotypes.sites.n_alleles[:, None], digits, np.uint8(UNKNOWN))
    if format == "hapcut2":
        called = called_alleles(contig)
        varied = called[:, 1] != UNKNOWN
        table[varied] = called[varied]
    return Numbering(first, sites, np.ascontiguousarray(table[sites]))


def called_alleles(contig: VcfContig) -> NDArray[np.uint8]:
    """(sites, DIGITS) the different alleles of the first sample's calls, rising, and then UNKNOWN."""
    calls = contig.genotypes.calls[0]
    table = np.full((len(calls), DIGITS + calls.shape[1]), UNKNOWN, np.uint8)
    table[:, : calls.shape[1]] = np.where(calls < 0, np.uint8(UNKNOWN), calls.view(np.uint8))
    table.sort(axis=1)
    table[:, 1:][table[:, 1:] == table[:, :-1]] = UNKNOWN
    table.sort(axis=1)
    return table[:, :DIGITS]

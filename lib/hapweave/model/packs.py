"""The contigs of a pack, one at a time. `Sites` says what a pack is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapweave.model.fragments import Fragments, FragmentSource
from hapweave.model.genotypes import Genotypes, SiteTable
from hapweave.model.sites import Sites


def by_contig(fragments: Fragments, sites: Sites) -> tuple[Fragments, NDArray[np.int64]]:
    """The fragments in the order of their contigs, and (contigs + 1,) where those of each begin."""
    numbers = sites.contig_numbers[fragments.first_sites]
    if (numbers[1:] < numbers[:-1]).any():
        fragments, numbers = fragments.take(np.argsort(numbers, kind="stable")), np.sort(numbers)
    return fragments, np.searchsorted(numbers, np.arange(len(sites.contig_starts)))


@dataclass(frozen=True, eq=False)
class Member:
    """One contig of a pack, as it would be by itself. rows: its sites among the pack's."""

    rows: slice
    genotypes: Genotypes
    fragments: dict[str, FragmentSource]


def members(
    genotypes: Genotypes, fragments: Mapping[str, FragmentSource], chosen: NDArray[np.bool_]
) -> Iterator[Member]:
    """chosen: a mask over the contigs. Those without a site are passed over."""
    sites, starts = genotypes.sites, genotypes.sites.contig_starts
    if not len(numbers := np.flatnonzero(chosen & (np.diff(starts) > 0))):
        return
    reads = {name: by_contig(source.window(0, len(sites)), sites) for name, source in fragments.items()}
    for number in numbers.tolist():
        rows = slice(int(starts[number]), int(starts[number + 1]))
        own: dict[str, FragmentSource] = {
            name: part.rows(edges[number], edges[number + 1], first_site=rows.start)
            for name, (part, edges) in reads.items()
            if edges[number] < edges[number + 1]
        }
        yield Member(rows, _cut_out(genotypes, number, rows), own)


def _cut_out(genotypes: Genotypes, number: int, rows: slice) -> Genotypes:
    sites = genotypes.sites
    tables: dict[str, Any] = {}
    for name in (one.name for one in fields(genotypes)):
        table = getattr(genotypes, name)
        if isinstance(table, SiteTable):
            offsets = table.offsets[rows.start : rows.stop + 1]
            tables[name] = SiteTable(offsets - offsets[0], table.values[:, offsets[0] : offsets[-1]].copy())
        elif isinstance(table, np.ndarray) and table.ndim > 1:
            tables[name] = table[:, rows].copy()
    return replace(
        genotypes, sites=Sites(sites.names[number], sites.own_positions[rows], sites.alleles[rows]), **tables
    )

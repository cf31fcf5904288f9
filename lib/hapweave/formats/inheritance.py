"""The table of which parental homologues each offspring carries."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.formats.typed_rows import read_rows
from hapweave.model import Genotypes, Sites
from hapweave.model.genotypes import last_phased
from hapweave.model.inheritance import FamilyPhasing, Gamete
from hapweave.model.runs import Runs

_STEP = 10  # hundredths by which an expected count may move within a row


class InheritedStretch(NamedTuple):
    """A row of the table. docs/trio.md explains the columns."""

    contig: str
    start: int
    end: int
    sites: int
    offspring: str
    role: str
    parent: str
    parent_block: int | None
    homologues: str
    probability: float
    expected_copies: str
    crossovers: int


def read_inheritance(path: str) -> Iterator[InheritedStretch]:
    return read_rows(path, InheritedStretch, "--inheritance")


def inherited_stretches(genotypes: Genotypes, phasing: FamilyPhasing) -> Iterator[InheritedStretch]:
    """One row for each stretch over which a gamete, its probabilities and its parent's block stay the same."""
    sites, rows = genotypes.sites, dict(zip(genotypes.samples, phasing.blocks, strict=True))
    parents = {gamete.parent for gamete in phasing.gametes}
    blocks = {
        name: Runs.of(np.column_stack([sites.contig_numbers, block_starts(rows.get(name), sites)])) for name in parents
    }
    for gamete in phasing.gametes:
        yield from _stretches(gamete, sites, blocks[gamete.parent])


def block_starts(blocks: NDArray[np.int32] | None, sites: Sites) -> NDArray[np.int64]:
    """For each site, where the block of the parent's last phased call begins; 0 if it has none."""
    if blocks is None:
        return np.zeros_like(sites.positions)
    _, firsts, which = np.unique(blocks, return_index=True, return_inverse=True)
    leaders = last_phased(blocks, sites)
    return np.where(leaders >= 0, sites.own_positions[firsts[which[leaders]]], 0)


def _stretches(gamete: Gamete, sites: Sites, blocks: Runs[np.int64]) -> Iterator[InheritedStretch]:
    """The work is done on runs of sites in which nothing changes. blocks: each site's contig, and its block's start."""
    edges = np.union1d(gamete.table.starts, blocks.starts).astype(np.int64)
    own, lengths = gamete.at(edges[:-1]), np.diff(edges)
    if not len(known := np.flatnonzero(own.homologues[:, 0] >= 0)):
        return
    marks = np.column_stack([blocks.at(edges[:-1]), own.homologues, (own.copies + _STEP // 2) // _STEP])[known]
    bounds = Runs.of(marks).starts
    firsts, lasts = known[bounds[:-1]], known[bounds[1:] - 1]
    counts = np.add.reduceat(lengths[known], bounds[:-1])
    chances = np.add.reduceat((own.percent * lengths)[known], bounds[:-1]) / counts / 100
    copies = np.add.reduceat((own.copies * lengths[:, None])[known], bounds[:-1]) / counts[:, None] / 100
    crossed = np.diff(np.cumsum(own.crossovers * lengths)[lasts], prepend=0)
    ends = sites.own_positions[np.column_stack([edges[firsts], edges[lasts + 1] - 1])]
    columns = marks[bounds[:-1], :2], ends, counts, own.homologues[firsts] + 1, chances, copies, crossed
    for (contig, block), (start, end), count, homologues, chance, expected, crossovers in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        yield InheritedStretch(
            contig=sites.names[contig],
            start=start,
            end=end,
            sites=count,
            offspring=gamete.offspring,
            role=gamete.role,
            parent=gamete.parent,
            parent_block=block or None,
            homologues="|".join(map(str, homologues)),
            probability=round(chance, 2),
            expected_copies="|".join([f"{value:.2f}" for value in expected]),
            crossovers=crossovers,
        )

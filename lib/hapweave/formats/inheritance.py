"""The table of which parental homologues each offspring carries."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.formats import tsv
from hapweave.formats.streams import Writer
from hapweave.formats.typed_rows import read_rows, write_titles
from hapweave.model import UNPHASED, Genotypes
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


class InheritanceWriter:
    """One row for each stretch over which a gamete, its probabilities and its parent's block stay the same."""

    def __init__(self, out: Writer) -> None:
        self._out = out
        write_titles(out, InheritedStretch)

    def write(self, genotypes: Genotypes, phasing: FamilyPhasing) -> None:
        sites, rows = genotypes.sites, dict(zip(genotypes.samples, phasing.blocks, strict=True))
        parents = {gamete.parent for gamete in phasing.gametes}
        starts = {name: Runs.of(block_starts(rows.get(name), sites.positions)) for name in parents}
        for gamete in phasing.gametes:
            for start, end, count, *rest in _stretches(gamete, sites.positions, starts[gamete.parent]):
                self._out.write(
                    tsv.line([sites.contig, start, end, count, gamete.offspring, gamete.role, gamete.parent, *rest])
                )


def block_starts(blocks: NDArray[np.int32] | None, positions: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each site, where the block of the parent's last phased call begins; 0 if it has none."""
    phased = np.flatnonzero(blocks != UNPHASED) if blocks is not None else np.empty(0, np.int64)
    if blocks is None or not len(phased):
        return np.zeros_like(positions)
    _, firsts, which = np.unique(blocks[phased], return_index=True, return_inverse=True)
    last = np.maximum(np.searchsorted(phased, np.arange(len(positions)), "right") - 1, 0)
    return positions[phased[firsts]][which[last]]


def _stretches(gamete: Gamete, positions: NDArray[np.int64], blocks: Runs[np.int64]) -> Iterator[list[object]]:
    """The work is done on runs of sites in which nothing changes."""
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
    columns = (
        positions[edges[firsts]],
        positions[edges[lasts + 1] - 1],
        counts,
        marks[bounds[:-1], 0],
        own.homologues[firsts] + 1,
        chances,
        copies,
        np.diff(np.cumsum(own.crossovers * lengths)[lasts], prepend=0),
    )
    for *place, block, homologues, chance, expected, crossovers in zip(*(one.tolist() for one in columns), strict=True):
        expected = "|".join(f"{value:.2f}" for value in expected)
        yield [*place, block or None, "|".join(map(str, homologues)), round(chance, 2), expected, crossovers]

"""The table of ploidy by sample and contig, as estimate-ploidy writes it or a user types it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.formats.names import listed, near_miss, pair_by_case, pair_contigs
from hapweave.formats.pedigree import SAMPLE_TITLES
from hapweave.formats.streams import Writer
from hapweave.formats.tables import NO_VALUE, Row, Table, open_table, quoted, whole_number
from hapweave.formats.tsv import line
from hapweave.limits import MAX_PLOIDY
from hapweave.model.ploidy import PloidyEstimate

EVERY = "*"
"""Stands for all contigs, or all samples. No contig can have this name."""

_TITLES = {
    "sample": SAMPLE_TITLES,
    "contig": ("contig", "chrom", "chromosome", "chr"),
    "ploidy": ("ploidy", "ploidylevel", "copies"),
    "verdict": ("verdict",),
}
_LAYOUT = "give the columns sample, contig and ploidy, or only sample and ploidy"


@dataclass(frozen=True)
class PloidyTable:
    """ploidies: by sample and contig, either of which may be EVERY."""

    ploidies: Mapping[tuple[str, str], int]

    def of(self, sample: str, contig: str) -> int | None:
        """A row that names the contig wins over one that names only the sample."""
        keys = (sample, contig), (EVERY, contig), (sample, EVERY), (EVERY, EVERY)
        return next((self.ploidies[key] for key in keys if key in self.ploidies), None)

    def on(self, contig: str, samples: Sequence[str]) -> NDArray[np.uint8]:
        """(samples,) with 0 where the table does not say."""
        return np.array([self.of(sample, contig) or 0 for sample in samples], np.uint8)

    @cached_property
    def contigs(self) -> frozenset[str]:
        """Those that have a row of their own."""
        return frozenset(contig for _, contig in self.ploidies)


def write_ploidy_table(out: Writer, rows: Iterable[PloidyEstimate]) -> None:
    """A confidence is rounded down, so that it never reads as 1."""
    out.write(line(column.name for column in fields(PloidyEstimate)))
    for row in rows:
        shown = asdict(row) | {"contig": row.contig or EVERY, "note": row.note or None}
        if row.confidence is not None:
            shown["confidence"] = min(int(row.confidence * 1000 + 1e-6), 999) / 1000
        if row.relative_depth is not None:
            shown["relative_depth"] = round(row.relative_depth, 2)
        out.write(line(shown.values()))


def read_ploidy_table(
    path: str, *, samples: Collection[str], contigs: Collection[str], source: str, account: Account
) -> PloidyTable:
    """With names spelled as the file `source` spells its `samples` and `contigs`."""
    with open_table(path, account.warn) as table:
        columns = _columns(table)
        if not (rows := list(table)):
            raise table.error(None, "it lists no sample", _LAYOUT)
    their_samples = _pair_samples(table, [row.get(columns["sample"]) for row in rows], samples, source, account)
    named = [row.get(columns["contig"]) if "contig" in columns else EVERY for row in rows]
    their_contigs = _pair_contigs(named, contigs)
    if lacking := dict.fromkeys(name for name in named if name not in their_contigs):
        account.note(f"{source} lacks contigs that {table.source} has: {listed(lacking)}")
    ploidies: dict[tuple[str, str], int] = {}
    doubtful = []
    for row, contig in zip(rows, named, strict=True):
        ploidy, sample = _ploidy(table, row, columns["ploidy"]), row.get(columns["sample"])
        if ploidy is None or sample not in their_samples or contig not in their_contigs:
            continue
        key = their_samples[sample], their_contigs[contig]
        if ploidies.setdefault(key, ploidy) != ploidy:
            problem = f"sample {quoted(sample)} has ploidy {ploidy} here, and {ploidies[key]} in an earlier row"
            raise table.error(row, problem, "remove one of the two rows")
        if key[1] == EVERY and "verdict" in columns and row.get(columns["verdict"]) == "unknown":
            doubtful.append(key[0])
    if doubtful:
        account.warn(f"{table.source}: the ploidy of {listed(doubtful)} is only a guess; correct it if you know better")
    return PloidyTable(ploidies)


def _columns(table: Table) -> dict[str, int]:
    """By their titles. Without titles they are sample and ploidy, or sample, contig and ploidy."""
    if header := table.find_header(_TITLES, ("ploidy",)):
        return {"sample": 0} | header.columns
    first = next((row for row in table.head if not row.is_comment), None)
    if first is not None and first.filled not in (2, 3):
        raise table.error(first, "no columns are titled sample and ploidy", _LAYOUT)
    return {"sample": 0, "contig": 1, "ploidy": 2} if first and first.filled == 3 else {"sample": 0, "ploidy": 1}


def _ploidy(table: Table, row: Row, column: int) -> int | None:
    """Also written as `4x`."""
    text = row.get(column)
    if text.lower() in NO_VALUE:
        return None
    ploidy = whole_number(text.rstrip("xX"))
    if ploidy is None or not 1 <= ploidy <= MAX_PLOIDY:
        problem = f"the ploidy {quoted(text)} is not a whole number from 1 to {MAX_PLOIDY}"
        raise table.error(row, problem, "correct it, or write NA", column)
    return ploidy


def _pair_samples(
    table: Table, names: list[str], samples: Collection[str], source: str, account: Account
) -> dict[str, str]:
    """For each name in the table, the sample that it means."""
    known = {*samples, EVERY}
    pairs = {name: name for name in names if name in known}
    for name, sample in pair_by_case([name for name in names if name not in pairs], samples).items():
        pairs[name] = sample
        account.note(f"took sample {name!r} of {table.source} for {sample!r} of {source}", once="ploidy case")
    lacking = dict.fromkeys(name for name in names if name not in pairs)
    if samples and not pairs:
        problem = f"none of its samples ({listed(lacking)}) is in {source} ({listed(samples)})"
        raise table.error(None, problem, f"rename them to agree{near_miss(lacking, samples)}")
    if lacking:
        account.warn(f"{source} lacks samples that {table.source} has: {listed(lacking)}{near_miss(lacking, samples)}")
    return pairs


def _pair_contigs(names: list[str], contigs: Collection[str]) -> dict[str, str]:
    """For each name in the table, the contig that it means, or EVERY."""
    pairs = {name: EVERY for name in names if name.lower() in NO_VALUE | {EVERY, "all"}}
    pairs |= {name: name for name in contigs}
    return pair_contigs([name for name in names if pairs.get(name) != EVERY], contigs) | pairs

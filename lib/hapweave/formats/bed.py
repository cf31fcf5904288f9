"""Regions from a BED file, and the BED of absent and extra copies."""

from __future__ import annotations

from hapweave.formats import tsv
from hapweave.formats.streams import Writer
from hapweave.formats.tables import Row, open_table
from hapweave.model.genotypes import FLAG_NAMES, Genotypes, Phasing
from hapweave.model.sites import PACK_SHIFT
from hapweave.model.stretches import flagged_stretches

Region = tuple[str, int, int]
"""A contig, and the first and last position, 1-based."""


def read_bed(path: str) -> list[Region]:
    """BED counts from 0 and leaves out its end; a `Region` counts from 1 and includes it."""
    return [region for region, _ in read_named_bed(path)]


def read_named_bed(path: str) -> list[tuple[Region, str]]:
    """Each region with its fourth column."""
    regions: list[tuple[Region, str]] = []
    with open_table(path) as table:
        for row in table:
            if _is_browser_line(row) or (not regions and _is_title(row)):
                continue
            if row.filled < 3 or not row.cells[0]:
                raise table.error(row, "a region needs a contig, a start and an end", "give three columns")
            start, end = table.whole_number(row, 1, "the start"), table.whole_number(row, 2, "the end")
            if start > end:
                raise table.error(row, f"the start, {start}, lies after the end, {end}", "swap them")
            regions.append(((row.cells[0], start + 1, end), row.get(3)))
        if not regions:
            raise table.error(None, "it lists no region", "give a contig, a start and an end on each line")
    return regions


def write_copy_changes(out: Writer, genotypes: Genotypes, phasing: Phasing) -> None:
    """Rows in order of position: contig, start, end, sample, kind, and the number of flagged sites."""
    if phasing.flags is None:
        return
    sites, rows = genotypes.sites, []
    for name, flags, calls in zip(genotypes.samples, phasing.flags, phasing.haplotypes, strict=True):
        for first, last, flag, n_sites in flagged_stretches(sites, flags, calls):
            number = first >> PACK_SHIFT if sites.packed else 0
            origin = number << PACK_SHIFT
            rows.append((number, max(first - origin - 1, 0), last - origin, name, FLAG_NAMES[flag], n_sites))
    for number, *row in sorted(rows):
        out.write(tsv.line([sites.names[number], *row]))


def _is_browser_line(row: Row) -> bool:
    return row.cells[0].startswith("#") or (row.cells[0].split()[:1] in (["track"], ["browser"]) and _is_title(row))


def _is_title(row: Row) -> bool:
    return not any(cell[:1].isdigit() or cell.startswith("-") for cell in row.cells[1:3])

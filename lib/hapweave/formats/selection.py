"""The samples and regions that a run is to work on."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.errors import InputError, UsageError
from hapweave.formats.bed import Region, read_bed
from hapweave.formats.names import listed, near_miss, pair_contigs
from hapweave.model.sites import PACK_SHIFT
from hapweave.options import Options, option

END = 1 << 62


@dataclass(frozen=True, kw_only=True)
class SelectionOptions(Options):
    sample: tuple[str, ...] = option((), "Work on this sample only. Repeatable.", metavar="NAME")
    region: tuple[str, ...] = option(
        (), "Work on this contig, or part of one, only. Repeatable.", metavar="CONTIG[:FROM-TO]"
    )
    regions_file: str | None = option(None, "Work on the regions of this BED file only.", role="input", metavar="BED")

    @property
    def has_regions(self) -> bool:
        return bool(self.region) or self.regions_file is not None


@dataclass(frozen=True, eq=False)
class Selection:
    """samples, columns: the chosen samples, in the file's order, and their indexes there.

    regions: for each chosen contig, (regions, 2) first and last positions, apart and in order. None is everything.
    """

    samples: tuple[str, ...]
    columns: NDArray[np.int64]
    regions: dict[str, NDArray[np.int64]] | None = None

    @classmethod
    def of(cls, available: Sequence[str], chosen: Collection[str] | None = None) -> Selection:
        """The `chosen` ones among a file's samples, or all, on every contig."""
        wanted = set(available if chosen is None else chosen)
        columns = [column for column, name in enumerate(available) if name in wanted]
        return cls(tuple(available[column] for column in columns), np.array(columns, np.int64))

    def covers(self, contig: str, positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        if self.regions is None or contig not in self.regions:
            return np.full(len(positions), self.regions is None)
        firsts, lasts = self.regions[contig].T
        before = np.searchsorted(firsts, positions, "right") - 1
        inside: NDArray[np.bool_] = (before >= 0) & (positions <= lasts[before])
        return inside

    def covers_any(self, names: tuple[str, ...], positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The same for one contig, or for a pack, whose contigs are chosen wholly or not at all."""
        if self.regions is None or len(names) == 1:
            return self.covers(names[0], positions)
        return np.array([name in self.regions for name in names], np.bool_).take(positions >> PACK_SHIFT)


def select(
    options: SelectionOptions, samples: Sequence[str], contigs: Collection[str], source: str, account: Account
) -> Selection:
    """Check the options against the samples and contigs that the file `source` has."""
    if lacking := [name for name in options.sample if name not in samples]:
        raise InputError(
            f"there is no sample {lacking[0]!r}",
            f"choose among {listed(samples)}{near_miss(lacking[:1], samples)}",
            source=source,
        )
    chosen = Selection.of(samples, options.sample or None)
    if not options.has_regions:
        return chosen
    regions = [parse_region(text, contigs) for text in options.region]
    typed = [contig for contig, _, _ in regions]
    if options.regions_file is not None:
        # A region from a contig's start takes in the telomere, which has position 0.
        regions += [
            (contig, 0 if first == 1 <= last else first, last) for contig, first, last in read_bed(options.regions_file)
        ]
    asked = dict.fromkeys(contig for contig, _, _ in regions)
    names = pair_contigs(asked, contigs)
    unknown = [name for name in asked if name not in names]
    if unknown and (not names or unknown[0] in typed):
        raise InputError(f"there is no contig {unknown[0]!r}", f"choose among {listed(contigs)}", source=source)
    account.count("regions skipped", f"on contigs that {source} lacks", sum(r[0] not in names for r in regions))
    if respelled := [name for name in names if names[name] != name]:
        account.note(f"took the regions' contig {respelled[0]!r} for {names[respelled[0]]!r} of {source}")
    merged = _merge((names[contig], first, last) for contig, first, last in regions if contig in names)
    return Selection(chosen.samples, chosen.columns, merged)


def parse_region(text: str, contigs: Collection[str]) -> Region:
    """As samtools reads them: `chr1`, `chr1:500`, `chr1:1,000-2,000`. A contig's whole name wins."""
    contig, _, span = text.rpartition(":")
    if text in contigs or not contig:
        return text, 0, END
    match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18})?)?", span.replace(",", ""))
    if not match or int(match[1]) > int(match[2] or END):
        raise UsageError(f"{text!r} is no region: write CONTIG or CONTIG:FROM-TO, with FROM at most TO")
    return contig, int(match[1]), int(match[2] or END)


def _merge(regions: Iterable[Region]) -> dict[str, NDArray[np.int64]]:
    merged: dict[str, list[list[int]]] = {}
    for contig, first, last in sorted(regions):
        spans = merged.setdefault(contig, [])
        if spans and first <= spans[-1][1] + 1:
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    return {contig: np.array(spans, np.int64) for contig, spans in merged.items()}

"""One sample's fragments on one contig or pack, which lie on disk in pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.formats.fragments._pieces import cut_window
from hapweave.formats.fragments.numbering import Numbering
from hapweave.formats.fragments.reading import HIGHEST, KINDS, LOWEST, TICKET
from hapweave.formats.temp_store import TempStore, Ticket
from hapweave.model import Fragments, Sites
from hapweave.model.fragments import LongRange
from hapweave.model.kinds import FragmentKind
from hapweave.model.sites import PACK_SHIFT

OTHER_VCF = "give the very VCF that the fragments were made with"
_LONG_RANGE = 1 << FragmentKind.CONTACT | 1 << FragmentKind.BARCODED


@dataclass(frozen=True, eq=False)
class Pieces:
    """Those of one section, or in a pack, of one section for each contig.

    table: (pieces, PIECE_COLUMNS), with positions in place of the lowest and highest site.
    firsts: (pieces,) each one's site number for the first site of the `numbering`.
    """

    source: str
    numbering: Numbering
    table: NDArray[np.int64]
    firsts: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class StoredFragments:
    """A `FragmentSource`. The long-range fragments lie all over the contig, so they are loaded once and kept."""

    temp_store: TempStore
    sites: Sites
    parts: list[Pieces]

    @property
    def has_rna(self) -> bool:
        return any((part.table[:, KINDS] & 1 << FragmentKind.SPLICED).any() for part in self.parts)

    def window(self, start: int, stop: int) -> Fragments:
        start, stop = max(start, 0), min(stop, len(self.sites))
        if start >= stop:
            return Fragments.from_lists([])
        local = self._load(start, stop, ~_LONG_RANGE)
        return Fragments.concatenate([local, self._distant.window(start, stop)]) if self.long_range() else local

    def long_range(self) -> Fragments:
        return self._distant.fragments

    @cached_property
    def _distant(self) -> LongRange:
        found = self._load(0, len(self.sites), _LONG_RANGE)
        kinds = np.where(found.of_kind(FragmentKind.READ), np.uint8(FragmentKind.CONTACT), found.each_kind)
        return LongRange(replace(found, kinds=kinds), self.sites.positions)

    def n_sections(self) -> NDArray[np.int64]:
        """(contigs,) how many sections have any of these fragments."""
        counts = np.zeros(len(self.sites.names), np.int64)
        for part in self.parts:
            counts[part.table[:, LOWEST] >> PACK_SHIFT if self.sites.packed else 0] += 1
        return counts

    def _load(self, start: int, stop: int, kinds: int) -> Fragments:
        """Fragments from several files are sorted, so that the order of the files changes nothing."""
        found = [cut for part in self.parts if (cut := self._cut(part, start, stop, kinds))]
        whole = Fragments.concatenate(found)
        if len(found) < 2:
            return whole
        if not self.sites.packed:
            return whole.in_fixed_order()
        mixed = self.n_sections()[self.sites.contig_numbers[whole.first_sites]] > 1
        alone, together = whole.take(np.flatnonzero(~mixed)), whole.take(np.flatnonzero(mixed))
        return Fragments.concatenate([alone, together.in_fixed_order()])

    def _cut(self, part: Pieces, start: int, stop: int, kinds: int) -> Fragments | None:
        positions, table = self.sites.positions, part.table
        touching = (table[:, LOWEST] <= positions[stop - 1]) & (table[:, HIGHEST] >= positions[start])
        if not len(rows := np.flatnonzero(touching & (table[:, KINDS] & kinds != 0))):
            return None
        pieces = [self.temp_store.get(Ticket(*row)) for row in table[rows, TICKET].tolist()]
        try:
            return cut_window(pieces, part.firsts[rows], part.numbering, start, stop)
        except LookupError as error:
            problem = "a fragment has an allele that the VCF lacks here"
            raise InputError(problem, OTHER_VCF, source=part.source, record=self.sites.place(error.args[0])) from None

"""The alleles that one sample's reads show on one contig."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.limits import MAX_ALLELES
from hapweave.model._fragments import checksums, count_depths, find_gaps, gather, in_order, renumber
from hapweave.model.kinds import FragmentKind

LONGEST_INSERT = 1000
"""Bases. Short-read libraries have no longer inserts, so a longer gap parts two ends of a long-range fragment."""


class FragmentSource(Protocol):
    """One sample's fragments on one contig. May be called from several threads at once."""

    def window(self, start: int, stop: int) -> Fragments:
        """What local phasing may use, cut down to sites start <= site < stop. Site indexes stay those of the contig.

        Each end of a long-range fragment comes as a short fragment of its own.
        """
        ...

    def long_range(self) -> Fragments:
        """The contacts and barcoded molecules of the whole contig, each in one piece."""
        ...

    @property
    def has_rna(self) -> bool:
        """Whether some fragments are RNA reads, whose depth tells expression and not dosage."""
        ...


@dataclass(frozen=True, eq=False)
class Fragments:
    """Flat arrays with one entry per allele seen. Fragment i has the entries offsets[i]:offsets[i + 1].

    sites: indexes into the contig's `Sites`, rising within a fragment. No fragment is empty.
    alleles: VCF allele indexes.
    qualities: the phred chance that the allele is wrong.
    kinds: (fragments,) the `FragmentKind` of each. None if all are ordinary reads.

    As a `FragmentSource`, it gives every fragment whole to local phasing.
    """

    offsets: NDArray[np.int64]
    sites: NDArray[np.int32]
    alleles: NDArray[np.uint8]
    qualities: NDArray[np.uint8]
    kinds: NDArray[np.uint8] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        """Kernels index by these values, so they are checked here once."""
        for name, kind in (("offsets", np.int64), ("sites", np.int32), ("alleles", np.uint8), ("qualities", np.uint8)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), kind))
        size, offsets = len(self.sites), self.offsets
        if not (len(offsets) and offsets[0] == 0 and offsets[-1] == size == len(self.alleles) == len(self.qualities)):
            raise InputError("fragment offsets must run from 0 to the number of alleles")
        if (offsets[1:] <= offsets[:-1]).any():
            raise InputError("every fragment needs an allele")
        if size and (not in_order(offsets, self.sites) or self.alleles.max() >= MAX_ALLELES):
            raise InputError(f"a fragment's sites must rise from 0 up, and its alleles be under {MAX_ALLELES}")
        if self.kinds is not None:
            kinds = np.ascontiguousarray(self.kinds, np.uint8)
            if kinds.shape != (len(self),) or kinds.max(initial=0) >= len(FragmentKind):
                raise InputError("every fragment needs one known kind")
            object.__setattr__(self, "kinds", kinds if kinds.any() else None)

    @classmethod
    def unchecked(
        cls,
        offsets: NDArray[np.int64],
        sites: NDArray[np.int32],
        alleles: NDArray[np.uint8],
        qualities: NDArray[np.uint8],
        kinds: NDArray[np.uint8] | None,
    ) -> Fragments:
        """From contiguous arrays that were made of checked ones."""
        made = object.__new__(cls)
        kinds = kinds if kinds is not None and kinds.any() else None
        vars(made).update(offsets=offsets, sites=sites, alleles=alleles, qualities=qualities, kinds=kinds)
        return made

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def end(self) -> int:
        """One more than the highest site."""
        return int(self.last_sites.max(initial=-1)) + 1

    def depths(self, n_sites: int) -> NDArray[np.int64]:
        """(sites,) the fragments that show an allele at each."""
        if n_sites < self.end:
            raise ValueError("fragments must lie within the sites")
        depths = np.zeros(n_sites, np.int64)
        depths[: self.end] = self._depths
        return depths

    @cached_property
    def _depths(self) -> NDArray[np.int64]:
        return count_depths(self)

    @cached_property
    def gaps(self) -> NDArray[np.int64]:
        """The entries after which their fragment skips a site."""
        return find_gaps(self)

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def first_sites(self) -> NDArray[np.int32]:
        return self.sites[self.offsets[:-1]]

    @property
    def last_sites(self) -> NDArray[np.int32]:
        return self.sites[self.offsets[1:] - 1]

    @property
    def each_kind(self) -> NDArray[np.uint8]:
        """`kinds`, even where all are ordinary reads."""
        return np.zeros(len(self), np.uint8) if self.kinds is None else self.kinds

    @property
    def has_rna(self) -> bool:
        return self.kinds is not None and bool((self.kinds == FragmentKind.SPLICED).any())

    def of_kind(self, *kinds: int) -> NDArray[np.bool_]:
        """(fragments,) which are of one of these kinds."""
        return np.isin(self.each_kind, kinds)

    def _kinds_at(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> NDArray[np.uint8] | None:
        return None if self.kinds is None else self.kinds[rows]

    def keep(self, entries: NDArray[np.bool_]) -> Fragments:
        """Only the marked entries. Fragments that are left with none go."""
        if entries.all():
            return self
        counts = np.add.reduceat(entries, self.offsets[:-1], dtype=np.int64)
        offsets, kinds = offsets_of(counts[counts > 0]), self._kinds_at(counts > 0)
        return Fragments(offsets, self.sites[entries], self.alleles[entries], self.qualities[entries], kinds=kinds)

    def take(self, indexes: NDArray[np.integer]) -> Fragments:
        """These fragments, in this order."""
        offsets = offsets_of(self.lengths[indexes])
        return Fragments.unchecked(offsets, *gather(self, self.offsets[:-1][indexes], offsets), self._kinds_at(indexes))

    def rows(self, start: int, stop: int, *, first_site: int = 0) -> Fragments:
        """Neighbouring fragments, with their sites numbered from `first_site`, before which none may lie."""
        offsets = self.offsets[start : stop + 1]
        part, kinds = slice(offsets[0], offsets[-1]), None if self.kinds is None else self.kinds[start:stop]
        sites = self.sites[part] - first_site if first_site else self.sites[part]
        return Fragments.unchecked(offsets - offsets[0], sites, self.alleles[part], self.qualities[part], kinds)

    def in_fixed_order(self) -> Fragments:
        """By first site, and then in an order that follows from the fragments' contents alone."""
        return self.take(np.lexsort((self.each_kind, checksums(self), self.first_sites)))

    def ends(self, positions: NDArray[np.int64]) -> Fragments:
        """Each fragment split at its gaps of over LONGEST_INSERT bases. The entries keep their places."""
        opens = np.ones(len(self.sites) + 1, np.bool_)
        opens[1:-1] = np.diff(positions[self.sites]) > LONGEST_INSERT
        opens[self.offsets] = True
        offsets = np.flatnonzero(opens)
        kinds = self._kinds_at(np.searchsorted(self.offsets, offsets[:-1], "right") - 1)
        return Fragments(offsets, self.sites, self.alleles, self.qualities, kinds=kinds)

    def renumbered(self, new_index: NDArray[np.integer], first: int = 0) -> Fragments:
        """With site s called new_index[s - first], and dropped where there is none or it is -1.

        The order of each fragment's sites must hold.
        """
        arrays, kept = renumber(self, first, first + len(new_index), first, np.ascontiguousarray(new_index, np.int32))
        return Fragments.unchecked(*arrays, self._kinds_at(kept))

    def window(self, start: int, stop: int) -> Fragments:
        return self.cropped(start, stop, first_site=0)

    def cropped(self, start: int, stop: int, *, first_site: int) -> Fragments:
        """Cut down to start <= site < stop, and with the sites numbered from `first_site`, which is at most `start`."""
        if not first_site and stop >= self.end and start <= self.first_sites.min(initial=start):
            return self
        arrays, kept = renumber(self, max(start, first_site), min(stop, self.end), first_site)
        return Fragments.unchecked(*arrays, self._kinds_at(kept))

    def long_range(self) -> Fragments:
        return Fragments.from_lists([])

    @classmethod
    def concatenate(cls, parts: Sequence[Fragments]) -> Fragments:
        if len(parts) < 2:
            return parts[0] if parts else cls.from_lists([])
        return cls.unchecked(
            offsets_of(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.sites for part in parts]),
            np.concatenate([part.alleles for part in parts]),
            np.concatenate([part.qualities for part in parts]),
            np.concatenate([part.each_kind for part in parts]),
        )

    @classmethod
    def from_lists(cls, fragments: Iterable[Sequence[tuple[int, int, int]]]) -> Fragments:
        """From a list of (site, allele, quality) for each fragment."""
        rows = [row for row in fragments if len(row)]
        table = np.array([entry for row in rows for entry in row], np.int64).reshape(-1, 3)
        offsets = offsets_of(np.array([len(row) for row in rows], np.int64))
        return cls(offsets, table[:, 0].astype(np.int32), table[:, 1].astype(np.uint8), table[:, 2].astype(np.uint8))


@dataclass(frozen=True, eq=False)
class LongRange:
    """Contacts or barcoded molecules in memory, as a `FragmentSource`. positions: those of the contig's sites."""

    fragments: Fragments
    positions: NDArray[np.int64]
    has_rna = False

    @cached_property
    def _sorted_ends(self) -> tuple[Fragments, NDArray[np.int32], NDArray[np.int32]]:
        """The ends by first site, those sites, and the furthest site that any end so far reaches."""
        ends = self.fragments.ends(self.positions)
        ends = ends.take(np.argsort(ends.first_sites, kind="stable"))
        return ends, ends.first_sites, np.maximum.accumulate(ends.last_sites)

    def window(self, start: int, stop: int) -> Fragments:
        ends, firsts, reached = self._sorted_ends
        low, high = np.searchsorted(reached, np.int32(start)), np.searchsorted(firsts, np.int32(stop))
        return ends.rows(int(low), int(max(low, high))).window(start, stop)

    def long_range(self) -> Fragments:
        return self.fragments


@dataclass(frozen=True, eq=False)
class Combined:
    """Several sources of one sample as one `FragmentSource`."""

    sources: Sequence[FragmentSource]

    @property
    def has_rna(self) -> bool:
        return any(source.has_rna for source in self.sources)

    def window(self, start: int, stop: int) -> Fragments:
        return Fragments.concatenate([source.window(start, stop) for source in self.sources])

    def long_range(self) -> Fragments:
        return Fragments.concatenate([part for source in self.sources if len(part := source.long_range())])


def offsets_of(lengths: NDArray[np.integer]) -> NDArray[np.int64]:
    """Where each run starts in a flat array, and then where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets

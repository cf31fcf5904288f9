"""The variant sites of one contig, or of a pack of small ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.limits import MAX_ALLELES

PACK_SHIFT = 32
"""In a pack, a position holds the number of its contig from this bit up."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites in order of position. Two may share a position, and they may overlap.

    positions: (sites,) 1-based, as in a VCF.
    alleles: for each site, REF and then each ALT, in upper case.
    packed: the names of several small contigs that are worked together, as a *pack*, since each NumPy call costs as
        much as hundreds of sites. `contig` is then the first. No read and no block runs from one into the next.
    """

    contig: str
    positions: NDArray[np.int64]
    alleles: Sequence[tuple[str, ...]]
    packed: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", np.ascontiguousarray(self.positions, dtype=np.int64))
        if self.positions.shape != (len(self.alleles),) or np.count_nonzero(self.positions[1:] < self.positions[:-1]):
            raise InputError("sites need one position each, in rising order")

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def n_alleles(self) -> NDArray[np.uint8]:
        counts = list(map(len, self.alleles))
        if counts and not 1 <= min(kinds := set(counts)) <= max(kinds) <= MAX_ALLELES:
            raise InputError(f"a site must have 1 to {MAX_ALLELES} alleles")
        return np.frombuffer(bytearray(counts), np.uint8)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the contigs of a pack, or of the one contig."""
        return self.packed or (self.contig,)

    @cached_property
    def contig_numbers(self) -> NDArray[np.int64]:
        """(sites,) indexes into `names`."""
        return self.positions >> PACK_SHIFT if self.packed else np.zeros(len(self), np.int64)

    @cached_property
    def contig_starts(self) -> NDArray[np.int64]:
        """(contigs + 1,) the first site of each, and then the number of sites."""
        if not self.packed:
            return np.array([0, len(self)])
        return np.searchsorted(self.contig_numbers, np.arange(len(self.packed) + 1))

    @cached_property
    def own_positions(self) -> NDArray[np.int64]:
        """(sites,) each one's position on its own contig."""
        return self.positions & (1 << PACK_SHIFT) - 1 if self.packed else self.positions

    def place(self, site: int) -> str:
        """A site as messages name it."""
        return f"{self.names[self.contig_numbers[site]]}:{self.own_positions[site]}"

    def take(self, indexes: NDArray[np.integer]) -> Sites:
        alleles = [self.alleles[i] for i in indexes.tolist()]
        return Sites(self.contig, self.positions[indexes], alleles, packed=self.packed)

    def find(self, other: Sites) -> NDArray[np.int32]:
        """For each site of `other`, the index of the site here with the same position and alleles, or -1.

        Records that repeat one another pair off in order.
        """
        if self.positions.tobytes() == other.positions.tobytes() and self.alleles == other.alleles:
            return np.arange(len(self), dtype=np.int32)
        found = np.full(len(other), -1, np.int32)
        starts = np.searchsorted(self.positions, other.positions, "left").tolist()
        stops = np.searchsorted(self.positions, other.positions, "right").tolist()
        taken = bytearray(len(self))
        for index, (start, stop, alleles) in enumerate(zip(starts, stops, other.alleles, strict=True)):
            for candidate in range(start, stop):
                if not taken[candidate] and self.alleles[candidate] == alleles:
                    found[index], taken[candidate] = candidate, 1
                    break
        return found

    @classmethod
    def evenly_spaced(cls, count: int, *, spacing: int = 100, n_alleles: int = 2, contig: str = "1") -> Sites:
        """Made-up sites, for matrices that come without positions."""
        alleles = tuple("ACGT"[i] if i < 4 else "A" * (i - 2) for i in range(n_alleles))
        return cls(contig, spacing * np.arange(1, count + 1, dtype=np.int64), [alleles] * count)

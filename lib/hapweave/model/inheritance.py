"""Which of its parents' homologues an offspring carries along a contig."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.model.fragments import offsets_of
from hapweave.model.genotypes import MISSING, Phasing
from hapweave.model.pedigree import Parents
from hapweave.model.runs import Runs

VERDICTS = (
    "as given", "poor genotypes", "wrong father", "wrong mother", "wrong parents",
    "self of father", "self of mother", "clone of father", "clone of mother",
)  # fmt: skip


class Verdict(NamedTuple):
    """What the genotypes say of one offspring's stated parents.

    sites: those at which the three are not all alike. conflicts: those at which the parents cannot give its call.
    verdict: one of VERDICTS.
    """

    offspring: str
    father: str | None
    mother: str | None
    sites: int
    conflicts: int
    verdict: str


class GameteColumns(NamedTuple):
    """Those of a `Gamete`, for some sites or runs."""

    homologues: NDArray[np.int8]
    percent: NDArray[np.uint8]
    crossovers: NDArray[np.uint8]
    copies: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Gamete:
    """What one parent gave one offspring. Homologue h is the parent's haplotype h in the same `Phasing`.

    role: "father" or "mother".
    table: the columns of `homologues`, `percent`, `crossovers` and `copies`. Each is spelt out when first used.
    """

    offspring: str
    parent: str
    role: str
    table: Runs[np.uint8]

    @property
    def size(self) -> int:
        """Half the parent's ploidy."""
        return int(self.table.values.shape[1] - 2) // 3

    @cached_property
    def homologues(self) -> NDArray[np.int8]:
        """(sites, size) in rising order; -1 at a site that the family was not phased at."""
        return self.columns(self.table.values).homologues.repeat(self.table.lengths, axis=0)

    @cached_property
    def percent(self) -> NDArray[np.uint8]:
        """(sites,) the chance of that set, from 0 to 100."""
        return self.columns(self.table.values).percent.repeat(self.table.lengths)

    @cached_property
    def crossovers(self) -> NDArray[np.uint8]:
        """(sites,) how many homologues changed since the site before it on the genetic map."""
        return self.columns(self.table.values).crossovers.repeat(self.table.lengths)

    @cached_property
    def copies(self) -> NDArray[np.uint8]:
        """(sites, the parent's ploidy) expected copies of each homologue, in hundredths."""
        return self.columns(self.table.values).copies.repeat(self.table.lengths, axis=0)

    def columns(self, rows: NDArray[np.uint8]) -> GameteColumns:
        """Views of some rows of the table."""
        size = self.size
        return GameteColumns(rows[:, :size].view(np.int8), rows[:, size], rows[:, size + 1], rows[:, size + 2 :])

    def at(self, sites: NDArray[np.int64]) -> GameteColumns:
        return self.columns(self.table.at(sites))

    def crossovers_before(self, sites: NDArray[np.int64]) -> NDArray[np.int64]:
        """The sum of `crossovers` over all sites before each of these."""
        totals = offsets_of(self.columns(self.table.values).crossovers * self.table.lengths)
        return np.interp(sites, self.table.starts, totals).round().astype(np.int64)

    def renamed(self, sites: NDArray[np.int64], orders: NDArray[np.int64]) -> Gamete:
        """After the parent's haplotypes were put in these (sites, ploidy) orders."""
        own = self.columns(table := self.table.expanded())
        new_names = np.pad(np.argsort(orders), ((0, 0), (0, 1)), constant_values=MISSING)
        own.homologues[sites] = np.sort(np.take_along_axis(new_names, own.homologues[sites], 1), axis=1)
        own.copies[sites] = np.take_along_axis(own.copies[sites], orders, 1)
        return replace(self, table=Runs.of(table))


class Reason(IntEnum):
    """Why a marker takes no part in a family's phase."""

    USED = 0
    NO_POSITION = 1
    TOO_MANY_MISSING = 2
    IMPOSSIBLE_PARENTAL_CALLS = 3
    BAD_SEGREGATION = 4
    NO_LINKAGE = 5
    MISPLACED_RUN = 6
    MANY_ERRORS = 7
    NOT_IN_THE_TABLES = 8

    @property
    def words(self) -> str:
        return "not in the family's tables" if self is Reason.NOT_IN_THE_TABLES else self.name.lower().replace("_", " ")


ORDERS = (None, "inverted", "moved")
"""How a marker's stretch lies on the genetic map against the reference."""


@dataclass(frozen=True, eq=False)
class StatePosteriors:
    """The chance of every inheritance state in one cross.

    sites: (markers,) in the order of the genetic map.
    gametes: for the father and the mother, (gametes, ploidy / 2) the homologues of each.
    chances: (markers, offspring, father's gametes, mother's gametes).
    """

    parents: Parents
    offspring: tuple[str, ...]
    sites: NDArray[np.int64]
    gametes: tuple[NDArray[np.int8], NDArray[np.int8]]
    chances: NDArray[np.float16]


@dataclass(frozen=True, eq=False)
class FamilyMap:
    """What one family says of the markers of a contig, or of a pack. The arrays are over the sites.

    crosses: the offspring of each pair of parents.
    reasons: a `Reason`. morgans: the place on the genetic map; NaN for a marker that is not used.
    errors: the share of wrong calls, beyond what PL allows for; NaN where it is not fitted.
    orders: an index into ORDERS.
    double_reduction: by contig, each parent's estimated share. Empty if the family is too small for estimates.
    """

    crosses: tuple[tuple[Parents, tuple[str, ...]], ...]
    reasons: NDArray[np.uint8]
    morgans: NDArray[np.float64]
    errors: NDArray[np.float32]
    orders: NDArray[np.uint8]
    double_reduction: dict[str, dict[str, float]]
    states: tuple[StatePosteriors, ...] = ()

    @property
    def parents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(parent for pair, _ in self.crosses for parent in pair if parent))


@dataclass(frozen=True, eq=False)
class FamilyPhasing(Phasing):
    """A phasing, with the gametes that explain it, and each family's map. The largest family comes first."""

    gametes: tuple[Gamete, ...] = ()
    maps: tuple[FamilyMap, ...] = ()

"""Where a marker that is set aside, or has no position, does link.

At its true place a marker's dosage is a sum of the homologues that each offspring carries there. So its dosages are
regressed on the expected copies at anchors along every contig, as a trait is in QTL mapping. No phase is needed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.members import contig_rows
from hapweave.methods.family.options import POPULATION
from hapweave.methods.family.screening import chi_squared_tail
from hapweave.model import Genotypes
from hapweave.model.inheritance import FamilyPhasing, Gamete, Reason

_ANCHOR_SPACING = 0.01  # Morgans
_LEAST_MARKERS = 5  # of a contig, for it to tell enough homologues apart
_LINKED_P = 1e-5  # a genome has some hundreds of independent places
_MOST_EXPLAINED = 0.995  # of a marker's variance, so that a perfect fit has a finite LOD
_LEAST_SPREAD = 0.1  # the standard deviation of the copies, in a direction that counts


class Place(NamedTuple):
    contig: str
    position: int
    morgans: float
    lod: float


@dataclass(frozen=True, eq=False)
class _Anchors:
    """bases: for each cross's offspring, (anchors, offspring, homologues) orthonormal columns, some of them 0."""

    contig: str
    positions: NDArray[np.int64]
    morgans: NDArray[np.float64]
    bases: dict[tuple[str, ...], NDArray[np.float32]]


class MarkerPlacer:
    """Give it each contig's result, and then ask for the places."""

    def __init__(self) -> None:
        self._anchors: list[_Anchors] = []
        self._strays: list[tuple[str, int]] = []
        self._dosages: list[NDArray[np.int8]] = []
        self._sample_of: dict[str, int] = {}

    def add(self, genotypes: Genotypes, phasing: FamilyPhasing) -> None:
        sites, gametes = genotypes.sites, defaultdict(list)
        self._sample_of = {name: sample for sample, name in enumerate(genotypes.samples)}
        for gamete in phasing.gametes:
            gametes[gamete.offspring].append(gamete)
        stray = np.zeros(len(sites), np.bool_)
        for one in phasing.maps:
            stray |= (one.reasons != Reason.USED) & (one.reasons != Reason.NOT_IN_THE_TABLES)
            crosses = [names for _, names in one.crosses if len(names) >= POPULATION]
            for number, rows in contig_rows(sites) if crosses else ():
                if len(used := rows.start + np.flatnonzero(~np.isnan(one.morgans[rows]))) >= _LEAST_MARKERS:
                    at = used[np.unique(one.morgans[used] // _ANCHOR_SPACING, return_index=True)[1]]
                    bases = {names: _basis(_copies(gametes, names, at)) for names in crosses}
                    self._anchors.append(_Anchors(sites.names[number], sites.own_positions[at], one.morgans[at], bases))
        calls = genotypes.calls[:, stray]
        whole = (calls >= 0).sum(axis=2) == np.maximum(genotypes.ploidy, 1)[:, None]
        self._dosages.append(np.where(whole, (calls > 0).sum(axis=2), -1).T.astype(np.int8))
        self._strays += [(sites.names[sites.contig_numbers[site]], site) for site in np.flatnonzero(stray).tolist()]

    def places(self) -> dict[tuple[str, int], Place]:
        """By contig and site, for those that link somewhere."""
        if not self._strays:
            return {}
        dosages, best, found = np.concatenate(self._dosages), np.zeros(len(self._strays)), {}
        for anchors in self._anchors:
            statistic, freedom = (sum(parts) for parts in zip(*self._regressions(anchors, dosages), strict=True))
            assert isinstance(statistic, np.ndarray) and isinstance(freedom, np.ndarray)
            at, top = statistic.argmax(axis=1), statistic.max(axis=1)
            for stray in np.flatnonzero((top > best) & (chi_squared_tail(top, np.maximum(freedom[at], 1)) < _LINKED_P)):
                best[stray], lod = top[stray], round(float(top[stray] / (2 * np.log(10))), 1)
                position, morgans = int(anchors.positions[at[stray]]), float(anchors.morgans[at[stray]])
                found[self._strays[stray]] = Place(anchors.contig, position, morgans, lod)
        return found

    def _regressions(
        self, anchors: _Anchors, dosages: NDArray[np.int8]
    ) -> Iterator[tuple[NDArray[np.float32], NDArray[np.int64]]]:
        """For each cross, the (strays, anchors) likelihood-ratio statistic and each anchor's degrees of freedom."""
        for names, bases in anchors.bases.items():
            own = dosages[:, [self._sample_of[name] for name in names]].astype(np.float32)
            known, freedom = own >= 0, bases.any(axis=1).sum(axis=1)
            own = known * (
                own - (own * known).sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
            )
            own /= np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-9)
            explained = np.stack([np.square(own @ basis).sum(axis=1) for basis in bases], axis=1)
            size = np.maximum(known.sum(axis=1, keepdims=True) - 2 - freedom / 2, 0)  # Bartlett's correction
            yield -size * np.log1p(-np.minimum(explained, _MOST_EXPLAINED)), freedom


def _copies(
    gametes: Mapping[str, Sequence[Gamete]], names: Sequence[str], sites: NDArray[np.int64]
) -> NDArray[np.uint8]:
    """(sites, offspring, both parents' homologues)."""
    return np.stack([np.hstack([own.at(sites).copies for own in gametes[name]]) for name in names], axis=1)


def _basis(copies: NDArray[np.uint8]) -> NDArray[np.float32]:
    """Of (anchors, offspring, homologues) hundredths, about their means."""
    vectors, values, _ = np.linalg.svd((copies - copies.mean(axis=1, keepdims=True)) / 100, full_matrices=False)
    basis: NDArray[np.float32] = (vectors * (values > _LEAST_SPREAD * np.sqrt(copies.shape[1]))[:, None]).astype(
        np.float32
    )
    return basis

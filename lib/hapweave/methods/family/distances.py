"""The genetic map: given, or fitted to the family's own crossovers by expectation-maximisation (EM)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.family._inheritance_hmm import InheritanceHmm
from hapweave.methods.family.crosses import Family
from hapweave.methods.family.evidence import InheritanceModel
from hapweave.methods.family.members import Members, contig_rows
from hapweave.methods.family.options import USUAL_RATE
from hapweave.model.genetic_map import GeneticMap

Hmms = Callable[[InheritanceModel], Sequence[InheritanceHmm]]
"""The HMM of each cross over some loci, given its parameters."""

MAPPING_POPULATION = 30
"""Offspring from which each interval gets its own distance. With fewer, one crossover is over 1 cM."""

_PER_BASE = 1e-8  # Morgans a base, at 1 cM/Mb
_HIGHEST_RATE = 2000  # cM/Mb; several times that of yeast, whose rate is among the highest known
_SHORTEST_CONTIG = 10_000  # bases, within which sites share their reads and so their errors, and crossovers are rare
_RANK_SPACING = 2  # bases; markers that are this close all along have ranks or cM for positions
_RATE_SPREAD = 3.0  # of the log of the rate, before it is fitted: mammals, trees and yeast are within two of these
_LEAST_SHARE = 0.02  # of a map's mean rate, as no map resolves the stretches that it shows as flat
_EVEN_CHROMATIDS = 10  # the contig's mean rate weighs in each interval as so many more chromatids
_CROSSOVERS_A_POOL = 10  # which give its rate to within a third
_LONGEST_INTERVAL = 1.5  # Morgans; anything longer is as good as unlinked


@dataclass(frozen=True, eq=False)
class PriorMap:
    """morgans: (sites,) before any fit. fitted: the family's crossovers are to replace it.

    ranks: the positions are no bases. short: the sites lie too close for any crossover to be believed.
    """

    morgans: NDArray[np.float64]
    fitted: bool
    ranks: bool = False
    short: bool = False

    @classmethod
    def of(cls, members: Members, genetic_map: GeneticMap | None) -> PriorMap:
        sites = members.genotypes.sites
        parts = [
            cls._on(sites.names[number], sites.own_positions[rows], members, genetic_map)
            for number, rows in contig_rows(sites)
        ]
        if not sites.packed:
            return parts[0]
        return cls(np.concatenate([one.morgans for one in parts]), fitted=any(one.fitted for one in parts))

    @classmethod
    def _on(
        cls, contig: str, positions: NDArray[np.int64], members: Members, genetic_map: GeneticMap | None
    ) -> PriorMap:
        bases, rate = (positions - positions[0]).astype(np.float64), members.options.recombination_rate
        if genetic_map is not None and (mapped := genetic_map.morgans(contig, positions)) is not None:
            mean_rate = max((mapped[-1] - mapped[0]) / max(bases[-1], 1), _PER_BASE)
            return cls(mapped + bases * _LEAST_SHARE * mean_rate, fitted=False)
        if rate is not None or not members.fit_errors:
            return cls(bases * _PER_BASE * (USUAL_RATE if rate is None else rate), fitted=False)
        ranks = 0 < bases[-1] <= _RANK_SPACING * len(bases) or not bases[-1]
        bases += np.arange(len(bases)) / 2  # sites at one position can be apart on the map
        short = bool(bases[-1] < _SHORTEST_CONTIG and not ranks)
        return cls(bases * _PER_BASE * USUAL_RATE, fitted=not short, ranks=bool(ranks), short=short)

    def first_guess(self) -> NDArray[np.float64]:
        """A contig whose map is to be fitted starts as a chromosome of one Morgan."""
        return self.morgans / max(self.morgans[-1], _PER_BASE) if self.fitted else self.morgans

    def accepts(self, length: float, contig: str, account: Account) -> bool:
        """Whether a map that was fitted to this length is to be used."""
        if not self.fitted or self.ranks:
            return self.fitted
        rate = USUAL_RATE * length / self.morgans[-1]
        if rate > _HIGHEST_RATE:
            account.warn(
                f"the crossovers on {contig} would mean {rate:,.0f} cM/Mb, so they are taken for errors and "
                f"{USUAL_RATE:g} cM/Mb is used; if the positions are not in bases, give --recombination-rate or --map",
                once="implausible rate",
            )
            return False
        account.note(f"estimated {rate:.3g} cM/Mb on {contig}; each contig gets its own map", once="rate")
        return True


def fit_map(
    hmms: Hmms,
    model: InheritanceModel,
    family: Family,
    prior: NDArray[np.float64],
    *,
    rounds: int,
    intervals: bool,
    pooled: bool = False,
) -> NDArray[np.float64]:
    """Places from 0 up, starting from the model's. With `intervals` each has its own rate, and else all have one.

    prior: the loci's places before any fit, in the order of the model's.
    pooled: neighbouring intervals share a rate. Bins need that, or each vague crossover would be drawn to one point.
    """
    even, distances = np.abs(np.diff(prior)) + 1e-12, np.abs(np.diff(model.morgans)) + 1e-12
    chromatids = sum(
        len(cross.offspring) * model.meioses[name].ploidy // 2
        for cross in family.crosses
        for name in cross.parents
        if name
    )
    for _ in range(rounds if len(even) else 0):
        current = replace(model, morgans=np.r_[0, distances.cumsum()])
        slopes = np.sum([hmm.run(slopes=True).slopes[:-1] for hmm in hmms(current)], axis=0)
        crossovers = distances * np.maximum(slopes + chromatids, 0)
        distances = even * _likeliest_length(crossovers.sum(), chromatids, even.sum()) / even.sum()
        if pooled:
            pool = (distances.cumsum() * chromatids / _CROSSOVERS_A_POOL).astype(np.int64)
            crossovers = even * np.bincount(pool, crossovers)[pool] / np.bincount(pool, even)[pool]
        if intervals:
            distances = (crossovers + _EVEN_CHROMATIDS * distances) / (chromatids + _EVEN_CHROMATIDS)
        distances = np.minimum(distances, _LONGEST_INTERVAL)
    places: NDArray[np.float64] = np.r_[0, distances.cumsum()]
    return places


def _likeliest_length(crossovers: float, chromatids: int, usual: float) -> float:
    """Of a map with so many crossovers, under a log-normal prior about the `usual` length."""
    length = (crossovers + 0.5) / chromatids
    for _ in range(8):  # Newton's method, on the log of the length
        slope = crossovers - chromatids * length - np.log(length / usual) / _RATE_SPREAD**2
        length *= np.exp(np.clip(slope / (chromatids * length + _RATE_SPREAD**-2), -2, 2))
    return length

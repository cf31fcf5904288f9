"""Estimating each parent's meiosis: double reduction, and preferential pairing of its homologues."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.crosses import Family
from hapweave.methods.family.distances import Hmms
from hapweave.methods.family.evidence import InheritanceModel, sides_of
from hapweave.methods.family.meiosis import Meiosis, meiosis_of
from hapweave.methods.family.screening import chi_squared_tail
from hapweave.model.inheritance import Gamete

TRIED_DOUBLE_REDUCTION = 0.03
"""Where its estimate starts: about the mean over a potato chromosome."""
MODELLED_PLOIDY = 4
"""The ploidy at which an estimate of double reduction is put to use. A hexaploid cross would have 2,500 states."""

_WORTH_DOUBLE_REDUCTION = 4.0  # nats, which one clear stretch of it gives
_PREFERENTIAL_P = 1e-3  # so that a genome of a dozen chromosomes and two parents seldom has a false one
_SURE_GAMETE = 70  # percent; less sure ones are mostly choices between identical homologues
_SITES_LOOKED_AT = 200  # a gamete changes a few times along a contig


def estimate_meioses(
    hmms: Hmms, model: InheritanceModel, family: Family, given: float | None
) -> tuple[dict[str, Meiosis], dict[str, float]]:
    """Each parent's meiosis as it is to be modelled, and its estimated double reduction. A `given` one wins."""
    ploidy = {name: one.ploidy for name, one in model.meioses.items()}
    shares = dict.fromkeys(ploidy, 0.0)
    if max(ploidy.values()) == 2:
        return {name: meiosis_of(2) for name in ploidy}, shares

    def run(doubled: float) -> tuple[float, dict[str, NDArray[np.float64]]]:
        tried = replace(model, meioses={name: meiosis_of(k, doubled) for name, k in ploidy.items()})
        total, counts = 0.0, {name: np.zeros(len(one.prior)) for name, one in tried.meioses.items()}
        for cross, hmm in zip(family.crosses, hmms(tried), strict=True):
            total += hmm.run(occupancy=True).log_likelihood
            table = hmm.occupancy.reshape([len(side.prior) for side in sides_of(cross, tried.meioses)])
            for side, name in enumerate(cross.parents):
                if name:
                    counts[name] += table.sum(axis=1 - side) / len(model.morgans)
        return total, counts

    (without, plain), (with_it, doubled) = run(0.0), run(given or TRIED_DOUBLE_REDUCTION)
    meioses = {}
    for name, k in ploidy.items():
        shares[name] = round(float(doubled[name][meiosis_of(k, 0.1).doubled].sum() / doubled[name].sum()), 3)
        shown = with_it > without + _WORTH_DOUBLE_REDUCTION
        used = given if given is not None else min(shares[name], 0.5) if shown and k <= MODELLED_PLOIDY else 0.0
        counts = doubled[name][~meiosis_of(k, 0.1).doubled] if shown else plain[name]
        meioses[name] = meiosis_of(k, used, _preference(counts))
    return meioses, shares


def _preference(counts: NDArray[np.float64]) -> tuple[float, ...] | None:
    """The weights of a parent's gametes if their `counts` show preferential pairing.

    Pairing cannot favour a gamete over its complement, which has the same place from the list's other end.
    """
    pooled = (counts + counts[::-1])[: len(counts) // 2]
    if len(pooled) < 2:
        return None
    statistic = 2 * float(pooled @ np.log((pooled + 1e-9) / (pooled.mean() + 1e-9)))
    if chi_squared_tail(np.array(statistic), np.array(len(pooled) - 1)) > _PREFERENTIAL_P:
        return None
    weights = counts + counts[::-1] + 0.5
    return tuple((weights / weights.mean()).round(4).tolist())


@dataclass(frozen=True, eq=False)
class Pairing:
    """One parent's meioses on one contig.

    together: for each pair of homologues, the share of gametes that carry both.
    crossovers: the mean of a gamete.
    """

    parent: str
    ploidy: int
    gametes: int
    together: dict[tuple[int, int], float]
    preferential: bool
    crossovers: float

    @property
    def expected(self) -> float:
        """`together` under random pairing."""
        return (1 - 1 / (self.ploidy - 1)) / 4

    def paired(self, pair: tuple[int, int]) -> float:
        """The share of meioses in which two homologues pair. They then part, and else meet in one gamete of four."""
        rest = tuple(h for h in range(self.ploidy) if h not in pair)
        together = (
            (self.together[pair] + self.together[rest[0], rest[1]]) / 2 if len(rest) == 2 else self.together[pair]
        )
        return max(1 - 4 * together, 0.0)


def pairings(gametes: Sequence[Gamete], contigs: Mapping[int, tuple[slice, NDArray[np.bool_]]]) -> dict[int, Pairing]:
    """Of one parent's gametes. contigs: by number, its sites and which of them have the homologues numbered alike."""
    first, meiosis, found = gametes[0], meiosis_of(2 * gametes[0].size), {}
    known, looked_at = first.homologues[:, 0] >= 0, []
    for rows, comparable in contigs.values():
        sites = rows.start + np.flatnonzero(comparable & known[rows])
        looked_at.append(sites[:: len(sites) // _SITES_LOOKED_AT + 1])
    sites, ends = np.concatenate(looked_at), np.array([[rows.start, rows.stop] for rows, _ in contigs.values()])
    there = first.columns(np.concatenate([gamete.table.at(sites) for gamete in gametes]))
    sure = (there.percent >= _SURE_GAMETE) & (np.diff(there.homologues, axis=1) != 0).all(axis=1)
    numbers = np.where(sure, meiosis.numbers(there.homologues), -1).reshape(len(gametes), len(sites))
    crossovers = np.diff([gamete.crossovers_before(ends) for gamete in gametes]).mean(axis=0)[:, 0].tolist()
    parts = np.split(numbers, np.cumsum([len(one) for one in looked_at])[:-1], axis=1)
    for contig, own, crossed in zip(contigs, parts, crossovers, strict=True):
        seen = (own[:, :, None] == np.arange(len(meiosis.prior))).sum(axis=1)
        if (counts := (seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)).sum(axis=0)).any():
            shares = (meiosis.copies.T * counts) @ meiosis.copies / counts.sum()
            found[contig] = Pairing(
                parent=first.parent,
                ploidy=meiosis.ploidy,
                gametes=len(gametes),
                together={pair: float(shares[pair]) for pair in combinations(range(meiosis.ploidy), 2)},
                preferential=_preference(counts) is not None,
                crossovers=crossed,
            )
    return found

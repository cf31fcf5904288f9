"""Dense sites in bins. Inheritance changes a few times a chromosome, so a bin of sites has one state.

An offspring's evidence in a bin is one likelihood for each state, whatever the number of its reads and calls there.
The inheritance HMM then runs over a whole contig's bins at once.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine import windows
from hapweave.methods.family._inheritance_hmm import InheritanceHmm
from hapweave.methods.family._read_logs import add_read_logs
from hapweave.methods.family.crosses import Cross, Family
from hapweave.methods.family.evidence import (
    OFFSPRING_DEPTH,
    USUAL_ERRORS,
    InheritanceModel,
    Meioses,
    haplotypes_of,
    inheritance_hmm,
    offspring_calls,
    sides_of,
    state_picks,
)
from hapweave.methods.family.members import FamilyData, Members
from hapweave.parallel import ordered_map

_MOST_EVIDENCE = 12.0  # nats in one bin; less than two crossovers cost, so that one bad bin makes none
_ON_ONE_READ = 100  # bases to each side, within which calls rest on the same short reads


@dataclass(frozen=True, eq=False)
class Bins:
    """starts: (bins,) the first site of each.

    likelihoods: for each cross, (bins, father's gametes, mother's, padded offspring), with the gametes of `meioses`.
    """

    family: Family
    meioses: Meioses
    starts: NDArray[np.int64]
    likelihoods: list[NDArray[np.float32]]

    @classmethod
    def of(
        cls,
        members: Members,
        family: Family,
        meioses: Meioses,
        *,
        starts: NDArray[np.int64],
        haplotypes: NDArray[np.int8],
        usable: Mapping[str, NDArray[np.bool_]],
    ) -> Bins:
        """From the sites at which the `haplotypes` of both parents of a cross are `usable`."""
        columns, tables = haplotypes_of(members, family), []
        for cross in family.crosses:
            shape = [len(side.prior) for side in sides_of(cross, meioses)]
            tables.append(np.zeros((len(starts), *shape, -(-len(cross.offspring) // 8) * 8), np.float32))

        def work(core: slice) -> list[tuple[NDArray[np.float32], int, NDArray[np.float32]]]:
            data, found = FamilyData.loaded(members, family.members, core), []
            sites = core.start + data.rows
            for cross, table in zip(family.crosses, tables, strict=True) if len(sites) else ():
                bins = np.searchsorted(starts, sites, "right") - 1
                part = _Part(data, cross, meioses, columns, haplotypes[sites], bins - bins[0], table.shape[1:])
                part.add(family, np.all([usable[name][sites] for name in cross.parents if name], axis=0))
                found.append((table, int(bins[0]), part.logs))
            return found

        for parts in ordered_map(work, windows.cores(len(haplotypes), windows.WINDOW_SITES), members.options.threads):
            for table, first, logs in parts:
                table[first : first + len(logs)] += logs
        for table in tables:
            table -= table.max(axis=(1, 2), keepdims=True)
            np.exp(np.maximum(table, -_MOST_EVIDENCE, out=table), out=table)
        return cls(family, meioses, starts, tables)

    def hmms(self, model: InheritanceModel) -> list[InheritanceHmm]:
        """The model's gametes may be fewer than ours."""
        return [
            inheritance_hmm(cross, model, table.reshape(-1, table.shape[3]), self._picks(cross, model.meioses))
            for cross, table in zip(self.family.crosses, self.likelihoods, strict=True)
        ]

    def posteriors(self, model: InheritanceModel) -> list[NDArray[np.float32]]:
        """For each cross, (bins, the model's states, padded offspring)."""
        found = []
        for cross, table, hmm in zip(self.family.crosses, self.likelihoods, self.hmms(model), strict=True):
            chances = hmm.run(predicted=True).predicted
            chances *= table.reshape(chances.shape)
            found.append(chances[self._picks(cross, model.meioses)])
        return found

    def _picks(self, cross: Cross, meioses: Meioses) -> NDArray[np.int32]:
        ours, theirs = sides_of(cross, self.meioses), sides_of(cross, meioses)
        fathers, mothers = (own.numbers(other.gametes) for own, other in zip(ours, theirs, strict=True))
        states = (fathers[:, None] * len(ours[1].prior) + mothers).ravel()
        return (np.arange(len(self.starts))[:, None] * len(ours[0].prior) * len(ours[1].prior) + states).astype(
            np.int32
        )


class _Part:
    """One cross in one window. bins: of each of the data's rows, from 0. logs: as `Bins.likelihoods`."""

    def __init__(
        self,
        data: FamilyData,
        cross: Cross,
        meioses: Meioses,
        columns: Mapping[str, slice],
        haplotypes: NDArray[np.int8],
        bins: NDArray[np.int64],
        shape: tuple[int, ...],
    ) -> None:
        self._data, self._cross, self._meioses, self._columns = data, cross, meioses, columns
        self._haplotypes, self._bins = haplotypes, bins
        self.logs = np.zeros((bins[-1] + 1, *shape), np.float32)

    def add(self, family: Family, usable: NDArray[np.bool_]) -> None:
        cross, data = self._cross, self._data
        by_reads = [name for name in cross.offspring if all(cross.parents) and name not in family.parents]
        if len(by_reads) < len(cross.offspring) or any(map(data.has_calls, by_reads)):
            self._add_calls(family, usable)
        if by_reads:
            self._add_reads(by_reads, usable)

    def _add_calls(self, family: Family, usable: NDArray[np.bool_]) -> None:
        calls, data = offspring_calls(self._data, family, self._cross), self._data
        calls = calls.with_errors(np.full(len(usable), USUAL_ERRORS, np.float32), np.ones(calls.count, np.float32))
        (rows,) = usable.nonzero()
        positions = data.members.genotypes.sites.positions[data.sites][data.rows[rows]]
        crowd = np.searchsorted(positions, positions + _ON_ONE_READ) - np.searchsorted(
            positions, positions - _ON_ONE_READ
        )
        shares = np.zeros(len(usable), np.float32)
        shares[rows] = 1 / crowd
        logs = np.log(calls.likelihoods) * np.repeat(shares, np.diff(calls.starts))[:, None]
        picks = state_picks(calls, self._cross, self._meioses, self._columns, self._haplotypes)
        firsts = np.flatnonzero(np.diff(self._bins[rows], prepend=-1))
        for inside in np.split(rows, firsts[1:]) if len(rows) else ():
            low, high = calls.starts[inside[0]], calls.starts[inside[-1] + 1]
            picked = np.zeros((picks.shape[1], high - low), np.float32)
            picked[np.arange(picks.shape[1]), picks[inside] - low] = 1
            self.logs[self._bins[inside[0]]] += (picked @ logs[low:high]).reshape(self.logs.shape[1:])

    def _add_reads(self, names: list[str], usable: NDArray[np.bool_]) -> None:
        cross, errors = self._cross, self._data.members.options.read_model().errors
        haplotypes = np.hstack([self._haplotypes[:, self._columns[name]] for name in cross.parents if name])
        bins, log_odds = np.where(usable, self._bins, -1), np.log(1 / errors - 1).astype(np.float64)
        for child, name in enumerate(cross.offspring):
            if name in names and (reads := self._data.reads(name, known=False)):
                depths = reads.depths(len(usable)) * usable
                power = min(1, OFFSPRING_DEPTH * cross.ploidy * depths.sum() / max(depths @ depths, 1))
                logs = self.logs[..., child]
                add_read_logs(logs, reads, bins, haplotypes, log_odds, *sides_of(cross, self._meioses), power)

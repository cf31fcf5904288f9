"""A family's joint result: the parents' haplotypes, and what each offspring inherited of them.

An offspring's haplotypes follow from its parents' and from its homologues, which change a few times a chromosome.
So only those are kept, as runs, and one offspring at a time is spelt out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._ibd import IbdDecoder, blank_gametes, inherit
from hapweave.methods.engine.estimates import SURE, PhaseEstimate, matching_order
from hapweave.methods.family.crosses import ROLES, Cross, Family
from hapweave.methods.family.evidence import Meioses, sides_of
from hapweave.methods.family.members import Members
from hapweave.model import MISSING, UNPHASED
from hapweave.model.inheritance import Gamete, Reason, StatePosteriors
from hapweave.model.runs import Runs


@dataclass(frozen=True, eq=False)
class Descent:
    """One offspring's homologues, flips and certainty, as an `IbdDecoder` has them.

    sources: each known parent, with the offspring's haplotypes that come from it. A selfing has one.
    """

    sources: tuple[tuple[str, slice], ...]
    homologues: Runs[np.int8]
    flips: Runs[np.int8]
    certainty: Runs[np.float32]

    @classmethod
    def concatenate(cls, parts: Sequence[Descent]) -> Descent:
        return cls(
            parts[0].sources,
            Runs.concatenate([part.homologues for part in parts]),
            Runs.concatenate([part.flips for part in parts]),
            Runs.concatenate([part.certainty for part in parts]),
        )

    def part(self, sites: slice) -> Descent:
        return Descent(self.sources, self.homologues.part(sites), self.flips.part(sites), self.certainty.part(sites))

    def continuing(self, before: Descent, margin: int) -> Descent:
        """In the order of `before`, which ends with our first so many sites. That holds where alleles are identical."""
        back = np.arange(1, min(margin, len(before.homologues)) + 1)
        both = np.hstack([before.homologues.at(len(before.homologues) - back), self.homologues.at(margin - back)])
        known, ours = np.hsplit(Runs.of(both).values, 2)
        order = matching_order(known, ours, self.sources[-1][1].start)
        if (order == np.arange(len(order))).all():
            return self
        homologues = replace(self.homologues, values=self.homologues.values[:, order])
        flips = replace(self.flips, values=self.flips.values.take(order, 1).take(order, 2))
        return replace(self, homologues=homologues, flips=flips)


@dataclass(eq=False)
class Joint:
    """parents: each parent's haplotypes.

    offspring: what each inherited from its known parents, the father's haplotypes first. groups: (sites,) theirs.
    gametes: by offspring and role. states: for each cross, if they are wanted.
    errors, reasons: (sites,) as in a `FamilyMap`, where the sites are judged window by window.
    """

    parents: dict[str, PhaseEstimate] = field(default_factory=dict)
    offspring: dict[str, Descent | PhaseEstimate] = field(default_factory=dict)
    groups: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    gametes: dict[tuple[str, str], Gamete] = field(default_factory=dict)
    states: list[StatePosteriors] = field(default_factory=list)
    errors: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    reasons: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))

    @classmethod
    def blank(cls, members: Members, family: Family, meioses: Meioses, wanted: NDArray[np.bool_]) -> Joint:
        """In which nothing is known. `wanted` marks the sites for state posteriors."""
        joint, starts = _without_offspring(members, family, meioses, wanted), np.array([0, len(wanted)], np.int32)
        for cross in family.crosses:
            sources = _sources(members, cross)
            ploidy = sources[-1][1].stop
            descent = Descent(
                sources,
                Runs(starts, np.full((1, ploidy), MISSING, np.int8)),
                Runs(starts, np.full((1, ploidy, ploidy), SURE, np.int8)),
                Runs(starts, np.full(1, np.nan, np.float32)),
            )
            for name in cross.offspring:
                joint.offspring[name] = descent
                for _, role, parent in _known_parents(cross):
                    table = Runs(starts, blank_gametes((1,), members.ploidy[parent]))
                    joint.gametes[name, role] = Gamete(name, parent, role, table)
        return joint

    @classmethod
    def of(
        cls,
        members: Members,
        family: Family,
        meioses: Meioses,
        *,
        rows: NDArray[np.int64],
        estimates: Sequence[PhaseEstimate],
        decoders: Sequence[IbdDecoder],
        wanted: NDArray[np.bool_],
    ) -> Joint:
        """A window's result, from each parent's estimate at some of its `rows`, and each cross's decoder."""
        joint = _without_offspring(members, family, meioses, wanted)
        joint.groups[rows] = estimates[0].groups
        for states, decoder in zip(joint.states, decoders, strict=False):
            states.chances[:] = decoder.states.reshape(states.chances.shape)
        for name, estimate in zip(family.parents, estimates, strict=True):
            joint.parents[name].put(rows, estimate)
        for cross, decoder in zip(family.crosses, decoders, strict=True):
            sources = _sources(members, cross)
            for child, name in enumerate(cross.offspring):
                homologues, flips = Runs.of(decoder.homologues[child]), Runs.of(decoder.flips[child])
                joint.offspring[name] = Descent(sources, homologues, flips, Runs.of(decoder.certainty[child]))
                for side, role, parent in _known_parents(cross):
                    joint.gametes[name, role] = Gamete(name, parent, role, Runs.of(decoder.gametes[side][child]))
        return joint

    def inherited(self, name: str) -> PhaseEstimate:
        """An offspring's haplotypes."""
        if isinstance(own := self.offspring[name], PhaseEstimate):
            return own
        homologues, flips = own.homologues.expanded(), own.flips.expanded()
        alleles, switches = np.full_like(homologues, MISSING), np.full_like(flips, SURE)
        estimate = PhaseEstimate(alleles, switches, flips, own.certainty.expanded(), self.groups)
        for parent, places in own.sources:
            inherit(estimate, places.start, places.stop, self.parents[parent], homologues)
        return estimate

    def certainty(self, name: str) -> NDArray[np.float32]:
        """That of `inherited`."""
        own = self.offspring[name]
        return own.certainty if isinstance(own, PhaseEstimate) else own.certainty.expanded()

    def rename_homologues(self, parent: str, sites: NDArray[np.int64], orders: NDArray[np.int64]) -> None:
        """Follow a parent whose haplotypes were put in these (sites, ploidy) orders."""
        if not len(moved := np.flatnonzero((orders != np.arange(orders.shape[1])).any(axis=1))):
            return
        sites, orders = sites[moved], orders[moved]
        for key, gamete in self.gametes.items():
            if gamete.parent == parent:
                self.gametes[key] = gamete.renamed(sites, orders)
        for states in (states for states in self.states if parent in states.parents):
            for order in np.unique(orders, axis=0):
                rows = np.isin(states.sites, sites[(orders == order).all(axis=1)])
                for side in (side for side, name in enumerate(states.parents) if name == parent):
                    gametes = states.gametes[side]
                    was = (np.sort(order[gametes], axis=1)[:, None] == gametes).all(axis=2).argmax(axis=1)
                    states.chances[rows] = states.chances[rows].take(was, axis=2 + side)


class JointBuilder:
    """Give it each window in order, and then ask for the `whole`.

    matched: the parents' haplotypes have one order in all windows. Otherwise each member's haplotypes go on in the
        order that fits their alleles in the margin.
    """

    def __init__(
        self, members: Members, family: Family, meioses: Meioses, wanted: NDArray[np.bool_], *, matched: bool
    ) -> None:
        self._whole, self._matched = _without_offspring(members, family, meioses, wanted), matched
        self._descents: dict[str, list[Descent]] = defaultdict(list)
        self._tables: dict[tuple[str, str], list[Runs[np.uint8]]] = defaultdict(list)

    def append(self, part: Joint, window: slice, core: slice) -> None:
        whole, inner = self._whole, slice(core.start - window.start, core.stop - window.start)
        whole.errors[core], whole.reasons[core] = part.errors[inner], part.reasons[inner]
        if self._matched:
            self._append_matched(part, core, inner)
        else:
            self._append_by_alleles(part, window, core)
        whole.gametes = part.gametes
        for key, gamete in part.gametes.items():
            self._tables[key].append(gamete.table.part(inner))
        for ours, theirs in zip(whole.states, part.states, strict=False):
            rows = slice(*np.searchsorted(theirs.sites, [inner.start, inner.stop]))
            ours.chances[slice(*np.searchsorted(ours.sites, [core.start, core.stop]))] = theirs.chances[rows]

    def whole(self) -> Joint:
        whole = self._whole
        whole.offspring |= {name: Descent.concatenate(self._descents.pop(name)) for name in list(self._descents)}
        for key, gamete in whole.gametes.items():
            whole.gametes[key] = replace(gamete, table=Runs.concatenate(self._tables.pop(key)))
        return whole

    def _append_matched(self, part: Joint, core: slice, inner: slice) -> None:
        self._whole.groups[core] = part.groups[inner]
        for name, estimate in part.parents.items():
            self._whole.parents[name].put(core, estimate, inner)
        for name, descent in part.offspring.items():
            assert isinstance(descent, Descent)
            done = self._descents[name]
            done.append((descent.continuing(done[-1], inner.start) if inner.start else descent).part(inner))

    def _append_by_alleles(self, part: Joint, window: slice, core: slice) -> None:
        whole, sites = self._whole, np.arange(len(part.groups))
        for name, estimate in part.parents.items():
            order = whole.parents[name].join(estimate, window, core)
            part.rename_homologues(name, sites, np.tile(order, (len(sites), 1)))
        for name in part.offspring:
            estimate = part.inherited(name)
            if name not in whole.offspring:
                blank = np.full((len(whole.groups), estimate.haplotypes.shape[1]), MISSING, np.int8)
                whole.offspring[name] = PhaseEstimate.blank(blank)
            paternal = part.gametes[name, "father"].size if (name, "father") in part.gametes else 0
            whole.inherited(name).join(estimate, window, core, paternal=paternal)


def _known_parents(cross: Cross) -> Iterator[tuple[int, str, str]]:
    """The side, the role and the name of each."""
    return ((side, ROLES[side], parent) for side, parent in enumerate(cross.parents) if parent)


def _sources(members: Members, cross: Cross) -> tuple[tuple[str, slice], ...]:
    places: dict[str, slice] = {}
    done = 0
    for _, _, parent in _known_parents(cross):
        places[parent] = slice(0 if parent in places else done, done := done + members.ploidy[parent] // 2)
    return tuple(places.items())


def _without_offspring(members: Members, family: Family, meioses: Meioses, wanted: NDArray[np.bool_]) -> Joint:
    n = len(wanted)
    joint = Joint(
        {name: PhaseEstimate.blank(np.full((n, members.ploidy[name]), MISSING, np.int8)) for name in family.parents},
        groups=np.full(n, UNPHASED, np.int32),
        errors=np.full(n, np.nan, np.float32),
        reasons=np.full(n, Reason.NOT_IN_THE_TABLES, np.uint8),
    )
    sites = np.flatnonzero(wanted)
    for cross in family.crosses if len(sites) else ():
        father, mother = (meiosis.gametes for meiosis in sides_of(cross, meioses))
        chances = np.zeros((len(sites), len(cross.offspring), len(father), len(mother)), np.float16)
        joint.states.append(StatePosteriors(cross.parents, cross.offspring, sites, (father, mother), chances))
    return joint

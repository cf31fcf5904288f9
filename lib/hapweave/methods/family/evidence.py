"""A family's data at some sites, as evidence for the beam search and for forward-backward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._individual import Individual
from hapweave.methods.engine._read_set import ReadSet
from hapweave.methods.engine._sibship import Parent, Sibship
from hapweave.methods.engine.allowed import AllowedGenotypes, plausible
from hapweave.methods.engine.layout import count_dropped
from hapweave.methods.engine.rules import SearchRules
from hapweave.methods.family import mendel
from hapweave.methods.family._inheritance_hmm import InheritanceHmm
from hapweave.methods.family._offspring_sums import mixture_logs
from hapweave.methods.family.crosses import Cross, Family
from hapweave.methods.family.meiosis import Meiosis, meiosis_of, steps_between
from hapweave.methods.family.members import FamilyData, Members
from hapweave.methods.family.offspring_calls import OffspringCalls, confusion
from hapweave.methods.likelihoods.depth import DEEPEST_COPY
from hapweave.methods.likelihoods.genotypes import possible_genotypes
from hapweave.methods.likelihoods.sites import Table

USUAL_ERRORS = 0.03
"""The share of wrong calls that a population's markers are taken to have until it is fitted: about that of real
tables of dosages."""

_PLAUSIBLE, _MOST_GENOTYPES = 3e-3, 5  # a parent's genotypes that are tried: a call's neighbours pass, and no more
_LIKELY = 0.2  # the same, for a first search: only what the site by itself leaves in real doubt
_OWN_SAY = 0.5  # the weight that a parent's own data keep, whatever its offspring's segregation says
OFFSPRING_DEPTH = 6
"""Reads a copy past which more add no weight: fewer than a parent's, as bias in capture would pass for crossovers."""
_LEAST_LIKELIHOOD = 1e-5  # of an offspring's call: errors and double reduction happen, whatever its PL says

Meioses = Mapping[str, Meiosis]
"""By parent."""


def random_pairing(members: Members, family: Family) -> dict[str, Meiosis]:
    """With the double reduction of the options, or none."""
    return {name: meiosis_of(members.ploidy[name], members.options.double_reduction or 0.0) for name in family.parents}


def haplotypes_of(members: Members, family: Family) -> dict[str, slice]:
    """Haplotypes are numbered through the parents in order."""
    stops = np.cumsum([members.ploidy[name] for name in family.parents]).tolist()
    return {name: slice(stop - members.ploidy[name], stop) for name, stop in zip(family.parents, stops, strict=True)}


def sides_of(cross: Cross, meioses: Meioses) -> tuple[Meiosis, Meiosis]:
    """The father's meiosis and the mother's. An unknown parent has one gamete, which is empty."""
    father, mother = (meioses[name] if name else meiosis_of(0) for name in cross.parents)
    return father, mother


@dataclass(frozen=True, eq=False)
class InheritanceModel:
    """The parameters of the inheritance HMM.

    morgans: (sites,) places on the genetic map.
    muted: (sites,) those whose calls say nothing about inheritance.
    errors: (sites,) the share of wrong calls. multiples: for each cross, each offspring's multiple of that.
        Both are None where errors are not fitted. In a pack, the multiples have a row for each site.
    contigs: (sites,) the number of each one's contig, in a pack.
    """

    meioses: Meioses
    morgans: NDArray[np.float64]
    muted: NDArray[np.bool_]
    errors: NDArray[np.float32] | None = None
    multiples: Sequence[NDArray[np.float32]] | None = None
    contigs: NDArray[np.int64] | None = None

    @classmethod
    def before_fitting(cls, members: Members, family: Family, morgans: NDArray[np.float64]) -> InheritanceModel:
        model = cls(random_pairing(members, family), morgans, np.zeros(len(morgans), np.bool_))
        if not members.fit_errors:
            return model
        multiples = [np.ones(len(cross.offspring), np.float32) for cross in family.crosses]
        return replace(model, errors=np.full(len(morgans), USUAL_ERRORS, np.float32), multiples=multiples)

    def take(self, sites: NDArray[np.int64] | slice) -> InheritanceModel:
        return InheritanceModel(
            meioses=self.meioses,
            morgans=self.morgans[sites],
            muted=self.muted[sites],
            errors=None if self.errors is None else self.errors[sites],
            multiples=self.multiples and [one if one.ndim == 1 else one[sites] for one in self.multiples],
            contigs=None if self.contigs is None else self.contigs[sites],
        )

    @property
    def opens(self) -> NDArray[np.bool_]:
        """(sites,) the first of each contig but the first."""
        opens = np.zeros(len(self.morgans), np.bool_)
        if self.contigs is not None:
            opens[1:] = self.contigs[1:] != self.contigs[:-1]
        return opens


@dataclass(frozen=True, eq=False)
class FamilyReads:
    """parents: by name. offspring: for each cross, those of each offspring."""

    parents: dict[str, ReadSet | None]
    offspring: list[list[ReadSet | None]]

    @classmethod
    def of(cls, data: FamilyData, family: Family, account: Account, *, offspring: bool) -> FamilyReads:
        """Reads count once: for an offspring that is also a parent, as a parent's."""
        members, options, columns = data.members, data.members.options, haplotypes_of(data.members, family)

        def read_set(name: str, sources: Sequence[str | None], depth_a_copy: int) -> ReadSet | None:
            if not all(sources) or not (reads := data.reads(name, known=name in columns or not members.fit_errors)):
                return None
            model = options.read_model()
            if not options.as_published:
                model = replace(model, most_depth=depth_a_copy * members.ploidy[name])
            haplotypes = [h for one in filter(None, sources) for h in range(columns[one].start, columns[one].stop)]
            made = ReadSet(reads, data.n_alleles, haplotypes, model, data.contigs)
            count_dropped(made, account)
            return made

        return cls(
            {name: read_set(name, [name], DEEPEST_COPY) for name in family.parents},
            [
                [
                    read_set(name, cross.parents, OFFSPRING_DEPTH) if offspring and name not in columns else None
                    for name in cross.offspring
                ]
                for cross in family.crosses
            ],
        )


@dataclass(frozen=True, eq=False)
class FamilyTables:
    """What each site by itself says of a family.

    columns: each parent's haplotypes. calls: for each cross.
    allowed: the few genotypes of each parent that its own data and the segregation at the site leave plausible.
    likely: the fewer that are about as good as the best.
    """

    family: Family
    columns: dict[str, slice]
    rules: SearchRules
    n_alleles: NDArray[np.uint8]
    calls: list[OffspringCalls]
    allowed: dict[str, AllowedGenotypes]
    likely: dict[str, AllowedGenotypes]

    @classmethod
    def of(cls, data: FamilyData, family: Family, *, read_sets: bool) -> FamilyTables:
        """`read_sets` says that the offspring's reads will come as such, and must not be counted in their calls."""
        own = {
            cross: {kind: _offspring_table(data, cross, kind, (), with_reads=True) for kind in data.kinds}
            for cross in family.crosses
        }
        allowed, likely = _parents_genotypes(data, family, own)
        apart = read_sets and any(name in data.members.sources for name in family.offspring)
        return cls(
            family=family,
            columns=haplotypes_of(data.members, family),
            rules=data.members.options.family_rules(len(family.parents)),
            n_alleles=data.n_alleles,
            calls=[offspring_calls(data, family, cross, None if apart else own[cross]) for cross in family.crosses],
            allowed=allowed,
            likely=likely,
        )

    def take(self, sites: NDArray[np.int64]) -> FamilyTables:
        return replace(
            self,
            n_alleles=self.n_alleles[sites],
            calls=[calls.take(sites) for calls in self.calls],
            allowed={name: one.take(sites) for name, one in self.allowed.items()},
            likely={name: one.take(sites) for name, one in self.likely.items()},
        )

    @cached_property
    def unphased(self) -> NDArray[np.int8]:
        """(sites, all parents' haplotypes) a likely genotype of each."""
        return np.hstack([one.alleles[one.starts[:-1]] for one in self.likely.values()])

    def emissions(self, model: InheritanceModel) -> list[OffspringCalls]:
        if model.errors is None or model.multiples is None:
            return self.calls
        return [one.with_errors(model.errors, own) for one, own in zip(self.calls, model.multiples, strict=True)]

    def evidence(self, model: InheritanceModel, reads: FamilyReads | None = None, *, likely: bool = False) -> Evidence:
        return self.evidence_with(self.sibships(model, reads), model, reads, likely=likely)

    def sibships(self, model: InheritanceModel, reads: FamilyReads | None) -> list[Sibship]:
        steps, sibships = steps_between(model.morgans), []
        steps[:-1][model.opens[1:]] = -1
        for index, (cross, calls) in enumerate(zip(self.family.crosses, self.emissions(model), strict=True)):
            father, mother = (
                Parent(self.columns[name].start if name else 0, meiosis)
                for name, meiosis in zip(cross.parents, sides_of(cross, model.meioses), strict=True)
            )
            read_sets = reads.offspring[index] if reads else [None] * calls.count
            sibships.append(Sibship(father, mother, calls, steps, read_sets, model.muted))
        return sibships

    def evidence_with(
        self, sibships: list[Sibship], model: InheritanceModel, reads: FamilyReads | None, *, likely: bool = False
    ) -> Evidence:
        individuals = [
            Individual(
                self.columns[name].start,
                one,
                self.n_alleles,
                reads.parents[name] if reads else None,
                self.rules.most_listed,
            )
            for name, one in (self.likely if likely else self.allowed).items()
        ]
        return Evidence(individuals, sibships, model.opens.view(np.uint8))

    def picks(self, meioses: Meioses, haplotypes: NDArray[np.int8]) -> list[NDArray[np.int32]]:
        return [
            state_picks(calls, cross, meioses, self.columns, haplotypes)
            for cross, calls in zip(self.family.crosses, self.calls, strict=True)
        ]


def state_picks(
    calls: OffspringCalls, cross: Cross, meioses: Meioses, columns: Mapping[str, slice], haplotypes: NDArray[np.int8]
) -> NDArray[np.int32]:
    """(sites, states) the row of the genotype that each inheritance state implies."""
    fathers, mothers = (
        haplotypes[:, columns[name] if name else slice(0)][:, meiosis.gametes]
        for name, meiosis in zip(cross.parents, sides_of(cross, meioses), strict=True)
    )
    return calls.picks(fathers, mothers)


def inheritance_hmm(
    cross: Cross, model: InheritanceModel, likelihoods: NDArray[np.float32], picks: NDArray[np.int32]
) -> InheritanceHmm:
    father, mother = (Parent(0, meiosis) for meiosis in sides_of(cross, model.meioses))
    return InheritanceHmm(
        father,
        mother,
        likelihoods=likelihoods,
        count=len(cross.offspring),
        picks=np.ascontiguousarray(picks),
        steps=steps_between(model.morgans),
        muted=np.ascontiguousarray(model.muted),
    )


def offspring_calls(
    data: FamilyData, family: Family, cross: Cross, with_reads: Mapping[int, Table] | None = None
) -> OffspringCalls:
    """From tables `with_reads`, or else with the reads of only those offspring that can have no read set."""
    members, known = data.members, [side for side, parent in enumerate(cross.parents) if parent]
    tables = {}
    for kind in data.kinds:
        if with_reads is None:
            table = _offspring_table(data, cross, kind, family.parents, with_reads=len(known) == 1)
        else:
            table = with_reads[kind]
        if len(known) == 1:
            table = _one_sided(data, _with_usual_errors(table, members, cross, kind), cross, kind)
        tables[kind] = table
    ploidy = sum(members.gamete_sizes(cross)[side] for side in known)
    return OffspringCalls.of(ploidy, data.n_alleles, tables, errors=members.fit_errors, least=_LEAST_LIKELIHOOD)


def _offspring_table(data: FamilyData, cross: Cross, kind: int, parents: Sequence[str], *, with_reads: bool) -> Table:
    """(offspring, sites of that kind, genotypes). The reads of `parents` count in any case."""
    shape = len(cross.offspring), len(data.kinds[kind]), len(possible_genotypes(cross.ploidy, kind))
    table = np.empty(shape, np.float32)
    for row, name in zip(table, cross.offspring, strict=True):
        row[:] = data.as_offspring(name, kind, with_reads=with_reads or name in parents)
    return table


def _with_usual_errors(table: Table, members: Members, cross: Cross, kind: int) -> Table:
    if not members.fit_errors:
        return np.maximum(table, _LEAST_LIKELIHOOD)
    mixed: Table = np.einsum("osc,tc->ost", table, _usual_confusion(cross.ploidy, kind))
    return mixed


def _usual_confusion(ploidy: int, kind: int) -> Table:
    """(true genotypes, called ones)."""
    wrong = confusion(ploidy, kind)
    return (1 - USUAL_ERRORS) * np.eye(len(wrong), dtype=np.float32) + USUAL_ERRORS * wrong


def _one_sided(data: FamilyData, offspring: Table, cross: Cross, kind: int) -> Table:
    members = data.members
    (parent,), sizes = filter(None, cross.parents), members.gamete_sizes(cross)
    shares = mendel.gamete_shares(members.ploidy[parent], kind, members.options.double_reduction or 0.0)
    given = np.einsum("sp,pg->sg", data.weights(parent, kind, with_reads=True), shares)
    return mendel.one_sided(offspring, given, mendel.zygotes(sizes if cross.parents[0] else sizes[::-1], kind))


def _parents_genotypes(
    data: FamilyData, family: Family, offspring: Mapping[Cross, Mapping[int, Table]]
) -> tuple[dict[str, AllowedGenotypes], dict[str, AllowedGenotypes]]:
    """`FamilyTables.allowed` and `likely`."""
    allowed: dict[str, dict[int, tuple[NDArray[np.int64], Table]]] = {name: {} for name in family.parents}
    likely: dict[str, dict[int, tuple[NDArray[np.int64], Table]]] = {name: {} for name in family.parents}
    for kind, rows in data.kinds.items():
        own = {name: np.log(data.weights(name, kind, with_reads=True) + 1e-30) for name in family.parents}
        logs = dict(own)
        for cross in family.crosses:
            for name, message in _messages(data.members, cross, kind, offspring[cross][kind], own):
                logs[name] = logs[name] + message
        for name, log in logs.items():
            posterior, prior = np.exp(log - log.max(axis=1, keepdims=True)), data.weights(name, kind, with_reads=False)
            # Many offspring turn a bias in depth or in pairing into certainty, so a parent's own data keep a say.
            alone = np.exp(own[name])
            posterior = np.maximum(posterior, _OWN_SAY * alone * (alone.min(axis=1, keepdims=True) < _PLAUSIBLE))
            likely[name][kind] = (rows, plausible(prior, posterior, _LIKELY, _MOST_GENOTYPES))
            allowed[name][kind] = (rows, plausible(prior, posterior, _PLAUSIBLE, _MOST_GENOTYPES))
    calls = {name: data.members.calls(name, data.sites)[data.rows] for name in family.parents}
    wide = {name: AllowedGenotypes.among(calls[name], allowed[name]) for name in calls}
    if not data.members.fit_errors:
        return wide, wide
    return wide, {name: AllowedGenotypes.among(calls[name], likely[name]) for name in calls}


def _messages(
    members: Members, cross: Cross, kind: int, offspring: Table, own: Mapping[str, Table]
) -> list[tuple[str, Table]]:
    """For each known parent, the log likelihood of the offspring under each of its genotypes."""
    shares = mendel.offspring_shares(members.gamete_sizes(cross), kind, members.options.double_reduction or 0.0)
    if shares is None:
        return []
    chances, (father, mother) = shares.reshape(-1, shares.shape[2]), cross.parents
    if members.fit_errors:
        chances = chances @ _usual_confusion(cross.ploidy, kind)
    else:
        offspring = np.maximum(offspring, _LEAST_LIKELIHOOD)
    logs = mixture_logs(offspring, chances).reshape(-1, *shares.shape[:2])
    if father and father == mother:
        return [(father, logs.diagonal(axis1=1, axis2=2))]
    sides = [(father, mother, logs), (mother, father, logs.transpose(0, 2, 1))]
    return [(one, (table + (own[other][:, None] if other else 0)).max(axis=2)) for one, other, table in sides if one]

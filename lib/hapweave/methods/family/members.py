"""A contig's genotypes, reads and relatives together, and what each member's own data say at each site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.methods.family import mendel
from hapweave.methods.family.crosses import Cross, Relatives
from hapweave.methods.family.known_phase import KnownPhase
from hapweave.methods.family.offspring_calls import fits_family
from hapweave.methods.family.options import TrioOptions
from hapweave.methods.likelihoods.genotypes import genotype_weights, possible_genotypes
from hapweave.methods.likelihoods.sites import SiteEvidence, Table
from hapweave.model import MISSING, Fragments, FragmentSource, Genotypes, Sites, SiteTable
from hapweave.model.rows import any_in_row

_TRUSTED_CALLS = 1.5  # a power: without regenotyping, a call is doubted only if the family leaves no other way
_CLEAR = 0.7  # the chance of a genotype for it to stand in for a call; some 20 reads give a tetraploid's as much
_LEAST_DOUBT = 1e-3  # of a genotype that was inferred from an individual's offspring


@dataclass(frozen=True, eq=False)
class Members:
    """ploidy: of each member, which need not be a sample.

    known: phase from the input, or from an earlier round.
    as_parents: what an earlier round found for those that are both offspring and parents.
    fit_errors: the family is large enough for each site's error rate to be fitted.
    """

    genotypes: Genotypes
    sources: Mapping[str, FragmentSource]
    ploidy: Mapping[str, int]
    options: TrioOptions
    known: Mapping[str, tuple[KnownPhase, ...]] = field(default_factory=dict)
    as_parents: Mapping[str, PhaseEstimate] = field(default_factory=dict)
    fit_errors: bool = False

    @classmethod
    def of(
        cls, genotypes: Genotypes, sources: Mapping[str, FragmentSource], relatives: Relatives, options: TrioOptions
    ) -> Members:
        """A relative without calls gets the ploidy that the pedigree implies."""
        related = {name for child, pair in relatives.parents.items() for name in (child, *pair)}
        listed = zip(genotypes.samples, genotypes.ploidy.tolist(), strict=True)
        ploidy = {name: relatives.ploidy[name] if name in related else own for name, own in listed}
        genotypes = genotypes.with_ploidy(np.array(list(ploidy.values()), np.uint8))
        phases = {name: KnownPhase.in_input(genotypes, sample) for sample, name in enumerate(genotypes.samples)}
        known = {name: (phase,) for name, phase in phases.items() if phase and not options.as_published}
        return cls(genotypes, sources, relatives.ploidy | ploidy, options, known)

    @cached_property
    def sample_of(self) -> dict[str, int]:
        return {name: sample for sample, name in enumerate(self.genotypes.samples)}

    def calls(self, name: str, sites: slice = slice(None)) -> NDArray[np.int8]:
        if name in self.sample_of:
            return self.genotypes.calls[self.sample_of[name], sites, : self.ploidy[name]]
        return np.full((len(self.genotypes.sites.positions[sites]), self.ploidy[name]), MISSING, np.int8)

    def offspring_calls(self, cross: Cross, sites: NDArray[np.int64]) -> NDArray[np.int8]:
        """(offspring, sites, ploidy)."""
        samples = np.array([self.sample_of[name] for name in cross.offspring])
        return self.genotypes.calls[samples[:, None], sites, : cross.ploidy]

    def only(self, names: Sequence[str]) -> Members:
        """With the genotypes of just these samples."""
        samples = [self.sample_of[name] for name in names]
        taken: dict[str, Any] = {}
        for name in (one.name for one in fields(self.genotypes)):
            if isinstance(table := getattr(self.genotypes, name), SiteTable | np.ndarray):
                taken[name] = (
                    replace(table, values=table.values[samples]) if isinstance(table, SiteTable) else table[samples]
                )
        return replace(self, genotypes=replace(self.genotypes, samples=tuple(names), **taken))

    def take(self, sites: NDArray[np.int64]) -> Members:
        """Only these sites, in this order, which must rise if there are reads. Positions stay in rising order."""
        n = len(self.genotypes.sites)
        if np.array_equal(sites, np.arange(n)):
            return self
        return replace(
            self,
            genotypes=take_sites(self.genotypes, sites),
            sources={name: _Renumbered(source, sites) for name, source in self.sources.items()},
            known={name: tuple(one.take(sites) for one in phases) for name, phases in self.known.items()},
            as_parents={name: _estimate_at(one, sites) for name, one in self.as_parents.items()},
        )

    def gamete_sizes(self, cross: Cross) -> tuple[int, int]:
        """An unknown parent gives what the other does not."""
        father, mother = (self.ploidy[parent] // 2 if parent else 0 for parent in cross.parents)
        return father or cross.ploidy - mother, mother or cross.ploidy - father


def _estimate_at(estimate: PhaseEstimate, sites: NDArray[np.int64]) -> PhaseEstimate:
    return PhaseEstimate(*(getattr(estimate, one.name)[sites] for one in fields(estimate)))


def contig_rows(sites: Sites) -> list[tuple[int, slice]]:
    """The number and the sites of each contig that has any."""
    starts = sites.contig_starts
    numbers = np.flatnonzero(starts[1:] > starts[:-1])
    return list(zip(numbers.tolist(), map(slice, starts[numbers].tolist(), starts[numbers + 1].tolist()), strict=True))


def with_clear_calls(genotypes: Genotypes) -> Genotypes:
    """With each missing call filled where PL or AD make one genotype clear, for the checks that go by calls."""
    if genotypes.depths is None and genotypes.likelihoods is None:
        return genotypes
    calls, n_alleles = genotypes.calls.copy(), genotypes.sites.n_alleles
    for sample in np.flatnonzero((calls == MISSING).any(axis=(1, 2))).tolist():
        ploidy, lacking = int(genotypes.ploidy[sample]), (calls[sample] == MISSING).any(axis=1)
        offsets, weights = genotype_weights(genotypes, sample, regenotype=False)
        for kind in (kind for kind in np.unique(n_alleles[lacking]).tolist() if fits_family(ploidy, kind)):
            sites, listed = np.flatnonzero(lacking & (n_alleles == kind)), possible_genotypes(ploidy, kind)
            table = weights[offsets[sites, None] + np.arange(len(listed))]
            clear = table.max(axis=1) > _CLEAR * table.sum(axis=1)
            calls[sample, sites[clear], :ploidy] = listed[table[clear].argmax(axis=1)]
    return replace(genotypes, calls=calls)


def take_sites(genotypes: Genotypes, sites: NDArray[np.int64]) -> Genotypes:
    """Only these sites, in this order. Positions stay in rising order."""
    old = genotypes.sites
    taken: dict[str, Any] = {}
    for name in (one.name for one in fields(genotypes)):
        table = getattr(genotypes, name)
        if isinstance(table, SiteTable):
            taken[name] = table.take(sites)
        elif isinstance(table, np.ndarray) and table.ndim > 1:
            taken[name] = table.take(sites, axis=1)
    alleles = [old.alleles[site] for site in sites.tolist()]
    return replace(
        genotypes, sites=Sites(old.contig, np.sort(old.positions[sites]), alleles, packed=old.packed), **taken
    )


@dataclass(frozen=True, eq=False)
class _Renumbered:
    """A source's fragments at some rising `sites`, which are numbered from 0."""

    source: FragmentSource
    sites: NDArray[np.int64]

    @property
    def has_rna(self) -> bool:
        return self.source.has_rna

    def window(self, start: int, stop: int) -> Fragments:
        first, last = int(self.sites[start]), int(self.sites[stop - 1])
        return self._renumbered(self.source.window(first, last + 1), start, stop)

    def long_range(self) -> Fragments:
        return self._renumbered(self.source.long_range(), 0, len(self.sites))

    def _renumbered(self, fragments: Fragments, start: int, stop: int) -> Fragments:
        sites = self.sites[start:stop]
        place = np.full(sites[-1] + 1 - sites[0], -1, np.int32)
        place[sites - sites[0]] = np.arange(start, stop)
        return fragments.renumbered(place, int(sites[0]))


class FamilyData:
    """Some members at some sites.

    A site is left out if it has more alleles than the family's tables can hold, or if no member has data there.

    rows: the sites that are kept, counted within `sites`. kinds: for each number of alleles, its places in `rows`.
    n_alleles, contigs: over the rows.
    """

    def __init__(
        self, members: Members, names: tuple[str, ...], sites: slice, reads: Mapping[str, Fragments | None]
    ) -> None:
        self.members, self.sites, self._reads = members, sites, reads
        n_alleles = members.genotypes.sites.n_alleles[sites]
        self._size = len(n_alleles)
        highest = max(members.ploidy[name] for name in names)
        counts = [count for count in np.unique(n_alleles).tolist() if fits_family(highest, count)]
        self._evidence = {
            name: SiteEvidence(members.genotypes, members.sample_of[name], sites, reads.get(name), regenotype=True)
            for name in names
            if name in members.sample_of
        }
        self._called = {name: any_in_row(members.calls(name, sites) >= 0) for name in self._evidence}
        told = np.zeros(len(n_alleles), np.bool_)
        for name, evidence in self._evidence.items():
            told |= evidence.stated | (evidence.depth > 0) | (members.calls(name, sites)[:, 0] >= 0)
        self.rows = np.flatnonzero(np.isin(n_alleles, counts) & told)
        self.n_alleles, self.contigs = n_alleles[self.rows], members.genotypes.sites.contig_numbers[sites][self.rows]
        self.kinds = {count: np.flatnonzero(self.n_alleles == count) for count in np.unique(self.n_alleles).tolist()}

    @classmethod
    def loaded(cls, members: Members, names: tuple[str, ...], sites: slice) -> FamilyData:
        """With the members' fragments at just these sites."""
        inside = np.arange(sites.stop - sites.start)
        sources = {name: members.sources[name] for name in names if name in members.sources}
        reads = {
            name: one.window(sites.start, sites.stop).renumbered(inside, sites.start) for name, one in sources.items()
        }
        return cls(members, names, sites, reads)

    def reads(self, name: str, *, known: bool = True) -> Fragments | None:
        """With sites numbered as `rows` are, and with the `known` phase as more reads."""
        phases = self.members.known.get(name, ()) if known else ()
        reads = self._reads.get(name)
        if not phases and (reads is None or len(self.rows) == self._size):
            return reads
        place = np.full(self._size, -1, np.int32)
        place[self.rows] = np.arange(len(self.rows))
        parts = [phase.fragments.renumbered(place, self.sites.start) for phase in phases]
        return Fragments.concatenate([reads.renumbered(place), *parts] if reads else parts)

    def has_calls(self, name: str) -> bool:
        """Whether the VCF says anything of a sample here."""
        return bool(self._evidence[name].stated.any() or self._called[name].any())

    def weights(self, name: str, n_alleles: int, *, with_reads: bool) -> Table:
        """How well each genotype fits a member's own data, with or without the alleles that its reads show."""
        members, rows = self.members, self.rows[self.kinds[n_alleles]]
        if name not in members.sample_of:
            return np.ones((len(rows), len(possible_genotypes(members.ploidy[name], n_alleles))), np.float32)
        evidence = self._evidence[name]
        trusted = not (members.options.regenotype or members.fit_errors)
        table = evidence.prior(rows, n_alleles, power=_TRUSTED_CALLS if trusted else None)
        return evidence.counted(rows, n_alleles, times=table) if with_reads else table

    def as_offspring(self, name: str, n_alleles: int, *, with_reads: bool) -> Table:
        """`weights`, with what its own offspring say of it, and without the chance of an error that is to be fitted."""
        table, rows = self.weights(name, n_alleles, with_reads=with_reads), self.rows[self.kinds[n_alleles]]
        if self.members.fit_errors:
            bare = ~self._evidence[name].stated[rows] & (self._evidence[name].depth[rows] == 0)
            (bare_calls,) = (bare & self._called[name][rows]).nonzero()
            table[bare_calls] **= 2
        if (estimate := self.members.as_parents.get(name)) is not None:
            certainty = estimate.certainty[self.sites][rows]
            (found,) = (certainty > 0).nonzero()
            haplotypes = estimate.haplotypes[self.sites][rows[found]]
            table[found] = np.maximum(1 - certainty[found, None], _LEAST_DOUBT)
            table[found, mendel.numbered(haplotypes.shape[1], n_alleles, haplotypes)] = certainty[found]
            table /= table.max(axis=1, keepdims=True)
        return table

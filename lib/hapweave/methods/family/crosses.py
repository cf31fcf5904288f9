"""From a pedigree to the families that can be phased on one contig."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.methods.family.presence import with_calls
from hapweave.model import Genotypes
from hapweave.model.pedigree import Parents, Pedigree

MAX_PARENT_PLOIDY = 6
"""An octoploid cross has 4,900 inheritance states, and as many arrangements at a site."""
ROLES = ("father", "mother")
_ENOUGH_TO_INFER = 5  # offspring, for a parent of which nothing else is known


@dataclass(frozen=True)
class Cross:
    """Full sibs of one ploidy. A parent is None where it is unknown, or too little is known of it."""

    parents: Parents
    offspring: tuple[str, ...]
    ploidy: int


@dataclass(frozen=True)
class Family:
    """Crosses that are linked by shared parents. Every parent gets one phase."""

    crosses: tuple[Cross, ...]

    @cached_property
    def parents(self) -> tuple[str, ...]:
        """In an order that completes the largest crosses first."""
        order: dict[str, None] = {}
        waiting = list(self.crosses)
        while waiting:
            cross = max(waiting, key=lambda c: (sum(p in order for p in c.parents), len(c.offspring)))
            waiting.remove(cross)
            order |= dict.fromkeys(filter(None, cross.parents))
        return tuple(order)

    @cached_property
    def members(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.parents, *(name for cross in self.crosses for name in cross.offspring)]))

    @cached_property
    def offspring(self) -> tuple[str, ...]:
        """Cross by cross."""
        return tuple(name for cross in self.crosses for name in cross.offspring)


@dataclass(frozen=True)
class Relatives:
    """parents: of each offspring that can be phased with its family.

    ploidy: of all concerned, with that of the ungenotyped inferred.
    faults: for each offspring that cannot, the error that says why.
    """

    parents: dict[str, Parents]
    ploidy: dict[str, int]
    faults: dict[str, InputError]

    def crosses(self) -> list[Cross]:
        sibs = defaultdict(list)
        for child, pair in sorted(self.parents.items()):
            sibs[pair, self.ploidy[child]].append(child)
        return [Cross(pair, tuple(names), ploidy) for (pair, ploidy), names in sibs.items()]

    def families(self) -> list[Family]:
        groups: list[tuple[set[str], list[Cross]]] = []
        for cross in self.crosses():
            names, crosses = {*filter(None, cross.parents), *cross.offspring}, [cross]
            for group in [group for group in groups if group[0] & names]:
                groups.remove(group)
                names, crosses = names | group[0], group[1] + crosses
            groups.append((names, crosses))
        return [Family(tuple(crosses)) for _, crosses in groups]


def relatives_on(
    genotypes: Genotypes,
    pedigree: Pedigree,
    with_reads: Collection[str],
    called: NDArray[np.bool_] | None = None,
    contig: int = 0,
) -> Relatives:
    """Ploidy is read per contig, so what a pedigree allows is too. A haploid offspring is left to itself.

    called, contig: in a pack, that contig's row of `with_calls`, and its number.
    """
    called = with_calls(genotypes)[contig] if called is None else called
    listed = dict(zip(genotypes.samples, genotypes.ploidy.tolist(), strict=True))
    ploidy = pedigree.ploidy | {name: listed[name] for name in np.array(genotypes.samples, object)[called]}
    parents = {child: pair for child, pair in pedigree.parents.items() if child in listed and ploidy.get(child) != 1}
    seen = {*with_reads, *(name for name, known in zip(genotypes.samples, called, strict=True) if known)}
    n_offspring = Counter(parent for child, pair in parents.items() if child in seen for parent in set(pair))
    parents = {
        child: _masked(pair, [p in seen or n_offspring[p] >= _ENOUGH_TO_INFER for p in pair])
        for child, pair in parents.items()
    }
    _infer_ploidy(parents, ploidy, listed)
    parents = {child: pair for child, pair in parents.items() if any(pair) and ploidy.get(child)}
    problems = {child: _problem(child, pair, ploidy) for child, pair in parents.items()}
    place = f"contig {genotypes.sites.names[contig]}"
    faults = {c: InputError(*p, source=pedigree.source, record=place) for c, p in problems.items() if p}
    return Relatives({child: pair for child, pair in parents.items() if child not in faults}, ploidy, faults)


def _masked(pair: Parents, keep: Iterable[bool]) -> Parents:
    father, mother = (parent if kept else None for parent, kept in zip(pair, keep, strict=True))
    return father, mother


def _infer_ploidy(parents: Mapping[str, Parents], ploidy: dict[str, int], listed: Mapping[str, int]) -> None:
    """An offspring has half of each parent's chromosomes, which gives the ploidy of whoever has no calls."""
    votes: dict[str, Counter[int]] = defaultdict(Counter)
    for child, pair in parents.items():
        for parent, other in (pair, pair[::-1]):
            if parent and parent not in ploidy and child in ploidy:
                votes[parent][2 * ploidy[child] - ploidy.get(other or "", ploidy[child])] += 1
    ploidy |= {parent: max(sorted(counts), key=counts.__getitem__) for parent, counts in votes.items()}
    for child, pair in parents.items():
        for parent in filter(None, pair):
            ploidy.setdefault(parent, listed.get(parent, 0))
        if child not in ploidy:
            ploidy[child] = sum(ploidy[p] for p in pair if p) // 2 if all(pair) else listed[child]


def _problem(child: str, pair: Parents, ploidy: Mapping[str, int]) -> tuple[str, str] | None:
    known = [parent for parent in pair if parent]
    for parent in known:
        if ploidy[parent] % 2 or ploidy[parent] <= 0:
            problem = f"{parent!r}, a parent of {child!r}, has ploidy {ploidy[parent]} and cannot make balanced gametes"
            return problem, "mend the pedigree, or phase these samples with phase-haptree or phase-hmm"
        if ploidy[parent] > MAX_PARENT_PLOIDY:
            problem = f"parent {parent!r} has ploidy {ploidy[parent]}, over the limit of {MAX_PARENT_PLOIDY}"
            return problem, "phase these samples with phase-haptree or phase-hmm"
    rest = ploidy[child] - sum(ploidy[parent] for parent in known) // 2
    if not (rest == 0 if len(known) == 2 else 0 < rest <= MAX_PARENT_PLOIDY // 2):
        given = " and ".join(f"{parent!r} (ploidy {ploidy[parent]})" for parent in known)
        return (
            f"{child!r} has ploidy {ploidy[child]} and cannot come from {given}",
            "mend the pedigree or the genotypes",
        )
    return None

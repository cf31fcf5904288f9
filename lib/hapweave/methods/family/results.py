"""From a family's joint result to its members' calls, its gametes and its map, over all sites of the contig."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.methods.family.alone import phase_alone
from hapweave.methods.family.crosses import ROLES, Family
from hapweave.methods.family.filling import fill_from_neighbours
from hapweave.methods.family.inherited import Joint
from hapweave.methods.family.known_phase import KnownPhase, orient
from hapweave.methods.family.linkage import Linkage
from hapweave.methods.family.members import Members
from hapweave.model import ABSENT, MISSING, UNPHASED, Phasing
from hapweave.model.fragments import offsets_of
from hapweave.model.genotypes import heterozygous, same_genotypes
from hapweave.model.inheritance import FamilyMap, Gamete, Reason
from hapweave.model.runs import Runs

_SURE_ENOUGH_TO_CHANGE = 0.5
_SURE_ENOUGH_TO_RESTATE = 0.35  # there is no call to fall back on, so any clear favourite will do
_MANY_CHANGES, _ENOUGH_CHANGES = 0.05, 5  # of a parent's calls on a contig; parents are genotyped better than that


def enter(joint: Joint, linkage: Linkage, members: Members, family: Family, phasing: Phasing, account: Account) -> None:
    """Write each member's phase. Blocks are cut along the genetic map, so the work is done in that order."""
    names, order = [name for name in family.members if name in members.sample_of], linkage.order
    samples, aside = [members.sample_of[name] for name in names], np.flatnonzero(linkage.reasons != Reason.USED)
    if joint.parents:
        _enter_dosages(joint, order, members, phasing)
        taken = members.take(order)
        own = phasing if taken is members else Phasing.unphased(taken.genotypes, certainty=True)
        _enter(joint, linkage, taken, own, account)
        if own is not phasing:
            _copy(own, samples, phasing, samples, order)
    if members.options.regenotype and members.fit_errors:
        judged = aside[~np.isnan(linkage.errors[aside])]
        fill_from_neighbours(members, family, judged, phasing, _SURE_ENOUGH_TO_CHANGE)
    if (restated := members.genotypes.restated) is None:
        return
    contigs = members.genotypes.sites.contig_numbers[aside]
    if len(aside := aside[np.isin(contigs, contigs[restated[:, aside][samples].any(axis=0)])]):
        # There is no call to keep at this ploidy, so each member's own data give one.
        apart = replace(members.only(names).take(aside), known={}, options=replace(members.options, regenotype=False))
        called = Phasing.unphased(apart.genotypes, certainty=True)
        phase_alone(apart, names, called, Account())
        called.blocks[:] = called.quality[:] = UNPHASED
        called.haplotypes[:] = np.where(called.haplotypes >= 0, _sorted_calls(called.haplotypes), called.haplotypes)
        _copy(called, list(range(len(names))), phasing, samples, aside)


def _enter_dosages(joint: Joint, sites: NDArray[np.int64], members: Members, phasing: Phasing) -> None:
    """The expected copies of each ALT allele, in each offspring that has a gamete of both its parents."""
    if phasing.dosages is None:
        return
    n_alts = members.genotypes.sites.n_alleles.astype(np.int64) - 1
    firsts = offsets_of(n_alts)[sites]
    for allele in range(1, int(n_alts.max()) + 1):
        rows = np.flatnonzero(n_alts[sites] >= allele)
        carriers = {name: (one.haplotypes[rows] == allele).astype(np.float32) for name, one in joint.parents.items()}
        for name in joint.offspring.keys() - joint.parents.keys():
            if len(own := [joint.gametes[name, role] for role in ROLES if (name, role) in joint.gametes]) == 2:
                copies = sum(np.einsum("sh,sh->s", one.copies.take(rows, 0), carriers[one.parent]) for one in own) / 100
                decoded = ~np.isnan(joint.certainty(name)[rows])
                phasing.dosages[members.sample_of[name], firsts[rows] + allele - 1] = np.where(decoded, copies, np.nan)


def _sorted_calls(calls: NDArray[np.int8]) -> NDArray[np.int8]:
    """With what is missing or absent last."""
    return np.sort(calls.view(np.uint8), axis=-1).view(np.int8)


def _copy(source: Phasing, rows: list[int], target: Phasing, samples: list[int], sites: NDArray[np.int64]) -> None:
    for name in ("haplotypes", "blocks", "quality", "certainty"):
        for row, sample in zip(rows, samples, strict=True):
            getattr(target, name)[sample, sites] = getattr(source, name)[row]


def _enter(joint: Joint, linkage: Linkage, members: Members, phasing: Phasing, account: Account) -> None:
    """An offspring with an unknown parent is finished by its own reads."""
    partial, errors, used = {}, linkage.model.errors, linkage.reasons[linkage.order] == Reason.USED
    for name in (name for name in joint.offspring | joint.parents if name in members.sample_of):
        estimate = joint.parents.get(name) or joint.inherited(name)
        if estimate.haplotypes.shape[1] < members.ploidy[name]:
            partial[name] = (*members.known.get(name, ()), KnownPhase.inherited(estimate))
            continue
        if errors is not None and name not in joint.parents:
            # What passes for an error may be the plant's own, as a null allele is.
            estimate.certainty[:] *= 1 - errors
        changed = _write(estimate, members, name, used, phasing, account)
        if name in joint.parents:
            _warn_of_changes(members, name, changed, account)
    phase_alone(replace(members, known=partial), partial, phasing, account)

    for name in joint.offspring:
        if name in partial or name in joint.parents:
            sample, first = members.sample_of[name], (name, "father") in joint.gametes
            haplotypes = phasing.haplotypes[sample, :, : members.ploidy[name]]
            orders = orient(
                haplotypes,
                phasing.blocks[sample],
                joint.inherited(name).haplotypes,
                members.genotypes.sites,
                first=first,
            )
            joint.rename_homologues(name, np.arange(len(orders)), orders)


def _write(
    estimate: PhaseEstimate, members: Members, name: str, used: NDArray[np.bool_], phasing: Phasing, account: Account
) -> NDArray[np.bool_]:
    """The family may doubt a call. Unless it may be changed, such a call stays as it is, and unphased.

    Returns the calls that the family contradicts.
    """
    sample, calls, restated = members.sample_of[name], members.calls(name), members.genotypes.restated
    reached = (estimate.groups != UNPHASED) & (calls[:, 0] != ABSENT) & ~np.isnan(estimate.certainty)
    agrees = same_genotypes(calls, estimate.haplotypes)
    settled = agrees | (members.options.regenotype & (estimate.certainty >= _SURE_ENOUGH_TO_CHANGE))
    if restated is not None:
        settled |= restated[sample] & (estimate.certainty >= _SURE_ENOUGH_TO_RESTATE)
    varied = heterozygous(calls) & used
    account.count("calls left unphased", "the family contradicts their genotype", (reached & varied & ~settled).sum())
    account.count(
        "calls left unphased", "too many alleles for a family", (varied & (estimate.groups == UNPHASED)).sum()
    )
    estimate.write(phasing, sample, members.options.plan().min_quality, reached & settled)
    contradicted: NDArray[np.bool_] = reached & ~agrees & (calls[:, -1] >= 0) & (calls[:, 0] >= 0)
    return contradicted


def _warn_of_changes(members: Members, parent: str, contradicted: NDArray[np.bool_], account: Account) -> None:
    sites, regenotype = members.genotypes.sites, members.options.regenotype
    called, changed = (
        np.bincount(sites.contig_numbers, marked) for marked in ((members.calls(parent) >= 0).all(axis=1), contradicted)
    )
    account.count("parents' calls", "changed" if regenotype else "contradicted", changed.sum())
    for contig in np.flatnonzero(changed >= np.maximum(_MANY_CHANGES * called, _ENOUGH_CHANGES))[:1].tolist():
        account.warn(
            f"the family {'changes' if regenotype else 'contradicts'} {changed[contig] / called[contig]:.0%} of the "
            f"calls of the parent {parent!r} on {sites.names[contig]}; check its identity and depth",
            once=f"changes of {parent}",
        )


def whole_gametes(joint: Joint, linkage: Linkage) -> Iterator[Gamete]:
    """Over all sites, with no homologues at those that are not used."""
    n, order = len(linkage.reasons), linkage.order
    unused, as_they_are = np.flatnonzero(linkage.reasons != Reason.USED), np.array_equal(order, np.arange(n))
    for gamete in joint.gametes.values():
        if as_they_are and not len(unused):
            yield gamete
            continue
        table = gamete.table.expanded()
        if not as_they_are:
            table, used = np.zeros((n, table.shape[1]), np.uint8), table
            table[order] = used
        own = gamete.columns(table)
        own.homologues[unused], own.percent[unused], own.copies[unused] = MISSING, 0, 0
        yield replace(gamete, table=Runs.of(table))


def map_of(joint: Joint, linkage: Linkage, family: Family) -> FamilyMap:
    morgans = np.full(len(linkage.reasons), np.nan)
    if joint.parents:
        places, opens = linkage.model.morgans, linkage.model.opens
        morgans[linkage.order] = places - places[np.maximum.accumulate(opens * np.arange(len(opens)))]
    morgans[linkage.reasons != Reason.USED] = np.nan
    states = []
    for one in joint.states:
        kept = one.chances[:, 0].any(axis=(1, 2)) & (linkage.reasons[linkage.order[one.sites]] == Reason.USED)
        states.append(replace(one, sites=linkage.order[one.sites[kept]], chances=one.chances[kept]))
    return FamilyMap(
        crosses=tuple((cross.parents, cross.offspring) for cross in family.crosses),
        reasons=linkage.reasons,
        morgans=morgans,
        errors=linkage.errors,
        orders=linkage.orders,
        double_reduction=linkage.double_reduction,
        states=tuple(states),
    )

"""The families of one contig, from genotypes and reads to every member's phase."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account, Advance, ignore, shared_among
from hapweave.methods.family.alone import phase_alone
from hapweave.methods.family.crosses import Family, relatives_on
from hapweave.methods.family.dense import DensePhaser
from hapweave.methods.family.distances import PriorMap
from hapweave.methods.family.evidence import random_pairing
from hapweave.methods.family.inherited import Joint
from hapweave.methods.family.joint import phase_family, sites_for_posteriors, window_size
from hapweave.methods.family.known_phase import KnownPhase
from hapweave.methods.family.linkage import Linkage, LinkageAnalysis
from hapweave.methods.family.members import FamilyData, Members
from hapweave.methods.family.options import POPULATION, USUAL_RATE, TrioOptions
from hapweave.methods.family.parentage import ParentageCheck, as_judged, count_conflicts, warn_of_parentage
from hapweave.methods.family.results import enter, map_of, whole_gametes
from hapweave.model import FragmentSource, Genotypes, Phasing
from hapweave.model.genetic_map import UNPLACED_CONTIG, GeneticMap
from hapweave.model.genotypes import carry_homozygous
from hapweave.model.inheritance import FamilyMap, FamilyPhasing, Gamete, Reason, Verdict
from hapweave.model.pedigree import Pedigree

_MOST_DOSAGES = 50_000_000  # of a contig, or 200 MB; beyond that DS is that of the written call
_MOST_MARKERS = 12_000  # of a contig, for each to be a locus of its own: more than any array has on a chromosome


def phase_trio(
    genotypes: Genotypes,
    fragments: Mapping[str, FragmentSource],
    pedigree: Pedigree,
    options: TrioOptions | None = None,
    *,
    genetic_map: GeneticMap | None = None,
    account: Account | None = None,
    advance: Advance = ignore,
    parentage: Mapping[str, Verdict] | None = None,
    posteriors: bool = False,
) -> FamilyPhasing:
    """Phase the families of `pedigree` on one contig. An offspring's haplotypes from its father come first.

    A sample outside the families is phased by its own reads. So is, with a warning, an offspring whose ploidy
    on this contig its parents cannot give.

    parentage: verdicts on the stated parents. Without them, this contig alone is the judge.
    posteriors: keep the chance of every inheritance state in the result's maps.
    """
    options, account = options or TrioOptions(), account or Account()
    if parentage is None:
        check = ParentageCheck(pedigree)
        check.add(genotypes)
        warn_of_parentage(parentage := check.verdicts(), account)
    relatives = relatives_on(genotypes, as_judged(pedigree, parentage), fragments)
    for fault in relatives.faults.values():
        account.warn(f"{fault.source}, {fault.record}: {fault.problem}; it is phased alone there", once="ploidy fault")
    account.count("offspring phased alone", "on a contig where their ploidy is impossible", len(relatives.faults))
    members = Members.of(genotypes, fragments, relatives, options)
    phasing = Phasing.unphased(members.genotypes, certainty=True)
    n_cells = len(genotypes.samples) * (n_alts := int(genotypes.sites.n_alleles.sum()) - len(genotypes.sites))
    if options.regenotype and n_cells <= _MOST_DOSAGES:
        phasing = replace(phasing, dosages=np.full((len(genotypes.samples), n_alts), np.nan, np.float32))
    gametes: list[Gamete] = []
    maps: list[FamilyMap] = []
    if len(genotypes.sites):
        families = sorted(relatives.families(), key=lambda family: -len(family.offspring))
        for family in families:
            own = replace(members, fit_errors=_is_population(members, family))
            linkage, joint = _solve(own, family, genetic_map, posteriors, account, shared_among(len(families), advance))
            enter(joint, linkage, own, family, phasing, account)
            gametes += whole_gametes(joint, linkage)
            maps.append(map_of(joint, linkage, family))
            _count(own, family, linkage, account)
        placed = {name for family in families for name in family.members}
        alone = [name for name in members.sample_of if name not in placed]
        if any(name in fragments for name in alone):
            flags, copies = np.zeros(phasing.blocks.shape, np.uint8), np.full(phasing.blocks.shape, -1, np.int8)
            phasing = replace(phasing, flags=flags, copy_number=copies)
        phase_alone(members, alone, phasing, account)
    if options.phase_homozygous:
        carry_homozygous(phasing, genotypes.sites)
    return FamilyPhasing(**vars(phasing), gametes=tuple(gametes), maps=tuple(maps))


def _is_population(members: Members, family: Family) -> bool:
    if len(family.offspring) < POPULATION or members.options.as_published:
        return False
    depths, likelihoods = members.genotypes.depths, members.genotypes.likelihoods
    tables: list[NDArray[np.integer]] = [
        members.genotypes.calls,
        *(table.values for table in (depths, likelihoods) if table is not None),
    ]
    with_data = (
        name in members.sources or any(table[members.sample_of[name]].max(initial=-1) >= 0 for table in tables)
        for name in family.offspring
    )
    return sum(with_data) >= POPULATION


def _solve(
    members: Members,
    family: Family,
    genetic_map: GeneticMap | None,
    posteriors: bool,
    account: Account,
    advance: Advance,
) -> tuple[Linkage, Joint]:
    """The joint result is over the linkage's sites, in its order."""
    prior, n = PriorMap.of(members, genetic_map), len(members.genotypes.sites)
    linkage = Linkage.unfitted(members, family, prior)
    with_reads = sum(name in members.sources for name in family.members)
    if members.genotypes.sites.contig == UNPLACED_CONTIG and not with_reads:
        return linkage.without_markers(Reason.NO_POSITION), Joint()
    most = window_size(family, random_pairing(members, family), with_reads) if with_reads else _MOST_MARKERS
    if members.fit_errors and n > most:

        def dense(members: Members, account: Account, advance: Advance) -> tuple[Linkage, Joint]:
            return DensePhaser(members, family, prior, account).run(posteriors=posteriors, advance=advance)

        return _up_and_down(dense, members, family, account, advance)
    if members.fit_errors and members.genotypes.restated is not None and members.sources.keys() & family.offspring:
        # There are no calls to judge. Whole reads stand bias in capture, where their counts would make crossovers.
        members = replace(members, fit_errors=False)
        linkage = Linkage.unfitted(members, family, prior)
        if prior.fitted:
            text = f"{USUAL_RATE:g} cM/Mb is used where genotypes come from few sites' reads; see --recombination-rate"
            account.note(text)
    if members.fit_errors and len((data := FamilyData.loaded(members, family.members, slice(0, n))).rows):
        linkage = LinkageAnalysis(data, family, prior, account).run(reorder=not with_reads)
        if not len(linkage.order):
            return linkage, Joint()

    def jointly(members: Members, account: Account, advance: Advance) -> tuple[Linkage, Joint]:
        model, start = linkage.model, linkage.start
        if with_reads or members.known.keys() & family.parents:
            # Reads and known phase need a search of their own, in which the homologues get other numbers.
            model, start = replace(model, meioses={name: one.at_random() for name, one in model.meioses.items()}), None
        wanted = sites_for_posteriors(len(linkage.order), family, model.meioses) & posteriors
        return linkage, phase_family(
            members, family, model, start=start, wanted=wanted, account=account, advance=advance
        )

    return _up_and_down(jointly, members.take(linkage.order), family, account, advance)


def _up_and_down(
    solve: Callable[[Members, Account, Advance], tuple[Linkage, Joint]],
    members: Members,
    family: Family,
    account: Account,
    advance: Advance,
) -> tuple[Linkage, Joint]:
    """An individual that is both offspring and parent has a second round, in which each role learns from the other."""
    if both := [name for name in family.offspring if name in family.parents]:
        _, first = solve(members, Account(), ignore)
        if first.parents:
            known = {name: (*members.known.get(name, ()), KnownPhase.inherited(first.inherited(name))) for name in both}
            as_parents = {name: first.parents[name] for name in both}
            members = replace(members, known={**members.known, **known}, as_parents=as_parents)
    return solve(members, account, advance)


def _count(members: Members, family: Family, linkage: Linkage, account: Account) -> None:
    for cross in family.crosses:
        conflicts = count_conflicts(members, cross, linkage.reasons == Reason.USED)
        account.count("Mendelian conflicts", "offspring calls that the parents' calls cannot give", conflicts)
    counts = np.bincount(linkage.reasons).tolist()
    if members.fit_errors:
        account.count("markers", "used", counts[Reason.USED])
    for reason, count in enumerate(counts[1 : Reason.NOT_IN_THE_TABLES], 1):
        account.count("markers set aside", Reason(reason).words, count)

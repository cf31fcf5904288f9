"""The families of one contig, from genotypes and reads to every member's phase."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from hapweave.account import Account, Advance, ignore, shared_among
from hapweave.methods.family.alone import phase_alone
from hapweave.methods.family.crosses import Family, Relatives, relatives_on
from hapweave.methods.family.dense import DensePhaser
from hapweave.methods.family.distances import PriorMap
from hapweave.methods.family.evidence import FamilyTables, Meioses, random_pairing
from hapweave.methods.family.inherited import Joint
from hapweave.methods.family.joint import Start, phase_contigs, phase_family, sites_for_posteriors, window_size
from hapweave.methods.family.known_phase import KnownPhase
from hapweave.methods.family.linkage import Linkage, LinkageAnalysis
from hapweave.methods.family.members import FamilyData, Members, contig_rows
from hapweave.methods.family.options import POPULATION, USUAL_RATE, TrioOptions
from hapweave.methods.family.parentage import ParentageCheck, as_judged, count_conflicts, warn_of_parentage
from hapweave.methods.family.presence import with_data
from hapweave.methods.family.results import enter, map_of, whole_gametes
from hapweave.model import FragmentSource, Genotypes, Phasing, Sites, packs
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
    phaser = FamilyPhaser(as_judged(pedigree, parentage), options, genetic_map, account, posteriors)
    return phaser.phase(genotypes, fragments, advance=advance)


@dataclass(frozen=True)
class FamilyPhaser:
    """What is the same on all contigs. The pedigree is as it was judged, and the rest as for `phase_trio`."""

    pedigree: Pedigree
    options: TrioOptions
    genetic_map: GeneticMap | None
    account: Account
    posteriors: bool

    def phase(
        self,
        genotypes: Genotypes,
        fragments: Mapping[str, FragmentSource],
        *,
        relatives: Relatives | None = None,
        advance: Advance = ignore,
    ) -> FamilyPhasing:
        """One contig, or a pack of contigs that are alike and have these `relatives`."""
        relatives, account = relatives or relatives_on(genotypes, self.pedigree, fragments), self.account
        _tell_of_faults(relatives, genotypes.sites, account)
        members = Members.of(genotypes, fragments, relatives, self.options)
        if not len(genotypes.sites):
            return FamilyPhasing(**vars(self._unphased(members.genotypes)))
        families = sorted(relatives.families(), key=lambda family: -len(family.offspring))
        first = genotypes.sites.contig_numbers[0]  # in a pack, it stands for all
        present = {*compress(genotypes.samples, with_data(members.genotypes, fragments)[first])}
        phasing: Phasing | None = None
        gametes: list[Gamete] = []
        maps: list[FamilyMap] = []
        for family in families:
            n_offspring = len(present.intersection(family.offspring))
            own = replace(members, fit_errors=self.is_population(n_offspring))
            linkage, joint = self._solve(own, family, shared_among(len(families), advance))
            phasing = phasing or self._unphased(members.genotypes)  # not before, as the solving needs the room
            enter(joint, linkage, own, family, phasing, account)
            gametes += whole_gametes(joint, linkage)
            maps.append(map_of(joint, linkage, family))
            _count(own, family, linkage, account)
        phasing = phasing or self._unphased(members.genotypes)
        placed = {name for family in families for name in family.members}
        alone = [name for name in members.sample_of if name not in placed]
        if any(name in fragments for name in alone):
            flags, copies = np.zeros(phasing.blocks.shape, np.uint8), np.full(phasing.blocks.shape, -1, np.int8)
            phasing = replace(phasing, flags=flags, copy_number=copies)
        phase_alone(members, alone, phasing, account)
        if self.options.phase_homozygous:
            carry_homozygous(phasing, genotypes.sites)
        return FamilyPhasing(**vars(phasing), gametes=tuple(gametes), maps=tuple(maps))

    def is_population(self, n_offspring: int) -> bool:
        """Whether error rates and a map are fitted, where so many offspring have data."""
        return n_offspring >= POPULATION and not self.options.as_published

    def _unphased(self, genotypes: Genotypes) -> Phasing:
        phasing, sites = Phasing.unphased(genotypes, certainty=True), genotypes.sites
        shape = len(genotypes.samples), int(sites.n_alleles.sum()) - len(sites)
        if self.options.regenotype and shape[0] * shape[1] <= _MOST_DOSAGES:
            return replace(phasing, dosages=np.full(shape, np.nan, np.float32))
        return phasing

    def _solve(self, members: Members, family: Family, advance: Advance) -> tuple[Linkage, Joint]:
        """The joint result is over the linkage's sites, in its order."""
        sites, account, prior = members.genotypes.sites, self.account, PriorMap.of(members, self.genetic_map)
        n_with_reads = sum(name in members.sources for name in family.members)
        if sites.names == (UNPLACED_CONTIG,) and not n_with_reads:
            return Linkage.unfitted(members, family, prior).without_markers(Reason.NO_POSITION), Joint()
        most = window_size(family, random_pairing(members, family), n_with_reads) if n_with_reads else _MOST_MARKERS
        if members.fit_errors and len(sites) > most and not sites.packed:

            def dense(members: Members, account: Account, advance: Advance) -> tuple[Linkage, Joint]:
                return DensePhaser(members, family, prior, account).run(posteriors=self.posteriors, advance=advance)

            return _up_and_down(dense, members, family, account, advance)
        if members.fit_errors and members.genotypes.restated is not None and members.sources.keys() & family.offspring:
            # There are no calls to judge. Whole reads stand bias in capture, where their counts would make crossovers.
            members = replace(members, fit_errors=False)
            if prior.fitted:
                text = (
                    f"{USUAL_RATE:g} cM/Mb is used where genotypes come from few sites' reads; see --recombination-rate"
                )
                account.note(text)
        analysed = self._analyse(members, family, reorder=not n_with_reads) if members.fit_errors else {}
        if not analysed:
            linkage = Linkage.unfitted(members, family, prior)
        else:
            linkage = Linkage.of_pack([*analysed.values()], sites.contig_numbers) if sites.packed else analysed[0]
        if not len(linkage.order):
            return linkage, Joint()

        def jointly(members: Members, account: Account, advance: Advance) -> tuple[Linkage, Joint]:
            model, start = linkage.model, linkage.start
            meioses = {number: one.model.meioses for number, one in analysed.items()}
            if n_with_reads or members.known.keys() & family.parents:
                # Reads and known phase need a search of their own, in which the homologues get other numbers.
                model, start = replace(model, meioses=_at_random(model.meioses)), None
                meioses = {number: _at_random(own) for number, own in meioses.items()}
            if sites.packed:
                wanted = np.full(len(linkage.order), self.posteriors)
                return linkage, phase_contigs(
                    members, family, model, meioses, start=start, wanted=wanted, account=account
                )
            wanted = sites_for_posteriors(len(linkage.order), family, model.meioses) & self.posteriors
            return linkage, phase_family(
                members, family, model, start=start, wanted=wanted, account=account, advance=advance
            )

        return _up_and_down(jointly, members.take(linkage.order), family, account, advance)

    def _analyse(self, members: Members, family: Family, *, reorder: bool) -> dict[int, Linkage]:
        """The linkage analysis of each contig, by its number. Empty if the family's tables can hold no site."""
        sites, found = members.genotypes.sites, {}
        if not len((data := FamilyData.loaded(members, family.members, slice(0, len(sites)))).rows):
            return {}
        tables = FamilyTables.of(data, family, read_sets=False)
        if not sites.packed:
            prior = PriorMap.of(members, self.genetic_map)
            return {0: LinkageAnalysis(members, data.rows, tables, prior, self.account).run(reorder=reorder)}
        for contig in packs.members(members.genotypes, {}, np.ones(len(sites.names), np.bool_)):
            own, number = replace(members, genotypes=contig.genotypes), int(sites.contig_numbers[contig.rows.start])
            rows = np.arange(*np.searchsorted(data.rows, [contig.rows.start, contig.rows.stop]))
            prior, own_rows = PriorMap.of(own, self.genetic_map), data.rows[rows] - contig.rows.start
            if len(rows):
                found[number] = LinkageAnalysis(own, own_rows, tables.take(rows), prior, self.account).run(
                    reorder=reorder
                )
            else:
                start = Start(np.zeros((len(prior.morgans), tables.unphased.shape[1]), np.int8), {})
                found[number] = replace(Linkage.unfitted(own, family, prior), start=start)
        return found


def _tell_of_faults(relatives: Relatives, sites: Sites, account: Account) -> None:
    for fault in relatives.faults.values():
        account.warn(f"{fault.source}, {fault.record}: {fault.problem}; it is phased alone there", once="ploidy fault")
        n_contigs = len(contig_rows(sites))
        account.count("offspring phased alone", "on a contig where their ploidy is impossible", n_contigs)


def _at_random(meioses: Meioses) -> Meioses:
    return {name: one.at_random() for name, one in meioses.items()}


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

"""phase-trio from files to files: parentage over all contigs, then each contig's phase, then the stray markers."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from hapweave.account import Advance
from hapweave.cli.tool import Run
from hapweave.errors import InputError, UsageError
from hapweave.formats.genetic_map import read_genetic_map
from hapweave.formats.inheritance import InheritedStretch, inherited_stretches
from hapweave.formats.marker_table import MarkerRow
from hapweave.formats.meiosis_table import PairingRow
from hapweave.formats.names import listed
from hapweave.formats.parentage import read_parentage
from hapweave.formats.pedigree import read_pedigree
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.state_probabilities import StateRow, state_rows
from hapweave.formats.streams import Writer, open_draft, wants_compression
from hapweave.formats.typed_rows import write_rows, write_titles
from hapweave.formats.vcf.contigs import Wanted, read_contig
from hapweave.methods.family import TrioOptions
from hapweave.methods.family.crosses import relatives_on
from hapweave.methods.family.members import with_clear_calls
from hapweave.methods.family.parentage import ParentageCheck, as_judged, warn_of_parentage
from hapweave.methods.family.phase import FamilyPhaser
from hapweave.methods.family.placement import MarkerPlacer
from hapweave.methods.family.scaffolds import Part, phase_pack
from hapweave.model import FragmentSource, Genotypes, Phasing
from hapweave.model.inheritance import Reason, Verdict
from hapweave.model.pedigree import Pedigree
from hapweave.options import REQUIRED, option
from hapweave.workflows import family_tables
from hapweave.workflows.phasing import PhaserInputs, PhasingJob, open_job

_PARENTAGE_SITES, _PARENTAGE_CONTIGS = 50_000, 1000  # the largest contigs up to these; the rest would change nothing
_SITES_LOOKED_AT = 20_000  # of a contig, for its ploidies and for parentage, which picks among them
_MARKERS_NAMED = 25  # in the warning


@dataclass(frozen=True, kw_only=True)
class TrioInputs(PhaserInputs):
    ped: str = option(REQUIRED, "Pedigree: PLINK's columns, or a table of offspring and parents.", role="input")
    map: str | None = option(None, "Genetic map, in place of --recombination-rate.", role="input")
    inheritance: str | None = option(
        None,
        "Write which parental homologues each offspring carries, and the crossovers.",
        role="output",
        metavar="TSV",
    )
    marker_table: str | None = option(
        None,
        "Write each marker's place in cM, or why it was set aside and where it links. --map reads it back.",
        role="output",
        metavar="TSV",
    )
    meiosis_table: str | None = option(
        None, "Write each parent's pairing of homologues and double reduction.", role="output", metavar="TSV"
    )
    state_probabilities: str | None = option(
        None,
        "Write the chance of every inheritance state at each marker, for export-tables.",
        role="output",
        metavar="TSV",
    )
    parentage: str | None = option(
        None, "Write what the genotypes say of each offspring's stated parents.", role="output", metavar="TSV"
    )
    parentage_only: bool = option(False, "Only judge the parentage, and write that table as the output.", advanced=True)
    judged_parentage: str | None = option(
        None,
        "Take the verdicts from a table of --parentage, as a run on part of the genome should.",
        role="input",
        metavar="TSV",
        advanced=True,
    )


def phase_families(run: Run, inputs: TrioInputs, chosen: SelectionOptions, options: TrioOptions) -> None:
    tables = (
        inputs.inheritance,
        inputs.marker_table,
        inputs.meiosis_table,
        inputs.state_probabilities,
        inputs.parentage,
    )
    if inputs.parentage_only and any(tables):
        raise UsageError("--parentage-only writes one table, to -o, and no other")
    with contextlib.ExitStack() as stack:
        job = stack.enter_context(open_job(run, inputs, chosen))
        vcf, genetic_map = job.vcf, None
        pedigree = read_pedigree(inputs.ped, vcf.samples, vcf.source, run.account)
        if inputs.map is not None:
            genetic_map = read_genetic_map(inputs.map, vcf.contigs, vcf.source, run.account)
        _check_ploidies(job, pedigree)
        verdicts = _parentage(job, pedigree, inputs.judged_parentage)
        if out := _open_table(stack, run, run.output if inputs.parentage_only else inputs.parentage, Verdict):
            write_rows(out, verdicts.values())
        if inputs.parentage_only:
            return
        findings = _Findings(stack, job, inputs, options)

        posteriors = inputs.state_probabilities is not None
        phaser = FamilyPhaser(as_judged(pedigree, verdicts), options, genetic_map, run.account, posteriors)

        def phase_contig(genotypes: Genotypes, fragments: Mapping[str, FragmentSource], advance: Advance) -> Phasing:
            if genotypes.sites.packed:
                phasing, parts = phase_pack(phaser, genotypes, fragments)
            else:
                phasing = own = phaser.phase(genotypes, fragments, advance=advance)
                parts = [Part(genotypes, own)]
            findings.add(genotypes.sites.names, parts)
            return phasing

        job.phase(
            phase_contig, changes=options.regenotype, likelihoods=True, phase=not options.as_published, packs=True
        )
        findings.conclude()


def _check_ploidies(job: PhasingJob, pedigree: Pedigree) -> None:
    """One contig may be trisomic or a sex chromosome. A ploidy that is impossible on every contig is an error."""
    faults: dict[str, InputError] = {}
    possible: set[str] = set()
    for contig in job.contigs(Wanted(counted=False, most_sites=_SITES_LOOKED_AT)):
        relatives = relatives_on(contig.genotypes, pedigree, ())
        possible.update(relatives.parents)
        faults = {child: fault for child, fault in (relatives.faults | faults).items() if child not in possible}
        if possible and not faults:
            return
    if faults:
        raise next(iter(faults.values()))


def _parentage(job: PhasingJob, pedigree: Pedigree, judged: str | None) -> dict[str, Verdict]:
    """From the table `judged`, or else from the genotypes."""
    if judged is not None:
        verdicts = {name: row for name, row in read_parentage(judged).items() if name in pedigree.parents}
        for name, row in verdicts.items():
            if (row.father or "NA", row.mother or "NA") != tuple(one or "NA" for one in pedigree.parents[name]):
                problem, cure = f"{name!r} has other parents in {pedigree.source}", "judge the parentage again"
                raise InputError(problem, cure, source=judged)
            job.run.account.count("offspring in doubt", row.verdict, row.verdict != "as given")
        return verdicts
    check, regions = ParentageCheck(pedigree), job.selection.regions
    sizes = {name: size for name, size in job.vcf.contigs.items() if regions is None or name in regions}
    wanted = Wanted(depths=True, likelihoods=True, counted=False, most_sites=_SITES_LOOKED_AT)
    wanted = replace(wanted, ploidy=job.inputs.ploidy, ploidy_table=job.ploidy_table)
    for name in sorted(sizes, key=lambda name: -sizes[name])[:_PARENTAGE_CONTIGS]:
        if check.sites < _PARENTAGE_SITES:
            check.add(read_contig(job.vcf, name, job.selection, wanted).genotypes)
    warn_of_parentage(verdicts := check.verdicts(), job.run.account)
    return verdicts


def _open_table(
    stack: contextlib.ExitStack, run: Run, path: str | None, kind: type[NamedTuple] | None = None
) -> Writer | None:
    if path is None:
        return None
    out = stack.enter_context(open_draft(run.outputs.stage(path), compressed=wants_compression(path)))
    if kind is not None:
        write_titles(out, kind)
    return out


class _OnContig(Protocol):
    @property
    def contig(self) -> str: ...


_Row = TypeVar("_Row", bound=_OnContig)


class _Marker(NamedTuple):
    contig: str
    name: str


def _in_order(contigs: Sequence[str], parts: Iterable[Iterable[_Row]]) -> list[_Row]:
    """The rows of a pack's parts, contig by contig."""
    number = {name: index for index, name in enumerate(contigs)}
    return sorted(chain.from_iterable(parts), key=lambda row: number[row.contig])


class _Findings:
    """All that a run finds besides the phase."""

    def __init__(self, stack: contextlib.ExitStack, job: PhasingJob, inputs: TrioInputs, options: TrioOptions) -> None:
        self._job, self._options, run = job, options, job.run
        self._inheritance = _open_table(stack, run, inputs.inheritance, InheritedStretch)
        self._markers = _open_table(stack, run, inputs.marker_table, MarkerRow)
        self._meioses = _open_table(stack, run, inputs.meiosis_table, PairingRow)
        self._states = _open_table(stack, run, inputs.state_probabilities, StateRow)
        self._placer = MarkerPlacer()
        self._waiting: list[tuple[Sequence[str], list[family_tables.MarkerRows]]] = []
        self._aside: list[str] = []
        self._n_aside = 0

    def add(self, contigs: Sequence[str], parts: Sequence[Part]) -> None:
        """The result of one contig, or the parts of a pack of these."""
        vcf, account = self._job.vcf, self._job.run.account
        self._note_aside(contigs, parts)
        rows = _in_order(contigs, (family_tables.pairing_rows(*part) for part in parts))
        family_tables.tell_of_meioses(
            rows, account, double_reduction_is_given=self._options.double_reduction is not None
        )
        if self._inheritance is not None:
            write_rows(self._inheritance, _in_order(contigs, (inherited_stretches(*part) for part in parts)))
        if self._meioses is not None:
            write_rows(self._meioses, rows)
        if self._states is None and self._markers is None:
            return
        named = [(*part, family_tables.marker_names(vcf, part.genotypes.sites)) for part in parts]
        if self._states is not None:
            for cross in _in_order(contigs, (family_tables.cross_states(*part) for part in named)):
                write_rows(self._states, state_rows(cross))
        if self._markers is not None:
            self._waiting.append((contigs, waiting := []))
            for genotypes, phasing, names in named:
                genotypes = with_clear_calls(genotypes)
                self._placer.add(genotypes, phasing)
                waiting += [family_tables.MarkerRows.of(genotypes, phasing, one, names) for one in phasing.maps]

    def _note_aside(self, contigs: Sequence[str], parts: Sequence[Part]) -> None:
        named, room = [], _MARKERS_NAMED - len(self._aside)
        for genotypes, phasing in parts:
            marks = [(one.reasons != Reason.USED) & (one.reasons != Reason.NOT_IN_THE_TABLES) for one in phasing.maps]
            aside = np.flatnonzero(np.any(marks, axis=0))
            self._n_aside += len(aside)
            if len(sites := genotypes.sites.take(aside[:room])):
                for site, name in enumerate(family_tables.marker_names(self._job.vcf, sites)):
                    named.append(_Marker(sites.names[sites.contig_numbers[site]], name or sites.place(site)))
        self._aside += [marker.name for marker in _in_order(contigs, [named])[:room]]

    def conclude(self) -> None:
        account = self._job.run.account
        if self._markers is not None:
            places = self._placer.places()
            account.count("markers", "set aside, and found to link somewhere", len(places))
            for contigs, parts in self._waiting:
                rows = [part.rows(places) for part in parts]
                write_rows(self._markers, _in_order(contigs, rows) if len(contigs) > 1 else chain(*rows))
        if self._aside:
            more = f" and {self._n_aside - len(self._aside):,} more" if self._n_aside > len(self._aside) else ""
            account.warn(
                f"markers that are unplaced or do not fit the family keep their calls and stay unphased: "
                f"{listed(self._aside, _MARKERS_NAMED)}{more}; --marker-table says why, and where they link"
            )

"""The path from input files to a phased VCF, which every phaser takes."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Advance
from hapweave.cli.tool import Run
from hapweave.errors import InputError
from hapweave.formats.bed import write_copy_changes
from hapweave.formats.distinct import distinct_files
from hapweave.formats.fragments.store import FORMATS, FragmentStore
from hapweave.formats.fragments.stored import StoredFragments
from hapweave.formats.ploidy_table import PloidyTable, read_ploidy_table
from hapweave.formats.selection import Selection, SelectionOptions
from hapweave.formats.streams import open_draft, wants_compression
from hapweave.formats.vcf.contigs import VcfContig, Wanted, read_contigs
from hapweave.formats.vcf.merging import merged
from hapweave.formats.vcf.output import open_vcf_output
from hapweave.formats.vcf.phased import PhasedWriter
from hapweave.formats.vcf.source import VcfFile
from hapweave.limits import MAX_PLOIDY
from hapweave.methods.likelihoods.diploid_calls import with_implied_depths
from hapweave.methods.overlaps import phase_overlapping
from hapweave.model import UNPHASED, FragmentSource, Genotypes, Phasing
from hapweave.model.genotypes import ABSENT_COPY, carry_homozygous
from hapweave.options import REQUIRED, Options, PhasingOptions, option
from hapweave.workflows.diagnosis import Diagnosis

PhaseContig = Callable[[Genotypes, Mapping[str, FragmentSource], Advance], Phasing]
"""Phases one contig, given each sample's fragments. It may report progress, in sites, up to their number."""

_FRAGMENTS_HELP = "Fragments from extract-fragments. Repeatable."


def ploidy_option(highest: int) -> Any:
    text = (
        f"Copies of each chromosome, up to {highest}; read from GT if left out. A GT of another ploidy is called anew."
    )
    return option(None, text, metavar="K", minimum=1, maximum=highest)


@dataclass(frozen=True, kw_only=True)
class PhaserInputs(Options):
    """The files of a phaser that can do without reads."""

    vcf: tuple[str, ...] = option(
        REQUIRED, "Genotypes to phase, as VCF or BCF. Repeatable: files are merged.", role="input", metavar="VCF"
    )
    fragments: tuple[str, ...] = option((), _FRAGMENTS_HELP, role="input", metavar="TSV")
    fragment_format: str = option("tsv", "The format of the fragments.", choices=FORMATS, advanced=True)
    ploidy: int | None = ploidy_option(MAX_PLOIDY)
    ploidy_file: str | None = option(
        None,
        "Ploidy by sample and contig, as estimate-ploidy writes it. It wins over --ploidy.",
        role="input",
        metavar="TSV",
    )
    copy_changes: str | None = option(
        None, "Write the stretches where a sample lacks a copy, or has an extra one.", role="output", metavar="BED"
    )
    phase_homozygous: bool = option(
        False, "Write homozygous calls as phased too, as Beagle and other programs expect of a panel."
    )
    phase_set_lists: bool = option(
        False, "Write VCF 4.4's PSL in place of PS: a phase set for each haplotype, which may go on past its block."
    )
    drop_outside: bool = option(
        False, "Write only the records of --region or --regions-file. Of an indexed VCF, only their contigs are read."
    )


@dataclass(frozen=True, kw_only=True)
class ReadPhaserInputs(PhaserInputs):
    """The files of a phaser that needs reads."""

    fragments: tuple[str, ...] = option(REQUIRED, _FRAGMENTS_HELP, role="input", metavar="TSV")


@dataclass(frozen=True)
class PhasingJob:
    """A phaser's inputs, opened and checked against each other."""

    run: Run
    inputs: PhaserInputs
    vcf: VcfFile
    selection: Selection
    fragments: FragmentStore | None
    ploidy_table: PloidyTable | None = None

    @property
    def ploidy_is_given(self) -> bool:
        return self.inputs.ploidy is not None or self.ploidy_table is not None

    @cached_property
    def options(self) -> PhasingOptions:
        return next((group for group in self.run.groups if isinstance(group, PhasingOptions)), PhasingOptions())

    def contigs(self, wanted: Wanted, *, packs: bool = False) -> Iterator[VcfContig]:
        """The chosen calls, at the ploidy that the options give. packs: small contigs may come in packs."""
        wanted, store = replace(wanted, ploidy=self.inputs.ploidy, ploidy_table=self.ploidy_table), self.fragments
        return read_contigs(
            self.vcf, self.selection, wanted, lambda name: packs and (not store or store.may_pack(name))
        )

    def phase(
        self,
        phase_contig: PhaseContig,
        *,
        changes: bool,
        likelihoods: bool = False,
        phase: bool = False,
        packs: bool = False,
    ) -> None:
        """Phase each contig and write the output.

        changes: the phaser may change or fill genotypes, as it always may with --ploidy.
        likelihoods, phase: it wants PL, and the input's phase. AD is always read.
        packs: it takes packs of small contigs, and gives each what it would get alone.
        """
        run, vcf, inputs = self.run, self.vcf, self.inputs
        may_change = changes or self.ploidy_is_given
        wanted = Wanted(phase=phase, depths=True, likelihoods=likelihoods or self.ploidy_is_given, blank_phase=False)
        diagnosis = Diagnosis(
            run.account,
            vcf.source,
            self.selection.samples,
            self.options,
            reads_only=isinstance(inputs, ReadPhaserInputs),
            ploidy_is_given=self.ploidy_is_given,
        )
        with contextlib.ExitStack() as stack:
            highest, threads = vcf.highest_position, self.options.threads
            out = stack.enter_context(open_vcf_output(run.outputs, run.output, highest, run.account, threads=threads))
            writer = PhasedWriter(
                out,
                vcf,
                self.selection,
                run.command,
                changes=may_change,
                lists=inputs.phase_set_lists,
                drop_outside=inputs.drop_outside,
            )
            bed = None
            if (path := inputs.copy_changes) is not None:
                bed = stack.enter_context(open_draft(run.outputs.stage(path), compressed=wants_compression(path)))
            advance = stack.enter_context(run.console.progress(len(vcf), "sites"))
            for contig in self.contigs(wanted, packs=packs):
                genotypes, reported = contig.genotypes, _Tally(advance)
                if len(genotypes.sites):
                    fragments = self.fragments.for_contig(contig) if self.fragments else {}
                    phasing = self._phased(phase_contig, genotypes, fragments, reported, fills=changes)
                    has_reads = _has_reads(genotypes, fragments)
                    phasing = _keeping_absent_copies(genotypes, phasing, has_reads & self.options.regenotype)
                    if inputs.phase_homozygous:
                        carry_homozygous(phasing, genotypes.sites)
                    diagnosis.add(genotypes, phasing, has_reads)
                else:
                    phasing = Phasing.unphased(genotypes)
                writer.write(contig, phasing)
                if bed is not None:
                    write_copy_changes(bed, genotypes, phasing)
                advance(sum(vcf.contigs[name] for name in genotypes.sites.names) - reported.total)
                del contig, genotypes, phasing  # or they would be held while the next are read
        diagnosis.conclude()

    def _phased(
        self,
        phase_contig: PhaseContig,
        genotypes: Genotypes,
        fragments: Mapping[str, FragmentSource],
        advance: Advance,
        *,
        fills: bool,
    ) -> Phasing:
        """One contig's phasing, with the steps before it that are the same for every method."""
        genotypes = with_implied_depths(genotypes)
        if b"NOREF" in self.vcf.info_keys:  # markers of a table, whose alleles are made up, may share a position
            return phase_contig(genotypes, fragments, advance)
        return phase_overlapping(
            lambda joined, sources: phase_contig(joined, sources, advance),
            genotypes,
            fragments,
            self.run.account,
            fills=fills,
            regenotype=self.options.regenotype,
        )


def _has_reads(genotypes: Genotypes, fragments: Mapping[str, StoredFragments]) -> NDArray[np.bool_]:
    """(samples, contigs)"""
    found = np.zeros((len(genotypes.samples), len(genotypes.sites.names)), np.bool_)
    for sample, name in enumerate(genotypes.samples):
        if name in fragments:
            found[sample] = fragments[name].n_sections() > 0
    return found


def _keeping_absent_copies(genotypes: Genotypes, phasing: Phasing, judged_anew: NDArray[np.bool_]) -> Phasing:
    """A copy that the input has as absent stays so, but in the (samples, contigs) whose reads may change the calls."""
    if genotypes.copy_number is None:
        return phasing
    had, width = genotypes.copy_number >= 0, genotypes.calls.shape[2]
    n_known = (phasing.haplotypes >= 0).sum(axis=2)
    invented = had & (n_known > genotypes.copy_number) & ~judged_anew[:, genotypes.sites.contig_numbers]
    phasing.haplotypes[invented, :width], phasing.blocks[invented] = genotypes.calls[invented], UNPHASED
    kept = invented | (had & (n_known == genotypes.copy_number))
    copy_number = np.where(kept, genotypes.copy_number, -1 if phasing.copy_number is None else phasing.copy_number)
    flags = kept * np.uint8(ABSENT_COPY) | (0 if phasing.flags is None else phasing.flags)
    return replace(phasing, copy_number=copy_number, flags=flags)


class _Tally:
    def __init__(self, advance: Advance) -> None:
        self.total, self._advance = 0, advance

    def __call__(self, amount: int) -> None:
        self.total += amount
        self._advance(amount)


@contextlib.contextmanager
def open_job(run: Run, inputs: PhaserInputs, chosen: SelectionOptions) -> Iterator[PhasingJob]:
    with contextlib.ExitStack() as stack:
        vcf = stack.enter_context(_open_vcf(run, inputs, chosen))
        store = None
        if inputs.fragments:
            store = stack.enter_context(FragmentStore(inputs.fragments, inputs.fragment_format, run.account))
        if not vcf.samples:
            _take_samples(vcf, store, inputs, chosen)
        selection = vcf.select(chosen)
        if store is not None:
            store.match(vcf, selection)
        table = None
        if inputs.ploidy_file is not None:
            contigs = {**vcf.header.contig_lengths(), **vcf.contigs}
            table = read_ploidy_table(
                inputs.ploidy_file, samples=vcf.samples, contigs=contigs, source=vcf.source, account=run.account
            )
        yield PhasingJob(run, inputs, vcf, selection, store, table)


def _open_vcf(run: Run, inputs: PhaserInputs, chosen: SelectionOptions) -> VcfFile:
    paths = distinct_files(inputs.vcf, run.account)
    if len(paths) == 1:
        counts_all_records = inputs.fragment_format == "hapcut2"
        return VcfFile(
            paths[0], run.account, regions=chosen if inputs.drop_outside and not counts_all_records else None
        )
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(VcfFile(path, run.account)) for path in paths]
        return merged(files, run.outputs.scratch / "merged.vcf", run.account)


def _take_samples(vcf: VcfFile, store: FragmentStore | None, inputs: PhaserInputs, chosen: SelectionOptions) -> None:
    if store is None or (inputs.ploidy is None and inputs.ploidy_file is None):
        cure = "give --ploidy and --fragments, so that the genotypes can come from the reads"
        raise InputError("it lists sites but no samples", cure, source=vcf.source)
    vcf.add_samples([name for name in store.samples if name in chosen.sample] or store.samples)
    vcf.account.note(f"{vcf.source} lists sites only, so the samples come from the fragments ({len(vcf.samples)})")

"""The Nextflow pipeline's own steps: `python -m hapweave.workflows.scatter_gather STEP OPTIONS`.

Each task gets the whole files with their indexes, and is told its contigs and samples, so it sees just what a single
run would. `index` makes the indexes that are lacking, `plan` makes those lists, `cut` keeps a task's own samples of its
output, and `gather` joins the parts. `stack` joins the parts of a table. Before there is a VCF, `divide` makes the
lists of contigs from the reference.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pysam
from pysam.utils import SamtoolsError

from hapweave.cli.tool import Run, Tool
from hapweave.errors import InputError, UsageError
from hapweave.formats.alignments.local import local_name
from hapweave.formats.alignments.reference import Reference
from hapweave.formats.alignments.samples import owners_in_vcf
from hapweave.formats.alignments.source import AlignmentFile
from hapweave.formats.selection import SelectionOptions, select
from hapweave.formats.streams import decode, open_draft, read_blocks, shown, wants_compression, whole_lines
from hapweave.formats.vcf import parts
from hapweave.formats.vcf.output import open_vcf_output
from hapweave.formats.vcf.source import VcfFile
from hapweave.options import REQUIRED, Options, option
from hapweave.workflows.batches import balanced_runs

_MOST_BATCHES = 9999  # their numbers have four digits, so that their names sort in order


@dataclass(frozen=True, kw_only=True)
class WholeVcf(Options):
    vcf: str = option(REQUIRED, "The whole VCF.", role="input", metavar="VCF")


@dataclass(frozen=True, kw_only=True)
class BatchOptions(Options):
    contig_batches: int = option(1, "The most batches of contigs.", minimum=1, maximum=_MOST_BATCHES)
    folder: str = option(".", "Where to write contigsN.bed and samplesN.txt. An empty one stands for all.")


@dataclass(frozen=True, kw_only=True)
class DivideOptions(BatchOptions):
    reference: str = option(REQUIRED, "The FASTA.", role="input", metavar="FASTA")


@dataclass(frozen=True, kw_only=True)
class PlanOptions(WholeVcf, BatchOptions):
    sample_batches: int = option(1, "The most batches of samples.", minimum=1, maximum=_MOST_BATCHES)
    bam: tuple[str, ...] = option((), "Alignments to check against the VCF's samples. Repeatable.", role="input")
    contacts: tuple[str, ...] = option((), "More of them, which are extracted apart. Repeatable.", role="input")
    reference: str | None = option(None, "The FASTA, for CRAM.", role="input", metavar="FASTA")
    indexed_copy: str | None = option(None, "Write the VCF again if its contigs are divided.", role="output")


@dataclass(frozen=True, kw_only=True)
class IndexOptions(Options):
    bam: str | None = option(None, "The alignments to index. If left out, the reference is.", role="input")
    reference: str | None = option(None, "The FASTA.", role="input", metavar="FASTA")
    folder: str = option(".", "Where to write the index.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.bam or self.reference):
            raise UsageError("give --bam or --reference")


@dataclass(frozen=True, kw_only=True)
class GatherOptions(Options):
    part: tuple[str, ...] = option(REQUIRED, "By batch of contigs, then of samples. Repeatable.", role="input")


@dataclass(frozen=True, kw_only=True)
class StackOptions(GatherOptions):
    untitled: bool = option(False, "The parts have no row of titles.")


def _write_batches(run: Run, folder: str, name: str, sizes: Mapping[str, int], most: int) -> list[range]:
    """Divide the lines that `sizes` has as its keys among files that are named like contigs0001.bed."""
    kind, extension = os.path.splitext(name)
    lines, runs = list(sizes), balanced_runs(list(sizes.values()), most)
    run.account.count("batches", f"of {kind}", max(len(runs), 1))
    for number, batch in enumerate(runs if len(runs) > 1 else [range(0)], 1):
        draft = run.outputs.stage(os.path.join(folder, f"{kind}{number:04}{extension}"))
        draft.write_text("".join(lines[index] + "\n" for index in batch), "utf-8")
    return runs


def make_index(run: Run, options: IndexOptions) -> None:
    """A file that cannot have one is still good for the tasks, which sort or unpack it."""
    scratch, path = run.outputs.scratch, options.bam or options.reference or ""
    if options.bam:
        file = AlignmentFile(
            path, Reference(options.reference, scratch) if options.reference else None, scratch, run.account
        )
        local, command, cure = file.local, ["index", "-c"], "sort it with `samtools sort`"
    else:
        local, command, cure = local_name(path, scratch), ["faidx"], "unpack it, or pack it with `bgzip`"
    try:
        getattr(pysam, command[0])(*command[1:], str(local))
    except SamtoolsError:
        run.account.warn(f"{os.path.basename(path)} cannot be indexed, so each task reads all of it; {cure}")
        return
    for made in local.parent.glob(f"{local.name}.*"):
        shutil.copyfile(made, run.outputs.stage(os.path.join(options.folder, os.path.basename(path) + made.suffix)))


def divide(run: Run, options: DivideOptions) -> None:
    with contextlib.closing(Reference(options.reference, run.outputs.scratch)) as reference:
        sizes = {f"{contig}\t0\t{length}": length for contig, length in reference.lengths.items() if length}
    _write_batches(run, options.folder, "contigs.bed", sizes, options.contig_batches)


def plan(run: Run, options: PlanOptions) -> None:
    with VcfFile(options.vcf, run.account) as vcf:
        for paths in (options.bam, options.contacts):
            if paths and vcf.samples:
                _check_owners(run, vcf, paths, options.reference)
        sizes = {f"{contig}\t0\t{vcf.highest_position}": n_records for contig, n_records in vcf.contigs.items()}
        runs = _write_batches(run, options.folder, "contigs.bed", sizes, options.contig_batches)
        _write_batches(run, options.folder, "samples.txt", dict.fromkeys(vcf.samples, 1), options.sample_batches)
        _write_sizes(run, options.folder, vcf, runs)
        if options.indexed_copy and len(runs) > 1:
            with open_vcf_output(run.outputs, options.indexed_copy, vcf.highest_position, run.account) as out:
                out.write(vcf.header.text())
                for contig in vcf.contigs:
                    for chunk in vcf.chunks(contig):
                        out.write(chunk.text)
        if not vcf.samples:  # then the fragments must name them, also for the judging of parentage
            run.outputs.stage(os.path.join(options.folder, "sites-only")).touch()


def _write_sizes(run: Run, folder: str, vcf: VcfFile, runs: Sequence[range]) -> None:
    """What the tasks' memory follows: the samples, and the records of the largest contig of each batch."""
    records = list(vcf.contigs.values())
    largest = [max(records[batch.start : batch.stop]) for batch in runs] or [0]
    sizes = {"samples": len(vcf.samples), "sites": {f"contigs{n:04}": size for n, size in enumerate(largest, 1)}}
    run.outputs.stage(os.path.join(folder, "sizes.json")).write_text(json.dumps(sizes))


def _check_owners(run: Run, vcf: VcfFile, paths: Sequence[str], fasta: str | None) -> None:
    """A task with one sample would take reads of no known sample for that one, where a single run refuses them."""
    scratch = run.outputs.scratch
    reference = None if fasta is None else Reference(fasta, scratch)
    files = [AlignmentFile(path, reference, scratch, run.account) for path in paths]
    owners_in_vcf(files, vcf.samples, vcf.samples, vcf.source, False, run.account)


def cut(run: Run, options: WholeVcf, chosen: SelectionOptions) -> None:
    with parts.open_part(options.vcf) as whole, open_vcf_output(run.outputs, run.output, 0, run.account) as out:
        samples = list(map(decode, whole.header.columns))
        selection = select(chosen, samples, whole.header.contig_lengths(), whole.source, run.account)
        parts.cut(whole, selection.regions, selection.columns.tolist(), out)


def gather(run: Run, options: GatherOptions) -> None:
    with open_vcf_output(run.outputs, run.output, 0, run.account) as out:
        parts.gather(options.part, run.command, out)


def stack(run: Run, options: StackOptions) -> None:
    titles = None
    with open_draft(run.outputs.stage(run.output), compressed=wants_compression(run.output)) as out:
        for path in options.part:
            pieces = whole_lines(read_blocks(path), shown(path))
            if not options.untitled:
                own, newline, rows = next(pieces, b"").partition(b"\n")
                if titles is None:
                    titles = own
                    out.write(own + newline)
                if own != titles:
                    raise InputError("its titles are not the first part's", "give parts of one table", source=path)
                out.write(rows)
            for piece in pieces:
                out.write(piece)


STEPS = {
    "index": Tool("index", "Index alignments or a FASTA.", "index --bam reads.bam", (IndexOptions,), make_index),
    "divide": Tool("divide", "Divide a reference's contigs.", "divide --reference ref.fa", (DivideOptions,), divide),
    "plan": Tool("plan", "Divide a VCF's contigs and samples.", "plan --vcf calls.vcf.gz", (PlanOptions,), plan),
    "cut": Tool("cut", "Keep whole contigs and samples.", "cut --vcf phased.vcf", (WholeVcf, SelectionOptions), cut),
    "gather": Tool("gather", "Join the parts.", "gather --part 1.vcf --part 2.vcf", (GatherOptions,), gather),
    "stack": Tool("stack", "Join a table's parts.", "stack --part 1.tsv --part 2.tsv", (StackOptions,), stack),
}

if __name__ == "__main__":
    step = STEPS.get(sys.argv[1] if len(sys.argv) > 1 else "")
    sys.exit(step.main(sys.argv[2:]) if step else __doc__)

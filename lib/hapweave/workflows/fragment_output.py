"""From alignment files to a fragment file."""

from __future__ import annotations

from hapweave.account import Account
from hapweave.cli.progress import Console
from hapweave.cli.tool import Run
from hapweave.errors import InputError
from hapweave.formats.fragments.store import check_unnamed
from hapweave.formats.fragments.writing import RowWriter, TsvWriter
from hapweave.formats.outputs import Outputs
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.streams import open_draft, wants_compression
from hapweave.formats.vcf.contigs import Wanted, read_contig
from hapweave.methods.extraction.molecules import DepthCap
from hapweave.methods.extraction.options import DepthOptions, ExtractionOptions
from hapweave.workflows.alignment_options import AlignmentInputs, FragmentOutput
from hapweave.workflows.extraction import ReadJob


def extract_to_file(
    target: str,
    inputs: AlignmentInputs,
    *,
    chosen: SelectionOptions,
    options: ExtractionOptions,
    outputs: Outputs,
    account: Account,
) -> None:
    """What extract-fragments does, without a console. The caller commits or discards `outputs`."""
    outputs.check(target)
    run = Run("extract_fragments", "", target, outputs, account, Console("", quiet=True))
    write_fragments(run, inputs, chosen, options, DepthOptions(), FragmentOutput())


def write_fragments(
    run: Run,
    inputs: AlignmentInputs,
    chosen: SelectionOptions,
    options: ExtractionOptions,
    depth: DepthOptions,
    output: FragmentOutput,
) -> None:
    format = output.fragment_format
    with ReadJob(run, inputs, chosen, options, whole_vcf=format != "tsv") as job:
        if format == "hapcut2" and not job.vcf.samples:
            raise InputError("the hapcut2 format needs genotypes", "use hapweave's own format", source=job.vcf.source)
        if format != "tsv":
            check_unnamed(format, job.samples, job.vcf, job.selection)
        job.read(with_names=output.read_names or format != "tsv")
        draft, compressed = run.outputs.stage(run.output), wants_compression(run.output)
        with open_draft(draft, compressed=compressed, threads=options.threads) as out:
            writer = (
                TsvWriter(out, job.samples, run.account) if format == "tsv" else RowWriter(out, format, run.account)
            )
            for group in job.groups:
                sites = job.sites(group)
                if isinstance(writer, TsvWriter):
                    writer.begin_contig(sites)
                else:
                    calls = read_contig(job.vcf, sites.contig, job.selection, Wanted(counted=False))
                    writer.begin_contig(sites, calls)
                cap, (n_windows, windows) = DepthCap(depth, run.account), job.fragments(group)
                for found in windows:
                    writer.write(cap.thin(found, alone=n_windows == 1))
            writer.finish()

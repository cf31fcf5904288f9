"""A run of `score`: from its inputs to the table of scores and whichever other outputs are asked for."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

from hapweave.cli.tool import Run
from hapweave.errors import UsageError
from hapweave.formats.multiqc import default_label, multiqc_file
from hapweave.formats.report.page import Subject, require_templates
from hapweave.formats.scores import TableWriter, rows, write_errors
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.streams import Writer, open_draft, wants_compression
from hapweave.methods.metrics import score_phasing
from hapweave.model.scores import Scores
from hapweave.options import Options, describe, option
from hapweave.workflows.report import ReportBuilder, ReportOptions
from hapweave.workflows.scoring import ScoreInputs, ScoringJob

_PARTS_KEPT = 256  # contigs whose scores are held apart before they are summed, so that scaffolds take little memory


@dataclass(frozen=True, kw_only=True)
class ScoreOutputs(Options):
    per_contig: bool = option(False, "Write one row for each sample and contig.")
    pooled: bool = option(False, "Sum over the samples, and call the row `all`.")
    format: str | None = option(None, "The table's format, if not told by its extension.", choices=("tsv", "yaml"))
    errors: str | None = option(None, "Write where the errors lie. Needs --truth.", role="output", metavar="BED")
    multiqc: str | None = option(
        None, "Write a table for MultiQC. Name it NAME_mqc.json, or NAME_mqc.tsv for plain columns.", role="output"
    )
    label: str | None = option(
        None, "What MultiQC's rows call this phasing. If left out, the VCF's name and its phaser.", metavar="NAME"
    )


def score_files(
    run: Run, inputs: ScoreInputs, chosen: SelectionOptions, wanted: ScoreOutputs, shown: ReportOptions
) -> None:
    _check(inputs, wanted, shown)
    named_yaml = run.output.lower().removesuffix(".gz").endswith((".yaml", ".yml"))
    with contextlib.ExitStack() as stack:

        def opened(path: str) -> Writer:
            return stack.enter_context(open_draft(run.outputs.stage(path), compressed=wants_compression(path)))

        def write_rows(scores: Scores, contig: str | None) -> None:
            table.write(list(rows(scores.pooled() if wanted.pooled else scores, contig)))

        job = stack.enter_context(ScoringJob(inputs, chosen, run.account))
        report = None
        if shown.html:
            report = ReportBuilder(Subject(job.vcf.source, job.selection, job.contigs, job.lengths), shown, run.account)
        table = TableWriter(opened(run.output), as_yaml=wanted.format == "yaml" if wanted.format else named_yaml)
        errors = opened(wanted.errors) if wanted.errors else None
        advance = stack.enter_context(run.console.progress(sum(job.contigs.values()), "sites"))
        parts: list[Scores] = []
        for name in job.contigs or [""]:
            contig = job.read(name, depths=report is not None)
            scores = score_phasing(
                contig.genotypes,
                truth=contig.truth,
                masked=contig.masked,
                fragments=contig.fragments,
                fits=[report.page.sample] if report and report.page.contig == name else (),
                account=run.account,
            )
            if wanted.per_contig:
                write_rows(scores, name)
            if errors:
                write_errors(errors, scores, name)
            if report:
                report.add(contig.genotypes, scores, contig.fragments)
            parts = [*parts, scores] if len(parts) < _PARTS_KEPT else [Scores.total(parts), scores]
            advance(job.contigs.get(name, 0))
        total = Scores.total(parts)
        job.conclude(total.counts)
        if not wanted.per_contig:
            write_rows(total, None)
        if wanted.multiqc:
            label = default_label(inputs.vcf, job.vcf.header.lines) if wanted.label is None else wanted.label
            opened(wanted.multiqc).write(multiqc_file(total, label, wanted.multiqc))
        if report and shown.html:
            opened(shown.html).write(report.html(total, run.command))


def _check(inputs: ScoreInputs, wanted: ScoreOutputs, shown: ReportOptions) -> None:
    if inputs.truth is None and (inputs.masked or wanted.errors):
        raise UsageError(f"{'--masked' if inputs.masked else '--errors'} needs --truth")
    if shown.html:
        require_templates()
    elif given := [described.flag for described in describe(ReportOptions) if getattr(shown, described.name)]:
        raise UsageError(f"{given[0]} needs --html")

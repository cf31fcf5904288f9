"""phase-ehtld: one individual's phase from its reads, by one greedy pass."""

from __future__ import annotations

from hapweave.cli.tool import Run, Tool
from hapweave.formats.selection import SelectionOptions
from hapweave.methods.ehtld import phase_ehtld
from hapweave.options import PhasingOptions
from hapweave.workflows.phasing import ReadPhaserInputs, open_job


def work(run: Run, inputs: ReadPhaserInputs, chosen: SelectionOptions, options: PhasingOptions) -> None:
    with open_job(run, inputs, chosen) as job:
        job.phase(
            lambda genotypes, fragments, advance: phase_ehtld(
                genotypes, fragments, options, account=run.account, advance=advance
            ),
            changes=options.regenotype,
            likelihoods=options.regenotype or inputs.ploidy is not None,
            packs=True,
        )


TOOL = Tool(
    name="phase-ehtld",
    summary="Phase each sample of a VCF from its own reads by EHTLD's greedy rule. phase-haptree makes fewer errors.",
    example="phase-ehtld --vcf calls.vcf.gz --fragments fragments.tsv -o phased.vcf.gz",
    groups=(ReadPhaserInputs, SelectionOptions, PhasingOptions),
    work=work,
)

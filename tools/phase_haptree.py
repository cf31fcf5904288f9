"""phase-haptree: one individual's phase from its reads."""

from __future__ import annotations

from hapweave.cli.tool import Run, Tool
from hapweave.formats.selection import SelectionOptions
from hapweave.methods.haptree import HapTreeOptions, phase_haptree
from hapweave.workflows.phasing import ReadPhaserInputs, open_job


def work(run: Run, inputs: ReadPhaserInputs, chosen: SelectionOptions, options: HapTreeOptions) -> None:
    with open_job(run, inputs, chosen) as job:
        job.phase(
            lambda genotypes, fragments, advance: phase_haptree(
                genotypes, fragments, options, account=run.account, advance=advance
            ),
            changes=options.regenotype,
            likelihoods=options.regenotype or inputs.ploidy is not None,
            packs=True,
        )


TOOL = Tool(
    name="phase-haptree",
    summary="Phase each sample of a VCF, of ploidy 2 to 12, from its own reads.",
    example="phase-haptree --vcf calls.vcf.gz --fragments fragments.tsv -o phased.vcf.gz",
    groups=(ReadPhaserInputs, SelectionOptions, HapTreeOptions),
    work=work,
)

"""tag-reads: mark each alignment with the haplotype that it comes from."""

from __future__ import annotations

from hapweave.cli.tool import Run, Tool
from hapweave.errors import InputError
from hapweave.formats.selection import SelectionOptions
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.methods.tagging import TaggingOptions
from hapweave.workflows.alignment_options import AlignmentInputs, TaggingFiles


def tag(
    run: Run, files: TaggingFiles, chosen: SelectionOptions, tagging: TaggingOptions, options: ExtractionOptions
) -> None:
    from hapweave.formats.alignments.tag_sorter import TagSorter
    from hapweave.formats.alignments.tagged import TaggedWriter, output_format
    from hapweave.workflows.extraction import ReadJob
    from hapweave.workflows.tagging import decide_tags

    format = output_format(run.output, has_reference=files.reference is not None)
    if files.split_prefix is not None:
        run.outputs.check(f"{files.split_prefix}.untagged")
    inputs = AlignmentInputs(bam=(files.bam,), vcf=files.vcf, reference=files.reference)
    with ReadJob(run, inputs, chosen, options, with_calls=True) as job:
        if not job.vcf.samples:
            raise InputError("it lists sites but no samples", "give a phaser's output", source=job.vcf.source)
        (file,) = job.files
        tag_sorter = TagSorter(run.outputs.scratch, file.local.stat().st_size)
        job.read(watcher=tag_sorter)
        ploidy = decide_tags(job, tag_sorter, tagging, options, run.account)
        only_bam = format == "bam" and (files.split_prefix is None or files.split_format == "bam")
        with (
            TaggedWriter(file, run.outputs, run.command, options.threads, run.account, only_bam=only_bam) as writer,
            run.console.progress(tag_sorter.n_records, "alignments written") as advance,
        ):
            writer.add_main(run.output, format, job.reference)
            if files.split_prefix is not None:
                writer.add_split(files.split_prefix, files.split_format, ploidy)
            if files.assignments is not None:
                writer.add_list(files.assignments, job.samples)
            n_tagged = writer.write(tag_sorter.pages(), advance)
        run.account.count("alignments", "written", tag_sorter.n_records)
        run.account.count("alignments", "with a tag", n_tagged)


TOOL = Tool(
    "tag-reads",
    "Tag each alignment with its haplotype (HP), phase set (PS) and confidence (PC), at any ploidy.",
    "tag-reads --bam reads.bam --vcf phased.vcf.gz --reference ref.fa -o tagged.bam",
    (TaggingFiles, SelectionOptions, TaggingOptions, ExtractionOptions),
    tag,
)

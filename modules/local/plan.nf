include { flags; registry } from '../hapweave/shell.nf'

// Checks the VCF, and divides its contigs and its samples into batches. An empty file stands for all.
// A VCF without an index is written again with one, under the name `indexed_copy`.
process PLAN {
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple path(vcf, stageAs: 'vcf/*'), val(indexed_copy)
    path bam, stageAs: 'reads*/*'
    path contacts, stageAs: 'contacts*/*'
    tuple val(meta), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')
    val options

    output:
    path 'contigs*.bed', emit: contigs
    path 'samples*.txt', emit: samples
    path 'sizes.json', emit: sizes
    path '*.vcf.gz', emit: vcf, optional: true
    path '*.{tbi,csi}', emit: index, optional: true
    path 'sites-only', emit: sites_only, optional: true

    script:
    """
    python -m hapweave.workflows.scatter_gather plan ${flags(vcf: vcf, bam: bam, contacts: contacts, reference: reference)} ${flags(options + [indexed_copy: indexed_copy])}
    """

    stub:
    """
    touch contigs0001.bed samples0001.txt
    echo '{"samples": 1, "sites": {"contigs0001": 0}}' > sizes.json
    """
}

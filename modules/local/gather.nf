include { flags; registry } from '../hapweave/shell.nf'

// One VCF from its parts, which come by batch of contigs and then by batch of samples.
process GATHER {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple val(meta), path(parts, stageAs: 'parts/*')

    output:
    tuple val(meta), path('*.vcf.gz'), emit: vcf
    tuple val(meta), path('*.{tbi,csi}'), emit: index, optional: true

    script:
    """
    python -m hapweave.workflows.scatter_gather gather ${flags(part: parts, output: meta.id + '.vcf.gz')}
    """

    stub:
    """
    touch ${meta.id}.vcf.gz ${meta.id}.vcf.gz.tbi
    """
}

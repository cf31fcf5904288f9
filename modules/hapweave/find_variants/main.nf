include { flags; link_indexes; quote; registry; write_versions } from '../shell.nf'

process FIND_VARIANTS {
    tag "${meta.id}"
    label 'process_medium'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/find-variants:0.1.0"

    input:
    tuple val(meta), path(bam, stageAs: 'reads*/*'), path(index, stageAs: 'index*/*'), path(regions, stageAs: 'regions/*'), val(options)
    tuple val(meta2), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')

    output:
    tuple val(meta), path('*.vcf.gz'), emit: vcf
    tuple val(meta), path('*.{tbi,csi}'), emit: index, optional: true
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    ${link_indexes(bam, index)}
    find-variants \\
        ${flags(bam: bam, reference: reference, regions_file: regions)} \\
        ${flags(options)} \\
        --threads ${task.cpus} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.vcf.gz')}
    ${write_versions(task.process, 'find-variants')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.vcf.gz', '.vcf.gz.tbi', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'find-variants')}
    """
}

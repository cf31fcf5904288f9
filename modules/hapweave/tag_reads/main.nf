include { flags; quote; registry; write_versions } from '../shell.nf'

process TAG_READS {
    tag "${meta.id}"
    label 'process_medium'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/tag-reads:0.1.0"

    input:
    tuple val(meta), path(bam, stageAs: 'reads*/*'), path(vcf, stageAs: 'vcf/*'), val(options)
    tuple val(meta2), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')

    output:
    tuple val(meta), path('*.tagged.bam'), emit: bam
    tuple val(meta), path('*.tagged.bam.{bai,csi}'), emit: index, optional: true
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    tag-reads \\
        ${flags(bam: bam, vcf: vcf, reference: reference)} \\
        ${flags(options)} \\
        --threads ${task.cpus} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.tagged.bam')}
    ${write_versions(task.process, 'tag-reads')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.tagged.bam', '.tagged.bam.bai', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'tag-reads')}
    """
}

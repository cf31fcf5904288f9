include { flags; quote; registry; write_versions } from '../shell.nf'

process ESTIMATE_PLOIDY {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/estimate-ploidy:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(fragments, stageAs: 'fragments*/*'), val(options)

    output:
    tuple val(meta), path('*.ploidy.tsv'), emit: ploidy
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    estimate-ploidy \\
        ${flags(vcf: vcf, fragments: fragments)} \\
        ${flags(options)} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.ploidy.tsv')}
    ${write_versions(task.process, 'estimate-ploidy')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.ploidy.tsv', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'estimate-ploidy')}
    """
}

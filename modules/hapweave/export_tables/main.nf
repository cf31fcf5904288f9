include { flags; quote; registry; write_versions } from '../shell.nf'

process EXPORT_TABLES {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/export-tables:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(state_probabilities, stageAs: 'states/*'), val(options)

    output:
    tuple val(meta), path('*.{csv,log}'), emit: tables
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    def ending = options.format == 'polyorigin' ? '_polyancestry.csv' : '.csv'
    """
    export-tables \\
        ${flags(vcf: vcf, state_probabilities: state_probabilities)} \\
        ${flags(options)} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + ending)}
    ${write_versions(task.process, 'export-tables')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.csv', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'export-tables')}
    """
}

include { flags; inputs_and_options; quote; registry; write_versions } from '../shell.nf'

process IMPORT_DOSAGES {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/import-dosages:0.1.0"

    input:
    tuple val(meta), path(table, stageAs: 'table/*'), path(markers, stageAs: 'markers/*'), val(options)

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
    import-dosages \\
        ${inputs_and_options('table', table, options)} \\
        ${flags(map: markers)} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.vcf.gz')}
    ${write_versions(task.process, 'import-dosages')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.vcf.gz', '.vcf.gz.tbi', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'import-dosages')}
    """
}

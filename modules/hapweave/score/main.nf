include { as_list; flags; inputs_and_options; quote; registry; write_versions } from '../shell.nf'

process SCORE {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/score:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(fragments, stageAs: 'fragments*/*'), path(truth, stageAs: 'truth/*'), path(masked, stageAs: 'masked/*'), val(options)

    output:
    tuple val(meta), path('*.scores.tsv'), emit: scores
    tuple val(meta), path('*.report.html'), emit: report
    tuple val(meta), path('*_mqc.json'), emit: multiqc
    tuple val(meta), path('*.errors.bed'), emit: errors, optional: true
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    score \\
        ${inputs_and_options('vcf', vcf, options)} \\
        ${flags(fragments: fragments, truth: truth, masked: masked)} \\
        ${flags(html: prefix + '.report.html', multiqc: prefix + '_mqc.json')} \\
        ${flags(errors: as_list(truth) ? prefix + '.errors.bed' : null)} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.scores.tsv')}
    ${write_versions(task.process, 'score')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.scores.tsv', '.report.html', '_mqc.json', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'score')}
    """
}

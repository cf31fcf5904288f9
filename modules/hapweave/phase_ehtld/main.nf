include { flags; inputs_and_options; quote; registry; write_vcf; write_versions } from '../shell.nf'

process PHASE_EHTLD {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/phase-ehtld:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(fragments, stageAs: 'fragments*/*'), path(regions, stageAs: 'regions/*'), val(options)

    output:
    tuple val(meta), path('*.vcf.gz'), emit: vcf
    tuple val(meta), path('*.{tbi,csi}'), emit: index, optional: true
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions
    tuple val(meta), path('*.copy-changes.bed'), emit: copy_changes

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    def chosen = [regions_file: regions, sample: options.sample]
    """
    phase-ehtld \\
        ${inputs_and_options('vcf', vcf, options)} \\
        ${flags(fragments: fragments, regions_file: regions)} \\
        ${flags(copy_changes: prefix + '.copy-changes.bed')} \\
        --threads ${task.cpus} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${write_vcf(prefix + '.vcf.gz', chosen, task.ext.only_chosen)}
    ${write_versions(task.process, 'phase-ehtld')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.vcf.gz', '.vcf.gz.tbi', '.summary.yaml', '.copy-changes.bed'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'phase-ehtld')}
    """
}

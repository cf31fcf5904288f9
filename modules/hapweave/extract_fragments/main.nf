include { flags; inputs_and_options; link_indexes; quote; registry; write_versions } from '../shell.nf'

process EXTRACT_FRAGMENTS {
    tag "${meta.id}"
    label 'process_medium'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple val(meta), path(bam, stageAs: 'reads*/*'), path(index, stageAs: 'index*/*'), path(vcf, stageAs: 'vcf/*'), path(regions, stageAs: 'regions/*'), val(options)
    tuple val(meta2), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')

    output:
    tuple val(meta), path('*.fragments.tsv.gz'), emit: fragments
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    ${link_indexes(bam, index)}
    extract-fragments \\
        ${flags(bam: bam, reference: reference, regions_file: regions)} \\
        ${inputs_and_options('vcf', vcf, options)} \\
        --threads ${task.cpus} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.fragments.tsv.gz')}
    ${write_versions(task.process, 'extract-fragments')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.fragments.tsv.gz', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'extract-fragments')}
    """
}

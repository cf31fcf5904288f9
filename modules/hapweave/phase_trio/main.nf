include { flags; inputs_and_options; quote; registry; write_vcf; write_versions } from '../shell.nf'

process PHASE_TRIO {
    tag "${meta.id}"
    label 'process_high'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/phase-trio:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(fragments, stageAs: 'fragments*/*'), path(regions, stageAs: 'regions/*'), path(pedigree, stageAs: 'pedigree/*'), path(genetic_map, stageAs: 'map/*'), val(options)

    output:
    tuple val(meta), path('*.vcf.gz'), emit: vcf
    tuple val(meta), path('*.{tbi,csi}'), emit: index, optional: true
    tuple val(meta), path('*.inheritance.tsv'), emit: inheritance
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions
    tuple val(meta), path('*.copy-changes.bed'), emit: copy_changes
    tuple val(meta), path('*.markers.tsv'), emit: marker_table
    tuple val(meta), path('*.meiosis.tsv'), emit: meiosis_table
    tuple val(meta), path('*.parentage.tsv'), emit: parentage
    tuple val(meta), path('*.states.tsv.gz'), emit: state_probabilities, optional: true

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    def states = options.state_probabilities ? prefix + '.states.tsv.gz' : null
    def chosen = [regions_file: regions, sample: options.sample]
    """
    phase-trio \\
        ${inputs_and_options('vcf', vcf, options + [state_probabilities: states])} \\
        ${flags(fragments: fragments, regions_file: regions, ped: pedigree, map: genetic_map)} \\
        ${flags(inheritance: prefix + '.inheritance.tsv', marker_table: prefix + '.markers.tsv')} \\
        ${flags(meiosis_table: prefix + '.meiosis.tsv', parentage: prefix + '.parentage.tsv')} \\
        ${flags(copy_changes: prefix + '.copy-changes.bed')} \\
        --threads ${task.cpus} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${write_vcf(prefix + '.vcf.gz', chosen, task.ext.only_chosen)}
    ${write_versions(task.process, 'phase-trio')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    def tables = ['.inheritance.tsv', '.markers.tsv', '.meiosis.tsv', '.parentage.tsv'] + (options.state_probabilities ? ['.states.tsv.gz'] : [])
    """
    touch -- ${(['.vcf.gz', '.vcf.gz.tbi', '.copy-changes.bed', '.summary.yaml'] + tables).collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'phase-trio')}
    """
}

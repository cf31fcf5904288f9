include { flags; inputs_and_options; registry } from '../hapweave/shell.nf'

// Judges each offspring's parents on the whole VCF, so that all batches of contigs take one verdict.
// It runs as JUDGE_PARENTAGE. Under this name, it also takes the ext.args that a config gives to the phaser.
process PHASE_TRIO {
    label 'process_medium'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/phase-trio:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(fragments, stageAs: 'fragments*/*'), path(pedigree, stageAs: 'pedigree/*'), val(options)

    output:
    path 'trio.parentage.tsv', emit: parentage
    tuple val(meta), path('trio.parentage.summary.yaml'), emit: summary

    script:
    def args = task.ext.args ?: ''
    """
    phase-trio --parentage-only \\
        ${inputs_and_options('vcf', vcf, options)} \\
        ${flags(fragments: fragments, ped: pedigree)} \\
        ${args} \\
        --summary trio.parentage.summary.yaml \\
        --output trio.parentage.tsv
    """

    stub:
    """
    touch trio.parentage.tsv trio.parentage.summary.yaml
    """
}

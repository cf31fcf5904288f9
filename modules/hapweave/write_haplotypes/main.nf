include { as_list; flags; quote; registry; write_versions } from '../shell.nf'

process WRITE_HAPLOTYPES {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/../environment.yml"
    container "${registry(task.ext.registry)}/hapweave/write-haplotypes:0.1.0"

    input:
    tuple val(meta), path(vcf, stageAs: 'vcf/*'), path(loci, stageAs: 'loci/*'), val(options)
    tuple val(meta2), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')

    output:
    tuple val(meta), path('*.haplotypes.fa.gz'), emit: fasta
    tuple val(meta), path('*.alleles.tsv'), emit: alleles, optional: true
    tuple val(meta), path('*.summary.yaml'), emit: summary
    path 'versions.yml', emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: meta.id
    """
    write-haplotypes \\
        ${flags(vcf: vcf, reference: reference, loci: loci)} \\
        ${flags(alleles: as_list(loci) ? prefix + '.alleles.tsv' : null)} \\
        ${flags(options)} \\
        ${args} \\
        ${flags(summary: prefix + '.summary.yaml')} \\
        ${flags(output: prefix + '.haplotypes.fa.gz')}
    ${write_versions(task.process, 'write-haplotypes')}
    """

    stub:
    def prefix = task.ext.prefix ?: meta.id
    """
    touch -- ${['.haplotypes.fa.gz', '.summary.yaml'].collect { end -> quote(prefix + end) }.join(' ')}
    ${write_versions(task.process, 'write-haplotypes')}
    """
}

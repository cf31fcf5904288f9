include { flags; registry } from '../hapweave/shell.nf'
include { beside } from './read_sets.nf'

process INDEX_REFERENCE {
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    path reference, stageAs: 'reference/*'

    output:
    path '*.{fai,gzi}', emit: index, optional: true
    tuple val('reference'), path('summary.yaml'), emit: summary

    script:
    """
    python -m hapweave.workflows.scatter_gather index ${flags(reference: reference)} --summary summary.yaml
    """

    stub:
    """
    touch summary.yaml
    """
}

process INDEX_READS {
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple val(address), path(bam, stageAs: 'reads/*')
    tuple val(meta), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')

    output:
    tuple val(address), path('*.{csi,crai}'), emit: index, optional: true
    tuple val(address), path('summary.yaml'), emit: summary

    script:
    """
    python -m hapweave.workflows.scatter_gather index ${flags(bam: bam, reference: reference)} --summary summary.yaml
    """

    stub:
    """
    touch summary.yaml
    """
}

// Without an index, each batch's task would read the whole file. So those that are lacking are made first, once.
workflow INDEXES {
    take:
    given_sets
    given

    main:
    fasta = given.reference ? file(given.reference, glob: false) : []
    own = given.reference ? beside(fasta, ['.fai', '.gzi']) : []
    lacks_index = given.reference && !own
    INDEX_REFERENCE(channel.fromList(lacks_index ? [fasta] : []))
    reference = INDEX_REFERENCE.out.index.flatten().toList().map { made -> [[id: 'reference'], fasta, own + made] }

    lacking = given_sets.filter { _set -> given.contig_batches > 1 }.flatMap { set ->
        [set.bams, set.indexes].transpose().findAll { _bam, index -> !index }.collect { bam, _index -> bam }
    }
    INDEX_READS(lacking.unique().map { bam -> [bam.toUriString(), bam] }, reference)
    indexes = INDEX_READS.out.index.toList().map { pairs -> pairs.collectEntries { pair -> pair } }
    read_sets = given_sets.combine(indexes).map { set, made ->
        set + [indexes: [set.bams, set.indexes].transpose().collect { bam, index -> index ?: made[bam.toUriString()] }]
    }

    emit:
    reference = reference
    read_sets = read_sets
    summary = INDEX_REFERENCE.out.summary.mix(INDEX_READS.out.summary)
}

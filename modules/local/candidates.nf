include { FIND_VARIANTS } from '../hapweave/find_variants/main.nf'
include { flags; registry } from '../hapweave/shell.nf'
include { GATHER as GATHER_CANDIDATES } from './gather.nf'
include { all_or_none; by_name } from './read_sets.nf'

// Divides the reference's contigs into batches. An empty file stands for all.
process DIVIDE_REFERENCE {
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple val(meta), path(reference, stageAs: 'reference/*'), path(reference_index, stageAs: 'reference/*')
    val options

    output:
    path 'contigs*.bed'

    script:
    """
    python -m hapweave.workflows.scatter_gather divide ${flags(reference: reference)} ${flags(options)}
    """

    stub:
    """
    touch contigs0001.bed
    """
}

// Contacts cover the genome unevenly, so they serve only a sample that has no other reads.
def sets_to_call(sets) {
    def has_reads = sets.findAll { set -> !set.contacts }.collect { set -> set.sample }
    return sets.findAll { set -> !set.contacts || !has_reads.contains(set.sample) }
}

// One VCF of candidate variants, from all samples' reads together.
workflow CANDIDATES {
    take:
    read_sets
    reference
    given

    main:
    calls = read_sets.toList().filter { sets -> sets }.map { all ->
        def sets = sets_to_call(all)
        def samples = sets.collectMany { set -> set.sample ? [set.sample] * set.bams.size() : [] }
        [bams: sets.collectMany { set -> set.bams }, indexes: sets.collectMany { set -> set.indexes }, samples: samples]
    }
    DIVIDE_REFERENCE(reference, given.subMap('contig_batches'))
    tasks = calls.combine(DIVIDE_REFERENCE.out.flatten()).map { reads, bed ->
        def options = [bam_sample: reads.samples, ploidy: given.ploidy]
        [[id: 'candidates.' + bed.baseName, files: reads.bams.size()], reads.bams, all_or_none(reads.indexes), bed.size() ? bed : [], options]
    }
    FIND_VARIANTS(tasks, reference)
    parts = FIND_VARIANTS.out.vcf.map { _meta, path -> path }.collect()
    GATHER_CANDIDATES(parts.map { paths -> [[id: 'candidates'], by_name(paths)] })

    emit:
    vcf = GATHER_CANDIDATES.out.vcf
    summary = FIND_VARIANTS.out.summary
    versions = FIND_VARIANTS.out.versions
}

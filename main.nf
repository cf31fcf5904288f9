#!/usr/bin/env nextflow
// From reads or dosages to one phased, scored VCF for each method. See docs/running.md, or run it with --help.

include { ESTIMATE_PLOIDY } from './modules/hapweave/estimate_ploidy/main.nf'
include { EXPORT_TABLES } from './modules/hapweave/export_tables/main.nf'
include { EXTRACT_FRAGMENTS } from './modules/hapweave/extract_fragments/main.nf'
include { IMPORT_DOSAGES } from './modules/hapweave/import_dosages/main.nf'
include { PHASE_EHTLD } from './modules/hapweave/phase_ehtld/main.nf'
include { PHASE_HAPTREE } from './modules/hapweave/phase_haptree/main.nf'
include { PHASE_HMM } from './modules/hapweave/phase_hmm/main.nf'
include { PHASE_TRIO } from './modules/hapweave/phase_trio/main.nf'
include { SCORE } from './modules/hapweave/score/main.nf'
include { TAG_READS } from './modules/hapweave/tag_reads/main.nf'
include { WRITE_HAPLOTYPES } from './modules/hapweave/write_haplotypes/main.nf'
include { as_list; with_files } from './modules/hapweave/shell.nf'
include { CANDIDATES } from './modules/local/candidates.nf'
include { GATHER } from './modules/local/gather.nf'
include { INDEXES } from './modules/local/indexes.nf'
include { PHASE_TRIO as JUDGE_PARENTAGE } from './modules/local/parentage.nf'
include { PLAN } from './modules/local/plan.nf'
include { SAMPLE_SHEET } from './modules/local/sample_sheet.nf'
include { STACK } from './modules/local/stack.nf'
include { checked; files_named; help_text } from './modules/local/parameters.nf'
include { all_or_none; beside; by_name; file_names; read_sets_of_files; read_sets_of_sheet } from './modules/local/read_sets.nf'
include { tell_warnings } from './modules/local/warnings.nf'

def optional(path) {
    return path ? file(path, glob: false) : []
}

// With an index, a task reads only its own contigs.
def indexed(vcf) {
    return [vcf] + beside(vcf, ['.tbi', '.csi'])
}

// The name of a copy with an index, for a VCF that lacks one.
def name_of_copy(vcf) {
    return indexed(vcf).size() > 1 ? [] : file_names([vcf.name.replaceFirst(/(?i)\.(vcf|vcf\.b?gz|bcf)$/, '')])[0] + '.vcf.gz'
}

// What a task's memory follows: the sites of the largest contig of a batch or of all, and these samples or all.
def extent_of(sizes, batch, samples) {
    def sites = batch == 'all' ? sizes.sites.values().max() : sizes.sites[batch]
    return [sites: sites, samples: as_list(samples).size() ?: sizes.samples]
}

// The fragment files that may hold these samples. No names stand for all samples, and a phaser needs some file.
def fragments_of(files, names) {
    def own = files.findAll { found -> !names || !found.samples || found.samples.intersect(names) }
    return by_name((own ?: files).collect { found -> found.path })
}

// A phaser's input for one batch of contigs. `more` is what its module takes between the regions and the options.
def phasing(meta, batch, more, options, files) {
    def own = options + [drop_outside: !(batch.regions instanceof List)]
    return with_files([meta + batch.extent, indexed(batch.vcf), batch.fragments, batch.regions] + more + [own], files)
}

// A module's output as parts of one table, which is to be METHOD.ENDING.
def parts_of(output, option, ending) {
    return output.map { meta, path -> [[method: meta.method, option: option, name: meta.method + '.' + ending], path] }
}

// Lists travel inside maps here, because `combine` would spread them.
workflow HAPWEAVE {
    take:
    given

    main:
    bams = given.bam ? files_named(given.bam) : []
    contacts = given.contacts ? files_named(given.contacts) : []
    sheet = optional(given.samples)
    SAMPLE_SHEET(channel.fromList(given.samples ? [[sheet, sheet.parent.toUriString()]] : []))
    INDEXES(SAMPLE_SHEET.out.flatMap { path -> read_sets_of_sheet(path) }.mix(channel.fromList(read_sets_of_files(bams, contacts))), given)
    read_sets = INDEXES.out.read_sets
    reference = INDEXES.out.reference

    // The genotypes: given, imported from a table, or found in the reads
    table = [[id: 'dosages'], optional(given.dosages), optional(given.markers), given.subMap('ploidy', 'counted_allele')]
    beside_table = [ploidy_file: optional(given.ploidy_file), read_counts: optional(given.read_counts)]
    IMPORT_DOSAGES(channel.fromList(given.dosages ? [with_files(table, beside_table)] : []))
    summaries = INDEXES.out.summary.mix(IMPORT_DOSAGES.out.summary)
    versions = IMPORT_DOSAGES.out.versions
    if (given.vcf) {
        vcf = channel.value(optional(given.vcf))
    }
    else if (given.dosages) {
        vcf = IMPORT_DOSAGES.out.vcf.map { _meta, path -> path }.first()
    }
    else {
        CANDIDATES(read_sets, reference, given)
        vcf = CANDIDATES.out.vcf.map { _meta, path -> path }
        summaries = summaries.mix(CANDIDATES.out.summary)
        versions = versions.mix(CANDIDATES.out.versions)
    }

    // Scatter, and extract
    PLAN(vcf.map { path -> [path, name_of_copy(path)] }, bams, contacts, reference, given.subMap('contig_batches', 'sample_batches'))
    divisible = PLAN.out.vcf.concat(vcf).first()
    sizes = PLAN.out.sizes.map { path -> new groovy.json.JsonSlurperClassic().parseText(path.text) }
    contig_batches = PLAN.out.contigs.flatten().map { bed -> [bed.baseName, bed.size() ? bed : []] }
    sample_batches = PLAN.out.samples.flatten().map { list -> [id: list.baseName, names: list.readLines('UTF-8')] }

    extractions = read_sets.filter { set -> set.sample }
        .mix(read_sets.filter { set -> !set.sample }.combine(sample_batches).map { set, batch -> set + [id: batch.id + set.id, sample: batch.names] })
        .combine(contig_batches)
        .combine(divisible)
        .combine(sizes)
        .map { set, batch, regions, calls, all_sizes ->
            def meta = [id: batch + '.' + set.id, batch: batch, names: as_list(set.sample)] + extent_of(all_sizes, batch, set.sample)
            def chosen = [sample: set.sample, contacts: set.contacts, seed: given.seed]
            [meta, set.bams, all_or_none(set.indexes), indexed(calls), regions, chosen]
        }
    EXTRACT_FRAGMENTS(extractions, reference)
    fragments = EXTRACT_FRAGMENTS.out.fragments.map { meta, path -> [meta.batch, [path: path, samples: meta.names]] }
    whole = fragments.map { _batch, found -> found.path }.toList().map { paths -> [fragments: by_name(paths)] }
        .combine(vcf)
        .combine(sizes)
        .map { all, calls, all_sizes -> all + [id: 'all', vcf: calls, regions: [], extent: extent_of(all_sizes, 'all', [])] }

    // The ploidy. An imported VCF already has it.
    ESTIMATE_PLOIDY(whole.filter { _all -> given.estimate_ploidy }.map { all -> [[id: 'samples'] + all.extent, all.vcf, all.fragments, [:]] })
    ploidy = given.estimate_ploidy
        ? ESTIMATE_PLOIDY.out.ploidy.map { _meta, path -> [ploidy_file: path] }.first()
        : channel.value([ploidy_file: given.dosages ? [] : optional(given.ploidy_file)])
    stated = given.dosages ? [:] : given.subMap('ploidy')
    options = stated + given.subMap('regenotype', 'min_phase_quality', 'phase_homozygous', 'phase_set_lists', 'seed')

    // Phase each sample from its reads
    batches = contig_batches
        .join(fragments.groupTuple(), remainder: true)
        .combine(divisible)
        .combine(sizes)
        .map { batch, regions, found, calls, all_sizes ->
            [id: batch, vcf: calls, files: found ?: [], fragments: fragments_of(found ?: [], []), regions: regions, extent: extent_of(all_sizes, batch, [])]
        }
    apart = batches.combine(given.methods).combine(sample_batches).combine(ploidy).map { batch, method, samples, files ->
        def meta = [id: [method, batch.id, samples.id].join('.'), method: method]
        def own = [fragments: fragments_of(batch.files, samples.names), extent: batch.extent + (samples.names ? [samples: samples.names.size()] : [:])]
        phasing(meta, batch + own, [], options + [sample: samples.names], files)
    }
    PHASE_HAPTREE(apart.filter { inputs -> inputs[0].method == 'haptree' })
    PHASE_EHTLD(apart.filter { inputs -> inputs[0].method == 'ehtld' })

    // Phase a population or a family, with all its samples in each task
    genetic_map = optional(given.genetic_map)
    populations = batches.filter { _batch -> 'hmm' in given.methods }.combine(ploidy).map { batch, files ->
        def meta = [id: 'hmm.' + batch.id, method: 'hmm']
        phasing(meta, batch, [optional(given.panel), genetic_map], options + given.subMap('impute_panel'), files)
    }
    PHASE_HMM(populations)

    pedigree = optional(given.pedigree)
    judgings = whole.filter { _all -> 'trio' in given.methods }.combine(ploidy).combine(PLAN.out.sites_only.count()).map { all, files, sites_only ->
        with_files([[id: 'trio'] + all.extent, all.vcf, sites_only ? all.fragments : [], pedigree, stated], files)
    }
    JUDGE_PARENTAGE(judgings)
    // A dosage table stays whole: it is small, and a stray marker is placed only among the contigs of its task.
    families = (given.dosages ? whole : batches).combine(ploidy).combine(JUDGE_PARENTAGE.out.parentage).map { batch, files, parentage ->
        def meta = [id: 'trio.' + batch.id, method: 'trio']
        phasing(meta, batch, [pedigree, genetic_map], options + given.subMap('state_probabilities'), files + [judged_parentage: parentage])
    }
    PHASE_TRIO(families)

    // Gather
    parts = PHASE_HAPTREE.out.vcf
        .mix(PHASE_EHTLD.out.vcf, PHASE_TRIO.out.vcf, PHASE_HMM.out.vcf)
        .map { meta, path -> [meta.method, path] }
        .groupTuple()
    GATHER(parts.combine(whole).map { method, paths, all -> [[id: method, method: method] + all.extent, by_name(paths)] })
    copy_changes = PHASE_HAPTREE.out.copy_changes.mix(PHASE_EHTLD.out.copy_changes, PHASE_TRIO.out.copy_changes, PHASE_HMM.out.copy_changes)
    table_parts = parts_of(copy_changes, 'copy_changes', 'copy-changes.bed')
        .mix(parts_of(PHASE_TRIO.out.inheritance, 'inheritance', 'inheritance.tsv'))
        .mix(parts_of(PHASE_TRIO.out.marker_table, 'marker_table', 'markers.tsv'))
        .mix(parts_of(PHASE_TRIO.out.meiosis_table, 'meiosis_table', 'meiosis.tsv'))
        .mix(parts_of(PHASE_TRIO.out.state_probabilities, 'state_probabilities', 'states.tsv.gz'))
    STACK(table_parts.groupTuple().map { meta, paths -> [meta, by_name(paths)] })
    results = GATHER.out.vcf.combine(STACK.out.toList().map { stacked -> [tables: stacked] }).map { meta, phased, all ->
        def own = all.tables.findAll { found -> found[0].method == meta.method }
        [meta, phased, own.collectEntries { found -> [found[0].option, found[1]] }]
    }

    // Score, and write what was asked for
    scorings = results.combine(whole).map { meta, phased, tables, all ->
        def inputs = [meta, phased, all.fragments, optional(given.truth), given.truth ? all.vcf : [], [label: meta.method]]
        // A small family has no meiosis to tell of.
        with_files(inputs, tables.subMap('inheritance', 'marker_table') + tables.subMap('meiosis_table').findAll { _name, path -> path.countLines() > 1 })
    }
    SCORE(scorings)

    exports = results.flatMap { meta, phased, tables ->
        given.exports[meta.method].collect { format -> [meta + [id: meta.id + '.' + format], phased, tables.state_probabilities ?: [], [format: format]] }
    }
    EXPORT_TABLES(exports)

    sequences = GATHER.out.vcf.filter { _meta, _phased -> given.write_haplotypes }
    WRITE_HAPLOTYPES(sequences.map { meta, phased -> [meta, phased, optional(given.loci), [:]] }, reference)

    alignments = read_sets.filter { _set -> given.tag_reads }.flatMap { set ->
        def names = file_names(set.bams.collect { bam -> set.sample ? set.id : bam.baseName + set.id })
        [names, set.bams].transpose().collect { name, bam -> [name, bam, set.subMap('sample', 'contacts')] }
    }
    taggings = GATHER.out.vcf.combine(alignments).map { meta, phased, name, bam, chosen ->
        [meta + [id: name + '.' + meta.method], bam, phased, chosen]
    }
    TAG_READS(taggings, reference)

    summaries
        .mix(EXTRACT_FRAGMENTS.out.summary, ESTIMATE_PLOIDY.out.summary, PHASE_HAPTREE.out.summary, PHASE_EHTLD.out.summary)
        .mix(JUDGE_PARENTAGE.out.summary, PHASE_TRIO.out.summary, PHASE_HMM.out.summary, SCORE.out.summary)
        .mix(EXPORT_TABLES.out.summary, WRITE_HAPLOTYPES.out.summary, TAG_READS.out.summary)
        .map { _meta, path -> path }
        .toList()
        .subscribe { paths -> tell_warnings(paths, file(given.outdir, glob: false).resolve('warnings.txt')) }
    versions
        .mix(EXTRACT_FRAGMENTS.out.versions, ESTIMATE_PLOIDY.out.versions, PHASE_HAPTREE.out.versions, PHASE_EHTLD.out.versions)
        .mix(PHASE_TRIO.out.versions, PHASE_HMM.out.versions, SCORE.out.versions, EXPORT_TABLES.out.versions)
        .mix(WRITE_HAPLOTYPES.out.versions, TAG_READS.out.versions)
        .map { path -> path.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: given.outdir, sort: true)

    emit:
    phased = GATHER.out.vcf
    scores = SCORE.out.scores
}

workflow {
    if (params.help) {
        println(help_text())
    }
    else {
        def given = checked(params)
        log.info("Phasing with ${given.methods.join(', ')} into ${given.outdir}")
        HAPWEAVE(given)
    }
}

// What the modules' scripts share.

// The prefix of the images. Where a config names a default registry, Nextflow puts that before every prefix without a
// dot or a colon. So containers/build gives local images a second name, which has a dot.
def registry(given) {
    def prefix = given ?: 'localhost'
    def has_default = ['docker', 'podman'].any { engine ->
        def settings = workflow.session.config[engine]
        settings && settings.enabled && settings.registry
    }
    return has_default ? prefix.replaceFirst('^localhost(?=/|$)', 'images.localhost') : prefix
}

// One shell word, whatever the text holds.
def quote(value) {
    return "'" + value.toString().replace("'", "'\\''") + "'"
}

def as_list(value) {
    return value == null ? [] : value instanceof Collection ? value.toList() : [value]
}

// [min_phase_quality: 5, sample: ['a', 'b'], regenotype: true, panel: []] as a command line.
def flags(options) {
    def words = options.collectMany { name, value ->
        def flag = '--' + name.replace('_', '-')
        value instanceof Boolean ? (value ? [flag] : []) : as_list(value).collect { item -> flag + '=' + quote(item) }
    }
    return words.join(' ')
}

// A module's input with further files, as in with_files([meta, vcf, ..., options], [ploidy_file: table]).
// They travel behind the first file, so that they are staged, and `options.files` names their options.
def with_files(inputs, files) {
    def given = files.findAll { _name, path -> as_list(path).size() > 0 }
    def options = inputs.last() + [files: given.keySet().toList()]
    return [inputs[0], as_list(inputs[1]) + given.values().toList()] + inputs.subList(2, inputs.size() - 1) + [options]
}

// The flags for a module's first input, for the files that with_files put behind it, and for the options.
// An index among those inputs only needs to lie beside its file.
def inputs_and_options(name, staged, options) {
    def names = options.files ?: []
    def own = as_list(staged).dropRight(names.size()).findAll { path -> !(path.extension in ['tbi', 'csi']) }
    def further = [names, as_list(staged).takeRight(names.size())].transpose().collectEntries { pair -> pair }
    return flags([(name): own] + further + options.findAll { key, _value -> key != 'files' })
}

// Each index, under the name that it must have beside its alignments.
def link_indexes(alignments, indexes) {
    def pairs = [as_list(alignments), as_list(indexes)].transpose()
    def commands = pairs.collect { bam, index ->
        'ln -s ' + quote('../' + index.toString()) + ' ' + quote(bam.toString() + '.' + index.extension)
    }
    return commands.join('; ')
}

// The end of a phaser's command. With `only_chosen`, the output keeps just the chosen contigs and samples.
def write_vcf(name, chosen, only_chosen) {
    def output = flags(output: name)
    if (!only_chosen || !flags(chosen)) {
        return output
    }
    return "--output whole.vcf; python -m hapweave.workflows.scatter_gather cut --vcf whole.vcf ${flags(chosen)} ${output}; rm whole.vcf"
}

def write_versions(process_name, executable) {
    return "printf '\"%s\":\\n    hapweave: %s\\n' ${quote(process_name)} \"\$(${executable} --version | cut -d ' ' -f 2)\" > versions.yml"
}

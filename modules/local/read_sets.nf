// Read sets: the alignments that are extracted together. Each is one kind of library of one sample of the sheet,
// or all of --bam, or all of --contacts.

// The programs pass over an index that is older than its file, since it may be another's.
def usable(indexes, path) {
    return indexes.findAll { index ->
        index.exists() && (path.scheme != 'file' || index.scheme != 'file' || index.lastModified().intdiv(1000) >= path.lastModified().intdiv(1000))
    }
}

def beside(path, endings) {
    return usable(endings.collect { ending -> path.resolveSibling(path.name + ending) }, path)
}

def index_of(bam) {
    def short_names = ['.bai', '.crai'].collect { ending -> bam.resolveSibling(bam.baseName + ending) }
    return (beside(bam, ['.bai', '.csi', '.crai']) + usable(short_names, bam))[0]
}

// A task takes an index for each of its files, or none.
def all_or_none(indexes) {
    return indexes.contains(null) ? [] : indexes
}

// Names for files: plain, and numbered where they would be the same.
def file_names(names) {
    def plain = names.collect { name -> name.replaceAll(/[^\w.-]|^[.-]/, '_') }
    def counts = plain.countBy { name -> name.toLowerCase() }
    return plain.withIndex().collect { name, index -> counts[name.toLowerCase()] > 1 ? name + '.' + (index + 1) : name }
}

def read_sets_of_files(bams, contacts) {
    def sets = [[id: '', bams: bams, contacts: false], [id: '.contacts', bams: contacts, contacts: true]]
    return sets.findAll { set -> set.bams }.collect { set -> set + [sample: null, indexes: set.bams.collect { bam -> index_of(bam) }] }
}

// The sheet is SAMPLE_SHEET's: sample, bam, index and kind.
def read_sets_of_sheet(sheet) {
    def libraries = sheet.readLines('UTF-8').tail().collect { line -> line.split('\t', -1) }.groupBy { row -> [row[0], row[3]] }
    def names = libraries.keySet().toList().collect { sample, kind -> kind == 'contacts' ? sample + '.contacts' : sample }
    return [file_names(names), libraries.values().toList()].transpose().collect { id, rows ->
        def bams = rows.collect { row -> file(row[1], glob: false, checkIfExists: true) }
        def indexes = [rows, bams].transpose().collect { row, bam ->
            row[2] ? usable([file(row[2], glob: false, checkIfExists: true)], bam)[0] : index_of(bam)
        }
        [id: id, sample: rows[0][0], contacts: rows[0][3] == 'contacts', bams: bams, indexes: indexes]
    }
}

// Tasks end in any order. Sorting their outputs keeps the results the same, and -resume quiet.
def by_name(paths) {
    return paths.toSorted { path -> path.name }
}

include { quote; registry } from '../hapweave/shell.nf'

// The sheet as people save it, as clean TSV with whole paths.
process SAMPLE_SHEET {
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple path(sheet, stageAs: 'sheet/*'), val(folder)

    output:
    path 'samples.tsv'

    script:
    """
    python -m hapweave.cli.sample_sheet ${quote(sheet)} ${quote(folder)} > samples.tsv
    """
}

include { flags; registry } from '../hapweave/shell.nf'

// One table from its parts, end to end. meta.name is the file's name.
process STACK {
    tag "${meta.name}"
    label 'process_single'

    conda "${moduleDir}/../hapweave/environment.yml"
    container "${registry(task.ext.registry)}/hapweave/extract-fragments:0.1.0"

    input:
    tuple val(meta), path(parts, stageAs: 'parts/*')

    output:
    tuple val(meta), path("${meta.name}")

    script:
    """
    python -m hapweave.workflows.scatter_gather stack ${flags(part: parts, untitled: meta.name.endsWith('.bed'), output: meta.name)}
    """

    stub:
    """
    touch ${meta.name}
    """
}

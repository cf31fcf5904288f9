"""Large data sets from a small one: its one contig over and over, and pieces of it as scaffolds.

The reads, genotypes and truth are copied along. No read spans the joint of two tiles, so no block can.
"""

from __future__ import annotations

import gzip
import shutil
import subprocess
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path

import pysam

import harness

Layout = Mapping[str, Sequence[range]]  # each new contig as stretches of the source's, end to end

_LINE = 80
_ALIGNED = (pysam.CMATCH, pysam.CEQUAL, pysam.CDIFF)


def contig_of(source: Path) -> tuple[str, range]:
    with pysam.FastaFile(str(source / "ref.fa")) as fasta:
        (name,), (length,) = fasta.references, fasta.lengths
    return name, range(length)


def tile(source: Path, target: Path, copies: int) -> None:
    """A data set whose one contig is the source's, several times over."""
    name, whole = contig_of(source)
    compose(source, target, {name: [whole] * copies})


def compose(source: Path, target: Path, layout: Layout) -> None:
    draft = target.with_name(f"{target.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    _write_reference(source, draft / "ref.fa", layout)
    for name in ("exact.vcf.gz", "truth.vcf.gz"):
        _write_vcf(source / name, draft / name, layout)
    _write_reads(source, draft / "reads.bam", layout)
    draft.rename(target)


def _lengths(layout: Layout) -> dict[str, int]:
    return {contig: sum(map(len, stretches)) for contig, stretches in layout.items()}


def _placed(layout: Layout) -> Iterator[tuple[str, range, int]]:
    """Each stretch with its new contig, and what to add to its positions."""
    for contig, stretches in layout.items():
        for stretch, start in zip(stretches, accumulate(map(len, stretches), initial=0), strict=False):
            yield contig, stretch, start - stretch.start


def _write_reference(source: Path, target: Path, layout: Layout) -> None:
    with pysam.FastaFile(str(source / "ref.fa")) as fasta, target.open("w") as out:
        old = fasta.fetch(fasta.references[0])
        for contig, stretches in layout.items():
            bases = "".join(old[stretch.start : stretch.stop] for stretch in stretches)
            out.write(f">{contig}\n")
            out.writelines(bases[start : start + _LINE] + "\n" for start in range(0, len(bases), _LINE))
    pysam.faidx(str(target))


def _write_vcf(source: Path, target: Path, layout: Layout) -> None:
    lines = gzip.decompress(source.read_bytes()).decode().splitlines(keepends=True)
    *header, titles = (line for line in lines if line[0] == "#" and not line.startswith("##contig="))
    header += [f"##contig=<ID={contig},length={length}>\n" for contig, length in _lengths(layout).items()]
    rows = [line.split("\t", 4) for line in lines if line[0] != "#"]
    starts = [int(row[1]) - 1 for row in rows]
    records = [(start + 1, start + len(row[3]), "\t".join(row[2:])) for start, row in zip(starts, rows, strict=True)]
    with pysam.BGZFile(str(target), "wb") as out:
        out.write("".join([*header, titles]).encode())
        for contig, stretch, shift in _placed(layout):
            own = records[bisect_left(starts, stretch.start) : bisect_left(starts, stretch.stop)]
            text = (f"{contig}\t{position + shift}\t{rest}" for position, end, rest in own if end <= stretch.stop)
            out.write("".join(text).encode())
    pysam.tabix_index(str(target), preset="vcf", force=True)


def _write_reads(source: Path, target: Path, layout: Layout) -> None:
    """As text through samtools, which compresses several times faster than pysam's wheel."""
    old, _ = contig_of(source)
    command = [harness.program("samtools"), "view", "-1", "--write-index", "-o", f"{target}##idx##{target}.bai", "-"]
    with (
        pysam.AlignmentFile(source / "reads.bam") as bam,
        subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as packer,
    ):
        header = bam.header.to_dict() | {"SQ": [{"SN": name, "LN": size} for name, size in _lengths(layout).items()]}
        packer.stdin.write(str(pysam.AlignmentHeader.from_dict(header)))
        for copy, (contig, stretch, shift) in enumerate(_placed(layout)):
            reads = (read for read in bam.fetch(old, stretch.start, stretch.stop) if _trim(read, stretch))
            for read in sorted(reads, key=lambda read: read.reference_start):
                read.query_name += f"/{copy}"
                read.reference_start += shift
                if read.next_reference_start >= 0:
                    read.next_reference_start = max(read.next_reference_start, stretch.start) + shift
                read.set_tag("SA", None)
                name, flag, _, rest = read.to_string().split("\t", 3)
                packer.stdin.write(f"{name}\t{flag}\t{contig}\t{rest}\n")
    if packer.returncode:
        raise SystemExit(f"samtools could not write {target}")


def _trim(read: pysam.AlignedSegment, stretch: range) -> bool:
    """Keep the part of a read that is aligned within the stretch. False if there is none."""
    if read.is_unmapped or read.query_sequence is None:
        return False
    if read.reference_start >= stretch.start and read.reference_end <= stretch.stop:
        return True
    position, offset = read.reference_start, 0
    cigar: list[tuple[int, int]] = []
    matches: list[tuple[int, int, int, int]] = []  # the place in the new CIGAR, on the reference, and in the read
    for operation, length in read.cigartuples:
        first, stop = max(position, stretch.start), min(position + length, stretch.stop)
        if operation in _ALIGNED and first < stop:
            matches.append((len(cigar), first, offset + first - position, offset + stop - position))
        cigar.append((operation, stop - first if operation in _ALIGNED else length))
        position += length * (operation in (*_ALIGNED, pysam.CDEL, pysam.CREF_SKIP))
        offset += length * (operation in (*_ALIGNED, pysam.CINS, pysam.CSOFT_CLIP))
    if not matches:
        return False
    (left, start, begin, _), (right, _, _, end) = matches[0], matches[-1]
    bases, qualities = read.query_sequence, read.query_qualities
    read.reference_start, read.cigartuples, read.query_sequence = start, cigar[left : right + 1], bases[begin:end]
    read.query_qualities = qualities and qualities[begin:end]
    read.set_tags([tag for tag in read.get_tags() if tag[0] == "RG"])
    return True

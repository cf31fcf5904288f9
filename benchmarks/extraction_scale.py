"""The cost of extract-fragments beside decoding alone, and of it and tag-reads on inputs of unusual shape.

extraction_scale.py DATA [--only speed shapes] [--shapes NAME...]
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pysam

import harness


@dataclass(frozen=True)
class Shape:
    """Diploid samples with a SNP every 50 bases. Reads have no errors, and cover their contig."""

    contigs: int = 1
    length: int = 200
    samples: int = 1
    depth: int = 4
    paired: bool = False
    a_file_each: bool = False


SHAPES = {
    "100,000 contigs": Shape(contigs=100_000),
    "2,000 samples, one BAM": Shape(contigs=20, samples=2000, depth=10),
    "2,000 samples, a BAM each": Shape(contigs=20, samples=2000, depth=10, a_file_each=True),
    "50 amplicons at 10,000x": Shape(contigs=50, depth=10_000, paired=True),
    "1 Mb reads at 50x": Shape(length=1_000_000, depth=50),
}


def make(shape: Shape, folder: Path) -> list[Path]:
    codes, letters = np.random.default_rng(1).integers(0, 4, shape.length), np.frombuffer(b"ACGT", np.uint8)
    ref, sites = letters[codes].tobytes().decode(), range(25, shape.length, 50)
    codes[sites] = (codes[sites] + 1) % 4
    alt, samples = letters[codes].tobytes().decode(), [f"s{number}" for number in range(shape.samples)]
    contigs = [f"c{number}" for number in range(shape.contigs)]
    (folder / "ref.fa").write_text("".join(f">{name}\n{ref}\n" for name in contigs))
    pysam.faidx(str(folder / "ref.fa"))
    with (folder / "calls.vcf").open("w") as vcf:
        print("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples, sep="\t", file=vcf)
        tail = ".\t.\t.\tGT" + "\t0|1" * len(samples)
        vcf.writelines(f"{name}\t{at + 1}\t.\t{ref[at]}\t{alt[at]}\t{tail}\n" for name in contigs for at in sites)
    bams = []
    for group in [[name] for name in samples] if shape.a_file_each else [samples]:
        with (folder / "reads.sam").open("w") as sam:
            sam.writelines(f"@SQ\tSN:{name}\tLN:{shape.length}\n" for name in contigs)
            sam.writelines(f"@RG\tID:{name}\tSM:{name}\n" for name in group)
            sam.writelines(
                f"{contig}.{read}\t{flag}\t{contig}\t1\t60\t{shape.length}M\t=\t1\t0\t"
                f"{alt if read % 2 else ref}\t*\tRG:Z:{name}\n"
                for contig in contigs
                for name in group
                for read in range(shape.depth)
                for flag in ((0x63, 0x93) if shape.paired else (0,))
            )
        bams.append(folder / f"{group[0]}.bam")
        pysam.view("-1", "-o", str(bams[-1]), str(folder / "reads.sam"), catch_stdout=False)
    return bams


def shapes(names: list[str], folder: Path) -> Iterator[list[object]]:
    for name in names:
        bams = make(SHAPES[name], folder)
        vcf, fragments = folder / "calls.vcf", folder / "fragments.tsv"
        inputs = [*(word for bam in bams for word in ("--bam", bam)), "--vcf", vcf, "--reference", folder / "ref.fa"]
        used = [harness.run("extract-fragments", *inputs, "-o", fragments)]
        if len(bams) == 1:
            used.append(harness.run("tag-reads", *inputs, "-o", folder / "tagged.bam"))
        yield [name, *(f"{one.cpu:.1f} s, {one.megabytes:.0f} MB" for one in used)]


def speed(data: Path, seed: int, scratch: Path) -> Iterator[list[object]]:
    folders = [harness.data_set(data, "tetraploid-hifi", seed, "tetraploid-hifi-5mb", length=5_000_000)]
    folders += [harness.data_set(data, name, seed) for name in ("diploid-ont", "tetraploid-ont", "tetraploid-illumina")]
    for folder in folders:
        bam, outputs = folder / "reads.bam", [scratch / "1.tsv", scratch / "2.tsv"]
        inputs = ["--bam", bam, "--vcf", folder / "exact.vcf.gz", "--reference", folder / "ref.fa"]
        samtools = harness.run("samtools", "view", "-c", bam)
        decoding = harness.run("python", "-c", "import numpy, pysam, sys; pysam.view('-c', sys.argv[1])", bam)
        one, two = (harness.run("extract-fragments", *inputs, "--threads", n, "-o", outputs[n - 1]) for n in (1, 2))
        text = outputs[0].read_text()
        n_alleles = sum(len(line.split("\t")[4]) for line in text.splitlines() if line[0] == "F")
        same = "same" if text == outputs[1].read_text() else "**differs**"
        ratios = [one.cpu / samtools.cpu, one.cpu / decoding.cpu, f"{one.wall / two.wall:.2f}, {same}"]
        yield [folder.name, one.cpu, *ratios, one.megabytes, len(text) / n_alleles]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=("speed", "shapes"), default=("speed", "shapes"))
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if "speed" in arguments.only:
            header = ["set", "CPU s", "times samtools view -c", "times pysam's view -c", "speed-up on 2 threads"]
            rows = speed(arguments.data, arguments.seeds[0], Path(scratch))
            harness.print_table("Extraction", [*header, "MB", "bytes an allele"], rows)
        if "shapes" in arguments.only:
            header = ["input", "extract-fragments", "tag-reads"]
            harness.print_table("Unusual shapes", header, shapes(arguments.shapes, Path(scratch)))


if __name__ == "__main__":
    main()

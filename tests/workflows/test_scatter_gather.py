"""The pipeline's own steps, without an engine: batches, and parts that gather to what a single run writes."""

import gzip
import itertools
import json
import random
import shutil

import pysam
import pytest

from hapweave.workflows.batches import balanced_runs
from hapweave.workflows.scatter_gather import STEPS
from support import ROOT, records, run, write_vcf

FAMILY = ROOT / "examples/family"


def step(name, *arguments):
    return STEPS[name].main(["--quiet", *map(str, arguments)])


def test_no_other_runs_have_a_smaller_largest_total():
    rng = random.Random(1)
    for _ in range(200):
        sizes, most = [rng.choice([1, 2, 5, 40]) for _ in range(rng.randint(1, 8))], rng.randint(1, 4)
        runs = balanced_runs(sizes, most)
        assert len(runs) <= most
        assert [index for batch in runs for index in batch] == list(range(len(sizes)))
        cuts = itertools.combinations_with_replacement(range(len(sizes) + 1), most - 1)
        best = min(max(sum(sizes[a:b]) for a, b in itertools.pairwise([0, *cut, len(sizes)])) for cut in cuts)
        assert max(sum(sizes[index] for index in batch) for batch in runs) == best


def test_many_scaffolds_make_few_batches(tmp_path):
    vcf = write_vcf(tmp_path / "calls.vcf", {"plant": ["0/1"] * 5000})
    with vcf.open("a") as out:
        out.writelines(f"scaffold{number}\t5\t.\tA\tC\t.\t.\t.\tGT\t0/1\n" for number in range(15_000))
    assert step("plan", "--vcf", vcf, "--contig-batches", 4, "--sample-batches", 4, "--folder", tmp_path) == 0
    assert [len(bed.read_text().splitlines()) for bed in sorted(tmp_path.glob("*.bed"))] == [1, 5000, 5000, 5000]
    assert [path.read_text() for path in tmp_path.glob("*.txt")] == [""]


def test_the_plan_tells_the_largest_contigs_and_indexes_a_copy_only_for_several_batches(tmp_path):
    text = gzip.decompress((FAMILY / "calls.vcf.gz").read_bytes()).decode()
    (tmp_path / "calls.vcf").write_text(text)
    copy, rows = tmp_path / "copy.vcf.gz", records(text)
    plan = ("plan", "--vcf", tmp_path / "calls.vcf", "--folder", tmp_path, "--indexed-copy", copy)
    assert step(*plan) == 0
    assert not copy.exists()
    assert step(*plan, "--contig-batches", 2) == 0
    first, second = ([row for row in rows if row[0] == contig] for contig in ("chr1", "chr2"))
    assert [line.split("\t") for line in pysam.TabixFile(str(copy)).fetch("chr2")] == second
    assert records(gzip.decompress(copy.read_bytes()).decode()) == rows
    sizes = json.loads((tmp_path / "sizes.json").read_text())
    assert sizes == {"samples": 4, "sites": {"contigs0001": len(first), "contigs0002": len(second)}}


@pytest.mark.parametrize(("name", "ending"), [("reads.bam", ".csi"), ("reads.cram", ".crai")])
def test_alignments_and_their_reference_get_indexes(name, ending, tmp_path):
    bam, reference = (shutil.copy(ROOT / "examples" / path, tmp_path) for path in (f"plant/{name}", "reference.fa"))
    assert step("index", "--reference", reference, "--folder", tmp_path) == 0
    assert (tmp_path / "reference.fa.fai").read_text() == (ROOT / "examples/reference.fa.fai").read_text()
    assert step("index", "--bam", bam, "--reference", reference, "--folder", tmp_path) == 0
    with pysam.AlignmentFile(bam, index_filename=bam + ending, reference_filename=reference) as reads:
        assert reads.count("chr2") == pysam.AlignmentFile(ROOT / "examples/plant/reads.bam").count("chr2") > 0


def test_a_file_that_can_have_no_index_gets_a_warning(tmp_path, capsys):
    pysam.collate("-o", str(tmp_path / "shuffled.bam"), str(FAMILY / "father.bam"))
    (tmp_path / "ref.fa.gz").write_bytes(gzip.compress((ROOT / "examples/reference.fa").read_bytes()))
    for flag, name in (("--bam", "shuffled.bam"), ("--reference", "ref.fa.gz")):
        assert step("index", flag, tmp_path / name, "--folder", tmp_path) == 0
        assert f"{name} cannot be indexed" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2


def test_the_plan_refuses_reads_of_no_known_sample(tmp_path, capsys):
    bam = ROOT / "examples/plant/reads.bam"
    assert step("plan", "--vcf", FAMILY / "calls.vcf.gz", "--bam", bam, "--folder", tmp_path) == 1
    assert "none of its samples" in capsys.readouterr().err


def test_a_reference_is_divided_by_length(tmp_path):
    reference = ROOT / "examples/reference.fa"
    assert step("divide", "--reference", reference, "--contig-batches", 2, "--folder", tmp_path) == 0
    beds = [bed.read_text() for bed in sorted(tmp_path.glob("*.bed"))]
    assert beds == ["chr1\t0\t20000\n", "chr2\t0\t12000\nscaffold3\t0\t4000\n"]


def test_tables_are_stacked_under_one_row_of_titles(tmp_path):
    for name, text in {"a": b"x\ty\n1\t2\n", "b": b"x\ty\n", "c": b"x\ty\n3\t4\n", "d": b"z\n5\n"}.items():
        (tmp_path / name).write_bytes(gzip.compress(text))
    parts = [f"--part={tmp_path / name}" for name in "abcd"]
    assert step("stack", *parts[:3], "-o", tmp_path / "all.tsv.gz") == 0
    assert gzip.decompress((tmp_path / "all.tsv.gz").read_bytes()) == b"x\ty\n1\t2\n3\t4\n"
    assert step("stack", *parts[2:], "--untitled", "-o", tmp_path / "all.bed") == 0
    assert (tmp_path / "all.bed").read_text() == "x\ty\n3\t4\nz\n5\n"
    assert step("stack", *parts, "-o", tmp_path / "mixed.tsv") == 1


@pytest.fixture
def ragged(tmp_path):
    """The family's calls with wrong and missing genotypes, dropped fields, old phase and a record without GT."""
    rng = random.Random(2)
    plain = run("phase-haptree", "--vcf", FAMILY / "calls.vcf.gz", "--fragments", "-", input=fragments()).stdout
    lines = [line for line in plain.splitlines() if line.startswith("#")]
    for row in records(plain):
        keys = rng.choice(["GT", "GT:DP", "GT:PQ:DP", "DP", "GT:DP:PS"])
        calls = [rng.choice([cell.split(":")[0]] * 8 + [".", "0/0/0/0", "0/1/1/1"]) for cell in row[9:]]
        cells = [[call if key == "GT" else "7" for key in keys.split(":")][: rng.randint(1, 4)] for call in calls]
        lines.append("\t".join([*row[:8], keys, *map(":".join, cells)]))
    (tmp_path / "ragged.vcf").write_text("\n".join(lines) + "\n")
    return tmp_path / "ragged.vcf"


def fragments():
    bams = [f"--bam={bam}" for bam in sorted(FAMILY.glob("*.bam"))]
    return run("extract-fragments", *bams, "--vcf", FAMILY / "calls.vcf.gz").stdout


def test_parts_gather_to_the_bytes_of_a_single_run(ragged, tmp_path):
    (tmp_path / "fragments.tsv").write_text(fragments())
    phase = ("phase-haptree", "--vcf", ragged, "--fragments", tmp_path / "fragments.tsv", "--regenotype")
    assert step("plan", "--vcf", ragged, "--contig-batches", 2, "--sample-batches", 2, "--folder", tmp_path) == 0
    parts = []
    for bed, samples in itertools.product(sorted(tmp_path.glob("*.bed")), sorted(tmp_path.glob("*.txt"))):
        chosen = ["--regions-file", bed, *(f"--sample={name}" for name in samples.read_text().splitlines())]
        run(*phase, *chosen, "-o", tmp_path / "whole.vcf")
        parts.append(tmp_path / f"part{len(parts)}.vcf.gz")
        assert step("cut", "--vcf", tmp_path / "whole.vcf", *chosen, "-o", parts[-1]) == 0
    assert len(parts) == 4
    assert step("gather", *(f"--part={part}" for part in parts), "-o", tmp_path / "gathered.vcf") == 0

    def lines(text):
        return [line for line in text.splitlines() if not line.startswith("##hapweave")]

    assert lines((tmp_path / "gathered.vcf").read_text()) == lines(run(*phase).stdout)
    for wrong in (parts[:3], [parts[0], parts[3]]):
        assert step("gather", *(f"--part={part}" for part in wrong), "-o", tmp_path / "wrong.vcf") == 1
        assert not (tmp_path / "wrong.vcf").exists()

"""Packs, pieces, indexes and the choice of htslib save time, and change no record."""

import os
import random
import shutil

import pysam
import pytest
from hapweave_tools import extract_fragments, tag_reads

from alignment_support import other_base, random_bases, sam_line
from hapweave.formats.alignments import pieces, source
from hapweave.workflows import extraction, extraction_sites

N_CONTIGS, LENGTH = 40, 300


@pytest.fixture(scope="module")
def scaffolds(tmp_path_factory):
    """Two phased samples. All contigs use the same names of reads, barcodes and phase sets.

    The BAM has them in another order. Some have no site, no read, or no reference, and some REF and ALT swapped.
    """
    folder, rng = tmp_path_factory.mktemp("scaffolds"), random.Random(1)
    fasta, records, reads = [], [], {}
    for contig in (f"c{number}" for number in range(N_CONTIGS)):
        bases = random_bases(LENGTH, contig)
        fasta += [f">{contig}\n{bases}\n"] * (contig != "c20")
        positions = sorted(rng.sample(range(1, LENGTH, 7), rng.choice([0, 1, 9, 9])))
        for at in positions:
            forms = [bases[at - 1], other_base(bases[at - 1])][:: -1 if contig == "c12" else 1]
            call = f"0|1:{5 if at < 150 else 200}"
            records.append("\t".join([contig, str(at), ".", *forms, ".", ".", ".", "GT:PS", call, call]))
        other = "".join(other_base(base) if at in positions else base for at, base in enumerate(bases, 1))
        reads[contig] = []
        for number in range(rng.choice([0, 12, 12, 12])):
            tags = [f"RG:Z:{'ab'[number // 2 % 2]}", *[f"BX:Z:ACG{'AT'[number % 2]}-1"] * (number > 6)]
            first, second = sorted(rng.sample(range(LENGTH - 80), 2))
            for flag, start, mate in ((0x63, first, second), (0x93, second, first)):
                own = (bases, other)[number % 2][start : start + 80]
                line = sam_line(f"r{number}", start + 1, "80M", own, flag=flag, mate=mate + 1, tags=tags, contig=contig)
                reads[contig].append((start, line))
    order = [*reads][:10][::-1] + [*reads][10:]
    head = [*(f"@SQ\tSN:{name}\tLN:{LENGTH}" for name in order), "@RG\tID:a\tSM:a", "@RG\tID:b\tSM:b"]
    (folder / "in.sam").write_text("\n".join([*head, *(line for c in order for _, line in sorted(reads[c])), ""]))
    pysam.view("-b", "--no-PG", "-o", str(folder / "in.bam"), str(folder / "in.sam"), catch_stdout=False)
    pysam.index(str(folder / "in.bam"))
    (folder / "ref.fa").write_text("".join(fasta))
    titles = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b".replace(" ", "\t")
    (folder / "in.vcf").write_text("\n".join(["##fileformat=VCFv4.2", titles, *records, ""]))
    return folder


def output(tool, folder, *options, name="out.sam"):
    inputs = ["--bam", folder / "in.bam", "--vcf", folder / "in.vcf", "-o", folder / name]
    options = [folder / word if word == "ref.fa" else word for word in options]
    assert tool.TOOL.main([*map(str, [*inputs, *options])]) == 0
    return (folder / name).read_bytes()


@pytest.mark.parametrize("tool", [extract_fragments, tag_reads])
@pytest.mark.parametrize(
    "options",
    [
        (),
        ("--reference", "ref.fa", "--max-insert-size", 1 << 40, "--max-barcode-gap", 1 << 40),
        ("--reference", "ref.fa", "--contacts", "--threads", 2),
        ("--region", "c3", "--region", "c4", "--region", "c5:100-200", "--region", "c30", "--region", "c32"),
    ],
)
def test_packs_give_what_each_contig_gives_alone(scaffolds, monkeypatch, tool, options):
    packed = output(tool, scaffolds, *options)
    monkeypatch.setattr(extraction_sites, "WINDOW_SITES", 30)
    in_small_packs = output(tool, scaffolds, *options)
    monkeypatch.setattr(extraction, "WINDOW_SAMPLES", 0)
    assert packed == in_small_packs == output(tool, scaffolds, *options)
    assert packed.count(b"\nF\t" if tool is extract_fragments else b"\tPS:i:") > 10


def test_the_depth_cap_holds_in_a_pack(scaffolds, monkeypatch):
    packed = output(extract_fragments, scaffolds, "--max-depth", 1)
    assert len(packed) < len(output(extract_fragments, scaffolds))
    monkeypatch.setattr(extraction, "WINDOW_SAMPLES", 0)
    assert packed == output(extract_fragments, scaffolds, "--max-depth", 1)


def test_a_region_without_sites_reads_no_alignment_unless_the_index_is_stale(scaffolds, capsys):
    output(extract_fragments, scaffolds, "--region", "c3:2-3")
    assert "alignments:" not in capsys.readouterr().err
    os.utime(scaffolds / "in.bam.bai", (0, 0))
    output(extract_fragments, scaffolds, "--region", "c3:2-3")
    os.utime(scaffolds / "in.bam.bai")
    said = capsys.readouterr().err
    assert "in.bam.bai is damaged or older than" in said
    assert "alignments:" in said


@pytest.mark.parametrize("threads", [1, 2])
def test_the_fastest_htslib_writes_the_same_records_and_a_good_index(scaffolds, monkeypatch, threads):
    def tagged():
        output(tag_reads, scaffolds, "--threads", threads, name="out.bam")
        with pysam.AlignmentFile(scaffolds / "out.bam") as bam:
            return [read.to_string() for contig in bam.references for read in bam.fetch(contig)]

    usual = tagged()
    monkeypatch.setattr(source, "_LARGE", 0)
    assert tagged() == usual
    assert len(usual) > 500


@pytest.fixture
def in_pieces(monkeypatch):
    """Small files are cut too. Holds how many pieces each pass had."""
    counts, finish = [], source.Reading.finish
    monkeypatch.setattr(source, "_LARGE", 0)
    monkeypatch.setattr(pieces, "_PIECE_BYTES", 400)
    monkeypatch.setattr(pieces, "_REGION_BYTES", 50)
    monkeypatch.setattr(pieces, "_FEWEST_SHARES", 1)
    monkeypatch.setattr(source.Reading, "finish", lambda self: (counts.append(self.n_pieces), finish(self)))
    return counts


@pytest.mark.parametrize("threads", [1, 2, 200])
@pytest.mark.parametrize("regions", [(), ("--region", "c3", "--region", "c12", "--region", "c30", "--region", "c32")])
def test_pieces_give_the_fragments_and_counts_of_one_pass(scaffolds, request, capsys, monkeypatch, regions, threads):
    monkeypatch.setattr(source, "_WORTH_AN_INDEX", 0.8 if regions else 0)
    options = ("--reference", "ref.fa", "--read-names", "--threads", threads, *regions)
    whole, said = output(extract_fragments, scaffolds, *options), capsys.readouterr().err
    counts = request.getfixturevalue("in_pieces")
    assert output(extract_fragments, scaffolds, *options) == whole
    assert capsys.readouterr().err == said
    assert counts[0] > 5
    assert b"\nF\t" in whole


@pytest.mark.parametrize("fault", ["other bytes", "out of order"])
def test_a_whole_pass_does_not_trust_the_index(scaffolds, tmp_path, monkeypatch, in_pieces, fault):
    """The index is that of the file as it was before."""
    monkeypatch.setattr(source, "_WORTH_AN_INDEX", 0)
    expected, folder = output(extract_fragments, scaffolds), shutil.copytree(scaffolds, tmp_path / "copy")
    lines = (folder / "in.sam").read_text().splitlines(keepends=True)
    if fault == "out of order":
        lines[-1], lines[-9] = lines[-9], lines[-1]
    else:
        lines[N_CONTIGS + 2] = lines[N_CONTIGS + 2].replace("\n", "\tXX:Z:more\n")
    (folder / "in.sam").write_text("".join(lines))
    pysam.view("-b", "--no-PG", "-o", str(folder / "in.bam"), str(folder / "in.sam"), catch_stdout=False)
    os.utime(folder / "in.bam.bai")
    assert output(extract_fragments, folder, "--threads", 2) == expected
    assert in_pieces[0] > 5
    assert in_pieces[1] < 3

"""Other callers' keys on the way in, and the fields that a phasing sets or outdates on the way out."""

import io
import random
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from hapweave.account import Account
from hapweave.formats.selection import Selection, SelectionOptions
from hapweave.formats.vcf import parts
from hapweave.formats.vcf.contigs import Wanted, read_contigs
from hapweave.formats.vcf.merging import merged
from hapweave.formats.vcf.phased import PhasedWriter
from hapweave.formats.vcf.source import VcfFile
from hapweave.model import Phasing, Sites
from hapweave.model.genotypes import ABSENT_COPY, DOUBTED_DOSAGE, EXTRA_COPY
from hapweave.model.stretches import flagged_stretches
from support import cells, records, write_vcf

EVERYTHING = Wanted(phase=True, depths=True, likelihoods=True)


def vcf_text(*rows, header=(), samples="s"):
    """Each row is `REF ALT INFO FORMAT cell...`, 100 bases after the last."""
    lines = ["##fileformat=VCFv4.2", *header, "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + samples]
    for number, row in enumerate(rows, 1):
        ref, alt, rest = row.split(" ", 2)
        lines.append(f"c:1 {100 * number} . {ref} {alt} . . {rest}")
    return "\n".join(lines).replace(" ", "\t") + "\n"


@pytest.fixture
def read(tmp_path):
    def genotypes(text, account=None):
        (path := tmp_path / "read.vcf").write_text(text)
        with VcfFile(str(path), account or Account()) as vcf:
            return next(read_contigs(vcf, Selection.of(vcf.samples), EVERYTHING)).genotypes

    return genotypes


@pytest.fixture
def rewrite(tmp_path):
    def text(before, haplotypes, blocks, *, lists=False, **tables):
        (path := tmp_path / "in.vcf").write_text(before)
        out = io.BytesIO()
        with VcfFile(str(path), Account()) as vcf:
            selection = Selection.of(vcf.samples, ["s"])
            (contig,) = read_contigs(vcf, selection, EVERYTHING)
            phasing = Phasing.unphased(contig.genotypes, certainty=True)
            phasing.haplotypes[0], phasing.blocks[0], phasing.certainty[:] = haplotypes, blocks, 0.999
            writer = PhasedWriter(out, vcf, selection, "test", changes=True, lists=lists)
            writer.write(contig, replace(phasing, **tables))
        return out.getvalue().decode()

    return text


@pytest.mark.parametrize(
    "fields",
    [
        "AD 30,.,9",
        "RO:AO 30:0,9",
        "AD:RO:AO .:30:.,9",
        "ADP 30,0,9",
        "BSDP 0,9,30,1",
        "LAA:LAD 2:30,9",
        "LAA:LAD 2,1:30,9,0",
        "RD:AD 30:0,9",
        "ADF:ADR 10,0,4:20,.,5",
        "NR:NV 39,39:0,9",
    ],
)
def test_depths_are_found_under_each_callers_keys(read, fields):
    keys, values = fields.split()
    assert read(vcf_text(f"G A,C . GT:{keys} 0/0/0/2:{values}")).depths.values.tolist() == [[30, 0, 9]]


def test_depths_that_do_not_fit_are_counted(read):
    account = Account()
    assert read(vcf_text("G A,C . GT:AD 0/2:30,9", "G A . GT:AD 0/1:.,."), account).depths.values.max() == -1
    assert account.total("allele depths ignored") == 1


def in_vcf_order(alleles, ploidy):
    return sorted(combinations_with_replacement(alleles, ploidy), key=lambda genotype: genotype[::-1])


@pytest.mark.parametrize("seed", range(10))
def test_local_likelihoods_equal_the_full_list_with_dots(read, seed):
    rng = random.Random(seed)
    ploidy, local = rng.randint(1, 6), [0, *rng.sample([1, 2, 3], rng.randint(1, 3))]
    own = [tuple(sorted(local[i] for i in genotype)) for genotype in in_vcf_order(range(len(local)), ploidy)]
    phred = dict(zip(own, rng.sample(range(200), len(own)), strict=True))
    full, call = [phred.get(genotype, ".") for genotype in in_vcf_order(range(4), ploidy)], "/".join("0" * ploidy)
    laa, lpl, pl = (",".join(map(str, values)) for values in (local[1:], phred.values(), full))
    found = read(vcf_text(f"A C,G,T . GT:LAA:LPL {call}:{laa}:{lpl}", f"A C,G,T . GT:PL {call}:{pl}")).likelihoods
    expected = [(max(phred.values()) if value == "." else value) - min(phred.values()) for value in full]
    assert found.values[0].tolist() == expected * 2


def test_allele_copy_numbers_give_the_call_and_the_ploidy(read):
    found = read(vcf_text(*(f"A C . GT:ACN {cell}" for cell in ("0/1:3,1", "1/1:0,4", "./.:4,0", "0/1:4,0"))))
    assert found.of(0).tolist() == [[0, 0, 0, 1], [1, 1, 1, 1], [-1] * 4, [-2] * 4]


def test_absent_copies_and_flags_are_written_and_read_back(rewrite, read):
    before = vcf_text(*["A C . GT 0/0/1/1"] * 3, "A C . GT:CN:FLAG 0|.|1|1:3:absent_copy")
    haplotypes = [[0, -1, 1, 1], [-1] * 4, [0, 0, 1, 1], [0, 0, 1, 1]]
    flags = np.array([[ABSENT_COPY, ABSENT_COPY, EXTRA_COPY | DOUBTED_DOSAGE, 0]], np.uint8)
    copies = np.array([[3, 0, -1, -1]], np.int8)
    after = rewrite(before, haplotypes, [0, -1, -1, 0], flags=flags, copy_number=copies)
    changed = {"OGT": "0/0/1/1", "GTP": "0.999", "FLAG": "absent_copy"}
    assert cells(after) == [
        {"GT": "0|.|1|1", "PS": "100", "CN": "3", **changed},
        {"GT": "./././.", "CN": "0", **changed},
        {"GT": "0/0/1/1", "FLAG": "extra_copy,doubted_dosage"},
        {"GT": "0|0|1|1", "PS": "100", "OGT": "0|.|1|1", "GTP": "0.999"},
    ]
    again = read(after)
    assert again.of(0).tolist() == haplotypes
    assert (again.copy_number.tolist(), again.flags.tolist()) == (copies.tolist(), flags.tolist())


def test_a_copy_number_that_does_not_explain_the_dots_is_no_absent_copy(read):
    assert read(vcf_text("A C . GT:CN 0/././.:3", "A C . GT:CN 0/0/1/1:3")).copy_number is None


def test_a_stretch_ends_at_a_heterozygous_call_without_the_flag():
    calls = np.array([[0, 1], [0, 0], [0, 1], [0, 1], [1, -1]], np.int8)
    flags = np.array([EXTRA_COPY, 0, EXTRA_COPY, DOUBTED_DOSAGE, EXTRA_COPY | ABSENT_COPY], np.uint8)
    assert flagged_stretches(Sites.evenly_spaced(5, spacing=1000), flags, calls) == [
        (1000, 3000, EXTRA_COPY, 2),
        (5000, 5000, ABSENT_COPY, 1),
        (5000, 5000, EXTRA_COPY, 1),
    ]
    assert flagged_stretches(Sites.evenly_spaced(5, spacing=10), flags, calls)[0] == (10, 50, EXTRA_COPY, 3)


def test_each_haplotype_keeps_its_own_phase_set(rewrite, read):
    labels = np.array([[[0, 1, 2], [0, 1, 2], [0, 3, 4], [-1, -1, -1]]], np.int32)
    before = vcf_text(*["A C . GT:PS 0|0|1:7"] * 4)
    after = rewrite(before, [[0, 1, 0]] * 4, [5, 5, 6, -1], lists=True, haplotype_blocks=labels)
    first = {"GT": "0|1|0", "PSL": "c%3A1*100*1,c%3A1*100*2,c%3A1*100*3"}
    second = {"GT": "0|1|0", "PSL": "c%3A1*100*1,c%3A1*300*2,c%3A1*300*3"}
    assert cells(after) == [first, first, second, {"GT": "0/0/1"}]
    assert after.startswith("##fileformat=VCFv4.4\n")
    again = read(after)
    assert (again.phase_sets.tolist(), again.haplotype_blocks.tolist()) == ([[100, 100, 300, -1]], labels.tolist())


def test_phase_set_lists_in_another_order_or_in_part(read):
    calls = ["|0|0|1:a,b,c", "|0|0|1:c,b,a", "|0/0/1:a,.,.", "|0|0|1:a,b"]
    found = read(vcf_text(*(f"A C . GT:PSL {call}" for call in calls)))
    assert found.of(0).tolist()[:2] == [[0, 0, 1], [1, 0, 0]]
    assert found.phase_sets.tolist() == [[100, 100, -1, -1]]
    assert found.haplotype_blocks[0, 2].tolist() == [0, -1, -1]


def test_a_new_phase_clears_or_reorders_what_described_the_old(rewrite):
    header = ['##FORMAT=<ID=XD,Number=P,Type=Integer,Description="x">']
    before = vcf_text("A C . GT:PGT:PID:HQ:XD:GQ 0|1:0|1:100_A_C:10,50:1,2:40", header=header)
    assert cells(rewrite(before, [[1, 0]], [0])) == [{"GT": "1|0", "HQ": "50,10", "XD": "2,1", "GQ": "40", "PS": "100"}]


def test_a_new_genotype_has_its_derived_fields_recomputed(rewrite):
    info, cell = "DP=9;AC=2,1;AN=4;AF=0.5,0.25;MAC=1", "1/2:7:1,1:10,50:0,0,0,0,1,0"
    before = vcf_text(*[f"A C,G {info} GT:GQ:DS:HQ:GP {cell} 0/1"] * 2, samples="s t")
    after = rewrite(before, [[2, 2], [1, 2]], [-1, -1])
    assert cells(after)[0] == {"GT": "2/2", "GQ": "30", "DS": "0,2", "OGT": "1/2", "GTP": "0.999", "OGP": "0,0,0,0,1,0"}
    assert [row[7] for row in records(after)] == ["DP=9;AC=1,2;AN=4;AF=0.25,0.5;MAC=1", info]
    assert records(after)[1] == records(before)[1]


def test_parts_by_sample_are_counted_together(tmp_path):
    for name in "st":
        (tmp_path / name).write_text(vcf_text("A C AC=3;AN=4 GT:OGT 1/1:0/1", samples=name))
    parts.gather([str(tmp_path / name) for name in "st"], "test", out := io.BytesIO())
    assert records(out.getvalue().decode())[0][7] == "AC=4;AN=4"


def test_merged_files_get_one_list_of_alleles(tmp_path):
    (tmp_path / "a").write_text(vcf_text("A G AC=1 GT:AD:PL 0/1:5,6:9,0,8", "A C . GT 0/1", samples="s"))
    (tmp_path / "b").write_text(vcf_text("A T,G . GT:DP:AD 1/2:15:0,7,8", "AT A . GT 1/1", samples="t"))
    account = Account()
    with (
        VcfFile(str(tmp_path / "a"), account) as a,
        VcfFile(str(tmp_path / "b"), account) as b,
        merged([a, b], tmp_path / "both", account) as both,
    ):
        found = [line.decode().split()[3:] for _, line in both.lines("c:1")]
    assert [" ".join(row) for row in found] == [
        "A G,T . . AC=2,1 GT:AD:PL:DP 0/1:5,6,.:9,0,8,.,.,.:. 2/1:0,8,7:.:15",
        "A C . . . GT 0/1 .",
        "AT A . . . GT . 1/1",
    ]
    assert "share only 1 of 3 records" in account.warnings[0]


def test_a_phase_set_that_is_no_number_belongs_to_its_own_contig_in_a_pack(tmp_path):
    path = write_vcf(tmp_path / "in.vcf", {"plant": []}, keys="GT:PS")
    with path.open("a") as out:
        out.writelines(f"{name}\t{at}\t.\tA\tC\t.\t.\t.\tGT:PS\t0|1:x\n" for name, at in ["a3", "a4", "b7", "b8"])
    with VcfFile(str(path), Account()) as vcf:
        (pack,) = read_contigs(vcf, vcf.select(SelectionOptions()), Wanted(phase=True), lambda _: True)
    assert pack.own_phase_sets.tolist() == [[3, 3, 7, 7]]


def test_a_long_contig_can_be_read_at_some_evenly_spread_sites(tmp_path):
    path = write_vcf(tmp_path / "in.vcf", {"plant": ["0/0", "0/1", "1/1", "0/1", "0/1"] * 2})
    with VcfFile(str(path), Account()) as vcf:
        (contig,) = read_contigs(vcf, vcf.select(SelectionOptions()), Wanted(most_sites=4))
    assert contig.records.tolist() == [0, 3, 6, 9]
    assert contig.genotypes.calls[0].sum(axis=1).tolist() == [0, 1, 1, 1]

"""The compiled VCF reader and editor against plain Python, on random records."""

import io
import random
import re
from collections import Counter
from math import comb

import numpy as np
import pytest

from hapweave.account import Account
from hapweave.formats import streams, temp_store
from hapweave.formats.selection import Selection
from hapweave.formats.vcf import _edit
from hapweave.formats.vcf.contigs import Wanted, read_contigs
from hapweave.formats.vcf.phased import PhasedWriter
from hapweave.formats.vcf.source import VcfFile
from hapweave.methods.metrics import _call_counts
from hapweave.model import ABSENT, MISSING, UNPHASED, Phasing, Sites
from support import records

SAMPLES = {"a": 4, "b": 2, "c": 3}
ALTS = ["C", "C", "C", "c,G", "CT,G,T", ".", "<DEL>", "C,*", ",".join("C" * n for n in range(1, 41))]


def random_cell(rng, keys, ploidy, n_alleles):
    length = ploidy if rng.random() < 0.85 else rng.choice([1, 2, 5, 14])
    call = [rng.choice([".", *map(str, range(n_alleles)), "0", "0"]) for _ in range(length)]
    numbers = {"AD": n_alleles, "PL": min(comb(ploidy + n_alleles - 1, ploidy), 60), "PS": 1, "PQ": 1}
    values = {key: ",".join(str(rng.randrange(90)) for _ in range(count)) for key, count in numbers.items()}
    values |= {"GT": rng.choice("/|").join(call), "XX": rng.choice(["0.123456789", "a|b", "1e-30"])}
    fields = [values.get(key, ".") if rng.random() < 0.93 else "." for key in keys]
    return ":".join(fields[: rng.randint(1, len(keys))] if rng.random() < 0.1 else fields)


def random_vcf(rng, n_records=60):
    lines = ["##fileformat=VCFv4.3", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + "\t".join(SAMPLES)]
    for contig in ("one", "two"):
        for position in sorted(rng.choices(range(1, 300), k=n_records)):
            alt, others = rng.choice(ALTS), rng.sample(["AD", "PL", "PS", "PQ", "XX"], rng.randint(0, 5))
            keys = rng.choice([["GT", *others]] * 8 + [[*others, "GT"], others or ["."]])
            cells = [random_cell(rng, keys, k, 1 if alt == "." else alt.count(",") + 2) for k in SAMPLES.values()]
            fixed = [contig, str(position), ".", "A", alt, "1.50", rng.choice(["PASS", ".", ".", "low"]), "K=0.10;F"]
            lines.append("\t".join([*fixed, ":".join(keys), *cells]))
    return "\n".join(lines) + "\n"


def is_site(row):
    return bool(re.fullmatch(r"[A-Za-z,*]+", row[4])) and row[4].count(",") < 31 and row[6] != "low"


def fields_of(row, column):
    pairs = zip(row[8].split(":"), row[9 + column].split(":"), strict=False)
    return {key: value for key, value in pairs if value != "."}


def alleles_of(fields):
    return [MISSING if allele == "." else int(allele) for allele in re.split("[/|]", fields.get("GT", "."))]


def plain_call(listed, ploidy, restates):
    if len(listed) == ploidy:
        return listed
    named = sorted(set(listed[:12]) - {MISSING})
    if named and not restates:
        return [ABSENT] * ploidy
    return [*named, *[MISSING] * ploidy][:ploidy] if len(named) <= ploidy else [MISSING] * ploidy


def plain_list(fields, key, length, width):
    numbers = [int(number) for number in fields[key].split(",")] if key in fields else []
    lowest = min(numbers, default=0) if key == "PL" else 0
    return ([number - lowest for number in numbers if len(numbers) == length] + [-1] * width)[:width]


@pytest.fixture(params=range(12))
def rng(request, monkeypatch):
    monkeypatch.setattr(streams, "_BLOCK", 700 if request.param % 2 else 1 << 21)
    monkeypatch.setattr(temp_store, "_UNPACKED", 0 if request.param % 3 else 1 << 29)
    return random.Random(request.param)


@pytest.mark.parametrize("asked", [None, 3])
def test_reading_equals_splitting_the_text(rng, asked, tmp_path):
    (path := tmp_path / "in.vcf").write_text(text := random_vcf(rng))
    selection = Selection.of(list(SAMPLES), rng.sample(list(SAMPLES), rng.randint(1, 3)))
    with VcfFile(str(path), Account()) as vcf:
        contigs = list(read_contigs(vcf, selection, Wanted(asked, phase=True, depths=True, likelihoods=True)))
    for contig in contigs:
        got = contig.genotypes
        found = {i: row for i, row in enumerate(records(text)) if row[0] == got.sites.contig and is_site(row)}
        snps = [
            i for i, row in enumerate(records(text)) if row[0] == got.sites.contig and re.fullmatch(".(,.)*", row[4])
        ]
        assert contig.records.tolist() == list(found)
        assert contig.snp_ranks.tolist() == [snps.index(i) if i in snps else -1 for i in found]
        assert got.sites.positions.tolist() == [int(row[1]) for row in found.values()]
        assert list(got.sites.alleles) == [("A", *row[4].upper().split(",")) for row in found.values()]
        for sample, column in enumerate(selection.columns):
            cells = [fields_of(row, column) for row in found.values()]
            lengths = Counter(len(listed) for listed in map(alleles_of, cells) if max(listed) >= 0)
            ploidy = asked or max(lengths, key=lambda length: (lengths[length], length))
            assert got.ploidy[sample] == ploidy
            for site, fields in enumerate(cells):
                listed, n_alleles = alleles_of(fields), len(got.sites.alleles[site])
                assert got.of(sample)[site].tolist() == plain_call(listed, ploidy, asked)
                assert not asked or got.restated[sample, site] == (len(listed) != ploidy)
                phased = "|" in fields.get("GT", "") and len(listed) == ploidy and max(listed) >= 0
                assert got.phase_sets[sample, site] == (int(fields.get("PS", 0)) if phased else UNPHASED)
                assert got.phase_quality[sample, site] == (int(fields.get("PQ", -1)) if phased else -1)
                for key, table, copies in (("AD", got.depths, 1), ("PL", got.likelihoods, ploidy)):
                    values = table.values[sample, table.offsets[site] : table.offsets[site + 1]].tolist()
                    assert values == plain_list(fields, key, comb(copies + n_alleles - 1, copies), len(values))
                    assert len(values) >= n_alleles


def random_phasing(rng, genotypes):
    """Shuffles each call, redraws some, and puts most into one of three interleaved blocks."""
    phasing = Phasing.unphased(genotypes, certainty=True)
    for sample, ploidy in enumerate(genotypes.ploidy.tolist()):
        for site, call in enumerate(genotypes.of(sample).tolist()):
            if not call or ABSENT in call:
                continue
            if rng.random() < 0.3:
                call = rng.choices(range(genotypes.sites.n_alleles[site]), k=ploidy)
                phasing.certainty[sample, site] = 0.5
            if MISSING not in call and rng.random() < 0.8:
                rng.shuffle(call)
                phasing.blocks[sample, site], phasing.quality[sample, site] = rng.randrange(3), rng.randint(-1, 99)
            phasing.haplotypes[sample, site, :ploidy] = call
    return phasing


def rewritten(rng, path, chosen=None, ploidy=None):
    out, results = io.BytesIO(), []
    with VcfFile(str(path), Account()) as vcf:
        selection = Selection.of(vcf.samples, chosen)
        writer = PhasedWriter(out, vcf, selection, "test", changes=True)
        for contig in read_contigs(vcf, selection, Wanted(ploidy, phase=True, depths=True, likelihoods=True)):
            results.append((contig, random_phasing(rng, contig.genotypes)))
            writer.write(*results[-1])
    return out.getvalue(), results


def plain_edit(fields, call, phase_set, quality, certainty):
    new = {key: value for key, value in fields.items() if key not in ("PS", "PQ")}
    if "GT" in new:
        new["GT"] = new["GT"].replace("|", "/")
    if max(call, default=MISSING) < 0:
        return new
    old = alleles_of(fields)
    changed = sorted(old) != sorted(call)
    if changed or phase_set >= 0:
        new["GT"] = ("|" if phase_set >= 0 else "/").join("." if allele < 0 else str(allele) for allele in call)
    if phase_set >= 0:
        new |= {"PS": str(phase_set), "PQ": str(quality) if quality >= 0 else None}
    if changed:
        new |= {"OGT": fields.get("GT"), "GTP": "0.5" if certainty == 0.5 else None}
        if len(old) != len(call) and max(old[:12]) >= 0:
            new["OPL"] = new.pop("PL", None)
    return {key: value for key, value in new.items() if value is not None}


def plain_names(blocks, positions):
    names = {UNPHASED: -1}
    for block, position in zip(blocks.tolist(), positions.tolist(), strict=True):
        if block not in names:
            names[block] = next(n for n in range(position, position + 9) if n not in names.values())
    return [names[block] for block in blocks.tolist()]


@pytest.mark.parametrize("ploidy", [None, 4])
def test_editing_changes_only_what_a_phaser_owns(rng, ploidy, tmp_path):
    (path := tmp_path / "in.vcf").write_text(text := random_vcf(rng))
    written, results = rewritten(rng, path, ["a", "c"], ploidy)
    before, after = records(text), records(written.decode())
    assert [(row[:8], len(row)) for row in after] == [(row[:8], len(row)) for row in before]
    edits = {}
    for contig, phasing in results:
        for sample, column in enumerate(contig.columns.tolist()):
            names = plain_names(phasing.blocks[sample], contig.genotypes.sites.positions)
            for site, record in enumerate(contig.records.tolist()):
                call = [allele for allele in phasing.haplotypes[sample, site].tolist() if allele != ABSENT]
                edits[record, column] = (
                    call,
                    names[site],
                    phasing.quality[sample, site],
                    phasing.certainty[sample, site],
                )
    for record, (old, new) in enumerate(zip(before, after, strict=True)):
        assert fields_of(new, 1) == fields_of(old, 1)
        for column in (0, 2):
            assert fields_of(new, column) == plain_edit(
                fields_of(old, column), *edits.get((record, column), ([], 0, 0, 0))
            )


def test_block_names_wrap_within_32_bits():
    sites = Sites("1", [2**31 - 1, 2**31 - 1, 2**40 + 5], [("A", "C")] * 3)
    assert _edit.BlockNamer(sites, 1, [{0}]).name(np.array([[7, 3, 9]], np.int32), 0).tolist() == [[2**31 - 1, 1, 5]]


def test_a_block_keeps_its_name_from_one_chunk_to_the_next():
    namer = _edit.BlockNamer(Sites("1", [10, 20, 20, 40], [("A", "C")] * 4), 1, [])
    assert namer.name(np.array([[7, 3]], np.int32), 0).tolist() == [[10, 20]]
    assert namer.name(np.array([[9, 7]], np.int32), 2).tolist() == [[21, 10]]


def test_call_counts_equal_counting_by_sample(rng, tmp_path):
    (path := tmp_path / "in.vcf").write_text(random_vcf(rng))
    (contig, phasing), _ = rewritten(rng, path)[1]
    genotypes, expected, balance = contig.genotypes, np.zeros(6, int), np.zeros((3, 2), np.int64)
    for sample, has_reads in enumerate([1, 0, 1]):
        calls = [set(call) - {ABSENT} for call in phasing.haplotypes[sample].tolist()]
        blocks = [b for call, b in zip(calls, phasing.blocks[sample], strict=True) if len(call) > 1 and min(call) >= 0]
        phased = [block for block in blocks if block != UNPHASED]
        missing = sum(MISSING in call for call in calls)
        expected += [
            len(blocks),
            len(phased),
            len(set(phased)),
            missing,
            len(blocks) > 1,
            len(blocks) * (1 - has_reads),
        ]
    starts, has_reads = genotypes.sites.contig_starts, np.uint8([[1], [0], [1]])
    assert _call_counts.count_calls(phasing.haplotypes, phasing.blocks, starts, has_reads) == tuple(expected)

    depths, varied = genotypes.depths, genotypes.heterozygous(1)
    first, second = depths.values[1][depths.offsets[:-1][varied, None] + genotypes.of(1)[varied]].T
    total, gap = (first + second)[first + second >= 15], abs(first - second)[first + second >= 15]
    _call_counts.weigh_balance(genotypes.calls, genotypes.ploidy, depths.offsets, depths.values, balance)
    assert balance.tolist() == [[0, 0], [len(total), (gap > np.maximum(2.5 * total**0.5, total / 4)).sum()], [0, 0]]

"""The short ways of the allele callers: reads side by side, mismatches by the vector, and tables of alleles."""

import random

import numpy as np
import pytest

from alignment_support import Locus, fragment_lines, other_base, random_bases, sam_line
from hapweave.account import Account
from hapweave.formats.alignments.source import AlignmentFile, Request
from hapweave.methods.extraction._variants import distinct_forms
from hapweave.methods.extraction.alleles import AlleleCaller
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.model import Sites
from hapweave.model.alignments import Alignments, ReadAlleles


def crowded_locus(folder, rng):
    """SNPs and indels a few bases apart, many of them in repeats."""
    bases = "".join(rng.choice([*"ACGTACGT", "A" * 9, "CT" * 6]) for _ in range(250))
    sites, position = [], 30
    while position < len(bases) - 40:
        ref = bases[position - 1 : position + rng.choice([0, 0, 0, 1, 5])]
        alts = [ref[0]] if len(ref) > 1 else [other_base(ref), ref + bases[position : position + rng.choice([1, 2, 6])]]
        sites.append((position, ref, *rng.sample(alts, rng.randint(1, len(alts))), *["*"] * (rng.random() < 0.1)))
        position += len(ref) + rng.choice([0, 2, 9, 25])
    return Locus(folder, bases, sites)


def noisy_read(locus, name, rng):
    start = rng.randrange(1, len(locus.reference) - 60)
    alleles = [str(rng.randrange(len(site) - 1 - site.count("*"))) for site in locus.sites]
    fields = locus.read(name, start, min(start + rng.randint(40, 300), len(locus.reference)), alleles).split("\t")
    fields[9] = "".join(other_base(base) if rng.random() < 0.02 else base for base in fields[9])
    fields[10] = "".join(rng.choices("+5?I", k=len(fields[9])))
    return "\t".join(fields)


@pytest.mark.parametrize("with_reference", [True, False])
def test_a_read_gets_the_same_alleles_among_others_as_alone(tmp_path, with_reference):
    """There are so many reads that lanes fill, sites take several calls, and the queue is emptied more than once."""
    rng = random.Random(2)
    locus = crowded_locus(tmp_path, rng)
    file = AlignmentFile(
        str(locus.sam([noisy_read(locus, f"r{n}", rng) for n in range(600)])), None, tmp_path, Account()
    )
    (batch,) = file.batches(Request({"plant": 0}, {"chr1": np.array([[0, 1]])}, 0, False, False, 1, True))
    sites = Sites("chr1", [site[0] for site in locus.sites], [site[1:] for site in locus.sites])
    caller, letters = AlleleCaller(sites, ExtractionOptions()), locus.reference.encode() if with_reference else None
    records, data, accounts = batch.alignments.records, batch.alignments.data, (Account(), Account())
    together = caller.call(batch.alignments, letters, 0, accounts[0])
    alone = [caller.call(Alignments(row, data), letters, 0, accounts[1]) for row in np.split(records, len(records))]
    assert together.to_bytes() == ReadAlleles.concatenate(alone).to_bytes()
    assert accounts[0].counts == accounts[1].counts
    assert accounts[0].total("alleles", "realigned") > 5000


def test_a_cluster_is_four_mismatches_within_reach_as_plainly_counted(tmp_path):
    """Reads end anywhere around the site, so that the stretch that is compared has every length."""
    rng, locus, reads, clustered = random.Random(4), Locus.of_snps(tmp_path, (101,)), [], {}
    for number in range(400):
        start, end = rng.randrange(55, 97), rng.randrange(105, 146)
        wrong = set(rng.sample([at for at in range(start, end) if abs(at - 100) > 2], rng.choice([3, 4])))
        bases = "".join(other_base(b) if at in wrong else b for at, b in enumerate(locus.reference[start:end], start))
        reads.append(sam_line(f"r{number}", start + 1, f"{end - start}M", bases))
        first = max(100 - 32, start)
        first += (first - start) % 2  # whole bytes of the read
        stop = first + (min(100 + 32, end) - first) // 2 * 2
        clustered[f"r{number}"] = sum(first <= at < stop for at in wrong) >= 4
    found = {name: entries[0][1] == 10 for _, name, entries in fragment_lines(locus.extract(reads).stdout)}
    assert found == clustered
    assert 50 < sum(found.values()) < 200


def test_a_base_shows_the_one_allele_that_it_may_stand_for(tmp_path):
    left, right = random_bases(50), random_bases(50, 2)
    locus = Locus(tmp_path, left + "A" + right, [(51, "A", "*", "C", "G")])
    reads = [sam_line(base, 1, "101M", left + base + right) for base in "=ACGWYKMSN"]
    found = {name: entries[0][0] for _, name, entries in fragment_lines(locus.extract(reads).stdout)}
    assert found == {"=": 0, "A": 0, "C": 2, "G": 3, "W": 0, "Y": 2, "K": 3}


def test_distinct_forms_whether_or_not_equal_tuples_are_one_object():
    rng = random.Random(1)
    pool = [("A", "C" * rng.randrange(1, 2000)) for _ in range(3000)]
    alleles = rng.choices(pool, k=20_000)
    forms, indexes = distinct_forms(alleles)
    assert forms == list(dict.fromkeys(alleles))
    assert [forms[index] for index in indexes] == alleles

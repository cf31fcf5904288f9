"""Each way in which a real genome misleads a phaser, on a small plant of its own."""

import numpy as np
import pytest

import plain_engine as plain
from hapweave import Account, HapTreeOptions, phase_haptree
from hapweave.model import MISSING, Fragments, Genotypes, Sites
from hapweave.model.genotypes import ABSENT_COPY, DOUBTED_DOSAGE, EXTRA_COPY
from hapweave.model.kinds import FragmentKind
from support import cells, run, write_vcf

LENGTH = 60  # sites on a read, which lie 100 bases apart


def reads_of(rng, haplotypes, depth=12):
    count = depth * haplotypes.shape[1] * (len(haplotypes) + LENGTH) // LENGTH
    return plain.random_reads(rng, haplotypes, count, LENGTH, qualities=(20, 30))


def phase(calls, reads, account=None, **options):
    genotypes = Genotypes.from_calls(Sites.evenly_spaced(len(calls)), {"plant": np.sort(calls)})
    fragments = reads if isinstance(reads, Fragments) else Fragments.from_lists(reads)
    return phase_haptree(genotypes, {"plant": fragments}, HapTreeOptions(**options), account=account)


def phased_part_is(truth, phasing):
    phased = phasing.blocks[0] >= 0
    return plain.same_haplotypes(phasing.haplotypes[0, phased], truth[phased])


@pytest.mark.parametrize("seed", range(3))
def test_two_identical_pairs_keep_their_even_shares(seed):
    rng = np.random.default_rng(seed)
    truth = plain.random_haplotypes(rng, 1500, 2)[:, [0, 0, 1, 1]]
    unknown = np.tile(np.int8([MISSING, MISSING, 0, 1]), (len(truth), 1))
    assert (phase(unknown, reads_of(rng, truth), regenotype=True).haplotypes[0].sum(axis=1) == 2).mean() > 0.98


def test_where_few_reads_tell_the_shares_the_genotype_says_so():
    picture = [[(site, allele, 30) for site in range(40)] for allele in [0] * 11 + [1] * 6]
    result = phase(np.full((40, 4), MISSING), picture, regenotype=True)
    assert result.certainty.max() < 0.95


@pytest.mark.parametrize("regenotype", [False, True])
def test_a_paralog_with_alleles_of_its_own_is_set_aside(regenotype):
    rng, account = np.random.default_rng(1), Account()
    truth = plain.random_haplotypes(rng, 900, 4)
    false = np.arange(400, 430, 2)
    truth[false] = 0
    paralog, calls = truth[:, 0].copy(), truth.copy()
    paralog[false] = calls[false, 0] = 1
    foreign = [[(site, paralog[site], 25) for site in range(398, 432)]] * 16
    result = phase(calls, reads_of(rng, truth) + foreign, account, regenotype=regenotype)
    assert phased_part_is(truth, result)
    assert (result.blocks[0] >= 0).sum() >= 900 - len(false) - 34
    assert result.haplotypes[0, false].any() != regenotype
    assert np.flatnonzero(result.flags[0] & EXTRA_COPY).tolist() == list(range(398, 432))
    assert result.quality[0, 398:432].max() <= 20
    assert account.total("fragments set aside", "of a paralog") == 16


def test_a_wrong_dosage_stays_as_it_is_and_the_block_goes_on():
    rng = np.random.default_rng(2)
    truth = plain.random_haplotypes(rng, 300, 4)
    calls, wrong = truth.copy(), np.flatnonzero(truth.sum(axis=1) == 1)[[10, 40, 60]]
    calls[wrong] = [0, 0, 1, 1]
    result = phase(calls, reads_of(rng, truth))
    assert (np.sort(result.haplotypes[0]) == np.sort(calls)).all()
    assert np.flatnonzero(result.flags[0] == DOUBTED_DOSAGE).tolist() == wrong.tolist()
    assert np.flatnonzero(result.blocks[0] != 0).tolist() == wrong.tolist()
    assert phased_part_is(truth, result)


def with_deletion(seed):
    """The first haplotype lacks sites 400 to 440. At 12 reads a copy, one such deletion in four is missed."""
    rng = np.random.default_rng(seed)
    truth = plain.random_haplotypes(rng, 900, 4)
    reads = reads_of(rng, truth[:, 1:], 20)
    reads += [[entry for entry in read if not 400 <= entry[0] < 440] for read in reads_of(rng, truth[:, :1], 20)]
    return truth, [read for read in reads if read]


@pytest.mark.parametrize("seed", range(3))
def test_an_absent_copy_gets_no_allele(seed):
    truth, reads = with_deletion(seed)
    result = phase(truth, reads, regenotype=True)
    lacking = np.flatnonzero(result.copy_number[0] == 3)
    assert set(range(402, 438)) <= set(lacking) <= set(range(398, 442))
    truth[lacking, 0] = MISSING
    assert phased_part_is(truth, result)
    assert (result.blocks[0] == 0).mean() > 0.98


def test_without_leave_to_change_it_a_call_with_an_absent_copy_is_only_flagged():
    truth, reads = with_deletion(0)
    result = phase(truth, reads)
    assert (np.sort(result.haplotypes[0]) == np.sort(truth)).all()
    assert (result.flags[0, 402:438] == ABSENT_COPY).all()
    assert result.quality[0, 402:438].max() <= 20
    assert (result.copy_number == -1).all()


def test_an_absent_copy_is_written_and_read_back(tmp_path):
    truth, reads = with_deletion(0)
    vcf = write_vcf(tmp_path / "calls.vcf", {"plant": ["/".join(map(str, sorted(call))) for call in truth]})
    lines = [
        f"{len(read)}\tr{number}\t"
        + "\t".join(f"{site + 1}\t{allele}" for site, allele, _ in read)
        + f"\t{'?' * len(read)}\n"
        for number, read in enumerate(reads)
    ]
    (tmp_path / "reads.txt").write_text("".join(lines))
    inputs = ["--fragments", tmp_path / "reads.txt", "--fragment-format", "flopp"]
    out = run("phase-haptree", "--vcf", vcf, *inputs, "--regenotype", "--copy-changes", tmp_path / "changes.bed").stdout
    for text in (out, run("phase-haptree", "--vcf", "-", *inputs, input=out).stdout):
        call = cells(text)[420]
        assert (call["GT"].split("|").count("."), call["CN"], call["PS"]) == (1, "3", "100")
    ((_, start, end, _, kind, _),) = map(str.split, (tmp_path / "changes.bed").read_text().splitlines())
    assert (kind, round(int(start), -3), round(int(end), -3)) == ("absent_copy", 40_000, 44_000)


def test_a_haplotype_that_equals_the_reference_is_no_outlier():
    """Short reads, of which 8 in 48 show REF."""
    reads = [[(site, allele, 30)] for site in range(20) for allele in [0] * 8 + [1] * 40]
    result = phase(np.tile([0, 1, 1, 1], (20, 1)), reads, regenotype=True)
    assert (result.haplotypes[0].sum(axis=1) == 3).all()


def test_expression_changes_no_dosage():
    rng, account = np.random.default_rng(3), Account()
    truth = plain.random_haplotypes(rng, 100, 4)
    reads = Fragments.from_lists(reads_of(rng, truth[:, [0, 0, 0, 0, 0, 0, 1, 2]]))
    kinds = np.full(len(reads), FragmentKind.SPLICED, np.uint8)
    rna = Fragments(reads.offsets, reads.sites, reads.alleles, reads.qualities, kinds=kinds)
    assert (np.sort(phase(truth, reads, regenotype=True).haplotypes[0]) != np.sort(truth)).any()
    assert (np.sort(phase(truth, rna, account, regenotype=True).haplotypes[0]) == np.sort(truth)).all()
    assert "RNA" in account.warnings[0]


def test_the_other_copies_go_on_where_two_cannot_be_told_apart():
    rng = np.random.default_rng(4)
    truth = plain.random_haplotypes(rng, 500, 4)
    truth[150:350] = plain.random_haplotypes(rng, 200, 3)[:, [0, 0, 1, 2]]
    result = phase(truth, reads_of(rng, truth))
    assert len(set(result.blocks[0])) == 2
    whole = [h for h in range(4) if len(set(result.haplotype_blocks[0, :, h])) == 1]
    assert plain.same_haplotypes(result.haplotypes[0][:, whole], truth[:, 2:])


@pytest.mark.parametrize("spread", [0.3, 1])
def test_amplicons_of_uneven_depth_have_neither_absent_nor_extra_copies(spread):
    rng, account = np.random.default_rng(5), Account()
    truth, reads = plain.random_haplotypes(rng, 400, 4), []
    for start in range(0, len(truth), 20):
        depths = (8 + 20 * rng.lognormal(0, spread)) * rng.permutation([1, 1, 1, 2])
        for haplotype, depth in zip(truth.T, depths, strict=True):
            reads += [[(site, haplotype[site], 30) for site in range(start, start + 20)]] * int(depth)
    result = phase(np.full(truth.shape, MISSING), reads, account, regenotype=True)
    assert (np.sort(result.haplotypes[0]) == np.sort(truth)).all()
    assert not result.flags.any()
    assert not account.total("fragments set aside", "of a paralog")


@pytest.mark.parametrize("kind", [FragmentKind.CONTACT, FragmentKind.READ])
def test_a_heap_of_contact_ends_is_no_paralog(kind):
    rng = np.random.default_rng(6)
    truth = plain.random_haplotypes(rng, 900, 4)
    ordinary, ends = reads_of(rng, truth), [[(site, 0, 25) for site in range(400, 412)]] * 24
    reads = Fragments.from_lists(sorted(ordinary + ends, key=lambda read: read[0][0]))
    kinds = np.where(reads.lengths == 12, kind, FragmentKind.READ).astype(np.uint8)
    result = phase(truth, Fragments(reads.offsets, reads.sites, reads.alleles, reads.qualities, kinds=kinds))
    assert (result.flags & EXTRA_COPY).any() == (kind != FragmentKind.CONTACT)

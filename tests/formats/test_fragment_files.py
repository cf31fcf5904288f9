"""Fragment files of all three formats, read through the store."""

import gzip
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from alignment_support import Locus, fragment_lines
from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.fragments._print import print_fragments
from hapweave.formats.fragments.store import FragmentStore
from hapweave.formats.fragments.writing import TsvWriter
from hapweave.formats.selection import SelectionOptions
from hapweave.formats.streams import open_draft
from hapweave.formats.vcf.contigs import Wanted, read_contigs
from hapweave.formats.vcf.source import VcfFile
from hapweave.model import Fragments, Sites
from hapweave.model.alignments import READ, ReadAlleles
from hapweave.model.kinds import FragmentKind
from support import ROOT, write_vcf

ORDINARY, CONTACT, BARCODED, RNA = FragmentKind
SAMPLE = (ROOT / "tests/data/fragments-v1.tsv").read_bytes()
SAMPLE_2 = (ROOT / "tests/data/fragments-v2.tsv").read_bytes()
RECORDS_2 = [*(f"chr1 {p} A C" for p in (100, 200, 300, 5000, 5100, 9000)), "chr2 100 G T"]
RECORDS = ["chr1 100 A C", "chr1 200 A C,G", "chr1 300 AT A", *(f"chr1 {p} A C" for p in range(400, 900, 100))]
RECORDS.append("chr2 100 G T")
EXPECTED = {
    ("chr1", "mother"): [[(0, 0, 40), (1, 2, 20), (2, 1, 10)], [(2, 0, 20), (7, 1, 40)]],
    ("chr1", "child 1"): [[(0, 1, 30), (2, 0, 30)]],
    ("chr2", "child 1"): [[(0, 1, 40)]],
}


def as_lists(fragments):
    entries = list(zip(*(a.tolist() for a in (fragments.sites, fragments.alleles, fragments.qualities)), strict=True))
    return [entries[start:stop] for start, stop in pairwise(fragments.offsets)]


def load(folder, *texts, records=RECORDS, samples=("mother", "child 1"), format="tsv", look=None, **chosen):
    """A record is `contig position REF ALT [GT]`."""
    lines = ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    for contig, position, ref, alts, *call in map(str.split, records):
        lines.append(
            "\t".join([contig, position, ".", ref, alts, ".", ".", ".", "GT", *(call or ["0/1"]) * len(samples)])
        )
    (folder / "v.vcf").write_text("\n".join(lines) + "\n")
    for number, text in enumerate(texts):
        (folder / f"{number}.tsv").write_bytes(text)
    paths = [str(folder / f"{number}.tsv") for number in range(len(texts))]
    with VcfFile(str(folder / "v.vcf"), Account()) as vcf, FragmentStore(paths, format, Account()) as store:
        store.match(vcf, selection := vcf.select(SelectionOptions(**chosen)))
        found = {}
        for contig in read_contigs(vcf, selection, Wanted()):
            sites = contig.genotypes.sites
            for name, source in store.for_contig(contig).items():
                fragments = source.window(0, len(sites))
                assert (fragments.alleles < sites.n_alleles[fragments.sites]).all()
                found[sites.contig, name] = look(source) if look else as_lists(fragments)
        return found


def test_version_1_is_read(tmp_path):
    assert load(tmp_path, SAMPLE) == EXPECTED


def kinds_and_sites(fragments):
    sites = [[entry[0] for entry in row] for row in as_lists(fragments)]
    return list(zip(fragments.each_kind.tolist(), sites, strict=True))


def both_ranges(source):
    return kinds_and_sites(source.window(0, 1000)), kinds_and_sites(source.long_range()), source.has_rna


def test_version_2_gives_ends_to_local_phasing_and_whole_molecules_to_joining(tmp_path):
    ends = [(CONTACT, [0, 1]), (BARCODED, [1]), (BARCODED, [3, 4]), (CONTACT, [5]), (BARCODED, [5])]
    whole = [(CONTACT, [0, 1, 5]), (BARCODED, [1, 3, 4, 5])]
    assert load(tmp_path, SAMPLE_2, records=RECORDS_2, look=both_ranges) == {
        ("chr1", "mother"): ([(ORDINARY, [0, 1, 2]), *ends], whole, False),
        ("chr1", "child 1"): ([(RNA, [2, 5])], [], True),
        ("chr2", "child 1"): ([(ORDINARY, [0])], [], False),
    }


def dense_file(*lines):
    head = "#hapweave-fragments\t1\nN\ta\nC\t1\n" + "".join(f"S\t{100 * i}\tA\tC\n" for i in range(1, 301))
    return (head + "".join(f"F\t1\t{line}\n" for line in lines) + f"E\t{len(lines)}\n").encode()


DENSE = {"records": [f"1 {100 * i} A C" for i in range(1, 301)], "samples": ["a"]}


@pytest.mark.parametrize("skipped", [0, 0.03, 0.6])
def test_long_fragments_are_read_as_they_are_spelled(tmp_path, skipped):
    rng, lines, expected = np.random.default_rng(1), [], []
    for first in np.sort(rng.integers(200, size=40)).tolist():
        letters = ["1", *rng.choice(["0", "1", "-"], rng.integers(99), p=[*[(1 - skipped) / 2] * 2, skipped])]
        entries = [(site, int(letter), site % 90) for site, letter in enumerate(letters, first) if letter != "-"]
        lines.append(f"{first + 1}\t{''.join(letters)}\t{''.join(chr(33 + quality) for *_, quality in entries)}")
        expected.append(entries)
    found = load(tmp_path, dense_file(*lines), look=lambda source: as_lists(source.window(50, 250)), **DENSE)
    assert found["1", "a"] == as_lists(Fragments.from_lists([e for e in row if 50 <= e[0] < 250] for row in expected))


def test_an_unknown_allele_deep_inside_a_long_fragment_is_refused(tmp_path):
    with pytest.raises(InputError, match="site 21 has no allele '2'"):
        load(tmp_path, dense_file(f"1\t{'0' * 20}2{'0' * 19}\t{'I' * 40}"), **DENSE)


@pytest.mark.parametrize(("n_pairs", "n_reads", "n_contacts"), [(20, 20, 20), (19, 0, 0), (20, 500, 0)])
def test_distant_pairs_are_contacts_where_they_are_common(tmp_path, n_pairs, n_reads, n_contacts):
    over_a_deletion = f"1\t{'0' * 30}[100]{'0' * 30}\t{'I' * 60}"
    text = dense_file(*["1\t01[100]1\tIII"] * n_pairs, *[over_a_deletion] * n_reads)
    local, distant, _ = load(tmp_path, text, look=both_ranges, **DENSE)["1", "a"]
    assert distant == [(CONTACT, [0, 1, 102])] * n_contacts
    assert (
        sorted(kind for kind, _ in local) == [ORDINARY] * (n_pairs + n_reads - n_contacts) + [CONTACT] * 2 * n_contacts
    )


def test_the_order_of_files_changes_nothing(tmp_path):
    one = dense_file("1\t01\tII", *["1\t0[99]1\tII"] * 20)
    two = dense_file("1\t11\tII", *["1\t1[99]0\tII"] * 20, "1\t0\tI")

    def look(source):
        return as_lists(source.window(0, 300)), as_lists(source.long_range())

    results = [load(tmp_path, *texts, look=look, **DENSE) for texts in ((one, two), (two, one), (two + one,))]
    assert results[0] == results[1] == results[2]
    assert [len(part) for part in results[0]["1", "a"]] == [83, 40]


def test_a_change_of_kind_is_written():
    plain = Fragments.from_lists([[(0, 1, 40)]] * 3)
    marked = Fragments(plain.offsets, plain.sites, plain.alleles, plain.qualities, kinds=[CONTACT, BARCODED, ORDINARY])
    text = print_fragments(marked, np.zeros(3, np.int32), np.zeros((3, 0), np.uint8), 0, CONTACT)
    assert text.split(b"F\t1\t1\t1\tI\n") == [b"", b"K\tbarcoded\n", b"K\tread\n", b""]


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress(SAMPLE),
        SAMPLE.replace(b"\n", b"\r\n"),
        SAMPLE.replace(b"\n", b"\r"),
        b"\xef\xbb\xbf" + SAMPLE,
        SAMPLE.decode().encode("utf-16"),
        SAMPLE.replace(b"\n", b"\t\t\n\n"),
        SAMPLE.replace(b"\t", b"  "),
        SAMPLE.replace(b"\nS", b"\n# a remark\ns").replace(b"\tA\tC", b"\ta\tc"),
        SAMPLE.replace(b"\n", b"\n "),
        SAMPLE.rstrip(),
        SAMPLE.replace(b"chr", b""),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(tmp_path, saved):
    assert load(tmp_path, saved) == EXPECTED


def test_files_add_up_whether_named_apart_or_joined(tmp_path):
    doubled = {key: sorted(2 * value) for key, value in EXPECTED.items()}
    assert load(tmp_path, SAMPLE, SAMPLE) == load(tmp_path, SAMPLE + SAMPLE) == doubled


def test_every_cut_shows(tmp_path):
    for size in range(len(SAMPLE) - 1):
        with pytest.raises(InputError, match=r"0\.tsv"):
            load(tmp_path, SAMPLE[:size])


def test_a_vcf_that_was_filtered_and_trimmed_afterwards_still_fits(tmp_path):
    found = load(tmp_path, SAMPLE, records=["chr1 200 A G", "chr1 250 A T", "chr1 800 A C"], samples=["mother"])
    assert found == {("chr1", "mother"): [[(0, 1, 20)], [(2, 1, 40)]]}
    assert load(tmp_path, SAMPLE, records=["chr1 200 A C"], samples=["mother"]) == {("chr1", "mother"): []}
    assert load(tmp_path, SAMPLE, records=["chr1 100 A T"], samples=["mother"]) == {("chr1", "mother"): []}


def test_records_at_one_position_may_change_places(tmp_path):
    text = b"#hapweave-fragments\t1\nN\ta\nC\t1\nS\t5\tA\tC\nS\t5\tA\tAT\nF\t1\t1\t01\t5I\nE\t1\n"
    found = load(tmp_path, text, records=["1 5 A AT", "1 5 A C"], samples=["a"])
    assert found == {("1", "a"): [[(0, 1, 40), (1, 0, 20)]]}


def test_a_site_may_have_a_star_or_a_dash_for_an_allele(tmp_path):
    text = b"#hapweave-fragments\t2\nN\ta\nC\t1\nS\t5\tA\tC,*\nS\t6\t-\tA\nF\t1\t1\t21\t5I\nE\t1\n"
    found = load(tmp_path, text, records=["1 5 A C,*", "1 6 - A"], samples=["a"])
    assert found == {("1", "a"): [[(0, 2, 20), (1, 1, 40)]]}


def test_another_samples_file_is_not_taken_for_the_chosen_one(tmp_path):
    text = b"#hapweave-fragments\t1\nN\tmother\nC\tchr1\nS\t100\tA\tC\nF\t1\t1\t0\tI\nE\t1\n"
    assert load(tmp_path, text, sample=("child 1",)) == {}
    assert list(load(tmp_path, text, samples=["renamed"])) == [("chr1", "renamed")]
    with pytest.raises(InputError, match=r"'mother'.*'a', 'b'"):
        load(tmp_path, text, samples=["a", "b"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"fragments\t1", b"fragments\t3", "line 1: the format has version '3'"),
        (b"S\t400", b"K\thic\nS\t400", "line 10: the kind of fragment must be one of read, contact"),
        (b"021\tI5+", b"031\tI5+", "line 8: site 2 has no allele '3'"),
        (b"021\tI5+", b"021\tI5", "line 8: the fragment has 3 alleles but 2 qualities"),
        (b"F\t2\t1\t1-0", b"F\t3\t1\t1-0", "line 9: sample 3 is not declared"),
        (b"0[4]1", b"0[5]1", "line 15: site 9 is not declared"),
        (b"0[4]1", b"0[41", "line 15: a gap must be"),
        (b"S\t400", b"S\t40", "line 10: the site is out of order"),
        (b"F\t2\t1\t1\tI\n", b"", "has 3 fragments where its E line says '4'"),
        (b"#hapweave-fragments\t1", b"1 read 1 01 II", "--fragment-format hapcut2"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, SAMPLE.replace(old, new))


ROWS = ["1 10 A C 0/1", "1 20 A <DEL> 0/1", "1 30 A C,G 0/2", "1 40 AT A 0/1", "1 50 A C,G 2/1", "2 10 A C 0/1"]


@pytest.mark.parametrize("extra", [b"", b" 0 -1 -1"])
def test_hapcut2_counts_records_and_numbers_the_calls_alleles(tmp_path, extra):
    text = b"2 r1%s 1 1 3 100 I5+?\n1 r2%s 6 1 I\n" % (extra, extra)
    assert load(tmp_path, text, records=ROWS, samples=["a"], format="hapcut2") == {
        ("1", "a"): [[(0, 1, 40), (1, 2, 20), (2, 0, 10), (3, 1, 30)]],
        ("2", "a"): [[(0, 1, 40)]],
    }


def test_flopp_counts_a_contigs_snps(tmp_path):
    text, keywords = b"1\tr1\t1\t021\tI5+\n", {"records": ROWS, "samples": ["a"], "format": "flopp"}
    assert load(tmp_path, text, region=("1",), **keywords) == {("1", "a"): [[(0, 0, 40), (1, 2, 20), (3, 1, 10)]]}
    with pytest.raises(InputError, match="one contig"):
        load(tmp_path, text, **keywords)
    with pytest.raises(InputError, match=r"names site 3, but .* has 1 SNPs"):
        load(tmp_path, text, region=("2",), **keywords)
    with pytest.raises(InputError, match="1:10: a fragment has an allele that the VCF lacks"):
        load(tmp_path, b"1 r 1 2 I\n", region=("1",), **keywords)
    with pytest.raises(InputError, match="one sample"):
        load(tmp_path, text, format="flopp")


def test_what_is_written_for_other_tools(tmp_path):
    locus = Locus.of_snps(tmp_path, (100, 120, 140, 160), calls={"plant": ["0/1", "1/1", "0/1", "0/2"]})
    locus.sites[2] = (140, locus.reference[139:142], locus.reference[139])
    locus.sites[3] += (next(base for base in "ACGT" if base not in locus.sites[3]),)
    reads = [locus.read("r", 50, 200, "1102")]
    assert locus.extract(reads, "--fragment-format", "hapcut2").stdout.split()[:-1] == ["2", "r", "1", "1", "3", "01"]
    assert locus.extract(reads, "--fragment-format", "flopp").stdout == "1\tr\t1\t112\tIII\n"


def test_windows_from_disk_equal_windows_in_memory(tmp_path):
    rng, n_sites, rows = random.Random(1), 3000, []
    for _ in range(4000):
        first = rng.randrange(n_sites)
        sites = [site for site in range(first, min(first + 60, n_sites)) if site == first or rng.random() < 0.4]
        rows.append([(site, rng.randrange(2), rng.randrange(94)) for site in sites])
    whole = Fragments.from_lists(sorted(rows))
    body = print_fragments(whole, np.zeros(len(whole), np.int32), np.zeros((len(whole), 0), np.uint8), 0).decode()
    head = "#hapweave-fragments\t1\nN\ta\nC\tchr1\n" + "".join(f"S\t{100 * i + 100}\tA\tC\n" for i in range(n_sites))
    (tmp_path / "f.tsv").write_text(text := f"{head}{body}E\t{len(whole)}\n")
    assert [[(site, *entry) for site, entry in found.items()] for *_, found in fragment_lines(text)] == sorted(rows)
    path = write_vcf(tmp_path / "v.vcf", {"a": ["0/1"] * n_sites})
    with VcfFile(str(path), Account()) as vcf, FragmentStore([str(tmp_path / "f.tsv")], "tsv", Account()) as store:
        store.match(vcf, selection := vcf.select(SelectionOptions()))
        source = store.for_contig(next(read_contigs(vcf, selection, Wanted())))["a"]
        spans = [(start, start + rng.randrange(300)) for start in range(-50, n_sites + 50, 97)]
        with ThreadPoolExecutor(4) as pool:
            for span, found in zip(spans, pool.map(lambda span: source.window(*span), spans), strict=True):
                assert as_lists(found) == as_lists(whole.window(*span))


def written_with_contents(folder, compressed):
    """Three contigs, each with 30,000 fragments of one site."""
    fragments = Fragments.from_lists([[(0, 1, 40)]] * 30_000)
    found = ReadAlleles(fragments, np.zeros(30_000, READ), np.zeros((30_000, 0), np.uint8))
    with open_draft(folder / "written", compressed=compressed) as out:
        writer = TsvWriter(out, ["a"], Account())
        for contig in "123":
            writer.begin_contig(Sites(contig, [100], [("A", "C")]))
            writer.write(found)
        writer.finish()
    return (folder / "written").read_bytes()


def count_fragments(folder, text, **chosen):
    records = [f"chr{contig} 100 A C" for contig in "123"]
    found = load(folder, text, records=records, samples=["a"], look=lambda source: len(source.window(0, 1)), **chosen)
    return {contig: count for (contig, _), count in found.items()}


@pytest.mark.parametrize("compressed", [False, True])
def test_a_region_reads_only_its_contigs(tmp_path, compressed, monkeypatch):
    text = written_with_contents(tmp_path, compressed)
    assert len(count_fragments(tmp_path, text)) == 3
    assert count_fragments(tmp_path, text + text, region=("chr2",)) == {"chr2": 60_000}
    monkeypatch.setattr("hapweave.formats.fragments.reading.read_blocks", None)
    assert count_fragments(tmp_path, text, region=("chr1", "chr3")) == {"chr1": 30_000, "chr3": 30_000}


def test_a_table_of_contents_that_no_longer_fits_is_passed_over(tmp_path):
    text = written_with_contents(tmp_path, False)
    for changed in (text.replace(b"N\ta", b"# remark\nN\ta"), text.replace(b"\n", b"\r\n"), gzip.compress(text)):
        assert count_fragments(tmp_path, changed, region=("chr2",)) == {"chr2": 30_000}
    with pytest.raises(InputError, match="line 30007: site 1 has no allele '2'"):
        count_fragments(
            tmp_path, text.replace(b"2\nS\t100\tA\tC\nF\t1\t1\t1", b"2\nS\t100\tA\tC\nF\t1\t1\t2"), region=("chr2",)
        )

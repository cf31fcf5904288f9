"""phase-trio: its likelihood against enumeration, and families of many shapes."""

import math
from itertools import product

import numpy as np
import pytest

import plain_engine as plain
from breeder import Breeder, family_files, whole_and_right
from hapweave.methods.engine._beam_search import search
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._individual import Individual
from hapweave.methods.engine._read_set import ReadSet
from hapweave.methods.engine._sibship import Parent, Sibship
from hapweave.methods.engine.allowed import AllowedGenotypes
from hapweave.methods.family import joint, meiosis
from hapweave.methods.family.offspring_calls import OffspringCalls
from hapweave.methods.likelihoods.genotypes import possible_genotypes
from hapweave.model import Fragments, SiteTable
from hapweave.model.genetic_map import GeneticMap
from plain_engine import EXACT, NO_PRUNING
from support import cells, refusal, run, write_vcf

STEP = 140  # one of the tabulated distances


def tiny_family(seed, ploidies, n_sites, n_offspring, *, step, n_alleles=2, n_reads=0):
    """Random parents and random likelihoods, as the kernels' evidence and as a plain function of the parents."""
    rng, counts = np.random.default_rng(seed), np.full(n_sites, n_alleles, np.uint8)
    parents = [plain.random_haplotypes(rng, n_sites, ploidy, n_alleles) for ploidy in ploidies]
    listed = possible_genotypes(sum(ploidies) // 2, n_alleles).tolist()
    weights = rng.uniform(0.01, 1, (n_offspring, n_sites, len(listed))).astype(np.float32)
    reads = [plain.random_reads(rng, np.hstack(parents), n_reads, 3) for _ in range(n_offspring)]
    read_sets = [
        ReadSet(Fragments.from_lists(own), counts, range(sum(ploidies)), EXACT) if own else None for own in reads
    ]
    firsts = (0, ploidies[0])
    sides = [Parent(first, meiosis.meiosis_of(ploidy)) for first, ploidy in zip(firsts, ploidies, strict=True)]
    calls = OffspringCalls.of(sum(ploidies) // 2, counts, {n_alleles: weights})
    founders = [
        Individual(f, AllowedGenotypes.only(p), counts, None, 1000) for f, p in zip(firsts, parents, strict=True)
    ]
    sibship = Sibship(*sides, calls, np.full(n_sites, step, np.int32), read_sets)

    def log_likelihood(father, mother):
        def one(table, own):
            def weight_of(site, alleles):
                return float(table[site, listed.index(sorted(alleles))])

            return math.log(plain.offspring_likelihood(father, mother, weight_of, meiosis._DISTANCES[step], own))

        return sum(map(one, weights, reads))

    return parents, Evidence(founders, [sibship], np.zeros(n_sites, np.uint8)), log_likelihood


@pytest.mark.parametrize(
    ("ploidies", "n_sites", "n_alleles"), [((2, 2), 5, 2), ((4, 2), 3, 3), ((4, 4), 2, 2), ((2, 6), 2, 2)]
)
def test_the_likelihood_is_the_sum_over_all_inheritance_paths(ploidies, n_sites, n_alleles):
    parents, evidence, plainly = tiny_family(1, ploidies, n_sites, 2, step=STEP, n_alleles=n_alleles)
    assert evidence.log_likelihoods(np.hstack(parents)).sum() == pytest.approx(plainly(*parents), abs=1e-3)


@pytest.mark.parametrize("ploidies", [(2, 2), (4, 2), (4, 4), (6, 6)])
def test_an_offsprings_reads_count_as_reads_of_what_it_inherited(ploidies):
    parents, evidence, plainly = tiny_family(2, ploidies, 5, 2, step=0, n_reads=6)
    assert evidence.log_likelihoods(np.hstack(parents)).sum() == pytest.approx(plainly(*parents), abs=2e-3)


@pytest.mark.parametrize(("ploidies", "n_sites", "step", "n_reads"), [((2, 2), 3, STEP, 0), ((4, 2), 2, 0, 4)])
def test_without_pruning_the_joint_search_finds_the_exhaustive_optimum(ploidies, n_sites, step, n_reads):
    parents, evidence, plainly = tiny_family(3, ploidies, n_sites, 3, step=step, n_reads=n_reads)

    def posterior(father, mother):
        return plainly(father, mother) + plain.log_multiplicity(father) + plain.log_multiplicity(mother)

    best = max(posterior(*pair) for pair in product(*map(plain.all_phasings, parents)))
    assert posterior(*np.split(search(evidence, NO_PRUNING), [ploidies[0]], axis=1)) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("ploidy", [4, 6])
def test_double_reduction_keeps_its_share_along_the_chromosome(ploidy):
    table = meiosis.meiosis_of(ploidy, 0.1)
    assert table.prior[table.copies.max(axis=1) == 2].sum() == pytest.approx(0.1)
    assert table.prior @ table.transitions[STEP] == pytest.approx(table.prior, abs=1e-6)
    assert table.transitions.sum(axis=2) == pytest.approx(1, abs=1e-5)
    assert table.transitions.min() >= 0


@pytest.mark.parametrize("ploidies", [(2, 2), (2, 4), (4, 4), (6, 4), (6, 6)])
def test_offspring_alone_phase_their_parents_and_themselves(ploidies):
    farm = Breeder(1, 100, dad=ploidies[0], mum=ploidies[1])
    children = farm.cross("dad", "mum", 50)
    scores = farm.phase()
    assert whole_and_right(scores["dad"])
    assert whole_and_right(scores["mum"])
    assert np.mean([scores[name]["error_rate"] for name in children]) < 0.005
    assert np.mean([farm.paternal_agreement(name) for name in children]) > 0.98
    assert float(farm.account.notes[0].split()[1]) == pytest.approx(1000, rel=0.3)


@pytest.mark.parametrize("ploidies", [(2, 2), (2, 4), (4, 4)])
@pytest.mark.parametrize("as_published", [False, True])
def test_a_child_without_reads_is_phased_by_its_parents_reads(ploidies, as_published):
    farm = Breeder(2, morgans=0, dad=ploidies[0], mum=ploidies[1])
    farm.cross("dad", "mum", 1)
    farm.sequence(["dad", "mum"], 12, 20)
    assert all(map(whole_and_right, farm.phase(as_published=as_published).values()))
    assert farm.paternal_agreement("child0") == 1


def test_a_childs_reads_bridge_its_parents_gaps():
    farm = Breeder(3, morgans=0, dad=4, mum=4)
    farm.cross("dad", "mum", 1)
    farm.sequence(["dad", "mum"], 4, 3)
    before = farm.phase()["dad"]["blocks"]
    farm.sequence(["child0"], 10, 25)
    scores = farm.phase()
    assert whole_and_right(scores["child0"])
    assert scores["dad"]["blocks"] < before


def test_windows_and_threads_leave_no_trace(monkeypatch):
    farm = Breeder(4, 400, dad=4, mum=4)
    children = farm.cross("dad", "mum", 30)
    monkeypatch.setattr(joint, "_WINDOW_BYTES", 1)
    scores, one = farm.phase(), farm.result
    assert whole_and_right(scores["dad"])
    assert np.mean([scores[name]["error_rate"] for name in children]) < 0.001
    for gamete in one.gametes:
        own = slice(0, 2) if gamete.role == "father" else slice(2, 4)
        carried = np.take_along_axis(farm.found(gamete.parent), gamete.homologues, 1)
        phased = (one.blocks[[farm.genotypes.samples.index(n) for n in (gamete.parent, gamete.offspring)]] >= 0).all(
            axis=0
        )
        assert (carried.sum(axis=1) == farm.found(gamete.offspring)[:, own].sum(axis=1))[phased].all()
    assert farm.crossovers() == pytest.approx(1, rel=0.15)
    farm.phase(threads=3)
    assert (farm.result.haplotypes == one.haplotypes).all()


def test_conflicts_are_counted_and_mended_only_on_request():
    farm = Breeder(5, dad=4, mum=4)
    farm.cross("dad", "mum", 30)
    calls = farm.calls()
    site = int(np.flatnonzero((calls["dad"].sum(axis=1) == 0) & (calls["mum"].sum(axis=1) == 1))[1])
    calls["child0"][site], calls["child1"][70], calls["mum"][80] = [0, 1, 1, 1], -1, -1
    farm.phase(calls)
    assert farm.account.total("Mendelian conflicts") == 1
    assert (np.sort(farm.result.haplotypes) == np.sort(farm.genotypes.calls)).all()
    assert farm.result.blocks[2, site] == -1
    farm.phase(calls, regenotype=True)
    right = {name: (np.sort(farm.found(name)) == np.sort(table)).all(axis=1) for name, table in farm.truth.items()}
    assert right["child0"][site] and right["child1"][70] and right["mum"][80]
    assert np.mean(list(right.values())) > 0.997


@pytest.mark.parametrize("ploidy", [2, 4])
@pytest.mark.parametrize("side", [0, 1])
def test_a_wrong_parent_is_named_and_not_followed(ploidy, side):
    farm = Breeder(6, 600, dad=ploidy, mum=ploidy, other=ploidy)
    farm.truth = {name: table * (farm.rng.random((600, 1)) < 0.5) for name, table in farm.truth.items()}
    farm.cross("dad", "mum", 1)
    farm.phase(parents={"child0": [("other", "mum"), ("dad", "other")][side]}, regenotype=True)
    (warning,) = farm.account.warnings
    assert f"'child0' conflicts with its {('father', 'mother')[side]} 'other' at " in warning
    assert (np.sort(farm.found("child0")) == np.sort(farm.truth["child0"])).all()


def test_a_shared_parent_gets_one_phase_from_all_its_crosses():
    farm = Breeder(7, a=4, b=4, c=4, d=2, e=2)
    for father, mother in ["ab", "ca", "bc", "de"]:
        farm.cross(father, mother, 14, father + mother)
    scores = farm.phase()
    assert all(whole_and_right(scores[name]) for name in "abcde")


def test_selfing():
    farm = Breeder(8, plant=4)
    children = farm.cross("plant", "plant", 50)
    scores = farm.phase()
    assert whole_and_right(scores["plant"])
    assert np.mean([scores[name]["phased"] for name in children]) > 0.9
    assert np.mean([scores[name]["error_rate"] for name in children]) < 0.01


@pytest.mark.parametrize("how", ["absent", "missing", "unknown"])
def test_a_parent_without_genotypes(how):
    farm = Breeder(9, dad=2, mum=4)
    children = farm.cross("dad", "mum", 60)
    calls = farm.calls(without=["dad"]) | ({"dad": np.full((150, 4), -1)} if how == "missing" else {})
    scores = farm.phase(
        calls, dict.fromkeys(children, (None, "mum")) if how == "unknown" else None, regenotype=how == "missing"
    )
    assert whole_and_right(scores["mum"])
    assert np.mean([scores[name]["phased"] for name in children]) > 0.85
    assert np.mean([farm.paternal_agreement(name) for name in children]) > 0.95
    if how == "missing":
        assert whole_and_right(scores["dad"])


def test_three_generations():
    farm = Breeder(10, a=4, b=4, c=4)
    first = farm.cross("a", "b", 30, "f1-")
    (grandchild, _) = farm.cross(first[0], "c", 2, "f2-")
    scores = farm.phase()
    assert scores[first[0]]["blocks"] <= 2
    assert scores[first[0]]["vector_errors"] <= 2
    assert farm.paternal_agreement(first[0]) > 0.97
    assert scores[grandchild]["error_rate"] < 0.02
    assert scores[grandchild]["phased"] > 0.5
    assert farm.paternal_agreement(grandchild) > 0.95


def test_a_founders_homologue_is_followed_through_a_parent_without_calls():
    farm = Breeder(14, 100, gran=4, pops=4, other=4)
    (mid, *_) = farm.cross("gran", "pops", 30, "f1-")
    (grandchild, *_) = farm.cross(mid, "other", 40, "f2-")
    scores = farm.phase(farm.calls() | {mid: np.full((100, 4), -1)}, regenotype=True)
    assert whole_and_right(scores[mid])
    assert whole_and_right(scores[grandchild])
    gametes = {(gamete.offspring, gamete.parent): gamete for gamete in farm.result.gametes}
    assert np.median(gametes[mid, "gran"].percent) > 95
    from_gran = (gametes[grandchild, mid].homologues < 2).sum(axis=1)
    assert (from_gran == (farm.origins[grandchild][0] < 2).sum(axis=1)).mean() > 0.9


def test_an_inherited_haplotype_does_not_displace_a_members_likelihoods():
    farm = Breeder(15, 60, morgans=0, dad=4, mum=4)
    farm.cross("dad", "mum", 1)
    farm.sequence(["dad"], 12, 20)
    dosages = np.stack([table.sum(axis=1) for table in farm.truth.values()])
    phred = np.where(np.arange(5) == dosages[..., None], 0, 60).astype(np.int16).reshape(3, -1)
    calls = farm.calls() | {"child0": np.full((60, 4), -1)}
    given = {"likelihoods": SiteTable(5 * np.arange(61), phred)}
    farm.phase(calls, {"child0": ("dad", None)}, given=given, regenotype=True)
    assert (farm.found("child0").sum(axis=1) == dosages[2]).all()


def test_phase_in_the_input_is_evidence_as_far_as_its_quality_goes():
    farm = Breeder(16, 60, morgans=0, dad=4, mum=4)
    farm.cross("dad", "mum", 1)
    assert farm.phase()["dad"]["phased"] < 0.9
    sets, quality = np.array([[0], [0], [-1]], np.int32).repeat(60, axis=1), np.full((3, 60), 50, np.int8)
    calls = farm.truth | {"child0": np.sort(farm.truth["child0"])}
    assert all(map(whole_and_right, farm.phase(calls, given={"phase_sets": sets, "phase_quality": quality}).values()))
    assert farm.phase(calls, given={"phase_sets": sets, "phase_quality": quality // 20})["dad"]["phased"] < 0.9


def test_double_reduction_explains_a_doubled_homologue():
    farm = Breeder(11, dad=4, mum=4)
    farm.cross("dad", "mum", 30)
    farm.truth["child0"][:, :2] = farm.truth["dad"][:, :1]
    assert farm.phase(double_reduction=0)["child0"]["phased"] < 0.9
    assert farm.phase()["child0"]["phased"] > 0.97
    assert farm.result.maps[0].double_reduction["1"] == pytest.approx({"dad": 1 / 30, "mum": 0}, abs=0.01)
    assert farm.phase(double_reduction=0.05)["child0"]["phased"] > 0.97
    assert np.mean(np.diff(farm.result.gametes[0].homologues) == 0) > 0.9


def test_a_map_or_a_rate_sets_how_far_linkage_reaches():
    farm = Breeder(12, morgans=0, dad=2, mum=2)
    farm.cross("dad", "mum", 4)
    assert farm.phase()["dad"]["blocks"] == 1
    assert farm.phase(recombination_rate=100_000)["dad"]["phased"] < 0.5
    hotspot = GeneticMap({"1": (np.array([0, 75_000, 76_000, 150_000]), np.array([0, 0.001, 2, 2.001]))})
    assert farm.phase(genetic_map=hotspot)["dad"]["blocks"] == 2


def test_the_inheritance_table_and_homozygous_sites_match_the_vcf(tmp_path):
    farm = Breeder(13, dad=4, mum=2)
    farm.cross("dad", "mum", 30)
    table = tmp_path / "inheritance.tsv"
    out = run("phase-trio", *family_files(tmp_path, farm), "--phase-homozygous", "--inheritance", table).stdout
    dad, child = cells(out, 0), cells(out, 2)
    assert {cell["PS"] for cell in dad} == {"1000"}
    titles, *rows = (line.split("\t") for line in table.read_text().splitlines())
    rows = [row for row in (dict(zip(titles, row, strict=True)) for row in rows) if row["offspring"] == "child0"]
    assert sum(int(row["sites"]) for row in rows) == 2 * 150
    for row in (row for row in rows if row["role"] == "father"):
        assert sum(map(float, row["expected_copies"].split("|"))) == pytest.approx(2, abs=0.03)
        for site in range(int(row["start"]) // 1000 - 1, int(row["end"]) // 1000):
            given = sorted(dad[site]["GT"].split("|")[int(h) - 1] for h in row["homologues"].split("|"))
            assert "PS" not in child[site] or given == sorted(child[site]["GT"].split("|")[:2])


@pytest.mark.parametrize(
    ("ploidies", "words"),
    [
        ((4, 2, 4), "'kid' has ploidy 4 and cannot come from"),
        ((3, 3, 3), "balanced gametes"),
        ((8, 8, 8), "limit of 6"),
    ],
)
def test_impossible_ploidies_are_refused(tmp_path, ploidies, words):
    calls = {name: ["0/" * (k - 1) + "1"] * 3 for name, k in zip(("dad", "mum", "kid"), ploidies, strict=True)}
    (tmp_path / "family.ped").write_text("F kid dad mum 0 0\n")
    inputs = ["--vcf", write_vcf(tmp_path / "in.vcf", calls), "--ped", tmp_path / "family.ped"]
    line = refusal("phase-trio", *inputs, "-o", tmp_path / "out.vcf")
    assert words in line
    assert "family.ped" in line
    assert not (tmp_path / "out.vcf").exists()


def test_one_trisomic_contig_does_not_end_the_run(tmp_path):
    vcf = write_vcf(tmp_path / "in.vcf", {"dad": "0/1 0/1", "mum": "0/0 0/0", "kid": "0/0/1 0/0/1"})
    vcf.write_text(vcf.read_text() + "".join(f"chr2\t{p}\t.\tA\tC\t.\t.\t.\tGT\t0/0\t1/1\t0/1\n" for p in (1, 2)))
    (tmp_path / "family.ped").write_text("F kid dad mum 0 0\n")
    done = run("phase-trio", "--vcf", vcf, "--ped", tmp_path / "family.ped")
    assert [cell["GT"] for cell in cells(done.stdout, 2)] == ["0/0/1", "0/0/1", "0|1", "0|1"]
    assert "phased alone there" in done.stderr

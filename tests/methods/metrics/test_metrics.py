"""Each metric against its plain definition."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest

from hapweave.errors import InputError
from hapweave.methods import whole_fragments
from hapweave.methods.likelihoods.alleles import error_rates
from hapweave.methods.metrics import _classes, paths, score_phasing, scoring
from hapweave.model import Fragments, Genotypes, Phasing, Sites
from support import fragments


def table(picture):
    return np.array([[int(allele) for allele in line] for line in picture.split()], np.int8).T


def phased(calls, labels=0, quality=-1):
    genotypes = Genotypes.from_calls(Sites.evenly_spaced(len(calls), n_alleles=3), {"plant": calls})
    shape = (1, len(calls))
    sets, qualities = np.full(shape, labels, np.int32), np.full(shape, quality, np.int8)
    return replace(genotypes, phase_sets=sets, phase_quality=qualities)


def figures(found, true, labels=0):
    return score_phasing(phased(found, labels), truth=phased(true)).figures()["plant"]


def spoiled(rng, n, ploidy, *, switches=0.15, flips=0.1, dosages=0.0):
    """True haplotypes, and a copy with errors."""
    true = (rng.random((n, ploidy)) < rng.random((n, 1))).astype(np.int8)
    true[rng.random(true.shape) < 0.04] = 2
    for row in np.flatnonzero(np.ptp(true, axis=1) == 0):
        true[row, rng.integers(ploidy)] = (true[row, 0] + 1) % 2
    found, order = true.copy(), rng.permutation(ploidy)
    for site in range(n):
        if rng.random() < switches:
            some = rng.choice(ploidy, rng.integers(2, min(ploidy, 4) + 1), replace=False)
            order[some] = np.roll(order[some], 1)
        found[site] = true[site, order]
        if rng.random() < flips:
            pair = rng.choice(ploidy, 2, replace=False)
            found[site, pair] = found[site, pair[::-1]]
        if rng.random() < dosages:
            found[site, rng.integers(ploidy)] = rng.integers(3)
    return found, true


def plain_tables(found, true):
    orders = np.array(list(permutations(range(true.shape[1]))), np.int8)
    return (found[:, orders] != true[:, None]).sum(axis=2), orders


def plain_vector_errors(found, true):
    wrong, orders = plain_tables(found, true)
    held, cost = orders[:1], None
    for fitting in (orders[row == 0] for row in wrong if row.min() == 0):
        step = (held[:, None] != fitting[None]).sum(axis=2)
        held, cost = fitting, np.zeros(len(fitting)) if cost is None else (cost[:, None] + step).min(axis=0)
    return 0 if cost is None else int(cost.min())


def plain_viterbi(found, true, move_cost, allele_cost):
    """The lowest cost, and the sites before which the path changes."""
    wrong, orders = plain_tables(found, true)
    step = move_cost * (orders[:, None] != orders[None]).sum(axis=2)
    costs = [allele_cost * wrong[0]]
    for row in wrong[1:]:
        costs.append((costs[-1][:, None] + step).min(axis=0) + allele_cost * row)
    path = [costs[-1].argmin()]
    for cost in costs[-2::-1]:
        path.insert(0, (cost + step[path[0]]).argmin())
    return int(costs[-1].min()), [site for site in range(1, len(path)) if path[site] != path[site - 1]]


def agree(found, true, sites):
    return sorted(map(tuple, found[list(sites)].T)) == sorted(map(tuple, true[list(sites)].T))


def plain_n50(lengths):
    return max(length for length in lengths if 2 * sum(other for other in lengths if other >= length) >= sum(lengths))


@pytest.mark.parametrize(
    ("found", "errors"),
    [("1110001 1011101 0000010", 2), ("1111101 1010001 0000010", 3), ("1110000 1011101 0000011", 4)],
)
def test_figure_2_of_the_haptree_paper(found, errors):
    assert figures(table(found), table("1110001 1010010 0001101"))["vector_errors"] == errors


@pytest.mark.parametrize("ploidy", [2, 3, 4, 5, 6])
def test_truth_metrics_equal_their_plain_definitions(ploidy):
    rng = np.random.default_rng(ploidy)
    for _ in range(40 if ploidy < 6 else 4):
        n = int(rng.integers(2, 25))
        found, true = spoiled(rng, n, ploidy, dosages=0.1)
        result = figures(found, true)
        assert result["vector_errors"] == plain_vector_errors(found, true)
        assert result["error_rate"] == pytest.approx(result["vector_errors"] / ploidy / (n - 1), abs=1e-5)
        wrong = plain_tables(found, true)[0].sum(axis=0).min()
        assert result["hamming"] == pytest.approx(wrong / true.size, abs=1e-5)
        assert result["perfect_blocks"] == (wrong == 0)
        total, _ = plain_viterbi(found, true, 1000, 1001)
        assert result["flips"] == pytest.approx(total % 1000 / ploidy, abs=1e-3)
        assert result["switches"] == pytest.approx((total // 1000 - total % 1000) / ploidy, abs=1e-3)
        edges = [0, *plain_viterbi(found, true, 2, 1)[1], n]
        assert result["clean_n50"] == plain_n50([100 * (stop - 1 - start) for start, stop in pairwise(edges)])
        pairs = [agree(found, true, pair) for pair in combinations(range(n), 2)]
        assert result["pairwise_accuracy"] == pytest.approx(np.mean(pairs), abs=1e-5)
        right = [site for site in range(n) if agree(found, true, [site])]
        assert result["wrong_dosage"] == pytest.approx(1 - len(right) / n, abs=1e-5)
        fewest = [-1]
        for stop in range(1, len(right) + 1):
            fewest.append(min(fewest[start] + 1 for start in range(stop) if agree(found, true, right[start:stop])))
        assert result["polyhap_switch_rate"] == pytest.approx(max(fewest[-1], 0) / (n - 1), abs=1e-5)


@pytest.mark.parametrize(("ploidy", "trials"), [(2, 30), (3, 100), (4, 200), (5, 200), (6, 100), (7, 6)])
def test_the_search_over_classes_is_exact(ploidy, trials):
    rng, search = np.random.default_rng(ploidy), _classes.Search()
    for _ in range(trials):
        found, true = spoiled(rng, int(rng.integers(1, 25)), ploidy, switches=rng.random())
        path, proven = paths.search_classes(search, found, true)
        assert proven
        assert (np.sort(path) == np.arange(ploidy)).all()
        assert (np.take_along_axis(found, path, axis=1) == true).all()
        assert paths.moves(path).sum() == plain_vector_errors(found, true)


@pytest.mark.parametrize("ploidy", [8, 12])
def test_planted_errors_are_found_at_high_ploidy(ploidy):
    true = np.tile(np.eye(ploidy, dtype=np.int8), (40, 1))
    found, cycle = true.copy(), list(range(ploidy))
    found[10 * ploidy :, [0, 1, 2]] = found[10 * ploidy :, [1, 2, 0]]
    found[20 * ploidy :] = found[20 * ploidy :, cycle[1:] + cycle[:1]]
    found[30 * ploidy] = np.roll(found[30 * ploidy], 1)
    result = figures(found, true)
    assert result["vector_errors"] == 3 + ploidy + 4
    assert (result["switches"], result["flips"]) == (round((3 + ploidy) / ploidy, 3), round(2 / ploidy, 3))
    assert result["clean_n50"] == 100 * (20 * ploidy - 1)


@pytest.mark.parametrize("ploidy", [3, 4, 5])
def test_splitting_at_anchors_keeps_the_search_exact(ploidy, monkeypatch):
    rng = np.random.default_rng(ploidy)
    for _ in range(30):
        found, true = spoiled(rng, 600, ploidy, switches=0.02, flips=0.02)
        tables = found, true, np.array([0, 600])
        listed, _ = paths.fitting_path(*tables)
        with monkeypatch.context() as patch:
            patch.setattr(paths, "LISTED_PLOIDY", 1)
            path, unproven = paths.fitting_path(*tables)
        assert (np.take_along_axis(found, path, axis=1) == true).all()
        assert (paths.moves(path).sum(), unproven) == (paths.moves(listed).sum(), 0)
    assert list(paths._anchors(found, true, 0, 600))


def test_sites_that_are_wrong_on_every_haplotype_are_proven_at_ploidy_12():
    rng = np.random.default_rng(1)
    true = rng.permuted(np.tile(np.array([0, 1], np.int8), (2000, 6)), axis=1)
    found = true.copy()
    found[250::500] ^= 1
    scores = score_phasing(phased(found), truth=phased(true))
    assert (scores.counts["vector_errors"].sum(), scores.counts["unproven_blocks"].sum()) == (4 * 24, 0)


def test_a_hopeless_block_ends_with_a_bound_and_says_so(monkeypatch):
    monkeypatch.setattr(paths, "_WORK_PER_BLOCK", 1000)
    monkeypatch.setattr(paths, "_WORK_PER_SITE", 10)
    rng = np.random.default_rng(1)
    true = np.array([rng.permutation([0, 1] * 6) for _ in range(200)], np.int8)
    scores = score_phasing(phased(rng.permuted(true, axis=1)), truth=phased(true))
    assert scores.counts["unproven_blocks"].sum() == 1
    assert scores.figures()["plant"]["vector_errors"] > 200


def test_a_block_longer_than_the_kept_costs_is_traced_through_checkpoints():
    found, true = spoiled(np.random.default_rng(1), 7000, 6, switches=0.003, flips=0.003)
    path, _ = paths.search_classes(_classes.Search(), found, true)
    assert figures(found, true)["vector_errors"] == paths.moves(path).sum() > 50


def test_blocks_may_interleave_and_a_lone_call_is_no_block():
    true = table("0000000 1111111")
    result = figures(table("0101001 1010110"), true, [5, 9, 5, 9, -1, 7, 5])
    assert (result["blocks"], result["phased_sites"], result["n50"], result["vector_errors"]) == (2, 5, 600, 2)
    assert (result["missing_rate"], result["gaps_per_snp"]) == (round(2 / 7, 5), round(1 / 7, 5))
    assert (result["perfect_blocks"], result["reconstruction_rate"]) == (0.5, round(1 - 2 / 14, 5))


def test_errors_are_not_sought_across_the_truths_own_blocks():
    truth = phased(table("00000 11111"), [1, 1, 2, 2, -1])
    result = score_phasing(phased(table("00110 11001")), truth=truth).figures()["plant"]
    assert (result["blocks"], result["phased"], result["compared_pairs"], result["vector_errors"]) == (1, 1, 2, 0)


def test_qualities_are_counted_against_the_earlier_calls():
    found, true = table("1000 0001 0110"), table("1001 0000 0110")
    quality = score_phasing(phased(found, quality=[50, 30, 30, 10]), truth=phased(true)).quality
    assert quality[:, 10].tolist() == [1, 1, 1]
    assert quality[:, 30].tolist() == [2, 2, 0]
    assert quality.sum() == 7


def test_a_phasing_is_scored_as_it_comes_from_a_phaser():
    true = table("0011 1100")
    genotypes = Genotypes.from_calls(Sites.evenly_spaced(4, n_alleles=3), {"plant": np.sort(true)})
    phasing = Phasing(table("0000 1111")[None], np.zeros((1, 4), np.int32), np.zeros((1, 4), np.int8))
    truth = Genotypes.from_calls(genotypes.sites, {"plant": true})
    assert score_phasing(genotypes, phasing, truth=truth).figures()["plant"]["vector_errors"] == 2
    with pytest.raises(InputError):
        score_phasing(genotypes, replace(phasing, haplotypes=phasing.haplotypes + 40), truth=truth)


def test_likelihood_tells_apart_phasings_of_equal_mec():
    reads = {"plant": fragments("00 00 00")}
    both = [score_phasing(phased(table(h)), fragments=reads).figures()["plant"] for h in ("00 00 11", "00 01 10")]
    assert both[0]["mec"] == both[1]["mec"] == 0
    assert both[0]["log_relative_likelihood"] > both[1]["log_relative_likelihood"]


@pytest.mark.parametrize("ploidy", [2, 3, 6, 12])
def test_read_metrics_equal_their_plain_definitions_in_any_window(ploidy, monkeypatch):
    monkeypatch.setattr(whole_fragments, "WINDOW_SITES", 7)
    monkeypatch.setattr(whole_fragments, "LONGEST_GAP", 4)
    rng, n = np.random.default_rng(ploidy), 60
    calls, labels = spoiled(rng, n, ploidy)[1], np.arange(n) // 20 + rng.integers(-1, 2, n)
    reads = [
        [(site, rng.integers(3), rng.integers(45)) for site in start + rng.integers(1, 5, 9).cumsum() if site < n]
        for start in rng.integers(-1, n, 80)
    ]
    mec, likelihood, errors = 0, 0.0, error_rates().astype(float)
    for label in {label for label, count in Counter(labels).items() if label >= 0 and count > 1}:
        block = calls[labels == label]
        for items, sign in [(map(tuple, block.T), 1), *((row, -1) for row in block)]:
            ways = math.factorial(ploidy) / math.prod(map(math.factorial, Counter(items).values()))
            likelihood += sign * math.log(ways)
        for piece in ([entry for entry in read if labels[entry[0]] == label] for read in reads):
            if len(piece) > 1:
                mec += min(sum(h[s] != a for s, a, _ in piece) for h in calls.T)
                chances = [[1 - errors[q] if h[s] == a else errors[q] / 2 for s, a, q in piece] for h in calls.T]
                likelihood += math.log(np.prod(chances, axis=1).mean())
    result = score_phasing(phased(calls, labels), fragments={"plant": Fragments.from_lists(reads)}).figures()["plant"]
    assert result["mec"] == mec > 0
    assert result["log_relative_likelihood"] == pytest.approx(likelihood, abs=1e-3)


def test_reads_are_shared_among_the_haplotypes_that_they_fit_best():
    scores = score_phasing(phased(table("000 000 111")), fragments={"plant": fragments("000 001 11-")}, fits=["plant"])
    assert scores.fits["plant"].depth.tolist() == [[1, 1, 1], [1, 1, 1], [1, 1, 0]]
    assert scores.fits["plant"].mismatches.tolist() == [[0, 0, 0], [0, 0, 0], [0.5, 0.5, 0]]


def test_samples_score_the_same_in_batches_as_together(monkeypatch):
    """The truth lacks one sample and has the others in another order; their ploidies differ."""
    rng, sites = np.random.default_rng(5), Sites.evenly_spaced(40, n_alleles=3)
    pairs = {name: spoiled(rng, 40, ploidy, dosages=0.1) for name, ploidy in zip("abcde", (4, 2, 3, 4, 2), strict=True)}
    found = Genotypes.from_calls(sites, {name: pair[0] for name, pair in pairs.items()})
    labels, quality = rng.integers(-1, 2, (5, 40), np.int32), rng.integers(0, 60, (5, 40), np.int8)
    found = replace(found, phase_sets=labels, phase_quality=quality)
    given = {
        "truth": Genotypes.from_calls(sites, {name: pairs[name][1] for name in "edba"}),
        "masked": Genotypes.from_calls(sites, {name: rng.integers(-1, 2, pairs[name][1].shape) for name in "dae"}),
        "fragments": {"d": fragments("0101\n1100")},
        "fits": ["d"],
    }
    together = score_phasing(found, **given)
    monkeypatch.setattr(scoring, "_CALLS_AT_ONCE", 80)
    apart = score_phasing(found, **given)
    assert apart.figures() == together.figures()
    assert together.figures()["e"]["vector_errors"] and together.figures()["c"]["vector_errors"] is None
    assert np.array_equal(apart.quality, together.quality)
    assert np.array_equal(apart.fits["d"].depth, together.fits["d"].depth)
    for kind, places in together.places.items():
        assert sorted(apart.places[kind].tolist()) == sorted(places.tolist())

"""The kernels behind paralogs and copy numbers, against plain versions."""

import math
from itertools import pairwise, product

import numpy as np
import pytest

import plain_engine as plain
from hapweave.methods.engine._stretches import best_scores, viterbi
from hapweave.methods.likelihoods._chain import chain_posteriors
from hapweave.methods.likelihoods._local_haplotypes import LocalHaplotypes
from hapweave.methods.likelihoods._paralog_judge import share_out
from hapweave.methods.likelihoods._read_fit import mismatches, read_penalties, sum_over_reads
from hapweave.methods.likelihoods.alleles import error_rates
from hapweave.methods.likelihoods.depth import fit_depth
from hapweave.model import Fragments


@pytest.mark.parametrize("seed", range(4))
def test_sums_over_reads_are_the_plain_ones(seed):
    ploidy = 2 + 2 * seed + seed % 2
    rng = np.random.default_rng(seed)
    haplotypes = plain.random_haplotypes(rng, 30, ploidy)
    reads = plain.random_reads(rng, haplotypes, 40, 8, qualities=(3, 20), skip=0.3)
    fragments, values = Fragments.from_lists(reads), rng.random((len(reads), ploidy), np.float32)
    shown, crossing, wrong = np.zeros((3, 30, ploidy))
    for read, value in zip(reads, values, strict=True):
        for site, allele, quality in read:
            shown[site] += value
            crossing[site] += value * any(other == site - 1 for other, _, _ in read)
            wrong[site] += value * (haplotypes[site] != allele) * (quality >= 7)
    assert sum_over_reads(fragments, values, 30) == pytest.approx(shown, abs=1e-4)
    assert sum_over_reads(fragments, values, 30, crossing=True) == pytest.approx(crossing, abs=1e-4)
    assert mismatches(fragments, haplotypes, values, 7) == pytest.approx(wrong, abs=1e-4)
    logs = np.log([[plain.read_likelihood(read, haplotype) for haplotype in haplotypes.T] for read in reads])
    penalties = read_penalties(fragments, haplotypes, error_rates())
    assert penalties - penalties[:, :1] == pytest.approx(logs[:, :1] - logs, abs=1e-3)


def marginals(weights, n_states):
    table = np.zeros((len(next(iter(weights))), n_states))
    for path, weight in weights.items():
        table[np.arange(len(path)), path] += weight
    return table / table.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(6))
def test_stretches_are_those_of_every_path_listed(seed):
    rng = np.random.default_rng(seed)
    gains, ends = (rng.normal(mean, 1.5, (6, 3)).astype(np.float32) for mean in (0, 2))
    ends, fresh = np.abs(ends), np.uint8([1, 0, 0, seed % 2, 0, 0])
    ends[:, 0] = 0

    def score(path):
        total = sum(gains[site, state] for site, state in enumerate(path)) - ends[0, path[0]]
        for site, (before, state) in enumerate(pairwise(path), 1):
            total -= ends[site, state] if fresh[site] else (ends[site, before] + ends[site, state]) * (before != state)
        return total

    weights = {path: math.exp(score(path)) for path in product(range(3), repeat=6)}
    assert tuple(viterbi(gains, ends, fresh)) == max(weights, key=weights.get)
    through = [
        [max(w for path, w in weights.items() if path[site] == state) for state in range(3)] for site in range(6)
    ]
    assert best_scores(gains, ends, fresh) == pytest.approx(np.log(through) - math.log(max(weights.values())), abs=1e-4)


def test_a_chain_has_the_posteriors_of_every_path_listed():
    rng, fresh = np.random.default_rng(0), np.uint8([0, 0, 0, 1, 0, 0])
    changes, emissions = rng.random((6, 5)), rng.random((6, 3))

    def weight(path):
        before = [1 if step == 0 or fresh[step] else path[step - 1] for step in range(6)]
        return math.prod(changes[i, 2 + path[i] - before[i]] * emissions[i, path[i]] for i in range(6))

    weights = {path: weight(path) for path in product(range(3), repeat=6)}
    assert chain_posteriors(changes, emissions, fresh, 1) == pytest.approx(marginals(weights, 3))


@pytest.mark.parametrize("n_haplotypes", [1, 2, 5, 9])
def test_clusters_are_the_haplotypes_that_the_reads_came_from(n_haplotypes):
    rng = np.random.default_rng(n_haplotypes)
    haplotypes, sources = rng.integers(2, size=(n_haplotypes, 120)), np.arange(8 * n_haplotypes) % n_haplotypes
    reads = [
        [(site, haplotypes[source, site] ^ (rng.random() < 0.02), 17) for site in range(start, start + 70)]
        for source, start in zip(sources, rng.integers(0, 50, len(sources)), strict=True)
    ]
    clusters = LocalHaplotypes(Fragments.from_lists(reads), error_rates(), np.ones(120, np.uint8))
    assert [size for size in clusters.cluster(60, 3) if size] == [8] * n_haplotypes
    assert len(set(zip(clusters.labels, sources[clusters.reads], strict=True))) == n_haplotypes
    consensus = clusters.consensus[clusters.labels[0]]
    true = haplotypes[sources[clusters.reads[0]], clusters.start :][: len(consensus)]
    assert (consensus >= 0).sum() > 60
    assert (consensus == true)[consensus >= 0].all()


@pytest.mark.parametrize(
    ("sizes", "prices", "copies"),
    [
        ([12, 24, 11], [7, 7, 7], [1, 2, 1]),
        ([12, 12, 12, 12, 12], [7, 7, 3, 7, 7], [1, 1, 0, 1, 1]),
        ([24, 24, 24], [7, 0, 7], [2, 0, 2]),
        ([12, 12, 12, 40], [7, 7, 7, 7], [1, 1, 1, 1]),
    ],
)
def test_copies_are_shared_out_by_depth_and_price(sizes, prices, copies):
    assert share_out(sizes, prices, 7, 4, 12, 1, True) == copies


def test_depth_is_that_of_all_copies_even_where_many_are_absent():
    rng, positions = np.random.default_rng(1), 200 * np.arange(3001)

    def fitted(depths):
        starts = np.arange(3000).repeat(rng.poisson(depths / 2))
        return fit_depth(Fragments.from_lists([(s, 0, 9), (s + 1, 0, 9)] for s in starts), positions, 4)

    even = fitted(12 * np.repeat(rng.choice([4, 3, 2], 60, p=[0.45, 0.35, 0.2]), 50))
    assert (even.per_copy[0], even.trust[0]) == (pytest.approx(12, rel=0.08), 1)
    assert not fitted(rng.gamma(2, 24, 300).repeat(10)).even.any()

"""The judge of paralogs against its plain version."""

import numpy as np
import pytest

import plain_paralogs as plain
from hapweave.methods.likelihoods._local_haplotypes import LocalHaplotypes
from hapweave.methods.likelihoods._paralog_judge import Judge, share_out
from hapweave.methods.likelihoods.alleles import error_rates
from hapweave.methods.likelihoods.depth import DepthModel
from hapweave.model import Fragments


@pytest.mark.parametrize("seed", range(20))
def test_copies_are_shared_out_as_the_best_of_all_ways(seed):
    rng = np.random.default_rng(seed)
    sizes, ploidy, trust = rng.integers(3, 60, rng.integers(2, 6)).tolist(), rng.integers(2, 6), rng.choice([0, 0.4, 1])
    prices = rng.uniform(-2, 9, len(sizes)).tolist()
    scores = plain.share_scores(sizes, prices, 4.5, ploidy, 12, trust)
    found = share_out(sizes, prices, 4.5, ploidy, 12, trust, trust >= 0.2)
    assert scores[tuple(found)] == pytest.approx(max(scores.values()))


@pytest.mark.parametrize("seed", range(10))
def test_a_cluster_too_many_pays_the_plain_price(seed):
    rng, n_sites, long_reads = np.random.default_rng(seed), 140, seed % 2
    haplotypes = (rng.random((4, n_sites)) < rng.uniform(0.2, 0.7, (4, 1))).astype(int)
    spans = [(rng.integers(60), rng.integers(80, n_sites)) for _ in range(36)] + [(45, 95 + 40 * (seed % 3 == 0))] * 12
    reads = Fragments.from_lists(
        [(site, haplotypes[number // 12, site], 30) for site in range(*span) if site == 70 or rng.random() < 0.9]
        for number, span in enumerate(spans)
    )
    positions, only_allele = rng.integers(1, 150, n_sites).cumsum(), rng.choice(np.int8([-1, -1, -1, 0]), n_sites)
    depth = DepthModel(np.zeros(n_sites, int), *np.repeat([[12.0], [1], [150 + 9000 * long_reads]], n_sites, axis=1))
    clusters = LocalHaplotypes(reads, error_rates(), np.ones(n_sites, np.uint8))
    judge = Judge(clusters, reads, positions, only_allele, 3, depth)
    for _ in range(2):
        sizes = clusters.cluster(70, 3)
        large = [cluster for cluster, size in enumerate(sizes) if size >= 3]
        odds = plain.likeness(clusters, large, reads, positions, only_allele, judge.votes, long_reads=long_reads)
        scores = plain.share_scores([sizes[c] for c in large], [7 - x for x in odds], 7 - 2.5 * long_reads, 3, 12, 1)
        paralogs = np.flatnonzero(np.equal(max(scores, key=scores.get), 0))
        assert judge.price_paid(70, 7, False) == pytest.approx(min(7 - odds[i] for i in paralogs))
        before = judge.votes.copy()
        judge.vote()
        assert (judge.votes - before == np.where(np.isin(clusters.labels, np.take(large, paralogs)), 1, -1)).all()

"""The judgement of one anchor's clusters, on whole NumPy tables and by listing every way to share out the copies."""

import math
from itertools import product

import numpy as np


def likeness(clusters, large, fragments, positions, only_allele, votes, *, long_reads):
    """For each of the `large` clusters, the log odds by which it looks like a paralog."""
    found, reads, sites = [], clusters.reads, np.arange(clusters.consensus.shape[1]) + clusters.start
    members = [reads[clusters.labels == cluster] for cluster in large]
    ends = np.array([positions[fragments.last_sites], -positions[fragments.first_sites]])
    spans = [(ends[:, own].sum(axis=0) + 1).mean() for own in members]
    for cluster, own, span in zip(large, members, spans, strict=True):
        alleles = clusters.consensus[cluster]
        known, alleles = sites[alleles >= 0], alleles[alleles >= 0]
        bases = (np.ptp(positions[known]) if len(known) else 0) + 50
        odds = np.clip(2.5 * math.log(((alleles > 0).sum() + 1) / bases / 0.02), -2, 4)
        called = only_allele[known] >= 0
        odds += np.clip(3 * ((alleles != only_allele[known])[called].sum() - 0.3 * called.sum()), 0, 7)
        odds += 5 * np.sign(votes[own]).mean()
        if long_reads:
            edges = 0
            for side in ends:
                together = (side[own] > side[own].max() - 300).sum() >= max(0.3 * len(own), 3)
                edges += bool(together and side[own].max() < side[np.concatenate(members)].max() - 900)
            odds += [-3, 1, 4][edges] + 3 * np.clip(math.log(sorted(spans)[-2] / span), 0, 1)
        found.append(odds)
    return found


def share_scores(sizes, prices, hidden_price, ploidy, per_copy, trust):
    """The log weight of each way to give the clusters their copies. Under a trust of 0.2, depth does not tell."""
    depths = [(sum(sizes) / (ploidy + extra), 0) for extra in range(3)]
    if trust >= 0.2:
        spread = math.sqrt((1 / trust - 1) / (ploidy * per_copy))
        depths = [(per_copy * math.exp(z * spread), -z * z / 2) for z in range(-1, 4)]
    power = min(25 * ploidy / sum(sizes), 1)

    def fit(count, price, copies, rate):
        any_depth = -math.log(3 * rate) - count / (3 * rate)
        if not copies:
            return any_depth - price
        poisson = count * math.log(copies * rate) - copies * rate - math.lgamma(count + 1)
        return max(poisson, any_depth - hidden_price) if count > copies * rate else poisson

    return {
        copies: max(
            prior
            + sum(fit(size * power, *own, depth * power) for size, *own in zip(sizes, prices, copies, strict=True))
            for depth, prior in depths
        )
        for copies in product(range(ploidy + 1), repeat=len(sizes))
        if sum(copies) == ploidy
    }

"""Reads of a paralog: one more haplotype, local, with its own alleles and its own share of the reads.

At sites spread along the reads, the anchors, the reads are clustered into distinct haplotypes. Each cluster is then
either so many of the sample's copies or a paralog, and the copies must add up to the ploidy. A paralog costs its price
once. Which cluster pays it follows from the depths, and from what paralogs are like: far from the reference, and
ending where the other haplotypes go on.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.likelihoods._local_haplotypes import LocalHaplotypes
from hapweave.methods.likelihoods._paralog_judge import LEAST_DIFFERENCES, LEAST_READS, LEAST_SHARE, PRICE, Judge
from hapweave.methods.likelihoods.alleles import error_rates
from hapweave.methods.likelihoods.copy_number import CopyNumber, copy_number
from hapweave.methods.likelihoods.depth import FEWEST_SITES, DepthModel, fit_depth, running_totals
from hapweave.model import MISSING, Fragments
from hapweave.model.fragments import LONGEST_INSERT
from hapweave.model.rows import varies_in_row

SET_ASIDE = ("fragments set aside", "of a paralog")

_PRICE_IF_TOO_DEEP = 1.0  # nats, where the steps of the depth count too many copies
# Depth, in standard deviations above the usual: where one anchor a read length is clustered to see if there are too
# many clusters, and where any number of clusters may hide a paralog. Long reads show more signs of one.
_WORTH_A_LOOK, _DEEP_FOR_LONG_READS, _DEEP = 0.5, 1.2, 2.3
_ANCHORS_A_READ = 4
_MOST_SITES_BETWEEN_ANCHORS = 24
_STEP = 1 << 20  # from one anchor to the next. Whole numbers add up alike wherever a contig lies in its pack


@dataclass(frozen=True, eq=False)
class Paralogs:
    """kept: the fragments without the parts that are a paralog's. firsts: the first site of each such part.

    sites: (sites,) where an extra copy lies.
    """

    kept: Fragments
    firsts: NDArray[np.int32]
    sites: NDArray[np.bool_]


def find_paralogs(
    fragments: Fragments,
    positions: NDArray[np.int64],
    ploidy: int,
    depth: DepthModel,
    *,
    calls: NDArray[np.int8] | None = None,
    copies: CopyNumber | None = None,
) -> Paralogs:
    """calls: (sites, ploidy) the sample's. If they were made without the paralog's reads, they tell which those are.

    copies: by the depth of these fragments, if that has been worked out.
    """
    none = Paralogs(fragments, np.zeros(0, np.int32), np.zeros(len(positions), np.bool_))
    if len(positions) < FEWEST_SITES:
        return none
    parts = _aligned_parts(fragments, positions)
    depths = parts.depths(len(positions))
    if not len(anchors := _anchors(parts, depths, ploidy, depth.contigs)):
        return none
    there = depth.take(anchors)
    usual = ploidy * there.per_copy
    excess = np.where(there.even, (depths[anchors] - usual) * np.sqrt(there.trust / usual), 1)
    too_many = (copy_number(fragments, positions, ploidy, depth) if copies is None else copies).copies[anchors] > ploidy
    suspect = too_many | (excess > np.where(there.long_reads, _DEEP_FOR_LONG_READS, _DEEP))
    ranks = np.arange(len(anchors)) - np.searchsorted(there.contigs, there.contigs)
    if not len(looked_at := np.flatnonzero(suspect | ((ranks % _ANCHORS_A_READ == 0) & (excess > _WORTH_A_LOOK)))):
        return none
    judge = _judge(parts, anchors, positions, ploidy, depth, calls)
    sites_of, prices, contigs = anchors.tolist(), np.where(too_many, _PRICE_IF_TOO_DEEP, PRICE).tolist(), there.contigs
    seeds = [
        (paid, index)
        for index, is_suspect in zip(looked_at.tolist(), suspect[looked_at].tolist(), strict=True)
        if (paid := judge.price_paid(sites_of[index], prices[index], is_suspect)) is not None
    ]
    # The plainest find goes first, and is followed in both directions, so that all anchors name the same paralog.
    followed, waiting = set(), [index for _, index in sorted(seeds, reverse=True)]
    while waiting:
        index = waiting.pop()
        if index not in followed and judge.price_paid(sites_of[index], prices[index], True) is not None:
            followed.add(index)
            judge.vote()
            waiting += [i for i in (index - 1, index + 1) if 0 <= i < len(anchors) and contigs[i] == contigs[index]]
    if not (foreign := judge.votes > 0).any():
        return none
    entries = np.repeat(foreign, parts.lengths)
    least = np.maximum(LEAST_READS, LEAST_SHARE * depth.per_copy)
    sites = np.bincount(parts.sites[entries], minlength=len(positions)) >= least
    return Paralogs(fragments.keep(~entries), parts.first_sites[foreign], sites)


def without_paralogs(
    fragments: Fragments,
    positions: NDArray[np.int64],
    ploidy: int,
    account: Account,
    calls: NDArray[np.int8] | None = None,
    contigs: NDArray[np.int64] | None = None,
) -> Fragments:
    """One sample's fragments, which number `positions` from 0, less those of paralogs. RNA reads all stay.

    contigs: as `fit_depth` takes them.
    """
    if fragments.has_rna:
        return fragments
    paralogs = find_paralogs(
        fragments, positions, ploidy, fit_depth(fragments, positions, ploidy, contigs), calls=calls
    )
    account.count(*SET_ASIDE, len(paralogs.firsts))
    return paralogs.kept


def _aligned_parts(fragments: Fragments, positions: NDArray[np.int64]) -> Fragments:
    """Split at long gaps: one part of a split read may lie on a paralog, and another on its own locus."""
    sites, gaps = fragments.sites, fragments.gaps
    gaps = gaps[positions[sites[gaps + 1]] - positions[sites[gaps]] > LONGEST_INSERT]
    if not len(gaps):
        return fragments
    return Fragments(np.sort(np.r_[fragments.offsets, gaps + 1]), sites, fragments.alleles, fragments.qualities)


def _anchors(
    fragments: Fragments, depth: NDArray[np.int64], ploidy: int, contigs: NDArray[np.int64]
) -> NDArray[np.int64]:
    """The deepest site of each part of a read's length, where enough reads are long enough to be told apart."""
    n_sites, firsts, lasts = len(depth), fragments.first_sites, fragments.last_sites
    ends = np.bincount(firsts, minlength=n_sites) + np.bincount(lasts, minlength=n_sites)
    steps = np.clip(_ANCHORS_A_READ * ends / (2 * np.maximum(depth, 1)), 1 / _MOST_SITES_BETWEEN_ANCHORS, 1)
    opens = np.diff(contigs, prepend=-1) > 0
    parts = running_totals(np.ceil(steps * _STEP).astype(np.int64), opens) // _STEP
    starts = np.flatnonzero(opens | (np.diff(parts, prepend=-1) > 0))
    anchors = n_sites - 1 - np.maximum.reduceat(depth * n_sites + np.arange(n_sites)[::-1], starts) % n_sites
    is_long = fragments.lengths >= LEAST_DIFFERENCES
    reach = np.bincount(firsts[is_long], minlength=n_sites).cumsum()
    reach[1:] -= np.bincount(lasts[is_long], minlength=n_sites).cumsum()[:-1]
    is_large = np.bincount(contigs)[contigs[anchors]] >= FEWEST_SITES
    chosen: NDArray[np.int64] = anchors[(reach[anchors] >= LEAST_READS * ploidy) & (depth[anchors] > 0) & is_large]
    return chosen


def _judge(
    fragments: Fragments,
    anchors: NDArray[np.int64],
    positions: NDArray[np.int64],
    ploidy: int,
    depth: DepthModel,
    calls: NDArray[np.int8] | None,
) -> Judge:
    chosen, only_allele = np.zeros(len(positions), np.uint8), np.full(len(positions), MISSING, np.int8)
    chosen[anchors] = 1
    if calls is not None:
        np.copyto(only_allele, calls[:, 0], where=~varies_in_row(calls))
    return Judge(LocalHaplotypes(fragments, error_rates(), chosen), fragments, positions, only_allele, ploidy, depth)

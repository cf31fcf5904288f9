"""How many copies are present along a contig, from the depth of one sample's reads.

This is a hidden Markov model over bins of a few sites. A bin's depth speaks for so many copies, but counts only by the
share of a read's length that the bin covers. With long reads the steps tell more: between close bins depth hardly moves
by chance, and at the edge of a deletion all the reads of one copy stop together. Those that span it
skip its sites.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.likelihoods._chain import chain_posteriors
from hapweave.methods.likelihoods.depth import DEEPEST_COPY, FEWEST_SITES, DepthModel, running_totals
from hapweave.model import Fragments
from hapweave.model.fragments import LONGEST_INSERT

_BIN_SITES, _BIN_BASES = 3, 100  # at least. A bin has the depth of its deepest site, as some sites are hard to read
_MOST_EXTRA = 2
_STRAY_COPIES = 0.2  # the depth that is left where every copy is absent: reads are aligned some way into a gap
_SHORT_READ_TRUST = 0.2  # short reads also get lost in repeats, on every copy alike

# The prior, after the rice and yeast assemblies of the benchmarks.
_BREAKPOINTS_A_BASE, _LEAST_BREAKPOINTS, _MOST_BREAKPOINTS = 1e-5, 2e-3, 0.05  # of a change between two bins
_MORE_AT_ONCE = 0.3  # for each further copy that changes there: related haplotypes share their deletions
_COST_A_READ = 0.9  # nats a read length for each copy too few, and twice that for one too many

_UNREAD = 0.01  # the share of the reads that show no allele in a bin by chance
_STEP_DISPERSION = 1.5  # the variance over the mean of the reads that stop at a breakpoint
_TAILS = 30  # degrees of freedom of a step's size, as alignments fail in bursts
_CHANCE_GAPS, _FOR_A_GAP, _MOST_FOR_GAPS = 2, 2.0, 8.0  # reads that skip by chance; nats for each further one, in all

_CLEARLY_FEWER, _CLEARLY_MORE = 0.85, 0.98  # the chances at which the copies are said not to be the ploidy
_NAMED_COPIES = 0.3  # the quantile of their number that is then given: a copy had better be missed than invented


@dataclass(frozen=True, eq=False)
class CopyNumber:
    """(sites,) the copies that are present, and the chance that this is so."""

    copies: NDArray[np.int64]
    chance: NDArray[np.float64]


def copy_number(
    fragments: Fragments,
    positions: NDArray[np.int64],
    ploidy: int,
    model: DepthModel,
    told: NDArray[np.bool_] | bool = True,
) -> CopyNumber:
    """told: the sites whose depth counts. One without a read may not have been looked at, and never does."""
    counts = fragments.depths(len(positions)) * told * model.even
    found = CopyNumber(np.full(len(counts), ploidy), np.ones(len(counts)))
    seen = np.flatnonzero(counts)
    if not len(seen := seen[np.bincount(model.contigs[seen])[model.contigs[seen]] >= FEWEST_SITES]):
        return found
    weight = np.minimum(DEEPEST_COPY / model.per_copy[seen], 1)
    depths, skipping = weight * counts[seen], weight * _skipping(fragments, model)[seen]
    firsts, bases, opens = _bins(positions[seen], model.contigs[seen])
    level, model = np.maximum.reduceat(depths, firsts), model.take(seen[firsts])
    changes = _changes(level, np.minimum.reduceat(skipping, firsts), bases, opens, ploidy, model)
    chances = chain_posteriors(changes, _emissions(level, bases, ploidy, model), opens.view(np.uint8), ploidy)

    at_most = chances.cumsum(axis=1)
    clear = (at_most[:, ploidy - 1] > _CLEARLY_FEWER) | (at_most[:, ploidy] < 1 - _CLEARLY_MORE)
    copies = np.where(clear, (at_most < _NAMED_COPIES).sum(axis=1), ploidy)
    # An extra copy that goes unnamed spoils about half of the genotypes.
    chance = chances[np.arange(len(copies)), copies] + (copies == ploidy) * (1 - at_most[:, ploidy]) / 2
    # A bin with a breakpoint inside has the depth of its deeper part, so its other sites go to the neighbour.
    own = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(depths)))
    for step in (-1, 1):
        other = np.clip(own + step, 0, len(firsts) - 1)
        lower = (copies[other] < copies[own]) & (2 * depths < level[other] + level[own])
        own = np.where(lower & (model.contigs[other] == model.contigs[own]), other, own)
    found.copies[seen], found.chance[seen] = copies[own], chance[own]
    return found


def _bins(
    positions: NDArray[np.int64], contigs: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Each bin's first site, its bases, and whether it is the first of its contig."""
    opens = np.diff(contigs, prepend=-1) > 0
    steps = np.minimum(np.diff(positions, prepend=0), _BIN_BASES) * _BIN_SITES
    numbers = running_totals(np.where(opens, 0, np.minimum(steps, _BIN_BASES)), opens) // (_BIN_BASES * _BIN_SITES)
    firsts = np.flatnonzero(opens | (np.diff(numbers, prepend=-1) > 0))
    onward = np.where(np.append(opens[1:], True), 1, np.diff(positions, append=0))
    return firsts, np.add.reduceat(onward, firsts), opens[firsts]


def _skipping(fragments: Fragments, model: DepthModel) -> NDArray[np.int64]:
    """(sites,) the long reads that skip each site and a bin's worth with it. Mates skip sites anyway."""
    long_reads, sites = model.long_reads, fragments.sites
    gaps = fragments.gaps if long_reads.any() else np.zeros(0, np.int64)
    gaps = gaps[sites[gaps + 1] - sites[gaps] > _BIN_SITES]
    starts, stops = (np.bincount(ends, minlength=len(long_reads)) for ends in (sites[gaps] + 1, sites[gaps + 1]))
    skipping: NDArray[np.int64] = (starts - stops).cumsum() * long_reads
    return skipping


def _trust_in_loss(model: DepthModel) -> NDArray[np.float64]:
    return model.trust * np.where(model.long_reads, 1, _SHORT_READ_TRUST)


# In the two tables below, the bins are the last axis while they are worked out, as NumPy is slow on short rows.


def _emissions(
    level: NDArray[np.float64], bases: NDArray[np.int64], ploidy: int, model: DepthModel
) -> NDArray[np.float64]:
    """(bins, copies) the Poisson likelihood of each bin's depth, by the share of its reads that are new."""
    copies, trust = np.arange(ploidy + _MOST_EXTRA + 1)[:, None], _trust_in_loss(model)
    shares = np.maximum(copies, _STRAY_COPIES)
    cost = _COST_A_READ * np.where(copies > ploidy, 2, 1) * np.abs(copies - ploidy)
    logs = level * np.log(shares / ploidy) - np.minimum(model.per_copy, DEEPEST_COPY) * (shares - ploidy)
    logs -= cost * np.minimum(model.read_length / LONGEST_INSERT, 1)
    logs *= np.where(copies > ploidy, np.sqrt(model.trust * trust), trust) * -np.expm1(-bases / model.read_length)
    return np.ascontiguousarray(np.exp(np.maximum(logs - logs.max(axis=0), -30)).T)


def _changes(
    level: NDArray[np.float64],
    skipping: NDArray[np.float64],
    bases: NDArray[np.int64],
    opens: NDArray[np.bool_],
    ploidy: int,
    model: DepthModel,
) -> NDArray[np.float64]:
    """(bins, changes in the copies) the prior of each, times how well it explains the step in depth."""
    most, per_copy = ploidy + _MOST_EXTRA, np.minimum(model.per_copy, DEEPEST_COPY)
    changes = np.arange(-most, most + 1)[:, None]
    before = np.where(opens, ploidy * per_copy, np.roll(level, 1))
    apart = np.where(opens, np.inf, (bases + np.roll(bases, 1)) / 2)
    renewed = np.minimum(apart / model.read_length, 1) / np.sqrt(_trust_in_loss(model))
    variances = (before + level + 1) * (renewed + _UNREAD) + _STEP_DISPERSION * per_copy * np.abs(changes)
    misses = (level - before) - per_copy * changes
    logs = -(_TAILS + 1) / 2 * np.log(1 + misses**2 / (_TAILS * variances)) - np.log(variances) / 2
    logs = (logs - logs[most]) * np.exp(-apart / model.read_length)
    opened = skipping - np.where(opens, 0, np.roll(skipping, 1))
    for side, reads in ((slice(most), opened), (slice(most + 1, None), -opened)):
        logs[side] += np.clip(_FOR_A_GAP * (reads - _CHANCE_GAPS), 0, _MOST_FOR_GAPS)
    priors = np.minimum(_LEAST_BREAKPOINTS + _BREAKPOINTS_A_BASE * apart, _MOST_BREAKPOINTS)
    weights = priors * _MORE_AT_ONCE ** (np.abs(changes) - 1.0) * np.exp(logs)
    weights[most] = 1
    return np.ascontiguousarray(weights.T)

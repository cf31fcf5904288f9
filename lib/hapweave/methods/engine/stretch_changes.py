"""Changes that no single site can make: over a stretch, one haplotype becomes a copy of another, or is absent.

Where haplotypes are identical, reads tell only the share of each distinct one. A B B B and A A B B then differ at
every site, and changing one site gains nothing. So each read is weighed once under each change, its gain is spread over
its sites, and a hidden Markov model whose states are the changes finds the stretches where one pays for its price.
"""

from __future__ import annotations

from functools import cache
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._stretches import best_scores, viterbi
from hapweave.methods.engine.allowed import AllowedGenotypes
from hapweave.methods.likelihoods._read_fit import read_penalties, sum_over_reads
from hapweave.methods.likelihoods.alleles import error_rates
from hapweave.methods.likelihoods.depth import DEEPEST_COPY, DepthModel
from hapweave.model import MISSING, Fragments
from hapweave.model.rows import least_in_row

_PRICE = 3.0  # nats at each end of a stretch, as for a new pattern of alleles
_PRICE_OF_A_RIVAL = 1.0  # in rating a genotype: where identical haplotypes part, either reading of them has an end
_DEAREST_END = 24.0  # nats. The passes that follow can move an end to where it costs less
_OUTLIER = 2e-3  # what a read is worth, against its best haplotype, once that is gone
_NOT_ALLOWED = 5.0  # nats for each site at which a change gives a genotype that the site rules out
_STRAY_READS = 0.08  # what a read is worth once its haplotype is absent, as some are aligned into a gap
_CLEARLY_PRESENT = 0.5  # a haplotype is never absent where it has this share of a copy's depth to itself
_OTHER_ABSENCE = 20.0  # nats, summed over sites, for which another haplotype becomes the absent one


@cache
def _changes(ploidy: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each state's haplotype, and the one that it becomes a copy of. State 0 changes nothing."""
    changed, source = np.array([(0, 0), *permutations(range(ploidy), 2)]).T
    return changed, source


def read_shares(reads: Fragments, haplotypes: NDArray[np.int8]) -> NDArray[np.float32]:
    """(reads, ploidy) the chance that each read comes from each haplotype."""
    penalties = read_penalties(reads, haplotypes, error_rates())
    likelihoods = np.exp(np.maximum(least_in_row(penalties)[:, None] - penalties, -30))
    shares: NDArray[np.float32] = likelihoods / likelihoods.sum(axis=1, keepdims=True)
    return shares


class StretchChanges:
    """The changes to `haplotypes`, (sites, ploidy). fresh: marks each site that no read links to those before it."""

    def __init__(
        self,
        reads: Fragments,
        haplotypes: NDArray[np.int8],
        fresh: NDArray[np.uint8],
        allowed: AllowedGenotypes | None = None,
    ) -> None:
        self._haplotypes, self.shares = haplotypes, read_shares(reads, haplotypes)
        self._changed, source = _changes(haplotypes.shape[1])
        self._results, depths = haplotypes.take(source, 1), reads.depths(len(haplotypes))
        power = np.minimum(DEEPEST_COPY * haplotypes.shape[1] / depths.clip(1), 1).astype(np.float32)[:, None]
        by_read = np.log1p(
            (self.shares.take(source, 1) - self.shares.take(self._changed, 1)) * np.float32(1 - _OUTLIER)
        )
        # A read across an end can lose its haplotype, but gains none.
        ends = _PRICE - power * sum_over_reads(reads, np.minimum(by_read, 0), len(haplotypes), crossing=True)
        ends[:, 0] = 0
        gains = power * sum_over_reads(reads, by_read / reads.lengths[:, None].astype(np.float32), len(haplotypes))
        if allowed is not None:
            prior = allowed.log_weights_after(haplotypes, self._changed, self._results)
            gains += np.maximum(prior - prior[:, :1], -_NOT_ALLOWED)
        self._gains, self._ends, self._fresh = gains, np.minimum(ends, _DEAREST_END), fresh

    def best(self) -> NDArray[np.int8]:
        """The haplotypes after the likeliest changes."""
        states, result = viterbi(self._gains, self._ends, self._fresh), self._haplotypes.copy()
        sites = np.flatnonzero(states)
        result[sites, self._changed[states[sites]]] = self._results[sites, states[sites]]
        return result

    def certainty(self) -> NDArray[np.float64]:
        """(sites,) the chance of each genotype, against the likeliest change that alters it."""
        ends = np.where(self._fresh[:, None], np.float32(0), np.maximum(self._ends - (_PRICE - _PRICE_OF_A_RIVAL), 0))
        scores = best_scores(self._gains, ends, self._fresh)
        same = self._results == self._haplotypes.take(self._changed, 1)
        lead = np.where(same, scores, -np.inf).max(axis=1) - np.where(same, -np.inf, scores).max(axis=1)
        chances: NDArray[np.float64] = (1 + np.tanh(lead / 2)) / 2
        return chances


def without_absent(
    reads: Fragments, haplotypes: NDArray[np.int8], copies: NDArray[np.int64], depth: DepthModel
) -> NDArray[np.int8]:
    """`haplotypes` with only so many `copies` at each site. Those that the reads can best spare become MISSING."""
    haplotypes, (n_sites, ploidy) = haplotypes.copy(), haplotypes.shape
    for level in range(ploidy, int(copies.min(initial=ploidy)), -1):
        shares, sites = read_shares(reads, haplotypes), np.flatnonzero(copies < level)
        losses = sum_over_reads(reads, np.log1p(shares * np.float32(_STRAY_READS - 1)), n_sites)[sites]
        losses[haplotypes[sites] == MISSING] = -1e6
        ends = np.full(losses.shape, _OTHER_ABSENCE / 2, np.float32)
        fresh = np.diff(sites + depth.contigs[sites], prepend=-2) > 1
        spared = viterbi(losses, ends, fresh.view(np.uint8))
        alone = sum_over_reads(reads, (shares > 0.9).astype(np.float32), n_sites)[sites, spared]
        absent = alone < np.maximum(_CLEARLY_PRESENT * depth.per_copy[sites], 2)
        haplotypes[sites[absent], spared[absent]] = MISSING
    return haplotypes

"""How deep one copy is read, and how far depth can be trusted to count copies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments
from hapweave.model.fragments import LONGEST_INSERT

DEEPEST_COPY = 25
"""Reads a copy past which more add no weight. Capture and mapping favour some haplotypes, and hundreds of reads
would turn that bias into proof."""

FEWEST_SITES = 8
"""On a contig with fewer, nothing is concluded from depth."""

_SHORTEST_READ = 150  # bases. Depth is alike over this distance, however few sites a read shows
_DISPERSIONS = np.array([1, 1.5, 2.5, 4, 8, 20, 100])  # the variance of depth over its mean: 1 for Poisson
# Nats for each e-fold of dispersion, once and for each place. Most libraries are nearly even, and one broad peak can
# mimic several narrow ones.
_AGAINST_DISPERSION, _AGAINST_DISPERSION_A_PLACE = 2, 0.04
_SCALES = np.geomspace(0.8, 2.5, 58)  # the depths of all copies that are tried, as multiples of the median
_STRAY = 0.05  # the share of a genome whose depth is anything at all
_COPIES_LOST = np.arange(-1, 4)
_GENOMES = np.array(
    [
        [0.01, 0.96, 0.02, 0.005, 0.005],
        [0.03, 0.7, 0.17, 0.07, 0.03],
        [0.02, 0.48, 0.3, 0.16, 0.04],
        [0.03, 0.35, 0.27, 0.2, 0.15],
    ]
)
"""The share of a genome that lacks so many copies, for haplotypes from close to very distant."""
_EVEN = 0.2
_WHOLE_LOCUS = 0.8  # the share of its locus that a read of an amplicon spans, at least
_ENOUGH_PLACES = 10  # independent ones. With fewer, depth is trusted in proportion


@dataclass(frozen=True, eq=False)
class DepthModel:
    """Each field is (sites,), and the same throughout a contig.

    contigs: the number of each site's contig in its pack.
    per_copy: the fragments that one copy gives a site.
    trust: the power of a Poisson likelihood of depth. It is 1 for even shotgun reads, and near 0 for amplicons.
    read_length: the mean bases from a fragment's first site to its last.
    """

    contigs: NDArray[np.int64]
    per_copy: NDArray[np.float64]
    trust: NDArray[np.float64]
    read_length: NDArray[np.float64]

    @property
    def even(self) -> NDArray[np.bool_]:
        """Whether depth tells of copies at all. In captures and amplicons only the shares of the reads do."""
        return self.trust >= _EVEN

    @property
    def long_reads(self) -> NDArray[np.bool_]:
        return self.read_length > LONGEST_INSERT

    def take(self, sites: NDArray[np.int64]) -> DepthModel:
        return DepthModel(self.contigs[sites], self.per_copy[sites], self.trust[sites], self.read_length[sites])


def fit_depth(
    fragments: Fragments, positions: NDArray[np.int64], ploidy: int, contigs: NDArray[np.int64] | None = None
) -> DepthModel:
    """contigs: for a pack, its `Sites.contig_numbers`. Each contig is fitted by itself."""
    contigs = np.zeros(len(positions), np.int64) if contigs is None else contigs
    n_sites, depth = np.bincount(contigs), fragments.depths(len(positions))
    seen, owners = np.flatnonzero(depth), contigs[fragments.first_sites]

    def mean_by_contig(numbers: NDArray[np.int64], values: NDArray[np.int64]) -> NDArray[np.float64]:
        means: NDArray[np.float64] = np.bincount(numbers, values, len(n_sites)) / np.bincount(
            numbers, minlength=len(n_sites)
        ).clip(1)
        return means

    spans = positions[fragments.last_sites] - positions[fragments.first_sites]
    span = np.maximum(mean_by_contig(owners, spans), _SHORTEST_READ)
    per_copy, trust = np.maximum(mean_by_contig(contigs[seen], depth[seen]), 1) / ploidy, np.zeros(len(n_sites))
    if len(seen) and n_sites.max() >= FEWEST_SITES:
        gaps = np.append(np.diff(positions[seen]), np.inf)
        places = np.minimum(gaps / span[contigs[seen]], 1) + 1e-9  # of each site, counting a read's length as one
        may_be_even = np.bincount(contigs[seen], places, len(n_sites)) >= _EVEN * _ENOUGH_PLACES
        stacked = (
            np.bincount(owners, fragments.lengths * (2 * _span_their_locus(fragments, positions) - 1), len(n_sites)) > 0
        )
        edges, depths = np.searchsorted(contigs[seen], np.arange(len(n_sites) + 1)).tolist(), depth[seen]
        for contig in np.flatnonzero((n_sites >= FEWEST_SITES) & may_be_even & ~stacked).tolist():
            own = slice(edges[contig], edges[contig + 1])
            per_copy[contig], trust[contig] = _fit_mixture(np.bincount(depths[own], places[own]), ploidy)
    return DepthModel(contigs, per_copy[contigs], trust[contigs], span[contigs])


def _fit_mixture(places: NDArray[np.number], ploidy: int) -> tuple[float, float]:
    """One copy's depth and the trust in it, from the places that have each depth.

    Depth is a mixture over the number of copies present, so stretches that lack some do not lower the estimate.
    """
    depths, so_far = places.nonzero()[0], places.cumsum()
    n_places = float(so_far[-1])
    median = int(so_far.searchsorted(n_places / 2))
    logs = places[depths].astype(np.float32) @ np.array([_log_densities(ploidy, median, d) for d in depths.tolist()])
    against = _AGAINST_DISPERSION + _AGAINST_DISPERSION_A_PLACE * n_places
    logs = logs.reshape(len(_DISPERSIONS), -1) - against * np.log(_DISPERSIONS)[:, None]
    dispersion, scale, _ = np.unravel_index(logs.argmax(), (len(_DISPERSIONS), len(_SCALES), len(_GENOMES)))
    trust = min(n_places / _ENOUGH_PLACES, 1) / _DISPERSIONS[dispersion]
    return float(_SCALES[scale] * median / ploidy), float(trust)


@lru_cache(2048)  # 13 MB
def _log_densities(ploidy: int, median: int, depth: int) -> NDArray[np.float32]:
    """Of one depth, for each dispersion, scale and genome."""
    totals, copies = _SCALES[:, None] * median, np.maximum(ploidy - _COPIES_LOST, 1)
    # The root of a count is nearly normal, with a variance of a quarter of the dispersion.
    misses, variances = np.sqrt(depth) - np.sqrt(totals * copies / ploidy), _DISPERSIONS[:, None, None] / 4
    densities = np.exp(np.maximum(misses**2 / (-2 * variances), -50)) / np.sqrt(2 * np.pi * variances)
    logs: NDArray[np.float32] = np.log(
        (1 - _STRAY) * (densities @ _GENOMES.T) + _STRAY / np.sqrt(3 * totals), dtype=np.float32
    )
    return logs.ravel()


def _span_their_locus(fragments: Fragments, positions: NDArray[np.int64]) -> NDArray[np.bool_]:
    """(fragments,) Where most alleles lie on such reads, as in amplicons and GBS, no mixture is fitted.

    Each such locus has a depth of its own, and a few of them can look like a genome that lacks copies here and there.
    """
    firsts, lasts, n_sites = fragments.first_sites, fragments.last_sites, len(positions)
    ends = np.flatnonzero(
        np.cumsum(np.bincount(firsts, minlength=n_sites) - np.bincount(lasts, minlength=n_sites)) == 0
    )
    lengths = positions[ends] - positions[np.append(0, ends[:-1] + 1)]
    whole: NDArray[np.bool_] = (
        positions[lasts] - positions[firsts] >= _WHOLE_LOCUS * np.repeat(lengths, np.diff(ends, prepend=-1))[firsts]
    )
    return whole


def running_totals(values: NDArray[np.int64], opens: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The cumulative sum of values from 0 up, which starts anew at each of the `opens`."""
    totals = values.cumsum()
    found: NDArray[np.int64] = totals - np.maximum.accumulate(np.where(opens, totals - values, 0))
    return found

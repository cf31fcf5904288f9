"""The part of a sample's fragments that the sweeps of one window use."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hapweave.errors import InputError
from hapweave.limits import MAX_ALLELES, MAX_DEPTH
from hapweave.methods.likelihoods.depth import DEEPEST_COPY, fit_depth
from hapweave.methods.likelihoods.paralogs import SET_ASIDE, find_paralogs
from hapweave.model import MISSING, Fragments, Sites
from hapweave.model.kinds import FragmentKind
from hapweave.model.rows import varies_in_row

_KEY_BITS = 40  # of the random number for each site and allele. Their sum then tells a fragment's alleles from others


def usable_reads(
    reads: Fragments,
    sites: Sites,
    calls: NDArray[np.int8],
    doubtful: NDArray[np.bool_],
    *,
    random: np.random.Generator,
    count: Callable[[str, str, NDArray[np.int32]], None],
) -> Fragments:
    """What bears on a phase or a genotype, less the reads of paralogs and those over the depth cap.

    reads: over these `sites`. calls: (sites, ploidy), with codes for absent copies.
    doubtful: (sites,) the calls whose genotype is to be inferred. RNA never bears on those.
    count: told the topic and the reason for which some fragments are left out, and the first site of each.
    """

    def without(dropped: NDArray[np.bool_], topic: str, reason: str) -> Fragments:
        count(topic, reason, reads.first_sites[dropped])
        return reads.take(np.flatnonzero(~dropped))

    positions, n_alleles, ploidy = sites.positions, sites.n_alleles, calls.shape[1]
    if (reads.alleles >= n_alleles[reads.sites]).any():
        raise InputError("a fragment names an allele that its site lacks")
    if len(reads) and not reads.has_rna:
        depth, known = fit_depth(reads, positions, ploidy), np.where(calls < n_alleles[:, None], calls, MISSING)
        paralogs = find_paralogs(reads, positions, ploidy, depth, calls=known)
        count(*SET_ASIDE, paralogs.firsts)
        reads = paralogs.kept
    varied, is_rna = varies_in_row(calls), np.repeat(reads.of_kind(FragmentKind.SPLICED), reads.lengths)
    reads = reads.keep(np.where(doubtful[reads.sites], ~is_rna, varied[reads.sites]))
    reads = reads.take(np.flatnonzero((reads.lengths > 1) | doubtful[reads.first_sites]))
    if reads.has_rna:
        reads = without(_overexpressed(reads, random), "fragments skipped", "RNA reads that repeat many others")
    if len(reads):
        least_depth = np.minimum.reduceat(np.bincount(reads.sites)[reads.sites], reads.offsets[:-1])
        too_deep = least_depth * random.random(len(reads)) >= min(DEEPEST_COPY * ploidy, MAX_DEPTH)
        reads = without(too_deep, "fragments skipped", f"over {DEEPEST_COPY} a copy at one site")
    return reads


def _overexpressed(fragments: Fragments, random: np.random.Generator) -> NDArray[np.bool_]:
    """Which RNA reads to drop, at random: of n that show the same alleles, about the square root of n stay.

    A haplotype with many more reads than the others would otherwise be taken for two copies.
    """
    codes = fragments.sites.astype(np.int64) * MAX_ALLELES + fragments.alleles
    listed, which = np.unique(codes, return_inverse=True)
    keys = np.add.reduceat(random.integers(1 << _KEY_BITS, size=len(listed))[which], fragments.offsets[:-1])
    _, pattern, counts = np.unique(keys, return_inverse=True, return_counts=True)
    order = np.lexsort((random.random(len(keys)), pattern))
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.arange(len(keys)) - np.repeat(counts.cumsum() - counts, counts)
    dropped: NDArray[np.bool_] = fragments.of_kind(FragmentKind.SPLICED) & (ranks >= np.sqrt(counts[pattern]))
    return dropped

"""How well each possible genotype of a site fits what the VCF says of it: GT, PL or AD."""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import NDArray

from hapweave.limits import MAX_GENOTYPES
from hapweave.methods.likelihoods._site_weights import weigh_calls
from hapweave.methods.likelihoods.rates import COUNT_ERROR
from hapweave.model import Genotypes, SiteTable
from hapweave.model.fragments import offsets_of

_ALLELE_BIAS = 2.0  # an assay that favours one allele seldom does so by more than this factor


@cache
def possible_genotypes(ploidy: int, n_alleles: int) -> NDArray[np.int8]:
    """(genotypes, ploidy) sorted alleles of each genotype, in the order of a VCF's PL."""
    listed = sorted(combinations_with_replacement(range(n_alleles), ploidy), key=lambda alleles: alleles[::-1])
    table = np.array(listed, np.int8).reshape(len(listed), ploidy)
    table.flags.writeable = False
    return table


def allele_counts(calls: NDArray[np.int8], n_alleles: int) -> NDArray[np.int8]:
    """(..., alleles) copies of each allele in (..., ploidy) calls."""
    counts: NDArray[np.int8] = (calls[..., None] == np.arange(n_alleles, dtype=np.int8)).sum(axis=-2, dtype=np.int8)
    return counts


@cache
def read_shares(ploidy: int, n_alleles: int) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """(genotypes, alleles) the copies in each possible genotype, and (3, ...) the log of their share of the reads.

    The three are for an assay that favours no allele, one that favours REF, and one that favours ALT.
    """
    copies = allele_counts(possible_genotypes(ploidy, n_alleles), n_alleles)
    shares = np.array([copies * np.r_[bias, np.ones(n_alleles - 1)] for bias in (1, _ALLELE_BIAS, 1 / _ALLELE_BIAS)])
    shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1 / _ALLELE_BIAS)
    return copies, np.log((1 - COUNT_ERROR) * shares + COUNT_ERROR / n_alleles)


def genotype_weights(
    genotypes: Genotypes,
    sample: int,
    *,
    regenotype: bool,
    sites: slice = slice(None),
    counted_elsewhere: NDArray[np.bool_] | None = None,
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Likelihoods of a sample's `possible_genotypes` at each site, the best being 1, as offsets and values.

    Without `regenotype` a genotype that lacks a called allele has weight 0, so a whole call leaves one genotype,
    and PL or AD choose only among the ways to fill a missing one. With it, PL replaces the call, and
    AD is weighed against it. A call that passes through says nothing.
    A site with over MAX_GENOTYPES genotypes gets no values.

    counted_elsewhere: marks those of the `sites` whose reads come as fragments too. Their PL and AD are not used.
    """
    ploidy = int(genotypes.ploidy[sample])
    indexes = np.arange(*sites.indices(len(genotypes.sites)))
    n_alleles = genotypes.sites.n_alleles[sites]
    kinds = {count: comb(ploidy + count - 1, ploidy) for count in np.unique(n_alleles).tolist()}
    widths = np.zeros(len(indexes), np.int64)
    for count, width in kinds.items():
        widths[n_alleles == count] = width if width <= MAX_GENOTYPES else 0
    offsets = offsets_of(widths)
    values = np.empty(offsets[-1], np.float32)
    for count in (count for count, width in kinds.items() if width <= MAX_GENOTYPES):
        rows = np.flatnonzero(n_alleles == count)
        values[offsets[rows, None] + np.arange(kinds[count])] = weigh_calls(
            genotypes,
            sample,
            indexes[rows],
            *read_shares(ploidy, count),
            regenotype=regenotype,
            counted_elsewhere=None if counted_elsewhere is None else counted_elsewhere[rows].view(np.uint8),
        )
    return offsets, values


def table_rows(
    table: SiteTable, sample: int, sites: NDArray[np.int64], width: int
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """(sites, width) one sample's values, and (sites,) whether it has them."""
    present = table.offsets[sites + 1] - table.offsets[sites] >= width
    rows = np.zeros((len(sites), width))
    rows[present] = table.values[sample][table.offsets[sites[present], None] + np.arange(width)]
    present &= (rows >= 0).all(axis=1)
    return np.maximum(rows, 0), present

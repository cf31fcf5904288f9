"""Mendel's rules at single sites: what parents can give, and which of their genotypes the offspring allow."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.meiosis import meiosis_of
from hapweave.methods.likelihoods.genotypes import possible_genotypes
from hapweave.methods.likelihoods.sites import Table

_LARGEST_TABLE = 1 << 20  # genotypes of father x mother x offspring; past it, a site's segregation is not looked at
_EM_ROUNDS = 12  # allele frequencies of two to four classes have settled by then


def numbered(ploidy: int, n_alleles: int, genotypes: NDArray[np.int8]) -> NDArray[np.int64]:
    """The place among `possible_genotypes` of each of (..., ploidy) genotypes."""
    number = {tuple(row): index for index, row in enumerate(possible_genotypes(ploidy, n_alleles).tolist())}
    rows = np.sort(genotypes, axis=-1).reshape(-1, ploidy).tolist()
    return np.array([number[tuple(row)] for row in rows]).reshape(genotypes.shape[:-1])


@lru_cache(maxsize=256)
def gamete_shares(ploidy: int, n_alleles: int, double_reduction: float) -> NDArray[np.float32]:
    """(parent's genotypes, gamete's genotypes) the chance of each gamete."""
    meiosis, parents = meiosis_of(ploidy, double_reduction), possible_genotypes(ploidy, n_alleles)
    given = numbered(ploidy // 2, n_alleles, parents[:, meiosis.gametes])
    shares = np.zeros((len(parents), len(possible_genotypes(ploidy // 2, n_alleles))), np.float32)
    np.add.at(shares, (np.arange(len(parents))[:, None], given), meiosis.prior)
    return shares


@lru_cache(maxsize=256)
def zygotes(sizes: tuple[int, int], n_alleles: int) -> NDArray[np.int64]:
    """(one gamete's genotypes, the other's) the genotype that the two make."""
    one, other = (possible_genotypes(size, n_alleles) for size in sizes)
    both = np.concatenate([np.repeat(one[:, None], len(other), 1), np.repeat(other[None], len(one), 0)], axis=2)
    return numbered(sum(sizes), n_alleles, both)


def best_gametes(parent: Table, ploidy: int, n_alleles: int, double_reduction: float) -> Table:
    """(sites, gamete's genotypes) the weight of the best genotype of the parent that can give each."""
    able = gamete_shares(ploidy, n_alleles, double_reduction) > 0
    return np.stack([parent[:, column].max(axis=1) for column in able.T], axis=1)


def best_zygotes(father: Table, mother: Table, sizes: tuple[int, int], n_alleles: int) -> Table:
    """From both parents' `best_gametes`, the same for the offspring's genotypes."""
    best = np.zeros((len(father), len(possible_genotypes(sum(sizes), n_alleles))), np.float32)
    for gamete, made in enumerate(zygotes(sizes, n_alleles)):
        best[:, made] = np.maximum(best[:, made], father[:, gamete, None] * mother)
    return best


def one_sided(offspring: Table, given: Table, made: NDArray[np.int64]) -> Table:
    """(offspring, sites, genotypes) likelihoods, as those of the one known parent's gamete.

    given: (sites, its gametes) their chances. made: `zygotes`, with that parent first.
    What the unknown parents give at each site is fitted to the offspring by EM, as they may be one or many.
    """
    others = np.full((offspring.shape[1], made.shape[1]), 1 / made.shape[1], np.float32)
    fits = sum(given[:, gamete, None] * offspring[:, :, zygote] for gamete, zygote in enumerate(made))
    for _ in range(_EM_ROUNDS):
        shares = fits * others + 1e-30
        others = ((shares / shares.sum(axis=2, keepdims=True)).sum(axis=0) + 1 / made.shape[1]) / (len(offspring) + 1)
    table: Table = np.stack([(offspring[:, :, zygote] * others).sum(axis=2) for zygote in made], axis=2)
    return table


@lru_cache(maxsize=64)
def offspring_shares(sizes: tuple[int, int], n_alleles: int, double_reduction: float) -> NDArray[np.float32] | None:
    """(father's genotypes, mother's, offspring's) the chance of each of the last; None if that is too large a table."""
    fathers, mothers = (gamete_shares(2 * size, n_alleles, double_reduction) for size in sizes)
    n_genotypes = len(possible_genotypes(sum(sizes), n_alleles))
    if len(fathers) * len(mothers) * n_genotypes > _LARGEST_TABLE:
        return None
    made = zygotes(sizes, n_alleles)[..., None] == np.arange(n_genotypes)
    return np.ascontiguousarray(np.einsum("fa,mb,abc->fmc", fathers, mothers, made, optimize=True), np.float32)

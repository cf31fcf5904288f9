"""The emissions of the inheritance HMM: how well each genotype fits each offspring's data at each site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine.allowed import listable
from hapweave.methods.family._offspring_sums import lay_out, mixed, site_sums
from hapweave.methods.likelihoods.genotypes import allele_counts, possible_genotypes
from hapweave.methods.likelihoods.sites import Table
from hapweave.model.fragments import offsets_of

_MOST_CODES = 1 << 16  # entries in the table from a genotype's code to its place in PL
_FURTHER_COPY = 0.15  # a wrong call is off by two copies this much less often than by one, and so on
_MOST_ERRORS = 0.75  # a call that is drawn at random is wrong about this often


def fits_family(ploidy: int, n_alleles: int) -> bool:
    """Whether a member of this ploidy can have a site with so many alleles."""
    return listable(ploidy, n_alleles) and (ploidy + 1) ** (n_alleles - 1) <= _MOST_CODES


@cache
def _codes(ploidy: int) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
    """A genotype's code is the sum of its alleles' digits. PL's order is the same for any number of alleles."""
    most = max(count for count in range(1, 33) if fits_family(ploidy, count))
    digits = np.array([0, *((ploidy + 1) ** place for place in range(most - 1))], np.int32)
    listed = possible_genotypes(ploidy, most)
    genotype_of_code = np.zeros((ploidy + 1) ** (most - 1), np.int16)
    genotype_of_code[digits[listed].sum(axis=1)] = np.arange(len(listed))
    return digits, genotype_of_code


@cache
def confusion(ploidy: int, n_alleles: int) -> Table:
    """(true genotypes, called ones) what a wrong call is."""
    counts = allele_counts(possible_genotypes(ploidy, n_alleles), n_alleles)
    copies = np.maximum(counts[:, None] - counts, 0).sum(axis=2)
    weights = np.where(copies > 0, _FURTHER_COPY**copies, len(counts) == 1)
    table: Table = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return table


def error_rates(sites: NDArray[np.float32], offspring: NDArray[np.float32]) -> NDArray[np.float32]:
    """(sites, offspring) from each site's error rate and each offspring's multiple of it."""
    rates: NDArray[np.float32] = np.minimum(sites[:, None] * offspring, np.float32(_MOST_ERRORS))
    return rates


@dataclass(frozen=True, eq=False)
class OffspringCalls:
    """likelihoods: (genotypes of all sites, `count` offspring padded to a multiple of 8). A site's rows begin at its
        start.

    if_wrong: the same, given that the offspring's data are those of another genotype. None if errors are not fitted.
    """

    ploidy: int
    count: int
    n_alleles: NDArray[np.uint8]
    starts: NDArray[np.int64]
    likelihoods: NDArray[np.float32]
    if_wrong: NDArray[np.float32] | None
    digits: NDArray[np.int32]
    genotype_of_code: NDArray[np.int16]

    @classmethod
    def of(
        cls,
        ploidy: int,
        n_alleles: NDArray[np.uint8],
        tables: Mapping[int, Table],
        *,
        errors: bool = False,
        least: float = 0,
    ) -> OffspringCalls:
        """From (offspring, sites of that kind, genotypes) likelihoods for each number of alleles, raised to `least`."""
        if set(tables) != set(np.unique(n_alleles).tolist()) or not fits_family(ploidy, max(tables)):
            raise ValueError("each kind of site needs likelihoods, and few enough alleles")
        widths = np.zeros(len(n_alleles), np.int64)
        for kind in tables:
            widths[n_alleles == kind] = len(possible_genotypes(ploidy, kind))
        starts, count = offsets_of(widths), len(next(iter(tables.values())))
        flat = np.empty((1 + errors, starts[-1], -(-count // 8) * 8), np.float32)
        for kind, table in tables.items():
            table = np.ascontiguousarray(table, np.float32)
            lay_out(flat, table, starts[:-1][n_alleles == kind], confusion(ploidy, kind), least)
        digits, genotype_of_code = _codes(ploidy)
        return cls(
            ploidy=ploidy,
            count=count,
            n_alleles=n_alleles,
            starts=starts,
            likelihoods=flat[0],
            if_wrong=flat[1] if errors else None,
            digits=digits,
            genotype_of_code=genotype_of_code,
        )

    def take(self, sites: NDArray[np.int64]) -> OffspringCalls:
        widths = np.diff(self.starts)[sites]
        starts = offsets_of(widths)
        rows = np.repeat(self.starts[sites] - starts[:-1], widths) + np.arange(starts[-1])
        if_wrong = None if self.if_wrong is None else self.if_wrong[rows]
        return replace(
            self, n_alleles=self.n_alleles[sites], starts=starts, likelihoods=self.likelihoods[rows], if_wrong=if_wrong
        )

    def with_errors(self, sites: NDArray[np.float32], offspring: NDArray[np.float32]) -> OffspringCalls:
        """Given each site's error rate and each offspring's multiple of it."""
        assert self.if_wrong is not None
        likelihoods = mixed(self.likelihoods, self.if_wrong, self.starts, error_rates(sites, offspring))
        return replace(self, likelihoods=likelihoods, if_wrong=None)

    def expected(self, table: NDArray[np.float32], chances: NDArray[np.float32]) -> NDArray[np.float32]:
        """(sites, offspring) the sum over each site's rows of `table` times `chances`.

        Both are shaped as `likelihoods`, or the chances are one column for all offspring.
        """
        return site_sums(table, chances, self.starts)[:, : self.count]

    def picks(self, fathers: NDArray[np.int8], mothers: NDArray[np.int8]) -> NDArray[np.int32]:
        """(sites, states) each state's row, from the (sites, gametes, copies) alleles of each parent's gametes."""
        codes = self.digits[fathers].sum(axis=2)[:, :, None] + self.digits[mothers].sum(axis=2)[:, None]
        rows = self.genotype_of_code[codes.reshape(len(codes), -1)] + self.starts[:-1, None].astype(np.int32)
        return np.ascontiguousarray(rows)

    def dosages(self) -> NDArray[np.float32]:
        """(sites, offspring) expected copies of the ALT alleles; NaN where an offspring has no data."""
        alts = (possible_genotypes(self.ploidy, int(self.n_alleles.max())) > 0).sum(axis=1).astype(np.float32)
        genotype = np.arange(self.starts[-1]) - np.repeat(self.starts[:-1], np.diff(self.starts))
        totals = self.expected(self.likelihoods, np.ones((len(genotype), 1), np.float32))
        best = np.maximum.reduceat(self.likelihoods, self.starts[:-1])[:, : self.count]
        flat = totals > 0.999 * np.diff(self.starts)[:, None] * best
        return np.where(flat, np.float32("nan"), self.expected(self.likelihoods, alts[genotype, None]) / totals)

"""Which samples have data on a contig, or on each contig of a pack."""

from __future__ import annotations

from collections.abc import Mapping
from math import prod

import numpy as np
from numpy.typing import NDArray

from hapweave.model import FragmentSource, Genotypes, Sites, SiteTable


def with_calls(genotypes: Genotypes) -> NDArray[np.bool_]:
    """(contigs, samples) whether the VCF says anything of a sample there."""
    sites = genotypes.sites
    called = highest(genotypes.calls, sites) >= 0
    if genotypes.restated is not None:
        called |= highest(genotypes.restated.view(np.int8), sites) > 0
    for table in (genotypes.depths, genotypes.likelihoods):
        if table is not None:
            called |= (highest(table, sites) > 0) & (genotypes.ploidy > 0)
    return called


def highest(table: NDArray[np.int8] | SiteTable, sites: Sites) -> NDArray[np.int64]:
    """(contigs, samples) the highest value of a (samples, sites, ...) table; -1 where there is none."""
    if isinstance(table, SiteTable):
        values: NDArray[np.integer] = table.values
        starts = table.offsets[sites.contig_starts]
    else:
        values, starts = table.reshape(len(table), prod(table.shape[1:])), sites.contig_starts * prod(table.shape[2:])
    found, filled = np.full((len(sites.names), len(values)), -1), starts[1:] > starts[:-1]
    if filled.any():
        found[filled] = np.maximum.reduceat(values, starts[:-1][filled], axis=1).T
    return found


def with_reads(genotypes: Genotypes, fragments: Mapping[str, FragmentSource]) -> NDArray[np.bool_]:
    """(contigs, samples)."""
    sites = genotypes.sites
    found = np.zeros((len(sites.names), len(genotypes.samples)), np.bool_)
    for sample, name in enumerate(genotypes.samples):
        if name in fragments:
            found[
                sites.contig_numbers[fragments[name].window(0, len(sites)).first_sites] if sites.packed else 0, sample
            ] = True
    return found


def with_data(genotypes: Genotypes, fragments: Mapping[str, FragmentSource]) -> NDArray[np.bool_]:
    """(contigs, samples) whether there is any allele, AD, PL or read."""
    tables = (genotypes.calls, genotypes.depths, genotypes.likelihoods)
    found: NDArray[np.bool_] = np.any([highest(one, genotypes.sites) >= 0 for one in tables if one is not None], axis=0)
    return found | with_reads(genotypes, fragments)

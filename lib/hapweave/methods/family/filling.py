"""Filling the offspring's missing calls at markers that are set aside.

Inheritance says little of such a marker. But it often has a twin nearby, on the same amplicon or the same misplaced
scaffold, or it hardly varies. So each missing dosage is predicted from the one neighbour that predicts the marker's
known calls best, and its chance is that of the sibs with the same dosage at that neighbour.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.crosses import Family
from hapweave.methods.family.members import Members
from hapweave.methods.family.options import POPULATION
from hapweave.model import MISSING, Phasing

_NEIGHBOURS = 30  # on each side; more would only add chance resemblances


def fill_from_neighbours(
    members: Members, family: Family, sites: NDArray[np.int64], phasing: Phasing, least_chance: float
) -> None:
    """At those of the `sites` that have two alleles and mostly have calls. What is filled stays unphased."""
    assert phasing.certainty is not None
    sites = sites[members.genotypes.sites.n_alleles[sites] == 2]
    starts, contigs = members.genotypes.sites.contig_starts, members.genotypes.sites.contig_numbers
    for ploidy in {cross.ploidy for cross in family.crosses}:
        samples = np.array([members.sample_of[name] for name in family.offspring if members.ploidy[name] == ploidy])
        for site in sites.tolist():
            own = members.genotypes.calls[samples, site, :ploidy]
            lacking, known = np.flatnonzero((own == MISSING).all(axis=1)), own.min(axis=1) >= 0
            if not len(lacking) or known.sum() < max(POPULATION, len(lacking)):
                continue
            first, stop = np.clip([site - _NEIGHBOURS, site + _NEIGHBOURS + 1], *starts[contigs[site] :][:2])
            near = phasing.haplotypes[samples, first:stop, :ploidy]
            classes = np.where((near >= 0).all(axis=2), (near > 0).sum(axis=2), ploidy + 1).T
            classes[site - first] = 0  # in the marker's own place, a neighbour that tells nothing
            chances = _chances(own.sum(axis=1), known, classes, lacking, ploidy)
            sure = chances.max(axis=1) >= least_chance
            filled = samples[lacking[sure]]
            phasing.haplotypes[filled, site, :ploidy] = np.arange(ploidy)[::-1] < chances[sure].argmax(axis=1)[:, None]
            phasing.certainty[filled, site] = chances[sure].max(axis=1)


def _chances(
    dosages: NDArray[np.int64],
    known: NDArray[np.bool_],
    classes: NDArray[np.int64],
    lacking: NDArray[np.int64],
    ploidy: int,
) -> NDArray[np.float64]:
    """(lacking, dosages). classes: (neighbours, offspring) their dosages there, with ploidy + 1 for none."""
    counts = np.zeros((len(classes), ploidy + 2, ploidy + 1))
    np.add.at(counts, (np.arange(len(classes))[:, None], classes[:, known], dosages[known]), 1)
    prior = (counts[0].sum(axis=0) + 1 / (ploidy + 1)) / (known.sum() + 1)
    totals = counts.sum(axis=2, keepdims=True)
    left_out = (counts * np.log((np.maximum(counts - 1, 0) + prior) / np.maximum(totals, 1))).sum(axis=(1, 2))
    best = np.where(classes[:, lacking] <= ploidy, left_out[:, None], -np.inf).argmax(axis=0)
    chances: NDArray[np.float64] = ((counts + prior) / (totals + 1))[best, classes[best, lacking]]
    return chances

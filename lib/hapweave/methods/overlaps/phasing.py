"""Any phaser, run on sites into which the overlapping records are joined."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import islice
from math import comb

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.limits import MAX_ALLELES, MAX_GENOTYPES
from hapweave.methods.likelihoods.rates import LEAST_COUNTED_QUALITY
from hapweave.methods.overlaps.pairs import Pairs, overlapping_pairs
from hapweave.methods.overlaps.reconcile import reconcile
from hapweave.model import UNPHASED, FragmentSource, Genotypes, Phasing
from hapweave.model.joined_sites import JoinedFragments, JoinedGenotypes, JoinedSites

_STRAY_SHARE = 0.2  # of the calls or reads that could show two ALTs together, errors explain no more
_SAMPLES_ASKED = 8  # whose reads are looked at for one pair of records

Sources = Mapping[str, FragmentSource]


def phase_overlapping(
    phase: Callable[[Genotypes, Sources], Phasing],
    genotypes: Genotypes,
    fragments: Sources,
    account: Account,
    *,
    fills: bool,
    regenotype: bool,
) -> Phasing:
    """`phase`, so that no haplotype gets two ALTs that exclude each other. See `JoinedGenotypes` for the options."""
    pairs = overlapping_pairs(genotypes.sites) if genotypes.calls.size else None
    if pairs is None:
        return phase(genotypes, fragments)
    possible = _leave_room(pairs, genotypes)
    one_record = _could_be_one_record(pairs, genotypes)
    joins = pairs.joinable & np.where(pairs.exclusive, possible | (regenotype & one_record), possible & one_record)
    if fills and not regenotype:  # a call that is known of one record only has no spelling at a joined site
        uncalled = genotypes.calls[:, :, 0] < 0
        joins &= (uncalled[:, pairs.first] != uncalled[:, pairs.second]).mean(axis=0) < 0.5
    for pair in np.flatnonzero(joins & pairs.apart).tolist() if fragments else ():
        joins[pair] = not _reads_show_both(int(pairs.first[pair]), int(pairs.second[pair]), genotypes, fragments)

    if joins.any():
        sites = JoinedSites.of(genotypes.sites, _site_starts(pairs.take(joins), genotypes))
        joins &= sites.site_of[pairs.first] == sites.site_of[pairs.second]
    if joins.any():
        joined = JoinedGenotypes(sites, genotypes, fills=fills, regenotype=regenotype)
        account.count("overlapping records", "joined with a neighbour into one site", len(sites.members))
        account.count("calls skipped", "overlapping records name more copies than the ploidy", joined.n_impossible)
        sources = {name: JoinedFragments(sites, source) for name, source in fragments.items()}
        phasing = joined.phased(lambda own: phase(own, sources))
    else:
        phasing = phase(genotypes, fragments)
    reconcile(pairs.take(possible & ~joins & (pairs.covering > 0)), genotypes, phasing, account)
    return phasing


def _leave_room(pairs: Pairs, genotypes: Genotypes) -> NDArray[np.bool_]:
    """(pairs,) whether the calls bear out that the two exclude each other. If not, they tell of one change twice."""
    calls = genotypes.calls
    ours, theirs = np.where(pairs.joinable[:, None], calls[:, pairs.first] > 0, pairs.covered(calls)), pairs.alts(calls)
    both = ours.any(axis=2) & theirs.any(axis=2)
    too_many = ours.sum(axis=2) + theirs.sum(axis=2) > genotypes.ploidy[:, None]
    if genotypes.restated is not None:
        for records, alts in ((pairs.first, ours), (pairs.second, theirs)):
            too_many |= both & genotypes.restated[:, records] & (alts == (calls[:, records] >= 0)).all(axis=2)
    if genotypes.phase_sets is not None:
        sets = genotypes.phase_sets[:, pairs.first]
        too_many |= (sets != UNPHASED) & (sets == genotypes.phase_sets[:, pairs.second]) & (ours & theirs).any(axis=2)
    possible: NDArray[np.bool_] = too_many.sum(axis=0) <= _STRAY_SHARE * both.sum(axis=0)
    return possible


def _could_be_one_record(pairs: Pairs, genotypes: Genotypes) -> NDArray[np.bool_]:
    """(pairs,) records that were split from one share its position, and each sample's REF depth or total depth."""
    positions = genotypes.sites.positions
    alike: NDArray[np.bool_] = positions[pairs.first] == positions[pairs.second]
    if (table := genotypes.depths) is not None:
        ours, theirs = table.take(pairs.first), table.take(pairs.second)
        our_refs, their_refs = (one.values[:, one.offsets[:-1]] for one in (ours, theirs))
        unknown = (our_refs < 0) | (their_refs < 0)
        if genotypes.restated is not None:  # their depths may be implied ones
            unknown |= genotypes.restated[:, pairs.first]
        same_refs, same_totals = our_refs == their_refs, ours.totals() == theirs.totals()
        alike &= (unknown | same_refs).all(axis=0) | (unknown | same_totals).all(axis=0)
    return alike


def _reads_show_both(first: int, second: int, genotypes: Genotypes, fragments: Sources) -> bool:
    may_have_both = (genotypes.calls[:, [first, second]] != 0).any(axis=2).all(axis=1)
    names = (name for name, may in zip(genotypes.samples, may_have_both, strict=True) if may and name in fragments)
    for name in islice(names, _SAMPLES_ASKED):
        reads = fragments[name].window(first, second + 1)
        is_alt = (reads.alleles > 0) & (reads.qualities >= LEAST_COUNTED_QUALITY)
        owners = np.repeat(np.arange(len(reads)), reads.lengths)
        ours, theirs = (set(owners[is_alt & (reads.sites == record)].tolist()) for record in (first, second))
        if len(ours & theirs) > max(1, _STRAY_SHARE * min(len(ours), len(theirs))):
            return True
    return False


def _site_starts(joins: Pairs, genotypes: Genotypes) -> NDArray[np.bool_]:
    """(records,) A record joins the site before it if it joins each of its records, and the limits allow."""
    n_alleles, ploidy = genotypes.sites.n_alleles, int(genotypes.ploidy.max())
    most = max(count for count in range(1, MAX_ALLELES + 1) if comb(ploidy + count - 1, ploidy) <= MAX_GENOTYPES)
    pairs, opens = set(zip(joins.first.tolist(), joins.second.tolist(), strict=True)), np.ones(len(n_alleles), np.bool_)
    start = count = 0
    for record in np.unique(joins.second).tolist():
        if opens[record - 1]:
            start, count = record - 1, int(n_alleles[record - 1])
        count += int(n_alleles[record]) - 1
        opens[record] = count > most or any((other, record) not in pairs for other in range(start, record))
    return opens

"""Which genotypes one individual's reads bear out: how far to trust the calls, and the search with open dosages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine._beam_search import search
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._forward_backward import ForwardBackward
from hapweave.methods.engine.allowed import AllowedGenotypes, listable, plausible
from hapweave.methods.engine.layout import Layout
from hapweave.methods.engine.rules import Plan
from hapweave.methods.engine.solve import refine
from hapweave.methods.engine.stretch_changes import StretchChanges
from hapweave.methods.likelihoods._read_fit import mismatches, sum_over_reads
from hapweave.methods.likelihoods.depth import DEEPEST_COPY, DepthModel
from hapweave.methods.likelihoods.rates import INDEPENDENT_READS, LEAST_COUNTED_QUALITY
from hapweave.methods.likelihoods.sites import SiteEvidence
from hapweave.model.rows import any_in_row, least_in_row

_PLAUSIBLE, _MOST_GENOTYPES = 1e-5, 8  # of the best, by the site's own reads: the genotypes that are searched
_CAPTURED_READS = 6  # a copy: what a count is worth in that choice after capture, which can halve a haplotype's share
_PATTERN_WEIGHT = 1.5  # a pattern that the neighbours lack is then about 40 times less likely than one of theirs
_MOST_COPY_ROUNDS = 3
_APART = 30  # sites between two changed stretches
_MENDED_BY_PASSES = 25.0  # nats that the ragged ends of a good change may lose, until the next pass moves them
_DISPUTING_READS = 2.5
_UNSEEN_SHARE, _UNSEEN_MARGIN = 0.2, 6  # of a copy's depth; and reads under it, as shallow copies go unseen by chance
_DISPUTED, _CALL_POWER = (0.02, 0.05), (1.0, 0.03)
"""The power of the calls' odds, by the share of them that the reads dispute. Misalignment disputes a few percent of
true calls. More are disputed when dosages were counted from these same reads, and then whole runs of calls are wrong
together, so that their odds must not add up."""


@dataclass(frozen=True, eq=False)
class Genotyped:
    """Over the sites of a layout: haplotypes, (sites, ploidy), and the chance of each genotype."""

    haplotypes: NDArray[np.int8]
    certainty: NDArray[np.floating]


def disputed_calls(
    layout: Layout, haplotypes: NDArray[np.int8], depth: DepthModel
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Two masks over the layout's sites, given the calls as phased.

    The first is where the reads would have another genotype, if only by their shares. The second is where they
    contradict this one: a haplotype's own reads show another allele, or over a stretch it has hardly any.
    """
    changes = StretchChanges(layout.reads, haplotypes, layout.opens.view(np.uint8))
    wrong = mismatches(layout.reads, haplotypes, changes.shares, LEAST_COUNTED_QUALITY)
    own = sum_over_reads(layout.reads, changes.shares, len(haplotypes))
    moved, depth = any_in_row(changes.best() != haplotypes), depth.take(layout.sites)
    fewest = np.minimum(_UNSEEN_SHARE * depth.per_copy, depth.per_copy - _UNSEEN_MARGIN)
    unseen = moved & depth.even & (least_in_row(own) < fewest)
    contradicted = unseen | any_in_row(wrong > np.maximum(own / 2, _DISPUTING_READS))
    return moved | contradicted, contradicted


def call_power(
    disputed: NDArray[np.bool_], judged: NDArray[np.bool_], contigs: NDArray[np.int64], *, counted: bool
) -> NDArray[np.float64]:
    """(sites,) by the share of its contig's `judged` calls that are disputed.

    counted: the calls come with AD or PL, and so from reads. Their odds never add up.
    """
    n_judged = np.bincount(contigs, judged)
    shares = np.where(counted | (n_judged == 0), 1, np.bincount(contigs, disputed & judged) / n_judged.clip(1))
    return np.interp(shares, _DISPUTED, _CALL_POWER)[contigs]


def on_contigs_with(marked: NDArray[np.bool_], contigs: NDArray[np.int64]) -> NDArray[np.bool_]:
    """(sites,) whether each one's contig has a marked site."""
    found: NDArray[np.bool_] = (np.bincount(contigs, marked) > 0)[contigs]
    return found


def open_genotypes(
    calls: NDArray[np.int8],
    n_alleles: NDArray[np.uint8],
    wanted: NDArray[np.bool_],
    evidence: SiteEvidence,
    depth: DepthModel,
) -> tuple[AllowedGenotypes, NDArray[np.bool_]]:
    """The plausible genotypes of the `wanted` sites, and those of these sites whose genotypes can be listed."""
    kinds, is_open = {}, np.zeros_like(wanted)
    most_reads = np.where(depth.even, INDEPENDENT_READS, _CAPTURED_READS * calls.shape[1])
    for count in np.flatnonzero(np.bincount(n_alleles[wanted])).tolist():
        if listable(calls.shape[1], count):
            rows = np.flatnonzero(wanted & (n_alleles == count))
            prior, is_open[rows] = evidence.prior(rows, count), True
            counted = evidence.counted(rows, count, most_reads=most_reads[rows])
            kinds[count] = (rows, plausible(prior, prior * counted, _PLAUSIBLE, _MOST_GENOTYPES))
    return AllowedGenotypes.among(calls, kinds), is_open


def genotype(layout: Layout, allowed: AllowedGenotypes, n_alleles: NDArray[np.uint8], plan: Plan) -> Genotyped:
    """Beam search, and then forward-backward passes in turn with changes to whole stretches."""
    ploidy = allowed.alleles.shape[1]
    rules, model, weight = plan.rules(ploidy), plan.model, 0.0
    if plan.passes:
        model, weight = replace(model, most_depth=DEEPEST_COPY * ploidy), _PATTERN_WEIGHT
    evidence = layout.evidence(allowed, n_alleles, model, rules.most_listed, Account(), weight)
    haplotypes = search(evidence, rules)
    hmm = ForwardBackward(evidence, haplotypes)
    result = Genotyped(np.empty_like(haplotypes), np.empty(len(haplotypes)))
    going = np.ones(len(haplotypes), np.bool_)  # each contig's result is taken in the round in which it settles
    for rounds_left in range(_MOST_COPY_ROUNDS, -1, -1):
        (estimate,) = refine(evidence, haplotypes, plan.passes, hmm=hmm)
        if not plan.passes:
            return Genotyped(haplotypes, estimate.certainty)
        changes = StretchChanges(layout.reads, haplotypes, layout.opens.view(np.uint8), allowed)
        better = changes.best()
        refused = ~(allowed.hold(better) & going & (rounds_left > 0))
        better[refused] = haplotypes[refused]
        if (better != haplotypes).any():
            _undo_losses(evidence, haplotypes, better, layout.contigs)
        settled = going & ~on_contigs_with(any_in_row(better != haplotypes), layout.contigs)
        if settled.any():
            np.copyto(result.haplotypes, haplotypes, where=settled[:, None])
            np.copyto(result.certainty, estimate.certainty * changes.certainty(), where=settled)
        if not (going := going & ~settled).any():
            break
        hmm.change_to(better)
    return result


def _undo_losses(
    evidence: Evidence, haplotypes: NDArray[np.int8], changed: NDArray[np.int8], contigs: NDArray[np.int64]
) -> None:
    """The gains of stretches are rough. Take back each change that the exact likelihood plainly speaks against."""
    sites = np.flatnonzero(any_in_row(changed != haplotypes))
    starts = sites[np.diff(sites, prepend=-_APART - 1) > _APART]
    starts = np.union1d(starts, np.flatnonzero(np.diff(contigs)) + 1)
    gains = np.add.reduceat(evidence.log_likelihoods(changed) - evidence.log_likelihoods(haplotypes), starts)
    undone = sites[gains[np.searchsorted(starts, sites, "right") - 1] < -_MENDED_BY_PASSES]
    changed[undone] = haplotypes[undone]

"""From a phasing, and whatever else is known of one contig, to its scores."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.limits import MAX_ALLELES, MAX_PLOIDY
from hapweave.methods.metrics.blocks import Blocks, count_blocks
from hapweave.methods.metrics.reads import count_reads
from hapweave.methods.metrics.truth import Comparison, count_errors, same_alleles
from hapweave.model import ABSENT, MISSING, UNPHASED, FragmentSource, Genotypes, Phasing, Sites
from hapweave.model.absent_copies import code_absent_copies
from hapweave.model.scores import QUALITY_LEVELS, Scores, spans

_CALLS_AT_ONCE = 1 << 19  # samples are scored in batches of so many calls, since a call takes up to 200 bytes meanwhile


@dataclass(frozen=True, eq=False)
class _Calls:
    """alleles: (samples, sites, highest ploidy), where an absent copy is an allele of its own.

    n_absent, labels, quality: (samples, sites) absent copies, phase sets and PQ.
    """

    ploidy: NDArray[np.uint8]
    alleles: NDArray[np.int8]
    n_absent: NDArray[np.int8]
    labels: NDArray[np.int32]
    quality: NDArray[np.int8]

    @classmethod
    def of(cls, genotypes: Genotypes, unlabelled: int = UNPHASED) -> _Calls:
        shape = genotypes.calls.shape[:2]
        labels = np.broadcast_to(np.int32(unlabelled) if genotypes.phase_sets is None else genotypes.phase_sets, shape)
        quality = np.broadcast_to(np.int8(-1) if genotypes.phase_quality is None else genotypes.phase_quality, shape)
        coded = code_absent_copies(genotypes.calls, genotypes.ploidy, genotypes.copy_number, genotypes.sites.n_alleles)
        return cls(genotypes.ploidy, *coded, labels, quality)

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        copies = (self.alleles >= 0).sum(axis=2, dtype=np.uint8)
        marks: NDArray[np.bool_] = (copies == self.ploidy[:, None]) & (copies > 0)
        return marks

    @cached_property
    def heterozygous(self) -> NDArray[np.bool_]:
        """The copies that are present differ."""
        differ = ((self.alleles != self.alleles[:, :, :1]) & (self.alleles >= 0)).any(axis=2)
        short = np.nonzero(self.n_absent)
        rows, n_present = self.alleles[short].view(np.uint8), self.ploidy[short[0]] - self.n_absent[short]
        differ[short] = (rows == rows.min(axis=1, keepdims=True, initial=MAX_ALLELES)).sum(axis=1) < n_present
        marks: NDArray[np.bool_] = self.known & differ
        return marks

    def take(self, samples: NDArray[np.integer] | None, sites: NDArray[np.integer] | None) -> _Calls:
        """These samples, or these sites, or both, in this order. Index -1 gives calls that are ABSENT."""
        tables: list[NDArray[Any]] = [self.alleles, self.n_absent, self.labels, self.quality]
        for axis, indexes in enumerate((samples, sites)):
            if indexes is not None and not np.array_equal(indexes, np.arange(self.labels.shape[axis])):
                blanks = zip(tables, (ABSENT, 0, UNPHASED, -1), strict=True)
                tables = [_taken(table, indexes, axis, blank) for table, blank in blanks]
        return _Calls(self.ploidy if samples is None else _taken(self.ploidy, samples, 0, 0), *tables)


def _taken(table: NDArray[Any], indexes: NDArray[np.integer], axis: int, blank: int) -> NDArray[Any]:
    if not table.shape[axis]:
        return np.full((*table.shape[:axis], len(indexes), *table.shape[axis + 1 :]), blank, table.dtype)
    taken: NDArray[Any] = table.take(indexes, axis) if axis else table[indexes]
    taken[(slice(None),) * axis + (indexes < 0,)] = blank
    return taken


@dataclass(frozen=True, eq=False)
class _Paired:
    """Another file's calls. rows: its row for each scored sample. columns: its column for each site of the truth."""

    calls: _Calls
    rows: NDArray[np.int64]
    columns: NDArray[np.int32] | None = None

    def take(self, samples: NDArray[np.int64]) -> _Calls:
        return self.calls.take(self.rows[samples], self.columns)


def score_phasing(
    genotypes: Genotypes,
    phasing: Phasing | None = None,
    *,
    truth: Genotypes | None = None,
    masked: Genotypes | None = None,
    fragments: Mapping[str, FragmentSource] | None = None,
    fits: Collection[str] = (),
    account: Account | None = None,
) -> Scores:
    """Score `phasing` of `genotypes` on one contig, or else the phase that the genotypes came with.

    truth: the true haplotypes, paired by sample name and by site. With no phase sets, it is one block.
    masked: the phaser's input, whose missing calls it was to fill.
    fits: samples for which to keep the reads' depth and mismatches at each site.
    """
    account, names, sites = account or Account(), genotypes.samples, genotypes.sites
    calls = _Calls.of(genotypes) if phasing is None else _phased_calls(genotypes, phasing)
    account.count("calls", "with an absent copy", int(np.count_nonzero(calls.n_absent)))
    if truth is not None:
        shared = sites.find(truth.sites)
        n_shared = int((shared >= 0).sum())
        account.count("sites", "in both files", n_shared)
        account.count("sites", "in the truth only", len(truth.sites) - n_shared)
        account.count("sites", "in the phased file only", len(sites) - n_shared)
        all_true = _Paired(_Calls.of(truth, unlabelled=0), _rows_of(names, truth.samples))
        if masked is not None:
            all_given = _Paired(_Calls.of(masked), _rows_of(names, masked.samples), masked.sites.find(truth.sites))

    def score(batch: range) -> Scores:
        samples = np.arange(batch.start, batch.stop)
        found = calls.take(samples, None)
        scores = Scores(names[batch.start : batch.stop], found.ploidy)
        blocks = Blocks.of(found.heterozygous & (found.labels != UNPHASED), found.labels)
        rated = found.quality[blocks.samples, blocks.sites][~blocks.opens]
        scores.quality[0] = np.bincount(rated[rated >= 0], minlength=QUALITY_LEVELS)
        if fragments is not None:
            count_reads(scores, sites, found.alleles, blocks, fragments, fits)
        if truth is None:
            count_blocks(scores, blocks, found.heterozygous, sites.positions)
            return scores
        if (alone := all_true.rows[samples] < 0).any():
            own = blocks.keep(alone[blocks.samples])
            count_blocks(scores, own, found.heterozygous & alone[:, None], sites.positions)
        scores.count("has_truth", np.flatnonzero(~alone))
        true = all_true.take(samples)
        right = _compare(scores, found.take(None, shared), true, truth.sites, account)
        if masked is not None:
            hidden = (all_given.take(samples).alleles == MISSING).any(axis=2) & true.known
            scores.count("masked", np.nonzero(hidden)[0])
            scores.count("imputed_wrong", np.nonzero(hidden & ~right)[0])
        return scores

    step = max(_CALLS_AT_ONCE // max(len(sites), len(truth.sites) if truth else 0, 1), 1)
    everyone = range(len(names))
    return _side_by_side([score(everyone[first : first + step]) for first in range(0, len(names) or 1, step)])


def _side_by_side(parts: Sequence[Scores]) -> Scores:
    """The scores of different samples on one contig, as one."""
    if len(parts) == 1:
        return parts[0]
    names = tuple(name for part in parts for name in part.samples)
    whole, first = Scores(names, np.concatenate([part.ploidy for part in parts])), 0
    for part in parts:
        whole.quality += part.quality
        whole.fits |= part.fits
        for name, values in part.counts.items():
            whole.count(name, first + np.arange(len(values)), values)
        for table in part.places.values():
            table["sample"] += first
        first += len(part.samples)
    for name in dict.fromkeys(name for part in parts for name in part.places):
        whole.place(name, np.concatenate([part.places[name] for part in parts if name in part.places]))
    return whole


def _phased_calls(genotypes: Genotypes, phasing: Phasing) -> _Calls:
    alleles, shape = phasing.haplotypes, genotypes.calls.shape[:2]
    if not alleles.shape[:2] == phasing.blocks.shape == phasing.quality.shape == shape or alleles.shape[2] > MAX_PLOIDY:
        raise InputError("the phasing must have the samples and sites of its genotypes")
    if alleles.max(initial=0) >= MAX_ALLELES or phasing.quality.max(initial=0) >= QUALITY_LEVELS:
        raise InputError(f"a phasing's alleles must be under {MAX_ALLELES}, and its qualities under {QUALITY_LEVELS}")
    copies = (alleles.max(axis=1, initial=ABSENT) > ABSENT).sum(axis=1, dtype=np.uint8)
    ploidy, copy_number = np.where(copies, copies, genotypes.ploidy), genotypes.copy_number
    if phasing.copy_number is not None:
        copy_number = np.where(
            phasing.copy_number >= 0, phasing.copy_number, -1 if copy_number is None else copy_number
        )
    coded = code_absent_copies(alleles, ploidy, copy_number, genotypes.sites.n_alleles)
    return _Calls(ploidy, *coded, phasing.blocks, phasing.quality)


def _rows_of(ours: tuple[str, ...], theirs: tuple[str, ...]) -> NDArray[np.int64]:
    if ours == theirs:
        return np.arange(len(ours))
    rows = {name: row for row, name in enumerate(theirs)}
    return np.array([rows.get(name, -1) for name in ours], np.int64)


def _compare(scores: Scores, found: _Calls, true: _Calls, sites: Sites, account: Account) -> NDArray[np.bool_]:
    """Count blocks and errors over the truth's sites. Returns the (samples, sites) calls of the right dosage."""
    alike = found.ploidy == true.ploidy
    if (unlike := ~alike & found.known.any(axis=1) & true.known.any(axis=1)).any():
        sample = int(unlike.argmax())
        text = f"sample {scores.samples[sample]!r} has ploidy {found.ploidy[sample]} on {sites.contig}"
        account.warn(f"{text}, but {true.ploidy[sample]} in the truth; such calls count as unphased", once="ploidy")
        account.count("calls not compared", "of another ploidy than the truth's", int(found.known[unlike].sum()))
    called = found.known & true.known & alike[:, None]
    width = min(found.alleles.shape[2], true.alleles.shape[2])
    right: NDArray[np.bool_] = called & same_alleles(found.alleles[:, :, :width], true.alleles[:, :, :width])
    samples, wrong = np.nonzero(called & ~right)
    scores.count("called", np.arange(len(alike)), called.sum(axis=1))
    scores.count("true_alleles", np.arange(len(alike)), true.known.sum(axis=1) * true.ploidy)
    scores.count("wrong_dosage", samples)
    scores.place("dosage", spans(samples, sites.positions[wrong], sites.positions[wrong], 0))

    phased = called & true.heterozygous & (found.labels != UNPHASED)
    count_blocks(scores, Blocks.of(phased, found.labels), true.heterozygous, sites.positions)
    account.count("calls not compared", "unphased in the truth", int((phased & (true.labels == UNPHASED)).sum()))
    phased &= true.labels != UNPHASED
    if (other_copies := phased & (found.n_absent != true.n_absent)).any():
        account.count("calls not compared", "of another copy number than the truth's", int(other_copies.sum()))
        phased &= ~other_copies
    for ploidy in np.unique(true.ploidy[phased.sum(axis=1) > 1]).tolist():
        blocks = Blocks.of(phased & (true.ploidy == ploidy)[:, None], found.labels, true.labels)
        if len(blocks):
            rows = blocks.samples, blocks.sites
            tables = (np.ascontiguousarray(calls.alleles[rows][:, :ploidy]) for calls in (found, true))
            count_errors(scores, Comparison(blocks, next(tables), next(tables), found.quality[rows]), sites.positions)
    return right

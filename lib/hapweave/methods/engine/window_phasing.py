"""One window of one individual, from its calls and reads to its haplotypes.

1. The reads of paralogs are set aside, and depth tells where copies are absent.
2. The calls are phased as they are. If the reads dispute none and none may change, that is all.
3. The genotypes are found anew, trusting the calls as far as step 2 bears them out.
4. Those genotypes are phased. A call that differs and may not change is flagged, and the block goes on without it.

The window may be a pack of small contigs. Each of them is then judged by itself, and gets what it would get alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine._beam_search import search
from hapweave.methods.engine.allowed import AllowedGenotypes
from hapweave.methods.engine.estimates import PhaseEstimate
from hapweave.methods.engine.genotyping import call_power, disputed_calls, genotype, on_contigs_with, open_genotypes
from hapweave.methods.engine.layout import Layout
from hapweave.methods.engine.rules import Plan
from hapweave.methods.engine.solve import refine
from hapweave.methods.engine.stretch_changes import without_absent
from hapweave.methods.likelihoods.copy_number import CopyNumber, copy_number
from hapweave.methods.likelihoods.depth import fit_depth
from hapweave.methods.likelihoods.paralogs import SET_ASIDE, find_paralogs
from hapweave.methods.likelihoods.sites import SiteEvidence, covered_by_fragments
from hapweave.model import ABSENT, MISSING, Fragments, Genotypes
from hapweave.model.genotypes import ABSENT_COPY, DOUBTED_DOSAGE, EXTRA_COPY, heterozygous, same_genotypes
from hapweave.model.kinds import FragmentKind
from hapweave.model.rows import any_in_row, varies_in_row

_SURE_AMONG_PARALOGS = 0.9  # at most, for a genotype: which cluster of reads is the paralog is a judgement
_SURE_IF_HARD_TO_READ = 0.9
_A_GUESS = 0.5  # a genotype from RNA alone, or one that its own reads contradict
_TRUSTED = 0.5  # the power of calls that are plainly better than counts of these reads
_SURE_TO_OVERRULE = 0.9  # such a call
_NEAR_CALLS, _MANY_DOUBTS, _DOUBTS_BY_A_PARALOG = 10, 4, 2  # calls on each side, and doubted ones among them


@dataclass(frozen=True, eq=False)
class PhasedWindow:
    """flags: (sites,) as in `Phasing`. usable: (sites,) the calls that may be written as the estimate has them."""

    estimate: PhaseEstimate
    flags: NDArray[np.uint8]
    usable: NDArray[np.bool_]
    hard_to_read: NDArray[np.bool_]


class WindowPhaser:
    """reads: with sites numbered from the window's start."""

    def __init__(
        self, genotypes: Genotypes, sample: int, window: slice, reads: Fragments | None, plan: Plan, account: Account
    ) -> None:
        self._genotypes, self._sample, self._window = genotypes, sample, window
        self._reads, self._plan, self._account = reads or Fragments.from_lists([]), plan, account
        self._calls = genotypes.calls[sample, window, : genotypes.ploidy[sample]]
        self._n_sites, self._ploidy = self._calls.shape
        self._n_alleles, self._positions = genotypes.sites.n_alleles[window], genotypes.sites.positions[window]
        self._contigs = genotypes.sites.contig_numbers[window]
        self._flags, self._hard = np.zeros(self._n_sites, np.uint8), np.zeros(self._n_sites, np.bool_)
        self._copies, self._copies_chance = np.full(self._n_sites, self._ploidy), np.ones(self._n_sites)

    def phase(self, core: slice) -> PhasedWindow:
        """core: the sites of the window whose reads are counted in the account."""
        self._dna = self._dna_reads(core)
        may_change, calls, varied = self._may_change(), self._calls, heterozygous(self._calls)
        if self._genotypes.copy_number is not None:
            lacking = self._genotypes.copy_number[self._sample, self._window] > 0
            self._flags[lacking] |= ABSENT_COPY
            varied |= lacking
        estimate, layout = self._phase_as(calls, varied)
        disputed, contradicted = self._disputes(estimate, layout)
        unsettled = on_contigs_with(disputed | may_change | (varied & (self._copies < self._ploidy)), self._contigs)
        if not unsettled.any():
            return PhasedWindow(estimate, self._flags, varied, self._hard)

        plain = varied & (self._copies == self._ploidy) & (self._flags == 0)
        counted = self._genotypes.depths is not None or self._genotypes.likelihoods is not None
        power = (
            call_power(disputed, plain, self._contigs, counted=counted) if self._plan.passes else np.ones(len(calls))
        )
        whole, found, certainty = self._genotypes_anew(unsettled, may_change, power)
        weighed, n_absent = ~np.isnan(certainty), (found != whole).sum(axis=1)
        self._flags[n_absent > 0] |= ABSENT_COPY
        trusted = unsettled & (power > _TRUSTED)
        if self._plan.passes:
            may_change &= ~trusted | (certainty >= _SURE_TO_OVERRULE) | (self._flags > 0) | any_in_row(calls == MISSING)
        # A call that must stay can still be phased if one copy is absent: it has the allele that the others leave.
        stays = ~may_change & (n_absent == 1) & same_genotypes(whole, calls)
        found[stays] = whole[stays]
        agrees = same_genotypes(found, calls)
        if (anew := on_contigs_with(~agrees, self._contigs)).any():
            second, layout = self._phase_as(found, anew & (weighed | varied) & varies_in_row(found))
            rows = np.flatnonzero(anew)
            estimate.put(rows, second, rows)
            contradicted = np.where(anew, self._disputes(second, layout)[1], contradicted)
        contradicted &= n_absent == 0
        self._hard |= contradicted
        borne_out = may_change | (agrees & ~contradicted)
        self._flags[weighed & ~borne_out & (n_absent == 0)] |= DOUBTED_DOSAGE
        usable = np.where(weighed, borne_out, varied)
        if trusted.any():
            usable &= ~trusted | may_change | ~self._unexplained(varied)
        certainty *= np.where(contradicted | self._only_rna(), _A_GUESS, 1)
        estimate.certainty[:] = np.where(unsettled, np.where(usable, certainty, np.nan), estimate.certainty)
        return PhasedWindow(estimate, self._flags, usable, self._hard)

    def _disputes(self, estimate: PhaseEstimate, layout: Layout | None) -> NDArray[np.bool_]:
        """(2, sites) as `disputed_calls` gives them."""
        found = np.zeros((2, self._n_sites), np.bool_)
        if layout is not None and self._plan.passes and len(self._dna):
            layout = layout if self._dna is self._reads else layout.with_reads(self._dna)
            found[:, layout.sites] = disputed_calls(layout, estimate.haplotypes[layout.sites], self._depth)
        return found

    def _dna_reads(self, core: slice) -> Fragments:
        """The reads that tell of dosage. Those of paralogs are dropped for good, and the copies are counted."""
        aside = self._reads.of_kind(FragmentKind.SPLICED) if self._reads.has_rna else None
        if aside is None and self._reads.kinds is not None:
            # Beside deeper ordinary reads, contacts tell only of phase: their short ends would pass for a paralog.
            ends = self._reads.of_kind(FragmentKind.CONTACT)
            aside = ends if 0 < 2 * self._reads.lengths[ends].sum() < len(self._reads.sites) else None
        dna = self._reads if aside is None else self._reads.take(np.flatnonzero(~aside))
        self._depth = fit_depth(dna, self._positions, self._ploidy, self._contigs)
        if not (self._plan.passes and len(dna)):
            return dna
        number = self._copy_number(dna)
        paralogs = find_paralogs(dna, self._positions, self._ploidy, self._depth, calls=self._calls, copies=number)
        if len(paralogs.firsts):
            self._account.count(*SET_ASIDE, ((paralogs.firsts >= core.start) & (paralogs.firsts < core.stop)).sum())
            self._flags[paralogs.sites] |= EXTRA_COPY
            dna, number = paralogs.kept, self._copy_number(paralogs.kept)
            self._reads = (
                dna if aside is None else Fragments.concatenate([dna, self._reads.take(np.flatnonzero(aside))])
            )
        if self._plan.counts_copies:
            self._copies, self._copies_chance = number.copies, number.chance
            self._flags[self._copies > self._ploidy] |= EXTRA_COPY
        return dna

    def _only_rna(self) -> bool:
        return len(self._reads) > 0 and len(self._dna) == 0

    def _copy_number(self, reads: Fragments) -> CopyNumber:
        """Where AD has far more reads than the fragments, their depth says nothing of copies."""
        told = self._genotypes.depths is None or covered_by_fragments(
            self._genotypes, self._sample, self._window, reads
        )
        return copy_number(reads, self._positions, self._ploidy, self._depth, told)

    def _may_change(self) -> NDArray[np.bool_]:
        may_change = np.zeros(self._n_sites, np.bool_)
        if self._plan.regenotype:
            may_change = self._calls[:, 0] != ABSENT
        elif self._genotypes.restated is not None:
            may_change = self._genotypes.restated[self._sample, self._window].copy()
        if self._only_rna() and may_change.any():
            self._account.warn(
                f"the reads of {self._genotypes.samples[self._sample]!r} are RNA, whose depths tell expression and not "
                "dosage: its whole calls are kept, and the others are guesses; take dosages from DNA",
                once="RNA dosages",
            )
            may_change &= (self._calls == MISSING).any(axis=1)
        return may_change

    def _genotypes_anew(
        self, unsettled: NDArray[np.bool_], may_change: NDArray[np.bool_], power: NDArray[np.float64]
    ) -> tuple[NDArray[np.int8], NDArray[np.int8], NDArray[np.float32]]:
        """The genotypes with every copy, and without the absent ones; and their chances, NaN where a call stands."""
        reads, varied = self._dna or self._reads, heterozygous(self._calls) & unsettled
        evidence = SiteEvidence(self._genotypes, self._sample, self._window, reads, regenotype=True, call_power=power)
        self._hard = evidence.hard_to_read() & unsettled
        doubted = varied & (self._plan.passes > 0 and not reads.has_rna)
        wanted = ((may_change | doubted) & (evidence.depth > 0)) | (may_change & evidence.stated)
        allowed, is_open = open_genotypes(self._calls, self._n_alleles, wanted, evidence, self._depth)
        whole, found, certainty = self._calls.copy(), self._calls.copy(), np.full(self._n_sites, np.nan, np.float32)
        if (active := is_open | varied).any():
            layout = Layout(reads, active, self._contigs)
            result = genotype(layout, allowed.take(layout.sites), self._n_alleles, self._plan)
            copies = np.where(is_open, self._copies, self._ploidy)[layout.sites]
            depth = self._depth.take(layout.sites)
            found[layout.sites] = without_absent(layout.reads, result.haplotypes, copies, depth)
            whole[layout.sites], certainty[layout.sites] = result.haplotypes, result.certainty
            certainty *= np.where(self._hard, _SURE_IF_HARD_TO_READ, 1)
            certainty *= self._copies_chance * np.where(self._flags & EXTRA_COPY, _SURE_AMONG_PARALOGS, 1)
        return whole, found, certainty

    def _unexplained(self, varied: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Sites around which several good calls are doubted, so that the reads there must come from elsewhere."""
        sites, unexplained = np.flatnonzero(varied), np.zeros(self._n_sites, np.bool_)
        if len(sites):
            doubted = (self._flags[sites] & DOUBTED_DOSAGE) > 0
            places, before = np.arange(len(sites)) + _NEAR_CALLS * self._contigs[sites], np.append(0, doubted.cumsum())
            near = (
                before[places.searchsorted(places + _NEAR_CALLS, "right")]
                - before[places.searchsorted(places - _NEAR_CALLS)]
            )
            unexplained[sites] = near >= np.where(self._flags[sites] & EXTRA_COPY, _DOUBTS_BY_A_PARALOG, _MANY_DOUBTS)
        return unexplained

    def _phase_as(self, calls: NDArray[np.int8], active: NDArray[np.bool_]) -> tuple[PhaseEstimate, Layout | None]:
        """An absent copy is phased as one more allele, which no read shows."""
        result, rules = PhaseEstimate.blank(calls), self._plan.rules(self._ploidy)
        if not active.any():
            return result, None
        layout, n_alleles = Layout(self._reads, active, self._contigs), self._n_alleles + any_in_row(calls == MISSING)
        allowed = AllowedGenotypes.only(
            np.where(calls == MISSING, self._n_alleles.view(np.int8)[:, None], calls)[layout.sites]
        )
        account, self._account = self._account, Account()  # the same reads would be counted again
        evidence = layout.evidence(allowed, n_alleles, self._plan.model, rules.most_listed, account)
        haplotypes = search(evidence, rules)
        (estimate,) = refine(evidence, haplotypes, self._plan.passes)
        haplotypes[haplotypes == self._n_alleles[layout.sites, None]] = MISSING
        result.put(layout.sites, replace(estimate, groups=layout.groups.astype(np.int32)))
        return result, layout

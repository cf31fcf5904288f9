"""Linkage analysis of a population's markers on one contig: which belong, their order and map, the parents' phase.

A beam search phases the parents at the markers that plainly belong, with the dosages that each site suggests by
itself. Every marker is then compared with the inheritance that the others give. Only after that may a parent's
dosage change, and the map is fitted only to the markers that stay. The search is repeated from the other end, and the
better answer is kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.engine import windows
from hapweave.methods.engine._beam_search import search
from hapweave.methods.engine._forward_backward import ForwardBackward
from hapweave.methods.engine.estimates import SURE, matching_order
from hapweave.methods.family import screening
from hapweave.methods.family._inheritance_hmm import InheritanceHmm
from hapweave.methods.family.crosses import Family
from hapweave.methods.family.distances import MAPPING_POPULATION, Hmms, PriorMap, fit_map
from hapweave.methods.family.evidence import FamilyTables, InheritanceModel, inheritance_hmm, sides_of
from hapweave.methods.family.joint import LEAST_MARGIN, Start, count_states, window_size
from hapweave.methods.family.marker_order import MapSegments, Path, find_gaps
from hapweave.methods.family.meiosis import UNLINKED
from hapweave.methods.family.members import Members
from hapweave.methods.family.options import MOST_WARNINGS
from hapweave.methods.family.pairing import MODELLED_PLOIDY, estimate_meioses
from hapweave.model.fragments import offsets_of
from hapweave.model.inheritance import ORDERS, Reason

_SWEEP_BYTES = 160 << 20  # of stored backward weights
_MEIOSIS_MARKERS = {True: 400, False: 120}  # for double reduction, by whether its states are few
_SAME_ANSWER = 2.0  # nats, within which two searches differ by no more than a doubtful marker
_FAR_MARGIN = 256  # markers on each side of an identical stretch; nearly identical homologues differ at few
_WIDE_GAP = 0.3  # Morgans; real maps seldom have one


@dataclass(frozen=True, eq=False)
class Linkage:
    """order: the sites that are used, in the order of the genetic map.

    model, start: over those. reasons, errors, orders, double_reduction: over all sites, as in a `FamilyMap`.
    """

    order: NDArray[np.int64]
    model: InheritanceModel
    start: Start | None
    reasons: NDArray[np.uint8]
    errors: NDArray[np.float32]
    orders: NDArray[np.uint8]
    double_reduction: dict[str, dict[str, float]]

    @classmethod
    def unfitted(cls, members: Members, family: Family, prior: PriorMap) -> Linkage:
        """All sites, as they come."""
        n, sites = len(prior.morgans), members.genotypes.sites
        model = InheritanceModel.before_fitting(members, family, prior.morgans)
        return cls(
            order=np.arange(n),
            model=replace(model, contigs=sites.contig_numbers) if sites.packed else model,
            start=None,
            reasons=np.zeros(n, np.uint8),
            errors=np.full(n, np.nan, np.float32),
            orders=np.zeros(n, np.uint8),
            double_reduction={},
        )

    @classmethod
    def of_pack(cls, parts: Sequence[Linkage], contigs: NDArray[np.int64]) -> Linkage:
        """From those of its contigs, with the meioses of the first. contigs: (sites,) the number of each one's."""
        firsts, models = offsets_of(np.array([len(one.reasons) for one in parts])), [one.model for one in parts]
        order = np.concatenate([first + one.order for first, one in zip(firsts, parts, strict=False)])
        sizes, multiples = [len(one.order) for one in parts], zip(*(one.multiples or () for one in models), strict=True)
        model = InheritanceModel(
            meioses=models[0].meioses,
            morgans=np.concatenate([one.morgans for one in models]),
            muted=np.concatenate([one.muted for one in models]),
            errors=np.concatenate([one.errors for one in models if one.errors is not None]),
            multiples=[np.repeat(own, sizes, axis=0) for own in multiples],
            contigs=contigs[order],
        )
        return cls(
            order=order,
            model=model,
            start=Start(np.concatenate([one.start.haplotypes for one in parts if one.start is not None]), {}),
            reasons=np.concatenate([one.reasons for one in parts]),
            errors=np.concatenate([one.errors for one in parts]),
            orders=np.concatenate([one.orders for one in parts]),
            double_reduction={
                contig: shares for one in parts for contig, shares in one.double_reduction.items() if shares
            },
        )

    def without_markers(self, reason: Reason) -> Linkage:
        return replace(self, order=self.order[:0], reasons=np.full_like(self.reasons, reason))


class LinkageAnalysis:
    """Its arrays and its `tables` are over some `rows` of the sites, and `order` lists those along the map so far."""

    def __init__(
        self, members: Members, rows: NDArray[np.int64], tables: FamilyTables, prior: PriorMap, account: Account
    ) -> None:
        self._members, self._rows, self._tables, self._prior_map, self._account = members, rows, tables, prior, account
        self._family = family = tables.family
        self._positions = self._members.genotypes.sites.positions[rows]
        self._intervals = len(family.offspring) >= MAPPING_POPULATION and not prior.short
        self._prior, self._haplotypes = prior.morgans[rows], self._tables.unphased.copy()
        self._model = InheritanceModel.before_fitting(self._members, family, prior.first_guess()[rows])
        dosages, n = screening.Dosages.of(self._tables.calls), len(rows)
        # The data and not the reference say where to begin, so a mirrored contig gets the very same answer.
        marks = np.abs(np.hstack(dosages.deviations)).sum(axis=1).round(2).tolist()
        self._order, self._dosages = np.arange(n)[:: 1 if marks <= marks[::-1] else -1], dosages
        distorted = screening.distorted(self._members, family, rows)
        self._silent = distorted & ~dosages.segregating  # it would put all offspring into the same few states
        self._silent[self._order] |= self._repeats(self._order)
        self._missing = dosages.too_many_missing() & (not any(name in self._members.sources for name in family.parents))
        self._dropped, self._linked, self._orders = np.zeros(n, np.bool_), np.zeros(n, np.bool_), np.zeros(n, np.uint8)
        self._set_aside(dosages.isolated() | distorted)

    def run(self, *, reorder: bool) -> Linkage:
        """Without `reorder`, a wrong order is only warned of."""
        self._search(self._order)
        self._sweep()
        self._fit_map(rounds=2, intervals=False)
        self._judge()
        self._search_again()
        if self._intervals:
            self._mend_order(reorder)
        double_reduction = self._fit_meioses()
        self._sweep()
        self._judge()
        self._fit_map(rounds=5, intervals=self._intervals, afresh=True)
        used, contig = self._used(), self._members.genotypes.sites.contig
        if len(used) > 1:
            self._warn_of_gaps(used)
            if not self._prior_map.accepts(float(np.ptp(self._model.morgans[used])), contig, self._account):
                self._model = replace(self._model, morgans=self._prior)
                self._judge()
        return self._result(double_reduction)

    def posteriors(
        self, rows: NDArray[np.int64], model: InheritanceModel, at: NDArray[np.int64]
    ) -> list[NDArray[np.float32]]:
        """For each cross, (len(at), states, padded offspring) at some of these rows, which `model` is over."""
        tables, found = self._tables.take(rows), []
        probed = replace(
            model, morgans=np.insert(model.morgans, at, model.morgans[at]), muted=np.insert(model.muted, at, True)
        )
        picks = tables.picks(model.meioses, self._haplotypes[rows])
        for cross, calls, own in zip(self._family.crosses, tables.emissions(model), picks, strict=True):
            # A muted locus with a row for each state is predicted by all markers, the one at its place included.
            first, added = len(calls.likelihoods), len(at) * own.shape[1]
            probes = (first + np.arange(added, dtype=np.int32)).reshape(len(at), -1)
            likelihoods = np.pad(calls.likelihoods, ((0, added), (0, 0)))
            hmm = inheritance_hmm(cross, probed, likelihoods, np.insert(own, at, probes, axis=0))
            found.append(hmm.run(predicted=True).predicted[first:].reshape(len(at), own.shape[1], -1))
        return found

    def _repeats(self, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
        return self._dosages.repeats(rows, self._positions[rows]) & (not self._prior_map.ranks)

    def _used(self) -> NDArray[np.int64]:
        return self._order[~self._aside[self._order]]

    def _heard(self, order: NDArray[np.int64]) -> NDArray[np.int64]:
        return order[~self._model.muted[order]]

    def _set_aside(self, aside: NDArray[np.bool_]) -> None:
        self._aside = aside | self._missing | self._dropped
        self._model = replace(self._model, muted=self._aside | self._silent)

    def _hmms(self, rows: NDArray[np.int64], trial: NDArray[np.int8] | None = None) -> Hmms:
        """Over these rows, with the error rates as they stand, and the haplotypes too unless a `trial` is given."""
        tables, haplotypes = self._tables.take(rows), self._haplotypes[rows] if trial is None else trial
        emissions = tables.emissions(self._model.take(rows))

        def hmms(model: InheritanceModel) -> list[InheritanceHmm]:
            parts = zip(self._family.crosses, emissions, tables.picks(model.meioses, haplotypes), strict=True)
            return [inheritance_hmm(cross, model, calls.likelihoods, picks) for cross, calls, picks in parts]

        return hmms

    def _search(self, order: NDArray[np.int64]) -> None:
        if len(rows := self._heard(order)):
            evidence = self._tables.take(rows).evidence(self._model.take(rows), likely=True)
            self._haplotypes[rows] = search(evidence, self._tables.rules)

    def _sweep(self) -> None:
        """Choose each marker's arrangement again, and swap tails, a window at a time."""
        size = max(_SWEEP_BYTES // (4 * count_states(self._family, self._model.meioses)), 2 * LEAST_MARGIN)
        for core in windows.cores(len(self._order), size):
            start = max(core.start - LEAST_MARGIN, 0)
            rows, later = self._order[start : core.stop + LEAST_MARGIN], self._order[core.stop :]
            old, new = self._haplotypes[rows], self._haplotypes[rows]
            ForwardBackward(self._tables.take(rows).evidence(self._model.take(rows)), new).run(True)
            heard, inner = np.flatnonzero(~self._model.muted[rows]), slice(core.start - start, core.stop - start)
            for columns in self._tables.columns.values():
                before, after = heard[heard < inner.start][::-1], heard[heard >= inner.stop]
                new[:, columns] = new[:, columns][:, matching_order(old[before, columns], new[before, columns])]
                tail = matching_order(new[after, columns], old[after, columns])
                self._haplotypes[later, columns] = self._haplotypes[later, columns][:, tail]
            self._haplotypes[rows[inner]] = new[inner]

    def _log_posterior(self) -> float:
        if not len(rows := self._heard(self._order)):
            return 0.0
        total = sum(hmm.run().log_likelihood for hmm in self._hmms(rows)(self._model.take(rows)))
        for name, columns in self._tables.columns.items():
            allowed = self._tables.allowed[name].take(rows)
            listed = np.repeat(np.sort(self._haplotypes[rows, columns], axis=1), np.diff(allowed.starts), axis=0)
            total += float(allowed.log_weights[(listed == allowed.alleles).all(axis=1)].sum())
        return total

    def _search_again(self) -> None:
        """From the other end. The better answer stays."""
        score, first = self._log_posterior(), self._haplotypes.copy()
        self._search(self._order[::-1])
        if abs(self._log_posterior() - score) > _SAME_ANSWER:
            self._sweep()
        if self._log_posterior() < score + _SAME_ANSWER:
            self._haplotypes = first

    def _fit_map(self, *, rounds: int, intervals: bool, afresh: bool = False) -> None:
        """To the markers that are heard. The others are placed between them by their positions."""
        if len(rows := self._heard(self._order)) < 2 or self._prior_map.short:
            return
        model, along = self._model.take(rows), np.abs(self._prior - self._prior[self._order[0]])
        if afresh:
            model = replace(model, morgans=along[rows] * np.ptp(model.morgans) / max(np.ptp(along[rows]), 1e-12))
        places = fit_map(self._hmms(rows), model, self._family, along[rows], rounds=rounds, intervals=intervals)
        beyond = (
            (along - np.clip(along, along[rows[0]], along[rows[-1]])) * places[-1] / max(np.ptp(along[rows]), 1e-12)
        )
        morgans = np.interp(along, along[rows], places) + beyond
        morgans[rows] = places
        self._model = replace(self._model, morgans=morgans)

    def _judge(self) -> None:
        order, model = self._order, self._model
        assert model.multiples is not None
        predicted = [hmm.run(predicted=True).predicted for hmm in self._hmms(order)(model.take(order))]
        fit, back = screening.fit_markers(self._tables.take(order).calls, predicted, model.multiples), np.argsort(order)
        self._model, self._linked = replace(model, errors=fit.errors[back], multiples=fit.multiples), fit.linked[back]
        found = {name: self._haplotypes[:, columns] for name, columns in self._tables.columns.items()}
        beyond = screening.beyond_mending(self._members, self._family, self._rows, found, self._linked)
        self._set_aside(fit.too_high[back] | beyond)

    def _fit_meioses(self) -> dict[str, float]:
        rows, few = self._heard(self._order), max(one.ploidy for one in self._model.meioses.values()) <= MODELLED_PLOIDY
        if not len(rows := rows[:: len(rows) // _MEIOSIS_MARKERS[few] + 1]) or self._prior_map.short:
            return {}
        given = self._members.options.double_reduction
        meioses, shares = estimate_meioses(self._hmms(rows), self._model.take(rows), self._family, given)
        self._model = replace(self._model, meioses=meioses)
        return shares

    def _mend_order(self, reorder: bool) -> None:
        self._fit_map(rounds=3, intervals=True)
        rows = self._heard(self._order)
        if len(rows) < 2 or not (gaps := find_gaps(self._model.morgans[rows], self._prior[rows])):
            return
        cuts, model = [0, *(gap + 1 for gap in gaps), len(rows)], self._model.take(rows)
        apart = replace(model, morgans=model.morgans + UNLINKED * np.searchsorted(gaps, np.arange(len(rows))))
        ends = self.posteriors(
            rows, apart, np.array([end for one, other in pairwise(cuts) for end in (one, other - 1)])
        )
        path = MapSegments(
            gamete_marginals(ends, self._family, model), model.meioses, np.diff(cuts).tolist()
        ).best_path()
        if path == [(segment, False) for segment in range(len(cuts) - 1)]:
            return
        place = np.argsort(self._order)
        segments = np.split(self._order, (place[rows[gaps]] + place[rows[np.add(gaps, 1)]]) // 2 + 1)
        kept = {segment for segment, _ in path}
        for segment in set(range(len(segments))) - kept:
            self._dropped[rows[cuts[segment] : cuts[segment + 1]]] = True
        self._set_aside(self._aside)
        before, score = (self._order, self._prior, self._model, self._haplotypes.copy()), self._log_posterior()
        self._follow(path, segments)
        self._search(self._order)
        self._sweep()
        self._search_again()
        self._fit_map(rounds=3, intervals=True)
        if better := self._log_posterior() > score:
            self._warn_of_order(path, segments, reorder)
        if not better or not (reorder or (path == sorted(path) and not any(turned for _, turned in path))):
            self._order, self._prior, self._model, self._haplotypes = before

    def _follow(self, path: Path, segments: list[NDArray[np.int64]]) -> None:
        """Put the segments in the order of the path. One that is dropped stays behind the one that it followed."""
        steps = list(path)
        for segment in sorted(set(range(len(segments))) - {segment for segment, _ in path}):
            at = next((at + (not turned) for at, (other, turned) in enumerate(steps) if other == segment - 1), 0)
            steps.insert(at, (segment, bool(segment) and (segment - 1, True) in steps))
        order = np.concatenate([segments[segment][:: -1 if turned else 1] for segment, turned in steps])
        spacing, neighbours = np.abs(np.diff(self._prior[order])), np.abs(np.diff(order)) == 1
        spacing[~neighbours] = np.ptp(self._prior) / len(order)
        length = np.ptp(self._model.morgans)
        self._order, self._prior = order, np.r_[0, spacing.cumsum()][np.argsort(order)]
        self._model = replace(self._model, morgans=self._prior * length / max(self._prior.max(), 1e-12))

    def _warn_of_order(self, path: Path, segments: list[NDArray[np.int64]], reorder: bool) -> None:
        """Of each stretch of the path that is turned, or is not among the most markers that keep their order."""
        rank = {segment: at for at, segment in enumerate(sorted(segment for segment, _ in path))}
        runs: list[Path] = []
        for step in path:
            if runs and runs[-1][-1][1] == step[1] and rank[step[0]] - rank[runs[-1][-1][0]] == (-1 if step[1] else 1):
                runs[-1].append(step)
            else:
                runs.append([step])
        stretches = [np.concatenate([segments[segment] for segment, _ in run]) for run in runs]
        chains: list[list[int]] = []
        for index, run in enumerate(runs):
            earlier = [chain for chain in chains if runs[chain[-1]][0][0] < run[0][0]]
            chains.append([*max(earlier, key=lambda c: sum(len(stretches[i]) for i in c), default=[]), index])
        in_place = max(chains, key=lambda chain: sum(len(stretches[index]) for index in chain))
        for index, (run, rows) in sorted(enumerate(zip(runs, stretches, strict=True)), key=lambda one: one[1][1].min()):
            if word := "moved" if index not in in_place else "inverted" if run[0][1] else None:
                self._orders[rows], at = ORDERS.index(word), self._positions
                edges = [
                    f"between {at[i - 1]:,} and {at[i]:,}" for i in (rows.min(), rows.max() + 1) if 0 < i < len(at)
                ]
                self._account.count("stretches out of order", word)
                self._account.warn(
                    f"on {self._members.genotypes.sites.contig}, the {len(rows):,} markers from {at[rows.min()]:,} to "
                    f"{at[rows.max()]:,} {'are inverted' if word == 'inverted' else 'belong elsewhere on the contig'}: "
                    f"many gametes recombine at once {' and '.join(edges)}. "
                    + ("The map follows the offspring's order" if reorder else "Crossovers and cM there are too many"),
                    once=self._warning_key(),
                )

    def _warn_of_gaps(self, used: NDArray[np.int64]) -> None:
        distances = np.abs(np.diff(self._model.morgans[used]))
        for at in (
            np.flatnonzero(distances > max(_WIDE_GAP, 10 * np.mean(distances))).tolist() if self._intervals else ()
        ):
            first, last = sorted(self._positions[used[at : at + 2]].tolist())
            self._account.warn(
                f"on {self._members.genotypes.sites.contig}, many gametes recombine at once between {first:,} and "
                f"{last:,} ({100 * distances[at]:.0f} cM): markers are lacking there, or the reference is misassembled",
                once=self._warning_key(),
            )

    def _warning_key(self) -> str | None:
        return None if len(self._account.warnings) < MOST_WARNINGS else "the order of further markers"

    def _far_switches(self, used: NDArray[np.int64]) -> dict[str, dict[tuple[int, int, int], int]]:
        """Two homologues can be identical for half a chromosome, and the offspring still tell which is which."""
        found: dict[str, dict[tuple[int, int, int], int]] = {name: {} for name in self._family.parents}
        if len(used) <= window_size(self._family, self._model.meioses, 0):
            return found
        heard = ~self._repeats(used)
        for name, columns in self._tables.columns.items():
            own = self._haplotypes[used, columns]
            for a, b in combinations(range(own.shape[1]), 2):
                differ = np.flatnonzero((own[:, a] != own[:, b]) & heard)
                for at in np.flatnonzero(np.diff(differ) > LEAST_MARGIN).tolist():
                    first, site = max(int(differ[at]) - _FAR_MARGIN, 0), int(differ[at + 1])
                    rows, pair = used[first : site + _FAR_MARGIN], columns.start + np.array([a, b])
                    model, switched = (
                        replace(self._model.take(rows), muted=~heard[first:][: len(rows)]),
                        self._haplotypes[rows],
                    )
                    switched[site - first :, pair] = switched[site - first :, pair[::-1]]
                    now, then = (
                        sum(h.run().log_likelihood for h in self._hmms(rows, one)(model)) for one in (None, switched)
                    )
                    found[name][site, a, b] = int(np.clip(10 * (now - then) / np.log(10), 0, SURE))
        return found

    def _result(self, double_reduction: dict[str, float]) -> Linkage:
        sites, used = self._rows, self._used()
        if 2 * (np.diff(used) < 0).sum() >= len(used):
            used = used[::-1]
        model, n = self._model.take(used), len(self._members.genotypes.sites)
        own = screening.reasons_for(self._members, self._family, sites, self._aside, self._linked & ~self._dropped)
        own[self._missing] = Reason.TOO_MANY_MISSING
        screening.name_runs(own, self._positions)
        reasons, errors = np.full(n, Reason.NOT_IN_THE_TABLES, np.uint8), np.full(n, np.nan, np.float32)
        orders = np.zeros(n, np.uint8)
        reasons[sites], errors[sites], orders[sites] = own, self._model.errors, self._orders
        return Linkage(
            order=sites[used],
            model=replace(model, morgans=np.abs(model.morgans - model.morgans[:1]), muted=self._repeats(used)),
            start=Start(self._haplotypes[used], self._far_switches(used)),
            reasons=reasons,
            errors=errors,
            orders=orders,
            double_reduction={self._members.genotypes.sites.contig: double_reduction},
        )


def gamete_marginals(
    tables: Sequence[NDArray[np.float32]], family: Family, model: InheritanceModel
) -> dict[str, NDArray[np.float32]]:
    """From each cross's (loci, states, padded offspring) posteriors, each parent's (loci, gametes, its offspring)."""
    parts: dict[str, list[NDArray[np.float32]]] = {name: [] for name in family.parents}
    for cross, table in zip(family.crosses, tables, strict=True):
        shape = [len(side.prior) for side in sides_of(cross, model.meioses)]
        joint = table[..., : len(cross.offspring)].reshape(len(table), *shape, -1)
        for name, side in {name: side for side, name in enumerate(cross.parents) if name}.items():
            parts[name].append(joint.sum(axis=2 - side))
    return {name: np.concatenate(own, axis=2) for name, own in parts.items()}

"""A population with dense sites: inheritance is decoded on bins along the whole contig, and applied to every site.

The parents' first phase comes from their own reads or the input, in blocks that the offspring then join. Without
such blocks it comes from a linkage analysis of some of the sites. Each site is then phased again with the
inheritance known, which needs no search.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account, Advance
from hapweave.methods.engine import windows
from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._forward_backward import ForwardBackward
from hapweave.methods.engine._ibd import IbdDecoder
from hapweave.methods.engine.estimates import SURE
from hapweave.methods.engine.solve import refine
from hapweave.methods.family import screening
from hapweave.methods.family.alone import phase_alone
from hapweave.methods.family.bins import Bins
from hapweave.methods.family.block_joining import join_blocks
from hapweave.methods.family.crosses import Family
from hapweave.methods.family.distances import MAPPING_POPULATION, PriorMap, fit_map
from hapweave.methods.family.evidence import FamilyReads, FamilyTables, InheritanceModel, haplotypes_of, random_pairing
from hapweave.methods.family.inherited import Joint
from hapweave.methods.family.joint import (
    count_states,
    in_windows,
    sites_for_posteriors,
    window_data,
    window_size,
)
from hapweave.methods.family.linkage import Linkage, LinkageAnalysis
from hapweave.methods.family.meiosis import meiosis_of
from hapweave.methods.family.members import FamilyData, Members
from hapweave.methods.family.pairing import MODELLED_PLOIDY, TRIED_DOUBLE_REDUCTION, estimate_meioses
from hapweave.model import UNPHASED, Phasing
from hapweave.model.genotypes import heterozygous
from hapweave.model.inheritance import Reason
from hapweave.parallel import ordered_map

_BIN_BYTES = 128 << 20  # of one table over all bins, states and offspring
_LEAST_BIN, _MOST_BINS = 16, 4000  # sites, and bins a contig: more would resolve no crossover better
_MOST_BLOCKS = 3000  # of a parent; each costs a bin, and shorter ones are no better than single markers
_IN_BLOCKS = 0.5  # the share of each parent's sites that its blocks must settle, for them to be the start
_NEARLY_ALL = 0.95  # with this share settled, the other sites would add nothing to the bins
_NO_SWITCH = 1e4  # nats


@dataclass(frozen=True, eq=False)
class _Decoded:
    """posteriors: for each cross, (loci, states, padded offspring). locus: (sites,) the one that each site takes."""

    posteriors: list[NDArray[np.float32]]
    locus: NDArray[np.int32]

    @classmethod
    def of(cls, tables: list[NDArray[np.float32]], locus: NDArray[np.int64]) -> _Decoded:
        for table in tables:
            table /= table.sum(axis=1, keepdims=True) + np.float32(1e-30)
            table += np.float32(1e-9)
        return cls(tables, locus.astype(np.int32))


class DensePhaser:
    """One family on one contig."""

    def __init__(self, members: Members, family: Family, prior: PriorMap, account: Account) -> None:
        self._members, self._family, self._prior, self._account = members, family, prior, account
        self._n, self._columns = len(prior.morgans), haplotypes_of(members, family)
        self._haplotypes = np.hstack([np.maximum(members.calls(name), 0) for name in family.parents])
        self._model = InheritanceModel.before_fitting(members, family, prior.first_guess())
        self._usable = {name: np.zeros(self._n, np.bool_) for name in family.parents}
        self._opens = {name: np.zeros(1, np.int64) for name in family.parents}
        self._groups = {name: np.zeros(self._n, np.int32) for name in family.parents}
        self._ratings: dict[str, NDArray[np.int8]] = {}
        self._heard: dict[str, NDArray[np.bool_]] = {}
        self._double_reduction: dict[str, float] = {}

    def run(self, *, posteriors: bool, advance: Advance) -> tuple[Linkage, Joint]:
        """The linkage has every site in its order, and the joint result leaves out those that are set aside."""
        members, family, settled = self._members, self._family, self._start_from_blocks()
        decoded = self._decode_bins() if settled >= _IN_BLOCKS else self._decode_markers()
        size = window_size(family, self._model.meioses, sum(name in members.sources for name in family.parents))
        if decoded is not None and settled < _NEARLY_ALL:
            self._settle_all(decoded, size)
            decoded = self._decode_bins()
        if decoded is None:
            return Linkage.unfitted(members, family, self._prior).without_markers(Reason.NO_LINKAGE), Joint()
        wanted = sites_for_posteriors(self._n, family, self._model.meioses) & posteriors
        joint = in_windows(
            members,
            family,
            self._model.meioses,
            lambda data: self._solve(data, decoded, wanted),
            size=size,
            matched=True,
            wanted=wanted,
            account=self._account,
            advance=advance,
        )
        self._leave_out(joint)
        screening.name_runs(joint.reasons, members.genotypes.sites.positions)
        linkage = Linkage(
            order=np.arange(self._n),
            model=replace(self._model, errors=np.nan_to_num(joint.errors)),
            start=None,
            reasons=joint.reasons,
            errors=joint.errors,
            orders=np.zeros(self._n, np.uint8),
            double_reduction={members.genotypes.sites.contig: self._double_reduction},
        )
        return linkage, joint

    def _start_from_blocks(self) -> float:
        """Phase each parent by itself. Returns the least share of a parent's sites that this settles."""
        members, parents = self._members, self._family.parents
        if not all(
            name in members.sample_of and (name in members.sources or name in members.known) for name in parents
        ):
            return 0
        own = members.only(parents)
        phasing, opens, shares = Phasing.unphased(own.genotypes, certainty=True), {}, []
        phase_alone(own, parents, phasing, Account())
        for name, columns in self._columns.items():
            calls, blocks = (
                phasing.haplotypes[own.sample_of[name], :, : members.ploidy[name]],
                phasing.blocks[own.sample_of[name]],
            )
            phased = np.flatnonzero(blocks != UNPHASED)
            opens[name] = np.r_[0, phased[1:][np.diff(blocks[phased]) != 0]]
            homozygous = (calls >= 0).all(axis=1) & ~heterozygous(calls)
            self._haplotypes[:, columns], self._usable[name] = np.maximum(calls, 0), homozygous | (blocks != UNPHASED)
            shares.append(len(phased) / max((~homozygous).sum(), 1) if len(opens[name]) <= _MOST_BLOCKS else 0)
        if min(shares) >= _IN_BLOCKS:
            self._opens = opens
        return min(shares)

    def _decode_markers(self) -> _Decoded | None:
        """From evenly spread sites at which a parent may be heterozygous."""
        members, family = self._members, self._family
        calls = [members.calls(name) for name in family.parents]
        sites = np.flatnonzero(np.any([heterozygous(one) | (one < 0).any(axis=1) for one in calls], axis=0))
        if not len(sites := sites[:: len(sites) // self._most_loci(self._model) + 1]):
            sites = np.arange(min(self._n, _LEAST_BIN))
        data = FamilyData.loaded(members.take(sites), family.members, slice(0, len(sites)))
        if not len(data.rows):
            return None
        prior, tables = (
            replace(self._prior, morgans=self._prior.morgans[sites]),
            FamilyTables.of(data, family, read_sets=False),
        )
        analysis = LinkageAnalysis(data.members, data.rows, tables, prior, self._account)
        linkage = analysis.run(reorder=False)
        if not len(used := sites[linkage.order]):
            return None
        self._model = replace(self._model, meioses=linkage.model.meioses)
        found = analysis.posteriors(np.searchsorted(data.rows, linkage.order), linkage.model, np.arange(len(used)))
        return _Decoded.of(found, np.searchsorted((used[1:] + used[:-1]) / 2, np.arange(self._n)))

    def _most_loci(self, model: InheritanceModel) -> int:
        return int(np.clip(_BIN_BYTES // (4 * count_states(self._family, model.meioses)), _LEAST_BIN, _MOST_BINS))

    def _decode_bins(self) -> _Decoded:
        """Join the parents' blocks, fit the map and the meioses, and decode."""
        members, family, given = self._members, self._family, self._members.options.double_reduction
        meioses = random_pairing(members, family)
        if estimable := bool(given) or max(one.ploidy for one in meioses.values()) <= MODELLED_PLOIDY:
            meioses = {name: meiosis_of(one.ploidy, given or TRIED_DOUBLE_REDUCTION) for name, one in meioses.items()}
        size = max(_LEAST_BIN, self._n // self._most_loci(replace(self._model, meioses=meioses)) + 1)
        starts = np.unique(np.concatenate([np.arange(0, self._n, size), *self._opens.values()]))
        bins = Bins.of(members, family, meioses, starts=starts, haplotypes=self._haplotypes, usable=self._usable)
        locus = np.searchsorted(starts, np.arange(self._n), "right") - 1
        middles = (starts + np.r_[starts[1:], self._n] - 1) // 2
        model = InheritanceModel(
            random_pairing(members, family), self._model.morgans[middles], np.zeros(len(starts), np.bool_)
        )
        joined = join_blocks(bins, model.morgans, {name: np.isin(starts, own) for name, own in self._opens.items()})
        for name, columns in self._columns.items():
            own = self._haplotypes[:, columns] = np.take_along_axis(
                self._haplotypes[:, columns], joined[name].orders[locus], 1
            )
            mates = ([self._usable[p] for p in cross.parents if p] for cross in family.crosses if name in cross.parents)
            heard = self._heard[name] = np.array([np.all(both, axis=0) for both in mates]).max(axis=0)
            differ = np.logical_or.reduceat((own[:, :, None] != own[:, None]) & heard[:, None, None], starts)
            self._ratings[name] = joined[name].ratings_within(differ)
            (doubted,) = (joined[name].loose.max(axis=(1, 2))[locus] & self._usable[name]).nonzero()
            doubted = doubted[
                (joined[name].loose[locus[doubted]] & (own[doubted, :, None] != own[doubted, None])).any(axis=(1, 2))
            ]
            block = np.searchsorted(self._opens[name], np.arange(self._n), "right")
            self._groups[name] = np.where(np.isin(block, block[doubted]), block, self._groups[name])
            self._opens[name] = np.zeros(1, np.int64)

        prior, morgans = self._prior.morgans, self._prior.morgans
        if self._prior.fitted and len(starts) > 1:
            intervals = len(family.offspring) >= MAPPING_POPULATION
            places = fit_map(bins.hmms, model, family, prior[middles], rounds=4, intervals=intervals, pooled=True)
            if self._prior.accepts(places[-1], members.genotypes.sites.contig, self._account):
                beyond = (prior - np.clip(prior, *prior[middles[[0, -1]]])) * places[-1] / np.ptp(prior[middles])
                morgans = np.interp(prior, prior[middles], places) + beyond
        model = replace(model, morgans=morgans[middles])
        if estimable:
            fitted, self._double_reduction = estimate_meioses(bins.hmms, model, family, given)
            model = replace(model, meioses=fitted)
        self._model = replace(self._model, meioses=model.meioses, morgans=morgans - morgans[0])
        return _Decoded.of(bins.posteriors(model), locus)

    def _settle_all(self, decoded: _Decoded, size: int) -> None:
        """Give the parents' haplotypes at every site, so that the bins can have them all."""

        def work(core: slice) -> tuple[NDArray[np.int64], NDArray[np.int8], NDArray[np.bool_]]:
            data = window_data(self._members, self._family, core, size, Account())
            if not len(sites := data.sites.start + data.rows):
                return sites, self._haplotypes[sites], np.zeros(0, np.bool_)
            _, haplotypes, _, reasons = self._settle(data, decoded, Account())
            inside = (sites >= core.start) & (sites < core.stop)
            return sites[inside], haplotypes[inside], reasons[inside] == Reason.USED

        for sites, haplotypes, good in list(
            ordered_map(work, windows.cores(self._n, size), self._members.options.threads)
        ):
            self._haplotypes[sites] = haplotypes
            for name, usable in self._usable.items():
                usable[sites] = good & (self._groups[name][sites] == 0)

    def _settle(
        self, data: FamilyData, decoded: _Decoded, account: Account
    ) -> tuple[Evidence, NDArray[np.int8], NDArray[np.float32], NDArray[np.uint8]]:
        """A window's evidence, with the parents' best haplotypes, each site's error rate and its `Reason`."""
        family, sites = self._family, data.sites.start + data.rows
        tables, model = FamilyTables.of(data, family, read_sets=False), self._model.take(sites)
        reads, haplotypes = FamilyReads.of(data, family, account, offspring=False), self._haplotypes[sites]
        for name, columns in self._columns.items():
            refused = ~tables.allowed[name].hold(haplotypes[:, columns])
            haplotypes[refused, columns] = tables.unphased[refused, columns]

        def evidence_of(model: InheritanceModel, switch_cost: float) -> Evidence:
            sibships = tables.sibships(model, reads)
            for sibship, posteriors in zip(sibships, decoded.posteriors, strict=True):
                sibship.take_as_decoded(posteriors, decoded.locus[sites])
                sibship.switch_cost = switch_cost
            return tables.evidence_with(sibships, model, reads)

        ForwardBackward(evidence_of(model, _NO_SWITCH), haplotypes).run(True)
        predicted = [
            _predicted(posteriors, decoded.locus[sites], picks, calls.starts)
            for posteriors, picks, calls in zip(
                decoded.posteriors, tables.picks(model.meioses, haplotypes), tables.calls, strict=True
            )
        ]
        assert model.multiples is not None
        fit = screening.fit_markers(tables.calls, predicted, model.multiples)
        found = {name: haplotypes[:, columns] for name, columns in self._columns.items()}
        aside = fit.too_high | screening.beyond_mending(self._members, family, sites, found, fit.linked)
        reasons = screening.reasons_for(self._members, family, sites, aside, fit.linked)
        return evidence_of(replace(model, errors=fit.errors), 0), haplotypes, fit.errors, reasons

    def _solve(self, data: FamilyData, decoded: _Decoded, wanted: NDArray[np.bool_]) -> Joint:
        """A switch is rated by the parent's reads at the site, and by the offspring at the edges of its bin.

        A site that the bins did not hear is held by its own flips, and a switch shows at the next one that they did.
        """
        sites = data.sites.start + data.rows
        evidence, haplotypes, errors, reasons = self._settle(data, decoded, self._account)
        decoders = [IbdDecoder(sibship, data.rows, wanted[data.sites]) for sibship in evidence.sibships]
        estimates = refine(evidence, haplotypes, 0, decoders)
        for name, estimate in zip(self._family.parents, estimates, strict=True):
            both = estimate.switches + self._ratings[name][decoded.locus[sites]].astype(np.int16)
            estimate.switches[:] = np.where(self._heard[name][sites, None, None], np.minimum(both, SURE), SURE)
        for cross, decoder in zip(self._family.crosses, decoders, strict=True):
            # A block that could not be placed stays apart, and is not passed on.
            apart = np.any([self._groups[name][sites] != 0 for name in cross.parents if name], axis=0)
            decoder.certainty[:, data.rows[apart | (reasons != Reason.USED)]] = np.nan
        joint = Joint.of(
            self._members,
            self._family,
            self._model.meioses,
            rows=data.rows,
            estimates=estimates,
            decoders=decoders,
            wanted=wanted[data.sites],
        )
        joint.errors[data.rows], joint.reasons[data.rows] = errors, reasons
        return joint

    def _leave_out(self, joint: Joint) -> None:
        """The parents' sites that are set aside, and their blocks that stay apart."""
        aside = joint.reasons != Reason.USED
        for name, estimate in joint.parents.items():
            estimate.groups[:] = np.where(aside, UNPHASED, self._groups[name])
            estimate.certainty[aside] = np.nan


def _predicted(
    posteriors: NDArray[np.float32], locus: NDArray[np.int32], picks: NDArray[np.int32], starts: NDArray[np.int64]
) -> NDArray[np.float32]:
    """The chance of each row of an `OffspringCalls`, from the posteriors at each site's locus."""
    found = np.empty((starts[-1], posteriors.shape[2]), np.float32)
    edges = np.flatnonzero(np.diff(locus, prepend=-1, append=-1)).tolist()
    for first, stop in pairwise(edges):
        picked = np.zeros((starts[stop] - starts[first], picks.shape[1]), np.float32)
        picked[picks[first:stop] - starts[first], np.arange(picks.shape[1])] = 1
        found[starts[first] : starts[stop]] = picked @ posteriors[locus[first]]
    return found

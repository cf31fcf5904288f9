"""Which markers belong: each one's error rate given its neighbours, and why a marker is set aside."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import erfc

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._blocks import components
from hapweave.methods.family import mendel
from hapweave.methods.family._offspring_sums import rate_logs
from hapweave.methods.family.crosses import Family
from hapweave.methods.family.members import Members
from hapweave.methods.family.offspring_calls import OffspringCalls, confusion, error_rates
from hapweave.methods.family.options import POPULATION
from hapweave.model import Fragments
from hapweave.model.inheritance import Reason
from hapweave.model.pedigree import Parents

_RATES = np.array([0.001, 0.005, 0.015, 0.035, 0.07, 0.12, 0.2, 0.32, 0.5, 0.7], np.float32)  # the error rates tried
_LEAST_PRIOR = 0.002  # of each rate, so that a first bad marker among clean ones is not explained away
_MOST_ERRORS = 0.10  # a marker with more misleads more than it helps
_TIMES_USUAL, _EVER_MOST_ERRORS = 3, 0.22  # in a poor table the limit is so many times the median, up to this
_PSEUDO_ERRORS = 3.0  # draws an offspring's multiple of the error rate towards 1
_NEIGHBOURS = 50  # on each side, among which a marker has some that tag the same homologues
_LINKED_CHI_SQUARED = 20  # of a correlation; an unlinked marker reaches it with one of its neighbours once in 1,000
_LARGE_GROUP = 0.1  # of the segregating markers; a smaller group of linked ones is not trusted to begin with
_SAME_READS = 500  # bases: an amplicon, a GBS tag or a pair of reads
_MOST_ON_A_READ = 16  # markers back that are looked at for a repeat
_SEGREGATING = 0.03  # the variance of the offspring's dosages; a simplex marker has 0.25
_MOST_MENDED = 2  # copies, in both parents together; a marker that needs more is not otherwise good
_IMPOSSIBLE_SHARE = 0.1  # of the offspring, which is more than double reduction gives
_DISTORTED_P = 1e-4  # so that a thousand good markers seldom have one below it
_FAR_DISTORTED = 0.2  # nats an offspring, which a 1:1 marker reaches at 80:20; selection seldom does as much
_LINKED = 5.0  # nats by which its neighbours predict a marker better than its own segregation does
_RUN_STEP = 4  # markers; those between two of a run may not segregate, and so pass
_MISCALLED = 0.02  # the share of wrong calls that a test of segregation allows for


@dataclass(frozen=True, eq=False)
class Dosages:
    """The offspring's expected dosages, as far as they can be looked at without any phase.

    deviations: for each cross, (sites, offspring) from the cross's mean; 0 where an offspring has no data.
    present: (sites,) the share of offspring with data, in the cross that has most.
    """

    deviations: list[NDArray[np.float32]]
    present: NDArray[np.float64]

    @classmethod
    def of(cls, calls: Sequence[OffspringCalls]) -> Dosages:
        deviations, present = [], []
        for dosages in (one.dosages() for one in calls):
            known = ~np.isnan(dosages)
            means = np.nansum(dosages, axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
            deviations.append(np.nan_to_num(dosages - means).astype(np.float32))
            present.append(known)
        large = [known for known in present if known.shape[1] >= POPULATION] or [np.hstack(present)]
        return cls(deviations, np.max([known.mean(axis=1) for known in large], axis=0))

    @property
    def segregating(self) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = np.square(np.hstack(self.deviations)).mean(axis=1) > _SEGREGATING
        return found

    def too_many_missing(self) -> NDArray[np.bool_]:
        """Under half of the usual share of calls, where calls are the rule. In skimmed offspring they are not."""
        usual = float(np.median(self.present))
        return self.present < (usual / 2 if usual > 0.75 else 0)

    def repeats(self, sites: NDArray[np.int64], positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Those of the `sites` with just the calls of one before them on the same reads, errors and all."""
        units, found = _unit_rows(np.hstack(self.deviations)[sites]), np.zeros(len(positions), np.bool_)
        for back in range(1, min(_MOST_ON_A_READ, len(positions))):
            (near,) = (np.abs(positions[back:] - positions[:-back]) <= _SAME_READS).nonzero()
            found[near + back] |= np.abs(np.einsum("ij,ij->i", units[near], units[near + back])) > 0.999
        return found

    def isolated(self) -> NDArray[np.bool_]:
        """Segregating markers that no chain of correlations joins to a large group. None if there is no such group."""
        n, pairs = len(self.present), []
        for units in map(_unit_rows, self.deviations):
            for start in range(0, n, 2 * _NEIGHBOURS):
                own, near = units[start : start + 2 * _NEIGHBOURS], units[start : start + 3 * _NEIGHBOURS]
                one, other = (np.square(own @ near.T) * units.shape[1] > _LINKED_CHI_SQUARED).nonzero()
                pairs.append(start + np.column_stack([one, other])[(other > one) & (other <= one + _NEIGHBOURS)])
        sites = np.concatenate(pairs).ravel()
        blank = np.zeros(len(sites), np.uint8)
        groups = components(Fragments(np.arange(0, len(sites) + 1, 2), sites.astype(np.int32), blank, blank), n)
        segregating = self.segregating
        large = np.bincount(groups, segregating)[groups] >= max(_LARGE_GROUP * segregating.sum(), 2)
        found: NDArray[np.bool_] = segregating & ~large & (2 * (large & segregating).sum() > segregating.sum())
        return found


def _unit_rows(table: NDArray[np.float32]) -> NDArray[np.float32]:
    units: NDArray[np.float32] = table / np.maximum(np.linalg.norm(table, axis=1, keepdims=True), np.float32(0.5))
    return units


@dataclass(frozen=True, eq=False)
class MarkerFit:
    """errors: (sites,) each marker's posterior mean error rate. multiples: for each cross, each offspring's.

    too_high: (sites,) whether that is past the limit.
    linked: (sites,) whether its neighbours tell something of it.
    """

    errors: NDArray[np.float32]
    multiples: list[NDArray[np.float32]]
    too_high: NDArray[np.bool_]
    linked: NDArray[np.bool_]


def fit_markers(
    calls: Sequence[OffspringCalls], predicted: Sequence[NDArray[np.float32]], multiples: Sequence[NDArray[np.float32]]
) -> MarkerFit:
    """From each cross's calls, and the chances of its genotypes given the other markers.

    The rates of all markers make the prior for each (empirical Bayes), so clean data are not doubted for nothing.
    """

    def fits(chances: Sequence[NDArray[np.float32]]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """(sites, offspring) the likelihood if the call is right, and what it gains if the call is wrong."""
        pairs = list(zip(calls, chances, strict=True))
        right = np.hstack([one.expected(one.likelihoods, table) for one, table in pairs]) + np.float32(1e-12)
        wrong = [one.expected(one.if_wrong, table) for one, table in pairs if one.if_wrong is not None]
        return right, np.hstack(wrong) - right

    (right, gain), multiple = fits(predicted), np.concatenate(multiples)
    logs = rate_logs(right, gain, error_rates(_RATES, multiple))
    weights, prior = np.exp(logs - logs.max(axis=1, keepdims=True)), np.full(len(_RATES), 1 / len(_RATES))
    for _ in range(20):
        posterior = weights * prior / (weights @ prior)[:, None]
        prior = np.maximum((posterior.sum(axis=0) + 1 / (1 + np.arange(len(_RATES))) ** 2) / len(weights), _LEAST_PRIOR)
    errors = (posterior @ _RATES).astype(np.float32)
    too_high = errors > np.clip(_TIMES_USUAL * np.median(errors), _MOST_ERRORS, _EVER_MOST_ERRORS)

    rates = error_rates(errors, multiple)
    given_others = right + gain * rates
    wrong = (rates * (right + gain) / given_others)[~too_high].sum(axis=0)
    multiple = ((wrong + _PSEUDO_ERRORS) / (errors[~too_high].sum() + _PSEUDO_ERRORS)).astype(np.float32)
    right, gain = fits(
        [table[:, : one.count].mean(axis=1, keepdims=True) for one, table in zip(calls, predicted, strict=True)]
    )
    linked = np.log(given_others / (right + gain * rates)).sum(axis=1) > _LINKED
    split = np.split(multiple, np.cumsum([one.count for one in calls])[:-1])
    return MarkerFit(errors=errors, multiples=split, too_high=too_high, linked=linked)


def beyond_mending(
    members: Members,
    family: Family,
    sites: NDArray[np.int64],
    found: dict[str, NDArray[np.int8]],
    linked: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Markers that fit only if the parents' calls change by more than one wrong call would explain.

    A paralog that makes everyone look heterozygous fits 0 x 4 perfectly. found: each parent's haplotypes at `sites`.
    """
    copies = {}
    for name, haplotypes in found.items():
        calls = members.calls(name)[sites]
        copies[name] = np.abs((calls > 0).sum(axis=1) - (haplotypes > 0).sum(axis=1)) * (calls >= 0).all(axis=1)
    changed = np.max([sum(copies[name] for name in {*cross.parents} if name) for cross in family.crosses], axis=0)
    beyond: NDArray[np.bool_] = changed > np.where(linked, _MOST_MENDED, 1)
    return beyond


@dataclass(frozen=True, eq=False)
class Segregation:
    """The offspring's calls at some sites, with all ALT alleles as one.

    counts: (sites, dosages). p: (sites,) of the test against the parents' dosages; NaN if there is none.
    impossible: (sites,) the share of calls that those cannot give.
    distortion: (sites,) the log likelihood ratio a call.
    """

    counts: NDArray[np.int64]
    p: NDArray[np.float64]
    impossible: NDArray[np.float64]
    distortion: NDArray[np.float64]


def segregation(
    parents: Mapping[str, NDArray[np.int8]], crosses: Sequence[tuple[Parents, NDArray[np.int8]]]
) -> Segregation:
    """parents: the (sites, ploidy) calls of those that have any. crosses: each with its (offspring, sites, ploidy)."""
    dosages = {name: _dosages(one) for name, one in parents.items()}
    n, highest = crosses[0][1].shape[1], max(calls.shape[2] for _, calls in crosses)
    counts, (statistic, freedom, impossible) = np.zeros((n, highest + 1), np.int64), np.zeros((3, n))
    for (father, mother), calls in crosses:
        ploidy, table = calls.shape[2], _dosages(calls)
        seen = np.stack([(table == dosage).sum(axis=0) for dosage in range(ploidy + 1)], axis=1)
        counts[:, : ploidy + 1] += seen
        if father not in parents or mother not in parents:
            continue
        assert father and mother
        seen *= ((dosages[father] >= 0) & (dosages[mother] >= 0))[:, None]
        shares = _mendelian(parents[father].shape[1], parents[mother].shape[1])[dosages[father], dosages[mother]]
        expected = seen.sum(axis=1, keepdims=True) * (
            (1 - _MISCALLED) * shares + _MISCALLED * shares @ confusion(ploidy, 2)
        )
        statistic += 2 * (seen * np.log(np.maximum(seen, 1e-9) / np.maximum(expected, 1e-9))).sum(axis=1)
        freedom += np.maximum((shares > 0).sum(axis=1), 2) * seen.any(axis=1) - seen.any(axis=1)
        impossible += (seen * (shares == 0)).sum(axis=1)
    p = np.where(freedom > 0, chi_squared_tail(statistic, np.maximum(freedom, 1)), np.nan)
    called = np.maximum(counts.sum(axis=1), 1)
    return Segregation(counts=counts, p=p, impossible=impossible / called, distortion=statistic / 2 / called)


def _dosages(calls: NDArray[np.int8]) -> NDArray[np.int8]:
    """The copies of ALT alleles in (..., ploidy) calls; -1 where one is not known."""
    copies = np.moveaxis(calls, -1, 0)
    alts = reduce(np.add, ((copy > 0).view(np.int8) for copy in copies))
    return np.where(reduce(np.minimum, copies) >= 0, alts, np.int8(-1))


@cache
def _mendelian(father: int, mother: int) -> NDArray[np.float64]:
    """(father's dosage, mother's, offspring's) for parents of these ploidies."""
    fathers, mothers = (mendel.gamete_shares(ploidy, 2, 0.0) for ploidy in (father, mother))
    return np.array([[np.convolve(one, other) for other in mothers] for one in fathers])


def chi_squared_tail(statistic: NDArray[np.float64], freedom: NDArray[np.float64]) -> NDArray[np.float64]:
    """By Wilson and Hilferty's cube root, which is close enough to rank markers and to tell 0.01 from 0.0001."""
    spread = 2 / (9 * freedom)
    normal = (np.cbrt(np.maximum(statistic, 0) / freedom) - 1 + spread) / np.sqrt(spread)
    tail: NDArray[np.float64] = np.vectorize(erfc, otypes=[float])(normal / np.sqrt(2)) / 2
    return tail


def _segregation_at(members: Members, family: Family, sites: NDArray[np.int64]) -> Segregation:
    parents = {name: members.calls(name)[sites] for name in family.parents}
    return segregation(parents, [(cross.parents, members.offspring_calls(cross, sites)) for cross in family.crosses])


def distorted(members: Members, family: Family, sites: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Markers that segregate far from what the parents' calls give. None if most do, as the calls are then at fault."""
    found = _segregation_at(members, family, sites)
    far: NDArray[np.bool_] = (found.distortion > _FAR_DISTORTED) & (found.p < _DISTORTED_P)
    return far if 2 * far.sum() < len(far) else np.zeros_like(far)


def reasons_for(
    members: Members, family: Family, sites: NDArray[np.int64], aside: NDArray[np.bool_], linked: NDArray[np.bool_]
) -> NDArray[np.uint8]:
    """The plainest thing that is wrong with each of the `sites` that are set `aside`."""
    reasons = np.zeros(len(sites), np.uint8)
    if aside.any():
        found = _segregation_at(members, family, sites[aside])
        reasons[aside] = np.select(
            [
                linked[aside] & (found.impossible < 3 * _IMPOSSIBLE_SHARE),
                found.impossible > _IMPOSSIBLE_SHARE,
                found.p < _DISTORTED_P,
            ],
            [Reason.MANY_ERRORS, Reason.IMPOSSIBLE_PARENTAL_CALLS, Reason.BAD_SEGREGATION],
            Reason.NO_LINKAGE,
        )
    return reasons


def name_runs(reasons: NDArray[np.uint8], positions: NDArray[np.int64]) -> None:
    """Unlinked markers in a row, on more than one read, are a misplaced run."""
    unlinked = np.flatnonzero(reasons == Reason.NO_LINKAGE)
    for run in np.split(unlinked, np.flatnonzero(np.diff(unlinked) > _RUN_STEP) + 1):
        if len(run) > 2 and positions[run[-1]] - positions[run[0]] > _SAME_READS:
            reasons[run] = Reason.MISPLACED_RUN

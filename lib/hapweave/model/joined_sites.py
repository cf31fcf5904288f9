"""Neighbouring VCF records as one site with all their ALT alleles, and the way back.

A>G  0/0/0/1  AD 20,9
A>T  0/0/0/1  AD 20,11      are the site      A>G,T  0/0/1/2  AD 20,9,11
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hapweave.model.fragments import Fragments, FragmentSource, offsets_of
from hapweave.model.genotypes import ABSENT, MISSING, UNPHASED, Genotypes, Phasing, SiteTable, same_genotypes
from hapweave.model.sites import Sites

_T = TypeVar("_T", bound=np.generic)
_PHASING_TABLES = {one.name for one in fields(Phasing)}


@dataclass(frozen=True, eq=False)
class JoinedSites(Sites):
    """Site s stands for records[firsts[s]:firsts[s + 1]]. Its ALT alleles are theirs, in order.

    A *member* is a record of a site that has several. Arrays of members are in the records' order.
    """

    records: Sites
    firsts: NDArray[np.int64]

    @classmethod
    def of(cls, records: Sites, opens: NDArray[np.bool_]) -> JoinedSites:
        """opens: (records,) which of them begin a site. The others overlap the one before."""
        firsts = np.append(np.flatnonzero(opens), len(records))
        alleles = [records.alleles[first] for first in firsts[:-1].tolist()]
        for site in np.flatnonzero(np.diff(firsts) > 1).tolist():
            part = slice(firsts[site], firsts[site + 1])
            starts = (records.positions[part] - records.positions[part.start]).tolist()
            members, ref = list(zip(starts, records.alleles[part], strict=True)), ""
            for start, own in members:
                ref += own[0][len(ref) - start :]
            alts = (ref[:start] + alt + ref[start + len(own[0]) :] for start, own in members for alt in own[1:])
            alleles[site] = (ref, *alts)
        return cls(records.contig, records.positions[firsts[:-1]], alleles, records, firsts, packed=records.packed)

    @cached_property
    def site_of(self) -> NDArray[np.int32]:
        """(records,)"""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.firsts))

    @cached_property
    def alts_before(self) -> NDArray[np.int8]:
        """(records,) how many ALT alleles of its site come before each record's own."""
        total = offsets_of(self.records.n_alleles - 1)
        return (total[:-1] - total[self.firsts[self.site_of]]).astype(np.int8)

    @cached_property
    def joined(self) -> NDArray[np.int64]:
        """The sites that have several records."""
        return np.flatnonzero(np.diff(self.firsts) > 1)

    @cached_property
    def members(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.diff(self.firsts)[self.site_of] > 1)

    @cached_property
    def _sizes(self) -> NDArray[np.int64]:
        return np.diff(self.firsts)[self.joined]

    @cached_property
    def _included(self) -> NDArray[np.int64]:
        """(joined, alleles) as bits, the other ALTs whose substitutions each allele has too, as GT has GC's for AC."""
        table = np.zeros((len(self.joined), self.n_alleles.max()), np.int64)
        for row, site in zip(table, self.joined.tolist(), strict=True):
            ref, *alts = self.alleles[site]
            changes = {
                a: {*enumerate(alt)} - {*enumerate(ref)} for a, alt in enumerate(alts, 1) if len(alt) == len(ref)
            }
            for allele, own in changes.items():
                row[allele] = sum(1 << other for other, theirs in changes.items() if theirs and theirs < own)
        return table

    def includes(self, sites: NDArray[np.int32], a: NDArray[np.uint8], b: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Whether a read of allele `a` of each of these joined sites also looks like `b` at b's own record."""
        found: NDArray[np.bool_] = self._included[np.searchsorted(self.joined, sites), a] >> b & 1 == 1
        return found

    def gather(self, how: np.ufunc, values: NDArray[_T]) -> NDArray[_T]:
        """From (samples, members, ...) to (samples, joined, ...)."""
        gathered: NDArray[_T] = how.reduceat(values, offsets_of(self._sizes)[:-1], axis=1)
        return gathered

    def spread(self, values: NDArray[_T]) -> NDArray[_T]:
        """From (samples, joined, ...) to (samples, members, ...)."""
        return np.repeat(values, self._sizes, axis=1)


class JoinedGenotypes:
    """The genotypes of records, as those of joined sites.

    fills: the method fills missing alleles. Otherwise a record without a call is taken to show none of its ALTs.
    regenotype: it may change any call.
    n_impossible: how many calls pass through, as their records name more copies than the ploidy.
    """

    def __init__(self, sites: JoinedSites, by_record: Genotypes, *, fills: bool, regenotype: bool) -> None:
        self._sites, self._by_record, self._regenotype = sites, by_record, regenotype
        self._calls = calls = by_record.calls[:, sites.members]
        self._ploidy = by_record.ploidy.astype(np.int16)[:, None]
        self._restated = np.zeros(calls.shape[:2], np.bool_)
        if by_record.restated is not None:
            self._restated = by_record.restated[:, sites.members]
        self._n_absent = np.zeros(calls.shape[:2], np.int16)
        if by_record.copy_number is not None:
            present = by_record.copy_number[:, sites.members]
            self._n_absent = np.where(present >= 0, self._ploidy - present, 0)
        self._n_alts, self._n_missing = (calls > 0).sum(2, np.int16), (calls == MISSING).sum(2, np.int16)
        n_others = sites.spread(sites.gather(np.add, self._n_alts)) - self._n_alts
        self._uncalled = np.asarray((calls < 0).all(axis=2))
        # `bcftools norm --multi-overlaps .` writes a dot for each copy of another record's ALT.
        self._dots_are_others = (self._n_missing == n_others) & (self._n_absent == 0) & ~self._restated

        unordered, self.n_impossible = self._unordered_calls(fills)
        joined_calls, phase_sets = self._ordered_calls(unordered)
        self.genotypes = Genotypes(
            sites=sites,
            samples=by_record.samples,
            ploidy=by_record.ploidy,
            calls=self._by_site(by_record.calls, joined_calls),
            depths=None if by_record.depths is None else self._depths(by_record.depths),
            likelihoods=None if by_record.likelihoods is None else self._without_joined(by_record.likelihoods),
        )
        if by_record.phase_sets is not None:
            self.genotypes = replace(self.genotypes, phase_sets=self._by_site(by_record.phase_sets, phase_sets))
        if by_record.phase_quality is not None:
            quality = sites.gather(np.maximum, by_record.phase_quality[:, sites.members])
            self.genotypes = replace(self.genotypes, phase_quality=self._by_site(by_record.phase_quality, quality))
        if by_record.flags is not None:
            flags = sites.gather(np.bitwise_or, by_record.flags[:, sites.members])
            self.genotypes = replace(self.genotypes, flags=self._by_site(by_record.flags, flags))
        if by_record.restated is not None:
            restated = sites.gather(np.logical_or, self._restated) & (joined_calls == MISSING).any(axis=2)
            self.genotypes = replace(self.genotypes, restated=self._by_site(by_record.restated, restated))
        if by_record.copy_number is not None:
            n_absent = sites.gather(np.maximum, self._n_absent)
            explained = (n_absent > 0) & (n_absent == (joined_calls == MISSING).sum(axis=2))
            present = np.where(explained, self._ploidy - n_absent, -1)
            self.genotypes = replace(self.genotypes, copy_number=self._by_site(by_record.copy_number, present))

    def _by_site(self, by_record: NDArray[_T], joined: NDArray[np.generic]) -> NDArray[_T]:
        values = by_record.take(self._sites.firsts[:-1], axis=1)
        values[:, self._sites.joined] = joined
        return values

    def _unordered_calls(self, fills: bool) -> tuple[NDArray[np.int8], int]:
        """(samples, joined, copies) the ALTs of all members, then REF, then what is unknown; and `n_impossible`."""
        sites, calls, ploidy = self._sites, self._calls, self._ploidy
        total, is_alt = sites.gather(np.add, self._n_alts), calls > 0
        unknown = np.maximum(np.where(self._dots_are_others, 0, self._n_missing), self._n_absent)
        if not fills:
            unknown[self._uncalled & ~sites.spread(sites.gather(np.logical_and, self._uncalled))] = 0
        n_refs = ploidy - total - sites.gather(np.maximum, unknown)
        names_ref = np.count_nonzero(calls == 0, axis=2) > 0
        # A diploid's 0/1 in two records is 1/2, without REF.
        with_ref = sites.gather(np.logical_and, names_ref | self._uncalled) & sites.gather(np.logical_or, names_ref)
        n_refs = np.where(sites.gather(np.logical_or, self._restated), with_ref & (total < 2), n_refs)
        if self._regenotype:  # too many copies: one of each ALT stays, and the evidence decides the rest
            repeats = (np.tril(calls[:, :, :, None] == calls[:, :, None, :], -1)).any(axis=3)
            is_alt &= ~(repeats & sites.spread(total > ploidy)[:, :, None])
        ranks = is_alt.reshape(len(calls), -1).cumsum(axis=1, dtype=np.int32).reshape(calls.shape) - is_alt
        ranks -= sites.spread(sites.gather(np.minimum, ranks[:, :, 0]))[:, :, None]
        n_alts = sites.gather(np.add, is_alt.sum(axis=2))
        impossible = n_alts > ploidy
        passes = impossible | sites.gather(np.logical_or, calls[:, :, 0] == ABSENT)

        copies = np.arange(calls.shape[2])
        joined = np.where(copies < (n_alts + n_refs)[:, :, None], 0, MISSING).astype(np.int8)
        sample, member, copy = np.nonzero(is_alt & ~sites.spread(passes)[:, :, None])
        site = sites.spread(np.arange(len(sites.joined))[None])[0, member]
        alleles = calls[sample, member, copy] + sites.alts_before[sites.members[member]]
        joined[sample, site, ranks[sample, member, copy]] = alleles
        joined[passes[:, :, None] | (copies >= ploidy[:, :, None])] = ABSENT
        return joined, int(impossible.sum())

    def _ordered_calls(self, unordered: NDArray[np.int8]) -> tuple[NDArray[np.int8], NDArray[np.int32]]:
        """The calls in the input's order where its records agree on one, and their phase sets."""
        sites, calls = self._sites, self._calls
        shifted = np.where(calls > 0, calls + sites.alts_before[sites.members, None], calls)
        ordered = sites.gather(np.maximum, shifted)
        fits = same_genotypes(ordered, unordered)
        phase_sets = np.full(fits.shape, UNPHASED, np.int32)
        if self._by_record.phase_sets is not None:
            labels = self._by_record.phase_sets[:, sites.members]
            varied = _varied(calls)
            label = sites.gather(np.maximum, np.where(varied, labels, UNPHASED))
            agreed = fits & sites.gather(np.logical_and, ~varied | (labels == sites.spread(label)))
            phase_sets[agreed] = label[agreed]
        return np.where(fits[:, :, None], ordered, unordered), phase_sets

    def _depths(self, table: SiteTable) -> SiteTable:
        """Splitting a record repeats its REF depth, unless it was told to count the other ALTs' reads as REF."""
        sites, starts = self._sites, table.offsets[self._sites.members]
        refs = table.values[:, starts].astype(np.int32)
        totals, has = table.take(sites.members).totals(), refs >= 0
        complete = sites.gather(np.logical_and, has)
        ref = sites.gather(np.minimum, np.where(has, refs, np.iinfo(np.int16).max))
        same_refs = complete & (ref == sites.gather(np.maximum, refs))
        total = sites.gather(np.maximum, totals)
        if (complete & (total == sites.gather(np.minimum, totals))).sum() > same_refs.sum():
            ref = np.clip(total - sites.gather(np.add, np.where(has, totals - refs, 0)), 0, ref)
        usable = sites.gather(np.logical_or, has) & sites.gather(np.logical_and, has | self._uncalled)

        later = sites.members[sites.members != sites.firsts[sites.site_of[sites.members]]]
        values, offsets = np.delete(table.values, table.offsets[later], axis=1), offsets_of(sites.n_alleles)
        values[:, offsets[sites.joined]] = ref
        columns = np.flatnonzero(np.repeat(np.diff(sites.firsts) > 1, sites.n_alleles))
        usable = np.repeat(usable, sites.n_alleles[sites.joined], axis=1)
        values[:, columns] = np.where(usable, np.maximum(values[:, columns], 0), -1)
        return SiteTable(offsets, np.ascontiguousarray(values))

    def _without_joined(self, table: SiteTable) -> SiteTable:
        """A record's PL says nothing of the genotypes with another record's ALT."""
        widths, alone = np.diff(table.offsets), np.diff(self._sites.firsts) == 1
        values = table.values.compress(np.repeat(alone[self._sites.site_of], widths), axis=1)
        return SiteTable(offsets_of(widths[self._sites.firsts[:-1]] * alone), values)

    def phased(self, phase: Callable[[Genotypes], Phasing]) -> Phasing:
        """What `phase` gives for the joined sites, as a phasing of the records.

        Each table is let go as soon as it has its successor, `genotypes` among them, as a chromosome's are gigabytes.
        """
        sites, members = self._sites, self._sites.members
        tables = {name: table for name, table in vars(phase(self.genotypes)).items() if name in _PHASING_TABLES}
        unchanged_site = same_genotypes(tables["haplotypes"][:, sites.joined], self.genotypes.calls[:, sites.joined])
        del self.genotypes
        for name in tables:
            if name != "dosages" and tables[name] is not None:
                tables[name] = tables[name].take(sites.site_of, axis=1)
        split = Phasing(**tables)
        found = split.haplotypes[:, members]
        own = found - sites.alts_before[members, None]
        of_others = (found > 0) & ((own < 1) | (own >= sites.records.n_alleles[members, None]))
        calls = np.where(of_others, np.int8(0), np.where(found > 0, own, found))
        calls[of_others & (self._dots_are_others & (self._n_missing > 0) & ~self._uncalled)[:, :, None]] = MISSING

        changed = ~same_genotypes(calls, self._calls)
        restored = changed & sites.spread(unchanged_site)
        if not self._regenotype:
            was_whole = (self._n_missing == 0) & ~self._restated
            restored |= changed & sites.spread(sites.gather(np.logical_or, changed & was_whole))
        calls[restored] = ABSENT
        calls[restored, : self._calls.shape[2]] = self._calls[restored]
        varied = _varied(calls)
        split.haplotypes[:, members] = calls
        split.blocks[:, members] = np.where(varied & ~restored, split.blocks[:, members], UNPHASED)
        if split.copy_number is not None:
            split.copy_number[:, members] = np.where(restored, -1, split.copy_number[:, members])
        return split


def _varied(calls: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Which (samples, members, copies) calls have copies that differ, if only by a dot."""
    return np.asarray(((calls != calls[:, :, :1]) & (calls != ABSENT)).any(axis=2))


@dataclass(frozen=True, eq=False)
class JoinedFragments:
    """The fragments of records, as a `FragmentSource` of joined sites."""

    sites: JoinedSites
    by_record: FragmentSource

    @property
    def has_rna(self) -> bool:
        return self.by_record.has_rna

    def window(self, start: int, stop: int) -> Fragments:
        first, last = self.sites.firsts[np.clip([start, stop], 0, len(self.sites))].tolist()
        return self._joined(self.by_record.window(first, last))

    def long_range(self) -> Fragments:
        return self._joined(self.by_record.long_range())

    def _joined(self, reads: Fragments) -> Fragments:
        """A read shows its surest ALT, less the quality of a rival. Without one it shows its least sure REF."""
        sites, qualities = self.sites.site_of[reads.sites], reads.qualities.copy()
        alleles = reads.alleles + self.sites.alts_before.view(np.uint8)[reads.sites] * (reads.alleles > 0)
        repeats = np.zeros(len(sites) + 1, np.bool_)
        repeats[1:-1] = sites[1:] == sites[:-1]
        repeats[reads.offsets] = False
        entries = np.flatnonzero(repeats[:-1] | repeats[1:])
        if len(entries):
            opens = np.flatnonzero(~repeats[entries])
            ranks = np.where(alleles[entries] > 0, -1 - qualities[entries].astype(np.int16), qualities[entries])
            entries_by_rank = entries[np.lexsort((ranks, np.cumsum(~repeats[entries])))]
            best, second = entries_by_rank[opens], entries_by_rank[opens + 1]
            in_second = self.sites.includes(sites[best], alleles[second], alleles[best])
            best, second = np.where(in_second, second, best), np.where(in_second, best, second)
            is_rival = (alleles[second] > 0) & ~self.sites.includes(sites[best], alleles[best], alleles[second])
            qualities[entries[opens]] = qualities[best] - qualities[second] * is_rival
            alleles[entries[opens]] = alleles[best]
        kept = ~repeats[:-1]
        offsets = reads.offsets - np.searchsorted(np.flatnonzero(repeats), reads.offsets)
        return Fragments(offsets, sites[kept], alleles[kept], qualities[kept], kinds=reads.kinds)

"""The sites at which alleles are extracted, checked against the reference."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.alignments.reference import Reference
from hapweave.formats.names import match_contigs
from hapweave.formats.selection import Selection
from hapweave.formats.temp_store import TempStore, Ticket
from hapweave.formats.vcf.contigs import Wanted, read_group
from hapweave.formats.vcf.packing import Group, grouped_contigs
from hapweave.formats.vcf.source import VcfFile
from hapweave.methods.extraction.alleles import AlleleCaller, Fetch, alleles_in_reference, site_spans, spelled_out
from hapweave.methods.extraction.molecules import WINDOW_SITES
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.model import Sites
from hapweave.model.sites import PACK_SHIFT

_STRAY_REFS = 0.02  # the share of REF alleles that may disagree with the reference, as after a liftover
_SHOWN = 20  # bases of an allele in a message


class SiteStore:
    """Every site counts, whatever its calls: a homozygous or missing one may be called anew from the reads.

    Small contigs are kept in packs, each of which fits one window.

    groups: the contigs and packs with sites, in the VCF's order. Each goes by its index here.
    places: for each of their contigs, its group and its number there.
    spans: for each contig with sites, the stretches that hold them.
    in_reference: the reference's name for each contig that it has.
    """

    def __init__(self, vcf: VcfFile, reference: Reference | None, store: TempStore, account: Account) -> None:
        self._vcf, self._reference, self._store, self._account = vcf, reference, store, account
        self._tickets: list[Ticket] = []
        self._swaps: dict[str, NDArray[np.int8]] = {}
        self._n_checked = self._n_wrong = self._n_swapped = 0
        self._first_wrong = "", ""
        self.groups: list[Group] = []
        self.places: dict[str, tuple[int, int]] = {}
        self.spans: dict[str, NDArray[np.int64]] = {}
        self.in_reference: dict[str, str] = {}
        if reference is not None:
            self.in_reference = match_contigs(vcf.contigs, reference.lengths, vcf.source, reference.source, account)

    def read(self, selection: Selection, *, in_packs: bool, by_ploidy: bool) -> None:
        """by_ploidy: make packs whose genotypes can be read too."""
        vcf, no_samples = self._vcf, replace(Selection.of(self._vcf.samples, ()), regions=selection.regions)

        def may_pack(name: str) -> bool:
            return in_packs and (self._reference is None or name in self.in_reference)

        for group in self._cut(grouped_contigs(vcf, selection if by_ploidy else no_samples, may_pack, None, None)):
            sites = read_group(vcf, Group(group.names), no_samples, Wanted()).genotypes.sites
            if len(sites := self._checked(self._spelled_out(sites))):
                self.places |= {name: (len(self.groups), number) for number, name in enumerate(group.names)}
                self.spans |= site_spans(sites)
                self.groups.append(group)
                self._tickets.append(self._store.put(pickle.dumps((sites.positions.tobytes(), sites.alleles))))
        self._report()

    def _cut(self, groups: Iterable[Group]) -> Iterator[Group]:
        for group in groups:
            first, n_records = 0, 0
            for number, name in enumerate(group.names):
                if number > first and n_records + self._vcf.contigs[name] > WINDOW_SITES:
                    yield group._replace(names=group.names[first:number])
                    first, n_records = number, 0
                n_records += self._vcf.contigs[name]
            yield group._replace(names=group.names[first:])

    def sites(self, group: int) -> Sites:
        (positions, alleles), names = pickle.loads(self._store.get(self._tickets[group])), self.groups[group].names
        return Sites(names[0], np.frombuffer(positions, np.int64), alleles, packed=names if len(names) > 1 else ())

    def caller(self, group: int, options: ExtractionOptions, *, with_names: bool) -> AlleleCaller:
        sites = self.sites(group)
        return AlleleCaller(sites, options, with_names=with_names, in_reference=self._swaps.get(sites.contig))

    def fetcher(self, names: tuple[str, ...]) -> Fetch | None:
        """For the reference of a contig or pack, if there is one."""
        if (reference := self._reference) is None or names[0] not in self.in_reference:
            return None

        def fetch(start: int, end: int) -> bytes:
            number = start >> PACK_SHIFT if len(names) > 1 else 0
            origin = number << PACK_SHIFT
            return reference.fetch(self.in_reference[names[number]], start - origin, end - origin)

        return fetch

    def _spelled_out(self, sites: Sites) -> Sites:
        kept = np.flatnonzero(spelled_out(sites))
        self._account.count("VCF records skipped", "an allele is -, which reads cannot show", len(sites) - len(kept))
        return sites.take(kept) if len(kept) < len(sites) else sites

    def _checked(self, sites: Sites) -> Sites:
        """Those that have the reference's bases as an allele."""
        name, reference = sites.contig, self._reference
        if reference is None or not len(sites):
            return sites
        if (fetch := self.fetcher(sites.names)) is None:
            text = f"{reference.source} lacks contig {name!r} of {self._vcf.source}, whose reads are judged without it"
            self._account.warn(text, once="not in reference")
            return sites
        found = alleles_in_reference(sites, fetch)
        wrong = np.flatnonzero(found < 0)
        if len(wrong) and not self._n_wrong:
            site = int(wrong[0])
            position, ref = int(sites.positions[site]), sites.alleles[site][0][:_SHOWN]
            has = fetch(position - bool(sites.own_positions[site]), position - 1 + len(ref)).decode().upper()
            self._first_wrong = sites.place(site), f"REF is {ref} where {reference.source} has {has or 'nothing'}"
        self._n_checked, self._n_wrong = self._n_checked + len(sites), self._n_wrong + len(wrong)
        if (found > 0).any():
            self._swaps[name] = found[found >= 0]
            self._n_swapped += int(np.count_nonzero(found > 0))
        return sites.take(np.flatnonzero(found >= 0)) if len(wrong) else sites

    def _report(self) -> None:
        source, (place, problem) = self._vcf.source, self._first_wrong
        if self._n_wrong:
            problem += f", and {self._n_wrong:,} of {self._n_checked:,} REF alleles disagree"
            if self._n_wrong > _STRAY_REFS * self._n_checked:
                cure = "give the reference that the variants were called on"
                raise InputError(problem, cure, source=source, record=place)
            self._account.warn(f"{source}, {place}: {problem}; these sites are skipped")
            self._account.count("VCF records skipped", "REF disagrees with the reference", self._n_wrong)
        if self._n_swapped:
            problem = f"REF and ALT are swapped against the reference at {self._n_swapped:,} sites of {source}"
            self._account.note(f"{problem}; they are read all the same, and keep their allele numbers")

"""The alleles that reads show at the sites of one contig or pack."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.methods.extraction._calls import Caller
from hapweave.methods.extraction._variants import Variants, distinct_forms
from hapweave.methods.extraction.options import ExtractionOptions
from hapweave.model import Fragments, Sites
from hapweave.model.alignments import Alignments, ReadAlleles
from hapweave.model.sites import PACK_SHIFT

Fetch = Callable[[int, int], bytes]
"""Gives the contig's letters from a 0-based start to an end, or as many of them as there are."""

Letters = tuple[int, int, bytes]
"""Of the reference, for one contig's alignments in a batch: where those stop, where the letters start, and they."""

CONVERTED = "converted by bisulfite"
"""Under which the account counts such alignments."""

_CONTEXT = 300  # more than a realigned stretch can reach past its site
_REPEAT_CONTEXT = 20_000  # as far as the kernels follow a repeat, where reads go so far
_CHECKED_AT_ONCE = 1 << 20  # bases
_SPARSE = 20_000  # between sites further apart, the reference is not read


class AlleleCaller:
    """Built once for a contig or pack. `call` may run on several threads at once.

    in_reference: from `alleles_in_reference`, if it is not REF at every site.
    """

    def __init__(
        self,
        sites: Sites,
        options: ExtractionOptions,
        *,
        with_names: bool = False,
        in_reference: NDArray[np.int8] | None = None,
    ) -> None:
        self._in_reference = in_reference
        if in_reference is not None:
            sites = _swapped(sites, in_reference)
        self._variants, self._options, self._with_names = Variants(sites), options, with_names

    def letters_for(self, alignments: Alignments, fetch: Fetch) -> list[Letters]:
        """The parts of the reference that these alignments need."""
        starts, rows = alignments.records["start"], [0]
        if self._variants.packed:
            rows += (np.flatnonzero(np.diff(starts >> PACK_SHIFT)) + 1).tolist()
        firsts, lasts = starts[rows].tolist(), np.maximum.reduceat(alignments.records["end"], rows).tolist()
        stretches = zip([*rows[1:], len(starts)], map(self._stretch, firsts, lasts), strict=True)
        return [(stop, start, fetch(start, end)) for stop, (start, end) in stretches]

    def _stretch(self, first: int, last: int) -> tuple[int, int]:
        origin = first >> PACK_SHIFT << PACK_SHIFT if self._variants.packed else 0
        start, end = self._variants.span(first - _CONTEXT, last + _CONTEXT)
        if start >= end:
            return origin, origin
        start, end = min(start, max(first, start - _REPEAT_CONTEXT)), max(end, min(last, end + _REPEAT_CONTEXT))
        return max(start - _CONTEXT, origin), end + _CONTEXT

    def call(self, alignments: Alignments, letters: bytes | None, start: int, account: Account) -> ReadAlleles:
        """On one contig. letters: the reference from `start` on."""
        references = None if letters is None else [(len(alignments.records), start, letters)]
        return self.call_all(alignments, references, account)

    def call_all(self, alignments: Alignments, letters: Sequence[Letters] | None, account: Account) -> ReadAlleles:
        """Without the letters, each read's MD or own bases stand in."""
        caller = Caller(self._variants, self._options.min_base_quality)
        arrays, reads, names = caller.call(
            alignments.records, alignments.data, letters, self._options.max_insert_size, self._with_names
        )
        if self._in_reference is not None:
            _, sites, alleles, _ = arrays
            swapped = self._in_reference[sites]
            alleles[:] = np.where(alleles == 0, swapped, np.where(alleles == swapped, 0, alleles))
        account.count("alignments", "with alleles", len(reads))
        account.count("alignments skipped", "CIGAR does not fit the bases", caller.n_malformed)
        account.count("alignments skipped", "with unclear alleles only (--min-base-quality)", caller.n_unclear_reads)
        unused = len(alignments.records) - len(reads) - caller.n_malformed - caller.n_unclear_reads
        account.count("alignments skipped", "at no site", unused)
        account.count("alleles", "read directly", caller.n_taken)
        account.count("alleles", "realigned", caller.n_realigned)
        account.count("alleles skipped", "unclear (--min-base-quality)", caller.n_unclear)
        account.count("alleles skipped", "deleted in the read", caller.n_deleted)
        account.count("alleles skipped", "C or T on a strand that bisulfite converted", caller.n_converted)
        account.count("alignments", CONVERTED, caller.n_converted_reads)
        if not self._options.contacts:
            starts, mates = alignments.records["start"], alignments.records["mate_start"]
            n_apart = np.count_nonzero((mates >= 0) & (abs(starts - mates) > self._options.max_insert_size))
            account.count("alignments", "left apart from their mate (--max-insert-size, --contacts)", int(n_apart))
        return ReadAlleles(Fragments(*arrays), reads, names)


def spelled_out(sites: Sites) -> NDArray[np.bool_]:
    """Which have no allele `-`. GBS pipelines write that at an indel without saying which bases it gains or loses."""
    forms, indexes = distinct_forms(sites.alleles)
    return np.array(["-" not in form for form in forms], np.bool_).take(indexes)


def alleles_in_reference(sites: Sites, fetch: Fetch) -> NDArray[np.int8]:
    """For each site, the allele that the reference has, or -1. Some GBS pipelines make the commoner allele REF."""
    found = np.zeros(len(sites), np.int8)
    if not (wrong := disagreeing_sites(sites, fetch)):
        return found
    found[wrong] = -1
    for allele in range(1, int(sites.n_alleles.max())):
        tried = np.flatnonzero((found < 0) & (sites.n_alleles > allele))
        tried = tried[[sites.alleles[index][allele] != "*" for index in tried.tolist()]] if len(tried) else tried
        if len(tried):
            wrong = disagreeing_sites(_swapped(sites.take(tried), np.full(len(tried), allele, np.int8)), fetch)
            found[np.delete(tried, wrong)] = allele
    return found


def _swapped(sites: Sites, firsts: NDArray[np.int8]) -> Sites:
    """With these alleles in the place of REF, and REF in theirs."""
    alleles = list(sites.alleles)
    for index in np.flatnonzero(firsts).tolist():
        own, first = list(alleles[index]), int(firsts[index])
        own[0], own[first] = own[first], own[0]
        alleles[index] = tuple(own)
    return Sites(sites.contig, sites.positions, alleles, packed=sites.packed)


def disagreeing_sites(sites: Sites, fetch: Fetch) -> list[int]:
    """The sites whose REF is not what the reference has."""
    variants, positions = Variants(sites), sites.positions
    edges = [0, len(sites)]
    if positions[-1] - positions[0] > _SPARSE:
        apart = (np.diff(positions) > _SPARSE) | (np.diff(positions // _CHECKED_AT_ONCE) > 0)
        edges[1:1] = (np.flatnonzero(apart) + 1).tolist()
    found = []
    for first, stop in pairwise(edges):
        start = int(positions[first]) - bool(sites.own_positions[first])
        _, end = variants.span(start, int(positions[stop - 1]))
        found += variants.disagreeing(first, stop, fetch(start, end), start)
    return found


def site_spans(sites: Sites) -> dict[str, NDArray[np.int64]]:
    """For each contig with sites, (spans, 2) 0-based starts and ends that hold them, with room for clipped reads."""
    longest = max(len(alleles[0]) for alleles in distinct_forms(sites.alleles)[0])
    gaps = np.flatnonzero(np.diff(sites.positions) > _SPARSE + longest)
    firsts, lasts = np.append(0, gaps + 1), np.append(gaps, len(sites) - 1)
    spans = np.column_stack([sites.own_positions[firsts] - _CONTEXT, sites.own_positions[lasts] + longest + _CONTEXT])
    edges = pairwise(np.searchsorted(firsts, sites.contig_starts).tolist())
    return {name: spans[start:stop] for name, (start, stop) in zip(sites.names, edges, strict=True) if start < stop}

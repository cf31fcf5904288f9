"""Which contigs of a VCF are read together, as a pack."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapweave.formats.ploidy_table import EVERY, PloidyTable
from hapweave.formats.selection import Selection
from hapweave.formats.vcf import _cells
from hapweave.formats.vcf.ploidy import contig_ploidy
from hapweave.formats.vcf.source import VcfFile
from hapweave.limits import MAX_PLOIDY
from hapweave.model.sites import PACK_SHIFT

_MOST_RECORDS = 1024  # of a contig in a pack. With more, the fixed costs are a small part of its time
_MOST_PACKED = 8192  # records of a pack, which is phased as one window
_MOST_CALLS = 1 << 18  # of a pack, in all the file's samples: its text is then a few megabytes


class Group(NamedTuple):
    """One contig, or those of a pack. A pack has its samples' ploidy, and that which the options give."""

    names: tuple[str, ...]
    ploidy: NDArray[np.uint8] | None = None
    given: NDArray[np.uint8] | None = None


def given_ploidy(
    ploidy: int | None, table: PloidyTable | None, contig: str, samples: tuple[str, ...]
) -> NDArray[np.uint8]:
    """(samples,) by the options, and 0 where they do not say."""
    given = np.full(len(samples), ploidy or 0, np.uint8)
    if table is not None:
        listed = table.on(contig, samples)
        given[listed > 0] = listed[listed > 0]
    return given


def grouped_contigs(
    vcf: VcfFile, selection: Selection, may_pack: Callable[[str], bool], ploidy: int | None, table: PloidyTable | None
) -> Iterator[Group]:
    """Every contig that has records, in order. In a pack, each sample has one ploidy, from one source."""
    usual = given_ploidy(ploidy, table, EVERY, selection.samples)

    def given(name: str) -> NDArray[np.uint8]:
        return given_ploidy(ploidy, table, name, selection.samples) if table and name in table.contigs else usual

    for names in _small_neighbours(vcf, lambda name: may_pack(name) and _is_whole(vcf, selection, name)):
        if len(names) == 1:
            yield Group(names)
        else:
            yield from _of_one_ploidy(vcf, selection, names, np.array([given(name) for name in names]))


def _small_neighbours(vcf: VcfFile, may_pack: Callable[[str], bool]) -> Iterator[tuple[str, ...]]:
    room = min(_MOST_PACKED, _MOST_CALLS // max(len(vcf.samples), 1)) * (vcf.highest_position < 1 << PACK_SHIFT - 1)
    names, left = list[str](), room
    for name, count in vcf.contigs.items():
        if not count:
            continue
        is_small = count <= _MOST_RECORDS and may_pack(name)
        if names and (not is_small or count > left):
            yield tuple(names)
            names, left = [], room
        names.append(name)
        left = left - count if is_small else 0
    if names:
        yield tuple(names)


def _is_whole(vcf: VcfFile, selection: Selection, name: str) -> bool:
    """Whether the regions take all of a contig's records, or do not name it."""
    if selection.regions is None or name not in selection.regions:
        return True
    first, last = selection.regions[name][0].tolist()
    return all(first <= chunk.positions[0] and chunk.positions[-1] <= last for chunk in vcf.chunks(name))


def _of_one_ploidy(
    vcf: VcfFile, selection: Selection, names: tuple[str, ...], given: NDArray[np.uint8]
) -> Iterator[Group]:
    """given: (contigs, samples). A contig without a site goes with the one before it."""
    (chunk,) = vcf.chunks_of(names)
    is_site = selection.covers_any(names, chunk.positions) & (chunk.reasons == 0)
    numbers, owners = np.unique(chunk.positions[is_site] >> PACK_SHIFT, return_inverse=True)
    if not len(numbers):
        yield Group(names, given[0], given[0])
        return
    ploidy = given = given[numbers]
    if not given.all():
        tally = np.zeros((given.size, _cells.TALLY_WIDTH), np.int64)
        _cells.Cells(chunk.text, chunk.starts[:-1][is_site], selection.columns).tally(tally, owners)
        called = contig_ploidy(tally, lambda: np.tile(vcf.usual_ploidy[selection.columns], len(numbers)))
        ploidy = np.where(given, given, called.reshape(given.shape))
    traits = np.hstack([ploidy, given])
    firsts = [0, *(np.flatnonzero((traits[1:] != traits[:-1]).any(axis=1)) + 1).tolist()]
    for first, (start, stop) in zip(firsts, pairwise([0, *numbers[firsts[1:]].tolist(), len(names)]), strict=True):
        if stop - start > 1 and ploidy[first].max(initial=0) <= MAX_PLOIDY:
            yield Group(names[start:stop], ploidy[first], given[first])
        else:
            yield from (Group((name,)) for name in names[start:stop])

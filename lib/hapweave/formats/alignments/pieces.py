"""Cutting a pass over an indexed BAM into pieces, which threads read each for itself.

A thread that inflates and calls its own piece never waits for another. htslib's threads hand on every block, which
costs a fifth more. The pieces follow from the file and the regions alone, so threads cannot change a result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from hapweave.formats.alignments._reader import Reader

Region = tuple[int, int, int]
"""A contig's index in the header, and a 0-based start and end."""

_PIECE_BYTES = 16 << 20  # of file: a seventh of a second, so that the threads end together
_REGION_BYTES = 64 << 20  # the same for regions, where the reads across a cut are inflated twice
_MOST_PIECES = 512  # enough for any number of threads, and each cut costs a seek
_MOST_UNEVEN, _FEWEST_SHARES = 3, 16  # no piece may be over so many times its size and one in so many of the file
_INDEX_STEP = 1 << 14  # bases. At each such step, an index leads straight to the first read
_BLOCK_SHIFT = 16  # a virtual offset holds a place in the file from this bit up


class Piece(NamedTuple):
    """Either some regions, or the records from one virtual offset to another. The default is the whole file.

    after: a contig's index and a position. With regions, records that start before it belong to an earlier piece.
        With offsets, it is where the record before starts.
    """

    regions: Sequence[Region] | None = None
    start: int = 0
    stop: int = 0
    after: tuple[int, int] = (0, -1)


def pieces_of_regions(regions: Sequence[Region], n_bytes: float) -> list[Piece]:
    """regions: apart and in the file's order. n_bytes: about how much of the file lies in them."""
    groups = list(_evenly(regions, int(n_bytes // _REGION_BYTES))) or [[]]
    seams = [(0, -1), *((group[-1][0], group[-1][2]) for group in groups[:-1])]
    return [Piece(group, after=after) for group, after in zip(groups, seams, strict=True)]


def pieces_of_file(reader: Reader, lengths: Sequence[int], n_bytes: int) -> list[Piece]:
    """The reader has the index. That only proposes cuts: each piece must be found to end where the next one starts."""
    groups = list(_evenly([(contig, 0, length) for contig, length in enumerate(lengths)], n_bytes // _PIECE_BYTES))
    cuts = {0: (0, -1)}
    for (contig, start, end), *_ in groups[1:]:
        if found := reader.first_record(contig, start - start % _INDEX_STEP, end):
            cuts[found[0]] = found[1:]
    offsets = sorted(cuts)
    largest = max(stop - start for start, stop in pairwise([*offsets, n_bytes << _BLOCK_SHIFT])) >> _BLOCK_SHIFT
    if largest > max(_MOST_UNEVEN * _PIECE_BYTES, n_bytes // _FEWEST_SHARES):
        return [Piece()]
    return [Piece(None, start, stop, cuts[start]) for start, stop in pairwise([*offsets, 0])]


def _evenly(regions: Sequence[Region], count: int) -> Iterator[list[Region]]:
    """In up to so many groups, or in one, of as many bases each."""
    size = -(-sum(end - start for _, start, end in regions) // min(max(count, 1), _MOST_PIECES))
    group, room = list[Region](), size
    for contig, start, end in regions:
        while start < end:
            taken = min(end - start, room)
            group.append((contig, start, start + taken))
            start, room = start + taken, room - taken
            if not room:
                yield group
                group, room = [], size
    if group:
        yield group

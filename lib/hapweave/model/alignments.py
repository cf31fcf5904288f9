"""Aligned reads, and the alleles that they show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hapweave.model.fragments import Fragments

ALIGNMENT = np.dtype(
    [
        ("key", np.uint64),  # a hash of the name
        ("barcode", np.uint64),  # a hash of BX, or 0
        ("number", np.int64),  # how many records of the file come before
        ("start", np.int64),  # 0-based
        ("end", np.int64),
        ("mate_start", np.int64),  # -1 unless the mate lies on this contig
        ("chain_start", np.int64),  # of the first of a split read's collinear parts; -1 unless this is one of them
        ("offset", np.int64),
        ("name_size", np.int32),
        ("n_cigar", np.int32),
        ("length", np.int32),
        ("md_size", np.int32),
        ("sample", np.int32),
        ("flag", np.uint16),
        ("mapping_quality", np.uint8),
        ("converted", np.uint8),  # the base that bisulfite may have changed, C or G as BAM codes it; or 0
    ]
)
"""The same as the struct in _alignment.pxd."""

READ = np.dtype(
    [
        ("key", np.uint64),
        ("barcode", np.uint64),
        ("number", np.int64),
        ("start", np.int64),  # of all the alignments that make the fragment
        ("end", np.int64),
        ("sample", np.int32),
        ("file", np.int32),
        ("anchor", np.int32),  # a site at or before the read's first, and the same for two mates
        ("reach", np.int32),  # how many sites lie within the read's length of its 5' end, whatever its alleles
        ("contig", np.uint16),  # its number in a pack, or 0
        ("mate", np.uint16),  # 1 or 2; 0 for a read that is not paired
        ("is_part", np.uint16),  # one of a split read's collinear parts
        ("kind", np.uint16),  # a FragmentKind
    ]
)
"""The same as the struct in _alignment.pxd."""


@dataclass(frozen=True, eq=False)
class Alignments:
    """Neighbouring alignments on one contig, in order of position. Or on a pack, with positions as its `Sites` have.

    records: (alignments,) of ALIGNMENT.
    data: from each record's offset, its name, CIGAR, bases and qualities as BAM packs them, and then its MD.
    """

    records: NDArray[np.void]
    data: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class ReadAlleles:
    """Fragments of any samples on one contig or pack, with the read that each comes from.

    reads: (fragments,) of READ.
    names: (fragments, width) bytes, padded with zeros. The width is 0 where names are not wanted.
    """

    fragments: Fragments
    reads: NDArray[np.void]
    names: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.reads)

    def take(self, indexes: NDArray[np.integer]) -> ReadAlleles:
        return ReadAlleles(self.fragments.take(indexes), self.reads.take(indexes), self.names.take(indexes, axis=0))

    def between(self, start: int, stop: int) -> ReadAlleles:
        """Fragments start to stop, without a copy."""
        if stop - start == len(self):
            return self
        return ReadAlleles(self.fragments.rows(start, stop), self.reads[start:stop], self.names[start:stop])

    def to_bytes(self) -> bytes:
        """The sites go as runs of neighbours, in which a site less the number of its entry stays the same."""
        own = self.fragments
        starts = np.flatnonzero(np.append(len(self) > 0, own.sites[1:] != own.sites[:-1] + 1))
        runs = np.array([own.sites[starts] - starts, np.diff(starts, append=len(own.sites))], np.int32)
        sizes = np.array([len(self), len(own.sites), len(starts), self.names.shape[1]], np.int64)
        arrays = (sizes, own.offsets, self.reads, runs, own.alleles, own.qualities, self.names)
        return b"".join([array.reshape(-1).view(np.uint8).data for array in arrays])

    @classmethod
    def from_bytes(cls, data: bytes) -> ReadAlleles:
        """From `to_bytes`. Its arrays, but for the sites, are views of the data."""
        done = 0

        def take(kind: DTypeLike, count: int) -> NDArray[Any]:
            nonlocal done
            array = np.frombuffer(data, kind, count, done)
            done += array.nbytes
            return array

        count, size, n_runs, width = take(np.int64, 4).tolist()
        offsets, reads = take(np.int64, count + 1), take(READ, count)
        sites = np.repeat(take(np.int32, n_runs), take(np.int32, n_runs))
        sites += np.arange(size, dtype=np.int32)
        fragments = Fragments.unchecked(offsets, sites, take(np.uint8, size), take(np.uint8, size), None)
        return cls(fragments, reads, take(np.uint8, count * width).reshape(count, width))

    @classmethod
    def concatenate(cls, parts: Sequence[ReadAlleles]) -> ReadAlleles:
        if len(parts) == 1:
            return parts[0]
        reads = np.concatenate([part.reads.view(np.uint8) for part in parts]).view(READ)
        names, done = np.zeros((len(reads), max(part.names.shape[1] for part in parts)), np.uint8), 0
        for part in parts:
            names[done : (done := done + len(part)), : part.names.shape[1]] = part.names
        return cls(Fragments.concatenate([part.fragments for part in parts]), reads, names)

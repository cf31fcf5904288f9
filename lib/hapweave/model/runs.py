"""Run-length encoding, for what an offspring has at every site and changes at few."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from hapweave.model._runs import run_starts

Value = TypeVar("Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Runs(Generic[Value]):
    """A table with a row for each site. The sites starts[r]:starts[r + 1] all have the row values[r]."""

    starts: NDArray[np.int32]
    values: NDArray[Value]

    @classmethod
    def of(cls, table: NDArray[Value]) -> Runs[Value]:
        starts = run_starts(np.ascontiguousarray(table).reshape(len(table), prod(table.shape[1:])).view(np.uint8))
        return cls(starts, table.take(starts[:-1], axis=0))

    @classmethod
    def concatenate(cls, parts: Sequence[Runs[Value]]) -> Runs[Value]:
        lengths = np.concatenate([[0], *(part.lengths for part in parts)])
        return cls(lengths.cumsum(dtype=np.int32), np.concatenate([part.values for part in parts]))

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def lengths(self) -> NDArray[np.int32]:
        return self.starts[1:] - self.starts[:-1]

    def expanded(self) -> NDArray[Value]:
        return self.values.repeat(self.lengths, axis=0)

    def at(self, sites: NDArray[np.int64]) -> NDArray[Value]:
        return self.values.take(self.starts.searchsorted(sites, "right") - 1, axis=0)

    def part(self, sites: slice) -> Runs[Value]:
        """Those sites, numbered from 0."""
        first, stop = self.starts.searchsorted(sites.start, "right") - 1, self.starts.searchsorted(sites.stop)
        starts = np.maximum(self.starts[first : stop + 1] - np.int32(sites.start), 0)
        starts[-1] = sites.stop - sites.start
        return Runs(starts, self.values[first:stop].copy())

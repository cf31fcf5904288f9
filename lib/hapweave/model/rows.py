"""Reductions along the short rows of a long table, such as (sites, ploidy). NumPy's own take ten times as long."""

from __future__ import annotations

from functools import reduce
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Number = TypeVar("Number", bound=np.generic)


def any_in_row(table: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return reduce(np.logical_or, table.T, np.zeros(len(table), np.bool_))


def least_in_row(table: NDArray[Number]) -> NDArray[Number]:
    least: NDArray[Number] = reduce(np.minimum, table.T)
    return least


def varies_in_row(table: NDArray[np.int8]) -> NDArray[np.bool_]:
    return reduce(np.logical_or, (column != table[:, 0] for column in table.T[1:]), np.zeros(len(table), np.bool_))

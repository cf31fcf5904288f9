"""Tables for the loops of simd.h."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64


def empty_floats(*shape: int) -> NDArray[np.float32]:
    """It begins on a cache line. In NumPy's own, every other vector would lie across two."""
    room = np.empty(math.prod(shape) + _CACHE_LINE // 4, np.float32)
    skipped = -room.__array_interface__["data"][0] % _CACHE_LINE // 4
    return room[skipped : skipped + math.prod(shape)].reshape(shape)


def filled_floats(value: float, *shape: int) -> NDArray[np.float32]:
    table = empty_floats(*shape)
    table.fill(value)
    return table

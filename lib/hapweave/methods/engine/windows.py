"""Overlapping windows along a contig. They follow from the sites alone, so threads cannot change a result."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments, FragmentSource

WINDOW_SITES = 8192
_MARGIN_BASES = 100_000


def cores(n_sites: int, size: int) -> list[slice]:
    """Equal parts of at most `size` sites."""
    count = -(-n_sites // size)
    return [slice(start, stop) for start, stop in pairwise(n_sites * i // max(count, 1) for i in range(count + 1))]


def load_window(
    core: slice,
    positions: NDArray[np.int64],
    sources: Sequence[FragmentSource | None],
    least: int = 32,
    most: int = 2048,
) -> tuple[slice, list[Fragments | None]]:
    """The core with its margins, and each source's fragments there, with sites numbered from the window's start.

    A margin has `least` sites, and up to `most` so as to hold the reads that reach into the core.
    """
    n = len(positions)
    near = np.searchsorted(positions, [positions[core.start] - _MARGIN_BASES, positions[core.stop - 1] + _MARGIN_BASES])
    widest = slice(
        max(0, min(core.start - least, max(int(near[0]), core.start - most))),
        min(n, max(core.stop + least, min(int(near[1]), core.stop + most))),
    )
    loaded = [None if source is None else source.window(widest.start, widest.stop) for source in sources]
    start, stop = max(0, core.start - least), min(n, core.stop + least)
    for fragments in filter(None, loaded):
        firsts, lasts = fragments.first_sites, fragments.last_sites
        start = int(firsts[lasts >= core.start].min(initial=start))
        stop = int(lasts[firsts < core.stop].max(initial=stop - 1)) + 1
    if (start, stop) != (0, n):
        loaded = [fragments.cropped(start, stop, first_site=start) if fragments else None for fragments in loaded]
    return slice(start, stop), [fragments or None for fragments in loaded]

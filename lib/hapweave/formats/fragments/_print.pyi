from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments

def print_fragments(
    fragments: Fragments,
    samples: NDArray[np.int32],
    names: NDArray[np.uint8],
    separator: int,
    kind: int = 0,
    *,
    rows: range | None = None,
    first_site: int = 0,
) -> bytes: ...
def print_sites(positions: NDArray[np.int64], alleles: Sequence[tuple[str, ...]]) -> bytes: ...

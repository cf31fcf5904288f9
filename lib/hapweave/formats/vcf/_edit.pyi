from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Phasing, Sites

def name_blocks(blocks: NDArray[np.int32], sites: Sites, taken: list[set[int]]) -> NDArray[np.int32]: ...

class Layouts:
    def __init__(self, *, per_copy: Iterable[bytes], per_genotype: Iterable[bytes]) -> None: ...

class Editor:
    changed: int
    filled: int
    def __init__(
        self,
        phasing: Phasing,
        *,
        sample_of_column: NDArray[np.int64],
        n_alleles: NDArray[np.uint8],
        phase_sets: NDArray[np.int32],
        layouts: Layouts,
        phase_set_lists: NDArray[np.int32] | None,
        prefixes: list[bytes],
    ) -> None: ...
    def edit(
        self, chunk: bytes, starts: NDArray[np.int64], sites: NDArray[np.int64], chosen: NDArray[np.uint8]
    ) -> tuple[bytes, bytearray]: ...

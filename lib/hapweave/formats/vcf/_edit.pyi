from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Phasing, Sites

class BlockNamer:
    def __init__(self, sites: Sites, n_samples: int, taken: list[set[int]]) -> None: ...
    def name(self, blocks: NDArray[np.int32], first: int) -> NDArray[np.int32]: ...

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
        layouts: Layouts,
        prefixes: list[bytes],
    ) -> None: ...
    def take_names(
        self, first: int, phase_sets: NDArray[np.int32], phase_set_lists: NDArray[np.int32] | None
    ) -> None: ...
    def edit(
        self, chunk: bytes, starts: NDArray[np.int64], sites: NDArray[np.int64], chosen: NDArray[np.uint8]
    ) -> tuple[bytes, bytearray]: ...

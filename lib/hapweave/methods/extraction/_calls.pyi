from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.extraction._variants import Variants

class Caller:
    n_taken: int
    n_realigned: int
    n_unclear: int
    n_unclear_reads: int
    n_malformed: int
    n_converted: int
    n_converted_reads: int
    n_deleted: int
    def __init__(self, variants: Variants, min_quality: int) -> None: ...
    def call(
        self,
        records: NDArray[np.void],
        data: NDArray[np.uint8],
        references: Sequence[tuple[int, int, bytes]] | None,
        max_insert: int,
        with_names: bool,
    ) -> tuple[
        tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8], NDArray[np.uint8]],
        NDArray[np.void],
        NDArray[np.uint8],
    ]: ...

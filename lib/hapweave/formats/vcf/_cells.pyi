import numpy as np
from numpy.typing import NDArray

TALLY_WIDTH: int

class CallError(Exception): ...
class PhaseSetLists: ...

def commonest_lengths(tally: NDArray[np.int64]) -> NDArray[np.uint8]: ...

class Cells:
    def __init__(self, chunk: bytes, starts: NDArray[np.int64], columns: NDArray[np.int64]) -> None: ...
    def tally(self, tally: NDArray[np.int64], groups: NDArray[np.int64] | None = None) -> None: ...
    def calls(
        self,
        n_alleles: NDArray[np.uint8],
        ploidy: NDArray[np.uint8],
        restates: NDArray[np.uint8],
        calls: NDArray[np.int8],
        phased: NDArray[np.uint8],
        other: NDArray[np.uint8],
    ) -> tuple[int, int, int] | None: ...
    def phase_tags(self, labels: dict[tuple[bytes, int, bytes], int]) -> tuple[NDArray[np.int32], NDArray[np.int8]]: ...
    def marks(self, calls: NDArray[np.int8], copy_number: NDArray[np.int8], flags: NDArray[np.uint8]) -> None: ...
    def phase_set_lists(
        self,
        known: PhaseSetLists,
        ploidy: NDArray[np.uint8],
        calls: NDArray[np.int8],
        blocks: NDArray[np.int32],
        haplotype_blocks: NDArray[np.int32],
    ) -> None: ...

import numpy as np
from numpy.typing import NDArray

def count_calls(
    haplotypes: NDArray[np.int8],
    blocks: NDArray[np.int32],
    contig_starts: NDArray[np.int64],
    has_reads: NDArray[np.uint8],
    copy_number: NDArray[np.int8] | None = None,
) -> tuple[int, int, int, int, int, int]: ...
def weigh_balance(
    calls: NDArray[np.int8],
    ploidy: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    depths: NDArray[np.int16],
    balance: NDArray[np.int64],
) -> None: ...

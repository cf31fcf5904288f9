import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments

def components(fragments: Fragments, n_sites: int) -> NDArray[np.int32]: ...
def reorder(table: NDArray[np.int8], rows: NDArray[np.int64], order: NDArray[np.int64]) -> None: ...
def cut(
    haplotypes: NDArray[np.int8],
    switches: NDArray[np.int8],
    flips: NDArray[np.int8],
    order: NDArray[np.int64],
    groups: NDArray[np.int32],
    usable: NDArray[np.uint8],
    min_quality: float,
    labelled: bool = True,
) -> tuple[NDArray[np.int32], NDArray[np.int8], NDArray[np.int32]]: ...

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.family.meiosis import Meiosis
from hapweave.model import Fragments

def add_read_logs(
    logs: NDArray[np.float32],
    reads: Fragments,
    bins: NDArray[np.int64],
    haplotypes: NDArray[np.int8],
    log_odds: NDArray[np.float64],
    father: Meiosis,
    mother: Meiosis,
    power: float,
) -> None: ...

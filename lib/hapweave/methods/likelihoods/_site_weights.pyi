import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments, Genotypes

def weigh_calls(
    genotypes: Genotypes,
    sample: int,
    sites: NDArray[np.int64],
    candidates: NDArray[np.int8],
    log_shares: NDArray[np.float64],
    *,
    regenotype: bool,
    counted_elsewhere: NDArray[np.uint8] | None = None,
    powers: NDArray[np.float32] | None = None,
) -> NDArray[np.float32]: ...
def weigh_counts(
    table: NDArray[np.float32],
    counts: NDArray[np.float64],
    firsts: NDArray[np.int64],
    log_shares: NDArray[np.float64],
    most_reads: NDArray[np.float64],
) -> None: ...
def count_alleles(
    fragments: Fragments, n_alleles: NDArray[np.uint8], allele_starts: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...

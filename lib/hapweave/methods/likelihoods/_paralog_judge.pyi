import numpy as np
from numpy.typing import NDArray

from hapweave.methods.likelihoods._local_haplotypes import LocalHaplotypes
from hapweave.methods.likelihoods.depth import DepthModel
from hapweave.model import Fragments

PRICE: float
LEAST_DIFFERENCES: int
LEAST_READS: int
LEAST_SHARE: float

class Judge:
    votes: NDArray[np.int32]
    def __init__(
        self,
        clusters: LocalHaplotypes,
        fragments: Fragments,
        positions: NDArray[np.int64],
        only_allele: NDArray[np.int8],
        ploidy: int,
        depth: DepthModel,
    ) -> None: ...
    def price_paid(self, anchor: int, price: float, suspect: bool) -> float | None: ...
    def vote(self) -> None: ...

def share_out(
    sizes: list[int], prices: list[float], hidden_price: float, ploidy: int, per_copy: float, trust: float, even: bool
) -> list[int]: ...

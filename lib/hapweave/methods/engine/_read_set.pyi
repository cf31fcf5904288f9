from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hapweave.methods.likelihoods.reads import ReadModel
from hapweave.model import Fragments

MAX_OPEN_READS: int

class ReadSet:
    n_sites: int
    size: int
    dropped: int
    sources: int
    def __init__(
        self,
        fragments: Fragments,
        n_alleles: NDArray[np.uint8],
        haplotypes: Sequence[int],
        model: ReadModel,
        contigs: NDArray[np.int64] | None = None,
    ) -> None: ...

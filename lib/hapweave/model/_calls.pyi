import numpy as np
from numpy.typing import NDArray

def same_alleles(ours: NDArray[np.int8], theirs: NDArray[np.int8]) -> NDArray[np.bool_]: ...

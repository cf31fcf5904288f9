import numpy as np
from numpy.typing import NDArray

def chain_posteriors(
    changes: NDArray[np.float64], emissions: NDArray[np.float64], fresh: NDArray[np.uint8], usual: int
) -> NDArray[np.float64]: ...

import numpy as np
from numpy.typing import NDArray

def run_starts(table: NDArray[np.uint8]) -> NDArray[np.int32]: ...

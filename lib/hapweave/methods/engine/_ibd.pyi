import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._sibship import Sibship
from hapweave.methods.engine.estimates import PhaseEstimate

class IbdDecoder:
    homologues: NDArray[np.int8]
    flips: NDArray[np.int8]
    certainty: NDArray[np.float32]
    gametes: tuple[NDArray[np.uint8], NDArray[np.uint8]]
    states: NDArray[np.float32]
    def __init__(self, sibship: Sibship, rows: NDArray[np.int64], wanted: NDArray[np.bool_]) -> None: ...

def blank_gametes(shape: tuple[int, ...], ploidy: int) -> NDArray[np.uint8]: ...
def inherit(
    offspring: PhaseEstimate, first: int, stop: int, parent: PhaseEstimate, homologues: NDArray[np.int8]
) -> None: ...

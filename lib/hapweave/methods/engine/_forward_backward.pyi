import numpy as np
from numpy.typing import NDArray

from hapweave.methods.engine._evidence import Evidence
from hapweave.methods.engine._ibd import IbdDecoder

class ForwardBackward:
    switches: NDArray[np.int8]
    flips: NDArray[np.int8]
    certainty: NDArray[np.float32]
    def __init__(self, evidence: Evidence, haplotypes: NDArray[np.int8]) -> None: ...
    def change_to(self, haplotypes: NDArray[np.int8]) -> None: ...
    def run(self, improve: bool, decoders: list[IbdDecoder] = ...) -> int: ...

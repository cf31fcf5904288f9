from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Sites

CODES: bytes

def distinct_forms(alleles: Sequence[tuple[str, ...]]) -> tuple[list[tuple[str, ...]], NDArray[np.int32]]: ...

class Variants:
    packed: bool
    def __init__(self, sites: Sites) -> None: ...
    def span(self, start: int, end: int) -> tuple[int, int]: ...
    def disagreeing(self, first: int, stop: int, letters: bytes, start: int) -> list[int]: ...

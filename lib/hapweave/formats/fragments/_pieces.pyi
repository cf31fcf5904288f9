import numpy as np
from numpy.typing import NDArray

from hapweave.formats.fragments.numbering import Numbering
from hapweave.model import Fragments

DROPPED: int
UNKNOWN: int

def cut_window(
    pieces: list[bytes], firsts: NDArray[np.int64], numbering: Numbering, start: int, stop: int
) -> Fragments: ...

import numpy as np
from numpy.typing import NDArray

from hapweave.model import Fragments

DISTANT: int
DROPPED: int
UNKNOWN: int

class LineError(Exception): ...

class Parser:
    offset: int
    n_samples: int
    n_fragments: int
    n_linking: int
    n_distant: int
    pieces: list[tuple[int, int, int, int, bytes]]
    site_lines: list[bytes]
    def begin_contig(self) -> None: ...
    def read_tsv(self, lines: bytes) -> None: ...
    def read_parts(self, lines: bytes) -> None: ...

def read_sites(lines: bytes) -> tuple[NDArray[np.int64], list[tuple[str, ...]]]: ...
def cut_window(
    packed: bytes,
    ends: NDArray[np.int64],
    firsts: NDArray[np.int64],
    site_map: NDArray[np.int32],
    allele_map: NDArray[np.uint8],
    start: int,
    stop: int,
) -> Fragments: ...

import numpy as np
from numpy.typing import NDArray

DISTANT: int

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

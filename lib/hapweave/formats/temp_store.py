"""A temporary store of byte strings, so that an input is read once, even from a pipe, and then used in any order."""

from __future__ import annotations

import os
import tempfile
import threading
import zlib
from typing import IO, NamedTuple

_IN_MEMORY = 16 << 20  # bytes, so that a small run needs no file
_OBJECT_BYTES = 48  # that Python adds for each string held
_UNPACKED = 4 << 30  # more than a chromosome needs. Past this, room in TMPDIR matters more than the time to compress


class Ticket(NamedTuple):
    """offset: in the file, or from -1 down for the strings in memory."""

    offset: int
    size: int
    packed: bool


class TempStore:
    """Threads may read and write it at once. The file has no name, so it goes even if the process is killed."""

    def __init__(self) -> None:
        self._held: list[bytes] = []
        self._file: IO[bytes] | None = None
        self._held_bytes = self._file_bytes = 0
        self._lock = threading.Lock()

    def put(self, data: bytes) -> Ticket:
        if packed := self._held_bytes + self._file_bytes > _UNPACKED and len(data) > 4096:
            data = zlib.compress(data, 1)
        with self._lock:
            if self._held_bytes + len(data) < _IN_MEMORY:
                self._held.append(data)
                self._held_bytes += len(data) + _OBJECT_BYTES
                return Ticket(-len(self._held), len(data), packed)
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            offset, self._file_bytes = self._file_bytes, self._file_bytes + len(data)
        done = 0
        while done < len(data):
            done += os.pwrite(self._file.fileno(), data[done:], offset + done)
        return Ticket(offset, len(data), packed)

    def get(self, ticket: Ticket) -> bytes:
        offset, size, packed = ticket
        if offset < 0:
            data = self._held[-1 - offset]
        else:
            assert self._file is not None
            data = os.pread(self._file.fileno(), size, offset)
            while len(data) < size and (more := os.pread(self._file.fileno(), size - len(data), offset + len(data))):
                data += more  # one call reads 2 GB at most
        return zlib.decompress(data) if packed else data

    def close(self) -> None:
        self._held.clear()
        if self._file is not None:
            self._file.close()

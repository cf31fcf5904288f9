"""Which copy of htslib does the heavy work, and bgzip output through it.

Inflating and deflating are most of the cost of a large BAM or bgzip file. The htslib in pysam's wheels does both with
zlib. Those of Linux distributions, conda and cyvcf2's wheels have libdeflate, which is twice as fast.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

import pysam

_SYSTEM_NAME = "libhts.3.dylib" if sys.platform == "darwin" else "libhts.so.3"  # 3 is the binary interface
_LIBDEFLATE = 1 << 20  # HTS_FEATURE_LIBDEFLATE
_MODE = b"w3"  # level 3 takes a third of the usual level's time, for a fifth more bytes
_LARGE = 1 << 20  # bytes of text, from which threads and another library repay their start
_BLOCKS_A_JOB = 256  # which htslib no longer heeds

PYSAM = ctypes.CDLL(import_module("pysam.libchtslib").__file__, use_errno=True)


def _others() -> Iterator[str]:
    yield _SYSTEM_NAME
    package = PathFinder.find_spec("cyvcf2")
    if package and (module := PathFinder.find_spec("cyvcf2.cyvcf2", package.submodule_search_locations)):
        yield str(module.origin)


def _has_libdeflate(library: ctypes.CDLL) -> bool:
    """One without `hts_features` is too old."""
    return hasattr(library, "hts_features") and bool(library.hts_features() & _LIBDEFLATE)


@functools.cache
def fastest() -> ctypes.CDLL:
    """The first that has libdeflate, or else pysam's."""
    if not _has_libdeflate(PYSAM):
        for name in _others():
            with contextlib.suppress(OSError):
                if _has_libdeflate(library := ctypes.CDLL(name, use_errno=True)):
                    library.hts_set_log_level(pysam.get_verbosity())
                    return library
    return PYSAM


class BgzipWriter:
    """The file is opened once it is known to be large, or at the end. Faults come as OSError."""

    def __init__(self, path: Path, threads: int) -> None:
        self._path, self._threads = path, threads
        self._held = bytearray()
        self._library, self._file = PYSAM, ctypes.c_void_p()

    def write(self, data: bytes, /) -> None:
        if not self._held and len(data) > _LARGE:
            self._send(data)
            return
        self._held += data
        if len(self._held) > _LARGE:
            self._send(bytes(self._held))

    def close(self) -> None:
        try:
            self._send(bytes(self._held))
        finally:
            status = self.abandon()
        self._check(status)

    def abandon(self) -> int:
        """Close the file as it is. Returns htslib's status."""
        file, self._file = self._file, ctypes.c_void_p()
        return int(self._library.bgzf_close(file)) if file else 0

    def _send(self, data: bytes) -> None:
        self._held.clear()
        if not self._file:
            self._open(is_large=len(data) > _LARGE)
        self._check(self._library.bgzf_write(self._file, data, ctypes.c_size_t(len(data))))

    def _open(self, *, is_large: bool) -> None:
        library = self._library = fastest() if is_large else PYSAM
        library.bgzf_dopen.restype, library.bgzf_write.restype = ctypes.c_void_p, ctypes.c_ssize_t
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        self._file = ctypes.c_void_p(library.bgzf_dopen(descriptor, _MODE))
        self._check(0 if self._file else -1)
        if is_large and self._threads > 1:
            self._check(library.bgzf_mt(self._file, self._threads, _BLOCKS_A_JOB))

    @staticmethod
    def _check(status: int) -> None:
        if status < 0:
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number) if number else "htslib cannot write the output")

"""Bytes in and out: files or pipes, compressed or not, told apart by content and never by name."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import itertools
import re
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from hapweave.account import ignore
from hapweave.errors import InputError
from hapweave.limits import MAX_LINE_BYTES

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_OTHER_PACKING = {
    b"BZh9": "bzip2",
    b"\xfd7zX": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"PK\x03\x04": "zip or xlsx",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_WIDE_TEXT = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([^\0]\0){4}", "utf-16-le"),
    (rb"(\0[^\0]){4}", "utf-16-be"),
)
_BLOCK = 1 << 21
_COPY_AGAIN = "copy or make the file again"


class Writer(Protocol):
    def write(self, data: bytes, /) -> object: ...


def shown(path: str) -> str:
    """An input's name in messages."""
    return "standard input" if path == "-" else path


class _CutShort(InputError):
    """`whole_lines` adds the line."""


class _Replayed(io.RawIOBase):
    """A stream whose first bytes were read for a look. It remembers its last bytes too."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest, self.tail = head, rest, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(len(buffer))
        self._head = self._head[len(data) :]
        self.tail = (self.tail + data[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        buffer[: len(data)] = data
        return len(data)


def read_blocks(path: str) -> Generator[bytes]:
    """The content of a plain, gzip or bgzip file, or of standard input for `-`, in pieces of 2 MB."""
    source = shown(path)
    with contextlib.ExitStack() as stack:
        if path == "-" and sys.stdin is None:
            raise InputError("it is closed", "give a path", source=source)
        try:
            raw = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"cannot be opened ({error.strerror})", "check the path", source=source) from None
        head = raw.read(18)
        if packing := _OTHER_PACKING.get(head[:4]):
            raise InputError(f"this file is in {packing} format", "unpack it, or save it as text or CSV", source=source)
        if not head.startswith(b"\x1f\x8b"):
            block = head + raw.read(_BLOCK - len(head))
            while block:
                yield block
                block = raw.read(_BLOCK)
            return
        replayed = _Replayed(head, raw)
        buffered = stack.enter_context(io.BufferedReader(replayed, _BLOCK))
        yield from _in_blocks(stack.enter_context(gzip.GzipFile(fileobj=buffered)), source)
        if head[:4] == _BGZF_END[:4] and head[12:14] == b"BC" and replayed.tail != _BGZF_END:
            raise _CutShort("the file is cut short: bgzip's end marker is missing", _COPY_AGAIN, source=source)


def ends_as_bgzip(path: str) -> bool:
    with open(path, "rb") as file:
        file.seek(max(file.seek(0, io.SEEK_END) - len(_BGZF_END), 0))
        return file.read() == _BGZF_END


def _in_blocks(stream: io.BufferedIOBase, source: str) -> Iterator[bytes]:
    """What comes before a fault is given out too, so that the fault's line can be named."""
    pieces, room, damaged = list[bytes](), _BLOCK, False
    try:
        while data := stream.read1(room):
            pieces.append(data)
            if not (room := room - len(data)):
                yield b"".join(pieces)
                pieces, room = [], _BLOCK
    except (EOFError, zlib.error, gzip.BadGzipFile):
        damaged = True
    if pieces:
        yield b"".join(pieces)
    if damaged:
        raise _CutShort("the compressed data are cut short or damaged", _COPY_AGAIN, source=source)


def count_lines(text: bytes) -> int:
    """Its LFs. This is five times as fast as `bytes.count`, and frees the GIL."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def whole_lines(blocks: Iterator[bytes], source: str) -> Iterator[bytes]:
    """Regroup blocks so that each ends at the end of a line.

    CRLF and CR become LF, and a byte-order mark goes. Only the last piece can lack its LF.
    """
    rest, lines, first = b"", 0, True
    while True:
        try:
            if (block := next(blocks, None)) is None:
                break
        except _CutShort as error:
            raise InputError(error.problem, error.cure, source=source, record=f"line {lines + 1}") from None
        text = rest + (block.removeprefix(b"\xef\xbb\xbf") if first else block)
        first, held = False, b"\r" if text.endswith(b"\r") else b""
        if b"\r" in text:
            text = text.removesuffix(b"\r").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        if (text.find(b"\n") if end else len(text)) > MAX_LINE_BYTES:
            problem = f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MB"
            raise InputError(problem, "check that this is the right file", source=source, record=f"line {lines + 1}")
        if end:
            lines += count_lines(text)
            yield text[:end]
    if rest:
        yield rest.replace(b"\r", b"\n")


def as_utf8(blocks: Iterator[bytes], source: str) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32, known by their byte-order mark or their zero bytes. Other bytes pass."""
    first = next(blocks, b"")
    encoding = next((name for pattern, name in _WIDE_TEXT if re.match(pattern, first)), None)
    if encoding is None:
        yield from itertools.chain([first], blocks)
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(itertools.chain([first], blocks), encoding))
    except UnicodeError:
        raise InputError(f"this {encoding.upper()} text is damaged", "save it as UTF-8", source=source) from None


def text_lines(path: str, warn: Callable[[str], None] = ignore) -> Generator[str]:
    """The lines of a text file in any common encoding, each ending in LF. `warn` hears if that was a guess."""
    source = shown(path)
    with contextlib.closing(read_blocks(path)) as blocks:
        for piece in whole_lines(as_utf8(blocks, source), source):
            if b"\0" in piece:
                raise InputError("this is not a text file", "save it as CSV or plain text", source=source)
            for line in piece.removesuffix(b"\x1a").splitlines():
                text = decode(line)
                if not line.isascii() and text.encode() != line:
                    warn(f"{source} is not UTF-8, and was read as Latin-1; if names look wrong, save it as UTF-8")
                yield text + "\n"


def decode(text: bytes) -> str:
    """UTF-8, or else Latin-1 as Windows extends it."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return text.decode(encoding)
        except UnicodeDecodeError:
            continue
    return text.decode("latin-1")


def wants_compression(target: str) -> bool:
    return target.lower().endswith((".gz", ".bgz"))


@contextlib.contextmanager
def open_draft(draft: Path, *, compressed: bool, threads: int = 1) -> Iterator[Writer]:
    """A draft from `Outputs.stage`, to write as plain bytes or as bgzip."""
    if not compressed:
        with draft.open("wb") as plain:
            yield plain
        return
    from hapweave.formats.htslib import BgzipWriter

    packed = BgzipWriter(draft, threads)
    try:
        yield packed
    except BaseException:
        packed.abandon()
        raise
    packed.close()

"""Private names for the files that htslib opens.

Given a user's path, htslib may take it for a URL, or build an index beside it. So it only ever sees a link
in the run's scratch folder.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from hapweave.errors import InputError
from hapweave.formats.streams import shown


def local_name(path: str, scratch: Path) -> Path:
    """A link to the file, or a copy of what comes from a pipe, alone in a new folder."""
    local = Path(tempfile.mkdtemp(dir=scratch)) / "input"
    with contextlib.ExitStack() as stack:
        try:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            cure = "download it first" if "://" in path else "check the path"
            raise InputError(f"cannot be opened ({error.strerror})", cure, source=shown(path)) from None
        if path != "-" and os.path.isfile(real := os.path.realpath(path)):
            local.symlink_to(real)
        else:
            with local.open("wb") as copy:
                shutil.copyfileobj(stream, copy, 1 << 20)
    return local


def indexes_beside(path: str, suffix: str) -> list[str]:
    if path == "-" or not os.path.isfile(path):
        return []
    names = (path + suffix, os.path.splitext(path)[0] + suffix)[: 1 if suffix in (".fai", ".gzi") else 2]
    return [name for name in names if os.path.isfile(name)]


def link_index(path: str, local: Path, suffix: str) -> Path | None:
    """Link the index of this kind beside `local`, if the file has one that is no older than itself."""
    for index in indexes_beside(path, suffix):
        if int(os.path.getmtime(index)) >= int(os.path.getmtime(path)):
            (link := local.with_name(local.name + suffix)).unlink(missing_ok=True)
            link.symlink_to(os.path.realpath(index))
            return link
    return None


def first_bytes(local: Path) -> bytes:
    with local.open("rb") as file:
        return file.read(512)

"""Kills a running pipeline outright. The pipeline's tests and benchmarks/whole_genome.py share this."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Callable
from pathlib import Path


def kill_when(engine: subprocess.Popen, is_time: Callable[[], object]) -> None:
    """The engine must lead a session of its own. Every process of that session gets SIGKILL, the engine first."""
    while engine.poll() is None and not is_time():
        time.sleep(0.2)
    was_running = engine.poll() is None
    engine.kill()
    while members := _session(engine.pid):
        for member in members:
            with contextlib.suppress(ProcessLookupError):
                os.kill(member, signal.SIGKILL)
    engine.wait()
    if not was_running:
        raise RuntimeError("the pipeline ended before it could be killed")


def _session(leader: int) -> list[int]:
    """Its living processes."""
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, _, session = path.read_text().rpartition(")")[2].split()[:4]
            if int(session) == leader and state != "Z":
                members.append(int(path.parent.name))
    return members

"""The executables' entry points. Pipelines ask for `--version` after every task, so that loads no tool."""

import gc
import sys
from collections.abc import Callable
from importlib import import_module

from hapweave.version import VERSION

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as glibc's malloc.h numbers them


def _keep_freed_memory() -> None:
    """glibc would hand each window's tables back to the system, and faulting them in again is a tenth of a run."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _entry_point(module: str) -> Callable[[], int]:
    def main() -> int:
        if sys.argv[1:] == ["--version"]:
            print(module.replace("_", "-"), VERSION)
            return 0
        _keep_freed_memory()
        gc.disable()  # modules live to the end, and searching them for garbage is a tenth of a short run
        tool = import_module(f"hapweave_tools.{module}").TOOL
        gc.freeze()
        gc.enable()
        return int(tool.main())

    return main


estimate_ploidy = _entry_point("estimate_ploidy")
export_tables = _entry_point("export_tables")
extract_fragments = _entry_point("extract_fragments")
find_variants = _entry_point("find_variants")
import_dosages = _entry_point("import_dosages")
phase_ehtld = _entry_point("phase_ehtld")
phase_haptree = _entry_point("phase_haptree")
phase_hmm = _entry_point("phase_hmm")
phase_trio = _entry_point("phase_trio")
score = _entry_point("score")
tag_reads = _entry_point("tag_reads")
write_haplotypes = _entry_point("write_haplotypes")

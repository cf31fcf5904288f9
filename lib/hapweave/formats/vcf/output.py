"""VCF text into a plain, bgzipped or BCF file, with its index."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from pysam.utils import SamtoolsError

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.outputs import Outputs, is_plain_file
from hapweave.formats.streams import Writer, open_draft, wants_compression

_TABIX_REACH = 1 << 29
_INDEXES = (".tbi", ".csi")


@contextlib.contextmanager
def open_vcf_output(
    outputs: Outputs, target: str, highest_position: int, account: Account, *, threads: int = 1
) -> Iterator[Writer]:
    """Takes the header and records as text. The target's extension sets the format."""
    draft = outputs.stage(target)
    as_bcf = target.lower().endswith(".bcf")
    text = outputs.scratch / f"{draft.name}.vcf" if as_bcf else draft
    with open_draft(text, compressed=wants_compression(target), threads=threads) as out:
        yield out
    if as_bcf and not _bcftools("view", draft, "--no-version", "-Ob", str(text)):
        raise InputError("htslib refuses to write these records as BCF", "write .vcf.gz", source=target)
    if (as_bcf or wants_compression(target)) and is_plain_file(target):
        outputs.drop_indexes(target, _INDEXES)
        kinds = _INDEXES[1:] if as_bcf or highest_position >= _TABIX_REACH else _INDEXES
        index = outputs.scratch / f"{draft.name}.index"
        suffix = next((kind for kind in kinds if _bcftools("index", index, "-f", f"--{kind[1:]}", str(draft))), None)
        if suffix is None:
            account.warn(f"{target} has no index: htslib refuses its header, or its records' order or positions")
        elif staged := outputs.stage_index(target, suffix):
            shutil.copyfile(index, staged)


def _bcftools(command: str, output: Path, *arguments: str) -> bool:
    """False if htslib refuses the records. It reports a full disk the same way, so a write of our own tells which."""
    import pysam.bcftools

    try:
        getattr(pysam.bcftools, command)("-o", str(output), *arguments, catch_stdout=False)
    except SamtoolsError:
        with output.open("ab") as probe:
            probe.write(bytes(1 << 17))
        return False
    return True

"""Writing an alignment file again with haplotype tags, and the lists and files by haplotype that go with it."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pysam
from numpy.typing import NDArray
from pysam.utils import SamtoolsError

from hapweave.account import Account, Advance
from hapweave.errors import InputError, UsageError
from hapweave.formats import tsv
from hapweave.formats.alignments._copier import Copier, Unwritable
from hapweave.formats.alignments._reader import Damaged
from hapweave.formats.alignments.reference import Reference
from hapweave.formats.alignments.source import AlignmentFile
from hapweave.formats.outputs import STANDARD, Outputs
from hapweave.formats.streams import Writer, decode, open_draft, wants_compression
from hapweave.version import VERSION

_BAM = b"wb3"  # zlib's usual level 6 takes nearly twice as long, for a file that is 3% smaller
_FASTQ_OPTIONS = (b"fastq_rnum", b"fastq_aux=MM,ML,MN,Mm,Ml,BX")  # /1 and /2; methylation, by both names; barcodes
_SPLIT = {"bam": (".bam", _BAM, ()), "fastq": (".fastq.gz", b"wfz3", _FASTQ_OPTIONS)}
_CRAM_OPTIONS = (b"version=3.0",)  # IGV and GATK have long read no later one
_STEP = 1024  # records between two reports of progress
_BAI_REACH = (1 << 29) - 256  # bases that a .bai can index, less the margin that samtools keeps
_CSI_SHIFT = 14  # the smallest bin has 2 ** 14 bases, as in samtools
_COLUMNS = ("read", "sample", "contig", "position", "haplotype", "phase_set", "confidence")


def output_format(target: str, *, has_reference: bool) -> str:
    """By the extension, and else BAM; a terminal gets SAM."""
    if target.lower().endswith(".sam") or (target == STANDARD and sys.stdout.isatty()):
        return "sam"
    if target.lower().endswith(".cram") and not has_reference:
        raise UsageError("writing CRAM needs --reference")
    return "cram" if target.lower().endswith(".cram") else "bam"


class TaggedWriter:
    """Name the outputs, and then `write`.

    only_bam: no output will be CRAM or FASTQ, which an older htslib than pysam's may write in another way.
    """

    def __init__(
        self, file: AlignmentFile, outputs: Outputs, command: str, threads: int, account: Account, *, only_bam: bool
    ) -> None:
        self._file, self._outputs, self._account = file, outputs, account
        one_line = re.sub(r"[\x00-\x1f]", " ", command).encode("ascii", "backslashreplace")
        is_large_bam = only_bam and file.is_bam and file.is_large
        self._copier = Copier(file.local, file.cram_reference, threads, VERSION.encode(), one_line, is_large_bam)
        self._stack = contextlib.ExitStack()
        self._stack.callback(self._copier.close)
        self._index: Path | None = None
        self._waiting = outputs.scratch / "pairs.bam"
        self._renaming: tuple[Path, Path, Path] | None = None  # a CRAM, the FASTA that it names, and the user's
        self._list: Writer | None = None
        self._samples: Sequence[str] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._stack.close()
        if isinstance(error, Damaged):
            raise self._file.damaged(error.args[0]) from None
        if isinstance(error, Unwritable):
            place = "" if error.args[0] is None else f"record {error.args[0] + 1}"
            cure = "check the room for the output; if there is enough, write SAM, which holds any record"
            raise InputError("htslib cannot write or index it", cure, source=self._file.source, record=place) from None

    def add_main(self, target: str, format: str, reference: Reference | None) -> None:
        contigs, draft = self._file.contigs, self._outputs.stage(target)
        if format == "cram":
            assert reference is not None
            fasta, own = reference.for_writing_cram(contigs), Path(reference.source).absolute()
            self._copier.add_output(draft, b"wc", fasta, _CRAM_OPTIONS)
            if fasta != own and own.is_file() and draft.is_file():
                self._renaming = draft, fasta, own
        else:
            self._copier.add_output(draft, _BAM if format == "bam" else b"w", None)
        if format == "sam":
            return
        long = max(contigs.values(), default=0) >= _BAI_REACH
        suffix = ".crai" if format == "cram" else ".csi" if long else ".bai"
        if index := self._outputs.stage_index(target, suffix, (".bai", ".csi")):
            self._index = index
            self._copier.index_first_output(index, _CSI_SHIFT if suffix == ".csi" else 0)

    def add_split(self, prefix: str, format: str, ploidy: int) -> None:
        suffix, mode, options = _SPLIT[format]
        for name in ("untagged", *(f"H{haplotype + 1}" for haplotype in range(ploidy))):
            self._copier.add_output(self._outputs.stage(f"{prefix}.{name}{suffix}"), mode, None, options)
        if format == "fastq":
            self._copier.waiting = self._copier.add_output(self._waiting, b"wb1", None)

    def add_list(self, target: str, samples: Sequence[str]) -> None:
        draft = self._outputs.stage(target)
        self._list = self._stack.enter_context(open_draft(draft, compressed=wants_compression(target)))
        self._list.write(tsv.line(_COLUMNS))
        self._samples = samples

    def write(self, pages: Iterable[NDArray[np.void]], advance: Advance) -> int:
        """pages: a tag for each record of the file, in order. Returns how many have a haplotype."""
        contigs, n_tagged = [*self._file.contigs, None], 0
        for tags in (page[start : start + _STEP] for page in pages for start in range(0, len(page), _STEP)):
            n_tagged += int(np.count_nonzero(tags["haplotype"]))
            reads = self._copier.copy(tags, self._list is not None)
            if self._list is not None:
                rows, lines = tags[["sample", "haplotype", "phase_set", "confidence"]].tolist(), []
                for row, name, contig, position in reads:
                    sample, *tag = rows[row]
                    place = contigs[contig], position if contig >= 0 else None
                    lines.append(
                        tsv.line([decode(name), self._samples[sample], *place, *(tag if tag[0] else [None] * 3)])
                    )
                self._list.write(b"".join(lines))
            advance(len(tags))
        if self._copier.n_waiting:
            self._write_pairs()
        self._copier.finish()
        if self._renaming is not None:
            self._name_reference(*self._renaming)
        if self._index is not None:
            self._index.touch()  # htslib saves it first, and readers distrust an index that is older than its file
        return n_tagged

    def _write_pairs(self) -> None:
        self._copier.close_waiting()
        collated = self._waiting.with_name("collated.bam")
        try:
            pysam.samtools.collate(
                "--no-PG", "-l", "1", "-T", f"{collated}.part", "-o", str(collated), str(self._waiting)
            )
        except SamtoolsError:
            raise InputError(
                "its mates cannot be collated", "check the room in TMPDIR", source=self._file.source
            ) from None
        self._copier.copy_pairs(collated)

    def _name_reference(self, cram: Path, used: Path, own: Path) -> None:
        """htslib names the FASTA that it used, which is a temporary one if the user's had no index."""
        header = self._outputs.scratch / "header.sam"
        try:
            pysam.samtools.view("-H", "--no-PG", "-o", str(header), str(cram), catch_stdout=False)
            header.write_bytes(header.read_bytes().replace(b"\tUR:" + bytes(used.absolute()), b"\tUR:" + bytes(own)))
            pysam.samtools.reheader("--in-place", "--no-PG", str(header), str(cram))
        except SamtoolsError:
            self._account.note(f"the CRAM's header cannot name {own}, so give that file to whatever reads the CRAM")

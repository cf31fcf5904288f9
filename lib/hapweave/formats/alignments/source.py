"""A BAM, CRAM or SAM file, read in batches."""

from __future__ import annotations

import contextlib
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pysam
from numpy.typing import NDArray
from pysam.utils import SamtoolsError

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.alignments import _reader
from hapweave.formats.alignments._reader import NotSorted
from hapweave.formats.alignments.library import Library
from hapweave.formats.alignments.local import first_bytes, indexes_beside, link_index, local_name
from hapweave.formats.alignments.pieces import Piece, pieces_of_file, pieces_of_regions
from hapweave.formats.alignments.reference import Reference
from hapweave.formats.streams import decode, shown
from hapweave.model.alignments import Alignments
from hapweave.model.sites import PACK_SHIFT

__all__ = ["AlignmentFile", "BadCut", "Batch", "NotSorted", "Reading", "Request"]

_AGAIN = "copy or make the file again"
_BLOCKS_AHEAD = 32  # for each thread, so that none waits while a batch is handed on. A CRAM's blocks are too large
_LARGE = 4 << 20  # bytes of file, from which threads and a faster library repay their start
_WORTH_AN_INDEX = 0.8  # of the genome. Seeking costs little, but a whole pass also checks the order of the records
_NUMBER_SHIFT = 40  # the records of each piece are numbered apart
_ODD_NAME = re.compile(r"[{}]|[^!-~]")  # that a region cannot spell
_CURES = {
    "low mapping quality": " (--min-mapping-quality)",
    "duplicate": " (--keep-duplicates)",
    "no known read group": " (--ignore-read-groups)",
}


class BadCut(Exception):
    """A piece of a file cannot be read. One pass over all of it then either works, or names the fault."""


@dataclass(frozen=True)
class Request:
    """Which records of a file to read.

    samples: the number for each of the file's wanted samples. The key None stands for reads of no sample.
    spans: for each wanted contig, (spans, 2) 0-based starts and ends that hold all its sites.
    whole: pass every record, even where an index could skip some.
    collinear_parts: keep those supplementary records of unpaired reads that go on from the primary one.
    all_parts: keep every supplementary record.
    packs: for each contig in a pack, a number for that pack and its own number there. One batch may hold several.
    """

    samples: Mapping[str | None, int]
    spans: Mapping[str, NDArray[np.int64]]
    min_mapping_quality: int
    keep_duplicates: bool
    with_md: bool
    threads: int
    whole: bool
    with_barcodes: bool = False
    collinear_parts: bool = False
    all_parts: bool = False
    packs: Mapping[str, tuple[int, int]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Batch:
    """contig: that of the last alignment.

    seen: the key and sample of every record that was passed since the batch before, kept or not.
    """

    contig: str
    alignments: Alignments
    seen: NDArray[np.void]


class AlignmentFile:
    """Opening reads the header only, and holds no file open.

    names, contigs: those of its contigs, and their lengths, in the header's order.
    samples: those that its read groups name.
    library: what the last whole pass showed.
    """

    def __init__(self, path: str, reference: Reference | None, scratch: Path, account: Account) -> None:
        self.path, self.source, self.account = path, shown(path), account
        self.local = local_name(path, scratch)
        self.cram_reference: Path | None = None
        self.library = Library()
        head = first_bytes(self.local)
        self.is_cram, self.is_sorted_copy = head.startswith(b"CRAM"), False
        self.is_bam = _is_bam(head)
        if not head:
            raise InputError("the file is empty", "check the step that made it", source=self.source)
        if head.lstrip().startswith(b"{") or head.startswith(b"crypt4gh"):  # htslib would follow an htsget ticket
            raise self._not_alignments()
        # Where htslib looks for a CRAM's reference by checksum; by default that is a public server.
        os.environ["REF_PATH"] = os.environ["REF_CACHE"] = f"{os.devnull}/%s"
        with self.open(1) as reader:
            header, contigs = reader.header_text(), reader.contigs()
            if reader.lacks_end_marker():
                raise InputError("the file is cut short: its end marker is missing", _AGAIN, source=self.source)
        self.names = [decode(name) for name, _ in contigs]
        self.contigs = {name: length for name, (_, length) in zip(self.names, contigs, strict=True)}
        groups = [dict(re.findall(rb"\t(ID|SM):([^\t\r]*)", line)) for line in re.findall(rb"(?m)^@RG\t.*", header)]
        self._groups = {group.get(b"ID", b""): decode(group.get(b"SM", b"")).strip() or None for group in groups}
        self.samples = tuple(name for name in dict.fromkeys(self._groups.values()) if name is not None)
        if self.is_cram:
            self._find_cram_reference(reference, header)

    @property
    def is_large(self) -> bool:
        return self.local.stat().st_size > _LARGE

    def _find_cram_reference(self, reference: Reference | None, header: bytes) -> None:
        if reference is not None:
            self.cram_reference = reference.for_cram(self.contigs)
            return
        # A CRAM may hold its own reference. That is only tried where htslib has no UR tag to fall back on.
        if not re.search(rb"(?m)^@SQ.*\tUR:", header):
            with contextlib.suppress(_reader.Damaged), self.open(1) as reader, contextlib.suppress(NotSorted):
                reader.next_batch()
                return
        cure = "give the FASTA that it was made with as --reference"
        raise InputError("a CRAM cannot be read without its reference", cure, source=self.source)

    def _not_alignments(self) -> InputError:
        cure = "give a BAM, CRAM or SAM file that `samtools view` reads"
        return InputError("htslib finds no valid alignment header in it", cure, source=self.source)

    def open(self, threads: int, *, is_large: bool = False) -> contextlib.closing[_reader.Reader]:
        ahead = 0 if self.is_cram else _BLOCKS_AHEAD * threads
        try:
            return contextlib.closing(
                _reader.Reader(self.local, self.cram_reference, threads, ahead, is_large and self.is_bam)
            )
        except _reader.Damaged:
            raise self._not_alignments() from None

    def damaged(self, n_records: int) -> InputError:
        problem, cure = "htslib cannot read the record: it is malformed, or the file is cut short", _AGAIN
        if self.is_cram:
            problem = "the CRAM cannot be decoded: its reference is another one, or it is damaged"
            cure = "give the whole FASTA that it was made with as --reference"
        return InputError(problem, cure, source=self.source, record=f"after {n_records} records")

    def batches(self, request: Request) -> Iterator[Batch]:
        """One pass. Raises NotSorted, with nothing counted, if the records are out of order."""
        with Reading(self, request, cut=False) as reading:
            yield from reading.batches(0)
            reading.finish()

    def group_samples(self, numbers: Mapping[str | None, int]) -> tuple[dict[bytes, int], int]:
        """Each read group's sample, and that of any other read. A file of one sample needs no tags on its reads."""
        if None in numbers:
            return {}, numbers[None]
        if len(self.samples) < 2:
            return {}, numbers.get(self.samples[0], -1) if self.samples else -1
        named = {group: numbers.get(name, -1) for group, name in self._groups.items() if name is not None}
        return named, _reader.NO_GROUP

    def sort(self, threads: int) -> None:
        """From now on, read a copy that is sorted by position."""
        self.account.note(f"{self.source} is not sorted by position, so a sorted copy is made in TMPDIR")
        copy = self.local.with_name("sorted.bam")
        arguments = ["--no-PG", "-l", "1", "-m", "128M", "-@", str(threads - 1), "-T", f"{copy}.part", "-o", str(copy)]
        if self.cram_reference is not None:
            arguments += ["--reference", str(self.cram_reference)]
        try:
            pysam.samtools.sort(*arguments, str(self.local))
        except SamtoolsError:
            cure = "check the room in TMPDIR, or sort it with `samtools sort` to see the fault"
            raise InputError("it is out of order and cannot be sorted", cure, source=self.source) from None
        self.local, self.is_cram, self.is_bam, self.is_sorted_copy = copy, False, True, True


class Reading(contextlib.ExitStack):
    """One pass over a file, in pieces that threads may read at once. Nothing is counted before `finish`.

    cut: allow several pieces. Their records then have no numbers in the file, and a fault comes as BadCut.
    """

    def __init__(self, file: AlignmentFile, request: Request, *, cut: bool) -> None:
        super().__init__()
        self._file, self._request, self._threads = file, request, request.threads if file.is_large else 1
        self._wanted = np.fromiter((name in request.spans for name in file.names), np.uint8, len(file.names))
        packs = np.array([request.packs.get(name, (-1, 0)) for name in file.names], np.int64)
        self._packs = packs.reshape(-1, 2) << (0, PACK_SHIFT)
        self._index: Path | None = None
        self._readers: list[_reader.Reader] = []
        self._idle: list[_reader.Reader] = []
        self._pieces = [Piece()] if request.whole or file.is_sorted_copy else self._plan(cut and file.is_bam)
        self.n_pieces = len(self._pieces)

    def _plan(self, cut: bool) -> list[Piece]:
        """Read only the spans, if there is an index and that saves a good share of the work."""
        file, spans, n_bytes = self._file, self._request.spans, self._file.local.stat().st_size
        covered = int(np.diff(np.concatenate(list(spans.values()))).sum()) if spans else 0
        share = covered / max(sum(file.contigs.values()), 1)
        in_part = share <= _WORTH_AN_INDEX and not _ODD_NAME.search("".join(spans))
        if not (in_part or (cut and file.is_large)):
            return [Piece()]
        with file.open(1, is_large=file.is_large) as reader:
            if not self._find_index(reader, needed=in_part):
                return [Piece()]
            if not in_part:
                return pieces_of_file(reader, [file.contigs[name] for name in file.names], n_bytes)
        own = ((contig, spans[name].tolist()) for contig, name in enumerate(file.names) if name in spans)
        regions = [(contig, max(start, 0), end) for contig, rows in own for start, end in rows]
        return pieces_of_regions(regions, share * n_bytes * cut)

    def _find_index(self, reader: _reader.Reader, *, needed: bool) -> bool:
        file = self._file
        suffixes = (".crai",) if file.is_cram else (".csi", ".bai")
        for suffix in suffixes:
            if (index := link_index(file.path, file.local, suffix)) and reader.load_index(file.local, index):
                self._index = index
                return True
        if needed and (unused := [index for suffix in suffixes for index in indexes_beside(file.path, suffix)]):
            cure = "make it again with `samtools index` to save time"
            file.account.note(f"{unused[0]} is damaged or older than {file.source}, so that is read whole; {cure}")
        return False

    def _take_reader(self) -> _reader.Reader:
        """Threads that no piece is left for go to htslib."""
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        file, request = self._file, self._request
        reader = self.enter_context(file.open(max(self._threads // self.n_pieces, 1), is_large=file.is_large))
        reader.min_mapping_quality, reader.keep_duplicates = request.min_mapping_quality, request.keep_duplicates
        reader.with_md, reader.with_barcodes = request.with_md, request.with_barcodes
        reader.collinear_parts, reader.all_parts = request.collinear_parts, request.all_parts
        reader.choose(self._wanted, self._packs, *file.group_samples(request.samples))
        self._readers.append(reader)
        return reader

    def _go_to(self, reader: _reader.Reader, number: int) -> None:
        piece, file = self._pieces[number], self._file
        if piece.regions is not None:
            assert self._index is not None
            reader.load_index(file.local, self._index)
            texts = [f"{{{file.names[contig]}}}:{start + 1}-{end}".encode() for contig, start, end in piece.regions]
            if not reader.restrict(texts, *piece.after, number << _NUMBER_SHIFT) and self.n_pieces > 1:
                raise BadCut
        elif self.n_pieces > 1:
            reader.limit(piece.start, piece.stop, *piece.after, number << _NUMBER_SHIFT)

    def batches(self, piece: int) -> Iterator[Batch]:
        reader = self._take_reader()
        try:
            self._go_to(reader, piece)
            while (batch := reader.next_batch()) is not None:
                contig, records, data, seen = batch
                yield Batch(self._file.names[contig] if len(records) else "", Alignments(records, data), seen)
        except (_reader.Damaged, NotSorted) as error:
            if self.n_pieces > 1:
                raise BadCut from None
            if isinstance(error, NotSorted):
                raise
            raise self._file.damaged(reader.n_records) from None
        self._idle.append(reader)

    def finish(self) -> None:
        account, counts = self._file.account, np.sum([reader.counts for reader in self._readers], axis=0).tolist()
        self._file.library = sum((reader.library() for reader in self._readers), Library())
        account.count("alignments", "read", sum(counts))
        for reason, count in zip(_reader.REASONS[1:], counts[1:], strict=True):
            account.count("alignments skipped", reason + _CURES.get(reason, ""), count)


def _is_bam(head: bytes) -> bool:
    with contextlib.suppress(zlib.error):
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, 4) == b"BAM\1"
    return False

"""One pass over a VCF that checks it whole and keeps its records for use by contig."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hapweave.account import Account
from hapweave.errors import InputError
from hapweave.formats.selection import Selection, SelectionOptions, select
from hapweave.formats.streams import count_lines, decode, read_blocks, shown
from hapweave.formats.temp_store import TempStore, Ticket
from hapweave.formats.vcf import _scan
from hapweave.formats.vcf._cells import Cells
from hapweave.formats.vcf.header import Header
from hapweave.formats.vcf.indexed import IndexedVcf, find_index
from hapweave.formats.vcf.ploidy import count_lengths, file_ploidy
from hapweave.formats.vcf.sorting import RecordSorter
from hapweave.formats.vcf.text import BCF_MAGIC, split_header
from hapweave.model.sites import PACK_SHIFT

_MAYBE_NO_RECORD = re.compile(rb"\n[#\n \t]")
_NOT_RECORDS = re.compile(rb"^(?:#.*|[ \t]*)\n", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Neighbouring records of one contig. Record i is text[starts[i]:starts[i + 1]].

    reasons: why each record is no site, as an index into `_scan.REASONS`; 0 for a site.
    first_record: how many records of the whole file come before.
    """

    text: bytes
    starts: NDArray[np.int64]
    positions: NDArray[np.int64]
    reasons: NDArray[np.uint8]
    snps: NDArray[np.bool_]
    first_record: int


class _Stored(NamedTuple):
    ticket: Ticket
    n_records: int
    first_record: int


class VcfFile:
    """A VCF or BCF, from a file or `-`. Opening reads it all, so a fault shows before any work is done.

    samples: the names of its sample columns.
    contigs: how many records each contig has, in the file's order.
    """

    def __init__(self, path: str, account: Account, *, regions: SelectionOptions | None = None) -> None:
        """With `regions` and an index, only the contigs of the regions are read, and the others have no records.

        Records are then numbered among those that were read.
        """
        self.source = shown(path)
        self.account = account
        self.contigs: dict[str, int] = {}
        self._temp_store = TempStore()
        self._stored: dict[str, list[_Stored]] = {}
        self._last: Chunk | None = None
        self._last_pack: tuple[tuple[str, ...], list[Chunk]] = (), []
        self._n_records = self._added_samples = 0
        self._read_in_part: str | None = None
        try:
            with contextlib.closing(read_blocks(path)) as blocks:
                first = next(blocks, b"")
                self.header, n_lines, pieces = split_header(itertools.chain([first], blocks), self.source)
                scanner = None
                if regions is not None and regions.has_regions and (index := find_index(path)):
                    scanner = self._read_by_index(path, index, regions, is_bcf=first.startswith(BCF_MAGIC))
                scanner = scanner or self._read_records(pieces, n_lines)
        except BaseException:
            self.close()
            raise
        self.header = self.header.completed(scanner.contigs, scanner.filters, scanner.info_keys, scanner.format_keys)
        self.samples = tuple(map(decode, self.header.columns))
        self.format_keys, self.info_keys = scanner.format_keys, scanner.info_keys
        self.highest_position = scanner.highest_position

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._temp_store.close()

    def __len__(self) -> int:
        return self._n_records

    def select(self, options: SelectionOptions) -> Selection:
        contigs = {**self.header.contig_lengths(), **self.contigs} if options.has_regions else {}
        return select(options, self.samples, contigs, self.source, self.account)

    def add_samples(self, names: Sequence[str]) -> None:
        """Give a sites-only file these samples, with every genotype missing."""
        assert not self.samples
        self.samples, self._added_samples = tuple(names), len(names)
        self.header = Header(self.header.lines, tuple(name.encode(errors="surrogateescape") for name in names))

    @cached_property
    def usual_ploidy(self) -> NDArray[np.uint8]:
        """Each sample's ploidy over the whole file. It takes a pass, so ask only where a contig does not tell."""
        if self._read_in_part is not None and not self._added_samples:
            with VcfFile(self._read_in_part, Account()) as whole:
                return whole.usual_ploidy
        columns = np.arange(len(self.samples))
        chunks = (chunk for contig in self.contigs for chunk in self.chunks(contig))
        parts = (Cells(chunk.text, chunk.starts[:-1], columns) for chunk in chunks)
        return file_ploidy(count_lengths(parts, len(columns)))

    def chunks(self, contig: str) -> Iterator[Chunk]:
        """The records of a contig, a few megabytes at a time. A contig that the file lacks has none."""
        for stored in self._stored.get(contig, ()):
            if self._added_samples:
                yield from _with_missing_calls(self._load(stored), self._added_samples)
            else:
                yield self._load(stored)

    def chunks_of(self, names: tuple[str, ...]) -> Iterator[Chunk]:
        """Those of one contig; or the records of neighbouring contigs as one chunk, with the positions of a pack."""
        if len(names) == 1:
            return self.chunks(names[0])
        if self._last_pack[0] != names:
            self._last_pack = names, [_packed([[*self.chunks(name)] for name in names])]
        return iter(self._last_pack[1])

    def lines(self, contig: str) -> Iterator[tuple[int, bytes]]:
        """The position and text of each of a contig's records."""
        for chunk in self.chunks(contig):
            starts = chunk.starts.tolist()
            for position, start, stop in zip(chunk.positions.tolist(), starts, starts[1:], strict=False):
                yield position, chunk.text[start:stop]

    def _load(self, stored: _Stored) -> Chunk:
        """A small contig's one chunk is asked for several times in a row, so the last is kept."""
        if (last := self._last) is None or last.first_record != stored.first_record:
            data, count = self._temp_store.get(stored.ticket), stored.n_records
            numbers = np.frombuffer(data, np.int64, 2 * count + 1)
            marks = np.frombuffer(data, np.uint8, 2 * count, numbers.nbytes)
            text, starts, positions = data[numbers.nbytes + marks.nbytes :], numbers[: count + 1], numbers[count + 1 :]
            last = self._last = Chunk(
                text, starts, positions, marks[:count], marks[count:].view(np.bool_), stored.first_record
            )
        return last

    def _read_by_index(self, path: str, index: str, regions: SelectionOptions, *, is_bcf: bool) -> _scan.Scanner | None:
        """None after any fault. Reading the whole file then either works, or names the line."""
        if regions.regions_file is not None and not os.path.isfile(regions.regions_file):
            return None  # a pipe can be read only once
        scanner = _scan.Scanner(len(self.header.columns))
        try:
            with contextlib.closing(IndexedVcf(os.path.abspath(path), index, is_bcf=is_bcf)) as indexed:
                names = {decode(name): name for name in indexed.contigs}
                known = {**self.header.contig_lengths(), **names}
                chosen = select(replace(regions, sample=()), (), known, self.source, Account()).regions or {}
                for piece in indexed.pieces(spelling for name, spelling in names.items() if name in chosen):
                    self._scan_and_store(scanner, piece)
        except (OSError, ValueError, InputError, _scan.RecordError, _scan.OrderError):
            self._forget_records()
            return None
        if not self.contigs.keys() <= chosen.keys():
            self._forget_records()
            return None
        self.contigs, self._read_in_part = dict.fromkeys(names, 0) | self.contigs, path
        self.header = self.header.completed(indexed.contigs, set(), set(), set())
        return scanner

    def _read_records(self, pieces: Iterator[bytes], lines_before: int) -> _scan.Scanner:
        """Check and store them. From the first that is out of order on, they go through a sorter."""
        n_samples, previous = len(self.header.columns), b""
        scanner, sorter = _scan.Scanner(n_samples), None
        with contextlib.ExitStack() as stack:
            for piece in pieces:
                text = _only_records(piece)
                with self._naming_the_line(piece, lines_before):
                    if text and sorter is None:
                        try:
                            self._scan_and_store(scanner, text)
                        except _scan.OrderError as error:
                            self.account.note(f"{self.source} is out of order at {error}, so its records are sorted")
                            sorter = stack.enter_context(contextlib.closing(self._start_sorting()))
                    if text and sorter is not None:
                        _scan.Scanner(n_samples, any_order=True).scan(text)
                        sorter.add(text)
                    if text and not piece.endswith(b"\n"):
                        self._check_last_line(previous, text)
                previous, lines_before = text or previous, lines_before + count_lines(piece)
            if sorter is not None:
                scanner = _scan.Scanner(n_samples)
                for text in sorter.pieces():
                    self._scan_and_store(scanner, text)
        return scanner

    @contextlib.contextmanager
    def _naming_the_line(self, piece: bytes, lines_before: int) -> Iterator[None]:
        try:
            yield
        except _scan.RecordError as error:
            row, problem, cure = error.args
            lines = [i for i, line in enumerate(piece.split(b"\n"), 1) if _only_records(line)]
            raise InputError(problem, cure, source=self.source, record=f"line {lines_before + lines[row]}") from None

    def _start_sorting(self) -> RecordSorter:
        """Hand the records so far over to a sorter, and forget them."""
        sorter = RecordSorter(self.header.declared(b"contig"))
        for contig in self.contigs:
            for chunk in self.chunks(contig):
                sorter.add(chunk.text)
        self._forget_records()
        return sorter

    def _forget_records(self) -> None:
        self._temp_store.close()
        self._temp_store, self.contigs, self._stored, self._last, self._n_records = TempStore(), {}, {}, None, 0

    def _scan_and_store(self, scanner: _scan.Scanner, text: bytes) -> None:
        starts, positions, reasons, snps, runs = scanner.scan(text)
        for (first, name), (stop, _) in itertools.pairwise([*runs, (len(positions), b"")]):
            contig, part = decode(name), slice(first, stop)
            if contig in self.contigs and contig != next(reversed(self.contigs)):
                self._take_in_assembly_contigs(contig, int(positions[first]))
            own_text, own_starts = text[starts[first] : starts[stop]], starts[first : stop + 1] - starts[first]
            self._store(contig, Chunk(own_text, own_starts, positions[part], reasons[part], snps[part], len(self)))
            self._n_records += stop - first

    def _take_in_assembly_contigs(self, host: str, position: int) -> None:
        """`host` goes on at `position`, so the contigs since its last record become strays of its own."""
        inserted: list[_Stored] = []
        while next(reversed(self.contigs)) != host:
            inserted += self._stored.pop(self.contigs.popitem()[0])
        for stored in sorted(inserted, key=lambda stored: stored.first_record):
            chunk, count = self._load(stored), stored.n_records
            marks = np.full(count, position), np.full(count, _scan.INSERTED, np.uint8), np.zeros(count, np.bool_)
            self._store(host, Chunk(chunk.text, chunk.starts, *marks, chunk.first_record))
        self._last = None

    def _store(self, contig: str, chunk: Chunk) -> None:
        arrays = (chunk.starts, chunk.positions, chunk.reasons, chunk.snps)
        ticket = self._temp_store.put(b"".join([*(array.data for array in arrays), chunk.text]))
        self._stored.setdefault(contig, []).append(_Stored(ticket, len(chunk.positions), chunk.first_record))
        self.contigs[contig] = self.contigs.get(contig, 0) + len(chunk.positions)

    def _check_last_line(self, previous: bytes, line: bytes) -> None:
        """A last line without its newline may be whole, but not if its last cell is shorter than the one above."""
        if self.header.columns and previous:
            above, last = (text[text.rfind(b"\t") + 1 : -1] for text in (previous, line))
            copies = [len(re.findall(rb"[/|]", cell.partition(b":")[0])) for cell in (above, last)]
            keys = line.split(b"\t", 9)[8]
            shorter = copies[1] < copies[0] or last.count(b":") < min(above.count(b":"), keys.count(b":"))
            if last[-1:] in b"/|,:" or (shorter and last not in (b".", b"./.")):
                raise _scan.RecordError(0, "the file is cut short within this record", "copy or make the file again")
        self.account.warn(f"{self.source} ends without a newline; check that it is whole")


def _packed(contigs: list[list[Chunk]]) -> Chunk:
    parts = [chunk for chunks in contigs for chunk in chunks]
    counts = [len(chunk.positions) for chunk in parts]
    numbers = np.repeat([number for number, chunks in enumerate(contigs) for _ in chunks], counts)
    edges = np.cumsum([0, *(len(chunk.text) for chunk in parts)])
    starts = np.concatenate([chunk.starts[:-1] for chunk in parts]) + np.repeat(edges[:-1], counts)
    return Chunk(
        b"".join([chunk.text for chunk in parts]),
        np.append(starts, edges[-1]),
        np.concatenate([chunk.positions for chunk in parts]) + (numbers << PACK_SHIFT),
        np.concatenate([chunk.reasons for chunk in parts]),
        np.concatenate([chunk.snps for chunk in parts]),
        parts[0].first_record,
    )


def _only_records(piece: bytes) -> bytes:
    """Whole lines, without comments and blank lines."""
    text = piece if piece.endswith(b"\n") else piece + b"\n"
    if text[:1] in b"#\n \t" or _MAYBE_NO_RECORD.search(text):
        return _NOT_RECORDS.sub(b"", text)
    return text


def _with_missing_calls(chunk: Chunk, n_samples: int) -> Iterator[Chunk]:
    """A chunk of a sites-only file with samples added, in parts that stay a few megabytes each."""
    cells = b"\tGT" + b"\t." * n_samples + b"\n"
    sites, step = chunk.text.split(b"\n")[:-1], max(1, (2 << 20) // len(cells))
    for first in range(0, len(sites), step):
        part = slice(first, first + step)
        lines = [b"\t".join(site.split(b"\t")[:8]) + cells for site in sites[part]]
        arrays = np.cumsum([0, *map(len, lines)]), chunk.positions[part], chunk.reasons[part], chunk.snps[part]
        yield Chunk(b"".join(lines), *arrays, chunk.first_record + first)

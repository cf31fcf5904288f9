"""Gives each record the tag of its read or molecule, in memory that does not follow the file.

Records and offers of tags go to disk by the hash of a name or barcode. Each share is settled alone, and its tags go
to disk again by record number, from where they come back in the file's order.
"""

from __future__ import annotations

import tempfile
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hapweave.formats.alignments._copier import TAG
from hapweave.formats.alignments.source import Batch

OFFER = np.dtype([
    ("key", np.uint64), ("contig", np.int64), ("tag", TAG), ("span", np.int64, 2), ("reach", np.int64),
    ("block", np.int64, 2), ("room", np.int64, 2), ("far_confidence", np.int16), ("surest", np.int16),
])  # fmt: skip
"""A fragment's tag in one phase set, which may have no haplotype. Intervals are 0-based and half-open.

tag: its number is that of one of the fragment's records.
span, reach: where the fragment lies, and how far from there a record is still near it.
block, room: where the phase set lies, and how far around it no other one does.
far_confidence: for a record in the phase set that is not near; -1 if such a record gets no tag.
surest: this is the fragment's best phase set.
"""

_RECORD = np.dtype([("key", np.uint64), ("contig", np.int64), ("span", np.int64, 2), ("tag", TAG)])
_CHOICE = np.dtype([("tag", TAG), ("merit", np.int64)])
_MIX = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_POSITION_BITS = 36
_NEIGHBOURS, _MOST_OFFERS = 4, 256  # of one name, that are tried on each side of a record, and in all
_FAR, _NEAR, _OVERLAPPING = 1000, 2000, 3000  # merits. Twice the confidence is added, which is under 200
_FILE_BYTES_A_SHARE = 16 << 20  # of alignments. Their records then take about as much memory
_MOST_SHARES = 4096
_CHEAP_SHARES, _LEAST_SHARE = 16, 1 << 20  # so many cost nothing, and a file that packs very well needs them
_RECORDS_A_PAGE = 1 << 16
_HELD_BYTES = 4 << 20  # of rows, before they go to disk
_ARRAY_BYTES = 256  # that Python adds for each array held


class _Buckets:
    """Rows of one type, sorted onto numbered buckets on disk."""

    def __init__(self, scratch: Path, kind: np.dtype[np.void]) -> None:
        self._folder, self._kind = Path(tempfile.mkdtemp(dir=scratch)), kind
        self._held: list[tuple[NDArray[np.int64], bytes]] = []
        self._held_bytes = 0

    def add(self, buckets: NDArray[np.int64], rows: NDArray[np.void]) -> None:
        self._held.append((buckets, rows.tobytes()))
        self._held_bytes += rows.nbytes + _ARRAY_BYTES
        if self._held_bytes > _HELD_BYTES:
            self._flush()

    def _flush(self) -> None:
        if not self._held:
            return
        buckets = np.concatenate([buckets for buckets, _ in self._held])
        order = np.argsort(buckets, kind="stable")
        rows = np.frombuffer(b"".join(rows for _, rows in self._held), self._kind).take(order)
        numbers, starts = np.unique(buckets[order], return_index=True)
        for number, part in zip(numbers.tolist(), np.split(rows, starts[1:]), strict=False):
            with (self._folder / str(number)).open("ab") as bucket:
                bucket.write(part.tobytes())
        self._held, self._held_bytes = [], 0

    def take(self, number: int) -> NDArray[np.void]:
        self._flush()
        bucket = self._folder / str(number)
        rows = np.frombuffer(bucket.read_bytes() if bucket.exists() else b"", self._kind)
        bucket.unlink(missing_ok=True)
        return rows


class TagSorter:
    def __init__(self, scratch: Path, file_bytes: int) -> None:
        wanted = max(file_bytes // _FILE_BYTES_A_SHARE, min(file_bytes // _LEAST_SHARE, _CHEAP_SHARES))
        self._scratch, self._n_shares = scratch, min(1 + wanted, _MOST_SHARES)
        self._offers = _Buckets(scratch, OFFER)
        self.begin()

    def begin(self) -> None:
        """A pass over the file starts, or starts again."""
        self._records, self.n_records = _Buckets(self._scratch, _RECORD), 0
        self._contigs = array("q")  # by their indexes in the header, in the file's order
        self._first_numbers = array("q")  # of each one's records

    def see(self, batch: Batch) -> None:
        """Unpaired primary records may share a name, so they go by their numbers."""
        seen, records = batch.seen, np.zeros(len(batch.seen), _RECORD)
        numbers = records["tag"]["number"] = self.n_records + np.arange(len(seen))
        records["tag"]["sample"], records["contig"] = seen["sample"], seen["contig"]
        records["span"] = np.column_stack([seen["start"], np.maximum(seen["end"], seen["start"] + 1)])
        self._add(self._records, np.where(seen["alone"] > 0, numbers.astype(np.uint64), seen["key"]), records)
        barcoded = seen["barcode"] != 0
        self._add(self._records, seen["barcode"][barcoded], records[barcoded])
        firsts = np.flatnonzero(np.diff(seen["contig"], prepend=self._contigs[-1] if self._contigs else -1))
        self._contigs.extend(seen["contig"][firsts].tolist())
        self._first_numbers.extend(numbers[firsts].tolist())
        self.n_records += len(seen)

    def offer(self, offers: NDArray[np.void], reads: NDArray[np.void]) -> None:
        """offers: without their keys and contig. reads: the READ of each."""
        if len(offers):
            ranks = np.searchsorted(self._first_numbers, reads["number"], "right") - 1
            offers["contig"] = np.take(self._contigs, ranks)
            self._add(self._offers, np.where(reads["barcode"], reads["barcode"], reads["key"]), offers)
            unpaired = (reads["mate"] == 0) & (reads["barcode"] == 0)
            self._add(self._offers, reads["number"][unpaired].astype(np.uint64), offers[unpaired])

    def _add(self, buckets: _Buckets, keys: NDArray[np.uint64], rows: NDArray[np.void]) -> None:
        owners = rows["tag"]["sample"].astype(np.uint64) << np.uint64(32) ^ rows["contig"].astype(np.uint64)
        rows["key"] = keys + owners * _MIX
        buckets.add((rows["key"] % np.uint64(self._n_shares)).astype(np.int64), rows)

    def pages(self) -> Iterator[NDArray[np.void]]:
        """A tag for every record, in the file's order."""
        pages = _Buckets(self._scratch, _CHOICE)
        for share in range(self._n_shares):
            choices = _choose(self._records.take(share), self._offers.take(share))
            pages.add(choices["tag"]["number"] // _RECORDS_A_PAGE, choices)
        for page in range(-(-self.n_records // _RECORDS_A_PAGE)):
            choices = pages.take(page)
            order = np.lexsort((-choices["merit"], choices["tag"]["number"]))
            yield choices["tag"].take(order[np.diff(choices["tag"]["number"][order], prepend=-1) > 0])


def _choose(records: NDArray[np.void], offers: NDArray[np.void]) -> NDArray[np.void]:
    """Each record takes the best offer under its key."""
    choices = np.zeros(len(records), _CHOICE)
    choices["tag"] = records["tag"]
    if not len(offers):
        return choices
    keys, ranks = np.unique(offers["key"], return_inverse=True)
    places = ranks << _POSITION_BITS | np.maximum(offers["span"][:, 0], offers["block"][:, 0])
    order = np.lexsort((offers["tag"]["phase_set"], offers["tag"]["number"], places))
    places, own = places[order], np.minimum(np.searchsorted(keys, records["key"]), len(keys) - 1)
    rows = np.flatnonzero(keys[own] == records["key"])
    base, spans = own[rows] << _POSITION_BITS, np.maximum(records["span"][rows], 0)
    tried = np.maximum(np.searchsorted(places, base), np.searchsorted(places, base | spans[:, 0]) - _NEIGHBOURS)
    stops = np.searchsorted(places, base + (1 << _POSITION_BITS))
    stops = np.minimum(stops, np.searchsorted(places, base | spans[:, 1]) + _NEIGHBOURS)
    for _ in range(_MOST_OFFERS):
        if not len(rows):
            break
        offered = offers.take(order[tried])
        merit, confidence = _merit(records["span"][rows], offered)
        better = merit > choices["merit"][rows]
        choices["merit"][rows[better]], choices["tag"]["confidence"][rows[better]] = merit[better], confidence[better]
        for field in ("haplotype", "phase_set"):
            choices["tag"][field][rows[better]] = offered["tag"][field][better]
        more = tried + 1 < stops
        rows, tried, stops = rows[more], tried[more] + 1, stops[more]
    return choices


def _merit(spans: NDArray[np.int64], offers: NDArray[np.void]) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """How well each offer suits its record, 0 for not at all, and with what confidence.

    A tag stays within its phase set, but for a near record that lies in no other. Nearness comes before confidence, so
    a distant record with alleles of its own is judged by those.
    """
    starts, ends = spans.T
    distance = np.maximum(offers["span"][:, 0] - ends, starts - offers["span"][:, 1])
    near = distance <= offers["reach"]
    inside = (starts < offers["block"][:, 1]) & (ends > offers["block"][:, 0])
    beside = (starts >= offers["room"][:, 0]) & (ends <= offers["room"][:, 1])
    allowed = np.where(near, inside | beside, inside & (offers["far_confidence"] >= 0))
    confidence = np.where(near, offers["tag"]["confidence"], offers["far_confidence"])
    merit = np.select([distance < 0, near], [_OVERLAPPING, _NEAR], _FAR) + 2 * confidence + offers["surest"]
    return merit * allowed, confidence

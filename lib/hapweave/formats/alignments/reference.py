"""The reference genome."""

from __future__ import annotations

import itertools
import tempfile
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path

import pysam

from hapweave.errors import InputError
from hapweave.formats.alignments.local import first_bytes, link_index, local_name
from hapweave.formats.names import listed, pair_contigs
from hapweave.formats.streams import as_utf8, read_blocks, shown, whole_lines


class Reference:
    """A FASTA, plain or compressed. An index that is missing or stale is built in the scratch folder.

    lengths: of each contig.
    """

    def __init__(self, path: str, scratch: Path) -> None:
        self.source, self._scratch = shown(path), scratch
        self._lock = threading.Lock()
        self._local = local_name(path, scratch)
        head = first_bytes(self._local)
        if head.startswith(b"\x1f\x8b\x08\x04") and head[12:14] == b"BC":
            if (fai := link_index(path, self._local, ".fai")) and not link_index(path, self._local, ".gzi"):
                fai.unlink()
        elif head.startswith(b">"):
            link_index(path, self._local, ".fai")
        else:
            self._unpack()
        self._is_indexed = Path(f"{self._local}.fai").exists()
        try:
            self._fasta = pysam.FastaFile(str(self._local))
            self.lengths = dict(zip(self._fasta.references, self._fasta.lengths, strict=True))
        except (OSError, ValueError):
            cure = "check it with `samtools faidx`; all lines of a contig but the last must be equally long"
            raise InputError("htslib cannot index this FASTA", cure, source=self.source) from None

    def _unpack(self) -> None:
        """htslib cannot seek in plain gzip, nor read a byte-order mark."""
        packed, self._local = self._local, self._local.with_name("unpacked")
        try:
            pieces = whole_lines(as_utf8(read_blocks(str(packed)), self.source), self.source)
            if not (first := next(pieces, b"").lstrip()).startswith(b">"):
                raise InputError("this is no FASTA", "give the reference that the reads were aligned to")
            with self._local.open("wb") as plain:
                plain.writelines(itertools.chain([first], pieces))
        except InputError as error:
            raise InputError(error.problem, error.cure, source=self.source, record=error.record) from None

    def close(self) -> None:
        self._fasta.close()

    def fetch(self, contig: str, start: int, end: int) -> bytes:
        """The letters from 0-based `start` to `end`, or as many of them as the contig has. Any thread may ask."""
        end = min(end, self.lengths[contig])
        try:
            with self._lock:
                return self._fasta.fetch(contig, start, end).encode("ascii") if start < end else b""
        except (OSError, ValueError):
            cure = "check that the file is whole, and make its index again with `samtools faidx`"
            raise InputError("it cannot be read", cure, source=self.source, record=f"{contig}:{start + 1}") from None

    def for_writing_cram(self, contigs: Iterable[str]) -> Path:
        """htslib records this path in the header, so it is the user's own wherever that needs no new index."""
        if lacking := [name for name in contigs if name not in self.lengths]:
            problem = f"it lacks contigs that a CRAM of these reads needs: {listed(lacking)}"
            raise InputError(problem, "write BAM, or give the whole reference", source=self.source)
        own = Path(self.source).absolute()
        return own if self._is_indexed and "##idx##" not in str(own) else self._local

    def for_cram(self, contigs: Mapping[str, int]) -> Path:
        """A name for this FASTA whose index lists all these contigs, so that htslib looks for none elsewhere.

        A respelled contig points at its sequence. One that is lacking points at the start of the file, so that
        reading it fails the CRAM's checksum.
        """
        if all(name in self.lengths for name in contigs):
            return self._local
        local = Path(tempfile.mkdtemp(dir=self._scratch)) / "reference"
        local.symlink_to(self._local)
        if Path(f"{self._local}.gzi").exists():
            Path(f"{local}.gzi").symlink_to(f"{self._local}.gzi")
        rows = dict(line.split("\t", 1) for line in Path(f"{self._local}.fai").read_text("utf-8").splitlines() if line)
        pairs = pair_contigs(contigs, rows)
        lines = (
            f"{name}\t{rows[pairs[name]]}\n" if name in pairs else f"{name}\t{length}\t0\t60\t61\n"
            for name, length in contigs.items()
        )
        Path(f"{local}.fai").write_text("".join(lines), "utf-8")
        return local

"""One pass over a fragment file that checks it whole and keeps its fragments on disk."""

from __future__ import annotations

import codecs
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from hapweave.errors import InputError
from hapweave.formats.fragments import _parse
from hapweave.formats.streams import as_utf8, count_lines, decode, read_blocks, shown, whole_lines
from hapweave.formats.temp_store import TempStore, Ticket

MAGIC = b"#hapweave-fragments"
VERSION = 2
SAMPLE, LOWEST, HIGHEST, KINDS, TICKET, PIECE_COLUMNS = 0, 1, 2, 3, slice(4, 7), 7
"""The columns of a table of pieces: its sample, lowest and highest site, a bit for each kind in it, its ticket."""
_LEAST_DISTANT, _LEAST_DISTANT_SHARE = 20, 0.05  # Hi-C has a third or more, and long reads of rice under 1%
_AGAIN = "make the file again with extract-fragments"


@dataclass(slots=True)
class Section:
    """Fragments that share one numbering of sites: a contig of our TSV, or a whole file of another tool.

    samples: the names that the pieces' sample numbers stand for.
    pieces: a flat table, with PIECE_COLUMNS numbers for each.
    n_linking, n_distant: as the `Parser` counts them. kinds: a bit for each that some piece holds.
    """

    source: str
    contig: str = ""
    samples: list[str] = field(default_factory=list)
    site_lines: list[Ticket] = field(default_factory=list)
    pieces: array[int] = field(default_factory=lambda: array("q"))
    n_linking: int = 0
    n_distant: int = 0
    kinds: int = 0

    @property
    def has_contacts(self) -> bool:
        """Whether what looks like distant pairs is common enough to be so, and not just long reads over a deletion."""
        return self.n_distant >= max(_LEAST_DISTANT, _LEAST_DISTANT_SHARE * self.n_linking)

    def take_from(self, parser: _parse.Parser, temp_store: TempStore) -> None:
        for *about, packed in parser.pieces:
            self.pieces.extend((*about, *temp_store.put(packed)))
            self.kinds |= about[KINDS]
        if parser.site_lines:
            self.site_lines.append(temp_store.put(b"".join(parser.site_lines)))
        self.n_linking, self.n_distant = self.n_linking + parser.n_linking, self.n_distant + parser.n_distant
        parser.n_linking = parser.n_distant = 0
        parser.pieces.clear()
        parser.site_lines.clear()


class FragmentFile:
    """What one file holds. Files of our format that were joined with `cat` count as one."""

    def __init__(self, path: str, temp_store: TempStore, *, ours: bool, blocks: Iterator[bytes] | None = None) -> None:
        """blocks: the text, if it is not to be the whole file's."""
        self.source = shown(path)
        self.samples: list[str] = []
        self.sections: list[Section] = [] if ours else [Section(self.source)]
        self._temp_store, self._parser = temp_store, _parse.Parser()
        self._declared: list[str] | None = None  # the samples since the first line; None outside it and `E`
        self._section: Section | None = None
        self._ends = self._ended_fragments = 0
        lines_before = 0
        for lines in whole_lines(as_utf8(blocks or read_blocks(path), self.source), self.source):
            self._parser.offset = 0
            try:
                (self._read_ours if ours else self._read_theirs)(lines)
            except _parse.LineError as error:
                problem, cure = (*error.args, _AGAIN if ours else "check the file and --fragment-format")[:2]
                if not lines.endswith(b"\n") and self._declared is not None:
                    problem = "the file is cut short within this line"
                line = lines_before + lines.count(b"\n", 0, self._parser.offset) + 1
                raise InputError(problem, cure, source=self.source, record=f"line {line}") from None
            lines_before += count_lines(lines)
        if self._declared is not None:
            problem = "the file is cut short: its closing E line is missing"
            raise InputError(problem, _AGAIN, source=self.source, record=f"after line {lines_before}")
        if ours and not self._ends:
            raise InputError("the file is empty", "check the step that made it", source=self.source)
        self.n_fragments = self._parser.n_fragments

    def _read_theirs(self, lines: bytes) -> None:
        if lines.startswith(MAGIC):
            raise _parse.LineError("these fragments are in hapweave's own format", "leave out --fragment-format")
        self._parser.read_parts(lines)
        self.sections[0].take_from(self._parser, self._temp_store)

    def _read_ours(self, lines: bytes) -> None:
        parser = self._parser
        while parser.offset < len(lines):
            if self._section is not None:
                parser.read_tsv(lines)
                self._section.take_from(parser, self._temp_store)
            end = lines.find(b"\n", parser.offset) + 1 or len(lines)
            if line := lines[parser.offset : end].removeprefix(codecs.BOM_UTF8).strip():
                self._read_other_line(line)
            parser.offset = end

    def _read_other_line(self, line: bytes) -> None:
        kind, value = (*line.split(None, 1), b"")[:2]
        if kind.lower() == MAGIC:
            self._begin(value)
        elif line.startswith(b"#") and not line.startswith((b"##fileformat=VCF", MAGIC)):
            pass
        elif self._declared is None:
            if kind.isdigit():
                cure = "for the files of other tools, give --fragment-format hapcut2 or flopp"
                raise _parse.LineError("this is not hapweave's fragment format", cure)
            problem = f"a fragment file must begin with {MAGIC.decode()}, a tab and its version"
            raise _parse.LineError(problem, "give the output of extract-fragments as it was written")
        elif kind.upper() == b"N" and value:
            self._declared.append(decode(value))
            self._parser.n_samples = len(self._declared)
        elif kind.upper() == b"C" and value:
            self._parser.begin_contig()
            self.sections.append(section := Section(self.source, decode(value), self._declared))
            self._section = section
        elif kind.upper() == b"E":
            found = self._parser.n_fragments - self._ended_fragments
            if value != b"%d" % found:
                raise _parse.LineError(f"the file has {found} fragments where its E line says {decode(value[:20])!r}")
            self.samples += self._declared
            self._declared = self._section = None
            self._ends, self._ended_fragments = self._ends + 1, self._parser.n_fragments
        elif kind.upper() in (b"S", b"K", b"F") and self._section is None:
            raise _parse.LineError("sites and fragments need a C line before them")
        else:
            raise _parse.LineError(f"{decode(line[:20])!r} begins no line of a fragment file")

    def _begin(self, version: bytes) -> None:
        if self._declared is not None:
            raise _parse.LineError("a new file begins, but the one before is cut short")
        if version not in [b"%d" % known for known in range(1, VERSION + 1)]:
            problem = f"the format has version {decode(version[:20])!r}, and this release reads 1 to {VERSION}"
            raise _parse.LineError(problem, f"upgrade hapweave, or {_AGAIN}")
        self._declared, self._parser.n_samples = [], 0

"""Checks chunks of VCF records and finds their sites, in place of `line.split("\\t")`.

A chunk is whole lines. `Scanner.scan` checks each line once; every other kernel takes its `starts`, where
line i is chunk[starts[i]:starts[i + 1]].

Order is asked only of records that could be phased. One without GT that is out of order is a stray: it stays
where it lies, and takes the contig and position of the record above. And a contig may go on after the records
of `<assembly contigs>`, which the specification lets stand within it.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp

from hapweave.formats._alleles cimport alleles_of
from hapweave.formats.vcf._columns cimport *

from hapweave.formats.streams import count_lines
from hapweave.limits import MAX_ALLELES, MAX_FORMAT_KEYS

cdef enum:
    CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, CELLS

cdef enum:
    SITE, NO_ALT, SYMBOLIC, FILTERED, TOO_MANY_ALLELES, WITHIN_ANOTHER, OUT_OF_ORDER

# Why a record is no site, in the order of the enum above.
REASONS = (
    "",
    "no ALT allele",
    "symbolic allele",
    "failed FILTER",
    f"over {MAX_ALLELES} alleles",
    "on an <assembly contig> within another",
    "out of order, without GT",
)
INSERTED = WITHIN_ANOTHER
cdef Py_ssize_t MOST_ALLELES = MAX_ALLELES


class RecordError(Exception):
    """Arguments: the line's index in the chunk, the problem, the cure."""


class OrderError(Exception):
    """The argument is the place of the first record that is out of order."""


cdef bint is_bases(text at, text end, bint may_be_star) noexcept nogil:
    """One or more alleles between commas. Each is letters, the `-` of GBS pipelines, or perhaps `*`."""
    cdef text start = at
    while at <= end:
        if at == end or at[0] == COMMA:
            if at == start:
                return False
            start = at + 1
        elif not 97 <= (at[0] | 32) <= 122:
            if not (at[0] == DASH or (may_be_star and at[0] == STAR)) or at != start:
                return False
            if at + 1 < end and at[1] != COMMA:
                return False
        at += 1
    return True


cdef add_keys(set keys, text at, text end, int separator):
    cdef text stop
    cdef text equals
    while at < end:
        stop = <text>memchr(at, separator, end - at)
        stop = stop if stop else end
        equals = <text>memchr(at, EQUALS, stop - at)
        keys.add(at[: (equals + 1 if equals else stop) - at])
        at = stop + 1


cdef Py_ssize_t split_line(text at, text* begin, text* next_line) noexcept nogil:
    """Count the columns. begin[c] is where column c starts, for c up to CELLS, as if one more followed the last."""
    cdef Py_ssize_t columns = 0
    while True:
        if columns <= CELLS:
            begin[columns] = at
        columns += 1
        at = column_end(at) + 1
        if (at - 1)[0] == NEWLINE:
            break
    if columns <= CELLS:
        begin[columns] = at
    next_line[0] = at
    return columns


cdef inline bint passes(text* begin) noexcept nogil:
    cdef text end = begin[FILTER + 1] - 1
    return is_dot(begin[FILTER], end) or (end - begin[FILTER] == 4 and memcmp(begin[FILTER], b"PASS", 4) == 0)


cdef inline bint holds(text* begin, int column, bytes value) noexcept:
    return begin[column + 1] - 1 - begin[column] == len(value) and memcmp(begin[column], <text>value, len(value)) == 0


cdef int classify(text* begin, uint8_t* is_snp) noexcept nogil:
    cdef text at = begin[ALT]
    cdef Py_ssize_t alts = 1
    while at < begin[ALT + 1]:
        alts += at[0] == COMMA
        at += 1
    is_snp[0] = begin[ALT] - begin[REF] == 2 and begin[ALT + 1] - begin[ALT] == 2 * alts
    if is_dot(begin[ALT], begin[ALT + 1] - 1):
        return NO_ALT
    if not (is_bases(begin[REF], begin[ALT] - 1, False) and is_bases(begin[ALT], begin[ALT + 1] - 1, True)):
        return SYMBOLIC
    if memchr(begin[REF], COMMA, begin[ALT] - begin[REF]):
        return SYMBOLIC
    if not passes(begin):
        return FILTERED
    return TOO_MANY_ALLELES if alts >= MOST_ALLELES else SITE


cdef class Scanner:
    """Takes a file's chunks in order, and gathers the names that they use. INFO keys with a value keep their `=`.

    any_order: only check the records, which are to be sorted.
    """

    cdef readonly set filters, info_keys, format_keys
    cdef readonly dict contigs
    cdef readonly long long highest_position
    cdef Py_ssize_t n_samples
    cdef bytes contig, keys
    cdef long long position
    cdef bytes host  # the last contig that is no assembly contig
    cdef long long host_position
    cdef bint has_calls, any_order

    def __init__(self, Py_ssize_t n_samples, *, bint any_order=False):
        self.any_order = any_order
        self.filters, self.info_keys, self.format_keys, self.contigs = set(), set(), set(), {}
        self.n_samples, self.contig, self.keys, self.has_calls = n_samples, b"", b"\n", True

    def scan(self, bytes chunk):
        """Returns starts, positions, reasons, whether each record is a SNP, and (first line, name) for each contig."""
        if not chunk.endswith(b"\n"):
            raise ValueError("a chunk must end in a newline")
        cdef Py_ssize_t n = count_lines(chunk), row, columns, wanted = CELLS + self.n_samples
        arrays = np.empty(n + 1, np.int64), np.empty(n, np.int64), np.empty(n, np.uint8), np.empty(n, np.uint8)
        cdef int64_t[::1] starts = arrays[0], positions = arrays[1]
        cdef uint8_t[::1] reasons = arrays[2], snps = arrays[3]
        cdef text base = chunk
        cdef text at = base
        cdef text[CELLS + 1] begin
        cdef int stray
        runs = []
        for row in range(n):
            starts[row] = at - base
            columns = split_line(at, begin, &at)
            if columns != wanted and (self.n_samples or columns != FORMAT):
                problem = f"it has {columns} columns where the header has {wanted if self.n_samples else 8}"
                raise RecordError(row, problem, "check that the file is whole and separated by tabs")
            self.gather_names(row, begin)
            before = self.contig
            stray = self.move_to(row, begin)
            if row == 0 or self.contig is not before:
                runs.append((row, self.contig))
            positions[row], reasons[row] = self.position, classify(begin, &snps[row])
            if stray:
                reasons[row], snps[row] = stray, False
        starts[n] = at - base
        return *arrays[:3], arrays[3].view(np.bool_), runs

    cdef int gather_names(self, Py_ssize_t row, text* begin) except -1:
        if not passes(begin):
            add_keys(self.filters, begin[FILTER], begin[INFO] - 1, SEMICOLON)
        if not is_dot(begin[INFO], begin[FORMAT] - 1):
            add_keys(self.info_keys, begin[INFO], begin[FORMAT] - 1, SEMICOLON)
        if self.n_samples and not holds(begin, FORMAT, self.keys):
            self.keys = begin[FORMAT][: begin[CELLS] - 1 - begin[FORMAT]]
            if self.keys.count(b":") >= MAX_FORMAT_KEYS:
                raise RecordError(row, f"FORMAT has more keys than the limit of {MAX_FORMAT_KEYS}", "mend the record")
            add_keys(self.format_keys, begin[FORMAT], begin[CELLS] - 1, COLON)
            self.has_calls = key_index(begin[FORMAT], b"GT", 2) >= 0
        return 0

    cdef int move_to(self, Py_ssize_t row, text* begin) except -1:
        """Take the record's contig and position, unless it is a stray. Returns OUT_OF_ORDER or SITE."""
        cdef long long position = whole_number(begin[POS], begin[POS + 1] - 1)
        if position < 0 or begin[POS] - begin[CHROM] == 1:
            raise RecordError(row, "CHROM is empty, or POS is no whole number", "mend the record")
        self.highest_position = max(self.highest_position, position)
        cdef bint same = holds(begin, CHROM, self.contig)
        name = self.contig if same else begin[CHROM][: begin[POS] - 1 - begin[CHROM]]
        if not same and name == self.host and position >= self.host_position:
            while next(reversed(self.contigs)) != name:
                self.contigs.popitem()
            same, self.contig, self.position = True, name, position
        if position < self.position if same else name in self.contigs:
            if self.any_order or not self.has_calls:
                return OUT_OF_ORDER
            raise OrderError(f"{name[:100].decode(errors='replace')}:{position}")
        if not same:
            self.contig, self.contigs[name] = name, None
        self.position = position
        if begin[CHROM][0] != LESS_THAN or (begin[POS] - 2)[0] != GREATER_THAN:
            self.host, self.host_position = self.contig, position
        return SITE


def read_alleles(bytes chunk, const int64_t[::1] starts):
    """REF and the ALTs of the lines that begin at `starts`."""
    cdef text base = chunk
    cdef text at
    cdef Py_ssize_t row
    cdef dict known = {}
    found = []
    for row in range(len(starts)):
        at = skip_columns(base + starts[row], 3)
        found.append(alleles_of(at, skip_columns(at, 2) - 1 - at, known))
    return found

"""Turns lines of a fragment file into packed pieces.

A piece holds neighbouring fragments of one sample, each as `count, runs, (first site, length)..., alleles...,
qualities...`, padded to four bytes, with the kind in the count's high bits. So the line `F 1 7 01-1 II5` becomes
`3, 2, (6 2) (9 1), 0 1 1, 40 40 20`. Long-range fragments get pieces of their own. Every value is checked on the way
in, so that _pieces.pyx can trust them. This replaces `line.split()` and a loop over the letters.
"""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from hapweave.formats._alleles cimport alleles_of
from hapweave.formats.fragments._packing cimport KIND_SHIFT, MOST_ALLELES_SHOWN, NO_ALLELE, packed_size
from hapweave.model._entries cimport end_of_run

from hapweave.formats.streams import count_lines
from hapweave.limits import MAX_ALLELES
from hapweave.model.kinds import FragmentKind

ctypedef const unsigned char* text

cdef enum:
    PIECE_BYTES = 1 << 17
    # A fragment that skips this many sites at once, and this many times as many as it shows, looks like a distant
    # pair. Mates of an ordinary library skip about as many as they show, and so do most long reads over a deletion.
    DISTANT_SITES = 64
    DISTANT_RATIO = 4
    DISTANT_KIND = 15  # beyond the true kinds
    PHRED_OFFSET = 33
    LAST_PRINTABLE = 126
    MOST_DIGITS = 18  # that always fit 64 bits
    BLOCK = 16  # letters that are tried at once
    ENTRY_BYTES = 6  # a site, an allele and a quality

cdef int ORDINARY = FragmentKind.READ, CONTACT = FragmentKind.CONTACT, BARCODED = FragmentKind.BARCODED
cdef dict KINDS = {kind.name.lower().encode(): kind.value for kind in FragmentKind}

DISTANT = 1 << DISTANT_KIND  # in place of a piece's kinds: ordinary fragments that look like distant pairs


class LineError(Exception):
    """Argument: the problem of the line at the parser's `offset`."""


cdef struct Field:
    text at
    Py_ssize_t size


cdef inline bint has_blank(text at) noexcept:
    """Whether one of eight bytes is a space or below: subtracting 33 from each then borrows."""
    cdef uint64_t word, ones = 0x0101010101010101
    memcpy(&word, at, 8)
    return (word - 33 * ones) & ~word & 128 * ones != 0


cdef inline Field next_field(text* at, text end) noexcept:
    """The next run of characters between tabs or spaces. It is empty at the end of the line."""
    cdef Field field
    cdef text stop = at[0]
    while stop < end and stop[0] <= 32:
        stop += 1
    field.at = stop
    while end - stop >= 8 and not has_blank(stop):
        stop += 8
    while stop < end and stop[0] > 32:
        stop += 1
    field.size, at[0] = stop - field.at, stop
    return field


cdef inline int64_t number(Field field) noexcept:
    """-1 for anything but a whole number."""
    cdef int64_t value = 0
    cdef Py_ssize_t index
    if not 0 < field.size <= MOST_DIGITS:
        return -1
    for index in range(field.size):
        if not c'0' <= field.at[index] <= c'9':
            return -1
        value = 10 * value + field.at[index] - c'0'
    return value


cdef inline int allele_of(unsigned char letter) noexcept:
    if c'0' <= letter <= c'9':
        return letter - c'0'
    return (letter | 32) - c'a' + 10 if c'a' <= (letter | 32) <= c'v' else NO_ALLELE


cdef inline bint are_digits_below(text letters, const uint8_t* limits) noexcept:
    cdef uint8_t faults = 0, digit
    cdef int index
    for index in range(BLOCK):
        digit = letters[index] - c'0'
        faults |= (digit > 9) | (digit >= limits[index])
    return not faults


cdef int count_alleles(Field field) noexcept:
    """How many runs of letters, `*` or `-` lie between the commas, or 0 if there is anything else."""
    cdef int count = 1
    cdef Py_ssize_t index
    for index in range(field.size):
        if field.at[index] == c',' and 0 < index < field.size - 1 and field.at[index - 1] != c',':
            count += 1
        elif not (c'a' <= (field.at[index] | 32) <= c'z' or field.at[index] == c'*' or field.at[index] == c'-'):
            return 0
    return count if field.size else 0


cdef bint is_distant_pair(const int32_t* sites, Py_ssize_t count) noexcept:
    cdef Py_ssize_t index, most = max(DISTANT_SITES, DISTANT_RATIO * count)
    if sites[count - 1] - sites[0] > most:
        for index in range(1, count):
            if sites[index] - sites[index - 1] - 1 > most:
                return True
    return False


@cython.final
cdef class Piece:
    """Gathers packed fragments, and adds them to `done` when it is full or the sample changes."""

    cdef list done
    cdef bytearray room
    cdef int64_t sample, kinds, lowest, highest
    cdef Py_ssize_t used

    def __init__(self, list done):
        self.done, self.room = done, bytearray()

    cdef int add(self, int64_t sample, int kind, int listed_kind, const int32_t* sites, Py_ssize_t count) except -1:
        """The alleles and the qualities follow the `sites`."""
        cdef Py_ssize_t entry = 0, n_runs = 0
        if sample != self.sample or self.used > PIECE_BYTES:
            self.flush()
        if self.used + packed_size(count, count) > len(self.room):
            self.room.extend(bytes(PIECE_BYTES + packed_size(count, count)))
        cdef int32_t* out = <int32_t*>(<char*>self.room + self.used)
        while entry < count:
            n_runs += 1
            out[2 * n_runs], out[2 * n_runs + 1] = sites[entry], end_of_run(sites, entry, count) - entry
            entry += out[2 * n_runs + 1]
        out[0], out[1] = count | kind << KIND_SHIFT, n_runs
        memcpy(out + 2 * n_runs + 2, sites + count, 2 * count)
        self.lowest = min(self.lowest, sites[0]) if self.used else sites[0]
        self.highest = max(self.highest, sites[count - 1]) if self.used else sites[count - 1]
        self.sample, self.kinds = sample, self.kinds | 1 << listed_kind
        self.used += packed_size(count, n_runs)
        return 0

    cdef flush(self):
        if self.used:
            packed = PyBytes_FromStringAndSize(self.room, self.used)
            self.done.append((self.sample, self.lowest, self.highest, self.kinds, packed))
            self.used = self.kinds = 0


@cython.final
cdef class Parser:
    """Reads site, kind and fragment lines. The caller takes what gathers in `pieces` and `site_lines`.

    pieces: (sample, lowest site, highest site, a bit for each kind it holds, packed fragments), all counted from 0.
    n_linking, n_distant: the ordinary fragments of two or more sites, and those that look like distant pairs.
    """

    cdef public Py_ssize_t offset, n_samples, n_linking, n_distant
    cdef readonly Py_ssize_t n_fragments
    cdef readonly list pieces, site_lines
    cdef bytearray n_alleles, fragment
    cdef Piece local, long_range, distant
    cdef int64_t last_position
    cdef int kind

    def __init__(self):
        self.pieces, self.site_lines, self.fragment = [], [], bytearray()
        self.local, self.long_range, self.distant = Piece(self.pieces), Piece(self.pieces), Piece(self.pieces)
        self.begin_contig()

    def begin_contig(self):
        self.n_alleles, self.last_position, self.kind = bytearray(), 0, ORDINARY

    def read_tsv(self, bytes lines):
        """From `offset` on, up to the first line that is not `S`, `K` or `F`, or the end."""
        cdef text base = lines
        cdef text end
        cdef text at
        cdef Py_ssize_t sites_from = -1
        cdef Field first
        cdef int letter
        while 0 <= self.offset < len(lines):
            at = base + self.offset
            end = line_end(at, base + len(lines))
            first = next_field(&at, end)
            letter = first.at[0] | 32 if first.size == 1 else 0
            if letter == c's':
                self.read_site(at, end)
                sites_from = self.offset if sites_from < 0 else sites_from
            elif letter == c'f' or letter == c'k':
                if letter == c'f':
                    self.read_fragment(at, end)
                else:
                    self.read_kind(next_field(&at, end))
                if sites_from >= 0:
                    self.site_lines.append(lines[sites_from : self.offset])
                    sites_from = -1
            else:
                break
            self.offset = end + 1 - base
        if sites_from >= 0:
            self.site_lines.append(lines[sites_from : self.offset])
        self.flush()

    def read_parts(self, bytes lines):
        """From `offset` to the end, lines of `parts name (first-site alleles)... qualities`."""
        cdef text base = lines
        cdef text end
        while 0 <= self.offset < len(lines):
            end = line_end(base + self.offset, base + len(lines))
            self.read_parted_fragment(base + self.offset, end)
            self.offset = end + 1 - base
        self.flush()

    cdef int read_site(self, text at, text end) except -1:
        cdef int64_t position = number(next_field(&at, end))
        cdef int refs = count_alleles(next_field(&at, end)), alts = count_alleles(next_field(&at, end))
        if position < 0 or refs != 1 or not alts:
            raise LineError("a site needs a position, a REF and its ALT alleles")
        if position < self.last_position:
            raise LineError("the site is out of order")
        if alts >= MAX_ALLELES:
            raise LineError(f"the site has over {MAX_ALLELES} alleles")
        self.n_alleles.append(1 + alts)
        self.last_position = position
        return 0

    cdef int read_kind(self, Field name) except -1:
        self.kind = KINDS.get(name.at[: name.size].lower(), -1)
        if self.kind < 0:
            raise LineError(f"the kind of fragment must be one of {b', '.join(KINDS).decode()}")
        return 0

    cdef int read_fragment(self, text at, text end) except -1:
        cdef int64_t sample = number(next_field(&at, end)) - 1, site = number(next_field(&at, end)) - 1, skipped
        cdef Field letters = next_field(&at, end), qualities = next_field(&at, end), gap
        if sample < 0 or site < 0 or not qualities.size:
            raise LineError("a fragment needs a sample number, a site number, alleles and qualities")
        if sample >= self.n_samples:
            raise LineError(f"sample {sample + 1} is not declared")
        cdef int32_t* sites = self.open_fragment(qualities)
        cdef uint8_t* alleles = <uint8_t*>(sites + qualities.size)
        cdef const uint8_t* n_alleles = self.n_alleles
        cdef Py_ssize_t count = 0, run, n_sites = min(len(self.n_alleles), INT32_MAX)
        at, end = letters.at, letters.at + letters.size
        while at < end:
            run = min(end - at, n_sites - site, qualities.size - count)
            if run >= BLOCK and are_digits_below(at, n_alleles + site):
                for run in range(BLOCK):
                    sites[count + run], alleles[count + run] = site + run, at[run] - c'0'
                at, site, count = at + BLOCK, site + BLOCK, count + BLOCK
                continue
            if site >= n_sites:
                raise LineError(f"site {site + 1} is not declared")
            if at[0] == c'[':
                gap.at, at = at + 1, <text>memchr(at, c']', end - at)
                gap.size = at - gap.at if at else 0
                skipped = number(gap)
                if skipped < 0:
                    raise LineError("a gap must be a number in square brackets")
                site += skipped - 1
            elif at[0] != c'-':
                if allele_of(at[0]) >= n_alleles[site]:
                    raise LineError(f"site {site + 1} has no allele {chr(at[0])!r}")
                if count < qualities.size:
                    sites[count], alleles[count] = site, allele_of(at[0])
                count += 1
            site += 1
            at += 1
        return self.close_fragment(sample, self.kind, sites, count, qualities.size)

    cdef int read_parted_fragment(self, text at, text end) except -1:
        cdef Field first = next_field(&at, end), qualities, letters
        if not first.size or first.at[0] == c'#':
            return 0
        cdef int64_t parts = number(first), n_fields = 0, site, last = -1
        cdef text rest = at
        while True:
            letters = next_field(&rest, end)
            if not letters.size:
                break
            qualities, n_fields = letters, n_fields + 1
        # After the name, HapCUT2's `--nf 1` has three more fields. The first is 1 for Hi-C and 2 for linked reads.
        if parts < 1 or (n_fields - 2 * parts != 2 and n_fields - 2 * parts != 5):
            raise LineError("a fragment needs its number of parts, a name, the parts and the qualities")
        cdef int kind = ORDINARY
        next_field(&at, end)
        if n_fields - 2 * parts == 5:
            kind = {1: CONTACT, 2: BARCODED}.get(number(next_field(&at, end)), ORDINARY)
            next_field(&at, end)
            next_field(&at, end)
        cdef int32_t* sites = self.open_fragment(qualities)
        cdef uint8_t* alleles = <uint8_t*>(sites + qualities.size)
        cdef Py_ssize_t count = 0, index
        for _ in range(parts):
            site, letters = number(next_field(&at, end)) - 1, next_field(&at, end)
            if site <= last or site + letters.size >= INT32_MAX:
                raise LineError("the parts must begin at rising site numbers, from 1 up")
            for index in range(letters.size):
                if letters.at[index] == c'-':
                    continue
                if not c'0' <= letters.at[index] <= c'9':
                    raise LineError(f"{chr(letters.at[index])!r} is no allele")
                if count < qualities.size:
                    sites[count], alleles[count] = site + index, letters.at[index] - c'0'
                count += 1
            last = site + letters.size - 1
        return self.close_fragment(0, kind, sites, count, qualities.size)

    cdef int32_t* open_fragment(self, Field qualities) except NULL:
        """Make room for a fragment and enter its qualities. Returns the place for its sites."""
        if qualities.size > MOST_ALLELES_SHOWN:
            raise LineError("the fragment is too long")
        if ENTRY_BYTES * qualities.size > len(self.fragment):
            self.fragment = bytearray(2 * ENTRY_BYTES * qualities.size)
        cdef int32_t* sites = <int32_t*><char*>self.fragment
        cdef uint8_t* phreds = <uint8_t*>sites + 5 * qualities.size
        cdef uint8_t highest = 0
        cdef Py_ssize_t index
        for index in range(qualities.size):
            phreds[index], highest = qualities.at[index] - PHRED_OFFSET, max(highest, qualities.at[index])
        if highest > LAST_PRINTABLE:
            raise LineError("the qualities are not Phred+33")
        return sites

    cdef int close_fragment(
        self, int64_t sample, int kind, int32_t* sites, Py_ssize_t count, Py_ssize_t n_qualities
    ) except -1:
        if count != n_qualities:
            raise LineError(f"the fragment has {count} alleles but {n_qualities} qualities")
        cdef Piece piece = self.long_range if kind == CONTACT or kind == BARCODED else self.local
        self.n_fragments += 1
        self.n_linking += kind == ORDINARY and count > 1
        if kind == ORDINARY and is_distant_pair(sites, count):
            self.n_distant += 1
            return self.distant.add(sample, kind, DISTANT_KIND, sites, count)
        return piece.add(sample, kind, kind, sites, count)

    cdef flush(self):
        self.local.flush()
        self.long_range.flush()
        self.distant.flush()


cdef inline text line_end(text at, text end) noexcept:
    cdef text found = <text>memchr(at, 10, end - at)
    return found if found else end


def read_sites(bytes lines):
    """The positions and alleles of whole site lines that a `Parser` has passed."""
    cdef Py_ssize_t count = count_lines(lines), row
    positions_array = np.empty(count, np.int64)
    cdef int64_t[::1] positions = positions_array
    cdef text base = lines
    cdef text at = base
    cdef text end
    cdef Field ref, alts
    cdef dict known = {}
    found = []
    for row in range(count):
        end = line_end(at, base + len(lines))
        next_field(&at, end)
        positions[row] = number(next_field(&at, end))
        ref = next_field(&at, end)
        alts = next_field(&at, end)
        found.append(alleles_of(ref.at, alts.at + alts.size - ref.at, known))
        at = end + 1
    return positions_array, found

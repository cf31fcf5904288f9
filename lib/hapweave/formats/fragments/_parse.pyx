"""Turns lines of a fragment file into packed pieces, and pieces back into a window's arrays.

A piece holds neighbouring fragments of one sample, each as `count, sites..., alleles..., qualities...`,
padded to four bytes, with the kind in the count's high bits. So the line `F 1 7 0-1 I5` becomes `2, 6 8, 0 1, 40 20`.
Long-range fragments get pieces of their own. Every value is checked on the way in, so that `cut_window` can trust
its pieces. This replaces `line.split()` and a loop over the letters.
"""

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy

from hapweave.limits import MAX_ALLELES
from hapweave.model import Fragments
from hapweave.model.kinds import FragmentKind

ctypedef const unsigned char* text

cdef enum:
    PIECE_BYTES = 1 << 17
    NO_ALLELE = 255
    KIND_SHIFT = 28
    COUNT_MASK = (1 << KIND_SHIFT) - 1
    # A fragment that skips this many sites at once, and this many times as many as it shows, looks like a distant
    # pair. Mates of an ordinary library skip about as many as they show, and so do most long reads over a deletion.
    DISTANT_SITES = 64
    DISTANT_RATIO = 4
    DISTANT_KIND = 15  # beyond the true kinds
    PHRED_OFFSET = 33
    LAST_PRINTABLE = 126
    MOST_DIGITS = 18  # that always fit 64 bits
    ENTRY_BYTES = 6  # a site, an allele and a quality

cdef int ORDINARY = FragmentKind.READ, CONTACT = FragmentKind.CONTACT, BARCODED = FragmentKind.BARCODED
cdef dict KINDS = {kind.name.lower().encode(): kind.value for kind in FragmentKind}

DISTANT = 1 << DISTANT_KIND  # in place of a piece's kinds: ordinary fragments that look like distant pairs
DROPPED = 254  # in an allele map: the VCF no longer has this allele
UNKNOWN = NO_ALLELE  # in an allele map: no file that belongs to this VCF can name this allele


class LineError(Exception):
    """Argument: the problem of the line at the parser's `offset`."""


cdef struct Field:
    text at
    Py_ssize_t size


cdef inline Field next_field(text* at, text end) noexcept:
    """The next run of characters between tabs or spaces. It is empty at the end of the line."""
    cdef Field field
    cdef text stop = at[0]
    while stop < end and stop[0] <= 32:
        stop += 1
    field.at = stop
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


cdef inline Py_ssize_t packed_size(Py_ssize_t count) noexcept nogil:
    return 4 + (ENTRY_BYTES * count + 3) // 4 * 4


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

    cdef int add(self, int64_t sample, int kind, const int32_t* sites, Py_ssize_t count) except -1:
        """The packed fragment begins just before its `sites`."""
        cdef Py_ssize_t size = packed_size(count)
        if sample != self.sample or self.used > PIECE_BYTES:
            self.flush()
        if self.used + size > len(self.room):
            self.room.extend(bytes(PIECE_BYTES + size))
        memcpy(<char*>self.room + self.used, sites - 1, size)
        self.lowest = min(self.lowest, sites[0]) if self.used else sites[0]
        self.highest = max(self.highest, sites[count - 1]) if self.used else sites[count - 1]
        self.sample, self.kinds, self.used = sample, self.kinds | 1 << kind, self.used + size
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
        cdef Py_ssize_t count = 0, n_sites = min(len(self.n_alleles), INT32_MAX)
        at, end = letters.at, letters.at + letters.size
        while at < end:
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
        if qualities.size > COUNT_MASK:
            raise LineError("the fragment is too long")
        if packed_size(qualities.size) > len(self.fragment):
            self.fragment = bytearray(2 * packed_size(qualities.size))
        cdef int32_t* sites = <int32_t*><char*>self.fragment + 1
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
        (sites - 1)[0] = count | kind << KIND_SHIFT
        cdef Piece piece = self.long_range if kind == CONTACT or kind == BARCODED else self.local
        self.n_fragments += 1
        self.n_linking += kind == ORDINARY and count > 1
        if kind == ORDINARY and is_distant_pair(sites, count):
            piece, kind, self.n_distant = self.distant, DISTANT_KIND, self.n_distant + 1
        return piece.add(sample, kind, sites, count)

    cdef flush(self):
        self.local.flush()
        self.long_range.flush()
        self.distant.flush()


cdef inline text line_end(text at, text end) noexcept:
    cdef text found = <text>memchr(at, 10, end - at)
    return found if found else end


def read_sites(bytes lines):
    """The positions and alleles of whole site lines that a `Parser` has passed. Equal sites share one tuple."""
    cdef Py_ssize_t count = lines.count(b"\n"), row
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
        key = ref.at[: alts.at + alts.size - ref.at]
        if key not in known:
            known[key] = tuple((ref.at[: ref.size] + b"," + alts.at[: alts.size]).decode().upper().split(","))
        found.append(known[key])
        at = end + 1
    return positions_array, found


def cut_window(
    bytes packed,
    const int64_t[::1] ends,
    const int64_t[::1] firsts,
    const int32_t[::1] site_map,
    const uint8_t[:, ::1] allele_map,
    int64_t start,
    int64_t stop,
):
    """The entries of the pieces whose mapped site lies in start:stop, as `Fragments`.

    Piece i ends at ends[i]. With first = firsts[i], its site s is site_map[s - first], and its allele a there is
    allele_map[s - first, a]. An allele map without rows changes nothing. Raises LookupError with the mapped site
    where an allele is UNKNOWN.
    """
    cdef Py_ssize_t size = len(packed), n_fragments = 0, used = 0, index, place, count, row, piece = 0
    cdef Py_ssize_t most_fragments = size // packed_size(1), most_entries = size // ENTRY_BYTES
    offsets_array, sites_array = np.empty(most_fragments + 1, np.int64), np.empty(most_entries, np.int32)
    alleles_array, qualities_array = np.empty(most_entries, np.uint8), np.empty(most_entries, np.uint8)
    kinds_array = np.empty(most_fragments, np.uint8)
    cdef int64_t[::1] offsets = offsets_array
    cdef int32_t[::1] sites = sites_array
    cdef uint8_t[::1] alleles = alleles_array, qualities = qualities_array, kinds = kinds_array
    cdef text base = packed
    cdef text at = base
    cdef text end = at + size
    cdef int64_t first
    cdef int32_t site, unknown = -1, value
    cdef uint8_t kind, allele, dropped = DROPPED
    cdef bint recoded = allele_map.shape[0] > 0
    if recoded and allele_map.shape[0] != site_map.shape[0]:
        raise ValueError("the two maps must be as long as each other")
    if len(ends) != len(firsts) or (ends[len(ends) - 1] if len(ends) else 0) != size:
        raise ValueError("each piece needs an end and a first site")
    start, offsets[0] = max(start, 0), 0
    with nogil:
        while at < end:
            while at - base >= ends[piece]:
                piece += 1
            first = firsts[piece]
            memcpy(&value, at, 4)
            count, kind = value & COUNT_MASK, value >> KIND_SHIFT
            for index in range(count):
                memcpy(&value, at + 4 + 4 * index, 4)
                row = value - first
                site = site_map[row] if 0 <= row < site_map.shape[0] else -1
                if not start <= site < stop:
                    continue
                allele = at[4 + 4 * count + index]
                if recoded:
                    allele = allele_map[row, allele] if allele < allele_map.shape[1] else NO_ALLELE
                    if allele >= dropped:
                        unknown = site if allele == NO_ALLELE else unknown
                        continue
                place = used
                while place > offsets[n_fragments] and sites[place - 1] > site:  # records at one position, swapped
                    sites[place], alleles[place] = sites[place - 1], alleles[place - 1]
                    qualities[place] = qualities[place - 1]
                    place -= 1
                sites[place], alleles[place], qualities[place] = site, allele, at[4 + 5 * count + index]
                used += 1
            if used > offsets[n_fragments]:
                kinds[n_fragments] = kind
                n_fragments += 1
                offsets[n_fragments] = used
            at += packed_size(count)
    if unknown >= 0:
        raise LookupError(unknown)
    entries = sites_array[:used], alleles_array[:used], qualities_array[:used]
    return Fragments(offsets_array[: n_fragments + 1].copy(), *entries, kinds=kinds_array[:n_fragments])

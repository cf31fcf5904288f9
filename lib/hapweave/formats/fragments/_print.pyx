"""Writes fragments as lines, in place of a `str.join` over each one's alleles.

Sites 7, 8 and 10 with the alleles 0, 1 and 1 are `F 1 7 01-1 III` in our format,
and `2 name 7 01 10 1 III` in that of HapCUT2 and flopp.
"""

import numpy as np

from cpython.bytearray cimport PyByteArray_Resize
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from hapweave.model.kinds import FragmentKind

cdef const char* LETTERS = b"0123456789abcdefghijklmnopqrstuv"

cdef enum:
    TAB = 9
    NEWLINE = 10
    MOST_DASHES = 3
    NUMBER_BYTES = 24  # room for a 64-bit number and what stands around it, or for a `K` line
    HIGHEST_QUALITY = 93  # that Phred+33 can print

cdef const uint8_t[:, ::1] KIND_WORDS = (
    np.array([kind.name.lower() for kind in FragmentKind], "S").view(np.uint8).reshape(len(FragmentKind), -1)
)


cdef inline char* put(char* at, char letter) noexcept nogil:
    at[0] = letter
    return at + 1


cdef char* put_number(char* at, int64_t value) noexcept nogil:
    if value >= 10:
        at = put_number(at, value // 10)
    return put(at, c'0' + value % 10)


cdef char* put_name(char* at, const uint8_t* name, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(width):
        if not name[index]:
            break
        at = put(at, name[index] if name[index] > 32 else c'_')
    return at


cdef char* put_qualities(char* at, const uint8_t* qualities, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(count):
        at[index] = 33 + min(qualities[index], HIGHEST_QUALITY)
    return at + count


cdef char* put_with_gaps(char* at, const int32_t* sites, const uint8_t* alleles, Py_ssize_t count) noexcept nogil:
    cdef int32_t gap
    cdef Py_ssize_t index
    for index in range(count):
        gap = sites[index] - sites[index - 1] - 1 if index else 0
        if gap > MOST_DASHES:
            at = put(put_number(put(at, c'['), gap), c']')
        else:
            for _ in range(gap):
                at = put(at, c'-')
        at = put(at, LETTERS[alleles[index] & 31])
    return at


def print_fragments(
    fragments, const int32_t[::1] samples, const uint8_t[:, ::1] names, char separator, int kind=0,
    *, rows=None, int first_site=0,
):
    """A line for each fragment: ours if there is no `separator`, else as parts. Names end at a zero byte.

    kind: the one that holds before the first line. Ours has a `K` line wherever it changes.
    rows: the range of fragments to print, if not all. first_site: the one that ours calls 1.
    """
    cdef const int64_t[::1] offsets = fragments.offsets
    cdef const int32_t[::1] sites = fragments.sites
    cdef const uint8_t[::1] alleles = fragments.alleles, qualities = fragments.qualities, kinds = fragments.each_kind
    cdef Py_ssize_t n = len(fragments), width = names.shape[1], row, first, stop, entry, parts
    if len(samples) != n or names.shape[0] != n:
        raise ValueError("each fragment needs a sample and a name")
    cdef Py_ssize_t low = 0 if rows is None else rows.start, high = n if rows is None else rows.stop
    if not 0 <= low <= high <= n or low < high and sites[offsets[low]] < first_site:
        raise ValueError("the rows must be fragments from the first site on")
    cdef char* lines = <char*>malloc(
        (high - low) * (4 * NUMBER_BYTES + width) + (offsets[high] - offsets[low]) * NUMBER_BYTES + 1
    )
    if not lines:
        raise MemoryError
    cdef char* at = lines
    with nogil:
        for row in range(low, high):
            first, stop = offsets[row], offsets[row + 1]
            if not separator:
                if kinds[row] != kind:
                    kind = kinds[row]
                    at = put(put_name(put(put(at, c'K'), TAB), &KIND_WORDS[kind, 0], KIND_WORDS.shape[1]), NEWLINE)
                at = put(put_number(put(put(at, c'F'), TAB), samples[row] + 1), TAB)
                at = put(put_number(at, sites[first] - first_site + 1), TAB)
                at = put(put_with_gaps(at, &sites[first], &alleles[first], stop - first), TAB)
                at = put_qualities(at, &qualities[first], stop - first)
                if width:
                    at = put_name(put(at, TAB), &names[row, 0], width)
            else:
                parts = 1
                for entry in range(first + 1, stop):
                    parts += sites[entry] != sites[entry - 1] + 1
                at = put_name(put(put_number(at, parts), separator), &names[row, 0], width)
                for entry in range(first, stop):
                    if entry == first or sites[entry] != sites[entry - 1] + 1:
                        at = put(put_number(put(at, separator), sites[entry] + 1), separator)
                    at = put(at, LETTERS[alleles[entry] & 31])
                at = put_qualities(put(at, separator), &qualities[first], stop - first)
            at = put(at, NEWLINE)
    try:
        return PyBytes_FromStringAndSize(lines, at - lines)
    finally:
        free(lines)


def print_sites(const int64_t[::1] positions, alleles):
    """An `S` line for each site."""
    cdef dict tails = {}
    cdef bytes tail
    cdef bytearray lines = bytearray()
    cdef char* at
    cdef Py_ssize_t row, used = 0
    for row in range(len(positions)):
        form = alleles[row]
        tail = tails.get(form)
        if tail is None:
            tail = tails[form] = f"\t{form[0]}\t{','.join(form[1:])}\n".encode()
        if used + NUMBER_BYTES + len(tail) > len(lines):
            PyByteArray_Resize(lines, 2 * (used + NUMBER_BYTES + len(tail)))
        at = put_number(put(put(<char*>lines + used, c'S'), TAB), positions[row])
        memcpy(at, <char*>tail, len(tail))
        used = at - <char*>lines + len(tail)
    return (<char*>lines)[:used]

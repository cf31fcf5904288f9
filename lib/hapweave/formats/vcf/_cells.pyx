"""Turns the sample columns of scanned records into arrays, in place of `cell.split(":")`.

Calls take two passes. `tally` counts how many alleles each lists, which settles the ploidy; `calls` then
writes them at that ploidy. For a tetraploid:

    0/1/1/.  ->  0 1 1 .        ./.  ->  . . . .        0/1  ->  left out, or 0 1 . . if restated
"""

import numpy as np

from libc.math cimport round as nearest
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport strtod

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.formats.vcf._columns cimport *

from hapweave.model.genotypes import FLAG_NAMES, UNPHASED

# A sample's row in a tally: its calls with a known allele by length, then the longest of those without.
cdef enum:
    TOO_LONG = MAX_PLOIDY + 1
    LONGEST_DOTS

cdef enum:
    ALLELE_BITS = 64  # a set of alleles is one word

TALLY_WIDTH = LONGEST_DOTS + 1
cdef dict FLAG_BITS = {name.encode(): bit for bit, name in FLAG_NAMES.items()}


class CallError(Exception):
    """Arguments: the line, the sample, its GT, and what is wrong with that."""


cdef inline int read_call(text field, signed char* alleles, bint* phased, int* highest) noexcept nogil:
    """`parse_call`, where no field is one missing allele. `highest` gets the highest allele."""
    cdef unsigned char empty = COLON
    cdef int copy, count = parse_call(field if field else &empty, alleles, phased)
    highest[0] = MISSING
    for copy in range(min(count, MAX_PLOIDY)):
        highest[0] = max(highest[0], alleles[copy])
    return count


cdef void restate(const signed char* listed, int count, signed char* out, int ploidy) noexcept nogil:
    """One copy of each listed allele, in rising order; none if there are more alleles than copies."""
    cdef unsigned long long present = 0
    cdef int copy, allele, distinct = 0
    for copy in range(min(count, MAX_PLOIDY)):
        if listed[copy] >= 0 and not present >> listed[copy] & 1:
            present |= 1ULL << listed[copy]
            distinct += 1
    copy = 0
    for allele in range(ALLELE_BITS if distinct <= ploidy else 0):
        if present >> allele & 1:
            out[copy] = allele
            copy += 1


cdef int read_allele_copies(text field, signed char* alleles, int count) noexcept nogil:
    """NGSEP writes every GT as a diploid's, and each allele's copies as ACN: `0/1` with `3,1` is `0/0/0/1`.

    `alleles` holds a GT of `count` alleles. If ACN has more and includes those, they replace it. Returns their number.
    """
    cdef signed char[MAX_PLOIDY] spelled
    cdef unsigned long long present = 0
    cdef long long copies
    cdef int allele, copy, total = 0
    for allele in range(ALLELE_BITS if field else 0):
        copies = whole_number(field, value_end(field))
        if not 0 <= copies <= MAX_PLOIDY - total:
            return count
        for copy in range(copies):
            spelled[total + copy] = allele
            present |= 1ULL << allele
        total, field = total + copies, value_end(field) + 1
        if (field - 1)[0] != COMMA:
            break
    if total <= count or count < 1:
        return count
    for copy in range(count):
        if not 0 <= alleles[copy] < ALLELE_BITS or not present >> alleles[copy] & 1:
            return count
    for copy in range(total):
        alleles[copy] = spelled[copy]
    return total


cdef inline int32_t position_of(Cells cells, Py_ssize_t row) noexcept:
    """POS, cut to what a PS can hold."""
    cdef text position = skip_columns(<text>cells.chunk + cells.starts[row], 1)
    return whole_number(position, column_end(position)) & HIGHEST_PS


cdef inline bytes contig_of(Cells cells, Py_ssize_t row):
    cdef text line = <text>cells.chunk + cells.starts[row]
    return line[: column_end(line) - line]


def commonest_lengths(const int64_t[:, ::1] tally):
    """For each sample, the commonest length of its calls with a known allele, the longer of two that tie; else 0."""
    result = np.zeros(tally.shape[0], np.uint8)
    cdef uint8_t[::1] lengths = result
    cdef Py_ssize_t sample, length
    for sample in range(tally.shape[0]):
        for length in range(1, TOO_LONG + 1):
            if tally[sample, length] and tally[sample, length] >= tally[sample, lengths[sample]]:
                lengths[sample] = length
    return result


cdef class PhaseSetLists:
    """PSL values. The calls of a sample on one contig that list the same names, in any order, form a block."""

    cdef dict lists, labels, blocks
    cdef set taken
    cdef bytes contig

    cdef move_to(self, bytes contig):
        if contig != self.contig:
            self.contig, self.lists, self.labels, self.blocks, self.taken = contig, {}, {}, {}, set()

    cdef tuple read(self, Py_ssize_t sample, bytes field, long long position):
        """The call's block, the order in which to take its alleles, and in that order a label for each name.

        One allele without a name lies on the haplotype that is left over. With more, the call is in no block.
        """
        found = self.lists.get((sample, field))
        if found is None:
            names = field.split(b",")
            labels = [UNPHASED if name in b"." else self.labels.setdefault(name, len(self.labels)) for name in names]
            block, order = UNPHASED, range(len(labels))
            if len(set(labels)) == len(labels) <= MAX_PLOIDY and labels != [UNPHASED]:
                key = sample, frozenset(labels)
                if key not in self.blocks:
                    while (sample, position) in self.taken:
                        position = (position + 1) & HIGHEST_PS
                    self.taken.add((sample, position))
                    self.blocks[key] = position, labels
                block, first = self.blocks[key]
                order = [labels.index(label) for label in first]
            order = tuple(order) if max(labels) != UNPHASED else ()
            found = self.lists[sample, field] = block, order, tuple([labels[copy] for copy in order])
        return found


cdef class Cells:
    """The chosen sample columns of the lines that begin at `starts`. `columns` must rise."""

    def __init__(self, bytes chunk, const int64_t[::1] starts, const int64_t[::1] columns):
        self.chunk, self.starts, self.columns = chunk, starts, columns

    def tally(self, int64_t[:, ::1] tally, const int64_t[::1] groups=None):
        """Add to a (samples, TALLY_WIDTH) table. What is no GT counts for nothing.

        groups: a number for each line. The table then has the samples of each group, one group after the other.
        """
        cdef Py_ssize_t row, sample, gt, acn, own
        cdef signed char[MAX_PLOIDY] listed
        cdef text at
        cdef int count, highest = 0
        cdef bint bars = False
        for row in range(len(self.starts)):
            at = format_of(self, row)
            gt, acn = key_index(at, b"GT", 2), key_index(at, b"ACN", 3)
            for sample in range(len(self.columns) if gt >= 0 else 0):
                at = next_cell(self, at, sample)
                count = min(read_call(nth_field(at, gt), listed, &bars, &highest), TOO_LONG)
                own = sample if groups is None else sample + groups[row] * len(self.columns)
                if highest >= 0 and count > 0:
                    tally[own, read_allele_copies(nth_field(at, acn), listed, count) if acn >= 0 else count] += 1
                else:
                    tally[own, LONGEST_DOTS] = max(tally[own, LONGEST_DOTS], count)

    def calls(self, const uint8_t[::1] n_alleles, const uint8_t[::1] ploidy, const uint8_t[::1] restates,
              signed char[:, :, :] calls, uint8_t[:, :] phased, uint8_t[:, :] other):
        """Fill `calls`, which starts as ABSENT, and mark those that came with `|`, and at another length.

        A call of dots alone is missing whatever its length, and is marked only if the sample `restates`.
        Returns (line, sample, length) of the first marked call that is not restated, or None.
        """
        cdef Py_ssize_t row, sample, gt, acn, copy
        cdef signed char[MAX_PLOIDY] listed, spelled
        cdef text at
        cdef text field
        cdef int count, highest = 0, k
        cdef bint bars = False
        first = None
        for row in range(len(self.starts)):
            at = format_of(self, row)
            gt, acn = key_index(at, b"GT", 2), key_index(at, b"ACN", 3)
            for sample in range(len(self.columns)):
                at, k = next_cell(self, at, sample), ploidy[sample]
                field = nth_field(at, gt)
                count = read_call(field, listed, &bars, &highest)
                if count < 0 or highest >= n_alleles[row]:
                    call = field[: min(field_end(field) - field, 40)].decode("latin-1")
                    fault = "is no genotype" if count < 0 else "names an allele that the record lacks"
                    raise CallError(row, sample, call, fault)
                if acn >= 0 and count < k:
                    spelled[:] = listed
                    if read_allele_copies(nth_field(at, acn), spelled, count) == k and spelled[k - 1] < n_alleles[row]:
                        for copy in range(k):
                            calls[sample, row, copy] = spelled[copy]
                        continue
                if count == k:
                    for copy in range(k):
                        calls[sample, row, copy] = listed[copy]
                    phased[sample, row] = bars and highest >= 0
                    continue
                if k and (restates[sample] or highest < 0):
                    for copy in range(k):
                        calls[sample, row, copy] = MISSING
                    restate(listed, count, &calls[sample, row, 0], k)
                other[sample, row] = k > 0 and (restates[sample] > 0 or highest >= 0)
                if other[sample, row] and not restates[sample]:
                    first = first or (row, sample, count)
        return first

    def phase_tags(self, dict labels):
        """PS and PQ, each (samples, lines). No PS is 0 and no PQ is -1.

        A PS that is not a number becomes the position where `labels` first met it for that sample and contig.
        """
        cdef Py_ssize_t n = len(self.starts), width = len(self.columns), row, sample, ps, pq
        sets_array, quality_array = np.zeros((width, n), np.int32), np.full((width, n), -1, np.int8)
        cdef int32_t[:, ::1] sets = sets_array
        cdef signed char[:, ::1] quality = quality_array
        cdef text at
        cdef text field
        cdef char* stop
        cdef long long label
        cdef double value
        for row in range(n):
            at = format_of(self, row)
            ps, pq = key_index(at, b"PS", 2), key_index(at, b"PQ", 2)
            for sample in range(width if ps >= 0 or pq >= 0 else 0):
                at = next_cell(self, at, sample)
                field = nth_field(at, ps)
                if field and not is_dot(field, field_end(field)):
                    label = whole_number(field, field_end(field))
                    if not 0 <= label <= HIGHEST_PS:
                        key = contig_of(self, row), self.columns[sample], field[: field_end(field) - field]
                        label = labels.setdefault(key, position_of(self, row))
                    sets[sample, row] = label
                field = nth_field(at, pq)
                if field and not is_dot(field, field_end(field)):
                    value = strtod(<const char*>field, &stop)
                    if <text>stop == field_end(field) and value >= 0:
                        quality[sample, row] = <int>nearest(min(value, HIGHEST_PHRED))
        return sets_array, quality_array

    def marks(self, const signed char[:, :, :] calls, signed char[:, :] copy_number, uint8_t[:, :] flags):
        """Read FLAG, and CN where it says that the dots of a call are absent copies."""
        cdef Py_ssize_t row, sample, cn, flag, copy
        cdef text at
        cdef text field
        cdef int known, missing
        cdef char* stop
        for row in range(len(self.starts)):
            at = format_of(self, row)
            cn, flag = key_index(at, b"CN", 2), key_index(at, b"FLAG", 4)
            for sample in range(len(self.columns) if cn >= 0 or flag >= 0 else 0):
                at = next_cell(self, at, sample)
                field = nth_field(at, flag)
                if field and not is_dot(field, field_end(field)):
                    for name in field[: field_end(field) - field].split(b","):
                        flags[sample, row] |= <int>FLAG_BITS.get(name, 0)
                field = nth_field(at, cn)
                if field and 48 <= field[0] <= 57:
                    known = missing = 0
                    for copy in range(calls.shape[2]):
                        known += calls[sample, row, copy] >= 0
                        missing += calls[sample, row, copy] == MISSING
                    if missing and strtod(<const char*>field, &stop) == known and ends_field(stop[0]):
                        copy_number[sample, row] = known

    def phase_set_lists(self, PhaseSetLists known, const uint8_t[::1] ploidy, signed char[:, :, :] calls,
                        int32_t[:, :] blocks, int32_t[:, :, :] haplotype_blocks):
        """Read PSL. A call in a block has its alleles put in the order of the block's first call."""
        cdef Py_ssize_t row, sample, psl, copy
        cdef signed char[MAX_PLOIDY] listed
        cdef text at
        cdef text field
        cdef tuple order, labels
        for row in range(len(self.starts)):
            at = format_of(self, row)
            psl = key_index(at, b"PSL", 3)
            known.move_to(contig_of(self, row))
            for sample in range(len(self.columns) if psl >= 0 else 0):
                at = next_cell(self, at, sample)
                field = nth_field(at, psl)
                if field == NULL or not ploidy[sample] or calls[sample, row, 0] == ABSENT:
                    continue
                block, order, labels = known.read(sample, field[: field_end(field) - field], position_of(self, row))
                if len(order) == ploidy[sample]:
                    blocks[sample, row] = block
                    for copy in range(ploidy[sample]):
                        listed[copy] = calls[sample, row, <Py_ssize_t>order[copy]]
                    for copy in range(ploidy[sample]):
                        calls[sample, row, copy], haplotype_blocks[sample, row, copy] = listed[copy], labels[copy]
                elif order:
                    blocks[sample, row] = UNPHASED

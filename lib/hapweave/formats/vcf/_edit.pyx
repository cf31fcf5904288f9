"""Writes a phasing into VCF records. What it outdates is recomputed or cleared, and every other byte stays.

    GT:AD      0/0/1/1:9,8      becomes   GT:AD:PS:PQ              1|0|0|1:9,8:1200:37
    GT:AD:GQ   0/0/1/1:9,2:5    becomes   GT:AD:GQ:PS:PQ:OGT:GTP   0|0|0|1:9,2:27:1200:37:0/0/1/1:0.998
"""

import numpy as np

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport isnan, log10, round as nearest
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport strtod

cimport cython

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.formats.vcf._columns cimport *
from hapweave.formats.vcf._spelling cimport *
from hapweave.model._call cimport same_alleles

from hapweave.limits import MAX_ALLELES
from hapweave.model.genotypes import FLAG_NAMES

cdef enum:  # what a FORMAT key is to us
    GT, PS, PSL, PQ, OGT, GTP, DS, CN, FLAG  # added where a call needs them, in this order
    OPL, OGL, OLPL, OGP  # take over the four below
    PL, GL, LPL, GP
    GQ, ACN  # follow from the genotype
    OLD_PHASE, PER_COPY, PER_GENOTYPE, OTHER  # kinds that many keys share

cdef enum:
    MOVED_BY = PL - OPL
    STEP = 4  # bytes of a plan for each key

cdef list KEYS = b"GT PS PSL PQ OGT GTP DS CN FLAG OPL OGL OLPL OGP PL GL LPL GP GQ ACN".split()
# PGT and PID are GATK's; AP1 and AP2 are Beagle's allele probabilities, and HDS Minimac's, by haplotype.
cdef dict KINDS = (
    {key: kind for kind, key in enumerate(KEYS)}
    | dict.fromkeys(b"HP PSO PSQ PGT PID AP1 AP2".split(), OLD_PHASE)
    | dict.fromkeys([b"HQ", b"HDS"], PER_COPY)
)
cdef list FLAG_TEXTS = [
    ",".join([name for bit, name in FLAG_NAMES.items() if flags & bit]).encode() or b"." for flags in range(256)
]
# The most that one cell can gain but for PSL: GT, six single numbers, DS, ACN and FLAG.
cdef Py_ssize_t CELL_BYTES = (
    NUMBER_BYTES * (MAX_PLOIDY + 6) + 2 * DECIMAL_BYTES * MAX_ALLELES + max(map(len, FLAG_TEXTS))
)


cdef bint has_missing_allele(text call) noexcept nogil:
    if call == NULL or ends_field(call[0]):
        return True
    while not ends_field(call[0]) and call[0] != DOT:
        call += 1
    return call[0] == DOT


cdef char* put_in_order(char* out, text field, text call, const signed char* alleles, int ploidy) noexcept nogil:
    """A list with a value for each allele of `call`, in the order of the same `alleles`. Any other list is cleared."""
    cdef signed char[MAX_PLOIDY] old
    cdef text[MAX_PLOIDY] values
    cdef int copy, source
    cdef bint bars
    if call == NULL or parse_call(call, old, &bars) != ploidy or split_list(field, values, MAX_PLOIDY) != ploidy:
        return put_number(out, -1)
    for copy in range(ploidy):
        source = 0
        while source < ploidy - 1 and old[source] != alleles[copy]:
            source += 1
        old[source] = ABSENT
        out = put(out, values[source], value_end(values[source]))
        out[0] = COMMA
        out += 1
    return out - 1


cdef class BlockNamer:
    """PS for each call: its block's first position, or the next number that is free if another block has that.

    taken: for each sample, the numbers that are in use already; or empty.
    """

    cdef const int64_t[::1] positions, contigs
    cdef int64_t[::1] contig_of_sample
    cdef list names, used

    def __init__(self, sites, Py_ssize_t n_samples, list taken):
        self.positions, self.contigs = sites.own_positions, sites.contig_numbers
        self.contig_of_sample = np.zeros(n_samples, np.int64)
        self.names, self.used = [{} for _ in range(n_samples)], taken or [set() for _ in range(n_samples)]

    def name(self, const int32_t[:, :] blocks, Py_ssize_t first):
        """For the (samples, sites) blocks from the site `first` on. Call it for one stretch after the other."""
        if blocks.shape[0] != len(self.names) or not 0 <= first <= self.positions.shape[0] - blocks.shape[1]:
            raise ValueError("the blocks must be those of some of the sites")
        result = np.full((blocks.shape[0], blocks.shape[1]), -1, np.int32)
        cdef int32_t[:, ::1] phase_sets = result
        cdef Py_ssize_t sample, site
        cdef int32_t block, name = 0
        cdef dict names
        cdef set used
        for sample in range(blocks.shape[0]):
            block, names, used = -1, self.names[sample], self.used[sample]
            for site in range(blocks.shape[1]):
                if blocks[sample, site] < 0:
                    continue
                if self.contigs[first + site] != self.contig_of_sample[sample]:
                    block, self.contig_of_sample[sample] = -1, self.contigs[first + site]
                    names.clear()
                    used.clear()
                if blocks[sample, site] != block:
                    block = blocks[sample, site]
                    if block not in names:
                        name = self.positions[first + site] & HIGHEST_PS
                        while name in used:
                            name = (<int64_t>name + 1) & HIGHEST_PS
                        names[block] = name
                        used.add(name)
                    name = names[block]
                phase_sets[sample, site] = name
        return result


cdef class Layouts:
    """The FORMAT columns of one file's output, and how each is filled from the input's.

    per_copy, per_genotype: the keys that the header declares with Number=P and Number=G.
    """

    cdef dict kinds, known

    def __init__(self, *, per_copy, per_genotype):
        self.kinds = dict.fromkeys(per_copy, PER_COPY) | dict.fromkeys(per_genotype, PER_GENOTYPE) | KINDS
        self.known = {}

    cdef tuple of(self, bytes keys, int wanted):
        """The new FORMAT column, and a plan: for each key, its kind and then 1 + its old index in three bytes."""
        found = self.known.get((keys, wanted))
        if found is None:
            old = [] if keys == b"." and wanted else keys.split(b":")
            needed = [kind for kind in range(PL) if wanted >> kind & 1 and (kind < OPL or KEYS[kind + MOVED_BY] in old)]
            added = [KEYS[kind] for kind in needed if KEYS[kind] not in old]
            new = [b"GT", *old, *added[1:]] if b"GT" in added else old + added
            plan, kinds = [], dict(self.kinds)
            for index, key in enumerate(new):
                source = int(index - (b"GT" in added) + 1 if key not in added else 0)
                plan += [kinds.pop(key, OTHER), *source.to_bytes(STEP - 1, "big")]
            found = self.known[keys, wanted] = b":".join(new), bytes(plan)
        return found


@cython.final
cdef class Editor:
    """Edits the chunks of one contig, in order.

    sample_of_column: each sample column's row in the phasing, or -1 to leave it alone.
    prefixes: for each site, what the names in PSL begin with.
    changed, filled: how many calls so far got another genotype, and how many of a missing one.
    """

    cdef const int64_t[::1] sample_of_column, alt_offsets
    cdef const signed char[:, :, ::1] haplotypes
    cdef const int32_t[:, :] phase_sets
    cdef const int32_t[:, :, :] phase_set_lists
    cdef const signed char[:, :] quality, copy_number
    cdef const uint8_t[:, :] flags
    cdef const uint8_t[::1] n_alleles
    cdef const float[:, :] certainty, dosages
    cdef Layouts layouts
    cdef list prefixes
    cdef Py_ssize_t longest_prefix, first
    cdef int[::1] wanted_by_column
    cdef dict labels
    cdef char* buffer
    cdef Py_ssize_t room
    cdef readonly Py_ssize_t changed, filled

    def __init__(self, phasing, *, sample_of_column, n_alleles, layouts, prefixes):
        self.sample_of_column, self.n_alleles, self.layouts, self.labels = sample_of_column, n_alleles, layouts, {}
        self.prefixes, self.wanted_by_column = prefixes, np.zeros(len(sample_of_column), np.intc)
        self.longest_prefix = max(map(len, prefixes), default=0)
        self.haplotypes, self.quality = np.ascontiguousarray(phasing.haplotypes), phasing.quality
        self.certainty, self.dosages = phasing.certainty, phasing.dosages
        self.flags, self.copy_number = phasing.flags, phasing.copy_number
        if phasing.dosages is not None:
            self.alt_offsets = np.cumsum(n_alleles - 1, dtype=np.int64) - (n_alleles - 1)

    def __dealloc__(self):
        PyMem_Free(self.buffer)

    def take_names(self, Py_ssize_t first, phase_sets, phase_set_lists):
        """Those of the sites that come next, from `first` on.

        phase_sets: (samples, sites) PS for each call. phase_set_lists: (copies, samples, sites) the same for each copy.
            If given, PSL is written in place of PS.
        """
        self.first, self.phase_sets, self.phase_set_lists = first, phase_sets, phase_set_lists

    def edit(self, bytes chunk, const int64_t[::1] starts, const int64_t[::1] sites, const uint8_t[::1] chosen):
        """The new text, and a byte for each record that says whether one of its genotypes changed.

        `sites` gives each record's site, or -1. Only `chosen` records are phased anew or lose their old phase.
        """
        cdef text base = chunk
        cdef text keys
        cdef text cell
        cdef Py_ssize_t row, column, sample, used = 0, gt, n_columns = len(self.sample_of_column)
        cdef Py_ssize_t cell_bytes = CELL_BYTES + MAX_PLOIDY * (self.longest_prefix + 2 * NUMBER_BYTES)
        cdef int wanted
        cdef char* out
        cdef bytes new_keys, plan
        cdef bytearray regenotyped = bytearray(len(sites))
        for row in range(len(sites)):
            keys = skip_columns(base + starts[row], 8)
            gt, wanted, cell = key_index(keys, b"GT", 2), 0, keys
            if sites[row] >= 0 and not 0 <= sites[row] - self.first < self.phase_sets.shape[1]:
                raise ValueError("a site's blocks have no names")
            for column in range(n_columns if sites[row] >= 0 else 0):
                cell, sample = skip_columns(cell, 1), self.sample_of_column[column]
                if sample >= 0:
                    self.wanted_by_column[column] = self.keys_for(nth_field(cell, gt), sample, sites[row])
                    wanted |= self.wanted_by_column[column]
            regenotyped[row] = wanted >> OGT & 1
            new_keys, plan = self.layouts.of(keys[: column_end(keys) - keys], wanted)
            # An old value is written twice at most, and a key adds a colon and a dot at most.
            self.reserve(
                used + 2 * (starts[row + 1] - starts[row]) + len(new_keys) + n_columns * (cell_bytes + len(plan))
            )
            out = put(self.buffer + used, base + starts[row], keys)
            out, cell = put(out, new_keys, <text>new_keys + len(new_keys)), keys
            for column in range(n_columns):
                out[0], cell = TAB, skip_columns(cell, 1)
                sample = self.sample_of_column[column] if chosen[row] else -1
                out = self.put_cell(out + 1, cell, plan, column, sample, sites[row], base + starts[row])
            out[0] = NEWLINE
            used = out + 1 - self.buffer
        return PyBytes_FromStringAndSize(self.buffer, used), regenotyped

    cdef int reserve(self, Py_ssize_t needed) except -1:
        cdef char* grown
        if needed > self.room:
            grown = <char*>PyMem_Realloc(self.buffer, 2 * needed)
            if grown == NULL:
                raise MemoryError
            self.buffer, self.room = grown, 2 * needed
        return 0

    cdef inline int ploidy(self, Py_ssize_t sample, Py_ssize_t site) noexcept:
        cdef int count = 0
        while count < self.haplotypes.shape[2] and self.haplotypes[sample, site, count] != ABSENT:
            count += 1
        return count

    cdef inline int keys_for(self, text call, Py_ssize_t sample, Py_ssize_t site) noexcept:
        """The keys that this cell needs, as bits. OGT says that its genotype changes, OPL that its ploidy does."""
        cdef signed char[MAX_PLOIDY] old
        cdef bint bars, known = False, was_known = False
        cdef int copy, ploidy = self.ploidy(sample, site), wanted = 0, count = 1
        old[0] = MISSING
        if call:
            count = parse_call(call, old, &bars)
        if self.flags is not None and self.flags[sample, site]:
            wanted |= 1 << FLAG
        if ploidy and self.copy_number is not None and self.copy_number[sample, site] >= 0:
            wanted |= 1 << CN
            known = True
        for copy in range(ploidy):
            known |= self.haplotypes[sample, site, copy] >= 0
        if not known:
            return wanted
        if self.phase_sets[sample, site - self.first] >= 0:
            wanted |= 1 << GT | 1 << (PS if self.phase_set_lists is None else PSL)
            wanted |= (self.quality[sample, site] >= 0) << PQ
        if count == ploidy and same_alleles(old, &self.haplotypes[sample, site, 0], ploidy):
            return wanted
        for copy in range(min(count, MAX_PLOIDY)):
            was_known |= old[copy] >= 0
        wanted |= 1 << GT | 1 << OGT | 1 << OGP | (self.certainty is not None) << GTP | (self.dosages is not None) << DS
        return wanted | (count != ploidy and was_known) * (1 << OPL | 1 << OGL | 1 << OLPL)

    cdef char* put_cell(self, char* out, text cell, bytes plan, Py_ssize_t column, Py_ssize_t sample,
                        Py_ssize_t site, text line) except NULL:
        """A sample of -1 keeps its values; only a PS or PQ that is no integer is respelled, to fit the header."""
        cdef text steps = plan
        cdef text[OLD_PHASE] old
        cdef text field
        cdef text walker = cell
        cdef Py_ssize_t step, n_steps = len(plan) // STEP
        cdef int kind, wanted = 0
        cdef char* kept = out
        cdef bint sourced, had_keys = False
        for kind in range(OLD_PHASE):
            old[kind] = NULL
        for step in range(n_steps):
            if steps[STEP * step] < OLD_PHASE:
                old[steps[STEP * step]] = nth_field(cell, source_of(steps + STEP * step))
        if sample >= 0 and site >= 0:
            wanted = self.wanted_by_column[column]
        if wanted >> OGT & 1:
            if has_missing_allele(old[GT]):
                self.filled += 1
            else:
                self.changed += 1

        for step in range(n_steps):
            kind, sourced, field = steps[STEP * step], source_of(steps + STEP * step) >= 0, NULL
            had_keys |= sourced
            if sourced and walker:
                field, walker = walker, nth_field(walker, 1)
            if step:
                out[0] = COLON
                out += 1
            if sample < 0:
                out = self.put_foreign(out, kind, field, column, line)
            elif kind == OTHER:
                out = put_field(out, field)
            else:
                out = self.put_value(out, kind, field, old, wanted, sample, site)
            if field or step == 0 or (sample >= 0 and (wanted or not sourced)):
                kept = out
        if walker and had_keys:  # more values than keys
            kept = put(out, walker - 1, column_end(walker))
        return kept

    cdef inline char* put_value(self, char* out, int kind, text field, text* old, int wanted, Py_ssize_t sample,
                                Py_ssize_t site) except NULL:
        """One field of a chosen cell. `old` has the cell's fields by kind."""
        cdef bint is_wanted = wanted >> kind & 1
        cdef bytes flags
        if kind == GT:
            return self.put_call(out, field, wanted, sample, site)
        if kind == PS:
            return put_number(out, self.phase_sets[sample, site - self.first] if is_wanted else -1)
        if kind == PQ:
            return put_number(out, self.quality[sample, site] if is_wanted else -1)
        if kind == PSL and is_wanted:
            return self.put_phase_set_list(out, sample, site)
        if kind == CN and is_wanted:
            return put_number(out, self.copy_number[sample, site])
        if kind == FLAG and is_wanted:
            flags = FLAG_TEXTS[self.flags[sample, site]]
            return put(out, flags, <text>flags + len(flags))
        if kind == PSL or kind == FLAG or kind == OLD_PHASE:
            return put_number(out, -1)
        if wanted >> OGT & 1:
            return self.put_outdated(out, kind, field, old, wanted, sample, site)
        if kind == PER_COPY and field and wanted >> GT & 1:
            return put_in_order(out, field, old[GT], &self.haplotypes[sample, site, 0], self.ploidy(sample, site))
        return put_field(out, field)

    cdef char* put_outdated(self, char* out, int kind, text field, text* old, int wanted, Py_ssize_t sample,
                            Py_ssize_t site) noexcept:
        """One field of a call whose genotype changes."""
        cdef double chance = self.certainty[sample, site] if self.certainty is not None else -1
        if kind == OGT:
            return put_field(out, old[GT])
        if kind == GTP:
            return put_decimal(out, chance)
        if kind == GQ and chance >= 0:
            return put_number(out, <int>nearest(min(-10 * log10(max(1 - chance, 0)), HIGHEST_PHRED)))
        if kind == DS and self.dosages is not None and self.n_alleles[site] > 1:
            if not isnan(self.dosages[sample, self.alt_offsets[site]]):
                return self.put_dosages(out, sample, site)
        if kind == DS or kind == ACN:
            return self.put_copies(out, kind == DS, sample, site, wanted >> CN & 1)
        if OPL <= kind <= OGP and wanted >> kind & 1 and old[kind + MOVED_BY]:
            if not is_dot(old[kind + MOVED_BY], field_end(old[kind + MOVED_BY])):
                return put_field(out, old[kind + MOVED_BY])
        if kind == GQ or kind == PER_COPY or (kind == CN and has_missing_allele(old[GT])):
            return put_number(out, -1)
        if (PL <= kind <= GP and wanted >> (kind - MOVED_BY) & 1) or (kind == PER_GENOTYPE and wanted >> OPL & 1):
            return put_number(out, -1)
        return put_field(out, field)

    cdef inline char* put_call(self, char* out, text call, int wanted, Py_ssize_t sample, Py_ssize_t site) noexcept:
        cdef char* at = out
        cdef int copy
        if not wanted >> GT & 1:
            out = put_field(out, call)
            while at < out:
                at[0] = SLASH if at[0] == BAR else at[0]
                at += 1
            return out
        for copy in range(self.ploidy(sample, site)):
            out = put_number(out, self.haplotypes[sample, site, copy])
            out[0] = BAR if self.phase_sets[sample, site - self.first] >= 0 else SLASH
            out += 1
        return out - 1

    cdef char* put_phase_set_list(self, char* out, Py_ssize_t sample, Py_ssize_t site) noexcept:
        cdef bytes prefix = self.prefixes[site]
        cdef int copy
        for copy in range(self.ploidy(sample, site)):
            out = put(out, prefix, <text>prefix + len(prefix))
            out = put_number(out, self.phase_set_lists[copy, sample, site - self.first])
            out[0] = STAR
            out = put_number(out + 1, copy + 1)
            out[0] = COMMA
            out += 1
        return out - 1

    cdef char* put_dosages(self, char* out, Py_ssize_t sample, Py_ssize_t site) noexcept:
        cdef Py_ssize_t alt
        for alt in range(self.n_alleles[site] - 1):
            out = put_decimal(out, self.dosages[sample, self.alt_offsets[site] + alt])
            out[0] = COMMA
            out += 1
        return out - 1

    cdef char* put_copies(self, char* out, int first, Py_ssize_t sample, Py_ssize_t site, bint dots_absent) noexcept:
        """The copies of each allele from `first` on, or a dot if an allele of the call is unknown."""
        cdef int allele, copy, count, ploidy = self.ploidy(sample, site)
        for copy in range(0 if dots_absent else ploidy):
            if self.haplotypes[sample, site, copy] == MISSING:
                return put_number(out, -1)
        for allele in range(first, max(self.n_alleles[site], first + 1)):
            count = 0
            for copy in range(ploidy):
                count += self.haplotypes[sample, site, copy] == allele
            out = put_number(out, count)
            out[0] = COMMA
            out += 1
        return out - 1

    cdef char* put_foreign(self, char* out, int kind, text field, Py_ssize_t column, text line) except NULL:
        cdef text end = field_end(field) if field else NULL
        cdef char* stop
        cdef double value
        if (kind != PS and kind != PQ) or end - field < 1 + (field != NULL and field[0] == DOT):
            return put_field(out, field)
        if 0 <= whole_number(field, end) <= HIGHEST_PS:
            return put_field(out, field)
        if kind == PQ:
            value = strtod(<const char*>field, &stop)
            return put_number(out, <long long>nearest(min(value, 1e9)) if <text>stop == end and value >= 0 else -1)
        key, line = (line[: column_end(line) - line], column, field[: end - field]), skip_columns(line, 1)
        position = whole_number(line, column_end(line)) & HIGHEST_PS
        return put_number(out, self.labels.setdefault(key, position))


cdef inline Py_ssize_t source_of(text step) noexcept nogil:
    return (step[1] << 16 | step[2] << 8 | step[3]) - 1

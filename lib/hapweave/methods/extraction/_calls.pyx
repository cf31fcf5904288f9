"""The alleles of a batch of reads.

A CIGAR is walked once into gapless blocks. At a SNP well inside a block, whose neighbours match the reference
or a listed allele, the read's base is the allele. Everything else waits for `realign`, which takes the reads of one
site together:

    reference   G A T [C/T] A G C        reference   G A T [C/T] T T A
    read        G A T   T   A G C        read        G A T   -   T T A
                the base is taken                    realigned

This replaces a loop over pysam's `get_aligned_pairs`.
"""

from itertools import pairwise

import numpy as np

cimport cython
from libc.math cimport ldexp, log10
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign

from hapweave.methods.extraction._errors cimport converted_base, estimate_errors, look_converted
from hapweave.methods.extraction._pair_hmm cimport VECTOR_BYTES, Pass
from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._realign cimport MOST_QUERIES, Query, realign
from hapweave.methods.extraction._record cimport *
from hapweave.methods.extraction._reference cimport read_reference, rebuild_reference
from hapweave.methods.extraction._repeats cimport *
from hapweave.methods.extraction._snps cimport *
from hapweave.methods.extraction._variants cimport *
from hapweave.model._alignment cimport *

from hapweave.model.alignments import READ
from hapweave.model.sites import PACK_SHIFT

cdef enum:
    CLIP_USED = 20  # clipped bases that are realigned. A longer clip is a break
    HIGHEST_QUALITY = 40  # mismapping and library errors are about this common
    MOST_WAITING = 1 << 11  # queries, blocks or reads. With more, they would leave the processor's cache

cdef enum:  # in the place of the allele, in an entry of quality 0
    DELETED, UNCLEAR

cdef struct Letters:  # of the reference, for the records up to `stop`
    const uint8_t* text
    int64_t start, size, stop

cdef struct Waiting:
    Query query  # first, so that a pointer to it is one to this
    Py_ssize_t entry
    int32_t before  # the number, from 1 up, of the one before at this site; or 0
    bint in_cluster

cdef double ERROR_IN_CLUSTER = 0.1  # as in rice, where such reads often come from another copy of a repeat
cdef double EVEN_ODDS = 0.47  # with room for rounding

# A rounded quality for each error, by the exponent and four more bits of its float. Even odds or worse give 0.
cdef uint8_t[4096] BY_ERROR
cdef int _bits
cdef double _error
for _bits in range(2048):
    _error = ldexp(1 + (_bits % 16 + 0.5) / 16, _bits // 16 - 127)
    BY_ERROR[_bits] = <uint8_t>min(0.5 - 10 * log10(_error), HIGHEST_QUALITY) if _error < EVEN_ODDS else 0

# For each base that bisulfite may have changed, what each base of the read may stand for.
cdef uint8_t[16][16] MEANINGS
cdef int _converted, _base
for _converted in range(16):
    for _base in range(16):
        MEANINGS[_converted][_base] = _base | (_converted & (C if _base == T else G if _base == A else 0))


cdef inline uint8_t phred(double error) noexcept nogil:
    cdef float single = error
    cdef uint32_t bits
    memcpy(&bits, &single, 4)
    return BY_ERROR[(bits >> 19) & 4095]


cdef inline uint8_t rated(double error, bint in_cluster, const Segment* read) noexcept nogil:
    return phred((max(error, ERROR_IN_CLUSTER) if in_cluster else error) + read.errors.misplaced)


cdef inline bint mimics_conversion(const Site* site, const Stretch* reference, uint8_t converted) noexcept nogil:
    """A SNP of C and T, on the strand where C is read as T. A methylated C would tell, but only ever for one allele."""
    cdef uint8_t bases = site.snp_bases | base_at(reference, site.start) if site.snp_bases else 0
    return bases & converted & C != 0 and bases & T != 0 or bases & converted & G != 0 and bases & A != 0


@cython.final
cdef class Caller:
    """Calls one batch. Its buffers are its own, so each thread needs its own Caller."""

    cdef Variants variants
    cdef const Table* table
    cdef Stretch reference
    cdef bint has_fasta, all_converted
    cdef uint8_t converted  # the bases that bisulfite may have changed in this read
    cdef int min_quality, pack_shift
    cdef Segment read
    cdef Pass* run
    cdef Py_ssize_t used, room, next_site
    cdef Py_ssize_t first_site, stop_site  # of the batch
    cdef Block* blocks  # these four hold what waits for `realign`
    cdef Gap* gaps
    cdef Segment* segments
    cdef Waiting* waiting
    cdef int32_t* latest  # for each site of the batch, as Waiting.before
    cdef Py_ssize_t n_segments, n_waiting, most_waiting, first_waiting, stop_waiting  # the last two are sites
    cdef int32_t* sites
    cdef uint8_t* alleles
    cdef uint8_t* qualities
    cdef readonly int64_t n_taken, n_realigned, n_unclear, n_unclear_reads, n_malformed
    cdef readonly int64_t n_converted, n_converted_reads, n_deleted

    def __init__(self, Variants variants not None, int min_quality):
        self.variants, self.table, self.min_quality = variants, &variants.table, max(min_quality, 1)
        self.pack_shift = PACK_SHIFT if variants.packed else 63
        if not self.run and posix_memalign(<void**>&self.run, VECTOR_BYTES, sizeof(Pass)):
            raise MemoryError

    def __dealloc__(self):
        free(self.reference.bases)
        free(self.run)
        self.free_queue()

    cdef void free_queue(self) noexcept nogil:
        free(self.blocks)
        free(self.gaps)
        free(self.segments)
        free(self.waiting)
        free(self.latest)

    def call(
        self, const Alignment[::1] records, const uint8_t[::1] data, references, int64_t max_insert, bint with_names
    ):
        """Offsets, sites, alleles and qualities of the reads that show an allele; those reads; and their names.

        references: for each contig, where its records stop, where its letters start, and those. Or None.
        """
        cdef Py_ssize_t row, n_reads = 0, width = 0, n_records = len(records)
        cdef const Alignment* record
        for row in range(n_records):
            if not lies_within(&records[row], len(data)):
                raise ValueError("a record lies outside its data")
            width = max(width, records[row].name_size if with_names else 0)
        self.has_fasta = references is not None
        cdef tuple contigs = tuple(references) if self.has_fasta else ((n_records, 0, b""),)
        cdef bytearray letters_room = bytearray(len(contigs) * sizeof(Letters))
        cdef Letters* letters = <Letters*><char*>letters_room
        cdef Py_ssize_t first = 0, stop = 0, contig, n_contigs = len(contigs)
        cdef bytes text
        for contig, (stop, start, text) in enumerate(contigs):
            letters[contig] = Letters(text, start, len(text), stop)
        if stop != n_records or any([one[0] > other[0] for one, other in pairwise(((0,), *contigs))]):
            raise ValueError("the references must cover the records in order")
        cdef bint fine
        with nogil:
            fine = self.plan(&records[0], n_records)
        arrays = [np.empty(self.room + 1, kind) for kind in (np.int32, np.uint8, np.uint8)]
        offsets_array, reads_array = np.zeros(n_records + 1, np.int64), np.empty(n_records, READ)
        names_array = np.zeros((n_records, width), np.uint8)
        cdef int32_t[::1] sites = arrays[0]
        cdef uint8_t[::1] alleles = arrays[1], qualities = arrays[2]
        cdef int64_t[::1] offsets = offsets_array
        cdef Read[::1] reads = reads_array
        cdef uint8_t[:, ::1] names = names_array
        self.sites, self.alleles, self.qualities = &sites[0], &alleles[0], &qualities[0]
        with nogil:
            for contig in range(n_contigs if fine else 0):
                fine = fine and self.call_contig(&records[0], &data[0], first, &letters[contig], &offsets[1])
                first = letters[contig].stop
            self.used = stop = 0
            for row in range(n_records if fine else 0):
                record, first, stop = &records[row], stop, offsets[row + 1]
                if self.close_up(first, stop):
                    reads[n_reads] = self.describe(record, &data[record.offset], max_insert)
                    if width:
                        memcpy(&names[n_reads, 0], &data[record.offset], record.name_size)
                    n_reads += 1
                    offsets[n_reads] = self.used
        if not fine:
            raise MemoryError
        entries = [array[: self.used] for array in arrays]
        return (offsets_array[: n_reads + 1], *entries), reads_array[:n_reads], names_array[:n_reads]

    cdef bint plan(self, const Alignment* records, Py_ssize_t n_records) noexcept nogil:
        """Find the batch's sites and the most entries it can have, and make the queue. False if memory runs out."""
        cdef Py_ssize_t row, first = 0, size, most_sites = 0, most_blocks = 0, n_blocks = 0
        self.room = self.used = self.stop_site = 0
        self.first_site = self.table.size
        for row in range(n_records):
            first = first_reaching(self.table, records[row].start - CLIP_USED)
            size = max(first_from(self.table, records[row].end + CLIP_USED) - first, 0)
            self.first_site, self.stop_site = min(self.first_site, first), max(self.stop_site, first + size)
            self.room, most_sites = self.room + size, max(most_sites, size)
            n_blocks, most_blocks = n_blocks + records[row].n_cigar, max(most_blocks, records[row].n_cigar)
        self.free_queue()
        self.most_waiting, size = min(self.room, MOST_WAITING + most_sites), min(n_blocks, MOST_WAITING + most_blocks)
        self.read.blocks = self.blocks = <Block*>malloc((size + 1) * sizeof(Block))
        self.read.gaps = self.gaps = <Gap*>malloc((size + 1) * sizeof(Gap))
        self.segments = <Segment*>malloc((min(n_blocks, MOST_WAITING) + 1) * sizeof(Segment))
        self.waiting = <Waiting*>malloc((self.most_waiting + 1) * sizeof(Waiting))
        self.latest = <int32_t*>calloc(max(self.stop_site - self.first_site, 1), sizeof(int32_t))
        self.first_waiting, self.stop_waiting = self.stop_site, 0
        return self.blocks and self.gaps and self.segments and self.waiting and self.latest

    cdef bint call_contig(
        self, const Alignment* records, const uint8_t* data, Py_ssize_t first, const Letters* letters, int64_t* stops
    ) noexcept nogil:
        """Notes where each record's entries stop. False if memory runs out."""
        cdef Py_ssize_t row
        if self.has_fasta:
            if not read_reference(&self.reference, self.table, letters.text, letters.start, letters.size):
                return False
            self.all_converted = look_converted(records + first, letters.stop - first, data, &self.reference)
        for row in range(first, letters.stop):
            if not self.call_read(&records[row], data):
                return False
            stops[row] = self.used
        self.answer_waiting()
        return True

    cdef bint close_up(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Move one read's entries up to `used`, without those that show no allele. False if none is left."""
        cdef int32_t* sites = self.sites
        cdef uint8_t* alleles = self.alleles
        cdef uint8_t* qualities = self.qualities
        cdef Py_ssize_t entry, used = self.used, n_unclear = 0, n_deleted = 0
        for entry in range(first, stop):
            if qualities[entry]:
                sites[used], alleles[used], qualities[used] = sites[entry], alleles[entry], qualities[entry]
                used += 1
            elif alleles[entry] == DELETED:
                n_deleted += 1
            else:
                n_unclear += 1
        cdef bint any_left = used > self.used
        self.used, self.n_unclear, self.n_deleted = used, self.n_unclear + n_unclear, self.n_deleted + n_deleted
        self.n_unclear_reads += n_unclear > 0 and not any_left
        return any_left

    cdef Read describe(self, const Alignment* record, const uint8_t* data, int64_t max_insert) noexcept nogil:
        cdef const uint32_t* cigar = <const uint32_t*>(data + record.name_size)
        cdef uint32_t outer = cigar[record.n_cigar - 1] if record.flag & REVERSE else cigar[0]
        cdef int64_t clip = outer >> 4 if outer & 15 == SOFT_CLIP else 0, leftmost = record.start
        cdef int64_t start = record.end + clip - record.length if record.flag & REVERSE else record.start - clip
        if record.mate_start >= 0 and record.start - record.mate_start <= max_insert:
            leftmost = min(leftmost, record.mate_start)
        if record.chain_start >= 0:
            leftmost = min(leftmost, record.chain_start)
        cdef Read read
        read.key, read.number, read.start = record.key, record.number, record.start
        read.end, read.barcode, read.is_part = record.end, record.barcode, record.chain_start >= 0
        read.sample, read.file, read.kind, read.contig = record.sample, 0, PLAIN_READ, record.start >> self.pack_shift
        read.anchor = first_reaching(self.table, leftmost - CLIP_USED)
        read.reach = first_from(self.table, start + record.length) - first_from(self.table, start)
        read.mate = (2 if record.flag & SECOND_MATE else 1) if record.flag & PAIRED else 0
        return read

    cdef bint call_read(self, const Alignment* record, const uint8_t* data) noexcept nogil:
        """False if memory runs out."""
        self.next_site = first_reaching(self.table, record.start - CLIP_USED)
        if self.next_site == self.table.size or self.table.sites[self.next_site].start >= record.end + CLIP_USED:
            return True
        cdef Parts parts = parts_of(record, data)
        if not estimate_errors(&self.read.errors, record, &parts):
            self.n_malformed += 1
            return True
        cdef Segment* read = &self.read
        read.bases, read.qualities, read.n_blocks = parts.bases, parts.qualities, 0
        self.converted = record.converted & ANY_BASE
        if self.all_converted and not self.converted:
            self.converted = converted_base(record, &parts, &self.reference)
        self.n_converted_reads += self.converted != 0
        read.meanings, read.broken_start, read.broken_end = MEANINGS[self.converted], False, False
        cdef int64_t position = record.start, index = 0, size, clip_before = 0, clip_after = 0, start = position
        cdef uint32_t operation
        cdef Py_ssize_t number
        cdef Block* last = NULL
        for number in range(record.n_cigar + 1):
            operation = parts.cigar[number] & 15 if number < record.n_cigar else SKIP
            size = parts.cigar[number] >> 4 if number < record.n_cigar else 0
            if is_aligned(operation) and size:
                if not (read.n_blocks and last.end == position and last.shift == index - position):
                    last = &read.blocks[read.n_blocks]
                    last.start, last.shift = position, index - position
                    read.n_blocks += 1
                position, index, clip_after = position + size, index + size, 0
                last.end = position
            elif operation == INSERTION or operation == SOFT_CLIP:
                index += size
                if read.n_blocks:
                    clip_after += size
                else:
                    clip_before += size
            elif operation == HARD_CLIP and size > CLIP_USED:
                read.broken_start, read.broken_end = read.broken_start or not read.n_blocks, read.n_blocks > 0
            elif operation == DELETION:
                position += size
            elif operation == SKIP:
                if not self.has_fasta:
                    if not rebuild_reference(&self.reference, self.table, read, &parts, start, position):
                        return False
                if read.n_blocks:
                    self.call_segment(clip_before, clip_after)
                start = position = position + size
                read.n_blocks = clip_before = clip_after = read.broken_start = 0
        return True

    cdef void call_segment(self, int64_t clip_before, int64_t clip_after) noexcept nogil:
        cdef Segment* read = &self.read
        cdef Block* first = &read.blocks[0]
        cdef Block* last = &read.blocks[read.n_blocks - 1]
        read.aligned_start, read.aligned_end, read.block = first.start, last.end, 0
        # An aligner clips an ALT allele near the end of a read, but never a REF one. A clip that begins with
        # a match was made for another reason, as over a primer, and stays.
        cdef int64_t before = first.start - 1
        if clip_before and not read_base(read, before + first.shift) & base_at(&self.reference, before):
            first.start -= min(clip_before, CLIP_USED)
        if clip_after and not read_base(read, last.end + last.shift) & base_at(&self.reference, last.end):
            last.end += min(clip_after, CLIP_USED)
        read.broken_start |= clip_before > CLIP_USED
        read.broken_end |= clip_after > CLIP_USED
        find_gaps(read, &self.reference)
        cdef Py_ssize_t n_before = self.n_waiting
        self.call_sites()
        if self.n_waiting == n_before:
            return
        self.segments[self.n_segments] = read[0]
        self.n_segments, read.blocks, read.gaps = self.n_segments + 1, last + 1, read.gaps + read.n_gaps
        # Without a FASTA, the next read brings another reference.
        if not self.has_fasta or max(self.n_waiting, read.blocks - self.blocks) >= MOST_WAITING:
            self.answer_waiting()

    cdef void call_sites(self) noexcept nogil:
        """An entry for each site of the segment. All is copied to locals, which no store of a byte can change."""
        cdef Segment read = self.read
        cdef Stretch reference = self.reference
        cdef Table table = self.table[0]
        cdef bint compared = self.has_fasta and not self.converted
        cdef int64_t start = read.blocks[0].start, end = read.blocks[read.n_blocks - 1].end, n_taken = 0
        cdef Py_ssize_t index = self.next_site - 1, entry = self.used
        cdef const Site* site
        cdef Surroundings around
        cdef int allele
        cdef uint8_t stated, quality
        cdef uint8_t[256] usual  # the quality of a plain SNP's allele by that of its base, or 0 until it is known
        memset(usual, 0, sizeof(usual))
        while index + 1 < self.stop_site and table.sites[index + 1].start < end and entry < self.room:
            index += 1
            site = &table.sites[index]
            if site.end <= start or site.n_alleles < 2:
                continue
            if self.converted and mimics_conversion(site, &reference, self.converted):
                self.n_converted += 1
                continue
            while read.block + 1 < read.n_blocks and read.blocks[read.block + 1].start <= site.start:
                read.block += 1
            read.gap = first_gap_reaching(&read, site.start)
            around = surroundings(&read, &reference, site.start) if compared else UNCHECKED
            allele = take_base(&table, site, &reference, &read, around) if site.snp_bases else -1
            self.sites[entry] = index
            if allele >= 0:
                stated = read.qualities[site.start + read.blocks[read.block].shift]
                if site.n_alleles == 2 and around != CLUSTERED:
                    quality = usual[stated] or rated(error_of_base(&read.errors, stated, 2), False, &read)
                    usual[stated] = quality
                else:
                    quality = rated(error_of_base(&read.errors, stated, site.n_alleles), around == CLUSTERED, &read)
                n_taken += self.enter(entry, allele, quality)
            elif not self.wait(entry, read.block, read.gap, around == CLUSTERED):
                break
            entry += 1
        self.next_site, self.used, self.n_taken = index + 1, entry, self.n_taken + n_taken

    cdef inline bint enter(self, Py_ssize_t entry, int allele, uint8_t quality) noexcept nogil:
        """False if the call is too unsure."""
        cdef bint is_clear = quality >= self.min_quality
        self.alleles[entry], self.qualities[entry] = allele if is_clear else UNCLEAR, quality if is_clear else 0
        return is_clear

    cdef inline bint wait(self, Py_ssize_t entry, Py_ssize_t block, Py_ssize_t gap, bint in_cluster) noexcept nogil:
        """Queue the entry for `realign`. False if there is no room, as where a record's end belies its CIGAR."""
        if self.n_waiting == self.most_waiting:
            return False
        cdef Py_ssize_t index = self.sites[entry]
        cdef int32_t* latest = &self.latest[index - self.first_site]
        cdef Query query = Query(&self.segments[self.n_segments], block, gap, Call(-1, 1))
        self.waiting[self.n_waiting] = Waiting(query, entry, latest[0], in_cluster)
        latest[0] = self.n_waiting = self.n_waiting + 1
        self.first_waiting, self.stop_waiting = min(self.first_waiting, index), max(self.stop_waiting, index + 1)
        return True

    cdef void answer_waiting(self) noexcept nogil:
        cdef Query* queries[MOST_QUERIES]
        cdef Waiting* waiting
        cdef int32_t* latest
        cdef Py_ssize_t index, number, n_queries
        for index in range(self.first_waiting, self.stop_waiting):
            latest = &self.latest[index - self.first_site]
            while latest[0]:
                n_queries = 0
                while latest[0] and n_queries < MOST_QUERIES:
                    waiting = &self.waiting[latest[0] - 1]
                    queries[n_queries], latest[0], n_queries = &waiting.query, waiting.before, n_queries + 1
                realign(self.run, self.table, index, &self.reference, queries, n_queries)
                for number in range(n_queries):
                    self.enter_answer(<Waiting*>queries[number], &self.table.sites[index])
        self.read.blocks, self.read.gaps, self.n_segments, self.n_waiting = self.blocks, self.gaps, 0, 0
        self.first_waiting, self.stop_waiting = self.stop_site, 0

    cdef inline void enter_answer(self, const Waiting* waiting, const Site* site) noexcept nogil:
        cdef const Segment* read = waiting.query.read
        cdef Call call = waiting.query.call
        if call.allele >= 0:
            self.n_realigned += self.enter(waiting.entry, call.allele, rated(call.error, waiting.in_cluster, read))
        else:
            self.alleles[waiting.entry] = DELETED if deleted_at(read, site.start, site.end) else UNCLEAR
            self.qualities[waiting.entry] = 0

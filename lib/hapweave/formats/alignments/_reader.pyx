"""Reads alignments in batches of flat arrays, in place of `for read in pysam.AlignmentFile(path)`.

Records that are filtered away are counted and never copied. A batch holds one contig, or some of a pack.
"""

import os

import numpy as np

cimport cython
from libc.stdio cimport SEEK_SET
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, strlen

from hapweave.formats.alignments._htslib cimport *
from hapweave.formats.alignments._split_reads cimport Part, chain_start, part_of
from hapweave.formats.alignments._tags cimport *
from hapweave.model._alignment cimport *

from hapweave.formats.alignments.library import Library
from hapweave.model.alignments import ALIGNMENT
from hapweave.model.sites import PACK_SHIFT

# Why a record is in no batch. `Reader.counts` has one number for each.
REASONS = (
    "",
    "unmapped",
    "secondary",
    "supplementary",
    "duplicate",
    "failed quality control",
    "low mapping quality",
    "no bases or no CIGAR",
    "no known read group",
    "of another sample",
    "at no site",
)
cdef enum Reason:
    KEPT, IS_UNMAPPED, IS_SECONDARY, IS_SUPPLEMENTARY, IS_DUPLICATE, HAS_FAILED, POORLY_MAPPED, IS_EMPTY
    NO_KNOWN_GROUP, OTHER_SAMPLE, AT_NO_SITE

NO_GROUP = -2
SEEN = np.dtype(
    [
        ("key", np.uint64),
        ("barcode", np.uint64),
        ("start", np.int64),
        ("end", np.int64),
        ("contig", np.int64),  # its index in the header, or -1
        ("sample", np.int32),
        ("alone", np.int32),  # a primary record without a mate, and not split
    ]
)

cdef struct Seen:
    uint64_t key, barcode
    int64_t start, end, contig
    int32_t sample, alone

cdef struct Signs:  # as in Library
    int64_t reads, spliced, paired, same_strand, single, piecemeal

cdef enum:
    MATE_REVERSE = 0x20
    PIECEMEAL_PERCENT = 60
    PROBED_FOR_CONVERSION = 1000  # kept records. If none of them has a bisulfite aligner's tag, no later one has
    BATCH_BYTES = 1 << 22
    BATCH_RECORDS = 1 << 14
    BATCH_SPAN = 1 << 21

cdef int64_t PACKED_REACH = 3 << PACK_SHIFT - 2  # far past a pack's sites, and far before those of its next contig

cdef enum Outcome:
    FULL, ENDED, DAMAGED, DISORDERED, TOO_LARGE


class Damaged(Exception):
    """htslib cannot read the next record."""


class NotSorted(Exception):
    """The next record lies before the last."""


@cython.final
cdef class Reader:
    """One pass over a local file, or over pieces of it, one after another.

    ahead: how many blocks the threads may decode in advance, or 0 for htslib's two for each.
    Before `next_batch`, the caller sets the public attributes, which are those of a Request, and calls `choose`.
    """

    cdef public int min_mapping_quality
    cdef public bint keep_duplicates, with_md, with_barcodes, collinear_parts, all_parts
    cdef bint any_converted
    cdef int64_t n_probed  # for a bisulfite aligner's tags
    cdef Signs signs
    cdef readonly int64_t n_records
    cdef readonly object counts
    cdef Htslib hts
    cdef void* file
    cdef void* header
    cdef void* index
    cdef void* iterator
    cdef ThreadPool workers
    cdef Bam1* record
    cdef bint waiting, ended  # `record` is read and not yet in a batch; there is no more
    cdef uint32_t last_contig
    cdef int64_t last_position
    cdef int64_t seam_contig, seam  # records that start before it are passed over
    cdef int64_t start_offset, stop_offset  # virtual: of the first record, and of the piece's end or 0
    cdef Bgzf* blocks
    cdef int64_t[::1] tally
    cdef const uint8_t[::1] wanted
    cdef const int64_t[:, ::1] packs
    cdef int64_t first_position, last_kept, span_before  # of the batch on its last contig, and over those before
    cdef const uint64_t[::1] group_keys
    cdef const int32_t[::1] group_samples
    cdef int32_t other_groups, contig
    cdef object record_room, seen_room, data_room
    cdef Py_ssize_t n_kept, n_seen, used, needed

    def __init__(self, path, reference, int threads, int ahead, bint is_large_bam):
        bind_files(&self.hts, is_large_bam)
        self.record, self.last_position = bam_init1(), -1
        self.file = self.hts.hts_open(os.fsencode(path), b"r")
        if not self.record or not self.file:
            raise Damaged
        if reference is not None and self.hts.hts_set_fai_filename(self.file, os.fsencode(reference)):
            raise Damaged
        self.header = self.hts.sam_hdr_read(self.file)
        if not self.header:
            raise Damaged
        self.blocks = self.hts.hts_get_bgzfp(self.file)
        self.start_offset, self.seam_contig = self.offset(), -1
        if threads > 1:
            self.workers = ThreadPool(self.hts.hts_tpool_init(threads), ahead)
            if self.workers.pool:
                self.hts.hts_set_thread_pool(self.file, &self.workers)
        self.tally = self.counts = np.zeros(len(REASONS), np.int64)
        self.record_room, self.seen_room = np.empty(BATCH_RECORDS, ALIGNMENT), np.empty(BATCH_RECORDS, SEEN)
        self.choose(np.zeros(0, np.uint8), np.zeros((0, 2), np.int64), {}, NO_GROUP)

    def __dealloc__(self):
        self.release()

    def close(self):
        self.release()

    cdef void release(self) noexcept:
        if self.iterator:
            self.hts.hts_itr_destroy(self.iterator)
        if self.index:
            self.hts.hts_idx_destroy(self.index)
        if self.file:
            self.hts.hts_close(self.file)
        if self.workers.pool:
            self.hts.hts_tpool_destroy(self.workers.pool)
        if self.header:
            self.hts.sam_hdr_destroy(self.header)
        if self.record:
            bam_destroy1(self.record)
        self.iterator = self.index = self.file = self.header = self.record = self.workers.pool = NULL
        self.blocks = NULL
        self.ended = True

    def header_text(self):
        cdef const char* text = self.hts.sam_hdr_str(self.header) if self.header else NULL
        return <bytes>text if text else b""

    def contigs(self):
        """The name and length of each."""
        return [
            (<bytes>self.hts.sam_hdr_tid2name(self.header, index), self.hts.sam_hdr_tid2len(self.header, index))
            for index in range(self.hts.sam_hdr_nref(self.header) if self.header else 0)
        ]

    def library(self):
        return Library(**<dict>self.signs)

    def lacks_end_marker(self):
        return self.file != NULL and self.hts.hts_check_EOF(self.file) == 0

    def choose(self, contigs, packs, dict groups, int other_groups):
        """Mark the wanted contigs, and give each read group's sample: -1 for an unwanted one, or NO_GROUP.

        packs: (contigs, 2) the pack of each, or -1, and what its positions there begin at.
        """
        if packs.shape != (len(contigs), 2):
            raise ValueError("each contig needs a pack and an origin")
        pairs = sorted([(hash_of(name), sample) for name, sample in groups.items()])
        self.group_keys = np.array([key for key, _ in pairs], np.uint64)
        self.group_samples = np.array([sample for _, sample in pairs], np.int32)
        self.wanted, self.packs, self.other_groups = contigs, packs, other_groups

    def load_index(self, path, index_path):
        """False if it is of no use."""
        if self.file and not self.index:
            self.index = self.hts.sam_index_load2(self.file, os.fsencode(path), os.fsencode(index_path))
        return self.index != NULL

    def restrict(self, list regions, int64_t seam_contig, int64_t seam, int64_t first_number):
        """Go on with these regions, given as bytes, but not with records that start before the seam on its contig.

        False if the index refuses them. The reader then goes on from where it is.
        """
        self.begin(0, -1, first_number)
        self.seam_contig, self.seam, self.ended = seam_contig, seam, not regions
        return not regions or self.query(regions)

    def limit(self, int64_t start, int64_t stop, uint32_t last_contig, int64_t last_position, int64_t first_number):
        """Go on between two virtual offsets, where 0 is either end. It is damage if no record ends at `stop`."""
        self.begin(last_contig, last_position, first_number)
        self.stop_offset = stop
        if not self.blocks or self.hts.bgzf_seek(self.blocks, start or self.start_offset, SEEK_SET) < 0:
            raise Damaged

    def first_record(self, int contig, int64_t start, int64_t end):
        """The virtual offset after the first record over this region, with its contig and position. Or None."""
        self.begin(0, -1, 0)
        name = <bytes>self.hts.sam_hdr_tid2name(self.header, contig)
        if not self.query([b"{%b}:%d-%d" % (name, start + 1, end)]):
            return None
        if self.hts.hts_itr_multi_next(self.file, self.iterator, self.record) < 0:
            return None
        return self.offset(), self.record.tid, self.record.pos

    cdef int begin(self, uint32_t last_contig, int64_t last_position, int64_t first_number) except -1:
        """Forget all of the piece before, but its counts."""
        if not self.file:
            raise ValueError("the reader is closed")
        if self.iterator:
            self.hts.hts_itr_destroy(self.iterator)
        self.iterator, self.stop_offset, self.seam_contig = NULL, 0, -1
        self.last_contig, self.last_position, self.n_records = last_contig, last_position, first_number
        self.waiting = self.ended = self.any_converted = self.n_probed = 0
        return 0

    cdef bint query(self, list regions) except -1:
        cdef char** texts = <char**>malloc(len(regions) * sizeof(char*))
        if self.index and texts:
            for number, region in enumerate(regions):
                texts[number] = region
            self.iterator = self.hts.sam_itr_regarray(self.index, self.header, texts, len(regions))
        free(texts)
        return self.iterator != NULL

    cdef inline int64_t offset(self) noexcept nogil:
        """The virtual one, as htslib's macro `bgzf_tell` gives it."""
        return self.blocks.block_address << 16 | self.blocks.block_offset & 0xFFFF if self.blocks else 0

    def next_batch(self):
        """A contig's index, its next kept records and their data, and every record passed as SEEN. None at the end."""
        if self.ended:
            return None
        cdef Alignment[::1] records = self.record_room
        cdef Seen[::1] seen = self.seen_room
        cdef uint8_t[::1] data
        cdef Outcome outcome = TOO_LARGE
        self.n_kept = self.n_seen = self.used = self.needed = self.span_before = 0
        while outcome == TOO_LARGE:
            if self.data_room is None or self.needed > len(self.data_room):
                self.data_room = np.empty(max(BATCH_BYTES, self.needed), np.uint8)
            data = self.data_room
            with nogil:
                outcome = self.fill(&records[0], &seen[0], &data[0], data.shape[0])
        if outcome == DAMAGED:
            raise Damaged
        if outcome == DISORDERED:
            raise NotSorted
        self.ended = outcome == ENDED
        kept = self.data_room[: self.used]
        if self.used < BATCH_BYTES // 4:
            kept = kept.copy()
        else:
            self.data_room = None
        return self.contig, self.record_room[: self.n_kept].copy(), kept, self.seen_room[: self.n_seen].copy()

    cdef Outcome fill(self, Alignment* records, Seen* seen, uint8_t* data, Py_ssize_t room) noexcept nogil:
        cdef Bam1* record = self.record
        cdef int status, reason
        cdef int32_t sample
        cdef uint64_t key
        cdef uint64_t barcode
        cdef int64_t chain
        cdef bint alone, is_clipped
        cdef Part own
        cdef Alignment* kept
        cdef const char* md
        cdef const char* others
        cdef const char* contig
        while self.n_seen < BATCH_RECORDS:
            if not self.waiting:
                if self.iterator:
                    status = self.hts.hts_itr_multi_next(self.file, self.iterator, record)
                elif self.stop_offset and self.offset() >= self.stop_offset:
                    return ENDED if self.offset() == self.stop_offset else DAMAGED
                else:
                    status = self.hts.sam_read1(self.file, self.header, record)
                if status < 0:
                    return ENDED if status == -1 and not self.stop_offset else DAMAGED
                if self.iterator and record.tid == self.seam_contig and record.pos < self.seam:
                    continue
                if <uint32_t>record.tid < self.last_contig:
                    return DISORDERED
                if <uint32_t>record.tid == self.last_contig and record.tid >= 0 and record.pos < self.last_position:
                    return DISORDERED
                self.last_contig, self.last_position, self.waiting = record.tid, record.pos, True
            sample, own, chain = self.sample_of(record), part_of(record), -1
            is_clipped = own.before or own.after
            others = text_tag(record, b"SA") if is_clipped and (self.all_parts or not record.flag & PAIRED) else NULL
            reason = self.reason_to_skip(record, sample, others != NULL)
            if not reason and self.packs[record.tid, 0] >= 0 and own.end > PACKED_REACH:
                reason = AT_NO_SITE
            if not reason and others and self.collinear_parts and not self.all_parts:
                contig = self.hts.sam_hdr_tid2name(self.header, record.tid)
                chain = chain_start(record, others, contig, self.min_mapping_quality)
            if not reason and record.flag & (SECONDARY | SUPPLEMENTARY) and not self.all_parts and chain < 0:
                reason = IS_SUPPLEMENTARY
            barcode = barcode_of(record) if self.with_barcodes else 0
            key = hash_of(<const char*>record.data)
            if record.data[0] == c'*' and not record.data[1]:  # no name, so no kin
                key ^= self.n_records * 0x9E3779B97F4A7C15ULL
            if not reason:
                if self.n_kept and not self.fits_batch(record):
                    return FULL
                md = text_tag(record, b"MD") if self.with_md else NULL
                self.needed = core_size(record) + (strlen(md) if md else 0) + 4
                if self.used + self.needed > room:
                    return FULL if self.n_kept else TOO_LARGE
                kept = &records[self.n_kept]
                kept.key, kept.sample, kept.barcode, kept.end, kept.chain_start = key, sample, barcode, own.end, chain
                self.keep(kept, data, md)
                self.note_signs(&own, others != NULL)
            alone = not (record.flag & (PAIRED | SECONDARY | SUPPLEMENTARY) or others or self.all_parts)
            seen[self.n_seen] = Seen(key, barcode, record.pos, own.end, record.tid, sample, alone)
            self.tally[reason] += 1
            self.n_seen, self.n_records, self.waiting = self.n_seen + 1, self.n_records + 1, False
        return FULL

    cdef bint fits_batch(self, const Bam1* record) noexcept nogil:
        if record.tid == self.contig:
            return self.span_before + record.pos - self.first_position <= BATCH_SPAN
        if self.packs[record.tid, 0] < 0 or self.packs[record.tid, 0] != self.packs[self.contig, 0]:
            return False
        return self.packs[record.tid, 1] > self.packs[self.contig, 1]

    cdef void keep(self, Alignment* kept, uint8_t* data, const char* md) noexcept nogil:
        cdef const Bam1* record = self.record
        cdef int64_t origin = self.packs[record.tid, 1]
        if not self.n_kept or record.tid != self.contig:
            self.span_before += self.last_kept - self.first_position if self.n_kept else 0
            self.first_position = record.pos
        kept.number, kept.offset = self.n_records, self.used
        kept.start, kept.end = origin + record.pos, origin + kept.end
        kept.chain_start += origin if kept.chain_start >= 0 else 0
        kept.name_size, kept.n_cigar, kept.length = record.l_qname, record.n_cigar, record.l_qseq
        kept.flag, kept.mapping_quality, kept.md_size = record.flag, record.qual, strlen(md) if md else 0
        kept.mate_start, kept.converted = -1, 0
        if self.any_converted or self.n_probed < PROBED_FOR_CONVERSION:
            kept.converted, self.n_probed = converted_base(record), self.n_probed + 1
            self.any_converted |= kept.converted != 0
        if record.flag & PAIRED and not record.flag & MATE_UNMAPPED and record.mtid == record.tid and record.mpos >= 0:
            kept.mate_start = origin + record.mpos
        memcpy(data + self.used, record.data, core_size(record))
        if md:
            memcpy(data + self.used + core_size(record), md, kept.md_size)
        self.used += self.needed // 4 * 4
        self.contig, self.last_kept = record.tid, record.pos
        self.n_kept += 1

    cdef void note_signs(self, const Part* own, bint is_split) noexcept nogil:
        cdef const Bam1* record = self.record
        if record.flag & (SECONDARY | SUPPLEMENTARY):
            return
        self.signs.reads += 1
        self.signs.spliced += own.spliced
        if not record.flag & PAIRED:
            self.signs.single += 1
            if is_split and 100 * own.aligned < PIECEMEAL_PERCENT * (own.before + own.aligned + own.after):
                self.signs.piecemeal += 1
        elif not record.flag & MATE_UNMAPPED and record.mtid == record.tid:
            self.signs.paired += 1
            self.signs.same_strand += (not record.flag & REVERSE) == (not record.flag & MATE_REVERSE)

    cdef int32_t sample_of(self, const Bam1* record) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.group_keys.shape[0], middle
        cdef const char* group = text_tag(record, b"RG") if high else NULL
        cdef uint64_t key = hash_of(group) if group else 0
        while group and low < high:
            middle = (low + high) // 2
            if self.group_keys[middle] == key:
                return self.group_samples[middle]
            if self.group_keys[middle] < key:
                low = middle + 1
            else:
                high = middle
        return self.other_groups

    cdef Reason reason_to_skip(self, const Bam1* record, int32_t sample, bint is_split) noexcept nogil:
        if sample < 0:
            return OTHER_SAMPLE if sample == -1 else NO_KNOWN_GROUP
        if record.flag & UNMAPPED or record.tid < 0 or record.pos < 0:
            return IS_UNMAPPED
        if record.tid >= self.wanted.shape[0] or not self.wanted[record.tid]:
            return AT_NO_SITE
        if record.flag & SECONDARY and not is_split:  # `bwa mem -M` flags a split read's parts so
            return IS_SECONDARY
        if record.flag & (SECONDARY | SUPPLEMENTARY) and not (self.all_parts or self.collinear_parts and is_split):
            return IS_SUPPLEMENTARY
        if record.flag & DUPLICATE and not self.keep_duplicates:
            return IS_DUPLICATE
        if record.flag & FAILED_QC:
            return HAS_FAILED
        if record.qual < self.min_mapping_quality:
            return POORLY_MAPPED
        return KEPT if record.l_qseq > 0 and record.n_cigar and core_size(record) <= record.l_data else IS_EMPTY


cdef inline int64_t core_size(const Bam1* record) noexcept nogil:
    """Of the name, CIGAR, bases and qualities."""
    return record.l_qname + 4 * <int64_t>record.n_cigar + (<int64_t>record.l_qseq + 1) // 2 + record.l_qseq

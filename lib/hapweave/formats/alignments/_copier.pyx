"""Copies every record of a file with new HP, PS and PC tags, in place of a loop over pysam's `set_tag`."""

import errno
import os

import numpy as np

cimport cython
from libc cimport errno as c_errno
from libc.string cimport strcmp

from hapweave.formats.alignments._htslib cimport *
from hapweave.model._alignment cimport SECOND_MATE, SECONDARY, SUPPLEMENTARY, PAIRED

from hapweave.formats.alignments._reader import Damaged

TAG = np.dtype(
    [("number", "i8"), ("phase_set", "i8"), ("sample", "i4"), ("haplotype", "i2"), ("confidence", "i2")]
)
"""haplotype: from 1 up; 0 for none. The records of a negative sample keep the tags that they have."""

cdef struct Tag:
    int64_t number, phase_set
    int32_t sample
    short haplotype, confidence

cdef enum:
    MOST_OUTPUTS = 64

cdef enum Outcome:
    FINE, UNREADABLE, UNWRITABLE


class Unwritable(Exception):
    """htslib refuses a record, and not for lack of room."""


cdef inline bint retag(Bam1* record, const Tag* tag) noexcept nogil:
    """False if the record's tags are damaged."""
    cdef const char* names = b"HPPSPC"
    cdef int64_t[3] values = [tag.haplotype, tag.phase_set, tag.confidence]
    cdef char* old
    cdef int index
    for index in range(3):
        old = bam_aux_get(record, names + 2 * index)
        if old and bam_aux_del(record, old):
            return False
    for index in range(3 if tag.haplotype else 0):
        if bam_aux_update_int(record, names + 2 * index, values[index]):
            return False
    return True


cdef inline int64_t number_tag(const Bam1* record, const char* name) noexcept nogil:
    """0 if there is none."""
    cdef const char* found = bam_aux_get(record, name)
    return bam_aux2i(found) if found else 0


@cython.final
cdef class Copier:
    """Output 0 gets every record. If there are more, 1 gets the untagged reads and 1 + h those of haplotype h.

    FASTQ has no place for where a mate lies, so for FASTQ, paired reads wait in the output `waiting` to be collated.
    """

    cdef Htslib hts
    cdef void* source
    cdef void* header
    cdef Bam1* record
    cdef Bam1* mate
    cdef void* outputs[MOST_OUTPUTS]
    cdef bint primary_only[MOST_OUTPUTS]
    cdef int n_outputs, threads
    cdef public int waiting
    cdef readonly Py_ssize_t n_waiting
    cdef bytes index_path  # htslib keeps the pointer

    def __init__(self, path, reference, int threads, bytes version, bytes command, bint is_large_bam):
        bind_files(&self.hts, is_large_bam)
        self.record, self.source, self.threads = bam_init1(), self.hts.hts_open(os.fsencode(path), b"r"), threads
        self.mate = bam_init1()
        if not self.record or not self.mate or not self.source:
            raise Damaged
        if reference is not None and self.hts.hts_set_fai_filename(self.source, os.fsencode(reference)):
            raise Damaged
        self.header = self.hts.sam_hdr_read(self.source)
        if not self.header:
            raise Damaged
        # This fails where the header is malformed, and the header then goes on as it is.
        self.hts.sam_hdr_add_pg(
            self.header, b"tag-reads", <char*>b"VN", <char*>version, <char*>b"CL", <char*>command, NULL
        )

    def __dealloc__(self):
        self.release()

    def close(self):
        self.release()

    cdef void release(self) noexcept:
        for index in range(self.n_outputs):
            if self.outputs[index]:
                self.hts.hts_close(self.outputs[index])
        if self.source:
            self.hts.hts_close(self.source)
        if self.header:
            self.hts.sam_hdr_destroy(self.header)
        if self.record:
            bam_destroy1(self.record)
        if self.mate:
            bam_destroy1(self.mate)
        self.source = self.header = self.record = self.mate = NULL
        self.n_outputs = self.waiting = 0

    def add_output(self, path, bytes mode, reference, options=()):
        """mode: as for htslib's `hts_open`. options: as for samtools' `--output-fmt-option`. Returns its number."""
        if self.n_outputs == MOST_OUTPUTS or not self.header:
            raise ValueError("no more outputs can be added")
        c_errno.errno = 0
        cdef void* output = self.hts.hts_open(os.fsencode(path), mode)
        if not output:
            fail()
        self.outputs[self.n_outputs], self.primary_only[self.n_outputs] = output, b"f" in mode
        self.n_outputs += 1
        cdef void* settings = NULL
        refused = any([self.hts.hts_opt_add(&settings, <bytes>option) for option in options])
        refused = refused or self.hts.hts_opt_apply(output, settings)
        self.hts.hts_opt_free(settings)
        if refused:
            fail()
        if reference is not None and self.hts.hts_set_fai_filename(output, os.fsencode(reference)):
            fail()
        if self.threads > 1 and mode != b"w":
            self.hts.hts_set_threads(output, self.threads)
        if self.hts.sam_hdr_write(output, self.header):
            fail()
        return self.n_outputs - 1

    def index_first_output(self, path, int min_shift):
        """min_shift: 0 for BAI and CRAI, 14 for CSI."""
        self.index_path = os.fsencode(path)
        if not self.n_outputs or self.hts.sam_idx_init(self.outputs[0], self.header, min_shift, self.index_path):
            fail()

    def copy(self, const Tag[::1] tags, bint listed):
        """Copy as many records as there are tags. If `listed`, return each read's row, name, contig and position."""
        cdef Py_ssize_t row
        cdef Outcome outcome
        cdef const Bam1* record = self.record
        if not self.n_outputs:
            raise ValueError("there is no output")
        reads = []
        for row in range(len(tags)):
            with nogil:
                c_errno.errno = 0
                outcome = self.copy_one(&tags[row])
            if outcome == UNREADABLE:
                raise Damaged(tags[row].number)
            if outcome == UNWRITABLE:
                fail(tags[row].number)
            if listed and tags[row].sample >= 0 and not record.flag & (SECONDARY | SUPPLEMENTARY):
                if record.flag & (PAIRED | SECOND_MATE) != PAIRED | SECOND_MATE:
                    reads.append((row, <bytes><char*>record.data, record.tid, record.pos + 1))
        return reads

    cdef Outcome copy_one(self, const Tag* tag) noexcept nogil:
        if self.hts.sam_read1(self.source, self.header, self.record) < 0:
            return UNREADABLE
        if tag.sample >= 0 and not retag(self.record, tag):
            return UNREADABLE
        if self.hts.sam_write1(self.outputs[0], self.header, self.record) < 0:
            return UNWRITABLE
        cdef int own = 1 + tag.haplotype
        if tag.sample < 0 or not 0 < own < self.n_outputs:
            return FINE
        if self.primary_only[own] and self.record.flag & (SECONDARY | SUPPLEMENTARY):
            return FINE
        if self.waiting and self.record.flag & PAIRED:
            own, self.n_waiting = self.waiting, self.n_waiting + 1
        return UNWRITABLE if self.hts.sam_write1(self.outputs[own], self.header, self.record) < 0 else FINE

    def close_waiting(self):
        cdef void* output
        if 0 < self.waiting < self.n_outputs:
            c_errno.errno = 0
            output, self.outputs[self.waiting] = self.outputs[self.waiting], NULL
            if output and self.hts.hts_close(output):
                fail()

    def copy_pairs(self, path):
        """From a BAM in which mates are neighbours, write both to the output of the one that is more surely tagged."""
        cdef void* pairs = self.hts.hts_open(os.fsencode(path), b"r")
        cdef void* header = self.hts.sam_hdr_read(pairs) if pairs else NULL
        cdef int status = -2
        c_errno.errno = 0
        if header and self.waiting:
            with nogil:
                status = self.deal_pairs(pairs, header)
        if header:
            self.hts.sam_hdr_destroy(header)
        if pairs:
            self.hts.hts_close(pairs)
        if status != -1:
            fail()

    cdef int deal_pairs(self, void* pairs, void* header) noexcept nogil:
        """-1 at the end of the file, and less after a failure."""
        cdef int status = self.hts.sam_read1(pairs, header, self.record), own
        cdef bint together
        while status >= 0:
            status = self.hts.sam_read1(pairs, header, self.mate)
            together = status >= 0 and not strcmp(<char*>self.record.data, <char*>self.mate.data)
            own = 1 + number_tag(self.record, b"HP")
            if together and (own == 1 or number_tag(self.mate, b"PC") > number_tag(self.record, b"PC")):
                own = 1 + number_tag(self.mate, b"HP")
            if not 0 < own < self.waiting or self.hts.sam_write1(self.outputs[own], header, self.record) < 0:
                return -2
            if not together:
                self.record, self.mate = self.mate, self.record
            elif self.hts.sam_write1(self.outputs[own], header, self.mate) < 0:
                return -2
            else:
                status = self.hts.sam_read1(pairs, header, self.record)
        return status

    def finish(self):
        c_errno.errno = 0
        if self.index_path is not None and self.n_outputs and self.hts.sam_idx_save(self.outputs[0]):
            fail()
        cdef void* output
        for index in range(self.n_outputs):
            output, self.outputs[index] = self.outputs[index], NULL
            if output and self.hts.hts_close(output):
                fail()
        self.release()


cdef int fail(number=None) except -1:
    cdef int code = c_errno.errno
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        raise OSError(code, os.strerror(code))
    raise Unwritable(number)

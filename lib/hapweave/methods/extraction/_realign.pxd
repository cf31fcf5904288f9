from libc.stdint cimport int32_t

from hapweave.methods.extraction._pair_hmm cimport Pass
from hapweave.methods.extraction._read cimport Call, Segment
from hapweave.methods.extraction._variants cimport Stretch, Table

cdef enum:
    MOST_QUERIES = 64  # in one call

cdef struct Query:  # one read at one site
    Segment* read
    int32_t block, gap  # the read's, at the site
    Call call  # the answer

cdef void realign(
    Pass* run, const Table* table, Py_ssize_t index, const Stretch* reference, Query** queries, int n_queries
) noexcept nogil

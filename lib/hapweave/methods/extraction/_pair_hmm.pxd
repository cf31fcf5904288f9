from libc.stdint cimport int32_t, int64_t, uint8_t

from hapweave.methods.extraction._read cimport Segment
from hapweave.methods.extraction._repeats cimport Bubble
from hapweave.methods.extraction._variants cimport ANY_BASE, Site, Stretch

cdef extern from "lanes.h" nogil:
    enum: LANES, VECTOR_BYTES
    ctypedef struct Row:
        double emitted[2][LANES]
        double deleted[2][LANES]
        double inserted[LANES]
        double deletion_goes_on[LANES]
        int32_t base[LANES][2]
        int32_t neighbours[LANES][2]
    ctypedef struct Cell:
        double total[LANES]
        double deleting[LANES]
    ctypedef struct Rates:
        pass
    void pick_rates(Rates* rates, const Row* rows, Py_ssize_t n_rows, int base)
    void next_column(Cell* column, const Row* rows, const Rates* rates, Py_ssize_t n_rows, double insertion_goes_on)

cdef enum:  # the sizes of arrays
    MOST_ROWS = 255
    MOST_BUBBLES = 12

cdef struct Graph:  # the stretch of reference that holds a site's alleles and those nearby, each with its repeat
    int64_t left, right
    Py_ssize_t n_bubbles
    Bubble bubbles[MOST_BUBBLES]  # the nearby ones

cdef struct Window:  # a graph with a base or more of flank on each side, and what one read has across it
    int64_t start, end
    bint open_start, open_end  # the read begins or ends inside, so that skipping haplotype there is free
    const Segment* read
    int64_t first, size  # in bases of the read
    double expected_errors  # of sequencing
    double* likelihoods  # of each allele

cdef struct Pass:  # of some reads through a graph. It is too large for the stack, and is aligned to VECTOR_BYTES
    const Stretch* reference
    const Graph* graph
    Window** windows
    int count
    int64_t start, end  # of all the windows
    int64_t snp_position  # the site's own, if it is a SNP, and the bases that stand there for REF
    uint8_t snp_bases
    Py_ssize_t n_rows  # of the longest window
    int rated  # a bit for each base whose rates are known
    Row rows[MOST_ROWS + 1]
    Rates rates[ANY_BASE + 1][MOST_ROWS + 6]  # with some to spare, lest all fall on the same sets of the cache
    Cell shared[MOST_ROWS + 1]
    Cell column[MOST_ROWS + 1]
    Cell aside[MOST_BUBBLES][MOST_ROWS + 1]

cdef void weigh_alleles(
    Pass* run, const Site* site, const Bubble* alleles, const Stretch* reference, const Graph* graph,
    Window** windows, int count,
) noexcept nogil

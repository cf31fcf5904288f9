"""The likelihood of a stretch of read under each allele of a site, by the forward algorithm of a pair HMM.

The stretch of reference is a small graph. A nearby SNP is a base that matches either letter, and any other
nearby allele is a bubble. The likelihood of an ALT sums all alignments to all paths through it; that of REF
sums the other paths. With a deletion of `TT` listed beside a SNP `A/G`:

    reference   C C [A/G] C T T T A        the read CCGCTA fits G by the bubble,
    bubble                 \\___/           at no cost, wherever the aligner put its gap

This replaces aligning the read to every combination of the nearby alleles in turn. Reads that have the same graph
go through it side by side, one in each lane of a vector. The constants that share out a read's gaps among its bases
are round values, which benchmarks/allele_quality.py checks.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._repeats cimport *
from hapweave.methods.extraction._variants cimport *

cdef double DELETION_GOES_ON = 0.25
cdef double INSERTION_GOES_ON = 0.1  # 0.4, times the chance of its letter
cdef double UNLISTED_SNP = 1e-3  # per base, as the VCF may lack a variant: about a genome's heterozygosity
cdef double POOREST = 20  # no base takes more than so many times its even share of the gaps
cdef double INSERTED_AT_POOR = 0.8  # the share of insertions that follows the base qualities; the rest is even
cdef double DELETED_ANYWHERE = 0.45  # a deleted base has no quality, so deletions follow them less
cdef double DELETED_AT_POOR = 0.2
cdef double NEW_LETTER = 0.1  # an inserted base is seldom another than the one before
cdef double DELETED_IN_RUN = 2.3  # how much likelier a base is lost if it repeats a neighbour
cdef double SLIPPERY_A_BASE = 0.5  # each base of a homopolymer past SHORT_RUN adds this share to its gaps
cdef int SHORT_RUN = 4
cdef double MOST_INSERTED = 0.2, MOST_DELETED = 0.15, MOST_IN_RUN = 0.3  # so that a match stays the likeliest step


cdef inline void step(Pass* run, Cell* column, uint8_t base) noexcept nogil:
    if not run.rated >> base & 1:
        run.rated |= 1 << base
        pick_rates(run.rates[base], run.rows, run.n_rows, base)
    next_column(column, run.rows, run.rates[base], run.n_rows, INSERTION_GOES_ON)


cdef inline void copy(const Pass* run, Cell* target, const Cell* source) noexcept nogil:
    memcpy(target, source, (run.n_rows + 1) * sizeof(Cell))


cdef inline void spell(Pass* run, Cell* column, const Bubble* bubble) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(bubble.size):
        step(run, column, bubble.bases[index])


cdef inline void join(const Pass* run, Cell* column, const Cell* arriving) noexcept nogil:
    cdef Py_ssize_t j, lane
    for j in range(run.n_rows + 1):
        for lane in range(LANES):
            column[j].total[lane] += arriving[j].total[lane]
            column[j].deleting[lane] += arriving[j].deleting[lane]


cdef void walk(Pass* run, Cell* column, int64_t start, int64_t end, bint first, bint last) noexcept nogil:
    """Go along start:end and every bubble within. `first` and `last` allow insertions at the very ends."""
    cdef const Graph* graph = run.graph
    cdef const Bubble* bubble
    cdef int64_t position
    cdef Py_ssize_t index
    for position in range(start, end + 1):
        for index in range(graph.n_bubbles):
            bubble = &graph.bubbles[index]
            if bubble.end == position and start <= bubble.start < position:
                join(run, column, run.aside[index])
        for index in range(graph.n_bubbles):
            bubble = &graph.bubbles[index]
            if bubble.start == bubble.end == position and (first or position > start) and (last or position < end):
                copy(run, run.aside[index], column)
                spell(run, run.aside[index], bubble)
                join(run, column, run.aside[index])
        if position == end:
            break
        for index in range(graph.n_bubbles):
            bubble = &graph.bubbles[index]
            if bubble.start == position and position < bubble.end <= end:
                copy(run, run.aside[index], column)
                spell(run, run.aside[index], bubble)
        step(run, column, run.snp_bases if position == run.snp_position else variable_at(run.reference, position))


cdef inline void skip_freely(Row* row, int lane) noexcept nogil:
    row.deleted[0][lane], row.deleted[1][lane], row.deletion_goes_on[lane] = 1, 1, 0


cdef void fill_lane(Row* rows, int lane, Window* window) noexcept nogil:
    """Gaps are likelier at poor bases, and within a homopolymer the more so the longer it is."""
    cdef const Segment* read = window.read
    cdef Errors errors = read.errors
    cdef Row* row
    cdef Py_ssize_t j, run = 0
    cdef int base, previous = 0
    cdef double error, wrong, poor, slippery, inserted, deleted, per_mean = 1 / errors.mean, expected = 0
    rows[0].deleted[0][lane] = rows[0].deleted[1][lane] = errors.deletion
    rows[0].deletion_goes_on[lane] = DELETION_GOES_ON
    for j in range(window.size):
        row, base = &rows[j + 1], read_base(read, window.first + j) or ANY_BASE
        run = (run + 1) * (base == previous)
        error = error_at(&errors, read.qualities[window.first + j])
        wrong, poor = substitution(&errors, error), min(error * per_mean, POOREST)
        slippery = 1 + SLIPPERY_A_BASE * max(run - SHORT_RUN, 0)
        inserted = min(errors.insertion * (1 + INSERTED_AT_POOR * (poor - 1)), MOST_INSERTED)
        row.inserted[lane] = min(inserted * (slippery if run else NEW_LETTER), MOST_IN_RUN)
        deleted = min(errors.deletion * (DELETED_ANYWHERE + DELETED_AT_POOR * poor), MOST_DELETED)
        row.deleted[0][lane], row.deleted[1][lane] = deleted, min(deleted * DELETED_IN_RUN * slippery, MOST_IN_RUN)
        row.emitted[0][lane], row.emitted[1][lane] = (wrong + UNLISTED_SNP) * (1.0 / 3), 1 - wrong
        row.deletion_goes_on[lane] = DELETION_GOES_ON
        row.base[lane][0] = row.base[lane][1] = row.neighbours[lane][0] = row.neighbours[lane][1] = base
        rows[j].neighbours[lane][0] = rows[j].neighbours[lane][1] = previous | base
        previous = base
        expected += wrong + errors.insertion + errors.deletion
    window.expected_errors = expected
    if window.open_start:
        skip_freely(&rows[0], lane)
    if window.open_end:
        skip_freely(&rows[window.size], lane)


cdef void fill_rows(Pass* run) noexcept nogil:
    """Those past a window's last are zero, and change none before them."""
    cdef int lane
    run.start, run.end, run.n_rows, run.rated = run.graph.left, run.graph.right, 0, 0
    for lane in range(run.count):
        run.start, run.end = min(run.start, run.windows[lane].start), max(run.end, run.windows[lane].end)
        run.n_rows = max(run.n_rows, run.windows[lane].size)
    memset(run.rows, 0, (run.n_rows + 1) * sizeof(Row))
    for lane in range(run.count):
        fill_lane(run.rows, lane, run.windows[lane])


cdef void enter(Pass* run, Cell* column) noexcept nogil:
    """Go along the left flank. Each lane is empty until its window starts."""
    cdef int64_t position
    cdef Py_ssize_t j
    cdef int lane
    cdef double inserting
    memset(column, 0, (run.n_rows + 1) * sizeof(Cell))
    for position in range(run.start, run.graph.left):
        for lane in range(run.count):
            if run.windows[lane].start == position:
                column[0].total[lane], inserting = 1, run.rows[1].inserted[lane]
                for j in range(1, run.windows[lane].size + 1):
                    column[j].total[lane], inserting = inserting, inserting * INSERTION_GOES_ON
        step(run, column, variable_at(run.reference, position))


cdef void leave(Pass* run, Cell* column, int allele) noexcept nogil:
    """Go along the right flank, and note each likelihood where its window ends."""
    cdef int64_t position
    cdef int lane
    for position in range(run.graph.right, run.end):
        step(run, column, variable_at(run.reference, position))
        for lane in range(run.count):
            if run.windows[lane].end == position + 1:
                run.windows[lane].likelihoods[allele] = column[run.windows[lane].size].total[lane]


cdef void weigh_alleles(
    Pass* run, const Site* site, const Bubble* alleles, const Stretch* reference, const Graph* graph,
    Window** windows, int count,
) noexcept nogil:
    """Fills in the likelihoods and expected errors of up to LANES windows. Their left flanks are aligned once."""
    cdef Cell* shared = run.shared
    cdef Cell* column = run.column
    cdef const Bubble* own
    cdef int allele
    run.reference, run.graph, run.windows, run.count = reference, graph, windows, count
    run.snp_position = site.start if site.snp_bases else graph.left - 1
    # Another record's ALT at this position counts as REF here, as it does in that record's GT.
    run.snp_bases = variable_at(reference, site.start) & ~site.snp_bases
    fill_rows(run)
    enter(run, shared)
    for allele in range(site.n_alleles):
        if allele and allele == site.star:
            continue
        copy(run, column, shared)
        if allele:
            own = &alleles[allele]
            walk(run, column, graph.left, own.start, True, own.end > own.start)
            spell(run, column, own)
            walk(run, column, own.end, graph.right, own.end > own.start, True)
        else:
            walk(run, column, graph.left, graph.right, True, True)
        leave(run, column, allele)
    if site.star:
        weigh_star(run, site, shared)


cdef void weigh_star(Pass* run, const Site* site, Cell* column) noexcept nogil:
    """`*` takes from REF the paths that delete the site."""
    cdef Graph sparing
    cdef Py_ssize_t index
    cdef double* weights
    sparing.left, sparing.right, sparing.n_bubbles = run.graph.left, run.graph.right, 0
    for index in range(run.graph.n_bubbles):
        sparing.bubbles[sparing.n_bubbles] = run.graph.bubbles[index]
        sparing.n_bubbles += not covers(&run.graph.bubbles[index], site.start)
    run.graph = &sparing
    walk(run, column, sparing.left, sparing.right, True, True)
    leave(run, column, site.star)
    for index in range(run.count):
        weights = run.windows[index].likelihoods
        weights[0], weights[site.star] = weights[site.star], max(weights[0] - weights[site.star], 0.0)

"""The alleles of reads at one site, by realigning the stretch around it.

The window grows from the site over its tandem repeat, the listed indels nearby, and the read's own long gaps, until
it ends where the alignment can be trusted. `_pair_hmm` then weighs the alleles. One more rival is always in the race:
an allele that the VCF lacks, which fits the read perfectly but is unlikely beforehand. It wins where no other fits:

    REF    G CA CA CA T
    ALT    G CA CA CA CA T
    read   G CA CA CA CA CA CA CA T      nearer to ALT, but neither: no call

Most reads have no long gap near the site. They share one frame, which is worked out once.
"""

from libc.math cimport exp, ldexp, pow
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport llabs
from libc.string cimport memcmp

from hapweave.kernels.limits cimport MAX_ALLELES
from hapweave.methods.extraction._pair_hmm cimport *
from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._repeats cimport *
from hapweave.methods.extraction._variants cimport *

cdef extern from * nogil:
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:  # in bases, but for the counts. benchmarks/allele_quality.py checks them
    FLANK = 5  # on each side, beyond any repeat
    NEIGHBOUR_FLANK = 3  # the same for a nearby allele
    LOOSE_END = 10  # an aligner may hide a gap this near to the end of a read
    LONGEST_HIDDEN = 30  # it clips the read rather than hide a longer one
    GAP_NEARBY = 25  # a long gap this near to an indel may be the same change, aligned in another way
    MOST_NEIGHBOURS = 40  # sites looked at on each side
    MOST_WIDENINGS = 4  # rounds in which a window takes in what lies near
    MOST_STEPS_OFF_GAP = 8
    ABOUT_AS_LONG = 4  # windows that differ by no more are not worth sorting
    SPARE_ROWS = 20  # for the flanks that a window has yet to gain
    MARGIN_SHARE = 4  # an aligner may split up a long allele's gap, so it is measured with a quarter more on each side,
    LONGEST_MARGIN = 100  # or at most so much

# The prior of an allele that the VCF lacks, as set on reads of real rice and yeast haplotypes.
cdef double UNLISTED = 1e-8  # as unlikely as two or three sure errors in one window
cdef double UNLISTED_IF_CLIPPED = 1e-4
cdef double UNLISTED_PER_SLIP = 0.01  # a repeat mutates as readily as it slips
cdef double NATS_PER_ERROR = 8  # the fit that a noisy read may lose for each error expected: twice the usual loss
cdef double ERROR_BESIDE_UNLISTED = 0.03  # of a SNP that lies beside one
# The prior that the stretch of read is a random one.
cdef double UNRELATED = 1e-4
cdef double UNRELATED_IF_CLIPPED = 0.1
# Slippage. In human Illumina and HiFi reads it is near 1% at ten units, and rises steeply with their number.
cdef double SLIP_BY_LENGTH = 1e-5  # times the square of the repeat's bases
cdef double SLIP_BY_UNITS = 1e-6  # times the fourth power of its units
cdef double MOST_SLIPPAGE = 0.08
# Long reads miscount a homopolymer more often than their qualities say: in human HiFi, a tenth of those at 12 bases.
cdef int COUNTED_WELL = 6  # bases
cdef double MISCOUNT_PER_GAP = 1.5  # times the read's rate of gaps and the square of the further bases
cdef double MOST_MISCOUNTED = 0.05
# Alleles that are told by their length.
cdef double ERROR_BY_LENGTH = 0.01
cdef double CLEARLY_NEARER = 4  # the second best length must be off by so many times as much as the best,
cdef double LEAST_LEAD = 3  # and by so many bases more, and by what the read's own gaps could add up to:
cdef double DRIFT = 2, DRIFT_POWER = 0.75  # between a random walk's root and a one-sided drift

cdef double[MOST_ROWS + 1] BY_CHANCE  # the likelihood of so many random bases
cdef int _size
for _size in range(MOST_ROWS + 1):
    BY_CHANCE[_size] = ldexp(1, -2 * _size)

cdef struct Locus:  # what holds for every read at a site
    const Table* table
    const Stretch* reference
    const Site* site
    Py_ssize_t index
    Bubble alleles[MAX_ALLELES]
    int64_t left, right  # of the alleles with their repeats
    int64_t longest_gap
    int64_t slippery  # the longest homopolymer that an allele changes by one base
    double slipped
    bint any_long

cdef struct Frame:  # a window with all that lies near, before its ends are fitted to a read
    int64_t start, end
    int64_t longest_gap  # of the site's alleles and the bubbles
    bint may_delete  # a listed deletion may account for a read's at the site
    Graph graph

cdef struct Task:  # a query that the pair HMM must answer
    Query* query
    const Frame* frame
    Window window
    double unrelated  # the likelihood that the read is random there, with its prior
    bint is_clipped


cdef inline double slippage(const Bubble* bubble) noexcept nogil:
    """The chance that a polymerase made or undid this change of a repeat, which no base quality shows."""
    cdef double length = bubble.perfect
    if length < 2:
        return 0
    cdef double units = length / llabs(growth(bubble))
    return min(SLIP_BY_LENGTH * length * length + SLIP_BY_UNITS * (units * units) * (units * units), MOST_SLIPPAGE)


cdef inline double miscount(int64_t homopolymer, const Errors* errors) noexcept nogil:
    """The chance that the sequencer gained or lost one base of a homopolymer of this length."""
    cdef double further = max(homopolymer - COUNTED_WELL, 0)
    return min(MISCOUNT_PER_GAP * (errors.insertion + errors.deletion) * further * further, MOST_MISCOUNTED)


cdef void describe(Locus* locus) noexcept nogil:
    cdef const Site* site = locus.site
    cdef Bubble* bubble
    cdef int allele
    locus.left, locus.right, locus.slipped, locus.any_long = site.end, site.start, 0, False
    locus.longest_gap = locus.slippery = 0
    for allele in range(1, site.n_alleles):
        bubble = &locus.alleles[allele]
        bubble[0] = bubble_of(locus.table, site, allele, locus.reference)
        locus.left, locus.right = min(locus.left, bubble.left), max(locus.right, bubble.right)
        locus.longest_gap = max(locus.longest_gap, llabs(growth(bubble)))
        locus.slipped = max(locus.slipped, slippage(bubble))
        locus.slippery = max(locus.slippery, bubble.perfect if llabs(growth(bubble)) == 1 else 0)
        locus.any_long |= is_long(bubble)


cdef void add_neighbour(Frame* frame, const Locus* locus, const Site* site) noexcept nogil:
    """Take in the site's alleles that touch the frame, and widen it to hold them."""
    cdef Bubble bubble
    cdef int allele, other
    cdef int64_t margin
    cdef bint repeated
    for allele in range(1, site.n_alleles):
        if allele == site.star:
            continue
        bubble = bubble_of(locus.table, site, allele, locus.reference)
        margin = GAP_NEARBY if llabs(growth(&bubble)) >= 2 * LONG_GAP else 0
        if bubble.right + margin < frame.start or bubble.left - margin > frame.end or is_long(&bubble):
            continue
        repeated = False
        for other in range(1, locus.site.n_alleles):  # a second record of the site's own allele is no rival to it
            repeated |= same(&bubble, &locus.alleles[other])
        if repeated or frame.graph.n_bubbles == MOST_BUBBLES:
            continue
        if max(frame.end, bubble.right) - min(frame.start, bubble.left) < LONGEST_ALLELE + LONGEST_REPEAT:
            frame.graph.bubbles[frame.graph.n_bubbles] = bubble
            frame.graph.n_bubbles += 1
            frame.start = min(frame.start, bubble.left - NEIGHBOUR_FLANK)
            frame.end = max(frame.end, bubble.right + NEIGHBOUR_FLANK)


cdef void add_neighbours(Frame* frame, const Locus* locus) noexcept nogil:
    cdef const Site* sites = locus.table.sites
    cdef Py_ssize_t other, index = locus.index
    frame.graph.n_bubbles = 0
    for other in range(index - 1, max(index - MOST_NEIGHBOURS, 0) - 1, -1):
        if sites[other].furthest + LONGEST_REPEAT < frame.start:
            break
        if not sites[other].snp_bases:
            add_neighbour(frame, locus, &sites[other])
    for other in range(index + 1, min(index + MOST_NEIGHBOURS, locus.table.size)):
        if sites[other].start > frame.end + GAP_NEARBY:
            break
        if not sites[other].snp_bases:
            add_neighbour(frame, locus, &sites[other])


cdef inline bint same(const Bubble* one, const Bubble* other) noexcept nogil:
    cdef bint equal = one.start == other.start and one.end == other.end and one.size == other.size
    cdef Py_ssize_t index
    for index in range(one.size if equal else 0):
        equal &= one.bases[index] == other.bases[index]
    return equal


cdef bint take_in_gaps(Frame* frame, const Segment* read, int64_t shortest, int64_t margin) noexcept nogil:
    """Widen over the gaps that could as well lie within `margin` of the frame. False if one is too much for it."""
    cdef int64_t start = frame.start - margin, end = frame.end + margin
    cdef Py_ssize_t index
    cdef const Gap* gap
    for index in range(first_gap_reaching(read, start), read.n_gaps):
        gap = &read.gaps[index]
        if gap.least_left > end:
            break
        if gap.size < shortest or gap.left > end or gap.right < start:
            continue
        if max(frame.end, gap.end) - min(frame.start, gap.start) + gap.size < MOST_ROWS - SPARE_ROWS:
            frame.start, frame.end = min(frame.start, gap.start - FLANK), max(frame.end, gap.end + FLANK)
        elif gap.size >= STRUCTURAL_GAP:
            return False
    return True


cdef bint widen(Frame* frame, const Locus* locus, const Segment* read) noexcept nogil:
    """A cluster of indels is taken whole, as only all of them together explain its gaps. False if it is too large.

    read: NULL stands for any that has no long gap near.
    """
    cdef int64_t width
    cdef int turn
    cdef bint among_indels
    frame.start, frame.end, frame.graph.n_bubbles = locus.left - FLANK, locus.right + FLANK, 0
    for turn in range(MOST_WIDENINGS):
        width, among_indels = frame.end - frame.start, locus.longest_gap or frame.graph.n_bubbles
        if read and (among_indels or not turn):
            if not take_in_gaps(frame, read, LONG_GAP if among_indels else STRUCTURAL_GAP, GAP_NEARBY * among_indels):
                if not turn:
                    return False
        add_neighbours(frame, locus)
        if frame.end - frame.start == width:
            break
    cdef Graph* graph = &frame.graph
    cdef const Bubble* bubble
    cdef Py_ssize_t index
    graph.left, graph.right, frame.longest_gap, frame.may_delete = locus.left, locus.right, locus.longest_gap, False
    for index in range(graph.n_bubbles):
        bubble = &graph.bubbles[index]
        frame.longest_gap = max(frame.longest_gap, llabs(growth(bubble)))
        graph.left, graph.right = min(graph.left, bubble.left), max(graph.right, bubble.right)
        frame.may_delete |= growth(bubble) < 0 and bubble.left <= locus.site.start < bubble.right
    return True


cdef inline bint has_gap_near(const Segment* read, const Frame* frame) noexcept nogil:
    cdef Py_ssize_t index = first_gap_reaching(read, frame.start - GAP_NEARBY)
    return index < read.n_gaps and read.gaps[index].least_left <= frame.end + GAP_NEARBY


cdef void anchor(Window* window, const Segment* read, int64_t longest_gap) noexcept nogil:
    """Move each end outward to where the alignment can be trusted: off any gap, or past the end of the read."""
    cdef const Block* block
    cdef int _
    for _ in range(MOST_STEPS_OFF_GAP):
        block = block_at(read, window.start)
        if block.start < window.start < block.end - 1:
            break
        window.start -= 1
    for _ in range(MOST_STEPS_OFF_GAP):
        block = block_at(read, window.end)
        if block.start + 1 < window.end < block.end:
            break
        window.end += 1
    cdef int64_t first = read.blocks[0].start, last = read.blocks[read.n_blocks - 1].end
    cdef int64_t loose = LOOSE_END if longest_gap else 0
    # Beside a long clip, a listed allele is only believed if it accounts for the clipped bases too.
    cdef int64_t near = max(loose, <int64_t>FLANK)
    window.open_start = window.start <= (read.aligned_start + near if read.broken_start else first + loose)
    window.open_end = window.end >= (read.aligned_end - near if read.broken_end else last - loose)
    if window.open_start:
        window.start = min(window.start, first) - longest_gap
    if window.open_end:
        window.end = max(window.end, last) + longest_gap


cdef void trim(Window* window, const Stretch* reference, int64_t left, int64_t right) noexcept nogil:
    """Drop the flanks that the read matches base for base, up to one run of a letter from left:right.

    They would weigh all alleles alike.
    """
    cdef int64_t size, cut = 0, last = window.first + window.size - 1
    cdef uint8_t base, before = 0
    for size in range(0 if window.open_start else min(left - window.start, window.size - 1)):
        base = read_base(window.read, window.first + size)
        if not base & variable_at(reference, window.start + size):
            break
        cut, before = size if base != before else cut, base
    window.start, window.first, window.size = window.start + cut, window.first + cut, window.size - cut
    cut = before = 0
    for size in range(0 if window.open_end else min(window.end - right, window.size - 1)):
        base = read_base(window.read, last - size)
        if not base & variable_at(reference, window.end - 1 - size):
            break
        cut, before = size if base != before else cut, base
    window.end, window.size = window.end - cut, window.size - cut


cdef Call by_length(const Locus* locus, int64_t start, int64_t end, const Segment* read) noexcept nogil:
    """For long alleles: the one whose length is near to what the read has across start:end, the whole repeat."""
    cdef const Site* site = locus.site
    cdef const Bubble* alleles = &locus.alleles[0]
    cdef int64_t largest = 0, longest = 0, miss, best_miss, second_miss = -1
    cdef int allele, best = 0
    for allele in range(1, site.n_alleles):
        largest, longest = max(largest, llabs(growth(&alleles[allele]))), max(longest, growth(&alleles[allele]))
    cdef int64_t margin = max(<int64_t>(FLANK + LOOSE_END), min(largest // MARGIN_SHARE, <int64_t>LONGEST_MARGIN))
    start, end = start - margin, end + margin
    if start < read.aligned_start or end > read.aligned_end:
        return Call(-1, 1)
    cdef int64_t grown = index_at(read, end) - index_at(read, start) - (end - start)
    best_miss = llabs(grown)
    for allele in range(1, site.n_alleles):
        miss = llabs(grown - growth(&alleles[allele]))
        if allele == site.star:
            continue
        if may_lie_outside(read, start, end, growth(&alleles[allele])):
            return Call(-1, 1)
        if miss < best_miss:
            best, best_miss, second_miss = allele, miss, best_miss
        elif second_miss < 0 or miss < second_miss:
            second_miss = miss
    if read.aligned_end - read.aligned_start + grown < end - start + longest:
        return Call(-1, 1)  # too short to have shown the longest allele, so that it would count for the others alone
    cdef double drift = DRIFT * (read.errors.insertion + read.errors.deletion) * pow(end - start, DRIFT_POWER)
    return Call(best, ERROR_BY_LENGTH) if second_miss > CLEARLY_NEARER * best_miss + LEAST_LEAD + drift else Call(-1, 1)


cdef bint may_lie_outside(const Segment* read, int64_t start, int64_t end, int64_t change) noexcept nogil:
    """The read has a clip, or a gap like this change, just outside start:end, where the repeat may go on unnoticed."""
    cdef int64_t size = llabs(change)
    if read.broken_start and read.aligned_start > start - size or read.broken_end and read.aligned_end < end + size:
        return True
    cdef Py_ssize_t index
    cdef const Gap* gap
    for index in range(first_gap_reaching(read, start - size), read.n_gaps):
        gap = &read.gaps[index]
        if gap.least_left > end + size:
            break
        if 2 * llabs(gap.growth - change) < size and gap.left <= end + size and gap.right >= start - size:
            if gap.start < start or gap.end > end:
                return True
    return False


cdef Call under_deletion(const Site* site, const Segment* read, int64_t size) noexcept nogil:
    """A read that lacks the site shows `*`, if that is listed, and else no allele."""
    if not site.star:
        return Call(-1, 1)
    return Call(site.star, ERROR_BY_LENGTH + (read.errors.deletion * LONG_GAP / size if size < LONG_GAP else 0))


cdef bint prepare(Task* task, const Locus* locus, const Frame* shared, Frame* own) noexcept nogil:
    """Fit a window to the query's read; or answer the query without one, and return False.

    own: room for a frame, should there be no shared one or the read's gaps call for another.
    """
    cdef Query* query = task.query
    cdef const Segment* read = query.read
    cdef const Site* site = locus.site
    cdef const Frame* frame = shared
    # The gap of a listed deletion begins after the site's first base, wherever in its repeat it lies.
    cdef int64_t deleted = deleted_at(read, site.start, site.end)
    deleted = deleted if deleted > locus.longest_gap else 0
    query.call = under_deletion(site, read, deleted) if deleted else Call(-1, 1)
    if locus.any_long:
        if not deleted:
            query.call = by_length(locus, locus.left - FLANK, locus.right + FLANK, read)
        return False
    if not shared or has_gap_near(read, shared):
        frame = own
        if not widen(own, locus, read):
            return False
    if deleted and not frame.may_delete:
        return False
    cdef Window* window = &task.window
    window.start, window.end, window.read, task.frame = frame.start, frame.end, read, frame
    anchor(window, read, min(frame.longest_gap, <int64_t>LONGEST_HIDDEN))
    window.first = index_at(read, window.start)
    window.size = index_at(read, window.end) - window.first
    if not 0 < window.size <= MOST_ROWS:
        query.call = Call(-1, 1) if site.snp_bases else by_length(locus, window.start, window.end, read)
        return False
    task.is_clipped = window.start < read.aligned_start > read.blocks[0].start
    task.is_clipped |= window.end > read.aligned_end < read.blocks[read.n_blocks - 1].end
    task.unrelated = (UNRELATED_IF_CLIPPED if task.is_clipped else UNRELATED) * BY_CHANCE[window.size]
    prefetch(read.bases + (window.first >> 1))
    prefetch(read.qualities + window.first + FLANK)
    return True


cdef inline bint same_graph(const Graph* one, const Graph* other) noexcept nogil:
    if one == other or one.n_bubbles != other.n_bubbles:
        return one == other
    return not memcmp(one.bubbles, other.bubbles, one.n_bubbles * sizeof(Bubble))


cdef Call conclude(const Task* task, const Locus* locus) noexcept nogil:
    cdef const Window* window = &task.window
    cdef int n_alleles = locus.site.n_alleles
    cdef double beside
    cdef double unlisted = (UNLISTED_IF_CLIPPED if task.is_clipped else UNLISTED) + UNLISTED_PER_SLIP * locus.slipped
    unlisted *= exp(-NATS_PER_ERROR * window.expected_errors)
    cdef Call call = choose(window.likelihoods, n_alleles, task.unrelated + unlisted)
    if not (task.frame.longest_gap or task.is_clipped):  # an indel that the VCF lacks costs all alleles of a SNP alike
        beside = choose(window.likelihoods, n_alleles, task.unrelated).error
        call.error = min(call.error, beside + ERROR_BESIDE_UNLISTED)
    call.error += locus.slipped + miscount(locus.slippery, &window.read.errors)
    return call


cdef int answer_some(Pass* run, Task** tasks, int n_tasks, const Locus* locus) noexcept nogil:
    """Answer the first task, and those that can go with it. The others move up; returns how many they are."""
    cdef Task* chosen[LANES]
    cdef Window* windows[LANES]
    cdef double[LANES][MAX_ALLELES] likelihoods
    cdef const Graph* graph = &tasks[0].frame.graph
    cdef int number, n_chosen = 0, n_left = 0
    for number in range(n_tasks):
        if n_chosen < LANES and same_graph(graph, &tasks[number].frame.graph):
            chosen[n_chosen], windows[n_chosen] = tasks[number], &tasks[number].window
            windows[n_chosen].likelihoods = likelihoods[n_chosen]
            n_chosen += 1
        else:
            tasks[n_left] = tasks[number]
            n_left += 1
    weigh_alleles(run, locus.site, &locus.alleles[0], locus.reference, graph, windows, n_chosen)
    for number in range(n_chosen):
        chosen[number].query.call = conclude(chosen[number], locus)
    return n_left


cdef void realign(
    Pass* run, const Table* table, Py_ssize_t index, const Stretch* reference, Query** queries, int n_queries
) noexcept nogil:
    """Answer queries about one site, each of another read. run: room for the pair HMM."""
    cdef Locus locus
    cdef Frame shared
    cdef Frame[MOST_QUERIES] frames
    cdef Task[MOST_QUERIES] room
    cdef Task* tasks[MOST_QUERIES]
    cdef Query* query
    cdef Task* task
    cdef int number, rank, n_tasks = 0
    locus.table, locus.reference, locus.site, locus.index = table, reference, &table.sites[index], index
    describe(&locus)
    if not locus.any_long and n_queries > 1:
        widen(&shared, &locus, NULL)
    for number in range(n_queries):
        query = room[n_tasks].query = queries[number]
        query.read.block, query.read.gap = query.block, query.gap
        n_tasks += prepare(&room[n_tasks], &locus, &shared if n_queries > 1 else NULL, &frames[n_tasks])
    for number in range(n_tasks):  # by size, so that few lanes idle
        task, rank = &room[number], number
        trim(&task.window, reference, task.frame.graph.left, task.frame.graph.right)
        while rank and tasks[rank - 1].window.size > task.window.size + ABOUT_AS_LONG:
            tasks[rank], rank = tasks[rank - 1], rank - 1
        tasks[rank] = task
    while n_tasks > 0:
        n_tasks = answer_some(run, tasks, n_tasks, &locus)


cdef inline Call choose(const double* likelihoods, int n_alleles, double unlisted) noexcept nogil:
    cdef int allele, best = 0
    cdef double others = 0
    unlisted /= n_alleles
    for allele in range(1, n_alleles):
        if likelihoods[allele] > likelihoods[best]:
            best = allele
    for allele in range(n_alleles):
        others += likelihoods[allele] + unlisted if allele != best else 0
    return Call(best, others / (others + likelihoods[best] + unlisted))

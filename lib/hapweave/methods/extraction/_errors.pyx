"""The errors to expect in one read. Its own gaps, qualities and mismatches tell, so that no preset is needed."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memset

from hapweave.methods.extraction._read cimport *
from hapweave.methods.extraction._record cimport *
from hapweave.methods.extraction._variants cimport *
from hapweave.model._alignment cimport *

cdef int FEWEST_SAMPLED = 16, MOST_SAMPLED = 256, LONG_READ = 1024  # base qualities, for their mean
cdef double PRIOR_GAPS = 0.02, PRIOR_BASES = 200  # a read without gaps gets about Illumina's rate, 1 in 10,000
cdef double RARER_GAP = 0.1  # neither insertions nor deletions are taken for less than this share of the gaps
cdef double LEAST_MEAN_ERROR = 1e-4
cdef double RANDOM_BASE = 0.75  # the error of a base of quality 0 or 1
cdef double ERRORS_PER_GAP = 1.5, ERRORS_WITHOUT_GAPS = 0.005  # without qualities: two thirds of a long read's are gaps
cdef double LEAST_SUBSTITUTED = 0.35  # the share of substitutions among a long read's errors
cdef double ADMITTED_GAPS = 0.002  # gaps past this and twice the stated errors show that the qualities are too high,
cdef double HIDDEN_PER_GAP = 0.3  # and then each stands for so many substitutions
cdef double LEAST_SUBSTITUTION = 2e-5  # polymerase errors, which no quality shows
cdef double MOST_MISPLACED = 0.1  # a user who lowers --min-mapping-quality wants such reads to count
# Bisulfite changes most cytosines of one strand, and so a third or more of a library's C and G together.
cdef int PROBED_READS = 64, PROBED_BASES = 300
cdef double LEAST_CONVERTED = 0.1  # of the C and G
cdef int FEWEST_CONVERTED = 20
cdef int CONVERTED_PER_OTHER = 3  # for each other mismatch. Errors and variants give under one

cdef double[256] BY_QUALITY
for _quality in range(256):
    BY_QUALITY[_quality] = min(10 ** (-_quality / 10), RANDOM_BASE)

cdef struct Mismatches:
    int64_t convertible, c_to_t, g_to_a, others


cdef bint estimate_errors(Errors* errors, const Alignment* record, const Parts* parts) noexcept nogil:
    """False if the CIGAR does not fit the read."""
    cdef int64_t[16] counts, sizes
    memset(counts, 0, sizeof(counts))
    memset(sizes, 0, sizeof(sizes))
    cdef Py_ssize_t index
    cdef Py_ssize_t stride = 1 + record.length // (FEWEST_SAMPLED if record.length < LONG_READ else MOST_SAMPLED)
    for index in range(record.n_cigar):
        counts[parts.cigar[index] & 15] += 1
        sizes[parts.cigar[index] & 15] += parts.cigar[index] >> 4
    cdef int64_t aligned = sizes[MATCH] + sizes[EQUAL] + sizes[DIFFERENT]
    if aligned + sizes[INSERTION] + sizes[SOFT_CLIP] != record.length:
        return False
    # One gap of each kind may well be a variant.
    errors.insertion = (max(counts[INSERTION] - 1, 0) + PRIOR_GAPS) / (aligned + PRIOR_BASES)
    errors.deletion = (max(counts[DELETION] - 1, 0) + PRIOR_GAPS) / (aligned + PRIOR_BASES)
    cdef double gaps = errors.insertion + errors.deletion, total = 0
    errors.insertion = max(errors.insertion, RARER_GAP * gaps)
    errors.deletion = max(errors.deletion, RARER_GAP * gaps)
    index = 0
    while index < record.length:
        total += BY_QUALITY[parts.qualities[index]]
        index += stride
    errors.by_quality, errors.mean = BY_QUALITY, max(total / (index // stride), LEAST_MEAN_ERROR)
    # BAM has 255 for no qualities, and PacBio writes zeros.
    if parts.qualities[0] == 255 or errors.mean > 0.99 * RANDOM_BASE:
        errors.by_quality, errors.mean = NULL, min(ERRORS_WITHOUT_GAPS + ERRORS_PER_GAP * gaps, 0.5)
    errors.substituted = max(1 - gaps / errors.mean, LEAST_SUBSTITUTED)
    errors.floor = HIDDEN_PER_GAP * max(gaps - 2 * errors.mean - ADMITTED_GAPS, 0.0) + LEAST_SUBSTITUTION
    errors.misplaced = min(BY_QUALITY[record.mapping_quality], MOST_MISPLACED) / 2  # half show the right allele
    return True


cdef void count_mismatches(
    Mismatches* total, const Alignment* record, const Parts* parts, const Stretch* reference
) noexcept nogil:
    """Add those among the read's first bases. Listed SNPs are left out."""
    cdef int64_t number, size, step, position = record.start, index = 0, left = PROBED_BASES
    cdef uint32_t operation
    cdef uint8_t own, ref
    cdef int c_to_t, g_to_a
    cdef Mismatches found = total[0]
    for number in range(record.n_cigar):
        operation, size = parts.cigar[number] & 15, parts.cigar[number] >> 4
        for step in range(min(size, left, record.length - index) if is_aligned(operation) else 0):
            own, ref = packed_base(parts.bases, index + step), variable_at(reference, position + step)
            c_to_t, g_to_a = (ref == C) & (own == T), (ref == G) & (own == A)
            found.convertible += (ref == C) | (ref == G)
            found.c_to_t, found.g_to_a = found.c_to_t + c_to_t, found.g_to_a + g_to_a
            found.others += ((own != 0) & (own & ref == 0)) - c_to_t - g_to_a
        left -= size if is_aligned(operation) else 0
        if left <= 0:
            break
        position += size if is_aligned(operation) or operation == DELETION or operation == SKIP else 0
        index += size if is_aligned(operation) or operation == INSERTION or operation == SOFT_CLIP else 0
    total[0] = found


cdef bint look_converted(
    const Alignment* records, Py_ssize_t n_records, const uint8_t* data, const Stretch* reference
) noexcept nogil:
    """Whether these are bisulfite or EM-seq reads, by a sample of them."""
    cdef Mismatches found = Mismatches(0, 0, 0, 0)
    cdef Py_ssize_t turn, n_probed = min(n_records, PROBED_READS)
    cdef const Alignment* record
    cdef Parts parts
    for turn in range(n_probed):
        record = &records[turn * n_records // n_probed]
        parts = parts_of(record, data)
        count_mismatches(&found, record, &parts, reference)
    cdef int64_t changed = found.c_to_t + found.g_to_a
    return changed >= max(FEWEST_CONVERTED, LEAST_CONVERTED * found.convertible, CONVERTED_PER_OTHER * found.others)


cdef uint8_t converted_base(const Alignment* record, const Parts* parts, const Stretch* reference) noexcept nogil:
    """For a bisulfite read without a tag for its strand: C, G, or both where its mismatches leave it open."""
    cdef Mismatches found = Mismatches(0, 0, 0, 0)
    count_mismatches(&found, record, parts, reference)
    return (C if found.c_to_t + 1 >= found.g_to_a else 0) | (G if found.g_to_a + 1 >= found.c_to_t else 0)

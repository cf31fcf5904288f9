"""Counts what a phaser achieved on a contig, and tests its diploid calls, without a Python step for each sample."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

cdef enum:
    MISSING = -1

# A diploid's heterozygous call is uneven if its two allele depths fail a binomial test of 1:1, and by a wide margin.
cdef double LEAST_DEPTH = 15  # with fewer reads, a tetraploid's 1:3 seldom fails the test
cdef double LEAST_Z_SCORE = 2.5  # in the normal approximation, which one even call in 80 reaches by chance
cdef double LEAST_GAP = 0.25  # of the depth, or 3:5. Reference bias gives less, and a triploid's 1:2 gives more


def count_calls(const signed char[:, :, :] haplotypes, const int32_t[:, :] blocks, const int64_t[::1] contig_starts,
                const uint8_t[:, ::1] has_reads, const signed char[:, :] copy_number=None):
    """Over all samples: heterozygous calls, those in blocks, the blocks, calls with a missing allele,
    contigs with two heterozygous calls in a sample, and heterozygous calls of samples without reads.

    has_reads: (samples, contigs).
    copy_number: (samples, sites) from 0 up where a call's missing alleles are absent copies, and so not unknown.
    """
    cdef Py_ssize_t row, sample, contig, site, copy, own
    cdef Py_ssize_t varied = 0, phased = 0, n_blocks = 0, missing = 0, with_pairs = 0, without_reads = 0
    cdef signed char allele, first
    cdef int32_t block
    cdef bint differs, lacks
    cdef set seen = set()
    for row in range(has_reads.shape[0] * has_reads.shape[1]):
        sample, contig, own, block = row // has_reads.shape[1], row % has_reads.shape[1], 0, -1
        for site in range(contig_starts[contig], contig_starts[contig + 1]):
            differs, lacks, first = False, False, MISSING
            for copy in range(haplotypes.shape[2]):
                allele = haplotypes[sample, site, copy]
                lacks |= allele == MISSING
                if allele >= 0:
                    differs |= first >= 0 and allele != first
                    first = allele
            if lacks and copy_number is not None:
                lacks = copy_number[sample, site] < 0
            missing += lacks
            if differs and not lacks:
                own += 1
                if blocks[sample, site] >= 0:
                    phased += 1
                    if blocks[sample, site] != block:
                        block = blocks[sample, site]
                        seen.add(block)
        varied, n_blocks, with_pairs = varied + own, n_blocks + len(seen), with_pairs + (own > 1)
        without_reads += 0 if has_reads[sample, contig] else own
        seen.clear()
    return varied, phased, n_blocks, missing, with_pairs, without_reads


def weigh_balance(const signed char[:, :, :] calls, const uint8_t[::1] ploidy, const int64_t[::1] offsets,
                  const int16_t[:, :] depths, int64_t[:, ::1] balance):
    """Add to each diploid's row of `balance`: its well-covered heterozygous calls, and those far from even."""
    cdef Py_ssize_t sample, site
    cdef signed char a, b
    cdef double gap, total
    with nogil:
        for sample in range(calls.shape[0]):
            for site in range(calls.shape[1] if ploidy[sample] == 2 else 0):
                a, b = calls[sample, site, 0], calls[sample, site, 1]
                if a < 0 or b < 0 or a == b:
                    continue
                total = depths[sample, offsets[site] + a] + depths[sample, offsets[site] + b]
                gap = fabs(depths[sample, offsets[site] + a] - depths[sample, offsets[site] + b])
                if total >= LEAST_DEPTH:
                    balance[sample, 0] += 1
                    balance[sample, 1] += gap > LEAST_Z_SCORE * sqrt(total) and gap > LEAST_GAP * total

"""Adding up the odds of what else one individual's call might be."""

from libc.math cimport log10f

from hapweave.kernels.limits cimport MAX_PLOIDY
from hapweave.kernels.simd cimport allele
from hapweave.model._call cimport same_alleles

cdef enum:
    SURE = 99


cdef struct Tally:
    float same  # the weight of the call as it is
    float genotype  # of its alleles in any order
    float total
    float[MAX_PLOIDY][MAX_PLOIDY] flips  # of the call with two haplotypes' alleles exchanged


cdef inline void reset(Tally* tally, int ploidy) noexcept nogil:
    cdef int a, b
    tally.same = tally.genotype = tally.total = 0
    for a in range(ploidy):
        for b in range(ploidy):
            tally.flips[a][b] = 0


cdef inline void count_in(Tally* tally, const allele* call, const allele* other, int ploidy, int paternal,
                          float weight) noexcept nogil:
    """An order that takes several exchanges, as 1100 for 0011, is shared among them: offspring may rule out each alone.

    In an offspring it counts only where alleles pass between the first `paternal` haplotypes and the rest.
    """
    cdef int a = -1, b = -1, h, changes = 0
    for h in range(ploidy):
        if call[h] != other[h]:
            a, b, changes = h if a < 0 else a, h, changes + 1
    tally.total += weight
    if changes == 0:
        tally.same += weight
    elif not same_alleles(call, other, ploidy):
        return
    elif changes == 2:
        tally.flips[a][b] += weight
    elif paternal == 0:
        for a in range(ploidy):
            for b in range(a + 1, ploidy):
                if call[a] != other[a] and call[b] != other[b] and call[a] != call[b]:
                    tally.flips[a][b] += weight / changes
    elif not same_alleles(call, other, paternal):
        for h in range(paternal, ploidy):
            b = h if call[h] != other[h] and call[h] != call[a] else b
        tally.flips[a][b] += weight
    tally.genotype += weight


cdef inline signed char phred_of(float odds) noexcept nogil:
    return SURE if odds < 1.2e-10 else 0 if odds >= 1 else <signed char>(0.5 - 10 * log10f(odds))


cdef inline void write_flips(Tally* tally, signed char* flips, int stride, int ploidy) noexcept nogil:
    cdef int a, b
    for a in range(ploidy):
        for b in range(a + 1, ploidy):
            flips[a * stride + b] = flips[b * stride + a] = phred_of(tally.flips[a][b] / (tally.same + <float>1e-30))

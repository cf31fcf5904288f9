/* The vector arithmetic of the allele callers. Each lane does what scalar code would, in the same order, so a read's
 * result owes nothing to the processor or to the reads in the other lanes. */
#pragma once
#include <stdint.h>

#include "hapweave/kernels/simd.h"

#define LANES 4 /* reads that are realigned side by side */
#define VECTOR_BYTES (8 * LANES)
#define WHOLE_VECTORS __attribute__((aligned(VECTOR_BYTES)))

typedef double doubles __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef uint8_t octets __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t words __attribute__((vector_size(16)));

typedef struct WHOLE_VECTORS { /* one base of each read */
    double emitted[2][LANES]; /* by another base, and by its own */
    double deleted[2][LANES]; /* the haplotype's next base is skipped; likelier if it repeats a neighbour of this one */
    double inserted[LANES], deletion_goes_on[LANES];
    int32_t base[LANES][2], neighbours[LANES][2]; /* each twice, to be as wide as a double */
} Row;

typedef struct WHOLE_VECTORS { /* a Row, against one base of haplotype */
    double emitted[LANES], deleted[LANES];
} Rates;

typedef struct WHOLE_VECTORS {
    double total[LANES], deleting[LANES];
} Cell;

#define ALL(lanes) (*(doubles *)(lanes))
/* pair[1] in the lanes whose `bases` hold `base`, else pair[0]. Without AVX2, `!=` would go lane by lane. */
#define PICK(pair, bases, base) ({ \
        ints lacks = ((*(ints *)(bases) & (base)) - 1) >> 31; \
        (doubles)((*(ints *)(pair)[0] & lacks) | (*(ints *)(pair)[1] & ~lacks)); \
    })

KERNEL void pick_rates(Rates *rates, const Row *rows, ptrdiff_t n_rows, int base) {
    for (ptrdiff_t j = 0; j <= n_rows; j++) {
        ALL(rates[j].emitted) = PICK(rows[j].emitted, rows[j].base, base);
        ALL(rates[j].deleted) = PICK(rows[j].deleted, rows[j].neighbours, base);
    }
}

/* Take one more base of haplotype. column[j] sums the alignments that have used j bases of the read. */
KERNEL void next_column(Cell *column, const Row *rows, const Rates *rates, ptrdiff_t n_rows, double insertion_goes_on) {
    doubles diagonal = {0}, above = {0}, inserting = {0};
    for (ptrdiff_t j = 0; j <= n_rows; j++) {
        doubles before = ALL(column[j].total);
        doubles deleting = before * ALL(rates[j].deleted) + ALL(column[j].deleting) * ALL(rows[j].deletion_goes_on);
        inserting = above * ALL(rows[j].inserted) + inserting * insertion_goes_on;
        above = diagonal * ALL(rates[j].emitted) + deleting;
        ALL(column[j].total) = above + inserting;
        ALL(column[j].deleting) = deleting;
        diagonal = before;
    }
}

/* In each byte, how many of its two bases count below. */
INLINE octets unlike(octets read, octets reference) {
    octets high = read & 0xF0, low = read & 15;
    return (octets)-((((high & reference) == 0) & (high != 0)) + (((low & reference) == 0) & (low != 0)));
}

/* How many of the read's bases, two in each of `size` bytes, share no bit with the reference's. `=` fits any. */
INLINE int count_unlike(const uint8_t *read, const uint8_t *reference, ptrdiff_t size) {
    const octets places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    int count = 0;
    if (size < 16) {
        for (ptrdiff_t i = 0; i < size; i++) {
            int shared = read[i] & reference[i];
            count += (shared < 16 && read[i] >= 16) + (!(shared & 15) && read[i] & 15);
        }
        return count;
    }
    /* Up to 32 bytes, as the first 16 and what the last 16 add to them. */
    octets first = *(octets *)read, last = *(octets *)(read + size - 16) & (octets)(places >= (uint8_t)(32 - size));
    words sums = (words)(unlike(first, *(octets *)reference) + unlike(last, *(octets *)(reference + size - 16)));
    return (sums[0] + sums[1]) * 0x0101010101010101 >> 56;
}

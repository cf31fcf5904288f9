"""One call's alleles."""


cdef inline bint same_alleles(const signed char* one, const signed char* other, int count) noexcept nogil:
    """In any order."""
    cdef int a = 0, b, balance
    while a < count and one[a] == other[a]:
        a += 1
    for a in range(a, count):
        balance = 0
        for b in range(count):
            balance += (one[b] == one[a]) - (other[b] == one[a])
        if balance:
            return False
    return True

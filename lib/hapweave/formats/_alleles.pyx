"""REF and ALT as a tuple, for the readers of VCF and of fragments. Equal sites share one, which saves time and room."""

import re

cdef object BETWEEN = re.compile(r",|[\x00- ]+")
cdef list SNPS = [(chr(64 + ref), chr(64 + alt)) for ref in range(32) for alt in range(32)]


cdef inline bint is_letter(unsigned char letter) noexcept:
    return c'a' <= (letter | 32) <= c'z'


cdef tuple alleles_of(const unsigned char* columns, Py_ssize_t size, dict known):
    """From two checked columns, such as `AT<tab>a,C`. `known` keeps the tuples that are no SNP's."""
    if size == 3 and is_letter(columns[0]) and is_letter(columns[2]):
        return SNPS[(columns[0] & 31) << 5 | columns[2] & 31]
    key = columns[:size]
    found = known.get(key)
    if found is None:
        found = known[key] = tuple(BETWEEN.split(key.decode().upper()))
    return found

"""Where the rows of a table change. It replaces `(table[1:] != table[:-1]).any(axis=1)`, which is slow on short rows.

    00 00 01 01 01 00  ->  0 2 5 6
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t, uint32_t

cdef extern from *:
    "typedef uint32_t __attribute__((aligned(1), may_alias)) any_word;"
    ctypedef uint32_t any_word


def run_starts(const uint8_t[:, ::1] table):
    """The first row of each run of rows with the same bytes, and then the number of rows."""
    cdef Py_ssize_t row, at, count = 0, n = table.shape[0], width = table.shape[1]
    found = np.empty(n + 1, np.int32)
    cdef int32_t[::1] starts = found
    cdef const uint8_t* own
    cdef uint32_t differ = 1
    with nogil:
        for row in range(n):
            own = &table[row, 0]
            if row:
                differ = 0
                for at in range(0, width - 3, 4):
                    differ |= (<const any_word*>(own + at))[0] ^ (<const any_word*>(own + at - width))[0]
                for at in range(width & ~3, width):
                    differ |= own[at] ^ own[at - width]
            starts[count] = row
            count += differ != 0
        starts[count] = n
    return found[: count + 1].copy()

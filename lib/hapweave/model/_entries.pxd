"""Long reads show hundreds of neighbouring sites without a gap, so a kernel can often take a whole run in one step."""

from libc.stdint cimport int32_t, int64_t


cdef inline Py_ssize_t end_of_run(const int32_t* sites, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """The first entry after `first` whose site does not follow the one before, or `stop`. The sites must rise."""
    cdef Py_ssize_t inside = first, outside = stop - 1, middle
    if sites[outside] - sites[first] == outside - first:
        return stop
    while outside - inside > 1:
        middle = (inside + outside) >> 1
        if sites[middle] - sites[first] == middle - first:
            inside = middle
        else:
            outside = middle
    return outside


cdef inline void trim(const int32_t* sites, Py_ssize_t* first, Py_ssize_t* stop, int64_t lowest,
                      int64_t beyond) noexcept nogil:
    """Narrow the entries first:stop, of which there is one at least, to those with lowest <= site < beyond."""
    if sites[stop[0] - 1] < lowest or sites[first[0]] >= beyond:
        stop[0] = first[0]
    while first[0] < stop[0] and sites[first[0]] < lowest:
        first[0] += 1
    while first[0] < stop[0] and sites[stop[0] - 1] >= beyond:
        stop[0] -= 1

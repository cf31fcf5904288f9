cdef tuple alleles_of(const unsigned char* columns, Py_ssize_t size, dict known)

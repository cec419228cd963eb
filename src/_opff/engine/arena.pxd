cdef class Arena:
    cdef list arrays

    cdef void* hold(self, array, dtype) except NULL
    cdef void* zeros(self, Py_ssize_t count, size_t size) except NULL

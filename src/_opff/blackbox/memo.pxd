cimport cython
from libc.stdint cimport uint64_t


@cython.final
cdef class Memo:
    cdef uint64_t* table
    cdef Py_ssize_t slots, used, width

    cdef uint64_t* slot(self, uint64_t key) noexcept nogil
    cdef const double* recall(self, uint64_t key) noexcept nogil
    cdef int store(self, uint64_t key, const double* values) except -1 nogil
    cdef int resize(self, Py_ssize_t slots) except -1 nogil

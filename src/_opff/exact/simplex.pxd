cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.exact.box cimport Box
from _opff.exact.flat cimport Flat


cdef struct Breakpoint:
    double ratio
    Py_ssize_t column


@cython.final
cdef class Simplex(Arena):
    cdef Box box
    cdef Flat flat
    cdef Py_ssize_t n, m, entries, pivots
    cdef int32_t* row  # The sum that each row is.
    cdef double* scale
    cdef int64_t* column_start  # Column n + i is row i's slack.
    cdef int32_t* column_row
    cdef double* column_value
    cdef double* inverse  # Of the basis, by rows.
    cdef int32_t* basic
    cdef uint8_t* state
    cdef double* lo
    cdef double* hi
    cdef double* x
    cdef double* reduced
    cdef double* price  # For each row, unscaled.
    cdef double* alpha
    cdef double* column
    cdef Breakpoint* heap

    cdef bint solve(self, double* cost) noexcept nogil
    cdef void _reset(self) noexcept nogil
    cdef void _start(self, double* cost) noexcept nogil
    cdef void _combine(self, double* weights) noexcept nogil
    cdef void _move(self, Py_ssize_t j, double change) noexcept nogil
    cdef Py_ssize_t _leaving(self) noexcept nogil
    cdef Py_ssize_t _entering(self, double excess, double nudge) noexcept nogil
    cdef void _pivot(self, Py_ssize_t r, Py_ssize_t j, bint above) noexcept nogil

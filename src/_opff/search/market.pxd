cimport cython
from libc.stdint cimport int32_t, int64_t

from _opff.engine.arena cimport Arena
from _opff.engine.evaluator cimport Evaluator


cdef struct Move:
    Py_ssize_t variable
    double size  # 0 for no move.
    double rise


cdef struct Book:  # Of one row.
    Move quote[2]  # The cheapest waiting step down, and up; its rise is for one unit of the row.
    double price  # Of one unit.
    int64_t idle  # Offers since the last trade.


@cython.final
cdef class Market(Arena):
    cdef Evaluator state
    cdef int32_t* slot  # Of a variable: its slot in its only row, if that is long; else 0.
    cdef Book* book

    cdef bint serves(self, Py_ssize_t row) noexcept nogil
    cdef Move trade(self, Py_ssize_t j, double size, double cost) noexcept nogil

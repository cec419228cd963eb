from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.search.walker cimport Walker


cdef enum Kind:
    SWAP, INSERT, RUN, REVERSE, RERANK  # Within an order.
    SET, EXCHANGE, PUSH, TRIPLE  # Of labels.
    STEP, TRANSFER, REPLACE  # Of amounts.
    KINDS


cdef struct Change:
    int32_t variable
    double value


cdef struct Usage:  # What one kind of move has lately cost and earned.
    double work
    double gains
    double charge  # Work over share. The kind with the least goes next.


cdef class ShuffleWalker(Walker):
    cdef Py_ssize_t orders, members, frees, longest, cursor
    cdef int64_t* first  # Order g is member[first[g]:first[g + 1]].
    cdef int32_t* member
    cdef int32_t* order_of  # Of a place in `member`.
    cdef int32_t* place_of  # Of a variable in an order, or -1.
    cdef int32_t* free
    cdef int64_t* first_hole
    cdef uint8_t* is_hole
    cdef int32_t* scratch
    cdef Change* move
    cdef Usage usage[<int> KINDS]

    cdef Py_ssize_t attempt(self, int kind) noexcept nogil
    cdef Py_ssize_t propose(self, int kind, Change* move) noexcept nogil
    cdef Py_ssize_t _reorder(self, int kind, Py_ssize_t place, Change* move) noexcept nogil
    cdef Py_ssize_t _relabel(self, int kind, int32_t j, Change* move) noexcept nogil
    cdef Py_ssize_t _transfer(self, int kind, int32_t j, Change* move) noexcept nogil
    cdef Py_ssize_t _checked(self, const Change* move, Py_ssize_t count) noexcept nogil
    cdef int32_t _partner(self, double value, bint is_equal) noexcept nogil
    cdef double _other_value(self, int32_t j) noexcept nogil
    cdef Py_ssize_t _distance(self, double most) noexcept nogil

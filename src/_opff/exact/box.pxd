cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.exact.flat cimport Flat
from _opff.exact.orders cimport Order, Orders
from _opff.exact.ranges cimport FINITE, Range, span
from _opff.exact.table cimport Table


cdef struct Saved:
    Range range
    Py_ssize_t item


@cython.final
cdef class Box(Arena):
    # The program. Items are the variables, then the nodes, then from `atoms` on the sums.
    cdef Py_ssize_t n, m, nodes, atoms, sums, items, size
    cdef Flat flat
    cdef Table table
    cdef Orders orders
    cdef double* row_lo  # What each row may be, tolerance included.
    cdef double* row_hi
    # An item with a step is computed without rounding, and is origin + a multiple of step.
    cdef double* step
    cdef double* origin
    cdef int64_t* reader_start  # The nodes and sums that read each item.
    cdef int32_t* reader

    cdef Range* range
    cdef Saved* trail
    cdef Py_ssize_t saved, trail_room
    cdef int64_t* saved_in  # The epoch in which each item was last saved.
    cdef uint8_t* changes  # How often it has changed in that epoch.
    cdef int64_t epoch
    cdef int32_t* queue
    cdef uint8_t* queued
    cdef Py_ssize_t head, waiting
    cdef int64_t work

    cdef Py_ssize_t mark(self) except -1 nogil
    cdef void undo(self, Py_ssize_t mark) noexcept nogil
    cdef bint narrow(self, Py_ssize_t item, Range to) noexcept nogil
    cdef bint propagate(self) noexcept nogil
    cdef Range term(self, Py_ssize_t t, Py_ssize_t skip) noexcept nogil
    cdef double rounding(self, Py_ssize_t s) noexcept nogil

    cdef void _link(self, bint fill, int32_t* last) noexcept
    cdef void _find_step(self, Py_ssize_t item) noexcept
    cdef void _wake(self, Py_ssize_t item) noexcept nogil
    cdef Py_ssize_t _pop(self) noexcept nogil
    cdef bint _drain(self, int64_t enough) noexcept nogil
    cdef bint _revise_order(self, Order* order) noexcept nogil
    cdef bint _revise_lookup(self, Py_ssize_t k) noexcept nogil
    cdef bint _revise_node(self, Py_ssize_t k) noexcept nogil
    cdef bint _revise_sum(self, Py_ssize_t s) noexcept nogil
    cdef bint _restrict_terms(self, Py_ssize_t s, Range room, Range endless) noexcept nogil


cdef inline Range literal(Range* ranges, int32_t code) noexcept nogil:
    cdef Range r = ranges[code >> 1]
    return span(1 - r.hi, 1 - r.lo, FINITE) if code & 1 else r

cimport cython

from _opff.engine.arena cimport Arena
from _opff.exact.box cimport Box
from _opff.exact.flat cimport Flat
from _opff.exact.ranges cimport Range
from _opff.exact.simplex cimport Simplex


@cython.final
cdef class Relaxation(Arena):
    cdef Box box
    cdef Flat flat
    cdef Simplex simplex
    cdef double rounding
    # The plane is offset + cost @ x. `weight` and `size` have an entry for each item; those of
    # the variables are their costs, and the sizes of the terms that went into these.
    cdef double offset, offset_size
    cdef double* weight
    cdef double* size

    cdef double bound(self, double limit) noexcept nogil
    cdef void _clear(self) noexcept nogil
    cdef void _add(self, Py_ssize_t item, double weight) noexcept nogil
    cdef void _shift(self, double amount) noexcept nogil
    cdef void _add_literal(self, int code, double weight) noexcept nogil
    cdef void _spread_sum(self, Py_ssize_t s) noexcept nogil
    cdef void _spread_term(self, Py_ssize_t t, double weight) noexcept nogil
    cdef void _spread_node(self, Py_ssize_t k) noexcept nogil
    cdef void _add_rows(self) noexcept nogil
    cdef double _lowest(self) noexcept nogil
    cdef bint _fix_by_cost(self, double room) noexcept nogil

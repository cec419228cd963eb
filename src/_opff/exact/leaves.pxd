cimport cython
from libc.stdint cimport int32_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.exact.box cimport Box
from _opff.exact.flat cimport Flat


cdef enum:
    MOST_AXES = 10


cdef struct Values:  # A sum or node over the grid.
    double* at  # One value for each point, or just one if it does not vary.
    bint varies
    double size  # No value, nor the sum of the sizes of its terms, is larger.
    double error  # How far rounding can have moved a value.


@cython.final
cdef class Leaves(Arena):
    cdef Box box
    cdef Flat flat
    cdef Py_ssize_t capacity, points, axes
    cdef Py_ssize_t[MOST_AXES] axis_variable, axis_length
    cdef double* corner  # The grid's lowest point.
    cdef int32_t* stride  # For each variable; 0 for one that is fixed. In a list, 1 + its axis.
    cdef double* listed  # With orders, the grid gives way to a list: a row for each axis.
    cdef bint is_list
    cdef Values* node
    cdef double* scratch
    cdef double* objective  # Infinite at a point that is not feasible, or has been taken.
    cdef uint8_t* doubtful  # Where rounding decides which side of a jump a node is on.

    cdef bint fits(self) noexcept nogil
    cdef void cover(self) noexcept nogil
    cdef void probe(self, double* x) noexcept nogil
    cdef bint take(self, double limit, double* x) noexcept nogil
    cdef void _evaluate(self) noexcept nogil
    cdef void _list_from(self, Py_ssize_t axis, double* values) noexcept nogil
    cdef Values _on_grid(self, Py_ssize_t s, double* out) noexcept nogil
    cdef Values _on_list(self, Py_ssize_t s, double* out) noexcept nogil
    cdef Values _sum(self, Py_ssize_t s, double* out) noexcept nogil
    cdef void _expand(self, double* out, bint linear) noexcept nogil
    cdef void _apply(self, Py_ssize_t k) noexcept nogil

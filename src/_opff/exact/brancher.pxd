cimport cython
from libc.stdint cimport int8_t

from _opff.engine.arena cimport Arena
from _opff.exact.box cimport Box
from _opff.exact.simplex cimport Simplex


cdef struct Branch:  # Splits a variable into <= split and > split.
    Py_ssize_t variable, mark
    double split, bound
    double relaxed  # The variable's value in the relaxation if that was fractional, else NaN.
    bint up, other_open


cdef struct Gain:  # What branching one way on a variable has added to the bound, for each unit.
    double total, count


@cython.final
cdef class Brancher(Arena):
    cdef Box box
    cdef Simplex simplex
    cdef bint linear  # Whether the objective is.
    cdef double radius
    cdef double* centre
    cdef double* influence
    cdef int8_t* lean  # The sign of the way to round that suits more rows.
    cdef Gain* gain  # Two for each variable, then one for all.

    cdef bint choose(self, Branch* branch, Py_ssize_t depth) noexcept nogil
    cdef void learn(self, Branch* branch, double bound) noexcept nogil
    cdef bint round_into(self, double* x) noexcept nogil
    cdef void _weigh_variables(self) noexcept
    cdef bint _choose_unbounded(self, Branch* branch) noexcept nogil
    cdef bint _choose_fractional(self, Branch* branch, Py_ssize_t depth) noexcept nogil
    cdef bint _choose_in_order(self, Branch* branch) noexcept nogil
    cdef void _choose_widest(self, Branch* branch) noexcept nogil


cdef inline double largest() noexcept nogil:
    """Past this a float64 no longer holds every integer."""
    return 9007199254740992.0

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from _opff.blackbox.losses cimport Losses
from _opff.blackbox.position cimport Change, Move, Position
from _opff.engine.arena cimport Arena


cdef enum Forecast:
    HOLDS
    MAY_BREAK  # By the slopes of a row that may not be linear.
    BREAKS


cdef struct Row:
    double lb  # Without the tolerance.
    double ub
    double tolerance
    double weight
    double value  # At the current point.
    double level  # Predicted after the move being built, if `mark` is the position's epoch.
    int64_t mark
    bint is_exact  # Whether its slopes hold everywhere.
    bint is_suspect


cdef struct Sparse:
    const int64_t* start
    const int32_t* index
    const double* slope


cdef inline double excess(const Row* row, double value) noexcept nogil:
    """Return how far a value lies outside the row's bounds; 0 within the tolerance."""
    cdef double amount = max(row.lb - value, value - row.ub)
    if not fabs(value) < INFINITY:
        return INFINITY
    return amount if amount > row.tolerance else 0.0


@cython.final
cdef class Rows(Arena):
    cdef Position position
    cdef Py_ssize_t m
    cdef Row* row
    cdef Arena slopes  # Owns the next two.
    cdef Sparse by_row, by_variable
    cdef int32_t* broken  # At the current point.
    cdef int32_t* suspect  # The rows that the move being built may leave broken.
    cdef Py_ssize_t brokens, suspects
    cdef bint is_steering  # Whether any row has slopes.
    cdef int tight  # Positive while inequalities have lately needed repair.

    cdef void settle(self, const double* values) noexcept nogil
    cdef double penalty(self, const double* values, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef Forecast forecast(self, const Move* move) noexcept nogil
    cdef Forecast repair(self, Move* move, Losses losses) noexcept nogil
    cdef void relieve(self, Move* move, Losses losses) noexcept nogil

    cdef void _fill(self, Move* move, Losses losses) noexcept nogil
    cdef void _begin(self, const Move* move) noexcept nogil
    cdef Row* _touch(self, Py_ssize_t i) noexcept nogil
    cdef double _shift(self, Change change, bint really) noexcept nogil
    cdef Py_ssize_t _next_broken(self) noexcept nogil
    cdef Forecast _verdict(self) noexcept nogil
    cdef bint _mend(self, Move* move, Py_ssize_t i, Losses losses, double* worse) noexcept nogil

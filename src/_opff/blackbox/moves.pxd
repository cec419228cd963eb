cimport cython
from libc.stdint cimport int32_t, int64_t

from _opff.blackbox.losses cimport Losses
from _opff.blackbox.position cimport Change, Move, Position
from _opff.engine.arena cimport Arena


cdef enum Kind:
    STEP, SWAP, CHEAP, WINDOW, NEUTRAL
    KINDS  # How many of them are drawn at random.
    GIVEN  # A move that was not.


@cython.final
cdef class Moves(Arena):
    cdef Position position
    cdef int32_t* free  # The variables that are not fixed, in the order of the current sweep.
    cdef Py_ssize_t frees, swept, sweeps
    cdef double* stride  # For each wide variable, the signed step to try next.
    cdef double calls[KINDS]
    cdef double gains[KINDS]
    cdef double share[KINDS]  # Cumulative.
    cdef Py_ssize_t judged
    cdef double refused  # The share of recent STEPs that led nowhere feasible, repairs and all.
    cdef Py_ssize_t since_tie  # Single steps since one made no difference.

    cdef void fill(self, Move* move, Losses losses, double plain) noexcept nogil
    cdef void extend(self, Move* move, Losses losses) noexcept nogil
    cdef void judge(self, const Move* move, double rise) noexcept nogil

    cdef void _reweigh(self) noexcept nogil
    cdef Py_ssize_t _any(self) noexcept nogil
    cdef Py_ssize_t _next(self) noexcept nogil
    cdef Py_ssize_t _cheap(self, Losses losses, Py_ssize_t rivals, bint costly) noexcept nogil
    cdef void _step(self, Move* move, Py_ssize_t j) noexcept nogil
    cdef void _swap(self, Move* move) noexcept nogil
    cdef void _window(self, Move* move, Py_ssize_t centre) noexcept nogil
    cdef void _neutral(self, Move* move, Losses losses) noexcept nogil

cimport cython
from libc.stdint cimport int32_t, int64_t

from _opff.blackbox.grid cimport Grid
from _opff.blackbox.losses cimport Losses
from _opff.blackbox.position cimport GIVEN, Change, Move, Position
from _opff.blackbox.worths cimport Worths
from _opff.engine.arena cimport Arena


@cython.final
cdef class Moves(Arena):
    cdef Position position
    cdef int32_t* free  # The variables that are not fixed, in the order of the current sweep.
    cdef Py_ssize_t frees, swept, sweeps
    cdef double* stride  # For each wide variable, the signed step to try next.
    cdef const int32_t* label  # The variables that have places, and more than two.
    cdef Py_ssize_t labels
    cdef bint* in_use  # Scratch, for each value.
    cdef bint is_order
    cdef Grid grid
    cdef double least_share[GIVEN]  # 0 for a kind that does not apply.
    cdef double calls[GIVEN]
    cdef double gains[GIVEN]
    cdef double share[GIVEN]  # Cumulative.
    cdef double trust  # How STEP has paid beside the best kind, from 0 to 1.
    cdef Py_ssize_t judged
    cdef double refused  # The share of recent STEPs that led nowhere feasible, repairs and all.
    cdef Py_ssize_t since_tie  # Single steps since one made no difference.

    cdef int choose(self, double plain) noexcept nogil
    cdef void fill(self, Move* move, Losses losses, Worths worths) noexcept nogil
    cdef void tally(self, int kind, bint improved) noexcept nogil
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
    cdef void _label(self, Move* move, Py_ssize_t j) noexcept nogil
    cdef void _trade(self, Move* move) noexcept nogil
    cdef void _relabel(self, Move* move, Worths worths) noexcept nogil
    cdef void _rearrange(self, Move* move) noexcept nogil
    cdef void _rank(self, Move* move) noexcept nogil
    cdef void _rotate(self, Move* move) noexcept nogil

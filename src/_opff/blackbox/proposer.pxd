cimport cython

from _opff.blackbox.batch cimport Batch
from _opff.blackbox.losses cimport Losses
from _opff.blackbox.moves cimport Moves
from _opff.blackbox.position cimport Move, Position
from _opff.blackbox.rows cimport Rows
from _opff.blackbox.screen cimport Screen
from _opff.engine.arena cimport Arena


@cython.final
cdef class Proposer(Arena):
    cdef Position position
    cdef Rows rows
    cdef Moves moves
    cdef Batch batch
    cdef Screen screen
    cdef int kind  # The kind that is being drawn until one is worth a call; else GIVEN.
    cdef Move sequel  # A move to try next, if it has any changes.
    cdef double luck  # How often a move that the slopes condemn turns out feasible.
    cdef double calls, drought, longest_drought
    cdef bint forced  # Whether the last move is to be tried whatever its losses say.

    cdef bint propose(self, Move* move, bint feasible, double plain) noexcept nogil
    cdef void note_call(self) noexcept nogil
    cdef void plan(self, const Move* gain) noexcept nogil
    cdef void plan_also(self, const Move* gain, const Move* other) noexcept nogil

    cdef void _choose(self, double plain) noexcept nogil
    cdef bint _fit(self, Move* move, Losses losses) noexcept nogil

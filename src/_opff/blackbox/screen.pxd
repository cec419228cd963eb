cimport cython

from _opff.blackbox.losses cimport Losses
from _opff.blackbox.position cimport Move, Position
from _opff.blackbox.worths cimport Worths


cdef enum Verdict:
    WORTH_A_CALL
    COSTS_TOO_MUCH
    BREAKS_A_ROW


@cython.final
cdef class Screen:
    cdef Position position
    cdef Losses losses, idle_losses  # Of the present energy, and of the other.
    cdef Worths cost, harm, edge  # Of the objective, of the penalty, and of what is all or nothing.
    cdef bint has_labels
    cdef public bint rough, graded
    cdef public double cliff
    cdef public double spread  # Of guesses at a cost. In an order, long shots pay only in time.
    cdef bint seeking  # Whether the energy is the penalty.
    cdef readonly double least_harm, usual_rise

    cdef inline bint is_keen(self) noexcept nogil:
        """Whether worths are kept. Losses alone serve bits under smooth rows."""
        return self.has_labels or self.rough or self.cliff < 1e308

    cdef bint _has_edge(self) noexcept nogil
    cdef Verdict judge(self, const Move* move, double price, double strain) noexcept nogil
    cdef void learn_cost(self, const Move* move, double rise) noexcept nogil
    cdef void learn_harm(self, const Move* move, double rise) noexcept nogil
    cdef void learn_edge(self, const Move* move, bint holds) noexcept nogil
    cdef void follow(self, const Move* move, bint feasible) noexcept nogil
    cdef void turn(self) noexcept nogil

"""Rules out, before any call, the moves that what has been seen speaks against."""

cimport cython
from libc.math cimport INFINITY, fabs

from _opff.blackbox.losses cimport is_simple
from _opff.blackbox.position cimport LABEL


@cython.final
cdef class Screen:
    """Holds the estimates, and asks those that suit each move.

    Attributes:
        rough: Some row has no slopes to steer by, as a count of violations has none.
        graded: Such rows tell more than whether they hold.
        cliff: An objective this high is taken to stand for a broken rule.
    """

    def __init__(self, Position position, widths, bint is_order):
        self.position, self.has_labels = position, is_order or (widths > 2).any()
        self.losses, self.idle_losses = Losses(position.n), Losses(position.n)
        self.cost = Worths(position, widths, is_order)
        self.harm = Worths(position, widths, is_order)
        self.edge = Worths(position, widths, False)
        self.cliff = self.least_harm = INFINITY
        self.seeking, self.spread = True, 0.6 if is_order else 1

    cdef inline bint _has_edge(self) noexcept nogil:
        return self.cliff < INFINITY or (self.rough and not self.graded)

    cdef Verdict judge(self, const Move* move, double price, double strain) noexcept nogil:
        """Judge by plausible values. At a price rows may break; `strain` is their penalty now."""
        cdef double room = move.slack
        cdef bint by_steps = move.kind < LABEL and not self.rough and is_simple(move)
        if by_steps or not self.is_keen():
            if not self.losses.may_pass(move, &self.position.rng):
                return COSTS_TOO_MUCH
        elif self.seeking:
            return WORTH_A_CALL if self.harm.guess(move, 1) <= room else COSTS_TOO_MUCH
        else:
            room -= self.cost.guess(move, self.spread)
            if room + price * strain < 0 or (price and price * self.harm.guess(move, 1) > room):
                return COSTS_TOO_MUCH
        if self.seeking or price:
            return WORTH_A_CALL
        if self.rough and self.graded and self.harm.guess(move, 1) > self.least_harm / 2:
            return BREAKS_A_ROW
        return BREAKS_A_ROW if self._has_edge() and not self.edge.may_hold(move) else WORTH_A_CALL

    cdef void learn_cost(self, const Move* move, double rise) noexcept nogil:
        """The rise is from the last feasible point."""
        if self.is_keen() and fabs(rise) < INFINITY:
            self.cost.learn(move, rise)
            if rise:
                self.usual_rise += (fabs(rise) - self.usual_rise) / (256 if self.usual_rise else 1)

    cdef void learn_harm(self, const Move* move, double rise) noexcept nogil:
        if self.rough or (self.seeking and self.is_keen()):
            self.harm.learn(move, rise)
            if fabs(rise) > 1e-9:
                self.least_harm = min(self.least_harm, fabs(rise))

    cdef void learn_edge(self, const Move* move, bint holds) noexcept nogil:
        if self._has_edge():
            self.edge.learn_side(move, holds)

    cdef void follow(self, const Move* move, bint feasible) noexcept nogil:
        """Take note that the move is about to be made."""
        self.losses.follow(move)
        if self.is_keen():
            self.cost.follow(move, feasible or self.seeking)
            self.harm.follow(move, True)
        if self._has_edge() and feasible:
            self.edge.follow_side(move)

    cdef void turn(self) noexcept nogil:
        """Change the energy from the penalty to the objective, or back."""
        self.seeking = not self.seeking
        with gil:
            self.losses, self.idle_losses = self.idle_losses, self.losses

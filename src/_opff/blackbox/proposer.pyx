"""Turns drawn moves into candidates that are likely to be feasible and new."""

cimport cython

from _opff.blackbox.position cimport CHEAP, GIVEN, GRID, LABEL, NEUTRAL, RANK, RELABEL, Change
from _opff.blackbox.rows cimport BREAKS, HOLDS, Forecast
from _opff.rng cimport below, uniform

# After a drought of this many proposals without a call, one is forced. An expensive function gets
# few calls, so the early ones are chosen with most care; later the search costs about as much as
# a quick function. A repaired move is a long shot, and for a long while counts for less.
cdef double EARLY_DROUGHT = 40, LATE_DROUGHT = 4, EARLY_CALLS = 500
# Among labels, orders and rough rows far fewer moves are any good, and most are quick to draw.
cdef double KEEN_DROUGHT = 48


@cython.final
cdef class Proposer(Arena):
    """`drought` counts the proposals since the last call, and `calls` those that led to one."""

    def __init__(self, Batch batch, Moves moves, Screen screen):
        self.screen, self.kind = screen, GIVEN
        self.position, self.rows, self.moves, self.batch = batch.position, batch.rows, moves, batch
        self.sequel.change = <Change*> self.zeros(self.position.n, sizeof(Change))
        self.longest_drought = EARLY_DROUGHT + LATE_DROUGHT

    cdef bint propose(self, Move* move, bint feasible, double plain) noexcept nogil:
        """Fill a move from a feasible point or not, and return whether it has a chance."""
        cdef Py_ssize_t _, k
        self.drought += 1
        self.forced = not self.screen.is_keen() and self.drought > self.longest_drought
        self.position.begin(move)
        move.kind, move.expected = GIVEN, True
        for k in range(self.sequel.count):
            self.position.add(move, self.sequel.change[k].variable, self.sequel.change[k].size)
        self.sequel.count = 0
        if not move.count and (feasible or self.screen.rough or below(&self.position.rng, 2)):
            self._choose(plain)
            move.kind = self.kind
            self.moves.fill(move, self.screen.losses, self.screen.cost)
            for _ in range(4 if self.forced and move.kind < LABEL else 0):
                if self.batch.dearest.memo.recall(move.key) == NULL:
                    break
                self.moves.extend(move, self.screen.losses)
        if move.pieces or self.moves.is_order:
            return True
        if not feasible and self.rows.is_steering:
            self.rows.relieve(move, self.screen.losses)
        if not move.count or not feasible or not self.rows.is_steering:
            return move.count > 0
        return self._fit(move, self.screen.losses)

    cdef void _choose(self, double plain) noexcept nogil:
        """Keep to one kind until it has earned a call, so that its share is one of the calls."""
        cdef bint is_slow = CHEAP <= self.kind <= NEUTRAL or self.kind in (GRID, RANK)
        if self.kind == GIVEN or not self.screen.is_keen():
            self.kind = self.moves.choose(plain)
        elif self.drought <= KEEN_DROUGHT:
            self.drought += KEEN_DROUGHT if self.kind == RELABEL else 5 * is_slow
        elif below(&self.position.rng, 8):
            self.moves.tally(self.kind, False)
            self.drought, self.kind = 0, self.moves.choose(plain)
        else:
            self.forced = True

    cdef void note_call(self) noexcept nogil:
        cdef double youth = EARLY_CALLS / (EARLY_CALLS + self.calls)
        self.drought, self.calls, self.kind = 0, self.calls + 1, GIVEN
        self.longest_drought = LATE_DROUGHT + EARLY_DROUGHT * youth * youth

    cdef void plan(self, const Move* gain) noexcept nogil:
        """Follow a gain in steps with the same move doubled, unless `plan_also` has a plan."""
        cdef Py_ssize_t k
        if not self.sequel.count and not LABEL <= gain.kind < GIVEN:
            self.sequel.count = gain.count
            for k in range(gain.count):
                self.sequel.change[k] = Change(gain.change[k].variable, 2 * gain.change[k].size)

    cdef void plan_also(self, const Move* gain, const Move* other) noexcept nogil:
        """Follow a gain with the other gains of its batch, all in one move."""
        cdef Py_ssize_t k
        if self.moves.is_order:
            return
        if not self.sequel.count:
            self.position.begin(&self.sequel)
            for k in range(gain.count):
                self.position.mark[gain.change[k].variable] = self.position.epoch
        for k in range(other.count):
            self.position.add(&self.sequel, other.change[k].variable, other.change[k].size)

    cdef bint _fit(self, Move* move, Losses losses) noexcept nogil:
        """Repair a move; or now and then leave it, to put the slopes to the test."""
        cdef Py_ssize_t drawn = move.count
        cdef Forecast forecast
        if uniform(&self.position.rng) < min(0.5, 1.0 / 64 + 2 * self.luck):
            forecast = self.rows.forecast(move)
            move.expected = forecast == HOLDS
            return forecast != BREAKS
        forecast = self.rows.repair(move, losses)
        if move.count > drawn:
            self.drought -= 1 - max(1.0 / 16, self.calls / (self.calls + 60 * EARLY_CALLS))
        return forecast == HOLDS

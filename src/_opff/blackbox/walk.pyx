"""The walk from point to point: a descent or an annealing that calls as little as it can."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from _opff.blackbox.batch cimport Batch
from _opff.blackbox.moves cimport Moves
from _opff.blackbox.position cimport GIVEN, Move, Position
from _opff.blackbox.proposer cimport Proposer
from _opff.blackbox.rows cimport Rows
from _opff.blackbox.screen cimport COSTS_TOO_MUCH, WORTH_A_CALL, Screen, Verdict
from _opff.blackbox.shuffle cimport spell_out
from _opff.blackbox.thermostat cimport Thermostat, draw_slack, passing_share, regulate, restart
from _opff.engine.arena cimport Arena

# Effort is counted in calls. These are what a proposal adds if it is dropped before any call, if
# that is one of the many that a keen screen drops, and if a constraint refuses it.
cdef double DROPPED = 1.0 / 16, SIFTED = 1.0 / 128, REFUSED = 1.0 / 4
# In an effort of n a price changes by about SWING of itself. The walk strays for STAY * n at most.
cdef double SWING = 0.4, STAY = 8


@cython.final
cdef class Walk(Arena):
    """While the current point is infeasible its energy is its penalty; after that, its objective.

    From a feasible point the walk goes to feasible points only, unless the stage puts a price on
    the penalty. Then it may stray, with an estimate for the objective, which is not called there.
    """

    cdef Position position
    cdef Rows rows
    cdef Moves moves
    cdef Batch batch
    cdef Proposer proposer
    cdef Screen screen
    cdef readonly bint feasible
    cdef readonly bint isolated  # Whether it has stayed where `go_to` put it.
    cdef readonly double energy
    cdef double strain, anchor  # The penalty while it strays, and the last objective called.
    cdef int64_t* home  # The point of that call.
    cdef double return_at  # The effort at which it goes back there.
    cdef public double thrift  # Scales the share of uphill moves that pass.
    cdef readonly double effort
    cdef public Py_ssize_t surprises  # Counts wrong forecasts. At 0 the slopes are measured again.

    cdef Thermostat thermostat
    cdef double length, end, heat, price  # Of the present stage.
    cdef bint roaming

    def __init__(self, Batch batch, Moves moves, Screen screen):
        self.position, self.rows, self.moves, self.batch = batch.position, batch.rows, moves, batch
        self.screen, self.proposer, self.thrift = screen, Proposer(batch, moves, screen), 1
        self.home = <int64_t*> self.zeros(self.position.n, sizeof(int64_t))
        self.thermostat.least_rise = INFINITY

    @property
    def finished(self):
        return self.effort >= self.end

    def descend(self, double patience):
        """Begin a descent, which ends after this much effort without a gain."""
        self.anneal(patience, 0)

    def anneal(self, double length, double heat, double price=0):
        """Begin an annealing of this much effort, in which at first `heat` of uphill moves pass."""
        self.length, self.end, self.heat = length, self.effort + length, heat
        if self.strain:
            self._go_to(self.home)
        self.price, self.roaming = price, False
        restart(&self.thermostat)

    def roam(self, double length):
        """Begin a stage in which every point below the batch's cutoff passes."""
        self.anneal(length, 0)
        self.roaming = True

    def advance(self, double seconds):
        """Walk until the stage is finished, the batch needs Python, or the time is up.

        Where a run is cut into such slices has no effect on its path.
        """
        if self.batch.needs_gil:
            self._advance(monotonic() + seconds)
        else:
            with nogil:
                self._advance(monotonic() + seconds)

    def go_to(self, x):
        """Make x the current point, feasible or not."""
        cdef Arena scratch = Arena()
        self.price = 0
        self._go_to(<int64_t*> scratch.hold(x, np.int64))
        self.isolated = True

    cdef int _go_to(self, const int64_t* x) except -1 nogil:
        self.batch.aim(0, x)
        self.batch.evaluate(1, True)
        self._accept(0)
        self.proposer.sequel.count = 0
        return 0

    cdef int _advance(self, double deadline) except -1 nogil:
        cdef Py_ssize_t surprises = self.surprises
        cdef double left, before
        while self.effort < self.end and not self.batch.must_return():
            if self.heat:
                left = (self.end - self.effort) / self.length
                self.thermostat.passing = self.thrift * passing_share(self.heat, left)
            before = self.effort
            self._step()
            if self.price:
                self._reprice(self.effort - before)
            if monotonic() > deadline or (surprises < 0 <= self.surprises):
                break
        return 0

    cdef int _reprice(self, double effort) except -1 nogil:
        """Let the price swing, so that the walk crosses the border again and again."""
        cdef double change = min(SWING * effort / self.position.n, 0.5)
        self.price *= 1 + (change if self.strain else -change)
        self.price = min(max(self.price, 1e-150), 1e150)
        if self.strain and self.effort > self.return_at:
            self._go_to(self.home)
        return 0

    cdef int _step(self) except -1 nogil:
        """Evaluate a batch, as full as it can soon be made, and take the best move that passes."""
        cdef Py_ssize_t k, count, feasible, ready = 0, wanted = self.batch.affordable()
        cdef double until = self.effort + 8 * wanted
        cdef Py_ssize_t refills = 4
        while ready < wanted and self.effort < until and refills:
            count, refills = ready, refills - 1
            while count < wanted and self.effort < until:
                if self._propose(count):
                    if self.batch.move[count].fresh:
                        self.proposer.note_call()
                    count += 1
                    wanted = wanted if self.batch.move[count - 1].fresh else 1
                else:
                    self.effort += SIFTED if self.screen.is_keen() else DROPPED
            if not self.feasible or self.price:
                self.batch.evaluate(count, True)
                return self._choose(count)
            feasible = self.batch.check(ready, count, False)
            for k in range(ready, count if self.batch.check_count else 0):
                self._compare_with_forecast(k, k < feasible)
            ready = feasible
            if self.batch.objective is None or wanted == 1:
                break
        self.batch.score(ready, ready)
        return self._choose(ready)

    cdef bint _propose(self, Py_ssize_t k) noexcept nogil:
        """Draw candidate k, and return whether it is worth evaluating."""
        cdef Move* move = &self.batch.move[k]
        cdef uint64_t* rng = &self.position.rng
        cdef Py_ssize_t other
        cdef double rise
        cdef Verdict verdict = WORTH_A_CALL
        if not self.proposer.propose(move, self.feasible, 8 if self.heat else 0.3):
            return False
        move.slack = draw_slack(&self.thermostat, rng)
        if self.roaming and self.feasible:
            move.slack = max(self.batch.cutoff - self.energy, 0.0)
        move.screened = move.kind != GIVEN and not self.proposer.forced
        if move.screened:
            verdict = self.screen.judge(move, self.price, self.strain)
        if verdict == COSTS_TOO_MUCH:
            regulate(&self.thermostat, False)
        if verdict != WORTH_A_CALL:
            return False
        spell_out(move, self.position)
        if not move.count:
            return False
        for other in range(k):
            if self.batch.move[other].key == move.key:
                return False
        self.batch.preview(k)
        if not self.feasible:
            return True
        if self.price:
            move.estimate = self.batch.values(k)[0]
            if self.batch.objective is not None:
                move.estimate = self.energy + self.screen.cost.guess(move, 0)
        elif not self.batch.holds(k, 0, self.batch.native_rows):
            self._compare_with_forecast(k, False)
            return False
        rise = self.batch.values(k)[0] - self.energy - self.price * self.strain
        if rise > move.slack:
            self.effort += DROPPED - SIFTED if self.screen.is_keen() else 0
            self._learn(k, rise)
            return False
        return move.fresh or not k  # A known point takes no place in a batch of calls.

    cdef void _compare_with_forecast(self, Py_ssize_t k, bint holds) noexcept nogil:
        """Learn from whether the rows held for candidate k."""
        cdef const Move* move = &self.batch.move[k]
        self.surprises += holds != move.expected
        if not move.expected:
            self.proposer.luck += (holds - self.proposer.luck) / 32
        if not holds:
            self.effort += REFUSED
            self.moves.judge(move, INFINITY)
            self.screen.learn_harm(move, self.batch.first_penalty(k))
            if not self.screen.graded:
                self.screen.learn_edge(move, False)

    cdef double _penalty_of(self, Py_ssize_t k) noexcept nogil:
        if self.batch.values(k)[0] < INFINITY or (self.feasible and not self.price):
            return 0
        return self.rows.penalty(self.batch.values(k) + 1, 0, self.rows.m)

    cdef double _rise_of(self, Py_ssize_t k) noexcept nogil:
        cdef double f = self.batch.values(k)[0], penalty = self._penalty_of(k)
        if not self.feasible:
            return -INFINITY if f < INFINITY else penalty - self.energy
        if penalty and self.batch.move[k].estimate < INFINITY:
            f = self.batch.move[k].estimate
        return f - self.energy + self.price * (penalty - self.strain)

    cdef int _choose(self, Py_ssize_t count) noexcept nogil:
        """Learn from each evaluated candidate, and accept the best that passes."""
        cdef Py_ssize_t k, best = -1
        cdef double rise, penalty, least = INFINITY
        cdef const Move* move
        for k in range(count):
            move, rise, penalty = &self.batch.move[k], self._rise_of(k), self._penalty_of(k)
            self.effort += REFUSED if penalty or not self.feasible else 1 if move.fresh else DROPPED
            self.surprises += not self.feasible and rise >= 0
            self.screen.learn_harm(move, penalty - (self.strain if self.feasible else self.energy))
            self._learn(k, rise)
            if rise <= move.slack and rise < least:
                best, least = k, rise
        if best < 0:
            return 0
        if least < 0 and not self.roaming:
            for k in range(count):
                if k != best and self._rise_of(k) < 0:
                    self.proposer.plan_also(&self.batch.move[best], &self.batch.move[k])
            self.proposer.plan(&self.batch.move[best])
            if not self.heat:
                self.end = self.effort + self.length
        self._accept(best)
        return 0

    cdef void _learn(self, Py_ssize_t k, double rise) noexcept nogil:
        """Update the estimates and the temperature. A fall over the cliff counts as infeasible."""
        cdef const Move* move = &self.batch.move[k]
        cdef double f = self.batch.values(k)[0]
        cdef bint falls = self.anchor < self.screen.cliff <= f < INFINITY
        if self.feasible and not self.price:
            self.screen.learn_edge(move, not falls)
        if self.feasible and falls:
            self.moves.judge(move, INFINITY)
            return
        if self.feasible:
            self.screen.learn_cost(move, f - self.anchor)
        if not self.price:
            self.screen.losses.learn(move, rise)
        self.moves.judge(move, rise)
        if 0 < rise < INFINITY:
            regulate(&self.thermostat, rise <= move.slack)
            if rise > 1e-12 * fabs(self.energy):  # Not mere rounding.
                self.thermostat.least_rise = min(rise, self.thermostat.least_rise * 1.01)

    cdef void _accept(self, Py_ssize_t k) noexcept nogil:
        cdef double f = self.batch.values(k)[0]
        cdef bint strays = self.feasible and self.price and f == INFINITY
        self.screen.follow(&self.batch.move[k], f < INFINITY)
        if strays and not self.strain:
            memcpy(self.home, self.position.x, self.position.n * sizeof(int64_t))
            self.return_at = self.effort + STAY * self.position.n
        if (f < INFINITY) != self.feasible and not strays:
            self._turn()
        self.strain, self.isolated = self._penalty_of(k) if strays else 0, False
        if f < INFINITY:
            self.energy = self.anchor = f
        else:
            self.energy = self.batch.move[k].estimate if strays else self._penalty_of(k)
        self.batch.commit(k)

    cdef void _turn(self) noexcept nogil:
        """Change the energy from the penalty to the objective, or back."""
        self.feasible = not self.feasible
        self.thermostat.least_rise = INFINITY
        restart(&self.thermostat)
        self.moves.swept = self.moves.sweeps = 0
        self.screen.turn()

"""The walk from point to point: a descent or an annealing that calls as little as it can."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from _opff.blackbox.batch cimport Batch
from _opff.blackbox.losses cimport Losses
from _opff.blackbox.moves cimport GIVEN, Moves
from _opff.blackbox.position cimport Change, Move, Position
from _opff.blackbox.rows cimport BREAKS, HOLDS, Forecast, Rows
from _opff.blackbox.thermostat cimport Thermostat, draw_slack, passing_share, regulate, restart
from _opff.engine.arena cimport Arena
from _opff.rng cimport below, uniform

# Effort is counted in calls. These are what a proposal adds if it is dropped before any call, and
# if a constraint refuses it.
cdef double DROPPED = 1.0 / 16, REFUSED = 1.0 / 4

# After this many proposals in a row without a call, one is tried whatever its losses say. An
# expensive function gets few calls, so the early ones are chosen with most care; later the search
# costs about as much as a quick function. A repaired move is a long shot, and for a long while
# counts for less.
cdef double EARLY_DROUGHT = 40, LATE_DROUGHT = 4, EARLY_CALLS = 500


@cython.final
cdef class Walk(Arena):
    """While the current point is infeasible its energy is its penalty; after that, its objective.

    From a feasible point the walk goes to feasible points only.
    """

    cdef Position position
    cdef Rows rows
    cdef Moves moves
    cdef Batch batch
    cdef Losses losses, idle_losses  # Of the present energy, and of the other.
    cdef readonly bint feasible
    cdef readonly bint isolated  # Whether it has stayed where `go_to` put it.
    cdef double energy
    cdef readonly double effort
    cdef public double goal  # `advance` returns once the best objective is this low.
    cdef public Py_ssize_t surprises  # How often the slopes have misled.
    cdef double luck  # How often a move that the slopes condemn turns out feasible.
    cdef Move sequel  # A move to try next, if it has any changes.

    cdef Thermostat thermostat
    cdef double length, end, heat  # Of the present stage.
    cdef double drought, longest_drought, calls

    def __init__(self, Batch batch, Moves moves):
        self.position, self.rows, self.moves, self.batch = batch.position, batch.rows, moves, batch
        self.losses, self.idle_losses = Losses(self.position.n), Losses(self.position.n)
        self.sequel.change = <Change*> self.zeros(self.position.n, sizeof(Change))
        self.goal, self.thermostat.least_rise = -INFINITY, INFINITY

    @property
    def finished(self):
        return self.effort >= self.end

    def descend(self, double patience):
        """Begin a descent, which ends after this much effort without a gain."""
        self.anneal(patience, 0)

    def anneal(self, double length, double heat):
        """Begin an annealing of this much effort, in which at first `heat` of uphill moves pass."""
        self.length, self.end, self.heat = length, self.effort + length, heat
        restart(&self.thermostat)

    def advance(self, double seconds):
        """Walk until that is finished, the goal is met, there are finds, or the time is up.

        Where a run is cut into such slices has no effect on its path.
        """
        if self.batch.needs_gil:
            self._advance(monotonic() + seconds)
        else:
            with nogil:
                self._advance(monotonic() + seconds)

    def visit(self, points, double seconds):
        """Evaluate distinct points in turn, at least one, and return how many. The walk stays.

        One whose objective is known to be of no use costs no call.
        """
        cdef Arena scratch = Arena()
        cdef const int64_t* target = <int64_t*> scratch.hold(points, np.int64)
        cdef Py_ssize_t count, done = 0, total = len(points)
        cdef double worth, deadline = monotonic() + seconds
        while done < total:
            count, worth = 0, max(self.batch.cutoff, self.batch.best_f)
            while done < total and count < max(self.batch.affordable(), 1):
                self._aim(count, target + done * self.position.n)
                count += not self.batch.values(count)[0] >= worth or worth == INFINITY
                done += 1
            self._evaluate_all(count, self.batch.best_f == INFINITY)
            if self._must_return() or monotonic() > deadline:
                break
        return done

    def go_to(self, x):
        """Make x the current point, feasible or not."""
        cdef Arena scratch = Arena()
        self._aim(0, <int64_t*> scratch.hold(x, np.int64))
        self._evaluate_all(1, True)
        self._accept(0)
        self.sequel.count, self.isolated = 0, True

    cdef void _aim(self, Py_ssize_t k, const int64_t* target) noexcept:
        self.position.aim(&self.batch.move[k], target)
        self.batch.preview(k)
        self.batch.move[k].fresh |= self.batch.objective is None  # A probe may have had it.

    cdef int _evaluate_all(self, Py_ssize_t count, bint fully) except -1 nogil:
        cdef Py_ssize_t feasible = self.batch.check(0, count, fully)
        if fully:
            feasible = self.batch.sift(0, count, 0, self.rows.m)
        return self.batch.score(feasible, count if fully else feasible)

    cdef bint _must_return(self) noexcept nogil:
        cdef bint has_finds = self.batch.has_finds
        self.batch.has_finds = False
        return has_finds or self.batch.best_f <= self.goal or not self.batch.affordable()

    cdef int _advance(self, double deadline) except -1 nogil:
        cdef Py_ssize_t surprises = self.surprises
        cdef double left
        while self.effort < self.end and not self._must_return():
            if self.heat:
                left = (self.end - self.effort) / self.length
                self.thermostat.passing = passing_share(self.heat, left)
            self._step()
            if monotonic() > deadline or (surprises < 0 <= self.surprises):
                break
        return 0

    cdef int _step(self) except -1 nogil:
        """Evaluate a batch, as full as it can soon be made, and take the best move that passes."""
        cdef Py_ssize_t k, count, feasible, ready = 0, wanted = self.batch.affordable()
        cdef double until = self.effort + 8 * wanted
        cdef Py_ssize_t refills = 4
        cdef double youth = EARLY_CALLS / (EARLY_CALLS + self.calls)
        self.longest_drought = LATE_DROUGHT + EARLY_DROUGHT * youth * youth
        while ready < wanted and self.effort < until and refills:
            count, refills = ready, refills - 1
            while count < wanted and self.effort < until:
                if self._propose(count):
                    if self.batch.move[count].fresh:
                        self.drought, self.calls = 0, self.calls + 1
                    count += 1
                    wanted = wanted if self.batch.move[count - 1].fresh else 1
                else:
                    self.effort += DROPPED
            if not self.feasible:
                self._evaluate_all(count, True)
                return self._choose(count)
            feasible = self.batch.check(ready, count, False)
            for k in range(ready, count if self.batch.check_count else 0):
                self._compare_with_forecast(&self.batch.move[k], k < feasible)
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
        self.drought += 1
        cdef bint forced = self.drought > self.longest_drought
        if not self._draw(move, forced):
            return False
        move.slack = draw_slack(&self.thermostat, rng)
        if move.kind != GIVEN and not forced and not self.losses.may_pass(move, rng):
            regulate(&self.thermostat, False)
            return False
        for other in range(k):
            if self.batch.move[other].key == move.key:
                return False
        self.batch.preview(k)
        if not self.feasible:
            return True
        if self.batch.native is not None and not self.batch.holds(k, 0, self.batch.native.layout.m):
            self._compare_with_forecast(move, False)
            return False
        rise = self.batch.values(k)[0] - self.energy
        if rise > move.slack:
            self._learn(move, rise)
            return False
        return move.fresh or not k  # A known point takes no place in a batch of calls.

    cdef bint _draw(self, Move* move, bint novel) noexcept nogil:
        """Draw a move and fit it to the rows. Return whether it has a chance to be feasible.

        If `novel`, a move to a known point is lengthened.
        """
        cdef uint64_t* rng = &self.position.rng
        cdef Py_ssize_t _, k
        cdef Forecast forecast
        self.position.begin(move)
        move.kind, move.expected = GIVEN, True
        for k in range(self.sequel.count):
            self.position.add(move, self.sequel.change[k].variable, self.sequel.change[k].size)
        self.sequel.count = 0
        if not self.feasible and not move.count and below(rng, 2):
            self.rows.relieve(move, self.losses)
            return move.count > 0
        if not move.count:
            self.moves.fill(move, self.losses, 8 if self.heat else 0.3)
        for _ in range(4 if novel else 0):
            if self.batch.dearest.memo.recall(move.key) == NULL:
                break
            self.moves.extend(move, self.losses)
        if not self.rows.m or not move.count:
            return move.count > 0
        if not self.feasible:
            self.rows.relieve(move, self.losses)
            return True
        if uniform(rng) < min(0.5, 1.0 / 64 + 2 * self.luck):  # Put the slopes to the test.
            forecast = self.rows.forecast(move)
            move.expected = forecast == HOLDS
            return forecast != BREAKS
        k = move.count
        forecast = self.rows.repair(move, self.losses)
        if move.count > k:
            self.drought -= 1 - max(1.0 / 16, self.calls / (self.calls + 60 * EARLY_CALLS))
        return forecast == HOLDS

    cdef void _compare_with_forecast(self, const Move* move, bint holds) noexcept nogil:
        self.surprises += holds != move.expected
        if not move.expected:
            self.luck += (holds - self.luck) / 32
        if not holds:
            self.effort += REFUSED
            self.moves.judge(move, INFINITY)

    cdef double _energy_of(self, Py_ssize_t k) noexcept nogil:
        cdef const double* values = self.batch.values(k)
        if self.feasible:
            return values[0]
        return -INFINITY if values[0] < INFINITY else self.rows.penalty(values + 1)

    cdef int _choose(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, best = -1
        cdef double rise, least = INFINITY
        cdef const Move* move
        for k in range(count):
            move, rise = &self.batch.move[k], self._energy_of(k) - self.energy
            self.effort += REFUSED if not self.feasible else 1 if move.fresh else DROPPED
            self.surprises += not self.feasible and rise >= 0
            self._learn(move, rise)
            if rise <= move.slack and rise < least:
                best, least = k, rise
        if best < 0:
            return 0
        if least < 0:
            self._plan_sequel(best, count)
            if not self.heat:
                self.end = self.effort + self.length
        self._accept(best)
        return 0

    cdef void _learn(self, const Move* move, double rise) noexcept nogil:
        self.losses.learn(move, rise)
        self.moves.judge(move, rise)
        if 0 < rise < INFINITY:
            regulate(&self.thermostat, rise <= move.slack)
            if rise > 1e-12 * fabs(self.energy):  # Not mere rounding.
                self.thermostat.least_rise = min(rise, self.thermostat.least_rise * 1.01)

    cdef void _plan_sequel(self, Py_ssize_t best, Py_ssize_t count) noexcept nogil:
        """After a gain, try the batch's other gains together; or else the same move, doubled."""
        cdef Py_ssize_t k, c
        cdef const Move* move = &self.batch.move[best]
        self.position.begin(&self.sequel)
        for c in range(move.count):
            self.position.mark[move.change[c].variable] = self.position.epoch
        for k in range(count):
            if k != best and self._energy_of(k) < self.energy:
                for c in range(self.batch.move[k].count):
                    self.position.add(
                        &self.sequel,
                        self.batch.move[k].change[c].variable,
                        self.batch.move[k].change[c].size,
                    )
        if not self.sequel.count:
            self.sequel.count = move.count
            for c in range(move.count):
                self.sequel.change[c] = Change(move.change[c].variable, 2 * move.change[c].size)

    cdef void _accept(self, Py_ssize_t k) noexcept nogil:
        self.losses.follow(&self.batch.move[k])
        if (self.batch.values(k)[0] < INFINITY) != self.feasible:
            self.feasible = not self.feasible
            self.thermostat.least_rise = INFINITY
            restart(&self.thermostat)
            self.moves.swept = self.moves.sweeps = 0
            with gil:
                self.losses, self.idle_losses = self.idle_losses, self.losses
        self.energy, self.isolated = self._energy_of(k), False
        self.batch.commit(k)

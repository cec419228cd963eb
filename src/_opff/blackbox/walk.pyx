"""The walk from point to point: a descent or an annealing that calls as little as it can."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t

import numpy as np

from _opff.blackbox.batch cimport Batch
from _opff.blackbox.losses cimport Losses
from _opff.blackbox.moves cimport GIVEN, Moves
from _opff.blackbox.position cimport Move, Position
from _opff.blackbox.proposer cimport Proposer
from _opff.blackbox.rows cimport Rows
from _opff.blackbox.thermostat cimport Thermostat, draw_slack, passing_share, regulate, restart
from _opff.engine.arena cimport Arena

# Effort is counted in calls. These are what a proposal adds if it is dropped before any call, and
# if a constraint refuses it.
cdef double DROPPED = 1.0 / 16, REFUSED = 1.0 / 4


@cython.final
cdef class Walk:
    """While the current point is infeasible its energy is its penalty; after that, its objective.

    From a feasible point the walk goes to feasible points only.
    """

    cdef Position position
    cdef Rows rows
    cdef Moves moves
    cdef Batch batch
    cdef Proposer proposer
    cdef Losses losses, idle_losses  # Of the present energy, and of the other.
    cdef readonly bint feasible
    cdef readonly bint isolated  # Whether it has stayed where `go_to` put it.
    cdef double energy
    cdef readonly double effort
    cdef public double goal  # `advance` returns once the best objective is this low.
    cdef public Py_ssize_t surprises  # How often the slopes have misled.

    cdef Thermostat thermostat
    cdef double length, end, heat  # Of the present stage.

    def __init__(self, Batch batch, Moves moves):
        self.position, self.rows, self.moves, self.batch = batch.position, batch.rows, moves, batch
        self.losses, self.idle_losses = Losses(self.position.n), Losses(self.position.n)
        self.proposer = Proposer(batch, moves)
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
        self.proposer.sequel.count, self.isolated = 0, True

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
        while ready < wanted and self.effort < until and refills:
            count, refills = ready, refills - 1
            while count < wanted and self.effort < until:
                if self._propose(count):
                    if self.batch.move[count].fresh:
                        self.proposer.note_call()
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
        if not self.proposer.propose(move, self.losses, self.feasible, 8 if self.heat else 0.3):
            return False
        move.slack = draw_slack(&self.thermostat, rng)
        cdef bint screened = move.kind != GIVEN and not self.proposer.forced
        if screened and not self.losses.may_pass(move, rng):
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

    cdef void _compare_with_forecast(self, const Move* move, bint holds) noexcept nogil:
        self.surprises += holds != move.expected
        if not move.expected:
            self.proposer.luck += (holds - self.proposer.luck) / 32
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
            for k in range(count):
                if k != best and self._energy_of(k) < self.energy:
                    self.proposer.plan_also(&self.batch.move[best], &self.batch.move[k])
            self.proposer.plan(&self.batch.move[best])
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

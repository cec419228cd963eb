"""Evaluates candidates, cheapest part first, and keeps the best point seen."""

cimport cython
from cpython.time cimport monotonic
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

import numpy as np

from _opff.blackbox.position cimport GIVEN, Change
from _opff.blackbox.rows cimport excess
from _opff.engine.evaluator cimport Sum


@cython.final
cdef class Batch(Arena):
    """Up to `size` moves from the current point.

    Each passes `preview` (what is free), `check` (the constraints' oracles) and, if feasible,
    `score` (the objective's). An objective is in the minimised sense, and infinite if undefined.
    """

    def __init__(
        self, Position position, Rows rows, Evaluator native, Oracle objective, double sign,
        list checks, Py_ssize_t size,
    ):
        cdef Py_ssize_t k, n = position.n
        cdef Oracle oracle
        self.position, self.rows, self.native, self.objective = position, rows, native, objective
        self.sign, self.size, self.stride = sign, size, 1 + rows.m
        self.native_rows = 0 if native is None else native.layout.m
        self.owned, self.check_count = list(checks), len(checks)
        self.checks = <PyObject**> self.zeros(len(checks), sizeof(PyObject*))
        for k, oracle in enumerate(checks):
            self.checks[k] = <PyObject*> oracle
        for oracle in checks + [objective] * (objective is not None):
            self.needs_gil |= oracle.caller is None or oracle.caller.needs_gil
            self.dearest = oracle
        self.move = <Move*> self.zeros(size, sizeof(Move))
        for k in range(size):
            self.move[k].change = <Change*> self.zeros(n, sizeof(Change))
        self.points = <int64_t*> self.zeros(size * n, sizeof(int64_t))
        self.keys = <uint64_t*> self.zeros(size, sizeof(uint64_t))
        self.table = <double*> self.zeros(size * self.stride, sizeof(double))
        self.best, self.finds = position.point.copy(), []
        self.best_x = <int64_t*> self.hold(self.best, np.int64)
        self.best_f, self.best_excess = INFINITY, NAN
        self.goal = self.cutoff = -INFINITY

    def keep_log(self, Py_ssize_t size):
        """Return arrays that will hold the last feasible points called, and their objectives."""
        points, values = np.zeros((size, self.position.n), np.int64), np.full(size, np.nan)
        self.log_x = <int64_t*> self.hold(points, np.int64)
        self.log_f, self.log_size = <double*> self.hold(values, np.float64), size
        return points, values

    def rows_at(self, points):
        """Return the rows' values at up to `size` distinct points. The objective is not called."""
        cdef Arena scratch = Arena()
        cdef Py_ssize_t k, count = min(len(points), self.size)
        cdef const int64_t* target = <int64_t*> scratch.hold(points, np.int64)
        values = np.empty((count, self.stride))
        for k in range(count):
            self.aim(k, target + k * self.position.n)
        self.check(0, count, True)
        memcpy(scratch.hold(values, np.float64), self.table, count * self.stride * sizeof(double))
        return values[:, 1:]

    def visit(self, points, double seconds):
        """Evaluate distinct points in turn, at least one, and return how many.

        One whose objective is known to be of no use costs no call. The current point stays.
        """
        cdef Arena scratch = Arena()
        cdef const int64_t* target = <int64_t*> scratch.hold(points, np.int64)
        cdef Py_ssize_t count, done = 0, total = len(points)
        cdef double useless, deadline = monotonic() + seconds
        while done < total:
            count, useless = 0, max(self.cutoff, self.best_f)
            while done < total and count < max(self.affordable(), 1):
                self.aim(count, target + done * self.position.n)
                count += not self.values(count)[0] >= useless or useless == INFINITY
                done += 1
            self.evaluate(count, self.best_f == INFINITY)
            if self.must_return() or monotonic() > deadline:
                break
        return done

    cdef Py_ssize_t affordable(self) noexcept nogil:
        """Return how many candidates the next batch may have."""
        if self.objective is None:
            return self.size
        return min(self.size, self.objective.limit - self.objective.calls)

    cdef bint must_return(self) noexcept nogil:
        """Whether Python must take over: for new finds, at the goal, or at the last call."""
        cdef bint has_finds = self.has_finds
        self.has_finds = False
        return has_finds or self.best_f <= self.goal or not self.affordable()

    cdef void aim(self, Py_ssize_t k, const int64_t* target) noexcept nogil:
        """Make a given point candidate k, and preview it."""
        self.position.aim(&self.move[k], target)
        self.preview(k)
        if self.objective is None:  # The constraints may know it from `rows_at`, yet unscored.
            self.move[k].fresh = True

    cdef int evaluate(self, Py_ssize_t count, bint fully) except -1 nogil:
        """Check and score the first candidates. This may reorder them."""
        cdef Py_ssize_t feasible = self.check(0, count, fully)
        if fully:
            feasible = self._sift(0, count, 0, self.rows.m)
        return self.score(feasible, count if fully else feasible)

    cdef void preview(self, Py_ssize_t k) noexcept nogil:
        """Fill in the native rows, and the objective if that is free to know, else NaN."""
        cdef Move* move = &self.move[k]
        cdef double* values = self.values(k)
        cdef const double* known = self.dearest.memo.recall(move.key)
        cdef const Sum* total
        cdef Py_ssize_t s
        move.fresh, values[0] = known == NULL, NAN
        if self.objective is not None and known != NULL:
            values[0] = self.sign * known[0] if fabs(known[0]) < INFINITY else INFINITY
        if self.native is None:
            return
        self._stage(move)
        cdef Py_ssize_t undefined = self.native.now.undefined
        for s in range(1, self.native.layout.m + 1):
            total = &self.native.sum[s]
            values[s] = NAN if total.up or total.down else total.value
            undefined -= total.up + total.down
        if self.objective is None:
            values[0] = INFINITY if undefined else self.native.now.objective
        self.native.rollback(0)

    cdef bint holds(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Whether the rows first:end hold for candidate k."""
        cdef const double* values = self.values(k) + 1
        cdef Py_ssize_t i
        for i in range(first, end):
            if excess(&self.rows.row[i], values[i]):
                return False
        return True

    cdef double first_penalty(self, Py_ssize_t k) noexcept nogil:
        """Return the penalty of the first constraint that fails. Later ones may be unknown."""
        cdef Py_ssize_t c, first, end = self.native_rows
        cdef double penalty = self.rows.penalty(self.values(k) + 1, 0, end)
        for c in range(self.check_count):
            first, end = end, end + (<Oracle> self.checks[c]).width
            penalty = penalty or self.rows.penalty(self.values(k) + 1, first, end)
        return penalty

    cdef Py_ssize_t check(self, Py_ssize_t first, Py_ssize_t end, bint fully) except -1 nogil:
        """Evaluate the constraints of candidates first:end; `fully`, even after one has failed.

        Otherwise the feasible candidates are moved to the front, and their end is returned.
        """
        cdef Py_ssize_t k, c, n = self.position.n
        cdef Py_ssize_t row = self.native_rows
        if not fully:
            end = self._sift(first, end, 0, row)
        for c in range(self.check_count):
            for k in range(first, end):
                self.keys[k] = self.move[k].key
                self.position.write(&self.move[k], self.points + k * n)
            (<Oracle> self.checks[c]).evaluate(
                self.points + first * n, self.keys + first, end - first,
                self.values(first) + 1 + row, self.stride,
            )
            if not fully:
                end = self._sift(first, end, row, (<Oracle> self.checks[c]).width)
            row += (<Oracle> self.checks[c]).width
        return end

    cdef int score(self, Py_ssize_t feasible, Py_ssize_t count) except -1 nogil:
        """Evaluate the objective of the first candidates, which are feasible, and note the best.

        The others, up to `count`, must have been checked fully.
        """
        cdef Py_ssize_t k, n = self.position.n
        cdef double* f
        if self.objective is not None:
            for k in range(feasible):
                self.keys[k] = self.move[k].key
                self.position.write(&self.move[k], self.points + k * n)
            self.objective.evaluate(self.points, self.keys, feasible, self.table, self.stride)
        for k in range(count):
            f = self.values(k)
            if k >= feasible or not fabs(f[0]) < INFINITY:
                f[0] = INFINITY
                self._note_violation(k)
                continue
            f[0] *= 1 if self.objective is None else self.sign
            if f[0] < self.best_f:
                self.best_f, self.best_excess = f[0], 0
                self.position.write(&self.move[k], self.best_x)
            if self.move[k].fresh and self.log_size:
                self._log(k)
            # A given point may be known from before the search, and not yet have been found.
            if f[0] < self.cutoff and (self.move[k].fresh or self.move[k].kind == GIVEN):
                self.position.write(&self.move[k], self.points)
                self.has_finds = True
                with gil:
                    self.finds.append((<char*> self.points)[:n * sizeof(int64_t)])
        return 0

    cdef void commit(self, Py_ssize_t k) noexcept nogil:
        """Make candidate k the current point."""
        self.position.commit(&self.move[k])
        self.rows.settle(self.values(k) + 1)
        if self.native is not None:
            self._stage(&self.move[k])
            self.native.commit()
            if self.native.is_stale():
                self.native.refresh()

    cdef void _exchange(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t i
        self.move[a], self.move[b] = self.move[b], self.move[a]
        for i in range(self.stride):
            self.values(a)[i], self.values(b)[i] = self.values(b)[i], self.values(a)[i]

    cdef Py_ssize_t _sift(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t row, Py_ssize_t rows
    ) noexcept nogil:
        """Move the candidates for which some rows hold to the front, and return their end."""
        cdef Py_ssize_t k
        for k in range(first, end):
            if self.holds(k, row, row + rows):
                if k > first:
                    self._exchange(first, k)
                first += 1
        return first

    cdef void _stage(self, const Move* move) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(move.count):
            self.native.stage(move.change[k].variable, move.change[k].size)
        self.native.propagate()

    cdef void _log(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t at = self.logged % self.log_size
        self.position.write(&self.move[k], self.log_x + at * self.position.n)
        self.log_f[at] = self.values(k)[0]
        self.logged += 1

    cdef void _note_violation(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        if self.best_f < INFINITY:
            return
        for i in range(self.rows.m):
            total += excess(&self.rows.row[i], self.values(k)[1 + i])
        if not total >= self.best_excess:
            self.best_excess = total
            self.position.write(&self.move[k], self.best_x)

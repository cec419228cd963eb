"""A linear picture of the constraints, which completes a move so that they hold after it."""

cimport cython
from libc.math cimport ceil, rint
from libc.stdint cimport uint64_t

import numpy as np

from _opff.blackbox.position cimport stride_for
from _opff.rng cimport below

cdef Py_ssize_t MOST_PARTNERS = 128
cdef double UNDEFINED = 1e9  # The penalty of a row that has no finite value.


cdef inline double cost(const Row* row, double value) noexcept nogil:
    return min(row.weight * excess(row, value), UNDEFINED * UNDEFINED)


@cython.final
cdef class Rows(Arena):
    """One chain of repairs yields swaps, one-hot shifts and exchanges within a permutation.

    The slopes only steer. Whether a point is feasible is for the rows' real values to say.
    """

    def __init__(self, Position position, lb, ub, tolerance, scale, is_exact):
        self.position, self.m = position, len(lb)
        self.row = <Row*> self.zeros(self.m, sizeof(Row))
        self.broken = <int32_t*> self.zeros(self.m, sizeof(int32_t))
        self.suspect = <int32_t*> self.zeros(self.m, sizeof(int32_t))
        cdef Py_ssize_t i
        cdef const double* given = <double*> self.hold(
            np.column_stack([lb, ub, tolerance, 1 / scale, is_exact]), np.float64
        )
        for i in range(self.m):
            self.row[i] = Row(given[0], given[1], given[2], given[3], 0, 0, 0, given[4] != 0, False)
            given += 5

    def set_slopes(self, rows, variables, slopes):
        """Replace all slopes. Each (row, variable) must be in range, and come at most once."""
        self.slopes, self.is_steering = Arena(), len(rows) > 0
        self.by_row = grouped(self.slopes, self.m, rows, variables, slopes)
        self.by_variable = grouped(self.slopes, self.position.n, variables, rows, slopes)
        cdef Py_ssize_t i, e
        cdef double steepest
        for i in range(self.m):
            steepest = 0
            for e in range(self.by_row.start[i], self.by_row.start[i + 1]):
                steepest = max(steepest, fabs(self.by_row.slope[e]))
            if steepest:
                self.row[i].weight = 1 / steepest

    cdef void settle(self, const double* values) noexcept nogil:
        """Take these as the values at the current point."""
        cdef Py_ssize_t i
        self.brokens = 0
        for i in range(self.m):
            self.row[i].value = values[i]
            if excess(&self.row[i], values[i]):
                self.broken[self.brokens] = <int32_t> i
                self.brokens += 1

    cdef double penalty(
        self, const double* values, Py_ssize_t first, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(first, end):
            total += cost(&self.row[i], values[i]) if fabs(values[i]) < INFINITY else UNDEFINED
        return total

    cdef Forecast forecast(self, const Move* move) noexcept nogil:
        self._begin(move)
        return self._verdict()

    cdef Forecast repair(self, Move* move, Losses losses) noexcept nogil:
        """Extend a move from a feasible point until it is predicted to end at one."""
        cdef Py_ssize_t i, given = move.count
        cdef double worse = 0
        self._begin(move)
        while move.count < 4 * given + 12:
            i = self._next_broken()
            if i < 0 or not self._mend(move, i, losses, &worse):
                break
        cdef Forecast verdict = self._verdict()
        if verdict == HOLDS and self.tight:
            self.tight -= 1
            self._fill(move, losses)
        return verdict

    cdef void _fill(self, Move* move, Losses losses) noexcept nogil:
        """Add the best of some random steps that promise a gain and break nothing."""
        cdef Py_ssize_t _, j
        cdef bint up
        cdef double loss, least = 0
        cdef Change step, best
        for _ in range(4 << below(&self.position.rng, 4)):
            j = below(&self.position.rng, self.position.n)
            up = self.position.room(j, True) > 0
            loss = losses.of(j, up).mean
            step = Change(j, 1 if up else -1)
            if loss < least and self.position.room(j, up) and not self._shift(step, False):
                best, least = step, loss
        if least < 0:
            self.position.add(move, best.variable, best.size)

    cdef void relieve(self, Move* move, Losses losses) noexcept nogil:
        """Extend a move from an infeasible point by the chain of repairs that helps most."""
        cdef Py_ssize_t i, best_count = max(move.count, 1), failures = 0
        cdef double worse = 0, least = INFINITY if not move.count else 0.0
        self._begin(move)
        while self.brokens and failures < 8 and move.count < 64 + self.position.n // 16:
            i = self._next_broken()
            if i < 0:
                i = self.broken[below(&self.position.rng, self.brokens)]
            failures += 1
            if self._mend(move, i, losses, &worse) and worse < least:
                least, best_count, failures = worse, move.count, 0
        self.position.shorten(move, best_count)

    cdef void _begin(self, const Move* move) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.suspects):
            self.row[self.suspect[k]].is_suspect = False
        self.suspects = 0
        for k in range(move.count):
            self._shift(move.change[k], True)

    cdef inline Row* _touch(self, Py_ssize_t i) noexcept nogil:
        cdef Row* row = &self.row[i]
        if row.mark != self.position.epoch:
            row.mark, row.level = self.position.epoch, row.value
        return row

    cdef double _shift(self, Change change, bint really) noexcept nogil:
        """Return what a change adds to the penalty; `really` moves the levels too."""
        cdef const Sparse* column = &self.by_variable
        cdef int64_t e
        cdef Row* row
        cdef double level, after, worse = 0
        for e in range(column.start[change.variable], column.start[change.variable + 1]):
            row = self._touch(column.index[e])
            level = row.level + column.slope[e] * change.size
            after = cost(row, level)
            worse += after - cost(row, row.level)
            if really:
                row.level = level
                if after and not row.is_suspect:
                    row.is_suspect, self.suspect[self.suspects] = True, column.index[e]
                    self.suspects += 1
        return worse

    cdef Py_ssize_t _next_broken(self) noexcept nogil:
        """Return a random suspect that is broken, or -1. Those found to hold are cleared."""
        cdef Py_ssize_t k
        cdef Row* row
        while self.suspects:
            k = below(&self.position.rng, self.suspects)
            row = &self.row[self.suspect[k]]
            if excess(row, row.level):
                return self.suspect[k]
            self.suspects -= 1
            row.is_suspect, self.suspect[k] = False, self.suspect[self.suspects]
        return -1

    cdef Forecast _verdict(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef const Row* row
        cdef Forecast verdict = HOLDS
        for k in range(self.suspects):
            row = &self.row[self.suspect[k]]
            if excess(row, row.level):
                if row.is_exact:
                    return BREAKS
                verdict = MAY_BREAK
        return verdict

    cdef bint _mend(self, Move* move, Py_ssize_t i, Losses losses, double* worse) noexcept nogil:
        """Add a change that takes row i toward its bounds, and add its penalty to `worse`.

        A random number of partners are tried, and more until one lowers the penalty. For an
        equality the one that lowers it most wins. Among equals, and for an inequality among all
        that lower it, the least loss for each unit of the row wins.
        """
        cdef uint64_t* rng = &self.position.rng
        cdef const Row* row = self._touch(i)
        cdef int64_t first = self.by_row.start[i], length = self.by_row.start[i + 1] - first
        if not length or not 0 < excess(row, row.level) < INFINITY:
            return False
        cdef double need = row.lb - row.level if row.level < row.lb else row.ub - row.level
        cdef int64_t _, room, at = below(rng, length), stride = stride_for(length, rng)
        cdef Py_ssize_t tried = 0, wanted = 1 << below(rng, 6)
        cdef double slope, steps, added, loss, least_added = INFINITY, least_loss = INFINITY
        cdef Change change, best
        cdef bint bold = below(rng, 2)  # Whether room beyond the need counts, for `_fill` to use.
        self.tight = 8 if row.lb < row.ub else self.tight
        for _ in range(length):
            at = at + stride if at + stride < length else at + stride - length
            change.variable = self.by_row.index[first + at]
            slope = self.by_row.slope[first + at]
            room = self.position.room(change.variable, (need > 0) == (slope > 0))
            if not room:
                continue
            steps = need / slope
            change.size = 1 if room == 1 else whole_steps(fabs(steps), room, row.lb == row.ub)
            change.size = change.size if steps > 0 else -change.size
            added = self._shift(change, False)
            added = added if row.lb == row.ub or added >= 0 else -1
            if added < least_added + 1e-9:
                loss = losses.guess(change.variable, steps > 0, rng)
                loss /= fabs(slope) if bold else min(fabs(slope), fabs(need))
                if added < least_added - 1e-9 or loss < least_loss:
                    best, least_added, least_loss = change, added, loss
            tried += 1
            if tried >= (wanted if least_added < 0 else MOST_PARTNERS):
                break
        if least_added == INFINITY:
            return False
        self.position.add(move, best.variable, best.size)
        worse[0] += self._shift(best, True)
        return True


cdef inline int64_t whole_steps(double steps, int64_t room, bint nearest) noexcept nogil:
    steps = rint(steps) if nearest else ceil(steps - 1e-9)
    return max(<int64_t> min(steps, <double> room), 1)


cdef Sparse grouped(Arena arena, Py_ssize_t count, keys, indices, slopes) except *:
    order = np.argsort(keys, kind="stable")
    starts = np.searchsorted(keys[order], np.arange(count + 1))
    cdef Sparse sparse
    sparse.start = <int64_t*> arena.hold(starts, np.int64)
    sparse.index = <int32_t*> arena.hold(indices[order], np.int32)
    sparse.slope = <double*> arena.hold(slopes[order], np.float64)
    return sparse

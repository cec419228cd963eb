"""The incremental evaluator: a point, with every sum and slope at it."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

import numpy as np

from _opff.engine.layout cimport Dense, Link
from _opff.engine.nodes cimport feed_items, node_value, refresh_nodes
from _opff.engine.pairs cimport add_row, pair_at
from _opff.engine.slopes cimport move_slopes, spread_term


@cython.final
cdef class Evaluator(Arena):
    """Moves are transactions: `stage` steps, `propagate`, then `commit` or `rollback`.

    A step costs the sums that hold its variable and the nodes above them. Rolling back restores
    sums from a log, so a rejected move leaves no rounding error and no NaN behind. Before the
    first `propagate` of a move, every variable may be staged once.
    """

    def __init__(self, Layout layout):
        self.layout, self.pairs = layout, layout.pairs
        self.point = np.zeros(layout.n)
        self.x = <double*> self.hold(self.point, np.float64)
        self.slope = <double*> self.zeros(layout.slots, sizeof(double))
        self.sum = <Sum*> self.zeros(layout.sums + layout.bins, sizeof(Sum))
        self.peak = <double*> self.zeros(layout.sums + layout.bins, sizeof(double))
        self.shift = <double*> self.zeros(layout.m + 1, sizeof(double))
        self.node = <double*> self.zeros(layout.nodes + 2 * layout.items, sizeof(double))
        self.worth, self.bin = self.node + layout.nodes, self.node + layout.nodes + layout.items
        self.steps = <Step*> self.zeros(MAX_DEPTH + layout.n, sizeof(Step))
        self.broken = <int32_t*> self.zeros(layout.m, sizeof(int32_t))
        self.place = <int32_t*> self.zeros(layout.m + 1, sizeof(int32_t))
        self.capacity = 6 * layout.reach + MAX_DEPTH * min(layout.reach, 512) + layout.slots
        self.log = <Undo*> self.zeros(self.capacity, sizeof(Undo))
        self.hurt = <Hurt*> self.zeros(self.capacity, sizeof(Hurt))
        self.waiting = <int32_t*> self.zeros(layout.levels, sizeof(int32_t))
        self.following = <int32_t*> self.zeros(layout.nodes + layout.feeders, sizeof(int32_t))
        self.is_waiting = <uint8_t*> self.zeros(layout.nodes + layout.feeders, 1)
        self.lazy = self.pairs.count > 12 * layout.n
        cdef Py_ssize_t s, j
        for s in range(layout.sums):
            self.sum[s].lo, self.sum[s].hi, self.sum[s].weight = layout.lo[s], layout.hi[s], 1
        for j in range(layout.n):
            self.x[j] = min(max(0.0, layout.lb[j]), layout.ub[j])
        with nogil:
            self.refresh()

    cdef double gain(self, Py_ssize_t j) noexcept nogil:
        """Return the objective's slope in x[j], nodes aside, after the staged steps."""
        cdef double slope = self.slope[j]
        cdef Py_ssize_t k
        if self.lazy:
            for k in range(self.depth):
                slope += self.steps[k].size * pair_at(self.pairs, self.steps[k].variable, j)
            self.work += 2 * self.depth
        return slope

    cdef void probe(self, Py_ssize_t j, double size, Totals* after) noexcept nogil:
        """Give the objective, penalty and counts that x[j] += size would bring."""
        cdef Totals before = self.now
        if self.layout.nodes:
            self._move_sums(j, size)
            self.propagate()
            after[0] = self.now
            self._restore(&before)
            return
        cdef int64_t e, first = self.layout.column[j], end = self.layout.column[j + 1]
        cdef const int32_t* slot_sum = self.layout.slot_sum
        cdef const Sum* row
        cdef double worse, change = 0
        cdef Py_ssize_t hurts = 0
        for e in range(first, end):
            row = &self.sum[slot_sum[e]]
            worse = violation(row, row.value + size * self.slope[e]) - violation(row, row.value)
            change += row.weight * worse
            hurts += worse > 0
        after[0] = before
        after.hurts += hurts
        after.penalty += change
        after.objective += size * self.gain(j)
        self.work += 10 + 2 * (end - first)

    cdef double penalty_change(self, const int32_t* flips, Py_ssize_t count) noexcept nogil:
        """Return what flipping these bits would add to the penalty, if every row is linear."""
        cdef const int64_t* column = self.layout.column
        cdef const int32_t* slot_sum = self.layout.slot_sum
        cdef double* shift = self.shift
        cdef double size, change = 0
        cdef const Sum* row
        cdef Py_ssize_t k, s
        cdef int64_t e
        for k in range(count):
            size = 1 - 2 * self.x[flips[k]]
            for e in range(column[flips[k]], column[flips[k] + 1]):
                shift[slot_sum[e]] += size * self.slope[e]
        for k in range(count):
            for e in range(column[flips[k]], column[flips[k] + 1]):
                s = slot_sum[e]
                row = &self.sum[s]
                change += row.weight * (
                    violation(row, row.value + shift[s]) - violation(row, row.value)
                )
                shift[s] = 0
            self.work += 3 + 4 * (column[flips[k] + 1] - column[flips[k]])
        return change

    cdef bint has_room(self) noexcept nogil:
        """Whether one more step can be staged and probed. The first four always can."""
        return self.depth < MAX_DEPTH and self.now.logged + 2 * self.layout.reach <= self.capacity

    cdef void stage(self, Py_ssize_t j, double size) noexcept nogil:
        """Do x[j] += size for now. Nodes are out of date until `propagate`."""
        cdef Step* step = &self.steps[self.depth]
        step.variable, step.size, step.before = j, size, self.now
        self._move_sums(j, size)
        self.depth += 1
        self.x[j] += size
        if self.layout.has_terms:
            self.work += move_slopes(self.layout, self.x, self.slope, j, size)
        if not self.lazy:
            self.work += add_row(self.pairs, self.slope, j, size)

    cdef void _move_sums(self, Py_ssize_t j, double size) noexcept nogil:
        cdef int64_t e, first = self.layout.column[j], end = self.layout.column[j + 1]
        cdef const int32_t* slot_sum = self.layout.slot_sum
        self.now.objective += size * self.gain(j)
        for e in range(first, end):
            if self.slope[e] != 0:
                self._add(slot_sum[e], size * self.slope[e], 0, 0)
        self.work += 15 + 5 * (end - first)

    cdef inline void _add(self, Py_ssize_t s, double change, int up, int down) noexcept nogil:
        """Change a sum other than the objective."""
        cdef Sum* total = &self.sum[s]
        cdef double before, worse, value = total.value
        cdef int64_t e
        self.log[self.now.logged] = Undo(s, value, total.up, total.down)
        self.now.logged += 1
        total.value = value + change
        total.up += up
        total.down += down
        if s <= self.layout.m:
            self.now.undefined += up + down
            before = violation(total, value)
            worse = violation(total, value + change) - before
            if worse != 0:
                self.now.penalty += total.weight * worse
                self.now.violation += worse
                self.hurt[self.now.hurts] = Hurt(s, before)
                self.now.hurts += worse > 0
            return
        for e in range(self.layout.readers.start[s], self.layout.readers.start[s + 1]):
            self._wake(self.layout.readers.item[e].index)

    cdef inline void _wake(self, int32_t k) noexcept nogil:
        if not self.is_waiting[k]:
            self.is_waiting[k] = True
            self.following[k] = self.waiting[self.layout.level[k]]
            self.waiting[self.layout.level[k]] = k + 1
            self.waiters += 1

    cdef inline void _exchange(self, Py_ssize_t s, double was, double now) noexcept nogil:
        """Change one term of a sum. Either value may be infinite."""
        cdef int up = 0, down = 0
        if not fabs(was) + fabs(now) < HUGE:
            up = (not now < HUGE) - (not was < HUGE)
            down = (not now > -HUGE) - (not was > -HUGE)
            was, now = finite_part(was), finite_part(now)
        if s:
            self._add(s, now - was, up, down)
        else:
            self.now.objective += now - was
            self.now.undefined += up + down
        self.work += 5

    cdef inline void _set(self, double* cached, double value) noexcept nogil:
        self.log[self.now.logged] = Undo(~(cached - self.node), cached[0], 0, 0)
        self.now.logged += 1
        cached[0] = value

    cdef void propagate(self) noexcept nogil:
        """Recompute, level by level, the nodes whose arguments have changed."""
        cdef Py_ssize_t level = 0
        cdef int32_t k
        cdef int64_t e
        cdef double old, new
        cdef const Link* use
        while self.waiters:
            while not self.waiting[level]:
                level += 1
            k = self.waiting[level] - 1
            self.waiting[level] = self.following[k]
            self.is_waiting[k] = False
            self.waiters -= 1
            self.work += 18
            if k >= self.layout.nodes:
                feed_items(self, k - self.layout.nodes)
                continue
            old, new = self.node[k], node_value(self, k)
            if new == old:
                continue
            self._set(&self.node[k], new)
            for e in range(self.layout.uses.start[k], self.layout.uses.start[k + 1]):
                use = &self.layout.uses.item[e]
                self._exchange(use.index, use.weight * old, use.weight * new)
        self.work += level >> 1

    cdef void _restore(self, const Totals* totals) noexcept nogil:
        cdef const Undo* undo = self.log + self.now.logged
        cdef const Undo* first = self.log + totals.logged
        cdef Sum* total
        while undo != first:
            undo -= 1
            if undo.index < 0:
                self.node[~undo.index] = undo.value
            else:
                total = &self.sum[undo.index]
                total.value, total.up, total.down = undo.value, undo.up, undo.down
        self.now = totals[0]

    cdef void rollback(self, Py_ssize_t depth) noexcept nogil:
        """Take back all but the first `depth` steps, which must have ended in a `propagate`."""
        cdef const Step* step
        if depth == self.depth:
            return
        while self.depth > depth:
            self.depth -= 1
            step = &self.steps[self.depth]
            self.x[step.variable] -= step.size
            if self.layout.has_terms:
                self.work += move_slopes(self.layout, self.x, self.slope, step.variable, -step.size)
            if not self.lazy:
                self.work += add_row(self.pairs, self.slope, step.variable, -step.size)
        self._restore(&self.steps[depth].before)

    cdef void commit(self) noexcept nogil:
        """Make the staged steps final."""
        cdef Py_ssize_t k, s
        if self.lazy:
            for k in range(self.depth):
                self.work += add_row(
                    self.pairs, self.slope, self.steps[k].variable, self.steps[k].size
                )
        for k in range(self.depth):
            self._watch(0, self.steps[k].before.objective, self.now.objective)
        for k in range(self.now.logged):
            s = self.log[k].index
            if s > 0:
                self._watch(s, self.log[k].value, self.sum[s].value)
                if s <= self.layout.m:
                    self.classify(s)
        self.work += 10 + 3 * self.now.logged
        self.depth = self.now.logged = self.now.hurts = 0
        if not self.brokens:
            self.now.penalty = self.now.violation = 0

    cdef inline void _watch(self, Py_ssize_t s, double was, double now) noexcept nogil:
        self.peak[s] = max(self.peak[s], fabs(was))
        self.cancelled |= self.peak[s] > 1e7 * (fabs(now) + 1)

    cdef inline void classify(self, Py_ssize_t row) noexcept nogil:
        """Enter a row in the list of broken ones, or take it out."""
        cdef bint is_broken = violation(&self.sum[row], self.sum[row].value) > 0
        cdef int32_t place = self.place[row]
        if is_broken and not place:
            self.broken[self.brokens] = <int32_t> row
            self.brokens += 1
            self.place[row] = <int32_t> self.brokens
        elif place and not is_broken:
            self.brokens -= 1
            self.broken[place - 1] = self.broken[self.brokens]
            self.place[self.broken[self.brokens]] = place
            self.place[row] = 0

    cdef void keep_outside(self, double objective, Py_ssize_t undefined) noexcept nogil:
        """Count in a part of the objective that the search keeps itself. It has no undo."""
        self.now.objective += objective - self.outside.objective
        self.now.undefined += undefined - self.outside.undefined
        self.outside.objective, self.outside.undefined = objective, undefined

    cdef void total_rows(self) noexcept nogil:
        """Add up the penalty afresh, as is needed when weights have changed."""
        cdef Py_ssize_t k
        cdef const Sum* row
        self.now.penalty = self.now.violation = 0
        for k in range(self.brokens):
            row = &self.sum[self.broken[k]]
            self.now.violation += violation(row, row.value)
            self.now.penalty += row.weight * violation(row, row.value)
        self.work += 3 * self.brokens

    cdef bint is_stale(self) noexcept nogil:
        """Whether a refresh is due. Unless sums have cancelled, they take under 1% of the work."""
        return self.work - self.refreshed > (4 if self.cancelled else 500) * self.layout.size

    cdef void refresh(self) noexcept nogil:
        """Compute every slope, sum and node from x alone."""
        cdef Py_ssize_t s, j, k, t
        cdef int64_t e
        cdef double value, term
        cdef const double* x = self.x
        cdef const Dense* block
        cdef Sum* total
        cdef const int32_t* factor

        memcpy(self.slope, self.layout.slot_linear, self.layout.slots * sizeof(double))
        for s in range(self.layout.sums):
            total = &self.sum[s]
            total.value, total.up, total.down = self.layout.constant[s], 0, 0
        for j in range(self.layout.n):
            if x[j] != 0:
                self.sum[0].value += x[j] * self.layout.slot_linear[j]
                for e in range(self.layout.column[j], self.layout.column[j + 1]):
                    self.sum[self.layout.slot_sum[e]].value += x[j] * self.slope[e]
        for j in range(self.layout.n):  # Each pair counts when its second variable comes.
            if x[j] != 0:
                self.sum[0].value += x[j] * (self.slope[j] - self.layout.slot_linear[j])
                self.work += add_row(self.pairs, self.slope, j, x[j])
        for s in range(self.layout.sums):
            if not self.layout.is_active[s]:
                continue
            for t in range(self.layout.term_start[s], self.layout.term_start[s + 1]):
                e = self.layout.factor_start[t]
                factor, value = self.layout.factor + e, self.layout.term_weight[t]
                if s or self.layout.factor_start[t + 1] - e > 2:
                    self.sum[s].value += spread_term(self.layout, x, self.slope, t, -1, value)
                elif (factor[0] | factor[1]) & 1:  # What Pairs leaves out of a negated pair.
                    for k in range(2):
                        if factor[1 - k] & 1:
                            term = -value if factor[k] & 1 else value
                            self.slope[factor[k] >> 1] += term
                            self.sum[0].value += term * x[factor[k] >> 1]
                    self.sum[0].value += value * (factor[0] & factor[1] & 1)
        for k in range(self.layout.blocks):
            block = &self.layout.block[k]
            for j in range(block.size):
                value = 0
                for t in range(block.size):
                    value += block.matrix[j * block.size + t] * x[block.variable[t]]
                self.slope[block.slot[j]] += value
                self.sum[block.owner].value += value * x[block.variable[j]] / 2
        refresh_nodes(self)

        self.now.objective = self.sum[0].value + self.outside.objective
        self.now.undefined = self.outside.undefined
        for s in range(self.layout.sums + self.layout.bins):
            self.peak[s] = fabs(self.sum[s].value)
            if s <= self.layout.m and self.layout.is_active[s]:
                self.now.undefined += self.sum[s].up + self.sum[s].down
                self.classify(s)
        self.total_rows()
        self.work += 2 * (self.layout.slots + self.layout.term_start[self.layout.sums])
        self.refreshed, self.cancelled = self.work, False

    def move(self, steps, Py_ssize_t kept):
        """Stage each (variable, size) in turn, and commit the first `kept` of them."""
        for j, size in steps:
            if not 0 <= j < self.layout.n or not self.has_room():
                raise ValueError(f"cannot stage a step of variable {j}")
            self.stage(j, size)
            self.propagate()
        self.rollback(min(max(kept, 0), self.depth))
        self.commit()
        if self.cancelled:
            self.refresh()

    def at(self, point):
        """Go to a point, and return the objective and the rows there."""
        self.point[:] = point
        with nogil:
            self.refresh()
        cdef Arena scratch = Arena()
        cdef Py_ssize_t s
        values = np.empty(self.layout.m + 1)
        cdef double* value = <double*> scratch.hold(values, np.float64)
        for s in range(self.layout.m + 1):
            value[s] = full_value(&self.sum[s])
        return values

    def predict(self, Py_ssize_t j, double size):
        """Return the objective, the penalty, and whether all is defined, after x[j] += size."""
        cdef Totals after = self.now
        if not 0 <= j < self.layout.n:
            raise ValueError(f"there is no variable {j}")
        self.probe(j, size, &after)
        return after.objective, after.penalty, not after.undefined

    def values(self):
        """Return the cached value of every sum but the objective."""
        return np.array([full_value(&self.sum[s]) for s in range(1, self.layout.sums)])

    def gains(self):
        """Return the objective's slope in each variable, nodes aside."""
        cdef Arena scratch = Arena()
        gains = np.empty(self.layout.n)
        memcpy(scratch.hold(gains, np.float64), self.slope, self.layout.n * sizeof(double))
        return gains

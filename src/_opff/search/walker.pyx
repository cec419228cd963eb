"""What all annealing searches share: cooling, row weights and the best point."""

from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memcmp, memcpy

import numpy as np

from _opff.engine.evaluator cimport Sum, violation

cdef double WEIGHT_STEP = 0.01
cdef double WEIGHT_RANGE = 1e9  # How far a weight may move from its first value, either way.

# Evenly spaced quantiles in a fixed, scattered order: cheaper than a logarithm for each move.
_quantiles = (np.random.default_rng(0).permutation(NOISES) + 0.5) / NOISES
_NOISE = np.resize(-np.log(_quantiles), NOISES + NOISE_RUN).astype(np.float32)


cdef class Walker(Arena):
    """A search that minimises F(x, M) by moves of one kind. A subclass supplies `step`."""

    def __init__(self, Layout layout, weights, uint64_t seed, Py_ssize_t keep):
        self.layout, self.state, self.rng = layout, Evaluator(layout), seed
        self.noise = <float*> self.hold(_NOISE, np.float32)
        self.floor, self.weighed = -INFINITY, layout.m
        self.best = self.state.point.copy()
        self.best_x = <double*> self.hold(self.best, np.float64)
        self.best_violation = self.best_value = INFINITY
        self.changed = <int32_t*> self.zeros(layout.n, sizeof(int32_t))
        self.is_changed = <uint8_t*> self.zeros(layout.n, 1)
        self.keep = keep if keep > 1 else 0
        self.kept, self.kept_values = np.zeros((self.keep, layout.n)), np.full(self.keep, INFINITY)
        self.kept_x = <double*> self.hold(self.kept, np.float64)
        self.kept_value = <double*> self.hold(self.kept_values, np.float64)
        self.first_weight = <double*> self.hold(np.append(0, weights), np.float64)
        cdef Py_ssize_t row
        for row in range(1, layout.m + 1):
            self.state.sum[row].weight = self.first_weight[row]
        self.state.total_rows()

    cdef void step(self) noexcept nogil:
        """Try moves for a few microseconds, and count that as work."""

    cdef void arrange(self, double* x) noexcept nogil:
        """Make x satisfy the rows that the moves take for granted, and index it."""

    cdef void publish(self) noexcept nogil:
        """End a run. A search with a state of its own shows the evaluator its best point."""

    def minimise_largest(self, Py_ssize_t count, double margin):
        """Take the largest of the last `count` rows for the objective, from the next `start`.

        At fixed weights, those rows are pushed to a level: `margin` below the best value.
        """
        self.weighed, self.margin = self.layout.m - min(max(count, 0), self.layout.m), margin

    cdef void _set_level(self, double level) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.weighed + 1, self.layout.m + 1):
            self.state.sum[row].hi = level
            self.state.classify(row)
        self.state.total_rows()
        self.state.work += 4 * (self.layout.m - self.weighed)

    def start(self, point):
        """Go to a point within the bounds, or as near as the moves allow. Forget the best."""
        cdef Arena scratch = Arena()
        cdef double* x = <double*> scratch.hold(np.array(point, np.float64), np.float64)
        with nogil:
            self.arrange(x)
            self._go(x)
            self._set_level(INFINITY)
            self.best_violation = self.best_value = INFINITY
            self.note()

    cdef void _go(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j, far = 0
        for j in range(self.layout.n):
            far += x[j] != self.state.x[j]
        far = far > 1000 and 4 * far > self.layout.n
        for j in range(self.layout.n):
            if x[j] != self.state.x[j]:
                self.touch(j)
                if far or fabs(x[j] - self.state.x[j]) > 1e15:  # Such a step could round.
                    self.state.x[j], far = x[j], True
                else:
                    self.state.stage(j, x[j] - self.state.x[j])
                    self.state.propagate()
                    self.state.commit()
        if far or self.state.cancelled or self.state.is_stale():
            self.state.refresh()
        self.state.work += 2 * self.layout.n

    def run(self, double hot, double cold, int64_t work):
        """Cool linearly from `hot` to `cold`, and return the work done.

        It returns early at F = 0: a feasible point at or below `floor`.
        """
        cdef int64_t began = self.state.work
        cdef double drift
        with nogil:
            while self.state.work - began < work:
                self.temperature = hot + (cold - hot) * (self.state.work - began) / work
                self.step()
                self.state.work += 10
                if self.layout.m:
                    self._reweigh()
                if self.state.is_stale():
                    drift = self.state.now.objective
                    self.state.refresh()
                    self.best_value += fabs(self.state.now.objective - drift)
                    self.note()
                if self.best_violation == 0 and self.best_value <= self.floor:
                    break
            self.publish()
        return self.state.work - began

    def refusals(self):
        """Return the latest rises in energy that were refused at temperature 0."""
        return np.array([self.samples[k] for k in range(min(self.sampled, SAMPLES))])

    cdef void accept(self) noexcept nogil:
        """Commit the staged move."""
        cdef Py_ssize_t k
        for k in range(self.state.depth):
            self.touch(self.state.steps[k].variable)
        self.state.commit()
        self.note()

    cdef void touch(self, Py_ssize_t j) noexcept nogil:
        if not self.is_changed[j]:
            self.is_changed[j] = True
            self.changed[self.changes] = <int32_t> j
            self.changes += 1

    cdef void note(self) noexcept nogil:
        """Save the current point if it is the best, at the cost of what changed since the last."""
        cdef double excess = 0, value = self.state.now.objective
        if self.state.now.undefined:
            excess = INFINITY
        elif self.weighed < self.layout.m:
            excess = self._largest(&value)
        elif self.state.brokens:
            excess = max(self.state.now.violation, 1e-300)
        if self.keep and excess == 0 and value < self.kept_value[self.worst_kept]:
            self._archive(value)
        if excess > self.best_violation:
            return
        if excess == self.best_violation and value >= self.best_value:
            return
        self.best_violation, self.best_value = excess, value
        if excess == 0 and self.weighed < self.layout.m:
            self._set_level(value - self.margin)
        cdef int32_t j
        while self.changes:
            self.changes -= 1
            j = self.changed[self.changes]
            self.best_x[j], self.is_changed[j] = self.state.x[j], False

    cdef double _largest(self, double* value) noexcept nogil:
        """Give the largest of the level rows, and return the violation of the others."""
        cdef Py_ssize_t k, row
        cdef double total = 0
        cdef const Sum* rows = self.state.sum
        value[0] = -INFINITY
        for k in range(self.state.brokens):
            row = self.state.broken[k]
            if row <= self.weighed:
                total += violation(&rows[row], rows[row].value)
            else:
                value[0] = max(value[0], rows[row].value)
        if value[0] == -INFINITY:
            for row in range(self.weighed + 1, self.layout.m + 1):
                value[0] = max(value[0], rows[row].value)
        return total

    cdef void _archive(self, double value) noexcept nogil:
        cdef Py_ssize_t k, n = self.layout.n
        self.state.work += self.keep + n // 4
        for k in range(self.keep):
            if fabs(self.kept_value[k] - value) <= 1e-6 * (1 + fabs(value)):
                if not memcmp(self.kept_x + k * n, self.state.x, n * sizeof(double)):
                    return
        memcpy(self.kept_x + self.worst_kept * n, self.state.x, n * sizeof(double))
        self.kept_value[self.worst_kept] = value
        for k in range(self.keep):
            if self.kept_value[k] > self.kept_value[self.worst_kept]:
                self.worst_kept = k

    cdef void _reweigh(self) noexcept nogil:
        """Raise the weight of each broken row; lower every weight while all rows hold."""
        cdef Py_ssize_t k, row
        cdef Sum* rows = self.state.sum
        cdef double factor
        cdef bint all_hold = True
        for k in range(self.state.brokens):
            row = self.state.broken[k]
            if row <= self.weighed:
                all_hold = False
                if rows[row].weight < WEIGHT_RANGE * self.first_weight[row]:
                    rows[row].weight *= 1 + WEIGHT_STEP
        if not all_hold:
            self.state.total_rows()
            return
        self.calm += 1
        if 64 * self.calm < self.layout.m:  # Batched, so that many rows cost no more than few.
            return
        factor = exp(-min(WEIGHT_STEP * self.calm, 0.5))
        self.calm = 0
        for row in range(1, self.weighed + 1):
            if rows[row].weight * WEIGHT_RANGE > self.first_weight[row]:
                rows[row].weight *= factor
        self.state.work += self.layout.m

"""A first-order method for a linear relaxation: primal-dual steps with Halpern's anchor."""

cimport cython
from libc.stdint cimport int32_t, int64_t

import numpy as np

from _opff.engine.arena cimport Arena


@cython.final
cdef class PrimalDual(Arena):
    """`problem` is an opff._methods.highs.LinearProblem. `steps` has a length for each variable,
    and then for each row's price. The method is Chambolle and Pock's.
    """

    cdef Py_ssize_t n, m
    cdef int64_t* start
    cdef int32_t* column
    cdef double* data
    cdef double* cost
    cdef double* low  # This and the next four have the n variables, and then the m rows.
    cdef double* high
    cdef double* step
    cdef double* moved
    cdef double* inner
    cdef double* anchor
    cdef double* reduced
    cdef double* ahead
    cdef readonly object point  # The variables, and then the prices.
    cdef int64_t count  # Of the iterations since the last restart.

    def __init__(self, problem, steps, point):
        self.n, self.m = len(problem.cost), len(problem.row_lb)
        self.start = <int64_t*> self.hold(problem.rows.indptr, np.int64)
        self.column = <int32_t*> self.hold(problem.rows.indices, np.int32)
        self.data = <double*> self.hold(problem.rows.data, np.float64)
        self.cost = <double*> self.hold(problem.cost, np.float64)
        self.low = <double*> self.hold(np.append(problem.lb, problem.row_lb), np.float64)
        self.high = <double*> self.hold(np.append(problem.ub, problem.row_ub), np.float64)
        self.point = np.array(point, np.float64)
        self.step = <double*> self.hold(steps, np.float64)
        self.moved = <double*> self.hold(self.point, np.float64)
        self.inner = <double*> self.zeros(self.n + self.m, sizeof(double))
        self.anchor = <double*> self.zeros(self.n + self.m, sizeof(double))
        self.reduced = <double*> self.zeros(self.n, sizeof(double))
        self.ahead = <double*> self.zeros(self.n, sizeof(double))

    def restart(self):
        """Anchor the iterations that follow at the latest point."""
        cdef Py_ssize_t k
        for k in range(self.n + self.m):
            self.inner[k] = self.anchor[k] = self.moved[k]
        self.count = 0

    def run(self, Py_ssize_t iterations, double weight):
        """A larger weight lengthens the steps of the prices, and shortens the others."""
        with nogil:
            for _ in range(iterations):
                self._iterate(weight)

    cdef void _iterate(self, double weight) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n
        cdef int64_t e
        cdef double total, step, pull = 1.0 / (self.count + 2), lightness = 1 / weight
        cdef double* inner = self.inner
        cdef double* moved = self.moved
        cdef double* reduced = self.reduced
        cdef double* ahead = self.ahead
        cdef const int32_t* column = self.column
        cdef const double* data = self.data
        for k in range(n):
            reduced[k] = self.cost[k]
        for i in range(self.m):
            total = inner[n + i]
            for e in range(self.start[i], self.start[i + 1]):
                reduced[column[e]] -= total * data[e]
        for k in range(n):
            total = inner[k] - lightness * self.step[k] * reduced[k]
            moved[k] = min(max(total, self.low[k]), self.high[k])
            ahead[k] = 2 * moved[k] - inner[k]
        for i in range(self.m):
            k, step = n + i, weight * self.step[n + i]
            total = -inner[k] / step
            for e in range(self.start[i], self.start[i + 1]):
                total += data[e] * ahead[column[e]]
            moved[k] = step * (min(max(total, self.low[k]), self.high[k]) - total)
        for k in range(n + self.m):
            inner[k] = (1 - pull) * (2 * moved[k] - inner[k]) + pull * self.anchor[k]
        self.count += 1

"""Moves for a tour under any rows. Its length refuses most of them before the rows are asked."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from _opff.engine.evaluator cimport Totals
from _opff.rng cimport below, draw
from _opff.search.walker cimport Walker, allowance, refuse, rise


cdef struct Run:  # Of stops. It is turned round if first > last.
    Py_ssize_t first, last


@cython.final
cdef class ConstrainedTourWalker(Walker):
    """Brings a city beside a near one: by a reversal, by moving a run, or by a swap.

    `route` is an opff._methods.auto.orders.constrained_tours.Route.
    """

    cdef Py_ssize_t n, cities, width  # The cities include the two ends of an open path.
    cdef const double* cost
    cdef const int32_t* near
    cdef bint is_directed
    cdef const double* origin  # Has the values of the variables that are no stops.
    cdef const int32_t* variable  # Of each stop.
    cdef const double* value  # Of each city.
    cdef const int32_t* city_of  # Each value above the least, or -1.
    cdef int32_t* city  # At each stop from -1 to n.
    cdef int32_t* stop
    cdef int32_t* moved

    def __init__(self, layout, weights, seed, keep, route):
        super().__init__(layout, weights, seed, keep)
        cost, near, self.is_directed = route.tsp.cost, route.tsp.near, route.tsp.is_directed
        self.n = n = len(route.variable)
        self.cities, self.width = near.shape
        self.cost = <double*> self.hold(cost, np.float64)
        self.near = <int32_t*> self.hold(near, np.int32)
        self.origin = <double*> self.hold(route.origin, np.float64)
        self.variable = <int32_t*> self.hold(route.variable, np.int32)
        value, city_of = np.sort(route.origin[route.variable]), np.full(layout.n, -1)
        city_of[(value - route.origin.min()).astype(np.int64)] = np.arange(n)
        self.value = <double*> self.hold(value, np.float64)
        self.city_of = <int32_t*> self.hold(city_of, np.int32)
        self.city = <int32_t*> self.hold(np.r_[n, :n, n + 1], np.int32) + 1
        self.stop = <int32_t*> self.hold(np.r_[:n, -1, n], np.int32)
        self.moved = <int32_t*> self.zeros(n, sizeof(int32_t))

    cdef void arrange(self, double* x) noexcept nogil:
        """Cities that come twice, or that are pinned elsewhere, give way to the missing ones."""
        cdef Py_ssize_t i, missing = 0
        cdef int32_t a
        for i in range(self.n):
            self.stop[i] = -1
        for i in range(self.n):
            a = self.city_of[<Py_ssize_t> (x[self.variable[i]] - self.layout.lb[0])]
            self.moved[i] = a if a >= 0 and self.stop[a] < 0 else -1
            if self.moved[i] >= 0:
                self.stop[a] = i
        for i in range(self.layout.n):
            x[i] = self.origin[i]
        for i in range(self.n):
            if self.moved[i] < 0:
                while self.stop[missing] >= 0:
                    missing += 1
                self.moved[i], self.stop[missing] = missing, i
            x[self.variable[i]] = self.value[self.moved[i]]
        self._settle(0, self.n - 1)

    cdef inline void _settle(self, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(low, high + 1):
            self.city[i], self.stop[self.moved[i]] = self.moved[i], i
        if self.cities == self.n:
            (self.city - 1)[0], self.city[self.n] = self.city[self.n - 1], self.city[0]

    cdef void step(self) noexcept nogil:
        cdef int64_t end = self.state.work + 4000
        while self.state.work < end:
            self.state.work += 40
            self._propose(draw(&self.rng))

    cdef inline void _propose(self, uint64_t bits) noexcept nogil:
        cdef Py_ssize_t i = below(&self.rng, self.n), j, far, gap
        cdef Py_ssize_t kind = bits & 7, is_after = bits >> 3 & 1
        cdef Run runs[3]
        self.tried += bits >> 4 & 7 == 0
        if bits >> 7 & 7:
            j = self.stop[self.near[self.city[i] * self.width + below(&self.rng, self.width)]]
        else:
            j = below(&self.rng, self.n)
        if kind < 2:
            runs[0] = Run(max(i, j) - 1 + is_after, min(i, j) + is_after)
            if 0 <= runs[0].last < runs[0].first < self.n:
                self._attempt(runs, 1, runs[0].last, runs[0].first)
        elif kind == 2:
            i, j = min(i, j - 1 + 2 * is_after), max(i, j - 1 + 2 * is_after)
            if 0 <= i < j - 1 and j < self.n:
                runs[0], runs[1], runs[2] = Run(j, j), Run(i + 1, j - 1), Run(i, i)
                self._attempt(runs, 3, i, j)
        else:  # The run from i to `far` goes into the gap after or before j, with i beside j.
            far = 0 if kind == 3 else below(&self.rng, 3 << (bits >> 10 & 7) * (kind & 1))
            far, gap = i + far if bits >> 13 & 1 else i - far, j - 1 + is_after
            runs[1] = Run(i, far) if is_after else Run(far, i)
            i, far = min(i, far), max(i, far)
            if 0 <= i and far < gap < self.n:
                runs[0] = Run(far + 1, gap)
                self._attempt(runs, 2, i, gap)
            elif -1 <= gap < i - 1 and far < self.n:
                runs[2] = Run(gap + 1, i - 1)
                self._attempt(runs + 1, 2, gap + 1, far)

    cdef inline double _cost(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.cost[self.city[i] * self.cities + self.city[j]]

    cdef inline void _attempt(
        self, const Run* runs, Py_ssize_t count, Py_ssize_t low, Py_ssize_t high
    ) noexcept nogil:
        """Try these runs in place of the stops low..high."""
        cdef Py_ssize_t i, j, k, first, last = low - 1
        cdef double allowed = allowance(self), change = -self._cost(high, high + 1)
        for k in range(count):
            i = min(runs[k].first, runs[k].last)
            change += self._cost(last, runs[k].first) - self._cost(i - 1, i)
            last = runs[k].last
            for i in range(last, runs[k].first if self.is_directed else last):
                change += self._cost(i + 1, i) - self._cost(i, i + 1)
                self.state.work += 2
        change += self._cost(last, high + 1)
        cdef Totals before = self.state.now
        if change - before.penalty > allowed and not before.undefined:
            refuse(self, change)  # Mending every row would not save it.
            return
        i = low
        for k in range(count):
            first, last = runs[k].first, runs[k].last
            for j in range(max(first - last, last - first) + 1):
                self.moved[i] = self.city[first + j if first < last else first - j]
                i += 1
        for i in range(low, high + 1):
            j = self.variable[i]
            if self.moved[i] != self.city[i]:
                self.state.stage(j, self.value[self.moved[i]] - self.state.x[j])
        self.state.propagate()
        change = rise(self, &before, &self.state.now)
        if change > allowed:
            refuse(self, change)
            self.state.rollback(0)
        else:
            self.accept()
            self._settle(low, high)

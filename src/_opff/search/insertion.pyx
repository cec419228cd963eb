"""Iterated greedy search, for costs that allow all the places of one item to be tried at once."""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memmove

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below, uniform


cdef class Insertion(Arena):
    """A round takes a few items out, improves the rest, puts each back at its best place, and
    improves the whole. To improve is to move each item in turn to its best place, while that gains.

    `data` has a row for each item. A subclass supplies `_cost` and `_best_place`.
    """

    cdef Py_ssize_t n, m, placed, calm, cursor
    cdef const double* data
    cdef double rounding
    cdef object items
    cdef int32_t* item  # Those that are out come last.
    cdef int32_t* turns
    cdef int32_t* saved  # The order that the round began with.
    cdef double saved_cost
    cdef readonly object best  # Since the start.
    cdef int32_t* best_item
    cdef readonly double least
    cdef readonly int64_t rounds
    cdef int64_t work
    cdef uint64_t rng

    def __init__(self, data, uint64_t seed):
        self.n, self.m = data.shape
        self.rng, self.rounding = seed, 1e-14 * np.abs(data).sum(axis=0).max()
        self.data = <double*> self.hold(data, np.float64)
        self.items, self.best = np.tile(np.arange(self.n, dtype=np.int32), (2, 1))
        self.item = <int32_t*> self.hold(self.items, np.int32)
        self.best_item = <int32_t*> self.hold(self.best, np.int32)
        self.turns = <int32_t*> self.hold(np.arange(self.n), np.int32)
        self.saved = <int32_t*> self.zeros(self.n, sizeof(int32_t))

    cdef double _cost(self, const int32_t* item) noexcept nogil:
        return 0

    cdef Py_ssize_t _best_place(self, int32_t item, Py_ssize_t was, double* gain) noexcept nogil:
        """Return its best place among the first `placed` - 1 items, and give the gain on `was`."""
        return was

    def cost(self, order):
        cdef Arena scratch = Arena()
        return self._cost(<int32_t*> scratch.hold(order, np.int32))

    def start(self, order, Py_ssize_t placed):
        """Begin with so many items of this order, and the others to be put in one by one."""
        self.items[:] = self.best[:] = order
        self.placed, self.calm, self.rounds = placed, 0, 0
        self.least, self.saved_cost = self._cost(self.item), INFINITY

    def run(self, double heat, Py_ssize_t most, int64_t work):
        """Take out up to `most` items a round, and accept its result by the Metropolis test."""
        cdef Py_ssize_t at
        with nogil:
            while self.work < work:
                if self.calm < self.placed:
                    self.cursor, at = (self.cursor + 1) % self.n, 0
                    while self.item[at] != self.turns[self.cursor]:
                        at += 1
                    self.work += 10 + at // 2
                    if at < self.placed:
                        self.calm = 1 if self._improve(at) else self.calm + 1
                elif self.placed < self.n:
                    self.placed += 1
                    self._improve(self.placed - 1)
                    self.calm = self.placed if self.placed < self.n else 0
                else:
                    self._turn_round(heat, most)
        work, self.work = self.work, 0
        return work

    cdef inline void _shift(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        cdef int32_t* item = self.item
        cdef int32_t moved = item[source]
        if source < target:
            memmove(item + source, item + source + 1, (target - source) * sizeof(int32_t))
        else:
            memmove(item + target + 1, item + target, (source - target) * sizeof(int32_t))
        item[target] = moved

    cdef bint _improve(self, Py_ssize_t at) noexcept nogil:
        cdef double gain = 0
        cdef Py_ssize_t last = self.placed - 1
        self._shift(at, last)
        self._shift(last, self._best_place(self.item[last], at, &gain))
        return gain > self.rounding

    cdef void _turn_round(self, double heat, Py_ssize_t most) noexcept nogil:
        cdef Py_ssize_t _out, j, k, size = self.n * sizeof(int32_t)
        cdef double cost = self._cost(self.item)
        if cost < self.least:
            self.least = cost
            memcpy(self.best_item, self.item, size)
        if cost <= self.saved_cost - heat * log(1 - uniform(&self.rng)):
            self.saved_cost = cost
            memcpy(self.saved, self.item, size)
        memcpy(self.item, self.saved, size)
        for _out in range(min(2 + below(&self.rng, most - 1), self.n - 1)):
            self._shift(below(&self.rng, self.placed), self.placed - 1)
            self.placed -= 1
        for k in range(self.n):
            j = below(&self.rng, k + 1)
            self.turns[j], self.turns[k] = self.turns[k], self.turns[j]
        self.calm, self.rounds = 0, self.rounds + 1
        self.work += 100 + self.n * (4 + self.m)


@cython.final
cdef class Ranking(Insertion):
    """Costs data[a, b] wherever item a comes before item b. The data is antisymmetric."""

    cdef double _cost(self, const int32_t* item) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double cost = 0
        for i in range(self.n):
            for j in range(i + 1, self.n):
                cost += self.data[item[i] * self.m + item[j]]
        return cost

    cdef Py_ssize_t _best_place(self, int32_t item, Py_ssize_t was, double* gain) noexcept nogil:
        cdef const double* row = self.data + item * self.m
        cdef Py_ssize_t k, best = was
        cdef double total = 0, most = -self.rounding / self.n
        for k in range(was, self.placed - 1):
            total += row[self.item[k]]
            if total >= most:
                most, best = total, k + 1
        total = 0
        for k in range(was - 1, -1, -1):
            total -= row[self.item[k]]
            if total >= most:
                most, best = total, k
        gain[0], self.work = most, self.work + 50 + 3 * self.placed // 2
        return best


@cython.final
cdef class FlowShop(Insertion):
    """The makespan of jobs that pass the machines in one order, and take data[job, machine].

    Taillard's heads and tails price all the places of a job in the time of a few makespans.
    """

    cdef double* head  # Row i: when each machine ends the first i jobs.
    cdef double* tail  # Row i: the time from each machine's start of the last i jobs to the end.
    cdef int32_t* head_job  # The jobs that those rows were worked out for, and then -1.
    cdef int32_t* tail_job

    def __init__(self, data, seed):
        super().__init__(data, seed)
        self.head = <double*> self.zeros((self.n + 1) * self.m, sizeof(double))
        self.tail = <double*> self.zeros((self.n + 1) * self.m, sizeof(double))
        self.head_job = <int32_t*> self.hold(np.full(self.n + 1, -1), np.int32)
        self.tail_job = <int32_t*> self.hold(np.full(self.n + 1, -1), np.int32)

    cdef double _cost(self, const int32_t* item) noexcept nogil:
        self._sweep(self.head, self.head_job, item, self.n, 1)
        return self.head[(self.n + 1) * self.m - 1]

    cdef inline void _sweep(
        self, double* rows, int32_t* known, const int32_t* job, Py_ssize_t count, int way
    ) noexcept nogil:
        """Bring the heads or tails up to date, from the first job that has changed."""
        cdef Py_ssize_t i, k, first = 0, m = self.m, side = 0 if way > 0 else m - 1
        cdef const double* time
        cdef double* row
        cdef double end
        while first < count and known[first] == job[first * way]:
            first += 1
        for i in range(first, count):
            known[i], known[i + 1] = job[i * way], -1
            end, row, time = 0, rows + i * m + side, self.data + known[i] * m + side
            for k in range(m):
                row[m + k * way] = end = max(end, row[k * way]) + time[k * way]
        self.work += count + (count - first) * m * 5 // 4

    cdef Py_ssize_t _best_place(self, int32_t item, Py_ssize_t was, double* gain) noexcept nogil:
        cdef Py_ssize_t _turn, i = was, best = was, ties = 1, count = self.placed - 1
        self._sweep(self.head, self.head_job, self.item, count, 1)
        self._sweep(self.tail, self.tail_job, self.item + count - 1, count, -1)
        cdef double span, before = self._span(item, was, INFINITY)
        cdef double least = before
        for _turn in range(count):
            i = i + 1 if i < count else 0
            span = self._span(item, i, least)
            if span <= least:
                ties = ties + 1 if span == least else 1
                if not below(&self.rng, ties):
                    least, best = span, i
        gain[0] = before - least
        return best

    cdef inline double _span(self, int32_t job, Py_ssize_t at, double enough) noexcept nogil:
        """Return the makespan with the job at this place, or a part of it above `enough`."""
        cdef const double* time = self.data + job * self.m
        cdef const double* head = self.head + at * self.m
        cdef const double* tail = self.tail + (self.placed - 1 - at) * self.m
        cdef double end = 0, span = 0
        cdef Py_ssize_t k
        for k in range(self.m):
            end = max(end, head[k]) + time[k]
            span = max(span, end + tail[k])
            if span > enough:
                break
        self.work += 6 + 2 * k
        return span

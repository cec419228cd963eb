"""Nagata's genetic algorithm with edge assembly crossover, on a population of closed tours."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below
from _opff.search.crossover cimport (
    Child,
    edge_cost,
    find_cycles,
    mate_in_a,
    set_mate,
    take_cycle,
    undo,
)

cdef enum:
    CHILDREN = 30  # Of one pair of parents.


@cython.final
cdef class Assembly(Arena):
    """Each tour A is crossed with another, and gives way to the child that gains most for the
    variety of edges that the population loses by it.

    `tsp` is an opff._methods.auto.orders.tsp.Tsp.
    """

    cdef Child child
    cdef Py_ssize_t n, size, turn
    cdef double rounding
    cdef object tours, lengths
    cdef int32_t* members  # The cities of each tour, then their places.
    cdef double* length
    cdef int32_t* ring  # Each member is crossed with the next in this order.
    cdef uint16_t* uses  # How many members have each edge.
    cdef double* entropy  # Of an edge with so many uses.
    cdef int32_t* chosen  # The ends that the best child moves, each with its mate.
    cdef readonly int64_t generation, changed_in

    def __init__(self, tsp, tours, uint64_t seed):
        cdef Child* child = &self.child
        child.n, child.width = tsp.near.shape
        child.is_directed, child.rng = tsp.is_directed, seed
        self.n = n = child.n
        self.size, self.rounding = len(tours), tsp.rounding
        child.cost = <double*> self.hold(tsp.cost, np.float64)
        child.near = <int32_t*> self.hold(tsp.near, np.int32)
        child.mate, child.moved, child.is_moved = self._ints(2), self._ints(2), self._ints(2)
        child.ends, child.cycle, child.scratch = self._ints(1), self._ints(1), self._ints(12)
        self.tours = np.zeros((self.size, 2 * n), np.int32)
        self.members = <int32_t*> self.hold(self.tours, np.int32)
        self.lengths = np.zeros(self.size)
        self.length = <double*> self.hold(self.lengths, np.float64)
        self.ring = <int32_t*> self.hold(np.arange(self.size), np.int32)
        self.uses = <uint16_t*> self.zeros(n * n, sizeof(uint16_t))
        share = np.maximum(np.arange(self.size + 3) / self.size, 1e-300)
        self.entropy = <double*> self.hold(-share * np.log(share), np.float64)
        self.chosen = self._ints(4)
        self.tours[:, :n] = tours
        cdef Py_ssize_t k
        cdef int32_t j
        for j in range(2 * self.n):
            child.mate[j] = mate_in_a(child, j)
        for k in range(self.size):
            child.city = self.members + 2 * self.n * k
            for j in range(self.n):
                child.city[self.n + child.city[j]] = j
                self.length[k] += edge_cost(child, 2 * j + 1, child.mate[2 * j + 1])
                self._uses(2 * j + 1, child.mate[2 * j + 1])[0] += 1

    cdef int32_t* _ints(self, Py_ssize_t each) except NULL:
        return <int32_t*> self.zeros(each * (self.n + 1), sizeof(int32_t))

    @property
    def order(self):
        """The shortest tour."""
        return self.tours[self.lengths.argmin(), : self.n].copy()

    def run(self, int64_t work):
        cdef Py_ssize_t j, k
        with nogil:
            while self.child.work < work:
                if not self.turn:
                    self.generation += 1
                    for k in range(self.size):
                        j = below(&self.child.rng, k + 1)
                        self.ring[j], self.ring[k] = self.ring[k], self.ring[j]
                k, self.turn = self.turn, (self.turn + 1) % self.size
                self._cross(self.ring[k], self.ring[self.turn])
        work, self.child.work = self.child.work, 0
        return work

    cdef inline uint16_t* _uses(self, int32_t tail, int32_t head) noexcept nogil:
        cdef Py_ssize_t a = self.child.city[tail >> 1], b = self.child.city[head >> 1]
        return self.uses + (a * self.n + b if self.child.is_directed or a < b else b * self.n + a)

    cdef inline bint _is_tail(self, int32_t end, int32_t mate) noexcept nogil:
        return end & 1 if self.child.is_directed else end < mate

    cdef void _cross(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Child* child = &self.child
        cdef Py_ssize_t c, k, count = 0, wanted = CHILDREN
        cdef double gain, loss, best = 0
        child.city = self.members + 2 * self.n * a
        child.place = child.city + self.n
        cdef Py_ssize_t cycles = find_cycles(child, self.members + 2 * self.n * b)
        for c in range(cycles):
            if below(&child.rng, cycles - c) >= wanted:
                continue
            wanted -= 1
            take_cycle(child, c)
            gain = self._weigh(&loss, 0)
            if gain > self.rounding and gain > best * max(loss, 1e-9):
                best, count = gain / max(loss, 1e-9), child.moves
                for k in range(count):
                    self.chosen[2 * k] = child.moved[k]
                    self.chosen[2 * k + 1] = child.mate[child.moved[k]]
            child.work += 300 + 70 * child.moves
            undo(child)
        if count:
            for k in range(count):
                set_mate(child, self.chosen[2 * k], self.chosen[2 * k + 1])
            self.length[a] -= self._weigh(&loss, 1)
            self._adopt()

    cdef void _adopt(self) noexcept nogil:
        """Put the child in the place of A."""
        cdef Child* child = &self.child
        cdef int32_t k, end = 1
        for k in range(self.n):
            child.scratch[k] = child.city[end >> 1]
            child.place[child.scratch[k]], end = k, child.mate[end] ^ 1
        memcpy(child.city, child.scratch, self.n * sizeof(int32_t))
        undo(child)
        self.changed_in, child.work = self.generation, child.work + 3 * self.n

    cdef double _weigh(self, double* loss, int step) noexcept nogil:
        """Return the child's gain and give the loss of entropy. With a step of 1, count it in."""
        cdef Child* child = &self.child
        cdef double gain = 0
        cdef Py_ssize_t k
        cdef int32_t end, old, new
        cdef uint16_t* uses
        loss[0] = 0
        for k in range(child.moves):
            end = child.moved[k]
            old, new = mate_in_a(child, end), child.mate[end]
            if old != new and self._is_tail(end, old):
                uses, gain = self._uses(end, old), gain + edge_cost(child, end, old)
                loss[0] += self.entropy[uses[0]] - self.entropy[uses[0] - 1]
                uses[0] -= step
            if old != new and self._is_tail(end, new):
                uses, gain = self._uses(end, new), gain - edge_cost(child, end, new)
                loss[0] += self.entropy[uses[0]] - self.entropy[uses[0] + 1]
                uses[0] += step
        return gain

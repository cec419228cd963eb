"""Nagata's edge assembly crossover, on a population of closed tours."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below

cdef enum:
    CHILDREN = 30  # Of one pair of parents.


@cython.final
cdef class Assembly(Arena):
    """The edges in which tours A and B differ fall into cycles that alternate between the two. A
    child is A with B's edges in one such cycle, and the resulting loops joined greedily. A gives
    way to the child that gains most for the variety of edges that the population loses by it.

    Cities go by their places in A. End 2k is that of the edge into place k, and end 2k + 1 that of
    the edge out of it. A directed edge always joins an odd end to an even one.
    """

    cdef Py_ssize_t n, width, size, turn
    cdef const double* cost
    cdef const int32_t* near
    cdef bint is_directed
    cdef double rounding
    cdef object tours, lengths
    cdef int32_t* members  # The cities of each tour, then their places.
    cdef double* length
    cdef int32_t* ring  # Each member is crossed with the next in this order.
    cdef uint16_t* uses  # How many members have each edge.
    cdef double* entropy  # Of an edge with so many uses.
    cdef int32_t* city  # Of A.
    cdef int32_t* place
    cdef int32_t* mate  # Of each end, in the child.
    cdef int32_t* moved  # The ends whose mate is not A's, or has not always been.
    cdef int32_t* is_moved
    cdef Py_ssize_t moves
    cdef int32_t* chosen  # The ends that the best child moves, each with its mate.
    cdef int32_t* ends  # Cycle c cuts A at the ends[cycle[c]:cycle[c + 1]].
    cdef int32_t* cycle
    cdef int32_t* scratch
    cdef int64_t work
    cdef uint64_t rng
    cdef readonly int64_t generation, changed_in

    def __init__(self, roads, tours, uint64_t seed):
        cost, near, self.is_directed, self.rounding = roads[:4]
        self.n, self.width = near.shape
        self.size, self.rng, n = len(tours), seed, self.n
        self.cost = <double*> self.hold(cost, np.float64)
        self.near = <int32_t*> self.hold(near, np.int32)
        self.tours = np.zeros((self.size, 2 * n), np.int32)
        self.members = <int32_t*> self.hold(self.tours, np.int32)
        self.lengths = np.zeros(self.size)
        self.length = <double*> self.hold(self.lengths, np.float64)
        self.ring = <int32_t*> self.hold(np.arange(self.size), np.int32)
        self.uses = <uint16_t*> self.zeros(n * n, sizeof(uint16_t))
        share = np.maximum(np.arange(self.size + 3) / self.size, 1e-300)
        self.entropy = <double*> self.hold(-share * np.log(share), np.float64)
        self.mate, self.moved, self.is_moved = self._ints(2), self._ints(2), self._ints(2)
        self.ends, self.cycle = self._ints(1), self._ints(1)
        self.chosen, self.scratch = self._ints(4), self._ints(12)
        self.tours[:, :n] = tours
        cdef Py_ssize_t k
        cdef int32_t j
        for j in range(2 * self.n):
            self.mate[j] = self._mate_in_a(j)
        for k in range(self.size):
            self.city = self.members + 2 * self.n * k
            for j in range(self.n):
                self.city[self.n + self.city[j]] = j
                self.length[k] += self._cost(2 * j + 1, self.mate[2 * j + 1])
                self._uses(2 * j + 1, self.mate[2 * j + 1])[0] += 1

    cdef int32_t* _ints(self, Py_ssize_t each) except NULL:
        return <int32_t*> self.zeros(each * (self.n + 1), sizeof(int32_t))

    @property
    def order(self):
        """The shortest tour."""
        return self.tours[self.lengths.argmin(), : self.n].copy()

    def run(self, int64_t work):
        cdef Py_ssize_t j, k
        with nogil:
            while self.work < work:
                if not self.turn:
                    self.generation += 1
                    for k in range(self.size):
                        j = below(&self.rng, k + 1)
                        self.ring[j], self.ring[k] = self.ring[k], self.ring[j]
                k, self.turn = self.turn, (self.turn + 1) % self.size
                self._cross(self.ring[k], self.ring[self.turn])
        work, self.work = self.work, 0
        return work

    cdef inline int32_t _mate_in_a(self, int32_t end) noexcept nogil:
        end += 1 if end & 1 else -1
        return 2 * self.n - 1 if end < 0 else 0 if end == 2 * self.n else end

    cdef inline double _cost(self, int32_t tail, int32_t head) noexcept nogil:
        return self.cost[self.city[tail >> 1] * self.n + self.city[head >> 1]]

    cdef inline uint16_t* _uses(self, int32_t tail, int32_t head) noexcept nogil:
        cdef Py_ssize_t a = self.city[tail >> 1], b = self.city[head >> 1]
        return self.uses + (a * self.n + b if self.is_directed or a < b else b * self.n + a)

    cdef inline bint _is_tail(self, int32_t end, int32_t mate) noexcept nogil:
        return end & 1 if self.is_directed else end < mate

    cdef inline void _point(self, int32_t end, int32_t mate) noexcept nogil:
        if not self.is_moved[end]:
            self.is_moved[end], self.moved[self.moves] = True, end
            self.moves += 1
        self.mate[end] = mate

    cdef inline void _join(self, int32_t one, int32_t other) noexcept nogil:
        self._point(one, other)
        self._point(other, one)

    cdef void _undo(self) noexcept nogil:
        cdef int32_t end
        while self.moves:
            self.moves -= 1
            end = self.moved[self.moves]
            self.mate[end], self.is_moved[end] = self._mate_in_a(end), False

    cdef void _cross(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t c, k, first, last, count = 0, wanted = CHILDREN
        cdef double gain, loss, best = 0
        self.city = self.members + 2 * self.n * a
        self.place = self.city + self.n
        cdef Py_ssize_t cycles = self._find_cycles(self.members + 2 * self.n * b)
        for c in range(cycles):
            if below(&self.rng, cycles - c) >= wanted:
                continue
            wanted, first, last = wanted - 1, self.cycle[c], self.cycle[c + 1] - 1
            for k in range(first, last + 1):
                self._join(self._mate_in_a(self.ends[k]), self.ends[k + 1 if k < last else first])
            self._mend(self.ends + first, last + 1 - first)
            gain = self._weigh(&loss, 0)
            if gain > self.rounding and gain > best * max(loss, 1e-9):
                best, count = gain / max(loss, 1e-9), self.moves
                for k in range(count):
                    self.chosen[2 * k] = self.moved[k]
                    self.chosen[2 * k + 1] = self.mate[self.moved[k]]
            self.work += 300 + 70 * self.moves
            self._undo()
        if count:
            for k in range(count):
                self._point(self.chosen[2 * k], self.chosen[2 * k + 1])
            self.length[a] -= self._weigh(&loss, 1)
            self._adopt()

    cdef void _adopt(self) noexcept nogil:
        cdef int32_t k, end = 1
        for k in range(self.n):
            self.scratch[k] = self.city[end >> 1]
            self.place[self.scratch[k]], end = k, self.mate[end] ^ 1
        memcpy(self.city, self.scratch, self.n * sizeof(int32_t))
        self._undo()
        self.changed_in, self.work = self.generation, self.work + 3 * self.n

    cdef double _weigh(self, double* loss, int step) noexcept nogil:
        """Return the child's gain and give the loss of entropy. With a step of 1, count it in."""
        cdef double gain = 0
        cdef Py_ssize_t k
        cdef int32_t end, old, new
        cdef uint16_t* uses
        loss[0] = 0
        for k in range(self.moves):
            end = self.moved[k]
            old, new = self._mate_in_a(end), self.mate[end]
            if old != new and self._is_tail(end, old):
                uses, gain = self._uses(end, old), gain + self._cost(end, old)
                loss[0] += self.entropy[uses[0]] - self.entropy[uses[0] - 1]
                uses[0] -= step
            if old != new and self._is_tail(end, new):
                uses, gain = self._uses(end, new), gain - self._cost(end, new)
                loss[0] += self.entropy[uses[0]] - self.entropy[uses[0] + 1]
                uses[0] += step
        return gain

    cdef inline int32_t _pick(self, const int32_t* free, int32_t k, int side) noexcept nogil:
        """Return an end at place k that is free, if there is one. Arcs allow only one side."""
        if not self.is_directed:
            side = free[2 * k] < 0 or (free[2 * k + 1] >= 0 and below(&self.rng, 2))
        return 2 * k + side

    cdef Py_ssize_t _find_cycles(self, const int32_t* other) noexcept nogil:
        """Walk by A and by B in turn, and cut a cycle off wherever the walk meets itself."""
        cdef Py_ssize_t i, j, n = self.n, cycles = 0, count = 0
        cdef int32_t* in_a = self.scratch  # The mate of each end, or -1 if it is shared or used.
        cdef int32_t* in_b = in_a + 2 * n
        cdef int32_t* seen = in_b + 2 * n  # The step, if any, at each place and parity.
        cdef int32_t* walk = seen + 2 * n  # The end by which each step leaves.
        cdef int32_t* free
        cdef int32_t k, end, at, tail = 2 * self.place[other[n - 1]] + 1
        for k in range(2 * n):
            in_a[k], seen[k] = self.mate[k], -1
        for k in range(n):
            end = 2 * self.place[other[k]]
            if self.mate[tail] == end:
                in_a[tail] = in_a[end] = in_b[tail] = in_b[end] = -1
            elif self.mate[tail - 1] == end + 1 and not self.is_directed:
                in_a[tail - 1] = in_a[end + 1] = in_b[tail] = in_b[end] = -1
            else:
                in_b[tail], in_b[end] = end, tail
            tail = end + 1
        for k in range(n):
            i, at = 0, k
            while i or in_a[2 * k + 1] >= 0 or (in_a[2 * k] >= 0 and not self.is_directed):
                free = in_b if i & 1 else in_a
                walk[i] = end = self._pick(free, at, 1 - (i & 1))
                seen[2 * at + (i & 1)], at = i, free[end] >> 1
                free[free[end]] = -1
                free[end], i = -1, i + 1
                j = seen[2 * at + (i & 1)]
                if j >= 0:
                    while i > j:
                        i -= 1
                        seen[(walk[i] & ~1) + (i & 1)] = -1
                        if not i & 1:
                            self.ends[count], count = walk[i], count + 1
                    _turn(self.ends + self.cycle[cycles], count - self.cycle[cycles])
                    cycles += 1
                    self.cycle[cycles] = count
        self.work += 100 + 7 * n + 70 * count
        return cycles

    cdef void _mend(self, const int32_t* ends, Py_ssize_t count) noexcept nogil:
        """Join the loops of the child, the smallest first."""
        cdef Py_ssize_t _join, j, k, least, loops = 0, n = self.n
        cdef int32_t* far = self.scratch  # From one end of a run of A to its other.
        cdef int32_t* loop = far + 2 * n  # Of each place.
        cdef int32_t* cut = loop + n  # The last place of each run; later, those of one loop.
        cdef int32_t* size = cut + n
        cdef int32_t* entry = size + n  # An end in each loop.
        cdef int32_t end, low, high
        for k in range(count):
            cut[k] = (ends[k] if ends[k] & 1 else self._mate_in_a(ends[k])) >> 1
        _sort(cut, count)
        for k in range(count):
            low, high = self._mate_in_a(2 * cut[k - 1 if k else count - 1] + 1), 2 * cut[k] + 1
            far[low], far[high], loop[cut[k]] = high, low, -1
        for k in range(count):
            if loop[cut[k]] < 0:
                size[loops], entry[loops], end = 0, 2 * cut[k] + 1, 2 * cut[k] + 1
                while not size[loops] or end != entry[loops]:
                    low, high = (far[end], end) if end & 1 else (end, far[end])
                    low, high, end = low >> 1, (high >> 1) + 1, self.mate[far[end]]
                    size[loops] += high - low + (n if high <= low else 0)
                    for j in range(low, high if low < high else n):
                        loop[j] = loops
                    for j in range(0 if low < high else high):
                        loop[j] = loops
                loops += 1
        self.work += 100 * count + n // 6
        for _join in range(1, loops):
            least = 0
            for k in range(loops):
                if size[k] < size[least]:
                    least = k
            end = entry[least]
            for k in range(size[least]):
                cut[k], end = end >> 1, self.mate[end] ^ 1
            low = loop[self._bridge(cut, size[least], loop)]
            for k in range(size[least]):
                loop[cut[k]] = low
            size[low], size[least] = size[low] + size[least], n + 1
            self.work += loops

    cdef int32_t _bridge(self, int32_t* inside, Py_ssize_t size, int32_t* loop) noexcept nogil:
        """Trade an edge of this loop and one of another at least cost. Return a place in that."""
        cdef Py_ssize_t _probe, k, e
        cdef int32_t u, v
        cdef int32_t best[2]
        cdef double least = INFINITY
        for k in range(size):
            u = inside[k]
            for e in range(self.city[u] * self.width, (self.city[u] + 1) * self.width):
                v = self.place[self.near[e]]
                if loop[v] != loop[u]:
                    self._try(u, v, &least, best)
        self.work += 3 * size * self.width
        if least == INFINITY:
            for _probe in range(3):
                u = inside[below(&self.rng, size)]
                for v in range(self.n):
                    if loop[v] != loop[u]:
                        self._try(u, v, &least, best)
        self._join(self.mate[best[0]], self.mate[best[1]])
        self._join(best[0], best[1])
        return best[1] >> 1

    cdef inline void _try(self, int32_t u, int32_t v, double* least, int32_t* best) noexcept nogil:
        cdef int32_t tail, head
        cdef double rise
        for tail in range(2 * u + self.is_directed, 2 * u + 2):
            for head in range(2 * v, 2 * v + 2 - self.is_directed):
                rise = self._cost(tail, head) + self._cost(self.mate[head], self.mate[tail])
                rise -= self._cost(tail, self.mate[tail]) + self._cost(self.mate[head], head)
                if rise < least[0]:
                    least[0], best[0], best[1] = rise, tail, head
                self.work += 8


cdef inline void _turn(int32_t* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count // 2):
        items[k], items[count - 1 - k] = items[count - 1 - k], items[k]


cdef void _sort(int32_t* items, Py_ssize_t count) noexcept nogil:
    """Shell's sort, which is quick on the few items that are usual."""
    cdef Py_ssize_t j, k, gap = count
    cdef int32_t item
    while gap > 1:
        gap = gap // 4 | 1
        for k in range(gap, count):
            item, j = items[k], k
            while j >= gap and items[j - gap] > item:
                items[j], j = items[j - gap], j - gap
            items[j] = item

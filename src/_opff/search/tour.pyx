"""Lin and Kernighan's search for a short closed tour, in steps of three edges, with kicks."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below

cdef enum:
    DEPTH = 8  # Steps in one chain.
    WALK = 12  # Steps among neighbours from one cut of a kick to the next.


cdef struct Step:  # Parts t1-t2, t3-t4 and t5-t6; joins t2-t3, t4-t5 and t6-t1. t5 may be -1.
    int32_t t3, t4, t5, t6
    double gain  # Of the chain so far, before t6 is joined to t1.


@cython.final
cdef class Tour(Arena):
    """A tour of five or more cities.

    `tsp` is an opff._methods.auto.orders.tsp.Tsp. A new edge leads to a `near` city.
    """

    cdef Py_ssize_t n, width
    cdef const double* cost
    cdef const int32_t* near
    cdef const double* near_cost
    cdef bint is_directed
    cdef double rounding
    cdef int32_t* city  # At each place. The places of the cities follow.
    cdef int32_t* place
    cdef int heading  # 1 or -1: the way that a directed tour runs through the places.
    cdef object cities, saved_cities
    cdef int32_t* saved  # The tour before the last kick.
    cdef int saved_heading
    cdef double rise  # In length, since then.

    cdef int32_t* queue  # A ring of the cities from which a chain may gain.
    cdef uint8_t* is_queued
    cdef Py_ssize_t head, waiting
    cdef int64_t* joined_in  # The last chain that gave each city a new edge.
    cdef int64_t chain, work
    cdef int32_t flipped[3 * DEPTH][4]
    cdef Py_ssize_t flips
    cdef uint64_t rng
    cdef readonly int64_t kicks  # Since the start.

    def __init__(self, tsp, uint64_t seed):
        cost, near = tsp.cost, tsp.near
        self.is_directed, self.rounding = tsp.is_directed, tsp.rounding
        self.n, self.width = near.shape
        self.rng = seed
        self.cost = <double*> self.hold(cost, np.float64)
        self.near = <int32_t*> self.hold(near, np.int32)
        self.near_cost = <double*> self.hold(np.take_along_axis(cost, near, 1), np.float64)
        self.cities, self.saved_cities = np.zeros((2, 2 * self.n), np.int32)
        self.city = <int32_t*> self.hold(self.cities, np.int32)
        self.place = self.city + self.n
        self.saved = <int32_t*> self.hold(self.saved_cities, np.int32)
        self.queue = <int32_t*> self.zeros(self.n, sizeof(int32_t))
        self.is_queued = <uint8_t*> self.zeros(self.n, 1)
        self.joined_in = <int64_t*> self.zeros(self.n, sizeof(int64_t))

    @property
    def order(self):
        """The best tour since the start."""
        if self.rise > 0:
            return self.saved_cities[: self.n][:: self.saved_heading].copy()
        return self.cities[: self.n][:: self.heading].copy()

    @property
    def is_settled(self):
        return not self.waiting

    def start(self, order, Py_ssize_t skip=0):
        """Take this tour. For None, go to a near city each time, passing over one in `skip`."""
        cdef Py_ssize_t k
        if order is None:
            self._nearest_neighbour_tour(skip)
        else:
            self.cities[: self.n] = order
        self.heading, self.rise, self.head, self.waiting = 1, -INFINITY, 0, self.n
        self.kicks = 0
        for k in range(self.n):
            self.place[self.city[k]], self.queue[k], self.is_queued[k] = k, self.city[k], True

    cdef void _nearest_neighbour_tour(self, Py_ssize_t skip) noexcept nogil:
        cdef Py_ssize_t k, e, best, n = self.n
        cdef int32_t* city = self.city
        cdef const double* row
        for k in range(n):
            city[k] = self.place[k] = k
        best = below(&self.rng, n)
        for k in range(n):  # The cities still to visit stand after place k.
            city[k], city[best] = city[best], city[k]
            self.place[city[k]], self.place[city[best]] = k, best
            for e in range(city[k] * self.width, (city[k] + 1) * self.width):
                best = self.place[self.near[e]]
                if best > k and not (skip and not below(&self.rng, skip)):
                    break
            else:
                best, row = k + 1, self.cost + city[k] * n
                for e in range(k + 2, n):
                    if row[city[e]] < row[city[best]]:
                        best = e
                self.work += 2 * (n - k)

    def run(self, int64_t work, bint may_kick):
        """Shorten the tour, and return the work done. Without kicks, it ends once it settles."""
        cdef int32_t a
        with nogil:
            while self.work < work and (self.waiting or may_kick):
                if not self.waiting:
                    self._kick()
                a = self.queue[self.head]
                self.head = self.head + 1 if self.head + 1 < self.n else 0
                self.waiting -= 1
                self.is_queued[a] = False
                if not self._chain(self._next(a, self.heading), a) and not self.is_directed:
                    self._chain(self._next(a, -self.heading), a)
        work, self.work = self.work, 0
        return work

    cdef inline int32_t _next(self, int32_t a, int way) noexcept nogil:
        cdef Py_ssize_t k = self.place[a] + way
        return self.city[0 if k == self.n else self.n - 1 if k < 0 else k]

    cdef inline int _way(self, int32_t a, int32_t b) noexcept nogil:
        return 1 if self._next(a, 1) == b else -1

    cdef inline Py_ssize_t _ahead(self, int32_t a, int32_t b, int way) noexcept nogil:
        """Return the number of steps from a to b."""
        cdef Py_ssize_t steps = (self.place[b] - self.place[a]) * way
        return steps + self.n if steps < 0 else steps

    cdef inline double _cost(self, int32_t a, int32_t b) noexcept nogil:
        return self.cost[a * self.n + b]

    cdef bint _chain(self, int32_t t1, int32_t t2) noexcept nogil:
        """Part t2 from t1, and make the best step from each loose end until closing gains."""
        cdef Step step
        cdef Py_ssize_t _depth, k
        cdef int32_t* flip
        cdef int32_t first = t2
        cdef double closed, gain = self._cost(t2, t1)
        self.chain += 1
        self.flips = 0
        for _depth in range(DEPTH):
            if not self._find(t1, t2, gain, &step):
                break
            closed = step.gain - self._cost(step.t6, t1)
            self._make(t1, t2, &step)
            if closed > self.rounding:
                self.heading = self._way(step.t6, t1)
                self.rise -= closed
                self._wake()
                return True
            self.joined_in[t2] = self.joined_in[step.t3] = self.chain
            self.joined_in[step.t4] = self.joined_in[step.t5] = self.chain
            t2, gain = step.t6, step.gain
        for k in range(self.flips - 1, -1, -1):
            flip = self.flipped[k]
            self._reverse(flip[0], flip[2], flip[1])
        self.heading = self._way(first, t1)
        return False

    cdef bint _find(self, int32_t t1, int32_t t2, double g0, Step* best) noexcept nogil:
        """Give the first step that gains when closed, or else the one that leaves most to spend."""
        cdef int way = self._way(t1, t2)
        cdef int turn, side
        cdef Py_ssize_t e, f, reach
        cdef int32_t t3, t4, t5, t6
        cdef double g1, g2, g3, g4
        cdef bint is_inside
        best.gain = 0
        self.work += 60
        for e in range(t2 * self.width, (t2 + 1) * self.width):
            t3, g1 = self.near[e], g0 - self.near_cost[e]
            if g1 <= 0:
                break
            reach = self._ahead(t2, t3, way)
            if t3 == t1 or (reach == 1 and not self.is_directed):
                continue
            for turn in range(self.is_directed, 2):  # At 1, t2..t3 is left as a loop to break.
                t4 = self._next(t3, way if turn else -way)
                g2 = g1 + self._cost(t4, t3)
                if not turn and g2 - self._cost(t4, t1) > self.rounding:
                    best[0] = Step(t3, t4, -1, t4, g2)
                    return True
                for f in range(t4 * self.width, (t4 + 1) * self.width):
                    t5, g3 = self.near[f], g2 - self.near_cost[f]
                    self.work += 13
                    if g3 <= 0:
                        break
                    is_inside = self._ahead(t2, t5, way) < reach
                    if t5 == t3 or t5 == t1 or (turn and not is_inside):
                        continue
                    for side in range(1 + turn - self.is_directed):
                        t6 = self._next(t5, way if is_inside and not side else -way)
                        if t6 == t4 or t6 == t1:
                            continue
                        g4 = g3 + self._cost(t6, t5)
                        if g4 - self._cost(t6, t1) > self.rounding:
                            best[0] = Step(t3, t4, t5, t6, g4)
                            return True
                        if g4 > best.gain and g4 > self.near_cost[t6 * self.width]:
                            if self.joined_in[t5] != self.chain or self.joined_in[t6] != self.chain:
                                best[0] = Step(t3, t4, t5, t6, g4)
        return best.gain > 0

    cdef void _make(self, int32_t t1, int32_t t2, const Step* step) noexcept nogil:
        cdef int32_t t3 = step.t3, t4 = step.t4, t5 = step.t5, t6 = step.t6
        cdef int way = self._way(t1, t2)
        if self._way(t4, t3) == way:
            self._flip(t1, t2, t4, t3)
            if t5 >= 0:
                self._flip(t1, t4, t6, t5)
        elif self._way(t6, t5) == way:
            self._flip(t1, t2, t6, t5)
            self._flip(t2, t5, t3, t4)
        else:  # Two runs trade places, and neither is reversed.
            self._flip(t1, t2, t3, t4)
            self._flip(t1, t3, t6, t5)
            self._flip(t3, t5, t2, t4)

    cdef inline void _flip(self, int32_t a, int32_t b, int32_t c, int32_t d) noexcept nogil:
        """Turn a b ... c d into a c ... b d, and note it."""
        cdef int32_t* flip = self.flipped[self.flips]
        flip[0], flip[1], flip[2], flip[3] = a, b, c, d
        self.flips += 1
        self._reverse(a, b, c)

    cdef void _reverse(self, int32_t a, int32_t b, int32_t c) noexcept nogil:
        """Reverse the run b..c that follows a, or the rest of the tour if that is shorter."""
        cdef int32_t* city = self.city
        cdef int32_t* place = self.place
        cdef Py_ssize_t _k, i = place[b], j = place[c], n = self.n
        if self._way(a, b) < 0:
            i, j = j, i
        cdef Py_ssize_t length = j - i + 1 + (n if j < i else 0)
        if 2 * length > n:
            i, j, length = j + 1, i - 1, n - length
        for _k in range(length // 2):
            i, j = 0 if i == n else i, n - 1 if j < 0 else j
            a, b = city[i], city[j]
            city[i], city[j], place[b], place[a] = b, a, i, j
            i, j = i + 1, j - 1
        self.work += 20 + length

    cdef void _wake(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef int32_t a
        for k in range(4 * self.flips):
            a = self.flipped[k >> 2][k & 3]
            if not self.is_queued[a]:
                self.queue[(self.head + self.waiting) % self.n], self.is_queued[a] = a, True
                self.waiting += 1

    cdef void _kick(self) noexcept nogil:
        """Undo the last kick if it did harm. Then cut near a random city: ABCD becomes ADCB."""
        cdef Py_ssize_t _step, j, k
        cdef int32_t cut[4]
        cdef int32_t after[4]
        cdef int32_t a = below(&self.rng, self.n)
        if self.rise > self.rounding:
            memcpy(self.city, self.saved, 2 * self.n * sizeof(int32_t))
            self.heading = self.saved_heading
        else:
            memcpy(self.saved, self.city, 2 * self.n * sizeof(int32_t))
            self.saved_heading = self.heading
        self.kicks, self.rise, self.flips = self.kicks + 1, 0, 0
        for k in range(4):
            for _step in range(WALK):
                a = self.near[a * self.width + below(&self.rng, self.width)]
            while self.is_queued[a]:
                a = below(&self.rng, self.n)
            self.is_queued[a], j = True, k
            while j and self.place[cut[j - 1]] * self.heading > self.place[a] * self.heading:
                cut[j], j = cut[j - 1], j - 1
            cut[j] = a
        for k in range(4):
            after[k], self.is_queued[cut[k]] = self._next(cut[k], self.heading), False
        for k in range(4):
            self.rise += self._cost(cut[k], after[k ^ 2]) - self._cost(cut[k], after[k])
        self._flip(cut[0], after[0], cut[3], after[3])
        self._flip(cut[0], cut[3], after[2], cut[2])
        self._flip(cut[3], cut[2], after[1], cut[1])
        self._flip(cut[2], cut[1], after[0], after[3])
        self.heading = self._way(cut[0], after[2])
        self._wake()
        self.work += 300 + self.n // 4

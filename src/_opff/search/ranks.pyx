"""Insertions into orders that are written with a bit for each pair: which comes first."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from _opff.engine.pairs cimport pair_at
from _opff.rng cimport uniform
from _opff.search.walker cimport Walker, allowance, refuse


@cython.final
cdef class RankWalker(Walker):
    """Prices every place for one item, on a quadratic objective, and draws one of them.

    `rankings` is an opff._methods.auto.ranks.Rankings.
    """

    cdef Py_ssize_t items, width, cursor
    cdef int32_t* first  # Of an item or a place: where its order starts, and where it ends.
    cdef int32_t* end
    cdef int32_t* before
    cdef int32_t* item  # At each place.
    cdef int32_t* passed
    cdef double* key

    def __init__(self, layout, weights, seed, keep, rankings):
        super().__init__(layout, weights, seed, keep)
        self.items, self.width = rankings.before.shape
        sizes = np.diff(rankings.start)
        self.first = <int32_t*> self.hold(rankings.start[:len(sizes)].repeat(sizes), np.int32)
        self.end = <int32_t*> self.hold(rankings.start[1:].repeat(sizes), np.int32)
        self.before = <int32_t*> self.hold(rankings.before, np.int32)
        self.item = <int32_t*> self.zeros(self.items, sizeof(int32_t))
        self.passed = <int32_t*> self.zeros(self.width, sizeof(int32_t))
        self.key = <double*> self.zeros(self.items, sizeof(double))

    cdef inline int32_t _literal(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        return self.before[a * self.width + b - self.first[a]]

    cdef void arrange(self, double* x) noexcept nogil:
        """Sort the items by how many others each precedes, and set the bits to match."""
        cdef Py_ssize_t a, b, place
        cdef int32_t literal
        for a in range(self.items):
            self.key[a] = uniform(&self.rng)
            for b in range(self.first[a], self.end[a]):
                literal = self._literal(a, b)
                self.key[a] += b != a and x[literal >> 1] == literal & 1
            place = a
            while place > self.first[a] and self.key[self.item[place - 1]] > self.key[a]:
                self.item[place] = self.item[place - 1]
                place -= 1
            self.item[place] = <int32_t> a
        for a in range(self.items):
            for b in range(a + 1, self.end[a]):
                literal = self._literal(self.item[a], self.item[b])
                x[literal >> 1] = 1 - (literal & 1)

    cdef void step(self) noexcept nogil:
        cdef int64_t end = self.state.work + 3000
        while self.state.work < end:
            self.cursor = self.cursor + 1 if self.cursor + 1 < self.items else 0
            self.tried += self.width // 2
            self._attempt(self.cursor)

    cdef void _attempt(self, Py_ssize_t place) noexcept nogil:
        cdef const double* x = self.state.x
        cdef Py_ssize_t k, to, count, best = place, way
        cdef int32_t j, other, moved = self.item[place]
        cdef double change, slope, margin, least = 0, mildest = INFINITY
        for way in range(-1, 2, 2):
            change, count, to = 0, 0, place + way
            while self.first[place] <= to < self.end[place]:
                j = self._literal(moved, self.item[to]) >> 1
                slope = self.state.slope[j]
                for k in range(count if self.state.pairs.count else 0):
                    other = self.passed[k]
                    slope += (1 - 2 * x[other]) * pair_at(self.state.pairs, j, other)
                self.state.work += 8 + 2 * count * (self.state.pairs.count > 0)
                self.passed[count] = j
                count += 1
                change += (1 - 2 * x[j]) * slope
                margin, mildest = change - allowance(self), min(mildest, change)
                if margin <= least:
                    best, least = to, margin
                to += way
        if best == place:
            refuse(self, mildest)
            return
        way = 1 if best > place else -1
        while place != best:
            j = self._literal(moved, self.item[place + way]) >> 1
            self.state.stage(j, 1 - 2 * x[j])
            self.item[place] = self.item[place + way]
            place += way
        self.item[place] = moved
        self.accept()

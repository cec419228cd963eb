"""Wedelin's in-the-middle heuristic, for set partitioning, packing and covering."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below


@cython.final
cdef class Bidding(Arena):
    """A variable is 1 where its reduced cost is negative. Each row in turn sets its price midway
    between its two cheapest variables, which is dual ascent, and then bids: it pushes the cheapest
    further down and the others up. As the bids harden, the rows come to agree on a point.

    Row i holds member[start[i]:start[i + 1]], and needs at least one of them if `covers[i]` and at
    most one if `packs[i]`.
    """

    cdef Py_ssize_t n, m
    cdef int64_t* start
    cdef int32_t* member
    cdef uint8_t* covers
    cdef uint8_t* packs
    cdef int32_t* order
    cdef readonly object reduced_costs, prices, bids
    cdef double* reduced
    cdef double* price
    cdef double* bid
    cdef uint64_t rng

    def __init__(self, Py_ssize_t n, start, member, covers, packs, uint64_t seed):
        self.n, self.m, self.rng = n, len(covers), seed
        self.start = <int64_t*> self.hold(start, np.int64)
        self.member = <int32_t*> self.hold(member, np.int32)
        self.covers = <uint8_t*> self.hold(covers, np.uint8)
        self.packs = <uint8_t*> self.hold(packs, np.uint8)
        self.order = <int32_t*> self.hold(np.arange(self.m), np.int32)
        self.reduced_costs, self.prices = np.zeros(n), np.zeros(self.m)
        self.bids = np.zeros(len(member))
        self.reduced = <double*> self.hold(self.reduced_costs, np.float64)
        self.price = <double*> self.hold(self.prices, np.float64)
        self.bid = <double*> self.hold(self.bids, np.float64)

    def sweep(self, double hardness, double least_bid, double memory):
        """Visit every row in random order, and return how many are broken afterwards."""
        cdef Py_ssize_t k, other, ones, broken = 0
        cdef int64_t e
        with nogil:
            for k in range(self.m):
                other = k + below(&self.rng, self.m - k)
                self.order[k], self.order[other] = self.order[other], self.order[k]
                self._visit(self.order[k], hardness, least_bid, memory)
            for k in range(self.m):
                ones = 0
                for e in range(self.start[k], self.start[k + 1]):
                    ones += self.reduced[self.member[e]] < 0
                broken += self.covers[k] if ones == 0 else self.packs[k] if ones > 1 else 0
        return broken

    cdef void _visit(
        self, Py_ssize_t row, double hardness, double least_bid, double memory
    ) noexcept nogil:
        cdef int64_t e, cheapest = -1, first = self.start[row], end = self.start[row + 1]
        cdef double cost, low = INFINITY, high = INFINITY, price = self.price[row]
        cdef double* reduced = self.reduced
        cdef double* bid = self.bid
        cdef const int32_t* member = self.member
        for e in range(first, end):  # Take back the price, and all but a memory of the bids.
            cost = reduced[member[e]] + price - (1 - memory) * bid[e]
            reduced[member[e]] = cost
            bid[e] *= memory
            if cost < high:
                high = cost
                if cost < low:
                    low, high, cheapest = cost, low, e
        if not self.packs[row]:
            low, high = max(low, 0), max(high, 0)
        if not self.covers[row]:
            low, high = min(low, 0), min(high, 0)
        price = self.price[row] = (low + high) / 2
        cdef double push = hardness * (high - low) + least_bid if price != 0 else 0
        for e in range(first, end):
            bid[e] += push
            reduced[member[e]] += push - price
        if cheapest >= 0:
            bid[cheapest] -= 2 * push
            reduced[member[cheapest]] -= 2 * push

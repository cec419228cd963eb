"""Wedelin's in-the-middle heuristic, for 0-1 problems with linear rows."""

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below
from _opff.search.knapsack cimport DOUBTFUL, STEPS, WIDTH, Item, Knapsack, find_margins, find_price

cdef double MOST_BID = 1e30  # Keeps a run finite if it diverges. Costs are scaled to about 1.
cdef double URGING = 0.15  # What each sweep adds to the urgency of the broken rows, in all.


cdef struct Row:
    int64_t first, end
    double low, high  # Of the load, with each variable that has a negative coefficient negated.
    double largest, unit
    double price
    double urgency  # Scales its least bid. It grows while the row is among the last to be broken.
    bint is_broken
    bint is_signed  # Some coefficient is negative.
    bint is_simple  # It asks for at least one of its literals, or for at most one, or both.


@cython.final
cdef class Bidding(Arena):
    """A variable is 1 where its reduced cost is negative. Each row in turn sets its price midway
    between the variables that it takes and those that it leaves, which is dual ascent, and then
    bids: it pushes each reduced cost toward what the variable would cost the row's best choice.
    As the bids harden, the rows come to agree on a point.

    `problem` is an opff._methods.highs.LinearProblem over bits.
    """

    cdef Py_ssize_t n, m
    cdef Row* row
    cdef int32_t* member
    cdef double* size
    cdef double* sign
    cdef int32_t* order
    cdef readonly object reduced_costs
    cdef object bids
    cdef double* reduced
    cdef double* bid
    cdef Knapsack knapsack
    cdef uint64_t rng
    cdef readonly Py_ssize_t broken  # How many rows the last sweep left broken.

    def __init__(self, problem, uint64_t seed):
        rows = problem.rows
        self.n, self.m, self.rng = len(problem.cost), len(problem.row_lb), seed
        self.row = <Row*> self.zeros(self.m, sizeof(Row))
        self.member = <int32_t*> self.hold(rows.indices, np.int32)
        self.size = <double*> self.hold(np.abs(rows.data), np.float64)
        self.sign = <double*> self.hold(np.sign(rows.data), np.float64)
        self.order = <int32_t*> self.hold(np.arange(self.m), np.int32)
        self.reduced_costs, self.bids = np.zeros(self.n), np.zeros(len(rows.data))
        self.reduced = <double*> self.hold(self.reduced_costs, np.float64)
        self.bid = <double*> self.hold(self.bids, np.float64)
        self.knapsack.cost = <double*> self.zeros(self.n, sizeof(double))
        self.knapsack.margin = <double*> self.zeros(self.n, sizeof(double))
        self.knapsack.items = <Item*> self.zeros(self.n, sizeof(Item))
        self.knapsack.table = <int32_t*> self.zeros((DOUBTFUL + 3) * WIDTH, sizeof(int32_t))

        cdef const int64_t* start = <int64_t*> self.hold(rows.indptr, np.int64)
        cdef const double* low = <double*> self.hold(problem.row_lb, np.float64)
        cdef const double* high = <double*> self.hold(problem.row_ub, np.float64)
        cdef Py_ssize_t i
        for i in range(self.m):
            self.row[i] = self._read(start[i], start[i + 1], low[i], high[i])

    cdef Row _read(self, int64_t first, int64_t end, double low, double high) noexcept:
        cdef double negated = 0, largest = 0, total = 0, unit = 0, size, rest
        cdef bint is_whole = True
        cdef int64_t e
        for e in range(first, end):
            size = self.size[e]
            negated += size * (self.sign[e] < 0)
            largest, total = max(largest, size), total + size
            is_whole &= size == floor(size)
            while is_whole and size and unit != 1:  # Euclid.
                rest = unit % size
                unit, size = size, rest
        if not is_whole or largest > STEPS * unit:
            unit = largest / STEPS
        rest = 0 if is_whole else 1e-9 * largest
        low = low + negated - rest if low + negated > 0 else -INFINITY
        high = high + negated + rest if high + negated < total else INFINITY
        return Row(
            first, end, low, high, largest, unit, 0, 1, False, negated > 0,
            is_whole and largest == 1 and end - first > 1
            and low in (1, -INFINITY) and high in (1, INFINITY),
        )

    def start(self, cost, prices):
        """Withdraw all bids, and begin at these costs and prices."""
        cdef Arena scratch = Arena()
        cdef const double* price = <double*> scratch.hold(prices, np.float64)
        cdef Py_ssize_t i
        cdef int64_t e
        self.reduced_costs[:], self.bids[:] = cost, 0
        for i in range(self.m):
            self.row[i].price, self.row[i].urgency = price[i], 1
            for e in range(self.row[i].first, self.row[i].end):
                self.reduced[self.member[e]] -= price[i] * self.sign[e] * self.size[e]

    def sweep(self, double hardness, double least_bid, double memory):
        """Visit every row in random order, and return the work done."""
        cdef Py_ssize_t k, other
        cdef int64_t e
        cdef double load
        cdef Row* row
        cdef bint is_one
        with nogil:
            self.broken = self.knapsack.work = 0
            for k in range(self.m):
                other = k + below(&self.rng, self.m - k)
                self.order[k], self.order[other] = self.order[other], self.order[k]
                row = &self.row[self.order[k]]
                if row.is_simple:
                    self._visit(row, hardness, least_bid * row.urgency, memory)
                elif row.end > row.first:
                    self._visit_knapsack(row, hardness, least_bid * row.urgency, memory)
            for k in range(self.m):
                row, load = &self.row[k], 0
                for e in range(row.first, row.end):
                    is_one = self.reduced[self.member[e]] < 0
                    load += self.size[e] * (is_one == (self.sign[e] > 0))
                row.is_broken = not row.low <= load <= row.high
                self.broken += row.is_broken
            for k in range(self.m):
                if self.row[k].is_broken:
                    self.row[k].urgency += URGING / self.broken
        return self.knapsack.work + 5 * len(self.bids) + 30 * self.m

    cdef void _visit(
        self, Row* row, double hardness, double least_bid, double memory
    ) noexcept nogil:
        cdef int64_t e, cheapest = -1
        cdef double cost, low = INFINITY, high = INFINITY, price = row.price
        cdef double* reduced = self.reduced
        cdef double* bid = self.bid
        cdef const int32_t* member = self.member
        cdef const double* sign = self.sign
        cdef bint is_signed = row.is_signed
        for e in range(row.first, row.end):  # Take back the price, and the bids but for a memory.
            cost = reduced[member[e]] * (sign[e] if is_signed else 1)
            cost += price - (1 - memory) * bid[e]
            reduced[member[e]] = cost
            bid[e] *= memory
            if cost < high:
                high = cost
                if cost < low:
                    low, high, cheapest = cost, low, e
        if row.high != 1:
            low, high = max(low, 0), max(high, 0)
        if row.low != 1:
            low, high = min(low, 0), min(high, 0)
        price = row.price = (low + high) / 2
        cdef double push = min(hardness * (high - low), MOST_BID) + least_bid if price != 0 else 0
        for e in range(row.first, row.end):
            bid[e] += push
            reduced[member[e]] += push - price
        if cheapest >= 0:
            bid[cheapest] -= 2 * push
            reduced[member[cheapest]] -= 2 * push
        for e in range(row.first, row.end if is_signed else 0):
            reduced[member[e]] *= sign[e]

    cdef void _visit_knapsack(
        self, Row* row, double hardness, double least_bid, double memory
    ) noexcept nogil:
        cdef Knapsack* sack = &self.knapsack
        cdef const int32_t* member = self.member + row.first
        cdef const double* sign = self.sign + row.first
        cdef double* bid = self.bid + row.first
        cdef double push = 0
        cdef Py_ssize_t k
        sack.count, sack.size = row.end - row.first, self.size + row.first
        sack.low, sack.high, sack.largest, sack.unit = row.low, row.high, row.largest, row.unit
        for k in range(sack.count):
            sack.cost[k] = sign[k] * self.reduced[member[k]] + row.price * sack.size[k]
            sack.cost[k] -= (1 - memory) * bid[k]
        row.price = find_price(sack)
        cdef bint binds = find_margins(sack, row.price)
        for k in range(sack.count):
            if binds:
                push = 2 * hardness * (sack.margin[k] - sack.cost[k])
                push = max(min(push, MOST_BID), -MOST_BID)
                if push or row.price:
                    push += least_bid if sack.margin[k] >= 0 else -least_bid
            bid[k] = memory * bid[k] + push
            self.reduced[member[k]] = sign[k] * (sack.cost[k] + push)
        sack.work += 4 * sack.count

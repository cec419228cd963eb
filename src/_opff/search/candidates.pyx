"""Which edges are likely to be in a short tour. A cost matrix here has an infinite diagonal.

Arrays that are written to must be contiguous and of float64.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

import numpy as np

from _opff.engine.arena cimport Arena


def auction(costs, prices, double step, Py_ssize_t bids):
    """Move the columns' prices until each row has its own cheapest column, to within `step`.

    That is one phase of Bertsekas's auction. It stops after so many bids.
    """
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, j, best, n = len(costs), waiting = n
    cdef const double* cost = <double*> arena.hold(costs, np.float64)
    cdef double* price = <double*> arena.hold(prices, np.float64)
    cdef int32_t* holder = <int32_t*> arena.hold(np.full(n, -1), np.int32)
    cdef int32_t* queue = <int32_t*> arena.hold(np.arange(n), np.int32)
    cdef double a, b, entry
    while waiting and bids:
        i, best, a, b, bids = queue[waiting - 1], 0, INFINITY, INFINITY, bids - 1
        for j in range(n):
            entry = cost[i * n + j] - price[j]
            if entry < b:
                a, b, best = min(a, entry), max(a, entry), j if entry < a else best
        price[best] -= b - a + step
        queue[waiting - 1], holder[best] = holder[best], i
        waiting -= queue[waiting - 1] < 0


def level(costs, own_prices, other_prices, Py_ssize_t degree):
    """Price each row so that just `degree`, 1 or 2, of cost[i, j] - own[i] - other[j] are negative.

    This is a sweep of ascent on the dual of the problem that allows several loops.
    """
    cdef Arena arena = Arena()
    cdef Py_ssize_t i, j, n = len(costs)
    cdef const double* cost = <double*> arena.hold(costs, np.float64)
    cdef const double* other = <double*> arena.hold(other_prices, np.float64)
    cdef double* own = <double*> arena.hold(own_prices, np.float64)
    cdef double a, b, c, entry
    for i in range(n):
        a = b = c = INFINITY
        for j in range(n):
            entry = cost[i * n + j] - other[j]
            if entry < c:
                a, b, c = min(a, entry), min(b, max(a, entry)), max(b, entry)
        own[i] = (a + b) / 2 if degree == 1 else (b + c) / 2


cdef class Tree(Arena):
    """The least spanning tree of a symmetric matrix, by Prim's method."""

    cdef Py_ssize_t n
    cdef int32_t* city  # In the order in which they were reached.
    cdef int32_t* parent
    cdef double* reach  # The cost of the edge to each city's parent.

    def __init__(self, costs):
        cdef Arena arena = Arena()
        cdef Py_ssize_t j, k, e, best, n = len(costs)
        cdef const double* cost = <double*> arena.hold(costs, np.float64)
        cdef int32_t* city = <int32_t*> self.hold(np.arange(n), np.int32)
        cdef double* reach = <double*> self.hold(np.full(n, INFINITY), np.float64)
        cdef double least
        self.n, self.city, self.reach = n, city, reach
        self.parent = <int32_t*> self.zeros(n, sizeof(int32_t))
        for k in range(1, n):
            best, least = k, INFINITY
            for e in range(k, n):
                j = city[e]
                if cost[city[k - 1] * n + j] < reach[j]:
                    reach[j], self.parent[j] = cost[city[k - 1] * n + j], city[k - 1]
                if reach[j] < least:
                    best, least = e, reach[j]
            city[k], city[best] = city[best], city[k]

    def longest_edges(self, Py_ssize_t first, Py_ssize_t end):
        """Return the longest edge on the path from each of the cities first..end to each city."""
        cdef Arena arena = Arena()
        rows = np.full((end - first, self.n), INFINITY)
        cdef double* row = <double*> arena.hold(rows, np.float64)
        cdef Py_ssize_t i, j, k
        for i in range(first, end):
            row[i], j = -INFINITY, i
            while j:
                row[self.parent[j]], j = max(row[j], self.reach[j]), self.parent[j]
            for k in range(1, self.n):
                j = self.city[k]
                if row[j] == INFINITY:
                    row[j] = max(row[self.parent[j]], self.reach[j])
            row += self.n
        return rows


def least_in_rows(rows, Py_ssize_t count):
    """Return the columns of the least entries of each row, the least first. One is left out."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t _i, j, k, n = rows.shape[1]
    count = min(count, n - 1)
    columns = np.zeros((len(rows), count), np.int32)
    cdef const double* row = <double*> arena.hold(rows, np.float64)
    cdef int32_t* least = <int32_t*> arena.hold(columns, np.int32)
    cdef double* entry = <double*> arena.zeros(count, sizeof(double))
    for _i in range(len(rows)):
        for k in range(count):
            entry[k] = INFINITY
        for j in range(n):
            if row[j] < entry[count - 1]:
                k = count - 1
                while k and row[j] < entry[k - 1]:
                    entry[k], least[k], k = entry[k - 1], least[k - 1], k - 1
                entry[k], least[k] = row[j], j
        row, least = row + n, least + count
    return columns

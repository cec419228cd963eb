"""Which edges are likely to be in a short tour. A cost matrix here has an infinite diagonal."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

import numpy as np


def auction(const double[:, ::1] cost, double[::1] price, double step, Py_ssize_t bids):
    """Move the columns' prices until each row has its own cheapest column, to within `step`.

    That is one phase of Bertsekas's auction. It stops after so many bids.
    """
    cdef Py_ssize_t _bid, i, j, best, n = cost.shape[0], waiting = n
    cdef int32_t[::1] holder = np.full(n, -1, np.int32), queue = np.arange(n, dtype=np.int32)
    cdef double a, b, entry
    with nogil:
        for _bid in range(bids):
            if not waiting:
                break
            i, best, a, b = queue[waiting - 1], 0, INFINITY, INFINITY
            for j in range(n):
                entry = cost[i, j] - price[j]
                if entry < b:
                    a, b, best = min(a, entry), max(a, entry), j if entry < a else best
            price[best] -= b - a + step
            queue[waiting - 1], holder[best] = holder[best], i
            waiting -= queue[waiting - 1] < 0


def level(const double[:, ::1] cost, double[::1] own, const double[::1] other, Py_ssize_t degree):
    """Price each row so that just `degree`, 1 or 2, of cost[i, j] - own[i] - other[j] are negative.

    This is a sweep of ascent on the dual of the problem that allows several loops.
    """
    cdef Py_ssize_t i, j
    cdef double a, b, c, entry
    with nogil:
        for i in range(cost.shape[0]):
            a = b = c = INFINITY
            for j in range(cost.shape[0]):
                entry = cost[i, j] - other[j]
                if entry < c:
                    a, b, c = min(a, entry), min(b, max(a, entry)), max(b, entry)
            own[i] = (a + b) / 2 if degree == 1 else (b + c) / 2


def spanning_tree(const double[:, ::1] cost):
    """Return the cities in the order in which Prim's tree takes them, their parents, and the cost
    of the edge to each one's parent.
    """
    cdef Py_ssize_t k, e, best, n = cost.shape[0]
    cdef int32_t[::1] city = np.arange(n, dtype=np.int32), parent = np.zeros(n, np.int32)
    cdef double[::1] reach = np.full(n, INFINITY)
    cdef int32_t j
    cdef double least
    with nogil:
        for k in range(1, n):
            best, least = k, INFINITY
            for e in range(k, n):
                j = city[e]
                if cost[city[k - 1], j] < reach[j]:
                    reach[j], parent[j] = cost[city[k - 1], j], city[k - 1]
                if reach[j] < least:
                    best, least = e, reach[j]
            city[k], city[best] = city[best], city[k]
    return city.base, parent.base, reach.base


def dearest_steps(tree, Py_ssize_t first, Py_ssize_t end):
    """Return the dearest edge on the tree's path from each of the cities first..end to each."""
    cdef const int32_t[::1] city = tree[0], parent = tree[1]
    cdef const double[::1] reach = tree[2]
    cdef double[:, ::1] rows = np.full((end - first, city.shape[0]), INFINITY)
    cdef double* row
    cdef Py_ssize_t i, j, k
    for i in range(first, end):
        row, j = &rows[i - first, 0], i
        row[i] = -INFINITY
        while j:
            row[parent[j]], j = max(row[j], reach[j]), parent[j]
        for k in range(1, city.shape[0]):
            j = city[k]
            if row[j] == INFINITY:
                row[j] = max(row[parent[j]], reach[j])
    return rows.base


def least_in_rows(const double[:, ::1] rows, Py_ssize_t count):
    """Return the columns of the least entries of each row, the least first. One is left out."""
    count = min(count, rows.shape[1] - 1)
    cdef int32_t[:, ::1] least = np.zeros((rows.shape[0], count), np.int32)
    cdef double[::1] entry = np.empty(count)
    cdef Py_ssize_t i, j, k
    for i in range(rows.shape[0]):
        entry[:] = INFINITY
        for j in range(rows.shape[1]):
            if rows[i, j] < entry[count - 1]:
                k = count - 1
                while k and rows[i, j] < entry[k - 1]:
                    entry[k], least[i, k], k = entry[k - 1], least[i, k - 1], k - 1
                entry[k], least[i, k] = rows[i, j], j
    return least.base

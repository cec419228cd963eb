"""A Lagrangian relaxation that keeps disjoint knapsacks whole, and prices the other rows."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from _opff.engine.arena cimport Arena
from _opff.exact.ranges cimport least, most

cdef double DEFLECTION = 0.6  # The share of a step's direction that the next one keeps.


cdef inline void extend(
    double* to, const double* row, Py_ssize_t room, Py_ssize_t weight, double cost
) noexcept nogil:
    """Given the least cost for each capacity, allow one more item."""
    cdef Py_ssize_t c
    memcpy(to, row, 8 * weight)
    for c in range(weight, room + 1):
        to[c] = least(row[c], row[c - weight] + cost)


cdef inline double joined(const double* a, const double* b, Py_ssize_t room) noexcept nogil:
    cdef Py_ssize_t c
    cdef double best = INFINITY
    for c in range(room + 1):
        best = least(a[c] + b[room - c], best)
    return best


@cython.final
cdef class Knapsacks(Arena):
    """Knapsack k holds the bits start[k]:start[k + 1]. The rows of `state` are shared with Python.

    They are the bits' lower and upper bounds; the last packing, and the mean of the recent ones;
    and how much the bound rises if a bit is 0, and if it is 1.
    """

    cdef Py_ssize_t n, m, count
    cdef int64_t* start
    cdef int64_t* weight
    cdef int64_t* capacity
    cdef int64_t* row_start
    cdef int32_t* column
    cdef double* entry
    cdef double* row_lo
    cdef double* row_hi
    cdef double* cost
    cdef double* lb
    cdef double* ub
    cdef double* x
    cdef double* mean
    cdef double* rise
    cdef double* best_price
    cdef double* price
    cdef double* direction
    cdef double* reduced
    cdef double* table
    cdef int64_t* item
    cdef readonly int64_t work
    cdef readonly bint found  # Whether the last packing meets the rows, within the limit.

    def __init__(self, problem, start, weight, capacity, state, prices):
        cdef Py_ssize_t n = len(weight), m = len(prices)
        self.n, self.m, self.count = n, m, len(capacity)
        self.start = <int64_t*> self.hold(start, "i8")
        self.weight = <int64_t*> self.hold(weight, "i8")
        self.capacity = <int64_t*> self.hold(capacity, "i8")
        self.row_start = <int64_t*> self.hold(problem.rows.indptr, "i8")
        self.column = <int32_t*> self.hold(problem.rows.indices, "i4")
        self.entry = <double*> self.hold(problem.rows.data, "f8")
        self.row_lo = <double*> self.hold(problem.row_lb, "f8")
        self.row_hi = <double*> self.hold(problem.row_ub, "f8")
        self.cost = <double*> self.hold(problem.cost, "f8")
        self.lb = <double*> self.hold(state, "f8")
        self.ub, self.x, self.mean = self.lb + n, self.lb + 2 * n, self.lb + 3 * n
        self.rise = self.lb + 4 * n
        self.best_price = <double*> self.hold(prices, "f8")
        self.price = <double*> self.zeros(2 * m + n, 8)
        self.direction, self.reduced = self.price + m, self.price + 2 * m
        self.item = <int64_t*> self.zeros(n, 8)
        cells = (start[1:] - start[:self.count] + 3) * (capacity + 1)
        self.table = <double*> self.zeros(cells.max(), 8)

    def ascend(self, Py_ssize_t steps, double pace, double target, double limit):
        """Improve the prices by subgradient steps towards a target, and return the best bound.

        It stops at a bound beyond the limit, and at a point within it.
        """
        cdef Py_ssize_t j, step, idle = 0
        cdef double bound, best = -INFINITY
        self.found = False
        with nogil:
            memcpy(self.price, self.best_price, 8 * self.m)
            memset(self.direction, 0, 8 * self.m)
            for step in range(steps):
                bound, idle = self._pack_all(False), idle + 1
                for j in range(self.n):
                    self.mean[j] += (self.x[j] - self.mean[j]) * most(1.0 / (step + 1), 0.08)
                if bound > best:
                    best, idle = bound, 0
                    memcpy(self.best_price, self.price, 8 * self.m)
                if idle > 3 + steps // 10:
                    pace, idle = pace / 2, 0
                if best > limit or not self._step(pace * (target - bound), limit):
                    break
        return best

    def probe(self):
        """Work out the rises at the best prices."""
        with nogil:
            memcpy(self.price, self.best_price, 8 * self.m)
            self._pack_all(True)

    cdef bint _step(self, double gain, double limit) noexcept nogil:
        """Move the prices against what the packing breaks. Return whether to go on."""
        cdef Py_ssize_t r, e
        cdef double total, slope, length = 0, own = 0
        cdef bint holds = True
        for r in range(self.m):
            total = 0
            for e in range(self.row_start[r], self.row_start[r + 1]):
                total += self.entry[e] * self.x[self.column[e]]
            slope = most(self.row_lo[r], least(total, self.row_hi[r])) - total
            holds &= slope == 0
            if self.price[r]:
                slope = (self.row_lo[r] if self.price[r] > 0 else self.row_hi[r]) - total
            self.direction[r] = slope + DEFLECTION * self.direction[r]
            length, own = length + self.direction[r] * self.direction[r], own + slope * slope
        if holds:
            total = 0
            for e in range(self.n):
                total += self.cost[e] * self.x[e]
            self.found = total <= limit
        if (self.found and limit < INFINITY) or own < 1e-12:
            return False
        for r in range(self.m):
            total = self.price[r] + gain / most(length, own) * self.direction[r]
            slope = self.row_lo[r] if total > 0 else self.row_hi[r]
            self.price[r] = total if -INFINITY < slope < INFINITY else 0
        return True

    cdef double _pack_all(self, bint probing) noexcept nogil:
        cdef Py_ssize_t r, e, k
        cdef double bound = 0
        memcpy(self.reduced, self.cost, 8 * self.n)
        for r in range(self.m):
            if self.price[r]:
                bound += self.price[r] * (self.row_lo[r] if self.price[r] > 0 else self.row_hi[r])
                for e in range(self.row_start[r], self.row_start[r + 1]):
                    self.reduced[self.column[e]] -= self.price[r] * self.entry[e]
        self.work += 2 * self.row_start[self.m] + 4 * self.n + 10 * self.m
        for k in range(self.count):
            bound += self._pack(k, probing)
        return bound

    cdef double _pack(self, Py_ssize_t k, bint probing) noexcept nogil:
        """Pack one knapsack by dynamic programming, and return its cost."""
        cdef Py_ssize_t i, j, left, items = 0, room = self.capacity[k]
        cdef double fixed = 0
        for j in range(self.start[k], self.start[k + 1]):
            self.x[j] = self.lb[j]
            if self.lb[j]:
                room, fixed = room - self.weight[j], fixed + self.reduced[j]
        if room < 0:
            return INFINITY
        cdef Py_ssize_t width = room + 1
        cdef double* row = self.table
        memset(row, 0, 8 * width)
        for j in range(self.start[k], self.start[k + 1]):
            if self.reduced[j] < 0 and self.lb[j] < self.ub[j] and self.weight[j] <= room:
                extend(row + width, row, room, self.weight[j], self.reduced[j])
                self.item[items], items, row = j, items + 1, row + width
        self.work += items * (15 + width // 3) * (1 + 6 * probing)
        left = room
        for i in range(items - 1, -1, -1):
            if self.table[(i + 1) * width + left] < self.table[i * width + left]:
                self.x[self.item[i]], left = 1, left - self.weight[self.item[i]]
        if probing:
            self._probe(k, items, room)
        return fixed + row[room]

    cdef void _probe(self, Py_ssize_t k, Py_ssize_t items, Py_ssize_t room) noexcept nogil:
        cdef Py_ssize_t i, j, width = room + 1
        cdef double* full = self.table + items * width
        cdef double* later = full + width  # The least costs of the items after item i.
        cdef double* spare = later + width
        cdef double* if_set = self.rise + self.n
        for j in range(self.start[k], self.start[k + 1]):
            self.rise[j], if_set[j] = 0, 0 if self.lb[j] else INFINITY
            if self.lb[j] < self.ub[j] and self.weight[j] <= room:
                if_set[j] = self.reduced[j] + full[room - self.weight[j]] - full[room]
        memset(later, 0, 8 * width)
        for i in range(items - 1, -1, -1):
            j = self.item[i]
            self.rise[j] = joined(self.table + i * width, later, room) - full[room]
            if_set[j] = joined(self.table + i * width, later, room - self.weight[j])
            if_set[j] += self.reduced[j] - full[room]
            extend(spare, later, room, self.weight[j], self.reduced[j])
            later, spare = spare, later

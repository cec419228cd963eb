"""Prices for a box's linear rows, by the dual simplex method with a dense inverse.

Every column has two bounds, so any basis can start, whatever the costs. No proof rests on this
module: any prices give a valid bound, and good ones a strong bound.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from _opff.exact.buffers cimport dot
from _opff.exact.ranges cimport Range, least, most

cdef enum:
    AT_LOW, AT_HIGH, BASIC
    FRESH_AFTER = 3000  # Pivots, after which rounding has spoilt the inverse.
    PATIENCE = 3000000  # The work after which a solve makes do with the prices that it has.

cdef double FAR = 1e9  # Stands in for a missing bound.


cdef inline void sift(Breakpoint* heap, Py_ssize_t count, Py_ssize_t at) noexcept nogil:
    cdef Breakpoint moved = heap[at]
    cdef Py_ssize_t child = 2 * at + 1
    while child < count:
        child += child + 1 < count and heap[child + 1].ratio < heap[child].ratio
        if heap[child].ratio >= moved.ratio:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = moved


@cython.final
cdef class Simplex(Arena):
    def __init__(self, Box box, rows):
        """Take the sums to price, each linear in the variables."""
        cdef Py_ssize_t i, j, e, at, n = box.n, m = len(rows)
        self.flat = box.flat
        self.box, self.n, self.m = box, n, m
        cdef int64_t* start = box.flat.linear_start
        self.row = <int32_t*> self.hold(rows, "i4")
        self.scale = <double*> self.zeros(m, 8)
        self.column_start = <int64_t*> self.zeros(n + m + 2, 8)
        for i in range(m):
            self.column_start[n + i + 2] = 1
            for e in range(start[self.row[i]], start[self.row[i] + 1]):
                self.column_start[box.flat.atom[e] + 2] += 1
                self.scale[i] = most(self.scale[i], fabs(box.flat.linear[e]))
            self.scale[i] = 1 / self.scale[i]
        for j in range(n + m):
            self.column_start[j + 2] += self.column_start[j + 1]
        self.entries = self.column_start[n + m + 1]
        self.column_row = <int32_t*> self.zeros(self.entries, 4)
        self.column_value = <double*> self.zeros(self.entries, 8)
        for i in range(m):
            for e in range(start[self.row[i]], start[self.row[i] + 1]):
                at = self.column_start[box.flat.atom[e] + 1]
                self.column_row[at], self.column_value[at] = i, box.flat.linear[e] * self.scale[i]
                self.column_start[box.flat.atom[e] + 1] += 1
            at = self.column_start[n + i + 1]
            self.column_row[at], self.column_value[at] = i, -1
            self.column_start[n + i + 1] += 1
        self.inverse = <double*> self.zeros(m * m, 8)
        self.basic = <int32_t*> self.zeros(m, 4)
        self.state = <uint8_t*> self.zeros(n + m, 1)
        self.lo, self.hi = <double*> self.zeros(n + m, 8), <double*> self.zeros(n + m, 8)
        self.x, self.reduced = <double*> self.zeros(n + m, 8), <double*> self.zeros(n + m, 8)
        self.alpha = <double*> self.zeros(n + m, 8)
        self.price, self.column = <double*> self.zeros(m, 8), <double*> self.zeros(m, 8)
        self.heap = <Breakpoint*> self.zeros(n + m, sizeof(Breakpoint))
        self._reset()

    cdef void _reset(self) noexcept nogil:
        cdef Py_ssize_t i
        memset(self.inverse, 0, self.m * self.m * 8)
        memset(self.state, AT_LOW, self.n)
        for i in range(self.m):
            self.inverse[i * self.m + i] = -1
            self.basic[i], self.state[self.n + i] = self.n + i, BASIC
        self.pivots = 0

    cdef bint solve(self, double* cost) noexcept nogil:
        """Set `x` and `price`. If the rows seem to exclude the box, return False and a ray."""
        cdef Py_ssize_t i, j, r, _step
        cdef double excess, nudge = 0
        if self.pivots > FRESH_AFTER:
            self._reset()
        self._start(cost)
        for j in range(self.n):
            nudge = most(nudge, 1e-11 * fabs(cost[j]))
        cdef int64_t enough = self.box.work + PATIENCE
        for _step in range(2 * self.m + 10):
            r = self._leaving()
            if r < 0 or self.box.work > enough + 200 * self.n:
                break
            j = self.basic[r]
            excess = self.x[j] - (self.hi[j] if self.x[j] > self.hi[j] else self.lo[j])
            self._combine(self.inverse + r * self.m)
            j = self._entering(excess, nudge + 1e-100)
            if j < 0:
                for i in range(self.m):
                    self.price[i] = self.inverse[r * self.m + i] * self.scale[i]
                    self.price[i] *= 1 if excess > 0 else -1
                return False
            self._pivot(r, j, excess > 0)
        for i in range(self.m):
            self.price[i] = self.reduced[self.n + i] * self.scale[i]
        return True

    cdef void _start(self, double* cost) noexcept nogil:
        """Price the kept basis, and put each other column at its cheaper bound."""
        cdef Py_ssize_t i, j, r, e, n = self.n, m = self.m
        cdef double value, shift, scale
        cdef Range ends
        memset(self.column, 0, m * 8)
        for r in range(m):
            if self.basic[r] < n and cost[self.basic[r]]:
                value = cost[self.basic[r]]
                for i in range(m):
                    self.column[i] += value * self.inverse[r * m + i]
        self._combine(self.column)
        memset(self.column, 0, m * 8)
        for j in range(n + m):
            ends, shift, scale = self.box.range[j], 0, 1
            if j >= n:
                ends = self.box.range[self.box.atoms + self.row[j - n]]
                shift, scale = self.flat.constant[self.row[j - n]], self.scale[j - n]
            self.lo[j], self.hi[j] = (ends.lo - shift) * scale, (ends.hi - shift) * scale
            if self.lo[j] < -1e17:
                self.lo[j] = least(self.hi[j], 0) - FAR
            if self.hi[j] > 1e17:
                self.hi[j] = most(self.lo[j], 0) + FAR
            self.reduced[j] = 0
            if self.state[j] == BASIC:
                continue
            value = self.reduced[j] = (cost[j] if j < n else 0) - self.alpha[j]
            if fabs(value) > 1e-11 * fabs(self.alpha[j]):
                self.state[j] = value < 0
            value = self.x[j] = self.hi[j] if self.state[j] else self.lo[j]
            if value:
                for e in range(self.column_start[j], self.column_start[j + 1]):
                    self.column[self.column_row[e]] += self.column_value[e] * value
        for r in range(m):
            self.x[self.basic[r]] = -dot(self.inverse + r * m, self.column, m)
        self.box.work += 8 * (n + m) + m * m // 2 + self.entries

    cdef void _combine(self, double* weights) noexcept nogil:
        """Set alpha to a weighted sum of the rows."""
        cdef Py_ssize_t i, e, first, last
        cdef double weight
        memset(self.alpha, 0, self.n * 8)
        for i in range(self.m):
            self.alpha[self.n + i], weight = -weights[i], weights[i] * self.scale[i]
            if weight:
                first = self.flat.linear_start[self.row[i]]
                last = self.flat.linear_start[self.row[i] + 1]
                for e in range(first, last):
                    self.alpha[self.flat.atom[e]] += weight * self.flat.linear[e]
                self.box.work += last - first

    cdef void _move(self, Py_ssize_t j, double change) noexcept nogil:
        """Move a column that is not basic, and leave it in `column` in terms of the basis."""
        cdef Py_ssize_t r, e
        cdef double value
        self.x[j] += change
        for r in range(self.m):
            value = 0
            for e in range(self.column_start[j], self.column_start[j + 1]):
                value += self.inverse[r * self.m + self.column_row[e]] * self.column_value[e]
            self.column[r] = value
            self.x[self.basic[r]] -= value * change
        self.box.work += 20 + self.m * (2 + self.column_start[j + 1] - self.column_start[j])

    cdef Py_ssize_t _leaving(self) noexcept nogil:
        """Return the basic column that is farthest out of bounds, by steepest edge; else -1."""
        cdef Py_ssize_t r, j, chosen = -1
        cdef double excess, best = 0
        cdef double* row
        for r in range(self.m):
            j, row = self.basic[r], self.inverse + r * self.m
            excess = most(self.x[j] - self.hi[j], self.lo[j] - self.x[j])
            if excess > 1e-8 + 1e-13 * fabs(self.x[j]):
                excess *= excess / dot(row, row, self.m)
                self.box.work += self.m // 2
                if excess > best:
                    best, chosen = excess, r
        return chosen

    cdef Py_ssize_t _entering(self, double excess, double nudge) noexcept nogil:
        """Flip the cheapest columns while that leaves some excess; return the next, else -1."""
        cdef Py_ssize_t j, count = 0
        cdef double pull, width, left = fabs(excess)
        for j in range(self.n + self.m):
            pull = self.alpha[j] if (excess > 0) == (self.state[j] == AT_LOW) else -self.alpha[j]
            if pull > 1e-9 and self.state[j] != BASIC and self.lo[j] < self.hi[j]:
                # The nudge breaks ties in favour of large pivots.
                self.heap[count] = Breakpoint((fabs(self.reduced[j]) + nudge) / pull, j)
                count += 1
        for j in range(count // 2 - 1, -1, -1):
            sift(self.heap, count, j)
        self.box.work += 4 * (self.n + self.m) + 8 * count
        while count:
            j = self.heap[0].column
            width = self.hi[j] - self.lo[j]
            left -= fabs(self.alpha[j]) * width
            if left <= 1e-9:
                return j
            self._move(j, -width if self.state[j] == AT_HIGH else width)
            self.state[j] ^= 1
            count -= 1
            self.heap[0] = self.heap[count]
            sift(self.heap, count, 0)
        return -1

    cdef void _pivot(self, Py_ssize_t r, Py_ssize_t j, bint above) noexcept nogil:
        cdef Py_ssize_t i, k, m = self.m, out = self.basic[r]
        cdef double factor = self.reduced[j] / self.alpha[j]
        cdef double* pivot_row = self.inverse + r * m
        for k in range(self.n + m):
            self.reduced[k] -= factor * self.alpha[k]
        self._move(j, (self.x[out] - (self.hi[out] if above else self.lo[out])) / self.alpha[j])
        self.basic[r], self.state[j], self.state[out] = j, BASIC, above
        self.pivots += 1 if fabs(self.alpha[j]) > 1e-6 else FRESH_AFTER // 4
        factor = 1 / self.alpha[j]
        for k in range(m):
            pivot_row[k] *= factor
        for i in range(m):
            factor = self.column[i]
            if i != r and fabs(factor) > 1e-14:
                for k in range(m):
                    self.inverse[i * m + k] -= factor * pivot_row[k]
                self.box.work += m // 2

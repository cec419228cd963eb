"""Swaps in an order whose cost is a sum over pairs: annealing, and Taillard's tabu search."""

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below, draw, uniform


cdef extern from "_opff/search/exchange_loops.h" nogil:
    ctypedef const double* Row "const double *"
    void opff_gap_dot(Row a, Row b, Row c, Row d, int m, double* total)
    void opff_add_outer(double* matrix, Row u, Row v, int n, int m)
    void opff_shift_swaps(double* rise, Row u, Row v, int n, int m)
    void opff_scan_swaps(double* least, Row rise, Row until, double now, double low, int n, int m)


@cython.final
cdef class Exchange(Arena):
    """`qap` is an opff._methods.auto.orders.qap.Qap. Only dense ones allow `tabu`.

    After each `start`, call `anneal` or `tabu` but not both.
    """

    cdef Py_ssize_t n, m, layers, even_layers, width, nearest, cursor
    cdef const double* single
    cdef const double* table
    cdef const double* weights
    cdef const int64_t* first
    cdef const int32_t* other
    cdef const int32_t* offset
    cdef const double* weight
    cdef const int32_t* near
    cdef bint has_single

    cdef object items
    cdef int32_t* item  # At each position.
    cdef int32_t* position
    cdef readonly object best  # Since the start.
    cdef int32_t* best_item
    cdef double excess  # Over the cost of the best, which is yet to be saved if this is negative.
    cdef double* seen  # From each item: the table's entry for the item at each position.
    cdef bint is_ready

    cdef double* pull  # On each position and item: the cost of its terms, were that item there.
    cdef double* rise  # Of swapping positions i > j,
    cdef double* until  # and the step at which that stops being tabu.
    cdef double* barred  # The same for each position and item.
    cdef double* scratch
    cdef double now
    cdef uint64_t rng
    cdef readonly int64_t tried, taken  # Swaps by `anneal` since the start; and those uphill.
    cdef readonly int64_t step_work  # Of `tabu`.

    def __init__(self, qap, uint64_t seed):
        self.n, self.layers, self.m = qap.table.shape
        self.even_layers, self.width, self.rng = qap.even_layers, self.layers * self.m, seed
        self.has_single, self.nearest = qap.single.any(), qap.near.shape[1]
        self.single = <double*> self.hold(qap.single, np.float64)
        self.table = <double*> self.hold(qap.table, np.float64)
        self.first = <int64_t*> self.hold(qap.start, np.int64)
        self.other = <int32_t*> self.hold(qap.other, np.int32)
        self.offset = <int32_t*> self.hold(qap.offset, np.int32)
        self.weight = <double*> self.hold(qap.weight, np.float64)
        self.near = <int32_t*> self.hold(qap.near, np.int32)
        self.items, self.best = np.tile(np.arange(self.n, dtype=np.int32), (2, 1))
        self.item = <int32_t*> self.hold(self.items, np.int32)
        self.best_item = <int32_t*> self.hold(self.best, np.int32)
        self.position = <int32_t*> self.hold(np.arange(self.n), np.int32)
        self.step_work = 100 + 16 * self.n + (1 + 2 * self.layers) * self.n * self.m // 6
        if qap.weights is not None:
            self.weights = <double*> self.hold(qap.weights, np.float64)
            self.seen, self.scratch = self._rows(self.n * self.layers), self._rows(3)
            self.pull, self.barred = self._rows(self.n), self._rows(self.n)
            self.rise, self.until = self._rows(self.n), self._rows(self.n)

    cdef double* _rows(self, Py_ssize_t count) except NULL:
        """Return zeroed rows that start on a line of the cache."""
        return <double*> ((<size_t> self.zeros(count * self.m + 8, 8) + 63) // 64 * 64)

    def start(self, order):
        """Go to this order, and return its cost."""
        cdef Py_ssize_t r, e
        cdef double cost = 0
        cdef const double* row
        self.items[:] = self.best[:] = order
        self.excess, self.is_ready, self.tried, self.taken = 0, False, 0, 0
        for r in range(self.n):
            self.position[self.item[r]], row = r, self.table + self.item[r] * self.width
            cost += 2 * self.single[r * self.n + self.item[r]]
            for e in range(self.first[r], self.first[r + 1]):
                cost += self.weight[e] * row[self.offset[e] + self.item[self.other[e]]]
        return cost / 2

    def rises(self, first, second):
        """Return what each of these swaps would add to the cost."""
        return [self._sparse_rise(r, s) for r, s in zip(first, second)]

    cdef inline double _single_rise(self, Py_ssize_t r, Py_ssize_t s) noexcept nogil:
        if not self.has_single:
            return 0
        cdef const double* a = self.single + self.item[r]
        cdef const double* b = self.single + self.item[s]
        return (b[r * self.n] - a[r * self.n]) + (a[s * self.n] - b[s * self.n])

    cdef inline double _sparse_rise(self, Py_ssize_t r, Py_ssize_t s) noexcept nogil:
        cdef const double* a = self.table + self.item[r] * self.width
        cdef const double* b = self.table + self.item[s] * self.width
        cdef double rise = self._single_rise(r, s)
        cdef Py_ssize_t e, k
        for e in range(self.first[r], self.first[r + 1]):
            k = self.offset[e] + self.item[self.other[e]]
            if self.other[e] == s:
                rise += self.weight[e] * (b[self.offset[e] + self.item[r]] - a[k])
            else:
                rise += self.weight[e] * (b[k] - a[k])
        for e in range(self.first[s], self.first[s + 1]):
            if self.other[e] != r:
                k = self.offset[e] + self.item[self.other[e]]
                rise += self.weight[e] * (a[k] - b[k])
        return rise

    cdef inline double _own_term(self, Py_ssize_t r, Py_ssize_t s) noexcept nogil:
        """Return what a sum over all positions misses of a swap: the term between the two."""
        cdef const double* weights = self.weights + r * self.width + s
        cdef const double* table = self.table + self.item[r] * self.width + self.item[s]
        cdef double total = 0
        cdef Py_ssize_t layer
        for layer in range(self.even_layers):
            total += weights[layer * self.m] * table[layer * self.m]
        return 2 * total

    cdef inline void _swap(self, Py_ssize_t r, Py_ssize_t s, double rise) noexcept nogil:
        if rise > 0:
            self._save()
        self.excess += rise
        self.item[r], self.item[s] = self.item[s], self.item[r]
        self.position[self.item[r]], self.position[self.item[s]] = r, s

    cdef inline void _save(self) noexcept nogil:
        if self.excess < 0:
            memcpy(self.best_item, self.item, self.n * sizeof(int32_t))
            self.excess = 0

    def anneal(self, double heat, int64_t work):
        """Try swaps at one temperature, most of them with a like item. Return the work done."""
        cdef Py_ssize_t r, s, k, n = self.n, m = self.m, width = self.width
        cdef bint is_dense = self.weights and 6 * self.first[n] > n * width
        cdef int64_t done = 0, each = 30 + (width * 2 // 5 if is_dense else 5 * self.first[n] // n)
        cdef double rise
        cdef double* seen = self.seen
        cdef uint64_t bits
        with nogil:
            if is_dense and not self.is_ready:
                for r in range(n * self.layers):
                    for k in range(n):
                        seen[r * m + k] = self.table[r * m + self.item[k]]
                self.is_ready, done = True, n * width
            while done < work:
                self.cursor = r = self.cursor + 1 if self.cursor + 1 < n else 0
                s, bits, k = below(&self.rng, n), draw(&self.rng), r
                if bits & 3 and self.nearest:
                    if bits & 4 and not is_dense and self.first[r + 1] > self.first[r]:
                        k = self.first[r] + below(&self.rng, self.first[r + 1] - self.first[r])
                        k = self.other[k]
                    s = ((bits >> 8 & 0xFFFF) * (bits >> 24 & 0xFFFF) * self.nearest) >> 32
                    s = self.position[self.near[self.item[k] * self.nearest + s]]
                done, self.tried = done + each, self.tried + 1
                if s == r:
                    continue
                if is_dense:
                    opff_gap_dot(
                        self.weights + r * width, self.weights + s * width,
                        seen + self.item[s] * width, seen + self.item[r] * width, width, &rise,
                    )
                    rise += self._own_term(r, s) + self._single_rise(r, s)
                else:
                    rise = self._sparse_rise(r, s)
                if rise > 0 and (rise > 10 * heat or rise > -heat * log(uniform(&self.rng))):
                    continue
                self._swap(r, s, rise)
                self.taken, done = self.taken + (rise > 0), done + 40
                if is_dense:
                    for k in range(n * self.layers):
                        seen[k * m + r], seen[k * m + s] = seen[k * m + s], seen[k * m + r]
                    done += 4 * width
            self._save()
        return done

    def tabu(self, double tenure, int64_t work):
        """Make the best swap that does not put both items back, again and again."""
        cdef Py_ssize_t r, s, n = self.n
        cdef int64_t done = 0
        cdef double* least = self.scratch
        with nogil:
            if not self.is_ready:
                self._tabulate()
                done = n * n * (n * self.layers + 30) // 8
            while done < work:
                done, self.now, s = done + self.step_work, self.now + 1, 0
                for r in range(self.m):
                    least[r] = INFINITY
                opff_scan_swaps(least, self.rise, self.until, self.now, self._record(), n, self.m)
                for r in range(n):
                    if least[r] < least[s]:
                        s = r
                for r in range(s + 1, n):
                    if self.rise[r * self.m + s] == least[s]:
                        if self.until[r * self.m + s] <= self.now or least[s] < self._record():
                            self._step(r, s, tenure)
                            break
            self._save()
        return done

    cdef inline double _record(self) noexcept nogil:
        """Return the rise below which a swap sets a record, beyond doubt of rounding."""
        return -1.000001 * max(self.excess, 0)

    cdef void _tabulate(self) noexcept nogil:
        cdef Py_ssize_t r, s, layer, n = self.n, m = self.m
        for r in range(n):
            memcpy(self.pull + r * m, self.single + r * n, n * sizeof(double))
            for s in range(m):
                self.rise[r * m + s], self.barred[r * m + s] = INFINITY, 0
        for r in range(n):
            for layer in range(self.layers):
                opff_add_outer(
                    self.pull, self.weights + r * self.width + layer * m,
                    self.table + self.item[r] * self.width + layer * m, n, m,
                )
        for r in range(n):
            self._renew(r, r)
        self.is_ready = True

    cdef void _step(self, Py_ssize_t r, Py_ssize_t s, double tenure) noexcept nogil:
        cdef Py_ssize_t k, layer, at, n = self.n, m = self.m, a = self.item[r], b = self.item[s]
        cdef double* u = self.scratch
        cdef double* v = u + m
        cdef double* placed = v + m
        cdef double rise = self.rise[r * m + s]
        for layer in range(self.layers):
            at = layer * m
            for k in range(m):
                u[k] = self.weights[r * self.width + at + k] - self.weights[s * self.width + at + k]
                v[k] = self.table[b * self.width + at + k] - self.table[a * self.width + at + k]
            for k in range(n):
                placed[k] = v[self.item[k]]
            opff_add_outer(self.pull, u, v, n, m)
            opff_shift_swaps(self.rise, u, placed, n, m)
        self._swap(r, s, rise)
        self.barred[r * m + a] = self.now + 1 + tenure * uniform(&self.rng) ** 3
        self.barred[s * m + b] = self.now + 1 + tenure * uniform(&self.rng) ** 3
        self._renew(r, n)
        self._renew(s, n)

    cdef inline void _renew(self, Py_ssize_t r, Py_ssize_t end) noexcept nogil:
        """Work out the swaps of position r with those before `end`."""
        cdef Py_ssize_t s, b, at, m = self.m, a = self.item[r]
        cdef const double* pull = self.pull
        for s in range(end):
            if s != r:
                b, at = self.item[s], r * m + s if s < r else s * m + r
                self.rise[at] = pull[r * m + b] - pull[r * m + a] + self._own_term(r, s) + (
                    pull[s * m + a] - pull[s * m + b]
                )
                self.until[at] = min(self.barred[r * m + b], self.barred[s * m + a])

"""Lagrange prices for a few linear rows, and the variables that they leave in doubt."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t

import numpy as np

from _opff.engine.evaluator cimport Sum
from _opff.rng cimport uniform


@cython.final
cdef class Prices(Arena):
    """A variable's reduced cost is its slope plus the priced change in its rows. In a good point,
    nearly every variable is 1 exactly if its reduced cost is negative.
    """

    def __init__(self, Evaluator state, Py_ssize_t subsets):
        self.state = state
        sums = state.layout.m + 1
        rows = np.flatnonzero(state.layout.active[1:sums]) + 1
        self.rows = len(rows)
        self.row = <int32_t*> self.hold(rows, np.int32)
        self.row_of = <int32_t*> self.hold(np.searchsorted(rows, np.arange(sums)), np.int32)
        self.price = <double*> self.zeros(sums, sizeof(double))
        self.pull = <double*> self.zeros(sums, sizeof(double))
        self.stiffness = <double*> self.zeros(sums, sizeof(double))
        self.count_price = <double*> self.zeros(subsets, sizeof(double))
        self.candidate = <Candidate*> self.zeros(state.layout.n, sizeof(Candidate))

    cdef Py_ssize_t choose(
        self, Py_ssize_t subset, const int32_t* member, Py_ssize_t ones, Py_ssize_t total,
        Py_ssize_t least, Py_ssize_t most, double temperature, uint64_t* rng, Py_ssize_t width,
        int32_t* chosen,
    ) noexcept nogil:
        """Choose up to `width` members, half of them ones, that are cheapest to flip.

        `member` lists the ones first. Return how many were chosen.
        """
        cdef Py_ssize_t k, j, drops = ones, adds = total - ones
        cdef int64_t e
        cdef double cost
        cdef Candidate* candidate = self.candidate
        cdef const double* slope = self.state.slope
        for k in range(total):
            j = member[k]
            cost = slope[j] + self.count_price[subset]
            for e in range(self.state.layout.column[j], self.state.layout.column[j + 1]):
                cost += self.price[self.state.layout.slot_sum[e]] * slope[e]
            candidate[k] = Candidate(<float> cost, <int32_t> j)
        self.state.work += total * (16 + 3 * self.rows)
        if self.rows and self.spread > 0:
            self._reprice(subset, total, least - ones, most - ones)

        for k in range(total):
            cost = -candidate[k].cost if k < drops else candidate[k].cost
            candidate[k].cost = <float> (cost - (temperature + self.spread) * uniform(rng))
        cdef Py_ssize_t kept = min(drops, max(width // 2, width - adds))
        cdef Py_ssize_t size = kept + min(adds, width - kept)
        _partition(candidate, drops, kept)
        _partition(candidate + drops, adds, size - kept)
        cost = 0
        for k in range(size):
            j = k if k < kept else k - kept + drops
            chosen[k] = candidate[j].variable
            cost += fabs(candidate[j].cost)
        self.spread = 0.2 * cost / size if self.rows else 0
        return size

    cdef void _reprice(
        self, Py_ssize_t subset, Py_ssize_t count, double shortfall, double room
    ) noexcept nogil:
        """Take one damped Newton step toward prices at which the candidates, each set to a
        smoothed sign of its reduced cost, would just fill the binding rows.
        """
        cdef Py_ssize_t k, s
        cdef int32_t j
        cdef int64_t e
        cdef double t, wish, doubt, damping = 0.5 / (self.rows + 1), pull = 0, stiffness = 0
        cdef const double* slope = self.state.slope
        cdef const Sum* row
        for k in range(self.rows):
            self.pull[self.row[k]] = self.stiffness[self.row[k]] = 0
        for k in range(count):
            j, t = self.candidate[k].variable, self.candidate[k].cost / self.spread
            doubt = 1 / (1 + fabs(t) * (1 + fabs(t)))
            wish = (doubt / 2 if t > 0 else 1 - doubt / 2) - self.state.x[j]
            doubt /= self.spread
            pull += wish
            stiffness += doubt
            for e in range(self.state.layout.column[j], self.state.layout.column[j + 1]):
                s = self.state.layout.slot_sum[e]
                self.pull[s] += wish * slope[e]
                self.stiffness[s] += doubt * slope[e] * slope[e]
        self.count_price[subset] = _stepped(
            self.count_price[subset], pull - room, pull - shortfall,
            damping / stiffness,
        )
        for k in range(self.rows):
            s = self.row[k]
            row = &self.state.sum[s]
            if self.stiffness[s] > 0:
                self.price[s] = _stepped(
                    self.price[s],
                    self.pull[s] + (row.value - row.hi),
                    self.pull[s] + (row.value - row.lo),
                    damping / self.stiffness[s],
                )


cdef inline double _stepped(double price, double over, double clear, double rate) noexcept nogil:
    """Move a price, which is positive only for an upper bound and negative only for a lower."""
    cdef double new = max(price + rate * over, 0) + min(price + rate * clear, 0)
    return new if fabs(new) < 1e30 else 0


cdef void _partition(Candidate* item, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Bring the `wanted` cheapest items to the front (quickselect)."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef float pivot
    while low < wanted <= high:
        pivot, i, j = item[(low + high) // 2].cost, low, high
        while i <= j:
            while item[i].cost < pivot:
                i += 1
            while item[j].cost > pivot:
                j -= 1
            if i <= j:
                item[i], item[j] = item[j], item[i]
                i, j = i + 1, j - 1
        if wanted <= j:
            high = j
        else:
            low = i

"""Flips and swaps within a core, for quadratic 0-1 problems with cardinality or knapsack rows."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

import numpy as np

from _opff.engine.evaluator cimport Sum
from _opff.engine.pairs cimport pair_at
from _opff.rng cimport below, draw
from _opff.search.reduced_costs cimport Prices, choose_core, new_prices
from _opff.search.walker cimport NOISES, Walker, refuse


cdef extern from "_opff/search/core_scan.h" nogil:
    enum:
        CORE "OPFF_CORE"
        CORE_ROWS "OPFF_CORE_ROWS"

    ctypedef struct opff_core:
        float sign[64]
        float slope[64]
        float rebate[64]
        float barred[64]
        float pair[64][64]
        float effect[64][64]
        float over[64]
        float under[64]
        float weight[64]
        int rows
        float least_sign, most_sign, floor, record, penalty, temperature
        float rise[64]
        int partner

    void opff_scan_core(opff_core* core, int i, const float* noise)

MOST_ROWS = CORE_ROWS
cdef float BARRED = 3e37
# Slack in a knapsack wastes value at the row's price, which walls each tight point in. The search
# forgives this share of it, so that it can run cold enough to tell reduced costs apart.
cdef double REBATE = 0.7


@cython.final
cdef class CoreWalker(Walker):
    """Picks the variables whose flips are cheapest at the rows' prices, copies their part of the
    problem into single precision, anneals that, and hands the outcome to the evaluator.

    `subsets` is an opff._methods.auto.groups.Subsets. Each subset keeps its count of ones in
    range; the other rows, at most MOST_ROWS, are weighted.
    """

    cdef opff_core core
    cdef Prices prices
    cdef Py_ssize_t subsets
    cdef int64_t* first
    cdef int32_t* member  # Of each subset, the ones and then the zeros.
    cdef int32_t* place  # Of a variable, in `member`.
    cdef int32_t* subset_of
    cdef int64_t* ones
    cdef int64_t* least
    cdef int64_t* most
    cdef int32_t* slot_in_core  # Of a variable, plus one.

    cdef Py_ssize_t subset, size, count, turns  # The current core.
    cdef int32_t variable[64]
    cdef double value[64]  # Of each weighted row.
    cdef double objective
    cdef bint is_feasible

    def __init__(self, layout, weights, seed, keep, subsets):
        super().__init__(layout, weights, seed, keep)
        self.subsets = len(subsets.least)
        self.first = <int64_t*> self.hold(subsets.start, np.int64)
        self.member = <int32_t*> self.hold(subsets.member.copy(), np.int32)
        self.least = <int64_t*> self.hold(subsets.least, np.int64)
        self.most = <int64_t*> self.hold(subsets.most, np.int64)
        subset_of = np.repeat(np.arange(self.subsets, dtype=np.int32), np.diff(subsets.start))
        self.subset_of = <int32_t*> self.hold(subset_of, np.int32)
        self.ones = <int64_t*> self.zeros(self.subsets, sizeof(int64_t))
        self.place = <int32_t*> self.zeros(self.layout.n, sizeof(int32_t))
        self.slot_in_core = <int32_t*> self.zeros(self.layout.n, sizeof(int32_t))
        self.prices = new_prices(self, self.layout, self.subsets)
        self.core.rows = self.prices.rows

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t g, size
        cdef int64_t e, first
        for e in range(self.layout.n):
            self.place[self.member[e]] = <int32_t> e
        for g in range(self.subsets):
            first, size, self.ones[g] = self.first[g], self.first[g + 1] - self.first[g], 0
            for e in range(first, first + size):
                if x[self.member[e]] != 0:
                    self._relist(g, self.member[e], 1)
            while self.ones[g] > self.most[g]:
                e = self.member[first + below(&self.rng, self.ones[g])]
                x[e] = 0
                self._relist(g, e, -1)
            while self.ones[g] < self.least[g]:
                e = self.member[first + self.ones[g] + below(&self.rng, size - self.ones[g])]
                x[e] = 1
                self._relist(g, e, 1)

    cdef inline void _relist(self, Py_ssize_t g, Py_ssize_t j, int step) noexcept nogil:
        cdef int64_t border = self.first[g] + self.ones[g] - (step < 0)
        cdef int32_t other = self.member[border]
        self.member[self.place[j]], self.place[other] = other, self.place[j]
        self.member[border], self.place[j] = <int32_t> j, <int32_t> border
        self.ones[g] += step

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t turn, i = 0
        self._select()
        self._copy()
        self.core.temperature = <float> self.temperature
        for turn in range(self.turns):
            if not turn & 31 and self.core.rows:
                self._weigh()
            i = i + 1 if i + 1 < self.size else 0
            self._try(i)
        self._hand_over()
        self.state.work += self.turns * (35 + 9 * self.core.rows)

    cdef void _select(self) noexcept nogil:
        self.subset = self.subset_of[below(&self.rng, self.layout.n)]
        cdef Py_ssize_t g = self.subset, total = self.first[g + 1] - self.first[g]
        cdef Py_ssize_t width = CORE - 1 - below(&self.rng, CORE // 2 if self.core.rows else 1)
        self.size = choose_core(
            &self.prices, self.state, g, self.member + self.first[g], self.ones[g], total,
            self.least[g], self.most[g], self.temperature, &self.rng, width, self.variable,
        )
        self.count = self.ones[g]
        self.tried += self.size
        self.turns = self.size * (8 if self.temperature > 0 else 1)

    cdef void _copy(self) noexcept nogil:
        cdef opff_core* core = &self.core
        cdef Py_ssize_t i, k, r
        cdef int32_t j
        cdef int64_t e
        for i in range(CORE):
            core.sign[i] = core.slope[i] = core.rebate[i] = 0
            core.barred[i] = 0 if i <= self.size else BARRED  # Slot `size` means no partner.
        memset(core.effect, 0, core.rows * sizeof(core.effect[0]))
        for i in range(self.size):
            j = self.variable[i]
            self.slot_in_core[j] = <int32_t> i + 1
            core.sign[i], core.slope[i] = 1 - 2 * self.state.x[j], self.state.slope[j]
            for e in range(self.layout.column[j], self.layout.column[j + 1]):
                r = self.prices.row_of[self.layout.slot_sum[e]]
                core.effect[r][i] = core.sign[i] * self.state.slope[e]
                core.rebate[i] += REBATE * self.prices.price[self.prices.row[r]] * core.effect[r][i]
        for i in range(self.size if self.state.pairs.count else 0):
            j = self.variable[i]
            if self.state.pairs.shorts or self.state.pairs.doubles:
                for k in range(self.size):
                    core.pair[i][k] = pair_at(self.state.pairs, j, self.variable[k])
                self.state.work += self.size
                continue
            memset(core.pair[i], 0, sizeof(core.pair[0]))
            for e in range(self.state.pairs.start[j], self.state.pairs.start[j + 1]):
                k = self.slot_in_core[self.state.pairs.other[e]]
                if k:
                    core.pair[i][k - 1] += self.state.pairs.weight[e]
                self.state.work += 3
        for i in range(self.size):
            self.slot_in_core[self.variable[i]] = 0
        self._resume()

    cdef void _resume(self) noexcept nogil:
        """Take the totals from the evaluator."""
        cdef Py_ssize_t r
        self.objective = self.state.now.objective
        for r in range(self.core.rows):
            self.value[r] = self.state.sum[self.prices.row[r]].value
        self._measure()

    cdef void _weigh(self) noexcept nogil:
        """Adjust the weights as `Walker` does, but by the rows that the core breaks."""
        cdef Py_ssize_t r
        cdef Sum* row
        for r in range(self.core.rows):
            row = &self.state.sum[self.prices.row[r]]
            if self.prices.row[r] > self.weighed:
                break
            if self.is_feasible:
                row.weight *= 0.99
            elif self.core.over[r] > 0 or self.core.under[r] > 0:
                row.weight *= 1.01
            row.weight = min(row.weight, 1e9 * self.first_weight[self.prices.row[r]])
            row.weight = max(row.weight, 1e-9 * self.first_weight[self.prices.row[r]])
        self._measure()

    cdef inline void _measure(self) noexcept nogil:
        cdef opff_core* core = &self.core
        cdef Py_ssize_t r
        cdef const Sum* row
        cdef double value = self.objective if self.weighed == self.layout.m else -INFINITY
        core.penalty, self.is_feasible = 0, True
        for r in range(core.rows):
            row = &self.state.sum[self.prices.row[r]]
            core.over[r] = max(self.value[r] - row.hi, -1e30)
            core.under[r] = max(row.lo - self.value[r], -1e30)
            core.weight[r] = row.weight
            core.penalty += core.weight[r] * max(core.over[r], core.under[r], 0)
            if self.prices.row[r] > self.weighed:
                value = max(value, self.value[r])
            elif core.over[r] > 0 or core.under[r] > 0:
                self.is_feasible = False
        core.floor = min(max(self.floor - self.objective, -1e30), 0)
        core.record = 1e30
        if self.best_violation == 0:
            core.record = self.best_value - value - 1e-7 * fabs(self.best_value)

    cdef inline void _try(self, Py_ssize_t i) noexcept nogil:
        cdef opff_core* core = &self.core
        cdef Py_ssize_t k, count = self.count + <int> core.sign[i]
        cdef float least = INFINITY
        core.least_sign = self.least[self.subset] - count
        core.most_sign = self.most[self.subset] - count
        core.barred[i] = BARRED
        opff_scan_core(core, <int> i, self.noise + (draw(&self.rng) & (NOISES - 1)))
        core.barred[i] = 0
        if core.partner < 0:
            if self.temperature == 0:
                for k in range(CORE):
                    least = min(least, core.rise[k])
                refuse(self, least)
            return
        self._flip(i)
        if core.partner < self.size:
            self._flip(core.partner)
        self._measure()
        if self.is_feasible and (core.record > 0 or self.keep):
            self._hand_over()
            self._resume()

    cdef inline void _flip(self, Py_ssize_t i) noexcept nogil:
        cdef opff_core* core = &self.core
        cdef Py_ssize_t k
        cdef float sign = core.sign[i]
        cdef const float* pair = core.pair[i]
        self.objective += sign * core.slope[i]
        self.count += <int> sign
        core.sign[i], core.rebate[i] = -sign, -core.rebate[i]
        for k in range(CORE):
            core.slope[k] += sign * pair[k]
        for k in range(core.rows):
            self.value[k] += core.effect[k][i]
            core.effect[k][i] = -core.effect[k][i]
        self.state.work += 20 + 4 * core.rows

    cdef void _hand_over(self) noexcept nogil:
        """Bring the evaluator to the core's point, which it judges in double precision."""
        cdef Py_ssize_t i
        cdef int32_t j
        for i in range(self.size):
            j = self.variable[i]
            if self.core.sign[i] != 1 - 2 * self.state.x[j]:
                self.touch(j)
                self._relist(self.subset, j, -<int> self.core.sign[i])
                self.state.stage(j, -self.core.sign[i])
                self.state.commit()
        self.state.total_rows()
        self.note()

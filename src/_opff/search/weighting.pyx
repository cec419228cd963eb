"""Local search that mends broken rows, and raises the weights of those that stay broken."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below
from _opff.search.budget cimport Budget, mark_paid, outlay, recount, tire
from _opff.search.one_hot cimport (
    Groups,
    counterpart,
    held,
    keep_one,
    review,
    review_exchanges,
    width,
)
from _opff.search.shortfall cimport (
    IDLE,
    LISTED,
    STIRRED,
    Bit,
    Choice,
    Demand,
    Shortfall,
    Terms,
    add_weight,
    consider,
    flip,
    index_uses,
    restart,
    stir,
)

cdef double NOTHING = 1e-7  # A gain this small is rounding.
cdef Py_ssize_t WINDOW = 512  # The most bits that one choice compares.
cdef Py_ssize_t TENURE = 3  # The most steps for which a bit stays put.
cdef Py_ssize_t SAMPLE = 24  # The most groups with a gain that one choice compares.
cdef int32_t MOST_RAISES = 1 << 30  # Of one row. Hours of raising would overflow the count.


@cython.final
cdef class Weighting(Arena):
    """`system` is an opff._methods.auto.linear.system.System.

    With a budget, each step trades: it gives up the bit that is missed least for its price, and
    mends random broken rows with what that frees. Without one, it takes moves that gain while
    there are any, and then mends a random broken row.
    """

    cdef Shortfall s
    cdef Groups groups
    cdef Budget budget
    cdef Py_ssize_t n, m
    cdef uint64_t rng
    cdef int64_t clock
    cdef double* need
    cdef double offset
    cdef bint is_budget_objective

    cdef int32_t* raised  # The rows that are above their base weight.
    cdef Py_ssize_t raiseds
    cdef double since_fading
    cdef public double memory  # The raises between two halvings of all that were made.
    cdef public double pace  # What a raise adds to a soft row's weight, as a share of its base.
    cdef public Py_ssize_t breadth  # The most rows that one step raises.
    cdef public double fatigue  # What `tire` adds to a gain.
    cdef public Py_ssize_t partners  # The most groups that one tries to exchange choices with.

    cdef public double cutoff  # Only a feasible point below this is a record, and lowers it.
    cdef readonly int64_t records
    cdef readonly object best  # The last record. Before any, the point with fewest rows broken.
    cdef Py_ssize_t fewest
    cdef double* best_x
    cdef int32_t* changed  # The bits that may differ from best_x.
    cdef uint8_t* is_changed
    cdef Py_ssize_t changes

    def __init__(self, system, uint64_t seed):
        self.n, self.m = len(system.member), len(system.demands.need)
        self.rng, self.offset = seed, system.offset
        self._index_rows(system.demands, system.base)
        self._index_groups(system)
        self._index_budget(system.budget)
        self.raised = <int32_t*> self.zeros(self.m, sizeof(int32_t))
        self.best = np.zeros(self.n)
        self.best_x = <double*> self.hold(self.best, np.float64)
        self.changed = <int32_t*> self.zeros(self.n, sizeof(int32_t))
        self.is_changed = <uint8_t*> self.zeros(self.n, 1)

    cdef _index_rows(self, rows, base_weights):
        cdef Shortfall* s = &self.s
        cdef Py_ssize_t i, n = self.n, m = self.m
        s.row = <Demand*> self.zeros(m, sizeof(Demand))
        s.terms = <Terms*> self.zeros(m, sizeof(Terms))
        s.bit = <Bit*> self.zeros(n, sizeof(Bit))
        s.literal = <int32_t*> self.hold(rows.literal, np.int32)
        s.size = <double*> self.hold(rows.size, np.float64)
        s.use_start = <int64_t*> self.zeros(2 * n + 2, sizeof(int64_t))
        s.use_row = <int32_t*> self.zeros(len(rows.size), sizeof(int32_t))
        s.use_size = <double*> self.zeros(len(rows.size), sizeof(double))
        s.hards = np.count_nonzero(rows.fine + rows.rate == 0)
        s.broken[0] = <int32_t*> self.zeros(m, sizeof(int32_t))
        s.broken[1] = s.broken[0] + s.hards
        self.need = <double*> self.hold(rows.need, np.float64)
        cdef const int64_t* start = <int64_t*> self.hold(rows.start, np.int64)
        cdef const double* fine = <double*> self.hold(rows.fine, np.float64)
        cdef const double* rate = <double*> self.hold(rows.rate, np.float64)
        cdef const double* base = <double*> self.hold(base_weights, np.float64)
        for i in range(m):
            s.row[i].first, s.row[i].end = <int32_t> start[i], <int32_t> start[i + 1]
            s.terms[i].fine, s.terms[i].rate, s.terms[i].base = fine[i], rate[i], base[i]
        index_uses(s, self.need, n, m)

    cdef _index_groups(self, system):
        cdef Groups* groups = &self.groups
        cdef int32_t g, k, j
        groups.count = len(system.is_tangled)
        groups.start = <int64_t*> self.hold(system.group_start, np.int64)
        groups.member = <int32_t*> self.hold(system.member, np.int32)
        groups.is_tangled = <uint8_t*> self.hold(system.is_tangled, np.uint8)
        groups.option = <int32_t*> self.zeros(self.n, sizeof(int32_t))
        groups.chosen = <int32_t*> self.zeros(groups.count, sizeof(int32_t))
        self.s.state = <uint8_t*> self.zeros(groups.count, 1)
        self.s.listed = <int32_t*> self.zeros(groups.count, sizeof(int32_t))
        for g in range(groups.count):
            for k in range(width(groups, g)):
                j = groups.member[groups.start[g] + k]
                self.s.bit[j].group, groups.option[j] = g, k

    cdef _index_budget(self, budget):
        cdef double cheap = 1e-3 * np.abs(budget.price).mean() or 1
        cdef Py_ssize_t j
        self.budget.price = <double*> self.hold(budget.price, np.float64)
        self.budget.least, self.budget.most = budget.least, budget.most
        self.budget.priced = <int32_t*> self.hold(np.flatnonzero(budget.price), np.int32)
        self.budget.rank = <int32_t*> self.zeros(self.n, sizeof(int32_t))
        self.budget.priceds = np.count_nonzero(budget.price)
        self.is_budget_objective = self.budget.priceds > 0 and budget.is_objective
        for j in range(self.n):
            self.s.bit[j].thrift = 1 / max(fabs(self.budget.price[j]), cheap)

    def start(self, point):
        """Go to a point, or as near as the groups allow, with the base weights."""
        cdef Arena scratch = Arena()
        cdef const double* x = <double*> scratch.hold(point, np.float64)
        cdef Shortfall* s = &self.s
        cdef int32_t g, j
        with nogil:
            for j in range(self.n):
                s.bit[j].value, s.bit[j].moved_at = x[j] > 0, -100 - below(&self.rng, self.n)
                self._touch(j)
            for g in range(self.groups.count):
                stir(s, g)
                if width(&self.groups, g) > 1:
                    keep_one(&self.groups, s, g, &self.rng)
            restart(s, self.need, self.n, self.m)
            recount(&self.budget, s.bit, self.n)
            self.raiseds, self.clock, self.since_fading = 0, 0, 0
            self.fewest, self.cutoff = self.m + 2, INFINITY
            self._note()

    def run(self, int64_t work, bint is_eager=False):
        """Return the work done, that of `start` included. If eager, stop at the next record."""
        cdef int64_t records = self.records
        with nogil:
            while 3 * self.s.work < 2 * work:  # Its unit is 1.5 of everyone else's.
                self.s.work += 30
                if self.budget.priceds:
                    self._trade()
                else:
                    self._descend()
                if is_eager and self.records > records:
                    break
        work, self.s.work = self.s.work, 0
        return 3 * work // 2

    cdef void _trade(self) noexcept nogil:
        """Take one step under a budget."""
        cdef Budget* budget = &self.budget
        cdef Shortfall* s = &self.s
        cdef int32_t j
        cdef bint has_bought = False
        cdef int64_t began = self.clock
        if self.is_budget_objective:
            budget.most = self._goal() - self.offset
        if not s.brokens[0] + s.brokens[1] or budget.most < INFINITY:
            self._settle(True)
        while s.brokens[0] + s.brokens[1]:
            j = self._mend()
            if j < 0 or (has_bought and budget.spent + outlay(budget, s.bit, j) > budget.most):
                break
            has_bought = True
            self._move(j)
            if outlay(budget, s.bit, j) >= 0 or self.clock > began + 16:
                break
        while budget.spent > budget.most and self.clock < began + 64 and self._settle(True):
            pass
        while budget.spent < budget.least and self.clock < began + 64 and self._settle(False):
            pass
        if self.fatigue:
            tire(budget, s.bit, self.fatigue, &self.rng)
        if budget.most < INFINITY or self.clock > self.n:
            self._raise(0)
            if not s.brokens[0]:
                self._raise(1)

    cdef bint _settle(self, bint is_refund) noexcept nogil:
        """Make the best flip that lowers, or raises, what is spent. Return whether there is one."""
        cdef Budget* budget = &self.budget
        cdef const int32_t* bits = budget.priced if is_refund else budget.priced + budget.paids
        cdef Py_ssize_t k, count = budget.paids if is_refund else budget.priceds - budget.paids
        cdef Choice choice = Choice(-1, -INFINITY, 0)
        cdef int64_t recent = self.clock - 1 - below(&self.rng, TENURE)
        cdef const Bit* bit
        cdef int32_t j
        if not count:
            return False
        for k in range(count if count <= WINDOW else WINDOW // 4):
            j = bits[k if count <= WINDOW else below(&self.rng, count)]
            bit = &self.s.bit[j]
            if bit.gain * bit.thrift >= choice.merit and bit.moved_at <= recent:
                consider(&choice, j, bit.gain * bit.thrift, bit.moved_at)
        self.s.work += 3 * min(count, WINDOW) // 2
        self._move(choice.bit if choice.bit >= 0 else bits[below(&self.rng, count)])
        return True

    cdef void _descend(self) noexcept nogil:
        """Take one step without a budget."""
        cdef Shortfall* s = &self.s
        cdef Choice choice = Choice(-1, -INFINITY, 0), own
        cdef Py_ssize_t k = 0, other
        cdef int32_t g
        while k < min(s.listeds, SAMPLE):
            other = k + below(&self.rng, s.listeds - k)
            g, s.listed[other] = s.listed[other], s.listed[k]
            own = Choice(-1, NOTHING, 0)
            if s.state[g] == STIRRED:
                review(&self.groups, s, g, &own, -1, self.clock)
            if own.bit < 0:
                s.listeds -= 1
                s.listed[k], s.state[g] = s.listed[s.listeds], IDLE
            else:
                consider(&choice, own.bit, own.merit, own.moved_at)
                s.listed[k] = g
                k += 1
        if choice.bit < 0:
            self._raise(0)
            if not s.brokens[0]:
                self._raise(1)
            if not s.brokens[0] + s.brokens[1]:  # Nothing is better, but others may be as good.
                choice.bit = <int32_t> below(&self.rng, self.n)
            elif self.partners and self._exchange():
                return
            else:
                choice.bit = self._mend()
        if choice.bit >= 0:
            self._move(choice.bit)

    cdef inline const Demand* _draw_broken(self) noexcept nogil:
        """Return a random broken row, a hard one if any is."""
        cdef bint is_soft = not self.s.brokens[0]
        return &self.s.row[self.s.broken[is_soft][below(&self.rng, self.s.brokens[is_soft])]]

    cdef bint _exchange(self) noexcept nogil:
        """Let a group in a broken row swap options with another, if that does no harm."""
        cdef Choice choice = Choice(-1, -NOTHING, 0)
        cdef const Demand* row = self._draw_broken()
        cdef int32_t g
        g = review_exchanges(&self.groups, &self.s, row, &choice, self.partners, &self.rng)
        if choice.bit < 0:
            return False
        self._move(counterpart(&self.groups, g, self.s.bit[choice.bit].group))
        self._move(choice.bit)
        return True

    cdef int32_t _mend(self) noexcept nogil:
        """Return the best move that helps a random broken row, or -1."""
        cdef Shortfall* s = &self.s
        cdef const Demand* row = self._draw_broken()
        cdef Choice choice = Choice(-1, -INFINITY, 0)
        cdef int64_t recent = self.clock - 1 - below(&self.rng, TENURE)
        cdef Py_ssize_t k, count = row.end - row.first
        cdef int32_t j, literal, fallback = -1
        cdef const Bit* bit
        for k in range(min(count, WINDOW)):
            literal = s.literal[row.first + (k if count <= WINDOW else below(&self.rng, count))]
            j = literal >> 1
            bit = &s.bit[j]
            if bit.value ^ (literal & 1):
                continue
            if self.groups.count < self.n and width(&self.groups, bit.group) > 1:
                review(&self.groups, s, bit.group, &choice, -1 if bit.value else j, recent)
            elif bit.moved_at > recent:
                fallback = j
            elif bit.gain * bit.thrift >= choice.merit:
                consider(&choice, j, bit.gain * bit.thrift, bit.moved_at)
        s.work += 20 + 3 * min(count, WINDOW)
        return choice.bit if choice.bit >= 0 else fallback

    cdef void _raise(self, bint is_soft) noexcept nogil:
        """Raise the weights of the broken rows of one kind. Now and then, let all raises fade."""
        cdef Shortfall* s = &self.s
        cdef Py_ssize_t k, count = s.brokens[is_soft]
        cdef int32_t i
        for k in range(min(count, self.breadth)):
            i = s.broken[is_soft][k if count <= self.breadth else below(&self.rng, count)]
            if not s.terms[i].raises:
                self.raised[self.raiseds] = i
                self.raiseds += 1
            self._reweigh(i, min(s.terms[i].raises + 1, MOST_RAISES))
        if is_soft or s.hards == self.m:  # Hard rows must be able to outgrow soft ones.
            self.since_fading += min(count, self.breadth)
        if self.since_fading > self.memory:
            self.since_fading = 0
            for k in reversed(range(self.raiseds)):
                i = self.raised[k]
                self._reweigh(i, s.terms[i].raises // 2)
                if not s.terms[i].raises:
                    self.raiseds -= 1
                    self.raised[k] = self.raised[self.raiseds]

    cdef inline void _reweigh(self, int32_t i, int32_t raises) noexcept nogil:
        cdef Terms* terms = &self.s.terms[i]
        cdef double weight = terms.base * (1 + raises * (self.pace if i >= self.s.hards else 1))
        terms.raises = raises
        add_weight(&self.s, i, weight - self.s.row[i].weight)

    cdef void _move(self, int32_t j) noexcept nogil:
        cdef int32_t g = self.s.bit[j].group
        self.clock += 1
        if width(&self.groups, g) > 1:
            self._flip(held(&self.groups, g))
            self.groups.chosen[g] = self.groups.option[j]
        self._flip(j)
        if self.s.state[g] == STIRRED:  # Undoing the move has to wait for a change nearby.
            self.s.state[g] = LISTED
        self._note()

    cdef void _flip(self, int32_t j) noexcept nogil:
        cdef Budget* budget = &self.budget
        if budget.price[j]:
            budget.spent += outlay(budget, self.s.bit, j)
            mark_paid(budget, j, outlay(budget, self.s.bit, j) > 0)
        flip(&self.s, j)
        self.s.bit[j].moved_at = self.clock
        self._touch(j)

    cdef inline void _touch(self, int32_t j) noexcept nogil:
        if not self.is_changed[j]:
            self.is_changed[j], self.changed[self.changes] = True, j
            self.changes += 1

    cdef inline double _goal(self) noexcept nogil:
        """Return the highest value that is below the cutoff by more than rounding."""
        if self.cutoff == INFINITY:
            return INFINITY
        return self.cutoff - 1e-10 * (fabs(self.cutoff) + fabs(self.offset)) - 1e-300

    cdef void _note(self) noexcept nogil:
        """Save the current point if it is a record."""
        cdef Budget* budget = &self.budget
        cdef const Shortfall* s = &self.s
        cdef Py_ssize_t broken = s.brokens[0]
        cdef double value = self.offset + (budget.spent if self.is_budget_objective else s.fines)
        cdef int32_t j
        if not self.is_budget_objective:
            broken += not budget.least <= budget.spent <= budget.most
        if broken >= self.fewest if broken else value > self._goal():
            return
        self.fewest, self.records = broken, self.records + 1
        if not broken:
            self.cutoff = value
        while self.changes:
            self.changes -= 1
            j = self.changed[self.changes]
            self.best_x[j], self.is_changed[j] = s.bit[j].value, False

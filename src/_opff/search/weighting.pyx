"""Local search that mends broken rows, and raises the weights of those that stay broken."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.rng cimport below
from _opff.search.shortfall cimport (
    IDLE,
    LISTED,
    STIRRED,
    Bit,
    Demand,
    Shortfall,
    Terms,
    add_weight,
    book,
    flip,
    fresh_gain,
    pretend,
    stir,
)

cdef double NOTHING = 1e-7  # A gain this small is rounding.
cdef Py_ssize_t WINDOW = 512  # The most bits that one choice compares.
cdef Py_ssize_t TENURE = 3  # The most steps for which a bit stays put.
cdef Py_ssize_t SAMPLE = 24  # The most groups with a gain that one choice compares.


cdef struct Choice:
    int32_t bit
    double merit
    int64_t moved_at


@cython.final
cdef class Weighting(Arena):
    """`system` is an opff._methods.auto.linear.demands.System.

    With a budget, each step trades: it gives up the bit that is missed least for its price, and
    mends random broken rows with what that frees. Without one, it takes moves that gain while
    there are any, and then mends a random broken row. A group of one bit flips, and a larger
    group keeps exactly one of its bits at 1.
    """

    cdef Shortfall s
    cdef Py_ssize_t n, m, groups
    cdef uint64_t rng
    cdef int64_t clock
    cdef double* need
    cdef int64_t* group_start
    cdef int32_t* member
    cdef int32_t* option  # Each bit's place in its group.
    cdef int32_t* chosen  # Each group's option.
    cdef uint8_t* is_tangled  # Whether some row holds two bits of the group.

    cdef bint has_budget, is_budget_objective
    cdef double* price
    cdef double spent, least, most, offset
    cdef int32_t* priced  # The bits with a price. The first `paids` are at their dearer value.
    cdef int32_t* rank
    cdef Py_ssize_t priceds, paids

    cdef int32_t* raised  # The rows that are above their base weight.
    cdef Py_ssize_t raiseds
    cdef double since_fading
    cdef public double memory  # The raises between two halvings of all that were made.
    cdef public double pace  # What a raise adds to a soft row's weight, as a share of its base.
    cdef public Py_ssize_t breadth  # The most rows that one step raises.
    cdef public double fatigue  # What `_tire` adds to a gain.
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
        rows, budget = system.demands, system.budget
        cdef Shortfall* s = &self.s
        cdef Py_ssize_t n = len(system.member), m = len(rows.need), i, e
        self.n, self.m, self.groups, self.rng = n, m, len(system.is_tangled), seed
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
        s.state = <uint8_t*> self.zeros(self.groups, 1)
        s.listed = <int32_t*> self.zeros(self.groups, sizeof(int32_t))
        self.need = <double*> self.hold(rows.need, np.float64)
        self.group_start = <int64_t*> self.hold(system.group_start, np.int64)
        self.member = <int32_t*> self.hold(system.member, np.int32)
        self.option = <int32_t*> self.zeros(n, sizeof(int32_t))
        self.chosen = <int32_t*> self.zeros(self.groups, sizeof(int32_t))
        self.is_tangled = <uint8_t*> self.hold(system.is_tangled, np.uint8)
        self.raised = <int32_t*> self.zeros(m, sizeof(int32_t))
        self.best = np.zeros(n)
        self.best_x = <double*> self.hold(self.best, np.float64)
        self.changed = <int32_t*> self.zeros(n, sizeof(int32_t))
        self.is_changed = <uint8_t*> self.zeros(n, 1)
        self.price = <double*> self.hold(budget.price, np.float64)
        self.least, self.most, self.offset = budget.least, budget.most, system.offset
        self.priced = <int32_t*> self.hold(np.flatnonzero(budget.price), np.int32)
        self.rank = <int32_t*> self.zeros(n, sizeof(int32_t))
        self.priceds = np.count_nonzero(budget.price)
        self.has_budget = self.priceds > 0
        self.is_budget_objective = self.has_budget and budget.is_objective

        cdef const int64_t* start = <int64_t*> self.hold(rows.start, np.int64)
        cdef const double* fine = <double*> self.hold(rows.fine, np.float64)
        cdef const double* rate = <double*> self.hold(rows.rate, np.float64)
        cdef const double* base = <double*> self.hold(system.base, np.float64)
        cdef double smallest, largest, cheap = 1e-3 * np.abs(budget.price).mean() or 1
        for i in range(m):
            s.row[i].first, s.row[i].end = <int32_t> start[i], <int32_t> start[i + 1]
            s.terms[i].fine, s.terms[i].rate, s.terms[i].base = fine[i], rate[i], base[i]
            smallest = largest = self.need[i]
            for e in range(start[i], start[i + 1]):
                s.use_start[s.literal[e]] += 1
                smallest, largest = min(smallest, s.size[e]), max(largest, s.size[e])
            if not smallest == largest == 1:
                for e in range(start[i], start[i + 1]):
                    s.row[i].reach = max(s.row[i].reach, <float> (1.000001 * s.size[e]))
        for i in range(2 * n):
            s.use_start[i + 1] += s.use_start[i]
        for i in reversed(range(m)):
            for e in range(start[i], start[i + 1]):
                s.use_start[s.literal[e]] -= 1
                s.use_row[s.use_start[s.literal[e]]] = <int32_t> i
                s.use_size[s.use_start[s.literal[e]]] = s.size[e]
        for i in range(self.groups):
            for e in range(self.group_start[i], self.group_start[i + 1]):
                s.bit[self.member[e]].group = <int32_t> i
                self.option[self.member[e]] = <int32_t> (e - self.group_start[i])
        for i in range(n):
            s.bit[i].thrift = 1 / max(fabs(self.price[i]), cheap)

    def start(self, point):
        """Go to a point, or as near as the groups allow, with the base weights."""
        cdef Arena scratch = Arena()
        cdef const double* x = <double*> scratch.hold(point, np.float64)
        cdef Shortfall* s = &self.s
        cdef int32_t g, i, j, e
        cdef int64_t first, count, k
        with nogil:
            for j in range(self.n):
                s.bit[j].value, s.bit[j].moved_at = x[j] > 0, -100 - below(&self.rng, self.n)
                self._touch(j)
            for g in range(self.groups):
                stir(s, g)
                first, count = self.group_start[g], self.group_start[g + 1] - self.group_start[g]
                if count > 1:
                    self.chosen[g] = <int32_t> below(&self.rng, count)
                    for k in range(count):
                        if s.bit[self.member[first + k]].value:
                            self.chosen[g], s.bit[self.member[first + k]].value = <int32_t> k, 0
                    s.bit[self._held(g)].value = 1
            s.brokens[0] = s.brokens[1] = self.raiseds = self.paids = self.clock = 0
            s.fines = self.spent = self.since_fading = 0
            for i in range(self.m):
                s.row[i].lack, s.row[i].holders = self.need[i], 0
                s.row[i].weight, s.terms[i].raises = s.terms[i].base, 0
                for e in range(s.row[i].first, s.row[i].end):
                    if s.bit[s.literal[e] >> 1].value ^ (s.literal[e] & 1):
                        s.row[i].lack -= s.size[e]
                        s.row[i].holders ^= s.literal[e] >> 1
                book(s, i, 0, s.row[i].lack)
            for k in range(self.priceds):
                self.rank[self.priced[k]] = <int32_t> k
            for j in range(self.n):
                s.bit[j].gain = fresh_gain(s, j)
                self.spent += self.price[j] * s.bit[j].value
                if self._outlay(j) < 0:
                    self._file(j, True)
            s.work += 20 * (self.m + self.n)
            self.fewest, self.cutoff = self.m + 2, INFINITY
            self._note()

    def run(self, int64_t work, bint is_eager=False):
        """Return the work done, that of `start` included. If eager, stop at the next record."""
        cdef int64_t records = self.records
        with nogil:
            while 3 * self.s.work < 2 * work:  # Its unit is 1.5 of everyone else's.
                self.s.work += 30
                if self.has_budget:
                    self._trade()
                else:
                    self._descend()
                if is_eager and self.records > records:
                    break
        work, self.s.work = self.s.work, 0
        return 3 * work // 2

    cdef void _trade(self) noexcept nogil:
        cdef Shortfall* s = &self.s
        cdef int32_t j
        cdef bint has_bought = False
        cdef int64_t began = self.clock
        if self.is_budget_objective:
            self.most = self._goal() - self.offset
        if not s.brokens[0] + s.brokens[1] or self.most < INFINITY:
            self._settle(True)
        while s.brokens[0] + s.brokens[1]:
            j = self._mend()
            if j < 0 or (has_bought and self.spent + self._outlay(j) > self.most):
                break
            has_bought = True
            self._move(j)
            if self._outlay(j) >= 0 or self.clock > began + 16:
                break
        while self.spent > self.most and self.clock < began + 64 and self._settle(True):
            pass
        while self.spent < self.least and self.clock < began + 64 and self._settle(False):
            pass
        if self.fatigue:
            self._tire()
        if self.most < INFINITY or self.clock > self.n:
            self._raise(0)
            if not s.brokens[0]:
                self._raise(1)

    cdef void _tire(self) noexcept nogil:
        """Urge a random bit on the smaller side of the budget to leave it, and to stay away.

        In time all bits are there equally often, even those that look poor one by one.
        """
        cdef Py_ssize_t others = self.priceds - self.paids, k
        if self.paids and others:
            k = below(&self.rng, min(self.paids, others))
            k += 0 if self.paids < others else self.paids
            self.s.bit[self.priced[k]].gain += self.fatigue

    cdef bint _settle(self, bint is_refund) noexcept nogil:
        """Make the best flip that lowers, or raises, what is spent. Return whether there is one."""
        cdef const int32_t* bits = self.priced if is_refund else self.priced + self.paids
        cdef Py_ssize_t k, count = self.paids if is_refund else self.priceds - self.paids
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
                _consider(&choice, j, bit.gain * bit.thrift, bit.moved_at)
        self.s.work += 3 * min(count, WINDOW) // 2
        self._move(choice.bit if choice.bit >= 0 else bits[below(&self.rng, count)])
        return True

    cdef void _descend(self) noexcept nogil:
        cdef Shortfall* s = &self.s
        cdef Choice choice = Choice(-1, -INFINITY, 0), own
        cdef Py_ssize_t k = 0, other
        cdef int32_t g
        while k < min(s.listeds, SAMPLE):
            other = k + below(&self.rng, s.listeds - k)
            g, s.listed[other] = s.listed[other], s.listed[k]
            own = Choice(-1, NOTHING, 0)
            if s.state[g] == STIRRED:
                self._review(g, &own, -1, self.clock)
            if own.bit < 0:
                s.listeds -= 1
                s.listed[k], s.state[g] = s.listed[s.listeds], IDLE
            else:
                _consider(&choice, own.bit, own.merit, own.moved_at)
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
        """Let a group in a broken row swap options with one as wide, if that does no harm."""
        cdef Shortfall* s = &self.s
        cdef const Demand* row = self._draw_broken()
        cdef Choice choice = Choice(-1, -NOTHING, 0)
        cdef int32_t e, g = -1, other, mine, theirs, seen = 0
        cdef Py_ssize_t k, first = below(&self.rng, self.groups)
        cdef double gain
        for e in range(row.first, row.end):
            mine = s.literal[e] >> 1
            if s.bit[mine].value == s.literal[e] & 1:
                seen += 1
                g = s.bit[mine].group if not below(&self.rng, seen) else g
        s.work += 2 * (row.end - row.first)
        if g < 0 or self._width(g) == 1:
            return False
        pretend(s, self._held(g), -1)
        for k in range(min(self.partners, self.groups)):
            other = (first + k) % self.groups
            if self._width(other) != self._width(g) or self.chosen[other] == self.chosen[g]:
                continue
            mine = self.member[self.group_start[g] + self.chosen[other]]
            theirs = self.member[self.group_start[other] + self.chosen[g]]
            gain = s.bit[self._held(g)].gain + fresh_gain(s, self._held(other))
            pretend(s, self._held(other), -1)
            gain += fresh_gain(s, mine)
            pretend(s, mine, 1)
            gain += fresh_gain(s, theirs)
            pretend(s, mine, -1)
            pretend(s, self._held(other), 1)
            s.work += 30
            _consider(&choice, theirs, gain, s.bit[theirs].moved_at)
        pretend(s, self._held(g), 1)
        if choice.bit < 0:
            return False
        self._move(self.member[self.group_start[g] + self.chosen[s.bit[choice.bit].group]])
        self._move(choice.bit)
        return True

    cdef inline int32_t _held(self, int32_t g) noexcept nogil:
        return self.member[self.group_start[g] + self.chosen[g]]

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
            if self.groups < self.n and self._width(bit.group) > 1:
                self._review(bit.group, &choice, -1 if bit.value else j, recent)
            elif bit.moved_at > recent:
                fallback = j
            elif bit.gain * bit.thrift >= choice.merit:
                _consider(&choice, j, bit.gain * bit.thrift, bit.moved_at)
        s.work += 20 + 3 * min(count, WINDOW)
        return choice.bit if choice.bit >= 0 else fallback

    cdef inline int64_t _width(self, int32_t g) noexcept nogil:
        return self.group_start[g + 1] - self.group_start[g]

    cdef void _review(self, int32_t g, Choice* choice, int32_t only, int64_t recent) noexcept nogil:
        """Consider a group's moves, or `only` one, but for bits that moved after `recent`."""
        cdef Shortfall* s = &self.s
        cdef int32_t j = self.member[self.group_start[g]], held = self._held(g)
        cdef int64_t k, count = self._width(g) if only < 0 else 1
        cdef double gain
        s.work += 12 + 2 * count
        if self._width(g) == 1:
            _consider(choice, j, s.bit[j].gain, s.bit[j].moved_at)
            return
        if self.is_tangled[g]:
            pretend(s, held, -1)
        for k in range(count):
            j = self.member[self.group_start[g] + k] if only < 0 else only
            if j != held and s.bit[j].moved_at <= recent:
                gain = fresh_gain(s, j) if self.is_tangled[g] else s.bit[j].gain
                _consider(choice, j, gain + s.bit[held].gain, s.bit[j].moved_at)
        if self.is_tangled[g]:
            pretend(s, held, 1)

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
            self._reweigh(i, s.terms[i].raises + 1)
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
        if self._width(g) > 1:
            self._flip(self._held(g))
            self.chosen[g] = self.option[j]
        self._flip(j)
        if self.s.state[g] == STIRRED:  # Undoing the move has to wait for a change nearby.
            self.s.state[g] = LISTED
        self._note()

    cdef void _flip(self, int32_t j) noexcept nogil:
        if self.price[j]:
            self.spent += self._outlay(j)
            self._file(j, self._outlay(j) > 0)
        flip(&self.s, j)
        self.s.bit[j].moved_at = self.clock
        self._touch(j)

    cdef inline double _outlay(self, int32_t j) noexcept nogil:
        """Return what a flip would add to what is spent."""
        return -self.price[j] if self.s.bit[j].value else self.price[j]

    cdef inline void _file(self, int32_t j, bint is_paid) noexcept nogil:
        """Move a bit across the line between those that are paid for and the others."""
        cdef Py_ssize_t edge = self.paids if is_paid else self.paids - 1
        cdef int32_t other = self.priced[edge]
        self.priced[self.rank[j]], self.rank[other] = other, self.rank[j]
        self.priced[edge], self.rank[j] = j, <int32_t> edge
        self.paids += 1 if is_paid else -1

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
        cdef Py_ssize_t broken = self.s.brokens[0]
        cdef double value = self.offset + (self.spent if self.is_budget_objective else self.s.fines)
        cdef int32_t j
        if not self.is_budget_objective:
            broken += not self.least <= self.spent <= self.most
        if broken >= self.fewest if broken else value > self._goal():
            return
        self.fewest, self.records = broken, self.records + 1
        if not broken:
            self.cutoff = value
        while self.changes:
            self.changes -= 1
            j = self.changed[self.changes]
            self.best_x[j], self.is_changed[j] = self.s.bit[j].value, False


cdef inline void _consider(Choice* choice, int32_t j, double merit, int64_t moved) noexcept nogil:
    """Of two bits with equal merit, prefer the one that has stood longer."""
    if merit > choice.merit or (merit == choice.merit and moved < choice.moved_at):
        choice.bit, choice.merit, choice.moved_at = j, merit, moved

"""Moves for orders and labels, under any objective and any rows."""

from libc.math cimport INFINITY, floor, pow
from libc.stdint cimport uint64_t

import numpy as np

from _opff.engine.evaluator cimport Totals
from _opff.engine.layout cimport Link
from _opff.rng cimport below, draw, uniform
from _opff.search.sampling cimport any_variable
from _opff.search.walker cimport allowance, refuse, rise

cdef double LEAST_SHARE = 0.06  # Of the work that the best kind of move gets.
cdef double MEMORY = 0.995  # What a kind keeps of its past work and gains, for each of its turns.


cdef class ShuffleWalker(Walker):
    """Tries moves of many kinds, each for a share of the work that follows its recent gains.

    In an order: swap two items, move one or a run, reverse a run, or move one in the inverse order.
    As labels: set a variable, exchange two, take another's value and push it on, or trade two for
    one. As amounts: step a variable, or move some or all of it to another at an even rate.

    `holes` is an opff._methods.auto.holes.Holes.
    """

    def __init__(self, layout, weights, seed, keep, holes):
        super().__init__(layout, weights, seed, keep)
        program = layout.program
        sizes = np.array([len(order) for order in program.orders], np.int64)
        member = np.concatenate([np.zeros(0, np.int32), *program.orders])
        place_of = np.full(program.n, -1)
        place_of[member] = np.arange(len(member))
        free = np.flatnonzero((place_of < 0) & (program.lb < program.ub))
        self.orders, self.members, self.frees = len(sizes), len(member), len(free)
        self.longest = sizes.max(initial=3)
        self.first = <int64_t*> self.hold(np.append(0, sizes.cumsum()), np.int64)
        self.member = <int32_t*> self.hold(member, np.int32)
        self.order_of = <int32_t*> self.hold(np.arange(len(sizes)).repeat(sizes), np.int32)
        self.place_of = <int32_t*> self.hold(place_of, np.int32)
        self.free = <int32_t*> self.hold(free, np.int32)
        self.first_hole = <int64_t*> self.hold(holes.first, np.int64)
        self.is_hole = <uint8_t*> self.hold(holes.is_hole, np.uint8)
        self.scratch = <int32_t*> self.zeros(2 * self.longest, sizeof(int32_t))
        self.move = <Change*> self.zeros(self.longest, sizeof(Change))
        cdef int kind
        cdef bint is_narrow = program.binary[free].all(), applies
        for kind in range(KINDS):
            applies = self.members if kind < SET else self.frees
            if is_narrow and (kind >= STEP or kind == PUSH):
                applies = False
            self.usage[kind] = Usage(1, 0, 0 if applies else INFINITY)

    cdef void arrange(self, double* x) noexcept nogil:
        """Make each order a permutation. Repeated values give way to the missing ones."""
        cdef Py_ssize_t g, k, size, value, lacking, shift
        cdef const int32_t* member
        cdef int32_t* holder = self.scratch
        cdef int32_t* missing = self.scratch + self.longest
        cdef int32_t j
        for g in range(self.orders):
            member, size = self.member + self.first[g], self.first[g + 1] - self.first[g]
            lacking, shift = 0, below(&self.rng, size)
            for k in range(size):
                holder[k] = -1
            for k in range(size):
                j = member[(k + shift) % size]
                holder[<Py_ssize_t> (x[j] - self.layout.lb[j])] = j
            for value in range(size):
                if holder[value] < 0:
                    missing[lacking] = <int32_t> value
                    lacking += 1
            for k in range(size):
                j = member[k]
                if holder[<Py_ssize_t> (x[j] - self.layout.lb[j])] != j:
                    value = below(&self.rng, lacking)
                    lacking -= 1
                    x[j], missing[value] = self.layout.lb[j] + missing[value], missing[lacking]

    cdef void step(self) noexcept nogil:
        cdef int kind = 0, other
        cdef double best = 1e-300
        cdef int64_t began = self.state.work
        for other in range(KINDS):
            best = max(best, self.usage[other].gains / self.usage[other].work)
            if self.usage[other].charge < self.usage[kind].charge:
                kind = other
        cdef Usage* usage = &self.usage[kind]
        if usage.charge == INFINITY:  # No variable can move.
            self.tried += self.layout.n
            return
        usage.gains *= MEMORY
        while self.state.work - began < 4000:
            usage.gains += self.attempt(kind)
        usage.work = MEMORY * usage.work + (self.state.work - began)
        usage.charge += (self.state.work - began) / min(
            max(usage.gains / usage.work / best, LEAST_SHARE), 1
        )

    cdef Py_ssize_t attempt(self, int kind) noexcept nogil:
        """Try one move, and return 1 if it lowered the energy."""
        cdef Py_ssize_t k, count = self.propose(kind, self.move)
        cdef Totals before = self.state.now
        cdef int32_t j
        for k in range(count):
            j = self.move[k].variable
            self.state.stage(j, self.move[k].value - self.state.x[j])
        if not count:
            return 0
        self.state.propagate()
        cdef double change = rise(self, &before, &self.state.now)
        if change > allowance(self):
            refuse(self, change)
            self.state.rollback(0)
            return 0
        self.accept()
        return change < 0

    cdef Py_ssize_t propose(self, int kind, Change* move) noexcept nogil:
        """Draw a move, and return how many variables it changes. Broken rows draw attention."""
        cdef uint64_t bits = draw(&self.rng)
        cdef Py_ssize_t j = -1
        self.tried += bits & 3 == 0
        self.state.work += 40 + min(self.layout.size >> 10, 400)  # A large one misses the cache.
        if self.state.brokens and bits & 12 == 0:
            j = self.state.broken[below(&self.rng, self.state.brokens)]
            j = any_variable(self.layout, &self.rng, j, &self.state.work)
        if kind < SET:
            j = self.place_of[j] if j >= 0 else -1
            return self._reorder(kind, j if j >= 0 else below(&self.rng, self.members), move)
        if j < 0 or self.place_of[j] >= 0:
            self.cursor = self.cursor + 1 if self.cursor + 1 < self.frees else 0
            j = self.free[self.cursor if self.frees > 1000 else below(&self.rng, self.frees)]
        if kind >= STEP:
            return self._transfer(kind, <int32_t> j, move)
        return self._relabel(kind, <int32_t> j, move)

    cdef Py_ssize_t _reorder(self, int kind, Py_ssize_t place, Change* move) noexcept nogil:
        cdef int32_t g = self.order_of[place]
        cdef const int32_t* member = self.member + self.first[g]
        cdef const double* x = self.state.x
        cdef Py_ssize_t size = self.first[g + 1] - self.first[g], a = place - self.first[g]
        cdef Py_ssize_t k, far
        cdef uint64_t bits = draw(&self.rng)
        if size < 2:
            return 0
        far = self._distance(size - 1) if bits & 1 else 1 + below(&self.rng, size - 1)
        cdef Py_ssize_t b = (a + (far if bits & 2 else size - far)) % size
        cdef Py_ssize_t low = min(a, b), count = max(a, b) - low + 1, run = 1
        cdef double value, start, end
        if kind == SWAP:
            move[0], move[1] = Change(member[a], x[member[b]]), Change(member[b], x[member[a]])
            return 2
        if kind == RERANK:  # The item of value a gets value b, and those between close up.
            start, end, count = self.layout.lb[member[0]] + a, self.layout.lb[member[0]] + b, 0
            for k in range(size):
                value = x[member[k]]
                if min(start, end) <= value <= max(start, end):
                    value = end if value == start else value - 1 if a < b else value + 1
                    move[count] = Change(member[k], value)
                    count += 1
            self.state.work += 2 * size
            return count
        member += low
        if kind == RUN:
            run = min(1 + self._distance(count // 2), count - 1)
        for k in range(count):  # A run moves from the end at a to the other: a rotation.
            place = k + (run if a < b else count - run)
            place = count - 1 - k if kind == REVERSE else place - count * (place >= count)
            move[k] = Change(member[k], x[member[place]])
        if kind == RUN and bits & 4:
            move += count - run if a < b else 0
            for k in range(run // 2):
                move[k].value, move[run - 1 - k].value = move[run - 1 - k].value, move[k].value
        self.state.work += 2 * count
        return count

    cdef Py_ssize_t _relabel(self, int kind, int32_t j, Change* move) noexcept nogil:
        cdef const double* x = self.state.x
        if kind == SET:
            move[0] = Change(j, self._other_value(j))
            return self._checked(move, 1)
        cdef int32_t other = self._partner(x[j], False)
        move[0] = Change(j, x[other])
        move[1] = Change(other, self._other_value(other) if kind == PUSH else x[j])
        if kind == TRIPLE:
            move[2] = Change(self._partner(x[other], True), x[j])
        return self._checked(move, 2 + (kind == TRIPLE))

    cdef Py_ssize_t _transfer(self, int kind, int32_t j, Change* move) noexcept nogil:
        """Take from j. Another member of one of its sums makes that up, as nearly as it can."""
        cdef const double* x = self.state.x
        cdef const double* lb = self.layout.lb
        cdef const int64_t* first = self.layout.members.start
        cdef const Link* member
        cdef uint64_t bits = draw(&self.rng)
        cdef Py_ssize_t s, _look
        cdef int64_t slot
        for _look in range(16 * (kind != STEP or bits & 8 != 0)):  # Often few variables are in use.
            if x[j] > lb[j]:
                break
            j = self.free[below(&self.rng, self.frees)]
            self.state.work += 4
        cdef double size = x[j] - lb[j], rate = 1
        if kind != REPLACE or size > 1e9:
            size = self._distance(min(self.layout.ub[j] - lb[j], 1e9)) if bits & 6 else 1
            size = -size if x[j] - size < lb[j] or (bits & 1 and x[j] < self.layout.ub[j]) else size
        move[0] = Change(j, x[j] - size)
        if kind == STEP:
            return self._checked(move, 1)
        cdef int32_t other = self.free[below(&self.rng, self.frees)]
        for _look in range(16 * (self.layout.column[j + 1] > self.layout.column[j])):
            slot = self.layout.column[j]
            slot += below(&self.rng, self.layout.column[j + 1] - slot)
            s = self.layout.slot_sum[slot]
            member = &self.layout.members.item[first[s] + below(&self.rng, first[s + 1] - first[s])]
            self.state.work += 8
            if member.index != j and self.state.slope[member.extra] != 0:
                other, rate = member.index, self.state.slope[slot] / self.state.slope[member.extra]
                if kind == REPLACE or x[other] > lb[other]:
                    break
        move[1] = Change(other, x[other] + floor(size * rate + uniform(&self.rng)))
        return self._checked(move, 2)

    cdef inline Py_ssize_t _checked(self, const Change* move, Py_ssize_t count) noexcept nogil:
        """Return the count if each change is of another free variable, within bounds; else 0."""
        cdef Py_ssize_t k
        cdef int32_t j
        for k in range(count):
            j = move[k].variable
            if not self.layout.lb[j] <= move[k].value <= self.layout.ub[j] or self.place_of[j] >= 0:
                return 0
            if move[k].value == self.state.x[j]:
                return 0
            if self.first_hole[j] >= 0:
                if self.is_hole[self.first_hole[j] + <int64_t> (move[k].value - self.layout.lb[j])]:
                    return 0
            if k and (j == move[0].variable or j == move[k - 1].variable):
                return 0
        return count

    cdef inline int32_t _partner(self, double value, bint is_equal) noexcept nogil:
        """Return a variable that has this value, or that has not, if a few looks find one."""
        cdef int32_t j = 0
        cdef int _look
        for _look in range(48):
            j = self.free[below(&self.rng, self.frees)]
            self.state.work += 4
            if (self.state.x[j] == value) == is_equal:
                break
        return j

    cdef inline double _other_value(self, int32_t j) noexcept nogil:
        cdef double x = self.state.x[j]
        cdef double lb = max(self.layout.lb[j], x - 1e6), ub = min(self.layout.ub[j], x + 1e6)
        cdef double value = lb + floor((ub - lb) * uniform(&self.rng))
        return value + (value >= x)

    cdef inline Py_ssize_t _distance(self, double most) noexcept nogil:
        """Draw from 1..most, each order of size as likely as any other."""
        self.state.work += 15
        return <Py_ssize_t> max(min(pow(most + 1, uniform(&self.rng)), most), 1)

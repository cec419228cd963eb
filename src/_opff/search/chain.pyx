"""Repair chains: the move for any program."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, pow, rint
from libc.stdint cimport int64_t, uint64_t

from _opff.engine.evaluator cimport MAX_DEPTH, Sum, Totals, violation
from _opff.engine.layout cimport Link
from _opff.rng cimport below, draw, uniform
from _opff.search.pairing cimport Move, Pairing, is_long_row, new_pairing, offer
from _opff.search.sampling cimport any_variable
from _opff.search.walker cimport Walker, allowance, refuse, rise

cdef int CANDIDATES = 12  # Repairs usually compared for one link of a chain,
cdef int LOOKS = 512  # among at most this many variables of the row.
cdef double LENGTH = 4  # A chain may have k times this many links with probability 1 / k.


@cython.final
cdef class ChainWalker(Walker):
    """Steps one variable; then, while a row that the chain hurt is broken, steps that row's best
    repair. The chain's best prefix faces the Metropolis test.

    This one move yields swaps, one-hot shifts, exchanges and insertions into an order. A `Pairing`
    finds the repairs in long rows.
    """

    cdef Py_ssize_t cursor, rover
    cdef int64_t chain  # Numbers the chains. A variable moves at most once in each.
    cdef int64_t* moved_in
    cdef Pairing pairing
    cdef int candidates  # For the current chain.
    cdef double* reach  # Of a variable: a step size that follows what has been accepted.

    def __init__(self, layout, weights, seed, keep):
        super().__init__(layout, weights, seed, keep)
        self.moved_in = <int64_t*> self.zeros(self.layout.n, sizeof(int64_t))
        self.reach = <double*> self.zeros(self.layout.n, sizeof(double))
        self.pairing = new_pairing(self, self.layout)

    cdef void step(self) noexcept nogil:
        cdef int64_t end = self.state.work + 4000
        cdef Move move
        cdef double was
        cdef Py_ssize_t row
        while self.state.work < end:
            self.chain += 1
            self.state.work += 10
            move.size = 0
            if self.state.brokens and draw(&self.rng) & 3 == 0:
                row = self.state.broken[below(&self.rng, self.state.brokens)]
                # The sweep soon meets a repair for a long row, and at less cost.
                if self.best_violation > 0 or not is_long_row(self.layout, row):
                    move = self._repair(row, 3)
            if move.size == 0:
                move.variable = self._next_variable()
                move.size = self._stride(move.variable)
            if move.size != 0:
                was = self.state.x[move.variable]
                self._attempt(move.variable, move.size)
                if fabs(move.size) > 1:
                    self._learn(move, self.state.x[move.variable] != was)

    cdef inline Py_ssize_t _next_variable(self) noexcept nogil:
        """Sweep in order. A second cursor roves, so that distant parts of a long row can trade."""
        if self.chain & 1 and self.pairing.slot[self.cursor]:
            if self.chain & 126 == 0 or self.rover + 1 == self.layout.n:
                self.rover = below(&self.rng, self.layout.n) - 1
            self.rover += 1
            return self.rover
        self.cursor = self.cursor + 1 if self.cursor + 1 < self.layout.n else 0
        self.tried += 1
        return self.cursor

    cdef inline void _learn(self, Move move, bint passed) noexcept nogil:
        cdef double* reach = &self.reach[move.variable]
        if passed:
            reach[0] = max(reach[0], 2 * fabs(move.size))
        elif fabs(move.size) <= reach[0]:
            reach[0] *= 0.7

    cdef void _attempt(self, Py_ssize_t j, double size) noexcept nogil:
        cdef Totals before = self.state.now, after
        cdef double change, cost, least, allowed = allowance(self)
        cdef Py_ssize_t best = 1, first_hurt = 0
        cdef Move move
        cdef double limit = LENGTH / (uniform(&self.rng) + 1.0 / MAX_DEPTH)
        move.size = 0
        if self.pairing.slot[j] or not self.layout.nodes:  # Most steps are refused unstaged.
            self.state.probe(j, size, &after)
            change = rise(self, &before, &after)
            if change > allowed and self.pairing.slot[j] and self.chain % 251:
                cost = after.objective - before.objective - allowed
                move = offer(&self.pairing, self.state, j, size, cost)
                move.size = self._clipped(move.variable, move.size)
                if move.size == 0 or after.undefined:
                    return
            elif change > allowed and not 0 < after.hurts < limit:
                if not after.hurts:
                    refuse(self, change)
                return

        self.candidates = CANDIDATES if self.chain % 7 else 8 * CANDIDATES
        if self.layout.nodes:  # Each is dear, and always taking the best narrows the search.
            self.candidates = 1 if self.chain % 3 else CANDIDATES
        self._link(j, size)
        least = rise(self, &before, &self.state.now)
        if move.size == 0:
            if least > allowed and self.layout.nodes and not self.state.now.hurts:
                move = self._counterweight(j, size)
            else:
                move = self._next_repair(&first_hurt)
        while move.size != 0:
            self._link(move.variable, move.size)
            change = rise(self, &before, &self.state.now)
            if change < least:
                least, best = change, self.state.depth
            if self.state.depth >= limit or not self.state.has_room():
                break
            move = self._next_repair(&first_hurt)
        if least > allowed:
            refuse(self, least)
            self.state.rollback(0)
        else:
            self.state.rollback(best)
            self.accept()

    cdef inline void _link(self, Py_ssize_t j, double size) noexcept nogil:
        self.moved_in[j] = self.chain
        self.state.stage(j, size)
        self.state.propagate()

    cdef Move _next_repair(self, Py_ssize_t* first) noexcept nogil:
        """Repair the oldest row that the chain has hurt and can still mend."""
        cdef Move move = Move(0, 0, 0)
        cdef const Sum* row
        while first[0] < self.state.now.hurts:
            row = &self.state.sum[self.state.hurt[first[0]].row]
            if violation(row, row.value) > self.state.hurt[first[0]].before:
                move = self._repair(self.state.hurt[first[0]].row, self.candidates)
                if move.size != 0:
                    break
            first[0] += 1
        return move

    cdef Move _repair(self, Py_ssize_t s, int wanted) noexcept nogil:
        """Return the best of `wanted` steps that move broken row s toward its bounds."""
        cdef const Sum* row = &self.state.sum[s]
        cdef double size, slope, need = (row.hi if row.value > row.hi else row.lo) - row.value
        cdef const Link* members = self.layout.members.item + self.layout.members.start[s]
        cdef Py_ssize_t count = self.layout.members.start[s + 1] - self.layout.members.start[s]
        cdef Py_ssize_t j, k = below(&self.rng, count), _look
        cdef Move best = Move(0, 0, INFINITY)
        if self.layout.inner.start[s + 1] > self.layout.inner.start[s]:
            for _look in range(min(wanted, 6)):  # Behind nodes, only a trial shows the direction.
                j = any_variable(self.layout, &self.rng, s, &self.state.work)
                if j >= 0 and self.moved_in[j] != self.chain:
                    self._consider(&best, j, self._stride(j))
        for _look in range(min(count, LOOKS)):
            k = k + 1 if k + 1 < count else 0
            j, slope = members[k].index, self.state.slope[members[k].extra]
            self.state.work += 3
            if slope == 0 or self.moved_in[j] == self.chain:
                continue
            if (need > 0) == (slope > 0):
                size = self.layout.ub[j] - self.state.x[j]
            else:
                size = self.layout.lb[j] - self.state.x[j]
            if size == 0:
                continue
            if size > 1:
                size = min(size, ceil(need / slope))
            elif size < -1:
                size = max(size, floor(need / slope))
            self._consider(&best, j, size)
            wanted -= 1
            if not wanted:
                break
        return best

    cdef Move _counterweight(self, Py_ssize_t j, double size) noexcept nogil:
        """Return a step that undoes x[j] += size in one of the sums under the nodes.

        Variances, ratios and maxima improve by such pairs long after single steps have stopped.
        """
        cdef Move best = Move(0, 0, INFINITY)
        cdef Py_ssize_t count = self.layout.column[j + 1] - self.layout.column[j], k, _look
        if not count:
            return best
        cdef int64_t slot = self.layout.column[j] + below(&self.rng, count)
        cdef Py_ssize_t s = self.layout.slot_sum[slot]
        cdef const Link* members = self.layout.members.item + self.layout.members.start[s]
        cdef const Link* member
        cdef double other, change = size * self.state.slope[slot]
        count = self.layout.members.start[s + 1] - self.layout.members.start[s]
        for _look in range(8 * (s > self.layout.m and count > 1 and change != 0)):
            member = &members[below(&self.rng, count)]
            k = member.index
            self.state.work += 5
            if k != j and self.state.slope[member.extra] != 0:
                other = -change / self.state.slope[member.extra]
                other = rint(other) if fabs(other) > 1 else 1 if other > 0 else -1
                other = self._clipped(k, other)
                if other != 0:
                    return Move(k, other, 0)
        return best

    cdef inline void _consider(self, Move* best, Py_ssize_t j, double size) noexcept nogil:
        cdef Totals after
        if size == 0:
            return
        self.state.probe(j, size, &after)
        cdef double change = rise(self, &self.state.now, &after)
        if change < best.rise:
            best[0] = Move(j, size, change)

    cdef inline double _stride(self, Py_ssize_t j) noexcept nogil:
        """Draw a step: mostly within the variable's reach, else of any order of size."""
        cdef double x = self.state.x[j], lb = self.layout.lb[j], ub = self.layout.ub[j]
        cdef double size = 1, span = ub - lb
        if span <= 1:
            return lb + ub - 2 * x
        cdef uint64_t bits = draw(&self.rng)
        if bits & 6:
            size += floor(self.reach[j] * uniform(&self.rng))
        elif bits & 8 or span > 200:
            if span >= 2.0**52:  # Unbounded: the box widens as x moves outward.
                span = min(4 * fabs(x) + 64, 2.0**52)
            size = floor(pow(span + 1, uniform(&self.rng)))
            self.state.work += 20
        return self._clipped(j, size if x == lb or (bits & 1 and x != ub) else -size)

    cdef inline double _clipped(self, Py_ssize_t j, double size) noexcept nogil:
        cdef double x = self.state.x[j]
        return min(max(size, self.layout.lb[j] - x, -2.0**52), self.layout.ub[j] - x, 2.0**52)

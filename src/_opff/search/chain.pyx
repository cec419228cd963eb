"""Repair chains: the move for any program."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, pow, rint
from libc.stdint cimport int32_t, int64_t, uint64_t

from _opff.engine.evaluator cimport MAX_DEPTH, Sum, Totals, violation
from _opff.engine.layout cimport Link
from _opff.rng cimport below, draw, uniform
from _opff.search.walker cimport Walker, allowance, refuse, rise

cdef int CANDIDATES = 12  # Repairs compared for one link of a chain,
cdef int LOOKS = 512  # among at most this many variables of the row.
cdef double LENGTH = 4  # A chain may have k times this many links with probability 1 / k.
cdef int LONG_ROW = 256


cdef struct Move:
    Py_ssize_t variable
    double size
    double rise


cdef struct Quote:  # The cheapest step lately seen that moves a row one way.
    Py_ssize_t variable
    double size
    double price  # For each unit of the row.


@cython.final
cdef class ChainWalker(Walker):
    """Steps one variable; then, while a row that the chain hurt is broken, steps that row's best
    repair. The chain's best prefix faces the Metropolis test.

    This one move yields swaps, one-hot shifts, exchanges and insertions into an order.

    In a long row, a few random candidates seldom hold a good repair. There each refused step
    leaves a quote, and a chain starts only when two opposite quotes add up to a gain.
    """

    cdef Py_ssize_t cursor
    cdef int64_t chain  # Numbers the chains. A variable moves at most once in each.
    cdef int64_t* moved_in
    cdef int32_t* market  # Of a variable: its slot in its only row, if that is long.
    cdef int candidates  # For the current chain.
    cdef double* reach  # Of a variable: a step size that follows what has been accepted.
    cdef Quote* quote  # For each row, downward and then upward.

    def __init__(self, layout, weights, seed, keep):
        super().__init__(layout, weights, seed, keep)
        self.moved_in = <int64_t*> self.zeros(self.layout.n, sizeof(int64_t))
        self.market = <int32_t*> self.zeros(self.layout.n, sizeof(int32_t))
        self.quote = <Quote*> self.zeros(2 * self.layout.m + 2, sizeof(Quote))
        self.reach = <double*> self.zeros(self.layout.n, sizeof(double))
        cdef Py_ssize_t j, s, found
        cdef int64_t e
        for j in range(self.layout.n):
            found = 0
            for e in range(self.layout.column[j], self.layout.column[j + 1]):
                s = self.layout.slot_sum[e]
                if s <= self.layout.m:
                    found += 1
                    if self.layout.members.start[s + 1] - self.layout.members.start[s] >= LONG_ROW:
                        self.market[j] = <int32_t> e
            if found != 1:
                self.market[j] = 0

    cdef void step(self) noexcept nogil:
        cdef int64_t end = self.state.work + 4000
        cdef Move move
        cdef double was
        while self.state.work < end:
            self.chain += 1
            self.state.work += 10
            move.size = 0
            if self.state.brokens and draw(&self.rng) & 3 == 0:
                move = self._repair(self.state.broken[below(&self.rng, self.state.brokens)], 3)
            if move.size == 0:
                self.cursor = self.cursor + 1 if self.cursor + 1 < self.layout.n else 0
                move.variable, move.size = self.cursor, self._stride(self.cursor)
                self.tried += 1
            if move.size != 0:
                was = self.state.x[move.variable]
                self._attempt(move.variable, move.size)
                if fabs(move.size) > 1:
                    self._learn(move, self.state.x[move.variable] != was)

    cdef inline void _learn(self, Move move, bint passed) noexcept nogil:
        cdef double* reach = &self.reach[move.variable]
        if passed:
            reach[0] = max(reach[0], 2 * fabs(move.size))
        elif fabs(move.size) <= reach[0]:
            reach[0] *= 0.7

    cdef void _attempt(self, Py_ssize_t j, double size) noexcept nogil:
        cdef Totals before = self.state.now, after
        cdef double change, least, allowed = allowance(self)
        cdef Py_ssize_t best = 1, first_hurt = 0
        cdef Move move
        cdef double limit = LENGTH / (uniform(&self.rng) + 1.0 / MAX_DEPTH)
        move.size = 0
        if self.market[j] or not self.layout.nodes:  # Most steps are refused without staging.
            self.state.probe(j, size, &after)
            change = rise(self, &before, &after)
            if change > allowed and self.market[j] and self.chain % 61:
                move = self._trade(j, size, after.objective - before.objective - allowed)
                if move.size == 0 or after.undefined:
                    return
            elif change > allowed and not 0 < after.hurts < limit:
                if not after.hurts:
                    refuse(self, change)
                return

        # Under nodes each candidate is dear, and always taking the best narrows the search.
        self.candidates = 1 if self.layout.nodes and self.chain % 3 else CANDIDATES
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

    cdef inline Move _trade(self, Py_ssize_t j, double size, double cost) noexcept nogil:
        """Return the step that offsets this one at a gain. If there is none, leave a quote."""
        cdef double amount = size * self.state.slope[self.market[j]], wanted
        if amount == 0:
            return Move(0, 0, 0)
        cdef Quote* both = self.quote + 2 * self.layout.slot_sum[self.market[j]]
        cdef Quote* own = both + (amount > 0)
        cdef Quote* other = both + (amount < 0)
        cdef double price = cost / fabs(amount)
        if other.size != 0 and other.variable != j and price + other.price < 0:
            size, other.size = other.size, 0
            wanted = rint(-amount / self.state.slope[self.market[other.variable]])
            if 0 < wanted / size < 1e15:
                size = wanted
            return Move(other.variable, self._clipped(other.variable, size), 0)
        if own.size == 0 or price < own.price:
            own[0] = Quote(j, size, price)
        return Move(0, 0, 0)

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
                j = self._any_variable(s)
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

    cdef Py_ssize_t _any_variable(self, Py_ssize_t s) noexcept nogil:
        """Return a random variable that sum s depends on, or -1 on meeting a constant."""
        cdef Py_ssize_t k, direct, nested
        while True:
            direct = self.layout.members.start[s + 1] - self.layout.members.start[s]
            nested = self.layout.inner.start[s + 1] - self.layout.inner.start[s]
            self.state.work += 8
            if not direct + nested:
                return -1
            k = below(&self.rng, direct + nested)
            if k < direct:
                return self.layout.members.item[self.layout.members.start[s] + k].index
            k = self.layout.inner.item[self.layout.inner.start[s] + k - direct].index
            s = self.layout.left[k] if draw(&self.rng) & 1 else self.layout.right[k]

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

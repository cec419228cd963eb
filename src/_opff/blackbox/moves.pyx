"""The kinds of move, each drawn about as often as it has lately paid for its calls."""

cimport cython
from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport uint64_t

import numpy as np

from _opff.blackbox.grid cimport MOST_WIDTHS, WAYS, draw_in_grid, reward
from _opff.blackbox.losses cimport Loss
from _opff.blackbox.position cimport (
    CARRY, CHEAP, GRID, INSERT, LABEL, NEUTRAL, NUDGE, RANK, RELABEL, REVERSE, STEP, SWAP, TRADE,
    TRANSPOSE, WINDOW, stride_for,
)
from _opff.blackbox.shuffle cimport append, carry, distance, place, transpose
from _opff.rng cimport below, draw, uniform

cdef double WIDEST = 2.0**54


@cython.final
cdef class Moves(Arena):
    """STEP changes one variable, in sweeps. SWAP takes from one what it gives to another. CHEAP
    changes several whose losses are low. WINDOW changes neighbours by index, which often belong
    together. NEUTRAL changes one variable, and half of those that have made no difference.

    For labels: LABEL gives one any value, TRADE gives one the value of another, which moves on,
    and RELABEL takes a value out of use or into it. GRID exchanges cells of a table.

    For orders: TRANSPOSE swaps any two values and NUDGE two near ones, and TRADE rotates three.
    INSERT moves one value and CARRY a run. REVERSE turns one round. RANK inserts in the inverse.
    """

    def __init__(self, Position position, lb, ub, widths, bint is_order):
        self.position = position
        free = np.flatnonzero(lb < ub)
        self.free, self.frees = <int32_t*> self.hold(free, np.int32), len(free)
        spans = ub - lb
        self.stride = <double*> self.hold(np.where(spans < np.inf, spans / 4, 1.0), np.float64)
        labels = np.flatnonzero(widths > 2)
        self.label, self.labels = <int32_t*> self.hold(labels, np.int32), len(labels)
        self.in_use = <bint*> self.zeros(widths.max(initial=0), sizeof(bint))
        self.is_order = is_order
        kinds = [TRADE, *range(TRANSPOSE, GIVEN)] if is_order else list(range(LABEL))
        if len(labels) and not is_order:
            alike = len(labels) == len(lb) > 2 and np.ptp(lb) == np.ptp(ub) == 0
            kinds += [LABEL, TRADE] + [RELABEL, CARRY] * bool(alike)
        for kind in kinds:
            self.least_share[kind] = 0.01 if is_order else 0.02 if len(labels) else 0.05
        sides = np.arange(2, len(lb) // 2 + 1, dtype=np.int64)
        sides = sides[len(lb) % sides == 0] if widths.all() and not is_order else sides[:0]
        squarest = np.argsort(np.abs(np.log(sides**2 / len(lb))), kind="stable")
        for width in np.repeat(sides[squarest[:MOST_WIDTHS]], WAYS):
            self.grid.arm[self.grid.arms].width = width
            self.grid.arms += 1
        self.least_share[<int> GRID] = 0.02 if self.grid.arms else 0
        self._reweigh()

    cdef int choose(self, double plain) noexcept nogil:
        """Return a kind; `plain` favours STEP. The first sweep, to learn, is undisturbed."""
        cdef uint64_t* rng = &self.position.rng
        plain *= self.trust if self.refused < 0.7 else min(self.trust, 0.1)
        cdef double luck = uniform(rng) * (plain + self.share[GIVEN - 1]) - plain
        cdef int kind = 0
        while (self.sweeps or self.is_order) and kind < GIVEN - 1 and luck >= self.share[kind]:
            kind += 1
        if kind == NEUTRAL and self.since_tie > self.frees:
            kind = STEP
        return SWAP if kind == STEP and self.refused > 0.7 and below(rng, 16) else kind

    cdef void fill(self, Move* move, Losses losses, Worths worths) noexcept nogil:
        """Fill an empty move of a given kind. A rearrangement is yet to be spelled out."""
        cdef uint64_t* rng = &self.position.rng
        cdef Py_ssize_t _, rivals
        if move.kind == STEP:
            self._step(move, self._next())
        elif move.kind == SWAP:
            self._swap(move)
        elif move.kind == CHEAP:
            rivals = 1 << below(rng, 5)
            for _ in range(min(<Py_ssize_t> (2 / (uniform(rng) + 0.06)), self.frees)):
                self._step(move, self._cheap(losses, rivals, False))
        elif move.kind == WINDOW:
            self._window(move, self._cheap(losses, 1 << 2 * below(rng, 3), True))
        elif move.kind == NEUTRAL:
            self._neutral(move, losses)
        elif move.kind == LABEL:
            self._label(move, self.label[below(rng, self.labels)])
        elif move.kind == TRADE and self.is_order:
            self._rotate(move)
        elif move.kind == TRADE:
            self._trade(move)
        elif move.kind == RELABEL:
            self._relabel(move, worths)
        elif move.kind == GRID:
            draw_in_grid(&self.grid, move, self.position)
        elif move.kind == RANK:
            self._rank(move)
        else:
            self._rearrange(move)

    cdef void extend(self, Move* move, Losses losses) noexcept nogil:
        """Add a step to a move that leads to a known point."""
        move.kind = CHEAP
        self._step(move, self._cheap(losses, 4, False))

    cdef void judge(self, const Move* move, double rise) noexcept nogil:
        """Take note of how a move turned out."""
        cdef const Change* first = move.change
        cdef bint improved = rise < 0
        if move.count == 1:
            self.since_tie = self.since_tie + 1 if rise else 0
        if move.kind == STEP:
            self.refused += ((rise == INFINITY) - self.refused) / 16
        if move.kind == STEP and improved:
            self.stride[first.variable] = 2.0 * first.size
        elif move.kind == STEP:
            self.stride[first.variable] *= -0.7
        if move.kind == GRID:
            reward(&self.grid.arm[move.arm], rise)
        if move.kind != GIVEN and move.fresh:
            self.tally(move.kind, improved)

    cdef void tally(self, int kind, bint improved) noexcept nogil:
        self.calls[kind] += 1
        self.gains[kind] += improved
        self.judged += 1
        if self.judged % 32 == 0:
            self._reweigh()

    cdef void _reweigh(self) noexcept nogil:
        cdef int kind
        cdef double total = 0, keep = 1 - 32.0 / (200 + 5 * self.frees + 1000 * (self.labels > 0))
        for kind in range(<int> GIVEN):
            self.calls[kind] *= keep
            self.gains[kind] *= keep
            self.share[kind] = (self.gains[kind] + 0.05) / (self.calls[kind] + 20)
            self.share[kind] *= self.least_share[kind] > 0
            total += self.share[kind]
        self.trust = 0 if self.labels else min(20 * self.share[<int> STEP] / total, 1.0)
        for kind in range(<int> GIVEN):
            self.share[kind] = self.share[kind] / total + self.least_share[kind]
            self.share[kind] += self.share[kind - 1] if kind else 0.0

    cdef inline Py_ssize_t _any(self) noexcept nogil:
        return self.free[below(&self.position.rng, self.frees)]

    cdef Py_ssize_t _next(self) noexcept nogil:
        """Return the next variable of a sweep in random order."""
        cdef Py_ssize_t k = self.swept + below(&self.position.rng, self.frees - self.swept)
        cdef int32_t j = self.free[k]
        self.free[k], self.free[self.swept] = self.free[self.swept], j
        self.swept += 1
        if self.swept == self.frees:
            self.swept, self.sweeps = 0, self.sweeps + 1
        return j

    cdef Py_ssize_t _cheap(self, Losses losses, Py_ssize_t rivals, bint costly) noexcept nogil:
        """Return the variable with the least loss of some random ones; if `costly`, not zero."""
        cdef Py_ssize_t _, j, best = self._any()
        cdef double loss, least = INFINITY
        for _ in range(rivals):
            j = self._any()
            loss = losses.of(j, self.position.x[j] < self.position.ub[j]).mean
            if loss < least and (loss != 0 or not costly):
                best, least = j, loss
        return best

    cdef void _step(self, Move* move, Py_ssize_t j) noexcept nogil:
        """Flip a variable; or take its own stride, or a step of any order of size."""
        cdef int64_t above = self.position.room(j, True), under = self.position.room(j, False)
        cdef double size = self.stride[j], widest
        if above + under > 1 and (fabs(size) < 0.3 or not below(&self.position.rng, 4)):
            widest = above + under
            if widest >= 2.0**53:  # Unbounded: stay on the scale of the point itself.
                widest = 16 + 2 * fabs(self.position.x[j])
            size = pow(widest + 1, uniform(&self.position.rng))
            size = size if draw(&self.position.rng) & 1 else -size
        cdef int64_t whole = <int64_t> min(max(fabs(size), 1.0), WIDEST)
        self.position.add(move, j, whole if above and (size > 0 or not under) else -whole)

    cdef void _swap(self, Move* move) noexcept nogil:
        cdef uint64_t* rng = &self.position.rng
        cdef const int64_t* x = self.position.x
        cdef Py_ssize_t _, other, j = self._any(), at = below(rng, self.frees)
        cdef int64_t stride = stride_for(self.frees, rng)
        cdef bint exchange = self.position.ub[j] - self.position.lb[j] > 1 and draw(rng) & 1
        if not exchange:
            self._step(move, j)
        for _ in range(min(self.frees, 12 + self.frees // 8)):
            at = at + stride if at + stride < self.frees else at + stride - self.frees
            other = self.free[at]
            if exchange and x[other] != x[j]:
                self.position.add(move, j, x[other] - x[j])
                self.position.add(move, other, x[j] - x[other])
                return
            if not exchange and self.position.room(other, move.change[0].size < 0):
                self.position.add(move, other, -move.change[0].size)
                return

    cdef void _window(self, Move* move, Py_ssize_t centre) noexcept nogil:
        cdef uint64_t* rng = &self.position.rng
        cdef Py_ssize_t j, length = <Py_ssize_t> (2 / (uniform(rng) + 0.07)) + 1 + below(rng, 3)
        cdef Py_ssize_t first = centre - below(rng, length)
        cdef uint64_t skipped = draw(rng) if draw(rng) & 1 else 0
        for j in range(max(first, 0), min(first + length, self.position.n)):
            if not skipped >> (j - first) & 1:
                self._step(move, j)

    cdef void _neutral(self, Move* move, Losses losses) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef const Loss* loss
        cdef uint64_t chosen = 0
        cdef Py_ssize_t rivals = min(self.frees, 128) >> below(&self.position.rng, 3)
        self._step(move, self._cheap(losses, rivals, True))
        for k in range(self.frees):
            chosen = chosen >> 1 if k & 63 else draw(&self.position.rng)
            j = self.free[k]
            loss = losses.of(j, self.position.x[j] < self.position.ub[j])
            if chosen & (loss.mean == 0) & (loss.variance < INFINITY):
                self._step(move, j)

    cdef void _label(self, Move* move, Py_ssize_t j) noexcept nogil:
        cdef int64_t lb = self.position.lb[j], now = self.position.x[j]
        cdef int64_t value = lb + below(&self.position.rng, self.position.ub[j] - lb)
        self.position.add(move, j, value + (value >= now) - now)

    cdef void _trade(self, Move* move) noexcept nogil:
        cdef uint64_t* rng = &self.position.rng
        cdef Py_ssize_t j = self.label[below(rng, self.labels)]
        cdef Py_ssize_t other = self.label[below(rng, self.labels)]
        cdef int64_t difference = self.position.x[other] - self.position.x[j]
        self.position.add(move, j, difference)
        if difference and not below(rng, 4):
            self._label(move, other)
        else:
            self.position.add(move, other, -difference)

    cdef void _relabel(self, Move* move, Worths worths) noexcept nogil:
        """Send the holders of one value to the best that is in use, or new; others may join."""
        cdef uint64_t* rng = &self.position.rng
        cdef const int64_t* x = self.position.x
        cdef int64_t v, best, lb = self.position.lb[0], width = self.position.ub[0] - lb + 1
        cdef int64_t old = x[self._any()], new = lb + below(rng, width)
        cdef Py_ssize_t j, way = below(rng, 4)
        if old == new:
            return
        for v in range(width):
            self.in_use[v] = False
        for j in range(self.position.n if way else 0):
            self.in_use[x[j] - lb] = x[j] != old
        for j in range(self.position.n):
            best = new if x[j] == old else x[j]
            if x[j] == old:
                for v in range(lb, lb + width):
                    if self.in_use[v - lb] and worths.of(j, v) < worths.of(j, best):
                        best = v
            elif way == 0 and x[j] == new:  # The two values change places.
                best = old
            elif way == 1 and worths.of(j, new) < worths.of(j, best):
                best = new
            self.position.add(move, j, best - x[j])

    cdef void _rearrange(self, Move* move) noexcept nogil:
        cdef uint64_t* rng = &self.position.rng
        cdef bint near = move.kind == NUDGE or not self.is_order
        near = near or (move.kind != TRANSPOSE and not below(rng, 3))
        cdef Py_ssize_t length = place(move, self.position, near)
        if move.kind == REVERSE:
            append(move, move.first, length, True)
        elif move.kind == INSERT:
            carry(move, length, 1, rng)
        elif move.kind == CARRY:
            carry(move, length, distance(length - 1, rng), rng)
        else:
            transpose(move, length)

    cdef void _rotate(self, Move* move) noexcept nogil:
        cdef const int64_t* x = self.position.x
        cdef Py_ssize_t a = self._any(), b = self._any(), c = self._any()
        if a != b and b != c and c != a:
            self.position.add(move, a, x[b] - x[a])
            self.position.add(move, b, x[c] - x[b])
            self.position.add(move, c, x[a] - x[c])

    cdef void _rank(self, Move* move) noexcept nogil:
        cdef int64_t length = place(move, self.position, True), rank
        cdef int64_t way = 1 if draw(&self.position.rng) & 1 else -1
        cdef int64_t end = length - 1 if way > 0 else 0
        cdef Py_ssize_t j
        for j in range(self.position.n):
            rank = self.position.x[j] - self.position.lb[j] - move.first
            if 0 <= rank < length:
                self.position.add(move, j, way * (1 - length) if rank == end else way)

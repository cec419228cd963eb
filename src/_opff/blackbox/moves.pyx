"""The kinds of move, each drawn about as often as it has lately paid for its calls."""

cimport cython
from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport uint64_t

import numpy as np

from _opff.blackbox.losses cimport Loss
from _opff.blackbox.position cimport stride_for
from _opff.rng cimport below, draw, uniform

cdef double LEAST_SHARE = 0.05
cdef double WIDEST = 2.0**54


@cython.final
cdef class Moves(Arena):
    """STEP changes one variable, in sweeps. SWAP takes from one what it gives to another. CHEAP
    changes several whose losses are low. WINDOW changes neighbours by index, which often belong
    together. NEUTRAL changes one variable, and half of those that have made no difference.
    """

    def __init__(self, Position position, lb, ub):
        self.position = position
        free = np.flatnonzero(lb < ub)
        self.free, self.frees = <int32_t*> self.hold(free, np.int32), len(free)
        spans = ub - lb
        self.stride = <double*> self.hold(np.where(spans < np.inf, spans / 4, 1.0), np.float64)
        self._reweigh()

    cdef void fill(self, Move* move, Losses losses, double plain) noexcept nogil:
        """Fill an empty move; `plain` favours STEP. The first sweep, to learn, is undisturbed."""
        cdef uint64_t* rng = &self.position.rng
        cdef double luck = uniform(rng) * (plain + self.share[KINDS - 1]) - plain
        cdef Py_ssize_t _, rivals
        move.kind = 0
        while self.sweeps and luck > self.share[move.kind]:
            move.kind += 1
        if move.kind == NEUTRAL and self.since_tie > self.frees:
            move.kind = STEP
        if move.kind == STEP and self.refused > 0.7 and below(rng, 16):
            move.kind = SWAP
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
        else:
            self._neutral(move, losses)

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
        if move.kind >= KINDS or not move.fresh:
            return
        self.calls[move.kind] += 1
        self.gains[move.kind] += improved
        self.judged += 1
        if self.judged % 32 == 0:
            self._reweigh()

    cdef void _reweigh(self) noexcept nogil:
        cdef int kind
        cdef double total = 0, keep = 1 - 32.0 / (200 + 5 * self.frees)
        for kind in range(<int> KINDS):
            self.calls[kind] *= keep
            self.gains[kind] *= keep
            self.share[kind] = (self.gains[kind] + 0.05) / (self.calls[kind] + 20)
            total += self.share[kind]
        for kind in range(<int> KINDS):
            self.share[kind] = self.share[kind] / total + LEAST_SHARE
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

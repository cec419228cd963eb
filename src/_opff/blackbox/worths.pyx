"""What each value of a label, and each place, pair and link of an order, has seemed to be worth."""

cimport cython
from libc.math cimport INFINITY, NAN, erfc, exp, fabs, sqrt

import numpy as np

from _opff.blackbox.features cimport add_links, add_mirrors, add_pairs, merge, push
from _opff.blackbox.losses cimport noise
from _opff.blackbox.position cimport Piece
from _opff.blackbox.shuffle cimport source
from _opff.rng cimport uniform

cdef double MEMORY = 0.995
cdef double BLUR = 0.003  # The variance with which an edge is seen. Worths start with 1.


cdef inline double tail_ratio(double t) noexcept nogil:
    """Return the mean of a standard normal, given that it is above -t."""
    return -t - 1 / t if t < -20 else 0.79788456 * exp(-t * t / 2) / erfc(-t * 0.70710678)


@cython.final
cdef class Worths(Arena):
    """Each view is a Kalman filter like `Losses`. For each kind of move, the best one is asked.

    Where only one bit is seen, such as whether a point is over a cliff, the places are instead
    taken to add up to a hidden `level` that must stay below 0. `may_hold`, `learn_side` and
    `follow_side` serve that case.
    """

    def __init__(self, Position position, widths, bint is_order):
        """A variable has as many places as it has values, or none."""
        cdef Py_ssize_t n = position.n, places = widths.sum()
        self.position, self.clock, self.level_variance = position, 1, 1
        self.start = <int64_t*> self.hold(np.append(0, np.cumsum(widths)), np.int64)
        self.is_gauged = <uint8_t*> self.zeros(n, 1)
        self.views = VIEWS if is_order and places else 1
        self.view = <View*> self.zeros(self.views, sizeof(View))
        for v in range(self.views):
            self.view[v].worth = <Worth*> self.zeros((n + 1) ** 2 if v else places, sizeof(Worth))

    cdef double guess(self, const Move* move, double spread) noexcept nogil:
        """Return a plausible rise; with no spread the likeliest, or NaN if there is no telling."""
        cdef double mean, variance
        if spread and self.skill[move.kind] < 0:
            return -INFINITY
        if self._describe(self.best[move.kind], move):
            mean = self._predict(&self.view[self.best[move.kind]], &variance) - 1e-6 * spread
            return self.unit * (mean + spread * sqrt(variance) * noise(&self.position.rng))
        if not spread:
            return NAN
        cdef bint fails = uniform(&self.position.rng) < 0.998 * self.blind[move.kind]
        return INFINITY if fails else -INFINITY

    cdef void learn(self, const Move* move, double rise) noexcept nogil:
        """Take note of the rise that the move and those pending bring."""
        cdef int v, kind = move.kind
        cdef Py_ssize_t k
        cdef View* view
        cdef double error
        self.unit = self.unit or fabs(rise) if fabs(rise) < INFINITY else self.unit
        rise = rise / self.unit if rise else 0
        if not fabs(rise) < 1e15:
            return
        for v in range(self.views):
            view, error = &self.view[v], rise
            if not self._describe(v, move) and v == self.best[kind]:
                self.blind[kind] += ((rise > 0) - self.blind[kind]) / 32
            for k in range(view.pending.count if view.pending.count <= MOST_TERMS else 0):
                merge(&self.terms, view.pending.term[k].worth, view.pending.term[k].sign)
            if max(self.terms.count, view.pending.count) <= MOST_TERMS:
                error = self._update(view, rise)
            if v == self.best[kind] and (not move.screened or self.skill[kind] < 0):
                self.skill[kind] += (fabs(rise) - fabs(error) - self.skill[kind]) / 64
            view.miss[kind] += (fabs(error) - view.miss[kind]) / 128
        for v in range(self.views):
            if self.view[v].miss[kind] < self.view[self.best[kind]].miss[kind]:
                self.best[kind] = v

    cdef void follow(self, const Move* move, bint is_known) noexcept nogil:
        """Take note that the move is about to be made, to a point of known energy or not."""
        cdef int v
        cdef Py_ssize_t k
        cdef Terms* pending
        self.clock = self.clock % 4_000_000_000U + min(move.count, 4)
        for v in range(self.views):
            pending = &self.view[v].pending
            if is_known or not self._describe(v, move):
                pending.count = 0 if is_known else MOST_TERMS + 1
                continue
            for k in range(self.terms.count):
                merge(pending, self.terms.term[k].worth, self.terms.term[k].sign)

    cdef bint may_hold(self, const Move* move) noexcept nogil:
        cdef double variance
        if not self._describe(PLACES, move):
            return True
        cdef double level = self.level + self._predict(self.view, &variance)
        return level + sqrt(variance + self.level_variance + BLUR) * noise(&self.position.rng) <= 0

    cdef void learn_side(self, const Move* move, bint holds) noexcept nogil:
        cdef double variance, sign = -1 if holds else 1
        self.view.prior = 1
        if not self._describe(PLACES, move):
            return
        cdef double level = self.level + self._predict(self.view, &variance)
        variance += self.level_variance + BLUR
        cdef double t = sign * level / sqrt(variance), ratio = tail_ratio(t)
        cdef double gain = sign * ratio / sqrt(variance), shrink = ratio * (ratio + t) / variance
        self._shift(self.view, gain, shrink)
        self.level += gain * self.level_variance
        self.level_variance *= 1 - shrink * self.level_variance

    cdef void follow_side(self, const Move* move) noexcept nogil:
        """Take note that the move is about to be made, to a point that holds."""
        cdef double variance = 1
        self.clock = self.clock % 4_000_000_000U + 1
        if self._describe(PLACES, move):
            self.level += self._predict(self.view, &variance)
        else:
            self.level = 0
        variance += self.level_variance + 1e-9
        cdef double t = -self.level / sqrt(variance), ratio = tail_ratio(t)
        self.level -= sqrt(variance) * ratio
        self.level_variance = max(variance * (1 - ratio * (ratio + t)), BLUR)

    cdef inline double _age(self, const View* view, const Term* term) noexcept nogil:
        """Return how long a worth has drifted. A variable's present value is its zero."""
        if not term.worth.seen or (view == self.view and term.sign < 0):
            return 0
        return min(<double> (self.clock - term.worth.seen), self.position.n / 2.0)

    cdef double _predict(self, const View* view, double* variance) noexcept nogil:
        """Return the mean of the terms' sum, and set its variance."""
        cdef Py_ssize_t k
        cdef const Term* term
        cdef double mean = 0, known = 0, exposure = self.terms.count / 2.0 - 1
        for k in range(self.terms.count):
            term = &self.terms.term[k]
            mean += term.sign * term.worth.mean
            known += term.worth.variance if term.worth.seen else view.prior
            exposure += self._age(view, term)
        variance[0] = known + view.drift * max(exposure, 0.0)
        return mean

    cdef double _update(self, View* view, double rise) noexcept nogil:
        """Share the error of the prediction among the terms, by their doubt, and return it."""
        cdef Py_ssize_t k, unseen = 0
        cdef const Term* term
        cdef double variance, known = 0, exposure = self.terms.count / 2.0 - 1
        cdef double error = rise - self._predict(view, &variance)
        for k in range(self.terms.count):
            term = &self.terms.term[k]
            unseen += not term.worth.seen
            known += term.worth.variance
            exposure += self._age(view, term)
        if unseen:
            view.prior += (error * error / unseen - view.prior) / (64 if view.prior else 1)
        elif exposure > 0:
            view.error = MEMORY * view.error + max(error * error - known, 0.0)
            view.exposure = MEMORY * view.exposure + exposure
            view.drift = view.error / view.exposure
        self._predict(view, &variance)
        variance += 1e-30
        self._shift(view, error / variance, 1 / variance)
        return error

    cdef void _shift(self, View* view, double gain, double shrink) noexcept nogil:
        cdef Py_ssize_t k
        cdef const Term* term
        cdef double doubt
        for k in range(self.terms.count):
            term = &self.terms.term[k]
            doubt = term.worth.variance if term.worth.seen else view.prior
            doubt += view.drift * self._age(view, term)
            term.worth.mean += term.sign * gain * doubt
            term.worth.variance = max(doubt * (1 - shrink * doubt), 0.0)
            term.worth.seen = self.clock

    cdef bint _describe(self, int v, const Move* move) noexcept nogil:
        """Fill `terms` with what the move changes in a view, and return whether they fit."""
        cdef Py_ssize_t p, k, j = move.first
        cdef const Piece* piece
        cdef const int64_t* x = self.position.x
        self.terms.count = 0 if v == PLACES or move.pieces else MOST_TERMS + 1
        if v == PLACES and not move.pieces:
            for k in range(min(move.count, <Py_ssize_t> MOST_TERMS)):
                j = move.change[k].variable
                self._place(j, x[j] + move.change[k].size)
        elif v == PLACES:
            for p in range(move.pieces):
                piece = &move.piece[p]
                if piece.turned or piece.start != j:
                    if 2 * piece.length > MOST_TERMS:
                        self.terms.count = MOST_TERMS + 1
                        break
                    for k in range(piece.length):
                        self._place(j + k, x[source(piece, k)])
                j += piece.length
        elif v == PAIRS and move.pieces:
            add_pairs(&self.terms, self.view[v].worth, self.position, move)
        elif v >= MIRRORS and move.pieces:
            add_mirrors(&self.terms, self.view[v].worth, self.position, move, v > MIRRORS)
        elif move.pieces:
            add_links(&self.terms, self.view[v].worth, self.position, move, v - LINKS)
        return self.terms.count <= MOST_TERMS

    cdef inline void _place(self, Py_ssize_t j, int64_t value) noexcept nogil:
        cdef int64_t now = self.position.x[j], lb = self.position.lb[j]
        cdef Worth* worths = self.view.worth + self.start[j]
        if self.start[j] == self.start[j + 1]:
            self.terms.count = MOST_TERMS + 1
        elif value != now:
            if not self.is_gauged[j]:
                self.is_gauged[j], worths[now - lb].seen = True, self.clock
            push(&self.terms, worths + (now - lb), -1)
            push(&self.terms, worths + (value - lb), 1)

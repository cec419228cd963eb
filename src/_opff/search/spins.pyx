"""Tabu search over spins, for cubic and quartic objectives without rows."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from _opff.rng cimport below, draw
from _opff.search.walker cimport NOISES, Walker, refuse

cdef Py_ssize_t TENURE = 12  # The most steps for which a flipped spin stays put.


cdef struct Term:  # As one of its variables sees it. Variable n pads the shorter terms.
    int32_t a, b, c
    float weight


@cython.final
cdef class SpinWalker(Walker):
    """In spins s = 1 - 2x, an objective that is short in that form moves with a fraction of the
    terms and without a branch. Each step takes the best flip that is not tabu, after noise.

    `spins` is an opff._methods.auto.spins.Spins. The evaluator gives the best point of each `run`
    its true value.
    """

    cdef int64_t* first
    cdef Term* term
    cdef float* spin
    cdef double* field  # The objective's slope in each spin.
    cdef int64_t* free_at
    cdef int64_t clock
    cdef double energy, record
    cdef double* snapshot
    cdef bint has_news

    def __init__(self, layout, weights, seed, keep, spins):
        super().__init__(layout, weights, seed, keep)
        terms = np.column_stack([spins.others, spins.weight.astype(np.float32).view(np.int32)])
        self.first = <int64_t*> self.hold(spins.start, np.int64)
        self.term = <Term*> self.hold(terms, np.int32)
        self.spin = <float*> self.hold(np.ones(layout.n + 1), np.float32)
        self.field = <double*> self.zeros(layout.n + 1, sizeof(double))
        self.free_at = <int64_t*> self.zeros(layout.n, sizeof(int64_t))
        self.snapshot = <double*> self.zeros(layout.n, sizeof(double))

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef int64_t e
        cdef const Term* term
        cdef float* spin = self.spin
        for j in range(self.layout.n):
            spin[j] = 1 - 2 * x[j]
        for j in range(self.layout.n):
            self.field[j] = 0
            for e in range(self.first[j], self.first[j + 1]):
                term = &self.term[e]
                self.field[j] += term.weight * spin[term.a] * spin[term.b] * spin[term.c]
        self.energy = self.record = 0
        self.state.work += 2 * self.first[self.layout.n]

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t j, best = 0, n = self.layout.n
        cdef double change, least = INFINITY, shake = self.temperature
        cdef Py_ssize_t offset = draw(&self.rng) & (NOISES - 1)
        self.clock += 1
        for j in range(n):
            change = -2 * self.spin[j] * self.field[j]
            if self.energy + change < self.record:
                change -= 1e300
            elif self.free_at[j] > self.clock:
                continue
            elif shake == 0:
                refuse(self, change)
            change -= shake * self.noise[(offset + j) & (NOISES - 1)]
            if change < least:
                least, best = change, j
        self._flip(best)
        self.free_at[best] = self.clock + 2 + below(&self.rng, min(TENURE, n // 2))
        self.tried += n
        self.state.work += 20 + 2 * n
        if self.energy < self.record:
            self.record, self.has_news = self.energy, True
            for j in range(n):
                self.snapshot[j] = self.spin[j] < 0

    cdef inline void _flip(self, Py_ssize_t j) noexcept nogil:
        cdef int64_t e
        cdef Term term
        cdef float* spin = self.spin
        cdef double* field = self.field
        cdef float a, b, c, weight, step = -2 * spin[j]
        self.energy += step * field[j]
        spin[j] = -spin[j]
        for e in range(self.first[j], self.first[j + 1]):
            term = self.term[e]
            a, b, c, weight = spin[term.a], spin[term.b], spin[term.c], step * term.weight
            field[term.a] += weight * b * c
            field[term.b] += weight * a * c
            field[term.c] += weight * a * b
        self.state.work += 5 * (self.first[j + 1] - self.first[j]) // 2

    cdef void publish(self) noexcept nogil:
        if self.has_news:
            self.has_news = False
            self._go(self.snapshot)
            self.note()

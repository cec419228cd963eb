"""Steps 4 to 6 of the 0-1 OPFF algorithm: one individual, and the best that it has been."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from _opff.engine.arena cimport Arena
from _opff.paper.fitness cimport Fitness

import numpy as np


cdef void flip(uint8_t* x, uint8_t* free, double* gradient, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        x[j] ^= free[j] & (gradient[j] < 0)


@cython.final
cdef class Sweep(Arena):
    cdef Fitness fitness
    cdef Py_ssize_t n, first_negative  # -1 until the gradient at x has been taken.
    cdef uint8_t* bits
    cdef uint8_t* best_bits
    cdef uint8_t* low
    cdef uint8_t* free
    cdef readonly object x
    # The feasible point of least f since `forget`; while there is none, the point of least F.
    cdef readonly object best
    cdef readonly double best_f, best_F
    cdef readonly bint best_feasible
    cdef readonly bint has_best
    cdef readonly int64_t evaluations

    def __init__(self, Fitness fitness, lb, ub):
        self.fitness, self.n = fitness, fitness.n
        self.x, self.best = np.zeros((2, self.n), np.uint8)
        self.bits = <uint8_t*> self.hold(self.x, "u1")
        self.best_bits = <uint8_t*> self.hold(self.best, "u1")
        self.low = <uint8_t*> self.hold(lb, "u1")
        self.free = <uint8_t*> self.hold(lb < ub, "u1")

    def forget(self):
        """Step 3: start again without a best point."""
        self.has_best = self.best_feasible = False

    def start_at(self, x):
        self.x[:] = x
        self._evaluate()

    def generate(self, a, b):
        """Steps 4 and 5, from two permutations of 1..n."""
        cdef Arena kept = Arena()
        cdef int64_t* first = <int64_t*> kept.hold(a, "i8")
        cdef int64_t* second = <int64_t*> kept.hold(b, "i8")
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n):
                self.bits[j] = self.low[j] | (self.free[j] & (first[j] + (j + 1) * second[j]))
            self._evaluate()

    def mutate(self, draws):
        """Step 6, once for each draw of c(1) from 1..n. Return whether a later one could flip."""
        cdef Arena kept = Arena()
        cdef int64_t* reach = <int64_t*> kept.hold(draws, "i8")
        cdef Py_ssize_t i, count = len(draws)
        with nogil:
            for i in range(count):
                if self.first_negative < 0:
                    self._differentiate()
                if self.first_negative == self.n:
                    break
                if reach[i] > self.first_negative:  # Otherwise x and its gradient stay as they are.
                    flip(self.bits, self.free, self.fitness.gradient, reach[i])
                    self._evaluate()
        return self.first_negative < self.n

    cdef int _differentiate(self) except -1 nogil:
        cdef Py_ssize_t j = 0
        self.fitness.differentiate(self.bits)
        while j < self.n and not (self.free[j] and self.fitness.gradient[j] < 0):
            j += 1
        self.first_negative = j
        return 0

    cdef int _evaluate(self) except -1 nogil:
        self.fitness.evaluate(self.bits)
        self.first_negative = -1
        self.evaluations += 1
        cdef double F = self.fitness.value()
        cdef bint better = not self.best_feasible and F < self.best_F
        if self.fitness.feasible:
            better = self.fitness.f < (self.best_f if self.best_feasible else INFINITY)
        if better or not self.has_best:
            memcpy(self.best_bits, self.bits, self.n)
            self.best_f, self.best_F = self.fitness.f, F
            self.best_feasible, self.has_best = self.fitness.feasible, True
        return 0

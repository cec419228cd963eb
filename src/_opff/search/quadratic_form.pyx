"""Reads a quadratic form in the bits of a matrix, without multiplying it out."""

cimport cython
from libc.stdint cimport int32_t, int64_t

import numpy as np

from _opff.engine.arena cimport Arena


@cython.final
cdef class Form(Arena):
    """x @ Q @ x / 2, for a symmetric Q: the products of two bits of sum s, and weight[k] times the
    linear parts of the sums left[k] and right[k]. Bit j is in row side[0, j] and column side[1, j].

    A product within one row or column is zero at any permutation matrix, and is left out.
    """

    cdef Py_ssize_t bits, products, nodes
    cdef const int32_t* side
    cdef const int32_t* factor
    cdef const double* product
    cdef const int32_t* sums  # The left and the right of each node.
    cdef const double* weight
    cdef const int64_t* start
    cdef const int32_t* atom
    cdef const double* coefficient

    def __init__(self, program, s, left, right, weight, side):
        start, coefficient, factor_start, factor = program.products
        self.bits, self.products, self.nodes = program.n, start[s + 1] - start[s], len(weight)
        self.side = <int32_t*> self.hold(side, np.int32)
        self.factor = <int32_t*> self.hold(factor[factor_start[start[s]] :], np.int32)
        self.product = <double*> self.hold(coefficient[start[s] :], np.float64)
        self.sums = <int32_t*> self.hold(np.column_stack([left, right]), np.int32)
        self.weight = <double*> self.hold(weight, np.float64)
        self.start = <int64_t*> self.hold(program.linear.start, np.int64)
        self.atom = <int32_t*> self.hold(program.linear.atom, np.int32)
        self.coefficient = <double*> self.hold(program.linear.coefficient, np.float64)

    def times(self, point):
        """Return Q @ point."""
        cdef Arena scratch = Arena()
        result = np.zeros(self.bits)
        cdef double* out = <double*> scratch.hold(result, np.float64)
        cdef const double* x = <double*> scratch.hold(point, np.float64)
        cdef const int32_t* column = self.side + self.bits
        cdef Py_ssize_t k, a, b
        cdef int64_t e
        cdef double total
        for k in range(self.products):
            a, b = self.factor[2 * k] >> 1, self.factor[2 * k + 1] >> 1
            if self.side[a] != self.side[b] and column[a] != column[b]:
                out[a] += self.product[k] * x[b]
                out[b] += self.product[k] * x[a]
        for k in range(2 * self.nodes):
            total = 0
            for e in range(self.start[self.sums[k]], self.start[self.sums[k] + 1]):
                total += self.coefficient[e] * x[self.atom[e]]
            self._add(out, self.sums[k ^ 1], self.weight[k >> 1] * total)
        return result

    def slopes(self, constants):
        """Return the linear terms that the constants of the multiplied sums give rise to."""
        cdef Arena scratch = Arena()
        result = np.zeros(self.bits)
        cdef double* out = <double*> scratch.hold(result, np.float64)
        cdef const double* constant = <double*> scratch.hold(constants, np.float64)
        cdef Py_ssize_t k
        for k in range(2 * self.nodes):
            self._add(out, self.sums[k ^ 1], self.weight[k >> 1] * constant[self.sums[k]])
        return result

    cdef inline void _add(self, double* out, Py_ssize_t s, double scale) noexcept:
        cdef int64_t e
        for e in range(self.start[s], self.start[s + 1] if scale else 0):
            out[self.atom[e]] += scale * self.coefficient[e]

    def between(self, Py_ssize_t axis, int32_t i, int32_t j, Py_ssize_t n):
        """Return the part of Q between rows i and j of the matrix, or at axis 1 columns."""
        cdef Arena scratch = Arena()
        result = np.zeros((n, n))
        cdef double* out = <double*> scratch.hold(result, np.float64)
        cdef const int32_t* line = self.side + axis * self.bits
        cdef const int32_t* spot = self.side + (1 - axis) * self.bits
        cdef Py_ssize_t k, a, b
        cdef int64_t e, f
        for k in range(self.products if i != j else 0):
            a, b = self.factor[2 * k] >> 1, self.factor[2 * k + 1] >> 1
            if line[a] == j:
                a, b = b, a
            if line[a] == i and line[b] == j and spot[a] != spot[b]:
                out[spot[a] * n + spot[b]] += self.product[k]
        for k in range(2 * self.nodes):
            a, b = self.sums[k], self.sums[k ^ 1]
            for e in range(self.start[a], self.start[a + 1]):
                for f in range(self.start[b], self.start[b + 1] if line[self.atom[e]] == i else 0):
                    if line[self.atom[f]] == j:
                        out[spot[self.atom[e]] * n + spot[self.atom[f]]] += (
                            self.weight[k >> 1] * self.coefficient[e] * self.coefficient[f]
                        )
        return result

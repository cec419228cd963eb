"""Reads a quadratic form in the bits of a matrix, without multiplying it out."""

cimport cython
from libc.stdint cimport int32_t, int64_t

import numpy as np


@cython.final
cdef class Form:
    """x @ Q @ x / 2, for a symmetric Q: the products of two bits of sum s, and weight[k] times the
    linear parts of the sums left[k] and right[k]. Bit j is in row side[0, j] and column side[1, j].

    A product within one row or column is zero at any permutation matrix, and is left out.
    """

    cdef const int32_t[:, ::1] factor, side
    cdef const double[::1] product, weight, coefficient
    cdef const int32_t[::1] left, right, atom
    cdef const int64_t[::1] start

    def __init__(self, program, s, left, right, weight, side):
        start, coefficient, factor_start, factor = program.products
        self.factor = factor[factor_start[start[s]] : factor_start[start[s + 1]]].reshape(-1, 2)
        self.product = coefficient[start[s] : start[s + 1]]
        self.start, self.atom, self.coefficient = program.linear
        self.left, self.right, self.weight, self.side = left, right, weight, side

    def times(self, const double[::1] x):
        """Return Q @ x."""
        cdef double[::1] out = np.zeros(x.shape[0])
        cdef Py_ssize_t k, a, b
        for k in range(self.product.shape[0]):
            a, b = self.factor[k, 0] >> 1, self.factor[k, 1] >> 1
            if self.side[0, a] != self.side[0, b] and self.side[1, a] != self.side[1, b]:
                out[a] += self.product[k] * x[b]
                out[b] += self.product[k] * x[a]
        for k in range(self.weight.shape[0]):
            self._add(&out[0], self.left[k], self.weight[k] * self._dot(self.right[k], &x[0]))
            self._add(&out[0], self.right[k], self.weight[k] * self._dot(self.left[k], &x[0]))
        return out.base

    def slopes(self, const double[::1] constant):
        """Return the linear terms that the constants of the multiplied sums give rise to."""
        cdef double[::1] out = np.zeros(self.side.shape[1])
        cdef Py_ssize_t k
        for k in range(self.weight.shape[0]):
            self._add(&out[0], self.left[k], self.weight[k] * constant[self.right[k]])
            self._add(&out[0], self.right[k], self.weight[k] * constant[self.left[k]])
        return out.base

    cdef inline double _dot(self, Py_ssize_t s, const double* x) noexcept:
        cdef double total = 0
        cdef int64_t e
        for e in range(self.start[s], self.start[s + 1]):
            total += self.coefficient[e] * x[self.atom[e]]
        return total

    cdef inline void _add(self, double* out, Py_ssize_t s, double scale) noexcept:
        cdef int64_t e
        for e in range(self.start[s], self.start[s + 1] if scale else 0):
            out[self.atom[e]] += scale * self.coefficient[e]

    def between(self, Py_ssize_t axis, int32_t i, int32_t j, Py_ssize_t n):
        """Return the part of Q between rows i and j of the matrix, or at axis 1 columns."""
        cdef double[:, ::1] out = np.zeros((n, n))
        cdef const int32_t* line = &self.side[axis, 0]
        cdef const int32_t* spot = &self.side[1 - axis, 0]
        cdef Py_ssize_t _turn, k, a, b, s, t
        cdef int64_t e, f
        for k in range(self.product.shape[0] if i != j else 0):
            a, b = self.factor[k, 0] >> 1, self.factor[k, 1] >> 1
            if line[a] == j:
                a, b = b, a
            if line[a] == i and line[b] == j and spot[a] != spot[b]:
                out[spot[a], spot[b]] += self.product[k]
        for k in range(self.weight.shape[0]):
            s, t = self.left[k], self.right[k]
            for _turn in range(2):
                s, t = t, s
                for e in range(self.start[s], self.start[s + 1]):
                    if line[self.atom[e]] == i:
                        for f in range(self.start[t], self.start[t + 1]):
                            if line[self.atom[f]] == j:
                                out[spot[self.atom[e]], spot[self.atom[f]]] += (
                                    self.weight[k] * self.coefficient[e] * self.coefficient[f]
                                )
        return out.base

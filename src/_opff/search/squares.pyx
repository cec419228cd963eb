"""Self-avoiding walks, for sums of squares of whole quadratics, such as autocorrelations."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from _opff.rng cimport below, draw
from _opff.search.walker cimport Walker


cdef extern from "_opff/search/square_scan.h" nogil:
    void opff_square_scan(
        float* gain, const float* shift, const float* total, const float* weight,
        int sums, int width
    )

cdef enum:
    MEMORY = 4096  # Slots for the points lately visited.
    STRETCH = 24  # Steps for each variable, between two kicks.


@cython.final
cdef class SquareWalker(Walker):
    """Scans all flips at once, and takes the best that leads to a point not lately visited.

    `squares` is an opff._methods.auto.squares.Squares; the layout holds the rest of the objective.
    """

    cdef int sums, width
    cdef float* shift  # Of a sum and a variable: what flipping it would add to that sum.
    cdef float* total
    cdef float* weight
    cdef double* exact_weight
    cdef float* gain
    cdef float* size  # Of a variable: 1 - 2x.
    cdef int64_t* first
    cdef int32_t* other
    cdef int32_t* cell
    cdef float* coupling
    cdef uint64_t* code
    cdef uint64_t here
    cdef uint64_t visited[MEMORY]
    cdef Py_ssize_t until_kick

    def __init__(self, layout, weights, seed, keep, squares):
        super().__init__(layout, weights, seed, keep)
        n, self.sums = layout.n, len(squares.weight)
        self.width = (n + 15) // 16 * 16
        shift = np.pad(squares.linear, [(0, 0), (0, self.width - n)])
        self.shift = <float*> self.hold(shift, np.float32)
        self.total = <float*> self.hold(squares.constant.astype(np.float32), np.float32)
        self.weight = <float*> self.hold(squares.weight, np.float32)
        self.exact_weight = <double*> self.hold(squares.weight, np.float64)
        self.gain = <float*> self.zeros(self.width, sizeof(float))
        self.size = <float*> self.hold(np.ones(n), np.float32)
        self.first = <int64_t*> self.hold(squares.start, np.int64)
        self.other = <int32_t*> self.hold(squares.other, np.int32)
        self.cell = <int32_t*> self.hold(squares.owner * self.width + squares.other, np.int32)
        self.coupling = <float*> self.hold(squares.coupling, np.float32)
        self.code = <uint64_t*> self.zeros(n, sizeof(uint64_t))
        cdef Py_ssize_t j
        for j in range(n):
            self.code[j] = draw(&self.rng)

    cdef void arrange(self, double* x) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.layout.n):
            if self.size[j] != 1 - 2 * x[j]:
                self._flip(j)
        self._show()
        self.until_kick = below(&self.rng, STRETCH * self.layout.n)

    cdef void step(self) noexcept nogil:
        cdef Py_ssize_t j, best, _turn, n = self.layout.n
        self.until_kick -= 1
        self.tried += n
        if self.until_kick < 0:
            self.until_kick = STRETCH * n
            for _turn in range(n // 3 + 1):
                self._move(below(&self.rng, n))
        for j in range(n):
            self.gain[j] = self.size[j] * <float> self.state.slope[j]
        opff_square_scan(self.gain, self.shift, self.total, self.weight, self.sums, self.width)
        self.state.work += 5 * n + self.sums * self.width // 6
        for _turn in range(n):
            best = 0
            for j in range(1, n):
                best = j if self.gain[j] < self.gain[best] else best
            if self.visited[(self.here ^ self.code[best]) % MEMORY] != self.here ^ self.code[best]:
                break
            self.gain[best] = INFINITY
        self._move(best)

    cdef void _move(self, Py_ssize_t j) noexcept nogil:
        self.state.stage(j, self.size[j])
        self._flip(j)
        self._show()
        self.visited[self.here % MEMORY] = self.here
        self.accept()

    cdef void _flip(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef int64_t e
        cdef float size = self.size[j]
        cdef float* shift = self.shift + j
        for k in range(self.sums):
            self.total[k] += shift[k * self.width]
            shift[k * self.width] *= -1
        for e in range(self.first[j], self.first[j + 1]):
            self.shift[self.cell[e]] += size * self.size[self.other[e]] * self.coupling[e]
        self.size[j] = -size
        self.here ^= self.code[j]
        self.state.work += 2 * self.sums + self.first[j + 1] - self.first[j]

    cdef void _show(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value = 0
        for k in range(self.sums):
            value += self.exact_weight[k] * self.total[k] * self.total[k]
        self.state.keep_outside(value, 0)

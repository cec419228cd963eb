"""The current point, and moves away from it."""

cimport cython
from libc.string cimport memcpy

import numpy as np

from _opff.blackbox.oracle cimport key_of


@cython.final
cdef class Position(Arena):
    """It starts at a point of the caller's, where its Evaluator must be too."""

    def __init__(self, start, lb, ub, uint64_t seed):
        self.n, self.rng = len(lb), seed
        self.point = np.array(start, np.int64)
        self.x = <int64_t*> self.hold(self.point, np.int64)
        self.lb = <int64_t*> self.hold(np.maximum(lb, -2.0**53), np.int64)
        self.ub = <int64_t*> self.hold(np.minimum(ub, 2.0**53), np.int64)
        self.mark = <int64_t*> self.zeros(self.n, sizeof(int64_t))
        self.key = key_of(self.x, self.n)

    cdef void shorten(self, Move* move, Py_ssize_t count) noexcept nogil:
        cdef const Change* last
        while move.count > count:
            move.count -= 1
            last = &move.change[move.count]
            move.key -= key_step(last.variable) * <uint64_t> last.size

    cdef void aim(self, Move* move, const int64_t* target) noexcept nogil:
        """Make it the move that leads to the target."""
        cdef Py_ssize_t j
        self.begin(move)
        move.kind = GIVEN
        for j in range(self.n):
            if target[j] != self.x[j]:
                self.add(move, j, target[j] - self.x[j])

    cdef void write(self, const Move* move, int64_t* point) noexcept nogil:
        """Write the point that the move leads to."""
        cdef Py_ssize_t k
        memcpy(point, self.x, self.n * sizeof(int64_t))
        for k in range(move.count):
            point[move.change[k].variable] += move.change[k].size

    cdef void commit(self, const Move* move) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(move.count):
            self.x[move.change[k].variable] += move.change[k].size
        self.key = move.key

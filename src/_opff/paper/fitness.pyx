"""The fitness F(x, M) = Q(f(x) - M) + beta * sum of max(g_i(x), 0)**2, and its gradient."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from _opff.engine.ops cimport Op, apply_op
from _opff.exact.buffers cimport dot
from _opff.exact.flat cimport Flat, flatten
from _opff.exact.slopes cimport left_slope, right_slope

import numpy as np


cdef class Fitness(Arena):
    """Calls the Python methods `measure(x) -> (f, penalty, feasible)` and `slopes(x)`."""

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.gradient = <double*> self.zeros(n, 8)

    cdef int evaluate(self, uint8_t* x) except -1 nogil:
        with gil:
            self.f, self.penalty, self.feasible = self.measure(as_array(x, self.n))
        return 0

    cdef int differentiate(self, uint8_t* x) except -1 nogil:
        """Set the gradient at x, which is the point last evaluated."""
        with gil:
            scratch = Arena()
            memcpy(self.gradient, scratch.hold(self.slopes(as_array(x, self.n)), "f8"), 8 * self.n)
        return 0

    cdef double shortfall(self) noexcept nogil:
        return 0 if self.one_sided and self.f < self.M else self.f - self.M

    cdef double value(self) noexcept nogil:
        cdef double F = self.shortfall() * self.shortfall() + self.beta * self.penalty
        return F if F < INFINITY and fabs(self.f) < INFINITY else INFINITY


cdef as_array(uint8_t* x, Py_ssize_t n):
    return np.frombuffer((<char*> x)[:n], np.uint8).astype(np.int64)


cdef struct Block:
    Py_ssize_t size
    int32_t* variables
    double* matrix
    double* slopes
    Block* next  # Of the same sum.


@cython.final
cdef class ProgramFitness(Fitness):
    """Evaluates a folded program forward, and differentiates it backward."""

    cdef Py_ssize_t m, nodes, sums, lives
    cdef int64_t* live
    cdef int64_t* table_start
    cdef int32_t* variable
    cdef double* rise
    cdef double* slope
    cdef double* bend
    cdef Flat flat
    cdef Block** first_block
    cdef double* row_lb
    cdef double* row_ub
    cdef double* tolerance
    cdef double* atoms
    cdef double* total
    cdef double* excess  # Signed: negative below a row's lower bound.

    def __init__(self, folded, tolerance):
        cdef Block* block
        program, self.lives = folded.program, len(folded.live)
        self.live = <int64_t*> self.hold(folded.live, "i8")
        self.table_start = <int64_t*> self.hold(folded.start, "i8")
        self.variable = <int32_t*> self.hold(folded.variable, "i4")
        self.rise = <double*> self.hold(folded.rise, "f8")
        self.slope = <double*> self.hold(folded.slope, "f8")
        self.bend = <double*> self.hold(folded.bend, "f8")
        self.n, self.m, self.sums = program.n, program.m, program.sums
        self.nodes = len(program.nodes.op)
        self.flat = flatten(self, program)
        self.row_lb = <double*> self.hold(program.row_lb, "f8")
        self.row_ub = <double*> self.hold(program.row_ub, "f8")
        self.tolerance = <double*> self.hold(tolerance, "f8")
        self.atoms = <double*> self.zeros(self.n + self.nodes, 8)
        self.gradient = <double*> self.zeros(self.n + self.nodes, 8)
        self.total = <double*> self.zeros(self.sums, 8)
        self.excess = <double*> self.zeros(self.m, 8)
        self.first_block = <Block**> self.zeros(self.sums, sizeof(Block*))
        for owner, variables, matrix in program.blocks:
            block = <Block*> self.zeros(1, sizeof(Block))
            block.size, block.next = len(variables), self.first_block[owner]
            block.variables = <int32_t*> self.hold(variables, "i4")
            block.matrix = <double*> self.hold(matrix, "f8")
            block.slopes = <double*> self.zeros(block.size, 8)
            self.first_block[owner] = block

    def measure(self, x):
        cdef Arena scratch = Arena()
        self.evaluate(<uint8_t*> scratch.hold(x, "u1"))
        return self.f, self.penalty, self.feasible

    def penalty_slopes(self, x):
        """Return the gradient of the P terms, without beta."""
        self.measure(x)
        self._backward(0, 1)
        return np.frombuffer((<char*> self.gradient)[:8 * self.n])

    cdef int evaluate(self, uint8_t* x) except -1 nogil:
        cdef Py_ssize_t j, k, i
        cdef double a, row
        cdef const Flat* flat = &self.flat
        cdef double* atoms = self.atoms
        for j in range(self.n):
            atoms[j] = x[j]
        for i in range(self.lives):
            k = self.live[i]
            a = self._sum(flat.left[k])
            self.atoms[self.n + k] = apply_op(
                flat.op[k], a, self._sum(flat.right[k]) if flat.op[k] >= Op.MULTIPLY else a
            )
        self.f, self.penalty = self._sum(0), 0
        self.feasible = fabs(self.f) < INFINITY
        for i in range(self.m):
            row = self._sum(i + 1)
            self.excess[i] = 0 if fabs(row) < INFINITY else INFINITY
            if row > self.row_ub[i] + self.tolerance[i]:
                self.excess[i] = row - self.row_ub[i]
            elif row < self.row_lb[i] - self.tolerance[i]:
                self.excess[i] = row - self.row_lb[i]
            self.feasible &= self.excess[i] == 0
            self.penalty += self.excess[i] * self.excess[i]
        return 0

    cdef int differentiate(self, uint8_t* x) except -1 nogil:
        self._backward(2 * self.shortfall(), self.beta)
        return 0

    cdef void _backward(self, double on_objective, double beta) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double weight, a, b
        cdef const Flat* flat = &self.flat
        memset(self.gradient, 0, 8 * self.n)
        for i in range(self.lives):
            self.gradient[self.n + self.live[i]] = 0
        self._spread(0, on_objective)
        for i in range(self.m):
            self._spread(i + 1, 2 * beta * self.excess[i])
        for i in range(self.lives - 1, -1, -1):
            k = self.live[i]
            weight = self.gradient[self.n + k]
            if weight:
                a, b = self.total[flat.left[k]], self.total[flat.right[k]]
                self._spread(flat.left[k], weight * left_slope(flat.op[k], a, b))
                if flat.op[k] >= Op.MULTIPLY:
                    self._spread(flat.right[k], weight * right_slope(flat.op[k], a, b))

    cdef double _sum(self, Py_ssize_t s) noexcept nogil:
        cdef Py_ssize_t e, t, i, j
        cdef double term, total = 0
        cdef const Flat* flat = &self.flat
        cdef Block* block = self.first_block[s]
        cdef Py_ssize_t first = self.table_start[s], count = self.table_start[s + 1] - first
        if count == self.n:
            total = dot(self.rise + first, self.atoms, count)
        else:
            for e in range(first, first + count):
                total += self.rise[e] * self.atoms[self.variable[e]]
        for e in range(flat.linear_start[s], flat.linear_start[s + 1]):
            total += flat.linear[e] * self.atoms[flat.atom[e]]
        for t in range(flat.term_start[s], flat.term_start[s + 1]):
            term = flat.coefficient[t]
            for e in range(flat.factor_start[t], flat.factor_start[t + 1]):
                term *= self._literal(e)
            total += term
        while block:
            memset(block.slopes, 0, 8 * block.size)
            for i in range(block.size):
                for j in range(block.size if self.atoms[block.variables[i]] else 0):
                    block.slopes[j] += block.matrix[i * block.size + j]
            for i in range(block.size):
                total += block.slopes[i] * self.atoms[block.variables[i]] / 2
            block = block.next
        self.total[s] = total + flat.constant[s]
        return self.total[s]

    cdef inline double _literal(self, Py_ssize_t e) noexcept nogil:
        return fabs((self.flat.factor[e] & 1) - self.atoms[self.flat.factor[e] >> 1])

    cdef void _spread(self, Py_ssize_t s, double weight) noexcept nogil:
        cdef Py_ssize_t e, t, i, off
        cdef const Flat* flat = &self.flat
        cdef Block* block = self.first_block[s]
        cdef Py_ssize_t first = self.table_start[s], count = self.table_start[s + 1] - first
        cdef double* slope = self.slope + first
        cdef double* bend = self.bend + first
        if weight == 0:
            return
        if count == self.n:  # Without the indices, the loop runs in vector instructions.
            for i in range(count):
                self.gradient[i] += weight * (slope[i] + bend[i] * self.atoms[i])
        else:
            for e in range(count):
                i = self.variable[first + e]
                self.gradient[i] += weight * (slope[e] + bend[e] * self.atoms[i])
        for e in range(flat.linear_start[s], flat.linear_start[s + 1]):
            self.gradient[flat.atom[e]] += weight * flat.linear[e]
        for t in range(flat.term_start[s], flat.term_start[s + 1]):
            off = 0
            for e in range(flat.factor_start[t], flat.factor_start[t + 1]):
                off += self._literal(e) == 0
            for e in range(flat.factor_start[t], flat.factor_start[t + 1]):
                if off == (self._literal(e) == 0):  # All the other factors are 1.
                    self.gradient[flat.factor[e] >> 1] += (
                        (-weight if flat.factor[e] & 1 else weight) * flat.coefficient[t]
                    )
        while block:
            for i in range(block.size):
                self.gradient[block.variables[i]] += weight * block.slopes[i]
            block = block.next

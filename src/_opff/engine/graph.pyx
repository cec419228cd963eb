"""Walks over a program's graph of nodes, which can be far too deep for NumPy or for recursion."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

from _opff.engine.arena cimport Arena
from _opff.engine.ops cimport LEAST, LOOKUP, apply_op, look_up


def reached(starts, targets, roots):
    """Return the vertices that the roots reach, each after its targets. There is no cycle."""
    cdef Arena scratch = Arena()
    cdef Py_ssize_t vertices = len(starts) - 1, trees = len(roots)
    order = np.empty(vertices, np.int32)
    cdef const int64_t* start = <int64_t*> scratch.hold(starts, np.int64)
    cdef const int32_t* target = <int32_t*> scratch.hold(targets, np.int32)
    cdef const int32_t* root = <int32_t*> scratch.hold(roots, np.int32)
    cdef int32_t* done = <int32_t*> scratch.hold(order, np.int32)
    cdef int32_t* stack = <int32_t*> scratch.zeros(vertices, sizeof(int32_t))
    cdef int64_t* cursor = <int64_t*> scratch.hold(np.full(vertices, -1), np.int64)
    cdef Py_ssize_t r, count = 0, depth
    cdef int32_t v, w
    with nogil:
        for r in range(trees):
            if cursor[root[r]] >= 0:
                continue
            depth, stack[0], cursor[root[r]] = 1, root[r], start[root[r]]
            while depth:
                v = stack[depth - 1]
                if cursor[v] == start[v + 1]:
                    done[count] = v
                    count += 1
                    depth -= 1
                    continue
                w = target[cursor[v]]
                cursor[v] += 1
                if cursor[w] < 0:
                    cursor[w], stack[depth] = start[w], w
                    depth += 1
    return order[:count]


cdef struct Support:  # The variables that something depends on, ascending.
    int32_t one
    int32_t other


cdef enum:
    NONE = -1
    MANY = -2  # Also for whatever holds a product, a block, a list or too wide a variable.


cdef inline void _include(Support* support, int32_t j) noexcept nogil:
    if j == NONE or j == support.one or j == support.other or support.one == MANY:
        return
    if j == MANY or support.other != NONE:
        support.one = support.other = MANY
    elif support.one == NONE:
        support.one = j
    else:
        support.one, support.other = min(j, support.one), max(j, support.one)


@cython.final
cdef class Tabulator(Arena):
    """Finds the sums and nodes that depend on at most two variables, and lists their values.

    `width` is each variable's number of values, or 0 for one that is not to be listed.
    `of_sums` and `of_nodes` hold the two variables: -1 for none, and -2 for too many.
    """

    cdef readonly object of_sums, of_nodes
    cdef Support* sum_support
    cdef Support* node_support
    cdef Py_ssize_t n, nodes, entries
    cdef int64_t* width
    cdef double* lb
    cdef double* constant
    cdef double* data
    cdef int64_t* start
    cdef int32_t* atom
    cdef double* coefficient
    cdef uint8_t* op
    cdef int32_t* left
    cdef int32_t* right
    cdef int64_t* first
    cdef double* cell

    def __init__(self, program, width):
        self.n, self.nodes, self.entries = program.n, len(program.nodes.op), len(program.table)
        self.width = <int64_t*> self.hold(width, np.int64)
        self.lb = <double*> self.hold(program.lb, np.float64)
        self.constant = <double*> self.hold(program.constant, np.float64)
        self.data = <double*> self.hold(program.table, np.float64)
        self.start = <int64_t*> self.hold(program.linear.start, np.int64)
        self.atom = <int32_t*> self.hold(program.linear.atom, np.int32)
        self.coefficient = <double*> self.hold(program.linear.coefficient, np.float64)
        self.op = <uint8_t*> self.hold(program.nodes.op, np.uint8)
        self.left = <int32_t*> self.hold(program.nodes.left, np.int32)
        self.right = <int32_t*> self.hold(program.nodes.right, np.int32)
        self.of_sums = np.where(program.has_products, MANY, NONE).astype(np.int32)
        self.of_sums = self.of_sums.repeat(2).reshape(-1, 2)
        self.of_nodes = np.full((self.nodes, 2), MANY, np.int32)
        self.sum_support = <Support*> self.hold(self.of_sums, np.int32)
        self.node_support = <Support*> self.hold(self.of_nodes, np.int32)
        cdef uint8_t* seen = <uint8_t*> self.zeros(program.sums, 1)
        cdef Py_ssize_t k
        for k in range(self.nodes):
            if self.op[k] < LEAST:
                self._survey(self.left[k], seen)
                self._survey(self.right[k], seen)
                self.node_support[k] = self.sum_support[self.left[k]]
                _include(&self.node_support[k], self.sum_support[self.right[k]].one)
                _include(&self.node_support[k], self.sum_support[self.right[k]].other)
        for k in range(program.sums):
            self._survey(k, seen)

    cdef void _survey(self, Py_ssize_t s, uint8_t* seen) noexcept:
        cdef int64_t e
        cdef int32_t j
        if seen[s]:
            return
        seen[s] = True
        for e in range(self.start[s], self.start[s + 1]):
            j = self.atom[e]
            if j < self.n:
                _include(&self.sum_support[s], j if self.width[j] else MANY)
            else:
                _include(&self.sum_support[s], self.node_support[j - self.n].one)
                _include(&self.sum_support[s], self.node_support[j - self.n].other)

    def tabulate(self, first):
        """Return each node's values in first[k]:first[k + 1], its second variable running fastest.

        That range is empty for a node to leave out, and then for all that read it.
        """
        cells = np.empty(first[self.nodes])
        self.first = <int64_t*> self.hold(first, np.int64)
        self.cell = <double*> self.hold(cells, np.float64)
        cdef Py_ssize_t k
        cdef int64_t c, across
        cdef int32_t u, v
        cdef double a
        with nogil:
            for k in range(self.nodes):
                u, v = self.node_support[k].one, self.node_support[k].other
                across = self.width[v] if v >= 0 else 1
                for c in range(self.first[k + 1] - self.first[k]):
                    a = self._total(self.left[k], u, c // across, c % across)
                    if self.op[k] == LOOKUP:
                        a = look_up(self.data, self.entries, a)
                    else:
                        a = apply_op(
                            self.op[k], a, self._total(self.right[k], u, c // across, c % across)
                        )
                    self.cell[self.first[k] + c] = a
        return cells

    def totals(self, sums, steps):
        """After `tabulate`, return sums of one variable with that at its lb + step."""
        cdef Arena scratch = Arena()
        values = np.empty(len(sums))
        cdef const int32_t* s = <int32_t*> scratch.hold(sums, np.int32)
        cdef const int64_t* step = <int64_t*> scratch.hold(steps, np.int64)
        cdef double* value = <double*> scratch.hold(values, np.float64)
        cdef Py_ssize_t i
        for i in range(len(sums)):
            value[i] = self._total(s[i], self.sum_support[s[i]].one, step[i], 0)
        return values

    cdef inline double _total(self, Py_ssize_t s, int32_t u, int64_t a, int64_t b) noexcept nogil:
        """Return sum s with variable u at its value number a, and any other at number b."""
        cdef double total = self.constant[s]
        cdef int64_t e, c
        cdef int32_t j
        cdef Support inner
        for e in range(self.start[s], self.start[s + 1]):
            j = self.atom[e]
            if j < self.n:
                total += self.coefficient[e] * (self.lb[j] + (a if j == u else b))
                continue
            inner = self.node_support[j - self.n]
            if inner.other >= 0:
                c = a * self.width[inner.other] + b
            else:
                c = 0 if inner.one < 0 else a if inner.one == u else b
            total += self.coefficient[e] * self.cell[self.first[j - self.n] + c]
        return total

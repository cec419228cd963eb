"""The objective's products of two variables, as a symmetric matrix."""

cimport cython

import numpy as np

cdef Py_ssize_t LARGEST_TABLE = 2100  # Up to this n, a sparse matrix is also held dense.
cdef Py_ssize_t LARGEST_MERGED = 200_000  # Past this n, merging repeated pairs delays the start.


@cython.final
cdef class Pairs(Arena):
    """Read-only once built, so threads share it.

    Rows are added from whichever form is quicker, and single entries are read from the dense
    form if there is one. A dense matrix of small whole numbers is held in 16 bits.
    """

    def __init__(self, program):
        cdef Py_ssize_t n = program.n
        self.n = n
        self._compress(program.products)
        blocks = [block for block in program.blocks if block.owner == 0]
        whole = len(blocks) == 1 and len(blocks[0].variables) == n and not self.count
        if whole:
            self.dense = blocks[0].matrix
        elif blocks or 6 * self.count > n * n or (self.count and n <= LARGEST_TABLE):
            self.dense = self._spread(np.zeros((n, n)))
            for _, variables, matrix in blocks:
                self.dense[np.ix_(variables, variables)] += matrix
        if blocks or 6 * self.count > n * n:
            self.count = n * n
            self.sparse, self.start = None, NULL
            self.arrays.clear()
        if self.dense is None:
            return
        if _fits_short(self.dense[:1]) and n <= LARGEST_TABLE and _fits_short(self.dense):
            self.dense = self.dense.astype(np.int16)
            self.shorts = <int16_t*> self.hold(self.dense, np.int16)
        else:
            self.doubles = <double*> self.hold(self.dense, np.float64)

    cdef void _compress(self, products) except *:
        """Sort the terms into rows."""
        cdef Arena scratch = Arena()
        cdef const double* coefficient = <double*> scratch.hold(products.coefficient, np.float64)
        cdef const int64_t* first = <int64_t*> scratch.hold(products.factor_start, np.int64)
        cdef const int32_t* factor = <int32_t*> scratch.hold(products.factor, np.int32)
        cdef Py_ssize_t t, j, terms = products.start[1]
        cdef int32_t a, b
        cdef double value

        start = np.zeros(self.n + 2, np.int64)
        cdef int64_t* fill = <int64_t*> self.hold(start, np.int64) + 1
        with nogil:
            for t in range(terms):
                if first[t + 1] - first[t] == 2:
                    fill[(factor[first[t]] >> 1) + 1] += 1
                    fill[(factor[first[t] + 1] >> 1) + 1] += 1
            for j in range(self.n):
                fill[j + 1] += fill[j]
        self.count = fill[self.n]
        other, weight = np.empty(self.count, np.int32), np.empty(self.count)
        self.other = <int32_t*> self.hold(other, np.int32)
        self.weight = <double*> self.hold(weight, np.float64)
        with nogil:
            for t in range(terms):
                if first[t + 1] - first[t] == 2:
                    a, b = factor[first[t]], factor[first[t] + 1]
                    value = -coefficient[t] if (a ^ b) & 1 else coefficient[t]
                    a, b = a >> 1, b >> 1
                    self.other[fill[a]], self.weight[fill[a]] = b, value
                    self.other[fill[b]], self.weight[fill[b]] = a, value
                    fill[a] += 1
                    fill[b] += 1
        self.start = fill - 1  # Filling moved each row's start to the next row's.
        if self.n <= LARGEST_MERGED:
            self._merge_repeats()
        self.sparse = start[:self.n + 1], other[:self.count], weight[:self.count]

    cdef void _merge_repeats(self) except *:
        cdef Arena scratch = Arena()
        cdef int64_t* place = <int64_t*> scratch.zeros(self.n, sizeof(int64_t))  # Plus one.
        cdef int64_t e, old, first, count = 0
        cdef Py_ssize_t j, k
        with nogil:
            for j in range(self.n):
                old, first = self.start[j], count
                self.start[j] = first
                for e in range(old, self.start[j + 1]):
                    k = self.other[e]
                    if place[k] > first:
                        self.weight[place[k] - 1] += self.weight[e]
                    else:
                        self.other[count], self.weight[count] = <int32_t> k, self.weight[e]
                        count += 1
                        place[k] = count
        self.start[self.n] = self.count = count

    cdef object _spread(self, matrix):
        cdef Arena scratch = Arena()
        cdef double* cell = <double*> scratch.hold(matrix, np.float64)
        cdef Py_ssize_t j
        cdef int64_t e
        for j in range(self.n):
            for e in range(self.start[j], self.start[j + 1]):
                cell[j * self.n + self.other[e]] += self.weight[e]
        return matrix


cdef bint _fits_short(matrix) except -1:
    cdef Arena scratch = Arena()
    cdef const double* cell = <double*> scratch.hold(matrix, np.float64)
    cdef Py_ssize_t k
    for k in range(<Py_ssize_t> matrix.size):
        if not -32768 <= cell[k] <= 32767 or <int> cell[k] != cell[k]:
            return False
    return True

"""The mixing method: a semidefinite relaxation in low rank, solved one vector at a time.

It minimises the sum of cost[i, j] * v[i] @ v[j], where the last vector stays as it is. Each has
length 1, or at most 1 if it is `inner`. Row r keeps rows[r] @ v within radius[r] of zero, by an
augmented Lagrangian. No proof rests on this module: any multipliers give a valid bound.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from _opff.engine.arena cimport Arena

cdef enum:
    K = 16

RANK = K


cdef struct Sparse:
    int64_t* start
    int32_t* index
    float* value


cdef inline void add(float* to, float c, const float* v) noexcept nogil:
    cdef float[K] total  # A local, so that the compiler need not fear an overlap.
    cdef int k
    for k in range(K):
        total[k] = to[k] + c * v[k]
    for k in range(K):
        to[k] = total[k]


cdef inline float inner(const float* a, const float* b) noexcept nogil:
    cdef float[4] total = [0, 0, 0, 0]
    cdef int k, lane
    for k in range(0, K, 4):
        for lane in range(4):
            total[lane] += a[k + lane] * b[k + lane]
    return total[0] + total[1] + total[2] + total[3]


cdef inline void gather(float* to, Sparse* matrix, Py_ssize_t i, const float* v) noexcept nogil:
    """Add row i of the matrix, times the vectors."""
    cdef Py_ssize_t e
    cdef float[K] total
    memset(total, 0, sizeof(total))
    for e in range(matrix.start[i], matrix.start[i + 1]):
        add(total, matrix.value[e], v + K * matrix.index[e])
    add(to, 1, total)


@cython.final
cdef class Mixer(Arena):
    cdef Py_ssize_t n, m
    cdef Sparse cost, columns
    cdef double* radius
    cdef uint8_t* is_inner
    cdef float* v
    cdef float* price
    cdef float* residual
    cdef float* total
    cdef float* own  # What the square of each vector costs.
    cdef float stiffness
    cdef readonly int64_t sweep_work

    def __init__(self, cost, rows, radius, is_inner, vectors, prices, float stiffness):
        """`vectors` and the rows' `prices` are float32 arrays, which are improved in place."""
        cdef Py_ssize_t i, e
        self.n, self.m, self.stiffness = len(cost), len(rows), stiffness
        self.cost, self.columns = self._sparse(cost), self._sparse(rows.T)
        self.radius = <double*> self.hold(radius, "f8")
        self.is_inner = <uint8_t*> self.hold(is_inner, "u1")
        self.v, self.price = <float*> self.hold(vectors, "f4"), <float*> self.hold(prices, "f4")
        self.residual = <float*> self.zeros(2 * K * self.m + 2 * self.n, 4)
        self.total = self.residual + K * self.m
        self.own = self.total + K * self.m
        for i in range(self.n):
            for e in range(self.cost.start[i], self.cost.start[i + 1]):
                if self.cost.index[e] == i:
                    self.own[i] += self.cost.value[e]
            for e in range(self.columns.start[i], self.columns.start[i + 1]):
                self.own[i] += stiffness * self.columns.value[e] ** 2
        self.sweep_work = 50 * self.n + 3 * self.cost.start[self.n]
        self.sweep_work += 12 * self.columns.start[self.n]

    cdef Sparse _sparse(self, matrix):
        cdef Py_ssize_t i, j, count = 0, height = matrix.shape[0], width = matrix.shape[1]
        cdef double* dense = <double*> self.hold(matrix, "f8")
        cdef Sparse sparse
        for i in range(height * width):
            count += dense[i] != 0
        sparse.start = <int64_t*> self.zeros(height + 1 + count, 8)
        sparse.index = <int32_t*> (sparse.start + height + 1)
        sparse.value, count = <float*> (sparse.index + count), 0
        for i in range(height):
            for j in range(width):
                if dense[i * width + j]:
                    sparse.index[count], sparse.value[count] = j, <float> dense[i * width + j]
                    count += 1
            sparse.start[i + 1] = count
        return sparse

    def mix(self, Py_ssize_t sweeps, float momentum, float pace):
        """`pace` is the share of the way that the prices go in each sweep."""
        cdef Py_ssize_t i, _sweep
        with nogil:
            for _sweep in range(sweeps):
                self._reprice(pace)
                for i in range(self.n - 1):
                    self._move(i, momentum)

    cdef void _reprice(self, float pace) noexcept nogil:
        cdef Py_ssize_t i, e, r, k
        cdef float outside, excess
        memset(self.total, 0, 4 * K * self.m)
        for i in range(self.n if self.m else 0):
            for e in range(self.columns.start[i], self.columns.start[i + 1]):
                add(self.total + K * self.columns.index[e], self.columns.value[e], self.v + K * i)
        for r in range(self.m):
            add(self.total + K * r, 1, self.price + K * r)
            outside = sqrt(inner(self.total + K * r, self.total + K * r))
            outside = 1 - self.radius[r] / outside if outside > self.radius[r] else 0
            for k in range(K * r, K * r + K):
                excess = outside * self.total[k] - self.price[k]
                self.price[k] += pace * excess
                self.residual[k] = self.price[k] + excess

    cdef void _move(self, Py_ssize_t i, float momentum) noexcept nogil:
        cdef float[K] pull, step
        cdef float* v = self.v + K * i
        cdef Py_ssize_t e, k
        memset(pull, 0, sizeof(pull))
        gather(pull, &self.columns, i, self.residual)
        for k in range(K):
            pull[k] = self.stiffness * pull[k] - self.own[i] * v[k]
        gather(pull, &self.cost, i, self.v)
        cdef float length = sqrt(inner(pull, pull))
        if self.is_inner[i]:
            length = max(length, self.own[i])
        if not length > 1e-15:
            return
        cdef float along = -(1 + momentum) / length
        for k in range(K):
            step[k] = along * pull[k] - momentum * v[k]
        length = sqrt(inner(step, step))
        along = 1 / length if length > 1 or not self.is_inner[i] else 1
        for k in range(K):
            step[k] = along * step[k] - v[k]
        add(v, 1, step)
        for e in range(self.columns.start[i], self.columns.start[i + 1]):
            add(self.residual + K * self.columns.index[e], self.columns.value[e], step)

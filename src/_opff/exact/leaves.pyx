"""Evaluates every point of a small box at once, at a few nanoseconds a point.

A sum is linear in each variable. Its coefficients are gathered on the grid's first two layers
along each axis, and one pass for each axis turns them into values.
"""

cimport cython
from libc cimport math
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from _opff.engine.ops cimport Op, apply_op
from _opff.exact.memory cimport zeros
from _opff.exact.ranges cimport least, most


cdef inline void fill(double* out, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(count):
        out[p] = value


cdef void add_term(double* out, double c, int* flipped, Py_ssize_t count) noexcept nogil:
    """Add c times the product of 1 - x over the axes of these strides, multiplied out."""
    if count == 0:
        out[0] += c
    else:
        add_term(out, c, flipped + 1, count - 1)
        add_term(out + flipped[0], -c, flipped + 1, count - 1)


cdef inline bint near_jump(int op, double a, double b, double error, bint b_error) noexcept nogil:
    """Whether moving a or b by `error` could change op(a, b) by much more."""
    if Op.LESS <= op <= Op.EQUAL:
        return fabs(a - b) <= error
    if op == Op.FLOOR or op == Op.CEIL:
        return fabs(a - math.rint(a)) <= error
    if op == Op.RINT:
        return fabs(a - math.floor(a) - 0.5) <= error
    if op == Op.REMAINDER:
        return fabs(b) <= error or fabs(a - b * math.rint(a / b)) <= error * (1 + fabs(a / b))
    if op == Op.POWER and a < 0 and b_error and fabs(b - math.rint(b)) <= error:
        return True
    return fabs(b if op == Op.DIVIDE else a + 1 if op == Op.LOG1P else a) <= error


cdef inline bint has_jump(int op) noexcept nogil:
    return (
        Op.LOG <= op <= Op.SQRT or Op.FLOOR <= op <= Op.SIGN or op >= Op.REMAINDER
        or op == Op.DIVIDE or op == Op.POWER
    )


@cython.final
cdef class Leaves:
    def __init__(self, Box box):
        cdef Py_ssize_t k
        cdef list kept = []
        self.kept, self.box = kept, box
        # A full grid should cost about as much as a few nodes of the tree.
        self.capacity = max(16, min(1 << MOST_AXES, 64 * box.size // box.sums))
        self.capacity = max(1, min(self.capacity, (1 << 20) // (box.nodes + 1)))
        self.corner = <double*> zeros(kept, box.n, 8)
        self.stride = <int32_t*> zeros(kept, box.n, 4)
        self.node = <Values*> zeros(kept, box.nodes, sizeof(Values))
        self.objective = <double*> zeros(kept, self.capacity, 8)
        self.doubtful = <uint8_t*> zeros(kept, self.capacity, 1)
        self.scratch = <double*> zeros(kept, (box.nodes + 2) * self.capacity, 8)
        for k in range(box.nodes):
            self.node[k].at = self.scratch + (k + 2) * self.capacity

    cdef void cover(self) noexcept nogil:
        """Evaluate the whole box, which has at most `capacity` points."""
        cdef Py_ssize_t j, length
        self.points, self.axes = 1, 0
        for j in range(self.box.n):
            self.corner[j] = self.box.range[j].lo
            length = <Py_ssize_t> (self.box.range[j].hi - self.corner[j]) + 1
            self.stride[j] = self.points if length > 1 else 0
            if length > 1:
                self.axis_variable[self.axes], self.axis_length[self.axes] = j, length
                self.axes += 1
                self.points *= length
        self._evaluate()

    cdef void probe(self, double* x) noexcept nogil:
        """Evaluate one point."""
        memcpy(self.corner, x, self.box.n * 8)
        memset(self.stride, 0, self.box.n * 4)
        self.points, self.axes = 1, 0
        self._evaluate()

    cdef bint take(self, double limit, double* x) noexcept nogil:
        """Write the best point left to x, and return whether there was one within the limit."""
        cdef Py_ssize_t p, j, axis, best = -1
        for p in range(self.points):
            if self.objective[p] <= limit:
                best, limit = p, math.nextafter(self.objective[p], -INFINITY)
        self.box.work += self.points // 2
        if best >= 0:
            self.objective[best] = INFINITY
            memcpy(x, self.corner, self.box.n * 8)
            for axis in range(self.axes):
                j = self.axis_variable[axis]
                x[j] += best // self.stride[j] % self.axis_length[axis]
        return best >= 0

    cdef void _evaluate(self) noexcept nogil:
        cdef Py_ssize_t k, s, p, points = self.points
        cdef double* objective = self.objective
        cdef double* row = self.scratch
        cdef double lo, hi
        cdef Values v
        memset(self.doubtful, 0, points)
        for k in range(self.box.nodes):
            self._apply(k)
        v = self._sum(0, objective)
        if not v.varies:
            fill(objective, points, objective[0])
        for p in range(points):
            objective[p] = objective[p] if objective[p] > -INFINITY else INFINITY
        for s in range(1, self.box.m + 1):
            v = self._sum(s, row)
            lo = most(self.box.row_lo[s] - v.error, -1.7e308)
            hi = least(self.box.row_hi[s] + v.error, 1.7e308)
            if v.varies:
                for p in range(points):
                    objective[p] = objective[p] if (lo <= row[p]) & (row[p] <= hi) else INFINITY
            elif not lo <= row[0] <= hi:
                fill(objective, points, INFINITY)
                break
        for p in range(points if self.box.nodes else 0):
            if self.doubtful[p]:  # Its values cannot be trusted, so it is listed.
                objective[p] = -INFINITY

    cdef Values _sum(self, Py_ssize_t s, double* out) noexcept nogil:
        cdef Py_ssize_t e, t, j, p, place, count, points = self.points
        cdef double c, reach, size = fabs(self.box.constant[s]), error = 0
        cdef bint varies = False, linear = True
        cdef int[MOST_AXES] flipped
        cdef Values* node
        memset(out, 0, points * 8)
        out[0] = self.box.constant[s]
        for e in range(self.box.linear_start[s], self.box.linear_start[s + 1]):
            j, c = self.box.atom[e], self.box.linear[e]
            if j < self.box.n:
                out[self.stride[j]] += c if self.stride[j] else c * self.corner[j]
                size += fabs(c) * farthest(self, j)
                varies |= self.stride[j] != 0
        for t in range(self.box.term_start[s], self.box.term_start[s + 1]):
            c, reach, place, count = self.box.coefficient[t], 1, 0, 0
            for e in range(self.box.factor_start[t], self.box.factor_start[t + 1]):
                j = self.box.factor[e] >> 1
                if not self.stride[j]:
                    c *= 1 - self.corner[j] if self.box.factor[e] & 1 else self.corner[j]
                elif self.box.factor[e] & 1:
                    flipped[count] = self.stride[j]
                    count += 1
                    reach *= 2
                else:
                    linear &= place == 0 or c == 0
                    place += self.stride[j]
                    reach *= farthest(self, j)
            if c:
                add_term(out + place, c, flipped, count)
                size += fabs(c) * reach
                varies |= place + count > 0
                linear &= count + (place > 0) <= 1
        if varies:
            self._expand(out, linear)
        for e in range(self.box.linear_start[s], self.box.linear_start[s + 1]):
            if self.box.atom[e] < self.box.n:
                continue
            node, c = &self.node[self.box.atom[e] - self.box.n], self.box.linear[e]
            size += fabs(c) * node.size
            error += fabs(c) * node.error
            if node.varies and not varies:
                fill(out, points, out[0])
                varies = True
            if node.varies:
                for p in range(points):
                    out[p] += c * node.at[p]
            else:
                c *= node.at[0]
                for p in range(points if varies else 1):
                    out[p] += c
            self.box.work += points // 4
        self.box.work += 20 + points // 2 + <long long> (self.box.rounding(s) * 1.5e16)
        if self.box.step[self.box.atoms + s] and size < 4e12:
            return Values(out, varies, size, 0)
        return Values(out, varies, size, error + size * self.box.rounding(s))

    cdef void _expand(self, double* out, bint linear) noexcept nogil:
        """Turn coefficients into values. Without products, only the first block has any."""
        cdef Py_ssize_t axis, block, layer, p, stride, length
        cdef double low, slope
        cdef double* at
        for axis in range(self.axes):
            stride, length = self.stride[self.axis_variable[axis]], self.axis_length[axis]
            low = self.corner[self.axis_variable[axis]]
            if linear:
                slope = out[stride]
                for layer in range(length - 1, -1 if low else 0, -1):
                    for p in range(stride):
                        out[layer * stride + p] = out[p] + slope * (low + layer)
                continue
            for block in range(self.points // (stride * length)):
                at = out + block * stride * length
                if length == 2 and low == 0:
                    for p in range(stride):
                        at[stride + p] += at[p]
                    continue
                for p in range(stride):
                    slope = at[stride + p]
                    for layer in range(length - 1, -1, -1):
                        at[layer * stride + p] = at[p] + slope * (low + layer)
            self.box.work += self.points // 2

    cdef void _apply(self, Py_ssize_t k) noexcept nogil:
        cdef int op = self.box.op[k]
        cdef Values* node = &self.node[k]
        cdef Values a = self._sum(self.box.left[k], self.scratch), b = a
        cdef Py_ssize_t p, count
        cdef double size = 0, error = a.error
        cdef double* out = node.at
        if op >= Op.MULTIPLY:
            b = self._sum(self.box.right[k], self.scratch + self.capacity)
            error += b.error
        node.varies = a.varies or b.varies
        count = self.points if node.varies else 1
        if a.varies != b.varies:
            fill(b.at if a.varies else a.at, count, b.at[0] if a.varies else a.at[0])
        if op == Op.SQUARE or op == Op.MULTIPLY:
            for p in range(count):
                out[p] = a.at[p] * b.at[p]
            node.size, node.error = a.size * b.size, a.error * b.size + b.error * a.size
            self.box.work += count // 2
            return
        for p in range(count):
            out[p] = apply_op(op, a.at[p], b.at[p])
            if size < fabs(out[p]) < INFINITY:
                size = fabs(out[p])
        self.box.work += count * (3 if Op.SQRT <= op != Op.POWER else 15)
        # The error passes on as if through a slope of 1, or in proportion if that is more.
        node.size, node.error = size, error * most(1, size / (a.size + 1e-300))
        if self.box.step[self.box.n + k]:
            node.error = 0
        if error and has_jump(op):
            for p in range(self.points):
                self.doubtful[p] |= near_jump(
                    op, a.at[p * node.varies], b.at[p * node.varies], error, b.error > 0
                )


cdef inline double farthest(Leaves leaves, Py_ssize_t j) noexcept nogil:
    """Return the largest size that a variable has on the grid."""
    cdef double low = fabs(leaves.corner[j])
    return most(low, fabs(leaves.box.range[j].hi)) if leaves.stride[j] else low

"""Evaluates every point of a small box at once, at a few nanoseconds a point.

A sum is linear in each variable. Its coefficients are gathered on the grid's first two layers
along each axis, and one pass for each axis turns them into values. The arrangements of an order
form no grid, so they are written out as a list.
"""

cimport cython
from libc cimport math
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from _opff.engine.ops cimport Op, apply_op, look_up
from _opff.exact.jumps cimport has_jump, near_jump
from _opff.exact.orders cimport Order, taken
from _opff.exact.ranges cimport least, most


cdef inline void fill(double* out, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(count):
        out[p] = value


cdef inline void add(Values* total, double c, Values part, Py_ssize_t points) noexcept nogil:
    """Add c times a part to a total, with its size and its error."""
    cdef Py_ssize_t p
    cdef double* out = total.at
    total.size += fabs(c) * part.size
    total.error += fabs(c) * part.error
    if part.varies and not total.varies:
        fill(out, points, out[0])
        total.varies = True
    if part.varies:
        for p in range(points):
            out[p] += c * part.at[p]
    else:
        c *= part.at[0]
        for p in range(points if total.varies else 1):
            out[p] += c


cdef void add_term(double* out, double c, int* flipped, Py_ssize_t count) noexcept nogil:
    """Add c times the product of 1 - x over the axes of these strides, multiplied out."""
    if count == 0:
        out[0] += c
    else:
        add_term(out, c, flipped + 1, count - 1)
        add_term(out + flipped[0], -c, flipped + 1, count - 1)


@cython.final
cdef class Leaves(Arena):
    def __init__(self, Box box):
        cdef Py_ssize_t k
        self.box, self.flat = box, box.flat
        # A full grid should cost about as much as a few nodes of the tree.
        self.capacity = max(16, min(1 << MOST_AXES, 64 * box.size // box.sums))
        self.capacity = 720 if box.orders.count else self.capacity
        self.capacity = max(1, min(self.capacity, (1 << 20) // (box.nodes + 1)))
        self.corner = <double*> self.zeros(box.n, 8)
        self.stride = <int32_t*> self.zeros(box.n, 4)
        if box.orders.count:
            self.listed = <double*> self.zeros((MOST_AXES + 1) * self.capacity, 8)
        self.node = <Values*> self.zeros(box.nodes, sizeof(Values))
        self.objective = <double*> self.zeros(self.capacity, 8)
        self.doubtful = <uint8_t*> self.zeros(self.capacity, 1)
        self.scratch = <double*> self.zeros((box.nodes + 2) * self.capacity, 8)
        for k in range(box.nodes):
            self.node[k].at = self.scratch + (k + 2) * self.capacity

    cdef bint fits(self) noexcept nogil:
        """Whether the box has at most `capacity` points. If so, its axes are set."""
        cdef Py_ssize_t j, axis, ways
        cdef double width
        self.points, self.axes, self.is_list = 1, 0, False
        for j in range(self.box.n):
            width = self.box.range[j].hi - self.box.range[j].lo
            if width == 0:
                continue
            if self.axes == MOST_AXES or not (width < self.capacity or self.box.orders.of[j]):
                return False
            ways = self.axis_length[self.axes] = <Py_ssize_t> width + 1
            self.axis_variable[self.axes] = j
            self.axes += 1
            if self.box.orders.of[j]:
                ways, self.is_list = 0, True
                for axis in range(self.axes):
                    ways += self.box.orders.of[self.axis_variable[axis]] == self.box.orders.of[j]
            self.points *= ways
            if self.points > self.capacity:
                return False
        return True

    cdef void cover(self) noexcept nogil:
        """Evaluate the whole box, which fits and has just been propagated."""
        cdef Py_ssize_t j, axis, stride = 1
        cdef double[MOST_AXES] values
        for j in range(self.box.n):
            self.corner[j], self.stride[j] = self.box.range[j].lo, 0
        for axis in range(self.axes):
            self.stride[self.axis_variable[axis]] = 1 + axis if self.is_list else stride
            stride *= 1 if self.is_list else self.axis_length[axis]
        if self.is_list:
            self.points = 0
            self._list_from(0, values)
        if self.points:
            self._evaluate()

    cdef void _list_from(self, Py_ssize_t axis, double* values) noexcept nogil:
        """List the points that start with these values, and take no value of an order twice."""
        cdef Py_ssize_t i
        if axis == self.axes:
            for i in range(axis):
                self.listed[i * self.capacity + self.points] = values[i]
            self.points += 1
            return
        cdef Order* order = self.box.orders.of[self.axis_variable[axis]]
        self.box.work += 10 + 2 * self.axis_length[axis]
        for i in range(self.axis_length[axis]):
            values[axis] = self.corner[self.axis_variable[axis]] + i
            if not order:
                self._list_from(axis + 1, values)
            elif not taken(order, values[axis])[0]:
                taken(order, values[axis])[0] = True
                self._list_from(axis + 1, values)
                taken(order, values[axis])[0] = False

    cdef void probe(self, double* x) noexcept nogil:
        """Evaluate one point."""
        memcpy(self.corner, x, self.box.n * 8)
        memset(self.stride, 0, self.box.n * 4)
        self.points, self.axes, self.is_list = 1, 0, False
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
                if self.is_list:
                    x[j] = self.listed[axis * self.capacity + best]
                else:
                    x[j] += best // self.stride[j] % self.axis_length[axis]
        return best >= 0

    cdef void _evaluate(self) noexcept nogil:
        """Set `objective` at every point."""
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

    cdef Values _on_grid(self, Py_ssize_t s, double* out) noexcept nogil:
        """Evaluate a sum but for its nodes."""
        cdef Py_ssize_t e, t, j, place, count, points = self.points
        cdef double c, reach, size = fabs(self.flat.constant[s])
        cdef bint varies = False, linear = True
        cdef int[MOST_AXES] flipped
        memset(out, 0, points * 8)
        out[0] = self.flat.constant[s]
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            j, c = self.flat.atom[e], self.flat.linear[e]
            if j < self.box.n:
                out[self.stride[j]] += c if self.stride[j] else c * self.corner[j]
                size += fabs(c) * farthest(self, j)
                varies |= self.stride[j] != 0
        for t in range(self.flat.term_start[s], self.flat.term_start[s + 1]):
            c, reach, place, count = self.flat.coefficient[t], 1, 0, 0
            for e in range(self.flat.factor_start[t], self.flat.factor_start[t + 1]):
                j = self.flat.factor[e] >> 1
                if not self.stride[j]:
                    c *= 1 - self.corner[j] if self.flat.factor[e] & 1 else self.corner[j]
                elif self.flat.factor[e] & 1:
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
        return Values(out, varies, size, 0)

    cdef Values _on_list(self, Py_ssize_t s, double* out) noexcept nogil:
        cdef Py_ssize_t e, t, p
        cdef Values total = Values(out, False, fabs(self.flat.constant[s]), 0), term, factor
        out[0] = self.flat.constant[s]
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            if self.flat.atom[e] < self.box.n:
                add(&total, self.flat.linear[e], variable(self, self.flat.atom[e]), self.points)
                self.box.work += self.points // 4
        for t in range(self.flat.term_start[s], self.flat.term_start[s + 1]):
            term = Values(self.listed + MOST_AXES * self.capacity, True, 1, 0)
            fill(term.at, self.points, 1)
            for e in range(self.flat.factor_start[t], self.flat.factor_start[t + 1]):
                factor = variable(self, self.flat.factor[e] >> 1)
                term.size *= 1 if self.flat.factor[e] & 1 else factor.size
                for p in range(self.points):
                    term.at[p] *= (
                        1 - factor.at[p * factor.varies] if self.flat.factor[e] & 1
                        else factor.at[p * factor.varies]
                    )
                self.box.work += self.points
            add(&total, self.flat.coefficient[t], term, self.points)
        return total

    cdef Values _sum(self, Py_ssize_t s, double* out) noexcept nogil:
        cdef Py_ssize_t e, n = self.box.n
        cdef Values total = self._on_list(s, out) if self.is_list else self._on_grid(s, out)
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            if self.flat.atom[e] >= n:
                add(&total, self.flat.linear[e], self.node[self.flat.atom[e] - n], self.points)
                self.box.work += self.points // 4
        self.box.work += 20 + self.points // 2 + <long long> (self.box.rounding(s) * 1.5e16)
        if self.box.step[self.box.atoms + s] and total.size < 4e12:
            total.error = 0
        else:
            total.error += total.size * self.box.rounding(s)
        return total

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
        """Evaluate node k, and mark the points at which it is doubtful."""
        cdef int op = self.flat.op[k]
        cdef Values* node = &self.node[k]
        cdef Values a = self._sum(self.flat.left[k], self.scratch), b = a
        cdef Py_ssize_t p, count
        cdef double size = 0, error = a.error
        cdef double* out = node.at
        if Op.MULTIPLY <= op < Op.LOOKUP:
            b = self._sum(self.flat.right[k], self.scratch + self.capacity)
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
            if op == Op.LOOKUP:
                out[p] = look_up(self.box.table.entry, self.box.table.size, a.at[p])
            else:
                out[p] = apply_op(op, a.at[p], b.at[p])
            if size < fabs(out[p]) < INFINITY:
                size = fabs(out[p])
        self.box.work += count * (3 if Op.SQRT <= op != Op.POWER else 15)
        # The error passes on as if through a slope of 1, or in proportion if that is more.
        node.size, node.error = size, error * most(1, size / (a.size + 1e-300))
        if self.box.step[self.box.n + k] or op == Op.LOOKUP:
            node.error = 0
        if error and has_jump(op):
            for p in range(self.points):
                self.doubtful[p] |= near_jump(
                    op, a.at[p * node.varies], b.at[p * node.varies], error, b.error > 0
                )


cdef inline Values variable(Leaves leaves, Py_ssize_t j) noexcept nogil:
    """Return a variable's values in a list."""
    cdef Py_ssize_t axis = leaves.stride[j] - 1
    cdef double* at = &leaves.corner[j] if axis < 0 else leaves.listed + axis * leaves.capacity
    return Values(at, axis >= 0, farthest(leaves, j), 0)


cdef inline double farthest(Leaves leaves, Py_ssize_t j) noexcept nogil:
    """Return the largest size that a variable has on the grid."""
    cdef double low = fabs(leaves.corner[j])
    return most(low, fabs(leaves.box.range[j].hi)) if leaves.stride[j] else low

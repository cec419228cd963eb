"""A plane below the objective over a box, tilted by prices on the linear rows.

Weights pass from the objective down to the variables: each node and product is replaced by a
line or plane on the safe side of it. The bound is the plane's lowest point, less all rounding.
"""

cimport cython
from libc cimport math
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from _opff.engine.ops cimport Op, apply_op
from _opff.exact.box cimport literal
from _opff.exact.ranges cimport FINITE, has_zero, least, magnitude, most, span
from _opff.exact.slopes cimport left_slope, right_slope


cdef struct Plane:  # value + by_a * (a - at_a) + by_b * (b - at_b) - error
    double at_a, at_b, value, by_a, by_b, error


cdef inline double middle(Range r) noexcept nogil:
    if magnitude(r) < INFINITY:
        return (r.lo + r.hi) / 2
    return most(r.lo, least(r.hi, 0))


cdef inline bint is_tame(Range r) noexcept nogil:
    """Whether the values are finite, and of a size at which slopes do not underflow."""
    return r.kind == FINITE and (magnitude(r) < 1e60 or magnitude(r) == INFINITY)


cdef inline int curvature(int op, Range a, Range b) noexcept nogil:
    """Return 1 where op is convex in a, -1 where it is concave, else 0."""
    if op == Op.SQUARE or op == Op.ABSOLUTE or op == Op.EXP or op == Op.EXPM1 or op == Op.COSH:
        return 1
    if op == Op.LOG or op == Op.LOG1P or op == Op.SQRT:
        return -1
    if op == Op.POWER and b.lo == b.hi:
        if b.lo > 0 and math.fmod(b.lo, 2) == 0:
            return 1
        if a.lo > 0 or (a.lo == 0 and b.lo > 0):
            return -1 if 0 < b.lo < 1 else 1
    return 0


cdef Plane support(int op, Range a, Range b, double step, int side) noexcept nogil:
    """Return a plane below op (side 1) or above it (side -1). Its error may be infinite or NaN.

    If `step` is not zero, a moves from its lower end in such steps.
    """
    cdef double x = middle(a), y = middle(b), reach_a = (a.hi - a.lo) / 2
    cdef Plane p = Plane(x, y, apply_op(op, x, y), left_slope(op, x, y), 0, INFINITY)
    cdef int bend = side * curvature(op, a, b)
    cdef double other
    if bend > 0 and step and 0 < reach_a < 1000 * step and magnitude(a) < 1e12:
        p.at_a = a.lo + step * math.floor(reach_a / step)  # The chord between two neighbours.
        p.value, other = apply_op(op, p.at_a, y), apply_op(op, p.at_a + step, y)
        p.by_a = (other - p.value) / step
        p.error = 8 * DBL_EPSILON * (fabs(other) + fabs(p.value)) * (1 + reach_a / step)
    elif bend > 0:
        p.error = 0
    elif bend < 0 and reach_a > 0:  # The chord.
        p.at_a, p.value, other = a.lo, apply_op(op, a.lo, y), apply_op(op, a.hi, y)
        p.by_a, p.error = (other - p.value) / (a.hi - a.lo), 4 * DBL_EPSILON * fabs(other)
    elif op == Op.SIN or op == Op.COS or op == Op.TANH or op == Op.ARCTAN:
        p.error = reach_a * reach_a / 2  # Their second derivatives are at most 1.
    elif Op.MULTIPLY <= op < Op.LOOKUP:
        p.by_b = right_slope(op, x, y)
        if op == Op.MULTIPLY:
            p.error = reach_a * (b.hi - b.lo) / 2
        elif op == Op.DIVIDE and not has_zero(b):
            other = most(fabs(1 / b.lo - 1 / y), fabs(1 / b.hi - 1 / y))
            p.error = (reach_a + fabs(p.value) * (b.hi - b.lo) / 2) * other
        elif (op == Op.MAXIMUM and side > 0) or (op == Op.MINIMUM and side < 0):
            p.error = 0
    return p


@cython.final
cdef class Relaxation(Arena):
    def __init__(self, Box box, Simplex simplex):
        cdef Py_ssize_t s
        self.flat = box.flat
        self.box, self.simplex = box, simplex
        self.weight = <double*> self.zeros(box.items, 8)
        self.size = <double*> self.zeros(box.items, 8)
        self.rounding = box.rounding(0) + (box.n + 4 * box.nodes + simplex.m + 8) * DBL_EPSILON
        for s in range(box.m + 1, box.sums):
            self.rounding += box.rounding(s)

    cdef double bound(self, double limit) noexcept nogil:
        """Return a bound on the wanted points, and narrow the variables by their costs.

        It is infinite if none is at or below `limit`. The simplex is left at the lowest point.
        """
        cdef Py_ssize_t k
        cdef double lowest
        self._clear()
        self._add(self.box.atoms, 1)
        self._spread_sum(0)
        for k in range(self.box.nodes - 1, -1, -1):
            if self.weight[self.box.n + k]:
                self._spread_node(k)
        if not self.simplex.solve(self.weight):
            self._clear()
            self._add_rows()
            return INFINITY if self._lowest() > 0 else -INFINITY
        self._add_rows()
        lowest = self._lowest()
        if lowest > limit or not self._fix_by_cost(limit - lowest):
            return INFINITY
        return lowest

    cdef void _clear(self) noexcept nogil:
        memset(self.weight, 0, self.box.items * 8)
        memset(self.size, 0, self.box.items * 8)
        self.offset = self.offset_size = 0

    cdef void _add(self, Py_ssize_t item, double weight) noexcept nogil:
        self.weight[item] += weight
        self.size[item] += fabs(weight)

    cdef void _shift(self, double amount) noexcept nogil:
        self.offset += amount
        self.offset_size += fabs(amount)

    cdef void _add_literal(self, int code, double weight) noexcept nogil:
        if code & 1:
            self._shift(weight)
        self._add(code >> 1, -weight if code & 1 else weight)

    cdef void _spread_sum(self, Py_ssize_t s) noexcept nogil:
        """Pass a sum's weight on to its terms."""
        cdef double weight = self.weight[self.box.atoms + s]
        cdef Py_ssize_t e
        if weight == 0:
            return
        self.weight[self.box.atoms + s] = 0
        self._shift(weight * self.flat.constant[s])
        for e in range(self.flat.linear_start[s], self.flat.linear_start[s + 1]):
            self._add(self.flat.atom[e], weight * self.flat.linear[e])
        for e in range(self.flat.term_start[s], self.flat.term_start[s + 1]):
            self._spread_term(e, weight)
        self.box.work += 10 + <long long> (3 * self.box.rounding(s) / DBL_EPSILON)

    cdef void _spread_term(self, Py_ssize_t t, double weight) noexcept nogil:
        cdef Py_ssize_t e, free = 0
        cdef Py_ssize_t start = self.flat.factor_start[t], end = self.flat.factor_start[t + 1]
        cdef double c = weight * self.flat.coefficient[t]
        cdef int last = 0, previous = 0
        cdef bint bits = True
        cdef Range r, q
        for e in range(start, end):
            r = literal(self.box.range, self.flat.factor[e])
            if r.lo < r.hi:
                previous, last = last, self.flat.factor[e]
                bits &= r.lo == 0 and r.hi == 1
                free += 1
            elif r.lo == 0:
                return
            else:
                c *= r.lo
        if free == 0:
            self._shift(c)
        elif free == 1:
            self._add_literal(last, c)
        elif bits:  # The product is at least 0, and at most the mean of its factors.
            for e in range(start, end if c < 0 else start):
                r = self.box.range[self.flat.factor[e] >> 1]
                if r.lo < r.hi:
                    self._add_literal(self.flat.factor[e], c / free)
        else:
            r, q = literal(self.box.range, last), literal(self.box.range, previous)
            if free == 2 and magnitude(r) + magnitude(q) < INFINITY:
                self._add_literal(last, c * middle(q))
                self._add_literal(previous, c * middle(r))
                self._shift(-c * middle(r) * middle(q))
                self._shift(-fabs(c) * (r.hi - r.lo) * (q.hi - q.lo) / 4)
            else:
                r = self.box.term(t, -1)
                self._shift(weight * (r.lo if weight > 0 else r.hi))

    cdef void _spread_node(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t left = self.flat.left[k], right = self.flat.right[k], atoms = self.box.atoms
        cdef Range r = self.box.range[self.box.n + k]
        cdef Range a = self.box.range[atoms + left], b = self.box.range[atoms + right]
        cdef double weight = self.weight[self.box.n + k]
        cdef Plane p = support(
            self.flat.op[k], a, b, self.box.step[atoms + left], 1 if weight > 0 else -1
        )
        cdef double size = fabs(p.value) + fabs(p.by_a * p.at_a) + fabs(p.by_b * p.at_b)
        self.box.work += 50
        cdef bint tame = 1e-60 < fabs(weight) and is_tame(r) and is_tame(a) and is_tame(b)
        if not (tame and size < INFINITY and p.error < r.hi - r.lo):
            self._shift(weight * (r.lo if weight > 0 else r.hi))
            return
        self.offset += weight * (p.value - p.by_a * p.at_a - p.by_b * p.at_b)
        self.offset_size += self.size[self.box.n + k] * size
        self._shift(-fabs(weight) * p.error)
        self._add(atoms + left, weight * p.by_a)
        self._add(atoms + right, weight * p.by_b)
        self._spread_sum(left)
        self._spread_sum(right)

    cdef void _add_rows(self) noexcept nogil:
        """Add price * (end - row), which is never positive at a wanted point, for each row."""
        cdef Py_ssize_t i, s
        cdef double price, end
        cdef Range r
        for i in range(self.simplex.m):
            s, price = self.simplex.row[i], self.simplex.price[i]
            r = self.box.range[self.box.atoms + s]
            end = r.lo if price > 0 else r.hi
            if price and fabs(price * end) < INFINITY:
                self._shift(price * end)
                self._add(self.box.atoms + s, -price)
                self._spread_sum(s)

    cdef double _lowest(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double doubt, lowest = self.offset - self.rounding * self.offset_size
        cdef Range r
        for j in range(self.box.n):
            if self.size[j]:
                r, doubt = self.box.range[j], self.rounding * self.size[j]
                lowest += least(
                    r.lo * (self.weight[j] - (doubt if r.lo > 0 else -doubt)),
                    r.hi * (self.weight[j] - (doubt if r.hi > 0 else -doubt)),
                )
        self.box.work += 4 * self.box.n
        return lowest if lowest < INFINITY else -INFINITY  # Overflow and NaN prove nothing.

    cdef bint _fix_by_cost(self, double room) noexcept nogil:
        """Keep each variable as near its cheap end as the room under the limit demands."""
        cdef Py_ssize_t j
        cdef double cost
        cdef Range r
        for j in range(self.box.n):
            r, cost = self.box.range[j], fabs(self.weight[j]) - 2 * self.rounding * self.size[j]
            if cost * (r.hi - r.lo) > room:
                cost = math.floor(room / cost * (1 + 1e-12))
                r = span(r.lo, r.lo + cost, FINITE) if self.weight[j] > 0 else span(
                    r.hi - cost, r.hi, FINITE
                )
                if not self.box.narrow(j, r):
                    return False
        return True

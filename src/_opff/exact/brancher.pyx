"""Where to split a box, and which side to search first."""

cimport cython
from libc cimport math
from libc.math cimport INFINITY, fabs

from _opff.exact.ranges cimport Range, least, magnitude, most


cdef inline bint fractional(double value) noexcept nogil:
    return fabs(value - math.floor(value + 0.5)) > 1e-6


cdef inline double mean(Gain gain, double usual) noexcept nogil:
    return (gain.total + usual) / (gain.count + 1)


@cython.final
cdef class Brancher(Arena):
    def __init__(self, Box box, Simplex simplex):
        cdef Py_ssize_t j
        self.box, self.simplex, self.radius = box, simplex, 4
        self.centre = <double*> self.zeros(box.n, 8)
        self.influence = <double*> self.zeros(box.n, 8)
        self.lean = <int8_t*> self.zeros(box.n, 1)
        self.gain = <Gain*> self.zeros(2 * box.n + 1, sizeof(Gain))
        for j in range(box.n):
            self.centre[j] = most(box.range[j].lo, least(box.range[j].hi, 0))
        self._weigh_variables()

    cdef void _weigh_variables(self) noexcept:
        """Give each variable its share of every sum that it is in."""
        cdef Box box = self.box
        cdef Py_ssize_t s, e, t, j
        cdef double total
        cdef int way
        self.linear = box.flat.term_start[1] == 0
        for s in range(box.sums):
            total = 1e-300
            for e in range(box.flat.linear_start[s], box.flat.linear_start[s + 1]):
                total += fabs(box.flat.linear[e])
            for t in range(box.flat.term_start[s], box.flat.term_start[s + 1]):
                total += fabs(box.flat.coefficient[t])
            for e in range(box.flat.linear_start[s], box.flat.linear_start[s + 1]):
                j = box.flat.atom[e]
                if j >= box.n:
                    self.linear &= s > 0
                    continue
                self.influence[j] += fabs(box.flat.linear[e]) / total
                if 0 < s <= box.m:
                    way = (box.row_hi[s] == INFINITY) - (box.row_lo[s] == -INFINITY)
                    way = self.lean[j] + (way if box.flat.linear[e] > 0 else -way)
                    self.lean[j] = max(-100, min(100, way))
            for t in range(box.flat.term_start[s], box.flat.term_start[s + 1]):
                for e in range(box.flat.factor_start[t], box.flat.factor_start[t + 1]):
                    self.influence[box.flat.factor[e] >> 1] += fabs(box.flat.coefficient[t]) / total

    cdef bint choose(self, Branch* branch, Py_ssize_t depth) noexcept nogil:
        """Fill in the split. Return False for a box whose endless ranges lie beyond the radius."""
        branch.variable, branch.relaxed = -1, math.NAN
        if not (
            self._choose_unbounded(branch)
            or self._choose_in_order(branch)
            or self._choose_fractional(branch, depth)
        ):
            self._choose_widest(branch)
        return branch.variable >= 0

    cdef void learn(self, Branch* branch, double bound) noexcept nogil:
        """Note the bound that a branch has led to."""
        cdef double moved = fabs(branch.split + branch.up - branch.relaxed)
        cdef double rate = (bound - branch.bound) / moved
        cdef Py_ssize_t way = 2 * branch.variable + branch.up
        if fabs(rate) < 1e100:
            self.gain[way].total += most(rate, 0)
            self.gain[way].count += 1
            self.gain[2 * self.box.n].total += most(rate, 0)
            self.gain[2 * self.box.n].count += 1

    cdef bint round_into(self, double* x) noexcept nogil:
        """Round the relaxation's point into the box, and return whether it was whole already."""
        cdef Py_ssize_t j
        cdef double value, reach
        cdef bint whole = True
        cdef Range r
        for j in range(self.box.n):
            value, r = self.simplex.x[j], self.box.range[j]
            if fractional(value):
                whole = False
                value += 0.5 * ((self.lean[j] > 0) - (self.lean[j] < 0))
            reach = self.radius if magnitude(r) == INFINITY else INFINITY
            value = most(least(math.rint(value), self.centre[j] + reach), self.centre[j] - reach)
            x[j] = most(least(value, r.hi), r.lo)
        return whole

    cdef bint _choose_unbounded(self, Branch* branch) noexcept nogil:
        """Cut a range that has no end at the radius, and return whether there is any such."""
        cdef Py_ssize_t j
        cdef double low, high
        cdef bint unbounded = False
        cdef Range r
        for j in range(self.box.n):
            r = self.box.range[j]
            if magnitude(r) <= largest():
                continue
            unbounded = True
            low = most(self.centre[j] - self.radius, 1 - largest())
            high = least(self.centre[j] + self.radius, largest() - 1)
            if r.hi > largest() and r.lo <= high:
                branch.variable, branch.split, branch.up = j, high, False
                break
            if r.lo < -largest() and r.hi >= low:
                branch.variable, branch.split, branch.up = j, low - 1, True
                break
        return unbounded

    cdef bint _choose_fractional(self, Branch* branch, Py_ssize_t depth) noexcept nogil:
        """Split where the relaxation is fractional and both sides promise the most gain."""
        cdef Py_ssize_t j
        cdef Gain overall = self.gain[2 * self.box.n]
        cdef double value, part, score, best = -1
        cdef double usual = (overall.total + 1e-100) / (overall.count + 1)
        cdef Range r
        # Such a split may cut off one value at a time, so deep down it gives way to bisection.
        cdef bint any_width = self.linear and depth < 2 * self.box.n + 32
        for j in range(self.box.n):
            value, r = self.simplex.x[j], self.box.range[j]
            if r.lo < value < r.hi and fractional(value) and (any_width or r.hi - r.lo == 1):
                part = value - math.floor(value)
                score = part * mean(self.gain[2 * j], usual)
                score *= (1 - part) * mean(self.gain[2 * j + 1], usual)
                if score > best:
                    best, branch.variable, branch.relaxed = score, j, value
                    branch.split, branch.up = math.floor(value), part >= 0.5
        return best >= 0

    cdef bint _choose_in_order(self, Branch* branch) noexcept nogil:
        """Give the first open place of an order its least value, or rule that out."""
        cdef Py_ssize_t j
        for j in range(self.box.n if self.box.orders.count else 0):
            if self.box.orders.of[j] and self.box.range[j].lo < self.box.range[j].hi:
                branch.variable, branch.split, branch.up = j, self.box.range[j].lo, False
                return True
        return False

    cdef void _choose_widest(self, Branch* branch) noexcept nogil:
        cdef Py_ssize_t j
        cdef double score, best = -1
        cdef Range r
        for j in range(self.box.n):
            r = self.box.range[j]
            score = self.influence[j] * (r.hi - r.lo)
            if r.lo < r.hi and score > best:
                best, branch.variable = score, j
        r = self.box.range[branch.variable]
        branch.split = least(r.lo + math.floor((r.hi - r.lo) / 2), r.hi - 1)
        branch.up = self.simplex.x[branch.variable] > branch.split + 0.5

"""Depth-first branch and bound over boxes, which can pause at any node.

A variable without a bound is searched within `radius` of its centre. Boxes beyond that which no
bound rules out are set aside, and the search starts again with a larger radius.
"""

cimport cython
from libc cimport math
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int64_t
from libc.stdlib cimport free

from _opff.exact.box cimport Box
from _opff.exact.leaves cimport Leaves
from _opff.exact.memory cimport hold, reserve, zeros
from _opff.exact.ranges cimport FINITE, Range, least, magnitude, most, span
from _opff.exact.relaxation cimport Relaxation
from _opff.exact.simplex cimport Simplex

cdef double LARGEST = 2.0 ** 53  # Past this a float64 no longer holds every integer.

cdef enum Stage:
    FRESH  # The box has just been entered.
    GUESSED  # Its guess has been returned.
    LISTING  # Its points are being returned.
    CLOSED
    EXHAUSTED


cdef struct Branch:  # Splits a variable into <= split and > split.
    Py_ssize_t variable, mark
    double split, bound
    double relaxed  # The variable's value in the relaxation if that was fractional, else NaN.
    bint up, other_open


cdef struct Gain:  # What branching one way on a variable has added to the bound, for each unit.
    double total, count


@cython.final
cdef class Tree:
    cdef list kept
    cdef Box box
    cdef Simplex simplex
    cdef Relaxation relaxation
    cdef Leaves leaves
    cdef Branch* path
    cdef Py_ssize_t depth, path_room, root_mark
    cdef Stage stage
    cdef bint guessing, linear
    cdef double limit, box_bound, aside, radius
    cdef double* x
    cdef double* centre
    cdef double* influence
    cdef int8_t* lean  # The sign of the way to round that suits more rows.
    cdef Gain* gain  # Two for each variable, then one for all.
    cdef readonly object point
    cdef readonly int64_t nodes

    def __init__(self, Box box, priced_rows, point, bint guessing):
        """`point` receives the points found. Without `guessing`, a finite box gives none twice."""
        cdef Py_ssize_t j
        cdef list kept = []
        self.kept, self.box, self.point, self.guessing = kept, box, point, guessing
        self.simplex = Simplex(box, priced_rows)
        self.relaxation = Relaxation(box, self.simplex)
        self.leaves = Leaves(box)
        self.x = <double*> hold(kept, point, "f8")
        self.centre = <double*> zeros(kept, box.n, 8)
        self.influence = <double*> zeros(kept, box.n, 8)
        self.lean = <int8_t*> zeros(kept, box.n, 1)
        self.gain = <Gain*> zeros(kept, 2 * box.n + 1, sizeof(Gain))
        self.limit, self.box_bound, self.aside, self.radius = DBL_MAX, -INFINITY, INFINITY, 4
        self._weigh_variables()
        box.mark()
        self.stage = FRESH if self._tighten() else EXHAUSTED
        self.root_mark = box.mark()
        for j in range(box.n):
            self.centre[j] = most(box.range[j].lo, least(box.range[j].hi, 0))

    def __dealloc__(self):
        free(self.path)

    @property
    def done(self):
        return self.stage == EXHAUSTED

    @property
    def work(self):
        return self.box.work

    @property
    def relaxed_point(self):
        """The lowest point of the last relaxation, as the bytes of float64 values."""
        return (<char*> self.simplex.x)[:8 * self.box.n]

    @property
    def bound(self):
        """No feasible point is below this, but for those returned or above the limit."""
        cdef Py_ssize_t level
        cdef double bound = self.aside
        if self.stage < CLOSED:
            bound = least(bound, self.box_bound)
        for level in range(self.depth):
            if self.path[level].other_open:
                bound = least(bound, self.path[level].bound)
        return bound

    def advance(self, int64_t work, double limit):
        """Search on, and return whether `point` holds one with an objective of at most `limit`."""
        cdef int64_t end = self.box.work + min(work, 1LL << 60)
        cdef int found = 0
        self.limit = least(limit, self.limit)
        with nogil:
            while not found and self.stage != EXHAUSTED:
                if self.stage == LISTING:
                    found = self._next_listed()
                    self.stage = LISTING if found else CLOSED
                elif self.stage == CLOSED:
                    self._backtrack()
                elif self.box.work < end:
                    found = self._visit()
                else:
                    break
        return found != 0

    cdef void _weigh_variables(self) noexcept:
        """Give each variable its share of every sum that it is in."""
        cdef Box box = self.box
        cdef Py_ssize_t s, e, t, j
        cdef double total
        cdef int way
        self.linear = box.term_start[1] == 0
        for s in range(box.sums):
            total = 1e-300
            for e in range(box.linear_start[s], box.linear_start[s + 1]):
                total += fabs(box.linear[e])
            for t in range(box.term_start[s], box.term_start[s + 1]):
                total += fabs(box.coefficient[t])
            for e in range(box.linear_start[s], box.linear_start[s + 1]):
                j = box.atom[e]
                if j >= box.n:
                    self.linear &= s > 0
                    continue
                self.influence[j] += fabs(box.linear[e]) / total
                if 0 < s <= box.m:
                    way = (box.row_hi[s] == INFINITY) - (box.row_lo[s] == -INFINITY)
                    way = self.lean[j] + (way if box.linear[e] > 0 else -way)
                    self.lean[j] = max(-100, min(100, way))
            for t in range(box.term_start[s], box.term_start[s + 1]):
                for e in range(box.factor_start[t], box.factor_start[t + 1]):
                    self.influence[box.factor[e] >> 1] += fabs(box.coefficient[t]) / total

    cdef bint _tighten(self) noexcept nogil:
        """Narrow and bound the box, and return whether a wanted point may be left."""
        cdef Py_ssize_t objective = self.box.atoms
        if not self.box.narrow(objective, span(-INFINITY, self.limit, FINITE)):
            return False
        if not self.box.propagate():
            return False
        cdef double bound = self.relaxation.bound(self.box.range[objective].hi)
        if self.stage == FRESH and self.depth:
            self._learn(&self.path[self.depth - 1], bound)
        if bound == INFINITY or not self.box.propagate():
            return False
        self.box_bound = most(self.box_bound, most(bound, self.box.range[objective].lo))
        return self.box_bound <= self.limit

    cdef void _learn(self, Branch* branch, double bound) noexcept nogil:
        cdef double moved = fabs(branch.split + branch.up - branch.relaxed)
        cdef double rate = (least(bound, self.limit) - branch.bound) / moved
        cdef Py_ssize_t way = 2 * branch.variable + branch.up
        if fabs(rate) < 1e100:
            self.gain[way].total += most(rate, 0)
            self.gain[way].count += 1
            self.gain[2 * self.box.n].total += most(rate, 0)
            self.gain[2 * self.box.n].count += 1

    cdef int _visit(self) except -1 nogil:
        """Close the box, list it or split it; or return 1 with a guessed point."""
        cdef Py_ssize_t j
        cdef double points = 1
        self.nodes += 1
        self.box.work += 100 + 6 * self.box.n
        if self.box_bound > self.limit or not self._tighten():
            self.stage = CLOSED
            return 0
        for j in range(self.box.n):
            points *= self.box.range[j].hi - self.box.range[j].lo + 1
            if self.box.range[j].lo > LARGEST or self.box.range[j].hi < -LARGEST:
                self._set_aside()
                return 0
        if points <= self.leaves.capacity:
            self.leaves.cover()
            self.stage = LISTING
        elif self.stage == FRESH and self.guessing and self._guess() and self._survives():
            self.stage = GUESSED
            return 1
        else:
            self._branch()
        return 0

    cdef void _set_aside(self) noexcept nogil:
        self.aside, self.stage = least(self.aside, self.box_bound), CLOSED

    cdef int _next_listed(self) except -1 nogil:
        while self.leaves.take(self.limit, self.x):
            if self._survives():
                return 1
        return 0

    cdef int _survives(self) except -1 nogil:
        """Check `x` by interval arithmetic, which allows for rounding more closely than a grid."""
        cdef Py_ssize_t j, mark = self.box.mark()
        cdef bint alive = self.box.narrow(self.box.atoms, span(-INFINITY, self.limit, FINITE))
        for j in range(self.box.n):
            alive = alive and self.box.narrow(j, span(self.x[j], self.x[j], FINITE))
        alive = alive and self.box.propagate()
        self.box.undo(mark)
        self.box.mark()
        return alive

    cdef bint _guess(self) noexcept nogil:
        """Round the relaxation's point, and return whether that is wanted."""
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
            self.x[j] = most(least(value, r.hi), r.lo)
            if fabs(self.x[j]) > LARGEST:
                return False
        if not (self.nodes < 16 or self.nodes % 8 == 0 or (whole and self.linear)):
            return False
        self.leaves.probe(self.x)
        return self.leaves.objective[0] <= self.limit

    cdef int _branch(self) except -1 nogil:
        reserve(<void**> &self.path, &self.path_room, self.depth + 1, sizeof(Branch))
        cdef Branch* branch = &self.path[self.depth]
        branch.variable, branch.relaxed = -1, math.NAN
        if self._choose_unbounded(branch):
            if branch.variable < 0:
                self._set_aside()
                return 0
        elif not self._choose_fractional(branch):
            self._choose_widest(branch)
        branch.bound, branch.other_open, branch.mark = self.box_bound, True, self.box.saved
        self.depth += 1
        return self._enter(branch)

    cdef bint _choose_unbounded(self, Branch* branch) noexcept nogil:
        """Cut a range that has no end at the radius, and return whether there is any such."""
        cdef Py_ssize_t j
        cdef double low, high
        cdef bint unbounded = False
        cdef Range r
        for j in range(self.box.n):
            r = self.box.range[j]
            if magnitude(r) <= LARGEST:
                continue
            unbounded = True
            low = most(self.centre[j] - self.radius, 1 - LARGEST)
            high = least(self.centre[j] + self.radius, LARGEST - 1)
            if r.hi > LARGEST and r.lo <= high:
                branch.variable, branch.split, branch.up = j, high, False
                break
            if r.lo < -LARGEST and r.hi >= low:
                branch.variable, branch.split, branch.up = j, low - 1, True
                break
        return unbounded

    cdef bint _choose_fractional(self, Branch* branch) noexcept nogil:
        """Split where the relaxation is fractional and both sides promise the most gain."""
        cdef Py_ssize_t j
        cdef Gain overall = self.gain[2 * self.box.n]
        cdef double value, part, score, best = -1
        cdef double usual = (overall.total + 1e-100) / (overall.count + 1)
        cdef Range r
        # Such a split may cut off one value at a time, so deep down it gives way to bisection.
        cdef bint any_width = self.linear and self.depth < 2 * self.box.n + 32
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

    cdef int _enter(self, Branch* branch) except -1 nogil:
        self.box.mark()
        self.box_bound = branch.bound
        cdef Range side = span(-INFINITY, branch.split, FINITE)
        if branch.up:
            side = span(branch.split + 1, INFINITY, FINITE)
        self.stage = FRESH if self.box.narrow(branch.variable, side) else CLOSED
        return 0

    cdef int _backtrack(self) except -1 nogil:
        cdef Branch* branch
        while self.depth:
            branch = &self.path[self.depth - 1]
            if branch.other_open and branch.bound <= self.limit:
                self.box.undo(branch.mark)
                branch.other_open, branch.up = False, not branch.up
                return self._enter(branch)
            self.depth -= 1
        self.stage = EXHAUSTED
        if self.aside <= self.limit and self.radius < LARGEST:
            self.box.undo(self.root_mark)
            self.box.mark()
            self.stage, self.box_bound, self.aside = FRESH, self.aside, INFINITY
            self.radius *= 4
        return 0


cdef inline bint fractional(double value) noexcept nogil:
    return fabs(value - math.floor(value + 0.5)) > 1e-6


cdef inline double mean(Gain gain, double usual) noexcept nogil:
    return (gain.total + usual) / (gain.count + 1)

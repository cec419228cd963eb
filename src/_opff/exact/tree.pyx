"""Depth-first branch and bound over boxes, which can pause at any node.

A variable without a bound is searched within a radius of its centre. Boxes beyond that which no
bound rules out are set aside, and the search starts again with a larger radius.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from _opff.engine.arena cimport Arena
from _opff.exact.box cimport Box
from _opff.exact.brancher cimport Branch, Brancher, largest
from _opff.exact.buffers cimport reserve
from _opff.exact.leaves cimport Leaves
from _opff.exact.ranges cimport FINITE, Range, least, most, span
from _opff.exact.relaxation cimport Relaxation
from _opff.exact.simplex cimport Simplex


cdef enum Stage:
    FRESH  # The box has just been entered.
    GUESSED  # Its guess has been returned.
    LISTING  # Its points are being returned.
    CLOSED
    EXHAUSTED


@cython.final
cdef class Tree(Arena):
    cdef Box box
    cdef Simplex simplex
    cdef Relaxation relaxation
    cdef Leaves leaves
    cdef Brancher brancher
    cdef Branch* path
    cdef Py_ssize_t depth, path_room, root_mark
    cdef Stage stage
    cdef bint guessing
    cdef double limit, box_bound, aside
    cdef double* x
    cdef readonly object point
    cdef readonly int64_t nodes

    def __init__(self, Box box, priced_rows, point, bint guessing):
        """`point` receives the points found. Without `guessing`, a finite box gives none twice."""
        self.box, self.point, self.guessing = box, point, guessing
        self.simplex = Simplex(box, priced_rows)
        self.relaxation = Relaxation(box, self.simplex)
        self.leaves = Leaves(box)
        self.x = <double*> self.hold(point, "f8")
        self.limit, self.box_bound, self.aside = DBL_MAX, -INFINITY, INFINITY
        box.mark()
        self.stage = FRESH if self._tighten() else EXHAUSTED
        self.root_mark = box.mark()
        self.brancher = Brancher(box, self.simplex)

    def __dealloc__(self):
        free(self.path)

    @property
    def done(self):
        return self.stage == EXHAUSTED

    @property
    def work(self):
        return self.box.work

    @property
    def progress(self):
        """The share of the tree that is done, if the two sides of each split were alike."""
        cdef Py_ssize_t level
        cdef double done = 0, share = 1
        for level in range(self.depth):
            if self.path[level].bound <= self.limit:
                share /= 2
                done += 0 if self.path[level].other_open else share
        return done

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

    cdef bint _tighten(self) noexcept nogil:
        """Narrow and bound the box, and return whether a wanted point may be left."""
        cdef Py_ssize_t objective = self.box.atoms
        if not self.box.narrow(objective, span(-INFINITY, self.limit, FINITE)):
            return False
        if not self.box.propagate():
            return False
        cdef double bound = self.relaxation.bound(self.box.range[objective].hi)
        if self.stage == FRESH and self.depth:
            self.brancher.learn(&self.path[self.depth - 1], least(bound, self.limit))
        if bound == INFINITY or not self.box.propagate():
            return False
        self.box_bound = most(self.box_bound, most(bound, self.box.range[objective].lo))
        return self.box_bound <= self.limit

    cdef int _visit(self) except -1 nogil:
        """Close the box, list it or split it; or return 1 with a guessed point."""
        cdef Py_ssize_t j
        self.nodes += 1
        self.box.work += 100 + 6 * self.box.n
        if self.box_bound > self.limit or not self._tighten():
            self.stage = CLOSED
            return 0
        for j in range(self.box.n):
            if self.box.range[j].lo > largest() or self.box.range[j].hi < -largest():
                self._set_aside()
                return 0
        if self.leaves.fits():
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
        cdef bint whole = self.brancher.round_into(self.x)
        if not (self.nodes < 16 or self.nodes % 8 == 0 or (whole and self.brancher.linear)):
            return False
        for j in range(self.box.n):
            if fabs(self.x[j]) > largest():
                return False
        self.leaves.probe(self.x)
        return self.leaves.objective[0] <= self.limit

    cdef int _branch(self) except -1 nogil:
        reserve(<void**> &self.path, &self.path_room, self.depth + 1, sizeof(Branch))
        cdef Branch* branch = &self.path[self.depth]
        if not self.brancher.choose(branch, self.depth):
            self._set_aside()
            return 0
        branch.bound, branch.other_open, branch.mark = self.box_bound, True, self.box.saved
        self.depth += 1
        return self._enter(branch)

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
        if self.aside <= self.limit and self.brancher.radius < largest():
            self.box.undo(self.root_mark)
            self.box.mark()
            self.stage, self.box_bound, self.aside = FRESH, self.aside, INFINITY
            self.brancher.radius *= 4
        return 0

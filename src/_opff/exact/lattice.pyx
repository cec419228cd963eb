"""The integer points in an ellipsoid, nearest first (Schnorr and Euchner), and basis reduction.

A form is a symmetric matrix with one more row than there are variables. Its value at x is
y @ matrix @ y, where y is x and then a 1.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, hypot, rint
from libc.stdint cimport int64_t

from _opff.engine.arena cimport Arena
from _opff.exact.buffers cimport dot
from _opff.exact.ranges cimport least, most


cdef struct Level:
    Py_ssize_t variable
    double pivot, lo, hi
    double below, above  # The next values to try.
    double value  # The least that the form can be, given the levels before this.


cdef inline void combine(
    double* to, const double* a, double c, const double* b, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        to[i] = a[i] + c * b[i]


@cython.final
cdef class Ellipsoid(Arena):
    """Lists the points of a box that meet some rows, and at which two forms are within a limit.

    The first form is convex, and prunes. It is written as a sum of squares, of which that of
    level i holds the variables from level i up. The search fixes them from the top down.
    """

    cdef Py_ssize_t n, m, at
    cdef Level* level
    cdef double* slope  # Row i: how the variable of level i moves the centres below it.
    cdef double* centre  # Row i: the best real values below level i, given those from i up.
    cdef double* column  # Row i: the coefficients of the variable of level i.
    cdef double* activity  # Row i: the rows' terms from level i up.
    cdef double* row_lo  # Row i: what these may come to, given the ranges below.
    cdef double* row_hi
    cdef double* objective
    cdef double* x
    cdef readonly double lowest  # Of the convex form; minus infinity if it is not convex.
    cdef readonly int64_t work

    def __init__(self, convex, objective, lo, hi, rows, row_lo, row_hi, point, bint reorder):
        """`point` has an entry more than there are variables, and receives the points found."""
        cdef Py_ssize_t i, r, j, n = len(lo), m = len(rows)
        cdef double* ends = <double*> self.hold([lo, hi], "f8")
        cdef double* row_ends = <double*> self.hold([row_lo, row_hi], "f8")
        cdef double* matrix = <double*> self.hold(rows, "f8")
        cdef double a
        self.n, self.m = n, m
        self.objective = <double*> self.hold(objective, "f8")
        self.x = <double*> self.hold(point, "f8")
        self.x[n] = 1
        self.level = <Level*> self.zeros(n + 1, sizeof(Level))
        self.slope = <double*> self.zeros((2 * n + 4 * m) * (n + 1), 8)
        self.centre = self.slope + n * (n + 1)
        self.column = self.centre + n * (n + 1)
        self.activity = self.column + m * (n + 1)
        self.row_lo, self.row_hi = self.activity + m * (n + 1), self.activity + 2 * m * (n + 1)
        self.lowest = self._factor(<double*> self.hold(convex.copy(), "f8"), reorder)
        for r in range(m):
            self.row_lo[r], self.row_hi[r] = row_ends[r], row_ends[m + r]
        for i in range(n):
            j = self.level[i].variable
            self.level[i].lo, self.level[i].hi = ends[j], ends[n + j]
            for r in range(i * m, i * m + m):
                a = self.column[r] = matrix[(r - i * m) * n + j]
                self.row_lo[r + m] = self.row_lo[r] - (a and a * ends[j + n * (a > 0)])
                self.row_hi[r + m] = self.row_hi[r] - (a and a * ends[j + n * (a < 0)])
        self.work = 10_000 + n * n * n // 4 + 5 * n * m
        self.restart()

    cdef double _factor(self, double* form, bint reorder) noexcept:
        """Complete the squares, the flattest first if `reorder`, and return what is left."""
        cdef Py_ssize_t i, k, j, best, n = self.n, size = n + 1
        cdef double* row
        for i in range(size):
            self.level[i].variable = i
        for i in range(n):
            best = i
            for k in range(i + 1, n if reorder else 0):
                if (
                    form[self.level[k].variable * (size + 1)]
                    < form[self.level[best].variable * (size + 1)]
                ):
                    best = k
            j = self.level[best].variable
            self.level[best].variable, self.level[i].variable = self.level[i].variable, j
            for k in range(i):
                row = self.slope + k
                row[i * n], row[best * n] = row[best * n], row[i * n]
            row = form + j * size
            self.level[i].pivot = row[j]
            if not row[j] > 0:
                return -INFINITY
            for k in range(i + 1, size):
                best = self.level[k].variable
                self.slope[k * n + i] = -row[best] / row[j]
                combine(form + best * size, form + best * size, self.slope[k * n + i], row, size)
        for i in range(n):
            self.centre[n * n + i] = self.slope[n * n + i]
        return form[size * size - 1]

    def restart(self):
        self.at = self.n
        if self.n and self.lowest > -INFINITY:
            self._descend(self.lowest)

    @property
    def done(self):
        return self.at == self.n

    def advance(self, int64_t work, double limit):
        """Search on, and return whether `point` holds one within the limit."""
        cdef int64_t end = self.work + work
        cdef bint found = False
        with nogil:
            while not found and self.at < self.n and self.work < end:
                found = self._step(limit)
        return found

    cdef inline void _descend(self, double value) noexcept nogil:
        self.at -= 1
        cdef Level* level = &self.level[self.at]
        cdef double centre = self.centre[(self.at + 1) * self.n + self.at]
        level.value = value
        if level.hi - level.lo == 1:
            level.below = level.lo
        else:
            level.below = floor(most(least(centre, level.hi), level.lo - 1))
        level.above = level.below + 1

    cdef inline bint _step(self, double limit) noexcept nogil:
        """Try the nearest value left at this level, and return whether that completes a point."""
        cdef Py_ssize_t r, i = self.at, n = self.n, m = self.m
        cdef Level* level = &self.level[i]
        cdef double x, value, centre = self.centre[(i + 1) * n + i]
        cdef double down = fabs(centre - level.below) if level.below >= level.lo else INFINITY
        cdef double up = fabs(level.above - centre) if level.above <= level.hi else INFINITY
        self.work += 10
        value = level.value + level.pivot * least(down, up) * least(down, up)
        if not value <= limit:
            self.at += 1
            return False
        x = self.x[level.variable] = level.below if down <= up else level.above
        level.below -= down <= up
        level.above += down > up
        combine(self.activity + i * m, self.activity + i * m + m, x, self.column + i * m, m)
        self.work += 2 * m + i // 3
        for r in range(i * m, i * m + m):
            if not self.row_lo[r] <= self.activity[r] <= self.row_hi[r]:
                return False
        if i:
            combine(self.centre + i * n, self.centre + i * n + n, x, self.slope + i * n, i)
            self._descend(value)
            return False
        value = 0
        for r in range(n + 1):
            if self.x[r]:
                value += self.x[r] * dot(self.objective + r * (n + 1), self.x, n + 1)
        self.work += n * n // 2
        return value <= limit


def reduce_basis(triangle, basis, int64_t most_work):
    """Make a lattice's vectors short (Lenstra, Lenstra and Lovász), and return the work.

    The vectors are the rows of a lower `triangle`. Whole multiples of one row are added to
    another, and rows are swapped, there and in `basis`.
    """
    cdef Arena arena = Arena()
    cdef double* b = <double*> arena.hold(triangle, "f8")
    cdef double* u = <double*> arena.hold(basis, "f8")
    cdef Py_ssize_t j, k = 1, n = len(triangle)
    cdef int64_t work = 0
    cdef double times, length, cosine, sine
    cdef double* pair
    with nogil:
        while k < n and work < most_work:
            for j in range(k - 1, -1, -1):
                times = rint(b[k * n + j] / b[j * n + j])
                if times:
                    combine(b + k * n, b + k * n, -times, b + j * n, j + 1)
                    combine(u + k * n, u + k * n, -times, u + j * n, n)
                    work += n
            work += 12 * n
            length = hypot(b[k * n + k - 1], b[k * n + k])
            if not length < 0.995 * fabs(b[(k - 1) * (n + 1)]):
                k += 1
                continue
            cosine, sine = b[k * n + k - 1] / length, b[k * n + k] / length
            for j in range(k * n, k * n + n):
                b[j], b[j - n], u[j], u[j - n] = b[j - n], b[j], u[j - n], u[j]
            for j in range(k - 1, n):  # Rotate the triangle back into shape.
                pair = b + j * n + k - 1
                length = cosine * pair[0] + sine * pair[1]
                pair[0], pair[1] = length, cosine * pair[1] - sine * pair[0]
            k = max(k - 1, 1)
    return work

# Exchanges within a table. People flatten rotas and assignments, whose rows and columns have sums
# to keep; the width is not told, so each divisor of n is tried as often as it has paid.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from _opff.blackbox.position cimport Move, Position
from _opff.blackbox.shuffle cimport distance
from _opff.rng cimport below


cdef enum:
    IN_A_ROW, IN_A_COLUMN, CORNERS, STRIPS
    WAYS
    MOST_WIDTHS = 16


cdef struct Arm:  # One way, at one width.
    Py_ssize_t width
    double calls, gains


cdef struct Grid:
    Py_ssize_t arms
    Arm arm[WAYS * MOST_WIDTHS]


cdef inline void reward(Arm* arm, double rise) noexcept nogil:
    """To be feasible at all is a sign of the right width, and so is to cost nothing."""
    cdef double gain = 1.1 if rise < 0 else 0.3 if rise == 0 else 0.1 if rise < INFINITY else 0
    arm.calls, arm.gains = 0.99 * arm.calls + 1, 0.99 * arm.gains + gain


cdef inline double promise(const Arm* arm) noexcept nogil:
    return (arm.gains + 0.05) / (arm.calls + 2)


cdef inline void exchange(Move* move, Position position, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef int64_t difference = position.x[b] - position.x[a]
    position.add(move, a, difference)
    position.add(move, b, -difference)


cdef inline void draw_in_grid(const Grid* grid, Move* move, Position position) noexcept nogil:
    cdef uint64_t* rng = &position.rng
    cdef const int64_t* x = position.x
    cdef Py_ssize_t _, k, a = 0, b = 0, n = position.n
    move.arm = below(rng, grid.arms)
    for _ in range(1 << below(rng, 6)):
        k = below(rng, grid.arms)
        move.arm = k if promise(&grid.arm[k]) > promise(&grid.arm[move.arm]) else move.arm
    cdef Py_ssize_t way = move.arm % WAYS, width = grid.arm[move.arm].width
    for _ in range(16):
        a = below(rng, n)
        if way == IN_A_ROW:
            b = a - a % width + below(rng, width)
        else:
            b = a % width + width * below(rng, n // width)
        if x[a] != x[b]:
            break
    exchange(move, position, a, b)
    cdef Py_ssize_t column = a % width, at = below(rng, width)
    if way == STRIPS:  # The two rows exchange a run of columns.
        for k in range(1, min(1 + distance(width, rng), width - column)):
            exchange(move, position, a + k, b + k)
    for _ in range(width if way == CORNERS and move.count else 0):
        at = at + 1 if at + 1 < width else 0
        k = at - column
        if x[a + k] == x[b] and x[b + k] == x[a]:
            exchange(move, position, a + k, b + k)
            break

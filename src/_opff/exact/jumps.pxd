# Where a node's function jumps or stops being finite, so that rounding can decide its value.

from libc cimport math
from libc.math cimport fabs

from _opff.engine.ops cimport Op


cdef inline bint has_jump(int op) noexcept nogil:
    return (
        Op.LOG <= op <= Op.SQRT or Op.FLOOR <= op <= Op.SIGN or op >= Op.REMAINDER
        or op == Op.DIVIDE or op == Op.POWER
    )


cdef inline bint near_jump(int op, double a, double b, double error, bint b_error) noexcept nogil:
    """Whether moving a or b by `error` could change op(a, b) by much more."""
    if Op.LESS <= op <= Op.EQUAL:
        return fabs(a - b) <= error
    if op == Op.FLOOR or op == Op.CEIL:
        return fabs(a - math.rint(a)) <= error
    if op == Op.LOOKUP:  # An index that has come out whole was meant to.
        return 0 < fabs(a - math.rint(a)) <= error
    if op == Op.RINT:
        return fabs(a - math.floor(a) - 0.5) <= error
    if op == Op.REMAINDER:
        return fabs(b) <= error or fabs(a - b * math.rint(a / b)) <= error * (1 + fabs(a / b))
    if op == Op.POWER and a < 0 and b_error and fabs(b - math.rint(b)) <= error:
        return True
    return fabs(b if op == Op.DIVIDE else a + 1 if op == Op.LOG1P else a) <= error

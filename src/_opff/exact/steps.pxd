# The steps of sums and nodes. One that has a step is computed without rounding, and is its origin
# plus a multiple of that step. A step of 0 means that none is known.

from libc.math cimport fabs, floor, fmod

from _opff.engine.ops cimport Op
from _opff.exact.flat cimport Flat


cdef inline bint is_whole(double value) noexcept nogil:
    return floor(value) == value


cdef inline bint _on_grain(double value) noexcept:
    """Whether it is a multiple of 1 / 1024. Those add up without rounding."""
    return fabs(value) < 1e15 and is_whole(1024 * value)


cdef inline double _common_step(double a, double b) noexcept:
    while b:
        a, b = b, fmod(a, b)
    return fabs(a)


cdef inline double sum_step(Flat* flat, Py_ssize_t s, double* atom_step) noexcept:
    cdef Py_ssize_t e
    cdef double part, step = 0
    for e in range(flat.linear_start[s], flat.linear_start[s + 1]):
        part = flat.linear[e] * atom_step[flat.atom[e]]
        if part == 0 or not _on_grain(part) or not _on_grain(flat.linear[e]):
            return 0
        step = step if step == fabs(part) else _common_step(part, step)
    for e in range(flat.term_start[s], flat.term_start[s + 1]):
        if not _on_grain(flat.coefficient[e]):
            return 0
        step = _common_step(flat.coefficient[e], step)
    return (step or 1) if _on_grain(flat.constant[s]) else 0


cdef inline double node_step(
    Flat* flat, Py_ssize_t k, double* step, double* origin, bint table_is_whole
) noexcept:
    """Take the step and the origin of each sum. A node's own origin is 0."""
    cdef double a = _common_step(step[flat.left[k]], origin[flat.left[k]])
    cdef double b = _common_step(step[flat.right[k]], origin[flat.right[k]])
    cdef int op = flat.op[k]
    if Op.FLOOR <= op <= Op.SIGN or Op.LESS <= op <= Op.EQUAL:
        return 1
    if op == Op.LOOKUP:
        return table_is_whole
    if op == Op.GATE or op == Op.ABSOLUTE:
        return b
    if op == Op.SQUARE or op == Op.MULTIPLY:
        return a * b if _on_grain(a * b) else 0
    if op == Op.MINIMUM or op == Op.MAXIMUM or op == Op.REMAINDER:
        return _common_step(a, b) if a and b else 0
    return 0

"""Finds the nodes that depend on a single bit, with their values and slopes at 0 and at 1."""

from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t, uint8_t

from _opff.engine.arena cimport Arena
from _opff.engine.ops cimport apply_op
from _opff.exact.slopes cimport left_slope, right_slope

import numpy as np

cdef enum:
    SEVERAL = -1
    NONE = -2


cdef inline int32_t joined(int32_t a, int32_t b) noexcept:
    return a if a == b or b == NONE else b if a == NONE else SEVERAL


def trace_curves(program):
    """Return each atom's one variable (else -1), and its values and slopes, one row an atom."""
    cdef Py_ssize_t n = program.n, atoms = n + len(program.nodes.op), k, e, s, at, side
    cdef Arena kept = Arena()
    variables = np.arange(atoms, dtype=np.int32)
    values, slopes = np.tile([0.0, 1.0], (atoms, 1)), np.ones((atoms, 2))
    mixed = np.diff(program.products.start) > 0
    mixed[[block.owner for block in program.blocks]] = True
    cdef int32_t* variable = <int32_t*> kept.hold(variables, "i4")
    cdef double* value = <double*> kept.hold(values, "f8")
    cdef double* slope = <double*> kept.hold(slopes, "f8")
    cdef uint8_t* has_products = <uint8_t*> kept.hold(mixed, "u1")
    cdef double* constant = <double*> kept.hold(program.constant, "f8")
    cdef int64_t* start = <int64_t*> kept.hold(program.linear.start, "i8")
    cdef int32_t* atom = <int32_t*> kept.hold(program.linear.atom, "i4")
    cdef double* coefficient = <double*> kept.hold(program.linear.coefficient, "f8")
    cdef uint8_t* op = <uint8_t*> kept.hold(program.nodes.op, "u1")
    cdef int32_t* sums = <int32_t*> kept.hold(np.column_stack(program.nodes[1:]), "i4")
    cdef double[2] argument, change
    cdef double* out
    cdef int32_t only
    for k in range(atoms - n):
        only = NONE
        for at in range(2):
            for side in range(2):
                s = sums[2 * k + side]
                argument[side], change[side] = constant[s], 0
                only = SEVERAL if has_products[s] else only
                for e in range(start[s], start[s + 1]):
                    only = joined(only, variable[atom[e]])
                    argument[side] += coefficient[e] * value[2 * atom[e] + at]
                    change[side] += coefficient[e] * slope[2 * atom[e] + at]
            value[2 * (n + k) + at] = apply_op(op[k], argument[0], argument[1])
            out = &slope[2 * (n + k) + at]
            out[0] = change[0] * left_slope(op[k], argument[0], argument[1]) if change[0] else 0
            out[0] += change[1] * right_slope(op[k], argument[0], argument[1]) if change[1] else 0
            if not isfinite(value[2 * (n + k) + at] + out[0]):
                only = SEVERAL
        variable[n + k] = max(only, <int32_t> SEVERAL)
    return variables, values, slopes

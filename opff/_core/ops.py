"""The nonlinear functions that a program's nodes apply."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from opff._core.arrays import Floats

# Named as in NumPy, but for the last four:
#   GATE(a, b)      where(a != 0, b, 0)
#   LOOKUP(a)       the program's table[a]; NaN where that is no entry
#   LEAST(list)     the least worth of the items whose key is not 0; infinite if there are none
#   TALLY(a, list)  the total worth of the items whose key equals a
# The order is that of src/_opff/engine/ops.pxd. Code tells the kinds apart by comparing numbers,
# so a new function of one argument goes just before MULTIPLY, and one of two just before LESS.
# Pickled models hold the number of SQUARE, and no other.
Op = IntEnum(
    "Op",
    "SIN COS TAN SINH COSH TANH ARCTAN EXP EXPM1 LOG LOG1P SQRT SQUARE "
    "ABSOLUTE FLOOR CEIL RINT SIGN "
    "MULTIPLY DIVIDE POWER MINIMUM MAXIMUM REMAINDER "
    "LESS LESS_EQUAL EQUAL GATE LOOKUP LEAST TALLY",
    start=0,
)


def is_unary(op: Op) -> bool:
    return op < Op.MULTIPLY or op is Op.LOOKUP


def apply_op(op: Op, a: Floats, b: Floats) -> Floats:
    """Return op(a, b) elementwise for an op before LOOKUP, without warnings."""
    if op is Op.GATE:
        return np.where(a != 0, b, 0.0)
    function: Callable[..., Floats] = getattr(np, op.name.lower())
    with np.errstate(all="ignore"):
        return np.asarray(function(a) if is_unary(op) else function(a, b), np.float64)

"""The nonlinear functions that a program's nodes apply."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from opff._core.arrays import Floats

# Named as in NumPy, but for GATE(a, b) = where(a != 0, b, 0). The order is that of
# src/_opff/engine/ops.pxd: functions of one argument first.
Op = IntEnum(
    "Op",
    "SIN COS TAN SINH COSH TANH ARCTAN EXP EXPM1 LOG LOG1P SQRT SQUARE "
    "ABSOLUTE FLOOR CEIL RINT SIGN "
    "MULTIPLY DIVIDE POWER MINIMUM MAXIMUM REMAINDER "
    "LESS LESS_EQUAL EQUAL GATE",
    start=0,
)


def is_unary(op: Op) -> bool:
    return op < Op.MULTIPLY


def apply_op(op: Op, a: Floats, b: Floats) -> Floats:
    """Return op(a, b) elementwise, NaN and infinities included, without warnings."""
    if op is Op.GATE:
        return np.where(a != 0, b, 0.0)
    function: Callable[..., Floats] = getattr(np, op.name.lower())
    with np.errstate(all="ignore"):
        return np.asarray(function(a) if is_unary(op) else function(a, b), np.float64)

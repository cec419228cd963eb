"""Division, powers and other functions of numbers, which fail where Python's would raise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model.constants import BOOL, FLOAT, INT
from opff._model.graph import UFUNC, Node
from opff._tracing.numbers import arithmetic, logic
from opff._tracing.numbers.arithmetic import add, multiply, subtract, where
from opff._tracing.numbers.logic import both, compared, condition_of, either, negated
from opff._tracing.numbers.scalar import (
    FIXED,
    INF,
    Scalar,
    lifted,
    number_of,
    placeholder_of,
    retyped,
)
from opff._tracing.recording import active, doubt, refuse


def applied(function: Callable[..., Any], *numbers: Any, py: Any = False) -> Any:
    """Apply one of NumPy's functions, by way of arrays."""
    result = lifted(number_of(function(*map(placeholder_of, numbers))))
    return retyped(result, result.dtype, py)


def as_number(value: Any) -> Scalar:
    """Return a truth value as an integer, and any other number as it is."""
    s = lifted(value)
    return lifted(retyped(s, INT, s.py)) if s.dtype is BOOL else s


def _zero_divisor(a: Scalar, b: Scalar) -> tuple[Any, Any]:
    """Fail where Python raises. Return where NumPy divides by zero, and where Python divides."""
    py, zero = both(a.py, b.py), compared(logic.EQUAL, b, 0)
    active().flow.fail(both(py, zero), ZeroDivisionError("division by zero"))
    return both(negated(py), zero), py


def divide(left: Any, right: Any) -> Any:
    a, b = as_number(left), as_number(right)
    zero, py = _zero_divisor(a, b)
    if b.lo <= 0 <= b.hi or not math.isfinite(a.lo + a.hi + b.lo + b.hi):
        if b.op is FIXED and b.lo == 0:
            return multiply(a, np.float64(math.copysign(INF, b.a)))
        result = lifted(applied(np.divide, a, b, py=py))
        if zero is False and not (a.nan or b.nan) and math.isfinite(a.lo + a.hi):
            result.nan = False  # It is NaN only off this path.
        return result
    corners = [p / q for p in (a.lo, a.hi) for q in (b.lo, b.hi)]
    node = Node(UFUNC, (a.node, b.node), np.divide, ())
    return Scalar(node, FLOAT, py, min(corners), max(corners), a.nan or b.nan)


def _whole_division(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    def function(left: Any, right: Any) -> Any:
        a, b = as_number(left), as_number(right)
        zero, py = _zero_divisor(a, b)
        if zero is False and b.lo <= 0 <= b.hi:  # Off this path, too, an integer must be defined.
            b = lifted(where(logic.comparison(logic.EQUAL, b, 0), 1, b))
            if b.lo == 0 and b.dtype.kind != "f":
                b = Scalar(b.node, b.dtype, b.py, 1.0, b.hi)
        return applied(ufunc, a, b, py=py)

    return function


floor_divide, remainder = _whole_division(np.floor_divide), _whole_division(np.remainder)


def power(left: Any, right: Any) -> Any:
    a, b = as_number(left), as_number(right)
    if b.op is FIXED and b.lo == 2 and (b.dtype.kind != "f" or a.dtype.kind == "f"):
        return multiply(a, a) if b.py else retyped(multiply(a, a), a.dtype, False)
    py, flow = both(a.py, b.py), active().flow
    below = compared(logic.LESS, b, 0)
    flow.fail(both(both(py, below), compared(logic.EQUAL, a, 0)), ZeroDivisionError())
    if a.dtype.kind != "f" and b.dtype.kind != "f":
        flow.fail(both(negated(py), below), ValueError("integers to negative powers"))
        if b.lo < 0:
            a = lifted(retyped(a, FLOAT, a.py))
    elif (b.op is not FIXED or b.lo % 1) and both(py, compared(logic.LESS, a, 0)) is not False:
        doubt("a Python number that may be negative has a fractional power")
    result = applied(np.power, a, b, py=py)
    if py is not False and lifted(result).dtype is FLOAT and max(a.hi, -a.lo, b.hi) > 1e150:
        doubt("a power may overflow")
    return result


def _bitwise(ufunc: np.ufunc, join: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def function(left: Any, right: Any) -> Any:
        a, b = lifted(left), lifted(right)
        dtype, py = arithmetic.common_dtype(a, b), both(a.py, b.py)
        if dtype.kind == "f" or min(a.lo, b.lo) < 0 or max(a.hi, b.hi) >= 2**32:
            refuse(f"{ufunc.__name__} needs integers from 0 to 2**32")
        if max(a.hi, b.hi) <= 1:
            return retyped(join(condition_of(a), condition_of(b)), dtype, py)
        total: Any = 0
        for place in range(int(max(a.hi, b.hi)).bit_length()):
            bits = (condition_of(remainder(floor_divide(s, 2**place), 2)) for s in (a, b))
            total = arithmetic.plus(total, where(join(*bits), 2**place, 0))
        return retyped(total, dtype, py)

    return function


bitwise_and, bitwise_or = _bitwise(np.bitwise_and, both), _bitwise(np.bitwise_or, either)
bitwise_xor = _bitwise(np.bitwise_xor, lambda a, b: logic.comparison(logic.UNEQUAL, a, b))


def _shift(right: Any) -> Any:
    active().flow.fail(compared(logic.LESS, right, 0), ValueError("negative shift count"))
    return power(2, right) if type(right) is Scalar else 2**right


def left_shift(left: Any, right: Any) -> Any:
    return multiply(left, _shift(right))


def right_shift(left: Any, right: Any) -> Any:
    return floor_divide(left, _shift(right))


def negative(s: Scalar) -> Any:
    if s.dtype is BOOL:
        active().flow.fail(negated(s.py), TypeError("the numpy boolean negative"))
    return subtract(0, s)


def invert(s: Scalar) -> Any:
    if s.dtype is BOOL and s.py is not True:
        if s.py is not False:
            doubt("it inverts a truth value that is Python's at some points")
        return retyped(negated(condition_of(s)), BOOL, False)
    return subtract(-1, s)


def absolute(s: Scalar) -> Any:
    if s.lo >= 0:
        return as_number(s) if s.py is True else s
    node = Node(UFUNC, (s.node,), np.absolute, ())
    return Scalar(node, s.dtype, s.py, max(-s.hi, 0.0), max(-s.lo, s.hi), s.nan)


def is_finite(s: Scalar) -> Any:
    if s.nan or s.lo == -INF or s.hi == INF:
        return condition_of(applied(np.isfinite, retyped(s, FLOAT, False)))
    return True


def integer(s: Scalar, rounding: np.ufunc = np.trunc) -> Any:
    """Return int(s), or math.floor and its kin."""
    if s.dtype.kind != "f":
        return retyped(s, INT, True)
    if (finite := is_finite(s)) is not True:
        nan = condition_of(applied(np.isnan, s)) if s.nan else False
        active().flow.fail(nan, ValueError("cannot convert float NaN to integer"))
        active().flow.fail(negated(finite), OverflowError("cannot convert float infinity"))
        s = lifted(where(finite, s, 0.0))
    if s.node.span is None or not s.node.span.whole:
        s = lifted(applied(np.floor if rounding is np.trunc and s.lo >= 0 else rounding, s))
    return Scalar(s.node, INT, True, s.lo, s.hi)


def python_extreme(op: np.ufunc, best: Any, other: Any) -> Any:
    """Return min or max as Python's, which keep the first unless the second beats it."""
    a, b = lifted(best), lifted(other)
    if not (a.nan or b.nan) and (a.dtype is BOOL) == (b.dtype is BOOL) is False:
        return arithmetic.extreme(op, best, other)
    beats = logic.comparison(logic.LESS if op is np.minimum else logic.MORE, other, best)
    return where(beats, other, best)


BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "add": add,
    "sub": subtract,
    "mul": multiply,
    "truediv": divide,
    "floordiv": floor_divide,
    "mod": remainder,
    "pow": power,
    "and": bitwise_and,
    "or": bitwise_or,
    "xor": bitwise_xor,
    "lshift": left_shift,
    "rshift": right_shift,
}
UNARY = {"neg": negative, "pos": as_number, "invert": invert, "abs": absolute}

"""Arithmetic on ranges of values."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model.facts import LOGICAL

INF = math.inf


class Span:
    """Every value lies in low..high, or, only if `nan` is set, is NaN.

    Each end is a float, or an array that broadcasts to the node's shape.
    """

    __slots__ = ("_hull", "high", "low", "nan", "whole")

    def __init__(self, low: Any, high: Any, nan: bool = False) -> None:
        self.low, self.high, self.nan = low, high, nan
        self.whole = False  # Whether every finite value is an integer.
        self._hull: tuple[float, float] | None = None

    def hull(self) -> tuple[float, float]:
        """Return one range for all the entries."""
        if isinstance(self.low, float) and isinstance(self.high, float):
            return self.low, self.high
        if self._hull is None:
            self._hull = (
                float(np.min(self.low, initial=INF)),
                float(np.max(self.high, initial=-INF)),
            )
        return self._hull

    def __neg__(self) -> "Span":
        return Span(-self.high, -self.low, self.nan)

    def __add__(self, other: "Span") -> "Span":
        clash = self.hull()[0] == -INF and other.hull()[1] == INF
        if clash or (self.hull()[1] == INF and other.hull()[0] == -INF):
            return mended(self.low + other.low, self.high + other.high)
        return Span(self.low + other.low, self.high + other.high, self.nan or other.nan)

    def __mul__(self, other: "Span") -> "Span":
        corners = [a * b for a in self._ends() for b in other._ends()]
        if self.finite and other.finite:
            return _around(corners, False)
        nan = self.nan or other.nan or self.holds(0) or other.holds(0)
        return _around([np.where(each == each, each, 0.0)[()] for each in corners], nan)

    def __abs__(self) -> "Span":
        return Span(_max(_max(self.low, -self.high), 0.0), _max(-self.low, self.high), self.nan)

    @property
    def finite(self) -> bool:
        low, high = self.hull()
        return not self.nan and low > -INF and high < INF

    def holds(self, value: float) -> bool:
        """Whether some entry may equal the value."""
        return bool(np.any((self.low <= value) & (self.high >= value)))

    def _ends(self) -> tuple[Any, ...]:
        return (self.low,) if self.low is self.high else (self.low, self.high)


def applied(ufunc: np.ufunc, parts: list[Span]) -> Span:
    """Return the range of a function of values with these ranges."""
    if ufunc in LOGICAL:
        return _BIT
    if rule := _UFUNCS.get(ufunc.__name__):
        return rule(*parts)
    if (domain := _RISING.get(ufunc.__name__)) is None:
        return Span(-INF, INF, True)
    (first, last), (least, most) = domain, parts[0].hull()
    low = ufunc(*(_min(_max(part.low, first), last) for part in parts))
    high = ufunc(*(_min(_max(part.high, first), last) for part in parts))
    return Span(low, high, parts[0].nan or parts[-1].nan or least < first or most > last)


def _divided(a: Span, b: Span) -> Span:
    if a.finite and b.finite and not b.holds(0):
        return _around([p / q for p in a._ends() for q in b._ends()], False)
    crosses = ((b.low < 0) & (b.high >= 0)) | (b.high == 0)
    low = np.where(crosses, -INF, np.divide(1, b.high))
    quotient = a * Span(low, np.where(crosses, INF, np.divide(1, b.low + 0.0)), b.nan)
    return Span(quotient.low, quotient.high, quotient.nan or not (a.finite or b.finite))


def _power(a: Span, b: Span) -> Span:
    size = abs(a)
    result = _around([np.power(p, q) for p in size._ends() for q in b._ends()], a.nan or b.nan)
    if a.hull()[0] >= 0:
        return result
    fixed = b.low is b.high
    whole = fixed and bool(np.all(b.low % 1 == 0))
    if whole and np.all((b.low % 2 == 1) & (b.low > 0)):
        return Span(np.power(a.low, b.low), np.power(a.high, b.low), result.nan)
    signed = not fixed or np.any(b.low % 2 == 1)
    return Span(-result.high if signed else result.low, result.high, result.nan or not whole)


def _remainder(a: Span, b: Span) -> Span:
    step = a.whole and b.whole  # A whole remainder stops 1 short of the divisor.
    low, high = _min(b.low + step, 0.0), _max(b.high - step, 0.0)
    if a.hull()[0] >= 0 and b.hull()[0] >= 0:
        high = _min(high, a.high)
    return Span(low, high, not (a.finite and b.finite) or b.holds(0))


def _floor_divided(a: Span, b: Span) -> Span:
    if a.finite and b.finite and not b.holds(0):
        return _around([p // q for p in a._ends() for q in b._ends()], False)
    return Span(0.0 if min(a.hull()[0], b.hull()[0]) >= 0 else -INF, INF, True)


def union(a: Span, b: Span) -> Span:
    return Span(_min(a.low, b.low), _max(a.high, b.high), a.nan or b.nan)


def _around(corners: list[Any], nan: bool) -> Span:
    low = high = corners[0]
    for corner in corners[1:]:
        low, high = _min(low, corner), _max(high, corner)
    return Span(low, high, nan)


def checked(low: Any, high: Any) -> Span:
    """Return a range from ends that may have overflowed."""
    result = Span(low, high)
    return result if result.finite else mended(low, high)


def mended(low: Any, high: Any) -> Span:
    """Return a range whose values may be NaN. An end that is NaN becomes infinite."""
    return Span(np.fmax(low, -INF), np.fmin(high, INF), True)


def _min(a: Any, b: Any) -> Any:
    return min(a, b) if isinstance(a, float) and isinstance(b, float) else np.minimum(a, b)


def _max(a: Any, b: Any) -> Any:
    return max(a, b) if isinstance(a, float) and isinstance(b, float) else np.maximum(a, b)


_BIT = Span(0.0, 1.0)
_RISING = {  # The functions that never fall as an argument rises, each with its domain.
    **dict.fromkeys(("positive", "floor", "ceil", "rint", "trunc", "sign", "cbrt"), (-INF, INF)),
    **dict.fromkeys(("exp", "exp2", "expm1", "sinh", "tanh", "arctan", "arcsinh"), (-INF, INF)),
    **dict.fromkeys(("expit", "log_expit", "logaddexp", "logaddexp2"), (-INF, INF)),
    **dict.fromkeys(("deg2rad", "radians", "rad2deg", "degrees"), (-INF, INF)),
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0.0, INF)),
    **dict.fromkeys(("arcsin", "arctanh"), (-1.0, 1.0)),
    "log1p": (-1.0, INF),
    "arccosh": (1.0, INF),
    "logit": (0.0, 1.0),
}
_UFUNCS: dict[str, Callable[..., Span]] = {
    "add": Span.__add__,
    "subtract": lambda a, b: a + -b,
    "negative": Span.__neg__,
    "multiply": Span.__mul__,
    "divide": _divided,
    "floor_divide": _floor_divided,
    "remainder": _remainder,
    "reciprocal": lambda a: _divided(Span(1.0, 1.0), a),
    "square": lambda a: abs(a) * abs(a),
    "minimum": lambda a, b: Span(_min(a.low, b.low), _min(a.high, b.high), a.nan or b.nan),
    "maximum": lambda a, b: Span(_max(a.low, b.low), _max(a.high, b.high), a.nan or b.nan),
    "hypot": lambda a, b: Span(
        _max(abs(a).low, abs(b).low), (abs(a) + abs(b)).high, a.nan or b.nan
    ),
    "cosh": lambda a: Span(np.cosh(abs(a).low), np.cosh(abs(a).high), a.nan),
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("fmin", "fmax"), union),
    **dict.fromkeys(("sin", "cos"), lambda a: Span(-1.0, 1.0, not a.finite)),
}

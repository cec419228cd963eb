"""Interval analysis: the range that each entry of a node can take within the variables' bounds."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from _opff.model.nodes import CUT
from opff._model import calls, graph
from opff._model.facts import LOGICAL, makes_whole
from opff._model.graph import Node
from opff._model.variables import Variables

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
            return _mended(self.low + other.low, self.high + other.high)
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


def span(root: Node, variables: Variables) -> Span:
    """Return a node's range. It is kept on the node, so a chain costs one step for each link."""
    if root.span is None:
        stack = [root]
        with np.errstate(all="ignore"):
            while stack:
                node = stack[-1]
                if unknown := [operand for operand in node.operands if operand.span is None]:
                    stack += unknown
                elif stack.pop().span is None:
                    found = _span(node, variables)
                    whole = makes_whole(node)
                    found.whole = (
                        all(o.span.whole for o in node.operands) if whole is None else whole
                    )
                    node.span = found
    result: Span = root.span
    return result


def _span(node: Node, variables: Variables) -> Span:
    kind, parts = node.kind, [operand.span for operand in node.operands]
    if kind == graph.UFUNC:
        return _of_ufunc(node, parts)
    if kind == graph.CONSTANT:
        known = node.data == node.data
        values = node.data if known is True or np.all(known) else np.where(known, node.data, 0)[()]
        return Span(values, values, values is not node.data)
    if 0 in node.shape:
        return Span(0.0, 0.0)
    if kind == graph.VARIABLES:
        return Span(*(_compact(end.reshape(node.shape)) for end in variables.bounds_of(node)))
    if kind == CUT:
        return Span(-INF, INF, True)
    if kind == graph.CALL:
        rule = _CALLS.get(node.data[0].__name__)
        return rule(node, *parts) if rule else Span(-INF, INF, True)
    if kind in (graph.MATMUL, graph.SPARSE):
        return _of_product(node, parts)
    if kind in (graph.REDUCE, graph.SEGMENTS) and node.data[0] is np.multiply:
        (a,) = parts
        most = _through(node, [abs(a)])
        low = most.low if a.hull()[0] >= 0 else -most.high
        return Span(low, most.high) if a.finite and most.finite else _mended(low, most.high)
    if kind in (graph.TAKE, graph.RESHAPE, graph.TRANSPOSE) and _is_uniform(parts[0]):
        same: Span = parts[0]
        return same
    return _through(node, parts)


def _through(node: Node, parts: list[Span]) -> Span:
    """Return the range of an operation that never falls as an entry of an operand rises."""
    ends = []
    for side in ("low", "high"):
        whole = [
            np.broadcast_to(getattr(part, side), operand.shape)
            if operand.shape
            else getattr(part, side)
            for part, operand in zip(parts, node.operands, strict=True)
        ]
        is_take = node.kind == graph.TAKE and node.operands[0].shape  # It must not copy them all.
        ends.append(_compact(whole[0].flat[node.data] if is_take else graph.apply(node, *whole)))
    adds = node.kind in (graph.REDUCE, graph.SEGMENTS, graph.CALL)
    if adds and parts[0].hull() == (-INF, INF):
        return _mended(*ends)
    return Span(ends[0], ends[1], any(part.nan for part in parts))


def _of_ufunc(node: Node, parts: list[Span]) -> Span:
    ufunc, a, b = node.data, parts[0], parts[-1]
    if ufunc in LOGICAL:
        return _BIT
    if ufunc is np.multiply and node.operands[0] is node.operands[1]:
        return abs(a) * abs(a)
    if rule := _UFUNCS.get(ufunc.__name__):
        return rule(*parts)
    if (domain := _RISING.get(ufunc.__name__)) is None:
        return Span(-INF, INF, True)
    low, high = (
        ufunc(*(_min(_max(getattr(p, side), domain[0]), domain[1]) for p in parts))
        for side in ("low", "high")
    )
    return Span(low, high, a.nan or b.nan or a.hull()[0] < domain[0] or a.hull()[1] > domain[1])


def _of_product(node: Node, parts: list[Span]) -> Span:
    a, b = parts[0], parts[-1]
    if node.kind == graph.MATMUL and node.operands[0] is node.operands[1] and not node.shape:
        squares = abs(a) * abs(a)
        low, high = (
            np.broadcast_to(e, node.operands[0].shape).sum() for e in (squares.low, squares.high)
        )
        return Span(low, high, a.nan)
    if not (a.finite and b.finite):
        signs = [part.hull()[0] for part in parts] + [node.data.min() if len(parts) == 1 else 0]
        return Span(0.0 if min(signs) >= 0 else -INF, INF, True)
    ends = [
        [np.broadcast_to(end, operand.shape) for end in part._ends()]
        for part, operand in zip(parts, node.operands, strict=True)
    ]
    left, right = [node.data] if node.kind == graph.SPARSE else ends[0], ends[-1]
    if (
        len(left) == len(right) == 2
    ):  # Each side is its low end plus something that is not negative.
        (p, q), (r, s) = ([np.maximum(e, 0) for e in side] for side in (left, right))
        (t, u), (v, w) = ([np.minimum(e, 0) for e in side] for side in (left, right))
        return _checked(p @ r + u @ w + t @ s + q @ v, q @ s + t @ v + p @ w + u @ r)
    if len(left) == 2:
        left, right = [right[0].T], [end.T for end in left]
        turned = _scaled(left[0], right[0], right[-1])
        return Span(turned.low.T, turned.high.T, turned.nan)
    return _scaled(left[0], right[0], right[-1])


def _scaled(matrix: Any, low: Any, high: Any) -> Span:
    rising = np.maximum(matrix, 0) if isinstance(matrix, np.ndarray) else matrix.maximum(0)
    falling, low, high = matrix - rising, np.ascontiguousarray(low), np.ascontiguousarray(high)
    return _checked(rising @ low + falling @ high, rising @ high + falling @ low)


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
    short = a.whole and b.whole
    low, high = _min(b.low + short, 0.0), _max(b.high - short, 0.0)
    if a.hull()[0] >= 0 and b.hull()[0] >= 0:
        high = _min(high, a.high)
    return Span(low, high, not (a.finite and b.finite) or b.holds(0))


def _floor_divided(a: Span, b: Span) -> Span:
    if a.finite and b.finite and not b.holds(0):
        return _around([p // q for p in a._ends() for q in b._ends()], False)
    return Span(0.0 if min(a.hull()[0], b.hull()[0]) >= 0 else -INF, INF, True)


def _either(a: Span, b: Span) -> Span:
    return Span(_min(a.low, b.low), _max(a.high, b.high), a.nan or b.nan)


def _tallied(node: Node, labels: Span, weights: Span) -> Span:
    ends = _min(weights.low, 0.0), _max(weights.high, 0.0)
    low, high = (np.broadcast_to(end, node.operands[1].shape).sum() for end in ends)
    return Span(low, high, weights.nan or weights.hull() == (-INF, INF))


def _around(corners: list[Any], nan: bool) -> Span:
    low = high = corners[0]
    for corner in corners[1:]:
        low, high = _min(low, corner), _max(high, corner)
    return Span(low, high, nan)


def _checked(low: Any, high: Any) -> Span:
    result = Span(low, high)
    return result if result.finite else _mended(low, high)


def _mended(low: Any, high: Any) -> Span:
    """Return a range whose values may be NaN, and so may the ends that were found for it."""
    return Span(np.fmax(low, -INF), np.fmin(high, INF), True)


def _min(a: Any, b: Any) -> Any:
    return min(a, b) if isinstance(a, float) and isinstance(b, float) else np.minimum(a, b)


def _max(a: Any, b: Any) -> Any:
    return max(a, b) if isinstance(a, float) and isinstance(b, float) else np.maximum(a, b)


def _is_uniform(a: Span) -> bool:
    return isinstance(a.low, float) and isinstance(a.high, float)


def _compact(end: Any) -> Any:
    """Return one float in place of an array of equal ones."""
    if isinstance(end, float):
        return end
    first = float(end.flat[0])
    return first if (end == first).all() else end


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
    **dict.fromkeys(("fmin", "fmax"), _either),
    **dict.fromkeys(("sin", "cos"), lambda a: Span(-1.0, 1.0, not a.finite)),
}
_CALLS: dict[str, Callable[..., Span]] = {
    "where": lambda node, test, a, b: _either(a, b),
    "var": lambda node, a: Span(
        0.0, (a.hull()[1] - a.hull()[0]) ** 2 if a.finite else INF, not a.finite
    ),
    "cumsum": lambda node, a: _through(node, [a]),
    calls.running.__name__: lambda node, a: _through(node, [a]),
    calls.pick.__name__: lambda node, table, index: Span(
        table.hull()[0], table.hull()[1], table.nan or index.nan
    ),
    calls.tally.__name__: _tallied,
    calls.within.__name__: lambda node, a: Span(node.data[1]["low"], node.data[1]["high"], a.nan),
}

"""Interval analysis: the range that each entry of a node can take within the variables' bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from _opff.model.nodes import CUT
from opff._model import calls, graph
from opff._model.facts import makes_whole, same
from opff._model.graph import Node
from opff._model.intervals import INF, Span, applied, checked, mended, union
from opff._model.variables import Variables

__all__ = ["Span", "span"]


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
        is_square = node.data is np.multiply and node.operands[0] is node.operands[1]
        return applied(np.square, parts[:1]) if is_square else applied(node.data, parts)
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
        return Span(low, most.high) if a.finite and most.finite else mended(low, most.high)
    if kind in (graph.TAKE, graph.RESHAPE, graph.TRANSPOSE) and _is_uniform(parts[0]):
        unchanged: Span = parts[0]
        return unchanged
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
        return mended(*ends)
    return Span(ends[0], ends[1], any(part.nan for part in parts))


def _of_product(node: Node, parts: list[Span]) -> Span:
    """Return the range of a matrix product, dense or sparse."""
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
    if len(left) == len(right) == 2:  # Both vary: split each end into its two signs.
        (p, q), (r, s) = ([np.maximum(e, 0) for e in side] for side in (left, right))
        (t, u), (v, w) = ([np.minimum(e, 0) for e in side] for side in (left, right))
        return checked(p @ r + u @ w + t @ s + q @ v, q @ s + t @ v + p @ w + u @ r)
    if len(left) == 2:
        left, right = [right[0].T], [end.T for end in left]
        turned = _scaled(left[0], right[0], right[-1])
        return Span(turned.low.T, turned.high.T, turned.nan)
    return _scaled(left[0], right[0], right[-1])


def _scaled(matrix: Any, low: Any, high: Any) -> Span:
    rising = np.maximum(matrix, 0) if isinstance(matrix, np.ndarray) else matrix.maximum(0)
    falling, low, high = matrix - rising, np.ascontiguousarray(low), np.ascontiguousarray(high)
    return checked(rising @ low + falling @ high, rising @ high + falling @ low)


def _chosen(node: Node, _: Span, a: Span, b: Span) -> Span:
    """A test on an integer narrows the branches that hold it, as in where(k < 9, k + 1, 0)."""
    test, *branches = node.operands
    sides = _SIDES.get(test.data) if test.kind == graph.UFUNC else None
    if sides is None or test.operands[1].kind != graph.CONSTANT or test.operands[1].shape:
        return union(a, b)
    subject, limit = test.operands[0], test.operands[1].data
    known = subject.span
    if known is None or not (known.whole and known.finite and limit.is_integer()):
        return union(a, b)
    parts = []
    for branch, side in zip(branches, sides, strict=True):
        if side is None:  # It is not the limit, which tells something only at an end.
            low, high = known.low + (known.low == limit), known.high - (known.high == limit)
        else:
            low, high = (
                np.maximum(known.low, limit + side[0]),
                np.minimum(known.high, limit + side[1]),
            )
        parts.append(_given(branch, subject, Span(np.minimum(low, high), high), 3))
    return union(*parts)


def _given(node: Node, subject: Node, known: Span, depth: int) -> Span:
    """Return a node's range, given a narrower one for a node that is not far under it."""
    if same(node, subject, 2):
        return known
    before: Span = node.span
    is_declared = any(operand.span is None for operand in node.operands)  # A trace set its span.
    if node.kind != graph.UFUNC or depth == 0 or is_declared:
        return before
    parts = [_given(operand, subject, known, depth - 1) for operand in node.operands]
    if all(part is operand.span for part, operand in zip(parts, node.operands, strict=True)):
        return before
    after = applied(node.data, parts)
    low, high = np.maximum(after.low, before.low), np.minimum(after.high, before.high)
    return Span(np.minimum(low, high), high, before.nan and after.nan)


def _variance(node: Node, a: Span) -> Span:
    """The mean squared deviation is at most a quarter of the squared width. `ddof` raises it."""
    if not a.finite:
        return Span(0.0, INF, True)
    (low, high), count = a.hull(), node.operands[0].size // node.size
    factor = max(1.0, count / (4 * (count - node.data[1]["ddof"])))
    return Span(0.0, factor * (high - low) * (high - low))


def _tallied(node: Node, labels: Span, weights: Span) -> Span:
    ends = np.minimum(weights.low, 0.0), np.maximum(weights.high, 0.0)
    low, high = (np.broadcast_to(end, node.operands[1].shape).sum() for end in ends)
    return Span(low, high, weights.nan or weights.hull() == (-INF, INF))


def _is_uniform(a: Span) -> bool:
    return isinstance(a.low, float) and isinstance(a.high, float)


def _compact(end: Any) -> Any:
    """Return one float in place of an array of equal ones."""
    if isinstance(end, float):
        return end
    first = float(end.flat[0])
    return first if (end == first).all() else end


_SIDES: dict[np.ufunc, Any] = {  # From a limit, where an integer lies if a test holds, and if not.
    np.less: ((-INF, -1), (0, INF)),
    np.less_equal: ((-INF, 0), (1, INF)),
    np.greater: ((1, INF), (-INF, 0)),
    np.greater_equal: ((0, INF), (-INF, -1)),
    np.equal: ((0, 0), None),
    np.not_equal: (None, (0, 0)),
}
_CALLS: dict[str, Callable[..., Span]] = {
    "where": _chosen,
    "var": _variance,
    "cumsum": lambda node, a: _through(node, [a]),
    calls.running.__name__: lambda node, a: _through(node, [a]),
    calls.pick.__name__: lambda node, table, index: Span(
        table.hull()[0], table.hull()[1], table.nan or index.nan
    ),
    calls.tally.__name__: _tallied,
    calls.within.__name__: lambda node, a: Span(node.data[1]["low"], node.data[1]["high"], a.nan),
}

"""Indexing by integer expressions, as in distance[p, np.roll(p, -1)].

A look-up is one node over a table and a flat position in it, which is linear in the indices.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import pick
from opff._model.constants import INT
from opff._model.expression import Expression, find_expression, lift
from opff._model.facts import function_of
from opff._model.graph import CONSTANT, Node, Shape
from opff._model.numpy_api.reductions import axes_of
from opff._model.numpy_api.registry import implements
from opff._model.spans import Span, span

_MOST_LAYOUTS = 8  # Of one table. After that, all negative indices share one.


def looked_up(table: Any, parts: Sequence[Any]) -> Any:
    """Return table[parts], by NumPy's rules."""
    if len(parts) == table.ndim and all(
        type(p) is int or getattr(p, "shape", 0) == () for p in parts
    ):
        indices, shape = [_index(table, part) for part in parts], ()
    else:
        indices, shape = _spelled_out(table, parts)  # type: ignore[assignment]
    if 0 in shape:
        return table._like(graph.constant(np.zeros(shape)))
    indices = [_checked(table, *each) for each in zip(indices, table.shape, strict=True)]
    result = table._like(_entries(table, indices))
    return result if result.shape == shape else np.broadcast_to(result, shape).copy()


def range_of(index: Any) -> tuple[float, float]:
    """Return the least and the greatest value of any entry of an integer expression."""
    return span(index._node, index._owner).hull()


def _index(table: Any, part: Any) -> Any:
    """Return an index as an expression if it varies, and otherwise as integers."""
    if type(part) is int:
        return part
    if find_expression(part) is None:
        index = np.asarray(part)
        index = index if index.size else index.astype(INT)
    else:
        index = table._lift(part)
    if index.dtype.kind not in "iu":
        raise IndexError(f"an index must be of integers, not {index.dtype}; use astype(int)")
    if isinstance(index, Expression):
        node = index._node
        return np.asarray(node.data, np.int64) if node.kind == CONSTANT else index._like(node, INT)
    return index.astype(np.int64)


def _spelled_out(table: Any, key: Sequence[Any]) -> tuple[list[Any], Shape]:
    """Return an index for each axis of the table, and the shape to which they all broadcast."""
    parts: list[Any] = []
    for part in key:
        is_mask = find_expression(part) is None and np.asarray(part).dtype == bool
        parts += np.nonzero(part) if is_mask else [part]
    if (spare := table.ndim - sum(part is not None and part is not ... for part in parts)) < 0:
        raise IndexError(f"too many indices for an array of shape {table.shape}")
    plain = [p is None or p is ... or isinstance(p, slice) for p in parts]
    parts = [p if is_plain else _index(table, p) for p, is_plain in zip(parts, plain, strict=True)]
    if sum(part is ... for part in parts) > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    shapes = [np.shape(p) for p, is_plain in zip(parts, plain, strict=True) if not is_plain]
    try:
        common = np.broadcast_shapes(*shapes)
    except ValueError:
        raise IndexError(f"indices of shapes {shapes} cannot be broadcast together") from None
    first = plain.index(False)
    adjacent = not any(plain[first : first + len(shapes)])

    shape: list[int] = [] if adjacent else list(common)
    ends: list[tuple[Any, int]] = []  # Each index, and how many axes of the result it follows.
    arrays_end = len(shape)
    for at, part in enumerate(parts if any(p is ... for p in parts) else [*parts, ...]):
        if part is None:
            shape.append(1)
        elif part is ... or isinstance(part, slice):
            for piece in [slice(None)] * spare if part is ... else [part]:
                steps = np.arange(*piece.indices(table.shape[len(ends)]))
                shape.append(len(steps))
                ends.append((steps, len(shape)))
        else:
            if adjacent and at == first:
                shape += common
                arrays_end = len(shape)
            ends.append((part, arrays_end))
    return [np.reshape(a, np.shape(a) + (1,) * (len(shape) - end)) for a, end in ends], tuple(shape)


def _checked(table: Any, index: Any, length: int) -> Any:
    """Return fixed indices counted from the front, and others near enough to the axis."""
    if not isinstance(index, Expression):
        low, high = (index, index) if type(index) is int else (index.min(), index.max())
        if low < -length or high >= length:
            bad = low if low < -length else high
            raise IndexError(f"index {bad} is out of bounds for an axis of size {length}")
        return index % length
    low, high = range_of(index)
    if low < -length or high >= length:
        table._out_of_range(index, low, high, length)
        if length == 0:
            raise IndexError("an empty axis has no entry to look up")
        if not high - low <= 4 * length + 16:
            return np.clip(index, -length if low < 0 else 0, length - 1)
    return index


def _entries(table: Any, indices: list[Any]) -> Node:
    """Return the table's entries, given an index for each axis."""
    node = table._node
    indices = [i if n > 1 else 0 for i, n in zip(indices, node.shape, strict=True)]
    varying = tuple(axis for axis, index in enumerate(indices) if isinstance(index, Expression))
    if not varying:
        return graph.take(
            node, np.asarray(np.ravel_multi_index(indices, node.shape) if indices else 0)
        )
    if function_of(node) is pick:  # As in D[p][:, p], which is one look-up in D.
        source, position = node.operands
        terms = [table._like(term, INT) for term in _terms(position)]
        moved = [term._like(_entries(term, indices[len(indices) - term.ndim :])) for term in terms]
        return picked(source, functools.reduce(np.add, moved)._node)

    layout = _layout(table, tuple((axis, *range_of(indices[axis])) for axis in varying))
    position, offset = None, layout.offset
    for axis, index in enumerate(indices):
        stride = layout.strides[axis]
        if axis in varying:
            term = index if stride == 1 else index * stride
            position = term if position is None else position + term
        else:
            offset = offset + index * stride
    assert position is not None
    position = position + offset if np.ndim(offset) or offset else position
    if layout.is_identity:
        return position._node
    result = picked(layout.node, position._node)
    if layout.extremes is not None:
        at = tuple(0 if axis in varying else index for axis, index in enumerate(indices))
        low, high, values = layout.extremes
        nan = values.nan or any(indices[axis]._node.span.nan for axis in varying)
        result.span = Span(low[at], high[at], nan)
        result.span.whole = values.whole
    return result


def picked(table: Node, position: Node) -> Node:
    """Return the entries at flat positions, each of which must be within the table, or NaN."""
    return graph.make(graph.CALL, (table, position), (pick, {}), position.shape)


def _terms(node: Node, depth: int = 4) -> list[Node]:
    if depth and node.kind == graph.UFUNC and node.data is np.add:
        return [term for operand in node.operands for term in _terms(operand, depth - 1)]
    return [node]


class Layout:
    """A table in which indices i find their entry at offset + strides @ i, even if negative.

    `reach` gives the axes that have to be laid out anew for that, each over its index's range.
    """

    def __init__(self, table: Any, varying: list[int], reach: dict[int, tuple[int, int]]) -> None:
        table = Expression(table._node, table.dtype, table._owner)
        for axis, (low, high) in reach.items():
            length = table.shape[axis]
            table = table.take(np.arange(low, high + 1).clip(-length, length - 1), axis)
        order = list(range(table.ndim))
        self.extremes = None  # Of a constant table, along the varying axes; and its whole span.
        self.is_identity = False  # Whether each entry is its own position.
        if table._node.kind == CONSTANT:
            if not table._node.data.flags.c_contiguous:  # Or each look-up would copy it.
                table = table._like(graph.constant(table._node.data.copy()))
            values = span(table._node, table._owner)
            ends = (end(values.low, tuple(varying), keepdims=True) for end in (np.min, np.max))
            self.extremes = (*ends, values)
            if table.size == table.shape[varying[0]] and not values.nan:
                self.is_identity = np.array_equal(values.low.ravel(), np.arange(table.size))
        else:  # What one index can reach then lies together.
            order.sort(key=varying.__contains__)
        moved = table.transpose(order)
        self.node: Node = moved._node
        self.strides = [math.prod(moved.shape[order.index(a) + 1 :]) for a in range(table.ndim)]
        self.offset: Any = -sum(low * self.strides[axis] for axis, (low, _) in reach.items())


def _layout(table: Any, ranges: tuple[tuple[int, float, float], ...]) -> Layout:
    """Loops look up one table again and again, so its layouts are kept."""
    shape = table.shape
    layouts = table._owner.layouts.setdefault(table._node, {})
    varying = [axis for axis, _, _ in ranges]
    reach = {a: (int(lo), int(hi)) for a, lo, hi in ranges if lo < 0 or hi >= shape[a]}
    key = (*varying, *reach.items())
    if key not in layouts and len(layouts) >= _MOST_LAYOUTS:
        reach = {a: (min(lo, -shape[a]), max(hi, shape[a] - 1)) for a, (lo, hi) in reach.items()}
        key = (*varying, *reach.items())
    if key not in layouts:
        layouts[key] = Layout(table, varying, reach)
    layout: Layout = layouts[key]
    return layout


@implements(np.take)
def take(
    a: Any, indices: Any, axis: int | None = None, out: None = None, mode: Any = "raise"
) -> Any:
    if find_expression(indices) is None:
        return a._rearranged(lambda places: np.take(places, indices, axis, out, mode))
    a, indices = lift(a, indices)
    if out is not None or mode not in ("raise", "wrap", "clip"):
        a._refuse("np.take needs mode 'raise', 'wrap' or 'clip', and no out=")
    a = a.ravel() if axis is None else a
    (axis,) = axes_of(a, axis or 0)
    indices = indices.astype(INT) if indices.dtype == bool else indices
    if mode != "raise":
        indices = indices % a.shape[axis] if mode == "wrap" else indices.clip(0, a.shape[axis] - 1)
    return looked_up(a, [*[slice(None)] * axis, indices])


@implements(np.take_along_axis)
def take_along_axis(arr: Any, indices: Any, axis: int | None = -1) -> Any:
    if find_expression(indices) is None:
        return arr._rearranged(lambda places: np.take_along_axis(places, indices, axis))
    arr, indices = lift(arr, indices)
    arr = arr.ravel() if axis is None else arr
    if arr.ndim != indices.ndim:
        raise ValueError("`indices` and `arr` must have the same number of dimensions")
    parts: list[Any] = list(np.indices(arr.shape, sparse=True))
    parts[axes_of(arr, axis or 0)[0]] = indices
    return looked_up(arr, parts)


@implements(np.choose)
def choose(a: Any, choices: Any) -> Any:
    a, *options = lift(a, *choices)
    table = np.stack(np.broadcast_arrays(*options), -1)
    index = a.astype(INT) if a.dtype == bool else a
    if range_of(index)[0] < 0:
        a._refuse("np.choose needs an index that cannot be negative")
    return looked_up(table, [*np.indices(table.shape[:-1], sparse=True), index])

"""Counts by label, and what follows from them: distinct values, ranks and sorting."""

from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import tally, within
from opff._model.constants import FLOAT, INT
from opff._model.expression import find_expression, lift
from opff._model.memory import require
from opff._model.numpy_api.lookup import range_of
from opff._model.numpy_api.products import matmul
from opff._model.numpy_api.reductions import axes_of
from opff._model.numpy_api.registry import call, check_data, implements, no_options
from opff._model.numpy_api.selection import SELECTING, Selection
from opff._model.spans import span


@implements(np.bincount)
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    """A model has a bin for every label that can occur. In a trace the length is NumPy's."""
    kept = None
    if isinstance(x, Selection):
        if weights is not None and not (isinstance(weights, Selection) and x._matches(weights)):
            x._refuse("np.bincount with weights of another length")
        x, weights, kept = x.values, None if weights is None else weights.values, x.masks.get(0)
    dtype = INT if weights is None else FLOAT
    labels, weights = lift(x, np.ones(np.shape(x)) if weights is None else weights)
    if labels.ndim != 1 or labels.shape != weights.shape:
        raise ValueError("np.bincount needs labels along one axis, and as many weights")
    if labels.dtype.kind == "f" and labels.size:
        labels._refuse("np.bincount needs integer labels; use astype(int)")
    if minlength < 0:
        raise ValueError("'minlength' must not be negative")
    check_data([weights], "np.bincount")
    low, high = range_of(labels) if labels.size else (0, -1)
    if low < 0 or high == np.inf:
        labels._refuse(
            f"np.bincount needs labels from 0 to some bound, and these range over {low:g}..{high:g}"
        )
    bins = max(int(high) + 1, minlength)
    require(bins, 96, "bins")
    counts = _tallied(labels, weights if kept is None else np.where(kept, weights, 0), bins)
    counts = counts._like(counts._node, dtype)
    fixed = labels._node.kind == graph.CONSTANT and kept is None
    if labels._numpy_types and not fixed and bins > minlength and _order_start(labels) != 0:
        last = (labels if kept is None else np.where(kept, labels, -1)).max()
        return counts[np.arange(bins) <= np.maximum(last, minlength - 1)]
    return counts


def _tallied(labels: Any, weights: Any, bins: int) -> Any:
    if labels._node.kind != graph.CONSTANT:
        return call(tally, [labels, weights], (bins,), FLOAT, bins=bins)
    entries = labels._node.data.astype(INT), np.arange(labels.size)
    return matmul(_sparse(np.ones(labels.size), *entries, (bins, labels.size)), weights)


def _sparse(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array  # Slow to import, and seldom needed.

    return csr_array((values, (rows, columns)), shape)


@implements(np.unique)
def unique(
    ar: Any,
    return_index: bool = False,
    return_inverse: bool = False,
    return_counts: bool = False,
    axis: int | None = None,
    **options: Any,
) -> Any:
    values = ar.values if isinstance(ar, Selection) else ar
    if axis is not None and values.ndim != 1:
        values._refuse("np.unique does not support axis= on expressions of several axes")
    options.update(return_index=return_index, return_inverse=return_inverse)
    no_options(values, "np.unique", **{name: value or None for name, value in options.items()})
    if ar is values and values._node.kind == graph.CONSTANT and not return_counts:
        return values._like(graph.constant(np.unique(values._node.data)))
    low, high = range_of(values)
    if values.dtype.kind != "i" or not high - low < 10**6:
        values._refuse("np.unique needs integers within a range of a million")
    labels = (ar.ravel() if ar is values else ar) - int(low)
    counts = bincount(labels, minlength=int(high - low) + 1)
    present = counts > 0
    distinct = values._lift(np.arange(int(low), int(high) + 1, dtype=INT))[present]
    return (distinct, counts[present]) if return_counts else distinct


SELECTING[np.bincount], SELECTING[np.unique] = bincount, unique


def _order_start(a: Any) -> float | None:
    """Return the least value, if the entries are all the variables of one order, each once."""
    node, positions = a._node, np.arange(a.size)
    while node.kind in (graph.TAKE, graph.RESHAPE):
        positions = np.ravel(node.data)[positions] if node.kind == graph.TAKE else positions
        node = node.operands[0]
    if node.kind != graph.VARIABLES or a.ndim != 1:
        return None
    held = np.sort(positions + node.data[0])
    is_order = any(np.array_equal(held, np.sort(order)) for order in a._owner.orders)
    return range_of(a)[0] if is_order else None


def _sorted_by(a: Any, axis: int | None, carried: Any) -> Any:
    """Return carried(row) for each row along an axis, in the order that sorts the row stably."""
    a = a.ravel() if axis is None else a
    (axis,) = axes_of(a, axis or 0)
    if span(a._node, a._owner).nan:
        a._refuse("values that may be NaN cannot be sorted")
    if a.size == 0:
        return a.copy()
    rows = np.moveaxis(a, axis, -1)
    length = rows.shape[-1]
    if (start := _order_start(a)) is not None:
        rank = a - int(start) if start else a
    else:
        require(a.size * length // 2, 400, "comparisons for sorting")
        i, j = np.tril_indices(length, -1)
        ahead = (rows[..., j] <= rows[..., i]).astype(INT).reshape(a.size // length, -1)
        pairs = np.arange(len(i))
        signs = np.repeat([1, -1], len(i)), np.append(i, j), np.append(pairs, pairs)
        rank = ahead @ _sparse(*signs, (length, len(i))).T + np.arange(length)[::-1]
        rank = rank + np.arange(0, a.size, length)[:, None]
    values = a._lift(carried(rows))
    result = _tallied(rank.ravel(), np.broadcast_to(values, rows.shape).ravel(), a.size)
    low, high = range_of(values)
    result = call(within, [result], result.shape, values.dtype, low=low, high=high)
    return np.moveaxis(result.reshape(rows.shape), -1, axis)


@implements(np.sort)
def sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    if a._node.kind == graph.CONSTANT:
        return a._like(graph.constant(np.sort(a._node.data, axis)))
    return _sorted_by(a, axis, lambda rows: rows)


@implements(np.argsort)
def argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    """Of a permutation, this is its inverse."""
    if a._node.kind == graph.CONSTANT:
        return a._lift(np.argsort(a._node.data, axis, "stable" if stable else kind))
    is_stable = stable or kind in ("stable", "mergesort")
    if a._numpy_types and not is_stable and _order_start(a) is None:
        a._refuse("np.argsort leaves the order of ties open; pass kind='stable'")
    return _sorted_by(a, axis, lambda rows: np.arange(rows.shape[-1], dtype=INT))


def _first_extreme(extreme: Any, a: Any, axis: int | None = None) -> Any:
    a = a.ravel() if axis is None else a
    rows = np.moveaxis(a, axes_of(a, axis or 0)[0], -1)
    hit = rows == extreme(rows, -1, keepdims=True)
    if span(a._node, a._owner).nan:
        hit = hit | np.isnan(rows)
    return np.where(hit, np.arange(rows.shape[-1]), rows.shape[-1] - 1).min(-1)


@implements(np.argmin)
def argmin(a: Any, axis: int | None = None) -> Any:
    return _first_extreme(np.min, a, axis)


@implements(np.argmax)
def argmax(a: Any, axis: int | None = None) -> Any:
    return _first_extreme(np.max, a, axis)


@implements(np.searchsorted)
def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    knots, v = lift(a, v)
    if side not in ("left", "right") or knots.ndim != 1:
        raise ValueError("np.searchsorted needs one sorted axis, and side 'left' or 'right'")
    beyond = v[..., None] <= knots if side == "left" else v[..., None] < knots
    return len(knots) - beyond.sum(-1)


@implements(np.digitize)
def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if find_expression(bins) is not None or (np.diff(bins) < 0).any():
        lift(x, bins)[0]._refuse("np.digitize needs fixed bins that do not fall")
    return searchsorted(bins, x, "left" if right else "right")


@implements(np.median)
def median(a: Any, axis: int | None = None) -> Any:
    rows = np.moveaxis(sort(a, axis), axis or 0, 0)
    return (rows[(len(rows) - 1) // 2].astype(float) + rows[len(rows) // 2]) / 2

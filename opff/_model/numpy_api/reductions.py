"""Sums, extremes and statistics along axes, and their running forms."""

import functools
import math
import operator
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import running
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.expression import FUNCTIONS, UFUNC_METHODS, lift
from opff._model.facts import NEUTRAL
from opff._model.numpy_api.elementwise import truth
from opff._model.numpy_api.registry import call, implements, no_options

_NEUTRAL = NEUTRAL | {np.logical_and: True, np.logical_or: False}


def axes_of(a: Any, axis: Any) -> tuple[int, ...]:
    """Return the axes that `axis` names, sorted and not negative."""
    if axis is None:
        return tuple(range(a.ndim))
    axes = [operator.index(each) for each in (axis if isinstance(axis, tuple) else [axis])]
    for each in axes:
        if not -a.ndim <= each < a.ndim:
            raise np.exceptions.AxisError(each, a.ndim)
    if len(distinct := {each % a.ndim for each in axes}) < len(axes):
        raise ValueError("duplicate value in 'axis'")
    return tuple(sorted(distinct))


def reduce(
    ufunc: np.ufunc,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = None,
) -> Any:
    a = lift(a, where)[0] if where is not None else a
    no_options(a, "a reduction", out=out)
    if ufunc not in _NEUTRAL:
        a._refuse(f"np.{ufunc.__name__}.reduce is not supported on expressions")
    if ufunc in (np.logical_and, np.logical_or):
        a = truth(a)
    elif dtype is not None:
        a = a.astype(dtype)
    if where is not None:
        a = np.where(where, a, _NEUTRAL[ufunc])
    axes = axes_of(a, axis)
    shape = tuple(length for each, length in enumerate(a.shape) if each not in axes)
    if any(a.shape[each] == 0 for each in axes):
        if initial is None and ufunc.identity is None:
            raise ValueError(f"the {ufunc.__name__} of an empty array is not defined")
        node = graph.constant(np.full(shape, float(_NEUTRAL[ufunc])))
    else:
        node = graph.make(graph.REDUCE, (a._node,), (ufunc, axes), shape)
    widens = ufunc in (np.add, np.multiply) and a.dtype.kind != "f"
    if widens and a.dtype.kind == "u":
        a._refuse(f"arithmetic in {a.dtype} is not supported")
    result = a._like(node, INT if widens else a.dtype)
    result = result if initial is None else ufunc(result, initial)
    return np.expand_dims(result, axes) if keepdims else result


def _without_dtype(ufunc: np.ufunc, a: Any, axis: Any = None, *rest: Any, **options: Any) -> Any:
    return reduce(ufunc, a, axis, None, *rest, **options)


UFUNC_METHODS["reduce"] = lambda ufunc, a, axis=0, **options: reduce(ufunc, a, axis, **options)
implements(np.sum)(functools.partial(reduce, np.add))
implements(np.prod)(functools.partial(reduce, np.multiply))
implements(np.min, np.amin)(functools.partial(_without_dtype, np.minimum))
implements(np.max, np.amax)(functools.partial(_without_dtype, np.maximum))
implements(np.all)(functools.partial(_without_dtype, np.logical_and))
implements(np.any)(functools.partial(_without_dtype, np.logical_or))


def _count(a: Any, axis: Any) -> int:
    count = math.prod(a.shape[each] for each in axes_of(a, axis))
    if count == 0:
        raise ValueError("the mean of an empty array is not defined")
    return count


@implements(np.mean)
def mean(a: Any, axis: Any = None, dtype: Any = None, out: Any = None, **options: Any) -> Any:
    total = reduce(np.add, a, axis, dtype, out, **options)
    if options.get("where") is None:
        return total / _count(a, axis)
    return total / np.sum(np.ones(a.shape), axis, **options)


@implements(np.average)
def average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return mean(a, axis, keepdims=keepdims)
    a, weights = lift(a, weights)
    if weights.shape != a.shape:
        if axis is None or weights.shape != (a.shape[axis],):
            raise ValueError("weights must have the array's shape, or the length of `axis`")
        others = tuple(each for each in range(a.ndim) if each != axis % a.ndim)
        weights = np.expand_dims(weights, others)
    return (a * weights).sum(axis, keepdims=keepdims) / weights.sum(axis, keepdims=keepdims)


@implements(np.var)
def var(
    a: Any, axis: Any = None, dtype: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Any:
    no_options(a, "np.var", dtype=None if np.dtype(dtype) == FLOAT else dtype)
    if _count(a, axis) <= ddof:
        raise ValueError(f"the variance of {_count(a, axis)} values is not defined for {ddof=}")
    axes = axes_of(a, axis)
    shape = tuple(length for each, length in enumerate(a.shape) if each not in axes)
    result = call(np.var, [a], shape, FLOAT, axis=axes, ddof=ddof)
    return np.expand_dims(result, axes) if keepdims else result


@implements(np.std)
def std(a: Any, axis: Any = None, **options: Any) -> Any:
    return np.sqrt(abs(var(a, axis, **options)))  # Rounding may leave a zero just below zero.


@implements(np.ptp)
def ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return a.max(axis, keepdims=keepdims) - a.min(axis, keepdims=keepdims)


@implements(np.count_nonzero)
def count_nonzero(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return truth(a).sum(axis, keepdims=keepdims)


@implements(np.array_equal)
def array_equal(a1: Any, a2: Any) -> Any:
    a, b = lift(a1, a2)
    return a.shape == b.shape and (a == b).all()


@implements(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = x.astype(float)
    axes = axes_of(x, axis)
    if ord is None or ord == ("fro" if len(axes) == 2 else 2):
        return np.sqrt((x**2).sum(axes, keepdims=keepdims))
    if len(axes) != 1 or isinstance(ord, str):
        x._refuse(f"the matrix norm with {ord=} is not supported on expressions")
    if math.isinf(ord):
        return reduce(np.maximum if ord > 0 else np.minimum, abs(x), axes, keepdims=keepdims)
    if ord == 0:
        return count_nonzero(x, axes, keepdims=keepdims).astype(float)
    return (abs(x) ** ord).sum(axes, keepdims=keepdims) ** (1 / ord)


def accumulate(ufunc: np.ufunc, a: Any, axis: Any = 0, dtype: Any = None) -> Any:
    if ufunc not in _NEUTRAL:
        a._refuse(f"np.{ufunc.__name__}.accumulate is not supported on expressions")
    a = a.ravel() if axis is None else a
    (axis,) = axes_of(a, axis or 0)
    a = a if dtype is None else a.astype(dtype)
    if ufunc in (np.add, np.multiply) and a.dtype.kind != "f":
        a = a.astype(INT)
    if ufunc is np.add:
        return call(np.cumsum, [a], a.shape, a.dtype, axis=axis)
    if ufunc is not np.multiply:
        a = a if ufunc in (np.minimum, np.maximum) else truth(a)
        extreme = np.minimum if ufunc in (np.minimum, np.logical_and) else np.maximum
        return call(running, [a], a.shape, a.dtype, ufunc=extreme, axis=axis)
    a, reach = np.moveaxis(a, axis, 0), 1
    while reach < len(a):  # Each pass doubles how far back an entry has looked.
        a, reach = np.concatenate([a[:reach], ufunc(a[reach:], a[:-reach])]), 2 * reach
    return np.moveaxis(a, 0, axis).copy()


UFUNC_METHODS["accumulate"] = accumulate
FUNCTIONS[np.cumsum] = lambda a, axis=None, dtype=None: accumulate(np.add, a, axis, dtype)
FUNCTIONS[np.cumprod] = lambda a, axis=None, dtype=None: accumulate(np.multiply, a, axis, dtype)


@implements(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    parts: list[Any] = lift(*(part for part in (prepend, a, append) if part is not None))
    edge = list(np.shape(a))
    edge[axis] = 1
    parts = [part if part.ndim else np.broadcast_to(part, edge) for part in parts]
    a = np.moveaxis(np.concatenate(parts, axis) if len(parts) > 1 else parts[0], axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if a.dtype == BOOL and a._numpy_types else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)

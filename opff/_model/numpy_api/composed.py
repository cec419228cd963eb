"""Functions that are short compositions of the others."""

from typing import Any

import numpy as np

from opff._model.expression import FUNCTIONS, UFUNC_METHODS, find_expression, lift
from opff._model.numpy_api.elementwise import truth, where
from opff._model.numpy_api.registry import broadcast_shape, implements
from opff._model.numpy_api.shapes import combined


@implements(np.select)
def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    result = lift(default, *condlist, *choicelist)[0]
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = where(condition, choice, result)
    return result


@implements(np.isclose)
def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = (each.astype(float) for each in lift(a, b))
    return abs(a - b) <= atol + rtol * abs(b)


@implements(np.isin)
def isin(element: Any, test_elements: Any) -> Any:
    element, tests = lift(element, test_elements)
    return (element[..., None] == tests.ravel()).any(-1)


@implements(np.polyval)
def polyval(p: Any, x: Any) -> Any:
    result = np.zeros_like(x)
    for coefficient in p:
        result = result * x + coefficient
    return result


@implements(np.interp)
def interp(x: Any, xp: Any, fp: Any) -> Any:
    """A piecewise linear function is its first value plus the part of each piece that x covers."""
    x, knots, values = lift(x, xp, fp)
    if find_expression(xp) is not None or not (np.diff(xp) > 0).all():
        x._refuse("np.interp needs fixed knots that strictly increase")
    covered = np.clip(x[..., None], knots[:-1], knots[1:]) - knots[:-1]
    return values[0] + covered @ (np.diff(values) / np.diff(knots))


@implements(np.compress)
def compress(condition: Any, a: Any, axis: int | None = None) -> Any:
    peer, a = lift(condition, a)
    mask = np.flatnonzero(condition) if find_expression(condition) is None else truth(peer)
    return a.ravel()[mask] if axis is None else a[(slice(None),) * (axis % a.ndim) + (mask,)]


@implements(np.block)
def block(arrays: Any) -> Any:
    def leaves(item: Any) -> list[Any]:
        return [x for each in item for x in leaves(each)] if isinstance(item, list) else [item]

    def nested(item: Any, places: Any) -> Any:
        return [nested(each, places) for each in item] if isinstance(item, list) else next(places)

    return combined(leaves(arrays), lambda *places: np.block(nested(arrays, iter(places))))


@implements(np.broadcast_arrays)
def broadcast_arrays(*arrays: Any) -> tuple[Any, ...]:
    operands: list[Any] = lift(*arrays)
    return tuple(np.broadcast_to(each, broadcast_shape(operands)) for each in operands)


@implements(np.meshgrid)
def meshgrid(*arrays: Any, **options: Any) -> tuple[Any, ...]:
    flat = [each.ravel() for each in lift(*arrays)]
    grids = np.meshgrid(*(np.arange(each.size) for each in flat), **options)
    return tuple(each[grid] for each, grid in zip(flat, grids, strict=True))


def reduceat(ufunc: np.ufunc, a: Any, indices: Any, axis: int = 0) -> Any:
    a = np.moveaxis(a, axis, 0)
    spans = zip(indices, [*indices[1:], len(a)], strict=True)
    return np.stack([ufunc.reduce(a[i : max(j, i + 1)]) for i, j in spans], axis)


UFUNC_METHODS["reduceat"] = reduceat
FUNCTIONS[np.allclose] = lambda *args, **options: isclose(*args, **options).all()
FUNCTIONS[np.extract] = lambda condition, arr: compress(np.ravel(condition), arr)
FUNCTIONS[np.ediff1d] = lambda a: np.diff(a.ravel())
FUNCTIONS[np.nansum] = lambda a, *rest, **k: where(np.isnan(a), 0, a).sum(*rest, **k)

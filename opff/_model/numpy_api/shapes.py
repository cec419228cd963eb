"""Functions that only move entries. NumPy runs each on positions, so its rules hold exactly."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.expression import FUNCTIONS, common_type, find_expression, lift, taken
from opff._model.memory import require
from opff._model.numpy_api.registry import implements

_MOVE_ONE = "roll flip fliplr flipud rot90 diagonal delete resize atleast_1d atleast_2d atleast_3d"
_JOIN_MANY = "concatenate stack hstack vstack dstack column_stack"
_SPLIT = "split array_split hsplit vsplit"


def _blank(a: Any) -> Any:
    """Return an array of a's shape that takes no memory."""
    return np.ndarray(a.shape, bool, b"\0", strides=(0,) * a.ndim)


def _require_fixed(function: Any, *arguments: Any) -> None:
    if (found := find_expression(arguments)) is not None:
        found._refuse(f"np.{function.__name__} takes an expression only as its first argument")


def _moved(function: Any, a: Any, *args: Any, **kwargs: Any) -> Any:
    _require_fixed(function, *args, *kwargs.values())
    return a._rearranged(lambda places: function(places, *args, **kwargs))


def _reshaped(function: Any, a: Any, *args: Any, **kwargs: Any) -> Any:
    def move(places: Any) -> Any:
        return function(places, *args, **kwargs)

    orders = {each for each in (*args, kwargs.get("order")) if isinstance(each, str)}
    if orders - {"C", "F"}:
        a._refuse("an expression has no memory layout: order must be 'C' or 'F'")
    node = None if "F" in orders else graph.reshape(a._node, move(_blank(a)).shape)
    return a._rearranged(move, node)


def _transposed(function: Any, a: Any, *args: Any, **kwargs: Any) -> Any:
    numbered = np.broadcast_to(False, tuple(range(a.ndim)))  # Axis k has length k.
    axes = function(numbered, *args, **kwargs).shape
    node = a._node
    if axes != numbered.shape:
        node = graph.make(graph.TRANSPOSE, (node,), axes, tuple(a.shape[axis] for axis in axes))
    return a._rearranged(lambda places: places.transpose(axes), node)


def _split(function: Any, a: Any, *args: Any, **kwargs: Any) -> list[Any]:
    pieces = function(a._all_places(), *args, **kwargs)
    return [a._rearranged(lambda _, piece=piece: piece) for piece in pieces]


def combined(parts: Any, move: Callable[..., Any]) -> Any:
    """Return move(*parts), for a function that only moves entries."""
    operands, places, first = lift(*parts), [], 0
    for operand in operands:
        places.append(np.arange(first, first + operand.size).reshape(operand.shape))
        first += operand.size
    joined = graph.join([operand._node for operand in operands])
    return operands[0]._like(taken(joined, move(*places)[...]), common_type(operands))


def _joined(function: Any, arrays: Any, *args: Any, dtype: Any = None, **kwargs: Any) -> Any:
    parts = lift(*arrays) if dtype is None else [part.astype(dtype) for part in lift(*arrays)]
    if function is np.stack and not (args or kwargs) and not any(part.shape for part in parts):
        return parts[0]._like(graph.join([part._node for part in parts]), common_type(parts))
    return combined(parts, lambda *places: function(places, *args, **kwargs))


def _with_zeros(function: Any, a: Any, *args: Any, **kwargs: Any) -> Any:
    """For a function that fills with zeros: position 0 holds one."""
    if function in (np.diag, np.diagflat) and a.ndim == 1:
        require(a.size**2, 32, "entries of a diagonal matrix")
    zero = np.zeros((), a.dtype)
    return combined([zero, a], lambda _, places: function(places, *args, **kwargs))


def _register(names: str, stand_in: Callable[..., Any]) -> None:
    for name in names.split():
        FUNCTIONS[getattr(np, name)] = functools.partial(stand_in, getattr(np, name))


_register(_MOVE_ONE, _moved)
_register(_JOIN_MANY, _joined)
_register(_SPLIT, _split)
_register("reshape ravel squeeze expand_dims", _reshaped)
_register("transpose swapaxes moveaxis", _transposed)
_register("triu tril diag diagflat", _with_zeros)
_register("shape ndim size", lambda function, a, *axis: function(_blank(a), *axis))
_windows = np.lib.stride_tricks.sliding_window_view
FUNCTIONS[_windows] = functools.partial(_moved, _windows)


@implements(np.broadcast_to)
def broadcast_to(array: Any, shape: Any) -> Any:
    return _moved(np.broadcast_to, array, shape)


@implements(np.tile)
def tile(a: Any, reps: Any) -> Any:
    _require_fixed(np.tile, reps)
    require(a.size * int(np.prod(reps, dtype=object)), 32, "entries of a tiled array")
    return _moved(np.tile, a, reps)


@implements(np.repeat)
def repeat(a: Any, repeats: Any, axis: int | None = None) -> Any:
    _require_fixed(np.repeat, repeats)
    require(int(a.size * np.mean(repeats)) if a.size else 0, 32, "entries of a repeated array")
    return _moved(np.repeat, a, repeats, axis)


@implements(np.append)
def append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return combined([arr, values], lambda a, b: np.append(a, b, axis))


@implements(np.insert)
def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    _require_fixed(np.insert, obj)
    arr, values = lift(arr, values)
    values = values.astype(arr.dtype) if arr._numpy_types else values
    return combined([arr, values], lambda a, b: np.insert(a, obj, b, axis))


@implements(np.pad)
def pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        return _moved(np.pad, array, pad_width, mode)
    if mode != "constant":
        array._refuse(f"np.pad does not support {mode=} on expressions")
    array, fill = lift(array, constant_values)
    fill = fill.astype(array.dtype) if array._numpy_types else fill
    return combined([array, fill], lambda a, b: np.pad(a, pad_width, constant_values=b))

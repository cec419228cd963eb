"""array[key], where either may depend on x."""

import operator
from typing import Any

import numpy as np

from opff._model.constants import INT
from opff._model.numpy_api.lookup import picked
from opff._model.numpy_api.selection import Selection
from opff._model.spans import span
from opff._tracing.numbers.arithmetic import multiply, plus
from opff._tracing.numbers.logic import on_path
from opff._tracing.numbers.scalar import NUMBERS, Scalar, stacked
from opff._tracing.objects import crossing, iteration, positions
from opff._tracing.objects.choices import FEW, near, tabulate, varies
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.values import PLAIN, Bag
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, refuse


def from_array(array: Any, key: Any) -> Any:
    recording, kind = active(), type(key)
    is_entry = kind is tuple and type(array) is np.ndarray and len(key) == array.ndim
    if is_entry and (entry := _entry(array, key)) is not None:
        return entry
    if kind is int or kind is np.int64 or (kind is not Scalar and is_concrete(key)):
        if type(array) is Selection and kind in NUMBERS:
            return positions.item_at(iteration.bag_of(array), key)
        if type(array) is Selection and kind is slice and 0 in array.masks:
            return crossing.exported(positions.sliced(iteration.bag_of(array), key), True)
        key = key if kind in PLAIN else crossing.exported(key)
        if isinstance(array, np.ndarray):
            return crossing.imported([recording.flow.attempt(operator.getitem, array, key)])
        try:
            result = array[key]
        except IndexError as error:
            recording.flow.fail(True, error)
        return on_path(crossing.imported([result]))
    if type(array) is Selection and kind is Scalar:
        return positions.item_at(iteration.bag_of(array), key)
    if kind is Scalar and key.dtype.kind == "i":
        is_short = len(array) <= FEW and isinstance(array, np.ndarray)
        if is_short or array.ndim > 1:
            return tabulate(operator.getitem, array, near(key, len(array)))  # A row is a view.
    if isinstance(array, np.ndarray) and array.dtype.kind not in "biuf":
        return tabulate(operator.getitem, array, key)
    parts = key if kind is tuple else (key,)
    result = crossing.lifted_array(array)[tuple(map(_as_index, parts, _lengths(array, parts)))]
    if isinstance(result, Placeholder) and result.shape and all(map(is_basic, parts)):
        recording.heap.entangle(result, array)  # NumPy's would be a view.
    return crossing.imported([result])


def _entry(array: Any, key: tuple[Any, ...]) -> Any:
    """Return one entry of an array of numbers, if every index is surely within its axis."""
    place: Any = None
    offset, stride = 0, array.size
    for part, length in zip(key, array.shape, strict=True):
        stride //= length or 1
        if type(part) is int and 0 <= part < length:
            offset += part * stride
        elif type(part) is Scalar and part.dtype is INT and 0 <= part.lo < part.hi < length:
            term = part if stride == 1 else multiply(part, stride)
            place = term if place is None else plus(place, term)
        else:
            return None
    if place is None or array.dtype.kind not in "biuf":
        return array[key] if place is None else None
    table = crossing.lifted_array(array)
    found = span(table._node, table._owner)
    node = picked(table._node, plus(place, offset).node)
    return Scalar(node, array.dtype, False, *found.hull(), found.nan)


def _lengths(array: Any, parts: tuple[Any, ...]) -> list[Any]:
    shape = array.values.shape if type(array) is Selection else array.shape
    plain = all(part is not None and part is not ... for part in parts)
    return [*shape, *[None] * len(parts)][: len(parts)] if plain else [None] * len(parts)


def _as_index(part: Any, length: int | None) -> Any:
    """Return part of an index as arrays take it. A slice whose ends depend on x is a mask."""
    if type(part) is slice and varies((part.start, part.stop, part.step)):
        if length is None or part.step is not None:
            refuse("this slice depends on x")
        inside = positions.sliced(Bag(list, range(length)), part)
        conds = dict(zip(inside.items, inside.conds, strict=True))
        return stacked([conds.get(k, False) for k in range(length)])
    return crossing.exported(part, True)


def is_basic(part: Any) -> bool:
    return type(part) in NUMBERS or type(part) is slice or part is None or part is ...

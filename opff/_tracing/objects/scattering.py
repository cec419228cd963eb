"""Writes to a list or an array at a position that depends on x. Each joins a tally."""

import operator
from typing import Any

import numpy as np

from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import plus, times
from opff._tracing.numbers.functions import integer
from opff._tracing.numbers.logic import Condition, both, condition_of
from opff._tracing.numbers.scalar import NUMBERS, Scalar, dtype_of, retyped
from opff._tracing.objects import crossing, items, iteration
from opff._tracing.objects.choices import near, resolved, tabulate, varies
from opff._tracing.objects.heap import root_of
from opff._tracing.objects.tallies import ADDS, SETS, defer, is_summable
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, doubt


def add(container: Any, key: Any, amount: Any) -> bool:
    """Do container[key] += amount, if that can wait."""
    return _write(resolved(container, False), key, amount, ADDS)


def assign(container: Any, key: Any, value: Any) -> bool:
    """Do container[key] = value, if that can wait."""
    return _write(container, key, value, SETS)


def _write(container: Any, key: Any, value: Any, kind: str) -> bool:
    recording = active()
    heap, parts = recording.heap, key if type(key) is tuple else (key,)
    if type(value) not in NUMBERS or not varies(key) or not set(map(type, parts)) <= NUMBERS:
        return False
    if any(dtype_of(part).kind not in "iu" for part in parts):
        return False
    if type(container) is list and len(parts) == 1:
        if id(container) not in heap.pending and not _can_take(container, kind):
            return False
        place = _position(key, len(container))
        cond, target = recording.flow.path(heap.birth(container)), heap.writable(container)
    elif isinstance(container, np.ndarray | Placeholder) and container.ndim == len(parts):
        if container.dtype.kind not in "biuf" or (
            kind is ADDS and not takes_sums(container, value)
        ):
            return False
        array = heap.writable_array(container, True)
        target, place = root_of(array), _flat_position(array, parts)
        cond = recording.flow.path(heap.birth(array))
        value = value if kind is ADDS else entry_for(array, value)
    else:
        return False
    defer(target, kind, place, value, cond)
    return True


def takes_sums(array: Any, amount: Any) -> bool:
    """Whether adding up first gives what adding one by one does."""
    whole = array.dtype.kind == "i" and dtype_of(amount).kind != "f"
    return array.dtype.itemsize >= 4 and (whole or array.dtype == float)


def _can_take(cells: list[Any], kind: str) -> bool:
    return kind is SETS or all(type(cell) in NUMBERS and is_summable(cell) for cell in cells)


def _position(key: Any, length: int) -> Any:
    key = near(key, length) if type(key) is Scalar else key
    return tabulate(operator.getitem, range(length), key)


def _flat_position(array: Placeholder, parts: tuple[Any, ...]) -> Any:
    """Return where an entry lies in the placeholder that owns it."""
    places = array._all_places()
    place: Any = places.item(0) if places.size else 0
    for part, length, stride in zip(parts, places.shape, places.strides, strict=True):
        index, step = _position(part, length), stride // places.itemsize
        place = plus(place, index if step == 1 else times(index, step))
    return place


def writes(array: Placeholder, key: Any, value: Any) -> list[tuple[Any, Condition, Any]]:
    """Return the position, the condition and the number of each write in array[key] = value."""
    places = items.get(np.array(array._all_places(), np.int64), key)
    places, values = crossing.exported(places, True), crossing.exported(value, True)
    conds: Any = True
    if type(places) is Selection:
        for gate in places._gates(range(places.ndim)):
            conds = gate & conds
        if type(values) is Selection and places._matches(values):
            values = values.values
        elif np.ndim(values):
            places._refuse("assignment of an array")
        places = places.values
    arrays = (
        np.broadcast_to(array._lift(a), np.shape(places)).ravel() for a in (places, conds, values)
    )
    columns = [list(iteration.pulled(a)) for a in arrays]
    return [(p, logic.condition_of(c), v) for p, c, v in zip(*columns, strict=True)]


def scatter(array: Any, key: Any, value: Any, kind: str) -> None:
    """Do array[key] = value, or np.add.at(array, key, value)."""
    recording = active()
    array = recording.heap.writable_array(array, True)
    cond = recording.flow.path(recording.heap.birth(array))
    for place, there, item in writes(array, key, value):
        item = entry_for(array, item)
        defer(root_of(array), kind, place, item, both(cond, there))


def entry_for(array: Any, value: Any) -> Any:
    """Return a number as an array of that type would store it."""
    dtype = array.dtype
    if type(value) is not Scalar:
        return active().flow.attempt(dtype.type, value)
    if dtype.kind == "b":
        return retyped(condition_of(value), dtype, False)
    value = integer(value) if dtype.kind != "f" else value
    if dtype.itemsize < 8 and type(value) is Scalar:
        limits = np.iinfo(dtype) if dtype.kind != "f" else None
        if limits is None or value.lo < limits.min or value.hi > limits.max:
            doubt(f"it stores numbers as {dtype}")
    return retyped(value, dtype, False)

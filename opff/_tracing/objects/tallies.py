"""Writes at a position that depends on x. They wait, and a whole loop of them is one bincount."""

import operator
from typing import Any

import numpy as np

from opff._model.constants import BOOL, INT
from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import plus, where
from opff._tracing.numbers.logic import Condition, both
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    dtype_of,
    lifted,
    number_of,
    placeholder_of,
    retyped,
)
from opff._tracing.objects import bags, crossing, items, iteration, operators, writing
from opff._tracing.objects.choices import resolved, tabulate, varies
from opff._tracing.objects.heap import root_of
from opff._tracing.objects.merging import merged
from opff._tracing.objects.values import Keyed
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active

ADDS, SETS, PLACES = "adds", "sets one value", "sets different places"


class Tally:
    """Writes of one kind to a list, a flat placeholder or the slots of a dict."""

    def __init__(self, target: Any, kind: str) -> None:
        self.target, self.kind = target, kind
        self.keys: list[Any] = []
        self.conds: list[Condition] = []
        self.values: list[Any] = []

    def settle(self) -> None:
        target, labels = self.target, self.keys
        cells: Any
        if type(target) is Keyed:
            book = {key: k for k, key in enumerate(target.slots)}
            labels, cells, names = bags.labelled(labels, book), target.slots, list(book)
            cells.update((name, target.blank) for name in names if name not in cells)
        else:
            is_array = isinstance(target, Placeholder)
            cells = (
                [number_of(target._entry(k)) for k in range(target.size)] if is_array else target
            )
            names = range(len(cells))  # type: ignore[assignment]
        for name, value in zip(names, self._results(labels, cells, names), strict=True):
            if isinstance(target, Placeholder):
                target._write(name, placeholder_of(retyped(value, target.dtype, False)))
            else:
                cells[name] = value

    def _results(self, labels: list[Any], cells: Any, names: Any) -> list[Any]:
        olds, size = [cells[name] for name in names], len(names)
        if self.kind is SETS:
            news = [self.values[0]] * size
        else:
            news = bags.binned(
                labels, list(map(where, self.conds, self.values, [0] * len(labels))), size
            )
        if self.kind is ADDS:
            return list(map(plus, olds, news))
        if self.kind is PLACES:
            scalars = list(map(lifted, self.values))
            ends = min(0.0, *(s.lo for s in scalars)), max(0.0, *(s.hi for s in scalars))
            news = [Scalar(s.node, s.dtype, s.py, *ends, s.nan) for s in map(lifted, news)]
            if len(labels) == size == active().x._owner.count and all(
                c is True for c in self.conds
            ):
                return news
        hits = bags.binned(labels, [retyped(cond, INT, True) for cond in self.conds], size)
        conds = (logic.comparison(logic.MORE, count, 0) for count in hits)
        return list(map(merged, conds, news, olds))


def defer(target: Any, kind: str, key: Any, value: Any, cond: Condition) -> None:
    """Note one write. Those of another kind that wait are taken in first."""
    heap = active().heap
    tally = heap.pending.get(id(target))
    if tally is not None and tally.kind is SETS and kind is not ADDS:
        kind = SETS if _same(tally.values[0], value) else PLACES
        if kind is PLACES and bags.are_distinct(tally.keys) and _is_worth(tally.values[0]):
            tally.kind = PLACES
    if tally is not None and tally.kind is PLACES and kind is not ADDS:
        kind = PLACES if _is_worth(value) and bags.are_distinct([*tally.keys, key]) else SETS
    if tally is not None and tally.kind is not kind:
        heap.current(target)
        tally, kind = None, ADDS if kind is ADDS else SETS
    if tally is None:
        tally = heap.pending[id(target)] = Tally(target, kind)
    tally.keys.append(key)
    tally.conds.append(cond)
    tally.values.append(value)


def _same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and type(a) is not Scalar and a == b)


def _is_worth(value: Any) -> bool:
    return dtype_of(value) is not BOOL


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
        value = value if kind is ADDS else writing.entry_for(array, value)
    else:
        return False
    defer(target, kind, place, value, cond)
    return True


def takes_sums(array: Any, amount: Any) -> bool:
    """Whether adding up first gives what adding one by one does."""
    whole = array.dtype.kind == "i" and dtype_of(amount).kind != "f"
    return array.dtype.itemsize >= 4 and (whole or array.dtype == float)


def _can_take(cells: list[Any], kind: str) -> bool:
    return kind is SETS or all(type(cell) in NUMBERS and _is_worth(cell) for cell in cells)


def _position(key: Any, length: int) -> Any:
    key = items.near(key, length) if type(key) is Scalar else key
    return tabulate(operator.getitem, range(length), key)


def _flat_position(array: Placeholder, parts: tuple[Any, ...]) -> Any:
    """Return where an entry lies in the placeholder that owns it."""
    places = array._all_places()
    place: Any = places.item(0) if places.size else 0
    for part, length, stride in zip(parts, places.shape, places.strides, strict=True):
        index, step = _position(part, length), stride // places.itemsize
        place = plus(place, index if step == 1 else operators.binary("mul", index, step))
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
        item = writing.entry_for(array, item)
        defer(root_of(array), kind, place, item, both(cond, there))

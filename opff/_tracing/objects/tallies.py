"""Writes at a position that depends on x. They wait, and a whole loop of them is one bincount."""

from typing import Any

from opff._model.constants import BOOL, INT
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import plus, where
from opff._tracing.numbers.logic import Condition
from opff._tracing.numbers.scalar import (
    Scalar,
    dtype_of,
    lifted,
    number_of,
    placeholder_of,
    retyped,
)
from opff._tracing.objects import bags, positions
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
        if kind is PLACES and positions.are_distinct(tally.keys) and is_summable(tally.values[0]):
            tally.kind = PLACES
    if tally is not None and tally.kind is PLACES and kind is not ADDS:
        kind = PLACES if is_summable(value) and positions.are_distinct([*tally.keys, key]) else SETS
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


def is_summable(value: Any) -> bool:
    return dtype_of(value) is not BOOL

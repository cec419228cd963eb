"""Which values do not depend on x, or have few possibilities. A library may work on those."""

import types
from collections import deque
from collections.abc import Sequence
from typing import Any

from opff._model.methods import ArrayMethods
from opff._tracing.numbers.logic import reach
from opff._tracing.numbers.scalar import Scalar, core
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.origins import is_trusted
from opff._tracing.objects.values import PLAIN, Choice, Closure, Method, Symbolic
from opff._tracing.recording import active, call

_MOST_VALUES = 4096  # Of an integer that any function is tabulated on.


def _parts(value: Any) -> Any:
    """Return what a container or a new object holds."""
    if isinstance(value, list | tuple | deque):
        return value
    if isinstance(value, DICTS):
        return value.values()
    if isinstance(value, slice):
        return value.start, value.stop, value.step
    if active().heap.birth(value) and not is_trusted(type(value)):
        names = [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
        return [getattr(value, name, None) for name in names]
    return vars(value).values() if type(value) is types.SimpleNamespace else ()


def is_concrete(value: Any, depth: int = 32) -> bool:
    """Whether nothing in a value depends on x, so that a library may work on it."""
    if type(value) in PLAIN:
        return True
    heap, value = active().heap, resolved(value)
    if isinstance(value, Scalar | Symbolic | ArrayMethods) or id(value) in heap.owners or not depth:
        return type(value) in (Closure, Method)
    if isinstance(value, list | dict) and not (heap.shadows or heap.owners or heap.birth(value)):
        return True
    parts = _parts(value)
    return PLAIN.issuperset(map(type, parts)) or all(is_concrete(p, depth - 1) for p in parts)


def is_tabular(value: Any) -> bool:
    """Whether a value is concrete, or one of few that are."""
    if type(value) is Scalar:
        low, high = reach(value)
        table = getattr(core(value), "table", None)
        return table is not None or (value.dtype.kind != "f" and high - low < _MOST_VALUES)
    if type(value) is not Choice:
        return all(map(is_tabular, value)) if type(value) is tuple else is_concrete(value)
    heap, key = active().heap, (is_tabular, id(value.options))
    if key not in heap.tables:
        concrete = all(map(is_concrete, value.options))
        heap.remember(key, concrete, [value.options, *map(heap.current, value.options)])
    return heap.tables[key][0]


def remembered(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a function under `functools.cache`, with a cache of the trace's own."""
    recording = active()
    if options or not all(map(is_concrete, args)):
        return call(function, args, options)
    names = ((type(arg), arg if type(arg) in PLAIN else id(arg)) for arg in args)
    key, tip = (remembered, id(function), *names), recording.flow.tip
    entry = recording.heap.tables.get(key)
    if entry is None or entry[1].outer is not None:  # What a closed path found held only there.
        entry = recording.heap.tables[key] = call(function, args), tip, function, args
    return entry[0]

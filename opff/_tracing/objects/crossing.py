"""Values on their way into a library's function, and the results on their way back."""

import functools
import operator
import sys
import types
from typing import Any

import numpy as np

from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers.logic import on_path
from opff._tracing.numbers.scalar import NUMBERS, Scalar, number_of, placeholder_of, stacked
from opff._tracing.objects import bags, iteration, positions
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.origins import is_traced
from opff._tracing.objects.tables import number_in
from opff._tracing.objects.values import (
    PLAIN,
    Bag,
    Choice,
    Closure,
    Lazy,
    Method,
    Rows,
    Symbolic,
    Text,
    Unknown,
)
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, doubt, refuse


def rows_of(choice: Choice) -> Any:
    """Return the options as one placeholder, if they are all arrays of numbers of one shape."""
    heap, key = active().heap, (rows_of, id(choice.options))
    if not isinstance(choice.options[0], np.ndarray | Placeholder):
        return None
    if key not in heap.tables or heap.pending:
        rows = [heap.current(option) for option in choice.options]
        alike = all(isinstance(row, np.ndarray | Placeholder) for row in rows)
        alike = alike and all(
            row.shape == rows[0].shape and row.dtype.kind in "biuf" for row in rows
        )
        heap.remember(
            key, active().x._lift(np.stack(rows)) if alike else None, [choice.options, *rows]
        )
    return heap.tables[key][0]


def lifted_array(value: Any) -> Any:
    """Return anything that NumPy takes for an array as a placeholder, or as a selection."""
    heap, value = active().heap, resolved(value)
    if not isinstance(value, np.ndarray):
        value = exported(values_of(value), True)
    if not isinstance(value, np.ndarray):
        return value if isinstance(value, ArrayMethods) else active().x._lift(value)
    key = lifted_array, id(value)
    if key not in heap.tables:  # Lifting copies, and a loop looks up one table again and again.
        heap.remember(key, active().x._lift(value), [value])
    return heap.tables[key][0]


def exported(value: Any, as_array: bool = False) -> Any:
    """Return a value as a library may see it. With `as_array`, lists that vary become arrays."""
    if type(value) in PLAIN:
        return value
    heap, value = active().heap, number_in(resolved(value))
    kind = type(value)
    if kind is Scalar:
        return placeholder_of(on_path(value))
    if kind is Lazy:
        return exported(listed(value), as_array)
    if kind is Choice:
        if (rows := rows_of(value)) is not None:
            return rows[placeholder_of(value.index).astype(int)]
        return exported(iteration.plainly(iteration.bag_of(value).copy()), True)
    if kind is Bag:
        return _selection(bags.listed(value))
    if kind in (Closure, Method) or (kind is types.FunctionType and is_traced(value)):
        return functools.partial(_call_back, value)
    if kind is Unknown or isinstance(value, Symbolic | Text) or id(value) in heap.owners:
        refuse(f"a library cannot be given this {kind.__name__}, which depends on x")
    if isinstance(value, list | tuple):
        return _sequence(value, as_array)
    if kind in DICTS and (heap.shadows or heap.birth(value)):
        changed = {key: exported(item) for key, item in value.items()}
        return value if all(changed[key] is value[key] for key in value) else changed
    return value


def _call_back(function: Any, /, *args: Any, **options: Any) -> Any:
    result = call(function, args, options)
    if not is_concrete(result):
        refuse("a library calls this function, whose value depends on x", "use a comprehension")
    return exported(result)


def listed(value: Any) -> Any:
    """Return list(value)."""
    return iteration.plainly(iteration.collected(value))


def _sequence(value: Any, as_array: bool) -> Any:
    heap, kinds = active().heap, set(map(type, value))
    if kinds <= PLAIN or (type(value) is list and not (heap.shadows or heap.birth(value))):
        return value
    if as_array and kinds <= NUMBERS:
        return stacked([on_path(item) for item in value])
    parts = [exported(item, as_array) for item in value]
    if as_array and any(isinstance(part, Placeholder) for part in parts):
        return active().x._lift(parts)
    if all(part is item for part, item in zip(parts, value, strict=True)):
        return value
    return parts if isinstance(value, list) else tuple.__new__(type(value), parts)


def _selection(bag: Bag) -> Any:
    if not bag.items:
        return []
    values = lifted_array(tuple(bag.items))
    if all(cond is True for cond in bag.conds):
        positions.check_order(bag)
        return values
    active().has_shuffled_arrays |= bag.shuffled
    tables, key = active().heap.tables, (Selection, *map(id, bag.conds))
    if key not in tables:  # Lists that were filled together then have one mask.
        tables[key] = stacked(bag.conds), bag.conds[:]
        tables[len, tables[key][0]._node] = bags.length(bag)
    return Selection(values, {0: tables[key][0]})


def lent(value: Any) -> Any:
    """Return an array as one that a library cannot write to."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value


def _count_references(box: list[Any]) -> int:
    value = box.pop()
    return sys.getrefcount(value)


_UNSHARED = _count_references([[]])


def imported(box: list[Any]) -> Any:
    """Return the result of a library, which comes as the only item of a list.

    If nothing else refers to it, it is new, and so the tracer may write to it.
    """
    value = box.pop()
    kind = type(value)
    if kind in PLAIN:
        return value
    if isinstance(value, Placeholder):
        active().entries += value.size
        return value if value.shape else number_of(value)
    if sys.getrefcount(value) <= _UNSHARED:
        if isinstance(value, np.ndarray):
            if value.base is not None and sys.getrefcount(value.base) <= _UNSHARED:
                active().heap.born(value.base)
        elif kind is list and not PLAIN.issuperset(map(type, value)):
            for k in range(len(value)):
                box.append(value[k])
                value[k] = None
                value[k] = imported(box)
        elif kind is tuple:
            box.append(list(value))
            del value
            return tuple(imported(box))
        active().heap.born(value)
    if kind is np.ndarray and value.dtype == object and value.size:
        return active().x._lift(value) if isinstance(value.flat[0], Placeholder) else value
    return value


def is_pandas(value: Any) -> bool:
    return type(value) is Rows or type(value).__module__.startswith("pandas")


def values_of(value: Any) -> Any:
    """Return a series or a frame as an array, and anything else as it is."""
    if type(value) is Rows:
        return call(operator.getitem, [values_of(value.frame), value.key])
    if not (is_pandas(value) and hasattr(value, "to_numpy")):
        return value
    active().uses_pandas = True
    return kept((values_of, id(value)), value, lambda: _by_position(value))


def _by_position(data: Any) -> Any:
    """Return the values of a series or a frame, and check that its labels make no difference."""
    if np.any(data.isna()):
        refuse("pandas skips the missing values in this data", "fill them first with fillna")
    if (index := getattr(data, "index", None)) is not None:
        known = active().labels
        if not any(index.equals(other) for other in known):
            if any(len(other) == len(index) and index.isin(other).all() for other in known):
                doubt("pandas pairs by label two series whose labels are in different orders")
            known.append(index)
    return data.to_numpy()


def kept(key: Any, source: Any, compute: Any) -> Any:
    """Return the same object each time, so that the tables made from it are kept too."""
    heap = active().heap
    if key not in heap.tables:
        heap.remember(key, active().flow.attempt(compute), [source])
    return heap.tables[key][0]

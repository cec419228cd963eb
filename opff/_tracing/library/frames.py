"""pandas: columns are arrays, and rows chosen by x are a frame of placeholders."""

import operator
from typing import Any

import numpy as np

from opff._model.constants import BOOL
from opff._tracing.language import calls
from opff._tracing.objects import crossing, items
from opff._tracing.objects.choices import tabulate, varies
from opff._tracing.objects.values import UNBOUND, Closure, Symbolic
from opff._tracing.recording import active, refuse


class Rows(Symbolic):
    """The rows of a frame that a mask or some positions select."""

    __slots__ = ("frame", "key")

    def __init__(self, frame: Any, key: Any) -> None:
        self.frame, self.key = frame, key


def is_pandas(value: Any) -> bool:
    return type(value) is Rows or type(value).__module__.startswith("pandas")


def values_of(value: Any) -> Any:
    """Return a series or a frame as an array, and anything else as it is."""
    if type(value) is Rows:
        return items.get(values_of(value.frame), value.key)
    if not (is_pandas(value) and hasattr(value, "to_numpy")):
        return value
    active().uses_pandas = True
    return _kept((values_of, id(value)), value, value.to_numpy)


def _kept(key: Any, source: Any, compute: Any) -> Any:
    """Return the same object each time, so that the tables made from it are kept too."""
    heap = active().heap
    if key not in heap.tables:
        heap.remember(key, active().flow.attempt(compute), [source])
    return heap.tables[key][0]


def attribute(owner: Any, name: str) -> Any:
    if type(owner) is Rows:
        if name in owner.frame.columns:
            return get(owner, name)
        if name in ("values", "to_numpy"):
            return values_of(owner) if name == "values" else Closure.of(lambda: values_of(owner))
        if name in ("shape", "empty"):
            count = calls.call(len, [owner])
            return (
                (count, owner.frame.shape[1])
                if name == "shape"
                else calls.call(operator.not_, [count])
            )
        refuse(f"{name} is not traced on rows that depend on x", "take a column first")
    if not hasattr(owner, name):
        return UNBOUND
    if name in ("dot", "mul", "multiply"):
        ufunc = np.dot if name == "dot" else np.multiply
        real = getattr(owner, name)
        return Closure.of(
            lambda other, **how: (
                calls.call(real, [other], how)
                if how or crossing.is_concrete(other)
                else calls.call(ufunc, [values_of(owner), other])
            )
        )
    return _kept((attribute, id(owner), name), owner, lambda: getattr(owner, name))


def get(owner: Any, key: Any) -> Any:
    """Return owner[key], for a frame, a series, or the `loc`, `iloc` or `at` of one."""
    if type(owner) is Rows:
        return _rows(get(owner.frame, key), owner.key)
    if type(key) is str:
        return _kept((get, id(owner), key), owner, lambda: owner[key])
    if crossing.is_concrete(key):
        return crossing.imported(
            [active().flow.attempt(operator.getitem, owner, crossing.exported(key))]
        )
    if varies(key) and crossing.is_tabular(key):
        return tabulate(operator.getitem, owner, key)
    data, by_position = getattr(owner, "obj", owner), "iLoc" in type(owner).__name__
    rows, *columns = key if type(key) is tuple and data is not owner else (key,)
    if columns:
        data = get(owner, (slice(None), *columns))
    rows = crossing.exported(rows, True)
    is_mask = getattr(rows, "dtype", None) is BOOL
    counts = np.array_equal(data.index, np.arange(len(data))) and (
        data is not owner or data.ndim == 1
    )
    if not (is_mask or by_position or counts):
        refuse("labels that depend on x are looked up one at a time only", "use iloc")
    return _rows(data, rows)


def _rows(data: Any, key: Any) -> Any:
    return Rows(data, key) if data.ndim == 2 else items.get(values_of(data), key)


def put(owner: Any, key: Any, value: Any) -> None:
    """Assign to a frame that the function made."""
    recording = active()
    if recording.flow.path(recording.heap.birth(owner)) is not True or not crossing.is_concrete(
        (key, value)
    ):
        refuse("a frame cannot hold values that depend on x", "keep them in an array")
    if not hasattr(owner, "columns") or type(key) is not str:
        refuse("only whole columns of a frame can be assigned")
    recording.flow.attempt(
        operator.setitem, recording.heap.writable(owner), key, crossing.exported(value)
    )

"""pandas: columns are arrays, and rows chosen by x are a frame of placeholders."""

import operator
from typing import Any

import numpy as np

from opff._model.constants import BOOL
from opff._model.numpy_api.selection import Selection
from opff._tracing.objects import crossing
from opff._tracing.objects.choices import tabulate, varies
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.crossing import kept, values_of
from opff._tracing.objects.values import UNBOUND, Closure, Rows
from opff._tracing.placeholder import Placeholder, may_be_nan
from opff._tracing.recording import active, call, doubt, refuse

_SKIPPING = "sum prod mean std var min max cumsum cumprod argmin argmax"


def check_reduction(name: str, array: Any, default_ddof: bool = False) -> None:
    """Doubt a reduction that differs between an array and the series that it may stand for."""
    may_be_series = active().uses_pandas and isinstance(array, Placeholder | Selection)
    if may_be_series and name in _SKIPPING.split():
        if default_ddof and name in ("std", "var"):
            doubt(f"{name}() has one ddof in pandas and another in NumPy")
        elif may_be_nan(array):
            doubt(f"{name}() may meet NaN, which pandas skips and NumPy does not")
        elif type(array) is Selection and name in ("min", "max"):
            doubt(f"{name}() of nothing is NaN in pandas and an error in NumPy")


def check_position(array: Any) -> None:
    """Doubt array[k] if it may stand for a series in which the label k is not at position k."""
    recording = active()
    if isinstance(array, Placeholder | Selection) and array.ndim == 1:
        is_renumbered = any(
            index.dtype.kind in "iuf" and not np.array_equal(index, np.arange(len(index)))
            for index in recording.labels
        )
        if array is not recording.x and (is_renumbered or type(array) is Selection):
            doubt("[] takes a label in pandas and a position in NumPy")


def attribute(owner: Any, name: str) -> Any:
    if type(owner) is Rows:
        if name in owner.frame.columns:
            return get(owner, name)
        if name in ("values", "to_numpy"):
            return values_of(owner) if name == "values" else Closure.of(lambda: values_of(owner))
        if name == "shape":
            return call(len, [owner]), owner.frame.shape[1]
        if name == "empty":
            return call(operator.not_, [call(len, [owner])])
        refuse(f"{name} is not traced on rows that depend on x", "take a column first")
    if not hasattr(owner, name):
        return UNBOUND
    if name in ("dot", "mul", "multiply"):
        ufunc = np.dot if name == "dot" else np.multiply
        real = getattr(owner, name)
        return Closure.of(
            lambda other, **how: (
                call(real, [other], how)
                if how or is_concrete(other)
                else call(ufunc, [values_of(owner), other])
            )
        )
    return kept((attribute, id(owner), name), owner, lambda: getattr(owner, name))


def get(owner: Any, key: Any) -> Any:
    """Return owner[key], for a frame, a series, or the `loc`, `iloc` or `at` of one."""
    if type(owner) is Rows:
        return _rows(get(owner.frame, key), owner.key)
    if type(key) is str:
        return kept((get, id(owner), key), owner, lambda: owner[key])
    if is_concrete(key):
        return crossing.imported(
            [active().flow.attempt(operator.getitem, owner, crossing.exported(key))]
        )
    if varies(key) and is_tabular(key):
        return tabulate(operator.getitem, owner, key)
    data, by_position = getattr(owner, "obj", owner), "iLoc" in type(owner).__name__
    rows, *columns = key if type(key) is tuple and data is not owner else (key,)
    if columns:
        data = get(owner, (slice(None), *columns))
    rows = crossing.exported(rows, True)
    is_mask = getattr(rows, "dtype", None) is BOOL
    names_columns = data is owner and data.ndim == 2
    is_numbered = not names_columns and np.array_equal(data.index, np.arange(len(data)))
    if not (is_mask or by_position or is_numbered):
        refuse("labels that depend on x are looked up one at a time only", "use iloc")
    return _rows(data, rows)


def _rows(data: Any, key: Any) -> Any:
    return Rows(data, key) if data.ndim == 2 else call(operator.getitem, [values_of(data), key])


def put(owner: Any, key: Any, value: Any) -> None:
    """Assign to a frame that the function made."""
    recording = active()
    is_unconditional = recording.flow.path(recording.heap.birth(owner)) is True
    if not (is_unconditional and is_concrete((key, value))):
        refuse("a frame cannot hold values that depend on x", "keep them in an array")
    if not hasattr(owner, "columns") or type(key) is not str:
        refuse("only whole columns of a frame can be assigned")
    recording.flow.attempt(
        operator.setitem, recording.heap.writable(owner), key, crossing.exported(value)
    )

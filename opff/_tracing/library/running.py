"""Calls a library's function that has no stand-in: on real values, on tables or on placeholders."""

import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model.expression import FUNCTIONS
from opff._tracing.library import purity, statistics
from opff._tracing.numbers.scalar import Scalar
from opff._tracing.objects import crossing, frames
from opff._tracing.objects.choices import resolved, tabulate
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.crossing import values_of
from opff._tracing.objects.values import Lazy, Unknown
from opff._tracing.recording import Refusal, active, refuse

_TAKE_LISTS = "concatenate stack hstack vstack dstack column_stack block select choose multi_dot"


def run_library(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a library's function for real, if it is harmless."""
    recording = active()
    purity.require_pure(function, args, options)
    args = [_drained(resolved(arg)) for arg in args]
    values = [*args, *options.values()]
    if (unknown := next((v for v in values if type(v) is Unknown), None)) is not None:
        return unknown
    owner = getattr(function, "__self__", None)
    if all(map(is_concrete, values if type(owner) is types.ModuleType else [*values, owner])):
        given = [crossing.lent(crossing.exported(arg)) for arg in args]
        named = {name: crossing.lent(crossing.exported(v)) for name, v in options.items()}
        return crossing.imported([recording.flow.attempt(function, *given, **named)])
    can_tabulate = not options and all(map(is_tabular, args))
    if can_tabulate and (Scalar not in map(type, args) or not purity.takes_arrays(function)):
        return tabulate(function, *args)
    try:
        return _on_placeholders(function, args, options)
    except Refusal:
        if can_tabulate:
            return tabulate(function, *args)
        if (result := statistics.entrywise(function, args, options)) is NotImplemented:
            raise
        return result


def _drained(value: Any) -> Any:
    """Return the items of an iterator, which a library must not advance."""
    is_iterator = hasattr(type(value), "__next__") and not active().heap.birth(value)
    return crossing.listed(value) if type(value) is Lazy or is_iterator else value


def _on_placeholders(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a library's function on placeholders."""
    name = getattr(function, "__name__", "")
    whole = name not in _TAKE_LISTS.split()
    given = [operand(arg, whole) for arg in args]
    named = {key: operand(value, whole) for key, value in options.items()}
    if not whole and function is not np.block:
        given = [[operand(p, True) for p in a] if type(a) in (list, tuple) else a for a in args]
        given = [operand(arg, False) for arg in given]
    if given:
        frames.check_reduction(name, given[0])
    if isinstance(function, np.ufunc) or function in FUNCTIONS or not given:
        return crossing.imported([function(*given, **named)])
    if not purity.takes_arrays(function):
        refuse(_untraced(function), "use NumPy's")
    try:
        return crossing.imported([function(*given, **named)])
    except Exception:
        refuse(_untraced(function))


def _untraced(function: Any) -> str:
    return f"{purity.name_of(function)} is not traced on values that depend on x"


def operand(value: Any, as_array: bool) -> Any:
    """Return a value as an argument for NumPy, which cannot write to it."""
    return crossing.lent(crossing.exported(values_of(resolved(value)), as_array))

"""Chooses how to call something: trace its code, use a stand-in, run it for real, or refuse."""

import enum
import functools
import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._tracing.language import functions
from opff._tracing.library import arrays, methods, purity, statistics
from opff._tracing.library.registry import STAND_INS
from opff._tracing.numbers.scalar import Scalar
from opff._tracing.objects import attributes, crossing
from opff._tracing.objects.choices import resolved, spread, tabulate
from opff._tracing.objects.heap import CONTAINERS
from opff._tracing.objects.values import PLAIN, Choice, Closure, Lazy, Method, Unknown
from opff._tracing.recording import Refusal, active, doubt, refuse

_NONE: dict[str, Any] = {}
_CACHED = type(functools.cache(len))
_BUILT_IN = (types.BuiltinMethodType, types.MethodWrapperType)
_DESCRIPTORS = (types.MethodDescriptorType, types.WrapperDescriptorType)


def call(function: Any, args: Sequence[Any], options: dict[str, Any] = _NONE) -> Any:
    kind = type(function)
    if kind is Closure:
        return function.run(args, options)
    if kind is Method:
        return methods.call(function.owner, function.name, args, options)
    if (entry := STAND_INS.get(id(function))) is not None:
        given = [arg if type(arg) in PLAIN else resolved(arg, entry.settles) for arg in args]
        if entry.always or not all(map(_is_fixed, [*given, *options.values()])):
            result = entry.stand_in(*given, **options)
            if result is not NotImplemented:
                return result
        return run_library(function, given, options)
    if kind is types.FunctionType and purity.is_traced(function):
        return functions.call(function, args, options)
    if kind is types.MethodType and purity.is_traced(function.__func__):
        return call(function.__func__, [function.__self__, *args], options)
    return _call_other(resolved(function), args, options)


def _is_fixed(value: Any) -> bool:
    return (
        not callable(value) and type(value) not in (Closure, Method) and crossing.is_concrete(value)
    )


def _call_other(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    kind, owner = type(function), getattr(function, "__self__", None)
    if kind is Unknown:
        return function
    if kind is Choice:
        return spread(function, lambda option: call(option, args, options))
    if isinstance(function, functools.partial):
        return call(function.func, [*function.args, *args], function.keywords | options)
    if kind is _CACHED:
        return remembered(function.__wrapped__, args, options)
    if kind.__module__.startswith("numba.") and hasattr(function, "py_func"):
        doubt("numba compiles it, with types of its own")
        return call(function.py_func, args, options)
    if isinstance(function, type) and not purity.is_trusted(function):
        return _instance(function, args, options)
    if (method := attributes.special(function, "__call__")) is not None:
        return call(method, [function, *args], options)
    if isinstance(function, _DESCRIPTORS) and args:
        return methods.call(args[0], function.__name__, args[1:], options)
    if isinstance(function, _BUILT_IN) and isinstance(owner, (*CONTAINERS, np.ndarray)):
        return methods.call(owner, function.__name__, args, options)
    if isinstance(function, _BUILT_IN) and function.__name__ == "__setattr__":
        return attributes.store(owner, *args)
    if (result := purity.in_place_of(function, args, options)) is not NotImplemented:
        return result
    if (result := arrays.special_call(function, args, options)) is not NotImplemented:
        return result
    return run_library(function, args, options)


def remembered(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a function under `functools.cache`, with a cache of the trace's own."""
    recording = active()
    if options or not all(map(crossing.is_concrete, args)):
        return call(function, args, options)
    names = ((type(arg), arg if type(arg) in PLAIN else id(arg)) for arg in args)
    key, tip = (remembered, id(function), *names), recording.flow.tip
    entry = recording.heap.tables.get(key)
    if entry is None or entry[1].outer is not None:  # What a closed path found held only there.
        entry = recording.heap.tables[key] = call(function, args), tip, function, args
    return entry[0]


def _instance(kind: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    recording = active()
    if issubclass(kind, BaseException):
        return Exception.__new__(kind)
    if issubclass(kind, enum.Enum):
        return tabulate(kind, *args)
    if any(base.__new__ is kind.__new__ and "_make" in vars(base) for base in kind.__mro__):
        return recording.flow.attempt(kind, *args, **options)
    made_plainly = kind.__new__ is object.__new__ and type(kind).__call__ is type.__call__
    if not made_plainly or hasattr(kind, "__del__"):
        refuse(f"making a {kind.__name__} is not traced", purity.BLACK_BOX)
    instance = recording.heap.born(object.__new__(kind))
    if kind.__init__ is not object.__init__:
        call(kind.__init__, [instance, *args], options)
    return instance


def run_library(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Call a library's function for real, if it is harmless."""
    recording = active()
    purity.require_pure(function, args, options)
    args = [_drained(resolved(arg)) for arg in args]
    values = [*args, *options.values()]
    if (unknown := next((v for v in values if type(v) is Unknown), None)) is not None:
        return unknown
    owner = getattr(function, "__self__", None)
    if all(
        map(crossing.is_concrete, values if type(owner) is types.ModuleType else [*values, owner])
    ):
        given = [crossing.lent(crossing.exported(arg)) for arg in args]
        named = {name: crossing.lent(crossing.exported(v)) for name, v in options.items()}
        return crossing.imported([recording.flow.attempt(function, *given, **named)])
    can_tabulate = not options and all(map(crossing.is_tabular, args))
    if can_tabulate and (Scalar not in map(type, args) or not purity.takes_arrays(function)):
        return tabulate(function, *args)
    try:
        return arrays.call(function, args, options)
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

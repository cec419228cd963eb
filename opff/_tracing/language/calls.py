"""Chooses how to call something: trace its code, use a stand-in, run it for real, or refuse."""

import enum
import functools
import types
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._tracing.language import functions
from opff._tracing.library import arrays, methods, purity
from opff._tracing.library.registry import STAND_INS
from opff._tracing.library.running import run_library
from opff._tracing.objects import attributes
from opff._tracing.objects.choices import resolved, spread, tabulate
from opff._tracing.objects.concrete import is_concrete, remembered
from opff._tracing.objects.heap import CONTAINERS
from opff._tracing.objects.origins import is_traced, is_trusted, special
from opff._tracing.objects.values import PLAIN, Choice, Closure, Method, Unknown
from opff._tracing.recording import BLACK_BOX, NO_OPTIONS, active, doubt, refuse

_CACHED = type(functools.cache(len))
_BUILT_IN = (types.BuiltinMethodType, types.MethodWrapperType)
_DESCRIPTORS = (types.MethodDescriptorType, types.WrapperDescriptorType)


def call(function: Any, args: Sequence[Any], options: dict[str, Any] = NO_OPTIONS) -> Any:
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
    if kind is types.FunctionType and is_traced(function):
        return functions.call(function, args, options)
    if kind is types.MethodType and is_traced(function.__func__):
        return call(function.__func__, [function.__self__, *args], options)
    return _call_other(resolved(function), args, options)


def _is_fixed(value: Any) -> bool:
    return not callable(value) and type(value) not in (Closure, Method) and is_concrete(value)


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
    if isinstance(function, type) and not is_trusted(function):
        return _instance(function, args, options)
    if (method := special(function, "__call__")) is not None:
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
        refuse(f"making a {kind.__name__} is not traced", BLACK_BOX)
    instance = recording.heap.born(object.__new__(kind))
    if kind.__init__ is not object.__init__:
        call(kind.__init__, [instance, *args], options)
    return instance

"""Tells the user's code, which is traced, from that of trusted libraries, which is run."""

import functools
import os
import sys
import types
from typing import Any

from opff._tracing.objects.values import PLAIN, UNBOUND
from opff._tracing.recording import active

_HEAP_TYPE = 512  # The flag of a class that was made at run time.
_STANDARD = os.path.dirname(os.__file__) + os.sep
NUMERICAL = ("numpy", "scipy", "pandas")


def package_of(module: Any) -> str:
    return str(module or "").partition(".")[0].lstrip("_")


@functools.lru_cache(maxsize=256)
def is_foreign(filename: str) -> bool:
    """Whether a file is part of an installed package."""
    return "-packages" + os.sep in filename


def is_trusted(kind: type) -> bool:
    """Whether a class belongs to Python or to the numerical libraries."""
    return _is_trusted(kind.__module__, kind.__name__, bool(kind.__flags__ & _HEAP_TYPE))


@functools.lru_cache(maxsize=256)
def _is_trusted(module: str, name: str, is_heap_type: bool) -> bool:
    package = package_of(module)
    if package in ("builtins", "types", "abc"):  # Also the module of a class made by exec().
        return hasattr(sys.modules[package], name) or not is_heap_type
    is_standard = package in sys.stdlib_module_names or "_" + package in sys.stdlib_module_names
    return package in NUMERICAL or is_standard or module.startswith("opff._")


def is_traced(function: Any) -> bool:
    """Whether the tracer runs a function's code itself."""
    if type(function) is not types.FunctionType:
        return False
    if package_of(function.__globals__.get("__name__")) in (*NUMERICAL, "tqdm"):
        return False
    filename = function.__code__.co_filename
    return is_foreign(filename) or not filename.startswith((_STANDARD, "<frozen"))


def of_class(kind: type, name: str, after: type | None = None) -> Any:
    """Return what a class or its bases define under a name, as it stands in their dict."""
    heap, bases = active().heap, kind.__mro__
    for base in bases[bases.index(after) + 1 :] if after else bases:
        value = heap.field(base, name, vars(base).get(name, UNBOUND))
        if value is not UNBOUND:
            return value
    return UNBOUND


def special(value: Any, name: str) -> Any:
    """Return a special method that is written in Python outside the trusted libraries, or None."""
    if type(value) in PLAIN or is_trusted(type(value)):
        return None
    method = of_class(type(value), name)
    return method if type(method) is types.FunctionType and is_traced(method) else None

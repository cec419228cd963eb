"""A digest of any Python object, functions and the data that they read included.

A pickle will not do: its bytes vary with string hashing, object identity and line numbers, and it
names an importable function without its code.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from opff._core.program import Program

LENGTH = 32  # Hexadecimal digits.
_PLAIN = (type(None), bool, int, float, complex, str, bytes)


def digest(thing: object) -> str:
    return _Walk().digest(thing)


def digest_unordered(options: Any) -> str:
    """Return a digest in which the order of keyword arguments does not count."""
    if type(options) is dict:
        options = dict(sorted(options.items(), key=lambda item: "".join(map(digest, item))))
    return digest(options)


class _Walk:
    def __init__(self) -> None:
        # Each object is kept beside its digest, so that no other can take over its id.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return _hash(repr(thing).encode())
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "cycle"
            parts = [type(thing).__name__, *map(self.digest, self._parts(thing))]
            self._seen[id(thing)] = thing, _hash(" ".join(parts).encode())
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        """Return what makes an object what it is, as simpler objects."""
        if type(thing) in (list, tuple):
            plain = all(type(item) in _PLAIN for item in thing)
            return [repr(thing)] if plain else list(thing)
        if type(thing) is dict:
            return [self.digest(key) + self.digest(value) for key, value in thing.items()]
        if isinstance(thing, set | frozenset):
            return sorted(map(self.digest, thing))
        if type(thing) in (np.ndarray, np.memmap):
            data = thing.tolist() if thing.dtype.hasobject else _hash(thing.tobytes())
            return [str(thing.dtype), thing.shape, data]
        if type(thing).__module__.startswith("scipy.sparse") and hasattr(thing, "tocoo"):
            matrix = thing.tocoo(copy=True)
            matrix.sum_duplicates()  # Mere use reorders a matrix and sets flags on it.
            return [matrix.shape, matrix.row, matrix.col, matrix.data]
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_names, thing.co_consts]
        if isinstance(thing, FunctionType):
            return _function_parts(thing)
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, type):
            return _class_parts(thing)
        return _object_parts(thing)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:LENGTH]


def _object_parts(thing: Any) -> list[Any]:
    if callable(thing) and hasattr(thing, "__wrapped__"):  # Caches, and numba's functions.
        return [thing.__wrapped__]
    if isinstance(thing, Program):  # Without what it has cached.
        return [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    if isinstance(thing, tuple):
        return list(tuple.__iter__(thing))
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # Locks, open files, pointers: only a name and attributes can be seen.
        return [getattr(thing, "__name__", None), getattr(thing, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _class_parts(kind: type) -> list[Any]:
    if is_installed(kind.__module__):
        return [kind.__qualname__]
    members = {
        name: member
        for name, member in vars(kind).items()
        if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
    }
    return [kind.__qualname__, kind.__bases__, members]


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    values = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # Not yet assigned.
            values[name] = cell.cell_contents
    defaults = [function.__defaults__, function.__kwdefaults__]
    if is_installed(function.__globals__.get("__name__")):
        return [function.__qualname__, defaults, values]
    read = _names_read(code)
    values = {name: function.__globals__[name] for name in read & function.__globals__.keys()} | {
        name: value for name, value in values.items() if name in read
    }
    for name, value in list(values.items()):
        if isinstance(value, ModuleType) and not is_installed(value.__name__):
            used = {key for each in _nested(code) for key in each.co_names} & vars(value).keys()
            values[name] = {key: vars(value)[key] for key in sorted(used)}
    return [code, defaults, dict(sorted(values.items()))]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=256)
def _names_read(code: CodeType) -> set[str]:
    """Return the outer names that code reads, other than to update them.

    A counter or a log differs from run to run, yet is no part of the problem. In `count += 1`,
    `counts[k] += 1` and `log.append(x)`, the name starts in the same column as the update.
    """
    names = set()
    for each in _nested(code):
        steps = [
            (step, step.positions and (step.positions.lineno, step.positions.col_offset))
            for step in dis.get_instructions(each)
        ]
        updates = {
            place
            for step, place in steps
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR")
            or (step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval == "append")
            if place and None not in place and step.argval not in each.co_cellvars
        }
        names |= {
            step.argval
            for step, place in steps
            if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME") and place not in updates
        }
    return names


@functools.cache
def is_installed(module: str | None) -> bool:
    """Whether a module is a library. Its code and globals are then taken as fixed."""
    if module is None or module == "__main__":
        return False
    if module.partition(".")[0] in ("opff", "_opff") or module in sys.builtin_module_names:
        return True
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return file.startswith(tuple(os.path.join(folder, "") for folder in folders))

"""Makes a copy of the user's function that sees stand-ins wherever it looks up a value.

`w[x == 1]` and `math.sin(x[0])` never give the placeholder a chance to record them. So the copy
runs the same code, but its globals, closure and defaults hold stand-ins. Nothing that another
thread can see is patched.
"""

import builtins
import functools
import math
import opcode
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from opff._tracing.effects import Effects
from opff._tracing.stand_ins import STAND_INS, Table, writable_arrays

_MOST_ITEMS = 64  # A larger container is left as it is.
_DEEPEST = 6
_ITEM_ASSIGNMENTS = {opcode.opmap.get(name) for name in ("STORE_SUBSCR", "STORE_SLICE")}
_PLAIN = (int, float, bool, str, type(None), type)


class Substitution:
    """Maps each of the user's values to its stand-in, or to itself."""

    def __init__(self, x: Any) -> None:
        self._x = x
        self._is_users = x._recording.is_users
        self._made: dict[int, tuple[Any, Any]] = {}  # The original is held, so its id stays its.
        self._scopes: dict[int, _Globals] = {}
        self._depth = 0
        self.stand_ins = STAND_INS
        self.effects = Effects()

    def __call__(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        key = id(value)
        if key in self.stand_ins:
            return self.stand_ins[key]
        if key not in self._made and self._depth < _DEEPEST:
            self._made[key] = value, value  # What refers back to it sees the original.
            self._depth += 1
            try:
                self._made[key] = value, self._stand_in(value)
            finally:
                self._depth -= 1
        return self._made[key][1] if key in self._made else value

    def callable(self, fun: Any) -> Any:
        """Return the stand-in for the function that is traced."""
        method = vars(type(fun)).get("__call__")
        return self(MethodType(method, fun) if isinstance(method, FunctionType) else fun)

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return value.view(Table)
        if value is np or value is math:
            return _Module(value, self)
        if kind is FunctionType:
            return self._function(value) if self._is_users(value.__code__.co_filename) else value
        if kind is MethodType:
            return MethodType(self(value.__func__), self(value.__self__))
        if kind is functools.partial:
            options = {name: self(each) for name, each in value.keywords.items()}
            return functools.partial(self.callable(value.func), *map(self, value.args), **options)
        if kind is list and len(value) <= _MOST_ITEMS:
            self.effects.watch_list(value)
        if kind is dict:
            return self._mapping(value, dict)
        if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_fields")):
            items = list(map(self, value)) if len(value) <= _MOST_ITEMS else value
            return value if _same(items, value) else tuple.__new__(kind, items)
        if kind.__module__.startswith("pandas") and kind.__name__ in ("Series", "DataFrame"):
            from opff._tracing import frames

            return frames.stand_in(value)
        return self._instance(value) if self._can_clone(kind) else value

    def _can_clone(self, kind: type) -> bool:
        """Whether instances are no more than the attributes that the user's code gave them."""
        if kind is SimpleNamespace:
            return True
        filename = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
        special = any("__slots__" in vars(c) and vars(c)["__slots__"] for c in kind.__mro__)
        plain = kind.__new__ is object.__new__ and kind.__dictoffset__ != 0
        return plain and not (special or hasattr(kind, "__del__")) and self._is_users(filename)

    def _instance(self, value: Any) -> Any:
        clone = type(value).__new__(type(value))  # type: ignore[call-overload]
        attributes = self._mapping(vars(value), lambda: vars(clone))
        return value if attributes is vars(value) else clone

    def _mapping(self, original: dict[Any, Any], empty: Callable[[], Any]) -> Any:
        if len(original) > _MOST_ITEMS:
            return original
        given = {key: self(value) for key, value in list(original.items())}
        copy = original
        if not _same(given.values(), original.values()):
            copy = empty()
            copy.update(given)
        self.effects.watch_mapping(original, copy)
        return copy

    def _function(self, original: FunctionType) -> FunctionType:
        operations = _operations(original.__code__)
        self._x._recording.catches |= opcode.opmap["PUSH_EXC_INFO"] in operations
        if operations & _ITEM_ASSIGNMENTS:
            self.stand_ins = STAND_INS | writable_arrays(self._x)
        copy = FunctionType(
            original.__code__,
            self._scope(original.__globals__),
            original.__name__,
            self(original.__defaults__),
            tuple(map(self._cell, original.__closure__ or ())),
        )
        copy.__kwdefaults__, copy.__dict__ = self(original.__kwdefaults__), original.__dict__
        return copy

    def _scope(self, original: dict[str, Any]) -> "_Globals":
        if id(original) not in self._scopes:
            scope = self._scopes[id(original)] = _Globals(original, self)
            self.effects.watch_mapping(original, scope)
        return self._scopes[id(original)]

    def _cell(self, original: CellType) -> CellType:
        if id(original) not in self._made:
            self._made[id(original)] = original, original
            try:
                given = self(original.cell_contents)
            except ValueError:  # It is empty.
                return original
            copy = original if given is original.cell_contents else CellType(given)
            self._made[id(original)] = original, copy
            self.effects.watch_cell(original, copy)
        return self._made[id(original)][1]


class _Globals(dict[str, Any]):
    """Holds what the function assigns, and reads all else from its module as it is needed."""

    def __init__(self, original: dict[str, Any], substitute: Substitution) -> None:
        super().__init__(
            (name, value) for name, value in list(original.items()) if name[:2] == "__"
        )
        self._original, self._substitute = original, substitute

    def __missing__(self, name: str) -> Any:
        return self._substitute(
            (self._original if name in self._original else vars(builtins))[name]
        )


class _Module(ModuleType):
    def __init__(self, original: ModuleType, substitute: Substitution) -> None:
        super().__init__(original.__name__)

        def look_up(name: str) -> Any:
            value = getattr(original, name)
            return substitute.stand_ins.get(id(value), value)

        vars(self)["__getattr__"] = look_up


def _operations(code: CodeType) -> set[int]:
    inner = (_operations(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_code[::2]).union(*inner)


def _same(these: Any, those: Any) -> bool:
    return all(a is b for a, b in zip(these, those, strict=False))

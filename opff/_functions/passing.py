"""Passes x as an array, or as a list once a function has shown that it was written for one."""

import dis
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._core.arrays import Ints

CURE = "x is a NumPy array: if the function was written for a list, begin it with x = x.tolist()"
# What NumPy says of code that suits a list, but may as well be a mistake with an array.
AMBIGUOUS = ("truth value of an array", "could not be broadcast", "delete array elements")
WATCHED_CALLS = 3


class Passing:
    """Calls fun(x, *args) during one solve.

    Two signs leave no doubt that a list is meant: an attribute that only lists have, and the sum
    of x and a list of another length, as in `x + [0]`. The call is then made again.
    """

    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None:
        self.fun, self.args = fun, args
        self.on_repeat: Callable[[], None] | None = None
        self._as_list = False
        self._watched = WATCHED_CALLS if _may_add_lists(fun, depth=2) else 0
        self.direct = not self._watched  # Whether a kernel may call `fun`, and `recover` on errors.

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"on_repeat": None}

    def __call__(self, x: Ints) -> Any:
        if self._as_list:
            return self.fun(x.tolist(), *self.args)
        argument = x.copy().view(_Watched) if self._watched else x.copy()
        self._watched = max(self._watched - 1, 0)
        self.direct = not self._watched
        try:
            return self.fun(argument, *self.args)
        except (Exception, _Concatenation) as error:
            return self.recover(error, x)

    def recover(self, error: BaseException, x: Ints) -> Any:
        """Return the value at x, where an array has caused this error; or raise it."""
        if isinstance(error, _Concatenation) or _lacks_list_method(error):
            self._as_list, self.direct = True, False
        elif _Watched.__name__ in _text(error):  # Compiled code that takes no subclass.
            self._watched = 0
        else:
            if isinstance(error, ValueError) and any(sign in _text(error) for sign in AMBIGUOUS):
                error.args = (f"{_text(error).rstrip('. ')}. {CURE}",)
            raise error
        if self.on_repeat is not None:
            self.on_repeat()
        return self(x)


class _Concatenation(BaseException):
    """No `except Exception` in the function stops it."""


class _Watched(np.ndarray):
    """An array that will not broadcast a list that it, or a slice of it, is added to."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.add and method == "__call__" and self.ndim == 1:
            lengths = [len(item) for item in inputs if _is_flat_list(item)]
            if lengths and lengths != [len(self)]:
                raise _Concatenation
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        if "where" in options:
            options["where"] = _plain(options["where"])
        return getattr(ufunc, method)(*map(_plain, inputs), **options)


def _lacks_list_method(error: BaseException) -> bool:
    if not isinstance(error, AttributeError):
        return False
    return isinstance(error.obj, np.ndarray) and hasattr(list, error.name or "")


def _is_flat_list(item: Any) -> bool:
    return isinstance(item, list) and all(map(np.isscalar, item))


def _plain(item: Any) -> Any:
    return item.view(np.ndarray) if isinstance(item, _Watched) else item


def _text(error: BaseException) -> str:
    return error.args[0] if len(error.args) == 1 and isinstance(error.args[0], str) else ""


def _may_add_lists(fun: Any, depth: int) -> bool:
    """Whether the function, or one that it names, has both a sum and a list."""
    if not isinstance(fun, types.FunctionType):
        inner = [getattr(fun, "__func__", None), getattr(fun, "func", None), type(fun).__call__]
        return any(_may_add_lists(f, depth) for f in inner if isinstance(f, types.FunctionType))
    steps = list(dis.get_instructions(fun))
    named = [fun.__globals__.get(name) for name in fun.__code__.co_names]
    named += [cell.cell_contents for cell in fun.__closure__ or () if cell != types.CellType()]
    has_list = any(step.opname == "BUILD_LIST" for step in steps)
    has_list = has_list or any(type(thing) is list and len(thing) < 3 for thing in named)
    if has_list and any(step.argrepr in ("+", "+=") for step in steps):
        return True
    helpers = [thing for thing in named if isinstance(thing, types.FunctionType)]
    return depth > 0 and any(_may_add_lists(helper, depth - 1) for helper in helpers)

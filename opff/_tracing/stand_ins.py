"""Stand-ins for what would demand numbers from a placeholder before it could step in.

On numbers, each does exactly what the original does.
"""

import builtins
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from opff._model.constants import BOOL, FLOAT, INT
from opff._model.expression import Expression, depends_on_variables, find_expression
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection

_SAME = "sin cos tan sinh cosh tanh exp exp2 expm1 log log2 log10 log1p sqrt cbrt fabs hypot fmod"
_INVERSE = "sin cos tan tan2 sinh cosh tanh"
_MATH = {name: name for name in _SAME.split()} | {"pow": "power"}  # With NumPy's names.
_MATH |= {f"a{name}": f"arc{name}" for name in _INVERSE.split()}
_OF_LISTS = "sum prod mean average var std min max amin amax ptp any all count_nonzero cumsum diff"


class Table(np.ndarray):
    """A view of the user's array that a placeholder can index, as in w[x == 1]."""

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int and depends_on_variables(key):
            return indexed(self, key)
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Table) if array.ndim else array[()]

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other) if out is None else np.dot(self, other, out)


def indexed(table: Any, key: Any) -> Any:
    """Return table[key], for a key that depends on the variables."""
    parts = key if type(key) is tuple else (key,)
    part: Any = next(part for part in parts if isinstance(part, ArrayMethods))
    return (part.values if isinstance(part, Selection) else part)._lift(table)[key]


def as_table(value: Any) -> Any:
    return value.view(Table) if type(value) is np.ndarray else value


def _conversion(original: Callable[..., Any], copies: bool) -> Callable[..., Any]:
    def convert(value: Any, dtype: Any = None, *args: Any, **options: Any) -> Any:
        if isinstance(value, Selection) and dtype is None:
            return value
        peer = find_expression(value)
        if peer is None or args or set(options) - {"copy"}:
            return as_table(original(value, dtype, *args, **options))
        array = peer._lift(value)
        return array.astype(dtype or array.dtype, copy=bool(options.get("copy", copies)))

    return convert


def _taking_lists(original: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy does not look inside a list, as in np.max([a, b]), for what could record the call."""

    def function(*args: Any, **options: Any) -> Any:
        peer = find_expression(args[0]) if args and isinstance(args[0], list | tuple) else None
        return original(*args if peer is None else (peer._lift(args[0]), *args[1:]), **options)

    return function


def _tabled(original: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **options: as_table(original(*args, **options))


def _writable(original: Callable[..., Any], x: Expression) -> Callable[..., Any]:
    """For np.zeros and its kin: return an array that expressions can be written into."""

    def create(*args: Any, **options: Any) -> Any:
        array = original(*args, **options)
        if not isinstance(array, np.ndarray) or array.dtype not in (BOOL, INT, FLOAT):
            return array
        return x._lift(np.zeros_like(array) if "empty" in original.__name__ else array)

    return create


def _math(name: str) -> Callable[..., Any]:
    original, ufunc = getattr(math, name), getattr(np, _MATH[name])

    def function(*args: Any) -> Any:
        peer: Any = find_expression(args)
        if peer is None or any(np.ndim(each) for each in args):
            return original(*args)
        peer._may_raise(f"outside its domain, math.{name}")
        numbers = [peer._lift(each).astype(float) for each in args]
        if name == "log" and len(args) == 2:
            return np.log(numbers[0]) / np.log(numbers[1])
        return functools.reduce(ufunc, numbers) if len(args) > 1 else ufunc(*numbers)

    return function


def _extreme(original: Callable[..., Any], reduce: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*args: Any, **options: Any) -> Any:
        if options or not args:
            return original(*args, **options)
        if len(args) == 1 and isinstance(args[0], ArrayMethods) and args[0].ndim == 1:
            return reduce(args[0])
        items = list(args[0]) if len(args) == 1 else args
        if not any(isinstance(item, Expression) for item in items) or any(map(np.ndim, items)):
            return original(items)
        return functools.reduce(np.maximum if original is max else np.minimum, items)

    return extreme


def _quantifier(reduce: Callable[..., Any], decisive: bool) -> Callable[..., Any]:
    def quantify(items: Iterable[Any]) -> Any:
        open_items: Any = items
        if not (isinstance(items, Expression) and items.ndim == 1):
            open_items = []
            for item in items:
                if isinstance(item, Expression) and not item.shape:
                    open_items.append(item)
                elif bool(item) is decisive:
                    return decisive
        peer: Any = find_expression(open_items)
        if peer is None:
            return not decisive
        peer._recording.python_booleans = True
        return reduce(peer._lift(open_items))

    return quantify


def _sum(items: Any, /, start: Any = 0) -> Any:
    if isinstance(items, ArrayMethods) and items.ndim and type(start) in (int, float):
        return items.sum(0) + start if start else items.sum(0)
    return builtins.sum(items, start)


def _len(value: Any) -> Any:
    return value._count([0]) if isinstance(value, Selection) else len(value)


def _fsum(items: Iterable[Any]) -> Any:
    items = list(items)
    return math.fsum(items) if find_expression(items) is None else sum(items, 0.0)


# By the id of the original, which lives as long as its module.
STAND_INS: dict[int, Any] = {
    id(np.array): _conversion(np.array, copies=True),
    id(np.asarray): _conversion(np.asarray, copies=False),
    id(np.asanyarray): _conversion(np.asanyarray, copies=False),
    id(np.ascontiguousarray): _conversion(np.ascontiguousarray, copies=False),
    id(np.arange): _tabled(np.arange),
    id(np.linspace): _tabled(np.linspace),
    id(max): _extreme(max, np.max),
    id(min): _extreme(min, np.min),
    id(any): _quantifier(np.any, decisive=True),
    id(all): _quantifier(np.all, decisive=False),
    id(sum): _sum,
    id(len): _len,
    id(math.fsum): _fsum,
    **{id(getattr(np, name)): _taking_lists(getattr(np, name)) for name in _OF_LISTS.split()},
    **{id(getattr(math, name)): _math(name) for name in _MATH},
}


def writable_arrays(x: Expression) -> dict[int, Any]:
    """Return the stand-ins for code that assigns to entries of arrays."""
    creators = np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like
    return {id(original): _writable(original, x) for original in creators}

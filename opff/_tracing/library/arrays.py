"""NumPy's functions and methods. Those that only compute go to the placeholders as they are."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from opff._model.constants import FLOAT, INT
from opff._model.numpy_api.reductions import axes_of
from opff._model.numpy_api.selection import Selection
from opff._tracing.library import statistics
from opff._tracing.library.registry import stands_for
from opff._tracing.library.running import operand, run_library
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import MAXIMUM, MINIMUM
from opff._tracing.numbers.scalar import DTYPES, NUMBERS, Scalar, lifted, placeholder_of, retyped
from opff._tracing.objects import (
    bags,
    crossing,
    frames,
    items,
    iteration,
    operators,
    positions,
    scattering,
    tallies,
    writing,
)
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.heap import root_of
from opff._tracing.objects.values import Bag, Lazy, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, refuse


def special_call(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    """Handle the calls that write to an array, and those that only their name tells apart."""
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(function, np.ufunc) and len(args) > function.nin:
        args, options = args[: function.nin], options | {"out": args[function.nin]}
    if (out := options.get("out")) is not None:
        (out,), rest = out if type(out) is tuple else (out,), {**options, "out": None}
        mask = rest.pop("where", True) if isinstance(function, np.ufunc) else True
        del rest["out"]
        result = call(function, args, rest)
        writing.put(out, ..., result if mask is True else call(np.where, [mask, result, out]))
        return out
    if isinstance(owner, np.ufunc) and name == "at":
        return _at(owner, *map(resolved, args))
    if name == "from_iterable":
        return iteration.chained(args[0])
    if name in ("_replace", "_asdict", "_make") and hasattr(owner, "_fields"):
        given = [iteration.unpacked(arg) for arg in args]
        return active().heap.born(active().flow.attempt(function, *given, **options))
    if isinstance(function, np.vectorize) and len(args) == 1 and not is_concrete(args[0]):
        return _vectorized(function, crossing.lifted_array(args[0]))
    return statistics.special_call(function, args, options)


def _vectorized(function: Any, array: Any) -> Any:
    results = [call(function.pyfunc, [entry]) for entry in _to_list(array.ravel())]
    if not function.otypes and active().mixes_types:
        refuse("np.vectorize takes its type from the first entry", "give it otypes")
    joined = crossing.lifted_array(results).reshape(array.shape)
    return joined.astype(function.otypes[0]) if function.otypes else joined


def _at(ufunc: np.ufunc, array: Any, key: Any, value: Any) -> None:
    if ufunc in (np.add, np.subtract):
        amounts = crossing.lifted_array(value)
        if scattering.takes_sums(array, getattr(amounts, "values", amounts).dtype.type(0)):
            return scattering.scatter(
                array, key, amounts if ufunc is np.add else -amounts, tallies.ADDS
            )
    array = active().heap.writable_array(array, True)
    flat = root_of(array).reshape(-1)

    def combine(place: Any, item: Any) -> None:
        writing.put(flat, place, call(ufunc, [items.get(flat, place), item]))

    for place, cond, item in scattering.writes(array, key, value):
        active().flow.under(cond, combine, place, item)


def method(owner: Any, name: str, args: Sequence[Any], options: dict[str, Any]) -> Any:
    frames.check_reduction(name, owner, default_ddof="ddof" not in options)
    if (rule := _METHODS.get(name)) is not None:
        result = rule(owner, *map(resolved, args), **options)
        if result is not NotImplemented:
            return result
    if name in ("put", "resize", "partition", "setfield", "byteswap", "itemset"):
        refuse(f"the method {name} changes an array in place", f"assign the result of np.{name}")
    if type(owner) is Scalar:
        if not hasattr(Placeholder, name):
            return run_library(getattr(int, name), [call(int, [owner]), *args], options)
        owner = placeholder_of(owner)
    if isinstance(owner, np.ndarray):
        if all(map(is_concrete, [*args, *options.values()])) and "out" not in options:
            return run_library(getattr(crossing.lent(owner), name), args, options)
        owner = crossing.lifted_array(owner)
    if "out" in options or not hasattr(type(owner), name):
        if hasattr(np, name):
            return call(getattr(np, name), [owner, *args], options)
        return Unknown(f"the array's {name}()")
    given = [operand(arg, True) for arg in args]
    named = {key: operand(value, True) for key, value in options.items()}
    return crossing.imported([getattr(owner, name)(*given, **named)])


def _to_list(array: Any) -> Any:
    if type(array) in NUMBERS:
        s = lifted(array)
        return retyped(
            s, s.dtype if s.dtype.kind == "b" else FLOAT if s.dtype.kind == "f" else INT, True
        )
    if isinstance(array, np.ndarray):
        return NotImplemented
    bag = iteration.bag_of(array)
    return iteration.plainly(Bag(list, list(map(_to_list, bag.items)), bag.conds))


def _item(array: Any, *index: Any) -> Any:
    if isinstance(array, np.ndarray) and is_concrete(index):
        return NotImplemented
    if type(array) is not Scalar and not index and array.size != 1:
        active().flow.fail(True, ValueError("can only convert an array of size 1"))
    flat = array if type(array) is Scalar or len(index) > 1 else method(array, "ravel", [], {})
    return _to_list(
        flat if type(flat) is Scalar else items.get(flat, index if index[1:] else (*index, 0)[0])
    )


def extreme(op: np.ufunc, array: Any, axis: Any = None, *args: Any, **options: Any) -> Any:
    """Return the minimum or the maximum. That of a selection fails where nothing is selected."""
    array = array if isinstance(array, np.ndarray) else crossing.exported(array, True)
    if args or options or not isinstance(array, Placeholder | Selection):
        return NotImplemented
    frames.check_reduction("min", array)
    if isinstance(array, Placeholder):
        return crossing.imported([op.reduce(array, axis)])
    axes = axes_of(array, axis)
    for each in set(axes) & array.masks.keys():
        empty = logic.compared(logic.EQUAL, iteration.selected_length(array, each), 0)
        active().flow.fail(empty, ValueError("the extreme of nothing"))
    result = op.reduce(array._filled(axes, np.inf if op is MINIMUM else -np.inf), axes)
    result = result._like(result._node, array.values.dtype)
    kept = [each for each in range(array.ndim) if each not in axes]
    masks = {kept.index(each): mask for each, mask in array.masks.items() if each in kept}
    return Selection(result, masks) if masks else crossing.imported([result])


_METHODS: dict[str, Callable[..., Any]] = {
    "tolist": _to_list,
    "item": _item,
    "fill": lambda array, value: writing.put(array, ..., value),
    "sort": lambda array, *args, **how: writing.put(array, ..., call(np.sort, [array, *args], how)),
    "min": functools.partial(extreme, MINIMUM),
    "max": functools.partial(extreme, MAXIMUM),
}
stands_for(np.min, np.amin)(_METHODS["min"])
stands_for(np.max, np.amax)(_METHODS["max"])


def _converter(copies: bool) -> Callable[..., Any]:
    def convert(
        value: Any, dtype: Any = None, *, copy: Any = None, ndmin: int = 0, **_: Any
    ) -> Any:
        if type(value) is Unknown:
            return value
        array = crossing.lifted_array(value)
        if type(array) is Selection:
            return array if dtype is None else Selection(array.values.astype(dtype), array.masks)
        array = array.reshape((1,) * (ndmin - array.ndim) + array.shape) if ndmin else array
        is_copy = bool(copies if copy is None else copy) or not isinstance(value, Placeholder)
        return crossing.imported([array.astype(dtype or array.dtype, copy=is_copy)])

    return convert


_array = stands_for(np.array)(_converter(True))
stands_for(np.asarray, np.asanyarray, np.ascontiguousarray)(_converter(False))
for _type in DTYPES.keys() - {bool, int, float}:
    stands_for(_type)(functools.partial(_array, dtype=_type))


@stands_for(np.fromiter)
def _from_iterable(iterable: Any, dtype: Any, count: Any = -1) -> Any:
    values = crossing.listed(iterable)
    is_whole = logic.compared(logic.EQUAL, count, call(len, [values]))
    if logic.either(logic.compared(logic.LESS, count, 0), is_whole) is not True:
        refuse("np.fromiter may not find just `count` items", "leave out count")
    return _array(values, dtype)


@stands_for(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(crossing.lifted_array(_array(fill_value, dtype)), shape).copy()


stands_for(np.empty, always=True)(lambda *args, **how: call(np.zeros, args, how))
stands_for(np.empty_like, always=True)(lambda *args, **how: call(np.zeros_like, args, how))


@stands_for(np.arange)
def _arange(*args: Any) -> Any:
    return crossing.exported(call(range, args), True)


@stands_for(np.copyto, always=True)
def _copy_to(target: Any, source: Any, where: Any = True) -> None:
    writing.put(target, ..., source if where is True else call(np.where, [where, source, target]))


@stands_for(np.fill_diagonal, always=True)
def _fill_diagonal(array: Any, value: Any) -> None:
    writing.put(array, (np.arange(min(array.shape)),) * array.ndim, value)


@stands_for(np.put, always=True)
def _put(array: Any, key: Any, value: Any) -> None:
    writing.put(array if array.ndim == 1 else refuse("np.put needs a flat array"), key, value)


@stands_for(np.median)
def _median(array: Any, axis: int | None = None) -> Any:
    if type(array) in (Bag, Lazy, Selection):
        ordered = call(sorted, [array])
        size = bags.length(iteration.bag_of(ordered))
        ends = (operators.binary("sub", size, 1), size)
        middle = [items.get(ordered, operators.binary("floordiv", end, 2)) for end in ends]
        return operators.binary("truediv", operators.binary("add", *middle), np.float64(2))
    rows = np.sort(crossing.lifted_array(array), axis)
    size = rows.shape[axis or 0]
    return crossing.imported([rows.take([(size - 1) // 2, size // 2], axis or 0).mean(axis or 0)])


def _packing(function: Any) -> None:
    """Register a function that needs the entries of a flat selection side by side."""

    @stands_for(function)
    def packed(array: Any, *args: Any, **options: Any) -> Any:
        if type(array) not in (Bag, Selection) or args or options:
            return NotImplemented
        bag = positions.packed(
            iteration.bag_of(call(sorted, [array]) if function is np.sort else array)
        )
        values = crossing.lifted_array(tuple(bag.items))
        values = values if function is np.sort else function(values)
        return crossing.exported(
            Bag(list, list(iteration.pulled(values)), bag.conds[-len(values) :]), True
        )


for _function in (np.diff, np.cumsum, np.sort):
    _packing(_function)

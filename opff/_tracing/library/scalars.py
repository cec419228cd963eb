"""Python's conversions, `math`, `operator`, and the functions that inspect an object."""

import copy
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model.constants import FLOAT, INT
from opff._model.methods import ArrayMethods
from opff._tracing.library import text
from opff._tracing.library.registry import stands_for
from opff._tracing.numbers import functions, logic
from opff._tracing.numbers.logic import compared, either, negated
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    fixed,
    lifted,
    number_of,
    python_bool,
    retyped,
)
from opff._tracing.objects import (
    attributes,
    conditions,
    crossing,
    items,
    iteration,
    operators,
    writing,
)
from opff._tracing.objects.choices import resolved, spread
from opff._tracing.objects.concrete import is_tabular, remembered
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.heap import CONTAINERS, DICTS, is_plain
from opff._tracing.objects.tables import number_in
from opff._tracing.objects.values import UNBOUND, Bag, Choice, Closure, Keyed, Lazy, Text, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, doubt, refuse

_SAME = "sin cos tan sinh cosh tanh exp exp2 expm1 log2 log10 log1p sqrt cbrt fabs degrees radians"
_MATH = {name: name for name in f"{_SAME} hypot fmod copysign".split()} | {"pow": "power"}
_MATH |= {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}


def _numeric(*originals: Any) -> Callable[[Callable[..., Any]], Any]:
    """Register a stand-in whose first argument is one number."""

    def register(stand_in: Callable[..., Any]) -> Any:
        def convert(value: Any, *args: Any, **options: Any) -> Any:
            value = number_in(value)
            if isinstance(value, Placeholder) and value.size == 1:
                value = number_of(value.reshape(()))
            if type(value) is Choice:
                return spread(value, lambda option: call(originals[0], [option, *args], options))
            if type(value) is Text and originals[0] is int:
                return text.as_integer(value, *args, **options)
            if type(value) not in NUMBERS:
                return NotImplemented
            return stand_in(lifted(value), *args, **options)

        return stands_for(*originals)(convert)

    return register


_numeric(int)(functions.integer)
_numeric(operator.index)(lambda s: functions.integer(s) if s.dtype.kind != "f" else NotImplemented)
_numeric(float)(lambda s: retyped(s, FLOAT, True))
_numeric(math.isfinite)(lambda s: python_bool(functions.is_finite(s)))
for _name, _ufunc in {"floor": np.floor, "ceil": np.ceil, "trunc": np.trunc}.items():
    _numeric(getattr(math, _name))(functools.partial(functions.integer, rounding=_ufunc))
for _name in ("isnan", "isinf"):
    _numeric(getattr(math, _name))(
        functools.partial(functions.applied, getattr(np, _name), py=True)
    )


@stands_for(round)
def _round(value: Any, ndigits: Any = None) -> Any:
    if type(value) is not Scalar:
        return NotImplemented
    if ndigits is None:
        return functions.integer(value, np.rint)
    if value.py is not False and value.dtype.kind == "f":
        doubt("Python rounds to decimals in a way of its own")
    return functions.applied(lambda a: np.round(a, ndigits), value, py=value.py)


def _math(function: Callable[..., Any], *args: Any) -> Any:
    """Where NumPy's function is not finite, though its arguments are, Python's raises."""
    args = tuple(map(number_in, args))
    if not set(map(type, args)) <= NUMBERS:
        return NotImplemented
    numbers = [lifted(retyped(arg, FLOAT, False)) for arg in args]
    result = lifted(functions.applied(function, *numbers, py=True))
    if function in (np.sqrt, np.log, np.log2, np.log10):
        outside = compared(logic.LESS if function is np.sqrt else logic.AT_MOST, args[0], 0)
        active().flow.fail(outside, ValueError("math domain error"))
        result.nan = result.nan and numbers[0].nan
    elif (finite := functions.is_finite(result)) is not True:
        given = logic.all_of([functions.is_finite(number) for number in numbers])
        kind = OverflowError if function in (np.exp, np.expm1, np.sinh, np.cosh) else ValueError
        active().flow.fail(logic.both(given, negated(finite)), kind("math range error"))
    return result


for _name, _other in _MATH.items():
    stands_for(getattr(math, _name))(functools.partial(_math, getattr(np, _other)))


@stands_for(math.log)
def _log(*args: Any) -> Any:
    logs = [_math(np.log, arg) for arg in args]
    return logs[0] if len(logs) == 1 else operators.binary("truediv", *logs)


@stands_for(math.hypot)
def _hypot(*args: Any) -> Any:
    return _math(np.sqrt, call(sum, [[operators.binary("mul", a, a) for a in args]]))


@stands_for(math.dist)
def _dist(p: Any, q: Any) -> Any:
    if is_tabular(p) and is_tabular(q) and Choice in (type(p), type(q)):
        return NotImplemented
    pairs = zip(iteration.unpacked(p), iteration.unpacked(q), strict=True)
    return _hypot(*(operators.binary("sub", a, b) for a, b in pairs))


@stands_for(math.isclose)
def _isclose(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    size = call(max, [operators.unary("abs", a), operators.unary("abs", b)])
    gap = operators.unary("abs", operators.binary("sub", a, b))
    close = compared(logic.AT_MOST, gap, operators.binary("mul", rel_tol, size))
    close = either(close, compared(logic.AT_MOST, gap, abs_tol))
    if (finite := functions.is_finite(lifted(gap))) is not True:
        close = either(logic.both(finite, close), compared(logic.EQUAL, a, b))
    return python_bool(close)


stands_for(bool, operator.truth)(lambda value: python_bool(truth(value)))
stands_for(operator.not_)(lambda value: python_bool(negated(truth(value))))
stands_for(operator.contains)(lambda a, b: python_bool(conditions.contains(a, b)))
stands_for(operator.getitem, always=True)(items.get)
stands_for(operator.setitem, always=True)(writing.put)
stands_for(abs)(functools.partial(operators.unary, "abs"))
stands_for(pow)(
    lambda a, b, mod=None: operators.binary("pow", a, b) if mod is None else NotImplemented
)
stands_for(divmod)(lambda a, b: (operators.binary("floordiv", a, b), operators.binary("mod", a, b)))
stands_for(slice, always=True)(slice)
stands_for(super, always=True)(super)
stands_for(print, always=True, settles=False)(lambda *args, **options: None)
stands_for(id, hash)(lambda value: Unknown("an id or a hash"))
for _name in functions.UNARY:
    stands_for(getattr(operator, _name))(functools.partial(operators.unary, _name))
for _name, _function in operators.FUNCTIONS.items():
    stands_for(_function, always=True)(functools.partial(operators.binary, _name))
    if hasattr(operator, "i" + _name):
        stands_for(getattr(operator, "i" + _name), always=True)(
            functools.partial(operators.in_place, _name)
        )


def _getter(get: Callable[[Any, Any], Any]) -> Callable[..., Closure]:
    def make(*keys: Any) -> Closure:
        def getter(value: Any) -> Any:
            return get(value, keys[0]) if len(keys) == 1 else tuple(get(value, k) for k in keys)

        return Closure.of(getter)

    return make


stands_for(operator.itemgetter, always=True)(_getter(items.get))
stands_for(operator.attrgetter, always=True)(
    _getter(lambda value, name: functools.reduce(attributes.get, name.split("."), value))
)


@stands_for(functools.partial, always=True)
def _partial(function: Any, *first: Any, **named: Any) -> Closure:
    return Closure(
        "partial", lambda args, options: call(function, [*first, *args], named | options)
    )


@stands_for(functools.lru_cache, functools.cache, always=True)
def _cached(function: Any = None, **_: Any) -> Closure:
    if type(function) is not Closure and not callable(function):
        return Closure.of(_cached)
    return Closure("cached", lambda args, options: remembered(function, args, options))


def specimens(value: Any) -> list[Any]:
    """Return real objects, one of each type that a value may have."""
    kind = type(value)
    if kind is Scalar:
        pys = [value.py] if type(value.py) is bool else [True, False]
        mixed = value.dtype.kind == "f" and active().mixes_types
        return [fixed(0.0, dtype, py) for dtype in [value.dtype, *[INT] * mixed] for py in pys]
    if isinstance(value, ArrayMethods):
        return [np.zeros(0)]
    if kind in (Bag, Keyed):
        return [value.kind()]
    if kind is Unknown:
        value._needs_value()
    return [{Closure: specimens, Lazy: iter(()), Text: ""}.get(kind, value)]


def _inspecting(original: Callable[..., Any]) -> None:
    @stands_for(original, always=True, settles=False)
    def inspect(value: Any, *args: Any) -> Any:
        if type(value) is Choice:
            return spread(value, lambda option: inspect(resolved(option), *args))
        first, *others = (active().flow.attempt(original, each, *args) for each in specimens(value))
        if any(other != first for other in others):
            refuse("the type of this number depends on x", "convert it with float() first")
        return first


for _function in (isinstance, type, callable, np.isscalar, np.iterable):
    _inspecting(_function)


@stands_for(hasattr, always=True, settles=False)
def _hasattr(owner: Any, name: str) -> Any:
    if type(owner) is Scalar or isinstance(owner, ArrayMethods | Bag | Keyed):
        return hasattr(specimens(owner)[0], name)
    return python_bool(negated(conditions.identical(attributes.find(owner, name), UNBOUND)))


@stands_for(getattr, always=True, settles=False)
def _getattr(owner: Any, name: Any, *default: Any) -> Any:
    if type(name) is Choice:
        return spread(name, lambda option: _getattr(owner, option, *default))
    absent = default and not truth(_hasattr(owner, name))
    return default[0] if absent else attributes.get(owner, name)


stands_for(setattr, always=True)(attributes.put)
stands_for(object.__setattr__, always=True)(attributes.store)
stands_for(vars, always=True)(attributes.fields_of)


def _copied(value: Any, memo: dict[int, Any] | None) -> Any:
    """Return copy.copy(value), or with a memo copy.deepcopy(value)."""
    heap, value = active().heap, resolved(value)
    kind = type(value)
    if is_plain(value) or (memo is not None and id(value) in memo):
        return value if is_plain(value) else memo[id(value)]  # type: ignore[index]
    if kind is Choice:
        return spread(value, lambda option: _copied(option, memo))
    inner = (lambda item: item) if memo is None else functools.partial(_copied, memo=memo)
    if isinstance(value, np.ndarray | Placeholder) or kind in CONTAINERS:
        twin = value.copy()
        cells = twin.items if kind is Bag else twin.slots if kind is Keyed else twin
        if isinstance(cells, (list, *DICTS)):
            for key in range(len(cells)) if isinstance(cells, list) else cells:
                cells[key] = inner(cells[key])
    elif isinstance(value, tuple):
        twin = tuple.__new__(kind, map(inner, value))
    elif kind.__new__ is object.__new__ and hasattr(value, "__dict__"):
        twin = object.__new__(kind)
        vars(twin).update({name: inner(v) for name, v in attributes.fields_of(value).items()})
    else:
        twin = copy.deepcopy(crossing.exported(value))
    if memo is not None:
        memo[id(value)] = twin
    return heap.born(twin)


stands_for(copy.copy, always=True)(lambda value: _copied(value, None))
stands_for(copy.deepcopy, always=True)(lambda value: _copied(value, {}))

"""Python's arithmetic and comparisons, on any values."""

import operator
from collections import deque
from typing import Any

import numpy as np

from opff._model.constants import BOOL, is_sparse
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers import functions, logic
from opff._tracing.numbers.logic import COMPARISONS, both
from opff._tracing.numbers.scalar import NUMBERS, Scalar, core, is_python, retyped
from opff._tracing.objects import combining, crossing, writing
from opff._tracing.objects.choices import are_tables, resolved, spread, tabulate, varies
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.crossing import is_pandas, values_of
from opff._tracing.objects.heap import DICTS, is_plain, root_of
from opff._tracing.objects.origins import special
from opff._tracing.objects.values import MESSAGE, PLAIN, SIMPLE, Bag, Choice, Keyed, Method, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, refuse

FUNCTIONS = {
    name: getattr(operator, f"__{name}__") for name in [*functions.BINARY, "matmul", *COMPARISONS]
}
_REFLECTED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
_ARRAYS = (np.ndarray, ArrayMethods)
_IN_PLACE = {
    (list, "add"): "extend",
    (deque, "add"): "extend",
    (set, "or"): "update",
    (set, "sub"): "difference_update",
    (set, "and"): "intersection_update",
    (dict, "or"): "update",
}


def binary(name: str, a: Any, b: Any) -> Any:
    """Return a + b for the name "add", and so on; comparisons too."""
    first, second = type(a), type(b)
    if first in NUMBERS and second in NUMBERS:
        if first is not Scalar and second is not Scalar:
            return active().flow.attempt(FUNCTIONS[name], a, b)
        if name in COMPARISONS:
            return _compared(name, a, b)
        return functions.BINARY[name](a, b)
    a, b = resolved(a), resolved(b)
    if first is not type(a) or second is not type(b):
        return binary(name, a, b)
    if first is Unknown or second is Unknown:
        return a if first is Unknown else b
    if first is Choice or second is Choice:
        return _on_choices(name, a, b)
    reflected = _REFLECTED.get(name, "r" + name)
    for own, other, method in ((a, b, name), (b, a, reflected)):
        if (function := special(own, f"__{method}__")) is not None:
            result = call(function, [own, other])
            if result is not NotImplemented:
                return result
    if first is str and name == "mod" and not is_concrete(b):
        return MESSAGE
    if not (_is_array(a) or _is_array(b)):
        result = combining.binary(name, a, b)
        if result is not NotImplemented:
            return result
    if is_concrete(a) and is_concrete(b):
        a, b = crossing.exported(a), crossing.exported(b)
        return crossing.imported([active().flow.attempt(FUNCTIONS[name], a, b)])
    if _is_array(a) or _is_array(b):
        return _on_arrays(name, a, b)
    if name in ("eq", "ne") and (first in PLAIN or second in PLAIN):
        return name == "ne"  # A number is no string, and not None.
    if (a is None or b is None) and Scalar in (first, second):
        active().flow.fail(True, TypeError("arithmetic on None"))
    if {first, second} <= SIMPLE or varies(a) or varies(b):
        return tabulate(FUNCTIONS[name], a, b)
    refuse(f"the operator {name} is not traced on a {first.__name__} and a {second.__name__}")


def _is_array(value: Any) -> bool:
    return isinstance(value, _ARRAYS) or is_pandas(value) or is_sparse(value)


def _compared(name: str, a: Any, b: Any) -> Any:
    s = core(a) if type(core(a)) is Scalar else core(b)
    if type(s) is Scalar and s.table is not None and are_tables(a, b):
        return tabulate(FUNCTIONS[name], a, b)
    py = both(is_python(a), is_python(b))
    return retyped(logic.compared(COMPARISONS[name], a, b), BOOL, py)


def _on_arrays(name: str, a: Any, b: Any) -> Any:
    for array, other in ((a, b), (b, a)) if name == "add" else ():
        is_x = isinstance(array, Placeholder) and array.ndim == 1 and root_of(array) is active().x
        if is_x and type(other) is list and len(other) != len(array):
            active().wants_list |= set(map(type, other)) <= NUMBERS
            refuse("x + a list of another length", "start with x = x.tolist()")
    a, b = (crossing.exported(values_of(v), True) for v in (a, b))
    if name != "matmul" and (type(a) is Selection) != (type(b) is Selection):
        chosen, other = (a, b) if type(a) is Selection else (b, a)
        lengths = (1,) * (chosen.ndim - np.ndim(other)) + np.shape(other)
        if len(lengths) == chosen.ndim and all(lengths[axis] == 1 for axis in chosen.masks):
            a, b = (v.values if v is chosen else v for v in (a, b))  # As in rows - rows.mean(0).
            return Selection(FUNCTIONS[name](a, b), chosen.masks)
    return crossing.imported([FUNCTIONS[name](a, b)])


def _on_choices(name: str, a: Any, b: Any) -> Any:
    if any(type(v) is Choice and crossing.rows_of(v) is not None for v in (a, b)):
        return _on_arrays(name, a, b)
    if is_tabular(a) and is_tabular(b) and Scalar not in (type(a), type(b)):
        return tabulate(FUNCTIONS[name], a, b)
    if type(a) is Choice:
        return spread(a, lambda option: binary(name, option, b))
    return spread(b, lambda option: binary(name, a, option))


def in_place(name: str, a: Any, b: Any) -> Any:
    """Return what `a += b` assigns, for the name "add", and change `a` if Python would."""
    if type(a) in NUMBERS:
        return binary(name, a, b)
    now = resolved(a)
    kind = type(now)
    if kind is Choice and not is_plain(now):
        spread(now, lambda option: in_place(name, option, b))
        if all(type(resolved(o)) in (list, set, Bag) or _is_array(o) for o in now.options):
            return a
        refuse("this changes in place something that a branch chose")
    if isinstance(now, np.ndarray | Placeholder):
        result = binary(name, now, b)
        if type(result) is not Unknown and not _fits(result, now):
            active().flow.fail(True, TypeError("the result does not fit the array"))
        writing.put(now, ..., result)
        return a
    real: Any = now.kind if kind is Bag else kind
    method = _IN_PLACE.get((real, name))
    if method is not None:
        call(Method(now, method), [b])
        return a
    if (function := special(now, f"__i{name}__")) is not None:
        return call(function, [now, b])
    if real in (list, set, deque, Keyed, *DICTS) or is_pandas(now):
        active().heap.entangle(result := binary(name, now, b))
        active().heap.replace(now, result)
        if active().flow.path(active().heap.birth(now)) is not True:
            refuse(f"this changes a {real.__name__} in place under a condition on x")
        return a
    return binary(name, now, b)


def _fits(result: Any, array: Any) -> bool:
    return result.shape == array.shape and np.can_cast(result.dtype, array.dtype, "same_kind")


def unary(name: str, value: Any) -> Any:
    value = resolved(value)
    kind = type(value)
    if kind is Scalar:
        return functions.UNARY[name](value)
    if kind is Unknown:
        return value
    if kind is Choice and crossing.rows_of(value) is None:
        return spread(value, lambda option: unary(name, option))
    if (method := special(value, f"__{name}__")) is not None:
        return call(method, [value])
    function, given = getattr(operator, name), crossing.exported(value)
    if is_concrete(value):
        return crossing.imported([active().flow.attempt(function, given)])
    return crossing.imported([function(given)])

"""Python's operators, on any values."""

import functools
import operator
from collections import deque
from typing import Any

import numpy as np

from opff._model.constants import BOOL, is_sparse
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.language import calls
from opff._tracing.library import containers, frames
from opff._tracing.numbers import functions, logic
from opff._tracing.numbers.arithmetic import choose
from opff._tracing.numbers.logic import Condition, both, condition_of, known, negated
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    core,
    hidden_condition,
    is_python,
    lifted,
    number_of,
    retyped,
)
from opff._tracing.objects import attributes, bags, crossing, dicts, iteration, writing
from opff._tracing.objects.choices import are_tables, resolved, spread, tabulate, varies
from opff._tracing.objects.heap import DICTS, is_plain, root_of
from opff._tracing.objects.values import (
    PLAIN,
    SIMPLE,
    UNBOUND,
    Bag,
    Choice,
    Closure,
    Keyed,
    Lazy,
    Method,
    Text,
    Unknown,
)
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, refuse

COMPARISONS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
COMPARISONS |= {"eq": np.equal, "ne": np.not_equal}
FUNCTIONS = {
    name: getattr(operator, f"__{name}__") for name in [*functions.BINARY, "matmul", *COMPARISONS]
}
_REFLECTED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
_ARRAYS = (np.ndarray, ArrayMethods)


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
        if (function := attributes.special(own, f"__{method}__")) is not None:
            result = calls.call(function, [own, other])
            if result is not NotImplemented:
                return result
    if first is str and name == "mod" and not crossing.is_concrete(b):
        return Unknown("text with a value in it")
    if not (_is_array(a) or _is_array(b)):
        result = containers.binary(name, a, b)
        if result is not NotImplemented:
            return result
    if crossing.is_concrete(a) and crossing.is_concrete(b):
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
    return isinstance(value, _ARRAYS) or frames.is_pandas(value) or is_sparse(value)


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
    a, b = (crossing.exported(frames.values_of(v), True) for v in (a, b))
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
    if crossing.is_tabular(a) and crossing.is_tabular(b) and Scalar not in (type(a), type(b)):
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
    method = containers.IN_PLACE.get((real, name))
    if method is not None:
        calls.call(Method(now, method), [b])
        return a
    if (function := attributes.special(now, f"__i{name}__")) is not None:
        return calls.call(function, [now, b])
    if real in (list, set, deque, Keyed, *DICTS) or frames.is_pandas(now):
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
    if (method := attributes.special(value, f"__{name}__")) is not None:
        return calls.call(method, [value])
    function, given = getattr(operator, name), crossing.exported(value)
    if crossing.is_concrete(value):
        return crossing.imported([active().flow.attempt(function, given)])
    return crossing.imported([function(given)])


def truth(value: Any) -> Condition:
    """Return whether a value is true, on this path."""
    if value is True or value is False:
        return value
    if type(value) is Scalar:
        return known(condition_of(value))
    value = resolved(value)
    kind = type(value)
    if kind is Scalar:
        return truth(value)
    if kind is Unknown:
        return hidden_condition()
    if kind is Choice:
        if crossing.is_tabular(value):
            return truth(tabulate(bool, value))
        return truth(spread(value, lambda option: retyped(truth(option), BOOL, True)))
    if kind is Bag or kind is Keyed:
        return logic.compared(logic.MORE, bags.length(iteration.bag_of(value)), 0)
    if kind in (Lazy, Closure, Method):
        return kind is not Lazy or not value.reusable or truth(iteration.collected(value))
    if isinstance(value, ArrayMethods):
        if kind is Selection or value.size != 1:
            refuse("an array has no truth value", "use .any(), .all() or len()")
        return truth(number_of(value.reshape(())))
    for name in ("__bool__", "__len__"):
        if (method := attributes.special(value, name)) is not None:
            return truth(calls.call(method, [value]))
    return active().flow.attempt(bool, value)


def equal(a: Any, b: Any) -> Condition:
    """Return whether two values are equal, as a condition that holds on any path."""
    if type(a) in NUMBERS and type(b) in NUMBERS:
        return logic.comparison(logic.EQUAL, a, b)
    if a is b:
        return True
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and logic.all_of(list(map(equal, a, b)))
    result = binary("eq", a, b)
    return condition_of(result) if type(result) in NUMBERS else truth(result)


def precedes(a: Any, b: Any, or_equal: bool = False) -> Condition:
    """Return whether one sequence sorts before another."""
    result: Condition = len(a) <= len(b) if or_equal else len(a) < len(b)
    for p, q in reversed(list(zip(a, b, strict=False))):
        if (same := equal(p, q)) is not True:
            result = choose(same, result, truth(binary("lt", p, q)))
    return result


def identical(a: Any, b: Any) -> Condition:
    a, b = resolved(a, False), resolved(b, False)
    for own, other in ((a, b), (b, a)):
        if type(own) is Unknown and own is not UNBOUND:
            return hidden_condition()
        if type(own) is Choice:
            if crossing.is_tabular(own) and type(other) is not Scalar:
                return truth(tabulate(operator.is_, own, other))
            return truth(spread(own, functools.partial(_is, other)))
    for own, other in ((a, b), (b, a)):
        if type(own) is Scalar and type(other) in NUMBERS:
            if type(other) is not bool:
                refuse("`is` on numbers depends on how Python stores them", "use ==")
            matches = condition_of(own) if other else negated(condition_of(own))
            return own.dtype is BOOL and known(both(lifted(own).py, matches))
    return a is b


def _is(a: Any, b: Any) -> Any:
    return retyped(identical(a, b), BOOL, True)


def contains(container: Any, value: Any) -> Condition:
    """Return whether `value in container`."""
    container, value = resolved(container, False), resolved(value)
    kind = type(container)
    if kind is Unknown or type(value) is Unknown:
        return hidden_condition()
    if kind is Keyed or kind in DICTS:
        return dicts.contains(container, value)
    container = resolved(container)
    if (method := attributes.special(container, "__contains__")) is not None:
        return truth(calls.call(method, [container, value]))
    if kind is set and not container and varies(value) and active().heap.birth(container):
        container, kind = active().heap.replace(container, Bag(set)), Bag  # About to be filled.
    hashed = kind in (set, frozenset, str, range) or frames.is_pandas(container)
    if crossing.is_tabular(value) and (
        hashed or (kind is not Lazy and crossing.is_tabular(container))
    ):
        return truth(tabulate(operator.contains, container, value))
    if kind is Choice:
        return truth(spread(container, lambda o: retyped(contains(o, value), BOOL, True)))
    if kind is range and container.step == 1 and type(value) is Scalar and value.dtype.kind == "i":
        above = logic.compared(logic.AT_LEAST, value, container.start)
        return both(above, logic.compared(logic.LESS, value, container.stop))
    if isinstance(container, np.ndarray | Placeholder) and container.ndim != 1:
        container = container.reshape(-1)
    if kind is Text and isinstance(value, str | Text):
        starts = range(len(container) - len(value) + 1)
        return logic.any_of([equal(container[k : k + len(value)], tuple(value)) for k in starts])
    return bags.contains(iteration.bag_of(container), value)

"""Truth, `is` and `in`, on any values."""

import functools
import operator
from typing import Any

import numpy as np

from opff._model.constants import BOOL
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import Condition, both, condition_of, known, negated
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    hidden_condition,
    lifted,
    number_of,
    python_bool,
)
from opff._tracing.objects import bags, dicts, iteration
from opff._tracing.objects.choices import resolved, spread, tabulate, varies
from opff._tracing.objects.concrete import is_tabular
from opff._tracing.objects.crossing import is_pandas
from opff._tracing.objects.equality import equal
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.origins import special
from opff._tracing.objects.values import (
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
from opff._tracing.recording import active, call, refuse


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
        if is_tabular(value):
            return truth(tabulate(bool, value))
        return truth(spread(value, lambda option: python_bool(truth(option))))
    if kind is Bag or kind is Keyed:
        return logic.compared(logic.MORE, bags.length(iteration.bag_of(value)), 0)
    if kind in (Lazy, Closure, Method):
        return kind is not Lazy or not value.reusable or truth(iteration.collected(value))
    if isinstance(value, ArrayMethods):
        if kind is Selection or value.size != 1:
            refuse("an array has no truth value", "use .any(), .all() or len()")
        return truth(number_of(value.reshape(())))
    for name in ("__bool__", "__len__"):
        if (method := special(value, name)) is not None:
            return truth(call(method, [value]))
    return active().flow.attempt(bool, value)


def identical(a: Any, b: Any) -> Condition:
    a, b = resolved(a, False), resolved(b, False)
    for own, other in ((a, b), (b, a)):
        if type(own) is Unknown and own is not UNBOUND:
            return hidden_condition()
        if type(own) is Choice:
            if is_tabular(own) and type(other) is not Scalar:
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
    return python_bool(identical(a, b))


def contains(container: Any, value: Any) -> Condition:
    """Return whether `value in container`."""
    container, value = resolved(container, False), resolved(value)
    kind = type(container)
    if kind is Unknown or type(value) is Unknown:
        return hidden_condition()
    if kind is Keyed or kind in DICTS:
        return dicts.contains(container, value)
    container = resolved(container)
    if (method := special(container, "__contains__")) is not None:
        return truth(call(method, [container, value]))
    if kind is set and not container and varies(value) and active().heap.birth(container):
        container, kind = active().heap.replace(container, Bag(set)), Bag  # About to be filled.
    hashed = kind in (set, frozenset, str, range) or is_pandas(container)
    if is_tabular(value) and (hashed or (kind is not Lazy and is_tabular(container))):
        return truth(tabulate(operator.contains, container, value))
    if kind is Choice:
        return truth(spread(container, lambda o: python_bool(contains(o, value))))
    if kind is range and container.step == 1 and type(value) is Scalar and value.dtype.kind == "i":
        above = logic.compared(logic.AT_LEAST, value, container.start)
        return both(above, logic.compared(logic.LESS, value, container.stop))
    if isinstance(container, np.ndarray | Placeholder) and container.ndim != 1:
        container = container.reshape(-1)
    if kind is Text and isinstance(value, str | Text):
        starts = range(len(container) - len(value) + 1)
        return logic.any_of([equal(container[k : k + len(value)], tuple(value)) for k in starts])
    return bags.contains(iteration.bag_of(container), value)

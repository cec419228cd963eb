"""Equality and order of the items of containers, which may be containers themselves."""

import operator
from typing import Any

from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import choose
from opff._tracing.numbers.logic import Condition, condition_of, known
from opff._tracing.numbers.scalar import NUMBERS
from opff._tracing.recording import call


def equal(a: Any, b: Any) -> Condition:
    """Return whether two values are equal, as a condition that holds on any path."""
    if type(a) in NUMBERS and type(b) in NUMBERS:
        return logic.comparison(logic.EQUAL, a, b)
    if a is b:
        return True
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and logic.all_of(list(map(equal, a, b)))
    return _holds(operator.eq, a, b)


def precedes(a: Any, b: Any, or_equal: bool = False) -> Condition:
    """Return whether one sequence sorts before another."""
    result: Condition = len(a) <= len(b) if or_equal else len(a) < len(b)
    for p, q in reversed(list(zip(a, b, strict=False))):
        if (same := equal(p, q)) is not True:
            result = choose(same, result, known(_holds(operator.lt, p, q)))
    return result


def _holds(relation: Any, a: Any, b: Any) -> Condition:
    result = call(relation, [a, b])
    return condition_of(result if type(result) in NUMBERS else call(bool, [result]))

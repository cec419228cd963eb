"""The operators of lists, tuples, sets and strings."""

import operator
from collections.abc import Callable
from typing import Any

from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import all_of, both, either, negated
from opff._tracing.numbers.scalar import python_bool
from opff._tracing.objects import bags, conditions, iteration, positions, strings
from opff._tracing.objects.choices import resolved, varies
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.equality import equal, precedes
from opff._tracing.objects.values import MESSAGE, Bag, Keyed, Lazy, Text
from opff._tracing.recording import active, call


def kind_of(value: Any) -> type:
    kind = value.kind if type(value) in (Bag, Keyed) else type(value)
    if kind is Lazy and value.reusable:
        return set  # The keys of a dict.
    families = ((set, frozenset), (dict,), (list,), (tuple,))
    return next((family[0] for family in families if issubclass(kind, family)), kind)


def members(owner: Any, other: Any, wanted: bool) -> list[Any]:
    """Return for each item of one collection whether it is in another, or whether it is not."""
    other = resolved(other)
    if not (type(other) in (set, frozenset) or type(other) is Bag):
        other = iteration.collected(other, set)
    found = [conditions.contains(other, item) for item in iteration.bag_of(owner).items]
    return found if wanted else list(map(negated, found))


def _filtered(wanted: bool) -> Callable[..., Any]:
    def rule(owner: Any, *others: Any) -> Any:
        result = iteration.bag_of(owner).copy(set)
        for other in others:
            result.conds = list(map(both, result.conds, members(result, other, wanted)))
        return active().heap.born(result)

    return rule


def union(owner: Any, *others: Any) -> Any:
    result = iteration.bag_of(owner).copy(set)
    for other in others:
        result.extend(iteration.collected(other, set), True)
    return active().heap.born(result)


intersection, difference = _filtered(True), _filtered(False)


def symmetric_difference(a: Any, b: Any) -> Any:
    return union(difference(a, b), difference(b, a))


_OF_SETS: dict[str, Any] = {
    "or": union,
    "and": intersection,
    "sub": difference,
    "xor": symmetric_difference,
}


def is_subset(owner: Any, other: Any, wanted: bool = True) -> Any:
    pairs = zip(iteration.bag_of(owner).conds, members(owner, other, wanted), strict=True)
    return python_bool(all_of([either(negated(cond), found) for cond, found in pairs]))


def binary(name: str, a: Any, b: Any) -> Any:
    """Return an operator's result on containers, or NotImplemented if a library may compute it."""
    first, second, heap = kind_of(a), kind_of(b), active().heap
    are_real = not {type(a), type(b)} & {Bag, Keyed, Lazy}
    if Text in (type(a), type(b)):
        if name in ("eq", "ne") and {type(a), type(b)} <= {Text, str}:
            same = equal(tuple(a), tuple(b))
            return python_bool(same if name == "eq" else negated(same))
        return strings.joined("", [a, b]) if name == "add" else MESSAGE
    if name == "mul" and {first, second} & {list, tuple} and are_real:
        if not (varies(a) if second is list else varies(b) if first is list else False):
            return heap.born(active().flow.attempt(operator.mul, a, b))
        row, count = (a, b) if first is list else (b, a)
        turns = call(range, [count])
        return heap.born(Bag(list, row * len(turns.conds), [c for c in turns.conds for _ in row]))
    if first is not second or first not in (list, tuple, set):
        return NotImplemented
    if name == "add" and first is not set:
        if are_real:
            return heap.born(a + b)
        result = iteration.bag_of(a).copy(first)
        result.extend(iteration.bag_of(b), True)
        return heap.born(result)
    if are_real and is_concrete(a) and is_concrete(b):
        return NotImplemented
    if name in _OF_SETS and first is set:
        return _OF_SETS[name](a, b)
    return python_bool(_compare(name, a, b)) if name in logic.COMPARISONS else NotImplemented


def _compare(name: str, a: Any, b: Any) -> Any:
    if name in ("gt", "ge"):
        return _compare("lt" if name == "gt" else "le", b, a)
    if name == "ne":
        return negated(_compare("eq", a, b))
    if kind_of(a) is set:
        within = truth(is_subset(a, b))
        around = True if name == "le" else truth(is_subset(b, a))
        return both(within, negated(around) if name == "lt" else around)
    if name != "eq":
        return precedes(iteration.unpacked(a), iteration.unpacked(b), name == "le")
    these, those = (positions.packed(v) if type(v) is Bag else iteration.bag_of(v) for v in (a, b))
    rows = zip(these.conds, these.items, those.items, strict=False)
    same = [either(negated(cond), equal(p, q)) for cond, p, q in rows]
    return all_of([logic.comparison(logic.EQUAL, bags.length(these), bags.length(those)), *same])

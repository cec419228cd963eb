"""Counting and membership in collections whose items, or whose length, depend on x."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import tally
from opff._model.constants import FLOAT, INT
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import plus
from opff._tracing.numbers.logic import Condition, any_of, both, comparison, condition_of, negated
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    core,
    is_python,
    number_of,
    placeholder_of,
    retyped,
    stacked,
)
from opff._tracing.objects import choices
from opff._tracing.objects.choices import choice_of, varies
from opff._tracing.objects.equality import equal
from opff._tracing.objects.tables import Table
from opff._tracing.objects.values import PLAIN, Bag, Choice, Keyed
from opff._tracing.recording import active, refuse

_MOST_LABELS = 100_000
_MOST_VALUES = 500
_FEW = 8  # More numbers than this are compared as an array.


def total(terms: Sequence[Any]) -> Any:
    result: Any = 0
    for term in terms:
        result = plus(result, term)
    return result


def binned(labels: Sequence[Any], weights: Sequence[Any], bins: int) -> list[Any]:
    """Return the total weight of each label from 0 up to `bins`."""
    active().afford(bins)
    keys, worth = stacked(labels), stacked(weights)
    node = graph.make(graph.CALL, (keys._node, worth._node), (tally, {"bins": bins}), (bins,))
    totals = keys._like(node, FLOAT if worth.dtype.kind == "f" else INT)
    pys = [True] * bins  # A total is a Python number until one of NumPy's is added to it.
    if any(is_python(weight) is not True for weight in weights):
        of_numpy = [retyped(negated(is_python(weight)), INT, True) for weight in weights]
        pys = [comparison(logic.EQUAL, count, 0) for count in binned(labels, of_numpy, bins)]
    return [retyped(number_of(totals._entry(k)), totals.dtype, py) for k, py in enumerate(pys)]


def labelled(items: Sequence[Any], book: dict[Any, int]) -> list[Any]:
    """Return each item's number in a book of all the values that they can take, which grows."""
    scalars = [core(item) for item in items if type(item) is Scalar]
    if scalars and all(s.dtype.kind == "i" for s in scalars):
        lo, hi = min(s.lo for s in scalars), max(s.hi for s in scalars)
        if hi - lo <= 4 * len(items):
            kind = int if next(i for i in items if type(i) is Scalar).py is True else np.int64
            for value in range(int(lo), int(hi) + 1):  # In order, so that each is its own label.
                book.setdefault(kind(value), len(book))
    tables: dict[int, tuple[Any, Table]] = {}
    labels = []
    for item in map(choice_of, items):
        if type(item) is not Choice:
            labels.append(book.setdefault(item, len(book)))
            continue
        if id(item.options) not in tables:
            places = [book.setdefault(option, len(book)) for option in item.options]
            tables[id(item.options)] = item, Table(places)
        labels.append(tables[id(item.options)][1].at(item.index))
        if len(book) > _MOST_LABELS:
            refuse("these items have too many possible values to count", "give x tighter bounds")
    return labels


def counts(bag: Bag) -> dict[Any, Any]:
    """Return how often each possible item is in a bag. Only what is new is counted."""
    first, before = bag.counted
    if first < len(bag.items):
        book = {item: k for k, item in enumerate(before)}
        labels = labelled(bag.items[first:], book)
        weights = [retyped(cond, INT, True) for cond in bag.conds[first:]]
        totals = [*before.values(), *[0] * (len(book) - len(before))]
        if loose := [k for k, label in enumerate(labels) if type(label) is Scalar]:
            more = binned([labels[k] for k in loose], [weights[k] for k in loose], len(book))
            totals = list(map(plus, totals, more))
        for label, weight in zip(labels, weights, strict=True):
            if type(label) is not Scalar:
                totals[label] = plus(totals[label], weight)
        bag.counted = len(bag.items), dict(zip(book, totals, strict=True))
    return bag.counted[1]


def listed(bag: Bag) -> Bag:
    """Return a bag that has each item of a set only once."""
    if bag.kind is not set:
        return bag
    if "listed" not in bag.memo:
        found = bag.memo["listed"] = Bag(list)
        found.shuffled = True
        for item, count in counts(bag).items():
            found.put(item, comparison(logic.MORE, count, 0))
    return bag.memo["listed"]


def length(bag: Bag) -> Any:
    if "length" not in bag.memo:
        bag.memo["length"] = total([retyped(cond, INT, True) for cond in listed(bag).conds])
    return bag.memo["length"]


def matches(bag: Bag, value: Any) -> list[Condition]:
    """Return, for each item, whether it is there and equals the value."""
    active().afford(len(bag.items))
    if type(value) is Scalar and len(bag.items) > _FEW and set(map(type, bag.items)) <= NUMBERS:
        same = [condition_of(number_of(e)) for e in stacked(bag.items) == placeholder_of(value)]
    else:
        same = [equal(item, value) for item in bag.items]
    return list(map(both, bag.conds, same))


def count(bag: Bag, value: Any) -> Any:
    earlier, hits = _occurrences(bag, value)
    return total([earlier, *(retyped(hit, INT, True) for hit in hits)])


def contains(bag: Bag, value: Any) -> Condition:
    if bag.asked is not None and core(bag.asked[0]) is core(value):
        return logic.known(bag.asked[1])
    if bag.items and core(bag.items[-1]) is core(value) and logic.known(bag.conds[-1]) is True:
        return True
    earlier, hits = _occurrences(bag, value)
    bag.asked = value, any_of([comparison(logic.MORE, earlier, 0), *hits])
    return logic.known(bag.asked[1])


def _occurrences(bag: Bag, value: Any) -> tuple[Any, list[Condition]]:
    """Return how often a value is among the items that are counted, and where among the others.

    A bag that grows between questions is counted in stages, which keeps the graph linear.
    """
    if not _is_label(value):
        return 0, matches(bag, value)
    first, before = bag.counted
    new = bag.items[first:]
    is_due = len(new) > max(_FEW, len(before) // 4) or (bag.memo.get("asked") and len(new) > 1)
    if is_due and all(map(_is_label, new)):
        counts(bag)
    bag.memo["asked"], (first, before) = True, bag.counted
    earlier = choices.tabulate(dict.get, before, value, 0) if before else 0
    return earlier, matches(Bag(list, bag.items[first:], bag.conds[first:]), value)


def _is_label(item: Any) -> bool:
    """Whether an item has few enough possible values to give each a count."""
    if type(item) is Scalar:
        return item.dtype.kind != "f" and item.hi - item.lo <= _MOST_VALUES
    if type(item) is Choice:
        return len(item.options) <= _MOST_VALUES and set(map(type, item.options)) <= PLAIN
    return type(item) in PLAIN or (type(item) is tuple and set(map(type, item)) <= PLAIN)


def is_absent(bag: Bag, value: Any) -> bool:
    """Whether this path has asked for the value, and found that it is not there."""
    asked = bag.asked
    return asked is not None and core(asked[0]) is core(value) and logic.known(asked[1]) is False


def include(bag: Bag, item: Any, cond: Condition) -> None:
    """Add to a set. Whether the item was there already does not matter."""
    if is_absent(bag, item):
        rest = logic.without(cond, negated(bag.asked[1]))  # type: ignore[index]
        cond = cond if rest is None else rest
    bag.put(item, cond)


def fixed_keys(keys: Bag) -> dict[Any, None] | None:
    if "fixed" not in keys.memo:
        fixed = all(cond is True for cond in keys.conds) and not any(map(varies, keys.items))
        keys.memo["fixed"] = dict.fromkeys(keys.items) if fixed and keys.items else None
    return keys.memo["fixed"]


def keys_of(mapping: Keyed) -> Bag:
    """Return the keys, in order if none depends on x."""
    fixed = fixed_keys(mapping.keys)
    return mapping.keys if fixed is None else Bag(list, list(fixed))

"""Counting and searching in collections whose items, or whose length, depend on x."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import tally
from opff._model.constants import FLOAT, INT
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import MINIMUM, plus, subtract, where
from opff._tracing.numbers.logic import Condition, any_of, both, comparison, condition_of, negated
from opff._tracing.numbers.scalar import (
    INF,
    NUMBERS,
    Scalar,
    core,
    dtype_of,
    is_python,
    lifted,
    number_of,
    placeholder_of,
    retyped,
    stacked,
    unsure_condition,
)
from opff._tracing.objects import choices, operators
from opff._tracing.objects.choices import Table, choice_of
from opff._tracing.objects.merging import merged
from opff._tracing.objects.values import PLAIN, Bag, Choice
from opff._tracing.recording import active, doubt, refuse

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


def places(ranks: Sequence[Any], numbers: Sequence[Any], size: int) -> list[Scalar]:
    """Return the number that has each rank, of some numbers below `size`."""
    found = binned(ranks, numbers, size) if size else []
    return [Scalar(lifted(each).node, INT, True, 0.0, size - 1.0) for each in found]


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
        equal = [condition_of(number_of(e)) for e in stacked(bag.items) == placeholder_of(value)]
    else:
        equal = [operators.equal(item, value) for item in bag.items]
    return list(map(both, bag.conds, equal))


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


def check_order(bag: Bag) -> None:
    if bag.shuffled:
        doubt("it relies on the order of a set or a dict")


def ranks(bag: Bag) -> list[Any]:
    """Return how many items come before each."""
    check_order(bag)
    if "ranks" not in bag.memo:
        found: list[Any] = [0]
        for cond in bag.conds[:-1]:
            found.append(plus(found[-1], retyped(cond, INT, True)))
        bag.memo["ranks"] = found[: len(bag.conds)]
    return bag.memo["ranks"]


def packed(bag: Bag) -> Bag:
    """Return the same items in a bag whose gaps are all at the end."""
    bag = listed(bag)
    if "packed" not in bag.memo:
        size = len(bag.items)
        weights = [where(cond, k, 0) for k, cond in enumerate(bag.conds)]
        table = Table(bag.items)
        within = places(ranks(bag), weights, size)
        conds = [comparison(logic.MORE, length(bag), k) for k in range(size)]
        bag.memo["packed"] = Bag(bag.kind, [table.at(place) for place in within], conds)
        bag.memo["packed"].memo.update(packed=bag.memo["packed"], length=length(bag))
    return bag.memo["packed"]


def item_at(bag: Bag, key: Any) -> Any:
    flow, size = active().flow, length(bag)
    outside = logic.either(
        logic.compared(logic.AT_LEAST, key, size),
        logic.compared(logic.AT_MOST, size, subtract(-1, key) if type(key) is Scalar else -1 - key),
    )
    flow.fail(outside, IndexError("list index out of range"))
    if type(key) is not Scalar and key in (0, -1):
        check_order(bag)
        pairs = list(zip(bag.conds, bag.items, strict=True))[:: 1 if key else -1]
        value = pairs[0][1]
        for cond, item in pairs[1:]:
            value = merged(cond, item, value)
        return value
    items = packed(bag).items
    key = where(logic.compared(logic.LESS, key, 0), plus(key, size), key)
    key = choices.clipped(key, 0, len(items) - 1) if type(key) is Scalar else key
    return choices.tabulate(operator.getitem, items, key)


def sliced(bag: Bag, key: slice) -> Bag:
    """Return bag[start:stop], or bag[::-1]."""
    result = bag.copy()
    if key.step is not None and not (type(key.step) is int and key.step == 1):
        if type(key.step) is not int or key.step != -1 or not key.start is key.stop is None:
            refuse("a slice with a step, of a length that depends on x")
        result.items.reverse()
        result.conds.reverse()
    for end, op in ((key.start, logic.AT_LEAST), (key.stop, logic.LESS)):
        if end is not None:
            end = where(logic.compared(logic.LESS, end, 0), plus(end, length(bag)), end)
            inside = [comparison(op, rank, end) for rank in ranks(bag)]
            result.conds = list(map(both, result.conds, inside))
    kept = [k for k, cond in enumerate(result.conds) if cond is not False]
    result.items, result.conds = [result.items[k] for k in kept], [result.conds[k] for k in kept]
    return result


def index(bag: Bag, value: Any) -> Any:
    """Return where a value first is."""
    if _is_order(bag) and type(value) in NUMBERS and dtype_of(value).kind == "i":
        if "inverse" not in bag.memo:
            size = len(bag.items)
            bag.memo["inverse"] = dict(enumerate(places(bag.items, range(size), size)))
        return choices.tabulate(_place_in, bag.memo["inverse"], value)
    hits = matches(bag, value)
    active().flow.fail(negated(any_of(hits)), ValueError("it is not in the list"))
    return least(ranks(bag), hits, MINIMUM, fill=len(hits) - 1)


def _place_in(inverse: dict[int, Any], value: Any) -> Any:
    if value not in inverse:
        raise ValueError("it is not in the list")
    return inverse[value]


def are_distinct(items: Sequence[Any]) -> bool:
    """Whether these are different variables of a permutation."""
    recording = active()
    nodes = [item.node for item in items if type(item) is Scalar]
    found = {
        n.data for n in nodes if n.kind == graph.TAKE and n.operands[0].kind == graph.VARIABLES
    }
    return recording.is_order and len(found) == len(items)


def _is_order(bag: Bag) -> bool:
    whole = len(bag.items) == active().x._owner.count and all(c is True for c in bag.conds)
    return whole and are_distinct(bag.items)


def least(
    numbers: Sequence[Any], conds: Sequence[Condition], op: np.ufunc, fill: Any = None
) -> Any:
    """Return the minimum or the maximum of the numbers whose conditions hold, as one node."""
    values = stacked(numbers)
    dtype, pys = values.dtype, [is_python(number) for number in numbers]
    if any(cond is not True for cond in conds):
        empty = fill if fill is not None else INF if op is MINIMUM else -INF
        values = np.where(stacked(conds), values, empty)
    s = lifted(number_of(op.reduce(values)))
    active().mixes_types |= len({dtype_of(number).kind for number in numbers}) > 1
    py = pys[0] if all(each is pys[0] for each in pys) else unsure_condition()
    return Scalar(s.node, dtype, py, s.lo, s.hi)

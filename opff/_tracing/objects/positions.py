"""Where the items are in a collection whose items, or whose length, depend on x."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.constants import INT
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import MINIMUM, plus, subtract, where
from opff._tracing.numbers.logic import Condition, any_of, both, comparison, negated
from opff._tracing.numbers.scalar import (
    INF,
    NUMBERS,
    Scalar,
    dtype_of,
    is_python,
    lifted,
    number_of,
    retyped,
    stacked,
    unsure_condition,
)
from opff._tracing.objects import choices
from opff._tracing.objects.bags import binned, length, listed, matches
from opff._tracing.objects.merging import merged
from opff._tracing.objects.tables import Table
from opff._tracing.objects.values import Bag
from opff._tracing.recording import active, doubt, refuse

ORDER = "it relies on the order of a set or a dict"


def places(ranks: Sequence[Any], numbers: Sequence[Any], size: int) -> list[Scalar]:
    """Return the number that has each rank, of some numbers below `size`."""
    found = binned(ranks, numbers, size) if size else []
    return [Scalar(lifted(each).node, INT, True, 0.0, size - 1.0) for each in found]


def check_order(bag: Bag) -> None:
    if bag.shuffled:
        doubt(ORDER)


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

"""Loops over anything. The body runs once for each possible item, where that item is there."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from opff._model.constants import INT
from opff._model.numpy_api.selection import Selection
from opff._tracing.flow import Exit
from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import condition_of, on_path
from opff._tracing.numbers.scalar import Scalar, number_of, retyped
from opff._tracing.objects import bags, positions
from opff._tracing.objects.choices import live, resolved, spread, tabulate
from opff._tracing.objects.concrete import is_concrete
from opff._tracing.objects.heap import DICTS
from opff._tracing.objects.origins import special
from opff._tracing.objects.tables import ANY
from opff._tracing.objects.values import Bag, Choice, Keyed, Lazy, Unknown
from opff._tracing.placeholder import Placeholder
from opff._tracing.recording import active, call, doubt, refuse, serial

Body = Callable[[Any], Any]

_SIZED = frozenset([list, tuple, set, frozenset, dict, str, range, np.ndarray])
_SPENT = Unknown("an iterator that has been used")


def each(value: Any, body: Body, ordered: bool = True) -> None:
    """Call the body on each item. Unless `ordered`, the order of the items does not matter."""
    recording, value = active(), resolved(value)
    kind = type(value)
    if kind is Lazy:
        if not value.reusable:
            _spend(value)
        value.push(body, ordered)
    elif kind is Choice and not _are_sized(value):
        spread(value, lambda option: each(option, body, ordered))
    elif kind in (Bag, Keyed, Selection, Choice):
        bag = bags.listed(bag_of(value))
        note_walk(bag, ordered)
        conds = bag.conds
        for cond, item in zip(conds, bag.items, strict=True):
            if bag.conds is not conds:
                doubt("it removes items from a list during a loop over it")
            recording.step()
            recording.flow.under(cond, body, item)
    elif (method := special(value, "__iter__")) is not None:
        each(call(method, [value]), body, ordered)
    else:
        tip = recording.flow.tip
        try:
            for item in pulled(value):
                recording.step()
                body(item)
        finally:
            if recording.flow.tip is not tip and hasattr(value, "__next__"):
                _spend(value)


def _spend(iterator: Any) -> None:
    active().heap.shadows[id(iterator)] = iterator, _SPENT


def note_walk(bag: Bag, ordered: bool) -> None:
    """Note a walk over a bag. If that is shuffled, so is a list that the walk fills."""
    active().shuffles += bag.shuffled
    if ordered:
        positions.check_order(bag)


def once(bag: Bag) -> Lazy:
    """Return an iterator over a bag. As Python's, it serves only once."""
    iterator = Lazy(lambda body, ordered: each(bag, body, ordered))
    iterator.bag = bag
    return iterator


def pulled(value: Any) -> Iterator[Any]:
    """Return an iterator over a current value whose length does not depend on x."""
    recording, kind = active(), type(value)
    if kind is list or (isinstance(value, np.ndarray) and value.ndim == 1):
        return _live(value)
    if isinstance(value, Placeholder):
        return map(number_of, value) if value.ndim == 1 else iter(value)
    if kind is Scalar:
        recording.flow.fail(True, TypeError("a number is not iterable"))
    if kind in DICTS:
        return iter(list(value))
    if hasattr(value, "__next__"):
        birth = recording.heap.birth(value)
        if not birth or recording.flow.path(birth) is not True:
            refuse("this advances an iterator that outlasts it", "loop over a list")
    elif special(value, "__getitem__") is not None:
        refuse("this object has no __iter__")
    return recording.flow.attempt(iter, value)


def _live(sequence: Any) -> Iterator[Any]:
    """Yield each item as it is when its turn comes: the loop may write to the sequence."""
    current, k = active().heap.current, 0
    while True:
        sequence = current(sequence)
        if type(sequence) is Bag:
            refuse(
                "a list's length changes under a condition during a loop over it",
                "loop over a copy",
            )
        if k >= len(sequence):
            return
        item = sequence[k]
        yield number_of(item) if isinstance(item, Placeholder) and not item.shape else on_path(item)
        k += 1


def has_fixed_length(value: Any) -> bool:
    is_symbolic = type(value) in (Lazy, Bag, Keyed, Selection, Choice)
    return not is_symbolic and special(value, "__iter__") is None


def _are_sized(choice: Choice) -> bool:
    current = active().heap.current
    return all(type(current(choice.options[k])) in _SIZED for k in live(choice))


def _nth(sized: Any, k: int) -> Any:
    if type(sized) not in _SIZED or k >= len(sized):
        return ANY
    return list(sized)[k] if type(sized) in (set, frozenset, dict) else sized[k]


def _size(sized: Any) -> Any:
    return len(sized) if type(sized) in _SIZED else ANY


def bag_of(value: Any) -> Bag:
    """Return the items of anything iterable. The bag is not to be changed."""
    recording, value = active(), resolved(value)
    kind = type(value)
    if kind is Bag:
        return value
    if kind is Keyed:
        return bags.keys_of(value)
    if kind is Choice and _are_sized(value):
        size = tabulate(_size, value)
        most = int(size.hi) if type(size) is Scalar else size
        items = [tabulate(_nth, value, k) for k in range(most)]
        return Bag(list, items, [logic.comparison(logic.MORE, size, k) for k in range(most)])
    if kind is Selection:
        return _of_selection(value)
    if kind in (list, tuple) or isinstance(value, Placeholder):  # So that its counts are kept.
        key = Bag, id(value)
        if key not in recording.heap.tables:
            items = list(value if kind in (list, tuple) else pulled(value))
            recording.heap.remember(key, Bag(list, items), [value])
        return recording.heap.tables[key][0]
    return collected(value)


def _of_selection(selection: Selection) -> Bag:
    values, masks = selection.values, dict(selection.masks)
    mask = masks.pop(0, None)
    items = list(pulled(values))
    if masks:
        items = [Selection(row, {axis - 1: m for axis, m in masks.items()}) for row in items]
    if mask is None:
        return Bag(list, items)
    tables, key = active().heap.tables, (Selection, mask._node)
    if key not in tables:
        tables[key] = [condition_of(entry) for entry in pulled(mask)]
    if (Bag, id(selection)) not in tables:
        bag = Bag(list, items, tables[key])
        bag.shuffled = active().has_shuffled_arrays
        bag.memo["length"] = selected_length(selection, 0)
        tables[Bag, id(selection)] = bag, selection
    return tables[Bag, id(selection)][0]


def selected_length(selection: Selection, axis: int) -> Any:
    """Return the length of an axis, as the same scalar for all that one mask selects."""
    if (mask := selection.masks.get(axis)) is None:
        return selection.values.shape[axis]
    tables, key = active().heap.tables, (len, mask._node)
    if key not in tables:
        tables[key] = retyped(number_of(mask.sum()), INT, True)
    return tables[key]


def collected(value: Any, kind: type = list) -> Bag:
    """Return a new bag with the items of anything iterable."""
    recording, value = active(), resolved(value)
    if type(value) is Lazy and value.bag is not None:
        _spend(value)
        value = value.bag
    if type(value) is Bag and (kind is set or value.kind is not set):
        return value.copy(kind)
    bag, flow, birth, shuffles = Bag(kind), recording.flow, serial(), recording.shuffles
    block = flow.run(True, each, value, lambda item: bag.put(item, flow.path(birth)), False)
    flow.settle(block)
    bag.shuffled |= recording.shuffles > shuffles
    return bag


def plainly(bag: Bag) -> Any:
    """Return a new bag as a real list, tuple or set, if nothing about it depends on x."""
    fixed = all(cond is True for cond in bag.conds)
    if fixed and bag.kind is set:
        fixed = all(map(is_concrete, bag.items))
    elif bag.shuffled:
        fixed = False
    made = active().flow.attempt(bag.kind, bag.items) if fixed else bag
    return active().heap.born(made)


def unpacked(value: Any, count: int | None = None) -> list[Any]:
    """Return the items, which must be a fixed number: `count`, if that is given."""
    value = resolved(value)
    if type(value) is tuple:
        items = list(value)
    elif type(value) is Unknown and count is not None:
        return [value] * count
    else:
        bag = bags.listed(bag_of(value))
        if any(cond is not True for cond in bag.conds):
            if count is None:
                refuse("how many items this unpacks depends on x")
            wrong = logic.compared(logic.UNEQUAL, bags.length(bag), count)
            active().flow.fail(wrong, ValueError("wrong number of values to unpack"))
            return positions.packed(bag).items[:count]
        positions.check_order(bag)
        items = list(bag.items)
    if count is not None and len(items) != count:
        active().flow.fail(True, ValueError(f"{len(items)} values cannot be unpacked to {count}"))
    return items


def destructured(value: Any, count: int, star: int | None) -> Any:
    """Return the values for so many targets, of which the one at `star` takes all that is left."""
    if star is None:
        return value if type(value) is tuple and len(value) == count else unpacked(value, count)
    items = unpacked(value)
    if (end := len(items) - (count - 1 - star)) < star:
        active().flow.fail(True, ValueError("not enough values to unpack"))
    return [*items[:star], active().heap.born(items[star:end]), *items[end:]]


def search(value: Any, test: Callable[[Any], Any], ordered: bool = True) -> list[Exit]:
    """Walk items until one passes a test. Return each that may be the first, as an exit."""
    flow, target = active().flow, object()
    block = flow.run(True, each, value, lambda item: flow.leave(target, test(item), item), ordered)
    return flow.settle(block, target)


def chained(iterables: Any) -> Lazy:
    def push(body: Body, ordered: bool) -> None:
        each(iterables, lambda iterable: each(iterable, body, ordered), ordered)

    return Lazy(push)

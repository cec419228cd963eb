"""The methods of lists, tuples, sets and dicts."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from opff._tracing.numbers.logic import any_of, both, either, negated
from opff._tracing.objects import (
    bags,
    combining,
    crossing,
    dicts,
    items,
    iteration,
    operators,
    positions,
    writing,
)
from opff._tracing.objects.choices import resolved, tabulate, varies
from opff._tracing.objects.combining import kind_of
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.values import Bag, Closure, Keyed
from opff._tracing.recording import active, call, refuse

# These compare no items, so the real method will do even where the items depend on x.
_MOVING = "append appendleft pop popleft popitem insert clear reverse rotate"
_CHANGING = {
    *_MOVING.split(),
    *("extend", "extendleft", "remove", "sort", "add", "discard", "update", "subtract"),
    *("setdefault", "move_to_end", "__delitem__", "__iadd__", "__ior__"),
}


def method(owner: Any, name: str, args: list[Any], options: dict[str, Any]) -> Any:
    recording, kind = active(), kind_of(owner)
    heap, changes = recording.heap, name in _CHANGING or name.endswith("_update")
    cond = recording.flow.path(birth := heap.birth(owner))
    is_real = type(owner) not in (Bag, Keyed)
    if kind is dict and name in _OF_DICTS and (type(owner), name) != (Counter, "update"):
        return _OF_DICTS[name](owner, *args, **options)
    if name == "copy":
        return heap.born(owner.copy())
    if changes:
        heap.stored(tuple(args), birth)
    moves = kind in (list, deque) and name in _MOVING.split()
    moves = moves and not (name in ("pop", "insert", "rotate") and args and varies(args[0]))
    if is_real and (cond is True or not changes) and not options.get("key"):
        if moves or all(map(is_concrete, [owner if kind is not set else 0, *args])):
            target = heap.writable(owner) if changes else owner
            given = args if moves else map(crossing.exported, args)
            result = [recording.flow.attempt(getattr(target, name), *given, **options)]
            return result[0] if moves else crossing.imported(result)
        if not changes and is_concrete(owner) and all(map(is_tabular, args)):
            return tabulate(getattr(type(owner), name), owner, *args)
    if (rule := _RULES.get((kind, name))) is None:
        refuse(f"{kind.__name__}.{name} is not traced here, where it depends on x")
    return rule(owner, *args, **options)


def _grown(owner: Any, more: Bag) -> None:
    """Add items to a list or a set, on this path."""
    recording = active()
    heap, cond = recording.heap, recording.flow.path(recording.heap.birth(owner))
    if (
        type(owner) in (list, deque)
        and all(c is True for c in [cond, *more.conds])
        and not more.shuffled
    ):
        heap.writable(owner).extend(more.items)
    elif kind_of(owner) is set and len(more.items) == 1:
        bags.include(_as_bag(owner), more.items[0], both(cond, more.conds[0]))
    else:
        _as_bag(owner).extend(more, cond)


def _as_bag(owner: Any) -> Bag:
    heap = active().heap
    if type(owner) is Bag:
        return heap.writable(owner)
    if getattr(owner, "maxlen", None) is not None:
        refuse("what this adds to a deque with a maxlen depends on x", "use a list and a slice")
    return heap.replace(owner, Bag(set if kind_of(owner) is set else list, list(owner)))


def _kept(owner: Any, keeps: list[Any]) -> None:
    """Drop items, on this path."""
    recording = active()
    elsewhere, bag = negated(recording.flow.path(recording.heap.birth(owner))), _as_bag(owner)
    bag.conds = [both(c, either(elsewhere, keep)) for c, keep in zip(bag.conds, keeps, strict=True)]
    bag.memo, bag.asked, bag.counted = {}, None, (0, {})


def _remove(owner: Any, value: Any, must: bool = True) -> None:
    bag, is_set = iteration.bag_of(owner), kind_of(owner) is set
    hits = bags.matches(bag, value)
    if must:
        active().flow.fail(negated(any_of(hits)), (KeyError if is_set else ValueError)("absent"))
    if not is_set and not (is_concrete(tuple(bag.items)) and len(set(bag.items)) == len(hits)):
        earlier: Any = False
        for k, hit in enumerate(hits):
            hits[k], earlier = both(negated(earlier), hit), either(earlier, hit)
    _kept(owner, list(map(negated, hits)))


def _rearrange(owner: Any, result: Any) -> None:
    result = resolved(result)
    if type(result) is list and type(owner) is list:
        return writing.overwrite(owner, result)
    if active().flow.path(active().heap.birth(owner)) is not True:
        refuse("a list whose length depends on x is reordered under a condition", "use sorted()")
    active().heap.replace(owner, result)


def _count_up(counter: Any, source: Any) -> None:
    def count(key: Any) -> None:
        if not dicts.add(resolved(counter, False), key, 1):
            writing.put(counter, key, operators.binary("add", items.get(counter, key), 1))

    if isinstance(source, dict | Keyed):
        refuse("Counter.update with a dict is not traced where it depends on x")
    iteration.each(source, count, False)


def _most_common(counter: Any, count: Any = None) -> Any:
    second = Closure.of(lambda pair: items.get(pair, 1))
    return items.get(
        call(sorted, [dicts.view(counter, "items")], {"key": second, "reverse": True}),
        slice(count),
    )


def _update(owner: Any, *args: Any, **more: Any) -> None:
    if type(owner) is Keyed and owner.kind is Counter:
        return _count_up(owner, *args)
    writing.update(owner, *args, **more)


_OF_DICTS: dict[str, Callable[..., Any]] = {
    "get": dicts.get_or,
    "setdefault": dicts.setdefault,
    "update": _update,
    **{name: lambda d, name=name: dicts.view(d, name) for name in ("keys", "values", "items")},
}
_RULES: dict[tuple[type, str], Callable[..., Any]] = {
    (list, "append"): lambda owner, item: _grown(owner, Bag(list, [item])),
    (list, "extend"): lambda owner, more: _grown(owner, iteration.collected(more)),
    (list, "remove"): _remove,
    (list, "clear"): lambda owner: _kept(owner, [False] * len(iteration.bag_of(owner).items)),
    (list, "sort"): lambda owner, **how: _rearrange(owner, call(sorted, [owner], how)),
    (list, "reverse"): lambda owner: _rearrange(owner, items.get(owner, slice(None, None, -1))),
    (set, "add"): lambda owner, item: _grown(owner, Bag(set, [item])),
    (set, "update"): lambda owner, *more: _grown(owner, combining.union((), *more)),
    (set, "remove"): _remove,
    (set, "discard"): lambda owner, value: _remove(owner, value, False),
    (set, "union"): combining.union,
    (set, "intersection"): combining.intersection,
    (set, "difference"): combining.difference,
    (set, "symmetric_difference"): combining.symmetric_difference,
    (set, "intersection_update"): lambda owner, other: _kept(
        owner, combining.members(owner, other, True)
    ),
    (set, "difference_update"): lambda owner, other: _kept(
        owner, combining.members(owner, other, False)
    ),
    (set, "issubset"): combining.is_subset,
    (set, "issuperset"): lambda owner, other: combining.is_subset(
        iteration.collected(other, set), owner
    ),
    (set, "isdisjoint"): lambda owner, other: combining.is_subset(owner, other, False),
    (dict, "update"): _count_up,
    (dict, "most_common"): _most_common,
    (dict, "total"): lambda counter: call(sum, [dicts.view(counter, "values")]),
}
_RULES[set, "clear"], _RULES[deque, "extend"] = _RULES[list, "clear"], _RULES[list, "extend"]
for _sequence in (list, tuple, deque):
    _RULES[_sequence, "count"] = lambda owner, value: bags.count(iteration.bag_of(owner), value)
    _RULES[_sequence, "index"] = lambda owner, value: positions.index(
        iteration.bag_of(owner), value
    )

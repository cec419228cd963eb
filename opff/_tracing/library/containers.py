"""The methods and operators of lists, tuples, sets and dicts."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from opff._model.constants import BOOL
from opff._tracing.language import calls
from opff._tracing.library import text
from opff._tracing.numbers import logic
from opff._tracing.numbers.logic import all_of, any_of, both, either, negated
from opff._tracing.numbers.scalar import retyped
from opff._tracing.objects import bags, crossing, dicts, items, iteration, operators, writing
from opff._tracing.objects.choices import resolved, tabulate, varies
from opff._tracing.objects.values import Bag, Closure, Keyed, Lazy, Text
from opff._tracing.recording import active, refuse

IN_PLACE = {
    (list, "add"): "extend",
    (deque, "add"): "extend",
    (set, "or"): "update",
    (set, "sub"): "difference_update",
    (set, "and"): "intersection_update",
    (dict, "or"): "update",
}
_MOVING = (
    "append appendleft pop popleft popitem insert clear reverse rotate"  # They compare nothing.
)
_CHANGING = {
    *_MOVING.split(),
    *("extend", "extendleft", "remove", "sort", "add", "discard", "update", "subtract"),
    *("setdefault", "move_to_end", "__delitem__", "__iadd__", "__ior__"),
}
_OF_SETS = {
    "or": "union",
    "and": "intersection",
    "sub": "difference",
    "xor": "symmetric_difference",
}


def _kind(value: Any) -> type:
    kind = value.kind if type(value) in (Bag, Keyed) else type(value)
    if kind is Lazy and value.reusable:
        return set  # The keys of a dict.
    families = ((set, frozenset), (dict,), (list,), (tuple,))
    return next((family[0] for family in families if issubclass(kind, family)), kind)


def method(owner: Any, name: str, args: list[Any], options: dict[str, Any]) -> Any:
    recording, kind = active(), _kind(owner)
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
        if moves or all(map(crossing.is_concrete, [owner if kind is not set else 0, *args])):
            target = heap.writable(owner) if changes else owner
            given = args if moves else map(crossing.exported, args)
            result = [recording.flow.attempt(getattr(target, name), *given, **options)]
            return result[0] if moves else crossing.imported(result)
        if not changes and crossing.is_concrete(owner) and all(map(crossing.is_tabular, args)):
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
    elif _kind(owner) is set and len(more.items) == 1:
        bags.include(_as_bag(owner), more.items[0], both(cond, more.conds[0]))
    else:
        _as_bag(owner).extend(more, cond)


def _as_bag(owner: Any) -> Bag:
    heap = active().heap
    if type(owner) is Bag:
        return heap.writable(owner)
    return heap.replace(owner, Bag(set if _kind(owner) is set else list, list(owner)))


def _kept(owner: Any, keeps: list[Any]) -> None:
    """Drop items, on this path."""
    recording = active()
    elsewhere, bag = negated(recording.flow.path(recording.heap.birth(owner))), _as_bag(owner)
    bag.conds = [both(c, either(elsewhere, keep)) for c, keep in zip(bag.conds, keeps, strict=True)]
    bag.memo, bag.asked, bag.counted = {}, None, (0, {})


def _remove(owner: Any, value: Any, must: bool = True) -> None:
    bag, is_set = iteration.bag_of(owner), _kind(owner) is set
    hits = bags.matches(bag, value)
    if must:
        active().flow.fail(negated(any_of(hits)), (KeyError if is_set else ValueError)("absent"))
    if not is_set and not (
        crossing.is_concrete(tuple(bag.items)) and len(set(bag.items)) == len(hits)
    ):
        earlier: Any = False
        for k, hit in enumerate(hits):
            hits[k], earlier = both(negated(earlier), hit), either(earlier, hit)
    _kept(owner, list(map(negated, hits)))


def _members(owner: Any, other: Any, wanted: bool) -> list[Any]:
    """Return for each item of one collection whether it is in another, or whether it is not."""
    other = resolved(other)
    if not (type(other) in (set, frozenset) or type(other) is Bag):
        other = iteration.collected(other, set)
    found = [operators.contains(other, item) for item in iteration.bag_of(owner).items]
    return found if wanted else list(map(negated, found))


def _filtered(wanted: bool) -> Callable[..., Any]:
    def rule(owner: Any, *others: Any) -> Any:
        result = iteration.bag_of(owner).copy(set)
        for other in others:
            result.conds = list(map(both, result.conds, _members(result, other, wanted)))
        return active().heap.born(result)

    return rule


def _union(owner: Any, *others: Any) -> Any:
    result = iteration.bag_of(owner).copy(set)
    for other in others:
        result.extend(iteration.collected(other, set), True)
    return active().heap.born(result)


def _is_subset(owner: Any, other: Any, wanted: bool = True) -> Any:
    pairs = zip(iteration.bag_of(owner).conds, _members(owner, other, wanted), strict=True)
    return retyped(all_of([either(negated(cond), found) for cond, found in pairs]), BOOL, True)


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
        calls.call(sorted, [dicts.view(counter, "items")], {"key": second, "reverse": True}),
        slice(count),
    )


def _update(owner: Any, *args: Any, **more: Any) -> None:
    if type(owner) is Keyed and owner.kind is Counter:
        return _count_up(owner, *args)
    dicts.update(owner, *args, **more)


_OF_DICTS: dict[str, Callable[..., Any]] = {
    "get": lambda *args: dicts.get_or(*args),
    "setdefault": lambda *args: dicts.setdefault(*args),
    "update": _update,
    **{name: lambda d, name=name: dicts.view(d, name) for name in ("keys", "values", "items")},
}
_RULES: dict[tuple[type, str], Callable[..., Any]] = {
    (list, "append"): lambda owner, item: _grown(owner, Bag(list, [item])),
    (list, "extend"): lambda owner, more: _grown(owner, iteration.collected(more)),
    (list, "remove"): _remove,
    (list, "clear"): lambda owner: _kept(owner, [False] * len(iteration.bag_of(owner).items)),
    (list, "sort"): lambda owner, **how: _rearrange(owner, calls.call(sorted, [owner], how)),
    (list, "reverse"): lambda owner: _rearrange(owner, items.get(owner, slice(None, None, -1))),
    (set, "add"): lambda owner, item: _grown(owner, Bag(set, [item])),
    (set, "update"): lambda owner, *more: _grown(owner, _union((), *more)),
    (set, "remove"): _remove,
    (set, "discard"): lambda owner, value: _remove(owner, value, False),
    (set, "union"): _union,
    (set, "intersection"): _filtered(True),
    (set, "difference"): _filtered(False),
    (set, "symmetric_difference"): lambda a, b: _union(
        _filtered(False)(a, b), _filtered(False)(b, a)
    ),
    (set, "intersection_update"): lambda owner, other: _kept(owner, _members(owner, other, True)),
    (set, "difference_update"): lambda owner, other: _kept(owner, _members(owner, other, False)),
    (set, "issubset"): _is_subset,
    (set, "issuperset"): lambda owner, other: _is_subset(iteration.collected(other, set), owner),
    (set, "isdisjoint"): lambda owner, other: _is_subset(owner, other, False),
    (dict, "update"): _count_up,
    (dict, "most_common"): _most_common,
    (dict, "total"): lambda counter: calls.call(sum, [dicts.view(counter, "values")]),
}
_RULES[set, "clear"], _RULES[deque, "extend"] = _RULES[list, "clear"], _RULES[list, "extend"]
for _kind_of in (list, tuple, deque):
    _RULES[_kind_of, "count"] = lambda owner, value: bags.count(iteration.bag_of(owner), value)
    _RULES[_kind_of, "index"] = lambda owner, value: bags.index(iteration.bag_of(owner), value)


def binary(name: str, a: Any, b: Any) -> Any:
    """Return an operator's result on containers, or NotImplemented if a library may compute it."""
    first, second, heap = _kind(a), _kind(b), active().heap
    are_real = not {type(a), type(b)} & {Bag, Keyed, Lazy}
    if Text in (type(a), type(b)):
        if name in ("eq", "ne") and {type(a), type(b)} <= {Text, str}:
            same = operators.equal(tuple(a), tuple(b))
            return retyped(same if name == "eq" else negated(same), BOOL, True)
        return text.joined("", [a, b]) if name == "add" else text.MESSAGE
    if name == "mul" and {first, second} & {list, tuple} and are_real:
        if not (varies(a) if second is list else varies(b) if first is list else False):
            return heap.born(active().flow.attempt(operators.FUNCTIONS[name], a, b))
        row, count = (a, b) if first is list else (b, a)
        turns = calls.call(range, [count])
        return heap.born(Bag(list, row * len(turns.conds), [c for c in turns.conds for _ in row]))
    if first is not second or first not in (list, tuple, set):
        return NotImplemented
    if name == "add" and first is not set:
        if are_real:
            return heap.born(a + b)
        result = iteration.bag_of(a).copy(first)
        result.extend(iteration.bag_of(b), True)
        return heap.born(result)
    if are_real and crossing.is_concrete(a) and crossing.is_concrete(b):
        return NotImplemented
    if name in _OF_SETS and first is set:
        return _RULES[set, _OF_SETS[name]](a, b)
    return (
        retyped(_compare(name, a, b), BOOL, True)
        if name in operators.COMPARISONS
        else NotImplemented
    )


def _compare(name: str, a: Any, b: Any) -> Any:
    if name in ("gt", "ge"):
        return _compare("lt" if name == "gt" else "le", b, a)
    if name == "ne":
        return negated(_compare("eq", a, b))
    if _kind(a) is set:
        within = operators.truth(_is_subset(a, b))
        around = True if name == "le" else operators.truth(_is_subset(b, a))
        return both(within, negated(around) if name == "lt" else around)
    if name != "eq":
        return operators.precedes(iteration.unpacked(a), iteration.unpacked(b), name == "le")
    these, those = (bags.packed(v) if type(v) is Bag else iteration.bag_of(v) for v in (a, b))
    rows = zip(these.conds, these.items, those.items, strict=False)
    same = [either(negated(cond), operators.equal(p, q)) for cond, p, q in rows]
    return all_of([logic.comparison(logic.EQUAL, bags.length(these), bags.length(those)), *same])

"""The functions that make containers and iterators."""

import collections
import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

from opff._model.constants import INT
from opff._tracing.library.registry import stands_for
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import plus
from opff._tracing.numbers.logic import all_of, any_of, both, compared, negated, reach
from opff._tracing.numbers.scalar import Scalar, dtype_of, lifted, retyped
from opff._tracing.objects import bags, dicts, items, iteration, outcomes, positions, writing
from opff._tracing.objects.choices import resolved
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.equality import equal
from opff._tracing.objects.values import UNBOUND, Bag, Closure, Keyed, Lazy, Unknown
from opff._tracing.recording import active, call, doubt, refuse, serial

_LONGEST_RANGE = 100_000


def _maker(kind: type) -> Callable[[Any], Any]:
    def make(iterable: Any) -> Any:
        if type(iterable) is Unknown:
            return iterable
        return iteration.plainly(iteration.collected(iterable, kind))

    return make


for _kind in (list, tuple, set):
    stands_for(_kind)(_maker(_kind))
stands_for(frozenset)(_maker(set))


@stands_for(dict, collections.OrderedDict)
def _dict(source: Any = (), /, **more: Any) -> Any:
    return writing.update(active().heap.born({}), source, **more)


@stands_for(collections.defaultdict, always=True)
def _defaultdict(factory: Any = None, source: Any = ()) -> Any:
    made = active().heap.born(collections.defaultdict())
    made.default_factory = factory
    return writing.update(made, source)


@stands_for(collections.Counter)
def _counter(source: Any) -> Any:
    made = active().heap.born(collections.Counter())
    if isinstance(source, dict | Keyed):
        return writing.update(made, source)
    counter, bag = dicts.keyed(made), iteration.collected(source)
    counter.slots, counter.keys = dict(bags.counts(bag)), bag.copy(set)
    counter.keys.counted = bag.counted
    return made


@stands_for(collections.deque)
def _deque(iterable: Any = (), maxlen: int | None = None) -> Any:
    return active().heap.born(collections.deque(iteration.unpacked(iterable), maxlen))


@stands_for(range)
def _range(*args: Any) -> Any:
    start, stop, step = (0, *args, 1) if len(args) == 1 else (*args, 1)[:3]
    if any(dtype_of(arg).kind == "f" for arg in args):
        refuse("a range whose ends depend on x needs integers", "convert them with int()")
    if type(step) is Scalar or (type(start) is Scalar and abs(step) != 1):
        refuse("a range whose steps depend on x", "loop over a fixed range, with an `if`")
    first, last = (reach(lifted(end))[:: 1 if step > 0 else -1] for end in (start, stop))
    if not abs(last[1] - first[0]) <= _LONGEST_RANGE * abs(step):
        refuse("this range may be too long", "give x tighter bounds")
    after, before = (logic.AT_MOST, logic.MORE) if step > 0 else (logic.AT_LEAST, logic.LESS)
    bag = Bag(list)
    for k in range(int(first[0]), int(last[1]), step):
        bag.put(k, both(compared(after, start, k), compared(before, stop, k)))
    return bag


@stands_for(enumerate, always=True)
def _enumerate(iterable: Any, start: Any = 0) -> Lazy:
    def push(body: Callable[[Any], Any], ordered: bool) -> None:
        flow, birth, count = active().flow, serial(), start
        whole = iteration.has_fixed_length(resolved(iterable))

        def visit(item: Any) -> None:
            nonlocal count
            number, count = count, plus(count, 1 if whole else retyped(flow.path(birth), INT, True))
            body((number, item))

        iteration.each(iterable, visit)

    return Lazy(push)


def _aligned(iterable: Any) -> Bag:
    """Return all the items at once, though Python may stop before the last."""
    recording = active()
    exits, heap, outer = len(recording.flow.block.exits), recording.heap, recording.heap.read_ahead
    heap.read_ahead = serial() if type(iterable) is Lazy else outer
    try:
        bag = bags.listed(iteration.bag_of(iterable))
    finally:
        heap.read_ahead = outer
    if type(iterable) is Lazy and len(recording.flow.block.exits) > exits:
        doubt("a generator that may raise is read to its end")
    return bag


@stands_for(zip, always=True)
def _zip(*iterables: Any, strict: bool = False) -> Lazy:
    def push(body: Callable[[Any], Any], ordered: bool) -> None:
        recording, sources = active(), list(map(resolved, iterables))
        parts = [s if iteration.has_fixed_length(s) else _aligned(s) for s in sources]
        ragged = [p for p in parts if type(p) is Bag and any(c is not True for c in p.conds)]
        in_step = len(ragged) == len(parts) and all(_same_conds(p, ragged[0]) for p in parts)
        for part in parts:
            if type(part) is Bag:
                iteration.note_walk(part, ordered or not in_step)
        if in_step:
            gates = [ragged[0].conds] if parts else []
        else:
            parts = [positions.packed(p) if any(p is r for r in ragged) else p for p in parts]
            gates = [p.conds for p in parts if type(p) is Bag]
        columns = [iter(p.items) if type(p) is Bag else iteration.pulled(p) for p in parts]
        if strict and not any(hasattr(p, "__next__") for p in parts):
            first, *rest = (call(len, [p]) for p in parts)
            uneven = any_of([compared(logic.UNEQUAL, first, other) for other in rest])
            recording.flow.fail(uneven, ValueError("zip() was given different lengths"))
        for k, row in enumerate(zip(*columns, strict=False)):
            recording.step()
            recording.flow.under(
                all_of([conds[k] for conds in gates]) if ragged else True, body, row
            )

    return Lazy(push)


def _same_conds(a: Bag, b: Bag) -> bool:
    return len(a.conds) == len(b.conds) and all(map(operator.is_, a.conds, b.conds))


@stands_for(map, always=True)
def _map(function: Any, *iterables: Any) -> Lazy:
    if len(iterables) == 1:
        return _starmap(function, iterables[0], spread=False)
    return _starmap(function, _zip(*iterables))


@stands_for(itertools.starmap, always=True)
def _starmap(function: Any, rows: Any, spread: bool = True) -> Lazy:
    def apply(row: Any) -> Any:
        return call(function, iteration.unpacked(row) if spread else [row])

    return Lazy(lambda body, ordered: iteration.each(rows, lambda row: body(apply(row)), ordered))


@stands_for(filter, always=True)
def _filter(test: Any, iterable: Any) -> Lazy:
    def keep(body: Any, item: Any) -> None:
        passes = truth(item if test is None else call(test, [item]))
        active().flow.under(passes, body, item)

    return Lazy(
        lambda body, ordered: iteration.each(iterable, functools.partial(keep, body), ordered)
    )


@stands_for(itertools.compress)
def _compress(data: Any, flags: Any) -> Lazy:
    second, first = (Closure.of(operator.itemgetter(k)) for k in (1, 0))
    return _map(first, _filter(second, _zip(data, flags)))


@stands_for(reversed)
def _reversed(sequence: Any) -> Lazy:
    return iteration.once(positions.sliced(iteration.collected(sequence), slice(None, None, -1)))


@stands_for(itertools.chain)
def _chain(*iterables: Any) -> Lazy:
    return iteration.chained(iterables)


def _combining(original: Any, sources: int | None) -> None:
    """Register a function that only arranges the items of its first arguments in tuples."""

    @stands_for(original)
    def combine(*args: Any, **options: Any) -> Lazy:
        found = [iteration.collected(each) for each in args[:sources]]
        pairs = [list(zip(bag.conds, bag.items, strict=True)) for bag in found]
        result = Bag(list)
        result.shuffled = any(bag.shuffled for bag in found)
        for row in original(*pairs, *args[len(found) :], **options):
            active().step()
            result.put(tuple(item for _, item in row), all_of([cond for cond, _ in row]))
        return iteration.once(result)


_combining(itertools.product, None)
for _function in (
    itertools.combinations,
    itertools.permutations,
    itertools.combinations_with_replacement,
):
    _combining(_function, 1)


@stands_for(itertools.pairwise)
def _pairwise(iterable: Any) -> Lazy:
    bag = iteration.collected(iterable)
    positions.check_order(bag)
    bag = bag if all(cond is True for cond in bag.conds) else positions.packed(bag)
    return iteration.once(Bag(list, list(itertools.pairwise(bag.items)), bag.conds[1:]))


@stands_for(itertools.accumulate)
def _accumulate(iterable: Any, func: Any = operator.add, *, initial: Any = None) -> Lazy:
    values = iteration.unpacked(iterable)
    totals = itertools.accumulate(values, lambda a, b: call(func, [a, b]), initial=initial)
    return iteration.once(Bag(list, list(totals)))


@stands_for(itertools.groupby)
def _groupby(iterable: Any, key: Any = None) -> Lazy:
    """A group may start at each item, and then runs on for as long as the keys are equal."""
    values = iteration.unpacked(iterable)
    keys = values if key is None else [call(key, [value]) for value in values]
    goes_on = [False, *itertools.starmap(equal, itertools.pairwise(keys))]
    groups = Bag(list)
    for k, label in enumerate(keys):
        active().afford(len(keys) - k)
        conds = list(itertools.accumulate(goes_on[k + 1 :], both, initial=True))
        groups.put((label, Bag(list, values[k:], conds)), negated(goes_on[k]))
    return iteration.once(groups)


@stands_for(itertools.islice)
def _islice(iterable: Any, *ends: Any) -> Any:
    if hasattr(iterable, "__next__"):
        return NotImplemented
    part = items.get(iteration.plainly(_aligned(iterable).copy()), slice(*ends))
    return iteration.once(iteration.collected(part))


@stands_for(iter, always=True)
def _iter(iterable: Any) -> Any:
    if hasattr(iterable, "__next__") or type(iterable) is Lazy:
        return iterable
    if not iteration.has_fixed_length(iterable):
        return Lazy(lambda body, ordered: iteration.each(iterable, body, ordered))
    return active().heap.born(iteration.pulled(iterable))


@stands_for(next, always=True)
def _next(iterator: Any, default: Any = UNBOUND) -> Any:
    recording = active()
    is_own = type(iterator) is Lazy or recording.heap.birth(iterator)
    if type(iterator) is Unknown or not is_own:
        return Unknown("an iterator that outlasts the call")
    exits = iteration.search(iterator, lambda item: True)
    none = negated(any_of([each.cond for each in exits]))
    if default is UNBOUND:
        recording.flow.fail(none, StopIteration())
        return outcomes.first_of(exits[:-1], exits[-1].value)
    return outcomes.first_of(exits, default)

"""The functions that take many items to one value, or to one order."""

import bisect
import functools
import heapq
import itertools
import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model.constants import FLOAT, INT
from opff._model.methods import ArrayMethods
from opff._model.numpy_api.selection import Selection
from opff._tracing.flow import Gone
from opff._tracing.library import arrays
from opff._tracing.library.registry import stands_for
from opff._tracing.numbers import functions, logic
from opff._tracing.numbers.arithmetic import MAXIMUM, MINIMUM, where
from opff._tracing.numbers.logic import any_of, both, comparison, either, negated
from opff._tracing.numbers.scalar import (
    NUMBERS,
    Scalar,
    lifted,
    number_of,
    python_bool,
    retyped,
    stacked,
)
from opff._tracing.objects import bags, crossing, items, iteration, operators, positions
from opff._tracing.objects.choices import spread, tabulate
from opff._tracing.objects.concrete import is_concrete, is_tabular
from opff._tracing.objects.conditions import truth
from opff._tracing.objects.merging import merged
from opff._tracing.objects.origins import special
from opff._tracing.objects.tables import Table, number_in, picked
from opff._tracing.objects.values import UNBOUND, Bag, Choice, Closure, Keyed, Lazy, Rows, Unknown
from opff._tracing.placeholder import Placeholder, may_be_nan
from opff._tracing.recording import active, call, refuse


@stands_for(len, always=True, settles=False)
def length(value: Any) -> Any:
    kind = type(value)
    if kind is Rows:
        return length(items.get(np.arange(len(value.frame)), value.key))
    if kind is Selection:
        return iteration.selected_length(value, 0)
    if kind in (Bag, Keyed) or (kind is Lazy and value.reusable):
        return bags.length(iteration.bag_of(value))
    if kind is Choice:
        return tabulate(len, value) if is_tabular(value) else spread(value, _length_of)
    if (method := special(value, "__len__")) is not None:
        return call(method, [value])
    return value if kind is Unknown else active().flow.attempt(len, value)


def _length_of(value: Any) -> Any:
    return call(len, [value])


def _fold(name: str, neutral: int) -> Callable[..., Any]:
    def fold(iterable: Any, /, start: Any = neutral) -> Any:
        if isinstance(iterable, ArrayMethods) and iterable.ndim and type(start) in NUMBERS:
            whole = crossing.imported([iterable.sum(0) if name == "add" else iterable.prod(0)])
            if type(whole) is Scalar:  # Of nothing, it is Python's own 0 or 1.
                whole = retyped(whole, whole.dtype, comparison(logic.EQUAL, length(iterable), 0))
            return (
                whole
                if type(start) is int and start == neutral
                else operators.binary(name, start, whole)
            )
        bag, result = iteration.collected(iterable), start
        for cond, item in zip(bag.conds, bag.items, strict=True):
            item = number_in(item)
            if isinstance(item, list | tuple | Bag):
                positions.check_order(bag)
            if cond is True:
                result = operators.binary(name, result, item)
            elif type(item) in NUMBERS:
                term = merged(
                    cond, functions.as_number(item) if type(item) is Scalar else item + 0, neutral
                )
                result = operators.binary(name, result, term)
            else:
                result = merged(cond, operators.binary(name, result, item), result, result)
        return result

    return fold


total = stands_for(sum)(_fold("add", 0))
stands_for(math.prod)(_fold("mul", 1))
stands_for(math.fsum)(lambda iterable: retyped(total(iterable), FLOAT, True))


def _quantifier(decisive: bool) -> Callable[[Any], Any]:
    def quantify(iterable: Any) -> Any:
        if isinstance(iterable, ArrayMethods) and iterable.ndim == 1:
            return python_bool(number_of(iterable.any() if decisive else iterable.all()))

        def test(item: Any) -> Any:
            return truth(item) if decisive else negated(truth(item))

        found = any_of([each.cond for each in iteration.search(iterable, test, False)])
        return python_bool(found if decisive else negated(found))

    return quantify


stands_for(any)(_quantifier(True))
stands_for(all)(_quantifier(False))


def _keys(bag: Bag, key: Any) -> list[Any]:
    if key is None:
        return list(map(number_in, bag.items))
    flow, pairs = active().flow, zip(bag.conds, bag.items, strict=True)
    found = [flow.under(cond, call, key, [item]) for cond, item in pairs]
    return [0 if each is Gone else number_in(each) for each in found]


def _are_ordinary(keys: list[Any]) -> bool:
    return set(map(type, keys)) <= NUMBERS and not any(lifted(key).nan for key in keys)


def _extreme(op: np.ufunc, *args: Any, key: Any = None, default: Any = UNBOUND) -> Any:
    if key is None and len(args) == 2 and type(args[0]) in NUMBERS and type(args[1]) in NUMBERS:
        return functions.python_extreme(op, *args)
    if any(type(arg) is Unknown for arg in args):
        return next(arg for arg in args if type(arg) is Unknown)
    source = args[0] if len(args) == 1 else args
    is_flat = isinstance(source, ArrayMethods) and source.ndim == 1
    if is_flat and key is None and default is UNBOUND and not may_be_nan(source):
        return arrays.extreme(op, source)
    bag = bags.listed(source) if type(source) is Bag else iteration.collected(source)
    empty = logic.compared(logic.EQUAL, bags.length(bag), 0)
    if default is UNBOUND:
        active().flow.fail(empty, ValueError("the extreme of nothing"))
    if empty is True:
        return default
    keys = _keys(bag, key)
    if key is not None:  # Of several items with the best key, the first is taken.
        positions.check_order(bag)
    if _are_ordinary(keys) and key is None:
        best = positions.least(keys, bag.conds, op)
    elif _are_ordinary(keys):
        record = positions.least(keys, bag.conds, op)
        hits = [
            both(c, comparison(logic.EQUAL, k, record))
            for c, k in zip(bag.conds, keys, strict=True)
        ]
        best = picked(positions.least(range(len(keys)), hits, MINIMUM, len(keys) - 1), bag.items)
    else:
        best, record, found = bag.items[0], keys[0], bag.conds[0]
        for cond, item, score in list(zip(bag.conds, bag.items, keys, strict=True))[1:]:
            beats = truth(operators.binary("lt" if op is MINIMUM else "gt", score, record))
            takes, found = both(cond, either(negated(found), beats)), either(found, cond)
            best, record = merged(takes, item, best), merged(takes, score, record)
    return best if default is UNBOUND else merged(empty, default, best)


stands_for(min)(functools.partial(_extreme, MINIMUM))
stands_for(max)(functools.partial(_extreme, MAXIMUM))


@stands_for(sorted)
def ordered(iterable: Any, /, key: Any = None, reverse: bool = False) -> Any:
    bag = iteration.collected(iterable)
    keys, size = _keys(bag, key), len(bag.items)
    if all(map(is_concrete, keys)):
        if key is not None and len(set(map(repr, keys))) < size:
            positions.check_order(bag)
        places = active().flow.attempt(sorted, range(size), key=keys.__getitem__, reverse=reverse)
        return iteration.plainly(
            Bag(list, *([part[k] for k in places] for part in (bag.items, bag.conds)))
        )
    if key is not None:
        positions.check_order(bag)
    if _are_ordinary(keys):
        scores = stacked(keys).astype(float) * (-1 if reverse else 1)
        if any(cond is not True for cond in bag.conds):
            scores = np.where(
                stacked(bag.conds), scores, max(max(s.hi, -s.lo) for s in map(lifted, keys)) * 2 + 1
            )
        is_order = (
            positions.are_distinct(keys) and not reverse and all(c is True for c in bag.conds)
        )
        order = list(
            iteration.pulled(np.argsort(stacked(keys) if is_order else scores, kind="stable"))
        )
    else:
        order = _ranked(bag, keys, reverse)
    table = Table(bag.items)
    conds = [comparison(logic.MORE, bags.length(bag), k) for k in range(size)]
    return iteration.plainly(Bag(list, [table.at(place) for place in order], conds))


def _ranked(bag: Bag, keys: list[Any], reverse: bool) -> list[Any]:
    """Return the order of keys of any kind, such as tuples, by comparing each with each."""
    size = len(keys)
    ranks: list[Any] = [where(cond, 0, size) for cond in bag.conds]
    for i, j in itertools.combinations(range(size), 2):
        active().step()
        passes = truth(operators.binary("gt" if reverse else "lt", keys[j], keys[i]))
        ranks[i] = operators.binary("add", ranks[i], retyped(both(bag.conds[j], passes), INT, True))
        ranks[j] = operators.binary(
            "add", ranks[j], retyped(both(bag.conds[i], negated(passes)), INT, True)
        )
    return positions.places(ranks, range(size), size)


stands_for(heapq.nsmallest, always=True)(
    lambda n, data, key=None: items.get(ordered(data, key), slice(call(max, [n, 0])))
)
stands_for(heapq.nlargest, always=True)(
    lambda n, data, key=None: items.get(ordered(data, key, True), slice(call(max, [n, 0])))
)


def _bisect(name: str) -> Callable[..., Any]:
    def count(knots: Any, value: Any) -> Any:
        if not is_concrete(knots) or list(knots) != sorted(knots):
            refuse("bisect needs a fixed list in order")
        return call(int, [total([operators.binary(name, knot, value) for knot in knots])])

    return count


stands_for(bisect.bisect_left)(_bisect("lt"))
stands_for(bisect.bisect_right)(_bisect("le"))


@stands_for(functools.reduce)
def _reduce(function: Any, iterable: Any, initial: Any = UNBOUND) -> Any:
    bag = iteration.collected(iterable)
    positions.check_order(bag)
    pairs = list(zip(bag.conds, bag.items, strict=True))
    if initial is UNBOUND:
        if not pairs or pairs[0][0] is not True:
            refuse("reduce needs an initial value, since the first item depends on x")
        initial = pairs.pop(0)[1]
    for cond, item in pairs:
        result = active().flow.under(cond, call, function, [initial, item])
        initial = initial if result is Gone else merged(cond, result, initial, initial)
    return initial


def _has_numpy_integers(data: Any) -> bool:
    if isinstance(data, Placeholder):
        return data.dtype.kind != "f"
    numbers = (lifted(number_in(item)) for item in iteration.bag_of(data).items)
    return any(s.dtype.kind != "f" and s.py is not True for s in numbers)


def _statistic(function: Any, fewest: int, keeps_type: bool = True) -> Callable[[Any], Any]:
    def compute(data: Any) -> Any:
        data = data if isinstance(data, Placeholder) else crossing.listed(data)
        if keeps_type and _has_numpy_integers(data):
            refuse(
                "the statistics module truncates or fails on NumPy's integers",
                "use np.mean, np.std or np.var",
            )
        short = logic.compared(logic.LESS, length(data), fewest)
        active().flow.fail(short, statistics.StatisticsError())
        return retyped(call(function, [data]), FLOAT, True)

    return compute


def _sample_variance(data: Any) -> Any:
    count = length(data)
    factor = operators.binary("truediv", count, operators.binary("sub", count, 1))
    return operators.binary("mul", call(np.var, [data]), factor)


_VARIANCE = Closure.of(_sample_variance)
_DEVIATION = Closure.of(lambda data: call(np.sqrt, [call(abs, [_sample_variance(data)])]))
stands_for(statistics.mean)(_statistic(np.mean, 1))
stands_for(statistics.fmean)(_statistic(np.mean, 1, keeps_type=False))
stands_for(statistics.median)(_statistic(np.median, 1, keeps_type=False))
stands_for(statistics.pvariance)(_statistic(np.var, 1))
stands_for(statistics.pstdev)(_statistic(np.std, 1))
stands_for(statistics.variance)(_statistic(_VARIANCE, 2))
stands_for(statistics.stdev)(_statistic(_DEVIATION, 2))

"""A harmless function of values that have few possibilities is run on each, and becomes a table.

That one rule gives Python's own meaning, exceptions included, to a list or a dict indexed by a
variable, to a field of the record so found, and to any function of a small integer.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from opff._model.constants import INT
from opff._tracing.flow import Gone
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import MAXIMUM, MINIMUM, add, extreme, multiply, plus
from opff._tracing.numbers.logic import Condition, comparison, condition_of, reach
from opff._tracing.numbers.scalar import Scalar, core, fixed, lifted, retyped
from opff._tracing.objects.tables import ANY, Raised, Table, picked
from opff._tracing.objects.values import PLAIN, UNBOUND, Choice
from opff._tracing.recording import active, refuse

MOST_CELLS = 1_000_000
FEW = 64  # Conditions on a table of up to this many are tables themselves.


def clipped(s: Scalar, lo: float, hi: float) -> Any:
    result = s if s.lo >= lo else extreme(MAXIMUM, s, fixed(lo, s.dtype, s.py is True))
    return result if s.hi <= hi else extreme(MINIMUM, result, fixed(hi, s.dtype, s.py is True))


def choice_of(value: Any) -> Any:
    """Return an integer or a tuple that depends on x as a choice, and all else as it is."""
    if type(value) is Scalar:
        return _of_scalar(value)
    if isinstance(value, tuple) and any(varies(item) for item in value):
        result = tabulate(_tuple, *value)
        return choice_of(result) if type(result) is Scalar else result
    return value


def varies(value: Any) -> bool:
    kind = type(value)
    return (
        kind is Scalar or kind is Choice or (isinstance(value, tuple) and any(map(varies, value)))
    )


def _tuple(*items: Any) -> tuple[Any, ...]:
    return items


def _of_scalar(s: Scalar) -> Any:
    inner = lifted(core(s))
    if (table := inner.table) is not None and (s.dtype.kind == "f" or len(table.options) <= FEW):
        if type(s.py) is Scalar or type(table.options[0]) is type(fixed(0.0, s.dtype, s.py)):
            return table
        return Choice(table.index, [fixed(float(o), s.dtype, s.py is True) for o in table.options])
    if inner.dtype.kind == "f" and not (s.node.span is not None and s.node.span.whole):
        refuse("a float that depends on x cannot serve here", "make it an integer with int()")
    lo, hi = s.lo, s.hi
    if hi - lo > FEW and hi - lo > 2 * ((here := reach(s))[1] - here[0]):
        lo, hi = here
    if not hi - lo < MOST_CELLS:
        refuse("this integer has too many possible values to tabulate", "give x tighter bounds")
    index = lifted(clipped(inner, lo, hi))
    if lo:
        index.made = index.made or {}
        if ("from", lo) not in index.made:
            index.made["from", lo] = add(retyped(index, INT, False), -int(lo))
        index = index.made["from", lo]
    tables, key = active().heap.tables, (lo, hi, s.dtype, s.py is True)
    if key not in tables:
        tables[key] = [fixed(float(v), *key[2:]) for v in range(int(lo), int(hi) + 1)]
    return Choice(index, tables[key]) if type(index) is Scalar and lo < hi else tables[key][0]


def tabulate(function: Callable[..., Any], *args: Any) -> Any:
    """Return function(*args), where integers and choices among the arguments depend on x."""
    recording = active()
    heap, args = recording.heap, tuple(map(choice_of, args))
    axes: dict[int, Choice] = {}  # Choices with one index vary together.
    parts: list[tuple[Any, Any]] = []
    for arg in args:
        if type(arg) is Choice:
            axes.setdefault(id(core(arg.index)), arg)
            parts.append((list(axes).index(id(core(arg.index))), id(arg.options)))
        else:
            parts.append((type(arg), arg if type(arg) in PLAIN else id(heap.current(arg))))
    if not axes:
        return recording.flow.attempt(function, *map(heap.current, args))
    key = (function, *parts)
    if key not in heap.tables:
        _fill(key, args, [len(axis.options) for axis in axes.values()])
    index: Any = 0
    for axis in axes.values():
        step = axis.index if len(axes) == 1 else retyped(axis.index, INT, False)
        index = plus(multiply(index, len(axis.options)), step) if type(index) is Scalar else step
    return heap.tables[key][0].at(index)


def _fill(key: tuple[Any, ...], args: tuple[Any, ...], sizes: list[int]) -> None:
    recording = active()
    function, current = key[0], recording.heap.current
    if math.prod(sizes) > MOST_CELLS:
        refuse("this has too many possible values to tabulate", "index a NumPy array")
    columns: list[Any] = []
    sources = [arg.options if type(arg) is Choice else arg for arg in args]
    for arg, (axis, _) in zip(args, key[1:], strict=True):
        options = [current(o) for o in arg.options] if type(arg) is Choice else [current(arg)]
        sources += options
        if type(arg) is not Choice:
            columns.append(itertools.repeat(options[0]))
        else:
            inner, outer = math.prod(sizes[axis + 1 :]), math.prod(sizes[:axis])
            columns.append([option for option in options for _ in range(inner)] * outer)
    results = []
    with np.errstate(all="ignore"):
        for row in zip(*columns, strict=False):
            try:
                results.append(function(*row))
            except Exception as error:
                results.append(Raised(error))
            if not len(results) & 255:
                recording.afford(16)
    recording.heap.remember(key, Table(results), sources)


def live(choice: Choice) -> range:
    """Return the numbers of the options that this path leaves possible."""
    if len(choice.options) == 2 and type(c := logic.known(condition_of(choice.index))) is bool:
        return range(c, c + 1)
    low, high = reach(choice.index)
    return range(int(low), int(high) + 1)


def resolved(value: Any, settled: bool = True) -> Any:
    """Return what stands for a value on this path."""
    if type(value) is Choice:
        possible = live(value)
        return resolved(value.options[possible[0]], settled) if len(possible) == 1 else value
    heap = active().heap
    return heap.current(value, settled) if heap.shadows or heap.pending else value


def spread(choice: Choice, action: Callable[[Any], Any]) -> Any:
    """Run any action on each option, on the path on which that is the one chosen."""
    flow, results = active().flow, [ANY] * len(choice.options)
    for k in live(choice):
        active().afford(1)
        if choice.options[k] is not UNBOUND:
            result = flow.under(comparison(logic.EQUAL, choice.index, k), action, choice.options[k])
            results[k] = ANY if result is Gone else result
    return picked(choice.index, results)


def are_tables(*values: Any) -> bool:
    """Whether all that varies in some numbers is looked up in short tables by one index."""
    index = None
    for value in values:
        if type(s := core(value)) is Scalar:
            table = s.table
            if (
                table is None
                or len(table.options) > FEW
                or (index is not None and table.index is not index)
            ):
                return False
            index = table.index
    return index is not None


def connected(is_and: bool, a: Condition, b: Condition) -> Condition:
    """Return both conditions or either, as one table if they are tables."""
    if type(a) is type(b) is Scalar and are_tables(a, b):
        return condition_of(tabulate(operator.and_ if is_and else operator.or_, a, b))
    return logic.both(a, b) if is_and else logic.either(a, b)


def cases(value: Any) -> list[tuple[Any, Any]]:
    """Return each value that something may have, with the condition that it has it."""
    choice = choice_of(value)
    if type(choice) is not Choice:
        return [(choice, True)]
    active().afford(len(choice.options))
    hits = (logic.comparison(logic.EQUAL, choice.index, k) for k in range(len(choice.options)))
    return list(zip(choice.options, hits, strict=True))


def near(key: Scalar, length: int) -> Any:
    """Return an index with the same outcome, in a range not much wider than the sequence's."""
    if key.dtype.kind == "f":
        refuse("an index that may be a float", "make it an integer with int()")
    low, high = logic.reach(key)
    return clipped(key, -length - 1, length) if high - low > 2 * length + FEW else key

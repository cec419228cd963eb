"""A harmless function of values that have few possibilities is run on each, and becomes a table.

That one rule gives Python's own meaning, exceptions included, to a list or a dict indexed by a
variable, to a field of the record so found, and to any function of a small integer.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import pick
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.graph import Node
from opff._tracing.flow import Gone
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import MAXIMUM, MINIMUM, add, extreme, multiply, plus, where
from opff._tracing.numbers.logic import Condition, comparison, condition_of, reach
from opff._tracing.numbers.scalar import (
    DTYPES,
    INF,
    NUMBERS,
    PYTHON_TYPES,
    Scalar,
    core,
    fixed,
    lifted,
    node_of,
    retyped,
    stacked,
)
from opff._tracing.objects.values import PLAIN, UNBOUND, Choice, Unknown
from opff._tracing.recording import active, refuse

MOST_CELLS = 1_000_000
FEW = 64  # Conditions on a table of up to this many are tables themselves.
ANY = Unknown("an entry that is never read")


class Raised:
    """In place of an entry, what Python raised."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Table:
    """Options, made ready to be looked up again and again."""

    def __init__(self, options: Sequence[Any]) -> None:
        self.failures: list[tuple[Exception, Table]] = []
        errors = {type(o.error): o.error for o in options if type(o) is Raised}
        for kind, error in errors.items():
            fails = [type(o) is Raised and type(o.error) is kind for o in options]
            self.failures.append((error, Table(fails)))
        void = (Raised,) if errors else ()
        first = next((o for o in options if o is not ANY and type(o) not in void), ANY)
        self.options: list[Any] = [first if o is ANY or type(o) in void else o for o in options]
        self.same = all(option is first for option in self.options)
        kinds = set(map(type, self.options))
        self.are_numbers = kinds <= NUMBERS and not self.same
        self.node: Any = None
        if self.are_numbers and Scalar not in kinds:
            self._prepare(kinds)

    def _prepare(self, kinds: set[type]) -> None:
        dtypes = {DTYPES[kind] for kind in kinds}
        if BOOL in dtypes and len(dtypes) > 1:
            self.are_numbers = False
            return
        self.dtype = np.result_type(*dtypes)
        self.py: Any = kinds <= PYTHON_TYPES.keys()
        if not self.py and kinds & PYTHON_TYPES.keys():
            self.py = Table([type(option) in PYTHON_TYPES for option in self.options])
        active().mixes_types |= len({dtype.kind for dtype in dtypes}) > 1
        self.values = values = np.array(self.options, np.float64)
        self.node, self.nan = graph.constant(values), bool(np.isnan(values).any())
        self.lo, self.hi = (-INF, INF) if self.nan else (float(values.min()), float(values.max()))
        if self.dtype.kind in "iu":
            lifted(max(self.options, key=abs))  # Doubts one that is too long.
        self.counts = self.dtype.kind == "i" and bool((np.diff(values) == 1).all())

    def at(self, index: Scalar) -> Any:
        for error, fails in self.failures:
            active().flow.fail(_holds(fails, index), error)
        options = self.options
        if self.same:
            return options[0]
        if not self.are_numbers:
            return Choice(index, options)
        if self.node is None:
            return self._among_scalars(index)
        py = self.py if type(self.py) is bool else condition_of(self.py.at(index))
        result = self._number(index)
        inner = core(result)
        is_own = type(inner) is Scalar and (inner.op is None or inner.dtype is BOOL)
        if is_own and inner is not core(index) and len(options) > 2 and inner.table is None:
            inner.table = Choice(index, options)
        return retyped(result, self.dtype, py)

    def _number(self, index: Scalar) -> Any:
        values = self.values
        if self.lo == self.hi:
            return self.options[0]
        if self.counts:
            return add(retyped(index, INT, False), int(self.lo))
        if len(values) == 2:
            return where(condition_of(index), self.options[1], self.options[0])
        if self.dtype is BOOL:
            for truth in (True, False):
                if len(places := np.flatnonzero(values == truth)) == 1:
                    is_there = comparison(logic.EQUAL, index, int(places[0]))
                    return is_there if truth else logic.negated(is_there)
        node = Node(graph.CALL, (self.node, index.node), (pick, {}), ())
        return Scalar(node, self.dtype, self.py is True, self.lo, self.hi, self.nan)

    def _among_scalars(self, index: Scalar) -> Any:
        scalars = [lifted(option) for option in self.options]
        if len({s.dtype is BOOL for s in scalars}) > 1:
            return Choice(index, self.options)
        if len(scalars) == 2:
            return where(condition_of(index), self.options[1], self.options[0])
        if not hasattr(self, "array"):
            self.array = stacked(self.options)
        py = scalars[0].py
        if any(s.py is not py for s in scalars):
            py = condition_of(Table([retyped(s.py, BOOL, True) for s in scalars]).at(index))
        node = Node(graph.CALL, (self.array._node, node_of(index)), (pick, {}), ())
        lo, hi = min(s.lo for s in scalars), max(s.hi for s in scalars)
        return Scalar(node, self.array.dtype, py, lo, hi, any(s.nan for s in scalars))


def _holds(table: Table, index: Scalar) -> Condition:
    """Return an entry of a table of truth values, as far as this path leaves it open."""
    low, high = reach(index)
    if not any(table.options[int(low) : int(high) + 1]):
        return False
    return condition_of(table.at(index))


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
    if hi - lo > FEW and hi - lo > 2 * ((near := reach(s))[1] - near[0]):
        lo, hi = near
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


def picked(index: Scalar, options: Sequence[Any]) -> Any:
    """Return options[index], where an option may be a choice itself."""
    if Choice not in map(type, options):
        return Table(options).at(index)
    flat: list[Any] = []
    places = []
    for option in options:
        inner = type(option) is Choice
        places.append(add(retyped(option.index, INT, False), len(flat)) if inner else len(flat))
        flat += option.options if inner else [option]
    return Table(flat).at(lifted(Table(places).at(index)))


def bound(value: Choice, error: Exception) -> Any:
    """Return a choice that is read, which fails where it is nothing."""
    if not any(option is UNBOUND for option in value.options):
        return value
    return picked(value.index, [Raised(error) if o is UNBOUND else o for o in value.options])


def number_in(value: Any) -> Any:
    """Return a choice among truth values and other numbers as one number."""
    if type(value) is Choice and set(map(type, value.options)) <= NUMBERS:
        scalars = map(lifted, value.options)
        options = [retyped(s, FLOAT if s.dtype.kind == "f" else INT, s.py) for s in scalars]
        return Table(options).at(value.index)
    return value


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

"""options[index], for an index that depends on x: a number if they are numbers, else a choice."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import pick
from opff._model.constants import BOOL, FLOAT, INT
from opff._model.graph import Node
from opff._tracing.numbers import logic
from opff._tracing.numbers.arithmetic import add, where
from opff._tracing.numbers.logic import Condition, comparison, condition_of, reach
from opff._tracing.numbers.scalar import (
    DTYPES,
    INF,
    NUMBERS,
    PYTHON_TYPES,
    Scalar,
    core,
    lifted,
    node_of,
    python_bool,
    retyped,
    stacked,
)
from opff._tracing.objects.values import UNBOUND, Choice, Unknown
from opff._tracing.recording import active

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
            py = condition_of(Table([python_bool(s.py) for s in scalars]).at(index))
        node = Node(graph.CALL, (self.array._node, node_of(index)), (pick, {}), ())
        lo, hi = min(s.lo for s in scalars), max(s.hi for s in scalars)
        return Scalar(node, self.array.dtype, py, lo, hi, any(s.nan for s in scalars))


def _holds(table: Table, index: Scalar) -> Condition:
    """Return an entry of a table of truth values, as far as this path leaves it open."""
    low, high = reach(index)
    if not any(table.options[int(low) : int(high) + 1]):
        return False
    return condition_of(table.at(index))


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

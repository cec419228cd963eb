"""Makes the oracle through which every real call of a function goes."""

import dataclasses
import weakref
from typing import Any, TypeVar

from _opff.blackbox.oracle import Caller, CompiledCaller, Oracle, OutOfCalls, PythonCaller
from opff._functions.compiled import entry_of
from opff._functions.formula import Formula, RowFormula

Kind = TypeVar("Kind", bound=Formula)


def oracle_of(formula: Kind, n: int) -> tuple[Kind, Oracle]:
    """Return the formula for one solve, with an `Entry` for a compiled function, and its oracle."""
    entry = entry_of(formula.name, formula.fun)
    # Whether a plain number needs no `read`, which maps every number to 0 for an unbounded row.
    plain = not (isinstance(formula, RowFormula) and formula.unbounded)
    caller: Caller | None = None
    if entry is not None:
        formula = dataclasses.replace(formula, fun=entry, vectorized=False)
        caller = CompiledCaller(n, *entry) if plain else None
    elif not formula.vectorized:
        caller = PythonCaller(n, formula.passing, formula.read, plain)
    oracle = Oracle(n, -1 if isinstance(formula, RowFormula) else 1, formula, caller)
    counted: Any = weakref.proxy(oracle)  # A cycle would keep its memory after the solve.

    def count_repeat() -> None:
        if counted.calls >= counted.limit:
            raise OutOfCalls
        counted.calls += 1

    formula.passing.on_repeat = count_repeat
    return formula, oracle

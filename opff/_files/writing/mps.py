"""Writes free MPS, in the columns of fixed MPS wherever names and numbers fit them."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from opff._files.instance import Instance
from opff._files.statement import Statement
from opff._files.terms import Terms
from opff._files.writing.expansion import expanded
from opff._files.writing.text import adapted, entries, number

# Some reader takes each of these for a heading, or for a name of its own, wherever it stands.
RESERVED = (
    "name objsense objsens objsen objname rows columns rhs range ranges bound bounds endata marker "
    "quadobj qmatrix qsection qcmatrix csection sos sets indicators gencons pwlobj pwlnam pwlcon "
    "lazycons usercuts delayedrows modelcuts constant"
)


def lines_of(instance: Instance) -> Iterator[str]:
    statement = expanded(instance, quadratic=True)
    names = _adapted(statement.names, "x")
    *row_names, objective = _adapted([*statement.row_names, "obj"], "c")
    sums = [objective, *row_names]
    rows = [_row(lb, ub) for _, lb, ub in statement.rows()]
    constant, costs = statement.linear_objective()

    yield "NAME          model"
    if statement.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", _record("N", objective))
    yield from (_record(kind, name) for name, (kind, _, _) in zip(row_names, rows, strict=True))
    yield "COLUMNS"
    terms = statement.terms
    in_row = np.array([False] + [kind != "N" for kind, _, _ in rows])[terms.owner]
    # Every variable has an entry in the objective, so that none is left out.
    objective_terms = Terms.of(np.zeros(len(names)), costs, np.arange(len(names)))
    linear = Terms.joined([objective_terms, terms[in_row & (terms.degree == 1)]])
    linear = linear[np.argsort(linear.factor, kind="stable")]
    integer = statement.integer.tolist()
    for marked, run in groupby(entries(linear, 1), lambda entry: integer[entry[1]]):
        yield from [_record("", "MARKER", "'MARKER'", "", "'INTORG'")] * marked
        yield from (_record("", names[j], sums[owner], number(value)) for owner, j, _, value in run)
        yield from [_record("", "MARKER", "'MARKER'", "", "'INTEND'")] * marked
    yield "RHS"
    for name, rhs in zip(sums, [-constant] + [rhs for _, rhs, _ in rows], strict=True):
        if rhs:
            yield _record("", "RHS", name, number(rhs))
    if any(width for _, _, width in rows):
        yield "RANGES"
        for name, (_, _, width) in zip(row_names, rows, strict=True):
            if width:
                yield _record("", "RANGE", name, number(width))
    yield from _bounds(statement, names)
    yield from _quadratics(terms[in_row | (terms.owner == 0)], names, sums)
    yield "ENDATA"


def _adapted(names: Sequence[str], stem: str) -> list[str]:
    return adapted(names, stem, r"['\"]", r"[$*]", set(RESERVED.split()))


def _record(kind: str, first: str, second: str = "", value: str = "", third: str = "") -> str:
    return f" {kind:2} {_padded(first)}  {_padded(second)}  {value:12}   {third}".rstrip()


def _padded(name: str) -> str:
    """Readers count columns in bytes."""
    return name + " " * (8 - len(name.encode()))


def _row(lb: float, ub: float) -> tuple[str, float, float]:
    """Return the row's type, right-hand side and range."""
    if lb == ub:
        return "E", lb, 0.0
    if math.isinf(lb) and math.isinf(ub):
        return "N", 0.0, 0.0
    width = ub - lb if math.isfinite(ub - lb) else 0.0
    return ("G", lb, width) if abs(lb) < abs(ub) else ("L", ub, width)


def _bounds(statement: Statement, names: list[str]) -> Iterator[str]:
    """Readers differ on an integer's default bounds, so both are always stated."""
    yield "BOUNDS"
    columns = (column.tolist() for column in (statement.lb, statement.ub, statement.integer))
    for name, lb, ub, integer in zip(names, *columns, strict=True):
        if integer and (lb, ub) == (0, 1):
            yield _record("BV", "BOUND", name)
            continue
        for value, finite, infinite in ((lb, "LO", "MI"), (ub, "UP", "PL")):
            if math.isfinite(value):
                yield _record(finite, "BOUND", name, number(value))
            else:
                yield _record(infinite, "BOUND", name)


def _quadratics(terms: Terms, names: list[str], sums: list[str]) -> Iterator[str]:
    """QUADOBJ lists one triangle of Q in x'Qx/2, and QCMATRIX all of Q in x'Qx."""
    current = None
    for owner, i, j, value in entries(terms, 2):
        if owner != current:
            current = owner
            yield f"QCMATRIX      {sums[owner]}" if owner else "QUADOBJ"
        entry = number(value * (2 if i == j else 1) / (2 if owner else 1))
        yield _record("", names[i], names[j], entry)
        if owner and i != j:
            yield _record("", names[j], names[i], entry)

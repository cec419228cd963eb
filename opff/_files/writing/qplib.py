"""Writes the QPLIB format."""

from collections.abc import Iterator, Sequence

import numpy as np

from opff._core.arrays import Floats
from opff._files.instance import Instance
from opff._files.statement import INFINITE
from opff._files.terms import Terms
from opff._files.writing.expansion import expanded
from opff._files.writing.text import adapted, entries, number


def lines_of(instance: Instance) -> Iterator[str]:
    statement = expanded(instance, quadratic=True)
    terms, n, m = statement.terms, len(statement.lb), len(statement.row_lb)
    objective, rows = terms[terms.owner == 0], terms[terms.owner > 0]
    in_objective, in_rows = (objective.degree == 2).any(), (rows.degree == 2).any()
    binary = (statement.integer & (statement.lb == 0) & (statement.ub == 1)).all()
    variables = "B" if binary else "I" if statement.integer.all() else "G"
    constraints = "Q" if in_rows else "L" if m else "N" if binary else "B"
    constant, costs = statement.linear_objective()

    yield from ("model", ("Q" if in_objective else "L") + variables + constraints)
    yield "maximize" if statement.maximize else "minimize"
    yield f"{n} # variables"
    if m:
        yield f"{m} # constraints"
    if in_objective:
        yield from _terms(objective, 2, "quadratic terms in the objective")
    yield from _vector(costs, "objective coefficient")
    yield f"{number(constant)} # objective constant"
    if in_rows:
        yield from _terms(rows, 2, "quadratic terms in the constraints")
    if m:
        yield from _terms(rows, 1, "linear terms in the constraints")
    yield f"{INFINITE} # infinity"
    if m:
        yield from _vector(statement.row_lb, "lower side")
        yield from _vector(statement.row_ub, "upper side")
    if not binary:
        yield from _vector(statement.lb, "lower bound")
        yield from _vector(statement.ub, "upper bound")
    if variables == "G":
        yield from _vector(statement.integer.astype(np.float64), "variable type")
    for what in ["starting value", *["starting dual value"] * (m > 0), "starting bound dual value"]:
        yield from _vector(np.zeros(0), what)
    yield from _names(statement.names, "x", "variable names")
    yield from _names(statement.row_names, "c", "constraint names")


def _terms(terms: Terms, degree: int, what: str) -> Iterator[str]:
    """Each quadratic entry counts half, and lies in the lower triangle."""
    yield f"{(terms.degree == degree).sum()} # {what}"
    for owner, i, j, value in entries(terms, degree):
        variables = f"{j + 1} {i + 1}" if degree == 2 else j + 1
        yield f"{owner or ''} {variables} {number(degree * value)}".lstrip()


def _counted(lines: list[str], what: str) -> list[str]:
    return [f"{len(lines)} # {what}", *lines]


def _vector(values: Floats, what: str) -> list[str]:
    """Return the commonest value as the default, then the others."""
    values = np.clip(values, -INFINITE, INFINITE)
    distinct, counts = np.unique(np.append(values, 0.0), return_counts=True)
    default = distinct[counts.argmax()]
    others = [f"{k + 1} {number(values[k])}" for k in np.flatnonzero(values != default).tolist()]
    return [f"{number(default)} # default {what}", *_counted(others, f"other {what}s")]


def _names(names: Sequence[str], stem: str, what: str) -> list[str]:
    fit = adapted(names, stem, "#", "[!%]")
    return _counted([f"{k} {name}" for k, name in enumerate(fit, 1)], what)

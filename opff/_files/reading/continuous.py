"""Continuous variables: one that stands for the objective is substituted, and others refused."""

from dataclasses import replace

import numpy as np

from _opff.files.scanner import ParseError
from opff._core.arrays import Floats, Indices, Mask
from opff._files.instance import Definition
from opff._files.statement import Statement
from opff._files.terms import Terms


def without_continuous(
    statement: Statement, integer: Mask, lines: Indices
) -> tuple[Statement, Definition | None]:
    """Return the problem in integers alone. `lines` says where each variable first comes."""
    continuous = np.flatnonzero(~integer).tolist()
    if not continuous:
        return statement, None
    j = continuous[0]
    found = _defining_terms(statement, j)
    if found is not None and len(continuous) == 1:
        return _substitute(statement, j, *found, line=int(lines[j]))
    if found is not None:
        j = continuous[1]
    others = f", as are {len(continuous) - 1} more" if len(continuous) > 1 else ""
    raise ParseError(
        int(lines[j]),
        f"variable {statement.names[j]!r} is continuous{others}; "
        "opff takes only binary and integer variables",
    )


def _defining_terms(statement: Statement, j: int) -> tuple[Mask, int, float, float] | None:
    """If j is linear in the objective and in one row, and occurs nowhere else, say how.

    Return its terms, that row's sum, and its coefficients in the objective and in the row.
    """
    terms = statement.terms
    own = terms.holding(terms.factor >> 1 == j)
    weights = terms.sums(terms.coefficient * own, 1)
    owners = np.flatnonzero(weights)
    if len(owners) != 2 or owners[0] != 0 or (terms.degree[own] > 1).any():
        return None
    owner = int(owners[1])
    cost, weight = float(weights[0]), float(weights[owner])
    return (
        (own, owner, cost, weight) if np.isfinite(_side(statement, owner, cost, weight)) else None
    )


def _side(statement: Statement, owner: int, cost: float, weight: float) -> float:
    """Return the side of the row against which the objective presses the variable."""
    presses_down = ((cost > 0) == (weight > 0)) != statement.maximize
    return float((statement.row_lb if presses_down else statement.row_ub)[owner - 1])


def _substitute(
    statement: Statement, j: int, own: Mask, owner: int, cost: float, weight: float, line: int
) -> tuple[Statement, Definition]:
    """Replace variable j by the value that its row gives it. The row then holds j's bounds."""
    name, i = statement.names[j], owner - 1
    lb, ub = np.delete(statement.lb, j), np.delete(statement.ub, j)
    terms = statement.terms[~own]
    terms = replace(terms, factor=np.where(terms.factor > 2 * j, terms.factor - 2, terms.factor))
    side = Terms.of(np.array([owner]), np.array([-_side(statement, owner, cost, weight)]))
    value = Terms.joined([terms[terms.owner == owner], side]).scaled(-1 / weight)

    least, most = _range(value, lb, ub)
    low = statement.lb[j] if statement.lb[j] > least else -np.inf
    high = statement.ub[j] if statement.ub[j] < most else np.inf
    stop = low if (cost > 0) != statement.maximize else high
    if np.isfinite(stop) and statement.row_lb[i] != statement.row_ub[i]:
        raise ParseError(
            line,
            f"variable {name!r} is continuous, and its bound of {stop:g} keeps it from "
            "standing for the objective; declare it free",
        )

    objective = replace(value.scaled(cost), owner=np.zeros_like(value.owner))
    terms = Terms.joined([terms[terms.owner != owner], objective])
    row_names, row_lb, row_ub = list(statement.row_names), statement.row_lb, statement.row_ub
    if np.isfinite(low) or np.isfinite(high):
        terms = Terms.joined([terms, value])
        row_lb, row_ub = row_lb.copy(), row_ub.copy()
        row_lb[i], row_ub[i] = low, high
    else:
        terms = replace(terms, owner=np.where(terms.owner > owner, terms.owner - 1, terms.owner))
        row_lb, row_ub = np.delete(row_lb, i), np.delete(row_ub, i)
        del row_names[i]
    names = statement.names[:j] + statement.names[j + 1 :]
    reduced = Statement(statement.maximize, terms, names, lb, ub, row_names, row_lb, row_ub)
    return reduced, Definition(name, value)


def _range(terms: Terms, lb: Floats, ub: Floats) -> tuple[float, float]:
    terms = terms[terms.coefficient != 0]
    ends = terms.coefficient * np.array(terms.product_ranges(lb, ub))
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())

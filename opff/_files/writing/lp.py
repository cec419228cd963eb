"""Writes the CPLEX LP format."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from _opff.files.lp_tokens import KEYWORDS
from opff._files.instance import Instance
from opff._files.statement import Statement
from opff._files.writing.expansion import expanded
from opff._files.writing.text import adapted, entries, number, spans, wrapped

RESERVED = {word for spelling in KEYWORDS for word in spelling.split()} | {"free"}
ROUND_BRACKETS = str.maketrans("[]", "()")


def lines_of(instance: Instance) -> Iterator[str]:
    statement = expanded(instance, quadratic=True)
    names = _adapted(statement.names, "x")
    terms, sums = statement.terms, len(statement.row_lb) + 1
    linear = [f"{_signed(value)} {names[j]}" for _, j, _, value in entries(terms, 1)]
    quadratic = [
        f"{_signed(value if owner else 2 * value)} {names[i]} {'^2' if i == j else '* ' + names[j]}"
        for owner, i, j, value in entries(terms, 2)
    ]
    linear_of, quadratic_of = (spans(terms[terms.degree == degree], sums) for degree in (1, 2))

    rows = list(_rows(statement))
    *labels, objective = _adapted([label for _, label, _ in rows] + ["obj"], "c")
    constant, costs = statement.linear_objective()
    # Naming every variable here, at no cost if need be, keeps their order.
    words = [f"{_signed(cost)} {name}" for cost, name in zip(costs.tolist(), names, strict=True)]
    words += _bracketed(quadratic[quadratic_of[0]], "] / 2") + [_signed(constant)] * bool(constant)
    yield "Maximize" if statement.maximize else "Minimize"
    yield from wrapped([f"{objective}:", *words])
    yield "Subject To"
    for (owner, _, side), label in zip(rows, labels, strict=True):
        words = linear[linear_of[owner]] + _bracketed(quadratic[quadratic_of[owner]], "]")
        yield from wrapped([f"{label}:", *(words or [f"0 {name}" for name in names[:1]]), side])
    yield from _declarations(statement, names)
    yield "End"


def _adapted(names: Sequence[str], stem: str) -> list[str]:
    rounded = [name.translate(ROUND_BRACKETS) for name in names]
    return adapted(rounded, stem, r"[-+*^<>=:\\]", r"(?i)[\d./]|inf(inity)?$|nan$", RESERVED)


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))}"


def _bracketed(words: list[str], closing: str) -> list[str]:
    return ["+ [", *words, closing] if words else []


def _rows(statement: Statement) -> Iterator[tuple[int, str, str]]:
    """Yield each row's sum, name and side. Few readers take a range, so it becomes two rows."""
    for owner, (name, lb, ub) in enumerate(statement.rows(), 1):
        if lb == ub:
            yield owner, name, f"= {number(lb)}"
            continue
        ranged = math.isfinite(lb) and math.isfinite(ub)
        if math.isfinite(lb):
            yield owner, name + "_lower" * ranged, f">= {number(lb)}"
        if math.isfinite(ub):
            yield owner, name + "_upper" * ranged, f"<= {number(ub)}"


def _declarations(statement: Statement, names: list[str]) -> Iterator[str]:
    binary = (statement.lb == 0) & (statement.ub == 1)
    if general := np.flatnonzero(~binary).tolist():
        yield "Bounds"
        for j in general:
            upper = number(statement.ub[j]).replace("inf", "+inf")
            yield f" {number(statement.lb[j])} <= {names[j]} <= {upper}"
        yield "General"
        yield from wrapped([names[j] for j in general])
    if binary.any():
        yield "Binary"
        yield from wrapped([names[j] for j in np.flatnonzero(binary).tolist()])

"""Writes the CPLEX LP format."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice

import numpy as np

from _opff.files.lp import CONSTANT_NOTE
from _opff.files.lp_tokens import KEYWORDS
from opff._files.instance import Instance
from opff._files.statement import Statement
from opff._files.writing.expansion import expanded
from opff._files.writing.text import adapted, entries, number, wrapped

RESERVED = {word for spelling in KEYWORDS for word in spelling.split()} | {"free", "scenario"}
UNFIT = r"[-+*/^<>=:|\\]"
UNFIT_START = r"(?i)[\d.,;()]|inf|nan|e($|[\d.e])"  # Some reader sees a number or a sign there.
ROUND_BRACKETS = str.maketrans("[]", "()")


def lines_of(instance: Instance) -> Iterator[str]:
    statement = expanded(instance, quadratic=True)
    constant, costs = statement.linear_objective()
    names = _adapted(statement.names, "x", {"constant"} if constant else set())
    terms, sums = statement.terms, len(statement.row_lb) + 1
    # Both streams are by owner, and each sum takes its share in turn.
    linear = (f"{_signed(v)} {names[j]}" for _, j, _, v in entries(terms[terms.owner > 0], 1))
    quadratic = (
        f"{_signed(value if owner else 2 * value)} {names[i]} {'^2' if i == j else '* ' + names[j]}"
        for owner, i, j, value in entries(terms, 2)
    )
    singles, pairs = (terms.sums(terms.degree == k, sums).astype(int).tolist() for k in (1, 2))

    rows = [_sides(*row) for row in statement.rows()]
    *row_labels, objective = _adapted(
        [name for row in rows for name, _ in row] + ["obj"], "c", set()
    )
    labels = iter(row_labels)
    # Naming every variable here, at no cost if need be, keeps their order.
    words = [f"{_signed(cost)} {name}" for cost, name in zip(costs.tolist(), names, strict=True)]
    if constant:
        yield CONSTANT_NOTE
    yield "Maximize" if statement.maximize else "Minimize"
    yield from wrapped(chain([f"{objective}:"], words, _bracketed(quadratic, pairs[0], "] / 2")))
    if constant:
        yield f" {_signed(constant)} Constant"
    yield "Subject To"
    for owner, sides in enumerate(rows, 1):
        words = [*islice(linear, singles[owner]), *_bracketed(quadratic, pairs[owner], "]")]
        words = words or [f"0 {name}" for name in names[:1]]
        for _, side in sides:
            yield from wrapped([f"{next(labels)}:", *words, side])
    yield from _declarations(statement, names, bool(constant))
    yield "End"


def _adapted(names: Sequence[str], stem: str, taken: set[str]) -> list[str]:
    rounded = [name.translate(ROUND_BRACKETS) for name in names]
    return adapted(rounded, stem, UNFIT, UNFIT_START, RESERVED | taken)


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))}"


def _bracketed(words: Iterator[str], count: int, closing: str) -> Iterable[str]:
    return chain(["+ ["], islice(words, count), [closing]) if count else ()


def _sides(name: str, lb: float, ub: float) -> list[tuple[str, str]]:
    """Return a name and a relation for each side. Few readers take a range, so it is two rows."""
    if lb == ub:
        return [(name, f"= {number(lb)}")]
    ranged = math.isfinite(lb) and math.isfinite(ub)
    return [
        (name + suffix * ranged, f"{relation} {number(side)}")
        for suffix, relation, side in (("_lower", ">=", lb), ("_upper", "<=", ub))
        if math.isfinite(side)
    ]


def _declarations(statement: Statement, names: list[str], has_constant: bool) -> Iterator[str]:
    binary = statement.integer & (statement.lb == 0) & (statement.ub == 1)
    if has_constant or not binary.all():
        yield "Bounds"
    for j in np.flatnonzero(~binary).tolist():
        upper = number(statement.ub[j]).replace("inf", "+inf")
        yield f" {number(statement.lb[j])} <= {names[j]} <= {upper}"
    if has_constant:
        yield " Constant = 1"
    for heading, chosen in (("General", statement.integer & ~binary), ("Binary", binary)):
        if chosen.any():
            yield heading
            yield from wrapped(compress(names, chosen))

"""Writes the OPB format, in the strict grammar of the Pseudo-Boolean Competition."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from opff._core.arrays import Floats
from opff._core.program import LARGEST_INTEGER
from opff._files.instance import Instance
from opff._files.statement import CannotHold, Statement, describe_sum
from opff._files.terms import Terms
from opff._files.writing.expansion import expanded


def lines_of(instance: Instance) -> Iterator[str]:
    statement = expanded(instance, quadratic=False)
    numbered = [f"x{j + 1}" for j in range(len(statement.names))]
    names = statement.names if set(statement.names) == set(numbered) else numbered
    terms, scales = statement.terms, _scales(statement)
    scales[0] *= instance.sign  # The grammar has no maximum.
    terms = replace(terms, coefficient=np.rint(terms.coefficient * scales[terms.owner]))
    terms, offset = terms[terms.degree > 0], int(terms.coefficient[terms.degree == 0].sum())
    if offset and names and scales[0] == 1:  # SCIP would not scale this form.
        terms, offset = Terms.joined([terms, _constant(offset)]).by_owner(), 0
    values, products = terms.coefficient.astype(np.int64).tolist(), _products(terms, names)
    where = _spans(terms, len(scales))

    def written(owner: int, sign: int) -> str:
        pairs = zip(values[where[owner]], products[where[owner]], strict=True)
        words = [f"{sign * value:+} {product}" for value, product in pairs]
        return " ".join(words or [f"+0 {name}" for name in names[:1]])

    rows = [f"{written(owner, sign)} {side} ;" for owner, sign, side in _rows(statement, scales)]
    fixed = np.flatnonzero(statement.lb == statement.ub).tolist()
    rows += [f"+1 {names[j]} = {statement.lb[j]:.0f} ;" for j in fixed]

    yield _header(len(names), rows, products)
    if scales[0] != 1 or offset:  # SCIP knows these comments only with exactly these blanks.
        yield f"*   Obj. scale       : {1 / float(scales[0])!r}"
        yield f"*   Obj. offset      : {offset}"
    if names is numbered:
        yield from (f"* {a} is {b!a}" for a, b in zip(names, statement.names, strict=True))
    if where[0].stop or offset:
        yield f"min: {written(0, 1)} ;"
    yield from rows


def _spans(terms: Terms, sums: int) -> list[slice]:
    """Return where each sum lies among terms that are by owner."""
    start = np.searchsorted(terms.owner, np.arange(sums + 1)).tolist()
    return [slice(a, b) for a, b in pairwise(start)]


def _constant(value: int) -> Terms:
    """Return value x1 + value ~x1, for the objective: the grammar has no constant."""
    both = Terms.of(np.zeros(2), np.full(2, float(value)), np.zeros(2))
    return replace(both, factor=np.array([0, 1], np.int32))


def _scales(statement: Statement) -> Floats:
    """Return, for each sum, the least factor that makes its coefficients whole."""
    terms, scales = statement.terms, np.ones(len(statement.row_lb) + 1)
    fractional = terms[terms.coefficient % 1 != 0]
    where = _spans(fractional, len(scales))
    for owner in np.unique(fractional.owner).tolist():
        scale = 1
        for value in np.unique(fractional.coefficient[where[owner]]).tolist():
            scale = min(math.lcm(scale, _denominator(value)), 10**300)
        scales[owner] = scale
    sizes = terms.sums(np.abs(terms.coefficient), len(scales))
    if (inexact := sizes >= LARGEST_INTEGER / scales).any():
        raise CannotHold(
            f"{describe_sum(statement.row_names, int(inexact.argmax()))}: "
            "scaled to whole numbers, its coefficients add up past 2^53"
        )
    return scales


def _denominator(value: float) -> int:
    """Return that of the short decimal or simple fraction that the value stands for."""
    decimal = Fraction(f"{value:.15g}")
    if decimal.denominator > 10**9:
        simple = Fraction(value).limit_denominator(10**4)
        if math.isclose(simple, value, rel_tol=1e-15):
            return simple.denominator
    return decimal.denominator


def _products(terms: Terms, names: list[str]) -> list[str]:
    literals = [sign + name for name in names for sign in ("", "~")]
    factors = [literals[literal] for literal in terms.factor.tolist()]
    return [" ".join(factors[a:b]) for a, b in pairwise(terms.start.tolist())]


def _rows(statement: Statement, scales: Floats) -> Iterator[tuple[int, int, str]]:
    """Yield each row's sum, its sign and its side. The grammar has only >= and =."""
    for owner, (_, lb, ub) in enumerate(statement.rows(), 1):
        scale = float(scales[owner])
        low, high = _rounded_up(lb * scale), _rounded_up(-ub * scale)
        if low is not None and high == -low:
            yield owner, 1, f"= {low}"
            continue
        for sign, side in ((1, low), (-1, high)):
            if side is not None:
                yield owner, sign, f">= {side}"


def _rounded_up(side: float) -> int | None:
    """Return the least integer that meets a lower side, or None if every sum does."""
    if side <= -LARGEST_INTEGER:
        return None
    side = min(side, LARGEST_INTEGER)
    close = math.isclose(side, round(side), rel_tol=1e-15, abs_tol=1e-9)
    return round(side) if close else math.ceil(side)


def _header(variables: int, rows: list[str], products: list[str]) -> str:
    header = f"* #variable= {variables} #constraint= {len(rows)}"
    if sizes := [product.count(" ") + 1 for product in set(products) if " " in product]:
        header += f" #product= {len(sizes)} sizeproduct= {sum(sizes)}"
    return header

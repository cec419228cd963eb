"""From a parser's draft to a checked statement, and on to a `Program`."""

from dataclasses import replace

import numpy as np

from _opff.files.draft import Draft
from _opff.files.scanner import ParseError
from opff._core.arrays import Floats, Mask, starts_of
from opff._core.ops import Op
from opff._core.program import LARGEST_INTEGER, Nodes, Products, Program
from opff._core.restating.editor import Triples, collect
from opff._files.names import distinct
from opff._files.reading.exactness import check_objective, with_exact_rows
from opff._files.statement import INFINITE, Statement
from opff._files.terms import Terms


def statement_of(draft: Draft, all_integers: bool) -> Statement:
    """Return the problem with bounds that do not cross, and with sums that floats can check."""
    lb, ub, integer = _variables(draft)
    parts = (draft.owner, draft.coefficient, draft.factor_start, draft.factor)
    statement = Statement(
        draft.maximize,
        Terms(*map(np.array, parts)),
        list(draft.variables),
        lb,
        ub,
        integer,
        distinct(draft.row_names, "c"),
        *_sides(draft),
    )
    check_objective(statement, draft, all_integers)
    if draft.objective_scale != 1:
        statement = _with_scaled_objective(statement, draft.objective_scale)
    return with_exact_rows(_with_crossed_bounds_as_rows(statement), draft)


def _variables(draft: Draft) -> tuple[Floats, Floats, Mask]:
    """Return the bounds, whole for integers, and which variables can only be whole."""
    lb, ub = np.array(draft.lb), np.array(draft.ub)
    if (far := (lb >= LARGEST_INTEGER) | (ub <= -LARGEST_INTEGER)).any():
        j = int(far.argmax())
        name = list(draft.variables)[j]
        raise ParseError(draft.variable_line[j], f"the bounds of {name!r} lie past 2^53")
    integer = np.array(draft.integer, bool) | ((lb == ub) & (lb == np.rint(lb)))
    # No search goes past 2^53, so a bound beyond is as good as none.
    limit = np.where(integer, LARGEST_INTEGER + 2, INFINITE)
    lb[lb <= -limit], ub[ub >= limit] = -np.inf, np.inf
    lb[integer], ub[integer] = np.ceil(lb[integer] - 1e-9) + 0.0, np.floor(ub[integer] + 1e-9)
    return lb, ub, integer


def _sides(draft: Draft) -> tuple[Floats, Floats]:
    lb, ub = np.array(draft.row_lb, np.float64), np.array(draft.row_ub, np.float64)
    if (empty := ~(lb <= ub) | (lb == np.inf) | (ub == -np.inf)).any():
        i = int(empty.argmax())
        raise ParseError(
            draft.row_line[i],
            f"expected a constraint that some number meets, found the range {lb[i]:g} to {ub[i]:g}",
        )
    return lb, ub


def _with_scaled_objective(statement: Statement, scale: float) -> Statement:
    """A negative scale turns the sense. Dividing by 10 rounds better than multiplying by 0.1."""
    terms, divisor = statement.terms, np.rint(1 / scale)
    divides = np.isclose(divisor * scale, 1, rtol=1e-14, atol=0)
    scaled = terms.coefficient / divisor if divides else terms.coefficient * scale
    terms = replace(terms, coefficient=np.where(terms.owner == 0, scaled, terms.coefficient))
    return replace(statement, maximize=statement.maximize != (scale < 0), terms=terms)


def _with_crossed_bounds_as_rows(statement: Statement) -> Statement:
    """A program's bounds never cross, so such an upper bound becomes a row that cannot hold."""
    crossed = np.flatnonzero(statement.lb > statement.ub)
    if not len(crossed):
        return statement
    owners = len(statement.row_lb) + 1 + np.arange(len(crossed))
    row_names = [f"upper bound of {statement.names[j]}" for j in crossed]
    return replace(
        statement,
        terms=Terms.joined([statement.terms, Terms.of(owners, np.ones(len(crossed)), crossed)]),
        ub=np.maximum(statement.lb, statement.ub),
        row_names=statement.row_names + row_names,
        row_lb=np.append(statement.row_lb, np.full(len(crossed), -np.inf)),
        row_ub=np.append(statement.row_ub, statement.ub[crossed]),
    )


def program_of(statement: Statement) -> Program:
    """Return the flat form. The square of a general integer becomes a node."""
    n, rows = len(statement.lb), len(statement.row_lb) + 1
    terms = statement.terms.without_binary_squares(statement.binary)
    if statement.maximize:
        terms = terms.scaled(np.where(terms.owner == 0, -1.0, 1.0))
    first, coefficient = terms.literal(0), terms.coefficient
    single, negated = terms.degree == 1, (first & 1).astype(bool)
    square = (terms.degree == 2) & (first == terms.literal(1))

    squared, node = np.unique(first[square] >> 1, return_inverse=True)
    arguments = np.arange(rows, rows + len(squared), dtype=np.int32)
    nodes = Nodes(np.full(len(squared), Op.SQUARE, np.uint8), arguments, arguments)
    sums = rows + len(squared)

    constant = terms.sums(coefficient * ((terms.degree == 0) | (single & negated)), sums)
    signed = np.where(negated, -coefficient, coefficient)
    entries: Triples = [
        (terms.owner[single], first[single] >> 1, signed[single]),
        (terms.owner[square], n + node, coefficient[square]),
        (arguments, squared, np.ones(len(squared))),
    ]
    linear = collect(sums, n + len(squared), entries)
    rest = terms[(terms.degree > 1) & ~square & (coefficient != 0)].by_owner()
    start = starts_of(np.bincount(rest.owner, minlength=sums))
    products = Products(start, rest.coefficient, rest.start, rest.factor)
    if not all(
        np.isfinite(part).all() for part in (constant, linear.coefficient, rest.coefficient)
    ):
        raise ParseError(0, "a coefficient comes to more than a float can hold")
    sides = (statement.lb, statement.ub, statement.row_lb, statement.row_ub)
    return Program(*sides, constant, linear, products, (), nodes)

"""Functions of sums: a polynomial through the table of values if that is tiny, else a node."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Mask
from opff._core.ops import Op, apply_op
from opff._model.lowering.columns import BIT, Columns, Operand, by_case
from opff._model.lowering.precision import RANGE, SMALL
from opff._model.lowering.products import expand
from opff._model.lowering.sums import Sums, added, merged

Values = Callable[[Floats, Floats], Floats]

_PADDING = np.zeros(2, np.int32)


def function(columns: Columns, op: Op, *arguments: Operand) -> Sums:
    values, nodes = functools.partial(apply_op, op), functools.partial(columns.nodes, op)
    return tabulated(columns, values, nodes, *arguments)


def tabulated(
    columns: Columns, values: Values, nodes: Callable[..., Sums], *arguments: Operand
) -> Sums:
    """A function of one or two bits is the polynomial through its values, if that keeps them."""
    few = sum(each.each(each.sums.lengths) for each in arguments) <= 2
    for argument in arguments:
        few = few & columns.each_is(BIT, argument) if np.any(few) else few

    def polynomial(*picked: Operand) -> Sums:
        table, u, v = _table(values, [each.copied() for each in picked])
        fit = _can_interpolate(table, columns.careful)
        if fit.all():
            return _interpolated(columns, table, u, v)
        good, bad = np.flatnonzero(fit), np.flatnonzero(~fit)
        polynomials = _interpolated(columns, table[:, good], u[good], v[good])
        return merged(len(u), [(good, polynomials), (bad, nodes(*(a.pick(bad) for a in picked)))])

    return by_case(np.asarray(few), arguments, polynomial, nodes)


def _can_interpolate(table: Floats, careful: bool) -> Mask:
    """Return for which entries the differences of the values still hold those values."""
    sizes = np.abs(table)
    largest, whole = sizes.max(axis=0), (np.rint(table) == table).all(axis=0)
    if careful:
        return np.asarray(whole & (largest <= SMALL))
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return np.asarray(
        np.isfinite(largest) & ((largest <= RANGE * least) | (whole & (largest < 2.0**50)))
    )


def _table(values: Values, arguments: list[Sums]) -> tuple[Floats, Indices, Indices]:
    """Return the values at (u, v) = 00, 10, 01, 11, for arguments that hold only bits u and v.

    Without any v there are just the first two.
    """
    both = added(arguments)
    lengths, first = both.lengths, both.start[:-1]
    column, coefficient = np.append(both.column, _PADDING), np.append(both.coefficient, (0.0, 0.0))
    u, u_weight = column[first] * (lengths > 0), coefficient[first] * (lengths > 0)
    a, b, in_a = arguments[0].constant, arguments[-1].constant, arguments[0].lengths

    def corner(u_term: Any, v_term: Any) -> Floats:
        left = a + u_term * (in_a > 0) + v_term * (in_a > 1)
        return values(left, b + u_term * (in_a == 0) + v_term * (in_a < 2))

    if lengths.max() < 2:
        return np.array([values(a, b), corner(u_weight, 0.0)]), u, u
    v, v_weight = column[first + 1] * (lengths > 1), coefficient[first + 1] * (lengths > 1)
    same = (u == v) & (lengths > 1)
    points = [
        (0.0, 0.0),
        (u_weight, v_weight * same),
        (0.0, v_weight * ~same),
        (u_weight, v_weight),
    ]
    return np.array([corner(*point) for point in points]), u, v


def _interpolated(columns: Columns, table: Floats, u: Indices, v: Indices) -> Sums:
    def term(column: NDArray[Any], weight: Floats) -> Sums:
        return Sums.of_columns(column)._replace(coefficient=weight)

    parts = [term(u, table[1] - table[0])._replace(constant=table[0].copy())]
    if len(table) == 4:
        columns.expanded = True
        cross = (table[3] - table[1]) - (table[2] - table[0])
        parts.append(term(v, table[2] - table[0]))
        parts.append(expand(columns, columns.tidy(term(u, cross)), Sums.of_columns(v)))
    return columns.tidy(added(parts))

"""Products and functions of sums: a polynomial where that is small, and otherwise a node.

The search moves far faster through a polynomial than through nodes, but a node keeps the size
of the data: (w @ x)**2 is one node over n terms, not n**2 terms.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _opff.model import terms
from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of, starts_of
from opff._core.ops import Op, apply_op
from opff._model.lowering.columns import BIT, MONOMIAL, NARROW, REPEATED, Columns, Operand
from opff._model.lowering.sums import BYTES_PER_TERM, Sums, added, merged
from opff._model.memory import require

_MOST_PAIRS = 25  # In the product of two sums that is still expanded.
MANY_TERMS = 4_000_000  # Past this, an expansion must be in proportion to its data.


def apply(columns: Columns, op: Op, *arguments: Operand) -> Sums:
    """Return op of the arguments, entry by entry."""
    if op is Op.MULTIPLY:
        return _multiply(columns, *arguments)
    if op is Op.SQUARE:
        return _square(columns, *arguments)
    return function(columns, op, *arguments)


def function(columns: Columns, op: Op, *arguments: Operand) -> Sums:
    """A function of one or two bits is the polynomial through its values, if they are finite."""
    few = sum(each.each(each.sums.lengths) for each in arguments) <= 2
    for argument in arguments:
        few = few & columns.each_is(BIT, argument) if np.any(few) else few

    def nodes(*picked: Operand) -> Sums:
        return columns.nodes(op, *picked)

    def tabulated(*picked: Operand) -> Sums:
        table, u, v = _table(op, [each.copied() for each in picked])
        finite = np.isfinite(table).all(axis=0)
        if finite.all():
            return _interpolated(columns, table, u, v)
        good, bad = np.flatnonzero(finite), np.flatnonzero(~finite)
        polynomials = _interpolated(columns, table[:, good], u[good], v[good])
        return merged(len(u), [(good, polynomials), (bad, nodes(*(a.pick(bad) for a in picked)))])

    return _either(np.asarray(few), arguments, tabulated, nodes)


def expand(columns: Columns, a: Sums, b: Sums) -> Sums:
    """Multiply out polynomials, entry by entry."""
    lengths = a.lengths
    start = starts_of(lengths * (lengths + 1) // 2 if a is b else lengths * b.lengths)
    require(start[-1], BYTES_PER_TERM, "terms of a product")
    left, right, coefficient = terms.pairs(*a[:3], *b[:3], start[-1], a is b)
    column = columns.multiply(left, right)
    if column.min(initial=0) < 0:
        _mend(columns, column, coefficient, left, right)
    parts = [Sums(start, column, coefficient, a.constant * b.constant)]
    for sums, other in ((a, b), (b, a)):
        if other.constant.any() or not columns.all_are(MONOMIAL, sums):  # Zero times NaN is NaN.
            parts.append(_scaled_terms(sums, other))
    return columns.tidy(added(parts))


def negated(sums: Sums) -> Sums:
    """Return 1 - sums."""
    return sums.scaled(-1.0).shifted(1.0)


def broadcast(columns: Columns, operand: Operand) -> Sums:
    """Copy sums to their entries. Long ones that are read very often are shared as nodes."""
    sums, index = operand
    length = len(sums.column) / max(sums.size, 1)
    if length > 16 and operand.size > 16 * sums.size and length * operand.size > MANY_TERMS:
        return shared(columns, sums).take(index)
    return operand.copied()


def shared(columns: Columns, sums: Sums) -> Sums:
    """Return nodes that equal the sums."""
    one = Operand(Sums.of_constants(np.ones(1)), np.zeros(sums.size, np.int32))
    return columns.nodes(Op.GATE, one, Operand(sums))


def choose(columns: Columns, test: Operand, a: Operand, b: Operand) -> Sums:
    """Return a where the 0-1 test holds, and b elsewhere. The other branch may be undefined."""
    fixed = not len(a.sums.column) and not len(b.sums.column)
    polynomial = fixed or all(columns.all_are(MONOMIAL, each.sums) for each in (test, a, b))
    parts = [Sums.of_constants(np.zeros(test.size))]
    for gate, branch in ((test, a), (Operand(negated(test.sums), test.index), b)):
        if len(branch.sums.column) or branch.sums.constant.any():
            parts.append(apply(columns, Op.MULTIPLY if polynomial else Op.GATE, gate, branch))
    return columns.tidy(added(parts))


def reduce(columns: Columns, op: Op, sums: Sums, start: Ints) -> Sums:
    """Fold each segment with MULTIPLY, MINIMUM or MAXIMUM, in a balanced tree."""
    if op is not Op.MULTIPLY and _are_literals(columns, sums):
        if op is Op.MAXIMUM:
            return negated(reduce(columns, Op.MULTIPLY, negated(sums), start))
        op = Op.MULTIPLY
    while sums.size >= len(start):
        halved = starts_of((np.diff(start) + 1) // 2)
        owner = owners_of(halved)
        left = start[owner] + 2 * (np.arange(len(owner)) - halved[owner])
        sums = _either(
            left + 1 < start[owner + 1],
            (Operand(sums, left), Operand(sums, left + 1)),
            lambda a, b: apply(columns, op, Operand(a.copied()), Operand(b.copied())),
            lambda a, _: a.copied(),
        )
        start = halved
    return sums


def _either(
    chosen: Mask,
    arguments: tuple[Operand, ...],
    first: Callable[..., Sums],
    second: Callable[..., Sums],
) -> Sums:
    """Return first(*arguments) for the chosen entries, and second(*arguments) for the others."""
    count = np.count_nonzero(chosen)
    if count in (0, len(chosen)):
        return (first if count else second)(*arguments)
    pieces = []
    for way, positions in ((first, np.flatnonzero(chosen)), (second, np.flatnonzero(~chosen))):
        pieces.append((positions, way(*(each.pick(positions) for each in arguments))))
    return merged(len(chosen), pieces)


def _square(columns: Columns, a: Operand) -> Sums:
    sums = a.sums
    if (sums.lengths == 1).all() and columns.all_are(BIT, sums):  # (c + w * x)**2, as x * x = x.
        weight = sums.coefficient * (sums.coefficient + 2 * sums.constant)
        squares = sums._replace(coefficient=weight, constant=sums.constant**2)
        return columns.tidy(squares).take(a.index)
    width = a.each(sums.lengths + (sums.constant != 0))
    return _either(
        (width * width <= _MOST_PAIRS) & columns.each_is(BIT, a),
        (a,),
        lambda short: expand(columns, *[short.copied()] * 2),
        lambda long: columns.nodes(Op.SQUARE, long),
    )


def _multiply(columns: Columns, a: Operand, b: Operand) -> Sums:
    folded = [Operand(_with_negations(columns, each.sums), each.index) for each in (a, b)]
    p, q = (each.each(each.sums.lengths) for each in folded)
    wide_p, wide_q = (each.each(each.sums.lengths + (each.sums.constant != 0)) for each in folded)
    pairs = wide_p * wide_q
    short = pairs <= _MOST_PAIRS
    single = np.minimum(wide_p, wide_q) <= 1
    data = len(a.sums.column) + len(b.sums.column) + a.size
    if data > 100 and pairs.sum(where=single) > max(MANY_TERMS, 16 * data):
        single &= short
    small = single | (short & columns.each_is(NARROW, a) & columns.each_is(NARROW, b))
    small &= columns.each_is(MONOMIAL, a) & columns.each_is(MONOMIAL, b)
    return _either(
        small | (p == 0) | (q == 0),
        (*folded, a, b),
        lambda c, d, *_: expand(columns, c.copied(), d.copied()),
        lambda *all_four: columns.nodes(Op.MULTIPLY, *all_four[2:]),
    )


def _with_negations(columns: Columns, sums: Sums) -> Sums:
    """Write each sum c - c * x, of a binary x, as c times the literal 1 - x."""
    if not sums.constant.any() or not len(sums.column):
        return sums
    owner = np.flatnonzero(sums.lengths == 1)
    entry = sums.start[owner]
    column = sums.column[entry]
    folds = (sums.coefficient[entry] == -sums.constant[owner]) & (column < columns.literals)
    folds &= columns.flags[column] & BIT != 0
    if not folds.any():
        return sums
    columns.has_negations = True
    folded = Sums(sums.start, sums.column.copy(), sums.coefficient.copy(), sums.constant.copy())
    folded.column[entry[folds]] ^= 1
    folded.coefficient[entry[folds]] *= -1
    folded.constant[owner[folds]] = 0
    return folded


def _are_literals(columns: Columns, sums: Sums) -> bool:
    if not (sums.lengths == 1).all() or not columns.all_are(BIT, sums):
        return False
    plain = (sums.coefficient == 1) & (sums.constant == 0)
    negative = (sums.coefficient == -1) & (sums.constant == 1)
    return bool(((plain | negative) & (sums.column < columns.literals)).all())


def _scaled_terms(sums: Sums, other: Sums) -> Sums:
    """Return the terms times the other side's constant, without those that are surely zero."""
    wanted = (other.constant != 0) | (other.lengths == 0)
    index = np.flatnonzero(wanted)
    scaled = sums.combined(starts_of(wanted), index, other.constant[index])
    return scaled._replace(constant=np.zeros(sums.size))


def _mend(
    columns: Columns, column: Indices, coefficient: Floats, left: Indices, right: Indices
) -> None:
    """Fill in the products that are no monomials: zero, or with an integer variable twice."""
    repeated = np.flatnonzero(column == REPEATED)
    if len(repeated):
        low, high = np.sort([left[repeated], right[repeated]], axis=0)
        keys, inverse = np.unique(low.astype(np.int64) << 32 | high, return_inverse=True)
        low, high = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        nodes = _either(
            low == high,
            (Operand(Sums.of_columns(low)), Operand(Sums.of_columns(high))),
            lambda a, _: columns.nodes(Op.SQUARE, a),
            lambda a, b: columns.nodes(Op.MULTIPLY, a, b),
        )
        column[repeated] = nodes.column[inverse]
    zero = column < 0
    column[zero], coefficient[zero] = 0, 0.0


def _table(op: Op, arguments: list[Sums]) -> tuple[Floats, Indices, Indices]:
    """Return op's values at (u, v) = 00, 10, 01, 11, for arguments that hold only bits u and v.

    Without any v there are just the first two.
    """
    both = added(arguments)
    lengths, first = both.lengths, both.start[:-1]
    column, coefficient = np.append(both.column, _PADDING), np.append(both.coefficient, (0.0, 0.0))
    u, u_weight = column[first] * (lengths > 0), coefficient[first] * (lengths > 0)
    a, b, in_a = arguments[0].constant, arguments[-1].constant, arguments[0].lengths

    def corner(u_term: Any, v_term: Any) -> Floats:
        left = a + u_term * (in_a > 0) + v_term * (in_a > 1)
        return apply_op(op, left, b + u_term * (in_a == 0) + v_term * (in_a < 2))

    if lengths.max() < 2:
        return np.array([apply_op(op, a, b), corner(u_weight, 0.0)]), u, u
    v, v_weight = column[first + 1] * (lengths > 1), coefficient[first + 1] * (lengths > 1)
    same = (u == v) & (lengths > 1)
    points = [
        (0.0, 0.0),
        (u_weight, v_weight * same),
        (0.0, v_weight * ~same),
        (u_weight, v_weight),
    ]
    return np.array([corner(*point) for point in points]), u, v


_PADDING = np.zeros(2, np.int32)


def _interpolated(columns: Columns, table: Floats, u: Indices, v: Indices) -> Sums:
    def term(column: NDArray[Any], weight: Floats) -> Sums:
        return Sums.of_columns(column)._replace(coefficient=weight)

    parts = [term(u, table[1] - table[0])._replace(constant=table[0].copy())]
    if len(table) == 4:
        cross = (table[3] - table[1]) - (table[2] - table[0])
        parts.append(term(v, table[2] - table[0]))
        parts.append(expand(columns, columns.tidy(term(u, cross)), Sums.of_columns(v)))
    return columns.tidy(added(parts))

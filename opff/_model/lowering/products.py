"""Products of sums: a polynomial where that is small, and otherwise a node.

The search moves far faster through a polynomial than through nodes, but a node keeps the size
of the data: (w @ x)**2 is one node over n terms, not n**2 terms.
"""

import numpy as np

from _opff.model import terms
from opff._core.arrays import Floats, Indices, Mask, starts_of
from opff._core.ops import Op
from opff._model.lowering.columns import BIT, MONOMIAL, NARROW, REPEATED, Columns, Operand, by_case
from opff._model.lowering.precision import RANGE, cancellation, is_exact, kept_whole
from opff._model.lowering.sums import BYTES_PER_TERM, Sums, added
from opff._model.memory import require

_MOST_PAIRS = 25  # In the product of two sums that is still expanded.
MANY_TERMS = 4_000_000  # Past this, an expansion must be in proportion to its data.


def multiply(columns: Columns, a: Operand, b: Operand) -> Sums:
    """Return a * b. Two polynomials are multiplied out if they are short, or one is a term."""
    if columns.careful and not (is_exact(a.sums) and is_exact(b.sums)):
        a, b = (Operand(kept_whole(columns, each.sums), each.source) for each in (a, b))
    folded = [Operand(_with_negations(columns, each.sums), each.source) for each in (a, b)]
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
    if a.sums.constant.any() and b.sums.constant.any() and small.any():
        small &= _keeps_value(a, b)
    columns.expanded = columns.expanded or bool((small & ~single).any())
    return by_case(
        small | (p == 0) | (q == 0),
        (*folded, a, b),
        lambda c, d, *_: expand(columns, c.copied(), d.copied()),
        lambda *all_four: columns.nodes(Op.MULTIPLY, *all_four[2:]),
    )


def square(columns: Columns, a: Operand) -> Sums:
    sums = a.sums
    safe = is_exact(sums) or (not columns.careful and _keeps_value(a, a))
    if np.all(safe) and sums.is_single and columns.all_are(BIT, sums):  # x * x = x.
        weight = sums.coefficient * (sums.coefficient + 2 * sums.constant)
        squares = sums._replace(coefficient=weight, constant=sums.constant**2)
        return columns.tidy(squares).take(a.source)
    width = a.each(sums.lengths + (sums.constant != 0))
    short = (width * width <= _MOST_PAIRS) & columns.each_is(BIT, a) & safe
    columns.expanded = columns.expanded or bool(short.any())
    return by_case(
        short,
        (a,),
        lambda few: expand(columns, *[few.copied()] * 2),
        lambda long: columns.nodes(Op.SQUARE, long),
    )


def _keeps_value(a: Operand, b: Operand) -> Mask | bool:
    """Return which products would not be far smaller than their terms, once multiplied out."""
    if is_exact(a.sums, RANGE) and is_exact(b.sums, RANGE):
        return True
    loss: Floats = a.each(cancellation(a.sums)) * b.each(cancellation(b.sums))
    return loss <= RANGE


def expand(columns: Columns, a: Sums, b: Sums) -> Sums:
    """Multiply out polynomials, entry by entry."""
    lengths = a.lengths
    start = starts_of(lengths * (lengths + 1) // 2 if a is b else lengths * b.lengths)
    require(start[-1], BYTES_PER_TERM, "terms of a product")
    left, right, coefficient = terms.pairs(*a[:3], *b[:3], start[-1], a is b)
    column = columns.multiply(left, right)
    if column.min(initial=0) < 0:
        _fill_in(columns, column, coefficient, left, right)
    del left, right  # Before tidying makes its copy.
    parts = [Sums(start, column, coefficient, a.constant * b.constant)]
    for sums, other in ((a, b), (b, a)):
        if other.constant.any() or not columns.all_are(MONOMIAL, sums):  # Zero times NaN is NaN.
            parts.append(_scaled_terms(sums, other))
    return columns.tidy(added(parts))


def _with_negations(columns: Columns, sums: Sums) -> Sums:
    """Write each sum c - c * x, of a binary x, as c times the literal 1 - x."""
    if columns.careful or not sums.constant.any() or not len(sums.column):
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


def _scaled_terms(sums: Sums, other: Sums) -> Sums:
    """Return the terms times the other side's constant, without those that are surely zero."""
    wanted = (other.constant != 0) | (other.lengths == 0)
    index = np.flatnonzero(wanted)
    scaled = sums.combined(starts_of(wanted), index, other.constant[index])
    return scaled._replace(constant=np.zeros(sums.size))


def _fill_in(
    columns: Columns, column: Indices, coefficient: Floats, left: Indices, right: Indices
) -> None:
    """Fill in the products that are no monomials: zero, or with an integer variable twice."""
    repeated = np.flatnonzero(column == REPEATED)
    if len(repeated):
        low, high = np.sort([left[repeated], right[repeated]], axis=0)
        keys, inverse = np.unique(low.astype(np.int64) << 32 | high, return_inverse=True)
        low, high = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        nodes = by_case(
            low == high,
            (Operand(Sums.of_columns(low)), Operand(Sums.of_columns(high))),
            lambda a, _: columns.nodes(Op.SQUARE, a),
            lambda a, b: columns.nodes(Op.MULTIPLY, a, b),
        )
        column[repeated] = nodes.column[inverse]
    zero = column < 0
    column[zero], coefficient[zero] = 0, 0.0

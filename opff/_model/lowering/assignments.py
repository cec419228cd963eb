"""A quadratic form over rows of bits that each hold a single 1, as look-ups in its matrix.

A tour of n cities that is written as a permutation matrix has n**3 products, and a quadratic
assignment n**4. Where the constraints hold, they equal n and n**2 look-ups.
"""

import itertools

import numpy as np

from opff._core.arrays import Floats
from opff._core.ops import Op
from opff._model.lowering.columns import BIT, Columns, Operand
from opff._model.lowering.lookups import from_table
from opff._model.lowering.quadratic import Form, Labels, is_plain, laid_out, nonzeros
from opff._model.lowering.sums import Sums, added, even_starts


def single_choices(columns: Columns, rows: Sums, lb: Floats, ub: Floats) -> set[bytes]:
    """Return the sets of bits of which some row asks for exactly one, each as sorted columns."""
    odd = (rows.coefficient != 1) | (columns.flags[rows.column] & BIT == 0)
    asks = (lb == ub) & (ub - rows.constant == 1) & (rows.flagged(odd) == 0)
    ends = zip(rows.start[:-1][asks], rows.start[1:][asks], strict=True)
    return {np.sort(rows.column[first:end]).tobytes() for first, end in ends}


def as_lookups(columns: Columns, form: Form, a: Sums, b: Sums, sets: set[bytes]) -> Sums | None:
    """Return a sum that equals the form wherever each set holds a single 1, if there is one."""
    (first, left), (second, right) = form.sides
    for side in (a, b):
        if not is_plain(columns, side) or side.constant.any() or (side.coefficient != 1).any():
            return None
    for pair in itertools.product(left[::-1], right[::-1]):
        inner = [each for each in form.constants if set(each[1]) & set(pair)]
        if pair[0] in right or pair[1] in left or any(set(own) - set(pair) for _, own in inner):
            continue
        groups = _groups(a, left, pair[0], form), _groups(b, right, pair[1], form)
        if not all(np.sort(row).tobytes() in sets for rows in groups for row in rows):
            continue
        table = np.ones([form.lengths[label] for label in pair])
        for array, own in inner:
            table *= laid_out(array, own, pair)
        outer = [each for each in form.constants if not set(each[1]) & set(pair)]
        sides = [(first, _without(left, pair[0])), (second, _without(right, pair[1]))]
        i, j, weight = nonzeros(Form(form.scale, outer, sides, form.lengths))
        p, q = _positions(columns, groups)
        position = columns.tidy(added([p.take(i).scaled(float(table.shape[1])), q.take(j)]))
        return from_table(columns, table, position).scaled(weight).total()
    return None


def _without(labels: Labels, label: int) -> Labels:
    return tuple(each for each in labels if each != label)


def _groups(side: Sums, labels: Labels, label: int, form: Form) -> np.ndarray:
    """Return a side's columns, with a row for each value of its other labels."""
    shaped = side.column.reshape([form.lengths[each] for each in labels])
    return np.moveaxis(shaped, labels.index(label), -1).reshape(-1, form.lengths[label])


def _positions(columns: Columns, groups: tuple[np.ndarray, np.ndarray]) -> list[Sums]:
    """Return nodes for where the 1 of each row is. With more 1s they stay within the table."""
    if groups[0].shape[1] != groups[1].shape[1]:
        return [_position(columns, rows) for rows in groups]
    rows, inverse = np.unique(np.vstack(groups), axis=0, return_inverse=True)
    nodes = _position(columns, rows)
    return [nodes.take(part) for part in np.split(inverse.ravel(), [len(groups[0])])]


def _position(columns: Columns, rows: np.ndarray) -> Sums:
    count, length = rows.shape
    weight = np.tile(np.arange(1.0, length), count)
    sums = Sums(even_starts(count, length - 1), rows[:, 1:].ravel(), weight, np.zeros(count))
    last = Sums.of_constants(np.full(count, length - 1.0))
    return columns.nodes(Op.MINIMUM, Operand(sums), Operand(last))

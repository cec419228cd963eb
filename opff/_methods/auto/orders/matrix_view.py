"""A matrix of bits with a single one in each row and at most one in each column, as an order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from opff._core.arrays import Floats, Indices, Ints, gather_segments, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Linear, Products, Program
from opff._core.restating import Editor
from opff._core.structure import is_product
from opff._methods.auto.orders.coding import completed
from opff._methods.auto.orders.layers import totals
from opff._methods.auto.orders.low_rank import Factors, factorise
from opff._methods.auto.orders.subexpressions import Unshaped
from opff._methods.auto.strategy import Fit
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View

MOST_QUADRATICS = 5  # Among the objective and the rows.
MOST_ENTRIES = 2_000_000  # Of the tables for linear terms, beyond twice their number.


class Split(NamedTuple):
    """A program's sums in three parts: products, linear terms in bits, and all else."""

    factors: dict[int, Factors]  # By sum.
    owner: Ints
    bit: Indices
    coefficient: Floats
    rest: Program


def matrix_view(survey: Survey) -> View | None:
    """Return the view, if all variables are in the matrix and its quadratics are of low rank.

    A matrix with fewer rows than columns gets idle rows, which take the columns that are left.
    """
    if not survey.is_bits or len(survey.rows) < 6 or not (found := _find_matrix(survey)):
        return None
    program, (side, rows) = survey.program, found
    n = int(side[1].max()) + 1
    try:
        split = _split(program, side, n, rows)
        if _nodes_needed(split, side[1], 1) < _nodes_needed(split, side[0], 0):
            side = side[::-1]
            for s, (constant, single, pairs) in split.factors.items():
                split.factors[s] = Factors(constant, single.T, [(t, w) for w, t in pairs])
        ordered = _restated(split, side, n, rows)
    except Unshaped:
        return None

    def into(x: Floats) -> Floats:
        p = np.full(n, -1)
        p[side[0, x > 0]] = side[1, x > 0]
        return completed(p).astype(np.float64)

    def back(p: Floats) -> Floats:
        return (p[side[0]] == side[1]).astype(np.float64)

    # Moves on the bits make any swap, and quickly on a quadratic. A tour needs reversals too.
    weights = [np.count_nonzero(w) for each in split.factors.values() for w, _ in each.pairs]
    gains = len(split.rest.linear.atom) or (len(rows) and 0 < max(weights, default=0) <= 2 * n)
    least_fit = Fit.GENERAL if gains else Fit.TAILORED
    return View("order", ordered, into, back, least_fit=least_fit, is_better=not len(rows))


def _find_matrix(survey: Survey) -> tuple[Indices, Ints] | None:
    """Return the row and the column of each bit, and the program's rows that say something else."""
    program, groups = survey.program, survey.groups
    if (
        not groups
        or groups.cell.size != program.n
        or min(groups.cell.min(), groups.option.min()) < 0
    ):
        return None
    (k, n), side = groups.cell.shape, np.empty((2, program.n), np.int32)
    side[:, groups.cell] = np.indices((k, n))
    is_count, least, most = survey.counts
    rows = np.flatnonzero(is_count & (most == 1))
    start, entries = gather_segments(program.linear.start, rows + 1)
    lines = side[:, program.linear.atom[entries]]
    low, high = (f.reduceat(lines, start[:-1], axis=1) for f in (np.minimum, np.maximum))
    is_row, is_column = (low == high) & (np.diff(start) == [[n], [k]])
    is_column &= least[rows] <= (k == n)
    if not k <= n <= 4 * k or len(np.unique(low[1, is_column])) < n:
        return None
    return side, np.setdiff1d(survey.rows, rows[is_row | is_column])


def _split(program: Program, side: Indices, n: int, rows: Ints) -> Split:
    (start, atom, coefficient), (op, left, right) = program.linear, program.nodes
    owner, is_used = owners_of(start), np.zeros(program.sums + 1, bool)  # The last takes sum -1.
    is_used[0] = is_used[rows + 1] = True
    multiplies = is_used[owner] & is_product(program)[atom]
    quadratic = np.union1d(owner[multiplies], np.flatnonzero(program.has_products))
    if len(quadratic) > MOST_QUADRATICS or not is_used[quadratic].all():
        raise Unshaped
    factors = {s: factorise(program, s, side, n) for s in quadratic.tolist()}

    stays = (atom >= program.n) & ~multiplies
    nodes = atom[stays] - program.n
    is_used[left[nodes]] = is_used[right[nodes[op[nodes] <= Op.LOOKUP]]] = True
    is_used[program.lists.key] = is_used[program.lists.term] = True
    lengths = np.bincount(owner[stays], minlength=program.sums)
    linear = Linear(starts_of(lengths), atom[stays], coefficient[stays])
    rest = replace(program, linear=linear, products=Products.none(program.sums), blocks=())
    is_bit = is_used[owner] & (atom < program.n)
    return Split(factors, owner[is_bit].astype(np.int64), atom[is_bit], coefficient[is_bit], rest)


def _nodes_needed(split: Split, line: Indices, axis: int) -> int:
    """Return how many look-ups it takes if these lines of the matrix are the positions."""
    afford(1e-7 * len(split.bit))
    pairs = (pair[axis] for each in split.factors.values() for pair in each.pairs)
    singles = np.unique(split.owner * len(line) + line[split.bit])
    return len(singles) + sum(map(np.count_nonzero, pairs)) // 2


def _restated(split: Split, side: Indices, n: int, rows: Ints) -> Program:
    """Return the program of an order. The bits of one sum and one position become a look-up."""
    editor, tables = Editor(split.rest), [split.rest.table]
    editor.keep_rows(np.isin(np.arange(split.rest.m), rows))
    order = editor.variables(np.zeros(n), n - 1)
    editor.orders = (order.astype(np.int32),)

    def look_up(owner: ArrayLike, weight: ArrayLike, table: Floats, at: Ints, *spots: Ints) -> None:
        index = editor.sums(sum(map(len, tables)) + at)
        for spot, stride in zip(spots[::-1], (1, n), strict=False):
            editor.add(index, order[spot], stride)
        editor.add(owner, editor.nodes(Op.LOOKUP, index, index), weight)
        tables.append(table.ravel())

    for s, (constant, single, pairs) in split.factors.items():
        editor.add_sums(np.array([s]), editor.sums(constant), 1)
        spots = np.flatnonzero(single.any(axis=1))
        look_up(s, 1, single[spots], n * np.arange(len(spots)), spots)
        for weights, table in pairs:
            first, second = np.nonzero(np.triu(weights))
            look_up(s, weights[first, second], table, 0 * first, first, second)
    spot, item = side[:, split.bit]
    keys, index = np.unique(split.owner * n + spot, return_inverse=True)
    if n * len(keys) > MOST_ENTRIES + 2 * len(split.bit):
        raise Unshaped
    lines = totals(index * n + item, split.coefficient, n * len(keys))
    lines, which = np.unique(lines.view(f"V{8 * n}"), return_inverse=True)  # Equal ones are shared.
    look_up(keys // n, 1, lines.view(np.float64), n * which, keys % n)
    return replace(editor.finish(variables=order), table=np.hstack(tables))

"""A program as a linear problem in more columns, of which the first are its variables.

Each feasible point extends to a point of the statement with the same value. The converse holds
too, but where rounding decides a comparison, or a coefficient was too small to keep.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, gather_segments, owners_of, starts_of
from opff._core.ops import Op
from opff._core.program import Linear, Program
from opff._core.restating import without_blocks
from opff._core.restating.editor import Triples, collect
from opff._core.structure import is_switched_on
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.linear import pieces
from opff._methods.exact.linear.atoms import Atoms
from opff._methods.exact.linear.sheet import BOTH, CAPPED, FLOORED, Sheet, Unsupported, total
from opff._methods.exact.rows import row_ranges
from opff._methods.highs import LinearProblem, Rows

MOST_WORK = 2_000_000_000
MOST_PRODUCTS = 30_000
SPREAD = 1e6  # The widest ratio of two coefficients of a row that HiGHS is trusted with.
FAR = 1e7  # Likewise the largest value of a column.


class Statement(NamedTuple):
    problem: LinearProblem  # Its first rows are the program's.
    constant: float
    error: float  # How far rounding can have moved the objective.

    @property
    def is_well_scaled(self) -> bool:
        """Whether HiGHS's bounds can be trusted, given its tolerances."""
        problem = self.problem.scaled()[0]
        columns = np.abs([problem.lb, problem.ub])
        rows = np.abs([problem.row_lb, problem.row_ub])
        least, largest = problem.row_sizes()
        return bool(
            columns[np.isfinite(columns)].max(initial=0) <= FAR
            and rows[np.isfinite(rows)].max(initial=0) <= 100 * FAR
            and (largest <= SPREAD * least).all()
        )


def work_to_state(program: Program) -> float:
    """Return about the work of `state`; infinite for a program that is too large."""
    products = len(program.products.coefficient)
    products += sum(int(np.count_nonzero(block.matrix[:500])) for block in program.blocks) // 2
    work = 1_500_000 + 150 * program.size + 1000 * products + 200_000 * len(program.nodes.op)
    work += 50_000 * int((program.lists.term >= 0).sum()) + 2000 * len(program.lists.key)
    work += 50_000 * len(program.lists.key) * bool((program.nodes.op == Op.TALLY).any())
    work += 200_000 * products * (not program.binary.all())
    work += sum(500 * len(order) ** 2 for order in program.orders)
    return float(work) if work <= MOST_WORK and products <= MOST_PRODUCTS else math.inf


def state(program: Program, lb: Floats, ub: Floats) -> Statement | None:
    """State a program within a box; None if some node has no statement of a useful size."""
    try:
        with np.errstate(all="ignore"):
            return _state(without_blocks(program), Sheet(lb, ub))
    except Unsupported:
        return None


def _state(program: Program, sheet: Sheet) -> Statement:
    n, m, first = program.n, program.m, program.n + len(program.nodes.op)
    need = FLOORED * np.isfinite(program.row_ub) + CAPPED * np.isfinite(program.row_lb)
    need = np.append(FLOORED, need * is_switched_on(program))
    program, linear, groups = _with_named_products(program)
    atoms = Atoms(sheet, program, linear, first + sum(map(len, groups)), need)
    column = np.full(len(atoms.need), -1)
    column[:n] = np.arange(n)
    for literals in groups:
        own, first = np.arange(first, first + len(literals)), first + len(literals)
        of_bits = program.binary[literals >> 1].all(axis=1)
        column[own[of_bits]] = pieces.bit_products(
            sheet, literals[of_bits], atoms.need[own[of_bits]]
        )
        for atom, codes in zip(own[~of_bits].tolist(), literals[~of_bits].tolist(), strict=True):
            factors = [total([(1 - 2 * (c & 1), sheet.of(c >> 1))], c & 1) for c in codes]
            atoms.known[atom] = functools.reduce(lambda a, b: atoms.product(a, b, BOTH), factors)
    inner = np.unique(linear.atom[linear.start[m + 1] :])
    atoms.known |= {
        a: sheet.of(column[a]) for a in inner[(inner >= n) & (column[inner] >= 0)].tolist()
    }
    atoms.state_nodes()
    for order in program.orders:
        _state_order(sheet, order)

    owner = owners_of(linear.start[: m + 2])
    used = np.flatnonzero(need[owner])
    owner, atom, weight = owner[used], linear.atom[used], linear.coefficient[used]
    stated, which = np.unique(atom[column[atom] < 0], return_inverse=True)
    parts = [total([]), *map(atoms.affine, stated.tolist())]
    start, entries = gather_segments(
        starts_of(np.array([len(p.columns) for p in parts])), which + 1
    )
    direct, source = column[atom] >= 0, np.flatnonzero(column[atom] < 0)
    shifts = weight[source] * np.array([part.constant for part in parts])[which + 1]
    constant = program.constant[: m + 1] + np.bincount(owner[source], shifts, m + 1)
    source = source[owners_of(start)]
    inner_columns = np.concatenate([part.columns for part in parts])[entries]
    inner_weights = np.concatenate([part.weights for part in parts])[entries] * weight[source]
    extra_row, extra_column, extra_weight, extra_lo, extra_hi, is_whole = sheet.finished()
    row = np.concatenate([owner[direct], owner[source], extra_row + m + 1])
    column = np.concatenate([column[atom[direct]], inner_columns, extra_column])
    weight = np.concatenate([weight[direct], inner_weights, extra_weight])

    lb, ub = np.array(sheet.lb), np.array(sheet.ub)
    reach = np.maximum(-lb, ub)
    size = np.bincount(row, np.abs(weight) * np.minimum(reach, FAR)[column], m + 1)[: m + 1]
    size = size + np.bincount(owner[~direct], np.abs(shifts), m + 1)
    odd = np.bincount(row, (weight % 1 != 0) | ~is_whole[column], m + 1)[1 : m + 1] > 0
    lo, hi = row_ranges(program, constant[1:], size[1:].astype(float), ~odd)
    lo, hi = np.append(lo, extra_lo), np.append(hi, extra_hi)
    if not (np.isfinite(size).all() and np.isfinite(weight).all() and np.isfinite(constant).all()):
        raise Unsupported
    if np.isnan([lo, hi]).any() or np.isnan(reach).any():
        raise Unsupported
    cost = np.bincount(column[row == 0], weight[row == 0], len(lb)).astype(float)
    rows = Rows(*collect(len(lo), len(lb), [(row[row > 0] - 1, column[row > 0], weight[row > 0])]))
    problem = _without_tiny_entries(LinearProblem(cost, rows, lo, hi, lb, ub, is_whole), reach)
    error = 16 * EPSILON * (size[0] + abs(constant[0]))
    return Statement(problem, float(constant[0]), float(error))


def _with_named_products(program: Program) -> tuple[Program, Linear, list[Indices]]:
    """Return the sums with an atom for each distinct product, and the literals of those.

    Products of two are multiplied out, so that x y and x (1 - y) share an atom.
    """
    linear, (start, coefficient, factor_start, factor) = program.linear, program.products
    if not len(coefficient):
        return program, linear, []
    triples: Triples = [(owners_of(linear.start), linear.atom, linear.coefficient)]
    degrees, groups, count = np.diff(factor_start), [], program.n + len(program.nodes.op)
    constant = program.constant
    for degree in np.unique(degrees):
        terms = np.flatnonzero(degrees == degree)
        literals = np.sort(factor[factor_start[terms, None] + np.arange(degree)])
        owner, weight = owners_of(start)[terms], coefficient[terms]
        if degree == 2:
            negated, sign = literals & 1, 1 - 2 * (literals & 1)
            for side in 0, 1:
                slope = weight * sign[:, side] * negated[:, 1 - side]
                triples.append((owner, literals[:, side] >> 1, slope))
            constant = constant + np.bincount(owner, weight * negated.prod(1), program.sums)
            literals, weight = literals - negated, weight * sign.prod(axis=1)
        literals, number = np.unique(literals, axis=0, return_inverse=True)
        triples.append((owner, count + number.ravel(), weight))
        groups.append(literals)
        count += len(literals)
    return (
        dataclasses.replace(program, constant=constant),
        collect(program.sums, count, triples),
        groups,
    )


def _state_order(sheet: Sheet, order: Indices) -> None:
    values = np.concatenate([sheet.values(j) for j in order.tolist()])
    bits = np.concatenate([sheet.one_hot(j) for j in order.tolist()])
    for value in np.unique(values):
        sheet.rows(bits[None, values == value], 1.0, 1.0, 1.0)


def _without_tiny_entries(problem: LinearProblem, reach: Floats) -> LinearProblem:
    """Drop the coefficients that are tiny beside their row's largest, and widen it to match."""
    start, column, weight = problem.rows
    row, height = owners_of(start), len(problem.row_lb)
    is_tiny = (SPREAD * np.abs(weight) < problem.row_sizes()[1][row]) & np.isfinite(reach[column])
    if not is_tiny.any():
        return problem
    ends = weight[is_tiny] * np.array([problem.lb, problem.ub])[:, column[is_tiny]]
    least, most = (np.bincount(row[is_tiny], end, height) for end in np.sort(ends, axis=0))
    start = starts_of(np.bincount(row[~is_tiny], minlength=height))
    rows = Rows(start, column[~is_tiny], weight[~is_tiny])
    return problem._replace(rows=rows, row_lb=problem.row_lb - most, row_ub=problem.row_ub - least)

"""How far a row may miss by default: 1e-6, or less on a row so small that this would switch it off.

A row's scale is an estimate. It looks into the nodes that keep a scale, as in
abs(1e-9 * x - 4e-9) <= 0; every other node counts as 1.
"""

from typing import TYPE_CHECKING

import numpy as np

from opff._core.arrays import Floats, largest_of, owners_of
from opff._core.ops import Op

if TYPE_CHECKING:
    from opff._core.program import Program

TOLERANCE = 1e-6  # On a row of ordinary scale.
DEPTH = 4  # Nodes further down count as 1.


def default_tolerance(program: "Program") -> Floats:
    """Return each row's tolerance, from the least of its largest term and its nonzero bounds."""
    rows = slice(1, program.m + 1)
    scale = np.minimum(program.row_scale, _largest_terms(program))
    bounds = np.abs(np.array([program.row_lb, program.row_ub]) - program.constant[rows])
    # In a linear row, a bound far smaller than every coefficient is a zero that was rounded.
    rounded = 1e-13 * scale * program.is_linear[rows]
    if ((bounds > 0) & (bounds <= rounded)).any():
        least = np.full(program.sums, np.inf)
        np.minimum.at(least, owners_of(program.linear.start), np.abs(program.linear.coefficient))
        rounded = np.minimum(rounded, 1e-13 * np.nan_to_num(least[rows], posinf=0))
    bounds[bounds <= rounded] = np.inf
    return tolerance_at(np.minimum(scale, bounds.min(axis=0)))


def tolerance_at(scale: Floats) -> Floats:
    return TOLERANCE * np.minimum(1.0, 1e3 * scale)


def _largest_terms(program: "Program") -> Floats | float:
    """Return each row's largest term, with a node as large as its arguments make it."""
    n, linear, rows = program.n, program.linear, slice(1, program.m + 1)
    if not len(program.nodes.op) or program.is_linear[rows].all():
        return np.inf
    others = largest_of(np.abs(program.products.coefficient), program.products.start)
    for owner, _, matrix in program.blocks:
        others[owner] = max(others[owner], matrix.max(), -matrix.min())
    atoms, coefficients = np.ones(n + len(program.nodes.op)), np.abs(linear.coefficient)
    in_table = np.abs(program.table).max(initial=0.0, where=np.isfinite(program.table))
    with np.errstate(all="ignore"):
        for _ in range(DEPTH + 1):
            terms = np.maximum(others, largest_of(coefficients * atoms[linear.atom], linear.start))
            nodes = _node_sizes(program, terms, in_table)
            if np.array_equal(nodes, atoms[n:]):
                break
            atoms[n:] = nodes
    return np.where(terms[rows] > 0, terms[rows], np.inf)


def _node_sizes(program: "Program", terms: Floats, in_table: float) -> Floats:
    """Return the size of each node, but at most 1, from the largest term of each sum."""
    (op, left, right), lists = program.nodes, program.lists
    sums = np.append(np.maximum(terms, np.abs(program.constant)), 1.0)
    numbers = np.append(np.where(terms == 0, program.constant, 0.0), 0.0)
    listed = op >= Op.LEAST
    second = np.where(listed, -1, right)
    a, b = sums[left], sums[second]
    # A minimum with a positive number is a cap, and so is a maximum with a negative one.
    sign = np.where(op == Op.MINIMUM, 1.0, -1.0)
    cap = np.maximum(sign * numbers[left], sign * numbers[second])
    items = np.where(np.isfinite(lists.weight), np.abs(lists.weight), 0.0) * sums[lists.term]
    cases = [
        (op == Op.ABSOLUTE, a),
        (op == Op.SQRT, np.sqrt(a)),
        ((op == Op.SQUARE) | (op == Op.MULTIPLY), a * b),
        ((op == Op.MINIMUM) | (op == Op.MAXIMUM), np.where(cap > 0, cap, np.maximum(a, b))),
        ((op == Op.DIVIDE) & (b > 0), a / np.minimum(b, 1.0)),
        (op == Op.GATE, b),
        (op == Op.LOOKUP, in_table),
        (listed, np.append(largest_of(items, lists.start), 1.0)[np.where(listed, right, -1)]),
    ]
    return np.minimum(np.select([c for c, _ in cases], [size for _, size in cases], 1.0), 1.0)

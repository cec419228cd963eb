"""A quadratic objective as one dense matrix, with the linear rows.

A form is a symmetric matrix with one more row than there are variables. Its value at x is
y @ matrix @ y, where y is x and then a 1.
"""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices
from opff._core.program import Program
from opff._core.structure import (
    as_matrix,
    is_binding,
    is_product,
    objective_degree,
    objective_terms,
    terms_of,
)
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.rows import linear_rows
from opff._methods.exact.search import Case

MOST_ROWS = 400
MOST_CELLS = 10_000_000  # Of the sums under squares, written out in full.


class Quadratic(NamedTuple):
    form: Floats  # Nowhere above the objective, and below it only by rounding.
    rows: Floats
    row_lo: Floats
    row_hi: Floats
    is_complete: bool  # Whether no row or order had to be left out.


def work_to_form(case: Case) -> float:
    """Return the work of `quadratic_of`; infinite unless the objective is a quadratic."""
    program = case.program
    nodes = _nodes(program)[0]
    if program.is_linear[0] or len(nodes) * program.n > MOST_CELLS:
        return np.inf
    if objective_degree(program) > 2 or not is_product(program)[program.n + nodes].all():
        return np.inf
    return 500_000 + 40 * program.size + program.n**2 * (25 + len(nodes) / 5)


def quadratic_of(case: Case) -> Quadratic:
    program, n = case.program, case.program.n
    rows, lo, hi = linear_rows(program, case.lb, case.ub)
    count = len(lo) if len(lo) <= MOST_ROWS else 0
    matrix = as_matrix(rows, n) if count else np.zeros((0, n))
    is_complete = count == is_binding(program).sum() and not program.orders
    return Quadratic(_form(program), matrix, lo[:count], hi[:count], bool(is_complete))


def moved(form: Floats, scale: Floats, shift: Floats) -> Floats:
    """Return the form in z, where x = scale * z + shift. A variable of scale 0 drops out."""
    point, kept = np.append(shift, 1.0), np.append(scale, 1.0).nonzero()[0]
    slope, scale = form @ point, np.append(scale, 1.0)[kept]
    form = form.take(kept, 0).take(kept, 1) * scale
    form *= scale[:, None]
    form[-1] = form[:, -1] = slope[kept] * scale
    form[-1, -1] = point @ slope
    return form


def _nodes(program: Program) -> tuple[Indices, Floats]:
    """Return the nodes of the objective, and their weights."""
    atom, weight = objective_terms(program)
    return atom[atom >= program.n] - program.n, weight[atom >= program.n]


def _form(program: Program) -> Floats:
    n, products = program.n, program.products
    atom, weight = objective_terms(program)
    literal = products.factor[: 2 * products.start[1]].reshape(-1, 2).T
    # A literal is sign * x + (0 or 1), so a product is four cells, of which some are zero.
    place = np.array([literal >> 1, np.full_like(literal, n)], np.int64)
    part = np.array([1 - 2 * (literal & 1), literal & 1])
    cell = (place[:, None, 0] * (n + 1) + place[:, 1]).ravel()
    value = (part[:, None, 0] * part[:, 1] * products.coefficient[: products.start[1]]).ravel()
    cell = np.concatenate([cell, n * (n + 1) + np.append(atom[atom < n], n)])
    value = np.concatenate([value, weight[atom < n], program.constant[:1]])
    form = np.bincount(cell, value, (n + 1) ** 2).astype(float).reshape(n + 1, n + 1)
    size = np.bincount(np.append(*np.divmod(cell, n + 1)), np.tile(np.abs(value), 2)).astype(float)
    for owner, variables, matrix in program.blocks:
        if owner == 0:
            form[np.s_[:n, :n] if len(variables) == n else np.ix_(variables, variables)] += (
                matrix / 2
            )
            size[variables] += np.abs(matrix).sum(axis=1)
    nodes, weight = _nodes(program)
    if len(nodes):
        left = _dense(program, program.nodes.left[nodes]) * weight[:, None]
        right = _dense(program, program.nodes.right[nodes])
        form += left.T @ right
        size += np.abs(left).T @ np.abs(right).sum(1) + np.abs(right).T @ np.abs(left).sum(1)
    form = (form + form.T) / 2
    # The error of a cell is at most what goes into it, and x y is at most (x x + y y) / 2.
    additions = 2 * n + len(nodes) + np.bincount(cell).max() + 8
    form[np.diag_indices(n + 1)] -= additions * EPSILON * size
    return form


def _dense(program: Program, sums: Indices) -> Floats:
    """Return linear sums as rows over x and then a 1."""
    matrix = as_matrix(terms_of(program, sums), program.n + 1)
    matrix[:, -1] = program.constant[sums]
    return matrix

"""A 0-1 polynomial program as clauses and rows of whole weights, for conflict-driven search.

Each distinct product gets a variable of its own. Weights are rounded so that the formula admits
every point that the program does.
"""

import math
from dataclasses import dataclass

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.program import Linear, Program
from opff._methods.exact.clauses.adders import Adders
from opff._methods.exact.clauses.tables import tabulate
from opff._methods.exact.cutoff import EPSILON

PLENTY = 2**61  # More than the weights of any row.


@dataclass(frozen=True)
class Formula:
    """The weights of row r's false literals add up to at most allowance[r]; heaviest first.

    Row 0 is the objective, which is about floor + weight / scale.
    """

    variables: int
    clause_start: Ints
    clause_literal: Indices
    row_start: Ints
    row_literal: Indices
    row_weight: Ints
    allowance: Ints
    floor: float
    scale: float

    def objective_allowance(self, limit: float) -> int:
        return math.floor(min(max((limit - self.floor) * self.scale, -1), PLENTY))


def encode(program: Program) -> Formula:
    """Take a program over bits, with neither nodes nor blocks."""
    error = _rounding(program)
    slack = np.append(0, program.tolerance) + error
    lo = np.append(-np.inf, program.row_lb) - program.constant - slack
    hi = np.append(np.inf, program.row_ub) - program.constant + slack
    tabled, clauses = tabulate(program, lo, hi)
    fixed = np.flatnonzero(program.lb == program.ub)
    clauses.append((2 * fixed + (program.ub[fixed] == 0))[:, None].astype(np.int32))

    linear, count, definitions = _linearise(program, tabled)
    adders = Adders(count)
    lo[tabled], hi[tabled] = -np.inf, np.inf
    adders.add_equalities(linear, lo, hi)
    clauses += definitions + adders.clauses()
    offset = float(program.constant[0] - error[0])
    return _with_rows(adders.variables, clauses, linear, lo, hi, offset)


def _linearise(program: Program, tabled: Mask) -> tuple[Linear, int, list[Indices]]:
    """Return the sums over the variables and the products, their number, and the definitions."""
    linear, products = program.linear, program.products
    terms = np.flatnonzero(~tabled[owners_of(products.start)])
    named, count, definitions = _name_products(program, terms)
    owner = np.concatenate([owners_of(linear.start), owners_of(products.start)[terms]])
    keys = owner.astype(np.int64) * count + np.concatenate([linear.atom, named])
    keys, entry = np.unique(keys, return_inverse=True)
    merged = np.bincount(entry, np.concatenate([linear.coefficient, products.coefficient[terms]]))
    start = np.searchsorted(keys, np.arange(program.sums + 1, dtype=np.int64) * count)
    return Linear(start, (keys % count).astype(np.int32), merged.astype(float)), count, definitions


def _with_rows(
    variables: int, clauses: list[Indices], linear: Linear, lo: Floats, hi: Floats, offset: float
) -> Formula:
    """Add the objective, and each side of a sum that can be broken, as a row or a clause."""
    upper, lower = np.flatnonzero(hi < np.inf), np.flatnonzero(lo > -np.inf)
    sums = np.concatenate([[0], upper, lower])
    sign = np.repeat([1, -1], [1 + len(upper), len(lower)])
    start, entries = gather_segments(linear.start, sums)
    row = owners_of(start)
    coefficient = sign[row] * linear.coefficient[entries]
    literal = 2 * linear.atom[entries] + (coefficient > 0)
    floor = np.bincount(row, np.minimum(coefficient, 0), len(sums))
    total = np.bincount(row, np.abs(coefficient), len(sums))
    scale = np.ldexp(1.0, np.clip(60 - np.frexp(total)[1], -1000, 1000))
    weight = (np.abs(coefficient) * scale[row]).astype(np.int64)
    room = np.concatenate([[np.inf], hi[upper], -lo[lower]]) - floor
    allowance = np.floor(np.clip(room, -total - 1 / scale, 2 * total) * scale).astype(np.int64)
    allowance[0] = PLENTY

    order = np.lexsort((-weight, row))
    literal, weight = literal[order].astype(np.int32), weight[order]
    running = np.append(0, np.cumsum(weight))  # It may wrap; differences within a row are right.
    excess = running[start[1:]] - running[start[:-1]] - allowance
    lightest = np.append(weight, 0)[start[1:] - 1]
    is_clause = (excess > 0) & (excess <= lightest) & (np.diff(start) > 0)
    kept = np.append(True, ((excess > 0) & ~is_clause)[1:])
    lengths = [np.diff(start)[is_clause], *(np.full(len(c), c.shape[1]) for c in clauses)]
    return Formula(
        variables,
        starts_of(np.concatenate(lengths)),
        np.concatenate([literal[is_clause[row]], *(c.ravel() for c in clauses)]),
        starts_of(np.diff(start)[kept]),
        literal[kept[row]],
        weight[kept[row]],
        allowance[kept],
        offset + float(floor[0]),
        float(scale[0]),
    )


def _rounding(program: Program) -> Floats:
    """Return how far each sum can be off, added in any order."""
    size, count = np.abs(program.constant), np.full(program.sums, 2)
    for part in (program.linear, program.products):
        size = size + np.bincount(owners_of(part.start), np.abs(part.coefficient), program.sums)
        count = count + np.diff(part.start)
    return size * count * EPSILON


def _name_products(program: Program, terms: Ints) -> tuple[Ints, int, list[Indices]]:
    """Return each term's variable, the number of variables, and the clauses that define them."""
    start, factor = program.products.factor_start, program.products.factor
    degrees = np.diff(start)[terms]
    named, count, clauses = np.zeros(len(terms), np.int64), program.n, []
    for degree in np.unique(degrees):
        same = degrees == degree
        factors = np.sort(factor[start[terms[same], None] + np.arange(degree)])
        whole = factors.view(f"V{factors.itemsize * degree}").ravel()
        _, first, number = np.unique(whole, return_index=True, return_inverse=True)
        factors, named[same] = factors[first], count + number
        true = 2 * np.arange(count, count + len(factors), dtype=np.int32)
        clauses.append(np.column_stack([true, factors ^ 1]))
        clauses.append(np.column_stack([np.repeat(true + 1, degree), factors.ravel()]))
        count += len(factors)
    return named, count, clauses

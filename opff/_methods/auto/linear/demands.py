"""Reads a 0-1 program as demands: rows sum(size * literal) >= need, hard or at a fine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of, starts_of
from opff._core.ops import Op
from opff._core.program import Program


class Demands(NamedTuple):
    """Row i has the entries start[i]:start[i + 1], with positive sizes and different variables.

    While it lacks anything, the objective pays fine[i], and rate[i] for each unit that it lacks.
    A row with neither is hard.
    """

    start: Ints
    literal: Indices
    size: Floats
    need: Floats
    fine: Floats
    rate: Floats

    def take(self, rows: Ints) -> "Demands":
        start, at = gather_segments(self.start, rows)
        return Demands(start, self.literal[at], self.size[at], *(a[rows] for a in self[3:]))


class Sums(NamedTuple):
    """Linear sums of variables."""

    start: Ints
    variable: Indices
    coefficient: Floats
    constant: Floats

    @classmethod
    def of(cls, program: Program, sums: Ints | Indices) -> "Sums":
        start, entries = gather_segments(program.linear.start, sums)
        _, atom, coefficient = program.linear
        return cls(start, atom[entries], coefficient[entries], program.constant[sums])

    def total(self, entries: Floats | Mask) -> Floats:
        return np.bincount(owners_of(self.start), entries, len(self.constant)).astype(np.float64)

    def take(self, rows: Ints, sign: float = 1) -> "Sums":
        start, at = gather_segments(self.start, rows)
        return Sums(
            start, self.variable[at], sign * self.coefficient[at], sign * self.constant[rows]
        )


class Objective(NamedTuple):
    """offset + linear @ x + what the soft demands charge."""

    offset: float
    linear: Floats
    soft: list[Demands]


def join(parts: list[Demands]) -> Demands:
    start = starts_of(np.concatenate([np.diff(part.start) for part in parts]))
    return Demands(start, *map(np.concatenate, list(zip(*parts, strict=True))[1:]))


def clauses(start: Ints, forbidden: Indices, fine: Floats) -> Demands:
    """Return the demands that, in each list, the forbidden literals are not all true."""
    need = np.ones(len(fine))
    return Demands(start, forbidden ^ 1, np.ones(len(forbidden)), need, fine, 0 * need)


def linear_demands(program: Program, rows: Ints) -> list[Demands]:
    """Return what linear rows demand, from below and from above."""
    parts = []
    for sign, bound in ((1, program.row_lb), (-1, program.row_ub)):
        side = rows[np.isfinite(bound[rows])]
        sums = Sums.of(program, side + 1).take(np.arange(len(side)), sign)
        parts.append(_at_least(sums, sign * bound[side] - 0.9 * program.tolerance[side]))
    return parts


def read_objective(program: Program) -> Objective | None:
    """Return None unless it is made of products, and of steps and convex kinks on linear sums."""
    n, nodes = program.n, program.nodes
    whole = Sums.of(program, np.zeros(1, np.int64))
    is_node = whole.variable >= n
    node, weight = whole.variable[is_node] - n, whole.coefficient[is_node]
    op, left, right = nodes.op[node], nodes.left[node], nodes.right[node]
    is_kink = np.where(weight > 0, np.isin(op, [Op.MAXIMUM, Op.ABSOLUTE]), op == Op.MINIMUM)
    is_step = np.isin(op, [Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.SIGN])
    if program.blocks or not (is_kink | is_step).all():
        return None
    if not (program.is_linear[left] & program.is_linear[right]).all():
        return None
    linear = np.zeros(n)
    linear[whole.variable[~is_node]] = whole.coefficient[~is_node]

    # max(a, b) = b + max(a - b, 0), and min(a, b) = b - max(b - a, 0).
    is_unary = np.isin(op, [Op.ABSOLUTE, Op.SIGN])
    second = Sums.of(program, right)
    share = weight * (is_kink & ~is_unary)
    linear += np.bincount(second.variable, second.coefficient * share[owners_of(second.start)], n)
    offset = program.constant[0] + share @ second.constant
    t = _difference(Sums.of(program, left), second, ~is_unary, n)
    soft = []
    for sign, ops in ((-1, [Op.MAXIMUM, Op.ABSOLUTE]), (1, [Op.MINIMUM, Op.ABSOLUTE])):
        at = np.flatnonzero(np.isin(op, ops))
        soft.append(_at_least(t.take(at, sign), np.zeros(len(at)), rate=np.abs(weight[at])))

    # A step is a value at t = 0, and a rise on either side. Beyond t's range, a rise may be any.
    middle = weight * np.isin(op, [Op.LESS_EQUAL, Op.EQUAL])
    below = weight * (np.isin(op, [Op.LESS, Op.LESS_EQUAL]) * 1.0 - (op == Op.SIGN))
    above = weight * (op == Op.SIGN)
    lowest = t.constant + t.total(np.minimum(t.coefficient, 0))
    highest = t.constant + t.total(np.maximum(t.coefficient, 0))
    below, above = np.where(lowest < 0, below, middle), np.where(highest > 0, above, middle)
    if ((below < middle) & (above < middle)).any():
        return None  # To keep a sum off one value is no demand.
    offset += np.minimum(np.minimum(below, above), middle).sum()
    hair = 1e-11 * (highest - lowest + np.abs(t.constant))
    for sign, rise in ((1, below - middle), (-1, above - middle)):
        at = np.flatnonzero(rise > 0)
        soft.append(_at_least(t.take(at, sign), -hair[at], fine=rise[at]))
        at = np.flatnonzero(rise < 0)
        soft.append(_at_least(t.take(at, -sign), hair[at], fine=-rise[at]))

    for constant, part in _products(program, linear):
        offset += constant
        soft.append(part)
    return Objective(float(offset), linear, soft)


def _difference(a: Sums, b: Sums, subtracts: Mask, n: int) -> Sums:
    constant, owner = a.constant - subtracts * b.constant, owners_of(b.start)
    if not subtracts[owner].any():
        return a._replace(constant=constant)
    keys = np.append(owners_of(a.start), owner).astype(np.int64) * n
    keys, entry = np.unique(keys + np.append(a.variable, b.variable), return_inverse=True)
    merged = np.bincount(entry, np.append(a.coefficient, -b.coefficient * subtracts[owner]))
    keys, merged = keys[merged != 0], merged[merged != 0]
    start = starts_of(np.bincount(keys // n, minlength=len(constant)))
    return Sums(start, (keys % n).astype(np.int32), merged, constant)


def _at_least(
    sums: Sums, bound: Floats, fine: Floats | float = 0.0, rate: Floats | None = None
) -> Demands:
    """Return the demands sums >= bound, each scaled so that its mean size is about 1."""
    owner, size = owners_of(sums.start), np.abs(sums.coefficient)
    need = bound - sums.constant - sums.total(np.minimum(sums.coefficient, 0))
    if rate is None:  # Only whether it holds matters, so it can be tightened.
        need = np.where(sums.total(size != np.rint(size)) == 0, np.ceil(need), need)
        size = np.minimum(size, need[owner])
    mean = sums.total(size) / np.maximum(np.diff(sums.start), 1)
    is_clause = sums.total(size != need[owner]) == 0
    scale = np.where(is_clause, need, 2.0 ** np.rint(np.log2(np.where(mean > 0, mean, 1))))
    scale[need <= 0] = 1
    demands = Demands(
        sums.start,
        2 * sums.variable + (sums.coefficient < 0),
        size / scale[owner],
        need / scale,
        fine + 0 * need,
        0 * need if rate is None else rate * scale,
    )
    return demands if (need > 0).all() else demands.take(np.flatnonzero(need > 0))


def forbidden_products(program: Program, rows: Ints) -> Demands | None:
    """Return the rows as clauses, or None unless each holds just when its products are zero."""
    products = program.products
    start, terms = gather_segments(products.start, rows + 1)
    row = rows[owners_of(start)]
    low, high = program.row_lb - program.tolerance, program.row_ub + program.tolerance
    weight, constant = products.coefficient[terms], program.constant[row + 1]
    is_broken = np.where(weight > 0, constant + weight > high[row], constant + weight < low[row])
    rises = np.bincount(owners_of(start), weight > 0, len(rows))
    is_even = (rises == 0) | (rises == np.diff(start))
    if program.blocks or np.diff(program.linear.start)[rows + 1].any() or not is_even.all():
        return None
    if not (is_broken & (low[row] <= constant) & (constant <= high[row])).all():
        return None
    start, factors = gather_segments(products.factor_start, terms)
    return clauses(start, products.factor[factors], np.zeros(len(terms)))


def _products(program: Program, linear: Floats) -> Iterator[tuple[float, Demands]]:
    """Yield the objective's products as constants and soft demands, and add the rest to linear."""
    products = program.products
    weight = products.coefficient[: products.start[1]]
    lengths = np.diff(products.factor_start[: len(weight) + 1])
    for sign in (1, -1):
        terms = np.flatnonzero((lengths > 2) & (sign * weight > 0))
        start, factors = gather_segments(products.factor_start, terms)
        part = clauses(start, products.factor[factors], sign * weight[terms])
        if sign < 0:  # A reward is lost unless every factor is true.
            part = part._replace(literal=part.literal ^ 1, need=1.0 * lengths[terms])
        yield min(weight[terms].sum(), 0), part
    terms = np.flatnonzero(lengths == 2)
    first = products.factor_start[terms]
    yield _pairs(products.factor[first], products.factor[first + 1], weight[terms], linear)


def _pairs(a: Indices, b: Indices, weight: Floats, linear: Floats) -> tuple[float, Demands]:
    """Write each product of two as a clause. Of the two ways, take that which leaves less linear.

    That undoes the multiplying out of (1 - a)(1 - b), which would hide what has to hold.
    """

    def add(literal: Indices, amount: Floats) -> float:
        linear[:] += np.bincount(literal >> 1, np.where(literal & 1, -amount, amount), len(linear))
        return float(amount @ (literal & 1))

    constant = add(a, np.minimum(weight, 0))  # -ab = a(1 - b) - a.
    b, weight = b ^ (weight < 0), np.abs(weight)
    if linear.any() and len(weight):  # ab = (1 - a)(1 - b) + a + b - 1.
        n, i, j, sign_i, sign_j = len(linear), a >> 1, b >> 1, 1 - 2.0 * (a & 1), 1 - 2.0 * (b & 1)
        load = np.bincount(i, weight, n) + np.bincount(j, weight, n)
        share, last, step = np.zeros(len(a)), np.zeros(len(a)), 1 / (load[i] + load[j])
        for k in range(min(60, 3_000_000 // len(a))):  # Least squares, by Nesterov's descent.
            ahead, last = share + k / (k + 3) * (share - last), share
            moved = ahead * weight
            left = linear + np.bincount(i, sign_i * moved, n) + np.bincount(j, sign_j * moved, n)
            share = np.clip(ahead - step * (sign_i * left[i] + sign_j * left[j]), 0, 1)
        moved = weight * np.rint(2 * share) / 2  # A half, where a must differ from b.
        constant += add(a, moved) + add(b, moved) - moved.sum()
        a, b, weight = np.append(a, a ^ 1), np.append(b, b ^ 1), np.append(weight - moved, moved)
    forbidden, weight = np.column_stack([a, b])[weight > 0].ravel(), weight[weight > 0]
    return constant, clauses(2 * np.arange(len(weight) + 1), forbidden, weight)

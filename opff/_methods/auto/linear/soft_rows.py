"""Reads a sum over bits as soft rows: demands that may be broken at a fine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Mask, gather_segments, owners_of, starts_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._methods.auto.linear.pseudo_boolean import Demands, Sums, at_least, clauses


class SoftRows(NamedTuple):
    """offset + linear @ x + what the soft demands charge."""

    offset: float
    linear: Floats
    soft: list[Demands]


def read_soft_rows(program: Program, s: int = 0, scale: float = 1) -> SoftRows | None:
    """Return scale times sum s, if it is made of products, steps and convex kinks. Else None."""
    n, nodes = program.n, program.nodes
    whole = Sums.of(program, np.array([s])).take(np.array([0]), scale)
    is_node = whole.variable >= n
    node, weight = whole.variable[is_node] - n, whole.coefficient[is_node]
    op, left, right = nodes.op[node], nodes.left[node], nodes.right[node]
    is_kink = np.where(weight > 0, np.isin(op, [Op.MAXIMUM, Op.ABSOLUTE]), op == Op.MINIMUM)
    is_step = np.isin(op, [Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.SIGN])
    if any(block.owner == s for block in program.blocks) or not (is_kink | is_step).all():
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
    offset = whole.constant[0] + share @ second.constant
    t = _difference(Sums.of(program, left), second, ~is_unary, n)
    soft = []
    for sign, ops in ((-1, [Op.MAXIMUM, Op.ABSOLUTE]), (1, [Op.MINIMUM, Op.ABSOLUTE])):
        at = np.flatnonzero(np.isin(op, ops))
        soft.append(at_least(t.take(at, sign), np.zeros(len(at)), rate=np.abs(weight[at])))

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
        soft.append(at_least(t.take(at, sign), -hair[at], fine=rise[at]))
        at = np.flatnonzero(rise < 0)
        soft.append(at_least(t.take(at, -sign), hair[at], fine=-rise[at]))

    for constant, part in _products(program, s, scale, linear):
        offset += constant
        soft.append(part)
    return SoftRows(float(offset), linear, soft)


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


def _products(
    program: Program, s: int, scale: float, linear: Floats
) -> Iterator[tuple[float, Demands]]:
    """Yield the sum's products as constants and soft demands, and add the rest to linear."""
    products = program.products
    weight = scale * products.coefficient[products.start[s] : products.start[s + 1]]
    factor_start = products.factor_start[products.start[s] : products.start[s + 1] + 1]
    lengths = np.diff(factor_start)
    for sign in (1, -1):
        terms = np.flatnonzero((lengths > 2) & (sign * weight > 0))
        start, factors = gather_segments(factor_start, terms)
        part = clauses(start, products.factor[factors], sign * weight[terms])
        if sign < 0:  # A reward is lost unless every factor is true.
            part = part._replace(literal=part.literal ^ 1, need=1.0 * lengths[terms])
        yield min(weight[terms].sum(), 0), part
    terms = np.flatnonzero(lengths == 2)
    first = factor_start[terms]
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

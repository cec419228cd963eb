"""Plain NumPy evaluation of a program, apart from every compiled kernel."""

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, owners_of
from opff._core.ops import Op, apply_op
from opff._core.program import Program


def evaluate_sums(program: Program, x: Ints | Floats) -> Floats:
    """Return every sum at x: the objective, the rows, then the nodes' arguments."""
    n, sums = program.n, program.sums
    linear, products, nodes = program.linear, program.products, program.nodes
    atoms = np.concatenate([x, np.zeros(len(nodes.op))])
    base = program.constant.copy()
    if len(products.factor):
        literals = np.column_stack([atoms[:n], 1 - atoms[:n]]).ravel()
        terms = np.multiply.reduceat(literals[products.factor], products.factor_start[:-1])
        base += np.bincount(owners_of(products.start), terms * products.coefficient, sums)
    for owner, variables, matrix in program.blocks:
        base[owner] += atoms[variables] @ matrix @ atoms[variables] / 2

    owners = owners_of(linear.start)
    while True:  # Each pass settles one more level of nodes.
        with np.errstate(all="ignore"):
            values = base + np.bincount(owners, linear.coefficient * atoms[linear.atom], sums)
        before = atoms[n:].copy()
        for op in np.unique(nodes.op):
            same = np.flatnonzero(nodes.op == op)
            atoms[n + same] = _applied(program, Op(op), values, nodes.left[same], nodes.right[same])
        if np.array_equal(before, atoms[n:], equal_nan=True):
            return values


def _applied(program: Program, op: Op, values: Floats, left: Indices, right: Indices) -> Floats:
    if op < Op.LOOKUP:
        return apply_op(op, values[left], values[right])
    if op is Op.LOOKUP:
        index = values[left]
        inside = (index >= 0) & (index < len(program.table)) & (index == np.floor(index))
        return np.where(inside, program.table[np.where(inside, index, 0).astype(np.int64)], np.nan)
    lists, values = program.lists, np.append(values, 1.0)
    owner, key = owners_of(lists.start), values[lists.key]
    with np.errstate(all="ignore"):
        worth = lists.weight * values[lists.term]
        if op is Op.LEAST:
            least = np.full(len(lists.start) - 1, np.inf)
            np.minimum.at(least, owner, np.where(key != 0, worth, np.inf))
            return least[right]
        keys = np.concatenate([key, values[left]])
        worth = np.append(np.where(np.isnan(key), 0, worth), np.zeros(len(left)))
        label = np.unique(keys, return_inverse=True)[1]
        owner = np.concatenate([owner, right], dtype=np.int64)
        bins = np.unique(owner * len(keys) + label, return_inverse=True)[1]
        return np.bincount(bins, worth)[bins[len(key) :]]

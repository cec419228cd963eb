"""Plain NumPy evaluation of a program, apart from every compiled kernel."""

import numpy as np

from opff._core.arrays import Floats, Ints, owners_of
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
            atoms[n + same] = apply_op(Op(op), values[nodes.left[same]], values[nodes.right[same]])
        if np.array_equal(before, atoms[n:], equal_nan=True):
            return values

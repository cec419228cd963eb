"""A ready program as part of a graph, so that a model that was read from a file can grow."""

from typing import Any

import numpy as np

from opff._core.arrays import Floats, owners_of
from opff._core.ops import Op, is_unary
from opff._core.program import Program
from opff._core.reference import evaluate_sums
from opff._model import graph
from opff._model.expression import Expression


def loaded(x: Any, program: Program) -> Floats:
    """Return the objective and the rows of a program."""
    return evaluate_sums(program, x)[: 1 + program.m]


def as_expression(x: Any, program: Program) -> Expression:
    """Return what `loaded` does, written with the operations that lowering knows."""
    from scipy.sparse import csr_array

    n, nodes = program.n, program.nodes
    start, atom, coefficient = program.linear
    linear = csr_array((coefficient, atom, start), (program.sums, n + len(nodes.op)))
    sums = linear[:, :n] @ x + program.constant + _products(x, program)
    for owner, variables, matrix in program.blocks:
        unit = csr_array(([0.5], ([owner], [0])), (program.sums, 1))
        sums = sums + unit @ (x[variables] @ matrix @ x[variables])[None]

    on_nodes = linear[:, n:].tocsc()
    waiting = np.ones(len(nodes.op), bool)
    while waiting.any():  # Each pass adds the nodes whose arguments are complete.
        incomplete = abs(on_nodes) @ waiting > 0
        ready = waiting & ~incomplete[nodes.left] & ~incomplete[nodes.right]
        for op in map(Op, np.unique(nodes.op[ready])):
            same = np.flatnonzero(ready & (nodes.op == op))
            values = _applied(op, sums[nodes.left[same]], sums[nodes.right[same]])
            sums = sums + on_nodes[:, same] @ values
        waiting &= ~ready
    return sums[: 1 + program.m]


def _products(x: Any, program: Program) -> Any:
    from scipy.sparse import csr_array

    start, coefficient, factor_start, factor = program.products
    count = len(coefficient)
    if count == 0:
        return 0.0
    literals: Any = np.stack([x, 1 - x], axis=1).ravel()[factor]
    data = (np.multiply, factor_start)
    terms = x._like(graph.make(graph.SEGMENTS, (literals._node,), data, (count,)))
    where = (owners_of(start), np.arange(count))
    return csr_array((coefficient, where), (program.sums, count)) @ terms


def _applied(op: Op, a: Any, b: Any) -> Any:
    if op is Op.GATE:
        return np.where(a != 0, b, 0)
    function = getattr(np, op.name.lower())
    return function(a) if is_unary(op) else function(a, b)

"""A ready program as part of a graph, so that a model that was read from a file can grow."""

from typing import Any

import numpy as np

from opff._core.arrays import Floats, Ints, owners_of, starts_of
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
    n, nodes, count = program.n, program.nodes, program.sums
    start, atom, coefficient = program.linear
    owner, direct = owners_of(start), atom < n
    sums = _totals(x[atom[direct]] * coefficient[direct], owner[direct], count)
    sums = sums + program.constant + _products(x, program)
    if program.blocks:
        blocks = sorted(program.blocks, key=lambda block: block.owner)
        forms = [x[variables] @ matrix @ x[variables] / 2 for _, variables, matrix in blocks]
        sums = sums + _totals(np.stack(forms), np.array([block.owner for block in blocks]), count)

    node, owner, coefficient = atom[~direct] - n, owner[~direct], coefficient[~direct]
    waiting = np.ones(len(nodes.op), bool)
    while waiting.any():  # Each pass adds the nodes whose arguments are complete.
        incomplete = np.bincount(owner[waiting[node]], minlength=count) > 0
        ready = waiting & ~incomplete[nodes.left] & ~incomplete[nodes.right]
        for op in map(Op, np.unique(nodes.op[ready])):
            chosen = ready & (nodes.op == op)
            same, terms = np.flatnonzero(chosen), chosen[node]
            values = _applied(op, sums[nodes.left[same]], sums[nodes.right[same]])
            weighted = values[same.searchsorted(node[terms])] * coefficient[terms]
            sums = sums + _totals(weighted, owner[terms], count)
        waiting &= ~ready
    return sums[: 1 + program.m]


def _products(x: Any, program: Program) -> Any:
    start, coefficient, factor_start, factor = program.products
    if len(coefficient) == 0:
        return 0.0
    literals = np.stack([x, 1 - x], axis=1).ravel()[factor]
    terms = _folded(np.multiply, literals, factor_start) * coefficient
    return _totals(terms, owners_of(start), program.sums)


def _totals(terms: Any, owner: Any, count: int) -> Any:
    """Return `count` sums, each of the terms that it owns. The owners ascend."""
    lengths = np.bincount(owner, minlength=count)
    used = lengths > 0
    totals = _folded(np.add, terms, starts_of(lengths[used]))
    return np.append(0.0, totals)[np.cumsum(used) * used]


def _folded(ufunc: np.ufunc, terms: Any, start: Ints) -> Any:
    return terms._like(
        graph.make(graph.SEGMENTS, (terms._node,), (ufunc, start), (len(start) - 1,))
    )


def _applied(op: Op, a: Any, b: Any) -> Any:
    if op is Op.GATE:
        return np.where(a != 0, b, 0)
    function = getattr(np, op.name.lower())
    return function(a) if is_unary(op) else function(a, b)

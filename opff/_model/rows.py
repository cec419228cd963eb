"""Turns what is given to `Model.add` into rows: lb <= body <= ub."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from opff._model import graph
from opff._model.constants import FLOAT
from opff._model.expression import Expression
from opff._model.facts import COMPARISONS, function_of, is_whole
from opff._model.graph import Node

_MIRRORED = {
    np.less: np.greater,
    np.less_equal: np.greater_equal,
    np.greater: np.less,
    np.greater_equal: np.less_equal,
}
_OPPOSITE = {
    np.less: np.greater_equal,
    np.less_equal: np.greater,
    np.greater: np.less_equal,
    np.greater_equal: np.less,
    np.not_equal: np.equal,
}


class Rows(NamedTuple):
    """An array of rows. The bounds are floats, or flat arrays."""

    body: Node
    lb: Any
    ub: Any


def rows_of(condition: Expression) -> Iterator[Rows]:
    """Yield rows that all hold just where every entry of a boolean expression is true."""
    stack = [condition._node]
    while stack:
        node = stack.pop()
        function = function_of(node)
        if node.size == 0:
            continue
        if function in COMPARISONS:
            yield _compared(condition, node)
        elif function is np.logical_not and function_of(node.operands[0]) in _OPPOSITE:
            (denied,) = node.operands
            stack.append(Node(graph.UFUNC, denied.operands, _OPPOSITE[denied.data], node.shape))
        elif function is np.logical_and or node.kind == graph.JOIN or _only_moves(node):
            stack += node.operands[::-1]
        elif node.kind == graph.TAKE and function_of(node.operands[0]) in COMPARISONS:
            body, lb, ub = _compared(condition, node.operands[0])
            at = np.asarray(node.data)
            lb, ub = (bound[at.ravel()] if np.ndim(bound) else bound for bound in (lb, ub))
            yield Rows(graph.take(body, at), lb, ub)
        else:
            yield Rows(node, 1.0, math.inf)


def _only_moves(node: Node) -> bool:
    """Whether a node holds each entry of its operand exactly once."""
    if node.kind == graph.TAKE and node.size == node.operands[0].size:
        return len(np.unique(node.data)) == node.size
    return node.kind in (graph.RESHAPE, graph.TRANSPOSE)


def _compared(peer: Expression, node: Node) -> Rows:
    relation, (body, other) = node.data, node.operands
    if relation is np.not_equal:
        return Rows(node, 1.0, math.inf)
    if body.kind == graph.CONSTANT:
        relation, body, other = _MIRRORED.get(relation, relation), other, body
    if other.kind == graph.CONSTANT:
        limit = np.broadcast_to(other.data, node.shape).ravel() if other.shape else other.data
        if body.shape != node.shape:
            body = np.broadcast_to(peer._like(body), node.shape)._node  # type: ignore[attr-defined]
    else:
        limit, body = 0.0, Node(graph.UFUNC, (body, other), np.subtract, node.shape)

    below = relation in (np.less, np.less_equal)
    if relation in (np.less, np.greater):
        if is_whole(body):
            limit = np.ceil(limit) - 1 if below else np.floor(limit) + 1
        else:  # A step of 1 where the comparison fails keeps the tolerance from blurring it.
            step = 1 - peer._like(node, FLOAT)
            body = (peer._like(body, FLOAT) + (step if below else -step))._node
    lb, ub = (-math.inf if below else limit), (limit if below or relation is np.equal else math.inf)
    unmet = (lb == math.inf) | (ub == -math.inf)
    if unmet is not False and np.any(unmet):
        raise ValueError("a constraint compares with an infinite value that nothing can meet")
    return Rows(body, lb, ub)

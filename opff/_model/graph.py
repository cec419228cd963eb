"""The record of whole-array operations behind expressions, and its replay with NumPy.

Every value is float64, whatever type its expression shows. Nodes never change, so models,
threads and other nodes share them freely. No walk here recurses: chains can be very long.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _opff.model.nodes import (
    CALL,
    CONSTANT,
    JOIN,
    MATMUL,
    REDUCE,
    RESHAPE,
    SEGMENTS,
    SPARSE,
    TAKE,
    TRANSPOSE,
    UFUNC,
    VARIABLES,
    Node,
    in_order,
)
from opff._core.arrays import Floats, Ints
from opff._model.memory import require

Shape = tuple[int, ...]


def constant(value: Any) -> Node:
    """Return a node for float64 values that nothing else will write to."""
    if type(value) is float or np.ndim(value) == 0:
        return Node(CONSTANT, (), float(value), ())
    return Node(CONSTANT, (), value, value.shape)


def make(kind: str, operands: tuple[Node, ...], data: Any, shape: Shape) -> Node:
    """Return a new node; a constant one, if all its operands are."""
    node = Node(kind, operands, data, shape)
    if len(shape) > 1 and node.size > 10**6:
        require(node.size, 24, f"entries of an array of shape {shape}")
    for operand in operands:
        if operand.kind != CONSTANT:
            return node
    with np.errstate(all="ignore"):
        return constant(apply(node, *(operand.data for operand in operands)))


def take(source: Node, positions: NDArray[Any]) -> Node:
    """Return the entries of `source` at these flat positions."""
    data = positions if positions.ndim else int(positions)
    return make(TAKE, (source,), data, positions.shape)


def reshape(source: Node, shape: Shape) -> Node:
    return source if shape == source.shape else make(RESHAPE, (source,), None, shape)


def join(sources: Sequence[Node]) -> Node:
    size = sum(source.size for source in sources)
    if len(sources) == 1:
        return reshape(sources[0], (size,))
    return make(JOIN, tuple(sources), None, (size,))


def apply(node: Node, *operands: Any) -> Any:
    """Return a node's value, given those of its operands."""
    return _EVALUATE[node.kind](node, *operands)


class Replay:
    """Evaluates some nodes at any point, holding each value no longer than it is needed."""

    def __init__(self, roots: Sequence[Node]) -> None:
        order = in_order(roots)
        slots = {node: slot for slot, node in enumerate(order)}
        last_use = {operand: node for node in order for operand in node.operands if operand.shape}
        self.roots = [slots[root] for root in roots]
        for root in roots:
            last_use.pop(root, None)
        self.entries = sum(node.size for node in order if node.shape and node.kind != CONSTANT)
        self.start = [node.data if node.kind == CONSTANT else None for node in order]
        self.variables = [(slots[node], node) for node in order if node.kind == VARIABLES]
        self.steps = [  # Where the value goes, how it is found, from what, and what is then spent.
            (
                slots[node],
                _function(node),
                [slots[operand] for operand in node.operands],
                [slots[operand] for operand in node.operands if last_use.get(operand) is node],
            )
            for node in order
            if node.kind not in (CONSTANT, VARIABLES)
        ]

    def __call__(self, x: Ints) -> list[Floats]:
        values = self.start.copy()
        for slot, node in self.variables:
            values[slot] = _variables(node, x)
        fetch = values.__getitem__
        with np.errstate(all="ignore"):
            for slot, function, operands, spent in self.steps:
                values[slot] = function(*map(fetch, operands))
                for each in spent:
                    values[each] = None
        return [np.asarray(values[root]) for root in self.roots]


def _function(node: Node) -> Callable[..., Any]:
    """Return what finds a node's value. On scalars, plain Python is several times quicker."""
    if not node.shape:
        function = node.data[0] if node.kind == CALL else node.data if node.kind == UFUNC else None
        if function in _ON_SCALARS:
            return _ON_SCALARS[function]
    return functools.partial(_EVALUATE[node.kind], node)


def _variables(node: Node, x: Ints) -> Floats:
    first = node.data[0]
    if first + node.size > len(x):
        raise ValueError(
            "the expression has variables that the result lacks: they belong to another model, "
            "or were added after the solve"
        )
    return x[first : first + node.size].astype(np.float64).reshape(node.shape)


def _floats(value: Any) -> Floats:
    return np.asarray(value, np.float64)


_ON_SCALARS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.negative: operator.neg,
    np.minimum: lambda a, b: a if a <= b or a != a else b,
    np.maximum: lambda a, b: a if a >= b or a != a else b,
    np.where: lambda test, a, b: a if test else b,
    np.less: lambda a, b: 1.0 if a < b else 0.0,
    np.less_equal: lambda a, b: 1.0 if a <= b else 0.0,
    np.greater: lambda a, b: 1.0 if a > b else 0.0,
    np.greater_equal: lambda a, b: 1.0 if a >= b else 0.0,
    np.equal: lambda a, b: 1.0 if a == b else 0.0,
}
_EVALUATE: dict[str, Callable[..., Any]] = {
    TAKE: lambda node, a: np.asarray(a).take(node.data),
    RESHAPE: lambda node, a: np.reshape(a, node.shape),
    TRANSPOSE: lambda node, a: np.transpose(a, node.data),
    JOIN: lambda node, *parts: np.concatenate([np.zeros(0), *parts], axis=None),
    UFUNC: lambda node, *operands: _floats(node.data(*operands)),
    REDUCE: lambda node, a: _floats(node.data[0].reduce(a, node.data[1])),
    SEGMENTS: lambda node, a: node.data[0].reduceat(a, node.data[1][:-1]),
    MATMUL: lambda node, a, b: a @ b,
    SPARSE: lambda node, a: node.data @ a,
    CALL: lambda node, *operands: _floats(node.data[0](*operands, **node.data[1])),
}

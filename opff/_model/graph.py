"""The record of whole-array operations behind expressions, and its replay with NumPy.

Every value is float64, whatever type its expression shows. Nodes never change, so models,
threads and other nodes share them freely. No walk here recurses: chains can be very long.
"""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Ints
from opff._model.memory import require

Shape = tuple[int, ...]

# The kinds of node, each with the meaning of its `data`.
VARIABLES = "variables"  # (first variable, whether all are binary)
CONSTANT = "constant"  # a float, or an array of them
TAKE = "take"  # flat positions in the operand: an int, or an array in the node's shape
RESHAPE = "reshape"
TRANSPOSE = "transpose"  # the axes
JOIN = "join"  # the operands, flat, end to end
UFUNC = "ufunc"  # the ufunc; operands broadcast
REDUCE = "reduce"  # (ufunc, sorted axes)
SEGMENTS = "segments"  # (ufunc, offsets) of a flat operand's segments, none of them empty
MATMUL = "matmul"  # operands have one or two axes
SPARSE = "sparse"  # a SciPy CSR array, which multiplies the operand from the left
CALL = "call"  # (function, keyword arguments); lowering has a recipe for the function


class Node:
    """One operation on arrays."""

    __slots__ = ("data", "kind", "operands", "shape")

    def __init__(self, kind: str, operands: tuple["Node", ...], data: Any, shape: Shape) -> None:
        self.kind = kind
        self.operands = operands
        self.data = data
        self.shape = shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def constant(value: Any) -> Node:
    """Return a node for float64 values that nothing else will write to."""
    if np.ndim(value) == 0:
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
        return constant(_EVALUATE[kind](node, *(operand.data for operand in operands)))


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


def in_order(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Return all nodes under the roots, each after its operands, but for those under `known`."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[Node | None] = list(roots)[::-1]  # type: ignore[assignment]
    waiting: list[Node] = []  # One for each None on the stack.
    while stack:
        node = stack.pop()
        if node is None:
            order.append(waiting.pop())
        elif node not in seen and node not in known:
            seen.add(node)
            if node.operands:
                waiting.append(node)
                stack.append(None)
                stack += node.operands[::-1]
            else:
                order.append(node)
    return order


class Replay:
    """Evaluates some nodes at any point, holding each value no longer than it is needed."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = roots
        self.order = in_order(roots)
        last_use = {operand: node for node in self.order for operand in node.operands}
        for root in roots:
            last_use.pop(root, None)
        self.spent: dict[Node, list[Node]] = {}
        for operand, node in last_use.items():
            self.spent.setdefault(node, []).append(operand)

    def __call__(self, x: Ints) -> list[Floats]:
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.order:
                if node.kind == CONSTANT:
                    values[node] = node.data
                elif node.kind == VARIABLES:
                    values[node] = _variables(node, x)
                else:
                    operands = [values[operand] for operand in node.operands]
                    values[node] = _EVALUATE[node.kind](node, *operands)
                    for operand in self.spent.get(node, ()):
                        del values[operand]
        return [np.asarray(values[root]) for root in self.roots]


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


_EVALUATE: dict[str, Callable[..., Any]] = {
    TAKE: lambda node, a: np.take(a, node.data),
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

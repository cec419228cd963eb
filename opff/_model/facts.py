"""What can be told of an expression's values from its graph alone."""

import math
from collections.abc import Callable

import numpy as np

from opff._model import calls, graph
from opff._model.graph import Node

COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
LOGICAL = COMPARISONS | {np.logical_and, np.logical_or, np.logical_xor, np.logical_not}
LOGICAL |= {np.isnan, np.isinf, np.isfinite}
ROUNDING = {np.floor, np.ceil, np.rint, np.trunc, np.sign, np.floor_divide}
KEEP_WHOLE = {np.add, np.subtract, np.multiply, np.negative, np.positive, np.absolute, np.square}
KEEP_WHOLE |= {np.minimum, np.maximum, np.remainder, np.fmod}

# The ufuncs that fold, each with the value that changes nothing.
NEUTRAL: dict[np.ufunc, float] = {
    np.add: 0,
    np.multiply: 1,
    np.minimum: math.inf,
    np.maximum: -math.inf,
}

MOVES = (graph.TAKE, graph.RESHAPE, graph.TRANSPOSE, graph.JOIN)


def function_of(node: Node) -> object:
    """Return the ufunc or function that a node applies or reduces with, if any."""
    if node.kind == graph.UFUNC:
        return node.data
    return node.data[0] if node.kind in (graph.REDUCE, graph.SEGMENTS, graph.CALL) else None


def is_whole(node: Node) -> bool:
    """Whether every value is surely an integer."""
    return _holds(node, makes_whole)


def is_bits(node: Node) -> bool:
    """Whether every value is surely 0 or 1."""
    return _holds(node, _bits)


def same(a: Node, b: Node, depth: int = 4) -> bool:
    """Whether two nodes are surely equal: each `x == 1` in a formula is a node of its own."""
    if a is b:
        return True
    if depth == 0 or (a.kind, a.shape, len(a.operands)) != (b.kind, b.shape, len(b.operands)):
        return False
    if a.kind in (graph.CONSTANT, graph.TAKE):
        equal = np.array_equal(a.data, b.data) if a.shape else a.data == b.data
    else:
        equal = a.data is b.data or (a.kind == graph.CALL and a.data == b.data)
    return equal and all(same(*two, depth - 1) for two in zip(a.operands, b.operands, strict=True))


def _holds(root: Node, test: Callable[[Node], bool | None]) -> bool:
    """`test` answers for one node, or returns None for "if it holds for all the operands"."""
    stack, seen = [root], {root}
    while stack:
        node = stack.pop()
        answer = None if node.kind in MOVES else test(node)
        if answer is None:
            stack += set(node.operands) - seen
            seen.update(node.operands)
        elif not answer:
            return False
    return True


def makes_whole(node: Node) -> bool | None:
    """Whether a node's values are integers; None if they are when those of its operands are."""
    function = function_of(node)
    if node.kind in MOVES:
        return None
    if node.kind == graph.CONSTANT:
        if type(node.data) is float:
            return node.data.is_integer() or not math.isfinite(node.data)
        return bool(np.all(np.rint(node.data) == node.data))
    if node.kind == graph.SPARSE:
        return None if np.all(np.rint(node.data.data) == node.data.data) else False
    if node.kind == graph.MATMUL or function in KEEP_WHOLE or function in (np.where, np.cumsum):
        return None
    if function in (calls.pick, calls.tally, calls.running, calls.within):
        return None
    if function is np.power and node.operands[1].kind == graph.CONSTANT:
        return None if np.all(node.operands[1].data >= 0) else False
    return node.kind == graph.VARIABLES or function in LOGICAL or function in ROUNDING


def _bits(node: Node) -> bool | None:
    function = function_of(node)
    if node.kind == graph.CONSTANT:
        return bool(np.all((node.data == 0) | (node.data == 1)))
    if node.kind == graph.VARIABLES:
        return bool(node.data[1])
    if function is np.subtract and node.operands[0].kind == graph.CONSTANT:
        return None if np.all(node.operands[0].data == 1) else False
    if function in (np.multiply, np.minimum, np.maximum, np.where):
        return None
    return function in LOGICAL

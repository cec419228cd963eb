"""A short formula for an expression, cut off where it grows deep or long."""

import numpy as np

from opff._model import graph
from opff._model.graph import Node
from opff._model.variables import Variables, label_at

_WIDTH, _DEPTH = 90, 6
_ATOM = 9
_INFIX = {  # The symbol, and how tightly it binds.
    "less": ("<", 1),
    "less_equal": ("<=", 1),
    "greater": (">", 1),
    "greater_equal": (">=", 1),
    "equal": ("==", 1),
    "not_equal": ("!=", 1),
    "add": ("+", 2),
    "subtract": ("-", 2),
    "multiply": ("*", 3),
    "divide": ("/", 3),
    "matmul": ("@", 3),
    "power": ("**", 4),
}
_REDUCTIONS = {"add": "sum", "multiply": "prod", "logical_and": "all", "logical_or": "any"}


def describe(node: Node, variables: Variables) -> str:
    for depth in range(_DEPTH, 0, -1):
        text = _formula(node, variables, depth, 0)
        if len(text) <= _WIDTH:
            break
    return text


def _formula(node: Node, variables: Variables, depth: int, binding: int) -> str:
    if (leaf := _leaf(node, variables)) is not None:
        return leaf
    if depth == 0:
        return "..."

    def part(index: int, binding: int = 0) -> str:
        return _formula(node.operands[index], variables, depth - 1, binding)

    name = node.data.__name__ if node.kind == graph.UFUNC else node.kind
    if name in _INFIX:
        symbol, own = _INFIX[name]
        text = f"{part(0, own + (own in (1, 4)))} {symbol} {part(1, own + 1)}"
        return f"({text})" if own < binding else text
    if node.kind == graph.SPARSE:
        return f"(sparse{node.data.shape} @ {part(0, _ATOM)})"
    if node.kind == graph.TAKE:
        return f"{part(0, _ATOM)}[{'...' if node.shape else node.data}]"
    if node.kind in (graph.REDUCE, graph.SEGMENTS, graph.CALL):
        name = _REDUCTIONS.get(node.data[0].__name__, node.data[0].__name__)
    parts = [part(index) for index in range(min(3, len(node.operands)))]
    return f"{name}({', '.join(parts + ['...'] * (len(node.operands) > 3))})"


def _leaf(node: Node, variables: Variables) -> str | None:
    if node.kind == graph.CONSTANT:
        if len(node.shape) > 1 or node.size > 4:
            return f"array{node.shape}".replace(",)", ")")
        numbers = ", ".join(f"{number:g}" for number in np.ravel(node.data))
        return f"[{numbers}]" if node.shape else numbers
    if node.kind == graph.VARIABLES:
        stems = (each.name for each in variables.labels if each.first == node.data[0])
        return next((stem for stem in stems if isinstance(stem, str)), "variables")
    if node.kind == graph.TAKE and not node.shape and node.operands[0].kind == graph.VARIABLES:
        return label_at(variables.labels, node.operands[0].data[0] + node.data)
    return None

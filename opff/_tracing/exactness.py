"""The last look at a trace, for ways in which the engine's arithmetic may differ from Python's."""

import numpy as np

from opff._model import graph
from opff._model.calls import pick
from opff._model.facts import COMPARISONS, ROUNDING, function_of
from opff._model.graph import Node
from opff._model.spans import span
from opff._tracing.numbers.arithmetic import check_width
from opff._tracing.recording import active, doubt

_STEPS = COMPARISONS | ROUNDING | {np.remainder, np.fmod}
_JOINING = (np.logical_and, np.logical_not)
_KEEPING = {
    np.multiply,
    np.divide,
    np.negative,
    np.absolute,
    np.minimum,
    np.maximum,
    np.where,
    pick,
}
_ADDING = {np.add, np.subtract, np.cumsum}
EXACT, DECIMAL, SUMMED = range(3)


def review(root: Node, is_condition: bool) -> None:
    recording = active()
    for node, dtype in recording.integers:
        check_width(dtype, *span(node, recording.x._owner).hull())
    order = graph.in_order([root])
    if not recording.guesses.isdisjoint(order):
        doubt("it matters whether the least or greatest of some numbers is Python's or NumPy's")
    rows = _rows(root) if is_condition else set()
    steps = [node for node in order if function_of(node) in _STEPS and node not in rows]
    if steps and _may_tie(steps):
        doubt("a sum of decimal fractions may tie with a limit, where its rounding decides")


def _rows(root: Node) -> set[Node]:
    """Return the comparisons that become rows, which a tolerance keeps safe from rounding."""
    found, stack = set(), [root]
    while stack:
        found.add(node := stack.pop())
        if function_of(node) in _JOINING or node.kind in (graph.JOIN, graph.RESHAPE, graph.TAKE):
            stack += node.operands
    return found


def _may_tie(steps: list[Node]) -> bool:
    """Whether a step reads a sum of numbers such as 0.1, which the engine adds in another order."""
    state: dict[Node, int] = {}
    for node in graph.in_order(steps):
        function = function_of(node)
        found = max((state[operand] for operand in node.operands), default=EXACT)
        if node.kind == graph.CONSTANT or node.kind == graph.SPARSE:
            data = node.data if node.kind == graph.CONSTANT else node.data.data
            found = max(found, DECIMAL if _are_decimals(data) else EXACT)
        if function in _STEPS and found == SUMMED:
            return True
        if (
            function in _ADDING
            or node.kind in (graph.MATMUL, graph.SPARSE)
            or getattr(function, "__name__", "") == "tally"
        ):
            found = SUMMED if found else EXACT
        elif function is not None and function not in _KEEPING:
            found = EXACT
        state[node] = found
    return False


def _are_decimals(data: object) -> bool:
    """Whether numbers have few decimal places, and yet some have no exact binary form."""
    if type(data) is float:
        return data * 1024 % 1 > 0 and round(data, 5) == data
    values = np.ravel(data)[:1000]  # type: ignore[call-overload]
    values = values[np.isfinite(values)]
    return bool((values * 1024 % 1).any() and (np.round(values, 5) == values).all())

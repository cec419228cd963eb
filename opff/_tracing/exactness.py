"""Checks a finished trace for ways in which the engine's arithmetic may differ from Python's."""

from typing import Any

import numpy as np

from opff._model import graph
from opff._model.calls import pick, tally
from opff._model.facts import COMPARISONS, ROUNDING, function_of
from opff._model.graph import Node
from opff._model.spans import span
from opff._tracing.numbers.arithmetic import check_width
from opff._tracing.recording import active, doubt

_STEPS = COMPARISONS | ROUNDING | {np.remainder, np.fmod}
_JOINING = (np.logical_and, np.logical_not)
_KEEPING: set[Any] = {np.multiply, np.divide, np.negative, np.absolute, np.minimum, np.maximum}
_KEEPING |= {np.where, pick}
_ADDING = {np.add, np.subtract, np.cumsum, tally}
# What rounding a value carries: none, that of one number such as 1/3 or such as 0.1, or a sum's.
EXACT, FRACTION, DECIMAL, SUMMED = range(4)
_DENOMINATORS = 27_720  # The least common multiple of 1 to 12.


def review(root: Node, is_condition: bool) -> None:
    """Doubt the trace that ends in this node, if there is cause."""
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
        function, states = function_of(node), [state[operand] for operand in node.operands]
        found = max(states, default=EXACT)
        if node.kind == graph.CONSTANT or node.kind == graph.SPARSE:
            data = node.data if node.kind == graph.CONSTANT else node.data.data
            found = max(found, _rounding_of(data))
        elif function is np.divide and node.operands[-1].kind == graph.CONSTANT:
            found = max(found, min(_rounding_of(np.divide(1, node.operands[-1].data)), FRACTION))
        if function in _STEPS and found == SUMMED:
            return True
        if function in _ADDING or node.kind in (graph.MATMUL, graph.SPARSE):
            is_lone = node.kind == graph.UFUNC and sorted(states) == [EXACT, FRACTION]
            found = found if is_lone or found == EXACT else SUMMED
        elif function is not None and function not in _KEEPING:
            found = EXACT
        state[node] = found
    return False


def _rounding_of(data: Any) -> int:
    """Tell numbers that have no exact binary form, but whose sums can be round: 0.1 or 1/3."""
    values: Any
    every: Any
    if isinstance(data, float):  # Loops make these by the thousand.
        values, every = data, bool
        if not data * 1024 % 1 > 0:
            return EXACT
    else:
        values, every = np.ravel(data)[:1000], np.all
        values = values[np.isfinite(values)]
        if not (values * 1024 % 1).any():
            return EXACT
    if every(_is_whole(values * 1e5)):
        return DECIMAL
    return FRACTION if every(_is_whole(values * _DENOMINATORS)) else EXACT


def _is_whole(values: Any) -> Any:
    """Allow for the last digit, which is off in 3 * 0.1."""
    return abs(values - (values + 0.5) // 1) <= 4e-16 * abs(values)

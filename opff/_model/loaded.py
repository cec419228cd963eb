"""A ready program as part of a graph, so that a model that was read from a file can grow."""

from typing import Any

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._core.reference import evaluate_sums
from opff._model import graph
from opff._model.constants import FLOAT


def loaded(x: Any, program: Program) -> Floats:
    """Return the objective and the rows of a program."""
    return evaluate_sums(program, x)[: 1 + program.m]


def as_expression(x: Any, program: Program) -> Any:
    """Return the objective and the rows, with a flat expression in place of the variables."""
    data = loaded, {"program": program}
    return x._like(graph.make(graph.CALL, (x._node,), data, (1 + program.m,)), FLOAT)

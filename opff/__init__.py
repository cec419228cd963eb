"""A solver for constrained 0-1 and integer nonlinear problems."""

from opff._core.result import Result, Status
from opff._model.expression import Expression
from opff._model.model import Model
from opff._solve import solve

__all__ = [
    "Expression",
    "Model",
    "Result",
    "Status",
    "solve",
]

"""A solver for constrained 0-1 and integer nonlinear problems."""

from opff import benchmarks
from opff._batch import solve_iter, solve_many
from opff._conflict import conflict
from opff._core.result import Result, Status
from opff._files.reading import read
from opff._files.writing import write
from opff._functions.constraints import Constraint
from opff._functions.minimize import maximize, minimize
from opff._functions.problem import Problem
from opff._methods.exact.options import IopfaOptions, Step2Solver
from opff._methods.paper.options import OpffOptions
from opff._model.expression import Expression
from opff._model.model import Model
from opff._solve import solve

__all__ = [
    "Constraint",
    "Expression",
    "IopfaOptions",
    "Model",
    "OpffOptions",
    "Problem",
    "Result",
    "Status",
    "Step2Solver",
    "benchmarks",
    "conflict",
    "maximize",
    "minimize",
    "read",
    "solve",
    "solve_iter",
    "solve_many",
    "write",
]
__version__ = "0.2.0"

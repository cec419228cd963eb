"""`Problem`: functions packed to be solved later, or elsewhere."""

import functools
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.result import Result
from opff._core.settings import Settings
from opff._functions.compiled import check_function
from opff._functions.constraints import row_formulas
from opff._functions.formula import Formula, arguments_of
from opff._functions.function import Function
from opff._functions.solving import solve_task
from opff._functions.task import FunctionTask
from opff._functions.variables import box_of
from opff._tracing import dumps

Trace = bool | Literal["auto"]


class Problem:
    """A function problem that `solve` and `solve_many` take as they take a model.

    The arguments are those of `minimize`, and `maximize=True` turns the sense. It pickles, lambdas
    and closures included.

    Example:
        >>> import opff
        >>> problem = opff.Problem(lambda x: x @ [1, -2, 3], 3, maximize=True)
        >>> opff.solve(problem).x
        array([1, 0, 1])
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        n: int,
        constraints: Any = (),
        *,
        bounds: Any = None,
        permutation: bool = False,
        args: Any = (),
        jac: Callable[..., Any] | None = None,
        vectorized: bool = False,
        trace: Trace = "auto",
        maximize: bool = False,
    ) -> None:
        args = arguments_of(fun, args)
        check_function("fun", fun, args)
        if jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point", "cs")):
            jac = None  # SciPy's ways to say that there is none.
        if jac is not None and not callable(jac):
            raise TypeError(f"jac must be callable or None, not {jac!r}")
        if not isinstance(trace, bool | np.bool_) and trace != "auto":
            raise ValueError(f"trace must be 'auto', True or False, not {trace!r}")
        self._box = box_of(n, bounds, permutation)
        self._objective = Formula("the objective", fun, args, bool(vectorized))
        self._rows = row_formulas(constraints, self._box.n, bool(vectorized))
        self._jac = jac
        self._trace = trace if isinstance(trace, str) else bool(trace)
        self._sign = -1.0 if maximize else 1.0

    def __repr__(self) -> str:
        sense = "minimize" if self._sign > 0 else "maximize"
        return f"<Problem: {sense}, variables: {self._box.n}, constraints: {len(self._rows)}>"

    def __getstate__(self) -> bytes:
        return dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__ = pickle.loads(state)

    def _solve(self, settings: Settings, started: float) -> Result:
        box, traceable = self._box, self._trace is not False
        # A trace takes one call, and is of no use without another for the answer.
        objective = Function(replace(self._objective), box, traceable and settings.max_evals != 1)
        if settings.max_evals is not None:
            objective.oracle.limit = min(settings.max_evals, objective.oracle.limit)
        miss = 1.0 if (settings.tol or 0) < 1 else 2.0 * (settings.tol or 0)  # False never holds.
        rows = [Function(replace(row, miss=miss), box, traceable) for row in self._rows]
        gradient = None if self._jac is None else functools.partial(self._gradient, self._jac)
        task = FunctionTask(objective, rows, self._sign, gradient, settings.tol)
        return solve_task(task, box, self._trace is True, settings, started)

    def _gradient(self, jac: Callable[..., Any], x: Ints) -> Floats:
        gradient = np.asarray(jac(np.array(x, np.int64), *self._objective.args), np.float64).ravel()
        if len(gradient) != len(x):
            raise ValueError(f"jac must return {len(x)} numbers, not {len(gradient)}")
        return self._sign * gradient

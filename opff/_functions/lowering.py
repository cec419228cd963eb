"""Traces what can be traced, and makes a program of it."""

import copy
from collections.abc import Sequence

import numpy as np

from opff._core.program import Program
from opff._functions.formula import Formula, RowFormula
from opff._functions.function import Distrust, Function
from opff._functions.variables import Box
from opff._model.expression import Expression
from opff._model.model import Model
from opff._tracing import TraceError


class Lowering:
    """It traces each function once, however often `program` is asked for."""

    def __init__(
        self, functions: Sequence[Function[Formula]], box: Box, sign: float, as_written: bool
    ) -> None:
        self._functions, self._box, self._sign = functions, box, sign
        self._as_written = as_written  # Whether x**2 must stay, for its gradient.
        self._model = Model()
        self._variables = self._model.integer(box.n, box.lb, box.ub, name="x")

    def program(self, deadline: float) -> Program:
        """Return the program of all that is trusted. Raises Distrust for a function that is not.

        Constraints are compared with their traces here. The objective is called only where they
        hold, so its turn comes once the search has found such points.
        """
        traced = [function for function in self._functions if function.traceable]
        for function in traced:
            if function.expression is None:
                self._trace(function, deadline)
        try:
            return self._lowered(traced)
        except (ValueError, MemoryError):
            for function in traced:  # Find the one to blame.
                try:
                    self._lowered([function])
                except (ValueError, MemoryError) as error:
                    raise Distrust(function, str(error)) from None
            raise

    def _trace(self, function: Function[Formula], deadline: float) -> None:
        try:
            function.trace(self._variables, deadline)
        except TraceError as error:
            raise Distrust(function, str(error)) from error
        if isinstance(function.formula, RowFormula) and not function.exact:
            with np.errstate(all="ignore"):
                for x in self._box.samples():
                    function.verify(x, function.oracle(x))
                    if not function.has_time(deadline):
                        break

    def _lowered(self, functions: Sequence[Function[Formula]]) -> Program:
        model = copy.copy(self._model)
        for function in functions:
            if not isinstance(function.formula, RowFormula):
                (model.minimize if self._sign > 0 else model.maximize)(function.expression)
            elif function.is_boolean:
                model.add(function.expression)
            else:
                _add_rows(model, function.expression.reshape(-1), function.formula)
        return model._task(self._as_written).program


def _add_rows(model: Model, values: Expression, formula: RowFormula) -> None:
    lb, ub = (np.broadcast_to(bound, values.shape) for bound in (formula.lb, formula.ub))
    for chosen, compare, bound in [
        (lb == ub, np.equal, ub),
        ((lb < ub) & (ub < np.inf), np.less_equal, ub),
        ((lb < ub) & (lb > -np.inf), np.greater_equal, lb),
    ]:
        if chosen.any():
            model.add(compare(values if chosen.all() else values[chosen], bound[chosen]))

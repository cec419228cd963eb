"""Traces what can be traced, and makes a program of it."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._core.arrays import Ints
from opff._core.deadline import OutOfTime, until
from opff._core.program import Program
from opff._functions.formula import Formula, RowFormula
from opff._functions.function import Distrust, Function
from opff._functions.variables import Box
from opff._functions.worth import require_gain
from opff._model.constants import FLOAT
from opff._model.expression import Expression
from opff._model.facts import COMPARISONS, MOVES, function_of
from opff._model.model import Model
from opff._model.rows import Rows, rows_of
from opff._model.spans import span
from opff._tracing import TraceError

TRACING, LOWERING = 0.5, 0.8  # The shares of the time limit by which each must end.


class Lowering:
    """It traces each function once, however often `program` is asked for."""

    def __init__(
        self,
        functions: Sequence[Function[Formula]],
        box: Box,
        sign: float,
        as_written: bool,
        insist: bool,
    ) -> None:
        self._functions, self._box, self._sign = functions, box, sign
        self._as_written = as_written  # Whether x**2 must stay, for its gradient.
        self._insist = insist  # Whether even a trace that does not pay is used.
        self._model = Model()
        self._variables = self._model.integer(box.n, box.lb, box.ub, name="x")
        if box.order:
            self._model._order(self._variables)

    def program(self, started: float, deadline: float) -> Program:
        """Return the program of all that is trusted. Raises Distrust for a function that is not.

        Constraints are compared with their traces here. The objective is called only where they
        hold, so its turn comes once the search has found such points.
        """
        traced = [function for function in self._functions if function.traceable]
        for function in traced:
            if function.expression is None:
                self._trace(function, started + TRACING * (deadline - started))
        try:
            latest = started + LOWERING * (deadline - started)
            with until(math.inf if all(f.is_matrix for f in traced) else latest):
                program = self._lowered(traced)
        except OutOfTime:
            longest = max(traced, key=lambda f: -1 if f.traced is None else f.traced.work)
            raise Distrust(longest, "its trace is too large for the time limit") from None
        except (ValueError, MemoryError):
            for function in traced:  # Find the one to blame.
                try:
                    self._lowered([function])
                except (ValueError, MemoryError) as error:
                    raise Distrust(function, str(error)) from None
            raise
        if not self._insist:
            require_gain(program, traced)
        return program

    def _trace(self, function: Function[Formula], deadline: float) -> None:
        try:
            function.trace(self._variables, deadline)
        except TraceError as error:
            raise Distrust(function, str(error)) from error
        if isinstance(function.formula, RowFormula) and not function.is_matrix:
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
                function.rows = _add_condition(model, function.expression)
            else:
                function.rows = _add_values(model, function.expression.ravel(), function.formula)
        program = model._task(self._as_written).program
        is_exact = not any(function.inexact for function in functions)
        return program if is_exact else dataclasses.replace(program, error=math.inf)


def _add_values(model: Model, values: Expression, formula: RowFormula) -> Ints:
    """Add a row for each value that has a bound, and return each value's row for either side."""
    lb, ub = (np.broadcast_to(bound, values.shape) for bound in (formula.lb, formula.ub))
    bounded = np.isfinite(lb) | np.isfinite(ub)
    rows = np.where(bounded, model._row_count + np.cumsum(bounded) - 1, -1)
    if bounded.any():
        model._add_rows(values if bounded.all() else values[bounded], lb[bounded], ub[bounded])
    return np.array([rows, rows])


def _add_condition(model: Model, condition: Expression) -> Ints:
    """Add rows that hold just where a condition is True, as it can be for an infinite value."""
    first, owner = model._row_count, condition._owner
    rows = [Rows(condition._node, 1.0, math.inf)]
    if not _compares_the_undefined(condition):
        rows = list(rows_of(condition))
    for k, (node, lb, ub) in enumerate(rows):
        low, high = span(node, owner).hull()
        if low == -math.inf or high == math.inf:
            lower, upper = (np.broadcast_to(end, node.size) for end in (lb, ub))
            floor = np.where(np.isfinite(lower), -math.inf, np.minimum(upper, 0) - 1)
            ceiling = np.where(np.isfinite(upper), math.inf, np.maximum(lower, 0) + 1)
            body: Any = Expression(node, FLOAT, owner).ravel()
            if low == -math.inf and (floor > low).any():
                body = np.maximum(body, floor)
            if high == math.inf and (ceiling < high).any():
                body = np.minimum(body, ceiling)
            rows[k] = Rows(body._node, lb, ub)
    model._require(rows, None)
    return np.tile(np.arange(first, model._row_count), (2, 1))


def _compares_the_undefined(condition: Expression) -> bool:
    """Whether it may deny a comparison with NaN, or compare two infinities. No row says that."""
    stack = [condition._node]
    while stack:
        node = stack.pop()
        function = function_of(node)
        denies = function is np.logical_not and function_of(node.operands[0]) in COMPARISONS
        if denies and any(span(s, condition._owner).nan for s in node.operands[0].operands):
            return True
        if function in COMPARISONS:
            hulls = [span(side, condition._owner).hull() for side in node.operands]
            if all(np.isinf(hull).any() for hull in hulls):
                return True
        elif function in (np.logical_and, np.logical_not) or node.kind in MOVES:
            stack += node.operands
    return False

"""A function problem as a method sees it: a program of what traced, and callbacks for the rest."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from opff._core.arrays import Floats, Ints, Mask
from opff._core.deadline import OutOfTime, afford
from opff._core.program import Program
from opff._core.reference import evaluate_sums
from opff._core.result import Result
from opff._core.task import Point, excess_of
from opff._core.tolerance import TOLERANCE
from opff._functions.formula import Formula, RowFormula
from opff._functions.function import Distrust, Function
from opff._functions.remarks import warn_of_plateau, why_no_value
from opff._functions.tolerance import sampled_tolerance, under_tol
from opff._methods.blackbox.boxes import BlackBoxes, BlackRows, Samples

SAMPLES = 3


class FunctionTask:
    """The `Task` of one solve.

    If a trace proves wrong, `program` is replaced, while the counts of calls and `best` stay.
    """

    def __init__(
        self,
        objective: Function[Formula],
        rows: Sequence[Function[RowFormula]],
        sign: float,
        gradient: Callable[[Ints], Floats] | None,
        tol: float | None,
    ) -> None:
        self.objective, self.rows = objective, rows
        self.functions: list[Function[Formula]] = [*rows, objective]
        self.sign, self.gradient = sign, gradient
        self._tol = tol
        self._sampled: dict[Function[RowFormula], BlackRows] = {}
        self.best: Point | None = None  # Of the feasible points assessed.

    @property
    def program(self) -> Program:
        return self._program

    @program.setter
    def program(self, program: Program) -> None:
        if self.objective.box.order and program.n and not program.orders:
            program = dataclasses.replace(program, orders=(np.arange(program.n, dtype=np.int32),))
        self._program = under_tol(program, self.rows, self._tol)

    @property
    def nfev(self) -> int:
        return self.objective.oracle.calls

    @property
    def callbacks(self) -> BlackBoxes | None:
        black = [function for function in self.functions if function.expression is None]
        if not black:
            return None
        return BlackBoxes(
            self.objective.oracle if self.objective in black else None,
            self.sign,
            [functools.partial(self._black_rows, row) for row in self.rows if row in black],
            vectorized=any(function.formula.vectorized for function in black),
        )

    def assess(self, x: Ints) -> Point:
        """Call the real functions, the objective only if all constraints hold. Raises Distrust."""
        x = np.array(x, np.int64)
        if not self.objective.box.admits(x):
            return Point(x, math.nan, np.zeros(0), np.zeros(0, bool))
        values = [row.oracle(x) for row in self.rows]
        excess = [
            excess_of(value, *row.formula.bounds)
            for row, value in zip(self.rows, values, strict=True)
        ]
        amounts = np.concatenate([np.zeros(0), *excess])
        broken = [self._broken(*each) for each in zip(self.rows, values, excess, strict=True)]
        point = Point(x, math.nan, amounts, np.concatenate([np.zeros(0, bool), *broken]))
        if not point.broken.any():
            values.append(self.objective.oracle(x))
            point = point._replace(f=self.sign * float(values[-1][0]))
        if point.feasible and (self.best is None or point.f < self.best.f):
            self.best = point
        for function, value in zip(self.functions, values, strict=False):
            function.verify(x, value)
        for row, missed in zip(self.rows, excess, strict=True):
            if row.is_boolean and missed.any() and self._rows_hold(x):
                raise Distrust(row, "it was False at a point that meets its comparison within tol")
        return point

    def constraint_name(self, index: int) -> str:
        for row in self.rows:
            if index < row.oracle.width:
                break
            index -= row.oracle.width
        return row.formula.name if row.oracle.width == 1 else f"{row.formula.name}[{index}]"

    def remarks(self, result: Result) -> list[str]:
        """Return what the result's message should add, and warn of a plateau."""
        if self.objective.expression is None:
            warn_of_plateau(result, self.objective.oracle)
        return why_no_value(result, self.objective.oracle)

    def _broken(self, row: Function[RowFormula], values: Floats, excess: Floats) -> Mask:
        """Mark the values that miss by more than their tolerance, looked up only if it matters."""
        if self._tol is not None or not ((excess > 0) & (excess <= TOLERANCE)).any():
            return excess > (self._tol or 0.0)
        if row.expression is None or row.rows is None:
            return excess > self._black_rows(row).tolerance
        held_by = np.where(values < row.formula.lb, *row.rows)
        return excess > np.append(self.program.tolerance, 0.0)[held_by]

    def _black_rows(self, row: Function[RowFormula]) -> BlackRows:
        """Sample a constraint, once and always at the same points, to fix its tolerance."""
        if row not in self._sampled:
            points, values = list(itertools.islice(row.box.samples(), SAMPLES)), []
            with contextlib.suppress(OutOfTime):
                for x in points:
                    values.append(row.oracle(x))
                    afford(row.oracle.seconds)
            samples = Samples(np.array(points[: len(values)]), np.array(values))
            lb, ub, tolerance, _ = np.broadcast_arrays(
                *row.formula.bounds, self._tol or 0.0, values[0]
            )
            if self._tol is None:
                tolerance = sampled_tolerance(samples, lb, ub)
            self._sampled[row] = BlackRows(row.oracle, lb, ub, tolerance, samples)
        return self._sampled[row]

    def _rows_hold(self, x: Ints) -> bool:
        program = self.program
        values = evaluate_sums(program, x)[1 : program.m + 1]
        excess = excess_of(values, program.row_lb, program.row_ub)
        return bool((excess <= program.tolerance).all())

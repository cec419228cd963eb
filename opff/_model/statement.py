"""What a model holds, and how that is pickled, copied and prepared for a run."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from _opff.model.batching import batched
from opff._core.arrays import Floats, Ints
from opff._core.deadline import OutOfTime, until
from opff._core.program import Program
from opff._core.result import Result
from opff._core.run import Run
from opff._core.settings import Settings
from opff._driver import drive
from opff._model import graph
from opff._model.graph import Node
from opff._model.loaded import loaded
from opff._model.packing import pack, unpack
from opff._model.preparing import Formula, bare_program, unsearched
from opff._model.rows import Rows
from opff._model.task import ModelTask
from opff._model.variables import Labels, Variables

_GRACE = 0.02  # Seconds by which preparing may overrun, so that a small model is always searched.


class Statement:
    """The state of a `Model`, which adds the ways to build it. Pickles name these attributes."""

    def __init__(self) -> None:
        self._variables = Variables()
        self._stems: set[tuple[str, str]] = set()  # The names in use, of variables and of rows.
        self._objective: Node | None = None  # In the user's sense.
        self._sign = 1.0
        self._rows: list[Rows] = []
        self._row_labels: list[Labels] = []
        self._row_count = 0
        self._program: Program | None = None  # The whole model, if it came ready and is unchanged.
        self._prepared: ModelTask | None = None

    def __getstate__(self) -> dict[str, Any]:
        body = graph.join([rows.body for rows in self._rows])
        rows = [Rows(body, *self._row_bounds())] if self._rows else []
        roots = [self._objective or graph.constant(0.0), *(each.body for each in rows)]
        return vars(self) | {
            "_objective": self._objective is not None,
            "_rows": [(each.lb, each.ub) for each in rows],
            "_prepared": None,
            "graph": pack(batched(roots)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        objective, *bodies = unpack(state.pop("graph"))
        vars(self).update(state)
        self._objective = objective if state["_objective"] else None
        self._rows = [Rows(body, *each) for body, each in zip(bodies, state["_rows"], strict=True)]

    def __copy__(self) -> Self:
        """Return a model that changes apart from this one, and takes its expressions so far."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _stems=set(self._stems), _variables=self._variables.copy())
        twin._rows, twin._row_labels = list(self._rows), list(self._row_labels)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()  # All that the two then share is immutable.

    def _task(self, as_written: bool = False, formula: Formula | None = None) -> ModelTask:
        """Return a task for one run. Threads that race here lower twice, which does no harm.

        The paper's method follows the derivative, so it needs the formula `as_written`.
        """
        if (task := self._ready_task(as_written)) is not None:
            return task
        formula, bounds = formula or self._formula(), self._row_bounds()
        task = self._task_of(formula.program(self._variables, bounds, as_written), formula, bounds)
        if not as_written:
            self._prepared = task
        return copy.copy(task)

    def _ready_task(self, as_written: bool) -> ModelTask | None:
        """Return a task that needs no lowering, if there is one."""
        program, task, n = self._program, self._prepared, self._variables.count
        if program is not None and program.n == n:
            evaluate = functools.partial(loaded, program=program)
            return self._task_of(program, evaluate, (program.row_lb, program.row_ub))
        return None if as_written or task is None or task.program.n != n else copy.copy(task)

    def _solve(self, settings: Settings, started: float) -> Result:
        as_written, end = settings.method == "opff", settings.deadline(started) + _GRACE
        if (task := self._ready_task(as_written)) is None:
            formula = self._formula()
            try:
                with until(end), until(end - formula.seconds()):  # Leave time to score a point.
                    task = self._task(as_written, formula)
            except OutOfTime:
                bounds = self._row_bounds()
                program = bare_program(self._variables, *bounds).within(settings.tol)
                with until(end + _GRACE):
                    task = self._task_of(program, formula.if_time_allows, bounds)
                    return unsearched(Run(task, settings, started))
        task.program = task.program.within(settings.tol)
        return drive(task, settings, started)

    def _row_names(self) -> list[str]:
        return [name for labels in self._row_labels for name in labels.all()]

    def _formula(self) -> Formula:
        objective = signed(self._objective or graph.constant(0.0), self._sign)
        return Formula(objective, [rows.body for rows in self._rows])

    def _task_of(
        self, program: Program, evaluate: Callable[[Ints], Floats], bounds: tuple[Floats, Floats]
    ) -> ModelTask:
        labels, lineage = list(self._row_labels), self._variables.lineage
        return ModelTask(program, evaluate, bounds, self._sign, labels, lineage)

    def _row_bounds(self) -> tuple[Floats, Floats]:
        if len(self._rows) == 1 and np.ndim(self._rows[0].lb) == np.ndim(self._rows[0].ub) == 1:
            return self._rows[0].lb, self._rows[0].ub
        lb, ub, first = np.empty(self._row_count), np.empty(self._row_count), 0
        for rows in self._rows:
            end = first + math.prod(rows.body.shape)
            lb[first:end], ub[first:end], first = rows.lb, rows.ub, end
        return lb, ub


def signed(node: Node, sign: float) -> Node:
    """Return a scalar times a sign of 1 or -1."""
    return node if sign > 0 else graph.make(graph.UFUNC, (node,), np.negative, ())

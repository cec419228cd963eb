"""`Model`: variables, constraints and an objective."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _opff.model.batching import batched
from opff._core.arrays import Floats, Ints
from opff._core.deadline import OutOfTime, until
from opff._core.program import Program
from opff._core.result import Result
from opff._core.run import Run
from opff._core.settings import Settings
from opff._driver import drive
from opff._model import graph
from opff._model.constants import BOOL, FLOAT, INT, require_finite
from opff._model.expression import Expression, find_expression
from opff._model.graph import Node
from opff._model.loaded import loaded
from opff._model.packing import pack, unpack
from opff._model.preparing import Formula, bare_program, unsearched
from opff._model.rows import Rows, rows_of
from opff._model.task import ModelTask
from opff._model.text import describe
from opff._model.variables import Labels, Variables, checked_bounds, checked_shape

_GRACE = 0.02  # Seconds by which preparing may overrun, so that a small model always is.


class Model:
    """A problem written with arrays of binary and integer variables, for `opff.solve`.

    Example:
        >>> import opff
        >>> model = opff.Model()
        >>> x = model.binary(4, name="pick")
        >>> model.add(x @ [3, 4, 5, 6] <= 9, name="weight")
        >>> model.maximize(x @ [4, 5, 7, 6])
        >>> opff.solve(model).value(x)
        array([0, 1, 1, 0])
    """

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

    def binary(self, shape: int | Sequence[int] = (), name: str | None = None) -> Expression:
        """Return a new array of 0-1 variables; a single one if no shape is given."""
        return self._new(checked_shape(shape, self._variables.count), 0.0, 1.0, name, True)

    def integer(
        self,
        shape: int | Sequence[int] = (),
        lb: ArrayLike | None = 0,
        ub: ArrayLike | None = None,
        name: str | None = None,
    ) -> Expression:
        """Return a new array of integer variables from `lb` to `ub`, both included.

        The bounds are numbers or arrays. None or an infinity leaves that side open.
        """
        lengths = checked_shape(shape, self._variables.count)
        low, high = checked_bounds(lb, ub, lengths)
        return self._new(lengths, low, high, name, bool((low >= 0).all() and (high <= 1).all()))

    def permutation(self, n: int, name: str | None = None) -> Expression:
        """Return n new integer variables that take each of the values 0..n-1 once.

        Example:
            >>> import numpy as np, opff
            >>> model = opff.Model()
            >>> job = model.permutation(3)
            >>> model.minimize(np.cumsum(model.constant([5, 1, 3])[job]).sum())
            >>> opff.solve(model).value(job)
            array([1, 2, 0])
        """
        if np.iterable(n):
            raise TypeError(f"a permutation takes its length, an integer, not {n!r}")
        (length,) = checked_shape(n, self._variables.count)
        order = self.integer(length, 0, max(length - 1, 0), name)
        self._order(order)
        return order

    def constant(self, data: ArrayLike) -> Expression:
        """Return a copy of some numbers as an expression, which variables can index."""
        return self._own(data)

    def add(self, constraint: Any, name: str | None = None) -> None:
        """Require a comparison to hold, in every entry. Several may come in a list or generator.

        `Result.violations` shows a broken entry as `name[i,j]`.
        """
        if isinstance(constraint, Iterable) and not hasattr(constraint, "shape"):
            items = [constraint] if isinstance(constraint, str) else constraint
            rows = [each for item in items for each in self._rows_of(item)]
        else:
            rows = self._rows_of(constraint)
        self._require(rows, name)

    def _add_rows(self, body: Expression, lb: Floats, ub: Floats, name: str | None = None) -> None:
        """Require lb <= body <= ub, as one row for each entry of a flat expression."""
        self._require([Rows(self._own(body)._node, lb, ub)], name)

    def _require(self, rows: list[Rows], name: str | None) -> None:
        count = sum(each.body.size for each in rows)
        shape = rows[0].body.shape if len(rows) == 1 else (count,)
        stem = self._stem("row", name, f"c{len(self._row_labels)}")
        self._row_labels.append(Labels(self._row_count, shape, stem))
        self._rows += rows
        self._row_count += count
        self._program = self._prepared = None

    def minimize(self, objective: Any) -> None:
        """Set the objective, a scalar expression, in place of any earlier one."""
        self._set_objective(objective, 1.0)

    def maximize(self, objective: Any) -> None:
        """The same as `minimize`, for an objective that should be large."""
        self._set_objective(objective, -1.0)

    @property
    def variables(self) -> Expression:
        """All the variables, flat, in the order of `Result.x`."""
        binary = all(np.all(lb >= 0) and np.all(ub <= 1) for lb, ub in self._variables.limits)
        node = Node(graph.VARIABLES, (), (0, binary), (self._variables.count,))
        return Expression(node, INT, self._variables)

    @property
    def names(self) -> list[str]:
        """The name of each of `variables`."""
        return self._variable_names()

    def __repr__(self) -> str:
        lb, ub = self._variables.bounds()
        binary = int(np.count_nonzero((lb >= 0) & (ub <= 1)))
        kinds = {"binary": binary, "integer": len(lb) - binary}
        counts = " and ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        variables = f"{counts or 'no'} variable{'s' * (len(lb) != 1)}"
        rows = f"{self._row_count:,} constraint{'s' * (self._row_count != 1)}"
        goal = "no objective"
        if self._objective is not None:
            goal = "minimize" if self._sign > 0 else "maximize"
            if "loaded(" not in (formula := describe(self._objective, self._variables)):
                goal += " " + formula
        return f"<Model: {variables}, {rows}, {goal}>"

    def __getstate__(self) -> dict[str, Any]:
        rows = [self._all_rows()] if self._rows else []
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

    def __copy__(self) -> "Model":
        """Return a model that changes apart from this one, and takes its expressions so far."""
        twin = Model()
        vars(twin).update(vars(self), _stems=set(self._stems), _variables=self._variables.copy())
        twin._rows, twin._row_labels = list(self._rows), list(self._row_labels)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Model":
        return self.__copy__()  # All that the two then share is immutable.

    @classmethod
    def _from_program(
        cls, program: Program, variable_names: Sequence[str], row_names: Sequence[str], sign: float
    ) -> "Model":
        """Wrap a program, whose objective is minimised: the user's is `sign` times that."""
        model, m = cls(), program.m
        x = model._variables.add((program.n,), program.lb, program.ub, variable_names, False)
        sums = Node(graph.CALL, (x,), (loaded, {"program": program}), (1 + m,))
        model._objective, model._sign = _signed(Node(graph.TAKE, (sums,), 0, ()), sign), sign
        model._rows = [Rows(graph.take(sums, np.arange(1, 1 + m)), program.row_lb, program.row_ub)]
        model._row_labels, model._row_count = [Labels(0, (m,), row_names)], m
        model._program, model._variables.orders = program, list(program.orders)
        return model

    def _order(self, x: Expression) -> None:
        """Make an order of variables that all have the bounds a..a + x.size - 1."""
        variables = x._value_at(np.arange(self._variables.count)).ravel()
        if len(variables) > 1:
            self._variables.orders.append(variables.astype(np.int32))
        self._program = self._prepared = None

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

    def _variable_names(self) -> list[str]:
        return [name for labels in self._variables.labels for name in labels.all()]

    def _row_names(self) -> list[str]:
        return [name for labels in self._row_labels for name in labels.all()]

    def _formula(self) -> Formula:
        objective = _signed(self._objective or graph.constant(0.0), self._sign)
        return Formula(objective, [rows.body for rows in self._rows])

    def _task_of(
        self, program: Program, evaluate: Callable[[Ints], Floats], bounds: tuple[Floats, Floats]
    ) -> ModelTask:
        labels, lineage = list(self._row_labels), self._variables.lineage
        return ModelTask(program, evaluate, bounds, self._sign, labels, lineage)

    def _all_rows(self) -> Rows:
        return Rows(graph.join([rows.body for rows in self._rows]), *self._row_bounds())

    def _row_bounds(self) -> tuple[Floats, Floats]:
        if len(self._rows) == 1 and np.ndim(self._rows[0].lb) == np.ndim(self._rows[0].ub) == 1:
            return self._rows[0].lb, self._rows[0].ub
        lb, ub, first = np.empty(self._row_count), np.empty(self._row_count), 0
        for rows in self._rows:
            end = first + math.prod(rows.body.shape)
            lb[first:end], ub[first:end], first = rows.lb, rows.ub, end
        return lb, ub

    def _new(self, shape: graph.Shape, lb: Any, ub: Any, name: Any, binary: bool) -> Expression:
        stem = self._stem("variable", name, f"x{len(self._variables.labels)}")
        return Expression(self._variables.add(shape, lb, ub, stem, binary), INT, self._variables)

    def _stem(self, kind: str, name: str | None, default: str) -> str:
        """Return a name that is not in use yet, so that no two entries of a result share one."""
        if not isinstance(name, str | None):
            raise TypeError(f"name must be a string, not {name!r}")
        labels = self._row_labels if kind == "row" else self._variables.labels
        if len(labels) == 1 and not isinstance(labels[0].name, str):  # The names of a file.
            self._stems.update((kind, each.partition("[")[0]) for each in labels[0].name)
        stem = name or default
        while (kind, stem) in self._stems:
            stem += f"_{len(labels)}"
        self._stems.add((kind, stem))
        return stem

    def _own(self, value: Any) -> Expression:
        if not isinstance(value, Expression):
            peer = find_expression(value)
            if peer is None:
                peer = Expression(graph.constant(0.0), FLOAT, self._variables)
            value = peer._lift(value)
        if not self._variables.holds(value._owner, value._node):
            raise ValueError("the expression holds variables of another model")
        return value

    def _rows_of(self, constraint: Any) -> list[Rows]:
        if isinstance(constraint, list | tuple):
            return [rows for item in constraint for rows in self._rows_of(item)]
        is_array = hasattr(constraint, "shape") or isinstance(constraint, bool)
        condition = self._own(constraint) if is_array else None
        if condition is None or condition.dtype != BOOL:
            raise TypeError(
                f"a constraint must be a comparison, such as x.sum() <= 3, not {constraint!r}"
            )
        return list(rows_of(condition))

    def _set_objective(self, objective: Any, sign: float) -> None:
        if callable(objective):
            raise TypeError("the objective must be an expression; opff.minimize takes a function")
        node = self._own(objective)._node
        if node.size != 1:
            raise ValueError(f"the objective must be a scalar, but has shape {node.shape}; sum it")
        if node.kind == graph.CONSTANT:
            require_finite(node.data, "the objective")
        self._objective, self._sign = graph.reshape(node, ()), sign
        self._program = self._prepared = None


def _signed(node: Node, sign: float) -> Node:
    return node if sign > 0 else graph.make(graph.UFUNC, (node,), np.negative, ())

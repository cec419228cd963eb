"""`Model`: variables, constraints and an objective."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._model import graph
from opff._model.constants import BOOL, FLOAT, INT, require_finite
from opff._model.expression import Expression, find_expression
from opff._model.graph import Node
from opff._model.loaded import loaded
from opff._model.rows import Rows, rows_of
from opff._model.statement import Statement, signed
from opff._model.text import describe
from opff._model.variables import Labels, checked_bounds, checked_shape


class Model(Statement):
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
        return [name for labels in self._variables.labels for name in labels.all()]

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

    @classmethod
    def _from_program(
        cls, program: Program, variable_names: Sequence[str], row_names: Sequence[str], sign: float
    ) -> "Model":
        """Wrap a program, whose objective is minimised: the user's is `sign` times that."""
        model, m = cls(), program.m
        x = model._variables.add((program.n,), program.lb, program.ub, variable_names, False)
        sums = Node(graph.CALL, (x,), (loaded, {"program": program}), (1 + m,))
        model._objective, model._sign = signed(Node(graph.TAKE, (sums,), 0, ()), sign), sign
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
        """Return numbers or expressions as one expression, which must be of this model."""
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

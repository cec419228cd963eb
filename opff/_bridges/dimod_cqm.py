"""A constrained quadratic model of dimod's as a `Model`, and its points as samples."""

import math
from typing import Any

import dimod
import numpy as np

from opff._bridges.building import add_problem
from opff._core.arrays import Ints
from opff._core.result import Result
from opff._model.model import Model
from opff._model.scalar.atoms import Atoms, Range
from opff._model.scalar.elimination import Continuous
from opff._model.scalar.polynomials import Polynomial, add_to
from opff._model.scalar.system import Row

NO_BOUND = 1e30  # What dimod gives a real variable that has none.


class Translation:
    """States the CQM on a model. `v` holds its variables that are not real, in their order."""

    def __init__(self, cqm: Any, model: Model, v: Any) -> None:
        self._cqm, self._model, self._atoms = cqm, model, Atoms()
        self._atom = {
            label: self._atoms.variable(*_bounds(cqm, label), cqm.vartype(label) is not dimod.REAL)
            for label in cqm.variables
        }
        objective, rows = self._terms(cqm.objective), []
        for i, each in enumerate(cqm.constraints.values()):
            lb = -math.inf if each.sense.value == "<=" else float(each.rhs)
            ub = math.inf if each.sense.value == ">=" else float(each.rhs)
            row = Row(self._terms(each.lhs), lb, ub, i)
            if each.lhs.is_soft():
                add_to(objective, self._penalty(row, each.lhs.penalty()), float(each.lhs.weight()))
            else:
                rows.append(row)
        self._hard = [row.origin for row in rows]
        try:
            self._origins = add_problem(model, self._atoms, v, objective, rows, 1.0)
        except Continuous as error:
            raise ValueError(f"{cqm.variables[error.atom]!r} {error}") from None

    def sample_set(
        self, points: Ints, info: dict[str, Any], results: list[Result], tol: float
    ) -> Any:
        """Return the points, in which spins are -1 or 1, judged feasible as the search did."""
        atoms, cqm = self._atoms, self._cqm
        samples = np.zeros(
            (len(points), len(cqm.variables)), float if atoms.continuous else np.int64
        )
        samples[:, atoms.inputs] = points
        samples[:, atoms.continuous] = [atoms.continuous_at(point) for point in points]
        labelled = samples, list(cqm.variables)
        found = dimod.SampleSet.from_samples_cqm(labelled, cqm, rtol=0, atol=tol, info=info)

        for k, result in enumerate(results):
            names = self._model._row_names()[::-1] if result.violations else []
            pairs = zip(names, self._origins[::-1], strict=False)  # Rows for bounds come first.
            broken = [origin for name, origin in pairs if name in result.violations]
            found.record.is_satisfied[k, self._hard] = ~np.isin(self._hard, broken)
            found.record.is_feasible[k] = result.feasible
        return found

    def _terms(self, expression: Any) -> Polynomial:
        atom = self._atom
        terms: Polynomial = {(): float(expression.offset)}
        terms.update(((atom[u],), float(bias)) for u, bias in expression.iter_linear())
        terms.update(((atom[u], atom[v]), float(b)) for u, v, b in expression.iter_quadratic())
        return terms

    def _penalty(self, row: Row, kind: str) -> Polynomial:
        """Return the amount by which a soft constraint is broken, or its square."""
        total: Polynomial = {}
        squared = kind == "quadratic"
        for sign, side in ((1.0, row.ub), (-1.0, row.lb)):
            if math.isfinite(side):
                excess = self._atoms.call(
                    np.maximum, add_to({(): -sign * side}, row.terms, sign), {}
                )
                add_to(total, self._atoms.call(np.square, excess) if squared else excess, 1.0)
        return total


def _bounds(cqm: Any, label: Any) -> Range:
    lb, ub = float(cqm.lower_bound(label)), float(cqm.upper_bound(label))
    return -math.inf if lb <= -NO_BOUND else lb, math.inf if ub >= NO_BOUND else ub

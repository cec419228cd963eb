"""A model from the scalar variables and polynomials that a bridge has read."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opff._model.model import Model
from opff._model.scalar.atoms import Atoms
from opff._model.scalar.elimination import eliminate
from opff._model.scalar.polynomials import Polynomial
from opff._model.scalar.system import Row


def add_integers(model: Model, lb: ArrayLike, ub: ArrayLike) -> Any:
    """Add variables with any real bounds. Bounds that hold no integer make it infeasible."""
    low, high = np.ceil(np.asarray(lb, float) - 1e-9), np.floor(np.asarray(ub, float) + 1e-9)
    x = model.integer(len(low), low, np.maximum(low, high))
    if (empty := low > high).any():
        model.add(x[empty] <= high[empty], name="bounds")
    return x


def add_problem(
    model: Model, atoms: Atoms, inputs: Any, objective: Polynomial, rows: list[Row], sign: float
) -> list[int]:
    """State the problem without its continuous variables, and return each new row's origin."""
    objective, rows = eliminate(atoms, objective, rows, sign)
    sums = atoms.evaluate([objective, *(row.terms for row in rows)], inputs)
    lb, ub = np.array([(row.lb, row.ub) for row in rows], float).reshape(-1, 2).T
    crossed = (lb > ub) & np.isfinite(lb) & np.isfinite(ub)
    model._add_rows(sums[1:], lb, np.where(crossed, np.inf, ub))
    if crossed.any():
        model.add(sums[1:][crossed] <= ub[crossed], name="sides")
    (model.minimize if sign > 0 else model.maximize)(sums[0])
    return [row.origin for row in rows]

"""Builds a model from scalar terms with a few array operations, however many terms there are."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from opff._core.arrays import Floats
from opff._model.model import Model

Polynomial = dict[tuple[int, ...], float]  # The factors' positions, to the term's coefficient.


def add_integers(model: Model, lb: ArrayLike, ub: ArrayLike) -> Any:
    """Add variables with any real bounds. Bounds that hold no integer make it infeasible."""
    low, high = np.ceil(np.asarray(lb, float) - 1e-9), np.floor(np.asarray(ub, float) + 1e-9)
    x = model.integer(len(low), low, np.maximum(low, high))
    if (empty := low > high).any():
        model.add(x[empty] <= high[empty], name="bounds")
    return x


def add_rows(model: Model, rows: Any, lb: Floats, ub: Floats) -> None:
    """Add lb <= rows <= ub, where either bound may be infinite."""
    equal = lb == ub
    if equal.any():
        model.add(rows[equal] == lb[equal], name="equal")
    if (below := ~equal & (ub < np.inf)).any():
        model.add(rows[below] <= ub[below], name="at most")
    if (above := ~equal & (lb > -np.inf)).any():
        model.add(rows[above] >= lb[above], name="at least")


def evaluate(polynomials: Sequence[Polynomial], atoms: Any) -> Any:
    """Return the polynomials of a vector of expressions, as a vector of expressions."""
    by_degree = defaultdict(list)
    for row, polynomial in enumerate(polynomials):
        for factors, coefficient in polynomial.items():
            if factors and coefficient:
                by_degree[len(factors)].append((row, factors, coefficient))
    constants = np.array([polynomial.get((), 0.0) for polynomial in polynomials], float)
    total = atoms[:0].sum() + constants  # An expression, even if there are only constants.
    for degree, terms in by_degree.items():
        rows, positions, coefficients = (np.array(part) for part in zip(*terms, strict=True))
        weights = sparse.csr_array(
            (coefficients.astype(float), (rows, np.arange(len(terms)))),
            shape=(len(polynomials), len(terms)),
        )
        products = atoms[positions[:, 0]] if degree == 1 else atoms[positions].prod(axis=1)
        total = total + weights @ products
    return total

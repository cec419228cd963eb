"""Polynomials as dicts, which become an expression in a few array operations."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from opff._core.arrays import Ints

Polynomial = dict[tuple[int, ...], float]  # The factors, to the term's coefficient.
RESIDUE = 1e-13  # What rounding may leave of two fractions that cancel, relative to them.


def is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


def constant_of(polynomial: Polynomial) -> float:
    return polynomial.get((), 0.0)


def add_to(total: Polynomial, other: Polynomial, weight: float) -> Polynomial:
    """Add a multiple of another polynomial in place, and delete the terms that cancel."""
    for term, coefficient in other.items():
        old, step = total.get(term, 0.0), weight * coefficient
        new = total[term] = old + step
        if not new or (abs(new) < RESIDUE * abs(old) and (old % 1 or step % 1)):
            del total[term]
    return total


def evaluate(polynomials: Sequence[Polynomial], values: Any, place: Ints | None = None) -> Any:
    """Return the polynomials as a vector. Factor j is values[place[j]], a number or expression."""
    by_degree = defaultdict(list)
    for row, polynomial in enumerate(polynomials):
        for factors, coefficient in polynomial.items():
            if factors and coefficient:
                by_degree[len(factors)].append((row, factors, coefficient))
    constants = np.array([constant_of(polynomial) for polynomial in polynomials], float)
    total = values[:0].sum() + constants  # An expression, even if there are only constants.
    for degree, terms in by_degree.items():
        rows, positions, coefficients = (np.array(part) for part in zip(*terms, strict=True))
        weights = sparse.csr_array(
            (coefficients.astype(float), (rows, np.arange(len(terms)))),
            shape=(len(polynomials), len(terms)),
        )
        positions = positions if place is None else place[positions]
        products = values[positions[:, 0]] if degree == 1 else values[positions].prod(axis=1)
        total = total + weights @ products
    return total

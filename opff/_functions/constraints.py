"""Every way to state a constraint, brought to one form."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opff._core.arrays import Floats
from opff._functions.compiled import check_function, is_function
from opff._functions.formula import RowFormula, arguments_of


@dataclass(frozen=True, eq=False)
class Constraint:
    """The constraint lb <= fun(x) <= ub.

    Attributes:
        fun: Returns a number or an array. If it returns truth values instead, True is satisfied,
            whatever the bounds.
        lb, ub: Numbers, or arrays with an entry for each value. Equal bounds make an equality.
        name: Its name in `Result.violations`.

    Example:
        >>> import opff
        >>> three = opff.Constraint(lambda x: x.sum(), 3, 3, name="size")
        >>> opff.maximize(lambda x: x @ [1, 2, 3, 4, 5], 5, three).fun
        12.0
    """

    fun: Callable[..., Any]
    lb: ArrayLike = -math.inf
    ub: ArrayLike = math.inf
    name: str | None = None

    def __post_init__(self) -> None:
        check_function("a Constraint's fun", self.fun)
        if not isinstance(self.name, str | None):
            raise TypeError(f"a Constraint's name must be a string, not {self.name!r}")
        _row_bounds(self.name or "a Constraint", self.lb, self.ub)


@dataclass(frozen=True, eq=False)
class MatrixProduct:
    """The function of a LinearConstraint. It is our own code, so it is always traced."""

    matrix: Any

    def __call__(self, x: Any) -> Any:
        return self.matrix @ x


def row_formulas(constraints: Any, n: int, vectorized: bool) -> list[RowFormula]:
    """Return one or several constraints as formulas with distinct names."""
    if constraints is None:
        return []
    single = is_function(constraints) or isinstance(constraints, Mapping | str)
    single = single or _is_triple(constraints)
    several = isinstance(constraints, Iterable) and not single
    formulas: dict[str, RowFormula] = {}
    for index, constraint in enumerate(constraints if several else [constraints]):
        formula = _row_formula(constraint, f"constraints[{index}]", n, vectorized)
        if formula.name in formulas:
            formula = dataclasses.replace(formula, name=f"{formula.name} (constraints[{index}])")
        formulas[formula.name] = formula
    return list(formulas.values())


def _row_formula(given: Any, place: str, n: int, vectorized: bool) -> RowFormula:
    args: tuple[Any, ...] = ()
    if is_function(given):
        fun, lb, ub = given, -math.inf, 0.0
    elif isinstance(given, Mapping):
        fun, lb, ub, args = _from_dict(given, place)
    elif all(hasattr(given, field) for field in ("A", "lb", "ub")):
        fun, lb, ub = MatrixProduct(_matrix(given.A, place, n)), given.lb, given.ub
    elif all(hasattr(given, field) for field in ("fun", "lb", "ub")):
        fun, lb, ub = given.fun, given.lb, given.ub
    elif _is_triple(given):
        fun, lb, ub = MatrixProduct(_matrix(given[0], place, n)), given[1], given[2]
    elif all(hasattr(given, field) for field in ("lb", "ub")):  # SciPy's Bounds.
        from scipy import sparse

        fun, lb, ub = MatrixProduct(sparse.identity(n, format="csr")), given.lb, given.ub
    else:
        raise TypeError(
            f"{place} must be a callable, a Constraint, a LinearConstraint, a NonlinearConstraint, "
            f"Bounds, a tuple (A, lb, ub) or a dict with 'type' and 'fun', not {given!r:.200}"
        )
    check_function(place, fun, args)
    own_name = getattr(fun, "__name__", "")
    name = given.name if isinstance(given, Constraint) else None
    name = name or (own_name if own_name.isidentifier() else place)
    lower, upper = _row_bounds(name, lb, ub)
    vectorized = vectorized and not isinstance(fun, MatrixProduct)
    return RowFormula(name, fun, args, vectorized, lb=lower, ub=upper)


def _is_triple(given: Any) -> bool:
    """Whether this is the (A, lb, ub) that SciPy's milp takes, rather than three constraints."""
    if not isinstance(given, tuple | list) or len(given) != 3:
        return False
    matrix, _, ub = given
    entries = ub if isinstance(ub, tuple | list) else [ub] if np.ndim(ub) == 0 else ub
    is_bound = all(isinstance(entry, numbers.Real | None) for entry in entries)
    return is_bound and (isinstance(matrix, tuple | list) or hasattr(matrix, "shape"))


def _from_dict(given: Mapping[str, Any], place: str) -> tuple[Any, float, float, tuple[Any, ...]]:
    """Read SciPy's form, in which "ineq" means fun(x) >= 0."""
    if unknown := [key for key in given if key not in ("type", "fun", "args", "jac")]:
        raise ValueError(f"{place} has the key {unknown[0]!r}; it takes 'type', 'fun' and 'args'")
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"the 'type' of {place} must be 'eq' or 'ineq', not {kind!r}")
    if "fun" not in given:
        raise ValueError(f"{place} has no 'fun'")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, list) else arguments_of(given["fun"], args)
    return given["fun"], 0.0, 0.0 if kind.lower() == "eq" else math.inf, args


def _matrix(given: Any, place: str, n: int) -> Any:
    sparse = hasattr(given, "tocsr")
    if sparse:
        matrix = (given.reshape(1, -1) if given.ndim == 1 else given).tocsr().astype(np.float64)
    else:
        try:
            matrix = np.atleast_2d(np.array(given, np.float64))
        except (TypeError, ValueError) as error:
            raise ValueError(f"the matrix of {place} must be numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"the matrix of {place} has shape {matrix.shape}, but needs {n} columns")
    if not np.isfinite(matrix.data if sparse else matrix).all():
        raise ValueError(f"the matrix of {place} holds NaN or infinity")
    return matrix


def _row_bounds(name: str, lb: Any, ub: Any) -> tuple[Floats, Floats]:
    try:
        pair = np.broadcast_arrays(-math.inf if lb is None else lb, math.inf if ub is None else ub)
        lb, ub = (np.array(bound, np.float64).ravel() for bound in pair)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the bounds of {name} must be numbers of one shape: {error}") from None
    bad = ~(lb <= ub) | (lb == math.inf) | (ub == -math.inf)
    if bad.any():
        i = int(np.argmax(bad))
        entry = f" at entry {i}" if len(lb) > 1 else ""
        raise ValueError(
            f"{name} has lb = {lb[i]:g} and ub = {ub[i]:g}{entry}, which nothing meets"
        )
    return lb, ub

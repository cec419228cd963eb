"""Pyomo's expression trees as polynomials in variables and in calls of nonlinear functions."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import expr as pyomo_expr
from pyomo.core.expr import numeric_expr, value

from opff._core.deadline import afford
from opff._model.model import Model
from opff._model.scalar.atoms import Atoms, Function, Range
from opff._model.scalar.polynomials import Polynomial, add_to, constant_of, is_constant

BIG = 1e7  # Multiplying out M * (1 - x) with a larger M would round away its neighbours' digits.


def _arcsin(t: Any) -> Any:
    return 2 * np.arctan(t / (1 + np.sqrt(1 - t * t)))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition != 0, then, otherwise)


_SAME_NAME = "abs ceil cos cosh exp floor log sin sinh sqrt tan tanh"
_UNARY: dict[str, Function] = {name: getattr(np, name) for name in _SAME_NAME.split()} | {
    "log10": lambda t: np.log(t) / math.log(10),
    "asin": _arcsin,
    "acos": lambda t: math.pi / 2 - _arcsin(t),
    "atan": np.arctan,
    "asinh": lambda t: np.sign(t) * np.log(np.abs(t) + np.sqrt(t * t + 1)),
    "acosh": lambda t: np.log(t + np.sqrt(t * t - 1)),
    "atanh": lambda t: (np.log1p(t) - np.log1p(-t)) / 2,
}
_BY_CLASS: dict[type, Function] = {
    numeric_expr.DivisionExpression: np.divide,
    numeric_expr.PowExpression: np.power,
    numeric_expr.Expr_ifExpression: _where,
    numeric_expr.MinExpression: np.min,
    numeric_expr.MaxExpression: np.max,
    pyomo_expr.EqualityExpression: np.equal,
    pyomo_expr.NotEqualExpression: np.not_equal,
}


def bounds_of(component: Any) -> Range:
    lb, ub = component.lb, component.ub
    return -math.inf if lb is None else float(lb), math.inf if ub is None else float(ub)


class Translator(pyomo_expr.StreamBasedExpressionVisitor):
    """`read` returns a polynomial in `atoms`: free variables, and calls.

    A product of two sums stays one call, so `sum(...) ** 2` never becomes n^2 terms. Parameters
    and fixed variables become their values.
    """

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model, self.atoms = model, Atoms()
        self.variables: dict[int, Any] = {}  # By atom.
        self.places: dict[int, Any] = {}  # By atom: the component that first holds it.
        self._place: Any = None
        self._visits = itertools.count(1)
        self._known: dict[int, Polynomial] = {}  # Variables and named expressions, by id.
        self._tables: dict[tuple[int, tuple[range, ...]], Function] = {}

    def read(self, component: Any, expression: Any) -> Polynomial:
        self._place = component
        try:
            return self.walk_expression(expression)
        except ValueError as error:
            raise ValueError(f"in {component.name}: {error}") from None

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if not next(self._visits) % 4096:
            afford()
        if id(child) in self._known:
            return False, self._known[id(child)]
        if index == 0 and isinstance(node, pyomo_expr.GetItemExpression):
            return False, child
        if not hasattr(child, "is_potentially_variable") or not child.is_potentially_variable():
            return False, {(): float(value(child))}
        if not child.is_variable_type():
            return True, None
        self._known[id(child)] = self._variable(child)
        return False, self._known[id(child)]

    def exitNode(self, node: Any, arguments: list[Polynomial]) -> Polynomial:
        if isinstance(node, numeric_expr.ProductExpression):
            return self._product(*arguments)
        if isinstance(node, numeric_expr.SumExpression):
            total: Polynomial = defaultdict(float)
            for argument in arguments:
                for term, coefficient in argument.items():
                    total[term] += coefficient
            return total
        if isinstance(node, numeric_expr.NegationExpression):
            return {term: -coefficient for term, coefficient in arguments[0].items()}
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), arguments[0])
        if isinstance(node, pyomo_expr.InequalityExpression):
            return self._less(node.strict, *arguments)
        if isinstance(node, pyomo_expr.RangedExpression):
            lower = self._less(node.strict[0], *arguments[:2])
            return self._product(lower, self._less(node.strict[1], *arguments[1:]))
        if isinstance(node, pyomo_expr.GetItemExpression):
            return self._item(arguments[0], arguments[1:])
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in _UNARY:
            return self.atoms.call(_UNARY[node.getname()], *arguments)
        for kind, function in _BY_CLASS.items():
            if isinstance(node, kind):
                return self._apply(function, *arguments)
        name = node.getname() if hasattr(node, "getname") else str(node)
        raise ValueError(f"opff cannot take {name} ({type(node).__name__})")

    def _variable(self, variable: Any) -> Polynomial:
        if variable.fixed:
            if variable.value is None:
                raise ValueError(f"{variable.name} is fixed but has no value")
            return {(): float(variable.value)}
        if not hasattr(variable, "is_integer"):
            raise ValueError(f"{variable.name} is logical; use a Var with the domain Binary")
        if not (variable.is_integer() or variable.is_continuous()):
            raise ValueError(
                f"{variable.name} is in {variable.domain}; opff takes binary and integer variables"
            )
        atom = self.atoms.variable(*bounds_of(variable), variable.is_integer())
        self.variables[atom], self.places[atom] = variable, self._place
        return {(atom,): 1.0}

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) > len(right):
            left, right = right, left
        if len(left) > 1 or (len(right) > 1 and self._is_big_m(left, right)):
            return self.atoms.call(np.multiply, left, right)
        return {tuple(sorted(s + t)): a * b for s, a in left.items() for t, b in right.items()}

    def _is_big_m(self, factor: Polynomial, total: Polynomial) -> bool:
        is_big = abs(constant_of(factor) * constant_of(total)) > BIG
        return is_big and all(atom in self.atoms.bits for term in total for atom in term)

    def _less(self, strict: bool, left: Polynomial, right: Polynomial) -> Polynomial:
        return self.atoms.call(np.less if strict else np.less_equal, left, right)

    def _apply(self, function: Function, first: Polynomial, *rest: Polynomial) -> Polynomial:
        if function is np.divide and is_constant(rest[0]) and constant_of(rest[0]):
            return {term: c / constant_of(rest[0]) for term, c in first.items()}
        if function is _where and is_constant(first):
            return rest[0] if constant_of(first) else rest[1]
        return self.atoms.call(function, first, *rest)

    def _item(self, component: Any, indices: list[Polynomial]) -> Polynomial:
        """Return component[indices], for a Param or a Var whose indices hold variables."""
        spans = tuple(self._span(component, index) for index in indices)
        position: Polynomial = {}
        for index, span in zip(indices, spans, strict=True):
            position = add_to(add_to(dict(index), position, len(span)), {(): span.start}, -1.0)
        if (table := self._tables.get((id(component), spans))) is None:
            entries = [self._entry(component, key) for key in itertools.product(*spans)]
            if len(entries) == 1:
                return entries[0]
            if not all(map(is_constant, entries)):
                total: Polynomial = {}
                for k, entry in enumerate(entries):
                    chosen = self.atoms.call(np.equal, position, {(): k})
                    add_to(total, self._product(chosen, entry), 1.0)
                return total
            data = self.model.constant([constant_of(entry) for entry in entries])
            table = self._tables[id(component), spans] = _Table(data, entries)
        return self.atoms.call(table, position)

    def _span(self, component: Any, index: Polynomial) -> range:
        low, high = self.atoms.range_of(index)
        variables = [self.variables.get(atom) for term in index for atom in term]
        whole = all(variable is not None and variable.is_integer() for variable in variables)
        if not (whole and all(c % 1 == 0 for c in index.values()) and 0 <= high - low < 1e7):
            raise ValueError(f"an index of {component.name} must be whole, and have narrow bounds")
        return range(math.ceil(low), math.floor(high) + 1)

    def _entry(self, component: Any, key: tuple[int, ...]) -> Polynomial:
        index = key if len(key) > 1 else key[0]
        if index not in component.index_set():
            raise ValueError(
                f"the variables' bounds let the index of {component.name} be {index}, "
                "which is not in its index set"
            )
        entry = component[index]
        if hasattr(entry, "is_expression_type") and entry.is_expression_type():
            raise ValueError(f"a variable may index a Param or a Var, but not {component.name}")
        return self.beforeChild(None, entry, 1)[1]


class _Table:
    """A look-up of a Param's values, by a number or by an expression."""

    def __init__(self, data: Any, entries: list[Polynomial]) -> None:
        self._data, self._numbers = data, np.array([constant_of(entry) for entry in entries])

    def __call__(self, position: Any) -> Any:
        is_number = isinstance(position, np.ndarray | np.generic)
        return (self._numbers if is_number else self._data)[position.astype(np.int64)]

"""Pyomo's expression trees as polynomials in variables and in calls of nonlinear functions."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr as pyomo_expr
from pyomo.core.expr import numeric_expr, value

from opff._bridges.building import Polynomial, evaluate

Function = Callable[..., Any]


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
    numeric_expr.MinExpression: np.minimum,
    numeric_expr.MaxExpression: np.maximum,
    pyomo_expr.EqualityExpression: np.equal,
}


class _Call(NamedTuple):
    atom: int
    function: Function
    arguments: Sequence[Polynomial]


class Translator(pyomo_expr.StreamBasedExpressionVisitor):
    """`walk_expression` returns a polynomial in atoms: free variables, and calls.

    A product of two sums stays one call, so `sum(...) ** 2` never becomes n^2 terms. Parameters
    and fixed variables become their values.
    """

    def __init__(self) -> None:
        super().__init__()
        self.variables: dict[int, Any] = {}  # By atom.
        self._depths: list[int] = []  # For each atom: 0, or one more than its deepest argument.
        self._calls: defaultdict[int, list[_Call]] = defaultdict(list)  # By depth.
        self._known: dict[int, Polynomial] = {}  # Variables and named expressions, by id.

    def expressions(self, polynomials: Sequence[Polynomial], x: Any) -> Any:
        """Return the polynomials as a vector, where x stands for `variables`."""
        position = {atom: j for j, atom in enumerate(self.variables)}

        def vector(column: Sequence[Polynomial]) -> Any:
            placed = [
                {tuple(position[atom] for atom in term): c for term, c in polynomial.items()}
                for polynomial in column
            ]
            return evaluate(placed, atoms)

        atoms = x
        for depth in sorted(self._calls):
            alike = defaultdict(list)
            for call in self._calls[depth]:
                constant = tuple(map(_is_constant, call.arguments))
                exponent = call.function is np.power and constant[1] and _number(call.arguments[1])
                alike[call.function, constant, exponent].append(call)
            values = []
            for (function, constant, _), calls in alike.items():
                columns = zip(*(call.arguments for call in calls), strict=True)
                arguments = [
                    _numbers(column) if fixed else vector(column)
                    for column, fixed in zip(columns, constant, strict=True)
                ]
                values.append(1.0 * function(*arguments))
                for call in calls:
                    position[call.atom] = len(position)
            atoms = np.concatenate([atoms, *values])
        return vector(polynomials)

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if id(child) in self._known:
            return False, self._known[id(child)]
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
            return self._product({(): -1.0}, arguments[0])
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), arguments[0])
        if isinstance(node, pyomo_expr.InequalityExpression):
            return self._less(node.strict, *arguments)
        if isinstance(node, pyomo_expr.RangedExpression):
            lower = self._less(node.strict[0], *arguments[:2])
            return self._product(lower, self._less(node.strict[1], *arguments[1:]))
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in _UNARY:
            return self._call(_UNARY[node.getname()], *arguments)
        for kind, function in _BY_CLASS.items():
            if isinstance(node, kind):
                return self._apply(function, arguments)
        raise ValueError(f"opff cannot take {node.getname()} ({type(node).__name__})")

    def _variable(self, variable: Any) -> Polynomial:
        if variable.fixed:
            if variable.value is None:
                raise ValueError(f"{variable.name} is fixed but has no value")
            return {(): float(variable.value)}
        if not variable.is_integer():
            kind = "is continuous" if variable.is_continuous() else f"is in {variable.domain}"
            raise ValueError(f"{variable.name} {kind}; opff takes binary and integer variables")
        self.variables[len(self._depths)] = variable
        self._depths.append(0)
        return {(len(self._depths) - 1,): 1.0}

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) > 1 and len(right) > 1:
            return self._call(np.multiply, left, right)
        return {tuple(sorted(s + t)): a * b for s, a in left.items() for t, b in right.items()}

    def _less(self, strict: bool, left: Polynomial, right: Polynomial) -> Polynomial:
        return self._call(np.less if strict else np.less_equal, left, right)

    def _apply(self, function: Function, arguments: list[Polynomial]) -> Polynomial:
        if function is np.divide and _is_constant(arguments[1]) and _number(arguments[1]):
            return {term: c / _number(arguments[1]) for term, c in arguments[0].items()}
        if function in (np.minimum, np.maximum) and len(arguments) != 2:
            if len(arguments) == 1:
                return arguments[0]
            arguments = [self._apply(function, arguments[half::2]) for half in (0, 1)]
        return self._call(function, *arguments)

    def _call(self, function: Function, *arguments: Polynomial) -> Polynomial:
        if all(map(_is_constant, arguments)):
            with np.errstate(all="ignore"):  # It may be the branch that is never taken.
                return {(): float(function(*(np.float64(_number(each)) for each in arguments)))}
        if function is _where and _is_constant(arguments[0]):
            return arguments[1] if _number(arguments[0]) else arguments[2]
        depth = 1 + max(self._depths[atom] for each in arguments for term in each for atom in term)
        self._calls[depth].append(_Call(len(self._depths), function, arguments))
        self._depths.append(depth)
        return {(len(self._depths) - 1,): 1.0}


def _is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


def _number(constant: Polynomial) -> float:
    return constant.get((), 0.0)


def _numbers(constants: Sequence[Polynomial]) -> Any:
    """Return an array, or one number if all are the same, which keeps `x ** 2` a square."""
    numbers = np.array([_number(constant) for constant in constants])
    return numbers[0] if (numbers == numbers[0]).all() else numbers

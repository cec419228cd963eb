"""The factors of polynomials: inputs, continuous variables, and calls on other polynomials."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._model.scalar.polynomials import Polynomial, constant_of, evaluate, is_constant

Function = Callable[..., Any]
Range = tuple[float, float]
EXTREMES = (np.min, np.max)  # These take any number of arguments.


class Call(NamedTuple):
    function: Function
    arguments: Sequence[Polynomial]


class Atoms:
    """Numbers the atoms as they come. A continuous variable needs a call before it has a value."""

    def __init__(self) -> None:
        self.ranges: list[Range] = []
        self.inputs: list[int] = []
        self.bits: set[int] = set()
        self.continuous: list[int] = []
        self.calls: dict[int, Call] = {}

    def variable(self, lb: float, ub: float, integer: bool) -> int:
        """Add a variable. An integer one is an input."""
        if not integer:
            self.continuous.append(self._new((lb, ub)))
            return self.continuous[-1]
        if (lb, ub) == (0, 1):
            self.bits.add(len(self.ranges))
        return self.input(lb, ub)

    def input(self, low: float, high: float) -> int:
        """Add an atom whose value the caller of `evaluate` gives."""
        self.inputs.append(self._new((low, high)))
        return self.inputs[-1]

    def call(self, function: Function, *arguments: Polynomial) -> Polynomial:
        """Return a NumPy function of polynomials: a new atom, or a constant."""
        if all(map(is_constant, arguments)):
            numbers = np.array([constant_of(each) for each in arguments])
            with np.errstate(all="ignore"):  # It may be a branch that is never taken.
                value = function(numbers) if function in EXTREMES else function(*numbers)
            return {(): float(value)}
        call = Call(function, arguments)
        atom = self._new(self.range_of_call(call))
        self.calls[atom] = call
        return {(atom,): 1.0}

    def range_of(self, polynomial: Polynomial) -> Range:
        """Return limits on a polynomial, with each term at its own extreme."""
        low = high = 0.0
        for term, coefficient in polynomial.items():
            ends = coefficient, coefficient
            for atom in term:
                ends = _product(ends, self.ranges[atom])
            low, high = low + ends[0], high + ends[1]
        return low, high

    def range_of_call(self, call: Call) -> Range:
        function, arguments = call
        if function in EXTREMES:
            extreme = min if function is np.min else max
            lows, highs = zip(*map(self.range_of, arguments), strict=True)
            return extreme(lows), extreme(highs)
        if function is np.multiply:
            return _product(*map(self.range_of, arguments))
        if function in (np.equal, np.not_equal, np.less, np.less_equal):
            return 0.0, 1.0
        positive = function in (np.abs, np.exp, np.sqrt) or _exponent(call) == 2
        return 0.0 if positive else -math.inf, math.inf

    def under(self, polynomials: Iterable[Polynomial]) -> dict[int, set[int]]:
        """Return the atoms that the polynomials need, each with those that its own call holds."""
        found: dict[int, set[int]] = {}
        stack = list(_atoms_in(polynomials))
        while stack:
            if (atom := stack.pop()) not in found:
                found[atom] = _atoms_in(self.calls[atom].arguments if atom in self.calls else ())
                stack += found[atom]
        return found

    def evaluate(self, polynomials: Sequence[Polynomial], inputs: Any) -> Any:
        """Return the polynomials as a vector, given that of the inputs: numbers or expressions."""
        place, values = np.zeros(len(self.ranges), np.int64), inputs
        place[self.inputs] = np.arange(len(self.inputs))
        for level in self._levels(polynomials):
            alike = defaultdict(list)
            for atom in level:
                call = self.calls[atom]
                constant = tuple(map(is_constant, call.arguments))
                alike[call.function, constant, _exponent(call)].append(atom)
            parts = [self._applied(atoms, values, place) for atoms in alike.values()]
            order = [atom for atoms in alike.values() for atom in atoms]
            place[order] = values.size + np.arange(len(order))
            values = np.concatenate([values, *parts])
        return evaluate(polynomials, values, place)

    def continuous_at(self, inputs: Ints | Floats) -> Floats:
        """Return the values of the continuous variables, once all have calls."""
        with np.errstate(all="ignore"):
            return self.evaluate([{(z,): 1.0} for z in self.continuous], 1.0 * inputs) + 0.0

    def _new(self, limits: Range) -> int:
        self.ranges.append(limits)
        return len(self.ranges) - 1

    def _levels(self, polynomials: Sequence[Polynomial]) -> Iterator[list[int]]:
        """Yield the calls that the polynomials need, each a level after all that it holds."""
        order = TopologicalSorter(self.under(polynomials) if self.calls else {})
        order.prepare()
        while ready := order.get_ready():
            if calls := sorted(atom for atom in ready if atom in self.calls):
                yield calls
            order.done(*ready)

    def _applied(self, atoms: list[int], values: Any, place: Ints) -> Any:
        """Return calls of one function as a vector."""
        function = self.calls[atoms[0]].function
        table = [self.calls[atom].arguments for atom in atoms]
        if function in EXTREMES:
            items = evaluate([item for row in table for item in row], values, place)
            return function(items.reshape(len(atoms), -1), axis=1)
        arguments = [
            _numbers(column) if is_constant(column[0]) else evaluate(column, values, place)
            for column in zip(*table, strict=True)
        ]
        return 1.0 * function(*arguments)


def _atoms_in(polynomials: Iterable[Polynomial]) -> set[int]:
    return {atom for polynomial in polynomials for term in polynomial for atom in term}


def _exponent(call: Call) -> float | None:
    is_fixed = call.function is np.power and is_constant(call.arguments[1])
    return constant_of(call.arguments[1]) if is_fixed else None


def _product(a: Range, b: Range) -> Range:
    corners = [s * t if s and t else 0.0 for s in a for t in b]
    return min(corners), max(corners)


def _numbers(constants: Sequence[Polynomial]) -> Any:
    """Return an array, or one number if all are the same, which keeps `x ** 2` a square."""
    numbers = np.array([constant_of(constant) for constant in constants])
    return numbers[0] if (numbers == numbers[0]).all() else numbers

"""New variables and rows that state a choice, a comparison or a minimum exactly."""

import math
from typing import NamedTuple

from opff._model.scalar.atoms import Atoms, Range
from opff._model.scalar.polynomials import Polynomial, add_to, is_constant
from opff._model.scalar.system import Row

LOW, HIGH = 1, 2  # Which values of a sum the objective or a row could prefer.
MOST_VARIABLES = 1_000_000
TOO_WIDE = f" so widely that it needs over {MOST_VARIABLES:,} new variables"
ONE: Polynomial = {(): 1.0}


class Unfit(Exception):
    """Its message completes "it uses ...", after the name of a function."""


class Item(NamedTuple):
    """A member of a minimum. It takes part where `on` is 1."""

    value: Polynomial
    on: Polynomial = ONE


def combined(*parts: tuple[float, Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for weight, polynomial in parts:
        add_to(total, polynomial, weight)
    return total


class Auxiliaries(Atoms):
    """The first atoms are a program's sums, and the others new variables.

    With `bits_only`, a whole minimum is written in binary digits.
    """

    def __init__(self, ranges: list[Range], whole: list[bool], bits_only: bool) -> None:
        super().__init__()
        self.ranges, self.whole, self.bits_only = ranges, whole, bits_only
        self.rows: list[Row] = []
        self.origin = 0  # The objective or row for which the next rows are added.

    def is_whole(self, polynomial: Polynomial) -> bool:
        atoms = (atom for term in polynomial for atom in term)
        return all(c % 1 == 0 for c in polynomial.values()) and all(self.whole[a] for a in atoms)

    def require(self, terms: Polynomial, lb: float = -math.inf, ub: float = math.inf) -> None:
        self.rows.append(Row(terms, lb, ub, self.origin))

    def choice(self, count: int) -> list[Polynomial]:
        """Return bits of which exactly one is 1."""
        if len(self.inputs) + count > MOST_VARIABLES:
            raise Unfit(TOO_WIDE)
        bits = [self._variable(0, 1) for _ in range(count)]
        self.require(combined(*((1, bit) for bit in bits)), 1, 1)
        return bits

    def matches(self, number: Polynomial, values: list[int] | range) -> list[Polynomial]:
        """Return, for each value, the bit that says that the number has it. It must have one."""
        bits = self.choice(len(values))
        self.require(combined((-1, number), *zip(values, bits, strict=True)), 0, 0)
        return bits

    def at_most(self, number: Polynomial, limit: int) -> Polynomial:
        """Return what is 1 where a whole number is at most the limit, and else 0."""
        low, high = self.range_of(number)
        if high <= limit or low >= limit + 1:
            return ONE if high <= limit else {}
        if not self.is_whole(number):
            raise Unfit(" on numbers that are not whole, and no row is a strict inequality")
        if high - low == 1:
            return combined((high, ONE), (-1, number))
        bit = self._variable(0, 1)
        self.require(combined((1, number), (_bounded(high - limit), bit)), ub=high)
        self.require(combined((1, number), (_bounded(limit + 1 - low), bit)), lb=limit + 1)
        return bit

    def is_zero(self, number: Polynomial) -> Polynomial:
        return combined((1, self.at_most(number, 0)), (-1, self.at_most(number, -1)))

    def least(self, items: list[Item], wanted: int) -> Polynomial:
        """Return the least value among the items that take part. At least one must.

        It is held from above only if something prefers it HIGH, and from below only for LOW.
        """
        lows, highs = zip(*(self.range_of(item.value) for item in items), strict=True)
        sure = [high for high, item in zip(highs, items, strict=True) if item.on == ONE]
        low, high = min(lows), min(sure, default=max(highs))
        whole = all(self.is_whole(item.value) for item in items)
        if whole and self.bits_only and high - low < math.inf:
            digits = [(2.0**k, self._variable(0, 1)) for k in range(int(high - low).bit_length())]
            least = combined((low, ONE), *digits)
            self.require(least, ub=high)
        else:
            least = self._variable(low, high, whole and wanted == LOW | HIGH)
        if wanted & HIGH:
            for (value, on), floor in zip(items, lows, strict=True):
                slack = 0.0 if on == ONE else _bounded(max(high - floor, 0.0))
                self.require(combined((1, least), (-1, value), (slack, on)), ub=slack)
        if wanted & LOW:
            chosen = self.choice(len(items))
            for (value, on), bit, ceiling in zip(items, chosen, highs, strict=True):
                if on != ONE:
                    self.require(combined((1, bit), (-1, on)), ub=0)
                if not is_constant(value):
                    slack = _bounded(ceiling - low)
                    self.require(combined((1, least), (-1, value), (-slack, bit)), lb=-slack)
            self.require(combined((-1, least), *zip(lows, chosen, strict=True)), ub=0)
        elif not sure:
            self.require(combined(*((1, item.on) for item in items)), lb=1)
        return least

    def _variable(self, lb: float, ub: float, integer: bool = True) -> Polynomial:
        self.whole.append(integer)
        return {(self.variable(lb, ub, integer),): 1.0}


def _bounded(amount: float) -> float:
    if not math.isfinite(amount):
        raise Unfit(" on what has no bounds; give the variables some")
    return amount

"""Eliminates the continuous variables that are only a way of writing a discrete model.

An unknown that an equality defines is substituted. One that nothing keeps from moving one way,
but rows in which the integers decide all else, is the tightest of those limits. Each step keeps
the feasible integer points and the best objective at each. What no step reaches is truly mixed.
"""

import itertools
import math

import numpy as np

from opff._core.deadline import afford
from opff._model.scalar.atoms import Atoms, Call
from opff._model.scalar.polynomials import Polynomial, add_to
from opff._model.scalar.system import Row, System

SPARE_WORK = 2_000_000  # Terms that substitution may write, beyond ten for each of the model's.
LONG = 100  # Past that budget, a value of more terms stays one atom.
FEW = 6  # Limits that are compared in pairs, and bits whose values are all tried.


class Continuous(ValueError):
    """A variable cannot be eliminated. The message follows its name."""

    def __init__(self, atom: int, reason: str) -> None:
        super().__init__(f"is continuous, and {reason}")
        self.atom = atom


def eliminate(
    atoms: Atoms, objective: Polynomial, rows: list[Row], sign: float
) -> tuple[Polynomial, list[Row]]:
    """Give each continuous atom a call, and return the objective and the rows that are left.

    `sign` times the objective is minimised. A row may be dropped, or give several.
    """
    if not atoms.continuous:
        return objective, rows
    for z in atoms.continuous:
        lb, ub = atoms.ranges[z]
        if lb > ub:
            atoms.ranges[z], rows = (lb, lb), [*rows, Row({(z,): 1.0}, ub=ub)]
    system = _Elimination(atoms, objective, rows, sign)
    system.run()
    return system.objective.terms, system.final_rows()


class _Elimination(System):
    """A `way` is 1 for down and -1 for up: the unknown times the way gets smaller."""

    def __init__(self, atoms: Atoms, objective: Polynomial, rows: list[Row], sign: float) -> None:
        super().__init__(atoms, objective, rows)
        self.sign = sign
        self.budget = SPARE_WORK + 10 * sum(len(row.terms) for row in rows)
        self._last_pinch: dict[int, list[tuple[Row, float, float]]] = {}

    def run(self) -> None:
        for row in self.rows:
            if row.linear and row.lb != row.ub:
                self.set_sides(row, *self.needed_sides(row.terms, row.lb, row.ub))
        self._drain()
        for row in [row for row in self.rows if row.linear]:  # These pivots fill other rows.
            if row.lb == row.ub and row.linear - row.hidden and self.work < self.budget:
                self._solve(self._pivot(row), row)
                self._drain()
        if self.holders:
            raise Continuous(
                min(self.holders),
                "is neither defined by an equality nor the least or greatest of some rows; "
                "opff does not solve mixed models",
            )

    def _drain(self) -> None:
        while (z := self.next_waiting()) is not None:
            afford()
            lb, ub = self.atoms.ranges[z]
            rows = self.rows_of(z)
            alone = len(rows) == 1 and not self.hiders[z] and self.work < self.budget
            equalities = (row for row in rows if row.lb == row.ub and z not in row.hidden)
            if lb == ub:
                self.substitute(z, {(): lb})
            elif row := next((row for row in equalities if alone or row.is_settled), None):
                self._solve(z, row)
            elif not self._press(z, rows):
                self._pinch(z, rows)

    def _pivot(self, row: Row) -> int:
        """Of the unknowns whose coefficient is not tiny, take a free one, or one in few rows."""
        sizes = {z: abs(row.terms[z,]) for z in row.linear - row.hidden}
        least = 1e-3 * max(sizes.values())
        return min(
            (z for z in sizes if sizes[z] >= least),
            key=lambda z: (any(map(math.isfinite, self.atoms.ranges[z])), len(self.holders[z]), z),
        )

    def _solve(self, z: int, row: Row) -> None:
        """Substitute the value that an equality gives. The row then holds the unknown's bounds."""
        value, weight = _limit(z, row, row.lb), self.remove(z, row)
        self._settle(z, [value], 1, row)
        lb, ub = sorted(row.lb - weight * bound for bound in self.atoms.ranges[z])
        self.set_sides(row, *self.needed_sides(row.terms, lb, ub))

    def _press(self, z: int, rows: list[Row]) -> bool:
        """Move an unknown as far as it goes, the way that the objective does not mind."""
        cost = self.sign * self.objective.terms.get((z,), 0.0)
        ways = {way: _stopping(z, rows, way) for way in (1, -1) if cost * way >= 0}
        counts = {
            way: len(stops) + math.isfinite(self._bound(z, way))
            for way, stops in ways.items()
            if all(row.is_settled for row in stops)
        }
        if self.hiders[z] or not counts:
            return False
        way = min(counts, key=counts.__getitem__)
        if counts[way]:
            self._stop(z, ways[way], way)
        elif cost:
            raise Continuous(z, "nothing keeps it from improving the objective without end")
        else:  # It can meet all its rows, whatever the others do.
            limits = self._limits(z, rows, -way) or [{}]
            for row in rows:
                self.set_sides(row, -math.inf, math.inf)
            self.define(z, Call(np.min if way > 0 else np.max, limits))
        return True

    def _pinch(self, z: int, rows: list[Row]) -> None:
        """Settle an unknown whose limits meet at every point, as a linearised product's do."""
        settled = [row for row in rows if row.is_settled]
        sides = [(row, row.lb, row.ub) for row in settled]  # A settled row keeps its terms.
        if not 0 < len(settled) <= FEW or self._last_pinch.get(z) == sides:
            return
        self._last_pinch[z] = sides
        below, above = _stopping(z, settled, 1), _stopping(z, settled, -1)
        pairs = itertools.product(self._limits(z, below, 1), self._limits(z, above, -1))
        overlaps = [add_to(dict(low), high, -1.0) for low, high in pairs]
        bits = {atom for each in overlaps for term in each for atom in term} & self.atoms.bits
        if len(bits) <= FEW and all(
            any(self.atoms.range_of(_at(each, bits, ones))[0] >= 0 for each in overlaps)
            for size in range(len(bits) + 1)
            for ones in itertools.combinations(bits, size)
        ):
            self._stop(z, below, 1)

    def _stop(self, z: int, stops: list[Row], way: int) -> None:
        """Make an unknown the tightest of the limits that these rows and its bound set one way."""
        limits, far = self._tightest(self._limits(z, stops, way), way), self._bound(z, -way)
        for row in stops:
            is_lower = row.terms[z,] * way > 0
            if math.isfinite(far):  # The limit must leave room for the other bound.
                sides = (row.lb, math.inf) if is_lower else (-math.inf, row.ub)
                self.add(Row(_with(row.terms, z, {(): far}), *sides, row.origin))
            self.set_sides(row, *((-math.inf, row.ub) if is_lower else (row.lb, math.inf)))
        for row in self.rows_of(z) if len(limits) <= FEW else ():
            if row.is_settled:
                cases = (_with(row.terms, z, limit) for limit in limits)
                lbs, ubs = zip(*(self.needed_sides(c, row.lb, row.ub) for c in cases), strict=True)
                self.set_sides(row, max(lbs), min(ubs))
        self._settle(z, limits, way)

    def _settle(self, z: int, limits: list[Polynomial], way: int, row: Row | None = None) -> None:
        """Substitute a single limit, and make several a call. `row` holds the unknowns in them."""
        is_known = row is None or not (row.linear or row.hidden)
        too_long = is_known and self.work > self.budget and len(limits[0]) > LONG
        if len(limits) == 1 and not too_long:
            self.substitute(z, limits[0], tuple(row.hidden) if row else ())
            return
        call = Call(np.max if way > 0 else np.min, limits)
        self.define(z, call)
        if row is None:
            (lb, ub), (low, high) = self.atoms.ranges[z], self.atoms.range_of_call(call)
            self.atoms.ranges[z] = min(max(lb, low), ub), max(min(ub, high), lb)

    def _bound(self, z: int, way: int) -> float:
        return self.atoms.ranges[z][way < 0]

    def _limits(self, z: int, stops: list[Row], way: int) -> list[Polynomial]:
        limits = [_limit(z, row, _side(z, row, way)) for row in _stopping(z, stops, way)]
        bound = self._bound(z, way)
        return [*limits, {(): bound}] if math.isfinite(bound) else limits

    def _tightest(self, limits: list[Polynomial], way: int) -> list[Polynomial]:
        """Drop each limit that is never tighter than one other."""
        ranges = [sorted(way * end for end in self.atoms.range_of(each)) for each in limits]
        best = max(range(len(limits)), key=ranges.__getitem__)
        return [
            each for k, each in enumerate(limits) if k == best or ranges[k][1] > ranges[best][0]
        ]


def _side(z: int, row: Row, way: int) -> float:
    return row.lb if row.terms[z,] * way > 0 else row.ub


def _stopping(z: int, rows: list[Row], way: int) -> list[Row]:
    return [row for row in rows if math.isfinite(_side(z, row, way))]


def _limit(z: int, row: Row, side: float) -> Polynomial:
    """Return the value of an unknown at which a row meets this side."""
    rest, weight = _with(row.terms, z, {}), -row.terms[z,]
    return {term: c / weight for term, c in add_to(rest, {(): side}, -1.0).items()}


def _with(terms: Polynomial, z: int, value: Polynomial) -> Polynomial:
    rest = dict(terms)
    return add_to(rest, value, rest.pop((z,)))


def _at(polynomial: Polynomial, bits: set[int], ones: tuple[int, ...]) -> Polynomial:
    """Return what is left when these bits are 1 and the others 0."""
    left: Polynomial = {}
    for term, coefficient in polynomial.items():
        if all(atom in ones for atom in term if atom in bits):
            add_to(left, {tuple(atom for atom in term if atom not in bits): coefficient}, 1.0)
    return left

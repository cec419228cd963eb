"""Any function of one or two small integer columns, as the table of its values."""

import math
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.reference import applied
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.linear.sheet import CAPPED, FLOORED, Affine, Sheet, Unsupported, total

MOST_CELLS = 2500


class Table(NamedTuple):
    sources: tuple[int, ...]  # The columns, ascending. `values` has an axis for each.
    values: Floats
    noise: float = 0.0  # How far rounding in another order could move a value.


class Tables:
    def __init__(self, sheet: Sheet, program: Program) -> None:
        self._sheet, self._program = sheet, program
        self._pairs: dict[tuple[int, ...], Ints] = {}

    def of_column(self, j: int) -> Table | None:
        width = self._sheet.ub[j] - self._sheet.lb[j]
        if width == 0:
            return Table((), np.array(self._sheet.lb[j]))
        return Table((j,), self._sheet.values(j)) if width < MOST_CELLS else None

    def of_affine(self, value: Affine) -> Table:
        """Give an expression that takes few values a column of its own."""
        if value.lo == value.hi:
            return Table((), np.array(value.lo))
        sheet, origin, unit = self._sheet, value.constant, float(np.abs(value.weights).min())
        if (value.weights % 1 == 0).all() and origin % 1 == 0:
            unit = float(np.gcd.reduce(value.weights.astype(np.int64)))
        counts = value.weights / unit
        if (counts % 1).any() or not all(sheet.is_whole[j] for j in value.columns.tolist()):
            if not value.is_whole:
                raise Unsupported
            origin, unit = 0.0, 1.0
        if not (value.hi - value.lo) / unit < MOST_CELLS:
            raise Unsupported
        lo, hi = (value.lo - origin) / unit, (value.hi - origin) / unit
        count = sheet.column(math.ceil(lo - 1e-6), math.floor(hi + 1e-6), True)
        sheet.require([(1, value), (-unit, count)], origin, origin)
        j, size = int(count.columns[0]), np.abs(value.weights).sum() + abs(value.lo) + abs(value.hi)
        noise = 0 if value.is_whole else (len(counts) + 2) * EPSILON * size
        return Table((j,), origin + unit * sheet.values(j), float(noise))

    def aligned(self, tables: list[Table]) -> tuple[tuple[int, ...], list[Floats]] | None:
        """Return the tables' sources, and their values with an axis for each; None if too many."""
        sources = tuple(sorted({j for table in tables for j in table.sources}))
        widths = [int(self._sheet.ub[j] - self._sheet.lb[j]) + 1 for j in sources]
        if len(sources) > 2 or math.prod(widths) > MOST_CELLS:
            return None
        return sources, [
            t.values.reshape(
                [w if j in t.sources else 1 for j, w in zip(sources, widths, strict=True)]
            )
            for t in tables
        ]

    def total(self, weights: list[float], tables: list[Table], constant: float) -> Table | None:
        if (aligned := self.aligned(tables)) is None:
            return None
        terms = [c * values for c, values in zip(weights, aligned[1], strict=True)]
        noise = sum(abs(c) * table.noise for c, table in zip(weights, tables, strict=True))
        if len(terms) > 1 and (constant % 1 or any((term % 1 > 0).any() for term in terms)):
            size = abs(constant) + sum(map(_size, terms))
            noise += len(terms) * EPSILON * size
        return Table(aligned[0], np.asarray(constant + sum(terms), float), noise)

    def apply(self, op: Op, left: Table, right: Table) -> Table | None:
        if (aligned := self.aligned([left, right])) is None:
            return None
        a, b = np.broadcast_arrays(*aligned[1])
        values, noise = applied(self._program, op, a, b), 0.0
        for sign in (-1, 1) if left.noise + right.noise and op is not Op.LOOKUP else ():
            other = applied(self._program, op, a + sign * left.noise, b - sign * right.noise)
            noise = max(noise, _size(other - values))
            if (np.isfinite(other) != np.isfinite(values)).any() or noise > 1e-11 * _size(values):
                raise Unsupported  # Rounding decides which side of a jump it is on.
        return Table(aligned[0], values, noise)

    def affine(self, table: Table, need: int, is_finite: bool) -> Affine:
        """Return a table's value. If that `is_finite`, the cells where it is not are ruled out."""
        sheet, values = self._sheet, table.values.ravel()
        good = np.isfinite(values)
        if not (good.all() or (is_finite and good.any())):
            raise Unsupported
        if not table.sources:
            return total([], float(values[0]))
        lo, hi, j = float(values[good].min()), float(values[good].max()), table.sources[0]
        ranged = lo, hi, bool((values[good] % 1 == 0).all())
        bends = np.diff(values, 2) if len(table.sources) == 1 and good.all() else np.array([np.nan])
        if not bends.any():
            slope = values[1:2] - values[0]
            return Affine(np.array([j]), slope, float(values[0] - slope[0] * sheet.lb[j]), *ranged)
        if len(table.sources) == 1:
            may_mix = (need == FLOORED and bends.min() >= 0) or (
                need == CAPPED and bends.max() <= 0
            )
            cells = sheet.one_hot(j, not may_mix)
        else:
            cells = self._pair(table.sources)
        for cell in cells[~good].tolist():
            sheet.ub[cell] = 0
        used = good & (values != 0)
        return Affine(cells[used], values[used], 0.0, *ranged)

    def _pair(self, sources: tuple[int, ...]) -> Ints:
        if sources not in self._pairs:
            first, second = map(self._sheet.one_hot, sources)
            cells = self._pairs[sources] = self._sheet.columns(
                len(first) * len(second), whole=False
            )
            grid = cells.reshape(len(first), -1)
            for lines, bits in (grid, first), (grid.T, second):
                weights = np.append(np.ones(lines.shape[1]), -1)
                self._sheet.rows(np.column_stack([lines, bits]), weights, 0.0, 0.0)
        return self._pairs[sources]


def _size(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))

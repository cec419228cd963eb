"""Numbers too large for a float to add exactly: a row is restated exactly, or refused."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from _opff.files.draft import Draft
from _opff.files.scanner import ParseError
from opff._core.arrays import Floats, Mask, starts_of
from opff._core.program import LARGEST_INTEGER
from opff._files.statement import INFINITE, Statement, describe_sum

TOO_LARGE = "has integers that reach or add up past 2^53, which opff cannot handle exactly"

Side = Fraction | float  # A float only if it is infinite.


def check_objective(statement: Statement, draft: Draft, all_integers: bool) -> None:
    """Refuse an objective whose different values would round to the same float.

    Unless the format is one of exact integers, only a coefficient past 2^53 raises the question.
    """
    terms = statement.terms
    chosen = np.flatnonzero(terms.owner == 0)
    sizes = np.abs(terms.coefficient[chosen])
    size = sizes.sum() if all_integers else sizes.max(initial=0)
    if size < LARGEST_INTEGER and terms.owner[list(draft.exact)].all():
        return
    values = [draft.exact.get(t) or Fraction(terms.coefficient[t]) for t in chosen.tolist()]
    # All values are multiples of the divisor, so a margin keeps rounding well below their gaps.
    if sum(map(abs, values)) / common_divisor(values) >= LARGEST_INTEGER // 1024:
        raise ParseError(draft.objective_line, f"the objective {TOO_LARGE}")


def with_exact_rows(statement: Statement, draft: Draft) -> Statement:
    """Return the same problem with rows that floats can check, or refuse the row that has none."""
    terms = statement.terms
    row_lb = np.where(statement.row_lb <= -INFINITE, -np.inf, statement.row_lb)
    row_ub = np.where(statement.row_ub >= INFINITE, np.inf, statement.row_ub)
    risky = _at_risk(replace(statement, row_lb=row_lb, row_ub=row_ub))
    risky[terms.owner[list(draft.exact)]] = True  # Halving can bring a rounded number below 2^53.
    rows = np.flatnonzero(risky[1:])
    if len(rows):
        terms = replace(terms, coefficient=terms.coefficient.copy())
        order = np.argsort(terms.owner, kind="stable")
        start = starts_of(np.bincount(terms.owner, minlength=len(row_lb) + 1))
        low, high = terms.product_ranges(statement.lb, statement.ub)
        continuous = terms.holding(~statement.integer[terms.factor >> 1])
    for i in rows.tolist():
        chosen = order[start[i + 1] : start[i + 2]]
        values = [draft.exact.get(t) or Fraction(terms.coefficient[t]) for t in chosen.tolist()]
        row = Row(values, low[chosen], high[chosen], draft.row_lb[i], draft.row_ub[i])
        if continuous[chosen].any() or not row.shrink():
            where = describe_sum(statement.row_names, i + 1)
            raise ParseError(draft.row_line[i], f"{where} {TOO_LARGE}")
        terms.coefficient[chosen], row_lb[i], row_ub[i] = row.values, row.lb, row.ub
    return replace(statement, terms=terms, row_lb=row_lb, row_ub=row_ub)


def _at_risk(statement: Statement) -> Mask:
    """Return the sums that have a huge coefficient, a huge whole total, or a huge side in reach."""
    terms, count = statement.terms, len(statement.row_lb) + 1
    values = terms.coefficient
    sides = np.abs(np.column_stack([statement.row_lb, statement.row_ub]))
    huge_side = np.append(False, ((sides >= LARGEST_INTEGER) & np.isfinite(sides)).any(axis=1))
    risky = terms.sums(np.abs(values), count) >= LARGEST_INTEGER
    if risky.any():
        whole = terms.sums(values != np.rint(values), count) == 0
        risky &= whole | (terms.sums(np.abs(values) >= LARGEST_INTEGER, count) > 0)
    if huge_side.any():
        largest = np.abs(terms.product_ranges(statement.lb, statement.ub)).max(axis=0)
        reach = terms.sums(np.abs(values) * np.where(values == 0, 0, largest), count)
        risky |= huge_side & (reach >= LARGEST_INTEGER)
    return risky


def common_divisor(values: list[Fraction]) -> Fraction:
    numerator = math.gcd(*(value.numerator for value in values))
    return Fraction(numerator or 1, math.lcm(*(value.denominator for value in values)))


class Row:
    """lb <= sum of values[t] * y[t] <= ub, over integers y[t] in low[t]..high[t], held exactly."""

    def __init__(
        self, values: list[Fraction], low: Floats, high: Floats, lb: Side, ub: Side
    ) -> None:
        self.values = values
        self.ranges = [(_exact(a), _exact(b)) for a, b in zip(low, high, strict=True)]
        self.lb, self.ub = _exact(lb), _exact(ub)

    def shrink(self) -> bool:
        """Make the numbers small, keeping the same solutions. Return whether that worked."""
        if not self._is_small():
            for _ in range(2):
                self._clip()
                self.values = [-value for value in self.values]
                self.lb, self.ub = -self.ub, -self.lb
        if not self._is_small():
            self._divide()
        return self._is_small()

    def _is_small(self) -> bool:
        up = sum(value for value in self.values if value > 0)
        whole = all(value.denominator == 1 for value in self.values)
        if max(up, up - sum(self.values)) >= (LARGEST_INTEGER if whole else LARGEST_INTEGER / 2):
            return False
        sides = [abs(side) for side in (self.lb, self.ub) if isinstance(side, Fraction)]
        out_of_reach = all(low >= 0 and high <= 1 for low, high in self.ranges)
        return max(sides, default=0) < (1e300 if out_of_reach else LARGEST_INTEGER)

    def _clip(self) -> None:
        """Cut each 0-1 term down to the least size at which it still decides the row alone."""
        pairs = zip(self.values, self.ranges, strict=True)
        ends = [(value, ends[value < 0]) for value, ends in pairs if value]
        if any(isinstance(end, float) for _, end in ends):
            return
        least = sum(value * end for value, end in ends)
        if isinstance(self.ub, Fraction):
            decisive = max(self.ub - least + 1, Fraction(0))
        elif isinstance(self.lb, Fraction):
            decisive = max(self.lb - least, Fraction(0))
        else:
            decisive = Fraction(0)
        shift = Fraction(0)
        for t, value in enumerate(self.values):
            if self.ranges[t] == (0, 1) and abs(value) > decisive:
                self.values[t] = Fraction(decisive if value > 0 else -decisive)
                shift += max(self.values[t] - value, Fraction(0))
        self.lb, self.ub = (s if isinstance(s, float) else s + shift for s in (self.lb, self.ub))

    def _divide(self) -> None:
        divisor = common_divisor(self.values)
        self.values = [value / divisor for value in self.values]
        if isinstance(self.lb, Fraction):
            self.lb = Fraction(math.ceil(self.lb / divisor))
        if isinstance(self.ub, Fraction):
            self.ub = Fraction(math.floor(self.ub / divisor))
        if self.lb > self.ub:  # No multiple of the divisor fits, as no integer equals 1/2.
            self.lb = self.ub = Fraction(1, 2)


def _exact(number: Side) -> Side:
    return float(number) if math.isinf(number) else Fraction(number)

"""Turns a condition on a node into rows on what lies under it, which have slopes to follow."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from opff._core.arrays import Floats, Mask
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.reference import evaluate_sums
from opff._core.restating import Editor
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View

COMPARISONS = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL)
DEEPEST = 30  # Ranges are not followed further down.
LONGEST = 5_000  # Nor through a longer sum or list.
MOST_SPLIT = 50

Span = tuple[float, float]
Demand = tuple[int, float, float]  # A sum, and the range that it must lie in.


def views(survey: Survey) -> Iterator[View]:
    """Split each row such as max(load) <= cap into one for each argument."""
    program, rows = survey.program, survey.rows
    if not len(program.nodes.op):
        return
    start, atom, coefficient = program.linear
    rows = rows[np.diff(start)[rows + 1] == 1]
    rows = rows[atom[start[rows + 1]] >= program.n]
    op, rises = (
        program.nodes.op[atom[start[rows + 1]] - program.n],
        coefficient[start[rows + 1]] > 0,
    )
    low, high = program.row_lb[rows], program.row_ub[rows]
    is_floored, is_capped = np.isinf(np.where(rises, [high, low], [low, high]))
    rows = rows[
        np.where(op == Op.MAXIMUM, is_capped, is_floored & np.isin(op, (Op.MINIMUM, Op.LEAST)))
    ]
    if 0 < len(rows) <= MOST_SPLIT:
        editor = Editor(program)
        editor.keep_rows(~np.isin(np.arange(program.m), rows))
        slack = program.tolerance / 2
        low, high = program.row_lb - slack, program.row_ub + slack
        Conditions(editor).demand([(i + 1, low[i], high[i]) for i in rows.tolist()])
        yield View("split rows", editor.finish(), is_better=True)


class Conditions:
    """Adds rows to an editor. They imply what was asked, and may ask a hair more."""

    def __init__(self, editor: Editor) -> None:
        self.editor, self.program = editor, editor.program
        self.samples = samples = _samples(self.program)  # They suggest which sums are whole.
        self._is_whole: Mask = np.count_nonzero(np.nan_to_num(samples) % 1, axis=0) == 0
        self._size = np.nan_to_num(np.abs(samples), posinf=0).max(axis=0)
        self._span_of_node = cache(self._node_span)

    def require(self, node: int, value: float) -> None:
        self.demand(list(self._of_node(node, value, value)))

    def demand(self, waiting: list[Demand]) -> None:
        while waiting:
            s, low, high = waiting.pop()
            atoms, weights, is_plain = _terms(self.program, s)
            least, most = self._span(s, 0)
            if low <= least and most <= high:
                continue
            if not is_plain or not atoms or min(atoms) < self.program.n:
                self.editor.rows(np.array([s]), low, high, 0)
            elif len(atoms) == 1:
                ends = sorted((end - self.program.constant[s]) / weights[0] for end in (low, high))
                waiting += self._of_node(atoms[0] - self.program.n, *ends)
            elif high == least or low == most:  # Each term must be at its own extreme.
                for atom, weight in zip(atoms, weights, strict=True):
                    k = atom - self.program.n
                    end = self._span_of_node(k, 0)[(weight > 0) != (high == least)]
                    waiting += self._of_node(k, end, end)
            else:
                self.editor.rows(np.array([s]), low, high, 0)

    def _of_node(self, k: int, low: float, high: float) -> Iterator[Demand]:
        program = self.program
        op, a, b = (int(column[k]) for column in program.nodes)
        least, most = self._span_of_node(k, 0)
        low, high = -math.inf if low <= least else low, math.inf if high >= most else high
        is_logical = op in (Op.MULTIPLY, Op.GATE) and self._are_fractions(a, b, 0)
        is_settled = op in COMPARISONS and (low, high) in ((1, math.inf), (-math.inf, 0))
        if is_settled and (demands := self._compared(Op(op), a, b, low == 1)):
            yield from demands
        elif (op == Op.MAXIMUM and low == -math.inf) or (op == Op.MINIMUM and high == math.inf):
            yield from ((a, low, high), (b, low, high))
        elif is_logical and low == 1:
            yield from ((a, 1, 1), (b, 1, 1))
        elif op == Op.LEAST and high == math.inf and low <= most and (items := _items(program, b)):
            for key, term, weight in items:
                if term >= 0:
                    yield (term, low / weight, high) if weight > 0 else (term, -high, low / weight)
                elif weight < low:
                    yield key, 0, 0
        else:
            self.editor.rows(self.editor.sums_of(np.array([~k])), low, high, 0)

    def _compared(self, op: Op, a: int, b: int, holds: bool) -> list[Demand]:
        """Return what makes a comparison hold or fail; nothing if no one range can say that."""
        (a_least, a_most), (b_least, b_most) = self._span(a, 0), self._span(b, 0)
        if op is Op.EQUAL and not holds:
            if a_least < b_most and b_least < a_most:
                return []
            op, holds, (a, b) = Op.LESS, True, ((a, b) if a_most <= b_least else (b, a))
        elif not holds:
            op, a, b = Op.LESS if op is Op.LESS_EQUAL else Op.LESS_EQUAL, b, a
        if self._is_whole[a] and self._is_whole[b]:
            high = -float(op is Op.LESS)
        else:  # Keep clear of the edge, where rounding would decide.
            high = -1e-12 * (self._size[a] + self._size[b]) * (op is not Op.EQUAL)
        low = high if op is Op.EQUAL else -math.inf
        for side, other, sign in ((a, b, 1), (b, a, -1)):
            least, most = self._span(other, 0)
            if least == most:
                return [(side, *sorted((least + sign * low, least + sign * high)))]  # type: ignore
        difference = self.editor.scaled(np.array([a]), 1.0)
        self.editor.add_sums(difference, np.array([b]), -1.0)
        self.editor.rows(difference, low, high, 0)
        return [(a, -math.inf, math.inf)]

    def _span(self, s: int, depth: int) -> Span:
        """Return a range that holds sum s."""
        program = self.program
        atoms, weights, is_plain = _terms(program, s)
        if not is_plain or depth > DEEPEST or len(atoms) > LONGEST:
            return -math.inf, math.inf
        least = most = float(program.constant[s])
        for atom, weight in zip(atoms, weights, strict=True):
            if atom < program.n:
                ends = float(program.lb[atom]), float(program.ub[atom])
            else:
                ends = self._span_of_node(atom - program.n, depth + 1)
            least, most = least + weight * ends[weight < 0], most + weight * ends[weight > 0]
        return least, most

    def _node_span(self, k: int, depth: int) -> Span:
        op, a, b = (int(column[k]) for column in self.program.nodes)
        if op in COMPARISONS or (op in (Op.MULTIPLY, Op.GATE) and self._are_fractions(a, b, depth)):
            return 0.0, 1.0
        if op in (Op.MINIMUM, Op.MAXIMUM):
            fold = min if op == Op.MINIMUM else max
            (a_least, a_most), (b_least, b_most) = self._span(a, depth), self._span(b, depth)
            return fold(a_least, b_least), fold(a_most, b_most)
        if op == Op.LEAST and (items := _items(self.program, b)):
            least = most = math.inf
            for key, term, weight in items:
                ends = [weight] if term < 0 else [weight * end for end in self._span(term, depth)]
                least, most = min(least, *ends), min(most, max(ends) if key < 0 else most)
            return least, most
        return -math.inf, math.inf

    def _are_fractions(self, a: int, b: int, depth: int) -> bool:
        spans = self._span(a, depth), self._span(b, depth)
        return all(least >= 0 and most <= 1 for least, most in spans)


def _terms(program: Program, s: int) -> tuple[list[int], list[float], bool]:
    """Return a sum's atoms and weights, and whether those are all that it holds."""
    entries = slice(*program.linear.start[s : s + 2])
    atoms, weights = program.linear.atom[entries], program.linear.coefficient[entries]
    return atoms.tolist(), weights.tolist(), not program.has_products[s]


def _items(program: Program, number: int) -> list[tuple[int, int, float]]:
    """Return the items of a list in which each has a key or a term, but not both; else none."""
    items = slice(*program.lists.start[number : number + 2])
    key, term, weight = (column[items] for column in program.lists[1:])
    if len(key) > LONGEST or ((term >= 0) & ((key >= 0) | (weight == 0))).any():
        return []
    return list(zip(key.tolist(), term.tolist(), weight.tolist(), strict=True))


def _samples(program: Program) -> Floats:
    """Return every sum, and then the number 1, at points from the sparsest to the densest."""
    afford(4e-7 * program.size)
    rng, origin = np.random.default_rng(0), program.origin
    low, high = np.maximum(program.lb, origin - 100), np.minimum(program.ub, origin + 100)
    values = []
    for density in (0.05, 0.3, 0.5, 0.9):
        x = low + rng.binomial((high - low).astype(np.int64), density)
        for order in program.orders:
            x[order] = rng.permutation(origin[order])
        values.append(np.append(evaluate_sums(program, x), 1.0))
    return np.array(values)

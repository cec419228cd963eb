"""A linear expression for each node and each product of a program."""

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Linear, Program
from opff._methods.exact.linear import pieces
from opff._methods.exact.linear.sheet import (
    BOTH,
    FLOORED,
    Affine,
    Sheet,
    Unsupported,
    opposite,
    total,
)
from opff._methods.exact.linear.tables import Table, Tables

FEW = 16  # The most values for which a table is better than rows of their own.
PIECEWISE = {Op.ABSOLUTE, Op.MINIMUM, Op.MAXIMUM, Op.LESS, Op.LESS_EQUAL, Op.GATE, Op.MULTIPLY}


class Atoms:
    """Takes a program whose sums are linear in its atoms, as `linear` has them.

    After the variables and the nodes come further atoms: the products, which the caller defines.
    """

    def __init__(
        self, sheet: Sheet, program: Program, linear: Linear, count: int, need: Ints
    ) -> None:
        """`need` says how the objective and each row must be kept; 0 for a row that is off."""
        self.sheet, self.program, self.linear = sheet, program, linear
        self.tables = Tables(sheet, program)
        self.need = np.zeros(count, np.int64)
        end = linear.start[len(need)]
        given = need[owners_of(linear.start[: len(need) + 1])]
        given = np.where(linear.coefficient[:end] > 0, given, opposite(given))
        np.bitwise_or.at(self.need, linear.atom[:end], given)
        self._is_finite: Mask = self.need > 0  # Or else the point is not feasible.
        for k in reversed(range(len(program.nodes.op))):
            if self.need[program.n + k]:
                self._pass_down(k, int(self.need[program.n + k]))
        self.known: dict[int, Affine] = {}
        self._tabled: dict[int, Table | None] = {}
        self._sums: dict[int, Affine] = {}
        self._tallies: dict[int, tuple[Ints, Floats, Floats]] = {}

    def state_nodes(self) -> None:
        n = self.program.n
        for k in np.flatnonzero(self.need[n : n + len(self.program.nodes.op)]).tolist():
            afford()
            value = self._node(k, int(self.need[n + k]))
            if isinstance(value, Table):
                self._tabled[n + k] = value
            else:
                self.known[n + k] = value

    def affine(self, atom: int) -> Affine:
        if atom < self.program.n:
            return self.sheet.of(atom)
        if atom not in self.known:
            table = self._tabled[atom]
            assert table is not None
            self.known[atom] = self.tables.affine(
                table, int(self.need[atom]), self._is_finite[atom]
            )
        return self.known[atom]

    def product(self, a: Affine, b: Affine, need: int) -> Affine:
        """Multiply two expressions, of which one takes few values."""
        if (b.is_bit and not a.is_bit) or (
            not a.is_bit and b.hi - b.lo < a.hi - a.lo and b.is_whole
        ):
            a, b = b, a
        if a.is_bit or b.lo == b.hi:
            return pieces.gated(self.sheet, a, b, need)
        if a.lo == a.hi:
            return total([(a.lo, b)])
        if len((table := self.tables.of_affine(a)).values) > 2 * FEW:
            raise Unsupported
        bits = map(self.sheet.of, self.sheet.one_hot(table.sources[0]).tolist())
        parts = [pieces.gated(self.sheet, bit, b, BOTH) for bit in bits]
        self.sheet.require([(-1, b), *((1, part) for part in parts)], 0, 0)
        corners = np.outer([a.lo, a.hi], [b.lo, b.hi])
        product = total(list(zip(table.values.tolist(), parts, strict=True)))
        return product._replace(lo=corners.min(), hi=corners.max())

    def _terms(self, s: int) -> tuple[list[int], list[float]]:
        entries = slice(*self.linear.start[s : s + 2])
        return self.linear.atom[entries].tolist(), self.linear.coefficient[entries].tolist()

    def _pass_on(self, s: int, need: int) -> None:
        entries = slice(*self.linear.start[s : s + 2])
        given = np.where(self.linear.coefficient[entries] > 0, need, opposite(need))
        np.bitwise_or.at(self.need, self.linear.atom[entries], given)

    def _pass_down(self, k: int, need: int) -> None:
        op, left, right = (part[k] for part in self.program.nodes)
        if op > Op.LOOKUP:
            keys, terms, weights = self._items(right)
            for s in keys[(keys >= 0) & ~self.program.is_linear[keys]].tolist():
                self._pass_on(s, BOTH)
            for s, weight in zip(terms[terms >= 0], weights[terms >= 0], strict=True):
                self._pass_on(s, BOTH if op == Op.TALLY else need if weight > 0 else opposite(need))
        if op != Op.LEAST:
            is_order = op in (Op.LESS, Op.LESS_EQUAL)
            need = need if is_order or op in (Op.MINIMUM, Op.MAXIMUM) else BOTH
            self._pass_on(left, opposite(need) if is_order else need)
            self._pass_on(left if op == Op.TALLY else right, need)

    def _items(self, number: int) -> tuple[Indices, Indices, Floats]:
        start, keys, terms, weights = self.program.lists
        items = slice(start[number], start[number + 1])
        return keys[items], terms[items], weights[items]

    def _sum(self, s: int) -> Affine:
        if s < 0:
            return total([], 1.0)
        if s not in self._sums:
            terms = [(c, self.affine(atom)) for atom, c in zip(*self._terms(s), strict=True)]
            self._sums[s] = total(terms, float(self.program.constant[s]))
        return self._sums[s]

    def _table(self, s: int) -> Table | None:
        if s < 0:
            return Table((), np.array(1.0))
        atoms, weights = self._terms(s)
        tables: list[Table] = []
        for atom in atoms:
            if atom < self.program.n and atom not in self._tabled:
                self._tabled[atom] = self.tables.of_column(atom)
            if (table := self._tabled.get(atom)) is None or len(tables) == FEW:
                return None
            tables.append(table)
        return self.tables.total(weights, tables, float(self.program.constant[s]))

    def _node(self, k: int, need: int) -> Affine | Table:
        code, left, right = (int(part[k]) for part in self.program.nodes)
        if (op := Op(code)) is Op.LEAST:
            return self._least(right, need, self._is_finite[self.program.n + k])
        if op is Op.TALLY:
            return self._tally(self._sum(left), right)
        first = self._table(left)
        second = first if right == left else self._table(right)
        table = first and second and self.tables.apply(op, first, second)
        if table is not None:
            is_small = table.values.size <= FEW and len(table.sources) < 2
            if is_small or op not in PIECEWISE or not np.isfinite(table.values).all():
                return table
            if op is Op.MULTIPLY and len(table.sources) < 2:
                return table
        a, b = self._sum(left), self._sum(right)
        if op in PIECEWISE or op is Op.EQUAL:
            return self._piecewise(op, a, b, need)
        first = self.tables.of_affine(a)
        table = self.tables.apply(op, first, first if right == left else self.tables.of_affine(b))
        if table is None:
            raise Unsupported
        return table

    def _piecewise(self, op: Op, a: Affine, b: Affine, need: int) -> Affine:
        sheet, always = self.sheet, [total([], 1.0)] * 2
        if op is Op.MULTIPLY:
            return self.product(a, b, need)
        if op is Op.GATE:
            return pieces.gated(sheet, pieces.nonzero(sheet, a, BOTH), b, need)
        if op is Op.MINIMUM:
            return pieces.least(sheet, always, [a, b], need)
        if op is Op.MAXIMUM or op is Op.ABSOLUTE:
            both = [total([(-1, a)]), a if op is Op.ABSOLUTE else total([(-1, b)])]
            most = total([(-1, pieces.least(sheet, always, both, opposite(need)))])
            return most._replace(lo=max(most.lo, 0)) if op is Op.ABSOLUTE else most
        difference = total([(1, a), (-1, b)])
        if op is Op.EQUAL:
            return total([(-1, pieces.nonzero(sheet, difference, opposite(need)))], 1.0)
        return pieces.negative(sheet, difference, op is Op.LESS_EQUAL, need)

    def _least(self, number: int, need: int, is_finite: bool) -> Affine:
        keys, terms, weights = self._items(number)
        counts = weights != np.inf
        keys, terms, weights = keys[counts], terms[counts], weights[counts]
        if not (len(keys) and np.isfinite(weights).all() and (is_finite or (keys < 0).any())):
            raise Unsupported
        start, atom, _ = self.linear
        if need == FLOORED and (terms < 0).all() and (keys >= 0).all() and len(atom):
            bits, program = atom.take(start[keys], mode="clip").astype(np.int64), self.program
            is_bit = np.append(program.binary, False)[np.minimum(bits, program.n)]
            if (
                is_bit & (start[keys + 1] - start[keys] == 1) & (program.constant[keys] == 0)
            ).all():
                return pieces.cheapest(self.sheet, bits, weights)
        flags = [pieces.nonzero(self.sheet, self._sum(s), BOTH) for s in keys.tolist()]
        values = [total([(c, self._sum(s))]) for s, c in zip(terms, weights.tolist(), strict=True)]
        return pieces.least(self.sheet, flags, values, need)

    def _tally(self, label: Affine, number: int) -> Affine:
        if label.lo < label.hi:
            raise Unsupported
        if not len(self._items(number)[0]):
            return total([])
        if number not in self._tallies:
            items = [self._item(*item) for item in zip(*self._items(number), strict=True)]
            columns, keys, worths = map(np.concatenate, zip(*items, strict=True))
            self._tallies[number] = columns, keys, worths
        columns, keys, worths = self._tallies[number]
        chosen = (keys == label.lo) & (worths != 0)
        columns, worths, sheet = columns[chosen], worths[chosen], self.sheet
        ends = worths * np.array([[end[j] for j in columns] for end in (sheet.lb, sheet.ub)])
        is_whole = not (worths % 1).any() and all(sheet.is_whole[j] for j in columns)
        return Affine(columns, worths, 0.0, ends.min(0).sum(), ends.max(0).sum(), is_whole)

    def _item(self, key: int, term: int, weight: float) -> tuple[Ints, Floats, Floats]:
        """Return, for each value of an item's key: a column, that value, and the column's worth."""
        afford()
        keys, worths = self._table(key), self._table(term)
        if keys is None or len(keys.sources) > 1:
            keys = self.tables.of_affine(self._sum(key))
        if keys.noise or not np.isfinite(weight):
            raise Unsupported
        labels = keys.values.ravel()
        bits = self.sheet.one_hot(keys.sources[0]) if keys.sources else self.sheet.columns(1, 1.0)
        if worths and worths.sources in ((), keys.sources) and np.isfinite(worths.values).all():
            return bits, labels, weight * worths.values * np.ones(len(bits))
        value, columns = self._sum(term), []
        for bit in bits.tolist():
            part = pieces.gated(self.sheet, self.sheet.of(bit), value, BOTH)
            column = self.sheet.column(part.lo, part.hi, part.is_whole)
            self.sheet.require([(1, column), (-1, part)], 0, 0)
            columns.append(column.columns[0])
        return np.array(columns), labels, np.full(len(bits), weight)

"""Restates comparisons, extremes, counts and look-ups as polynomials in more variables."""

import math

import numpy as np

from opff._core.arrays import Mask, owners_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.restating import Editor
from opff._files.instance import Instance
from opff._files.statement import CannotHold, describe_sum
from opff._files.terms import terms_of
from opff._files.writing.auxiliary import (
    HIGH,
    LOW,
    MOST_VARIABLES,
    ONE,
    TOO_WIDE,
    Auxiliaries,
    Item,
    Unfit,
    combined,
)
from opff._model.scalar.atoms import Range
from opff._model.scalar.polynomials import Polynomial, constant_of

HIGHEST_POWER = 64
SHOWN = {Op.GATE: "where", Op.ABSOLUTE: "abs", Op.LEAST: "min or max", Op.LOOKUP: "a look-up"}
SHOWN |= dict.fromkeys((Op.LESS, Op.LESS_EQUAL, Op.EQUAL), "a comparison") | {Op.TALLY: "bincount"}


def product_nodes(program: Program) -> Mask:
    """Return which nodes can be multiplied out."""
    op, _, right = program.nodes
    exponent = np.where(
        program.is_linear & (np.diff(program.linear.start) == 0), program.constant, 0
    )
    is_power = np.isin(exponent[np.where(op == Op.POWER, right, 0)], range(1, HIGHEST_POWER + 1))
    return (op == Op.SQUARE) | (op == Op.MULTIPLY) | ((op == Op.POWER) & is_power)


class Restatement:
    """Gives each node that is no product a meaning in new variables, arguments first."""

    def __init__(self, instance: Instance, bits_only: bool) -> None:
        self.instance, self.program = instance, instance.program
        program, terms = instance.program, terms_of(instance.program)
        low, high = terms[terms.coefficient != 0].ranges(program.lb, program.ub, program.sums)
        whole = terms.sums(terms.coefficient % 1 != 0, program.sums) == 0
        ranges = list(zip(low.tolist(), high.tolist(), strict=True))
        self.new = Auxiliaries(ranges, whole.tolist(), bits_only)
        self.uses: list[list[tuple[int, float]]] = [[] for _ in program.nodes.op]  # Sum, weight.
        start, atom, coefficient = program.linear
        columns = (column[atom >= program.n] for column in (owners_of(start), atom, coefficient))
        for owner, node, weight in zip(*(column.tolist() for column in columns), strict=True):
            self.uses[node - program.n].append((owner, weight))
        self.meanings: dict[int, Polynomial] = {}

        op, left, right = program.nodes
        bits = np.where(op == Op.LOOKUP, np.minimum(high - low, len(program.table))[left], 0)
        bits[op >= Op.LEAST] = np.diff(program.lists.start)[right[op >= Op.LEAST]]
        self.is_too_wide = (bits > 0) & (bits.sum() > MOST_VARIABLES)  # Known before any is made.

    def finish(self) -> tuple[Instance, Mask]:
        """Return an instance whose nodes are all products, and which variables are integers."""
        program, new, is_product = self.program, self.new, product_nodes(self.program)
        for k, (wanted, origin) in enumerate(self._preferences()):
            op, new.origin = Op(program.nodes.op[k]), origin
            try:
                if self.is_too_wide[k]:
                    raise Unfit(TOO_WIDE)
                if wanted:
                    self._note(k, *(self._product(k) if is_product[k] else self._state(k, wanted)))
            except Unfit as reason:
                where = describe_sum(self.instance.row_names, origin)
                shown = SHOWN.get(op, op.name.lower())
                raise CannotHold(f"{where}: it uses {shown}{reason}") from None
        return self._edited()

    def _preferences(self) -> list[tuple[int, int]]:
        """Return, for each node, which of its values are preferred, and a root that needs it.

        A root is the objective or a row. Preferences pass from the roots down to the arguments:
        an extreme hands on its own, and any other function needs its arguments exactly, which is
        LOW | HIGH. A node that no root needs gets 0.
        """
        program, (op, left, right), lists = self.program, self.program.nodes, self.program.lists
        wanted = [LOW, *(LOW * (program.row_ub < np.inf) | HIGH * (program.row_lb > -np.inf))]
        wanted = [each or LOW for each in wanted] + [0] * (program.sums - program.m)
        root, found = list(range(program.sums + 1)), []
        for k, uses in reversed(list(enumerate(self.uses))):
            own, origin = 0, min((root[s] for s, _ in uses), default=0)
            for s, weight in uses:
                own |= _turned(wanted[s], weight)
            follows = op[k] in (Op.MINIMUM, Op.MAXIMUM, Op.LEAST)
            way = own if follows or not own else LOW | HIGH
            arguments = [(left[k], way)] + [(right[k], way)] * int(op[k] < Op.LEAST)
            if op[k] >= Op.LEAST:
                for e in range(lists.start[right[k]], lists.start[right[k] + 1]):
                    arguments += [(lists.key[e], LOW | HIGH if own else 0)]
                    arguments += [(lists.term[e], _turned(way, lists.weight[e]))]
            for s, preference in arguments:
                wanted[s], root[s] = wanted[s] | preference, min(root[s], origin)
            found.append((own, origin))
        return found[::-1]

    def _note(self, k: int, limits: Range, whole: bool) -> None:
        """Add what is known of a node to the sums that hold it."""
        for s, weight in self.uses[k]:
            (low, high), ends = self.new.ranges[s], sorted(weight * end for end in limits)
            self.new.ranges[s] = low + ends[0], high + ends[1]
            self.new.whole[s] &= whole and weight % 1 == 0

    def _product(self, k: int) -> tuple[Range, bool]:
        op, a, b = (int(column[k]) for column in self.program.nodes)
        factors = (a,) * int(self.program.constant[b]) if op == Op.POWER else (a, b)
        low, high = self.new.range_of({factors: 1.0})
        return (max(low, 0) if factors == (a, a) else low, high), self.new.is_whole({factors: 1.0})

    def _state(self, k: int, wanted: int) -> tuple[Range, bool]:
        """Record a node's meaning, and return its range and whether it is whole."""
        op, left, right = (int(column[k]) for column in self.program.nodes)
        new, a, limits = self.new, self._sum(left), None
        b = self._sum(right) if op < Op.LEAST else {}
        if op in (Op.LESS, Op.LESS_EQUAL, Op.EQUAL):
            gap, limits = combined((1, a), (-1, b)), (0.0, 1.0)
            meaning = new.is_zero(gap) if op == Op.EQUAL else new.at_most(gap, -(op == Op.LESS))
        elif op == Op.GATE:
            low, high = new.range_of(b)
            meaning, limits = _times(self._is_on(a), b), (min(low, 0), max(high, 0))
        elif op == Op.MINIMUM:
            meaning = new.least([Item(a), Item(b)], wanted)
        elif op in (Op.MAXIMUM, Op.ABSOLUTE):
            other = a if op == Op.ABSOLUTE else combined((-1, b))
            least = new.least([Item(combined((-1, a))), Item(other)], _turned(wanted, -1))
            meaning = combined((-1, least))
        elif op == Op.LEAST:
            items = [Item(worth, self._is_on(key)) for key, worth in self._items(right)]
            if not (items and (self._is_in_root(k) or any(on == ONE for _, on in items))):
                raise Unfit(" of what may be infinite")
            meaning = new.least(items, wanted)
        elif op == Op.TALLY:
            gaps = [(combined((1, key), (-1, a)), worth) for key, worth in self._items(right)]
            meaning = combined(*((1, _times(new.is_zero(gap), worth)) for gap, worth in gaps))
        elif op == Op.LOOKUP:
            meaning, limits = self._look_up(k, a)
        else:
            raise Unfit(", so it is not a polynomial")
        self.meanings[k] = meaning
        return limits or new.range_of(meaning), new.is_whole(meaning)

    def _look_up(self, k: int, index: Polynomial) -> tuple[Polynomial, Range]:
        table, (low, high) = self.program.table, self.new.range_of(index)
        places = np.arange(math.ceil(max(low, 0)), math.floor(min(high, len(table) - 1)) + 1)
        finite = np.isfinite(table[places])
        if not (finite.all() or self._is_in_root(k)):
            raise Unfit(" of what may be infinite")
        worths = table[places[finite]].tolist()
        bits = self.new.matches(index, places[finite].tolist())
        limits = min(worths, default=0), max(worths, default=0)
        return combined(*zip(worths, bits, strict=True)), limits

    def _sum(self, s: int) -> Polynomial:
        low, high = (1.0, 1.0) if s < 0 else self.new.ranges[s]
        return {(): low} if low == high else {(s,): 1.0}

    def _is_on(self, key: Polynomial) -> Polynomial:
        return combined((1, ONE), (-1, self.new.is_zero(key)))

    def _is_in_root(self, k: int) -> bool:
        """Whether no point is feasible at which the node is not finite."""
        return any(s <= self.program.m for s, _ in self.uses[k])

    def _items(self, number: int) -> list[tuple[Polynomial, Polynomial]]:
        """Return the key and the worth of each item of a list."""
        lists = self.program.lists
        span = slice(lists.start[number], lists.start[number + 1])
        keys, terms, weights = (column[span].tolist() for column in lists[1:])
        if not np.isfinite(weights).all():
            raise Unfit(" of what may be infinite")
        items = zip(keys, terms, weights, strict=True)
        return [
            (self._sum(key), combined((weight, self._sum(term)))) for key, term, weight in items
        ]

    def _edited(self) -> tuple[Instance, Mask]:
        """Add the new variables and rows to the program, and replace nodes by their meanings."""
        instance, new, first = self.instance, self.new, self.program.sums
        editor = Editor(self.program)
        added = editor.variables(*np.reshape(new.ranges[first:], (-1, 2)).T)
        polynomials = [*(row.terms for row in new.rows), *self.meanings.values()]
        sums = editor.sums([constant_of(polynomial) for polynomial in polynomials])
        # Each term becomes a product of two sums, of which the last stands for the number 1.
        as_sum = np.concatenate([np.arange(first), editor.sums_of(added), editor.sums(1.0)])
        terms = [
            (s, t[0], t[1] if t[1:] else -1, c)
            for s, polynomial in zip(sums.tolist(), polynomials, strict=True)
            for t, c in polynomial.items()
            if t
        ]
        table = np.reshape(terms, (-1, 4))
        owner, a, b = table[:, :3].astype(np.int64).T
        editor.add(owner, editor.nodes(Op.MULTIPLY, as_sum[a], as_sum[b]), table[:, 3])
        count = len(new.rows)
        editor.rows(sums[:count], [row.lb for row in new.rows], [row.ub for row in new.rows])
        editor.substitute(~np.array(list(self.meanings), np.int64), sums[count:])

        stems = ["objective", *instance.row_names]
        rows = [f"{stems[row.origin]}_aux{i + 1}" for i, row in enumerate(new.rows)]
        names = [f"aux{j + 1}" for j in range(len(added))]
        integer = np.array([True] * self.program.n + new.whole[first:], bool)
        return instance.extended(editor.finish(), instance.names + names, rows), integer


def _turned(wanted: int, weight: float) -> int:
    """Return the preference for a term, given that for its sum: a negative weight reverses it."""
    return LOW + HIGH - wanted if weight < 0 and wanted in (LOW, HIGH) else wanted


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    return combined(*((u, {s + t: v}) for s, u in a.items() for t, v in b.items()))

"""Visits a graph and returns each node's entries as sums.

A rule is a generator: it yields the nodes that it needs and is sent their sums. So a rule can
look past its operands to a larger pattern, and depth costs no recursion.
"""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from opff._core.arrays import Floats, Ints, starts_of
from opff._core.ops import Op
from opff._model import calls, graph
from opff._model.constants import FLOAT
from opff._model.expression import Expression
from opff._model.facts import COMPARISONS, LOGICAL, ROUNDING, function_of, is_bits
from opff._model.graph import CONSTANT, UFUNC, Node
from opff._model.loaded import loaded
from opff._model.lowering import algebra, extremes, linear, lookups, tables
from opff._model.lowering.columns import BIT, MONOMIAL, Columns, Operand
from opff._model.lowering.quadratic import find_form, lower_form
from opff._model.lowering.ready import adopted
from opff._model.lowering.recipes import LINEAR, OPS, RECIPES, share
from opff._model.lowering.sums import Sums, added, joined, spread
from opff._model.spans import span
from opff._model.variables import Variables

Rule = Generator[Node, Sums, Sums]

_STEPS = COMPARISONS | ROUNDING | {np.remainder, np.fmod, np.heaviside}
_FOLDS: dict[np.ufunc, Op] = {
    np.multiply: Op.MULTIPLY,
    np.logical_and: Op.MULTIPLY,
    np.minimum: Op.MINIMUM,
    np.maximum: Op.MAXIMUM,
    np.logical_or: Op.MAXIMUM,
}
_FEW = 3  # Entries in an extreme that is still a tree of two-argument nodes.
_LONG_RUN = 32  # Past this, a running total of nodes is a chain.
_POWERS = {2.0: Op.SQUARE, 0.5: Op.SQRT}


class Walk:
    """One lowering. Every rule returns tidy sums."""

    def __init__(self, columns: Columns, variables: Variables) -> None:
        self.columns = columns
        self.variables = variables
        self.finder = extremes.Finder(columns, variables)
        self.uses: dict[Node, int] = {}
        self.kept: dict[Node, Sums] = {}  # Of the nodes that are used more than once.
        self.under_step: set[Node] = set()  # Where a last digit can change the result by 1.

    def lower(self, root: Node, cut: Node | None = None, values: Node | None = None) -> Sums:
        """Return the root's sums. If long chains were cut, `cut` stands for `values` in it."""
        if cut is None or values is None:
            self._survey(root)
            return self._sums_of(root)
        self._survey(graph.join([root, values]))
        if cut in self.under_step:
            self.under_step.update(graph.in_order([values]))
        nodes = self.kept[cut] = self.columns.reserved(cut.size, risky=True)
        self.columns.cuts = nodes.column
        algebra.equate(self.columns, nodes, self._sums_of(values))
        return self._sums_of(root)

    def _sums_of(self, root: Node) -> Sums:
        if root in self.kept:
            return self.kept[root]
        stack = [(root, self._rule(root))]
        sums: Any = None
        while stack:
            node, rule = stack[-1]
            try:
                wanted = rule.send(sums)
            except StopIteration as finished:
                sums = finished.value
                stack.pop()
                if self.uses.get(node, 0) > 1:
                    self.kept[node] = sums
            else:
                sums = self.kept.get(wanted)
                if sums is None:
                    stack.append((wanted, self._rule(wanted)))
        return sums

    def _survey(self, root: Node) -> None:
        uses = self.uses
        for node in reversed(graph.in_order([root], known=uses)):
            uses.setdefault(node, 0)
            for operand in node.operands:
                uses[operand] = uses.get(operand, 0) + 1
            if node in self.under_step or function_of(node) in _STEPS:
                self.under_step.update(node.operands)

    def _rule(self, node: Node) -> Rule:
        if 0 in node.shape:
            return Sums.of_constants(np.zeros(0))
        if node.kind == CONSTANT:
            return self._constant(np.ravel(node.data))
        if node.kind == graph.VARIABLES:
            first = 2 * node.data[0]
            return Sums.of_columns(np.arange(first, first + 2 * node.size, 2, dtype=np.int32))
        return (yield from getattr(self, "_" + node.kind)(node))

    def _constant(self, values: Floats) -> Sums:
        if np.isfinite(values).all():
            return Sums.of_constants(values)
        finite = np.isfinite(values)  # The others become 1 / 0, -1 / 0 and 0 / 0.
        parts = np.where(finite, values, np.nan_to_num(np.sign(values))), finite * 1.0
        operands = (Operand(Sums.of_constants(part)) for part in parts)
        return tables.function(self.columns, Op.DIVIDE, *operands)

    def _take(self, node: Node) -> Rule:
        source, index = node.operands[0], np.ravel(node.data)
        if source.kind == graph.VARIABLES:
            return Sums.of_columns(2 * (index.astype(np.int32, copy=False) + source.data[0]))
        return algebra.broadcast(self.columns, Operand((yield source), index))

    def _reshape(self, node: Node) -> Rule:
        return (yield node.operands[0])

    def _transpose(self, node: Node) -> Rule:
        return linear.transposed((yield node.operands[0]), node.operands[0].shape, node.data)

    def _join(self, node: Node) -> Rule:
        parts = []
        for operand in node.operands:
            parts.append((yield operand))
        return joined(parts)

    def _operands(self, node: Node) -> Generator[Node, Sums, list[Operand]]:
        operands = []
        for operand in node.operands:
            operands.append(Operand((yield operand), spread(operand.shape, node.shape)))
        return operands

    def _ufunc(self, node: Node) -> Rule:
        ufunc, first, last = node.data, node.operands[0], node.operands[-1]
        if ufunc in LINEAR:
            return (yield from self._signed_sum(node))
        if ufunc not in OPS:
            return (yield self._recipe(node))
        op = OPS[ufunc]
        if op is Op.MULTIPLY and first.kind == CONSTANT:
            return (yield from self._scaled(node, op, last, first))
        if op in (Op.MULTIPLY, Op.DIVIDE) and last.kind == CONSTANT:
            return (yield from self._scaled(node, op, first, last))
        if op is Op.POWER and last.kind == CONSTANT and not last.shape:
            if last.data == 1:
                return (yield first)
            if last.data in _POWERS:
                return algebra.apply(self.columns, _POWERS[last.data], Operand((yield first)))
        if op is Op.MULTIPLY and first is last:
            return algebra.apply(self.columns, Op.SQUARE, Operand((yield first)))
        return algebra.apply(self.columns, op, *(yield from self._operands(node)))

    def _signed_sum(self, root: Node) -> Rule:
        """Add a whole chain of + and - at once, so that a long one takes linear time."""
        parts, stack = [], [(root, 1.0)]
        while stack:
            node, sign = stack.pop()
            is_link = node.kind == UFUNC and node.data in LINEAR and node.shape == root.shape
            if is_link and (node is root or self.uses[node] == 1):
                last = -sign if node.data in (np.subtract, np.negative) else sign
                stack.append((node.operands[-1], last))
                stack += [(operand, sign) for operand in node.operands[:-1]]
            else:
                sums = yield node
                sums = sums if sign > 0 else sums.scaled(-1.0)
                operand = Operand(sums, spread(node.shape, root.shape))
                parts.append(algebra.broadcast(self.columns, operand))
        return self.columns.tidy(added(parts))

    def _scaled(self, node: Node, op: Op, source: Node, number: Node) -> Rule:
        operand = Operand((yield source), spread(source.shape, node.shape))
        if node in self.under_step and _would_round(operand.sums, number.data, op):
            # Thirty times 0.1 is not 3 when it is added up, and ceil would show it.
            other = Operand((yield number), spread(number.shape, node.shape))
            return tables.function(self.columns, op, operand, other)
        sums = algebra.broadcast(self.columns, operand)
        factor = np.broadcast_to(number.data, node.shape).ravel() if number.shape else number.data
        return self.columns.tidy(sums.scaled(factor) if op is Op.MULTIPLY else sums.divided(factor))

    def _reduce(self, node: Node) -> Rule:
        (ufunc, axes), (source,) = node.data, node.operands
        if ufunc is np.add and not node.shape and (form := (yield from self._form(node))):
            return form
        order = [axis for axis in range(len(source.shape)) if axis not in axes] + list(axes)
        start = np.arange(node.size + 1) * math.prod(source.shape[axis] for axis in axes)
        return (yield from self._folded(ufunc, self._turned(source, order), start))

    def _segments(self, node: Node) -> Rule:
        return (yield from self._folded(node.data[0], node.operands[0], node.data[1]))

    def _turned(self, node: Node, order: list[int]) -> Node:
        if order == sorted(order):
            return node
        return Node(graph.TRANSPOSE, (node,), tuple(order), tuple(node.shape[k] for k in order))

    def _folded(self, ufunc: np.ufunc, source: Node, start: Ints) -> Rule:
        columns = self.columns
        if ufunc is np.add:
            return columns.tidy((yield source).totals(start))
        op, sign = _FOLDS[ufunc], -1.0 if _FOLDS[ufunc] is Op.MAXIMUM else 1.0
        if ufunc is np.multiply or not columns.use_bits or np.diff(start).max() <= _FEW:
            return algebra.reduce(columns, op, (yield source), start)
        if ufunc in LOGICAL or is_bits(source):
            bits = yield source
            if algebra.are_literals(columns, bits) or (
                sign > 0 and columns.all_are(BIT, bits) and op is Op.MULTIPLY
            ):
                return algebra.reduce(columns, op, bits, start)
            values = np.zeros(bits.size), np.full(bits.size, sign)
            items = extremes.by_bit(columns, Operand(bits), *values)
        else:
            items = yield from self.finder.items(source, sign)
        return extremes.least(columns, items, start).scaled(sign)

    def _running(self, node: Node, op: Op | None, axis: int) -> Rule:
        order = [each for each in range(len(node.shape)) if each != axis] + [axis]
        rows = self._turned(node.operands[0], order)
        chain = algebra.running(self.columns, op, (yield rows), node.shape[axis])
        return linear.transposed(chain, rows.shape, np.argsort(order).tolist())

    def _form(self, node: Node) -> Generator[Node, Sums, Sums | None]:
        form = find_form(node)
        if form is None:
            return None
        (first, _), (second, _) = form.sides
        a = yield first
        b = a if second is first else (yield second)
        return self.columns.tidy(lower_form(self.columns, form, a, b))

    def _matmul(self, node: Node) -> Rule:
        a, b = node.operands
        if a.shape[-1] == 0:
            return Sums.of_constants(np.zeros(node.size))
        if not node.shape and (form := (yield from self._form(node))):
            return form
        for side, other in ((a, b), (b, a)):
            if side.kind == graph.SPARSE and side.data.format == "csc" and not node.shape:
                (source,) = side.operands  # (S @ u) @ v is u @ (S.T @ v), and S.T is in rows.
                turned = graph.make(graph.SPARSE, (other,), side.data.T, source.shape)
                if turned.kind == graph.SPARSE and other.kind != graph.SPARSE:
                    return (yield from self._matmul(Node(graph.MATMUL, (source, turned), None, ())))
        if CONSTANT in (a.kind, b.kind):
            matrix, source = (a, b) if a.kind == CONSTANT else (b, a)
            sums = yield source
            return linear.dense_product(self.columns, matrix.data, sums, source.shape, matrix is a)
        if a is b and not node.shape:
            squares = algebra.apply(self.columns, Op.SQUARE, Operand((yield a)))
            return self.columns.tidy(squares.total())
        inner = a.shape[-1]
        rows, others = a.size // inner, b.size // inner
        space = rows, others, inner
        left = Operand((yield a), spread((rows, 1, inner), space))
        by_column = linear.transposed((yield b), (inner, others), (1, 0))
        right = Operand(by_column, spread((1, others, inner), space))
        products = algebra.apply(self.columns, Op.MULTIPLY, left, right)
        return self.columns.tidy(products.totals(starts_of(np.full(node.size, inner))))

    def _sparse(self, node: Node) -> Rule:
        matrix, source = node.data.tocsr(), node.operands[0]
        entries = matrix.indptr.astype(np.int64), matrix.indices, matrix.data
        width = math.prod(source.shape[1:])
        return linear.sparse_product(self.columns, *entries, (yield source), width)

    def _call(self, node: Node) -> Rule:
        function, options = node.data
        if function is calls.pick:
            return (yield from self._pick(*node.operands))
        if function is calls.tally:
            return (yield from self._tally(node.operands[0], node.operands[1], node.size))
        if function is calls.running:
            return (yield from self._running(node, _FOLDS[options["ufunc"]], options["axis"]))
        if function is np.cumsum:
            sums = self.kept[node.operands[0]] = yield node.operands[0]
            is_long = node.shape[options["axis"]] > _LONG_RUN
            if self.columns.is_risky(sums) or (
                is_long and not self.columns.all_are(MONOMIAL, sums)
            ):
                return (yield from self._running(node, None, options["axis"]))
        if function is loaded:
            return adopted(self.columns, options["program"], (yield node.operands[0]))
        if function is np.where:
            return algebra.choose(self.columns, *(yield from self._operands(node)))
        if function is share:
            return algebra.shared(self.columns, (yield node.operands[0]))
        return (yield self._recipe(node))

    def _pick(self, table: Node, position: Node) -> Rule:
        at = yield position
        if table.kind == CONSTANT:
            return lookups.from_table(self.columns, table.data, at)
        ends = span(position, self.variables)
        low, high = (np.broadcast_to(end, position.shape).ravel() for end in (ends.low, ends.high))
        return lookups.from_sums(self.columns, (yield table), at, low, high)

    def _tally(self, labels: Node, weights: Node, bins: int) -> Rule:
        keys, worths = (yield labels), (yield weights)
        if bins <= 2 and self.columns.all_are(BIT, keys):  # Labels that are bits count linearly.
            each = Operand(
                Sums.of_constants(np.arange(bins, dtype=np.float64)),
                spread((bins, 1), (bins, keys.size)),
            )
            item = spread((keys.size,), (bins, keys.size))
            test = Operand(tables.function(self.columns, Op.EQUAL, Operand(keys, item), each))
            nothing = Operand(Sums.of_constants(np.zeros(test.size)))
            terms = algebra.choose(self.columns, test, Operand(worths, item), nothing)
            return self.columns.tidy(terms.totals(np.arange(bins + 1) * keys.size))
        return lookups.tally(self.columns, keys, worths, bins)

    def _recipe(self, node: Node) -> Node:
        function, options = (node.data, {}) if node.kind == UFUNC else node.data
        operands = (Expression(operand, FLOAT, self.variables) for operand in node.operands)
        written = RECIPES[function.__name__](*operands, **options)._node
        if node in self.under_step:
            self.under_step.add(written)
        for operand in node.operands:
            self.uses[operand] -= 1
        self._survey(written)
        return written


def _would_round(sums: Sums, number: Any, op: Op) -> bool:
    """Whether exact sums would become inexact if a factor went into each of their terms."""
    exact = np.frexp(np.abs(number))[0] == 0.5 if op is Op.DIVIDE else number * 1024 % 1 == 0
    return not np.all(exact) and bool((sums.coefficient % 1 == 0).all())

"""Visits a graph and returns each node's entries as sums.

A rule is a generator: it yields the nodes that it needs and is sent their sums. So a rule can
look past its operands to a larger pattern, and depth costs no recursion.
"""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from opff._core.arrays import Floats
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._model import graph
from opff._model.facts import MOVES, function_of
from opff._model.graph import CONSTANT, UFUNC, Node
from opff._model.lowering import algebra, linear, tables
from opff._model.lowering.assignments import as_lookups, single_choices
from opff._model.lowering.calls import Calls, Rule, turned
from opff._model.lowering.columns import Columns, Operand
from opff._model.lowering.precision import (
    blurs_zero,
    kept_whole,
    may_blur,
    summed,
    totalled,
    weighed,
)
from opff._model.lowering.products import MANY_TERMS
from opff._model.lowering.quadratic import find_form, lower_form, products_in
from opff._model.lowering.recipes import LINEAR, OPS
from opff._model.lowering.sums import Sums, even_starts, joined, spread
from opff._model.lowering.survey import Survey, is_step
from opff._model.spans import span

_POWERS = {2.0: Op.SQUARE, 0.5: Op.SQRT}


class Walk(Calls):
    """One lowering. Every rule returns tidy sums."""

    def __init__(self, columns: Columns, survey: Survey) -> None:
        super().__init__(columns, survey)
        self.doubted: list[Node] = []  # Where value may have been lost.
        self.given: tuple[Node, Floats, Floats] | None = None  # Rows that may be taken to hold.
        self._stepped = False  # Whether a step reads the node at hand, by this way to it.
        self._kept_exact: dict[Node, Sums] = {}  # As `kept`, for linear nodes that a step reads.

    def sums_of(self, root: Node, stepped: bool = False) -> Sums:
        """Return the entries of a node. `stepped` says that a step, such as floor, reads it.

        A linear node that a step reads is lowered a second time with exact rounding, which may
        take nodes. Its other uses thus stay linear.
        """
        if root in self.kept and not stepped:
            return self.kept[root]
        columns, survey = self.columns, self.survey
        stack = [(root, self._rule(root), root in survey.delicate, stepped)]
        sums: Any = None
        while stack:
            afford()
            node, rule, columns.careful, self._stepped = stack[-1]
            try:
                wanted = rule.send(sums)
            except StopIteration as finished:
                sums = finished.value
                stack.pop()
                if survey.uses.get(node, 0) > 1 or (
                    node in survey.under_step and not _is_linear(node)
                ):
                    self._store(node, self._stepped)[node] = sums
            else:
                stepped = wanted in survey.under_step and (
                    self._stepped
                    if _is_linear(node)
                    else node in survey.under_step or is_step(node)
                )
                sums = self._store(wanted, stepped).get(wanted)
                if sums is None:
                    careful = columns.careful or wanted in survey.delicate
                    stack.append((wanted, self._rule(wanted), careful, stepped))
            if columns.doubt:
                self.doubted.append(node)
                columns.doubt = 0.0
        return sums

    def _store(self, node: Node, stepped: bool) -> dict[Node, Sums]:
        return self._kept_exact if stepped and _is_linear(node) else self.kept

    def _rule(self, node: Node) -> Rule:
        if 0 in node.shape:
            return Sums.of_constants(np.zeros(0))
        if node.kind == CONSTANT:
            return self._constant(np.ravel(node.data))
        if node.kind == graph.VARIABLES:
            first = 2 * node.data[0]
            return Sums.of_columns(np.arange(first, first + 2 * node.size, 2, dtype=np.int32))
        return (yield from getattr(self, "_" + node.kind)(node))  # _take, _ufunc and so on.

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

    def _ufunc(self, node: Node) -> Rule:
        ufunc, first, last = node.data, node.operands[0], node.operands[-1]
        if ufunc is np.negative and first.kind != UFUNC:
            return (yield first).scaled(-1.0)
        if ufunc in LINEAR:
            return (yield from self._signed_sum(node))
        if ufunc not in OPS:
            return (yield self.survey.written(node))
        op = OPS[ufunc]
        if op is Op.MULTIPLY and first.kind == CONSTANT:
            return (yield from self._scaled(node, op, last, first))
        if op in (Op.MULTIPLY, Op.DIVIDE) and last.kind == CONSTANT:
            return (yield from self._scaled(node, op, first, last))
        if op is Op.POWER and last.kind == CONSTANT and np.min(last.data) == np.max(last.data):
            exponent = float(np.min(last.data)) if first.shape == node.shape else None
            if exponent == 1:
                return (yield first)
            if exponent in _POWERS:
                return (yield from self._applied(_POWERS[exponent], node, (first,)))
        if op is Op.MULTIPLY and first is last:
            return (yield from self._applied(Op.SQUARE, node, (first,)))
        return (yield from self._applied(op, node, node.operands))

    def _applied(self, op: Op, node: Node, arguments: tuple[Node, ...]) -> Rule:
        operands = []
        for argument in arguments:
            sums = yield argument
            operands.append(Operand(sums, spread(argument.shape, node.shape)))
            at_risk = _looks_at_zero(op, arguments, argument) and may_blur(self.columns, sums)
            if at_risk and blurs_zero(sums, span(argument, self.survey.variables), argument.shape):
                self.doubted.append(argument)
        return algebra.apply(self.columns, op, *operands)

    def _signed_sum(self, root: Node) -> Rule:
        """Add a whole chain of + and - at once, so that a long one takes linear time."""
        parts, nodes, stack = [], [], [(root, 1.0)]
        columns, survey = self.columns, self.survey
        while stack:
            node, sign = stack.pop()
            is_link = node.kind == UFUNC and node.data in LINEAR and node.shape == root.shape
            if is_link and (
                node is root or (survey.uses.get(node) == 1 and node not in survey.delicate)
            ):
                last = -sign if node.data in (np.subtract, np.negative) else sign
                stack.append((node.operands[-1], last))
                stack += [(operand, sign) for operand in node.operands[:-1]]
            else:
                sums = yield node
                sums = sums if sign > 0 else sums.scaled(-1.0)
                parts.append(
                    algebra.broadcast(columns, Operand(sums, spread(node.shape, root.shape)))
                )
                nodes.append(node)
        result = summed(columns, parts)
        if columns.doubt and not columns.careful:  # One large part alone can be kept apart.
            sizes = (np.abs(np.append(part.coefficient, part.constant)).max() for part in parts)
            large = [n for n, size in zip(nodes, sizes, strict=True) if size >= columns.doubt]
            if len(large) == 1 and large[0] not in survey.delicate:
                self.doubted += large
                columns.doubt = 0.0
        return result

    def _scaled(self, node: Node, op: Op, source: Node, number: Node) -> Rule:
        sums = yield source
        operand = Operand(kept_whole(self.columns, sums), spread(source.shape, node.shape))
        rounds = self._stepped and _would_round(operand.sums, number.data, op)
        if rounds or not np.isfinite(number.data).all():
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
        start = even_starts(node.size, math.prod(source.shape[axis] for axis in axes))
        return (yield from self._folded(ufunc, turned(source, order), start))

    def _segments(self, node: Node) -> Rule:
        return (yield from self._folded(node.data[0], node.operands[0], node.data[1]))

    def _form(self, node: Node) -> Generator[Node, Sums, Sums | None]:
        form = find_form(node)
        if form is None:
            return None
        (first, _), (second, _) = form.sides
        a = yield first
        b = a if second is first else (yield second)
        if self.given and a.size * b.size > MANY_TERMS and products_in(form) > MANY_TERMS:
            (rows, lb, ub), self.given = self.given, None
            sets = single_choices(self.columns, (yield rows), lb, ub)
            self.given = rows, lb, ub
            compact = as_lookups(self.columns, form, a, b, sets)
            if compact is not None:
                return self.columns.tidy(compact)
        return weighed(self.columns, lower_form(self.columns, form, a, b))

    def _matmul(self, node: Node) -> Rule:
        a, b = node.operands
        if a.shape[-1] == 0:
            return Sums.of_constants(np.zeros(node.size))
        if not node.shape and (form := (yield from self._form(node))):
            return form
        for side, other in ((a, b), (b, a)):
            if side.kind == graph.SPARSE and side.data.format == "csc" and not node.shape:
                (source,) = side.operands  # (S @ u) @ v is u @ (S.T @ v), and S.T is in rows.
                mixed = graph.make(graph.SPARSE, (other,), side.data.T, source.shape)
                if mixed.kind == graph.SPARSE and other.kind != graph.SPARSE:
                    return (yield from self._matmul(Node(graph.MATMUL, (source, mixed), None, ())))
        if CONSTANT in (a.kind, b.kind):
            matrix, source = (a, b) if a.kind == CONSTANT else (b, a)
            sums = yield source
            return linear.dense_product(self.columns, matrix.data, sums, source.shape, matrix is a)
        if a is b and not node.shape:
            squares = algebra.apply(self.columns, Op.SQUARE, Operand((yield a)))
            return totalled(self.columns, squares, even_starts(1, squares.size))
        inner = a.shape[-1]
        rows, others = a.size // inner, b.size // inner
        space = rows, others, inner
        left = Operand((yield a), spread((rows, 1, inner), space))
        by_column = linear.transposed((yield b), (inner, others), (1, 0))
        right = Operand(by_column, spread((1, others, inner), space))
        products = algebra.apply(self.columns, Op.MULTIPLY, left, right)
        return totalled(self.columns, products, even_starts(node.size, inner))

    def _sparse(self, node: Node) -> Rule:
        matrix, source = node.data.tocsr(), node.operands[0]
        entries = matrix.indptr.astype(np.int64), matrix.indices, matrix.data
        width = math.prod(source.shape[1:])
        return linear.sparse_product(self.columns, *entries, (yield source), width)


def _is_linear(node: Node) -> bool:
    """Whether a node only moves, adds or scales the entries of its operands."""
    if node.kind in MOVES or node.kind == graph.SPARSE:
        return True
    function = function_of(node)
    if function is np.divide:
        return node.operands[1].kind == CONSTANT
    if node.kind == graph.MATMUL or (node.kind == UFUNC and function is np.multiply):
        return CONSTANT in (node.operands[0].kind, node.operands[1].kind)
    return function in LINEAR


def _looks_at_zero(op: Op, arguments: tuple[Node, ...], argument: Node) -> bool:
    """Whether, near zero, the least error in an argument can make a large one in the result."""
    if op in (Op.LESS, Op.LESS_EQUAL, Op.EQUAL):
        return any(each.kind == CONSTANT and np.min(np.abs(each.data)) < 1e-6 for each in arguments)
    if op in (Op.DIVIDE, Op.POWER):
        return argument is arguments[op is Op.DIVIDE]
    return op in (Op.LOG, Op.SQRT, Op.ABSOLUTE, Op.SIGN, Op.FLOOR, Op.CEIL)


def _would_round(sums: Sums, number: Any, op: Op) -> bool:
    """Whether exact sums would become inexact if a factor went into each of their terms."""
    exact = np.frexp(np.abs(number))[0] == 0.5 if op is Op.DIVIDE else number * 1024 % 1 == 0
    return not np.all(exact) and bool((sums.coefficient % 1 == 0).all())

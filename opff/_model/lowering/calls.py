"""The walk's rules for folds and for CALL nodes."""

from collections.abc import Generator

import numpy as np

from opff._core.arrays import Ints
from opff._core.ops import Op
from opff._model import calls, graph
from opff._model.facts import LOGICAL, is_bits
from opff._model.graph import CONSTANT, Node
from opff._model.loaded import loaded
from opff._model.lowering import algebra, extremes, linear, lookups, tables
from opff._model.lowering.columns import BIT, MONOMIAL, Columns, Operand
from opff._model.lowering.precision import totalled
from opff._model.lowering.ready import adopted
from opff._model.lowering.recipes import share
from opff._model.lowering.sums import Sums, even_starts, spread
from opff._model.lowering.survey import Survey
from opff._model.spans import span

Rule = Generator[Node, Sums, Sums]

_FOLDS: dict[np.ufunc, Op] = {
    np.multiply: Op.MULTIPLY,
    np.logical_and: Op.MULTIPLY,
    np.minimum: Op.MINIMUM,
    np.maximum: Op.MAXIMUM,
    np.logical_or: Op.MAXIMUM,
}
_FEW = 3  # Entries in an extreme that is still a tree of two-argument nodes.
_LONG_RUN = 32  # Past this, a running total of nodes is a chain.


class Calls:
    """The base of `Walk`, which explains what a rule is."""

    def __init__(self, columns: Columns, survey: Survey) -> None:
        self.columns, self.survey = columns, survey
        self.kept: dict[Node, Sums] = {}  # Of the nodes that are used more than once.
        self._finder = extremes.Finder(columns, survey.variables)

    def _operands(self, node: Node) -> Generator[Node, Sums, list[Operand]]:
        operands = []
        for operand in node.operands:
            operands.append(Operand((yield operand), spread(operand.shape, node.shape)))
        return operands

    def _call(self, node: Node) -> Rule:
        (function, options), first = node.data, node.operands[0]
        if function is np.where:
            return algebra.choose(self.columns, *(yield from self._operands(node)))
        if function is calls.pick:
            return (yield from self._pick(first, node.operands[1]))
        if function is calls.tally:
            return (yield from self._tally(first, node.operands[1], node.size))
        if function is calls.running:
            return (yield from self._running(first, _FOLDS[options["ufunc"]], options["axis"]))
        if function is loaded:
            return adopted(self.columns, options["program"], (yield first))
        if function is share:
            return self.columns.shared((yield first))
        if function is np.cumsum:
            sums = self.kept[first] = yield first
            is_long = node.shape[options["axis"]] > _LONG_RUN
            if self.columns.is_risky(sums) or (
                is_long and not self.columns.all_are(MONOMIAL, sums)
            ):
                return (yield from self._running(first, None, options["axis"]))
        return (yield self.survey.written(node))

    def _pick(self, table: Node, position: Node) -> Rule:
        at = yield position
        if table.kind == CONSTANT:
            return lookups.from_table(self.columns, table.data, at)
        ends = span(position, self.survey.variables)
        low, high = (np.broadcast_to(end, position.shape).ravel() for end in (ends.low, ends.high))
        return lookups.from_sums(self.columns, (yield table), at, low, high)

    def _tally(self, labels: Node, weights: Node, bins: int) -> Rule:
        columns, keys, worths = self.columns, (yield labels), (yield weights)
        if not 0 < bins <= 2 or not keys.size or not columns.all_are(BIT, keys):
            return lookups.tally(columns, keys, worths, bins)
        space = bins, keys.size  # Labels that are bits are counted linearly.
        item, label = spread(space[1:], space), Sums.of_constants(np.arange(float(bins)))
        pairs = Operand(keys, item), Operand(label, spread((bins, 1), space))
        test = Operand(tables.function(columns, Op.EQUAL, *pairs))
        nothing = Operand(Sums.of_constants(np.zeros(test.size)))
        terms = algebra.choose(columns, test, Operand(worths, item), nothing)
        return totalled(columns, terms, even_starts(bins, keys.size))

    def _running(self, source: Node, op: Op | None, axis: int) -> Rule:
        order = [each for each in range(len(source.shape)) if each != axis] + [axis]
        rows = turned(source, order)
        chain = algebra.running(self.columns, op, (yield rows), source.shape[axis])
        return linear.transposed(chain, rows.shape, np.argsort(order).tolist())

    def _folded(self, ufunc: np.ufunc, source: Node, start: Ints) -> Rule:
        columns = self.columns
        if ufunc is np.add:
            return totalled(columns, (yield source), start)
        op = _FOLDS[ufunc]
        if ufunc is np.multiply or not columns.use_bits or np.diff(start).max() <= _FEW:
            return algebra.reduce(columns, op, (yield source), start)
        sign = -1.0 if op is Op.MAXIMUM else 1.0
        if ufunc in LOGICAL or is_bits(source):
            bits = yield source
            is_product = op is Op.MULTIPLY and columns.all_are(BIT, bits)
            if is_product or algebra.are_literals(columns, bits):
                return algebra.reduce(columns, op, bits, start)
            values = np.zeros(bits.size), np.full(bits.size, sign)
            items = extremes.by_bit(columns, Operand(bits), *values)
        else:
            items = yield from self._finder.items(source, sign)
        return extremes.least(columns, items, start).scaled(sign)


def turned(node: Node, order: list[int]) -> Node:
    """Return the node with its axes in this order."""
    if order == sorted(order):
        return node
    return Node(graph.TRANSPOSE, (node,), tuple(order), tuple(node.shape[k] for k in order))

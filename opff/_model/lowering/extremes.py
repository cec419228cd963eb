"""The least of many values as one node, whose items only count while their keys are set.

An entry that is one constant or another by a bit, as in where(x, cost, inf) or cost + M * (1 - x),
is the lesser of them keyed by that bit, under a cap of the greater.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, owners_of
from opff._core.ops import Op
from opff._model import graph
from opff._model.facts import function_of, is_bits, same
from opff._model.graph import CONSTANT, Node
from opff._model.lowering.algebra import negated
from opff._model.lowering.columns import Columns, Operand
from opff._model.lowering.lookups import worths
from opff._model.lowering.sums import Sums, spread
from opff._model.spans import span
from opff._model.variables import Variables

_DEPTH = 6  # How far a pattern is followed.


class Items(NamedTuple):
    """Entry e is the lesser of cap[e] and the worth of an item, as in `Lists`."""

    key: Indices
    term: Indices
    weight: Floats
    cap: Floats

    def take(self, index: Any) -> "Items":
        return Items(*(array[index] for array in self))


def least(columns: Columns, items: Items, start: Ints) -> Sums:
    """Return the least entry of each segment."""
    cap, owner = np.minimum.reduceat(items.cap, start[:-1]), owners_of(start)
    counts = (items.term >= 0) | (items.weight < cap[owner])
    if not counts.all():
        items, owner = items.take(counts), owner[counts]
    lengths, capped = np.bincount(owner, minlength=len(cap)), cap < np.inf
    key, term, weight = items[:3]
    if capped.any():
        ends = np.cumsum(lengths)[capped]
        key, term = np.insert(key, ends, -1), np.insert(term, ends, -1)
        weight = np.insert(weight, ends, cap[capped])
    lists = columns.pool.add_lists(lengths + capped, key, term, weight)
    may_be_empty = (key >= 0).any() and not capped.all()
    risky = may_be_empty or columns.has_risks or not np.isfinite(weight).all()
    result = columns.reserved(len(cap), bool(risky))
    columns.define(result, Op.LEAST, np.full(len(cap), -1, np.int32), lists)
    return result


def by_bit(columns: Columns, bit: Operand, at_zero: Floats, at_one: Floats) -> Items:
    """Return the items of entries that have one value or another."""
    key, falls = columns.stored(bit), at_one <= at_zero
    if not falls.all():
        key = np.where(falls, key, columns.stored(Operand(negated(bit.sums), bit.source)))
    term = np.full(len(key), -1, np.int32)
    return Items(key, term, np.minimum(at_zero, at_one), np.maximum(at_zero, at_one))


class Finder:
    """Finds the items of nodes. As a rule of the walk does, it yields the nodes that it needs."""

    def __init__(self, columns: Columns, variables: Variables) -> None:
        self.columns, self.variables = columns, variables
        self.found: dict[tuple[Node, float], Items] = {}

    def items(self, node: Node, sign: float, depth: int = _DEPTH) -> Generator[Node, Sums, Items]:
        """Return the items of sign * node."""
        if (node, sign) not in self.found:
            self.found[node, sign] = yield from self._items(node, sign, depth)
        return self.found[node, sign]

    def _items(self, node: Node, sign: float, depth: int) -> Generator[Node, Sums, Items]:
        if depth and node.size and node.kind in (graph.TAKE, graph.RESHAPE, graph.TRANSPOSE):
            (source,) = node.operands
            items = yield from self.items(source, sign, depth - 1)
            if node.kind == graph.TRANSPOSE:
                return items.take(
                    graph.apply(node, np.arange(node.size).reshape(source.shape)).ravel()
                )
            return items if node.kind == graph.RESHAPE else items.take(np.ravel(node.data))
        if depth and node.size and node.kind == graph.JOIN and len(node.operands) <= 16:
            parts = []
            for operand in node.operands:
                parts.append((yield from self.items(operand, sign, depth - 1)))
            return Items(*map(np.concatenate, zip(*parts, strict=True)))
        if node.size and (bit := self._bit_of(node, _DEPTH)) is not None:
            values = [sign * _flat(_value(node, bit, at), node) for at in (0.0, 1.0)]
            if not (np.isnan(values[0]).any() or np.isnan(values[1]).any()):
                bits = Operand((yield bit), spread(bit.shape, node.shape))
                return by_bit(self.columns, bits, *values)
        if function_of(node) is np.where and node.size:
            test, a, b = node.operands
            for value, other, denied in ((a, b, False), (b, a, True)):
                if other.kind == CONSTANT and self._caps(sign * other.data, value, sign):
                    gate = negated((yield test)) if denied else (yield test)
                    key = self.columns.stored(Operand(gate, spread(test.shape, node.shape)))
                    each = Operand((yield value), spread(value.shape, node.shape))
                    term, weight = worths(self.columns, each)
                    return Items(key, term, sign * weight, sign * _flat(other.data, node))
        term, weight = worths(self.columns, Operand((yield node)))
        cap = np.where(term < 0, sign * weight, np.inf)
        return Items(np.full(node.size, -1, np.int32), term, sign * weight, cap)

    def _caps(self, cap: Any, value: Node, sign: float) -> bool:
        if np.all(cap == np.inf):
            return True
        ends = span(value, self.variables)
        return bool(np.all(cap >= (ends.high if sign > 0 else -ends.low)))

    def _bit_of(self, node: Node, depth: int) -> Node | None:
        """Return the array of bits of which each entry of a node is a function, if there is one."""
        if depth and (node.kind == graph.UFUNC or function_of(node) is np.where):
            bits = [self._bit_of(o, depth - 1) for o in node.operands if o.kind != CONSTANT]
            if bits and all(each and bits[0] and same(each, bits[0]) for each in bits):
                return bits[0]
        source = node
        while source.kind in (graph.TAKE, graph.RESHAPE, graph.TRANSPOSE):
            source = source.operands[0]
        if source.kind == graph.VARIABLES:
            low, high = span(node, self.variables).hull()
            return node if low >= 0 and high <= 1 else None
        return node if source.kind != CONSTANT and is_bits(node) else None


def _value(node: Node, bit: Node, at: float) -> Any:
    if node.kind == CONSTANT:
        return node.data
    if same(node, bit):
        return at
    return graph.apply(node, *(_value(operand, bit, at) for operand in node.operands))


def _flat(values: Any, node: Node) -> Floats:
    return np.broadcast_to(values, node.shape).ravel()

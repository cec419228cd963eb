"""Turns the many scalar operations of a Python loop into a few operations on arrays.

Scalar operations of one kind and depth do not depend on each other, so they become one node.
A chain such as a + b + c + ... counts as one operation. Replay and lowering then cost a few
NumPy calls for each batch, not for each scalar.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from opff._core.arrays import starts_of
from opff._model import graph
from opff._model.graph import CALL, CONSTANT, JOIN, SEGMENTS, TAKE, UFUNC, Node

_FEWEST_NODES = 48  # A smaller graph is quicker as it stands.
_CHAINS = (np.add, np.multiply, np.minimum, np.maximum)


def batched(roots: Sequence[Node]) -> list[Node]:
    """Return nodes with the same values as the roots."""
    order = graph.in_order(roots)
    if len(order) < _FEWEST_NODES:
        return list(roots)
    uses = Counter([operand for node in order for operand in node.operands])
    uses.update(roots)
    chains = _chains(order, uses)
    builder = _Builder()
    for (_, function, *_), nodes in sorted(_batches(order, chains), key=lambda item: item[0][0]):
        if function is None:
            builder.copy(nodes)
        elif nodes[0] in chains:
            builder.reduce(function, nodes, [chains[node] for node in nodes])
        else:
            builder.apply(nodes)
    return [builder.single(root) for root in roots]


def _chains(order: list[Node], uses: Counter[Node]) -> dict[Node, list[Node]]:
    """Return the operands of each chain's last link; its other links get an empty list."""
    chains: dict[Node, list[Node]] = {}
    for node in order:
        if node.kind != UFUNC or node.shape:
            continue
        left, right = node.operands[0], node.operands[-1]
        function = node.data
        if function is np.subtract and left.kind == UFUNC and left.data in (np.add, np.subtract):
            function, right = np.add, _negated(right)
        elif function not in _CHAINS:
            continue
        links = [left], [right]
        for side, (operand,) in enumerate(links):
            if operand in chains and uses[operand] == 1 and _function(operand) is function:
                links = (chains[operand], links[1]) if side == 0 else (links[0], chains[operand])
                chains[operand] = []
        longer, shorter = links if len(links[0]) >= len(links[1]) else links[::-1]
        longer += shorter
        chains[node] = longer
    return chains


def _function(link: Node) -> Any:
    return np.add if link.data is np.subtract else link.data


def _negated(node: Node) -> Node:
    return Node(UFUNC, (node,), np.negative, ())


def _batches(order: list[Node], chains: dict[Node, list[Node]]) -> Any:
    """Group the nodes by (depth, function, ...). The function is None for those that stay."""
    depths: dict[Node, int] = {}
    batches: dict[tuple[Any, ...], list[Node]] = {}

    def place(node: Node, operands: Sequence[Node], *key: Any) -> None:
        depth = 0
        for operand in operands:
            if operand.operands:
                if operand not in depths:  # A negation that a chain brought in.
                    place(operand, operand.operands, np.negative)
                if depths[operand] > depth:
                    depth = depths[operand]
        depths[node] = depth + 1
        batches.setdefault((depth + 1, *key), []).append(node)

    for node in order:
        if not node.operands:
            continue
        if (chain := chains.get(node)) is not None:
            if chain:
                place(node, chain, _function(node), "chain")
        elif node.shape:
            place(node, node.operands, None)
        elif node.kind == TAKE:
            depths[node] = depths.get(node.operands[0], 0)
        elif node.kind == UFUNC or (node.kind == CALL and node.data[0] is np.where):
            function = node.data if node.kind == UFUNC else np.where
            place(node, node.operands, function, *[each.kind == CONSTANT for each in node.operands])
        else:
            place(node, node.operands, None)
    return batches.items()


class _Builder:
    """Builds the new graph, and knows where each old node went."""

    def __init__(self) -> None:
        self.copies: dict[Node, Node] = {}
        self.places: dict[Node, tuple[Node, int]] = {}  # A batch, and a position in it.

    def copy(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.kind == JOIN:
                self.copies[node] = self._join(node.operands)
            else:
                operands = tuple(self.single(operand) for operand in node.operands)
                self.copies[node] = Node(node.kind, operands, node.data, node.shape)

    def apply(self, nodes: list[Node]) -> None:
        columns = zip(*(node.operands for node in nodes), strict=True)
        operands = tuple(self._gather(column) for column in columns)
        self._note(nodes, Node(nodes[0].kind, operands, nodes[0].data, (len(nodes),)))

    def reduce(self, function: np.ufunc, nodes: list[Node], chains: list[list[Node]]) -> None:
        operand = self._gather([link for chain in chains for link in chain])
        starts = starts_of(np.array([len(chain) for chain in chains]))
        self._note(nodes, Node(SEGMENTS, (operand,), (function, starts), (len(nodes),)))

    def single(self, node: Node) -> Node:
        """Return the new node for an old one."""
        if not node.operands:
            return node
        if node not in self.copies:
            source, position = self._place(node)
            self.copies[node] = Node(TAKE, (source,), position, ())
        return self.copies[node]

    def _note(self, nodes: list[Node], batch: Node) -> None:
        self.places.update((node, (batch, position)) for position, node in enumerate(nodes))

    def _place(self, scalar: Node) -> tuple[Node, int]:
        while scalar.kind == TAKE and not scalar.operands[0].shape:
            scalar = scalar.operands[0]
        if scalar.kind == TAKE:
            source = scalar.operands[0]
            return self.copies.get(source, source), scalar.data
        return self.places.get(scalar) or (self.copies.get(scalar, scalar), 0)

    def _join(self, parts: Sequence[Node]) -> Node:
        pieces: list[Node] = []
        scalars: list[Node] = []
        for part in parts:
            if part.shape:
                pieces += [self._gather(scalars)] if scalars else []
                pieces.append(self.single(part))
                scalars = []
            else:
                scalars.append(part)
        return graph.join(pieces + ([self._gather(scalars)] if scalars else []))

    def _gather(self, scalars: Sequence[Node]) -> Node:
        """Return one flat node with the values of old scalar nodes."""
        groups: dict[Node | None, tuple[list[int], list[Any]]] = {}
        places = self.places
        for slot, scalar in enumerate(scalars):
            if scalar.kind == CONSTANT:
                source, item = None, scalar.data
            else:
                source, item = places.get(scalar) or places.setdefault(scalar, self._place(scalar))
            group = groups.get(source) or groups.setdefault(source, ([], []))
            group[0].append(slot)
            group[1].append(item)
        joined = graph.join([_picked(source, items) for source, (_, items) in groups.items()])
        slots = [slot for group in groups.values() for slot in group[0]]
        return _picked(joined, np.argsort(slots).tolist()) if len(groups) > 1 else joined


def _picked(source: Node | None, items: list[Any]) -> Node:
    if source is None:
        return graph.constant(np.array(items))
    if len(items) == source.size and items == list(range(len(items))):
        return source
    return graph.take(source, np.array(items, np.int32))

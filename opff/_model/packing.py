"""A graph as a flat list, for pickling: with no recursion, and each array in its smallest type."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._model.graph import CONSTANT, TAKE, Node, in_order

Packed = tuple[list[tuple[Any, ...]], list[int]]


def pack(roots: Sequence[Node]) -> Packed:
    numbers = {node: number for number, node in enumerate(in_order(roots))}
    rows = []
    for node in numbers:
        data = node.data
        if isinstance(data, np.ndarray):
            data = _narrowed(data)
        rows.append((node.kind, [numbers[each] for each in node.operands], data, node.shape))
    return rows, [numbers[root] for root in roots]


def unpack(packed: Packed) -> list[Node]:
    rows, roots = packed
    nodes: list[Node] = []
    for kind, operands, data, shape in rows:
        if kind == CONSTANT:
            kind, data = CONSTANT, np.asarray(data, np.float64) if shape else data
        elif kind == TAKE and shape:
            data = data.astype(np.promote_types(data.dtype, np.int32))
        nodes.append(Node(kind, tuple(nodes[each] for each in operands), data, shape))
    return [nodes[root] for root in roots]


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    largest = max(array.max(initial=0), -array.min(initial=0))
    for kind in (np.int8, np.int16, np.int32):
        if largest <= np.iinfo(kind).max:
            narrow = array.astype(kind)
            return narrow if np.array_equal(narrow, array) else array
    return array

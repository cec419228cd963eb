"""Indexing by integer variables, as in cost[np.arange(n), y]."""

import math
from typing import Any

import numpy as np

from opff._model import graph
from opff._model.expression import Expression
from opff._model.facts import is_bits
from opff._model.methods import ArrayMethods

_MOST_CHOICES = 10**6  # In all the entries of one look-up.


def looked_up(table: Any, parts: list[Any]) -> Any:
    """Return table[parts] as a sum over each value that the indices can take."""
    while isinstance(parts[-1], slice) and parts[-1] == slice(None):
        parts = parts[:-1]
    varying = [axis for axis, part in enumerate(parts) if isinstance(part, Expression)]
    choices = (..., *[None] * len(varying))  # Each varying index gets an axis for its values.
    index: list[Any] = []
    weight: Any = 1
    for axis, part in enumerate(parts):
        if axis in varying:
            values = _range_of(table._lift(part), table.shape[axis])
            values = values.reshape((-1,) + (1,) * (len(varying) - 1 - varying.index(axis)))
            weight = weight * (part[choices] == values).astype(int)
            index.append(values)
        elif isinstance(part, slice | ArrayMethods):
            table._refuse("an index cannot hold both integer variables and a slice or a mask")
        else:
            index.append(np.asarray(part)[choices])
    if weight.size > _MOST_CHOICES:
        table._refuse("this table is too large to be indexed by variables")
    rest = table.ndim - len(parts)
    terms = table[tuple(index)] * weight[(..., *[None] * rest)]
    return terms.sum(tuple(range(-rest - len(varying), -rest))).astype(table.dtype)


def _range_of(index: Any, length: int) -> Any:
    """Return the values that an index can take, if they are known to be within the axis."""
    node = index._node
    while node.kind in (graph.RESHAPE, graph.TRANSPOSE):
        node = node.operands[0]
    positions: Any = slice(None)
    if node.kind == graph.TAKE:
        node, positions = node.operands[0], node.data
    while node.kind == graph.RESHAPE:
        node = node.operands[0]
    low, high = (0, 1) if is_bits(index._node) else (-math.inf, math.inf)
    if node.kind == graph.VARIABLES:
        lb, ub = index._owner.bounds_of(node)
        low, high = np.min(lb[positions], initial=length), np.max(ub[positions], initial=0)
    if index.dtype.kind != "i" or low < -length or high >= length:
        index._refuse(f"an index must be a mask, or variables with bounds within 0..{length - 1}")
    return np.arange(int(low), int(high) + 1)

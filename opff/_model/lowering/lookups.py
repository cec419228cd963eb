"""Look-ups and counts: one node for each entry, over a table or a list that is stored once."""

from typing import Any

import numpy as np

from opff._core.arrays import Floats, Indices, owners_of, starts_of
from opff._core.ops import Op
from opff._model.lowering.columns import Columns, Operand
from opff._model.lowering.sums import Sums, added
from opff._model.lowering.tables import tabulated


def from_table(columns: Columns, table: Floats, position: Sums) -> Sums:
    """Return the entries of a constant table."""

    def values(at: Floats, _: Floats) -> Floats:
        return np.take(table, at.astype(np.intp), mode="clip")

    def nodes(at: Operand) -> Sums:
        shifted = Operand(at.sums.shifted(float(columns.pool.add_table(table))), at.source)
        return columns.nodes(Op.LOOKUP, shifted, risky=not columns.is_finite(table))

    return tabulated(columns, values, nodes, Operand(position))


def from_sums(columns: Columns, table: Sums, position: Sums, low: Any, high: Any) -> Sums:
    """Return entries of an array of sums, at positions with these ranges.

    Positions with different ranges get lists of their own, unless those overlap much.
    """
    low, high = (np.clip(end, 0, table.size - 1).astype(np.int64) for end in (low, high))
    ranges, owner = np.unique(low * table.size + high, return_inverse=True)
    low, high = np.divmod(ranges, table.size)
    if (high - low + 1).sum() > 2 * table.size:
        low, high, owner = low[:1], high.max(keepdims=True), np.zeros_like(owner)
    start = starts_of(high - low + 1)
    entry = np.arange(start[-1]) + (low - start[:-1])[owners_of(start)]
    key = columns.stored(Operand(Sums.of_constants(entry.astype(np.float64))))
    term, weight = worths(columns, Operand(table, entry))
    lists = columns.pool.add_lists(np.diff(start), key, term, weight)
    found = _tallies(columns, position, lists[owner], columns.is_risky(table))
    if columns.is_risky(position):  # At an undefined position the entry is undefined.
        return columns.tidy(added([found, position.scaled(0.0)]))
    return found


def tally(columns: Columns, labels: Sums, weights: Sums, bins: int) -> Sums:
    """Return the total weight of each label."""
    items = columns.stored(Operand(labels)), *worths(columns, Operand(weights))
    counted = items[2] != 0
    length = np.array([np.count_nonzero(counted)], np.int64)
    lists = columns.pool.add_lists(length, *(each[counted] for each in items))
    each = Sums.of_constants(np.arange(bins, dtype=np.float64))
    return _tallies(columns, each, lists.repeat(bins), columns.is_risky(weights))


def worths(columns: Columns, values: Operand) -> tuple[Indices, Floats]:
    """Return the terms and weights of items that are worth these values."""
    fixed = values.each(values.sums.lengths == 0)
    term = np.full(values.size, -1, np.int32) if fixed.all() else columns.stored(values)
    weight = np.where(fixed, values.each(values.sums.constant), 1)
    return np.where(fixed, np.int32(-1), term), weight


def _tallies(columns: Columns, keys: Sums, lists: Indices, risky: bool) -> Sums:
    found = columns.reserved(keys.size, risky)
    columns.define(found, Op.TALLY, columns.stored(Operand(keys)), lists)
    return found

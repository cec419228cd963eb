"""Keeps the nodes, lists and sums that the objective and the rows reach, in an order that works."""

import numpy as np
from numpy.typing import NDArray

from _opff.model import scans
from opff._core.arrays import Indices, gather_segments, starts_of
from opff._core.ops import Op
from opff._core.program import Lists, Nodes
from opff._model.lowering.columns import Columns
from opff._model.lowering.sums import Sums, joined

_NO_NODES, _NO_LISTS = Nodes.none(), Lists.none()


def with_nodes(root: Sums, columns: Columns) -> tuple[Sums, Nodes, Lists, Indices]:
    """Return the root's sums and then the others; the nodes; the lists; and each column's node.

    Nodes are sorted by their depth, and equal sums become one.
    """
    pool = columns.pool
    if not pool.batches:
        return root, _NO_NODES, _NO_LISTS, np.zeros(0, np.int32)
    sums, first = joined([root, *pool.sums]), root.size
    twin = np.full(sums.size - first + 1, -1, np.int32)  # The last is there so that -1 stays -1.
    twin[:-1] = scans.first_equal(sums.start[first:], *sums[1:3], sums.constant[first:]) + first
    column, op, reads = _all_nodes(columns, sums, first)

    # One graph, whose vertices are the sums, then the nodes, then the lists.
    first_list, listed = sums.size + len(op), op >= Op.LEAST
    vertex = np.full(columns.count, -1, np.int32)
    vertex[column] = np.arange(sums.size, first_list)
    starts = [sums.start, sums.start[-1] + np.arange(2, 2 * len(op) + 1, 2)]
    edges = twin.take(reads, mode="wrap")
    targets = [vertex[sums.column], edges.ravel()]
    if pool.lists:
        lengths, key, term, weight = map(np.concatenate, zip(*pool.lists, strict=True))
        start, items = starts_of(lengths), np.column_stack([twin[key], twin[term]])
        edges[listed, 1] = reads[listed, 1] + first_list
        starts.append(starts[1][-1] + 2 * start[1:])
        targets.append(items.ravel())
    depth = scans.depths(np.concatenate(starts), np.concatenate(targets), first)

    live = depth >= 0
    kept_sums, kept = live[: sums.size].nonzero()[0], live[sums.size : first_list].nonzero()[0]
    kept = kept[depth[sums.size + kept].argsort(kind="stable")]
    number = np.full(len(depth) + 1, -1, np.int32)
    number[kept_sums], number[sums.size + kept] = np.arange(len(kept_sums)), np.arange(len(kept))
    lists = _NO_LISTS
    if pool.lists:
        kept_lists = live[first_list:].nonzero()[0]
        number[first_list + kept_lists] = np.arange(len(kept_lists))
        start, item = gather_segments(start, kept_lists)
        lists = Lists(start, number[items[item, 0]], number[items[item, 1]], weight[item])
    nodes = Nodes(op[kept], number[edges[kept, 0]], number[edges[kept, 1]])
    sums = sums.take(kept_sums if len(kept_sums) < sums.size else None)
    return sums, nodes, lists, number[vertex]


def _all_nodes(
    columns: Columns, sums: Sums, offset: int
) -> tuple[Indices, NDArray[np.uint8], Indices]:
    """Return each node's column, op, and left and right. A cut that is a node becomes that."""
    batches = sorted(columns.pool.batches, key=lambda batch: batch.first)
    count = sum(len(batch.left) for batch in batches)
    column, op = np.empty(count, np.int32), np.empty(count, np.uint8)
    reads, end = np.empty((count, 2), np.int32), 0
    for batch in batches:
        size = len(batch.left)
        part, end = slice(end, end + size), end + size
        column[part], op[part] = np.arange(batch.first, batch.first + size), batch.op
        reads[part, 0], reads[part, 1] = batch.left, batch.right
    if len(columns.cuts):
        own = column.searchsorted(columns.cuts)
        at = reads[own, 1] + offset
        own, at = (each[(sums.lengths[at] == 1) & (sums.constant[at] == 0)] for each in (own, at))
        read = sums.column[sums.start[at]]
        other = column.searchsorted(read).clip(max=len(column) - 1)
        same = (column[other] == read) & (sums.coefficient[sums.start[at]] == 1)
        for array in (op, reads):
            array[own[same]] = array[other[same]]
    return column, op, reads

"""Keeps the nodes, lists and sums that the objective and the rows reach, in an order that works."""

import numpy as np

from _opff.model import terms
from opff._core.arrays import Indices, gather_segments, starts_of
from opff._core.ops import Op
from opff._core.program import Lists, Nodes
from opff._model.lowering.columns import Columns
from opff._model.lowering.sums import Sums, joined


def with_nodes(root: Sums, columns: Columns) -> tuple[Sums, Nodes, Lists, Indices]:
    """Return the root's sums and then the others; the nodes; the lists; and each column's node.

    Nodes are sorted by their depth, and equal sums become one.
    """
    pool = columns.pool
    if not pool.batches:
        return root, Nodes.none(), Lists.none(), np.zeros(0, np.int32)
    sums = joined([root, *pool.sums])
    twin = terms.first_equal(sums.start[root.size :], *sums[1:3], sums.constant[root.size :])
    twin = np.append(twin + root.size, np.int32(-1))  # So that -1 stays -1.
    column, nodes = _all_nodes(columns, sums, root.size)
    lists = Lists.none()
    if pool.lists:
        lengths, key, term, weight = map(np.concatenate, zip(*pool.lists, strict=True))
        lists = Lists(starts_of(lengths), twin[key], twin[term], weight)

    # One graph, whose vertices are the sums, then the nodes, then the lists.
    first_list, listed = sums.size + len(column), nodes.op >= Op.LEAST
    left, right = twin[nodes.left], twin[np.where(listed, -1, nodes.right)]
    right[listed] = nodes.right[listed] + first_list
    vertex = np.full(columns.count, -1, np.int32)
    vertex[column] = np.arange(sums.size, first_list)
    start = starts_of(
        np.concatenate([sums.lengths, np.full(len(left), 2), 2 * np.diff(lists.start)])
    )
    pairs = [np.column_stack(two).ravel() for two in ((left, right), (lists.key, lists.term))]
    depth = terms.depths(start, np.concatenate([vertex[sums.column], *pairs]), root.size)

    live = np.flatnonzero(depth >= 0)
    kept_sums, kept, kept_lists = np.split(live, live.searchsorted([sums.size, first_list]))
    kept = kept[np.argsort(depth[kept], kind="stable")]
    number = np.full(len(depth) + 1, -1, np.int32)
    for part in (kept_sums, kept, kept_lists):
        number[part] = np.arange(len(part))
    kept -= sums.size
    nodes = Nodes(nodes.op[kept], number[left[kept]], number[right[kept]])
    start, item = gather_segments(lists.start, kept_lists - first_list)
    lists = Lists(start, number[lists.key[item]], number[lists.term[item]], lists.weight[item])
    return (
        sums.take(kept_sums if len(kept_sums) < sums.size else None),
        nodes,
        lists,
        number[vertex],
    )


def _all_nodes(columns: Columns, sums: Sums, offset: int) -> tuple[Indices, Nodes]:
    """Return each node's column, and the nodes. One that only repeats a node takes its place."""
    batches = sorted(columns.pool.batches, key=lambda batch: batch.first)
    first, ops, lefts, rights = zip(*batches, strict=True)
    sizes = np.array([len(each) for each in lefts])
    column = np.repeat(first - starts_of(sizes)[:-1], sizes) + np.arange(sizes.sum())
    op = np.concatenate([np.full(n, each, np.uint8) for each, n in zip(ops, sizes, strict=True)])
    left, right = np.concatenate(lefts), np.concatenate(rights)
    if len(columns.cuts):
        own = column.searchsorted(columns.cuts)
        at = right[own] + offset
        own, at = (each[(sums.lengths[at] == 1) & (sums.constant[at] == 0)] for each in (own, at))
        read = sums.column[sums.start[at]]
        other = column.searchsorted(read).clip(max=len(column) - 1)
        same = (column[other] == read) & (sums.coefficient[sums.start[at]] == 1)
        for array in (op, left, right):
            array[own[same]] = array[other[same]]
    return column, Nodes(op, left, right)

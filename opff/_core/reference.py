"""Plain NumPy evaluation of a program, apart from every compiled kernel."""

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, gather_segments, largest_of, owners_of
from opff._core.ops import Op, apply_op
from opff._core.program import Program


def evaluate_sums(program: Program, x: Ints | Floats) -> Floats:
    """Return every sum at x: the objective, the rows, then the nodes' arguments."""
    n, sums = program.n, program.sums
    linear, products, nodes = program.linear, program.products, program.nodes
    atoms = np.concatenate([x, np.zeros(len(nodes.op))])
    base = program.constant.copy()
    if len(products.factor):
        literals = np.column_stack([atoms[:n], 1 - atoms[:n]]).ravel()
        terms = np.multiply.reduceat(literals[products.factor], products.factor_start[:-1])
        base += np.bincount(owners_of(products.start), terms * products.coefficient, sums)
    for owner, variables, matrix in program.blocks:
        base[owner] += atoms[variables] @ matrix @ atoms[variables] / 2

    if len(nodes.op):
        with np.errstate(all="ignore"):
            return _through_nodes(program, atoms, base)
    return base + np.bincount(
        owners_of(linear.start), linear.coefficient * atoms[linear.atom], sums
    )


def applied(program: Program, op: Op, a: Floats, b: Floats) -> Floats:
    """Return op(a, b) for an op that reads no list."""
    if op is not Op.LOOKUP:
        return apply_op(op, a, b)
    inside = (a >= 0) & (a < len(program.table)) & (a == np.floor(a))
    return np.where(inside, program.table[np.where(inside, a, 0).astype(np.int64)], np.nan)


def _through_nodes(program: Program, atoms: Floats, base: Floats) -> Floats:
    """Take the nodes in runs that do not read each other, and each sum once its nodes are known."""
    n, (op, left, right), lists = program.n, program.nodes, program.lists
    needs = np.append(largest_of(program.linear.atom - n + 1, program.linear.start).clip(0), 0)
    in_list = largest_of(np.maximum(needs[lists.key], needs[lists.term]), lists.start)
    listed = op >= Op.LEAST
    reads = np.maximum(needs[left], needs[np.where(listed, -1, right)])
    reads[listed] = np.maximum(reads[listed], in_list[right[listed]])
    reads = np.maximum.accumulate(reads)  # How many nodes must be known, up to each node.

    order = np.argsort(needs[:-1], kind="stable")
    start, entry = gather_segments(program.linear.start, order)
    atom, coefficient = program.linear.atom[entry], program.linear.coefficient[entry]
    owner, needs = owners_of(start), needs[order]
    values, known, first = np.append(base, 1.0), 0, 0  # The last serves as sum -1.
    while True:
        last = int(needs.searchsorted(known, "right"))
        part = slice(start[first], start[last])
        terms = coefficient[part] * atoms[atom[part]]
        values[order[first:last]] += np.bincount(owner[part] - first, terms, last - first)
        if known == len(op):
            return values[:-1]
        end = int(reads.searchsorted(known, "right"))
        for each in set(op[known:end].tolist()):
            same = known + (op[known:end] == each).nonzero()[0]
            atoms[n + same] = _node_values(program, Op(each), values, left[same], right[same])
        known, first = end, last


def _node_values(program: Program, op: Op, values: Floats, left: Indices, right: Indices) -> Floats:
    if op <= Op.LOOKUP:
        return applied(program, op, values[left], values[right])
    lists, (read, own) = program.lists, np.unique(right, return_inverse=True)
    start, item = gather_segments(lists.start, read)
    owner, key = owners_of(start), values[lists.key[item]]
    worth = lists.weight[item] * values[lists.term[item]]
    if op is Op.LEAST:
        least = np.full(len(read), np.inf)
        np.minimum.at(least, owner, np.where(key != 0, worth, np.inf))
        return least[own]
    keys = np.concatenate([key, values[left]])
    worth = np.append(np.where(np.isnan(key), 0, worth), np.zeros(len(left)))
    label = np.unique(keys, return_inverse=True)[1]
    owner = np.concatenate([owner, own], dtype=np.int64)
    bins = np.unique(owner * len(keys) + label, return_inverse=True)[1]
    return np.bincount(bins, worth)[bins[len(key) :]]

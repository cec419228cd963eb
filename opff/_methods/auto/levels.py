"""Min-max objectives. A maximum is flat in all but its largest argument, so a search cannot see
what helps. Here each argument is a row that the search pushes below the best value so far.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints, Mask, gather_segments
from opff._core.ops import Op
from opff._core.program import Linear, Nodes, Products, Program
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View


def views(survey: Survey) -> Iterator[View]:
    if levelled := with_levels(survey.program):
        yield View("levels", levelled, levels=levelled.m - survey.program.m)


def with_levels(program: Program) -> Program | None:
    """Return the program with no objective, and a further row for each argument of its maximum.

    The rows are scaled and shifted so that the objective is the largest of them.
    """
    leaves = _leaves(program)
    if len(leaves) < 3 or program.blocks:
        return None
    m, nodes = program.m, program.nodes
    used = _nodes_under(program, [*range(1, m + 1), *(s for s, _, _ in leaves)])
    arguments = np.unique(np.concatenate([nodes.left[used], nodes.right[used]]))
    sums, scales, shifts = np.array(leaves).T
    order = np.concatenate([np.arange(m + 1), sums, arguments]).astype(np.int64)
    scale = np.concatenate([[0], np.ones(m), scales, np.ones(len(arguments))])
    constant = scale * program.constant[order]
    constant[m + 1 : m + 1 + len(sums)] += shifts

    start, entries = _select(program.linear.start, order)
    renumbered = np.append(np.arange(program.n), program.n + np.cumsum(used) - 1)
    atoms = renumbered[program.linear.atom[entries]].astype(np.int32)
    linear = Linear(
        start, atoms, program.linear.coefficient[entries] * scale.repeat(np.diff(start))
    )
    start, terms = _select(program.products.start, order)
    weight = program.products.coefficient[terms] * scale.repeat(np.diff(start))
    factor_start, factors = gather_segments(program.products.factor_start, terms)
    left, right = (
        (m + 1 + len(sums) + np.searchsorted(arguments, side[used])).astype(np.int32)
        for side in (nodes.left, nodes.right)
    )
    return dataclasses.replace(
        program,
        row_lb=np.append(program.row_lb, np.full(len(sums), -np.inf)),
        row_ub=np.append(program.row_ub, np.full(len(sums), np.inf)),
        tolerance=np.append(program.tolerance, np.zeros(len(sums))),
        constant=constant,
        linear=linear,
        products=Products(start, weight, factor_start, program.products.factor[factors]),
        nodes=Nodes(nodes.op[used], left, right),
    )


def _select(start: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Gather the sums in order, but leave the first, the objective, empty."""
    start, entries = gather_segments(start, order[1:])
    return np.append(0, start), entries


def _leaves(program: Program) -> list[tuple[int, float, float]]:
    """Return the objective as a maximum of scale * sum + shift, each as (sum, scale, shift)."""
    linear, nodes = program.linear, program.nodes
    leaves: list[tuple[int, float, float]] = []
    waiting = [(0, 1.0, 0.0)]
    while waiting and len(leaves) <= 2 * program.sums:
        s, scale, shift = waiting.pop()
        e = linear.start[s]
        is_single = linear.start[s + 1] == e + 1 and linear.atom[e] >= program.n
        if is_single and program.products.start[s] == program.products.start[s + 1]:
            k, inner = linear.atom[e] - program.n, scale * linear.coefficient[e]
            outer = shift + scale * program.constant[s]
            if nodes.op[k] == (Op.MAXIMUM if inner > 0 else Op.MINIMUM):
                waiting += [(nodes.left[k], inner, outer), (nodes.right[k], inner, outer)]
                continue
            if nodes.op[k] == Op.ABSOLUTE and inner > 0:
                waiting += [(nodes.left[k], inner, outer), (nodes.left[k], -inner, outer)]
                continue
        leaves.append((s, scale, shift))
    return [] if waiting else leaves


def _nodes_under(program: Program, sums: list[int]) -> Mask:
    used = np.zeros(len(program.nodes.op), bool)
    frontier = np.array(sums, np.int64)
    while len(frontier):
        atoms = program.linear.atom[gather_segments(program.linear.start, frontier)[1]]
        found = np.unique(atoms[atoms >= program.n]) - program.n
        found = found[~used[found]]
        used[found] = True
        frontier = np.concatenate([program.nodes.left[found], program.nodes.right[found]])
    return used

"""Finds the sets of integers whose equal values a program tests for or counts."""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Ints, gather_segments, starts_of
from opff._core.ops import Op
from opff._core.program import Program


class Group(NamedTuple):
    """Variables that would fill low..high, along with the values `taken` and perhaps some idle."""

    members: Ints
    low: int
    high: int
    taken: Floats  # By variables that presolve has fixed.

    @property
    def spare(self) -> int:
        return self.high + 1 - self.low - len(self.members)


class AllDifferent(NamedTuple):
    groups: list[Group]
    nodes: Ints  # Those that have one value wherever the members of each group all differ.
    rows: Ints  # Those that hold there, though their nodes vary.


class Gaps(NamedTuple):
    """Node nodes[k] is a function of scale[k] * (x[first[k]] - x[second[k]] - shift[k]).

    A second of -1 stands for none.
    """

    nodes: Ints
    first: Ints
    second: Ints
    scale: Floats
    shift: Floats


def find_all_different(program: Program) -> AllDifferent:
    """Return the program's own orders, then the groups that it counts or compares in pairs."""
    op, n = program.nodes.op, program.n
    groups = [_group(program, order.astype(np.int64), np.zeros(0)) for order in program.orders]
    label = np.full(n + 1, -1)  # The group of each variable. The last entry is that of none.
    for k, group in enumerate(groups):
        label[group.members] = k

    def add(group: Group) -> None:
        label[group.members] = len(groups)
        groups.append(group)

    nodes = []
    tallies = np.flatnonzero(op == Op.TALLY)
    for index in np.unique(program.nodes.right[tallies]):
        if counted := _counted(program, index):
            if (label[counted.members] < 0).all():
                add(counted)
            known = groups[label[counted.members.max()]]
            if (
                known[1:3] == counted[1:3]
                and np.array_equal(known.members, counted.members)
                and np.array_equal(known.taken, counted.taken)
            ):
                own = tallies[program.nodes.right[tallies] == index]
                left = program.nodes.left[own]
                nodes.append(
                    own[program.is_linear[left] & (np.diff(program.linear.start)[left] == 0)]
                )

    equal = _gaps(program, np.flatnonzero(op == Op.EQUAL))
    rows, apart = _kept_apart(program)
    pairs = np.hstack(
        [np.array(g[1:3])[:, (g.second >= 0) & (g.shift == 0)] for g in (equal, apart)]
    )
    is_open = (label[pairs] < 0).all(axis=0) & (pairs[0] != pairs[1])
    for members in _cliques(program, pairs[:, is_open]):
        values, counts = np.unique(
            equal.shift[(equal.second < 0) & np.isin(equal.first, members)], return_counts=True
        )
        group = _group(program, members, values[counts >= len(members)])
        add(group if len(group.taken) == group.spare else group._replace(taken=np.zeros(0)))

    def is_inside(gaps: Gaps) -> Ints:
        is_same = (label[gaps.first] == label[gaps.second]) & (label[gaps.first] >= 0)
        return np.flatnonzero(is_same & (gaps.shift == 0))

    nodes.append(equal.nodes[is_inside(equal)])
    return AllDifferent(groups, np.concatenate(nodes), rows[is_inside(apart)])


def _group(program: Program, members: Ints, taken: Floats) -> Group:
    low = np.clip(np.min(taken, initial=program.lb[members].min()), -(2**53), 2**53)
    high = np.clip(np.max(taken, initial=program.ub[members].max()), -(2**53), 2**53)
    return Group(np.sort(members), int(low), int(high), np.unique(taken))


def _counted(program: Program, index: int) -> Group | None:
    """Return the group, if a list counts variables and numbers that are just enough for a range."""
    items = slice(*program.lists.start[index : index + 2])
    key, term, weight = (each[items] for each in program.lists[1:])
    if len(key) < 3 or key.min() < 0 or term.max() >= 0 or np.ptp(weight):
        return None
    start, entries = gather_segments(program.linear.start, key)
    members, lengths = program.linear.atom[entries].astype(np.int64), np.diff(start)
    if not (len(members) and program.is_linear[key].all() and lengths.max() == 1):
        return None
    shift = program.constant[key[lengths == 1]]
    taken = program.constant[key[lengths == 0]] - shift[0]
    if np.ptp(shift) or (program.linear.coefficient[entries] != 1).any() or (taken % 1).any():
        return None
    group = _group(program, np.unique(members), taken)
    is_whole = len(group.members) + len(group.taken) == len(key) == group.high + 1 - group.low
    return group if is_whole else None


def _gaps(program: Program, nodes: Ints) -> Gaps:
    """Return those of the nodes whose argument, or left less right, is a gap or one variable."""
    start, atom, coefficient = program.linear
    op, left, right = (each[nodes] for each in program.nodes)
    own, other = np.diff(start)[left], np.diff(start)[right] * (op == Op.EQUAL)
    is_short = np.isin(own + other, (1, 2)) & program.is_linear[left] & program.is_linear[right]
    nodes, op, left, right = nodes[is_short], op[is_short], left[is_short], right[is_short]
    own, other = own[is_short], other[is_short]
    one = np.where(own > 0, start[left], start[right])
    two = np.where(other > 0, start[right + 1], start[left + 1]) - 1
    scale = np.where(own > 0, 1, -1) * coefficient[one]
    is_gap = (own + other == 1) | (np.where(other > 0, 1, -1) * coefficient[two] == scale)
    shift = (program.constant[right] * (op == Op.EQUAL) - program.constant[left]) / scale
    second = np.where(own + other == 2, atom[two], -1)
    return Gaps(nodes[is_gap], atom[one][is_gap], second[is_gap], scale[is_gap], shift[is_gap])


def _kept_apart(program: Program) -> tuple[Ints, Gaps]:
    """Return the rows such as abs(x - y) >= 1, which any gap but 0 satisfies, and their gaps."""
    start, atom, coefficient = program.linear
    rows = np.flatnonzero(np.diff(start[1 : program.m + 2]) == 1)
    rows = rows[(atom[start[rows + 1]] >= program.n) & ~program.has_products[rows + 1]]
    nodes = atom[start[rows + 1]].astype(np.int64) - program.n
    is_size = np.isin(program.nodes.op[nodes], [Op.ABSOLUTE, Op.SQUARE])
    nodes, first = np.unique(nodes[is_size], return_index=True)
    gaps = _gaps(program, nodes)
    rows = rows[is_size][first[nodes.searchsorted(gaps.nodes)]]
    least = np.abs(gaps.scale) ** (1 + (program.nodes.op[gaps.nodes] == Op.SQUARE))
    sizes = np.array([0 * least, least, np.inf * least])
    values = program.constant[rows + 1] + coefficient[start[rows + 1]] * sizes
    tolerance = program.tolerance[rows]
    holds = (values >= program.row_lb[rows] - tolerance) & (
        values <= program.row_ub[rows] + tolerance
    )
    is_apart = ~holds[0] & holds[1] & holds[2]
    return rows[is_apart], Gaps._make(each[is_apart] for each in gaps)


def _cliques(program: Program, pairs: Ints) -> list[Ints]:
    """Return sets whose pairs are all listed, greedily, until one fails.

    A set must fill its range, or fill half of it and be listed with no other variable.
    """
    own, other = pairs.ravel(), pairs[::-1].ravel()
    start = starts_of(np.bincount(own, minlength=program.n))
    other, is_free = other[own.argsort(kind="stable")], np.diff(start) > 0
    cliques = []
    while is_free.any():
        members, fits = [], is_free
        while fits.any():
            members.append(j := int(fits.argmax()))
            fits = fits & (np.bincount(other[start[j] : start[j + 1]], minlength=program.n) > 0)
        spare = _group(program, clique := np.array(members), np.zeros(0)).spare
        is_alone = np.isin(other[gather_segments(start, clique)[1]], clique).all()
        if len(clique) < 3 or not 0 <= spare <= len(clique) * is_alone:
            break
        cliques.append(clique)
        is_free[clique] = False
    return cliques

"""Finds the rows that special moves can keep satisfied: subsets of a size, and one-hot groups."""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, owners_of, starts_of
from opff._core.program import Program
from opff._core.structure import Counts, find_counts, is_linear_row, terms_of


class Subsets(NamedTuple):
    """A partition of the variables. Subset g has from least[g] to most[g] ones."""

    start: Ints
    member: Indices
    least: Ints
    most: Ints
    rows: Ints  # The rows that this expresses.


class Groups(NamedTuple):
    """A partition of the variables. Each group picks one of its options; -1 is 'none of them'.

    Labels are a second family of disjoint rows that cross the groups, as machines cross tasks.
    """

    start: Ints
    option: Indices
    label: Indices  # Of each variable, or -1.
    cell: Indices  # The variable of each group and label, or -1.
    quota: Ints | None  # How many groups pick each label, if the rows fix that for all of them.
    is_entangled: bool  # Some product of the objective lies within a group or a label.
    rows: Ints  # The rows that this expresses.


def find_subsets(program: Program) -> Subsets:
    """Take disjoint counting equalities as subsets; the other variables form one more."""
    counts = find_counts(program)
    rows = _disjoint(program, np.flatnonzero(counts.is_count & (counts.least == counts.most)))
    start, member, _ = terms_of(program, rows + 1)
    least, most = counts.least[rows], counts.most[rows]
    if len(rest := _others(program, member)):
        start, member = np.append(start, program.n), np.concatenate([member, rest])
        least, most = np.append(least, 0), np.append(most, len(rest))
    return Subsets(start, member, least, most, rows)


def spread_ones(subsets: Subsets) -> Floats:
    """Return a point with the fewest ones that each subset allows, evenly spaced."""
    subset = owners_of(subsets.start)
    rank, size = np.arange(len(subset)) - subsets.start[subset], np.diff(subsets.start)[subset]
    x = np.zeros(len(subset))
    x[subsets.member] = rank * subsets.least[subset] % size < subsets.least[subset]
    return x


def find_groups(program: Program) -> Groups | None:
    """Take disjoint one-hot rows as groups, if they cover most of the variables."""
    counts = find_counts(program)
    candidates = np.flatnonzero(counts.is_count & (counts.most == 1))
    rows = _disjoint(program, candidates[np.argsort(-counts.least[candidates], kind="stable")])
    start, member, _ = terms_of(program, rows + 1)
    if 2 * len(member) <= program.n or len(member) < 2.5 * len(rows) or len(rows) < 2:
        return None
    rest = _others(program, member)
    start = np.concatenate([start, start[-1] + 1 + np.arange(len(rest))])
    member = np.concatenate([member, rest])
    group = np.empty(program.n, np.int32)
    group[member] = owners_of(start)
    optional = np.concatenate([counts.least[rows] == 0, np.ones(len(rest), bool)])

    crossing = _crossing(program, counts, group, rows)
    label_start, labelled, _ = terms_of(program, crossing + 1)
    label = np.full(program.n, -1, np.int32)
    label[labelled] = owners_of(label_start)
    cell = np.full((len(optional), len(crossing)), -1, np.int32)
    cell[group[labelled], label[labelled]] = labelled
    quota = counts.least[crossing]
    is_fixed = (
        cell.size == len(labelled) == program.n
        and not optional.any()
        and (counts.is_count & (counts.least == counts.most))[crossing].all()
        and quota.sum() == len(optional)
    )
    return Groups(
        start=starts_of(np.diff(start) + optional),
        option=np.insert(member, start[:-1][optional], -1),
        label=label,
        cell=cell,
        quota=quota if is_fixed else None,
        is_entangled=_is_entangled(program, group, label),
        rows=np.concatenate([rows, crossing]) if is_fixed else rows,
    )


def _crossing(program: Program, counts: Counts, group: Indices, taken: Ints) -> Ints:
    """Return disjoint rows that meet each group at most once: counts first, then the longest."""
    rows = np.setdiff1d(np.flatnonzero(is_linear_row(program)), taken)
    start, member, _ = terms_of(program, rows + 1)
    lengths, groups = np.diff(start), int(group.max()) + 1
    distinct = np.unique(owners_of(start).astype(np.int64) * groups + group[member]) // groups
    good = (np.bincount(distinct, minlength=len(rows)) == lengths) & (lengths > 1)
    order = np.lexsort((~counts.is_count[rows][good], -lengths[good]))
    rows = _disjoint(program, rows[good][order])
    covered = np.diff(program.linear.start)[rows + 1].sum()
    return rows if len(rows) >= 2 and len(rows) * groups <= 4 * covered else rows[:0]


def _is_entangled(program: Program, group: Indices, label: Indices) -> bool:
    if any(block.owner == 0 for block in program.blocks):
        return True
    first = program.products.factor_start[: program.products.start[1]]
    a, b = program.products.factor[first] >> 1, program.products.factor[first + 1] >> 1
    return bool(((group[a] == group[b]) | ((label[a] == label[b]) & (label[a] >= 0))).any())


def _others(program: Program, member: Indices) -> Indices:
    return np.flatnonzero(np.bincount(member, minlength=program.n) == 0).astype(np.int32)


def _disjoint(program: Program, rows: Ints) -> Ints:
    """Return the rows that share no variable with an earlier one that was returned."""
    start, member, _ = terms_of(program, rows + 1)
    if np.bincount(member).max(initial=0) <= 1:
        return rows
    variables, ends = member.tolist(), start.tolist()
    used: set[int] = set()
    chosen = []
    for index in range(len(rows)):
        if used.isdisjoint(row := variables[ends[index] : ends[index + 1]]):
            used.update(row)
            chosen.append(index)
    return rows[chosen]

"""Folds each function of one bit into a table, which keeps the slopes that x * x = x would lose."""

import dataclasses
from typing import NamedTuple

import numpy as np

from _opff.paper.curves import trace_curves
from opff._core.arrays import Floats, Indices, Ints, owners_of
from opff._core.deadline import afford
from opff._core.program import Linear, Program


class Folded(NamedTuple):
    """A program whose linear entries hold only `live` nodes; the rest is in the tables.

    Sum s gains rise[e] * x[variable[e]] for e in start[s]:start[s + 1], variables ascending, and
    its derivative by that variable gains slope[e] + bend[e] * x[variable[e]].
    """

    program: Program
    live: Ints
    start: Ints
    variable: Indices
    rise: Floats
    slope: Floats
    bend: Floats

    @property
    def size(self) -> int:
        """About the cost of one evaluation."""
        unused = self.program.sums - self.program.m - 1 - 2 * len(self.live)
        return self.program.size - max(unused, 0) + len(self.variable)


def fold(program: Program) -> Folded:
    afford(2e-7 * (program.n + len(program.linear.atom)))
    variables, values, slopes = trace_curves(program)
    live = np.flatnonzero(variables[program.n :] < 0)
    used = np.arange(program.sums) <= program.m
    used[program.nodes.left[live]] = used[program.nodes.right[live]] = True
    start, atom, coefficient = program.linear
    owner, edges = owners_of(start), np.arange(program.sums + 1)
    stays, folds = variables[atom] < 0, (variables[atom] >= 0) & used[owner]
    linear = Linear(np.searchsorted(owner[stays], edges), atom[stays], coefficient[stays])

    owner, atom, coefficient = owner[folds], atom[folds], coefficient[folds]
    constant = program.constant + np.bincount(owner, coefficient * values[atom, 0], program.sums)
    n = max(program.n, 1)
    keys, entry = np.unique(owner.astype(np.int64) * n + variables[atom], return_inverse=True)
    columns = values[atom, 1] - values[atom, 0], slopes[atom, 0], slopes[atom, 1] - slopes[atom, 0]
    return Folded(
        dataclasses.replace(program, constant=constant, linear=linear),
        live,
        np.searchsorted(keys, edges * n),
        (keys % n).astype(np.int32),
        *(np.bincount(entry, coefficient * column).astype(float) for column in columns),
    )

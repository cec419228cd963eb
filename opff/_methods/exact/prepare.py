"""Turns a program into what the branch and bound reads."""

import dataclasses

import numpy as np

from _opff.exact.box import Box
from _opff.exact.tree import Tree
from opff._core import restating
from opff._core.arrays import Floats, Indices, Mask, owners_of
from opff._core.program import Products, Program
from opff._methods.exact.cutoff import EPSILON

MOST_PRICED_ROWS = 400  # The simplex keeps a dense square of this side.


def for_trees(program: Program) -> Program:
    """Return the same program without blocks or lists."""
    if len(program.lists.start) > 1:
        plain = restating.plain(dataclasses.replace(program, orders=()))
        program = dataclasses.replace(plain, orders=program.orders)
    return restating.without_blocks(program)


def plant(
    program: Program, guessing: bool = True, priced: int = MOST_PRICED_ROWS
) -> tuple[Box, Tree]:
    """Return the root box of a program without blocks or lists, and a search tree on it.

    Its relaxation has up to `priced` of the linear rows: the longest, and then the first.
    """
    program = _without_row_constants(program)
    linear = program.is_linear & (np.diff(program.linear.start) > 0)
    lo, hi = np.full(program.sums, -np.inf), np.full(program.sums, np.inf)
    slack = program.tolerance
    lo[1 : program.m + 1], hi[1 : program.m + 1] = program.row_lb - slack, program.row_ub + slack
    rows = np.flatnonzero(linear[1 : program.m + 1]).astype(np.int32) + 1
    if len(rows) and linear[program.m + 1 :].any():
        _share_row_ranges(program, linear, lo, hi)
    box = Box(program, lo, hi)
    return box, Tree(
        box, _longest(program, rows, min(priced, MOST_PRICED_ROWS)), np.zeros(program.n), guessing
    )


def without_objective_products(program: Program) -> Program:
    start, coefficient, factor_start, factor = program.products
    terms, factors = start[1], factor_start[start[1]]
    products = Products(
        np.maximum(start - terms, 0),
        coefficient[terms:],
        factor_start[terms:] - factors,
        factor[factors:],
    )
    blocks = tuple(block for block in program.blocks if block.owner)
    return dataclasses.replace(program, products=products, blocks=blocks)


def _without_row_constants(program: Program) -> Program:
    """Move the rows' constants into their bounds, so that whole terms make a whole sum."""
    shift = program.constant[1 : program.m + 1]
    if not shift.any():
        return program
    constant = program.constant.copy()
    constant[1 : program.m + 1] = 0
    moved = []
    for bound, outward in ((program.row_lb, -1), (program.row_ub, 1)):
        size = np.where(np.isfinite(bound), np.abs(bound), 0) + np.abs(shift)
        moved.append(bound - shift + outward * np.spacing(size) * (shift != 0))
    return dataclasses.replace(program, constant=constant, row_lb=moved[0], row_ub=moved[1])


def _longest(program: Program, rows: Indices, count: int) -> Indices:
    if len(rows) <= count:
        return rows
    lengths = np.diff(program.linear.start)[rows]
    return rows[np.argsort(-lengths, kind="stable")[:count]]


def _share_row_ranges(program: Program, is_linear: Mask, lo: Floats, hi: Floats) -> None:
    """Give each node's argument the range of any row that is a multiple of it."""
    start, atom, coefficient = program.linear
    keys = np.bincount(owners_of(start), np.sqrt(atom + 2.0), program.sums)  # Of the variables.
    keys = keys.astype(np.float32)
    linear = np.flatnonzero(is_linear & (np.diff(start) > 1))  # Propagation sees to the rest.
    rows, arguments = linear[(linear > 0) & (linear <= program.m)], linear[linear > program.m]
    rows_by_key: dict[float, list[int]] = {}
    for row in rows[np.isin(keys[rows], keys[arguments])].tolist():
        rows_by_key.setdefault(keys[row], []).append(row)

    def terms(s: int) -> tuple[Indices, Floats]:
        order = start[s] + np.argsort(atom[start[s] : start[s + 1]])
        return atom[order], coefficient[order]

    for s in arguments[np.isin(keys[arguments], keys[rows])][:256].tolist():
        variables, weights = terms(s)
        for row in rows_by_key[keys[s]][:4]:
            row_variables, row_weights = terms(row)
            if not np.array_equal(variables, row_variables):
                continue
            ratio = weights[0] / row_weights[0]
            if np.abs(weights / row_weights / ratio - 1).max() > 1e-15:
                continue
            ends = np.array([lo[row], hi[row]])
            if (row_weights == np.rint(row_weights)).all():
                ends = np.array([np.ceil(ends[0]), np.floor(ends[1])])
            reach = np.maximum(np.abs(program.lb[variables]), np.abs(program.ub[variables]))
            size = np.abs(weights) @ reach + abs(program.constant[s])
            error = size * (len(weights) + 8) * EPSILON
            if np.isfinite(error) and ends[0] <= ends[1]:
                low, high = np.sort(program.constant[s] + ratio * ends)
                lo[s], hi[s] = max(lo[s], low - error), min(hi[s], high + error)

"""Turns a program into what the branch and bound reads."""

import dataclasses

import numpy as np

from _opff.exact.box import Box
from _opff.exact.tree import Tree
from opff._core.arrays import Floats, Indices, Mask, gather_segments, owners_of, starts_of
from opff._core.program import Products, Program

MOST_PRICED_ROWS = 400  # The simplex keeps a dense square of this side.


def plant(program: Program, guessing: bool = True) -> tuple[Box, Tree]:
    """Return the root box of a program without blocks, and a search tree on it."""
    program = _without_row_constants(program)
    linear = _linear_sums(program)
    lo, hi = np.full(program.sums, -np.inf), np.full(program.sums, np.inf)
    slack = program.tolerance
    lo[1 : program.m + 1], hi[1 : program.m + 1] = program.row_lb - slack, program.row_ub + slack
    rows = np.flatnonzero(linear[1 : program.m + 1]).astype(np.int32) + 1
    if len(rows) and linear[program.m + 1 :].any():
        _share_row_ranges(program, linear, lo, hi)
    if len(rows) > 1:
        program = _with_tight_coefficients(program, linear, lo, hi)
    box = Box(program, lo, hi)
    return box, Tree(box, _longest(program, rows), np.zeros(program.n), guessing)


def without_blocks(program: Program) -> Program:
    """Return the same program with its dense blocks written out as products."""
    if not program.blocks:
        return program
    old = program.products
    owners, coefficients, factors = [owners_of(old.start)], [old.coefficient], [old.factor]
    for owner, variables, matrix in program.blocks:
        i, j = np.nonzero(np.triu(matrix))
        owners.append(np.full(len(i), owner, np.int32))
        coefficients.append(matrix[i, j])
        factors.append(2 * np.column_stack([variables[i], variables[j]]).ravel())
    owner_of = np.concatenate(owners)
    lengths = np.full(len(owner_of), 2)
    lengths[: len(old.coefficient)] = np.diff(old.factor_start)
    coefficient, factor = np.concatenate(coefficients), np.concatenate(factors)
    factor_start = starts_of(lengths)
    if (owner_of[1:] < owner_of[:-1]).any():
        order = np.argsort(owner_of, kind="stable")
        factor_start, entries = gather_segments(factor_start, order)
        coefficient, factor = coefficient[order], factor[entries]
    start = starts_of(np.bincount(owner_of, minlength=program.sums))
    products = Products(start, coefficient, factor_start, factor)
    return dataclasses.replace(program, products=products, blocks=())


def without_objective_products(program: Program) -> Program:
    start, coefficient, factor_start, factor = program.products
    terms, factors = start[1], factor_start[start[1]]
    products = Products(
        np.maximum(start - terms, 0),
        coefficient[terms:],
        factor_start[terms:] - factors,
        factor[factors:],
    )
    return dataclasses.replace(program, products=products)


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


def _linear_sums(program: Program) -> Mask:
    """Which sums hold variables, and neither products nor nodes."""
    linear = (np.diff(program.linear.start) > 0) & (np.diff(program.products.start) == 0)
    if len(program.nodes.op):
        linear[owners_of(program.linear.start)[program.linear.atom >= program.n]] = False
    return linear


def _with_tight_coefficients(program: Program, is_linear: Mask, lo: Floats, hi: Floats) -> Program:
    """Shrink big-M coefficients in one-sided rows of bits and whole numbers, and move lo or hi.

    A coefficient need be no larger than the most by which its row can be broken. The same points
    stay feasible, and fewer fractional ones.
    """
    start, atom, coefficient = program.linear
    owner = owners_of(start)
    bit = np.append((program.lb == 0) & (program.ub == 1), False)[np.minimum(atom, program.n)]
    plain = bit & (np.rint(coefficient) == coefficient) & (np.abs(coefficient) < 1e9)
    chosen = is_linear & (np.isinf(lo) != np.isinf(hi))
    chosen[owner[~plain]] = chosen[program.m + 1 :] = False
    sign = np.where(np.isinf(lo), 1.0, -1.0)
    ceiling = np.floor(np.where(sign > 0, hi, -lo))
    rising = np.maximum(sign[owner] * coefficient, 0)
    excess = np.bincount(owner, rising, program.sums) - ceiling
    most = np.where(chosen & (excess > 0), excess, np.inf)[owner]
    tight = np.clip(coefficient, -most, most)
    ceiling -= np.bincount(owner, rising - np.minimum(rising, most), program.sums)
    np.copyto(hi, ceiling, where=chosen & (sign > 0))
    np.copyto(lo, -ceiling, where=chosen & (sign < 0))
    return dataclasses.replace(program, linear=program.linear._replace(coefficient=tight))


def _longest(program: Program, rows: Indices) -> Indices:
    if len(rows) <= MOST_PRICED_ROWS:
        return rows
    lengths = np.diff(program.linear.start)[rows]
    return rows[np.argsort(-lengths, kind="stable")[:MOST_PRICED_ROWS]]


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
            error = size * (len(weights) + 8) * np.finfo(float).eps
            if np.isfinite(error) and ends[0] <= ends[1]:
                low, high = np.sort(program.constant[s] + ratio * ends)
                lo[s], hi[s] = max(lo[s], low - error), min(hi[s], high + error)

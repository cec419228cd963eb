"""Removes variables and rows that a search need not see. Every feasible point survives."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, Mask, owners_of
from opff._core.deadline import OutOfTime, afford
from opff._core.program import Program
from opff._core.restating.editor import EDITING
from opff._core.structure import find_counts, in_orders, in_products, is_linear_row, is_switched_on
from opff._methods.auto.rewrite import eliminate, substitute

ROUNDS = 8
ROUND = 6e-8  # Seconds for each variable, row and entry.


class Reduction(NamedTuple):
    """A smaller program, and the way to and from its variables."""

    program: Program  # A row that can no longer be broken is switched off.
    kept: Ints  # The original index of each variable.
    expand: Callable[[Floats], Floats]


def presolve(program: Program) -> Reduction:
    """Tighten bounds, then substitute fixed variables, equivalent ones and slacks away.

    Where that shows a contradiction the program is left as it is: the search then has a least
    violating point to find, and proofs are for the exact solver.
    """
    whole = reduction = Reduction(program, np.arange(program.n), _same)
    with contextlib.suppress(OutOfTime):
        for _ in range(ROUNDS):
            afford(ROUND * (program.n + program.m + program.linear.start[program.m + 1]))
            program = _tighten(reduction.program)
            if (program.lb > program.ub).any():
                return whole
            reduction = reduction._replace(program=program)
            step = _merge(program) or _drop_slacks(program)
            if step is None:
                break
            reduction = _compose(reduction, step)
    return reduction


def _same(x: Floats) -> Floats:
    return x


def _compose(outer: Reduction, inner: Reduction) -> Reduction:
    return inner._replace(
        kept=outer.kept[inner.kept], expand=lambda x: outer.expand(inner.expand(x))
    )


def _plain_rows(program: Program) -> Mask:
    """Which rows are switched on, linear, and apart from every order, whose bounds must stay."""
    rows = is_linear_row(program) & is_switched_on(program)
    if program.orders:
        row, j, _ = _row_entries(program, rows)
        rows[row[in_orders(program)[j]]] = False
    return rows


def _row_entries(program: Program, rows: Mask) -> tuple[Indices, Indices, Floats]:
    """Return the row, atom and coefficient of each linear entry of the chosen rows."""
    start = program.linear.start[1 : program.m + 2]
    row, span = owners_of(start), slice(start[0], start[-1])
    chosen = slice(None) if rows.all() else rows[row]
    return row[chosen], program.linear.atom[span][chosen], program.linear.coefficient[span][chosen]


def _tighten(program: Program) -> Program:
    """Propagate bounds through the linear rows, and switch off those that always hold."""
    tolerance = program.tolerance
    rows = _plain_rows(program)
    row, j, a = _row_entries(program, rows)
    lb, ub, constant = program.lb, program.ub, program.constant[1 : program.m + 1]
    for _ in range(ROUNDS):
        with np.errstate(invalid="ignore", over="ignore"):
            at_lb, at_ub = a * lb[j], a * ub[j]
            least = constant + np.bincount(row, np.minimum(at_lb, at_ub), program.m)
            most = constant + np.bincount(row, np.maximum(at_lb, at_ub), program.m)
            margin = tolerance + 1e-12 * np.nan_to_num(np.abs(least) + np.abs(most), posinf=0)
            above, below = program.row_ub + margin - least, most - program.row_lb + margin
            tight = np.flatnonzero(np.fmin(above, below)[row] < np.abs(at_ub - at_lb))
            if not len(tight):
                break
            r, k, c = row[tight], j[tight], a[tight]
            up, down = np.where(c > 0, above[r], below[r]), np.where(c > 0, below[r], above[r])
            highest, lowest = lb[k] + np.floor(up / abs(c)), ub[k] - np.floor(down / abs(c))
        afford(ROUND / 2 * len(row))
        lb, ub = lb.copy(), ub.copy()
        np.fmin.at(ub, k, highest)
        np.fmax.at(lb, k, lowest)
        if (lb > ub).any():
            break
    holds = rows & (least >= program.row_lb - tolerance) & (most <= program.row_ub + tolerance)
    if lb is program.lb and not holds.any():
        return program  # And with it, all that is known of its structure.
    return dataclasses.replace(program, lb=lb, ub=ub, tolerance=np.where(holds, np.inf, tolerance))


def _merge(program: Program) -> Reduction | None:
    """Substitute fixed variables, and bits that a row ties to another as x = y or x = 1 - y."""
    source, sign, offset = np.arange(program.n), np.ones(program.n), np.zeros(program.n)
    fixed = (program.lb == program.ub) & ~in_orders(program)[: program.n]
    sign[fixed], offset[fixed] = 0, program.lb[fixed]

    rows = _plain_rows(program) & (program.row_lb == program.row_ub)
    rows &= np.diff(program.linear.start[1 : program.m + 2]) == 2
    row, j, a = _row_entries(program, rows)
    row, x, y, a, b = row[::2], j[::2], j[1::2], a[::2], a[1::2]
    right = (program.row_ub - program.constant[1 : program.m + 1])[row]
    bit = program.binary & ~fixed
    tied = bit[x] & bit[y] & (((a == b) & (right == a)) | ((a == -b) & (right == 0)))
    tied &= np.abs(a) > program.tolerance[row]
    is_source = np.zeros(program.n, bool)
    for one, other, opposite in zip(x[tied], y[tied], (a == b)[tied], strict=True):
        if is_source[other]:
            one, other = other, one
        if source[one] == one and source[other] == other and not is_source[other]:
            is_source[one] = True
            source[other], sign[other], offset[other] = one, 1 - 2 * opposite, opposite

    kept = np.flatnonzero((source == np.arange(program.n)) & ~fixed)
    if len(kept) == program.n:
        return None
    source = np.searchsorted(kept, source) * ~fixed
    afford(EDITING * (program.size - sum(0.9 * block.matrix.size for block in program.blocks)))
    smaller = substitute(program, kept, source, sign, offset)
    return Reduction(smaller, kept, lambda x: offset + sign * np.append(x, 0)[source])


def _drop_slacks(program: Program) -> Reduction | None:
    """Substitute variables that one equality defines, and that no other row or product holds."""
    rows = (program.row_lb == program.row_ub) & (program.tolerance < 0.5)
    rows[[block.owner - 1 for block in program.blocks if 0 < block.owner <= program.m]] = False
    if program.binary.all():  # A one-hot or counting row has moves of its own.
        rows &= ~find_counts(program).is_count
    if not rows.any():
        return None
    row, j, a = _row_entries(program, rows)
    atoms, products = program.n + len(program.nodes.op), program.products
    uses = np.bincount(program.linear.atom[program.linear.start[1] :], minlength=atoms)
    lonely = (uses[j] == 1) & (np.abs(a) == 1) & (j < program.n)

    # The rest of the row must be whole.
    odd = np.bincount(row, (a != np.rint(a)) | (j >= program.n), program.m) > 0
    terms = slice(products.start[1], products.start[program.m + 1])
    owner = owners_of(products.start[1 : program.m + 2])
    odd |= np.bincount(owner, products.coefficient[terms] % 1 != 0, program.m) > 0
    lonely &= ~odd[row] & ((program.row_ub[row] - program.constant[row + 1]) % 1 == 0)
    if not lonely.any():
        return None
    lonely &= ~(in_products(program) | in_orders(program))[j]
    width = (program.ub - program.lb)[j[lonely]]
    order = np.flatnonzero(lonely)[np.argsort(-width, kind="stable")]
    chosen = order[np.unique(row[order], return_index=True)[1]]  # The widest of each row.
    if not len(chosen):
        return None
    smaller, kept, expand = eliminate(program, row[chosen], j[chosen], a[chosen])
    return Reduction(smaller, kept, expand)

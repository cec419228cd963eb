"""The questions that the search, the provers and the restatements all ask about a program.

An answer under `_once` is worked out once for each program and shared, so nothing may write to it.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Indices, Ints, Mask, gather_segments, owners_of
from opff._core.ops import Op
from opff._core.program import Linear, Program

Answer = TypeVar("Answer")


def _once(question: Callable[[Program], Answer]) -> Callable[[Program], Answer]:
    """Keep each answer for as long as its program lives. No pickle of the program holds it."""
    answers = weakref.WeakKeyDictionary[Program, Answer]()

    @functools.wraps(question)
    def ask(program: Program) -> Answer:
        if program not in answers:
            answers[program] = question(program)
        return answers[program]

    return ask


def value_counts(program: Program) -> Floats:
    """Return how many values each variable can take, once those before it are fixed."""
    counts = program.ub - program.lb + 1
    for order in program.orders:
        counts[order] = np.arange(len(order), 0, -1)
    return counts


def is_in_domain(program: Program, x: Ints) -> bool:
    """Whether x is within the bounds, and a permutation on each order. No row says either."""
    if not ((program.lb <= x) & (x <= program.ub)).all():
        return False
    return all(len(np.unique(x[order])) == len(order) for order in program.orders)


def in_orders(program: Program) -> Mask:
    """Return which atoms are variables of an order."""
    members = np.zeros(program.n + len(program.nodes.op), bool)
    for order in program.orders:
        members[order] = True
    return members


def in_products(program: Program) -> Mask:
    """Return which atoms are variables that a product or a block holds."""
    members = np.zeros(program.n + len(program.nodes.op), bool)
    members[program.products.factor >> 1] = True
    for block in program.blocks:
        members[block.variables] = True
    return members


def is_product(program: Program) -> Mask:
    """Return which atoms are nodes that multiply two linear sums."""
    op, left, right = program.nodes
    nodes = np.flatnonzero((op == Op.MULTIPLY) | (op == Op.SQUARE))
    atoms = np.zeros(program.n + len(op), bool)
    atoms[program.n + nodes] = program.is_linear[left[nodes]] & program.is_linear[right[nodes]]
    return atoms


def terms_of(program: Program, sums: NDArray[Any]) -> Linear:
    """Return the linear terms of some sums, in the order given."""
    start, entries = gather_segments(program.linear.start, sums)
    return Linear(start, program.linear.atom[entries], program.linear.coefficient[entries])


def as_matrix(terms: tuple[Ints, Indices, Floats], columns: int) -> Floats:
    """Return linear terms as a dense matrix, with a row for each sum."""
    start, atom, coefficient = terms
    matrix = np.zeros((len(start) - 1, columns))
    matrix[owners_of(start), atom] = coefficient
    return matrix


def objective_terms(program: Program) -> tuple[Indices, Floats]:
    """Return the atoms of the objective's linear terms, and their coefficients."""
    start, atom, coefficient = program.linear
    return atom[: start[1]], coefficient[: start[1]]


def linear_cost(program: Program) -> Floats:
    """Return the coefficient of each atom in the objective."""
    atom, coefficient = objective_terms(program)
    cost = np.zeros(program.n + len(program.nodes.op))
    cost[atom] = coefficient
    return cost


@_once
def objective_degree(program: Program) -> int:
    """Return the degree of the objective's polynomial part, but at least 2."""
    products = program.products
    return int(np.diff(products.factor_start[: products.start[1] + 1]).max(initial=2))


def is_switched_on(program: Program) -> Mask:
    return np.isfinite(program.tolerance)


def is_binding(program: Program) -> Mask:
    """Return which rows are switched on, and have a bound."""
    return is_switched_on(program) & (np.isfinite(program.row_lb) | np.isfinite(program.row_ub))


def is_linear_row(program: Program) -> Mask:
    return program.is_linear[1 : program.m + 1]


class Counts(NamedTuple):
    """For each row of a 0-1 program: whether it only counts ones, and how many it allows."""

    is_count: Mask
    least: Ints
    most: Ints


@_once
def find_counts(program: Program) -> Counts:
    tolerance = program.tolerance
    start = program.linear.start[1 : program.m + 2]
    lengths = np.diff(start)
    if not lengths.any():
        return Counts(lengths > 0, lengths, lengths)
    coefficient = program.linear.coefficient[start[0] : start[-1]]
    unit = np.where(lengths > 0, coefficient.take(start[:-1] - start[0], mode="clip"), 1.0)
    uneven = np.bincount(owners_of(start), coefficient != np.repeat(unit, lengths), program.m)
    is_count = is_linear_row(program) & is_binding(program) & (lengths > 1) & (uneven == 0)
    constant = program.constant[1 : program.m + 1]
    ends = [program.row_lb - tolerance - constant, program.row_ub + tolerance - constant] / unit
    least = np.ceil(np.clip(ends.min(axis=0), 0, lengths + 1)).astype(np.int64)
    most = np.floor(np.clip(ends.max(axis=0), -1, lengths)).astype(np.int64)
    return Counts(is_count & (least <= most), least, most)

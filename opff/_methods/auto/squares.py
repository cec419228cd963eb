"""Finds an objective that is a sum of squares of sums, and restates or searches it."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _opff.search.squares import SquareWalker
from opff._core.arrays import Floats, Indices, Ints, gather_segments, owners_of, starts_of
from opff._core.deadline import afford
from opff._core.ops import Op
from opff._core.program import Block, Program
from opff._core.restating.editor import collect
from opff._core.structure import as_matrix, terms_of
from opff._methods.auto.rewrite import split_nodes
from opff._methods.auto.strategy import Fit, Offer
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View

MOST_CELLS = 250_000  # Of sums by variables, all of which each step of a walk scans.
MOST_EXPANDED = 3_000  # Variables in a dense quadratic.


class Squares(NamedTuple):
    """Weighted squares of sums. Variable j's products are start[j]:start[j + 1]."""

    weight: Floats
    constant: Floats
    linear: Floats  # Sums by variables.
    start: Ints
    other: Indices
    owner: Indices
    coupling: Floats


def offers(survey: Survey) -> Iterator[Offer]:
    program = survey.program
    if not survey.is_bits or len(survey.rows) or program.n * len(program.nodes.op) > MOST_CELLS:
        return
    if not program.blocks and (split := split_nodes(program, Op.SQUARE)):
        squares = _whole_squares(program, split[1])
        if squares and len(squares.other):
            yield Offer("squares", Fit.TAILORED, Survey(split[0]).annealing(SquareWalker, squares))


def views(survey: Survey) -> Iterator[View]:
    """Multiply out squares of linear sums, since a move on a quadratic is far cheaper to judge."""
    program, sums = survey.program, survey.program.nodes.left
    if not survey.is_bits or program.n > MOST_EXPANDED or program.n * len(sums) > 40 * MOST_CELLS:
        return
    if not (split := split_nodes(program, Op.SQUARE)) or not program.is_linear[sums].all():
        return
    afford(program.n**2 * (2e-8 + 1e-10 * len(sums)))
    (rest, weight), A, b = (
        split,
        as_matrix(terms_of(program, sums), program.n),
        program.constant[sums],
    )
    Q = 2 * (A.T * weight) @ A
    Q = (Q + Q.T) / 2
    variables, (start, atom, coefficient) = np.arange(program.n, dtype=np.int32), rest.linear
    slopes = np.zeros(program.n, int), variables, Q.diagonal() / 2 + 2 * (weight * b) @ A
    np.fill_diagonal(Q, 0)
    constant = rest.constant.copy()
    constant[0] += weight @ b**2
    linear = collect(rest.sums, program.n, [(owners_of(start), atom, coefficient), slopes])
    blocks = (*rest.blocks, Block(0, variables, Q))
    yield View(
        "a quadratic", dataclasses.replace(rest, constant=constant, linear=linear, blocks=blocks)
    )


def _whole_squares(program: Program, weight: Floats) -> Squares | None:
    """Return the squares if their sums are plain quadratics that a float32 holds exactly."""
    sums, products = program.nodes.left, program.products
    start, terms = gather_segments(products.start, sums)
    factor = products.factor[gather_segments(products.factor_start, terms)[1]]
    if len(factor) != 2 * len(terms) or (factor & 1).any():
        return None
    constant, linear = program.constant[sums], as_matrix(terms_of(program, sums), program.n)
    numbers = np.concatenate([constant, linear.ravel(), products.coefficient[terms]])
    if (numbers % 1).any() or np.abs(numbers).sum() > 2**24:
        return None
    order = np.argsort(factor, kind="stable")
    first = starts_of(np.bincount(factor >> 1, minlength=program.n))
    owner, coupling = owners_of(start)[order >> 1], products.coefficient[terms[order >> 1]]
    return Squares(weight, constant, linear, first, factor[order ^ 1] >> 1, owner, coupling)

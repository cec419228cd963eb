"""Labels seen as one-hot bits, so that the strategies for bits and for linear rows apply."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from opff._core.arrays import Floats, owners_of
from opff._core.program import Program
from opff._core.restating import Editor, OneHot, one_hot
from opff._methods.auto.orders.coding import completed
from opff._methods.auto.strategy import Fit
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View

MOST_TERMS = 1_500_000
MOST_ORDER_TERMS = 50_000  # An order has moves of its own, which its matrix must not delay.


def views(survey: Survey) -> Iterator[View]:
    program = survey.program
    if len(program.nodes.op):
        bits = one_hot(program, MOST_ORDER_TERMS if program.orders else MOST_TERMS)
        if not bits or not bits.program.binary.all() or bits.program.orders:
            return
        # Bits pay where they rid the program of most nodes; for an order, of all.
        if len(bits.program.nodes.op) <= (0 if program.orders else 0.6 * len(program.nodes.op)):
            restated = _without_clashes(bits.program)
            yield View(
                "bits", restated, bits.into, partial(_back, program, bits), least_fit=Fit.SUITED
            )


def _back(program: Program, bits: OneHot, y: Floats) -> Floats:
    """Bits that break their rows must still come back as permutations."""
    x = bits.back(y)
    for order in program.orders:
        least = program.lb[order]
        x[order] = least + completed((x[order] - least).astype(np.int64))
    return x


def _without_clashes(program: Program) -> Program:
    """Write each row that forbids some pairs of bits as one linear row for each pair."""
    m, (start, coefficient, factor_start, factor) = program.m, program.products
    owner = owners_of(start[: m + 2])
    first, terms = factor_start[: len(owner)], slice(len(owner))
    room = np.append(-1, program.row_ub + program.tolerance - program.constant[1 : m + 1])
    is_pair = np.diff(factor_start)[terms] == 2
    forbids = (
        is_pair
        & (coefficient[terms] > room[owner])
        & ((factor[first] | factor[first + 1]) % 2 == 0)
    )
    is_clash = (np.bincount(owner, ~forbids, m + 1) == 0) & (np.diff(start[: m + 2]) > 0)
    is_clash &= (np.diff(program.linear.start[: m + 2]) == 0) & (room >= 0)
    is_clash[1:] &= program.row_lb <= program.constant[1 : m + 1]
    is_clash[[block.owner for block in program.blocks if block.owner <= m]] = False
    if not is_clash.any():
        return program
    editor, first = Editor(program), first[is_clash[owner]]
    editor.keep_rows(~is_clash[1:])
    rows = editor.sums_of(factor[first] >> 1)
    editor.add(rows, factor[first + 1] >> 1, 1.0)
    editor.rows(rows, -np.inf, 1)
    return editor.finish()

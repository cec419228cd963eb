"""Bits that only say whether an integer is in use, as z in `least * z <= x <= most * z`.

The view writes each as the step x > lb, so that moving x needs no second move to mend its rows.
"""

from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Floats
from opff._core.ops import Op
from opff._core.restating import Editor
from opff._core.structure import in_orders, in_products
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View


def views(survey: Survey) -> Iterator[View]:
    program = survey.program
    if survey.is_bits or not program.binary.any() or not len(survey.rows):
        return
    (start, atom, coefficient), rows = program.linear, survey.rows
    rows = rows[program.is_linear[rows + 1] & (np.diff(start)[rows + 1] == 2)]
    entries = start[rows + 1] + np.array([[0], [1]])
    entries = np.where(program.binary[atom[entries[0]]], entries[::-1], entries)
    x, z = atom[entries]
    is_free = ~(in_products(program) | in_orders(program))
    linked = (
        (program.lb[z] == 0)
        & (program.ub[z] == 1)
        & is_free[z]
        & ~program.binary[x]
        & np.isfinite(program.lb[x])
    )
    rows, x, z, slope = rows[linked], x[linked], z[linked], coefficient[entries[0, linked]]

    def excess(step: int) -> Floats:  # With the bit at 0.
        value = program.constant[rows + 1] + slope * (program.lb[x] + step)
        return np.maximum(program.row_lb[rows] - value, value - program.row_ub[rows])

    switches = (excess(0) <= program.tolerance[rows]) & (excess(1) > program.tolerance[rows])
    x, z = x[switches], z[switches]
    is_single = np.bincount(z, minlength=program.n)[z] == 1
    x, z = x[is_single], z[is_single]
    if not len(z):
        return
    editor, kept = Editor(program), np.setdiff1d(np.arange(program.n), z)
    steps = editor.nodes(Op.LESS, editor.sums(program.lb[x]), editor.sums_of(x))
    editor.substitute(z, editor.sums_of(steps))

    def back(y: Floats) -> Floats:
        whole = np.zeros(program.n)
        whole[kept] = y
        whole[z] = whole[x] > program.lb[x]
        return whole

    yield View("steps", editor.finish(0, kept), lambda whole: whole[kept], back, is_better=True)

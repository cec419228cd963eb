"""How far each value of a constraint may miss its bounds, and still hold."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from opff._core.arrays import Floats
from opff._core.program import Program
from opff._core.tolerance import tolerance_at
from opff._functions.formula import RowFormula
from opff._functions.function import Function
from opff._methods.blackbox.boxes import Samples


def under_tol(
    program: Program, traced: Sequence[Function[RowFormula]], tol: float | None
) -> Program:
    """Return the program under the user's `tol`, which makes no false comparison true."""
    if tol is None:
        return program
    tolerance = np.full(program.m, float(tol))
    for function in traced:
        if function.is_boolean and (rows := function.rows) is not None:
            tolerance[rows[rows >= 0]] = program.tolerance[rows[rows >= 0]]
    return dataclasses.replace(program, tolerance=tolerance)


def sampled_tolerance(samples: Samples, lb: Floats, ub: Floats) -> Floats:
    """Return the default tolerance of a black box's rows, by the rule for a program's.

    A row's scale is the least of what one variable changes, its bounds, and how far the extremes
    of its values lie from those. The last tells the scale of `product - 5e-7`.
    """
    values = np.where(np.isfinite(samples.values), samples.values, np.nan)
    extremes = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    with np.errstate(over="ignore"):
        gaps = np.abs([*(extremes - lb), *(extremes - ub)])
    gaps[gaps <= 1e-13 * np.abs(extremes).max(axis=0)] = 0  # A zero that was rounded.
    steps = samples.change(lambda difference: float(np.count_nonzero(difference)))
    sizes = np.array([*gaps, *np.broadcast_arrays(np.abs(lb), np.abs(ub), steps)])
    return tolerance_at(sizes.min(axis=0, initial=1.0, where=sizes > 0))

"""A separable problem on a narrow box, as a linear one with a bit for each step up."""

import numpy as np

from opff._core.arrays import Floats, Ints, owners_of, starts_of
from opff._core.program import Linear, Products, Program


def core_of(
    table: Floats, widths: Ints, rows: Floats, lo: Floats, hi: Floats
) -> tuple[Program, int]:
    """Take each variable's summand at 0..width, one column each, and the rows over these steps.

    The objective is what the steps add. Further rows keep them in order, and the count that is
    returned leaves out those of steps that get dearer one by one, which a relaxation keeps anyway.
    """
    variable = owners_of(first := starts_of(widths))
    step = np.arange(len(variable)) - first[variable]
    cost = table[step + 1, variable] - table[step, variable]
    later = np.flatnonzero(step)
    falls = cost[later] < cost[later - 1] - 1e-9 * np.abs(cost[later])
    is_convex = ~np.isin(variable[later], variable[later[falls]])
    later = later[np.argsort(is_convex, kind="stable")]
    dense = np.vstack([cost, rows[:, variable]])
    owner, bit = dense.nonzero()
    lengths = np.append(np.bincount(owner, minlength=len(dense)), np.full(len(later), 2))
    linear = Linear(
        starts_of(lengths),
        np.append(bit, np.column_stack([later - 1, later])).astype(np.int32),
        np.append(dense[owner, bit], np.tile([1.0, -1.0], len(later))),
    )
    core = Program(
        np.zeros(len(cost)),
        np.ones(len(cost)),
        np.append(lo, np.zeros(len(later))),
        np.append(hi, np.full(len(later), np.inf)),
        np.zeros(len(lengths)),
        linear,
        Products.none(len(lengths)),
        tolerance=np.zeros(len(lengths) - 1),
    )
    return core, core.m - int(is_convex.sum())

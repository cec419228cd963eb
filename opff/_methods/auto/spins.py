"""An objective of degree 3 or 4, rewritten in spins s = 1 - 2x."""

from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats, Indices, Ints, owners_of, starts_of
from opff._core.program import Program


class Spins(NamedTuple):
    """Variable j is in the terms start[j]:start[j + 1], each with three others; n stands for 1."""

    start: Ints
    others: Indices
    weight: Floats


def to_spins(program: Program) -> Spins:
    n, products, linear = program.n, program.products, program.linear
    count, singles = products.start[1], linear.start[1]
    first = products.factor_start[: count + 1]
    term = owners_of(first)
    literal = np.full((count + singles, 4), 2 * n)
    literal[term, np.arange(first[-1]) - first[term]] = products.factor[: first[-1]]
    literal[count:, 0] = 2 * linear.atom[:singles]
    literal.sort(axis=1)
    weight = np.concatenate([products.coefficient[:count], linear.coefficient[:singles]])

    # x is (1 - s) / 2, and 1 - x is (1 + s) / 2. A key lists a term's spins, one to a digit.
    keys, origin = np.zeros(len(weight), np.int64), np.arange(len(weight))
    for column in literal.T:
        real = column[origin] < 2 * n
        factor, weight = column[origin][real], np.where(real, weight / 2, weight)
        keys = np.concatenate([keys, keys[real] * (n + 1) + (factor >> 1) + 1])
        weight = np.concatenate([weight, weight[real] * (2 * (factor & 1) - 1)])
        origin = np.concatenate([origin, origin[real]])
    keys, inverse = np.unique(keys, return_inverse=True)
    weight = np.bincount(inverse, weight)
    kept = np.abs(weight) > 1e-12 * np.abs(weight[keys > 0]).max(initial=0)
    spins = (keys[kept, None] // (n + 1) ** np.arange(4) - 1) % (n + 1)

    views = np.concatenate([np.roll(spins, shift, axis=1) for shift in range(4)])
    order = np.argsort(views[:, 0], kind="stable")[: np.count_nonzero(views[:, 0] < n)]
    start = starts_of(np.bincount(views[order, 0], minlength=n))
    return Spins(start, views[order, 1:].astype(np.int32), np.tile(weight[kept], 4)[order])

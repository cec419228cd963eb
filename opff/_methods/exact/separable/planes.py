"""A step of the cutting-plane method, which maximises a concave function of the prices."""

import numpy as np

from opff._core.arrays import Floats
from opff._methods.highs import LinearProblem, Lp, Rows


def best_step(planes: Floats, centre: Floats, best: float, radius: Floats) -> tuple[Floats, float]:
    """Return the step, in radii, to the highest prices under all planes, and what it promises."""
    slopes, room = planes[:, :-1] * radius, planes[:, -1] + planes[:, :-1] @ centre - best
    unit = np.abs(slopes[-1]).max() or 1.0
    matrix = np.column_stack([-slopes / unit, np.ones(len(room))])
    count, width = matrix.shape
    columns = np.tile(np.arange(width, dtype=np.int32), count)
    problem = LinearProblem(
        np.append(np.zeros(width - 1), -1.0),
        Rows(np.arange(count + 1) * width, columns, matrix.ravel()),
        np.full(count, -np.inf),
        room / unit,
        np.append(np.maximum(-centre / radius, -1), -np.inf),
        np.append(np.ones(width - 1), np.inf),
    )
    x = Lp(problem).solve().x
    return x[:-1], float(x[-1] * unit)

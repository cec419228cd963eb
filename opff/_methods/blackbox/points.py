"""Points that do not come from a move: starts, and probes for a way off a plateau."""

from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Floats, Ints
from opff._core.program import Program

REACH = 10  # How far from the origin a point may lie where a bound is infinite.
DENSITIES = (0.1, 0.9, 0.3, 0.7, 0.02, 0.98, 0.0, 1.0)


def finite_bounds(lb: Floats, ub: Floats) -> tuple[Floats, Floats]:
    """Return the bounds within which to draw points."""
    origin = np.clip(0, lb, ub)
    return np.where(np.isfinite(lb), lb, origin - REACH), np.where(
        np.isfinite(ub), ub, origin + REACH
    )


def random_point(program: Program, rng: np.random.Generator, density: float) -> Ints:
    """Return a point whose variables lie, on average, this share of the way up their ranges."""
    low, high = finite_bounds(program.lb, program.ub)
    centre = density + min(density, 1 - density) * rng.uniform(-1, 1, program.n)
    x = np.floor(low + centre * (high - low) + rng.random(program.n))
    return np.clip(x, low, high).astype(np.int64)


def corners(program: Program, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Return the lowest and the highest point that `random_point` can give."""
    return random_point(program, rng, 0), random_point(program, rng, 1)


def spread_point(program: Program, rng: np.random.Generator) -> Ints:
    """Return a point whose values repeat as little as they can: a permutation, if one fits."""
    low, high = corners(program, rng)
    return low + rng.permutation(program.n) % (high - low + 1)


def probes(program: Program, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield sparse, dense and extreme points."""
    for density in DENSITIES:
        yield random_point(program, rng, density)
    if (program.ub - program.lb > 1).any():
        yield spread_point(program, rng)
        for share in (0.25, 0.5, 0.75):
            low, high = corners(program, rng)
            yield low + (share * (high - low)).astype(np.int64)
            yield np.where(rng.random(program.n) < share / 2, random_point(program, rng, 0.5), low)


def ramp(start: Ints, end: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield a path from one point to another that meets every count of changed variables."""
    x = start.copy()
    for j in rng.permutation(np.flatnonzero(start != end)):
        x[j] = end[j]
        yield x

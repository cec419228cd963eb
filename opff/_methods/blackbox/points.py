"""Points that do not come from a move: starts, and probes for a way off a plateau."""

from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints
from opff._core.program import Program

REACH = 10  # How far from zero a start lies where a bound is infinite.
DENSITIES = (0.1, 0.9, 0.3, 0.7, 0.02, 0.98, 0.0, 1.0)


def random_point(program: Program, rng: np.random.Generator, density: float) -> Ints:
    """Return a point whose variables lie, on average, this share of the way up their ranges."""
    origin = np.clip(0, program.lb, program.ub)
    low = np.where(np.isfinite(program.lb), program.lb, origin - REACH)
    high = np.where(np.isfinite(program.ub), program.ub, origin + REACH)
    centre = density + min(density, 1 - density) * rng.uniform(-1, 1, program.n)
    x = np.floor(low + centre * (high - low) + rng.random(program.n))
    return np.clip(x, low, high).astype(np.int64)


def spread_point(program: Program, rng: np.random.Generator) -> Ints:
    """Return a point whose values repeat as little as they can: a permutation, if one fits."""
    low, high = (random_point(program, rng, density) for density in (0, 1))
    return low + rng.permutation(program.n) % (high - low + 1)


def probes(program: Program, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield sparse, dense and extreme points."""
    for density in DENSITIES:
        yield random_point(program, rng, density)
    if (program.ub - program.lb > 1).any():
        yield spread_point(program, rng)
        for share in (0.25, 0.5, 0.75):
            low, high = (random_point(program, rng, density) for density in (0, 1))
            yield low + (share * (high - low)).astype(np.int64)
            yield np.where(rng.random(program.n) < share / 2, random_point(program, rng, 0.5), low)


def ramp(start: Ints, end: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield a path from one point to another that meets every count of changed variables."""
    x = start.copy()
    for j in rng.permutation(np.flatnonzero(start != end)):
        x[j] = end[j]
        yield x

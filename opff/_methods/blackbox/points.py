"""Points that do not come from a move: random starts, and complete lists."""

import math
from collections.abc import Iterator

import numpy as np

from opff._core.arrays import Ints
from opff._core.program import Program
from opff._core.run import Run

REACH = 10  # How far from zero a start lies where a bound is infinite.
CHUNK = 1024
MOST_ENTRIES = 2**22  # Of an array of points.


def random_point(program: Program, rng: np.random.Generator, density: float) -> Ints:
    """Return a point whose variables lie, on average, this share of the way up their ranges."""
    origin = np.clip(0, program.lb, program.ub)
    low = np.where(np.isfinite(program.lb), program.lb, origin - REACH)
    high = np.where(np.isfinite(program.ub), program.ub, origin + REACH)
    centre = density + min(density, 1 - density) * rng.uniform(-1, 1, program.n)
    x = np.floor(low + centre * (high - low) + rng.random(program.n))
    return np.clip(x, low, high).astype(np.int64)


def ramp(low: Ints, high: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield a path from one point to another that meets every count of changed variables."""
    x = low.copy()
    for j in rng.permutation(np.flatnonzero(low != high)):
        x[j] = high[j]
        yield x[None]


def count_points(program: Program) -> float:
    """Return the number of points within the bounds; infinite if that is past all use."""
    counts = (program.ub - program.lb + 1)[program.lb < program.ub]
    return math.prod(counts.tolist()) if len(counts) < 64 else math.inf


def all_points(program: Program) -> Iterator[Ints]:
    """Yield every point within the bounds, in the rows of arrays."""
    counts = (program.ub - program.lb + 1).astype(np.int64)
    place, total = np.cumprod(counts) // counts, int(counts.prod())
    chunk = max(1, min(CHUNK, MOST_ENTRIES // max(program.n, 1)))
    for first in range(0, total, chunk):
        numbers = np.arange(first, min(first + chunk, total))
        yield (program.lb + numbers[:, None] // place % counts).astype(np.int64)


def candidates(run: Run, cutoff: float, most: int) -> tuple[Ints, bool]:
    """List points that meet the program's rows and lie below the cutoff; tell if that is all."""
    from opff._methods.exact.prover import Prover

    program = run.task.program
    prover = Prover(program)
    points: list[Ints] = []
    end = prover.work + 2000 * most
    most = min(most, MOST_ENTRIES // program.n)
    while len(points) <= most and not run.should_stop():
        if (x := prover.advance(end - prover.work, cutoff)) is None:
            break
        points.append(x)
    complete = prover.done and prover.bound >= cutoff
    return np.array(points, np.int64).reshape(len(points), program.n), complete

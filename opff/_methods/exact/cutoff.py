"""How much better than a cutoff a point must be to count as better."""

import math
import sys

import numpy as np

from opff._core.arrays import Floats, Mask
from opff._core.deadline import afford
from opff._core.program import Program
from opff._core.structure import objective_terms

EPSILON = sys.float_info.epsilon
LARGE = 250_000  # Of a block with more entries, it is only asked whether they are whole.


class Resolution:
    """The values that an objective can take, and those that only rounding tells apart."""

    def __init__(self, program: Program, whole_nodes: Mask) -> None:
        """Take a program, and which of its nodes are always whole."""
        linear, products = program.linear, program.products
        atoms, weights = objective_terms(program)
        parts = [weights, products.coefficient[: products.start[1]]]
        blocks = [matrix for owner, _, matrix in program.blocks if owner == 0]
        parts += [matrix.ravel() if matrix.size <= LARGE else np.ones(1) for matrix in blocks]
        sizes = np.abs(np.concatenate(parts))
        nodes = atoms[atoms >= program.n] - program.n
        self.origin = float(program.constant[0])
        self.step = 0.0  # If not zero, every value is origin + a multiple of step.
        if whole_nodes[nodes].all() and all(m.size <= LARGE or _is_whole(m) for m in blocks):
            bits = not len(nodes) and bool(program.binary.all())
            self.step = _common_step(sizes[sizes > 0], bits)
        additions = len(sizes) + 16
        if len(nodes):
            additions += len(linear.atom) - linear.start[program.m + 1]
        self._rounding = min(4 * EPSILON * additions, 1e-10)
        self._size = float(sizes.sum())

    def limit(self, cutoff: float) -> float:
        """Return the largest objective that is better than the cutoff by more than rounding."""
        if math.isinf(cutoff):
            return math.copysign(sys.float_info.max, cutoff)
        if noise := self._noise(cutoff):
            steps = math.ceil((cutoff - self.origin - noise) / self.step) - 1
            return self.origin + steps * self.step + noise / 2
        gap = self._rounding * (abs(cutoff) + abs(self.origin))
        gap += min(1e-9 * abs(cutoff), self._rounding * self._size)
        return math.nextafter(cutoff - gap, -math.inf)

    def raised(self, bound: float) -> float:
        """Return a lower bound, lifted to the next value that the objective can take."""
        if math.isinf(bound) or not (noise := self._noise(bound)):
            return bound
        lifted = self.origin + math.ceil((bound - self.origin - noise) / self.step) * self.step
        exact = self.step.is_integer() and self.origin.is_integer()
        return max(bound, lifted if exact else lifted - noise)

    def _noise(self, value: float) -> float:
        """Return how far rounding can put a value off the steps; 0 if they are of no use there."""
        size = abs(value) + abs(self.origin)
        if not size < 2**50 * self.step:
            return 0.0
        blur = min(1e-6 * self.step, 1e-9 * abs(value))
        return min(blur + self._rounding * (size + self._size + self.step), self.step / 2)


def _is_whole(matrix: Floats) -> bool:
    for first in range(0, len(matrix), 64):
        afford()
        if (np.rint(rows := matrix[first : first + 64]) != rows).any():
            return False
    return True


def _common_step(sizes: Floats, bits: bool) -> float:
    """Return the greatest common divisor, or 0. Over bits, decimals have one too."""
    if not len(sizes):
        return 1.0
    units = (1.0, 2.0**-10, 1e-6, float(sizes.min())) if bits else (1.0, 2.0**-10)
    for unit in units:
        if sizes.max() > 2**53 * unit:
            continue
        if len(sizes) > 1000 and not _common_step(sizes[:1000], bits):
            break
        counts = np.rint(sizes / unit)
        if counts.min() > 0:
            step = unit * float(np.gcd.reduce(counts.astype(np.int64)))
            if np.abs(sizes - counts * unit).sum() <= 16 * EPSILON * sizes.sum() * bits:
                return step
    return 0.0

"""Programs whose slopes the compiled fitness cannot take: those with orders or tables."""

import math

import numpy as np

from _opff.engine.evaluator import Evaluator
from _opff.engine.layout import Layout
from _opff.engine.pairs import Pairs
from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._core.task import excess_of


class Coding:
    """The bits that stand for a point, each string of which gives a valid one.

    The 0-1 variables come first, as they are. Each variable of an order then has a key of a few
    bits, and its value is that key's rank; equal keys rank by index.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._plain = np.delete(
            np.arange(program.n), np.concatenate([np.zeros(0, int), *program.orders])
        )
        self._weights = [2 ** np.arange(len(order).bit_length()) for order in program.orders]
        keys = sum(len(o) * len(w) for o, w in zip(program.orders, self._weights, strict=True))
        self.lb: Floats = np.append(program.lb[self._plain], np.zeros(keys))
        self.ub: Floats = np.append(program.ub[self._plain], np.ones(keys))
        self.n = len(self.lb)
        if not program.binary[self._plain].all():
            j = self._plain[np.argmin(program.binary[self._plain])]
            raise ValueError(
                f'method "opff" takes only 0-1 variables and permutations, but variable {j} runs '
                f'from {program.lb[j]:.0f} to {program.ub[j]:.0f}; use method "auto" or "iopfa"'
            )

    def point(self, bits: Ints) -> Ints:
        if not self._weights:
            return bits
        x, at = self._program.origin, len(self._plain)
        x[self._plain] = bits[:at]
        for order, weights in zip(self._program.orders, self._weights, strict=True):
            keys = bits[at : at + len(order) * len(weights)].reshape(len(order), -1) @ weights
            x[order[np.argsort(keys, kind="stable")]] = x[order]
            at += len(order) * len(weights)
        return x

    def bits(self, x: Ints) -> Ints:
        parts = [x[self._plain]]
        for order, weights in zip(self._program.orders, self._weights, strict=True):
            parts.append(((x[order] - x[order].min())[:, None] // weights % 2).ravel())
        return np.concatenate(parts)


class Values:
    """Measures a point as `ProgramFitness` does, whatever nodes the program has."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._evaluator = Evaluator(Layout(program, Pairs(program), program.tolerance))

    def measure(self, x: Ints) -> tuple[float, float, bool]:
        program, values = self._program, self._evaluator.at(x.astype(float))
        excess = excess_of(values[1:], program.row_lb, program.row_ub)
        broken, f = excess[excess > program.tolerance].tolist(), float(values[0])
        return f, sum(t * t for t in broken), not broken and math.isfinite(f)

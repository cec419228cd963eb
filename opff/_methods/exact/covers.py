"""Cover inequalities: rows that every feasible point meets and the relaxation's point does not."""

import dataclasses

import numpy as np

from opff._core.arrays import Floats, Indices, starts_of
from opff._core.program import Linear, Program
from opff._methods.exact.prepare import MOST_PRICED_ROWS, plant

ROUNDS = 40
MOST_ENTRIES = 50_000
COVER_WORK = 100_000
Knapsack = tuple[Indices, Floats, float]  # coefficient @ x[variables] <= ceiling, over bits.


class Cutter:
    """Adds cuts to a small linear 0-1 program, a round at a time. Others are done at once."""

    def __init__(self, program: Program) -> None:
        self._original = program
        linear = not (len(program.nodes.op) or len(program.products.factor))
        small = 1 < program.m < MOST_PRICED_ROWS and program.size < MOST_ENTRIES
        suits = linear and small and program.binary.all()
        self._knapsacks = _knapsacks(program) if suits else []
        self._cuts: list[Knapsack] = []
        self._bounds: list[float] = []
        self.program = program
        self.done = not self._knapsacks

    @property
    def paid(self) -> bool:
        """Whether the cuts have raised the root's bound by enough to be worth their cost."""
        bounds = self._bounds
        return bool(bounds) and bounds[-1] > bounds[0] + 1e-3 * abs(bounds[0])

    def cut(self) -> int:
        """Run one round, and return its work."""
        tree = plant(self.program)[1]
        x = np.frombuffer(tree.relaxed_point)
        self._bounds.append(tree.bound)
        found = (_cover(each, x, False) or _cover(each, x, True) for each in self._knapsacks)
        new = [cut for cut in found if cut is not None]
        self._cuts = [cut for cut in self._cuts if cut[1] @ x[cut[0]] > cut[2] - 0.1] + new
        full = self._original.m + len(self._cuts) > MOST_PRICED_ROWS
        self.done = tree.done or full or not new or len(self._bounds) == ROUNDS
        if not self.done:
            self.program = _with_rows(self._original, self._cuts)
        return tree.work + COVER_WORK * (len(self._knapsacks) + 5)


def _knapsacks(program: Program) -> list[Knapsack]:
    """Return the sides of the rows whose coefficients differ in size, a shade loose."""
    start, atom, coefficient = program.linear
    slack, found = program.tolerance, []
    for i in range(program.m):
        entries = slice(start[i + 1], start[i + 2])
        sizes, constant = np.abs(coefficient[entries]), program.constant[i + 1]
        if len(sizes) < 3 or sizes.min() == sizes.max():
            continue
        for sign, bound in ((1, program.row_ub[i]), (-1, program.row_lb[i])):
            if np.isfinite(bound):
                room = sign * (bound - constant) + slack[i] + 1e-10 * (sizes.sum() + abs(constant))
                found.append((atom[entries], sign * coefficient[entries], room))
    return found


def _cover(knapsack: Knapsack, x: Floats, per_weight: bool) -> Knapsack | None:
    """Return a cut that x breaks: not all of some items fit. It is lifted to the other items.

    The items are those that x leaves out least, as they are or for each unit of weight.
    """
    variables, coefficient, ceiling = knapsack
    negative, weight = coefficient < 0, np.abs(coefficient)
    capacity = ceiling + weight[negative].sum()
    value = np.where(negative, 1 - x[variables], x[variables])
    if not 0 < capacity < weight.sum() or (np.minimum(value, 1 - value) < 1e-6).all():
        return None
    order = np.lexsort((-weight, np.round((1 - value) / (weight if per_weight else 1), 12)))
    cover = order[: np.searchsorted(np.cumsum(weight[order]), capacity, "right") + 1].tolist()
    spare = weight[cover].sum() - capacity
    for item in sorted(cover, key=lambda item: (value[item], weight[item])):
        if weight[item] < spare:
            cover.remove(item)
            spare -= weight[item]
    if spare <= 0:
        return None
    # Cap the cover's weights at the level where they just fill the knapsack. An item that
    # outweighs the r heaviest of them then counts r times.
    heavy = np.sort(weight[cover])[::-1]
    level = ((np.cumsum(heavy) - spare) / np.arange(1, len(heavy) + 1)).max()
    steps = np.cumsum(np.minimum(heavy, level)) * (1 + 1e-12)
    count = np.searchsorted(steps, weight).astype(float)
    count[cover] = np.maximum(count[cover], 1)
    if count @ value < len(cover) - 1 + 0.01:
        return None
    kept = count > 0
    signed = np.where(negative, -count, count)
    return variables[kept], signed[kept], len(cover) - 1 - count[negative].sum()


def _with_rows(program: Program, rows: list[Knapsack]) -> Program:
    variables, coefficients, ceilings = zip(*rows, strict=True)
    start, atom, coefficient = program.linear
    ends = start[-1] + starts_of(np.array([len(each) for each in variables]))[1:]
    return dataclasses.replace(
        program,
        tolerance=np.append(program.tolerance, np.zeros(len(rows))),
        row_lb=np.append(program.row_lb, np.full(len(rows), -np.inf)),
        row_ub=np.append(program.row_ub, ceilings),
        constant=np.pad(program.constant, (0, len(rows))),
        linear=Linear(
            np.append(start, ends),
            np.concatenate([atom, *variables]),
            np.concatenate([coefficient, *coefficients]),
        ),
        products=program.products._replace(start=np.pad(program.products.start, (0, len(rows)))),
    )

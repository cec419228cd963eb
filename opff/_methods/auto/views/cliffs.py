"""Cliffs, such as `if weight > cap: return 0`. Beyond one there is no slope to lead a search back,
so the view keeps to the good side by rows, where the objective is that side's alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opff._core.arrays import Floats
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.restating import Editor
from opff._methods.auto.survey import Survey
from opff._methods.auto.views import View
from opff._methods.auto.views.conditions import COMPARISONS, Conditions

MOST_FORKS = 6  # In one sum. More are its ordinary terms, but for those that tower over the rest.
MOST_CLIFFS = 100
_SWITCHES = (*COMPARISONS, Op.MINIMUM, Op.MAXIMUM, Op.MULTIPLY, Op.LEAST)


class Branch(NamedTuple):
    """The term weight * node of a sum is weight * (offset + slope * switch) * body, if the body
    is a sum; a body of -1 is 1. The switch is a node with two values, 0 and `on`.
    """

    node: int
    weight: float
    offset: float
    slope: float
    key: int  # The sum that is offset + slope * switch, or -1.
    body: int

    def factor(self, switch: float) -> float:
        return self.weight * (self.offset + self.slope * switch)


def views(survey: Survey) -> Iterator[View]:
    if len(survey.program.nodes.op) and (sheltered := without_cliffs(survey.program)):
        yield View("the near side", sheltered, is_better=True)


def without_cliffs(program: Program) -> Program | None:
    if not _forks(program, 0):
        return None
    editor = Editor(program)
    conditions, objective = Conditions(editor), editor.sums(0.0)
    waiting, cliffs = [(0, 1.0)], 0
    while waiting:
        s, scale = waiting.pop()
        part = editor.scaled(np.array([s]), scale)
        for switch, branches in _forks(program, s).items():
            side = _better_side(program, s, scale, branches, conditions.samples)
            if side is None or cliffs == MOST_CLIFFS:
                continue
            cliffs += 1
            conditions.require(switch, side)
            for branch in branches:
                editor.remove(part[0], ~branch.node)
                factor = scale * branch.factor(side)
                if branch.body < 0:
                    editor.add_sums(objective, editor.sums(factor), 1.0)
                elif factor:
                    waiting.append((branch.body, factor))
        editor.add_sums(objective, part, 1.0)
    return editor.finish(int(objective[0])) if cliffs else None


def _forks(program: Program, s: int) -> dict[int, list[Branch]]:
    """Return the branches of a sum, by their switch."""
    n, (op, left, right), (start, atom, coefficient) = program.n, program.nodes, program.linear
    entries = start[s] + np.flatnonzero(atom[start[s] : start[s + 1]] >= n)
    entries = entries[np.isin(op[atom[entries] - n], (*_SWITCHES, Op.GATE))]
    if len(entries) > 2 * MOST_FORKS:
        sizes = np.abs(coefficient[entries])
        entries = entries[sizes > 5 * np.partition(sizes, -MOST_FORKS)[-MOST_FORKS]]
    forks = defaultdict(list)
    for k, weight in zip((atom[entries] - n).tolist(), coefficient[entries].tolist(), strict=True):
        sides = {
            Op.GATE: [(left[k], right[k])],
            Op.MULTIPLY: [(left[k], right[k]), (right[k], left[k])],
        }
        for key, body in sides.get(op[k], []):
            e = start[key]
            is_single = start[key + 1] == e + 1 and atom[e] >= n and op[atom[e] - n] in _SWITCHES
            if is_single and not program.has_products[key]:
                offset, slope = float(program.constant[key]), float(coefficient[e])
                if offset in (0, 1) and abs(slope) == 1:
                    forks[atom[e] - n].append(Branch(k, weight, offset, slope, int(key), int(body)))
                    break
        else:
            if op[k] in COMPARISONS:
                forks[k].append(Branch(k, weight, 0.0, 1.0, -1, -1))
    return forks


def _better_side(
    program: Program, s: int, scale: float, branches: list[Branch], samples: Floats
) -> float | None:
    """Return the value of the switch that a search should keep to, if it is a cliff at all."""
    on = branches[0].slope * (1 - 2 * branches[0].offset)
    if any(each.offset + each.slope * on not in (0, 1) for each in branches):
        return None
    if any(b.key >= 0 and not np.isin(samples[:, b.key], (0, 1)).all() for b in branches):
        return None
    start = program.linear.start
    is_alone = start[s + 1] - start[s] == len(branches) and not program.has_products[s]
    with np.errstate(invalid="ignore"):
        off_values, on_values = (
            sum(
                (scale * b.factor(side) * samples[:, b.body] for b in branches if b.factor(side)),
                np.zeros(len(samples)),
            )
            for side in (0.0, on)
        )
        is_flat = [len(np.unique(values)) == 1 for values in (off_values, on_values)]
        if is_alone and is_flat[0] != is_flat[1]:
            return on if is_flat[0] else 0.0
        jump = np.nan_to_num(on_values, nan=np.inf) - np.nan_to_num(off_values, nan=np.inf)
        rest = np.minimum(
            abs(scale * samples[:, s] - off_values), abs(scale * samples[:, s] - on_values)
        )
        usual = np.median(jump)
        is_steep = abs(usual) > 0.5 * np.ptp(np.nan_to_num(rest, posinf=0))
    if is_steep and np.mean(np.sign(jump) == np.sign(usual)) > 0.7:
        return on if usual < 0 else 0.0
    return None

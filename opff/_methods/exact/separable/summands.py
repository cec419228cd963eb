"""An objective as one function of each variable."""

import numpy as np

from opff._core.arrays import Floats, Ints, Mask, largest_of, owners_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._core.reference import applied
from opff._core.structure import objective_terms, terms_of

MOST_LEVELS = 30
CONVEX = [Op.SQUARE, Op.ABSOLUTE, Op.EXP, Op.EXPM1, Op.COSH, Op.MAXIMUM]
CONCAVE = [Op.LOG, Op.LOG1P, Op.SQRT, Op.MINIMUM]


class Summands:
    """Evaluates all the functions at once. `variable` has, for each atom, the one that it reads."""

    def __init__(self, program: Program, variable: Ints, level: Ints) -> None:
        self._program, (op, left, right) = program, program.nodes
        self._atom, self._weight = objective_terms(program)
        self._variable, self._level = variable[self._atom], level
        self._groups = []
        for key in np.unique(keys := level * len(Op) + op):
            nodes = np.flatnonzero(keys == key)
            sums = np.append(left[nodes], right[nodes])
            start, atom, weight = terms_of(program, sums)
            terms = owners_of(start), atom, weight
            self._groups.append((Op(key % len(Op)), nodes, program.constant[sums], *terms))
        self.work = 30_000 * (1 + len(self._groups)) + 15 * program.n + 70 * len(op)

    def at(self, x: Floats) -> Floats:
        terms = self._terms(x)[0]
        return np.bincount(self._variable, terms, len(x)).astype(float, copy=False)

    def size(self, x: Floats) -> float:
        return float(np.abs(self._terms(x)[0]).sum() + abs(self._program.constant[0]))

    def are_convex(self, lb: Floats, ub: Floats) -> bool:
        """Whether each is convex and finite, as far as single nodes of a line show that."""
        (low, at_lb), (high, at_ub) = self._terms(lb), self._terms(ub)
        is_node = self._atom >= len(lb)
        nodes, sign = self._atom[is_node] - len(lb), np.sign(self._weight[is_node])
        (a, b), op = at_lb[:, nodes], self._program.nodes.op[nodes]
        is_fixed, least = (at_lb == at_ub)[:, nodes], np.minimum(at_lb, at_ub)[:, nodes]
        bend = 1.0 * np.isin(op, CONVEX) - np.isin(op, CONCAVE)
        bend += ((op == Op.DIVIDE) & is_fixed[0] & (least[1] > 0)) * np.sign(a)
        is_power = (op == Op.POWER) & is_fixed[1] & (least[0] >= 0)
        bend += is_power * np.where((b > 0) & (b < 1), -1, 1)
        bend += (op == Op.POWER) & is_fixed[0] & ~is_fixed[1] & (a > 0)
        is_convex: Mask = (bend * sign > 0) & (self._level[nodes] == 1)
        return bool(is_convex.all() and np.isfinite([low, high]).all())

    def _terms(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the objective's terms, and the nodes' arguments."""
        program = self._program
        atoms = np.append(x, np.zeros(len(self._level)))
        arguments = np.zeros((2, len(self._level)))
        with np.errstate(all="ignore"):
            for op, nodes, constant, owner, atom, weight in self._groups:
                sums = constant + np.bincount(owner, weight * atoms[atom], len(constant))
                a, b = arguments[:, nodes] = sums.reshape(2, -1)
                atoms[len(x) + nodes] = applied(program, op, a, b)
            return self._weight * atoms[self._atom], arguments


def summands_of(program: Program) -> Summands | None:
    """Take a program without products or lists. Return None unless its objective is separable."""
    n, (op, left, right), linear = program.n, program.nodes, program.linear

    def largest(of_atoms: Ints) -> Ints:
        """Return, for each node, the largest among the atoms that it reads."""
        of_sums = largest_of(of_atoms[linear.atom], linear.start, empty=-n)
        return np.maximum(of_sums[left], of_sums[right])

    # For each atom: its last variable, minus its first, and how many nodes deep it is.
    facts = np.full((3, n + len(op)), -n)
    facts[:, :n] = np.arange(n), -np.arange(n), np.zeros(n)
    for _ in range(MOST_LEVELS):
        before = facts[:, n:].copy()
        facts[:, n:] = [largest(fact) for fact in facts]
        facts[2, n:] = np.maximum(facts[2, n:], 0) + 1
        if np.array_equal(before, facts[:, n:]):
            last, first, level = facts
            is_separable = (last <= -first)[objective_terms(program)[0]].all()
            return Summands(program, np.maximum(last, 0), level[n:]) if is_separable else None
    return None

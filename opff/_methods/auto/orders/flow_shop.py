"""Recognises the makespan of a permutation flow shop, however its maxima and sums were written."""

import numpy as np

from _opff.search.insertion import FlowShop
from opff._core.arrays import Floats, owners_of
from opff._core.ops import Op
from opff._methods.auto.orders.base import Judge
from opff._methods.auto.orders.coding import Coding
from opff._methods.auto.orders.subexpressions import Values
from opff._methods.auto.survey import Survey

TRIALS = 24  # Random orders on which the objective must rise and fall with the makespan.


def find_times(survey: Survey, coding: Coding) -> Floats | None:
    """Return the time of each job on each machine.

    The machines are the tables that one position looks up. They come in the order in which those
    are first needed, or in which they were written, or in the reverse of either.
    """
    program, (start, atom, coefficient) = survey.program, survey.program.linear
    n, (op, left, right) = program.n, program.nodes
    nodes = np.flatnonzero(op == Op.LOOKUP)
    nodes = nodes[np.diff(start)[left[nodes]] == 1]
    nodes = nodes[atom[start[left[nodes]]] == n // 2]
    if n < 4 or not 2 <= len(nodes) <= 2 * len(op) // n:
        return None
    index = np.array([program.constant[left[nodes]], coefficient[start[left[nodes]]]])
    nodes = nodes[np.sort(np.unique(index, axis=1, return_index=True)[1])]
    values = Values(program, {n // 2: coding.back(np.arange(n))})
    with np.errstate(all="ignore"):
        times = np.column_stack([values.of_atom(n + k) for k in nodes])
    if not ((times >= 0) & (times < 1e290)).all():
        return None

    reader, plain = np.full(program.sums, len(op)), np.flatnonzero(op <= Op.LOOKUP)
    for side in (left, right):
        np.minimum.at(reader, side[plain], plain)
    needed = np.full(n + len(op), len(op))
    np.minimum.at(needed, atom, reader[owners_of(start)])
    judge = Judge(survey)
    for machines in (times[:, needed[n + nodes].argsort(kind="stable")], times):
        for guess in (machines, machines[:, ::-1]):
            if _agrees(FlowShop(guess, 0), judge, coding, n):
                return guess
    return None


def _agrees(shop: FlowShop, judge: Judge, coding: Coding, n: int) -> bool:
    """Whether the objective rises with this makespan, on random orders."""
    rng, pairs = np.random.default_rng(0), []
    for _ in range(TRIALS):
        p = rng.permutation(n)
        pairs.append((shop.cost(p), judge(coding.back(p)).value))
        spans, values = np.array(sorted(pairs)).T
        with np.errstate(invalid="ignore"):
            is_right = np.diff(values) > 0
        if not (is_right | (np.diff(spans) <= 1e-12 * spans[-1])).all():
            return False
    return bool(spans[0] < spans[-1])

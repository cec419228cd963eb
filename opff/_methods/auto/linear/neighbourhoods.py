"""Large neighbourhood search: parts of a linear problem, solved exactly by HiGHS."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from opff._core.arrays import Floats, Mask, owners_of
from opff._methods.auto.linear.lp_state import FAIR, LpState, least
from opff._methods.auto.linear.relaxation import movable, restrict
from opff._methods.auto.strategy import CHUNK
from opff._methods.highs import Milp

EFFORT = 50 * CHUNK  # The work that one part may take at first.
UNDERCOUNT = 3  # By how much HiGHS's work on a part is reckoned too low, unless it is timed.
# A part is small, and one of many. What pays on a whole problem would take most of its time.
HASTY: dict[str, object] = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 1,
    "mip_lp_age_limit": 1,
}


def cores(state: LpState, first: float, options: dict[str, object]) -> Iterator[int]:
    """Free ever more of the variables with the least reduced costs, round the relaxation.

    At first they are `first` times as many as have none.
    """
    while state.iterations < FAIR:
        yield 0
    size, effort = first * state.basics, 50 * EFFORT
    while True:
        hopeful = state.hopeful()
        free = least(state.doubts(), size) & hopeful
        is_solved = yield from _solve(state, np.rint(state.relaxed), free, effort, options)
        if is_solved and (free == hopeful).all():
            return
        size, effort = (2 * size, effort) if is_solved else (1.3 * size, 2 * effort)


def parts(state: LpState, choose: Callable[[LpState, Floats, float], Mask]) -> Iterator[int]:
    """Free variables round the record: as many as HiGHS has lately managed."""
    size, effort = 15.0, EFFORT + 100.0 * state.problem.size
    while True:
        while state.iterations < FAIR or state.record.score.violation:
            yield 0
        before, x = state.record
        free = choose(state, x, size)
        yield 50 * state.problem.size
        is_solved = yield from _solve(state, x, free, effort, HASTY)
        size = min(max(size * (1.15 if is_solved else 0.75), 4), len(x))
        effort *= 1 if state.score < before else 1.02


def crossed(state: LpState, x: Floats, size: float) -> Mask:
    """Free the variables on which other good points differ, and then the cheapest others."""
    free = (np.abs(x - state.relaxed) > 0.01) & (state.rng.random() < 0.3)
    members = state.elite.members
    for k in np.argsort(state.rng.random(len(members)) * (3 + np.arange(len(members)))):
        if np.count_nonzero(free) < 4 * size:
            free |= members[k].x != x
    return least(state.doubts() * state.rng.lognormal(0, 0.5, len(x)) * (~free + 1e-9), 5 * size)


def related(state: LpState, x: Floats, size: float) -> Mask:
    """Free the variables in use near a random one, and the unused ones that could step in.

    Nearness spreads like heat: through short rows, and variables that are in use or cheap.
    """
    problem, rng, n = state.problem, state.rng, len(x)
    row, column = owners_of(problem.rows.indptr), problem.rows.indices
    is_used, doubts = x != problem.lb, state.doubts()
    cheap = state.cheap(doubts)
    conducts = np.where(is_used, 1, (cheap / (cheap + doubts)) ** 2) * rng.exponential(size=n)
    width = np.bincount(row, conducts[column], len(problem.row_lb)) + 1e-300
    heat = 1e-9 * rng.random(n)
    heat[np.argmax(rng.random(n) * is_used)] = 1
    for _ in range(4):
        rows = np.bincount(row, heat[column], len(width)) / width
        heat = heat + conducts * np.bincount(column, rows[row], n)
    released = least(-heat * is_used, size) & is_used
    free = movable(problem, x, released | (~is_used & state.hopeful()))
    return free & (released | least(-heat * free, 12 * size))


def _solve(
    state: LpState, x: Floats, free: Mask, effort: float, options: dict[str, object]
) -> Generator[int, None, bool]:
    """Look for a record with only these variables free. Return whether that was settled."""
    if not free.any():
        yield state.submit(x)
        return True
    (part, _), cost = restrict(state.problem, x, free), state.problem.cost
    (score, best), cutoff = state.record, math.inf
    if not score.violation:
        step = 0.5 if (cost == np.rint(cost)).all() else 1e-9 * np.abs(cost * best).sum()
        cutoff = float(cost @ (best - x * ~free) - step)
    is_timed = state.seconds < math.inf
    search = Milp(part, cutoff, None, 2**31 - 1, timed=is_timed, **options)
    x, seen, scale = x.copy(), None, 1 if is_timed else UNDERCOUNT
    while not search.done and scale * search.work < effort:
        before = search.work
        search.advance(5 * CHUNK, state.seconds)
        work = scale * (search.work - before) + state.problem.size
        if search.x is not seen and search.x is not None:
            seen, x[free] = search.x, np.clip(np.rint(search.x), part.lb, part.ub)
            work += state.submit(x)
        yield work
    return search.is_solved

"""Judges a journal's line whose fingerprint, made by another release or Python, says nothing.

Agreement at the line's points makes its values true of the problem. It shows nothing about any
other point, so a proof stands only if a short solve gives it again.
"""

import dataclasses
import math
import os
import time
import warnings

from opff._batch.job import was_interrupted
from opff._core.result import Result, Status
from opff._core.settings import Settings
from opff._files.reading import read
from opff._solve import Solvable

PROOF_SECONDS = 1.0  # To prove a status again. The solve ends as soon as it has.
BOUND_SECONDS = 0.2  # To prove a bound again. The solve uses all its time.


class Differs(Exception):
    """The result is not one of this problem."""


def rechecked(stored: Result, problem: Solvable, settings: Settings) -> Result | None:
    """Return what is true of a stored result; None if its tolerance judged a point otherwise."""
    if not _agrees(stored, problem, settings.tol):
        return None
    if stored.bound is None and stored.status != Status.INFEASIBLE:
        return stored
    return _proved_again(stored, problem, settings)


def fits_file(stored: Result, path: str | os.PathLike[str], tol: float | None) -> bool:
    """Whether a result of this very file holds as it is read here; a release may have misread."""
    try:
        return _agrees(stored, read(path), tol)
    except (Differs, ValueError, OSError):
        return False


def _agrees(stored: Result, problem: Solvable, tol: float | None) -> bool:
    for point in [stored, *stored.pool[1:]]:
        fresh = _evaluated(point, problem, tol)
        # The objective may have been spared at a point that breaks a constraint.
        spared = any(each.violations and math.isnan(each.fun) for each in (point, fresh))
        if not (_same(point.maxcv, fresh.maxcv) and (spared or _same(point.fun, fresh.fun))):
            raise Differs("a recorded point has other values")
        shared = point.violations.keys() & fresh.violations.keys()
        if not all(_same(point.violations[name], fresh.violations[name]) for name in shared):
            raise Differs("a recorded point has other violations")
        if point.feasible != fresh.feasible or point.violations.keys() != fresh.violations.keys():
            return False
    return True


def _evaluated(point: Result, problem: Solvable, tol: float | None) -> Result:
    """Return the result at a point: a run offers its start first."""
    seen: list[Result] = []

    def stop(result: Result) -> bool:
        seen.append(result)
        return True

    last = _solved(problem, Settings(x0=point.x, max_evals=1, callback=stop, tol=tol))
    return seen[0] if seen else last


def _proved_again(stored: Result, problem: Solvable, settings: Settings) -> Result:
    closed = stored.status in (Status.OPTIMAL, Status.INFEASIBLE)
    brief = dataclasses.replace(
        settings,
        time_limit=PROOF_SECONDS if closed else BOUND_SECONDS,
        x0=stored.x,
        rng=0,
        keep=1,
        target=None,
        callback=None,
        disp=False,
    )
    fresh = _solved(problem, brief)
    sign: float = problem._sign  # type: ignore[attr-defined]
    claimed, proven = _floor(stored, sign), _floor(fresh, sign)
    if fresh.feasible and _below(sign * fresh.fun, claimed):
        raise Differs("it has a point that the recorded proof rules out")
    if not _below(proven, claimed):
        return stored

    def unproven(result: Result) -> Result:
        return dataclasses.replace(
            result,
            status=Status.FEASIBLE if result.feasible else Status.UNKNOWN,
            bound=fresh.bound,
            message="taken from the journal, without its proof",
            pool=[unproven(member) for member in result.pool],
        )

    return unproven(stored)


def _solved(problem: Solvable, settings: Settings) -> Result:
    try:
        with warnings.catch_warnings(action="ignore"):  # They would be about these settings.
            result = problem._solve(settings, time.perf_counter())
    except Exception as error:
        raise Differs(f"trying its recorded points raised {error!r}") from error
    if was_interrupted(result):
        raise KeyboardInterrupt
    return result


def _floor(result: Result, sign: float) -> float:
    """Return the value, in the minimised sense, below which a result rules out every point."""
    if result.status == Status.INFEASIBLE:
        return math.inf
    return -math.inf if result.bound is None else sign * result.bound


def _below(a: float, b: float) -> bool:
    return a < b and not _same(a, b)


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-12) or (math.isnan(a) and math.isnan(b))

"""One member of a batch, as a worker solves it."""

import dataclasses
import math
import os
import pickle
import threading
import time
import traceback

import numpy as np

from opff._core.lineage import NO_MODEL, Lineage
from opff._core.result import Result, Status
from opff._core.settings import Settings
from opff._files.reading import read
from opff._functions.problem import Problem
from opff._model.model import Model
from opff._solve import Solvable

Member = Solvable | str | os.PathLike[str]
TINY_BITS = 14


def has_functions(problem: object) -> bool:
    return isinstance(problem, Problem)


def lineage_of(problem: object) -> Lineage | None:
    """A file has none: its result takes the expressions of any model that is read from it."""
    if has_functions(problem):
        return NO_MODEL
    return getattr(problem._variables, "lineage", None) if isinstance(problem, Model) else None


def is_tiny(problem: object) -> bool:
    """Whether solving it is nearly all Python, which two threads do more slowly than one."""
    if not isinstance(problem, Model) or problem._variables.count > TINY_BITS:
        return False
    lb, ub = problem._variables.bounds()
    return bool(np.log2(ub - lb + 1).sum() <= TINY_BITS)


def attempt(problem: Member, settings: Settings, cancel: threading.Event | None = None) -> Result:
    """Solve a member. Any failure becomes its result."""
    started = time.perf_counter()
    try:
        if isinstance(problem, str | os.PathLike):
            problem = read(problem)
        if not hasattr(problem, "_solve"):
            raise TypeError(
                f"a batch takes models, Problems and file paths, not {type(problem).__name__}"
            )
        if cancel is not None:
            settings = dataclasses.replace(settings, _cancel=cancel)
        return problem._solve(settings, started)
    except (Exception, SystemExit) as error:
        return failure(error, problem, time.perf_counter() - started)


def pack(problem: Member, settings: Settings) -> bytes:
    """Return a member as bytes, which any executor can send, lambdas and closures included."""
    import cloudpickle  # Late, to keep `import opff` quick.

    if isinstance(problem, str | os.PathLike):
        problem = os.path.abspath(problem)
    return cloudpickle.dumps((problem, settings))


def solve_packed(packed: bytes, cancel: threading.Event | None = None) -> Result:
    problem, settings = pickle.loads(packed)
    return attempt(problem, settings, cancel)


def failure(error: BaseException, problem: object, seconds: float = 0.0) -> Result:
    """Return the result of a failed member: its message is the error, then the traceback."""
    trace = "".join(traceback.format_exception(error))
    return Result(
        x=np.zeros(0, np.int64),
        fun=math.nan,
        feasible=False,
        maxcv=math.inf,
        violations={},
        bound=None,
        status=Status.ERROR,
        message=f"{type(error).__name__}: {error}\n\n{trace}",
        nit=0,
        nfev=0,
        time=seconds,
        engine="callback" if has_functions(problem) else "native",
    )


def was_interrupted(result: Result) -> bool:
    return result.message.startswith("interrupted")

"""`solve`: the entry point for one problem."""

import time
from typing import Protocol, Unpack

from opff._core.result import Result
from opff._core.settings import Common, Settings


class Solvable(Protocol):
    """A `Model` or a `Problem`: it prepares a task and hands it to `drive`."""

    def _solve(self, settings: Settings, started: float) -> Result: ...


def solve(model: Solvable, **common: Unpack[Common]) -> Result:
    """Solve a `Model` or a `Problem`.

    Keyword Args:
        method: "auto", the tuned search; "opff", the paper's evolutionary algorithm; or "iopfa",
            which is exact and proves its answer.
        time_limit: Seconds for the whole call. With no limit, a run stops once progress dries up.
        max_evals: The most calls of the objective.
        target: Stop at a feasible point that is this good.
        rng: An int, a NumPy Generator or None. With no time limit, the same `rng` and `workers`
            give the same result.
        x0: A start, feasible or not. The result is never worse than a feasible one.
        workers: How many cores to use; -1 for all.
        keep: How many of the best distinct feasible points to return in `pool`.
        callback: Gets a `Result` for each improvement. A truthy return or StopIteration stops.
        disp: Show progress.
        tol: How far a constraint may be broken and still hold (absolute). By default 1e-6,
            and less in proportion on a row so small that this would switch it off.
        options: The method's own parameters.

    Example:
        >>> import opff
        >>> model = opff.Model()
        >>> x = model.binary(3)
        >>> _ = model.add(x.sum() <= 2)
        >>> model.maximize(x @ [1, 2, 3])
        >>> opff.solve(model).fun
        5.0
    """
    started = time.perf_counter()
    settings = Settings.of(common)
    if not hasattr(model, "_solve"):
        raise TypeError(
            f"solve takes a Model or a Problem, not {type(model).__name__}; "
            "use opff.read for a file, or opff.minimize for a function"
        )
    return model._solve(settings, started)

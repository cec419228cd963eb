"""What a user should be told of a result, beyond why the run stopped."""

import math

import numpy as np

from _opff.blackbox.oracle import Oracle
from opff._core.result import Result, Status
from opff._core.warning import warn

FEWEST_CALLS = 30
PLATEAU = 0.9  # The share of calls with one value.


def why_no_value(result: Result, objective: Oracle) -> list[str]:
    """Explain a `fun` that is NaN, unless Ctrl-C does."""
    if not math.isnan(result.fun) or result.message == "interrupted":
        return []
    if result.violations:
        return ["fun is NaN: x breaks a constraint, and the objective gave no value there"]
    if not objective.known:
        return ["no point was scored before the limit, so fun is NaN"]
    return ["the objective was NaN or infinite wherever it was called"]


def warn_of_plateau(result: Result, objective: Oracle) -> None:
    if objective.known < FEWEST_CALLS or result.status == Status.OPTIMAL:
        return
    values, counts = np.unique(objective.some_values(2000), return_counts=True)
    if (share := counts.max() / counts.sum()) >= PLATEAU:
        warn(
            f"the objective returned {values[counts.argmax()]:g} at {share:.0%} of the points "
            "tried, a plateau on which the search has no lead. If that value stands for a broken "
            "rule, state the rule as a constraint that says by how much: a constraint steers "
            "better than a cliff"
        )

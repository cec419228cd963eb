"""`conflict`: why a model has no feasible point."""

import contextlib
import copy
import math
import time
import warnings

import numpy as np

from opff._core.deadline import OutOfTime, until
from opff._core.settings import Settings
from opff._driver import drive
from opff._methods.exact.conflict import Subset, least_conflict
from opff._model.model import Model


def conflict(model: Model, *, time_limit: float | None = None) -> list[str]:
    """Name a few constraints that are proven not to hold together; `[]` if the model is feasible.

    The names are those of `Result.violations`. None can be dropped, unless time ran out, which a
    warning says. The variables' bounds always hold, and the objective plays no part.

    Raises:
        TimeoutError: Neither a feasible point nor a proof that there is none was found.

    Example:
        >>> import opff
        >>> model = opff.Model()
        >>> x = model.binary(3)
        >>> model.add(x.sum() >= 2, name="enough")
        >>> model.add(x[0] + x[1] <= 1, name="either")
        >>> model.add(x[0] >= x[1], name="first")
        >>> model.add(x[2] == 0, name="never")
        >>> opff.conflict(model)
        ['enough', 'either', 'never']
    """
    end = Settings.of({"time_limit": time_limit}).deadline(time.perf_counter())
    if not isinstance(model, Model):
        raise TypeError(f"conflict takes a Model, not {type(model).__name__}")

    def search(subset: Subset, seconds: float) -> bool | None:
        now = time.perf_counter()
        settings = Settings.of(
            {"time_limit": max(min(seconds, end - now), 0), "target": 0, "rng": 0}
        )
        result = drive(subset, settings, now)
        if result.message == "interrupted":
            raise KeyboardInterrupt
        return True if result.feasible else False if result.status == "infeasible" else None

    rows, is_least = None, False
    with contextlib.suppress(OutOfTime), until(end):
        if (task := model._task()).program.error == math.inf:  # That may be the objective's doing.
            (model := copy.copy(model)).minimize(0)
            task = model._task()
        for rows, is_least in least_conflict(task, search):  # noqa: B007
            pass
    if rows is None:
        raise TimeoutError("found neither a feasible point nor a proof that there is none")
    if not is_least:
        warnings.warn(
            f"time ran out: these {len(rows)} constraints do not hold together, "
            "but some of them may not be needed for that",
            stacklevel=2,
        )
    return [task.constraint_name(i) for i in np.sort(rows).tolist()]

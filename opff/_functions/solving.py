"""Takes a function problem to a result, starting again without any trace that proves wrong."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Iterator

import numpy as np

from _opff.blackbox.oracle import OutOfCalls
from opff._core.result import Result, Status
from opff._core.settings import Settings
from opff._driver import drive
from opff._functions.audit import audited
from opff._functions.function import Distrust
from opff._functions.lowering import Lowering
from opff._functions.task import FunctionTask
from opff._functions.variables import Box


def solve_task(
    task: FunctionTask, box: Box, insist: bool, settings: Settings, started: float
) -> Result:
    """Solve the task. With `insist`, a function that cannot be traced is an error."""
    result = None
    deadline = settings.deadline(started)
    try:
        lowering = Lowering(task.functions, box, task.sign, settings.method == "opff", insist)
        while result is None:
            try:
                task.program = lowering.program(started, deadline)
                with _workers(task, settings):
                    result = drive(task, settings, started)
                if result.message != "interrupted":
                    result = audited(task, box, result, deadline)
            except Distrust as distrust:
                if insist:
                    name = distrust.function.formula.name
                    raise ValueError(f"{name} cannot be traced: {distrust}") from distrust.__cause__
                distrust.function.give_up_trace(str(distrust))
                result = None
                if settings.keep > 1:  # A search offers a runner-up only when it makes the call.
                    task.objective.forget_values()
                if task.best is not None:
                    settings = dataclasses.replace(settings, x0=task.best.x)
    except (KeyboardInterrupt, OutOfCalls) as stop:
        spent = isinstance(stop, OutOfCalls) and task.nfev == settings.max_evals
        result = result or getattr(stop, "opff_result", None) or _best_known(task, box, settings)
        result = result._with(message="reached max_evals" if spent else "interrupted")
    except Exception as error:
        with contextlib.suppress(AttributeError):  # An exception may forbid new attributes.
            known = (
                result or getattr(error, "opff_result", None) or _best_known(task, box, settings)
            )
            error.opff_result = _finished(task, known, started)  # type: ignore[attr-defined]
        raise
    return _finished(task, result, started)


@contextlib.contextmanager
def _workers(task: FunctionTask, settings: Settings) -> Iterator[None]:
    black = [function for function in task.functions if function.expression is None]
    if settings.workers == 1 or settings.method != "auto" or not black:
        yield
        return
    from opff._functions.workers import Workers  # Its libraries are slow to import.

    formulas = [function.formula for function in black]
    with contextlib.closing(Workers(formulas, settings.workers)) as workers:
        for index, function in enumerate(black):
            function.oracle.send_to(functools.partial(workers.evaluate, index))
        yield  # Later calls are for one point each, which the caller evaluates itself.


def _best_known(task: FunctionTask, box: Box, settings: Settings) -> Result:
    """Return the result of a run that was cut short before a method had a point. Calls nothing."""
    best, start = task.best, box.origin
    with contextlib.suppress(TypeError, ValueError):
        start = start if settings.x0 is None else np.array(settings.x0, np.int64).reshape(box.n)
    return Result(
        x=start if best is None else best.x,
        fun=math.nan if best is None else task.sign * best.f,
        feasible=best is not None,
        maxcv=math.nan if best is None else best.maxcv,
        violations={},
        bound=None,
        status=Status.UNKNOWN if best is None else Status.FEASIBLE,
        message="stopped before the search began",
        nit=0,
        nfev=task.nfev,
        time=0.0,
        engine="callback",
    )


def _finished(task: FunctionTask, result: Result, started: float) -> Result:
    doubts = [f"{f.formula.name} was not traced: {f.refusal}" for f in task.functions if f.refusal]
    doubts += [
        f"the trace of {f.formula.name} proves nothing: {f.inexact}"
        for f in task.functions
        if f.inexact
    ]
    if result.message == "interrupted":
        doubts = []
    return result._with(
        message="; ".join([result.message, *task.remarks(result), *doubts]),
        nfev=task.nfev,
        time=time.perf_counter() - started,
    )

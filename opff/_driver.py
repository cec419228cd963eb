"""Takes one prepared problem through one method, to a result."""

import contextlib

from opff._core.deadline import OutOfTime, until
from opff._core.result import Result
from opff._core.run import Run
from opff._core.settings import Settings
from opff._core.task import Task
from opff._methods import search
from opff._methods.exhaustion import exhaust


def drive(task: Task, settings: Settings, started: float) -> Result:
    """Solve a task. An exception leaves with the best point so far on it, as `opff_result`."""
    run = Run(task, settings, started)
    try:
        with _progress(run), until(settings.deadline(started)):
            if run.x0 is not None:
                run.offer(task.assess(run.x0))
            exhaust(run)
            search(run)
    except OutOfTime:
        run.stop("too little of the time limit was left to set up a search")
    except KeyboardInterrupt:
        run.reason = "interrupted"
    except Exception as error:
        run.reason = f"stopped by {type(error).__name__}"
        with contextlib.suppress(AttributeError):  # An exception may forbid new attributes.
            error.opff_result = run.result() if run.best else None  # type: ignore[attr-defined]
        raise
    return run.result()


def _progress(run: Run) -> contextlib.AbstractContextManager[object]:
    if not run.settings.disp:
        return contextlib.nullcontext()
    from opff._display.progress import watch

    return watch(run)

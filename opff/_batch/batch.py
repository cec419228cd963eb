"""`solve_many` and `solve_iter`: draw problems, keep the workers fed, and collect results."""

import contextlib
import dataclasses
import operator
import os
import queue
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from opff._batch.dispatch import Dispatcher
from opff._batch.job import Member, failure, lineage_of, was_interrupted
from opff._batch.journal import Journal
from opff._core.result import Result
from opff._core.settings import Settings, count_workers
from opff._display.progress import Tally


def solve_many(
    problems: Iterable[Member],
    *,
    workers: int = -1,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    **common: Any,
) -> list[Result]:
    """Solve many problems at once, and return their results in input order.

    A problem that fails gets a result with status "error" and the traceback in its `message`.
    Ctrl-C ends the batch with a KeyboardInterrupt, whose `opff_results` maps the position of each
    finished problem to its result.

    Args:
        problems: `Model`s, `Problem`s and file paths. A generator is drawn from as workers come
            free.
        workers: How many problems to solve at once; -1 for one on each core. Models and files run
            on threads, and `Problem`s in processes.
        executor: A `concurrent.futures.Executor` to run on, such as Dask's
            `client.get_executor()`. It is left open.
        journal: A file to which each result is appended. Run again, the call solves only what is
            missing from it. A journal of other problems or settings is a ValueError.
        **common: As for `solve`. Limits apply to each problem. Each problem's seed follows from
            `rng` and its position, whatever the workers or the executor. `disp` shows a bar.

    Example:
        >>> import opff
        >>> problems = [opff.Problem(lambda x: -x.sum(), n) for n in (2, 3)]
        >>> [result.fun for result in opff.solve_many(problems, workers=1)]
        [-2.0, -3.0]
    """
    stream = solve_iter(problems, workers=workers, executor=executor, journal=journal, **common)
    results: dict[int, Result] = {}
    try:
        with contextlib.closing(stream):
            results.update(stream)
    except BaseException as error:
        with contextlib.suppress(AttributeError):
            error.opff_results = results  # type: ignore[attr-defined]
        raise
    return [results[index] for index in range(len(results))]


def solve_iter(
    problems: Iterable[Member],
    *,
    workers: int = -1,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    **common: Any,
) -> Generator[tuple[int, Result], None, None]:
    """Like `solve_many`, but yield (position, result) as each problem finishes.

    Only a few problems for each worker are held at a time. Closing the generator, as leaving a
    `for` loop over the call does, stops the solves that are running.
    """
    if isinstance(problems, str | bytes | Mapping) or not isinstance(problems, Iterable):
        raise TypeError(
            "problems must be a list or generator of models, Problems and file paths, "
            f"not one {type(problems).__name__}"
        )
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}"
        )
    if executor is not None and hasattr(executor, "get_executor"):  # A Dask client itself.
        executor = executor.get_executor()
    count_workers(workers)
    path = None if journal is None else os.fspath(journal)
    return _stream(problems, Settings.of(common), workers, executor, path)


def _stream(
    problems: Iterable[Member],
    settings: Settings,
    workers: int,
    executor: Executor | None,
    path: str | None,
) -> Generator[tuple[int, Result], None, None]:
    lazy = not isinstance(problems, list | tuple)  # Having a length does not make it reusable.
    total = operator.length_hint(problems) or None
    with contextlib.ExitStack() as stack:
        seed, journal = _root_seed(settings.rng), None
        if path is not None:
            journal = stack.enter_context(contextlib.closing(Journal(path, settings, seed)))
            seed = journal.seed
            if not lazy:  # Refuse before any work.
                journal.check(0, list(problems))
                journal.check_end()
        tally = stack.enter_context(contextlib.closing(Tally(total, settings.disp)))
        dispatcher = Dispatcher(workers, executor, lazy)
        batch = stack.enter_context(contextlib.closing(_Batch(dispatcher, journal, tally)))
        for index, problem in enumerate(problems):
            if journal is not None and lazy:
                journal.check(index, [problem])
            if journal is not None and (result := journal.recall(index)) is not None:
                tally.count(result)
                yield index, result._of(lineage_of(problem))
            else:
                rng = np.random.default_rng([seed, index])
                batch.start(index, problem, dataclasses.replace(settings, rng=rng, disp=False))
            yield from batch.collect(leave=dispatcher.window - 1)
        if journal is not None:
            journal.check_end()
        yield from batch.collect(leave=0)


def _root_seed(rng: Any) -> int:
    if isinstance(rng, int | np.integer):
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**53))  # Exact in any reader of JSON.


class _Batch:
    """The problems that have been started and not yet collected."""

    def __init__(self, dispatcher: Dispatcher, journal: Journal | None, tally: Tally) -> None:
        self._dispatcher, self._journal, self._tally = dispatcher, journal, tally
        self._running: dict[Future[Result], tuple[int, Member]] = {}
        self._done: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()

    def start(self, index: int, problem: Member, settings: Settings) -> None:
        future = self._dispatcher.submit(problem, settings)
        self._running[future] = index, problem
        future.add_done_callback(self._done.put)

    def collect(self, leave: int) -> Iterator[tuple[int, Result]]:
        """Yield what has finished, and wait until at most `leave` problems are running."""
        while len(self._running) > leave or not self._done.empty():
            try:
                future = self._done.get(timeout=0.2)  # On Windows, Ctrl-C waits for this.
            except queue.Empty:
                self._tally.show()
                continue
            index, result = self._settle(future)
            if was_interrupted(result):
                raise KeyboardInterrupt
            yield index, result

    def close(self) -> None:
        """Stop what is running, and journal what finished but was not collected."""
        self._dispatcher.close(list(self._running))
        for future in list(self._running):
            if future.done() and not future.cancelled() and future.exception() is None:
                self._settle(future)

    def _settle(self, future: Future[Result]) -> tuple[int, Result]:
        index, problem = self._running.pop(future)
        try:
            result = future.result()._of(lineage_of(problem))
        except Exception as error:  # The worker died, or the problem did not reach it.
            result = failure(error, problem)
        if not was_interrupted(result):
            if self._journal is not None:
                self._journal.append(index, result)
            self._tally.count(result)
        return index, result

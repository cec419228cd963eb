"""`opff solve`: files one after another, or as a batch with a journal."""

import contextlib
import math
import re
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import opff
from opff._cli.competition import Competition
from opff._cli.outputs import check_outputs, save_outputs
from opff._cli.report import (
    Exit,
    complain,
    json_failure,
    json_fields,
    print_json,
    reason_of,
    summary,
)
from opff._cli.signals import Interruption
from opff._core.result import Result, Status
from opff._core.settings import Settings
from opff._files.instance import Instance
from opff._files.reading import load
from opff._files.solutions import load_solution
from opff._model.model import Model

FOR_ONE_FILE = ("solution", "x0", "plot", "pb")
CONFLICT_SECONDS = 10.0  # To look for a conflict, where no time limit is given.
ERROR_TYPE = re.compile(r"^(ValueError: |\w+: \[Errno \d+\] )")  # Noise to a user of files.


def solve(arguments: Namespace) -> int:
    common = _common(arguments)
    check_outputs(arguments)
    interruption, codes = Interruption(), []
    each = _in_turn if arguments.journal is None else _with_journal
    with interruption.listening():
        try:
            for code in each(arguments, common, interruption):
                codes.append(code)
        except KeyboardInterrupt:
            if arguments.pb:
                print("s UNKNOWN", flush=True)
            complain(f"interrupted with {len(codes)} of {len(arguments.files)} files done")
            codes.append(Exit.NOT_FEASIBLE)
    return max(codes)


def _common(arguments: Namespace) -> dict[str, Any]:
    """Return the common arguments of `opff.solve`, checked."""
    for option in FOR_ONE_FILE:
        if getattr(arguments, option) and len(arguments.files) > 1:
            raise ValueError(f"--{option} goes with one file, not {len(arguments.files)}")
    if arguments.pb and arguments.journal is not None:
        raise ValueError("--pb does not go with --journal")
    common = {"disp": not arguments.quiet}
    for option in ("time_limit", "target", "seed", "workers", "method"):
        key, value = "rng" if option == "seed" else option, getattr(arguments, option)
        try:
            Settings.of({key: value})
        except ValueError as error:
            flag = "--" + option.replace("_", "-")
            detail = f"seed must be 0 or more, not {value}" if key == "rng" else str(error)
            raise ValueError(flag + detail.removeprefix(option)) from None
        common[key] = value
    return common


def _in_turn(
    arguments: Namespace, common: dict[str, Any], interruption: Interruption
) -> Iterator[Exit]:
    """Solve each file with all the workers. One that fails does not stop the others."""
    for path in arguments.files:
        started, conflict = time.perf_counter(), []
        try:
            with interruption.at_once():
                instance = load(path)
                x0 = arguments.x0 and load_solution(arguments.x0, instance)
            competition = Competition(instance) if arguments.pb else None
            settings = Settings(
                **common,
                x0=x0,
                callback=competition.improved if competition else None,
                _cancel=interruption.requested,
            )
            model = instance.model()
            result = model._solve(settings, started)
            if result.status == Status.INFEASIBLE and not arguments.pb:
                left = settings.deadline(started) - time.perf_counter()
                seconds = left if left < math.inf else CONFLICT_SECONDS
                conflict = _conflict(model, seconds, interruption)
        except BrokenPipeError:  # The fault of whoever reads our output, not of the file.
            raise
        except (ValueError, OSError, MemoryError) as error:
            yield _report_failure(arguments, path, reason_of(error))
            continue
        yield _report(arguments, path, result, instance, competition, conflict)


def _conflict(model: Model, seconds: float, interruption: Interruption) -> list[str]:
    """Return the names of some rows that clash; none if the time or a signal comes first."""
    with contextlib.suppress(TimeoutError, KeyboardInterrupt), interruption.at_once():
        return opff.conflict(model, time_limit=max(seconds, 0.0))
    return []


def _with_journal(
    arguments: Namespace, common: dict[str, Any], interruption: Interruption
) -> Iterator[Exit]:
    """Solve a file on each worker, and report each as it finishes."""
    paths, instance = arguments.files, None
    with interruption.at_once():
        if any(getattr(arguments, option) for option in FOR_ONE_FILE):
            instance = load(paths[0])
            common = common | {"x0": arguments.x0 and load_solution(arguments.x0, instance)}
        results = opff.solve_iter(paths, journal=arguments.journal, **common)
        with contextlib.closing(results):
            for index, result in results:
                if result.status == Status.ERROR:
                    reason = ERROR_TYPE.sub("", result.message.partition("\n")[0])
                    yield _report_failure(arguments, paths[index], reason)
                else:
                    yield _report(arguments, paths[index], result, instance)


def _report(
    arguments: Namespace,
    path: Path,
    result: Result,
    instance: Instance | None,
    competition: Competition | None = None,
    conflict: Sequence[str] = (),
) -> Exit:
    try:
        if competition is not None:
            competition.conclude(result)
        elif arguments.json:
            print_json(json_fields(path, result, conflict))
        else:
            print(summary(path, result, instance, conflict), flush=True)
    finally:  # A closed pipe must not cost the solution.
        if instance is not None:
            save_outputs(arguments, instance, result)
    return Exit.FEASIBLE if result.feasible else Exit.NOT_FEASIBLE


def _report_failure(arguments: Namespace, path: Path, reason: str) -> Exit:
    complain(reason)
    if arguments.json:
        print_json(json_failure(path, reason))
    elif arguments.pb:
        print("s UNSUPPORTED", flush=True)
    return Exit.BAD_INPUT

"""Fuzz one parser: parsers.py FORMAT CPU_SECONDS [libFuzzer's arguments]. `fuzz/run` sets it up."""

import importlib
import itertools
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import atheris

COVERED = ("opff._files", "opff._model.scalar")  # The Python code whose coverage steers.


def uncovered_modules() -> list[str]:
    """Atheris includes only whole packages, and instrumenting all of opff takes long."""
    paths = Path("opff").rglob("*.py")
    names = (".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths)
    return [name for name in names if not name.startswith(COVERED)]


def for_cpu_seconds(seconds: float, check: Callable[[bytes], None]) -> Callable[[bytes], None]:
    """Return the check, made to end the process in time. libFuzzer's own limit is wall time."""
    start, executions = time.process_time(), itertools.count(1)

    def limited(data: bytes) -> None:
        check(data)
        count, spent = next(executions), time.process_time() - start
        if spent >= seconds:
            print(f"No finding in {count} executions and {spent:.0f} s of CPU", flush=True)
            os._exit(0)  # libFuzzer would report an ordinary exit as a finding.

    return limited


if __name__ == "__main__":
    program, kind, seconds, *arguments = sys.argv
    with atheris.instrument_imports(include=["opff"], exclude=uncovered_modules()):
        from file_checks import check_any_bytes

        importlib.import_module(f"_opff.files.{kind}")
        importlib.import_module(f"opff._files.writing.{kind}")
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    path = Path(f"fuzzed.{kind}")
    check = for_cpu_seconds(float(seconds), lambda data: check_any_bytes(data, path))
    atheris.Setup([program, *arguments], check)
    atheris.Fuzz()

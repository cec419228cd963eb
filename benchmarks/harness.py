"""What every benchmark shares: its command line, its CSV file, and runs in a separate process."""

import argparse
import csv
import multiprocessing
import os
import resource
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

SEEDS = [201, 202, 203]  # Tune the solver on other seeds than these.


def parser(description: str) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    made.add_argument(
        "--csv",
        type=Path,
        default=Path(__file__).parent / "results" / f"{Path(sys.argv[0]).stem}.csv",
        help="where the rows go; by default they replace the published ones",
    )
    return made


def start(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, "Table"]:
    """Parse the command line, hold numerical libraries to one thread, and open the table."""
    options = parser.parse_args()
    threadpool_limits(1)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # For those loaded later.
    return options, Table(options.csv)


class Table:
    """Prints and saves each row as it comes. The first row names the columns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows: list[dict[str, Any]] = []

    def add(self, **row: Any) -> None:
        self.rows.append(row)
        first = len(self.rows) == 1
        lines = [list(row)] * first + [[_cell(name, row[name]) for name in self.rows[0]]]
        with self.path.open("w" if first else "a", encoding="utf-8", newline="") as file:
            for output in (file, sys.stdout):
                csv.writer(output, lineterminator="\n").writerows(lines)
        sys.stdout.flush()


def _cell(column: str, entry: Any) -> Any:
    """Keep the digits of an objective value, and round a measurement."""
    if not isinstance(entry, float):
        return entry
    exact = column.endswith(("value", "bound", "best_known"))
    return f"{entry:.12g}" if exact else f"{float(f'{entry:.4g}'):.12g}"


def show(label: str, names: Iterable[str]) -> None:
    """Print a line of a summary: how many cases there are of some kind, and which."""
    names = list(names)
    print(f"{label}: {len(names)}" + (f" ({', '.join(names)})" if names else ""))


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def apart(work: Callable[[], Any], timeout: float) -> Any:
    """Return work() from a forked process. Raises TimeoutError or ChildProcessError."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def serve() -> None:
        try:
            theirs.send(work())
        except Exception as error:
            traceback.print_exc()
            theirs.send(ChildProcessError(f"{error!r:.160}"))

    process = multiprocessing.get_context("fork").Process(target=serve)
    process.start()
    theirs.close()
    try:
        if not ours.poll(timeout):
            raise TimeoutError(f"no answer in {timeout:g} s")
        answer = ours.recv()
    except EOFError:
        raise ChildProcessError("the process died") from None
    finally:
        process.kill()
        process.join()
        ours.close()
    if isinstance(answer, ChildProcessError):
        raise answer
    return answer

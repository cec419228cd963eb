"""Time opff's readers beside SCIP's, on one model written in each format that both read.

python benchmarks/reading.py FOLDER/qkp1000_50_1.lp.gz
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import pyscipopt
from harness import cpu_seconds

import opff


def read_with_opff(path: Path) -> object:
    model = opff.read(path)
    return model._task()  # Count all that comes before a search.


def read_with_scip(path: Path) -> Callable[[], None]:
    """Return the reading alone, apart from SCIP's start-up."""
    model = pyscipopt.Model()
    model.hideOutput()
    return lambda: model.readProblem(str(path))


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the best run counts")
    options, table = harness.start(parser)
    model, repeats = opff.read(options.file), range(options.repeats)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("lp", "mps", "opb"):
            opff.write(model, path := Path(folder, f"copy.{suffix}"))
            ours = min(cpu_seconds(partial(read_with_opff, path)) for _ in repeats)
            theirs = min(cpu_seconds(read_with_scip(path)) for _ in repeats)
            table.add(
                format=suffix,
                megabytes=path.stat().st_size / 1e6,
                opff_seconds=ours,
                scip_seconds=theirs,
                ratio=theirs / ours,
            )
    ratios = [row["ratio"] for row in table.rows]
    print(f"\nopff reads {min(ratios):.1f} to {max(ratios):.1f} times as fast as SCIP")


if __name__ == "__main__":
    main()

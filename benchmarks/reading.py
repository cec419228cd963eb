"""Time opff's readers beside SCIP's, on one model written in each format that both read.

python benchmarks/reading.py FOLDER/qkp1000_50_1.lp.gz
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyscipopt

import opff


def read_with_opff(path: Path) -> object:
    model = opff.read(path)
    return model._task()  # Count all that comes before a search.


def read_with_scip(path: Path) -> Callable[[], None]:
    """Return the reading alone, apart from SCIP's start-up."""
    model = pyscipopt.Model()
    model.hideOutput()
    return lambda: model.readProblem(str(path))


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the best run counts")
    arguments = parser.parse_args()
    model, repeats = opff.read(arguments.file), range(arguments.repeats)

    print("| File | MB | opff (CPU s) | SCIP (CPU s) | SCIP / opff |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, f"copy.{suffix}") for suffix in ("lp", "mps", "opb", "qplib")]
        for path in [arguments.file, *copies]:
            if path in copies:
                opff.write(model, path)
            ours = min(seconds(lambda path=path: read_with_opff(path)) for _ in repeats)
            peer = "no reader | "
            if ".qplib" not in path.suffixes:
                theirs = min(seconds(read_with_scip(path)) for _ in repeats)
                peer = f"{theirs:.3f} | {theirs / ours:.1f}"
            print(f"| {path.name} | {path.stat().st_size / 1e6:.1f} | {ours:.3f} | {peer} |")


if __name__ == "__main__":
    main()

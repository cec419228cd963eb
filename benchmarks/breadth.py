"""Many families of problem, each written as a NumPy user would, beside CP-SAT and SCIP.

    python benchmarks/breadth.py FOLDER --time-limit 10 --solvers opff scip cpsat --csv OUT

FOLDER holds data/ and an index.csv with the columns name, family, sense and best_known. Each run
has a process of its own and stops at the best known value; writing the model down is not charged.
The solver `default` is opff with no limit and no target. Every point is scored afresh, without
opff. A row shows the median seed, and a gap is a share of the best known value (a count, at 0).

Data: OR-Library (Beasley; Chu and Beasley); Yagiura, Ibaraki and Glover; Grossman and Wool; Kratica
et al.; TSPLIB (Reinelt); Taillard; QAPLIB (Burkard, Karisch and Rendl); the DIMACS challenge;
SATLIB (Hoos and Stützle; Kautz and Selman); Packebusch and Mertens; Fyffe, Hines and Lee; Chen,
Fampa and Lee; MIPLIB 3 (Bixby, Ceria, McZeal and Savelsbergh).
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from breadth_families import FAMILIES, load
from breadth_peers import MODELS, PEERS

import opff

GRACE = 120  # Seconds beyond the limit, for building and overruns, before a process is ended.
BEHIND = 1e-3


class Outcome(NamedTuple):
    gap: float = math.inf
    seconds: float = math.inf
    value: float = math.nan
    status: str = "no model"


def solve(folder: str, row: dict[str, str], solver: str, limit: float, seed: int) -> Outcome:
    family, data = FAMILIES[row["family"]], load(Path(folder) / "data", row["name"])
    best, sign = float(row["best_known"]), 1 if row["sense"] == "min" else -1
    decimals = len(row["best_known"].partition(".")[2])
    slack = 0.5 * 10.0**-decimals if decimals else 1e-6  # Published values are rounded.

    def is_enough(x: Any) -> bool:
        value, feasible = family.score(data, x)
        return feasible and sign * (value - best) <= slack

    claimed = None
    if solver in PEERS:
        peer = PEERS[solver]()
        if row["family"] not in MODELS[solver]:
            return Outcome()
        try:
            decode = MODELS[solver][row["family"]](peer, data)
        except NotImplementedError:
            return Outcome()
        began = time.perf_counter()
        x, status = peer.solve(decode, limit, seed, is_enough)
    else:
        problem = family.build(data)
        limits = {"time_limit": limit, "target": best + sign * slack} if solver == "opff" else {}
        began = time.perf_counter()
        result = opff.solve(problem, rng=seed, **limits)
        x = family.decode(data, result) if result.feasible else None
        status, claimed = result.status.value, result.fun
    seconds = time.perf_counter() - began
    if x is None:
        return Outcome(seconds=seconds, status=status)
    value, feasible = family.score(data, x)
    if not feasible:
        return Outcome(seconds=seconds, status="wrong: the point is infeasible")
    short = sign * (value - best)
    if claimed is not None and abs(claimed - value) > 1e-9 * max(1, abs(value)):
        status = f"wrong: claimed {claimed}"
    elif status == "optimal" and short > slack:
        status = "wrong: claimed optimal"
    gap = 0 if abs(short) <= slack else short / (abs(best) or 1)
    return Outcome(float(gap), seconds, float(value), status)


def solve_apart(folder: str, row: dict[str, str], solver: str, limit: float, seed: int) -> Outcome:
    command = [sys.executable, __file__, "--child", json.dumps([folder, row, solver, limit, seed])]
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, env=env, timeout=limit + GRACE, check=True
        )
    except subprocess.TimeoutExpired:
        return Outcome(status="timeout")
    except subprocess.CalledProcessError as error:
        last = error.stderr.strip().rpartition("\n")[2] or f"exit {error.returncode}"
        return Outcome(status=f"error: {last[:160]}")
    return Outcome(*json.loads(done.stdout.splitlines()[-1]))


def median(outcomes: list[Outcome]) -> Outcome:
    """Return the middle run, or the worse of two. A wrong run or an error is never hidden."""
    faults = [each for each in outcomes if each.status.startswith(("wrong", "error"))]
    return faults[0] if faults else sorted(outcomes, key=lambda each: each[:2])[len(outcomes) // 2]


def cell(outcome: Outcome) -> str:
    if outcome.gap == math.inf or outcome.status.startswith("wrong"):
        return outcome.status
    gap = f" ({outcome.gap:.3%})" if outcome.gap else ""
    return f"{outcome.value:.10g}{gap} in {outcome.seconds:.2f} s"


def show(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def summarise(table: list[dict[str, Outcome]], solvers: list[str]) -> None:
    print(f"\n| Of {len(table)} | Best known | Within 1% | Feasible | Behind a peer |")
    print("|---" * 5 + "|")
    peers = [min((row[s].gap for s in solvers if s in PEERS), default=math.inf) for row in table]
    for solver in solvers:
        gaps = [row[solver].gap for row in table]
        counts = [sum(gap <= most for gap in gaps) for most in (0, 0.01, sys.float_info.max)]
        behind = sum(gap > peer + BEHIND for gap, peer in zip(gaps, peers, strict=True))
        show(solver, *counts, behind)
    if {"opff", "default"} <= set(solvers):
        near = sum(row["default"].gap <= row["opff"].gap + 0.005 for row in table)
        quick = sum(row["default"].seconds <= 3 for row in table)
        print(f"\nWith no limit: {near} within 0.5% of the answer with one, and {quick} in 3 s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder")
    parser.add_argument("--only", nargs="+", help="families, or names of instances")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument(
        "--solvers", nargs="+", default=["opff"], choices=["opff", "default", *PEERS]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--peer-seeds", type=int, default=1, help="how many seeds the peers get")
    parser.add_argument(
        "--csv", type=Path, default=Path(os.devnull), help="gets a row for each run"
    )
    args = parser.parse_args()
    rows = csv.DictReader((Path(args.folder) / "index.csv").read_text().splitlines())
    show("Instance", "Best known", *args.solvers)
    print("|---" * (2 + len(args.solvers)) + "|")
    table = []
    with args.csv.open("w", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", "best_known", "solver", "seed", *Outcome._fields])
        for row in rows:
            if args.only and not {row["family"], row["name"]} & set(args.only):
                continue
            medians, known = {}, (row["name"], row["best_known"])
            for solver in args.solvers:
                seeds = args.seeds[: args.peer_seeds if solver in PEERS else None]
                runs = {s: solve_apart(args.folder, row, solver, args.time_limit, s) for s in seeds}
                for seed, (gap, seconds, value, status) in runs.items():
                    figures = f"{gap:.4g}", f"{seconds:.3f}", f"{value:.12g}"
                    writer.writerow([*known, solver, seed, *figures, status])
                medians[solver] = median(list(runs.values()))
            table.append(medians)
            show(*known, *map(cell, medians.values()))
    summarise(table, args.solvers)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(solve(*json.loads(sys.argv[2]))))
    else:
        main()

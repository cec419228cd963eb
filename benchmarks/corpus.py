"""Polynomials over bits, from files: opff beside SCIP, CP-SAT, dwave-samplers and an older release.

    python benchmarks/corpus.py FOLDER [--release CHECKOUT]

FOLDER holds the files and an index.csv with the columns file, family, sense (min or max) and
best_known. Reading a file and building a peer's model are not charged. Each run has one thread and
stops at a hit: a value within 1e-6, relative, of the best known one. The solver `default` is opff
with no limit and no target. It and the peers get the first seed only.
"""

import argparse
import csv
import importlib
import math
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import harness
from contest import Contest, Instance, Run, guarded, read_index
from corpus_peers import MODULES, PEERS, run_peer

import opff

HIT = 1e-6
GRACE = 20  # Seconds beyond the limit, for building and overruns, before a peer is killed.
FLOOR = 0.01  # Seconds added to each time in a ratio, as shorter ones are mostly noise.


def instances(folder: Path, pattern: str = "") -> list[Instance]:
    found = []
    for row in read_index(folder, "file", pattern):
        sign, best = 1 if row["sense"] == "min" else -1, float(row["best_known"])
        found.append(Instance(row["file"], row["family"], sign, best, HIT * (abs(best) or 1)))
    return found


def run_opff(path: Path, instance: Instance, seed: int, limit: float | None) -> Run:
    limits = {} if limit is None else {"time_limit": limit, "target": instance.target}
    result = opff.solve(opff.read(path), rng=seed, **limits)
    if not result.feasible:
        return Run(result.status.value, seconds=result.time)
    points = [(row.time, row.f) for row in result.history if row.feasible]
    hits = (seconds for seconds, f in [*points, (result.time, result.fun)] if instance.is_hit(f))
    return Run(result.status.value, result.fun, next(hits, math.inf), result.time)


def run_release(options: argparse.Namespace, contest: Contest) -> None:
    """Run this script on the opff of another checkout, with all the seeds and the peers' limit."""
    checkout = options.release.resolve()
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "src")])}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "release.csv")
        command = [sys.executable, __file__, options.folder, "--solvers", "opff", "--csv", path]
        command += ["--only", options.only, "--seconds", options.peer_seconds]
        command += ["--seeds", *options.seeds]
        subprocess.run(list(map(str, command)), env=env, stdout=subprocess.DEVNULL, check=True)
        rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    named = {instance.name: instance for instance in instances(options.folder)}
    for row in rows:
        run = Run(row["status"], *(float(row[field]) for field in Run._fields[1:]))
        contest.add(named[row["name"]], "release", int(row["seed"]), run)


def compare_release(contest: Contest, cap: float) -> None:
    ours, theirs = (
        {each.name: min(run.seconds_to_hit, cap) for each, run in contest.medians(solver).items()}
        for solver in ("opff", "release")
    )
    ratios = {name: (ours[name] + FLOOR) / (theirs[name] + FLOOR) for name in ours}
    print(
        f"\nTime to a hit over the release's: {statistics.geometric_mean(ratios.values()):.2f}, "
        f"the geometric mean of each time capped at {cap:g} s, plus {FLOOR:g} s"
    )
    harness.show("Over twice as long", (f"{k} {r:.1f}" for k, r in ratios.items() if r > 2))
    harness.show("Under half as long", (f"{k} {r:.2f}" for k, r in ratios.items() if r < 0.5))


def main() -> None:
    solvers, parser = ["opff", "default", *PEERS], harness.parser(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="REGEX", help="files or families")
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    parser.add_argument("--seeds", nargs="+", type=int, default=harness.SEEDS)
    parser.add_argument("--seconds", type=float, default=10, help="opff's limit")
    parser.add_argument("--peer-seconds", type=float, default=2, help="that of the others")
    parser.add_argument("--release", type=Path, help="a checkout of opff that is built in place")
    options, table = harness.start(parser)
    if options.release and not (options.release / "opff").is_dir():
        parser.error(f"{options.release} is no checkout of opff")
    contest, chosen, seed = (
        Contest(table),
        instances(options.folder, options.only),
        options.seeds[0],
    )

    opff.solve(opff.benchmarks.max_cut(100), time_limit=0.5, rng=0)  # Loads the modules.
    for solver in options.solvers:
        if solver in PEERS:
            importlib.import_module(MODULES[solver])  # Once, rather than in each run's process.
        for instance in chosen:
            path = options.folder / instance.name
            if solver == "opff":
                for each in options.seeds:
                    contest.add(
                        instance, solver, each, run_opff(path, instance, each, options.seconds)
                    )
            elif solver == "default":
                contest.add(instance, solver, seed, run_opff(path, instance, seed, None))
            else:
                limit = options.peer_seconds
                work = partial(run_peer, solver, path, instance, seed, limit)
                contest.add(instance, solver, seed, guarded(work, limit + GRACE))
    if options.release:
        run_release(options, contest)

    contest.summarise([1, options.peer_seconds])
    contest.compare_default()
    for peer in PEERS:
        contest.compare(peer)
    if options.release and "opff" in options.solvers:
        compare_release(contest, min(options.seconds, options.peer_seconds))


if __name__ == "__main__":
    main()

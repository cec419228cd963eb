"""Many families of problem, each written as a NumPy user would, beside SCIP and CP-SAT.

    python benchmarks/breadth.py FOLDER

FOLDER holds data/ and an index.csv with the columns name, family, sense and best_known. Each run
has a process of its own, and writing the model down is not charged; opff's imports and tracing
are. Every point is scored afresh, without opff. A hit is the best known value, to its published
digits. The solvers are:

    opff         stops at a hit; the only one that gets every seed
    default      opff with no limit and no target
    scip, cpsat  on one thread, until a proof or the limit
    proof        opff likewise, on the instances that only a peer has proved by then
    cpsat8       CP-SAT with the eight workers that it is designed for; run only if named

Data: OR-Library (Beasley; Chu and Beasley); Yagiura, Ibaraki and Glover; Grossman and Wool; Kratica
et al.; TSPLIB (Reinelt); Taillard; QAPLIB (Burkard, Karisch and Rendl); the DIMACS challenge;
SATLIB (Hoos and Stützle; Kautz and Selman); Packebusch and Mertens; Fyffe, Hines and Lee; Chen,
Fampa and Lee; MIPLIB 3 (Bixby, Ceria, McZeal and Savelsbergh).
"""

import math
import time
from functools import partial
from pathlib import Path

import harness
from breadth_families import FAMILIES, Array, Data, load
from breadth_peers import PEERS
from contest import NO_MODEL, Contest, Instance, Run, guarded, read_index

import opff

GRACE = 60  # Seconds beyond the limit, for building and overruns, before a run is killed.


def instances(folder: Path, pattern: str = "") -> list[Instance]:
    found = []
    for row in read_index(folder, "name", pattern):
        sign, best = 1 if row["sense"] == "min" else -1, row["best_known"]
        decimals = len(best.partition(".")[2])
        slack = 0.5 * 10.0**-decimals if decimals else 1e-6
        found.append(Instance(row["name"], row["family"], sign, float(best), slack))
    return found


def scored(
    instance: Instance, data: Data, x: Array | None, status: str, found_at: float, seconds: float
) -> Run:
    if x is None:
        return Run(status, seconds=seconds)
    value, feasible = FAMILIES[instance.family].score(data, x)
    if not feasible:
        return Run("wrong: the point is infeasible", seconds=seconds)
    return Run(status, float(value), found_at if instance.is_hit(value) else math.inf, seconds)


def run_opff(instance: Instance, data: Data, solver: str, seed: int, limit: float) -> Run:
    family = FAMILIES[instance.family]
    limits = {
        "opff": {"time_limit": limit, "target": instance.target},
        "proof": {"time_limit": limit},
    }
    result = opff.solve(family.build(data), rng=seed, **limits.get(solver, {}))
    x = family.decode(data, result) if result.feasible else None
    found_at = next((row.time for row in result.history if row.gave_answer), result.time)
    run = scored(instance, data, x, result.status.value, found_at, result.time)
    if abs(result.fun - run.value) > 1e-9 * max(1, abs(run.value)):
        return run._replace(status=f"wrong: claimed {result.fun}")
    return run


def run_peer(instance: Instance, data: Data, solver: str, seed: int, limit: float) -> Run:
    make, models = PEERS[solver]
    if instance.family not in models:
        return NO_MODEL
    peer = make()
    try:
        decode = models[instance.family](peer, data)
    except NotImplementedError:
        return NO_MODEL
    began = time.perf_counter()
    status, found_at, value = peer.solve(limit, seed)
    seconds = time.perf_counter() - began
    return scored(instance, data, decode(value) if value else None, status, found_at, seconds)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="REGEX", help="instances or families")
    parser.add_argument(
        "--solvers",
        nargs="+",
        choices=["opff", "default", *PEERS, "proof"],
        default=["opff", "default", "scip", "cpsat", "proof"],
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=harness.SEEDS)
    parser.add_argument("--seconds", type=float, default=10, help="the limit of each run")
    options, table = harness.start(parser)
    contest = Contest(table)

    for instance in instances(options.folder, options.only):
        data = load(options.folder / "data", instance.name)
        for solver in options.solvers:
            if solver == "proof" and instance not in contest.proved(*PEERS) - contest.proved(
                "opff"
            ):
                continue
            run = partial(run_peer if solver in PEERS else run_opff, instance, data, solver)
            for seed in options.seeds if solver == "opff" else options.seeds[:1]:
                work = partial(run, seed, options.seconds)
                contest.add(instance, solver, seed, guarded(work, options.seconds + GRACE))

    contest.summarise([1])
    contest.compare_default()
    for peer in PEERS:
        contest.compare(peer)
    ours, theirs = contest.proved("opff", "proof"), contest.proved(*PEERS)
    print()
    for label, proved in {
        "Proved by opff": ours,
        **{f"Proved by {peer}": contest.proved(peer) for peer in PEERS},
        "Proved by opff alone": ours - theirs,
        **{f"Proved by {peer}, not by opff": contest.proved(peer) - ours for peer in PEERS},
    }.items():
        if proved:
            harness.show(label, sorted(instance.name for instance in proved))


if __name__ == "__main__":
    main()

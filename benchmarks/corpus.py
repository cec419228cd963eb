"""Run opff and its peers on a folder of instances, and compare them with the best known values.

The folder's index.csv has the columns file, sense (min or max) and best_known. Its peers.csv, if
there is one, has a column of recorded values for each peer. Reading a file and building a peer's
model are not charged, and each run stops at the best known value. The solver `default` is
opff with no limit and no target.

    python benchmarks/corpus.py FOLDER --time-limit 10 --seeds 1 2 3 --solvers opff scip
"""

import argparse
import csv
import json
import math
import multiprocessing
import re
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

from peers import PEERS, Trace

import opff

HIT = 1e-6  # The relative gap that counts as the best known value.
BEHIND = 1e-3


@dataclass
class Instance:
    """One file, and each solver's improvements on it, a trace for each seed."""

    name: str
    sign: int  # 1 to minimise, -1 to maximise.
    best_known: float
    recorded: dict[str, float]  # From peers.csv.
    traces: dict[str, list[Trace]] = field(default_factory=dict)

    @property
    def scale(self) -> float:
        return abs(self.best_known) or 1.0

    def gap_of(self, value: float) -> float:
        return self.sign * (value - self.best_known) / self.scale

    def value(self, solver: str) -> float:
        """The median final value: of two, the worse. It is infinite if there is no solution."""
        finals = [self.sign * trace[-1][1] if trace else math.inf for trace in self.traces[solver]]
        return self.sign * statistics.median_high(finals)

    def gap(self, solver: str) -> float:
        return self.gap_of(self.value(solver))

    def times(self, solver: str) -> list[float]:
        """Each seed's seconds to the best known value; infinite if it never got there."""
        return [
            next((seconds for seconds, value in trace if self.gap_of(value) <= HIT), math.inf)
            for trace in self.traces[solver]
        ]

    def time(self, solver: str) -> float:
        return statistics.median_high(self.times(solver))


def run_opff(path: Path, time_limit: float, seed: int, target: float, workers: int) -> Trace:
    model = opff.read(path)
    opff.solve(opff.benchmarks.max_cut(100), max_evals=1, time_limit=0.001)  # Loads the modules.
    result = opff.solve(model, time_limit=time_limit, rng=seed, target=target, workers=workers)
    points = [(row.time, row.f) for row in result.history if row.feasible]
    if result.feasible:
        points.append((result.time, result.fun))
    return points


def run_default(path: Path, _: float, seed: int, __: float) -> Trace:
    """With no limit and no target. Its one point has the time at which the run ended."""
    result = opff.solve(opff.read(path), rng=seed)
    return [(result.time, result.fun)] if result.feasible else []


def measure(instance: Instance, options: argparse.Namespace) -> Instance:
    """Fill in an instance's traces. A peer that does not take its kind gets none."""
    path = options.folder / instance.name
    target = instance.best_known + instance.sign * HIT * instance.scale
    runners: dict[str, Callable[..., Trace]] = {
        "opff": partial(run_opff, workers=options.workers),
        "default": run_default,
        **PEERS,
    }
    for solver in options.solvers:
        seeds = options.seeds if solver == "opff" else options.peer_seeds or options.seeds
        try:
            runs = [runners[solver](path, options.time_limit, seed, target) for seed in seeds]
        except NotImplementedError:
            if solver == "opff":
                raise
            continue
        instance.traces[solver] = [improvements(trace, instance.sign) for trace in runs]
    return instance


def improvements(points: Trace, sign: int) -> Trace:
    kept: Trace = []
    for seconds, value in points:
        if not kept or sign * value < sign * kept[-1][1]:
            kept.append((seconds, value))
    return kept


def measure_all(instances: list[Instance], options: argparse.Namespace) -> Iterator[Instance]:
    job = partial(measure, options=options)
    if options.jobs == 1:
        yield from map(job, instances)
    else:
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(job, instances)


def read_index(folder: Path, pattern: str) -> list[Instance]:
    def rows(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text().splitlines()))

    recorded = {
        row.pop("file"): {peer: float(v) for peer, v in row.items() if v not in ("", "n/a")}
        for row in (rows("peers.csv") if (folder / "peers.csv").exists() else [])
    }
    return [
        Instance(
            row["file"],
            -1 if row["sense"] == "max" else 1,
            float(row["best_known"]),
            recorded.get(row["file"], {}),
        )
        for row in rows("index.csv")
        if re.search(pattern, row["file"])
    ]


def cell(instance: Instance, solver: str) -> str:
    if solver not in instance.traces:
        return "n/a"
    value, gap, times = instance.value(solver), instance.gap(solver), instance.times(solver)
    if math.isinf(value):
        text = "no solution"
    elif gap <= HIT:
        text = f"**{value:.10g}** in {instance.time(solver):.3f} s"
    else:
        text = f"{value:.10g} ({gap:.3%})"
    return text if len(times) == 1 else f"{text}, {sum(map(math.isfinite, times))}/{len(times)}"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_summary(instances: list[Instance], options: argparse.Namespace) -> None:
    limits = [options.time_limit, 1.0] if options.time_limit > 1 else [options.time_limit]
    print()
    print_header("Solver", "Run on", *(f"Hits in {t:g} s" for t in limits), "Within 1%", "None")
    for solver in options.solvers:
        ran = [instance for instance in instances if solver in instance.traces]
        hits = [sum(instance.time(solver) <= limit for instance in ran) for limit in limits]
        gaps = [instance.gap(solver) for instance in ran]
        print_row(solver, len(ran), *hits, sum(g <= 0.01 for g in gaps), gaps.count(math.inf))
    if "opff" in options.solvers:
        print_losses(instances)


def print_losses(instances: list[Instance]) -> None:
    losses = []
    for instance in instances:
        values = {f"{peer} (recorded)": value for peer, value in instance.recorded.items()}
        values |= {solver: instance.value(solver) for solver in instance.traces}
        leader = min(values, key=lambda name: instance.gap_of(values[name]))
        if instance.gap("opff") > instance.gap_of(values[leader]) + BEHIND:
            losses.append((instance.name, f"{values['opff']:.10g}", leader, values[leader]))
    print(f"\nopff is more than {BEHIND:.1%} behind a peer on {len(losses)} instances.")
    if losses:
        print()
        print_header("Instance", "opff", "Peer", "Its value")
        for loss in losses:
            print_row(*loss)


def save_plot(instances: list[Instance], options: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    first, last = 1e-3, options.time_limit
    for solver in options.solvers:
        every = [max(each.time(solver), first) for each in instances if solver in each.traces]
        times = sorted(seconds for seconds in every if seconds <= last)
        counts = [*range(len(times) + 1), len(times)]
        label = f"{solver}: {len(times)} of {len(every)}"
        axes.step([first, *times, last], counts, where="post", label=label)
    axes.set(xscale="log", xlim=(first, last), ylim=(0, len(instances) + 0.5), xlabel="seconds")
    axes.set_ylabel("instances at the best known value")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(options.plot, dpi=120)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("--time-limit", type=float, default=10.0, help="seconds for each run (default: 10)")
    add("--seeds", type=int, nargs="+", default=[1], help="figures are medians over these")
    add("--peer-seeds", type=int, nargs="+", help="the peers' seeds, if they are to differ")
    add("--solvers", nargs="+", choices=["opff", "default", *PEERS], default=["opff"])
    add("--only", default="", metavar="REGEX", help="run the files whose names match")
    add("--jobs", type=int, default=1, help="instances run at once (default: 1)")
    add("--workers", type=int, default=1, help="opff's workers (default: 1)")
    add("--json", type=Path, help="save every run's improvements here")
    add("--plot", type=Path, help="save a plot of instances solved against time here")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    instances = []
    print_header("Instance", "Best known", *options.solvers)
    for instance in measure_all(read_index(options.folder, options.only), options):
        instances.append(instance)
        cells = [cell(instance, solver) for solver in options.solvers]
        print_row(instance.name.split(".")[0], f"{instance.best_known:.10g}", *cells)
        if options.json:
            options.json.write_text(json.dumps([asdict(each) for each in instances]))
    print_summary(instances, options)
    if options.plot:
        save_plot(instances, options)


if __name__ == "__main__":
    main()

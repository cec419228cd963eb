"""Runs on instances that have a best known value, and the figures that compare their solvers."""

import csv
import math
import re
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness import Table, apart, show

FAULTS = ("wrong", "error", "killed")  # How the status of a faulty run begins.


class Instance(NamedTuple):
    name: str
    family: str
    sign: int  # 1 to minimise, -1 to maximise.
    best_known: float
    slack: float  # A value this near to the best known one is a hit.

    @property
    def target(self) -> float:
        return self.best_known + self.sign * self.slack

    def is_hit(self, value: float) -> bool:
        return self.sign * (value - self.target) <= 0

    def gap(self, value: float) -> float:
        """Return the shortfall as a share of the best known value, or as a count if that is 0."""
        if math.isnan(value):
            return math.inf
        short = self.sign * (value - self.best_known)
        return 0.0 if abs(short) <= self.slack else short / (abs(self.best_known) or 1)


class Run(NamedTuple):
    status: str
    value: float = math.nan  # Without a feasible point.
    seconds_to_hit: float = math.inf
    seconds: float = math.inf


NO_MODEL = Run("no model")


def read_index(folder: Path, key: str, pattern: str) -> list[dict[str, str]]:
    """Return the rows of index.csv in whose `key` column or family the pattern is found."""
    rows = csv.DictReader((folder / "index.csv").read_text("utf-8").splitlines())
    return [row for row in rows if any(re.search(pattern, row[k]) for k in (key, "family"))]


def guarded(work: Callable[[], Run], timeout: float) -> Run:
    """Make a run in a process of its own, which may crash or overrun."""
    try:
        return apart(work, timeout)
    except TimeoutError:
        return Run("killed")
    except ChildProcessError as error:
        return Run(f"error: {error}")


class Contest:
    """Each figure is that of the median seed; of two seeds, the worse."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._runs: dict[str, dict[Instance, list[Run]]] = {}

    def add(self, instance: Instance, solver: str, seed: int, run: Run) -> None:
        if run.status == "optimal" and not instance.is_hit(run.value):
            run = run._replace(status="wrong: claimed optimal")
        if run.status == "infeasible":
            run = run._replace(status="wrong: claimed infeasible")
        self._table.add(
            name=instance.name,
            best_known=instance.best_known,
            solver=solver,
            seed=seed,
            gap=instance.gap(run.value),
            **run._asdict(),
        )
        if run.status != NO_MODEL.status:
            self._runs.setdefault(solver, {}).setdefault(instance, []).append(run)

    def medians(self, solver: str) -> dict[Instance, Run]:
        def middle(instance: Instance, runs: list[Run]) -> Run:
            runs = sorted(runs, key=lambda run: (run.seconds_to_hit, instance.gap(run.value)))
            return runs[len(runs) // 2]

        return {each: middle(each, runs) for each, runs in self._runs.get(solver, {}).items()}

    def proved(self, *solvers: str) -> set[Instance]:
        """Return the instances on which some run of these solvers ended with a proof."""
        every = (pair for solver in solvers for pair in self._runs.get(solver, {}).items())
        return {each for each, runs in every if any(run.status == "optimal" for run in runs)}

    def summarise(self, limits: list[float]) -> None:
        """Print each solver's counts, with its hits within each limit, then misses and faults."""
        print()
        for solver in self._runs:
            runs = self.medians(solver)
            gaps = [each.gap(run.value) for each, run in runs.items()]
            hits = [
                f"{sum(run.seconds_to_hit <= limit for run in runs.values())} in {limit:g} s"
                for limit in sorted(set(limits))
            ]
            print(
                f"{solver}: ran on {len(runs)}, feasible on {sum(map(math.isfinite, gaps))}, "
                f"within 1% on {sum(gap <= 0.01 for gap in gaps)}, "
                f"hit {sum(gap <= 0 for gap in gaps)} ({', '.join(hits)})"
            )
        gaps = {each.name: each.gap(run.value) for each, run in self.medians("opff").items()}
        show(
            "opff misses", (f"{name} by {100 * gap:.2g}%" for name, gap in gaps.items() if gap > 0)
        )
        faulty = [row for row in self._table.rows if row["status"].startswith(FAULTS)]
        show("Faulty runs", ("{solver} on {name}: {status}".format(**row) for row in faulty))

    def compare(self, peer: str) -> None:
        """Print where a peer beats opff: by hitting sooner, or else by a better value."""
        ours, sooner, better, behind = self.medians("opff"), [], [], 0
        runs = {each: run for each, run in self.medians(peer).items() if each in ours}
        for each, run in runs.items():
            times = run.seconds_to_hit, ours[each].seconds_to_hit
            gaps = each.gap(run.value), each.gap(ours[each].value)
            if times[0] < times[1]:
                sooner.append("{} {:.3g} s against {:.3g}".format(each.name, *times))
            elif times[0] == times[1] and gaps[0] < gaps[1]:
                better.append("{} {:.3%} against {:.3%}".format(each.name, *gaps))
            else:
                behind += (times[0], gaps[0]) > (times[1], gaps[1])
        if runs:
            print(f"\nopff is ahead of {peer} on {behind} of {len(runs)}")
            show(f"{peer} hits sooner", sooner)
            show(f"Neither hits, and {peer} ends nearer", better)

    def compare_default(self) -> None:
        """Print what the stop without a limit loses against opff's runs with one."""
        ours, runs = self.medians("opff"), self.medians("default")
        if ours and runs:
            near = sum(e.gap(r.value) <= e.gap(ours[e].value) + 0.005 for e, r in runs.items())
            seconds = [run.seconds for run in runs.values()]
            print(
                f"\nWith no limit: {near} of {len(runs)} within 0.5% of the answer with one, "
                f"{sum(each <= 3 for each in seconds)} ended within 3 s, "
                f"median {statistics.median(seconds):.2f} s"
            )

"""Run opff beside SCIP on generated problems that are not polynomial.

Each family is written once, over either solver's variables. SCIP gets the usual epigraph form of a
maximum, and building a model is not charged. Both answers are scored by the same NumPy formula.
Every objective is minimised.

    python benchmarks/families.py [FAMILY ...]
"""

import math
from collections.abc import Callable
from typing import Any

import harness
import numpy as np
from numpy.random import Generator

import opff

TIE = 1e-6
Trace = list[tuple[float, np.ndarray]]  # Seconds, and the point found then.


class Opff:
    def __init__(self) -> None:
        self.model = opff.Model()
        self.integer, self.add = self.model.integer, self.model.add
        self.log, self.sqrt, self.largest = np.log, np.sqrt, np.max

    def minimize(self, objective: Any) -> None:
        self.model.minimize(objective)

    def run(self, time_limit: float, seed: int) -> Trace:
        trace: Trace = []
        opff.solve(
            self.model,
            time_limit=time_limit,
            rng=seed,
            callback=lambda result: trace.append((result.time, result.x)),
        )
        return trace


class Scip:
    def __init__(self) -> None:
        import pyscipopt

        self.model, self.variables = pyscipopt.Model(), []
        self.model.hideOutput()
        self.log, self.sqrt = pyscipopt.log, pyscipopt.sqrt

    def integer(self, shape: Any, lb: int, ub: int) -> Any:
        array = self.model.addMatrixVar(shape, vtype="B" if ub == 1 else "I", lb=lb, ub=ub)
        self.variables += list(array.flat)
        return array

    def add(self, rows: Any) -> None:
        (self.model.addMatrixCons if isinstance(rows, np.ndarray) else self.model.addCons)(rows)

    def largest(self, values: Any) -> Any:
        ceiling = self.model.addVar(lb=None)
        self.add(values <= ceiling)
        return ceiling

    def minimize(self, objective: Any) -> None:
        self.model.setObjective(self.largest(objective))

    def run(self, time_limit: float, seed: int) -> Trace:
        model = self.model
        model.setParam("limits/time", time_limit)
        model.setParam("randomization/randomseedshift", seed)
        model.optimizeNogil()
        return [
            (model.getSolTime(point), np.rint([point[v] for v in self.variables]).astype(np.int64))
            for point in model.getSols()
        ]


Solver = Opff | Scip


def assortment(s: Solver, rng: Generator, scale: float) -> None:
    """A sum of ratios: the revenue from ten kinds of customer who choose among what is offered."""
    n = int(200 * scale)
    appeal, price = rng.lognormal(-2, 1.5, (10, n)), rng.uniform(1, 10, n)
    x = s.integer(n, 0, 1)
    s.add(x.sum() <= n // 10)
    s.minimize(-sum(x @ (row * price) / (5 + x @ row) for row in appeal))


def sharpe_ratio(s: Solver, rng: Generator, scale: float) -> None:
    """One ratio: the return of an equal-weight portfolio over its deviation."""
    n = int(100 * scale)
    loadings, own = rng.normal(0.3, 1, (8, n)), rng.uniform(0.5, 2, n)
    x = s.integer(n, 0, 1)
    s.add(x.sum() == n // 5)
    variance = sum((x @ row) ** 2 for row in loadings) + x @ own
    s.minimize(-(x @ rng.uniform(0, 1, n)) / s.sqrt(variance))


def balanced_classes(s: Solver, rng: Generator, scale: float) -> None:
    """Variances of sums: classes of equal size and make-up, alike in the means of three marks."""
    classes = max(2, int(6 * scale))
    marks = rng.normal(0, 10, (3, 20 * classes))
    x = s.integer((20 * classes, classes), 0, 1)
    s.add(x.sum(axis=1) == 1)
    s.add(x.sum(axis=0) == 20)
    s.add(x[: 8 * classes].sum(axis=0) == 8)
    spreads = [x[:, c] @ (row - row.mean()) / 20 for row in marks for c in range(classes)]
    s.minimize(sum(spread**2 for spread in spreads) / classes)


def nash_welfare(s: Solver, rng: Generator, scale: float) -> None:
    """A sum of logs of sums: share out items so that the product of the utilities is largest."""
    people = max(2, int(20 * scale))
    worth = rng.lognormal(0, 1, 5 * people) * rng.uniform(0.5, 1.5, (people, 5 * people))
    x = s.integer(worth.shape, 0, 1)
    s.add(x.sum(axis=0) == 1)
    s.minimize(-sum(s.log(0.1 + x[i] @ worth[i]) for i in range(people)))


def budget_logs(s: Solver, rng: Generator, scale: float) -> None:
    """A sum of logs of integers: diminishing returns within one budget."""
    n = int(1000 * scale)
    gain, cost = rng.uniform(0.1, 2, n), rng.uniform(0.005, 0.03, n)
    y = s.integer(n, 0, 100)
    s.add(y.sum() <= 20 * n)
    s.minimize(y @ cost - s.log(1 + y * gain).sum())


def makespan(s: Solver, rng: Generator, scale: float) -> None:
    """Min-max: put jobs on machines of different strengths so that the last one ends soonest."""
    machines = max(2, int(12 * scale))
    hours = rng.integers(20, 200, 10 * machines) + rng.integers(0, 30, (machines, 10 * machines))
    x = s.integer(hours.shape, 0, 1)
    s.add(x.sum(axis=0) == 1)
    s.minimize(s.largest((x * hours).sum(axis=1)))


def worst_scenario(s: Solver, rng: Generator, scale: float) -> None:
    """Min-max: choose a fifth of the items so that the costliest of 50 scenarios is cheapest."""
    n = int(150 * scale)
    x = s.integer(n, 0, 1)
    s.add(x.sum() == n // 5)
    s.minimize(s.largest((x * rng.integers(1, 100, (50, n))).sum(axis=1)))


def least_squares(s: Solver, rng: Generator, scale: float) -> None:
    """Integers: the closest vector of a lattice."""
    n = int(40 * scale)
    basis = rng.normal(size=(n + 5, n))
    target = basis @ rng.uniform(-30, 30, n)
    y = s.integer(n, -50, 50)
    s.minimize(sum((y @ row - value) ** 2 for row, value in zip(basis, target, strict=True)))


def order_sizes(s: Solver, rng: Generator, scale: float) -> None:
    """Wide integers: the costs of ordering and of holding stock, within three capacities."""
    n = int(100 * scale)
    ordering, holding = rng.uniform(1e5, 1e7, n), rng.uniform(0.01, 0.1, n)
    y = s.integer(n, 1, 10**6)
    for use in rng.uniform(0.1, 1, (3, n)):
        s.add(y @ use <= 0.6 * use @ np.sqrt(ordering / holding))
    s.minimize(sum(ordering[j] / y[j] for j in range(n)) + y @ holding)


FAMILIES: dict[str, Callable[[Solver, Generator, float], None]] = {
    family.__name__: family
    for family in (
        assortment,
        sharpe_ratio,
        balanced_classes,
        nash_welfare,
        budget_logs,
        makespan,
        worst_scenario,
        least_squares,
        order_sizes,
    )
}


def compare(name: str, scale: float, time_limit: float, seed: int) -> dict[str, Any]:
    solvers = Opff(), Scip()
    for solver in solvers:
        FAMILIES[name](solver, np.random.default_rng(seed), scale)
    task = solvers[0].model._task()
    traces = []
    for solver in solvers:
        points = [(seconds, task.assess(x)) for seconds, x in solver.run(time_limit, seed)]
        traces.append([(seconds, point.f) for seconds, point in points if point.feasible])
    ours, theirs = (min((f for _, f in trace), default=math.inf) for trace in traces)

    def when(trace: list[tuple[float, float]], value: float) -> float:
        return min((at for at, f in trace if f <= value + TIE * abs(value)), default=math.inf)

    tie = math.isclose(ours, theirs, rel_tol=TIE)
    return {
        "family": name,
        "variables": task.program.n,
        "opff_value": ours,
        "opff_found_at": when(traces[0], ours),
        "scip_value": theirs,
        "scip_found_at": when(traces[1], theirs),
        "opff_matched_scip_at": when(traces[0], theirs),
        "better": "neither" if tie else "opff" if ours < theirs else "scip",
    }


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--seconds", type=float, default=2, help="the limit of each run")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    parser.add_argument("--seed", type=int, default=harness.SEEDS[0], help="of problems and runs")
    options, table = harness.start(parser)
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"unknown family {min(unknown)!r}")
    for name in options.families or FAMILIES:
        table.add(**compare(name, options.scale, options.seconds, options.seed))
    print()
    for solver in ("opff", "scip", "neither"):
        names = (row["family"] for row in table.rows if row["better"] == solver)
        harness.show(f"The better value is from {solver}", names)


if __name__ == "__main__":
    main()

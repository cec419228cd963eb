"""Plain Python with loops and `if`, in the same seconds: opff traced, opff calling it, pymoo.

    python benchmarks/idioms.py [--seconds 1] [--seed 1] [--cases FILE] [NAME ...]

FILE defines other `CASES`, with the fields of `Case`.
"""

import argparse
import math
import runpy
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import opff
from opff._tracing import trace

rng = np.random.default_rng(0)


class Case(NamedTuple):
    name: str
    fun: Callable[[Any], Any]
    n: int
    bounds: tuple[int, int] = (0, 1)
    kind: str = "integer"  # Or "permutation".
    maximize: bool = False
    constraints: tuple[Any, ...] = ()


SIZE, WORTH = rng.integers(5, 100, (2, 200)).tolist()
FAR = rng.integers(1, 1000, (60, 60)).tolist()
PAIRS = [(a, b) for a, b in rng.integers(0, 80, (500, 2)).tolist() if a != b]
SKILLS = [set(rng.choice(150, 6).tolist()) for _ in range(80)]


def knapsack(x: Any) -> Any:
    size = worth = 0
    for i in range(len(x)):
        if x[i] == 1:
            size += SIZE[i]
            worth += WORTH[i]
    if size > 2500:
        return 0
    return worth


def depots(x: Any) -> Any:
    total = 300 * sum(x)
    for row in FAR:
        nearest = math.inf
        for site, far in enumerate(row):
            if x[site] and far < nearest:
                nearest = far
        total += nearest
    return total


def crew(x: Any) -> Any:
    covered: set[int] = set()
    for person, hired in enumerate(x):
        if hired:
            covered |= SKILLS[person]
    return (len(covered) if sum(x) <= 20 else -1,)


def timetable(slot: Any) -> Any:
    clashes = sum(1 for a, b in PAIRS if slot[a] == slot[b])
    return 10 * clashes + sum(count - 20 for count in Counter(slot).values() if count > 20)


def machines(x: Any) -> Any:
    load = [0] * 12
    for job, machine in enumerate(x):
        load[machine] += FAR[job][machine]
    return max(load)


def tour(order: Any) -> Any:
    return sum(FAR[order[k - 1]][order[k]] for k in range(len(order)))


def lateness(order: Any) -> Any:
    clock = late = 0
    for job in order:
        clock += SIZE[job]
        if clock > 2 * FAR[0][job]:
            late += WORTH[job] * (clock - 2 * FAR[0][job])
    return late


CASES = [
    Case("knapsack", knapsack, 200, maximize=True),
    Case("depots", depots, 60),
    Case("crew", crew, 80, maximize=True),
    Case("timetable", timetable, 80, (0, 3)),
    Case("machines", machines, 60, (0, 11)),
    Case("tour", tour, 60, (0, 59), "permutation"),
    Case("lateness", lateness, 50, (0, 49), "permutation"),
]


def run_opff(case: Case, seconds: float, seed: int, traced: bool) -> opff.Result:
    space: Any = {"permutation": True} if case.kind == "permutation" else {"bounds": case.bounds}
    solve = opff.maximize if case.maximize else opff.minimize
    limits: Any = {"time_limit": seconds, "rng": seed, "trace": traced and "auto"}
    with warnings.catch_warnings(action="ignore"):
        return solve(case.fun, case.n, list(case.constraints), **space, **limits)


def run_pymoo(case: Case, seconds: float, seed: int) -> float:
    """Its genetic algorithm, with the operators that its manual gives for each kind of variable."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover import ox, pntx, sbx
    from pymoo.operators.mutation import bitflip, inversion, pm
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling import rnd
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem
    from pymoo.termination.max_time import TimeBasedTermination

    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    parts = rnd.IntegerRandomSampling(), sbx.SBX(**whole), pm.PM(**whole)
    if case.kind == "permutation":
        parts = rnd.PermutationRandomSampling(), ox.OrderCrossover(), inversion.InversionMutation()
    elif case.bounds == (0, 1):
        parts = rnd.BinaryRandomSampling(), pntx.TwoPointCrossover(), bitflip.BitflipMutation()
    sign = -1 if case.maximize else 1
    problem = FunctionalProblem(
        case.n,
        lambda x: sign * float(np.ravel(case.fun(x.astype(int)))[0]),
        constr_ieq=[lambda x, g=g: np.max(g(x.astype(int))) for g in case.constraints],
        xl=case.bounds[0],
        xu=case.bounds[1],
    )
    algorithm = GA(**dict(zip(("sampling", "crossover", "mutation"), parts, strict=True)))
    found = minimize(problem, algorithm, TimeBasedTermination(seconds), seed=seed).F
    return math.nan if found is None else sign * float(np.ravel(found)[0])


def beside_its_model(seed: int) -> str:
    """Time the knapsack to its optimum, as a function and as a model."""
    model, spare = opff.Model(), opff.Model().binary(len(SIZE))
    x = model.binary(len(SIZE))
    model.add(x @ SIZE <= 2500)
    model.maximize(x @ WORTH)
    limits: Any = {"target": opff.solve(model, time_limit=5).fun, "time_limit": 5}
    times = []
    for rng in range(seed, seed + 9):
        started = time.perf_counter()
        trace(knapsack, spare)
        tracing = time.perf_counter() - started
        plain = opff.maximize(knapsack, len(SIZE), rng=rng, **limits).time
        model.maximize(x @ WORTH)  # So that it is lowered again.
        times.append([tracing, plain - tracing, opff.solve(model, rng=rng, **limits).time])
    return "Knapsack to its optimum, ms: {:.1f} to trace, then {:.1f}; as a Model {:.1f}".format(
        *np.median(times, axis=0) * 1000
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases")
    given = parser.parse_args()
    print(
        "| Function | Goal | opff | Engine | opff, trace=False | pymoo |\n|---|---|--:|---|--:|--:|"
    )
    for case in runpy.run_path(given.cases)["CASES"] if given.cases else CASES:
        if not given.names or case.name in given.names:
            traced, called = (run_opff(case, given.seconds, given.seed, t) for t in (True, False))
            peer, goal = (
                run_pymoo(case, given.seconds, given.seed),
                "max" if case.maximize else "min",
            )
            value = f"{traced.fun:.6g}{' (proved)' * (traced.status == 'optimal')}"
            cells = case.name, goal, value, traced.engine, f"{called.fun:.6g}", f"{peer:.6g}"
            print(f"| {' | '.join(cells)} |")
    if not given.cases:
        print("\n" + beside_its_model(given.seed))


if __name__ == "__main__":
    main()

"""Plain Python with loops and `if`, in the same seconds: opff traced, opff calling it, pymoo.

python benchmarks/idioms.py [NAME ...]
"""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import harness
import numpy as np
from pymoo.termination.max_time import TimeBasedTermination
from pymoo_peer import genetic_minimum

import opff

rng = np.random.default_rng(0)


class Case(NamedTuple):
    name: str
    fun: Callable[[Any], Any]
    n: int
    bounds: tuple[int, int] = (0, 1)
    permutation: bool = False
    maximize: bool = False


SIZE, WORTH = rng.integers(5, 100, (2, 200)).tolist()
ROOM = 2500
FAR = rng.integers(1, 1000, (60, 60)).tolist()
PAIRS = [(a, b) for a, b in rng.integers(0, 80, (500, 2)).tolist() if a != b]
SKILLS = [set(rng.choice(150, 6).tolist()) for _ in range(80)]


def knapsack(x: Any) -> Any:
    size = worth = 0
    for i in range(len(x)):
        if x[i] == 1:
            size += SIZE[i]
            worth += WORTH[i]
    if size > ROOM:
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
    Case("tour", tour, 60, (0, 59), permutation=True),
    Case("lateness", lateness, 50, (0, 49), permutation=True),
]


def run_opff(case: Case, seconds: float, seed: int, traced: bool) -> opff.Result:
    space: Any = {"permutation": True} if case.permutation else {"bounds": case.bounds}
    solve = opff.maximize if case.maximize else opff.minimize
    limits: Any = {"time_limit": seconds, "rng": seed, "trace": traced and "auto"}
    with warnings.catch_warnings(action="ignore"):
        return solve(case.fun, case.n, **space, **limits)


def run_pymoo(case: Case, seconds: float, seed: int) -> float:
    sign = -1 if case.maximize else 1
    return sign * genetic_minimum(
        lambda x: sign * float(np.ravel(case.fun(x))[0]),
        case.n,
        TimeBasedTermination(seconds),
        seed,
        bounds=case.bounds,
        permutation=case.permutation,
    )


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=1, help="the limit of each run")
    parser.add_argument("--seed", type=int, default=harness.SEEDS[0])
    options, table = harness.start(parser)
    for case in CASES:
        if not options.names or case.name in options.names:
            traced, called = (
                run_opff(case, options.seconds, options.seed, t) for t in (True, False)
            )
            table.add(
                function=case.name,
                sense="max" if case.maximize else "min",
                engine=traced.engine,
                status=traced.status.value,
                traced_value=traced.fun,
                untraced_value=called.fun,
                pymoo_value=run_pymoo(case, options.seconds, options.seed),
            )
    print()
    harness.show("Native", (row["function"] for row in table.rows if row["engine"] == "native"))
    for pair in itertools.permutations(["traced", "untraced", "pymoo"], 2):
        wins = []
        for row in table.rows:
            first, second = (row[f"{solver}_value"] for solver in pair)
            if first > second if row["sense"] == "max" else first < second:
                wins.append(row["function"])
        harness.show(" beats ".join(pair), wins)


if __name__ == "__main__":
    main()

"""Proofs and bounds beside SCIP, on generated problems.

    python benchmarks/proofs.py [NAME ...]

Both solvers get the same model and one thread. A claim is wrong if the other solver's feasible
point beats its bound. Every objective is minimised.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import harness
import numpy as np
import pyscipopt

import opff

Rng = np.random.Generator


def qubo(g: Rng, m: opff.Model, n: int, density: float) -> None:
    x = m.binary(n)
    Q = np.triu(
        g.integers(-100, 101, (n, n)) * ((g.random((n, n)) < density) | np.eye(n, dtype=bool))
    )
    m.minimize(x @ Q @ x)


def sparse_qubo(g: Rng, m: opff.Model) -> None:
    qubo(g, m, 120, 0.05)


def dense_qubo(g: Rng, m: opff.Model) -> None:
    qubo(g, m, 45, 1)


def spin_glass(g: Rng, m: opff.Model) -> None:
    s = 2 * m.binary((10, 10)) - 1
    m.minimize(sum((g.integers(-99, 100, (10, 10)) * s * np.roll(s, 1, a)).sum() for a in (0, 1)))


def integer_least_squares(g: Rng, m: opff.Model) -> None:
    A = g.normal(size=(40, 20))
    m.minimize(((A @ m.integer(20, -10, 10) - A @ g.uniform(-5, 5, 20)) ** 2).sum())


def binary_least_squares(g: Rng, m: opff.Model) -> None:
    A = g.normal(size=(60, 40))
    m.minimize(((A @ m.binary(40) - A @ g.random(40)) ** 2).sum())


def portfolio(g: Rng, m: opff.Model) -> None:
    x = m.binary(50)
    m.add(x.sum() == 8)
    m.minimize(x @ np.corrcoef(g.normal(size=(50, 200))) @ x)


def quadratic_knapsack(g: Rng, m: opff.Model) -> None:
    x, weight = m.binary(80), g.integers(1, 51, 80)
    m.add(weight @ x <= weight.sum() // 2)
    m.minimize(-(x @ np.triu(g.integers(1, 101, (80, 80)) * (g.random((80, 80)) < 0.25)) @ x))


def cubic(g: Rng, m: opff.Model) -> None:
    x = m.binary(50)
    a, b, c = np.array([g.choice(50, 3, replace=False) for _ in range(150)]).T
    m.add(x.sum() == 25)
    m.minimize((g.integers(-50, 51, 150) * x[a] * x[b] * x[c]).sum())


def order_sizes(g: Rng, m: opff.Model) -> None:
    y = m.integer(60, 0, 30)
    m.add([g.integers(1, 20, (3, 60)) @ y <= 4000])
    m.minimize((g.uniform(0.5, 2, 60) * y * y - g.uniform(20, 80, 60) * y).sum())


def facility(g: Rng, m: opff.Model) -> None:
    cost = np.linalg.norm(g.random((100, 1, 2)) - g.random((40, 2)), axis=2)
    opened, serves = m.binary(40), m.binary((100, 40))
    m.add([serves.sum(axis=1) == 1, serves <= opened])
    m.minimize(g.integers(500, 1500, 40) @ opened + (np.rint(1000 * cost) * serves).sum())


def assignment(g: Rng, m: opff.Model) -> None:
    X, load = m.binary((100, 10)), g.integers(5, 26, (100, 10))
    m.add([X.sum(axis=1) == 1, (load * X).sum(axis=0) <= 0.08 * load.sum(axis=0) // 1])
    m.minimize((g.integers(10, 51, (100, 10)) * X).sum())


def knapsacks(g: Rng, m: opff.Model) -> None:
    x, W = m.binary(60), g.integers(1, 1001, (5, 60))
    m.add(W @ x <= W.sum(axis=1) // 4)
    m.minimize(-(np.rint(W.mean(axis=0) + 500 * g.random(60)) @ x))


def cover(g: Rng, m: opff.Model) -> None:
    x = m.binary(1000)
    m.add((g.random((200, 1000)) < 0.03) @ x >= 1)
    m.minimize(g.integers(1, 101, 1000) @ x)


def large_portfolio(g: Rng, m: opff.Model) -> None:
    """No proof is expected, only a bound worth printing."""
    x = m.binary(200)
    m.add(x.sum() == 20)
    m.minimize(x @ np.corrcoef(g.normal(size=(200, 500))) @ x)


def large_cut(g: Rng, m: opff.Model) -> None:
    """Likewise."""
    x = m.binary(300)
    u, v = np.nonzero(np.triu(g.random((300, 300)) < 0.05, 1))
    m.minimize(-(x[u] + x[v] - 2 * x[u] * x[v]).sum())


FAMILIES = [sparse_qubo, dense_qubo, spin_glass, integer_least_squares, binary_least_squares]
FAMILIES += [portfolio, quadratic_knapsack, cubic, order_sizes, facility, assignment, knapsacks]
FAMILIES += [cover, large_portfolio, large_cut]


def scip(m: opff.Model, suffix: str, seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        opff.write(m, path := Path(folder, "m" + suffix))
        peer = pyscipopt.Model()
        peer.hideOutput()
        peer.readProblem(str(path))
    peer.setParam("limits/time", seconds)
    began = time.perf_counter()
    peer.optimize()
    return {
        "scip_value": peer.getPrimalbound(),
        "scip_bound": peer.getDualbound(),
        "scip_proved": peer.getStatus() == "optimal",
        "scip_seconds": time.perf_counter() - began,
    }


def summarise(rows: list[dict[str, Any]]) -> None:
    def proof_time(row: dict[str, Any], solver: str) -> float:
        return row[f"{solver}_seconds"] if row[f"{solver}_proved"] else np.inf

    def gap(row: dict[str, Any], solver: str) -> str:
        value, bound = row[f"{solver}_value"], row[f"{solver}_bound"]
        return f"{solver} {abs(value - bound) / max(abs(value), abs(bound), 1e-300):.1%}"

    def is_wrong(row: dict[str, Any]) -> bool:
        excess = max(row["opff_bound"] - row["scip_value"], row["scip_bound"] - row["opff_value"])
        return excess > 1e-5 * max(1, abs(row["opff_value"]))

    print()
    for solver in ("opff", "scip"):
        times = [row[f"{solver}_seconds"] for row in rows if row[f"{solver}_proved"]]
        slowest = f", the slowest in {max(times):.2f} s" if times else ""
        print(f"{solver} proves {len(times)} of {len(rows)}{slowest}")
    sooner = [row for row in rows if proof_time(row, "scip") < proof_time(row, "opff")]
    line = "{problem} {scip_seconds:.2f} s against {opff_seconds:.2f}"
    harness.show("SCIP proves sooner, or alone", (line.format(**row) for row in sooner))
    left = [row for row in rows if not row["opff_proved"]]
    gaps = (f"{row['problem']}: {gap(row, 'opff')} and {gap(row, 'scip')}" for row in left)
    harness.show("Gaps where opff has no proof", gaps)
    harness.show("Wrong claims", (row["problem"] for row in rows if is_wrong(row)))


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=10, help="the limit of each run")
    parser.add_argument("--seed", type=int, default=harness.SEEDS[0], help="of problems and runs")
    parser.add_argument("--method", choices=["auto", "iopfa"], default="auto")
    options, table = harness.start(parser)
    for family in FAMILIES:
        if options.names and family.__name__ not in options.names:
            continue
        family(np.random.default_rng(options.seed), m := opff.Model())
        result = opff.solve(m, method=options.method, time_limit=options.seconds, rng=options.seed)
        table.add(
            problem=family.__name__,
            opff_value=result.fun,
            opff_bound=-np.inf if result.bound is None else result.bound,
            opff_proved=result.status == "optimal",
            opff_seconds=result.time,
            **scip(m, ".opb" if family is cubic else ".lp", options.seconds),
        )
    summarise(table.rows)


if __name__ == "__main__":
    main()

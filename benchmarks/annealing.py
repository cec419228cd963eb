"""Annealing on unconstrained quadratics beside dwave-samplers, and the gain from two workers.

Proposals a second are counted on dwave-samplers' own temperature schedule. The value to reach is
the one that it reaches in about a second on each of three seeds; the times are medians.

    python benchmarks/annealing.py
"""

import math
import statistics
import time
from unittest import mock

import dimod
import harness
import numpy as np
import scipy.sparse
from dwave.samplers import SimulatedAnnealingSampler
from harness import SEEDS

import opff
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.strategy import Context
from opff._methods.auto.team import Team
from opff.benchmarks import maximum_diversity

SWEEPS = 1000  # The default of dwave-samplers.
LANES = 32  # The replicas that the strategy "lanes" anneals at once. Each one's proposals count.
GLASSES = [(2000, 0.005, "±1"), (2000, 0.005, "normal"), (1000, 1, "±1"), (1000, 1, "normal")]


def quadratic(n: int, density: float, weights: str) -> tuple[opff.Model, dimod.BQM]:
    """Return one random spin glass in both forms."""
    rng = np.random.default_rng(0)
    bonds = rng.choice([-1.0, 1.0], (n, n)) if weights == "±1" else rng.normal(size=(n, n))
    J = np.triu(bonds * (rng.random((n, n)) < density), 1)
    Q = 4 * J - 2 * np.diag(J.sum(axis=0) + J.sum(axis=1))
    model = opff.Model()
    x = model.binary(n)
    model.minimize(x @ (Q if density > 0.5 else scipy.sparse.csr_array(Q)) @ x)
    return model, dimod.BQM(Q, "BINARY")


def opff_rate(model: opff.Model, betas: list[float]) -> float:
    program = model._task().program
    recipes = choose_strategies(program)
    name = "lanes" if "lanes" in recipes else "flips"
    walker = recipes[name](Context(np.random.default_rng(0), None, 1, lambda: math.inf)).walker
    began = time.perf_counter()
    for _ in range(5):
        walker.start(np.zeros(program.n))
        for temperature in 1 / np.geomspace(*betas, 20):
            end = walker.tried + SWEEPS // 20 * program.n
            while walker.tried < end:
                walker.run(temperature, temperature, 40 * program.n)
    return walker.tried * (LANES if name == "lanes" else 1) / (time.perf_counter() - began)


def compare(n: int, density: float, weights: str, seconds: float) -> dict[str, float]:
    model, bqm = quadratic(n, density, weights)
    sampler = SimulatedAnnealingSampler()
    first = sampler.sample(bqm, num_reads=2, num_sweeps=SWEEPS)
    reads = max(1, round(2e9 * seconds / first.info["timing"]["sampling_ns"]))
    runs = [sampler.sample(bqm, num_reads=reads, num_sweeps=SWEEPS, seed=seed) for seed in SEEDS]
    per_read = statistics.median(run.info["timing"]["sampling_ns"] for run in runs) / reads / 1e9
    value = max(run.record.energy.min() for run in runs)
    value += 1e-9 * abs(value)
    theirs = per_read * statistics.median(1 + (r.record.energy <= value).argmax() for r in runs)
    results = [opff.solve(model, target=value, time_limit=10, rng=seed) for seed in SEEDS]
    ours = statistics.median(result.time for result in results)
    rate, their_rate = opff_rate(model, first.info["beta_range"]), SWEEPS * n / per_read
    return {
        "opff_million_proposals_a_second": rate / 1e6,
        "dwave_million_proposals_a_second": their_rate / 1e6,
        "proposal_ratio": rate / their_rate,
        "opff_seconds": ours,
        "dwave_seconds": theirs,
        "time_ratio": ours / theirs,
    }


def work_rate(model: opff.Model, workers: int, seconds: float) -> float:
    with mock.patch.object(Team, "finds", autospec=True, side_effect=Team.finds) as finds:
        result = opff.solve(model, time_limit=seconds, workers=workers, rng=SEEDS[0])
    return sum(portfolio.work for portfolio in finds.call_args.args[0].portfolios) / result.time


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--seconds", type=float, default=1, help="for each run of dwave-samplers")
    options, table = harness.start(parser)
    for n, density, weights in GLASSES:
        problem = f"spin glass, n = {n}, density {density:g}, {weights}"
        for measure, amount in compare(n, density, weights, options.seconds).items():
            table.add(problem=problem, measure=measure, amount=amount)
    for problem, model in [
        ("sparse spin glass, n = 2000", quadratic(*GLASSES[0])[0]),
        ("maximum diversity, n = 500", maximum_diversity(500)),
    ]:
        one, two = (work_rate(model, workers, 1 + options.seconds) for workers in (1, 2))
        table.add(problem=problem, measure="work_of_two_workers_over_one", amount=two / one)
    print()
    for measure in ("proposal_ratio", "time_ratio", "work_of_two_workers_over_one"):
        amounts = [row["amount"] for row in table.rows if row["measure"] == measure]
        print(f"{measure}: {min(amounts):.3g} to {max(amounts):.3g}")


if __name__ == "__main__":
    main()

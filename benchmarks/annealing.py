"""Annealing on unconstrained quadratics beside dwave-samplers, and the gain from two workers.

Proposals a second are counted on dwave-samplers' own temperature schedule. The value to reach is
the one that it reaches in about two seconds on each of five seeds; the times are medians.

    python benchmarks/annealing.py
"""

import math
import statistics
import time
from unittest import mock

import dimod
import numpy as np
import scipy.sparse
from dwave.samplers import SimulatedAnnealingSampler

import opff
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.strategy import Context
from opff._methods.auto.team import Team
from opff.benchmarks import maximum_diversity

SWEEPS = 1000  # The default of dwave-samplers.
SEEDS = range(1, 6)
LANES = 32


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


def compare(n: int, density: float, weights: str) -> str:
    model, bqm = quadratic(n, density, weights)
    sampler = SimulatedAnnealingSampler()
    first = sampler.sample(bqm, num_reads=2, num_sweeps=SWEEPS)
    reads = max(1, round(2e9 / first.info["timing"]["sampling_ns"]))
    runs = [sampler.sample(bqm, num_reads=reads, num_sweeps=SWEEPS, seed=seed) for seed in SEEDS]
    per_read = statistics.median(run.info["timing"]["sampling_ns"] for run in runs) / reads / 1e9
    value = max(run.record.energy.min() for run in runs)
    value += 1e-9 * abs(value)
    theirs = per_read * statistics.median(1 + (r.record.energy <= value).argmax() for r in runs)
    results = [opff.solve(model, target=value, time_limit=10, rng=seed) for seed in SEEDS]
    ours = statistics.median(result.time for result in results)
    rate, their_rate = opff_rate(model, first.info["beta_range"]), SWEEPS * n / per_read
    return (
        f"| n = {n:,}, density {density:g}, {weights} | {rate / 1e6:.0f} | {their_rate / 1e6:.0f} "
        f"| {rate / their_rate:.1f} | {ours:.3f} | {theirs:.3f} | {ours / theirs:.2f} |"
    )


def work_rate(model: opff.Model, workers: int) -> float:
    with mock.patch.object(Team, "finds", autospec=True, side_effect=Team.finds) as finds:
        result = opff.solve(model, time_limit=3, workers=workers, rng=1)
    return sum(portfolio.work for portfolio in finds.call_args.args[0].portfolios) / result.time


def main() -> None:
    print(
        "| Spin glass | opff, million proposals/s | dwave | Ratio "
        "| opff, s to the value | dwave | Ratio |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    for case in [
        (2000, 0.005, "±1"),
        (2000, 0.005, "normal"),
        (1000, 1, "±1"),
        (1000, 1, "normal"),
    ]:
        print(compare(*case), flush=True)
    print("\n| Problem | Work a second, two workers over one |\n|---|--:|")
    for name, model in [
        ("Sparse spin glass, n = 2,000", quadratic(2000, 0.005, "±1")[0]),
        ("Maximum diversity, n = 500", maximum_diversity(500)),
    ]:
        print(f"| {name} | {work_rate(model, 2) / work_rate(model, 1):.2f} |", flush=True)


if __name__ == "__main__":
    main()

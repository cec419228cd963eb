"""What a batch costs and gains: speed-up on two cores, fixed cost, and memory while streaming.

python benchmarks/batches.py [--stream 100000]
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import opff


def quadratic(seed: int, n: int) -> opff.Model:
    rng = np.random.default_rng(seed)
    model = opff.Model()
    x = model.binary(n)
    model.add(x @ rng.integers(1, 20, n) <= 5 * n)
    model.maximize(x @ rng.integers(-9, 10, (n, n)) @ x)
    return model


def knapsack(seed: int, n: int) -> opff.Model:
    values, weights = np.random.default_rng(seed).integers(1, 20, (2, n))
    model = opff.Model()
    x = model.binary(n)
    model.add(x @ weights <= 5 * n)
    model.maximize(x @ values)
    return model


def black_box(seed: int, n: int = 200) -> opff.Problem:
    weights = np.random.default_rng(seed).normal(size=(n, 3)).tolist()

    def ring(x: np.ndarray) -> float:
        bits = x.tolist()
        return sum(w[bits[i] + bits[i - 1]] for i, w in enumerate(weights))

    return opff.Problem(ring, n, trace=False)


def seconds(problems: list[Any], **arguments: Any) -> float:
    started = time.perf_counter()
    results = opff.solve_many(problems, rng=1, **arguments)
    elapsed = time.perf_counter() - started
    assert all(result.feasible for result in results)
    return elapsed


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def streaming(count: int) -> None:
    peaks = []
    stream = opff.solve_iter((knapsack(seed, 4) for seed in range(count)), rng=1)
    for done, (_, result) in enumerate(stream, 1):
        assert result.feasible, result.message
        if done in (count // 10, count):
            peaks.append(f"{peak_megabytes():.1f} MB after {done:,}")
    print(f"| Peak memory while streaming | {', '.join(peaks)} |")


def fixed_cost(count: int = 500) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for label, arguments in {
            "one worker": {"workers": 1},
            "two workers": {"workers": 2},
            "one worker and a journal": {"workers": 1, "journal": Path(folder, "journal")},
        }.items():
            costs = []
            for make in (knapsack, quadratic):
                Path(folder, "journal").unlink(missing_ok=True)
                each = seconds([make(seed, 4) for seed in range(count)], **arguments) / count
                costs.append(f"{make.__name__} {each * 1e3:.2f} ms")
            print(f"| A model of 4 variables, {label} | {', '.join(costs)} |")


def speed_up(label: str, problems: list[Any], **arguments: Any) -> None:
    """With no time limit, both runs do the same work."""
    seconds(problems[:1], workers=1, **arguments)
    one, two = (seconds(problems, workers=workers, **arguments) for workers in (1, 2))
    print(f"| {len(problems)} {label} | {one:.1f} s on one core, {one / two:.2f} times on two |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stream", type=int, default=10_000, help="how many problems to stream")
    count = parser.parse_args().stream
    print("| Batch | Measured |\n|---|---|")
    streaming(count)  # First, as the peak never falls.
    fixed_cost()
    speed_up("models of 200 variables", [quadratic(seed, 200) for seed in range(40)])
    speed_up("Python functions", [black_box(seed) for seed in range(40)], max_evals=10_000)


if __name__ == "__main__":
    main()

"""What a batch costs and gains: memory while streaming, fixed cost, and speed-up on two cores.

python benchmarks/batches.py
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import harness
import numpy as np
import psutil

import opff

Row = tuple[str, float, str]  # What is measured, the amount, and its unit.
SEED = harness.SEEDS[0]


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
    results = opff.solve_many(problems, rng=SEED, **arguments)
    elapsed = time.perf_counter() - started
    assert all(result.feasible for result in results)
    return elapsed


def streaming(count: int) -> Iterator[Row]:
    """Stream into a new journal. The memory is what this process and its workers hold resident."""
    process, started = psutil.Process(), time.perf_counter()
    models = (knapsack(seed, 4) for seed in range(count))
    with tempfile.TemporaryDirectory() as folder:
        stream = opff.solve_iter(models, rng=SEED, journal=Path(folder, "journal"))
        for done, (_, result) in enumerate(stream, 1):
            assert result.feasible, result.message
            if done in (count // 100, count // 10, count):
                held = sum(each.memory_info().rss for each in [process, *process.children(True)])
                yield f"Memory after streaming {done} models", held / 1e6, "MB"
    yield f"Streaming {count} models into a journal", time.perf_counter() - started, "s"


def fixed_cost(count: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for make in (knapsack, quadratic):
            for label, arguments in {
                "one worker": {"workers": 1},
                "two workers": {"workers": 2},
                "one worker and a journal": {"workers": 1, "journal": Path(folder, make.__name__)},
            }.items():
                each = seconds([make(seed, 4) for seed in range(count)], **arguments) / count
                yield f"A {make.__name__} of 4 variables, {label}", 1e3 * each, "ms"


def speed_up(label: str, problems: list[Any], **arguments: Any) -> Iterator[Row]:
    """With no time limit, both runs do the same work. Starting the workers is charged."""
    seconds(problems[:1], workers=1, **arguments)
    one, two = (seconds(problems, workers=workers, **arguments) for workers in (1, 2))
    yield f"{len(problems)} {label}, one worker", one, "s"
    yield f"{len(problems)} {label}, speed with two workers", one / two, "times"


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--stream", type=int, default=100_000, help="how many models to stream")
    parser.add_argument("--count", type=int, default=12, help="how many larger ones to solve")
    options, table = harness.start(parser)
    models = [quadratic(seed, 200) for seed in range(options.count)]
    functions = [black_box(seed) for seed in range(options.count)]
    for part in (
        streaming(options.stream),
        fixed_cost(min(options.stream, 500)),
        speed_up("models of 200 variables", models),
        speed_up("Python functions", functions, max_evals=20_000),
    ):
        for measure, amount, unit in part:
            table.add(measure=measure, amount=amount, unit=unit)


if __name__ == "__main__":
    main()

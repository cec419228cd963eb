"""What plain functions cost: traced beside a Model, as black boxes, and with workers.

python benchmarks/functions.py [traced] [overhead] [workers]
"""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import harness
import idioms
import numpy as np
from harness import SEEDS, cpu_seconds

import opff

Row = tuple[str, float, str]  # What is measured, the amount, and its unit.


def beside_model(
    name: str, as_function: Callable[..., opff.Result], build: Callable[[], opff.Model]
) -> Iterator[Row]:
    """Time both forms to the value of a long run. Tracing and building are charged."""
    best = opff.solve(build(), time_limit=1, rng=0).fun
    forms = {"a function": as_function, "a Model": lambda **given: opff.solve(build(), **given)}
    for form, solve in forms.items():
        solve(target=best, time_limit=2, rng=0)  # Loads the modules.
        times = []
        for seed in SEEDS:
            started = time.perf_counter()
            hit = solve(target=best, time_limit=2, rng=seed).fun >= best
            times.append(time.perf_counter() - started if hit else np.inf)
        yield f"{name}, as {form}", 1e3 * statistics.median(times), "ms"


def traced() -> Iterator[Row]:
    rng, n = np.random.default_rng(1), 500
    profit, weight = np.triu(rng.integers(1, 100, (n, n))).astype(float), rng.integers(1, 50, n)
    room = weight.sum() // 3

    def knapsack(sizes: Any, room: int, worth: Callable[[Any], Any]) -> opff.Model:
        model = opff.Model()
        x = model.binary(len(sizes))
        model.add(x @ sizes <= room)
        model.maximize(worth(x))
        return model

    yield from beside_model(
        "Dense quadratic knapsack, n = 500",
        partial(opff.maximize, lambda x: x @ profit @ x, n, lambda x: weight @ x - room),
        partial(knapsack, weight, room, lambda x: x @ profit @ x),
    )
    yield from beside_model(
        "Knapsack with a loop and a cliff, n = 200",
        partial(opff.maximize, idioms.knapsack, len(idioms.SIZE)),
        partial(knapsack, idioms.SIZE, idioms.ROOM, lambda x: x @ idioms.WORTH),
    )


def overhead() -> Iterator[Row]:
    """Time a run on an unconstrained black box over bits, less its calls made in a bare loop."""
    rng, calls = np.random.default_rng(1), 200_000
    weights, couplings = rng.normal(size=100), rng.normal(size=(100, 100))
    x = rng.integers(0, 2, 100)

    def own_time(fun: Callable[[np.ndarray], float], seed: int) -> float:
        started = time.process_time()
        made = opff.minimize(fun, 100, trace=False, max_evals=calls, rng=seed).nfev
        whole = time.process_time() - started

        def bare() -> None:
            for _ in range(made):
                fun(x)

        return (whole - cpu_seconds(bare)) / made

    for name, fun in {"linear": weights.dot, "quadratic": lambda x: x @ couplings @ x}.items():
        own = statistics.median(own_time(fun, seed) for seed in SEEDS)
        yield f"Own time per call, n = 100, {name}", 1e6 * own, "µs"


def workers() -> Iterator[Row]:
    couplings = np.random.default_rng(1).normal(size=(60, 60))

    def slow(x: np.ndarray) -> float:
        until = time.thread_time() + 0.05
        while time.thread_time() < until:
            pass
        return x @ couplings @ x

    solve = partial(opff.minimize, slow, 60, trace=False, time_limit=5, rng=SEEDS[0])
    one, two = solve(workers=1).nfev, solve(workers=2).nfev
    yield "A 50 ms objective for 5 s, one worker", one, "calls"
    yield "A 50 ms objective for 5 s, calls with two workers", two / one, "times"


def main() -> None:
    parts = {part.__name__: part for part in (traced, overhead, workers)}
    parser = harness.parser(__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    options, table = harness.start(parser)
    for part in options.parts or parts:
        for measure, amount, unit in parts[part]():
            table.add(measure=measure, amount=amount, unit=unit)


if __name__ == "__main__":
    main()

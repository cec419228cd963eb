"""Check the paper's tables over many seeds, and time the compiled sweep against plain NumPy.

python benchmarks/paper.py --seeds 20
"""

import argparse
import statistics
import sys
import time
from pathlib import Path

import numpy as np

import opff
from _opff.paper.fitness import ProgramFitness
from _opff.paper.sweep import Sweep
from opff._cli.paper import TABLE_1, TABLE_2
from opff._methods.paper.folding import fold
from opff.benchmarks import example_3_3, example_3_4

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import printed_algorithm as printed

GENERATIONS = 30


def tables(seeds: int) -> None:
    print("| Problem | Published | Seeds that gave it | Median iteration | Median seconds to it |")
    print("|---|---|---|---|---|")
    for example, table in ((example_3_3, TABLE_1), (example_3_4, TABLE_2)):
        for n, (_, value) in table.items():
            problem = example(n)
            common = {"options": problem.options, "target": problem.optimum + 1e-10}
            results = [opff.solve(problem, method="opff", rng=s, **common) for s in range(seeds)]
            hits = sum(abs(result.fun - value) <= 5e-7 for result in results)
            iteration = statistics.median(result.nit for result in results)
            seconds = statistics.median(result.time for result in results)
            print(
                f"| {problem.name} | {value} | {hits} of {seeds} | {iteration:g} | {seconds:.3f} |"
            )


def sweeps(n: int) -> None:
    """The compiled sweep skips a step that cannot flip, so one case has M where most can."""
    print(
        "\n| Sweep | Steps that flip | NumPy (ms) | Compiled (ms) | Ratio |\n|---|---|---|---|---|"
    )
    rng = np.random.default_rng(0)
    draws = [
        (rng.permutation(n) + 1, rng.permutation(n) + 1, rng.integers(1, n + 1, n))
        for _ in range(GENERATIONS)
    ]
    for problem, formulas, M in (
        (example_3_3(n), printed.example_3_3(n), (0.81 * n - 2000) / 2),
        (example_3_4(n), printed.example_3_4(n), -1000),
        (example_3_3(n), printed.example_3_3(n), 0.305 * n),
    ):
        started = time.process_time()
        plain = [list(printed.generation(formulas, M, 1e8, *each))[-1][0] for each in draws]
        slow = time.process_time() - started

        program = problem._task(as_written=True).program
        fitness = ProgramFitness(fold(program), program.tolerance)
        fitness.M, fitness.beta = M, 1e8
        sweep, compiled = Sweep(fitness, program.lb, program.ub), []
        started = time.process_time()
        for a, b, c in draws:
            sweep.generate(a, b)
            sweep.mutate(c)
            compiled.append(sweep.x.copy())
        quick = time.process_time() - started
        np.testing.assert_array_equal(compiled, plain)
        share = (sweep.evaluations - GENERATIONS) / (GENERATIONS * n)
        print(
            f"| {problem.name}, M = {M:g} | {share:.1%} | {1e3 * slow / GENERATIONS:.2f} "
            f"| {1e3 * quick / GENERATIONS:.3f} | {slow / quick:.0f} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    tables(parser.parse_args().seeds)
    sweeps(1000)

"""Check the paper's tables over many seeds, and time the compiled sweep against plain NumPy.

python benchmarks/paper.py [--runs 20]
"""

import statistics
import sys
import time
from pathlib import Path

import harness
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


def tables(results: harness.Table, runs: int) -> None:
    seeds = range(harness.SEEDS[0], harness.SEEDS[0] + runs)
    for example, table in ((example_3_3, TABLE_1), (example_3_4, TABLE_2)):
        for n, (_, value) in table.items():
            problem = example(n)
            common = {"options": problem.options, "target": problem.optimum + 1e-10}
            solved = [opff.solve(problem, method="opff", rng=seed, **common) for seed in seeds]
            results.add(
                problem=problem.name,
                published_value=value,
                runs=runs,
                hits=sum(abs(result.fun - value) <= 5e-7 for result in solved),
                median_iteration=statistics.median(result.nit for result in solved),
                median_seconds=statistics.median(result.time for result in solved),
            )
    always = sum(row["hits"] == runs for row in results.rows)
    print(f"\n{always} of {len(results.rows)} published values came on all {runs} seeds")


def sweeps(n: int) -> None:
    """The compiled sweep skips a step that cannot flip, so one case has M where most can."""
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
            f"{problem.name}, M = {M:g}: {share:.1%} of the steps flip, and the compiled sweep "
            f"is {slow / quick:.0f} times as fast as NumPy"
        )


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--runs", type=int, default=20, help="seeds for each published value")
    options, table = harness.start(parser)
    tables(table, options.runs)
    sweeps(1000)


if __name__ == "__main__":
    main()

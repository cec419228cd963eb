"""`opff paper`: the paper's examples and tables, computed afresh beside the published values."""

from collections.abc import Sequence

from opff import benchmarks
from opff._core.result import Result
from opff._solve import solve

SEED = 1
EXAMPLES = (  # With the published point and value.
    (benchmarks.example_2_1, (0, 0), 0),
    (benchmarks.example_3_1, (0, 0, 1), -1),
    (benchmarks.example_3_2, (0, 1, 1, 0, 1), 0),
)
# For each n, the published iterations and value.
TABLE_1 = {
    256: (1, 3.36),
    380: (1, 4.6),
    500: (1, 5.8),
    1000: (1, 10.8),
    2000: (1, 20.8),
    4000: (1, 40.8),
    6000: (1, 60.8),
    10000: (1, 100.8),
}
TABLE_2 = {
    100: (1, -0.999507),
    300: (1, -0.999945),
    600: (4, -0.999986),
    1000: (8, -0.999995),
    3000: (3, -0.999999),
}
NOTE = """
Iter is the iteration that first gave the value. Seconds are for the whole run, which goes on until
it has a proof or progress has dried up. "opff" uses the paper's parameters; the seed is {seed}."""


def run() -> int:
    """Print everything, and return 0 if every published value was reproduced."""
    agreed = _examples()
    for number, example, table in (
        (1, benchmarks.example_3_3, TABLE_1),
        (2, benchmarks.example_3_4, TABLE_2),
    ):
        print(f"\nTable {number}: Example 3.{number + 2}")
        widths = (6, 10, 4, 12, 4, 7, 12, 4, 7, 0)
        _line(widths, "n", "published", "Iter", *_columns('"opff"'), *_columns('"auto"'), "")
        for n, (iterations, value) in table.items():
            problem = example(n)
            ours = solve(problem, method="opff", options=problem.options, rng=SEED)
            auto = solve(problem, rng=SEED)
            agreed.append(_agree(value, ours, auto))
            _line(widths, n, value, iterations, *_cells(ours), *_cells(auto), _verdict(agreed[-1]))
    print(NOTE.format(seed=SEED))
    print(f"Both methods gave the published value in {sum(agreed)} of {len(agreed)} rows.")
    return 0 if all(agreed) else 1


def _examples() -> list[bool]:
    agreed = []
    widths = (11, 6, 15, 9, 15, 9, 4, 7, 0)
    _line(widths, "", "method", "published x", "published", "x", *_columns("value"), "")
    for example, point, value in EXAMPLES:
        problem, same = example(), []
        for method in ("opff" if problem.options else "iopfa", "auto"):  # 2.1 is not over bits.
            options = problem.options if method == "opff" else None
            result = solve(problem, method=method, options=options, rng=SEED)
            same.append(_agree(value, result))
            cells = (point, value, tuple(result.x.tolist()), *_cells(result), _verdict(same[-1]))
            _line(widths, problem.name, method, *cells)
        agreed.append(all(same))
    return agreed


def _agree(published: float, *results: Result) -> bool:
    """Whether all the results round to the published six decimals."""
    return all(result.feasible and abs(result.fun - published) <= 5e-7 for result in results)


def _columns(title: str) -> tuple[str, str, str]:
    return title, "Iter", "seconds"


def _cells(result: Result) -> tuple[object, ...]:
    iteration = next((row.k for row in result.history if row.gave_answer), "-")
    return f"{result.fun:.6f}", iteration, f"{result.time:.3f}"


def _verdict(agrees: bool) -> str:
    return "" if agrees else "differs"


def _line(widths: Sequence[int], *cells: object) -> None:
    padded = (str(cell).rjust(width) for width, cell in zip(widths, cells, strict=True))
    print("  ".join(padded).rstrip(), flush=True)

import pickle

import numpy as np
import pytest
from enumeration import all_points, feasible_values

import opff
from opff import benchmarks

EXAMPLES = [benchmarks.example_3_1(), benchmarks.example_3_2()]
EXAMPLES += [make(n) for make in (benchmarks.example_3_3, benchmarks.example_3_4) for n in (8, 9)]


def enumerated(model):
    task = model._task()
    return task.sign * feasible_values(task.program, all_points(task.program)).min()


@pytest.mark.parametrize("problem", EXAMPLES, ids=lambda problem: problem.name)
@pytest.mark.parametrize("method", ["auto", "opff", "iopfa"])
def test_every_method_reaches_the_stated_optimum(problem, method):
    assert enumerated(problem) == pytest.approx(problem.optimum)
    assert opff.solve(problem, method=method, rng=1).fun == pytest.approx(problem.optimum)


@pytest.mark.parametrize(
    "make", [benchmarks.quadratic_knapsack, benchmarks.max_cut, benchmarks.maximum_diversity]
)
def test_generators_follow_their_seed(make):
    first, again, other = (make(40, rng=seed)._task() for seed in (1, 1, 2))
    points = np.random.default_rng(0).integers(2, size=(5, 40))
    values = [[task.assess(x).f for x in points] for task in (first, again, other)]
    assert values[0] == values[1] != values[2]
    assert opff.solve(make(12), method="iopfa").fun == pytest.approx(enumerated(make(12)))


def test_known_values_of_the_families():
    assert enumerated(benchmarks.low_autocorrelation(13)) == 6  # The Barker sequence.
    assert enumerated(benchmarks.max_cut(9, density=1)) == 20


def test_a_benchmark_pickles():
    problem = pickle.loads(pickle.dumps(benchmarks.example_3_3(50)))
    assert opff.solve(problem, method="iopfa").fun == pytest.approx(problem.optimum)


def test_bad_sizes():
    with pytest.raises(ValueError, match="n must be at least 2"):
        benchmarks.example_3_4(1)
    with pytest.raises(ValueError, match="cannot choose"):
        benchmarks.maximum_diversity(5, 6)

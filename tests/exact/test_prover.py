import numpy as np
import pytest
from enumeration import all_points, assemble, feasible_values, random_program
from hypothesis import given, settings
from hypothesis import strategies as st

from opff._core.ops import Op, is_unary
from opff._methods.exact import Prover, root_bound

INF = np.inf


def dense(coefficients):
    return dict(enumerate(map(float, coefficients)))


def exhaust(program, work=10**10):
    """Return the prover, the best value, and the bound after each slice."""
    prover, best, bounds = Prover(program), INF, []
    while not prover.done and prover.work < work:
        bounds.append(min(prover.bound, best))
        x = prover.advance(min(work, 20_000), best)
        if x is not None:
            best = min(best, feasible_values(program, x[None])[0])
    return prover, best, bounds


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_random_programs_equal_enumeration(first):
    for seed in range(first, first + 100):
        program = random_program(seed, most_points=5000)
        truth = feasible_values(program, all_points(program)).min()
        prover, best, bounds = exhaust(program)
        assert best == pytest.approx(truth, rel=1e-9, abs=1e-12), seed
        assert prover.bound >= best
        assert max(bounds, default=-INF) <= best + 1e-9 * abs(best), seed


@pytest.mark.parametrize("seed", range(30))
def test_a_fixed_cutoff_lists_each_point_below_it_once(seed):
    program = random_program(seed, nodes=0, most_points=3000)
    points = all_points(program)
    values = feasible_values(program, points)
    cutoff = np.sort(values)[20] + 1e-3
    prover, listed = Prover(program), []
    while (x := prover.advance(10**10, cutoff)) is not None:
        listed.append(tuple(x))
    assert sorted(listed) == sorted(map(tuple, points[values < cutoff]))


POWERS_OF_TWO = st.builds(  # Their small multiples are exact, so no jump is in doubt.
    lambda sign, power: sign * 2.0**power,
    st.sampled_from([-1, 1]),
    st.sampled_from([-600, -30, -2, -1, 0, 1, 3, 9, 60, 600]),
)
FUNCTIONS = st.sampled_from(list(Op)[: Op.LOOKUP])


@settings(max_examples=200)
@given(FUNCTIONS, FUNCTIONS, st.lists(POWERS_OF_TWO, min_size=4, max_size=4))
def test_overflow_underflow_and_poles_never_hide_the_optimum(inner, outer, c):
    sums = [(0, {3: c[0]}, []), (0, {0: c[1]}, []), (0, {1: c[2]}, []), (0, {2: c[3]}, [])]
    nodes = [(inner, 1, 1 if is_unary(inner) else 2), (outer, 3, 3 if is_unary(outer) else 2)]
    program = assemble([-20, -20], [20, 20], sums, [], nodes)
    truth = feasible_values(program, all_points(program)).min()
    assert exhaust(program)[1] == pytest.approx(truth, rel=2e-9, abs=1e-300)


def test_the_root_bound_sees_a_cardinality_row():
    n = 10_000
    sums = [(0.81 * n, dense([-0.8] * n), []), (1 - n, dense([1] * n), [])]
    program = assemble([0] * n, [1] * n, sums, [(-INF, 0)])
    assert root_bound(program) == pytest.approx(0.01 * n + 0.8, abs=1e-5)
    assert exhaust(program, 10**7)[0].done


@pytest.mark.parametrize("n", [101, 3000])
def test_a_row_restricts_a_sum_that_is_a_multiple_of_it(n):
    sums = [(0, {n: 1}, []), (1 - n / 2, dense([1] * n), []), (np.pi, dense([np.pi / n] * n), [])]
    program = assemble([0] * n, [1] * n, sums, [(-INF, 0)], [(Op.SIN, 2, 2)])
    prover, best, _ = exhaust(program, 10**7)
    assert prover.done
    assert best == pytest.approx(-np.sin(np.pi / n * (n // 2 - 1)), abs=1e-12)


def test_a_knapsack_equals_dynamic_programming():
    weights, values = np.random.default_rng(0).integers(1, 200, (2, 100))
    table = np.zeros(weights.sum() // 2 + 1)
    for weight, value in zip(weights, values, strict=True):
        table[weight:] = np.maximum(table[weight:], table[:-weight] + value)
    sums = [(0, dense(-values), []), (0, dense(weights), [])]
    prover, best, _ = exhaust(assemble([0] * 100, [1] * 100, sums, [(-INF, len(table) - 1)]), 10**8)
    assert prover.done
    assert best == -table[-1]


@pytest.mark.parametrize("reach", [1e9, INF])
def test_wide_and_endless_ranges(reach):
    sums = [(0, {0: -3000, 1: 776, 2: 1, 3: 1}, []), (0, {0: 1}, []), (0, {1: 1}, [])]
    nodes = [(Op.SQUARE, 1, 1), (Op.SQUARE, 2, 2)]
    prover, best, _ = exhaust(assemble([-reach] * 2, [reach] * 2, sums, [], nodes), 10**8)
    assert prover.bound == best == -(1500**2) - 388**2


def test_an_objective_without_a_floor_gets_no_bound():
    prover, best, _ = exhaust(assemble([-INF], [INF], [(0, {0: 1}, [])]))
    assert prover.done
    assert best < -1e15
    assert prover.bound == -INF


def test_parity_rules_out_an_endless_box():
    sums = [(0, {}, []), (0, {0: 2, 1: -4}, [])]
    assert root_bound(assemble([-INF] * 2, [INF] * 2, sums, [(1, 1)])) == INF


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e15])
def test_the_scale_of_the_objective_does_not_matter(scale):
    costs = np.random.default_rng(1).normal(size=14) * scale
    sums = [(0, dense(costs), []), (0, dense(range(1, 15)), [])]
    program = assemble([0] * 14, [1] * 14, sums, [(40, 40)])
    assert exhaust(program)[1] == feasible_values(program, all_points(program)).min()


def test_no_variables():
    assert exhaust(assemble([], [], [(3, {}, [])]))[1] == 3
    assert root_bound(assemble([], [], [(3, {}, []), (1, {}, [])], [(-INF, 0)])) == INF

import numpy as np
import printed_algorithm as printed
import pytest
from enumeration import random_program, values_at

import opff
from _opff.paper.fitness import ProgramFitness
from _opff.paper.sweep import Sweep
from opff._methods.paper.folding import fold


def compiled(model, M, beta):
    program = model._task(as_written=True).program
    fitness = ProgramFitness(fold(program), program.tolerance)
    fitness.M, fitness.beta = M, beta
    return Sweep(fitness, program.lb, program.ub)


def mixed_problem(n):
    """A dense quadratic, functions of bits and of sums, a cubic term, and nonlinear rows."""
    rng = np.random.default_rng(n)
    Q, (u, v, w) = rng.normal(size=(n, n)), rng.uniform(0.5, 2, (3, n))

    def f(x):
        return x @ Q @ x + np.exp(u * x).sum() + 9 * np.log(1 + v @ x) - 7 * x[0] * x[1] * x[2]

    def df(x):
        cubic = np.pad([x[1] * x[2], x[0] * x[2], x[0] * x[1]], (0, n - 3))
        return (Q + Q.T) @ x + u * np.exp(u * x) + 9 * v / (1 + v @ x) - 7 * cubic

    def g(x):
        return np.stack([w @ x**2 - 0.7 * w.sum(), 0.2 * n - (u @ x) / (1 + x[3])])

    def dg(x):
        return np.stack([2 * w * x, (u @ x) / (1 + x[3]) ** 2 * np.eye(n)[3] - u / (1 + x[3])])

    model = opff.Model()
    x = model.binary(n)
    model.add(g(x) <= 0)
    model.minimize(f(x))
    return model, printed.Formulas(f, df, g, dg)


@pytest.mark.parametrize(
    ("model", "formulas", "M", "beta"),
    [
        (opff.benchmarks.example_3_3(101), printed.example_3_3(101), -950, 1e8),
        (opff.benchmarks.example_3_3(200), printed.example_3_3(200), 60.1, 1e8),
        (opff.benchmarks.example_3_4(150), printed.example_3_4(150), -1000, 1e8),
        (*mixed_problem(12), -50, 30),
        (*mixed_problem(90), -500, 3),
    ],
)
def test_the_sweep_matches_the_printed_steps(model, formulas, M, beta):
    sweep, rng, flips = compiled(model, M, beta), np.random.default_rng(0), 0
    n = len(sweep.x)
    for _ in range(8):
        a, b, draws = rng.permutation(n) + 1, rng.permutation(n) + 1, rng.integers(1, n + 1, 100)
        sweep.forget()
        sweep.generate(a, b)
        for i, (x, best) in enumerate(printed.generation(formulas, M, beta, a, b, draws)):
            np.testing.assert_array_equal(sweep.x, x)
            assert (sweep.best_f if sweep.best_feasible else np.inf) == pytest.approx(best)
            sweep.mutate(draws[i : i + 1])
            flips += (sweep.x != x).any()
    assert flips > 2


def test_values_and_slopes_of_random_programs_match_numpy():
    compared = 0
    for seed in range(300):
        program = random_program(seed, integers=False, most_points=256)
        fitness = ProgramFitness(fold(program), np.zeros(program.m))
        x = np.random.default_rng(seed).integers(2, size=program.n)
        steps = 1e-6 * np.eye(program.n)
        values = values_at(program, np.vstack([x, x + steps, x - steps]))
        if not (np.abs(values) < 1e4).all() or np.abs(values - values[0]).max() > 1e-4:
            continue  # Undefined, or at a jump.
        rows = values[:, 1:]
        penalty = ((rows - np.clip(rows, program.row_lb, program.row_ub)) ** 2).sum(1)
        assert fitness.measure(x)[:2] == pytest.approx((values[0, 0], penalty[0]), abs=1e-9), seed
        up, down = (penalty[1:].reshape(2, -1) - penalty[0]) / [[1e-6], [-1e-6]]
        if np.allclose(up, down, atol=1e-2):  # Not at a kink.
            assert fitness.penalty_slopes(x) == pytest.approx((up + down) / 2, abs=1e-2), seed
            compared += penalty[0] > 0
    assert compared > 50

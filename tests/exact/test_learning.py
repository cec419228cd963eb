import itertools

import numpy as np
import pytest
from enumeration import all_points, assemble, feasible_values, random_program

from opff._core.reference import evaluate_sums
from opff._files.reading import load
from opff._methods.exact import Prover
from opff._methods.exact.clauses import ClauseSearch

INF = np.inf


def listed(program, limit):
    prover, points = Prover(program, searches=[ClauseSearch]), []
    if prover.done:  # It does not apply.
        return None
    while (x := prover.advance(10**10, limit)) is not None:
        points.append(tuple(x))
    assert prover.bound == limit
    return sorted(points)


@pytest.mark.parametrize("most_points", [16, 128, 4096])
def test_it_lists_exactly_the_points_within_the_limit(most_points):
    for seed in range(100):
        program = random_program(seed, nodes=0, integers=False, rows=5, most_points=most_points)
        points = all_points(program)
        values = feasible_values(program, points)
        limit = min(np.sort(values)[10] + 1e-4, 1e300)
        assert listed(program, limit) in (None, sorted(map(tuple, points[values <= limit]))), seed


def test_equalities_between_binary_numbers():
    n, solutions = 11, 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        weights = rng.choice([-1, 1], n + 4) * 2.0 ** rng.integers(6, size=n + 4)
        products = [(weights[n + k], [2 * k, 2 * k + 9]) for k in range(4)]
        sums = [(0, {}, []), (0, dict(enumerate(weights[:n])), products)]
        program = assemble([0] * n, [1] * n, sums, [[rng.integers(-40, 40)] * 2])
        points = all_points(program)
        feasible = sorted(map(tuple, points[feasible_values(program, points) == 0]))
        assert listed(program, 1e300) == feasible, seed
        solutions += len(feasible)
    assert solutions > 100


def test_it_counts_the_ways_to_place_eight_queens():
    cells = list(itertools.product(range(8), repeat=2))
    sums, rows = [(0, {}, [])], []
    for down, across in [(1, 0), (0, 1), (1, 1), (1, -1)]:
        lines = np.array([down * i + across * j for i, j in cells])
        for line in np.unique(lines):
            sums.append((0, dict.fromkeys(np.flatnonzero(lines == line), 1), []))
            rows.append((0 if down and across else 1, 1))
    assert len(listed(assemble([0] * 64, [1] * 64, sums, rows), 1e300)) == 92


def test_it_finds_a_planted_point_after_forgetting_clauses():
    rng, n = np.random.default_rng(3), 250
    planted, sums, rows = rng.integers(2, size=n), [(0, {}, [])], []
    while len(rows) < 4.4 * n:
        chosen, values = rng.choice(n, 3, replace=False), rng.integers(2, size=3)
        if 0 < (planted[chosen] == values).sum() < 3:
            sums.append((0, {}, [(1, 2 * chosen + values)]))
            rows.append((0, 0))
    program = assemble([0] * n, [1] * n, sums, rows)
    assert not evaluate_sums(program, Prover(program).advance(10**10, INF)).any()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("instances/factor-mod-81.opb.gz", 3),
        ("instances/90_rounds_0_errors.opb.gz", 0),
        ("instances/mds_50_25_5.opb.gz", 3),
        ("instances/hmittelman.opb.gz", 13),
        ("formats/lseu.mps", 1120),
        ("formats/p0548.mps", 8691),
        ("formats/enigma.mps", 0),
        ("formats/stein27_inf.lp", INF),
        ("formats/normalized-t2001.13queen13.1111218308.opb", INF),
        ("formats/normalized-bsg_10_4_5.opb", -4),
    ],
)
def test_public_problems(shared, name, value):
    program = load(shared / name).program
    prover, best = Prover(program), INF
    while (x := prover.advance(10**10, best)) is not None:
        best = min(best, feasible_values(program, x[None])[0])
    assert best == prover.bound == value

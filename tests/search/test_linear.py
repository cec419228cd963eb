"""The strategies for linear rows, against enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opff
from _opff.search.wedelin import Bidding
from opff._core.arrays import owners_of
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.linear.hard_rows import nonlinear_demands
from opff._methods.auto.linear.lp_state import LpState
from opff._methods.auto.linear.soft_rows import read_soft_rows
from opff._methods.auto.linear.system import to_system
from opff._methods.auto.strategy import Context, Found, Score
from opff._methods.auto.survey import Survey
from opff._methods.highs.lp import Lp
from opff._methods.highs.problem import LinearProblem, Rows

N = 12
POINTS = np.array(list(itertools.product([0, 1], repeat=N)))


def sets(rng, count=14, size=4):
    return np.array([np.isin(np.arange(N), rng.permutation(N)[:size]) for _ in range(count)]).T * 1


def grid(x):
    return x.reshape((*x.shape[:-1], 4, 3))


def one_hot(x):
    return grid(x).sum(axis=-1) == 1


def linear(rng, low=1):
    cost = rng.uniform(low, 9, N)
    return lambda x: x @ cost


def cover(rng):
    A = sets(rng)
    return linear(rng), [lambda x: x @ A >= 1]


def penalised(rng):
    A, cost = sets(rng), linear(rng)
    return lambda x: cost(x) + 100 * (x @ A == 0).sum(axis=-1), []


def faults(rng):
    A, B, pairs = sets(rng), sets(rng, 3), rng.permutation(N).reshape(2, -1)
    rows = [lambda x: (x @ A > 0).sum(axis=-1) == 14]
    rows += [lambda x: np.maximum(x @ B - 3, 0).sum(axis=-1) <= 0]
    rows += [lambda x: x[..., pairs[0]] * (3 * x[..., pairs[1]] - 2) + x[..., pairs[1]] >= 0]
    return linear(rng), rows


def clique(rng):
    A = sets(rng, 20, 2)
    return lambda x: -x.sum(axis=-1), [lambda x: x @ A <= 1]


def general(rng):
    A = sets(rng, 8) * rng.uniform(-5, 5, (N, 8))
    sums = rng.integers(2, size=N) @ A
    return linear(rng, -9), [lambda x: x @ A <= sums + 1, lambda x: x @ A[:, :3] >= sums[:3] - 1]


def partition(rng):
    A = sets(rng, 11)
    A[:3] = np.arange(11) % 3 == np.arange(3)[:, None]
    return linear(rng), [lambda x: x @ A == 1]


def products(rng):
    terms = [(rng.permutation(N)[:k], rng.integers(2, size=k)) for k in rng.integers(2, 5, 40)]
    weights = rng.uniform(1, 5, 40)
    each = [lambda x, j=j, c=c: (c + (1 - 2 * c) * x[..., j]).prod(axis=-1) for j, c in terms]
    hard = [lambda x, f=f: f(x) == 0 for f, (j, _) in zip(each, terms, strict=True) if len(j) > 3]
    return lambda x: sum(w * f(x) for w, f in zip(weights, each, strict=True)), hard[:3]


def coverage(rng):
    A, worth = sets(rng, 30, 3), rng.uniform(1, 9, 30)
    return lambda x: -((x @ A > 0) @ worth), [lambda x: x.sum(axis=-1) == 3]


def budget(rng):
    A, price = sets(rng, 30, 3), rng.uniform(1, 9, N)
    return lambda x: -np.minimum(x @ A, 1).sum(axis=-1), [lambda x: x @ price <= 14]


def steps(rng):
    A, B = sets(rng) * rng.integers(-3, 4, (N, 14)), sets(rng)
    u, v, w = rng.uniform(-5, 5, (3, 14))

    def objective(x):
        signs = np.sign(x @ A) @ w + (x @ B == 0) @ u + x[..., :5].prod(axis=-1) * -4
        return (x @ A < x @ B) @ u + (x @ A <= 1) @ v - (x @ A == 2) @ abs(w) + signs

    return objective, []


def kinks(rng):
    A, B = sets(rng) * rng.normal(size=(N, 14)), sets(rng)
    return lambda x: (abs(x @ A - 1) + np.maximum(x @ A, x @ B - 2)).sum(axis=-1), [one_hot]


def overflow(rng):
    size = rng.uniform(1, 9, 4)
    return lambda x: np.maximum(size @ grid(x) - size.sum() / 3, 0).sum(axis=-1), [one_hot]


def assignment(rng):
    load = rng.integers(1, 20, (4, 3))
    rows = [one_hot, lambda x: (load * grid(x)).sum(axis=-2) <= load.sum(axis=0) // 2 + 2]
    return linear(rng), rows


WEIGHTED = [cover, clique, general, partition, products, coverage, budget, kinks, overflow]
WEIGHTED += [assignment, penalised, faults]
CASES = [(family, "weights") for family in WEIGHTED]
CASES += [(family, "prices") for family in (cover, general, partition, assignment)]


def build(family, seed):
    """Return the program, and the value of each point: infinite where a row is broken."""
    objective, rows = family(np.random.default_rng(seed))
    values = objective(POINTS).astype(float)
    model = opff.Model()
    x = model.binary(N)
    model.minimize(objective(x))
    for row in rows:
        values[~row(POINTS).reshape(len(POINTS), -1).all(axis=1)] = np.inf
        model.add(row(x))
    return model._task().program, values


def run(recipe, until, start=None, keep=1, news=None):
    context = Context(np.random.default_rng(1), start, keep, lambda: math.inf, news=news)
    strategy, work = recipe(context), 0
    for step in strategy.search():
        work += step
        if until(strategy) or work > 3e8:
            return strategy


def value_of(values, x):
    return values[int(x @ 2 ** np.arange(N)[::-1])]


@pytest.mark.parametrize(("family", "name"), CASES)
@pytest.mark.parametrize("seed", [1, 2])
def test_strategy_reaches_the_enumerated_optimum(family, name, seed):
    program, values = build(family, seed)
    goal = Score(0, values.min() + 1e-9)
    score, x = run(choose_strategies(program)[name], lambda strategy: strategy.score < goal).best()
    assert score == pytest.approx((0, values.min()))
    assert value_of(values, x) == pytest.approx(values.min())


def test_prices_solve_integers_that_have_no_upper_bound():
    rng = np.random.default_rng(0)
    A, cost = rng.integers(0, 9, (4, 3)), rng.uniform(5, 9, 4)
    points = np.array(list(itertools.product(range(16), repeat=4)))
    best = (points @ cost)[(points @ A >= 47).all(axis=1)].min()
    model = opff.Model()
    x = model.integer(4, lb=0, ub=np.inf)
    model.add(x @ A >= 47)
    model.minimize(x @ cost)
    recipe = choose_strategies(model._task().program)["prices"].recipe
    found = run(recipe, lambda strategy: strategy.score < Score(0, best + 1e-9))
    assert found.score == pytest.approx((0, best))


def test_chains_go_before_prices_on_one_very_long_row():
    model = opff.Model()
    x, (size, worth) = model.binary(100_000), np.random.default_rng(0).random((2, 100_000))
    model.add(x @ size <= 1000)
    model.maximize(x @ worth)
    assert list(choose_strategies(model._task().program)) == ["chains", "prices"]


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=40)
def test_a_row_bids_what_each_bit_costs_its_best_choice(seed):
    """At a hardness of a half, a lone row's reduced costs are its exact margins."""
    rng = np.random.default_rng(seed)
    size, cost = rng.integers(1, 9, N) * rng.choice([-1.0, 1], N), rng.normal(size=N)
    high = np.sort(POINTS @ size)[1500:1501]
    rows = Rows(np.array([0, N]), np.arange(N, dtype=np.int32), size)
    bidding = Bidding(LinearProblem(cost, rows, high - np.inf, high, 0 * cost, 0 * cost + 1), 1)
    bidding.start(cost, np.zeros(1))
    bidding.sweep(0.5, 0, 0)
    values = np.where(POINTS @ size <= high, POINTS @ cost, np.inf)
    margins = [values[bit == 1].min() - values[bit == 0].min() for bit in POINTS.T]
    assert bidding.reduced_costs == pytest.approx(margins, abs=1e-3)


@pytest.mark.parametrize("family", [cover, general, partition, assignment])
def test_the_prices_bound_is_that_of_the_relaxation(family):
    state = LpState(Survey(build(family, 1)[0]), Context(np.random.default_rng(), None, 1, None))
    list(state.relax())
    assert state.bound == pytest.approx(state.problem.cost @ Lp(state.problem).solve().x, rel=1e-4)


@given(st.sampled_from([*WEIGHTED, steps]), st.integers(0, 2**32 - 1), st.booleans())
@settings(max_examples=60)
def test_demands_mean_what_the_program_means(family, seed, trades):
    program, values = build(family, seed)
    survey = Survey(program)
    nonlinear = nonlinear_demands(program, survey.rows[~program.is_linear[survey.rows + 1]])
    system = to_system(survey, read_soft_rows(program), nonlinear, trades)
    rows, (price, least, most, is_objective) = system.demands, system.budget
    supply = (POINTS[:, rows.literal >> 1] ^ (rows.literal & 1)) * rows.size
    lack = rows.need - supply @ (owners_of(rows.start)[:, None] == np.arange(len(rows.need)))
    spent = POINTS @ price
    holds = (lack[:, rows.fine + rows.rate == 0] <= 0).all(axis=1)
    holds &= (least <= spent) & (spent <= most)
    for group in np.split(system.member, system.group_start[1:-1]):
        holds &= (POINTS[:, group].sum(axis=1) == 1) | (len(group) == 1)
    fines = (lack > 0) @ rows.fine + np.maximum(lack, 0) @ rows.rate
    if is_objective and not program.is_linear[0]:  # Penalties have become hard.
        values[~holds] = np.inf
    assert np.allclose(
        np.where(holds, system.offset + fines + is_objective * spent, np.inf), values
    )


def test_decimal_sizes_that_fill_a_row_exactly_do_not_drift():
    """A lack that rounds across zero would corrupt the kernel's lists of broken rows."""
    size = np.random.default_rng(0).integers(1, 8, 16) / 10
    model = opff.Model()
    x, cap = model.binary((16, 6)), np.floor(size.sum() / 0.6) / 10
    model.add(x.sum(axis=1) == 1)
    model.minimize(np.maximum(size @ x - cap, 0).sum())
    program = model._task().program
    rows = to_system(Survey(program), read_soft_rows(program), [], True).demands
    for need, sizes in zip(rows.need, np.split(rows.size, rows.start[1:-1]), strict=True):
        changes = [need, *-sizes]
        assert np.cumsum(changes).tolist() == list(itertools.accumulate(map(Fraction, changes)))
    searched = run(choose_strategies(program)["weights"], lambda strategy: False)
    assert searched.score == pytest.approx((0, size.sum() - 6 * cap))


@pytest.mark.parametrize("name", ["weights", "prices"])
def test_a_start_is_scored_and_runners_up_are_true(name):
    program, values = build(cover, 4)
    recipe, best = choose_strategies(program)[name], POINTS[values.argmin()].astype(float)
    started = run(recipe, lambda strategy: strategy.score < Score(), start=best)
    assert started.score == pytest.approx((0, values.min()))
    news = Found(Score(0, values.min()), best)
    kept = run(recipe, lambda strategy: len(strategy.runners_up()) == 3, keep=3, news=news)
    assert len({found.x.tobytes() for found in kept.runners_up()}) == 3
    for score, x in kept.runners_up():
        assert score == pytest.approx((0, value_of(values, x)))

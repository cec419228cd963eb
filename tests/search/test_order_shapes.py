"""The searches for orders of a known shape, each alone, against enumeration by NumPy."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opff
from _opff.search.edge_assembly import Assembly
from _opff.search.exchange import Exchange
from _opff.search.insertion import FlowShop, Ranking
from _opff.search.tour import Tour
from opff._methods.auto import orders
from opff._methods.auto.catalogue import choose_strategies
from opff._methods.auto.orders.qap import halves, to_qap
from opff._methods.auto.orders.terms import find_terms, whole_order
from opff._methods.auto.orders.tsp import find_tsp
from opff._methods.auto.strategy import CHUNK, Context, Found, Score
from opff._methods.auto.survey import Survey


class Data:
    """Random tables with ties, as arrays or as a model's constants."""

    def __init__(self, n, seed, wrap=np.asarray):
        rng = np.random.default_rng(seed)
        self.n, self.i = n, np.arange(n)
        self.F = rng.integers(0, 6, (n, n)) * (rng.random((n, n)) < 0.6)
        A, C, T = rng.integers(1, 30, (3, n, n + 3))
        A, C = A[:, :n], C[:, :n]
        is_open = (rng.random((n, n)) < 0.6) | (np.roll(np.eye(n), 1, 1) > 0)
        tables = {"A": A, "C": C, "S": A + A.T, "T": T[:, :4], "X": rng.random(n), "Y": A[0]}
        tables |= {"gaps": np.where(is_open, A, np.inf), "huge": np.where(is_open, A, 1e18)}
        tables |= {"padded": np.pad(A, (1, 2)), "copies": np.array([A] * n)}
        vars(self).update({name: wrap(table) for name, table in tables.items()})


def ring(D, p):
    return D[p, np.roll(p, -1, -1)].sum(-1)


def path(D, p):
    return D[p[..., :-1], p[..., 1:]].sum(-1)


def pairs(F, f, p):
    return (F * f(p[..., :, None], p[..., None, :])).sum(-1).sum(-1)


def qap(F, D, p):
    return pairs(F, lambda a, b: D[a, b], p)


def by_coordinates(d, p):
    q = np.roll(p, 1, -1)
    return np.hypot(d.X[p] - d.X[q], d.Y[p] - d.Y[q]).sum(-1)


def makespan(d, p):
    end = [0] * 5
    for i, k in itertools.product(range(d.n), range(4)):
        end[k + 1] = np.maximum(end[k], end[k + 1]) + d.T[p[..., i], k]
    return end[-1]


def makespan_by_scans(d, p):
    end = np.zeros(4)
    for i in range(d.n):
        total = np.cumsum(time := d.T[p[..., i]], -1)
        end = total + np.maximum.accumulate(end - total + time, -1)
    return end[..., -1]


def case(name, objective, row=None):
    return name, objective, row


CASES = {
    "closed": case("tours", lambda d, p: ring(d.S, p)),
    "closed, directed": case("tours", lambda d, p: ring(d.A, p)),
    "open": case("tours", lambda d, p: path(d.S, p)),
    "open, directed": case("tours", lambda d, p: path(d.A, p[..., ::-1])),
    "longest": case("tours", lambda d, p: -ring(d.S, p)),
    "depot": case("tours", lambda d, p: d.X[p[..., 0]] + path(d.S, p) + d.Y[p[..., -1]]),
    "pinned": case("tours", lambda d, p: ring(d.A, p), lambda d, p: p[..., 0] == 0),
    "two pins": case(
        "tours", lambda d, p: path(d.S, p), lambda d, p: p[..., [0, -1]] == [0, d.n - 1]
    ),
    "service": case("tours", lambda d, p: path(d.S, p) + d.Y[p[..., 1:]].sum(-1)),
    "gaps": case("tours", lambda d, p: ring(d.gaps, p)),
    "huge": case("tours", lambda d, p: ring(d.huge, p)),
    "short legs": case(
        "tours", lambda d, p: path(d.A, p), lambda d, p: d.C[p[..., :-1], p[..., 1:]] <= 22
    ),
    "shifted": case("tours", lambda d, p: ring(d.padded, p + 1)),
    "table for each": case("tours", lambda d, p: d.copies[d.i, p, np.roll(p, 1, -1)].sum(-1)),
    "coordinates": case("tours", by_coordinates),
    "reciprocal": case("tours", lambda d, p: -1 / ring(d.S, p)),
    "qap": case("tabu swaps", lambda d, p: qap(d.F, d.S, p)),
    "asymmetric": case("tabu swaps", lambda d, p: qap(d.F - 2, d.A, p) + 9 * d.C[d.i, p].sum(-1)),
    "two tables": case("tabu swaps", lambda d, p: qap(d.F, d.A, p) - 9 * ring(d.C, p)),
    "barred": case("tabu swaps", lambda d, p: qap(d.F, d.A, p), lambda d, p: d.C[d.i, p] <= 24),
    "apart": case(
        "tabu swaps", lambda d, p: qap(d.F, d.A, p), lambda d, p: p[..., 0] < p[..., -1] + 0.5
    ),
    "arrangement": case("tabu swaps", lambda d, p: pairs(d.F, lambda a, b: abs(a - b), p)),
    "products": case("tabu swaps", lambda d, p: pairs(d.F - 2, np.multiply, p)),
    "ranking": case("ranking", lambda d, p: qap(np.tri(d.n, k=-1), d.A, p)),
    "ranks": case("ranking", lambda d, p: pairs(d.F, np.less, p)),
    "matching": case("matching", lambda d, p: d.C[d.i, p].sum(-1) + d.X[p] @ d.i),
    "flow shop": case("flow shop", makespan),
    "scans": case("flow shop", makespan_by_scans),
    "backwards": case("flow shop", lambda d, p: -1 / makespan(d, p[..., ::-1])),
}


def survey_of(name, n, seed, *more):
    _, objective, row = CASES[name]
    model = opff.Model()
    p, data = model.permutation(n), Data(n, seed, model.constant)
    model.minimize(objective(data, p))
    if row:
        model.add(row(data, p))
    model.add([each(p) for each in more])
    return Survey(model._task().program)


def truth(name, n, seed, points):
    """Return the objective at each point; infinite where the row is broken."""
    _, objective, row = CASES[name]
    data = Data(n, seed)
    holds = row(data, points).reshape(len(points), -1).all(axis=1) if row else True
    return np.where(holds, objective(data, points), np.inf)


@functools.cache
def all_orders(n):
    return np.array(list(itertools.permutations(range(n))))


def run(recipe, work, keep=1, start=None, news=None):
    context = Context(np.random.default_rng(1), start, keep, lambda: math.inf)
    strategy = recipe(context)
    steps, context.news = strategy.search(), news
    while work > 0:
        work -= (done := next(steps))
        assert 0 < done < 3 * CHUNK
    return strategy


@pytest.mark.parametrize("n", [1, 2, 3, 5, 7])
@pytest.mark.parametrize("name", CASES)
def test_each_shape_is_seen_and_solved(name, n):
    if n == 1 and CASES[name][0] != "matching":
        return
    offers = list(orders.offers(survey_of(name, n, n)))
    assert n < 7 or [offer.name for offer in offers] == [CASES[name][0]]
    least = truth(name, n, n, all_orders(n)).min()
    for offer in offers:
        score, x = run(offer.recipe, 2e6).best()
        assert sorted(x) == list(range(n))
        assert truth(name, n, n, x.astype(int)[None])[0] == pytest.approx(least)
        assert score == pytest.approx((0, least)) if least < np.inf else score.violation


@pytest.mark.parametrize("name", ["closed", "open", "qap", "matching", "ranking", "flow shop"])
def test_runners_up_are_the_next_best(name):
    (offer,) = orders.offers(survey_of(name, 6, 0))
    scores, points = zip(*run(offer.recipe, 3e6, keep=4).runners_up(), strict=True)
    values = truth(name, 6, 0, np.array(points, int))
    assert len(np.unique(points, axis=0)) == 4
    assert [score.value for score in scores] == pytest.approx(values)
    assert values == pytest.approx(np.sort(truth(name, 6, 0, all_orders(6)))[:4])


@pytest.mark.parametrize("name", ["depot", "pinned", "qap", "ranks", "flow shop"])
def test_a_start_and_news_are_taken_up(name):
    recipe = next(orders.offers(survey_of(name, 40, 0))).recipe
    good = run(recipe, 2e7).best()
    assert run(recipe, 1, start=good.x).score <= good.score
    listener = run(recipe, 0, news=Found(good.score, good.x))
    assert listener.hear() and listener.score == pytest.approx(good.score)


@pytest.mark.parametrize(
    "name", ["closed", "closed, directed", "depot", "pinned", "two pins", "gaps"]
)
def test_constrained_tours_find_the_best_tour_that_a_long_row_allows(name):
    points, weight = all_orders(7), np.array([3, -1, 4, 1, -5, 9, 2])
    values = truth(name, 7, 0, points)
    most = (points @ weight)[values == values.min()].min() - 1
    survey = survey_of(name, 7, 0, lambda p: p @ weight <= most)
    recipes = {name: recipe for name, _, recipe in orders.offers(survey)}
    score, x = run(recipes["constrained tours"], 1e7).best()
    assert sorted(x) == list(range(7)) and x @ weight <= most
    least = values[points @ weight <= most].min()
    assert score == pytest.approx((0, least))
    assert truth(name, 7, 0, x.astype(int)[None])[0] == pytest.approx(least)


@pytest.mark.parametrize("name", ["tours", "tabu swaps", "matching"])
def test_the_largest_float_forbids_its_entry(name):
    data, model = Data(7, 1), opff.Model()
    table = np.minimum(data.gaps, np.finfo(float).max)
    objective = {
        "tours": ring,
        "tabu swaps": lambda D, p: D[p[..., [0, 0, 0, 2]], p[..., [1, 2, 3, 5]]].sum(-1),
        "matching": lambda D, p: D[data.i, p].sum(-1),
    }[name]
    model.minimize(objective(model.constant(table), model.permutation(7)))
    with np.errstate(all="raise"):
        (offer,) = orders.offers(Survey(model._task().program))
        assert offer.name == name
        assert run(offer.recipe, 2e6).score == (0, objective(data.gaps, all_orders(7)).min())


def test_other_shapes_are_left_to_the_general_search():
    for objective in (
        lambda d, p: d.A[p[:-1], p[1:]].max(),
        lambda d, p: (d.X[p[:-2]] * d.A[p[1:-1], p[2:]]).sum(),
        lambda d, p: np.sin(ring(d.A, p)),
        lambda d, p: makespan(d, p) + 50 * d.X[p[0]],
    ):
        model = opff.Model()
        model.minimize(objective(Data(9, 0, model.constant), model.permutation(9)))
        assert not list(orders.offers(Survey(model._task().program)))


def test_a_longest_leg_is_not_taken_for_no_objective():
    model = opff.Model()
    p = model.permutation(9)
    model.minimize(Data(9, 0, model.constant).A[p[:-1], p[1:]].max())
    assert not any("matching" in name for name in choose_strategies(model._task().program))


def terms_of(name, n, seed):
    survey = survey_of(name, n, seed)
    return find_terms(survey.program, survey.rows, whole_order(survey.program))


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(5, 40), st.sampled_from(list(CASES)[:6]))
def test_tour_kernels_never_lengthen_a_tour(seed, n, name):
    tsp = find_tsp(terms_of(name, n, seed))
    tour, tours = Tour(tsp, seed), []

    def length(order):
        assert sorted(order) == list(range(len(tsp.cost)))
        return ring(tsp.cost, order)

    for _ in range(6):
        tour.start(None, 2)
        tours.append(tour.order)
    population = Assembly(tsp, tours, seed)
    for kernel, step in (
        (tour, lambda: tour.run(3000, True)),
        (population, lambda: population.run(3000)),
    ):
        lengths = [step() and length(kernel.order) for _ in range(40)]
        assert (np.diff(lengths) < 1e-9).all()


def test_edge_assembly_finds_the_way_round_a_circle():
    angle = np.random.default_rng(0).permutation(60) * 2 * np.pi / 60
    distance = np.abs(np.exp(1j * angle)[:, None] - np.exp(1j * angle))
    model = opff.Model()
    model.minimize(ring(model.constant(distance), model.permutation(60)))
    program = model._task().program
    tsp = find_tsp(find_terms(program, np.zeros(0, int), whole_order(program)))
    rng = np.random.default_rng(0)
    population = Assembly(tsp, [rng.permutation(60) for _ in range(30)], 0)
    population.run(40_000_000)
    assert ring(distance, population.order) == pytest.approx(120 * np.sin(np.pi / 60))


@settings(max_examples=30)
@given(
    st.integers(0, 999), st.integers(4, 20), st.sampled_from(["qap", "asymmetric", "two tables"])
)
def test_swaps_are_priced_as_numpy_does(seed, n, name):
    terms, rng = terms_of(name, n, seed), np.random.default_rng(seed)
    kernel = Exchange(to_qap(halves(terms), terms.coding), seed)
    first, second = np.triu_indices(n, 1)

    def rises(p):
        points = np.tile(p, (len(first), 1))
        points[range(len(first)), first], points[range(len(first)), second] = p[second], p[first]
        return truth(name, n, seed, points) - truth(name, n, seed, p[None])

    kernel.start(p := rng.permutation(n))
    assert kernel.rises(first, second) == pytest.approx(rises(p))
    for descend in (kernel.anneal, kernel.tabu):
        kernel.start(p)
        descend(0, 2_000_000)
        assert rises(kernel.best).min() >= 0


@given(st.integers(0, 999), st.integers(2, 12))
def test_no_insertion_improves_what_the_greedy_kernels_leave(seed, n):
    data = Data(n, seed)
    for kernel, cost in (
        (FlowShop(data.T, seed), lambda p: makespan(data, p)),
        (Ranking(data.A - data.A.T, seed), lambda p: qap(np.tri(n).T, data.A - data.A.T, p)),
    ):
        kernel.start(np.arange(n), 1)
        kernel.run(1, 4, 300_000)
        best = kernel.best
        assert sorted(best) == list(range(n)) and kernel.least == cost(best)
        if isinstance(kernel, Ranking):
            moved = [np.insert(np.delete(best, i), j, best[i]) for i, j in np.ndindex(n, n)]
            assert cost(np.array(moved)).min() == kernel.least


def test_annealing_lays_a_shuffled_grid_out_again():
    cell = np.indices((7, 7)).reshape(2, -1).T
    distance = np.abs(cell[:, None] - cell).sum(axis=2)
    first, second = np.random.default_rng(0).permutation(49)[np.argwhere(distance == 1).T]
    model = opff.Model()
    p = model.permutation(49)
    model.minimize(model.constant(distance)[p[first], p[second]].sum())
    recipes = {name: recipe for name, _, recipe in orders.offers(Survey(model._task().program))}
    assert run(recipes["annealed swaps"], 2e8).score == Score(0, len(first))

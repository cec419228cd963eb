import copy
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from formulas import FORMULAS, assert_same, points
from programs import assert_well_formed

import opff
from opff._core.reference import evaluate_sums
from opff._core.task import excess_of
from opff._model.spans import span

w = np.array([0.5, 1.25, 2.0, 0.75])


@pytest.fixture
def model():
    return opff.Model()


@pytest.mark.parametrize(
    "condition",
    [
        lambda y: y.sum() <= 3,
        lambda y: y.sum() < 3,
        lambda y: 2.5 > y.sum(),  # noqa: SIM300
        lambda y: y[0] > y[1],
        lambda y: w @ y < 2,
        lambda y: w @ y > y[0] + 1,
        lambda y: y[:2] != y[2:],
        lambda y: y.sum() <= np.array([5, 3, np.inf]),
        lambda y: y[:2, None] >= y[None, 2:],
        lambda y: (y.sum() >= 2) & (y <= 1),
        lambda y: (y[0] == 2) | (y[1:].sum() == 0),
        lambda y: ~(w @ y <= 2),
        lambda y: np.all(y.reshape(2, 2).T <= [1, 2], axis=0),
        lambda y: (y <= [0, 1, 2, 0])[1:],
        lambda y: np.any(y == 2),
        lambda y: [y[0] <= 1, y[1:] >= 1, True],
        lambda y: (y[i] <= y[i + 1] for i in range(3)),
    ],
)
def test_rows_hold_just_where_the_condition_is_true(model, condition):
    model.add(condition(model.integer(4, ub=2)))
    task = model._task()
    program = task.program
    assert_well_formed(program)
    for y in map(np.array, itertools.product(range(3), repeat=4)):
        truth = condition(y)
        expected = all(map(np.all, truth)) if np.iterable(truth) else truth
        rows = evaluate_sums(program, y)[1 : 1 + program.m]
        assert task.assess(y).feasible == expected
        assert (excess_of(rows, program.row_lb, program.row_ub).max() <= 1e-6) == expected


def test_names(model):
    x = model.binary((2, 2), name="pick")
    model.integer(name="pick")
    model.binary(1)
    model.add(x.sum() == 1, name="size")
    model.add(x >= 1, name="size")
    model.add(x[0] <= 0)
    assert model.names == ["pick[0,0]", "pick[0,1]", "pick[1,0]", "pick[1,1]", "pick_1", "x2[0]"]
    names = model._row_names()
    assert names[:3] == ["size", "size_1[0,0]", "size_1[0,1]"] and names[-1] == "c2[1]"
    assert [model._task().constraint_name(i) for i in range(7)] == names


def test_integer_bounds(model):
    model.integer(2, lb=[0.5, -3], ub=7.9)
    model.integer(lb=None)
    model.integer(ub=1e30)
    program = model._task().program
    assert program.lb.tolist() == [1, -3, -np.inf, 0]
    assert program.ub.tolist() == [7, 7, np.inf, np.inf]


def test_values_keep_their_shape_and_type(model):
    x = model.binary((2, 2))
    at = np.array([1, 0, 1, 1])
    assert x._value_at(at).tolist() == [[1, 0], [1, 1]] and x._value_at(at).dtype == np.int64
    assert (x > 0)._value_at(at).dtype == bool
    assert isinstance(x.mean()._value_at(at), float)
    assert ((x[0, 0] > 0) + (x[1, 1] > 0) - ~x[0, 1])._value_at(at) == 1
    with pytest.raises(ValueError, match="another model"):
        model.binary(2)._value_at(at)


def test_data_of_every_kind_is_copied(model):
    x = model.binary(2)
    dense, sparse = np.eye(2), scipy.sparse.csr_array(np.eye(2))
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"a": [1, 2], "b": [3.0, 4.0]}, index=["p", "q"])
    total = (dense @ x + sparse @ x + frame["a"] * x + x @ frame).sum() + frame["b"] @ x
    model.minimize(total + x @ [Fraction(1, 2), Decimal("0.5")] + (x * sparse).sum())
    dense[:] = sparse.data[:] = frame["a"] = 9
    assert model._task().assess(np.ones(2, int)).f == 2 + 2 + 3 + 10 + 7 + 1 + 2


@pytest.mark.parametrize(
    ("misuse", "error", "words"),
    [
        (lambda m, x: 0 <= x[0] <= 1, TypeError, "two constraints"),
        (lambda m, x: max(x), TypeError, "np.maximum"),
        (lambda m, x: float(x[0]), TypeError, "np.sin"),
        (lambda m, x: x + opff.Model().binary(3), ValueError, "two models"),
        (lambda m, x: np.stack([x, opff.Model().binary(3)]), ValueError, "two models"),
        (lambda m, x: m.add(opff.Model().binary() <= 1), ValueError, "another model"),
        (lambda m, x: m.minimize([opff.Model().binary()]), ValueError, "another model"),
        (lambda m, x: x @ [1, np.nan, 2], ValueError, "NaN at index 1"),
        (lambda m, x: x * np.inf, ValueError, "infinite"),
        (lambda m, x: x <= np.nan, ValueError, "NaN"),
        (lambda m, x: scipy.sparse.csr_array([[np.inf, 0, 0]]) @ x, ValueError, "infinite"),
        (lambda m, x: m.add(x == np.inf), ValueError, "infinite"),
        (lambda m, x: m.minimize(np.nan), ValueError, "NaN"),
        (lambda m, x: (m.minimize(x[0] * 1e200 * 1e200), m._task()), ValueError, "overflows"),
        (lambda m, x: x / [1, 0, 1], ZeroDivisionError, "index 1"),
        (lambda m, x: x * (2**53 + 1), ValueError, "rounded"),
        (lambda m, x: x + "a", TypeError, "real numbers"),
        (lambda m, x: x * 1j, TypeError, "real numbers"),
        (lambda m, x: x + np.ones(2), ValueError, r"\(3,\) \(2,\)"),
        (lambda m, x: x @ np.ones(2), ValueError, "do not match"),
        (lambda m, x: x[3], IndexError, "out of bounds"),
        (lambda m, x: x.sum(axis=1), ValueError, "axis 1"),
        (lambda m, x: x[:0].max(), ValueError, "empty"),
        (lambda m, x: np.gradient(x), TypeError, "np.gradient"),
        (lambda m, x: x[m.integer(ub=3)], IndexError, "only 0..2"),
        (lambda m, x: x.__setitem__(0, 1), TypeError, "to fix a variable"),
        (lambda m, x: m.add(x.sum()), TypeError, "must be a comparison"),
        (lambda m, x: m.add(lambda x: x), TypeError, "must be a comparison"),
        (lambda m, x: m.add("x <= 1"), TypeError, "must be a comparison"),
        (lambda m, x: m.add(x <= 1, name=3), TypeError, "string"),
        (lambda m, x: m.minimize(x), ValueError, "scalar"),
        (lambda m, x: m.minimize(np.sum), TypeError, "opff.minimize"),
        (lambda m, x: m.binary(-1), ValueError, "negative"),
        (lambda m, x: m.binary(2.5), TypeError, "shape"),
        (lambda m, x: m.integer(2, lb=[0, 3], ub=2), ValueError, "index 1"),
        (lambda m, x: m.integer(2, ub=[1, 2, 3]), ValueError, "shape"),
        (lambda m, x: m.integer(2, lb=np.nan), ValueError, "NaN"),
        (lambda m, x: m.binary(10**13), MemoryError, "variables"),
        (lambda m, x: np.outer(*[m.binary(10**6)] * 2), MemoryError, "1,000,000,000,000.*sparse"),
    ],
)
def test_misuse_gets_a_clear_error(model, misuse, error, words):
    with pytest.raises(error, match=words):
        misuse(model, model.binary(3))


def test_too_many_terms_are_refused_before_they_are_made(model, monkeypatch):
    monkeypatch.setattr("opff._model.memory.memory_limit", lambda: 10**9)
    x = model.binary((300, 300))
    model.add(x @ x <= 1)
    with pytest.raises(MemoryError, match="27,000,000"):
        model._task()


def test_degenerate_models():
    assert opff.solve(opff.Model()).status == "optimal"
    model = opff.Model()
    x = model.binary(0)
    model.add(x <= 1)
    model.maximize(x.sum() + 2)
    assert opff.solve(model).fun == 2
    y = model.binary(2)
    model.add(y[0] - y[0] <= 0)
    model.add(sum([]) <= 1)
    assert opff.solve(model).feasible
    model.add(0 * y.sum() >= 1, name="never")
    result = opff.solve(model)
    assert (result.status, result.violations) == ("infeasible", {"never": 1})


def test_a_sum_of_100_000_additions(model):
    x = model.binary(100)
    total = 0
    for i in range(100_000):
        total += x[i % 100]
    model.minimize(total)
    assert len(repr(model)) < 200
    saved = pickle.dumps(model)
    assert len(saved) < 120_000
    assert pickle.loads(saved)._task().program.linear.coefficient.tolist() == [1000] * 100
    assert total._value_at(np.ones(100, int)) == 100_000


def test_long_chains_of_arrays_and_of_functions(model):
    x = model.binary(4)
    doubled, nested, expected = x, x[0], 1.0
    for _ in range(40):
        doubled = doubled + doubled[::-1]
    for _ in range(1100):
        nested, expected = np.sin(nested + x[1] + x[2]), np.sin(expected + 2)
    model.minimize(doubled.sum() / 2**40 + nested)
    assert pickle.loads(pickle.dumps(model))._task().assess(np.ones(4, int)).f == pytest.approx(
        4 + expected
    )


def test_a_pickle_holds_little_more_than_the_data(model):
    matrix = np.random.default_rng(0).integers(-99, 99, (200, 200))
    x = model.binary(200)
    model.maximize(x @ matrix @ x)
    model.add(x[:100].sum() <= 5, name="cap")
    before = model._task()
    assert len(pickle.dumps(model)) < matrix.size + 2000
    twin, y = pickle.loads(pickle.dumps((model, x)))
    twin.add(y[0] == 0)
    ones = np.ones(200, int)
    assert twin._task().assess(ones).f == before.assess(ones).f == -matrix.sum()
    assert twin._row_names() == ["cap", "c1"]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_changes_apart(model, duplicate):
    x = model.binary(2)
    model.add(x.sum() <= 1)
    twin = duplicate(model)
    later = model.binary(3)
    model.add(later >= 1)
    twin.add(x[0] == 1)
    twin.maximize(x[1] + twin.integer(ub=4))
    assert opff.solve(twin).x.tolist() == [1, 0, 4]
    assert (model._task().program.n, model._task().program.m) == (5, 4)
    with pytest.raises(ValueError, match="another model"):
        twin.add(later[0] == 1)


def test_one_model_from_several_threads(model):
    x = model.binary(12)
    model.minimize(np.sin(np.arange(12) @ x) + x @ np.tri(12) @ x)
    model.add(x.sum() == 4)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: opff.solve(model, rng=1), range(8)))
    assert len({(result.fun, result.nfev, result.x.tobytes()) for result in results}) == 1


@pytest.mark.parametrize("source", list(FORMULAS)[::3])
def test_a_model_from_a_program_can_grow(model, source):
    y = model.integer(6, 0, [1, 1, 1, 1, 2, 2])
    model.maximize(FORMULAS[source](y).sum())
    model.add(y[0] * (1 - y[1]) * y[2] + y[4] ** 2 <= 1)
    task = model._task()
    grown = opff.Model._from_program(task.program, ["x1", *"bcdef"], ["c1"], -1.0)
    assert grown._task().program is task.program
    grown.add(grown.variables[0] + grown.binary() >= 1)
    assert len({*grown.names}) == 7 and len({*grown._row_names()}) == 2
    after = pickle.loads(pickle.dumps(grown))._task()
    assert_well_formed(after.program)
    for x in points(0, [1, 1, 1, 1, 2, 2], count=6):
        expected, longer = task.assess(x), np.append(x, 1)
        assert_same(after.assess(longer).f, expected.f)
        assert_same(evaluate_sums(after.program, longer)[0], expected.f)
        assert after.assess(longer).excess.tolist() == [*expected.excess, 0]


def test_a_dense_block_of_a_program_survives_growth(model):
    matrix, x = np.random.default_rng(0).random((40, 40)), model.binary(40)
    model.minimize(x @ matrix @ x)
    grown = opff.Model._from_program(model._task().program, model.names, [], 1.0)
    grown.add(grown.variables.sum() >= 3)
    program = grown._task().program
    assert len(program.blocks) == 1
    assert_same(evaluate_sums(program, np.ones(40, int))[:2], np.array([matrix.sum(), 40]))


def test_summaries(model):
    x, y = model.binary(1000, name="x"), model.integer((2, 3), name="y")
    model.add(y <= 4)
    model.maximize(x @ np.ones((1000, 1000)) @ x / 2 - np.log1p(y).sum())
    assert repr(2 * (x[3] + y[1, 2]) <= 1) == "<Expression: 2 * (x[3] + y[1,2]) <= 1>"
    assert repr(y - 1) == "<Expression of shape (2, 3): y - 1>"
    assert repr(model) == (
        "<Model: 1,000 binary and 6 integer variables, 6 constraints, "
        "maximize x @ array(1000, 1000) @ x / 2 - sum(log1p(y))>"
    )


def test_a_limit_too_short_for_lowering_returns_the_start(monkeypatch):
    model = opff.Model()
    X = model.binary((4, 4))
    model.add(X.sum(axis=1) >= 1, name="visited")
    model.minimize(((X @ np.arange(16).reshape(4, 4)) * np.roll(X, 1, 0)).sum())
    monkeypatch.setattr("opff._model.memory._SECONDS_PER_BYTE", 1e3)
    result = opff.solve(model, time_limit=60, x0=np.eye(4, dtype=int).ravel())
    assert (result.fun, result.status, result.bound) == (30, "feasible", None)
    assert "too short to prepare" in result.message
    assert list(opff.solve(model, time_limit=60).violations) == [f"visited[{i}]" for i in range(4)]


def test_each_loading_of_a_pickle_owns_the_variables_that_it_adds(model):
    x = model.binary(2)
    model.maximize(x.sum())
    first, second = (pickle.loads(pickle.dumps(model)) for _ in range(2))
    own, *foreign = first.binary(), second.binary(), model.binary()
    result = opff.solve(first)
    assert (result.value(x).tolist(), result.value(own)) == ([1, 1], result.x[2])
    for expression in foreign:
        with pytest.raises(ValueError, match="another model"):
            result.value(expression)


def test_pickles_without_a_lineage_match_only_each_other(model):
    x = model.binary(2)
    del model._variables.lineage  # As 0.1.0 stored it.
    old, old_x = (pickle.loads(pickle.dumps(each)) for each in (model, x))
    old.maximize(old.variables.sum())
    result, new = opff.solve(old), opff.Model()
    assert result.value(old_x).tolist() == [1, 1]
    with pytest.raises(ValueError, match="another model"):
        result.value(new.binary(2))
    with pytest.raises(ValueError, match="another model"):
        opff.solve(new).value(old_x)


def test_a_copy_keeps_its_class():
    assert isinstance(copy.copy(opff.benchmarks.example_3_1()), opff.benchmarks.Benchmark)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, np.int8, np.float16, np.float32])
def test_narrow_data_counts_as_wide(model, dtype):
    data = np.array([100.75, 120.25, 7.5]).astype(dtype)
    entries = model.constant(data)[model.integer(31, ub=2)]
    model.maximize(np.round(entries).sum())
    result = opff.solve(model)
    assert result.fun == 31 * 120
    assert float(result.value(entries.sum())) == 31 * float(data[1])


def test_options_of_numpy_are_followed_or_refused(model):
    k = model.integer((2, 2), ub=3)
    for args, options in [((True,), {}), ((), {"return_inverse": True}), ((), {"axis": 0})]:
        with pytest.raises(TypeError, match="does not support"):
            np.unique(k, *args, **options)
    point = np.array([3, 1, 3, 3])
    assert np.unique(k, False, False, True)[1].max()._value_at(point) == 3
    assert np.stack(list(k), 1, dtype=float)._value_at(point).tolist() == [[3, 3], [1, 3]]


def test_the_range_of_a_variance_allows_for_ddof(model):
    variance = np.var(model.binary(8), ddof=7)
    assert span(variance._node, variance._owner).high >= np.var([0, 1] * 4, ddof=7)


def test_long_arrays_of_single_terms_add_up(model):
    x, (a, b) = model.binary(5000), np.random.default_rng(0).normal(size=(2, 5000))
    model.add(a * x + b - np.roll(x, 1) + x**2 <= 0)
    program, point = model._task().program, np.arange(5000) % 3 % 2
    assert_well_formed(program)
    rows = evaluate_sums(program, point)[1:] - program.row_ub
    assert_same(rows, a * point + b - np.roll(point, 1) + point)


def test_a_point_outside_the_domain_is_not_feasible(model):
    model.minimize(model.permutation(3).sum() + model.integer(ub=2))
    assess = model._task().assess
    assert assess(np.array([2, 0, 1, 2])).feasible
    assert not assess(np.array([1, 1, 1, 2])).feasible
    assert not assess(np.array([2, 0, 1, 3])).feasible

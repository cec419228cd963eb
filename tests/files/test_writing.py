import numpy as np
import pytest
from file_truth import best_of, read_text, scip_read, scip_solve, table_of
from hypothesis import given, settings
from hypothesis import strategies as st

import opff

FORMATS = ["lp", "mps", "opb", "qplib"]


def random_model(rng, kind):
    """Return a small model with all that the format holds."""
    model = opff.Model()
    x = model.binary(3, name="pick")
    if kind == "opb":
        y = model.binary(2)
    else:
        y = model.integer(2, lb=rng.integers(-2, 1, 2), ub=rng.integers(0, 3, 2))
    v = np.concatenate([x, y])

    def linear():
        return rng.integers(-8, 9, 5) / rng.choice([1, 4, 10]) @ v + rng.integers(-2, 3)

    def polynomial():
        choices = [
            linear,
            lambda: linear() ** 2 - 3,
            lambda: linear() * linear() + (1 - x[0]) * (1 - x[1]),
            lambda: v @ rng.integers(-3, 4, (5, 5)) @ v,
            lambda: linear() ** 3 / 3 + (1 - x).prod() if kind == "opb" else (y * y).sum(),
        ]
        return choices[rng.integers(len(choices))]()

    (model.maximize if rng.integers(2) else model.minimize)(polynomial())
    for _ in range(rng.integers(3)):
        model.add(polynomial() <= 4.03 if rng.integers(2) else polynomial() >= -1)
    if rng.integers(2):
        model.add(v.sum() == 2, name="two")
    return model


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_opff_and_scip_read_what_was_written(tmp_path_factory, kind, seed):
    model = random_model(np.random.default_rng(seed), kind)
    path = tmp_path_factory.getbasetemp() / f"random.{kind}"
    opff.write(model, path)
    again = opff.read(path)
    assert again._task().sign == model._task().sign
    assert table_of(again) == pytest.approx(table_of(model))
    if kind != "qplib":
        assert scip_solve(path)[0] == pytest.approx(best_of(model), abs=1e-4)


@pytest.mark.parametrize("kind", ["lp", "mps"])
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_opff_reads_what_scip_writes(tmp_path_factory, kind, seed):
    model = random_model(np.random.default_rng(seed), kind)
    ours, theirs = (tmp_path_factory.getbasetemp() / name for name in ("a.lp", f"b.{kind}"))
    opff.write(model, ours)
    scip_read(ours).writeProblem(str(theirs), verbose=False)
    assert best_of(opff.read(theirs)) == pytest.approx(best_of(model))


def test_opff_reads_the_scaled_opb_that_scip_writes(tmp_path):
    read_text(tmp_path, "a.lp", "max\n 0.5 x + 1.25 y + 3\nst\n x + y <= 1\nbin\n x y\nend\n")
    scip_read(tmp_path / "a.lp").writeProblem(str(tmp_path / "b.opb"), genericnames=True)
    assert table_of(opff.read(tmp_path / "b.opb")) == {(0, 0): 3, (1, 0): 3.5, (0, 1): 4.25}


@pytest.mark.parametrize("kind", ["lp", "mps.gz", "qplib.xz", "lp.bz2"])
def test_ranges_free_rows_and_infinite_bounds(tmp_path, kind):
    text = (
        "min\n a + b + c + 0 d\nst\n r: -1 <= a - b <= 2\n s: c >= -7\n f: a <= inf\n e: >= -1\n"
        "bounds\n -inf <= a <= -2\n b >= -5\n c free\n d = 4\ngen a b c d\nend"
    )
    model, path = read_text(tmp_path, "m.lp", text), tmp_path / f"copy.{kind}"
    opff.write(model, path)
    first, second = model._task(), opff.read(path)._task()
    assert np.array_equal(first.program.lb, second.program.lb)
    assert np.array_equal(first.program.ub, second.program.ub)
    for x in np.random.default_rng(0).integers(-9, 9, (50, 4)):
        assert first.assess(x).maxcv == second.assess(x).maxcv
    if kind == "lp":
        assert scip_solve(path)[0] == -18


@pytest.mark.parametrize("kind", FORMATS)
def test_awkward_names_stay_distinct(tmp_path, kind):
    names = ["a b", "a_b", "a+b", "end", "Inf", "1st", "e1", "größe", "$", "*x", "MARKER", "obj"]
    names += ["#", "RHS", "BOUND", "x" * 300, "x" * 301, "a\nb", "x(0)", "free", "s.t.", "a:b"]
    model, path = opff.Model(), tmp_path / f"m.{kind}"
    x = np.stack([model.binary((), name=name) for name in names])
    for k, name in enumerate(names):
        model.add(x[k] + x[k - 1] <= 1, name=name)
    model.maximize(np.arange(len(names)) @ x)
    opff.write(model, path)
    again = opff.read(path)
    assert len(again.names) == len(again._row_names()) == len(names)
    if kind != "opb":
        assert again.names[1] == again._row_names()[1] == "a_b"
    if kind != "qplib":
        assert scip_solve(path)[0] == sum(range(1, len(names), 2))


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("n", [0, 2])
def test_empty_models(tmp_path, kind, n):
    model = opff.Model()
    model.binary(n)
    opff.write(model, tmp_path / f"m.{kind}")
    assert table_of(opff.read(tmp_path / f"m.{kind}")) == table_of(model)


@pytest.mark.parametrize(
    ("kind", "row", "message"),
    [
        ("lp", lambda x, n: np.sin(x.sum()) ** 2, "constraint 'odd': it uses sin"),
        ("mps", lambda x, n: x.prod(), "constraint 'odd': it has a term of degree 3"),
        ("qplib", lambda x, n: (n + x[0]) ** 3, "constraint 'odd': it has a term of degree 3"),
        ("lp", lambda x, n: 1e25 * n, "constraint 'odd': solvers read a number"),
        ("opb", lambda x, n: n, "variable 'n': it is not binary"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_by_name(tmp_path, kind, row, message):
    model = opff.Model()
    x, n = model.binary(3), model.integer((), 0, 5, name="n")
    model.add(x.sum() >= 1)
    model.add(row(x, n) <= 0.5, name="odd")
    with pytest.raises(ValueError, match=f"the {kind.upper()} format cannot hold {message}"):
        opff.write(model, tmp_path / f"m.{kind}")
    assert not list(tmp_path.iterdir())


def test_a_square_too_large_to_multiply_out_is_refused(tmp_path):
    model = opff.Model()
    model.minimize(model.binary(10_000).sum() ** 2)
    with pytest.raises(ValueError, match="the objective: multiplying out makes 100,000,000 terms"):
        opff.write(model, tmp_path / "m.lp")


@pytest.mark.parametrize(
    "power", [lambda s: s**3, lambda s: s * s * (s + 1), lambda s: (s**2) ** 2]
)
def test_a_later_step_that_is_too_large_is_refused_before_the_first(tmp_path, monkeypatch, power):
    monkeypatch.delattr("opff._files.writing.expansion.multiplied")
    model = opff.Model()
    model.minimize(power(model.binary(3000).sum()))
    with pytest.raises(ValueError, match="the objective: multiplying out makes"):
        opff.write(model, tmp_path / "m.opb")


def test_opb_refuses_coefficients_that_no_scale_makes_whole(tmp_path):
    model = opff.Model()
    model.minimize(np.sqrt(np.arange(200)) @ model.binary(200))
    with pytest.raises(ValueError, match="cannot hold the objective: scaled to whole numbers"):
        opff.write(model, tmp_path / "m.opb")

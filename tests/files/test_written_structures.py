"""Orders, tables, counts, comparisons and extremes keep their meaning in a file."""

import numpy as np
import pytest
from file_truth import scip_solve
from hypothesis import given, settings
from hypothesis import strategies as st
from random_structures import every_point, random_structure

import opff
from opff._core.reference import evaluate_sums
from opff._files.instance import Instance
from opff._files.writing import save

RNG = np.random.default_rng(0)
COST, FLOW = RNG.integers(1, 20, (2, 4, 4))
WEIGHT = np.array([3.5, 5, 2, 4.25])
# Each is a function of x, in which `t` makes an array ready to be indexed by x.
OF_ORDER = {
    "tour": lambda x, t: t(COST)[x, np.roll(x, -1)].sum(),
    "pairs": lambda x, t: (FLOW * t(COST)[x[:, None], x]).sum(),
    "lateness": lambda x, t: np.maximum(np.cumsum(t(WEIGHT)[x]) - t(FLOW[0])[x], 0).sum(),
    "product": lambda x, t: x[0] * x[1] - 3 * x[2] + x[3],
}
OF_LABELS = {
    "largest load": lambda x, t: np.bincount(x, WEIGHT, minlength=3).max(),
    "spread": lambda x, t: np.ptp(np.bincount(x, WEIGHT, minlength=3)),
    "clashes": lambda x, t: (x[:, None] == x).sum() + t(COST)[np.arange(4), x].sum(),
    "look-up by a sum": lambda x, t: t(COST.ravel())[x.sum()] + abs(x @ [1, -2, 3, 1] - 4),
}
OF_BITS = {
    "nearest": lambda x, t: np.where(x == 1, COST, np.inf).min(axis=1).sum() + 5 * x.sum(),
    "threshold": lambda x, t: np.where(x @ COST[0] > 20, x @ FLOW[0], 7) - x @ FLOW[1],
    "extremes": lambda x, t: (COST @ x).max() - 2 * (FLOW @ x).min() + np.any(x[:2] == 1),
}
CASES = OF_ORDER | OF_LABELS | OF_BITS
NOT_OPB = ("lateness", "product", "largest load", "spread", "look-up by a sum")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_that_of_numpy(tmp_path, name, sign):
    model, size = opff.Model(), 4 if name in OF_ORDER else 3 if name in OF_LABELS else 2
    x = model.permutation(4) if name in OF_ORDER else model.integer(4, ub=size - 1)
    model.minimize(sign * CASES[name](x, model.constant))
    points = [p for p in np.ndindex(*[size] * 4) if name not in OF_ORDER or len(set(p)) == 4]
    values = np.array([sign * CASES[name](np.array(point), np.asarray) for point in points])
    best = values[np.isfinite(values)].min()
    for kind in ["lp"] if sign > 0 else ["mps" if name in NOT_OPB else "opb"]:
        opff.write(model, tmp_path / f"m.{kind}")
        assert scip_solve(tmp_path / f"m.{kind}")[0] == pytest.approx(best, abs=1e-4)
    opff.write(model, tmp_path / "m.qplib")
    again = opff.solve(opff.read(tmp_path / "m.qplib"), target=best + 1e-9, time_limit=20, rng=0)
    assert again.fun == pytest.approx(best)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_random_programs_keep_their_optimum_or_are_refused(tmp_path_factory, seed):
    program = random_structure(np.random.default_rng(seed), 4)
    program.table[:] = np.nan_to_num(program.table, posinf=2)
    sums = np.array([evaluate_sums(program, x) for x in every_point(program)])
    names = [f"v{j}" for j in range(program.n)], [f"r{i}" for i in range(program.m)]
    path = tmp_path_factory.getbasetemp() / "structure.lp"
    try:
        save(Instance(program, *names, 1.0), path)
    except ValueError as error:
        assert "may be infinite" in str(error) or "has a term of degree" in str(error)
        return
    rows = sums[:, 1 : program.m + 1]
    holds = ((program.row_lb <= rows) & (rows <= program.row_ub) & np.isfinite(rows)).all(axis=1)
    best = min(sums[holds & np.isfinite(sums[:, 0]), 0], default=None)
    assert scip_solve(path, presolve=False)[0] == pytest.approx(best, abs=1e-4)


def test_a_tour_too_long_to_state_is_refused_before_its_bits_are_made(tmp_path, monkeypatch):
    monkeypatch.delattr("opff._files.writing.auxiliary.Auxiliaries.choice")
    model = opff.Model()
    stop = model.permutation(200)
    model.minimize(model.constant(RNG.random((200, 200)))[stop, np.roll(stop, -1)].sum())
    with pytest.raises(ValueError, match="the objective: it uses a look-up so widely"):
        opff.write(model, tmp_path / "m.lp")


def test_a_maximum_that_is_minimised_needs_no_bits(tmp_path):
    model = opff.Model()
    model.minimize((COST @ model.integer(4, lb=None, name="n")).max())
    opff.write(model, tmp_path / "m.lp")
    assert "Binary" not in (tmp_path / "m.lp").read_text()
    assert opff.read(tmp_path / "m.lp").names == ["n(0)", "n(1)", "n(2)", "n(3)"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda x, n: (x @ WEIGHT <= 5.1) + x[0] * 2, "a comparison on numbers that are not whole"),
        (lambda x, n: -abs(n - x.sum()), "abs on what has no bounds"),
    ],
)
def test_what_has_no_exact_form_is_refused(tmp_path, row, message):
    model = opff.Model()
    model.add(row(model.binary(4), model.integer()) <= 0.5, name="odd")
    with pytest.raises(ValueError, match=f"constraint 'odd': it uses {message}"):
        opff.write(model, tmp_path / "m.lp")

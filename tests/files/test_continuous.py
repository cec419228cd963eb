"""Continuous variables are eliminated exactly, or refused by name."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from file_truth import best_of, read_text, scip_solve, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import opff
from opff._files.reading import parse

BITS = list(itertools.product((0, 1), repeat=2))


def lp(objective, rows, bounds="", sense="min"):
    parts = (sense, objective, "st", *rows.split(";"), "bounds", *bounds.split(";"), "bin x y\nend")
    return "\n".join(parts)


def instance_of(text):
    return parse(text.encode(), "lp", Path("m.lp"))


@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_each_integer_point_keeps_the_best_that_a_linear_program_finds(seed):
    rng = np.random.default_rng(seed)
    names, m = ["x", "y", *"abcd"[: rng.integers(1, 5)]], rng.integers(1, 5)
    n = len(names)
    A = rng.choice([-3, -1, -0.3, 0.1, 1, 2], (m + 1, n)) * (rng.random((m + 1, n)) < 0.55)
    low = rng.choice([-np.inf, -np.inf, -2, 0, 0.5], m + n - 2)
    high = np.maximum(low, -1) + rng.choice([np.inf, np.inf, 0, 1.5, 6], m + n - 2)
    low[:m] = np.where(rng.random(m) < 0.3, np.minimum(high[:m], 1), low[:m])
    high[:m] = np.where((low[:m] == 1) & (rng.random(m) < 0.8), 1, high[:m])
    high[m:] += (low[m:] == high[m:]) & (low[m:] != 0.5)  # That would be an integer.
    sums = [" ".join(f"{a:+} {name}" for a, name in zip(row, names, strict=True)) for row in A]
    ranges = [f"{a} <= {s} <= {b}" for a, s, b in zip(low, sums[1:] + names[2:], high, strict=True)]
    sign = rng.choice([1, -1])
    text = lp(sums[0], ";".join(ranges[:m]), ";".join(ranges[m:]), "min" if sign > 0 else "max")
    try:
        instance = instance_of(text)
    except ValueError as error:
        assert "is continuous" in error.args[1]
        return
    table, rows = table_of(instance.model()), LinearConstraint(A[1:], low[:m], high[:m])
    for x in BITS:
        bounds = Bounds(np.append(x, low[m:]), np.append(x, high[m:]))
        truth = milp(sign * A[0], constraints=rows, bounds=bounds)
        assert (x in table) == truth.success
        if truth.success:
            v = np.array(list(instance.values_at(np.array(x)).values()))
            assert [table[x], A[0] @ v] == pytest.approx([sign * truth.fun] * 2, abs=1e-7)
            assert np.concatenate([*rows.residual(v), *bounds.residual(v)]).min() > -1e-9


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        (  # A range's slack.
            lp("x + y", "2 x + 3 y + s = 4", "s <= 2.5"),
            lambda x, y: x != y and (1, 4 - 2 * x - 3 * y),
        ),
        (  # Fillers, and one that is unused.
            lp("x + y + 2 one", "one = 1; dummy = 0; dummy <= 3", "0.5 <= z <= 3"),
            lambda x, y: (x + y + 2, 1, 0, 0.5),
        ),
        (  # A chain of equalities, and products of what they define.
            lp("0 x + 0 y + [ 2 a * b ] / 2", "a + b - x = 3; a - b - y = 0"),
            lambda x, y: (((3 + x) ** 2 - y) / 4, (3 + x + y) / 2, (3 + x - y) / 2),
        ),
        (  # A total of absolute values.
            lp("0 x + 0 y + t", "t - a - b = 0; a - x >= -0.3; a + x >= 0.3; b + 2 y >= 0.5"),
            lambda x, y: (*[abs(x - 0.3) + (1 - y) / 2] * 2, abs(x - 0.3), (1 - y) / 2),
        ),
        (  # A shortfall and an excess.
            lp("0 x + 0 y + 2 u + v", "x + y + u - v = 1.5"),
            lambda x, y: (0.5, 0, 0.5) if x and y else (3 - 2 * (x + y), 1.5 - x - y, 0),
        ),
        (  # Finishing times, with a deadline.
            lp("0 x + 0 y + b", "b - a - y >= 1; b + 4 x >= 3.5; a - 2 x >= 0.25", "b <= 4"),
            lambda x, y: not (x and y) and (*[3.25 if x else 3.5] * 2, 2 * x + 0.25),
        ),
        (  # A linearised product that is pressed from both sides.
            lp("0 x + 0 y - p + q", "p - x <= 0; p - y <= 0; p - x - y >= -1; q - 3 p >= -1"),
            lambda x, y: (x * y, x * y, 2 * x * y),
        ),
    ],
    ids=range(7),
)
def test_ways_of_writing_a_discrete_model(text, truth):
    instance = instance_of(text)
    found = {
        x: (value, *list(instance.values_at(np.array(x)).values())[2:])
        for x, value in table_of(instance.model()).items()
    }
    assert found == {x: pytest.approx(truth(*x)) for x in BITS if truth(*x)}


def test_rows_keep_their_names_and_order_and_needless_ones_go():
    rows = "a: x + y >= 1; b: x + y + s = 1; c: p - x <= 0; d: p - y <= 0; e: p - x - y >= -1"
    model = instance_of(lp("p", f"{rows}; f: x - y <= 0")).model()
    assert model._row_names() == ["a", "b", "f"]


def test_long_sums_and_a_model_that_grows(tmp_path):
    names, weights = [f"x{j}" for j in range(24)], np.arange(24) % 5 + 0.5
    total = " + ".join(f"{w} {name}" for w, name in zip(weights, names, strict=True))
    rows = f"{total} - top <= 0\n {total} + top >= 13.2"
    model = read_text(tmp_path, "m.lp", f"min top\nst\n {rows}\nbin {' '.join(names)}\nend")
    assert opff.solve(model, target=6.7, time_limit=20).fun == pytest.approx(6.7)
    model.add(model.variables @ weights >= 7)
    assert opff.solve(model, target=7, time_limit=20).fun == pytest.approx(7)


@pytest.mark.parametrize(
    "case",
    [
        ("min", 1, 1, "=", "objvar free"),
        ("max", 3, -2, "=", "objvar free"),
        ("min", 1, 1, "=", ""),
        ("max", 1, 2, "=", "-1 <= objvar <= 1.5"),
        ("min", 1, 2, ">=", "objvar free"),
        ("min", 1, 1, ">=", ""),
        ("min", -1, -1, ">=", "0 <= objvar <= 1000"),
        ("max", 1, 1, "<=", "objvar >= 1"),
    ],
)
def test_a_variable_that_stands_for_a_quadratic(tmp_path, case):
    text = (
        "{}\n {} objvar + x\nst\n a: x + n >= 1\n"
        " d: {} objvar - 3 x + 5 n + [ x * n - 2 n ^2 ] {} 1\n b: n - x <= 2\n"
        "bounds\n {}\n -1 <= n <= 3\nbin\n x\ngen\n n\nend\n"
    )
    model = read_text(tmp_path, "m.lp", text.format(*case))
    assert model.names == ["x", "n"]
    assert best_of(model) == pytest.approx(scip_solve(tmp_path / "m.lp")[0], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (lp("a + b", "a + 2 b - x >= 1"), "is neither defined"),
        (lp("a + [ a ^2 ] / 2", "a - x >= 1"), "is neither defined"),
        (lp("a", "a + [ a * x ] = 1"), "is neither defined"),
        (lp("- a", "a - x >= 1"), "nothing keeps it from improving"),
        ("min\n a\nst\n a >= 1\nend", "so is every other"),
    ],
    ids=range(5),
)
def test_a_truly_continuous_variable_is_refused(tmp_path, text, reason):
    with pytest.raises(ValueError, match=f"line 2: variable 'a' is continuous, and {reason}"):
        read_text(tmp_path, "m.lp", text)

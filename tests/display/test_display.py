import dataclasses
import io
import sys

import numpy as np
import pytest
from batches import endless, knapsack

import opff
from opff._core.result import Iteration


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_nothing_is_printed_unless_asked(capsys):
    opff.solve(knapsack(0))
    opff.solve_many([knapsack(0)])
    assert capsys.readouterr() == ("", "")


def test_piped_progress_is_plain_lines(capsys):
    result = opff.solve(knapsack(0), disp=True)
    out, err = capsys.readouterr()
    assert not out
    assert all(line.isprintable() and line.startswith("time") for line in err.split("\n")[:-1])
    assert f"best {result.fun:g}  violation 0" in err.splitlines()[-1]
    assert "gap 0%" in err.splitlines()[-1]


def test_a_terminal_gets_one_line_that_is_redrawn(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    result = opff.solve(endless(), disp=True, time_limit=0.25)
    text = terminal.getvalue()
    assert text.count("\n") == 1
    assert f"best {result.fun:.10g}" in text.rpartition("\r")[2]


def test_a_batch_shows_a_bar_and_no_line_for_each_solve(capsys):
    opff.solve_many([knapsack(0), None, knapsack(1)], workers=1, disp=True)
    lines = capsys.readouterr().err.splitlines()
    assert all("/3 problems" in line for line in lines)
    assert lines[-1].startswith(f"[{'#' * 20}] 3/3")
    assert lines[-1].endswith("1 error, 2 optimal")


def test_a_summary_stays_short():
    result = opff.solve(knapsack(0))
    assert "status: optimal" in repr(result)
    assert f"fun: {result.fun:g}" in repr(result)
    violations = {f"row{i}": float(i) for i in range(1000)}
    text = repr(dataclasses.replace(result, x=np.ones(10**5, int), violations=violations))
    assert "row999 by 999, row998 by 998, row997 by 997 and 997 more" in text
    assert "100,000 variables" in text
    assert len(text) < 500


@pytest.fixture
def axes():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_plot_shows_improvements_and_the_bracket(axes, sign):
    rounds = [(9, True), (2, False), (12, True), (6, True)]
    history = [
        Iteration(k, -sign * np.inf if k == 1 else 0, sign * 10, sign * 5, 0, sign * f, ok, k)
        for k, (f, ok) in enumerate(rounds, 1)
    ]
    result = dataclasses.replace(opff.solve(knapsack(0)), history=history, fun=sign * 6, time=5)
    lines = {line.get_label(): line for line in result.plot(axes).lines}
    best = lines["best feasible value"].get_xydata().tolist()
    assert best == [[1, sign * 9], [4, sign * 6], [5, sign * 6]]
    assert {label[0] for label in lines} >= {"a", "M", "b"}
    axes.figure.savefig(io.BytesIO())


@pytest.mark.parametrize("bound", [None, -50.0, 5.9])
def test_the_plot_is_scaled_to_the_answer_and_its_bound(axes, bound):
    values = [1e9, 9, 8, 7, 6]
    history = [Iteration(k, -1e12, f, -1e11, 0, f, True, k) for k, f in enumerate(values, 1)]
    result = dataclasses.replace(opff.solve(knapsack(0)), history=history, fun=6, bound=bound)
    low, high = result.plot(axes).get_ylim()
    assert -100 < low < (bound or 6) and 9 < high < 300
    assert bound is None or min(min(line.get_ydata()) for line in axes.lines) == bound


def test_a_result_with_nothing_to_show_still_plots(axes):
    (failed,) = opff.solve_many([None])
    assert failed.plot(axes).get_title() == "error"
    assert "Traceback" not in repr(failed)

"""All that an earlier release offered or stored still works. Its folder never changes."""

import json
import pickle
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from released import record

import opff
from opff._batch.records import encode


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/surface.txt")), ids=lambda p: p.parent.name
)
def release(request):
    return request.param.parent


@pytest.fixture
def stored(release):
    return [
        json.loads(line)["result"] for line in (release / "journal.jsonl").read_text().splitlines()
    ]


def unpickled(path):
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot read the arrays of NumPy 2")
    return pickle.loads(path.read_bytes())


@pytest.fixture
def objects(release):
    return unpickled(release / "objects.pickle")


def test_nothing_public_is_gone(release):
    assert not set((release / "surface.txt").read_text().splitlines()) - record.surface(release)


def test_the_solution_file_is_read(release):
    report = record.command("check", release / "depot.lp", release / "depot.sol", "--json")
    assert (json.loads(report)["feasible"], json.loads(report)["fun"]) == (True, 3)


@pytest.mark.parametrize("form", [list, iter])
def test_the_journal_comes_back_whole(release, stored, tmp_path, form):
    journal = shutil.copyfile(release / "journal.jsonl", tmp_path / "journal")
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        results = opff.solve_many(form(record.batch(release)), journal=journal, **record.COMMON)
    assert all("matched by evaluating" in str(each.message) for each in warned)
    assert len(warned) == 1 if release.name == "0.1.0" else len(warned) <= 1
    assert list(map(encode, results)) == stored
    assert journal.read_bytes() == (release / "journal.jsonl").read_bytes()


def test_the_journal_is_refused_for_other_problems(release, tmp_path):
    journal = shutil.copyfile(release / "journal.jsonl", tmp_path / "journal")
    first, second, *rest = record.batch(release)
    first.add(first.variables.sum() <= 1)
    with pytest.raises(ValueError, match="problem 0 differs"):
        opff.solve_many([first, second, *rest], journal=journal, **record.COMMON)


def test_pickled_results_are_whole(objects, stored):
    results = objects["results"]
    assert list(map(encode, results)) == stored
    assert (results[0].gap, results[1].gap, results[0].x.dtype) == (0, None, np.int64)
    assert results[0].value(objects["level"]).tolist() == stored[0]["x"][-2:]
    assert "optimal" in repr(results[0]) and "crowd" in repr(results[1])


@pytest.mark.parametrize("method", ["auto", "iopfa"])
def test_pickled_models_solve_and_grow(objects, stored, method):
    model, level = objects["model"], objects["level"]
    assert opff.solve(model, method=method).fun == pytest.approx(stored[0]["fun"], rel=1e-12)
    model.add(level[0] + model.binary() == -1)
    assert opff.solve(model, method=method).value(level[0]) == -1
    assert [opff.solve(objects[name], method=method).fun for name in ("loaded", "grown")] == [3, 7]
    assert objects["loaded"].names == ["ann", "bob", "crates"]


def test_a_pickled_order_solves(objects):
    if "ordered" not in objects:
        pytest.skip("this release had no orders")
    model, stop, result = objects["ordered"]
    assert sorted(result.value(stop)) == [0, 1, 2, 3]
    assert opff.solve(model).fun == result.fun == 4 + 1.25


def test_pickled_problems_solve(release, stored):
    path = release / f"problems.{sys.implementation.cache_tag}.pickle"
    if not path.exists():
        pytest.skip("their functions are the bytecode of another Python")
    values = [opff.solve(problem).fun for problem in unpickled(path)]
    assert values == [result["fun"] for result in stored[-3:]]

import codecs
import dataclasses
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from batches import answers, black_box, knapsack, write_knapsack
from hypothesis import given
from hypothesis import strategies as st

import opff

VERSION_1 = Path(__file__).with_name("version-1.jsonl")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "runs.jsonl"


def records(journal):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in journal.read_text().splitlines()]


def everything(result):
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    pool = [everything(member) for member in result.pool]
    return repr(fields | {"x": (result.x.tolist(), result.x.dtype), "pool": pool})


def test_whole_results_come_back_without_solving(journal):
    impossible = knapsack(1)
    impossible.add(impossible.binary(1).sum() >= 2, name="too many")
    undefined = opff.Problem(lambda x: float("nan"), 2, trace=False)
    problems = [knapsack(0), impossible, black_box(0), undefined]
    common = {"workers": 1, "journal": journal, "keep": 3, "max_evals": 60}
    first = opff.solve_many(problems, **common)
    solved = []
    again = opff.solve_many(problems, callback=solved.append, **common)
    assert not solved
    assert list(map(everything, again)) == list(map(everything, first))
    assert len(again[0].pool) == 3
    assert again[2].history
    assert [(record["version"], record["index"]) for record in records(journal)] == [
        (1, index) for index in range(4)
    ]


@pytest.mark.parametrize("rng", [None, 4])
@pytest.mark.parametrize("form", [list, iter])
@pytest.mark.parametrize("torn", [0, 1, 5, 200, -1])
def test_only_what_is_missing_is_solved(journal, rng, form, torn):
    problems = [black_box(seed) for seed in range(5)]
    common = {"workers": 1, "journal": journal, "rng": rng, "max_evals": 20}
    first = opff.solve_many(problems, **common)
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(lines[3] + lines[1] + lines[4][:torn])

    again = opff.solve_many(form(problems), **common)
    assert answers(again) == answers(first)
    assert [again[i].time == first[i].time for i in range(5)] == [False, True, False, True, False]
    assert [record["index"] for record in records(journal)] == [3, 1, 0, 2, 4]


def test_the_result_of_a_function_takes_no_expression_of_a_model(journal):
    for _ in ("solved", "recalled"):
        (result,) = opff.solve_many([capped(kind="traced")], workers=1, journal=journal)
        with pytest.raises(ValueError, match="another model"):
            result.value(capped().variables.sum())


def test_a_journal_torn_in_its_first_line(journal):
    journal.write_text('{"vers')
    opff.solve_many([knapsack(0)], journal=journal)
    assert len(records(journal)) == 1


def test_a_batch_may_grow_or_shrink(journal):
    models = [knapsack(seed) for seed in range(4)]
    for count in (2, 4, 1):
        assert len(opff.solve_many(models[:count], journal=journal)) == count
    assert len(records(journal)) == 4


def test_a_generator_with_a_length_is_drawn_once(journal):
    class Counted(map):  # As when tqdm wraps it.
        def __len__(self):
            return 3

    assert len(opff.solve_many(Counted(knapsack, range(3)), journal=journal)) == 3


def test_a_failed_member_is_tried_again(journal, tmp_path):
    path = tmp_path / "late.lp"
    assert opff.solve_many([path], journal=journal)[0].status == "error"
    write_knapsack(path, 5)
    assert opff.solve_many([path], journal=journal)[0].fun == 7
    assert [record["result"]["status"] for record in records(journal)] == ["error", "optimal"]


@pytest.mark.parametrize("form", [list, iter])
@pytest.mark.parametrize("count", [1, 3])
def test_other_problems_are_refused_and_not_mixed_in(journal, form, count):
    opff.solve_many([knapsack(seed) for seed in range(3)], workers=1, journal=journal)
    journal.write_bytes(before := journal.read_bytes().splitlines(keepends=True)[2] + b'{"ver')
    others = [knapsack(seed + 10) for seed in range(count)]
    with pytest.raises(ValueError, match=r"runs\.jsonl is of other problems"):
        opff.solve_many(form(others), workers=1, journal=journal)
    assert journal.read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [{"n": 4}, {"bounds": (0, 2)}, {"maximize": True}, {"constraints": lambda x: x[0] - 1}],
)
def test_every_argument_of_a_problem_counts(journal, change):
    arguments = {"fun": lambda x: x.sum(), "n": 3}
    for _ in range(2):
        opff.solve_many([opff.Problem(**arguments)], workers=1, journal=journal)
    with pytest.raises(ValueError, match="problem 0 differs"):
        opff.solve_many([opff.Problem(**arguments | change)], workers=1, journal=journal)


def test_a_file_is_known_by_its_content(journal, tmp_path):
    opff.solve_many([write_knapsack(tmp_path / "a.lp", 5)], journal=journal)
    opff.solve_many([write_knapsack(tmp_path / "moved.lp", 5)], journal=journal)
    assert len(records(journal)) == 1
    with pytest.raises(ValueError, match=r"problem 0 \(.*a\.lp\) differs"):
        opff.solve_many([write_knapsack(tmp_path / "a.lp", 6)], journal=journal)


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 2},
        {"rng": None},
        {"time_limit": 9},
        {"method": "iopfa"},
        {"max_evals": 5},
        {"target": 1},
        {"keep": 2},
        {"tol": 1e-3},
        {"tol": 1e-6},
        {"x0": np.zeros(8)},
        {"options": {"beta": 2}},
    ],
)
def test_other_settings_are_refused_by_name(journal, change):
    opff.solve_many([knapsack(0)], journal=journal, rng=1)
    (name,) = change
    with pytest.raises(ValueError, match=rf"runs\.jsonl is of other settings: {name} was"):
        opff.solve_many([knapsack(0)], journal=journal, **{"rng": 1} | change)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "no journal: see line 1"),
        (b"\xff\x00\n", "no journal: see line 1"),
        (b'{"name": 1}\n', "no journal: see line 1"),
        (b"\n[1, 2]\n", "no journal: see line 2"),
        (b'{"version": 2}\n', "has version 2"),
        (b"\nmy notes", "no journal: see line 2"),
        (b'{"version":"1.0","name":"a package"}', "has version '1.0'"),
        (b"[" * 100_000, "no journal: see line 1"),
    ],
    ids=range(8),
)
def test_other_files_are_refused_and_left_alone(journal, content, message):
    journal.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        opff.solve_many([knapsack(0)], journal=journal)
    assert journal.read_bytes() == content


@pytest.mark.parametrize(
    "resaved",
    [lambda data: data.replace(b"\n", b"\r"), lambda data: codecs.BOM_UTF8 + data.splitlines()[0]],
)
def test_records_without_a_line_feed_are_not_overwritten_or_run_together(journal, resaved):
    journal.write_bytes(content := resaved(VERSION_1.read_bytes()))
    with pytest.raises(ValueError, match="is damaged"):
        opff.solve_many([knapsack(0)], journal=journal, rng=1, keep=2)
    assert journal.read_bytes() == content


@given(where=st.floats(0, 1), cut=st.sampled_from([0, 1, 5, 10**6]), new=st.binary(max_size=9))
def test_any_bytes_are_read_or_refused_and_left_alone(tmp_path, journal, where, cut, new):
    data = VERSION_1.read_bytes()
    start = int(where * len(data))
    journal.write_bytes(content := data[:start] + new + data[start + cut :])
    paths = [write_knapsack(tmp_path / f"{capacity}.lp", capacity) for capacity in (5, -1)]
    try:
        results = opff.solve_many(paths, workers=1, journal=journal, rng=1, keep=2)
    except ValueError as error:
        assert str(error).startswith(f"the journal {journal} ")
        assert journal.read_bytes() == content
    else:
        assert [result.status for result in results] == ["optimal", "infeasible"]


def test_a_journal_of_version_1_still_opens(journal, tmp_path):
    """The fixture stays as it is: every later release must read it."""
    shutil.copy(VERSION_1, journal)
    before = journal.read_bytes()
    paths = [write_knapsack(tmp_path / f"{capacity}.lp", capacity) for capacity in (5, -1)]
    best, impossible = opff.solve_many(paths, journal=journal, rng=1, keep=2)
    assert [(member.fun, member.x.tolist()) for member in best.pool] == [
        (7, [0, 1, 1]),
        (5, [1, 0, 0]),
    ]
    assert best.history[-1].gave_answer
    assert (impossible.status, impossible.violations) == ("infeasible", {"weight": 1})
    assert journal.read_bytes() == before


def as_from_another_python(journal):
    lines = [
        record | {"writer": "another", "problem": record["problem"][:-4] + "beef"}
        for record in records(journal)
    ]
    journal.write_text("".join(json.dumps(line) + "\n" for line in lines))


def capped(cap=3, last=1, kind="model"):
    worth = np.array([5, 4, 3, last])
    if kind != "model":
        rows = opff.Constraint(lambda x: x @ [1, 2, 3, 4], ub=cap, name="cap")
        return opff.Problem(lambda x: x @ worth, 4, rows, maximize=True, trace=kind == "traced")
    model = opff.Model()
    x = model.binary(4)
    model.add(x @ [1, 2, 3, 4] <= cap, name="cap")
    model.maximize(x @ worth)
    return model


@pytest.mark.parametrize("kind", ["model", "traced", "black box"])
def test_lines_of_another_writer_come_back_whole_with_one_warning(journal, kind):
    problems = [capped(cap, kind=kind) for cap in (3, -1, 7)]
    first = opff.solve_many(problems, workers=1, journal=journal, keep=2)
    as_from_another_python(journal)
    with pytest.warns(UserWarning, match="matched by evaluating") as warned:
        again = opff.solve_many(problems, workers=1, journal=journal, keep=2)
    assert len(warned) == 1
    assert list(map(everything, again)) == list(map(everything, first))


@pytest.mark.parametrize("kind", ["model", "traced", "black box"])
@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ((10, 1), (10, 2), "other values"),
        ((-1, 1), (-2, 1), "other values"),
        ((3, 1), (6, 1), "rules out"),  # The old optimum is as it was, and no longer the best.
        ((4, 1), (4, 20), "rules out"),
    ],
)
def test_lines_of_another_writer_and_problem_are_refused(journal, kind, old, new, why):
    opff.solve_many([capped(*old, kind)], workers=1, journal=journal)
    as_from_another_python(journal)
    with pytest.raises(ValueError, match=f"problem 0 differs.*{why}"):
        opff.solve_many([capped(*new, kind)], workers=1, journal=journal)


def test_a_proof_that_is_not_found_again_is_dropped(journal):
    problem = opff.Problem(lambda x: float(x.sum()), 60, trace=False)
    common = {"workers": 1, "journal": journal, "max_evals": 50, "x0": [0] * 60, "rng": 1}
    with pytest.warns(UserWarning, match="plateau"):  # Every neighbour of the start is worth 1.
        (first,) = opff.solve_many([problem], **common)
    (record,) = records(journal)
    record["result"] |= {"status": "optimal", "bound": 0.0}
    journal.write_text(json.dumps(record) + "\n")
    as_from_another_python(journal)
    with pytest.warns(UserWarning, match="matched by evaluating"):
        (again,) = opff.solve_many([problem], **common)
    assert (again.status, again.bound, again.time) == ("feasible", None, first.time)


def test_a_file_that_another_release_misread_is_solved_again(journal, tmp_path):
    paths = [write_knapsack(tmp_path / "a.lp", 5)]
    opff.solve_many(paths, journal=journal)
    (record,) = records(journal)
    record["result"] |= {"x": [1, 1, 1], "fun": 12.0, "bound": 12.0}
    journal.write_text(json.dumps(record | {"writer": "another"}) + "\n")
    assert opff.solve_many(paths, journal=journal)[0].fun == 7
    assert len(records(journal)) == 2


def test_the_order_of_a_dict_counts(journal):
    def priced(prices):
        return [opff.Problem(lambda x: np.array(list(prices.values())) @ x, 2)]

    opff.solve_many(priced({"a": -1, "b": 5}), workers=1, journal=journal)
    with pytest.raises(ValueError, match="problem 0 differs"):
        opff.solve_many(priced({"b": 5, "a": -1}), workers=1, journal=journal)


def test_a_model_is_the_same_once_solved_or_pickled(journal, tmp_path):
    models = [knapsack(0), opff.read(write_knapsack(tmp_path / "a.lp", 5))]
    for same in (models, models, pickle.loads(pickle.dumps(models))):
        opff.solve_many(same, workers=1, journal=journal)
    assert len(records(journal)) == 2


def test_a_result_is_on_disk_before_it_is_yielded(journal):
    opff.solve_many([None, None, None, knapsack(3)], workers=1, journal=journal)
    for index, result in opff.solve_iter(map(knapsack, range(4)), workers=1, journal=journal):
        assert result.time in [r["result"]["time"] for r in records(journal) if r["index"] == index]


SCRIPT = """
import os, signal, sys
import opff

calls = []
NAMES = {"tin", "zinc", "lead", "iron"}

def make(k):
    def cost(x):
        calls.append(k)
        if k == 3 and "kill" in sys.argv:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return k - len(NAMES & {"tin", "gold"}) * float(x.sum())
    return opff.Problem(cost, 3, trace=False)

def problems():
    model = opff.Model()
    x = model.integer(3, 0, 4)
    model.minimize(abs(x.sum() - 5) + x.prod())
    yield model
    yield from map(make, range(1, 5))

results = opff.solve_many(problems(), workers=1, journal="runs.jsonl")
print([result.fun for result in results], sorted(set(calls)))
"""


def test_a_new_process_resumes_after_sigkill(journal, tmp_path):
    def run(script, hash_seed, *arguments):
        paths = [str(Path(opff.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        env = os.environ | {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": os.pathsep.join(paths)}
        command = [sys.executable, "-c", script, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    killed = run(SCRIPT, "1", "kill")
    assert len(records(journal)) == 3, killed.stderr
    resumed = run("# A new comment moves every line.\n" + SCRIPT, "2")
    assert resumed.stdout.strip() == "[0.0, -2.0, -1.0, 0.0, 1.0] [3, 4]", resumed.stderr

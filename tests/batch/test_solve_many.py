import ctypes
import itertools
import multiprocessing
import os
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from batches import answers, black_box, endless, knapsack, plateau, write_knapsack

import opff


def test_models_problems_and_paths_come_back_in_order(tmp_path):
    path = write_knapsack(tmp_path / "a.lp", 5)
    problems = [knapsack(0), opff.Problem(lambda x: -x.sum(), 4), path, str(path), knapsack(1)]
    expected = [opff.solve(knapsack(0)).fun, -4, 7, 7, opff.solve(knapsack(1)).fun]
    assert [result.fun for result in opff.solve_many(problems, workers=2)] == expected


def test_an_empty_batch():
    assert opff.solve_many([]) == []
    assert opff.solve_many(iter([]), workers=2, disp=True) == []


def test_results_do_not_depend_on_where_they_are_solved():
    problems = [plateau(), plateau(), black_box(0), black_box(0), knapsack(0)]
    common = {"rng": 5, "max_evals": 20}
    expected = answers(opff.solve_many(problems, workers=1, **common))
    assert expected[2] != expected[3]
    assert answers(opff.solve_many(iter(problems), workers=2, **common)) == expected
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert answers(opff.solve_many(problems, executor=executor, **common)) == expected
            assert executor.submit(abs, -1).result() == 1  # Left open.


def test_one_member_can_be_solved_again_alone():
    results = opff.solve_many([black_box(0)] * 3, workers=1, rng=7, max_evals=20)
    alone = opff.solve(black_box(0), rng=np.random.default_rng([7, 2]), max_evals=20)
    assert answers([alone]) == answers(results[2:])


def test_a_generator_as_rng_is_reproducible():
    def run(seed):
        rng = np.random.default_rng(seed)
        return answers(opff.solve_many([black_box(0)], workers=1, rng=rng, max_evals=20))

    assert run(1) == run(1) != run(2)


def test_limits_apply_to_each_problem():
    results = opff.solve_many([black_box(0), black_box(1)], workers=1, max_evals=25)
    assert [result.nfev for result in results] == [25, 25]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_is_that_member_s_result(tmp_path, workers):
    def broken(x):
        raise KeyError("no such price")

    problems = [opff.Problem(broken, 3), tmp_path / "absent.lp", 42, knapsack(0)]
    results = opff.solve_many(problems, workers=workers)
    assert [result.status for result in results] == ["error"] * 3 + ["optimal"]
    assert not any(result.success for result in results[:3])
    assert "no such price" in results[0].message
    assert "in broken" in results[0].message
    assert "absent.lp" in results[1].message
    assert "not int" in results[2].message


def test_a_crash_fails_only_its_own_problem():
    crash = opff.Problem(lambda x: os._exit(3), 3, trace=False)
    where = opff.Problem(lambda x: os.getpid(), 1, trace=False)
    results = opff.solve_many([crash, where, where, where], workers=2)
    assert results[0].status == "error"
    assert all(result.feasible and result.fun != os.getpid() for result in results[1:])


def test_functions_that_cannot_be_pickled_stay_in_this_process():
    lock = threading.Lock()

    def locked(x):
        with lock:
            return -float(x.sum())

    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_int64), ctypes.c_ssize_t)
    problems = [opff.Problem(locked, 3), opff.Problem(kind(lambda x, n: -x[0]), 2)]
    assert [result.fun for result in opff.solve_many(problems, workers=2)] == [-3, -1]


def test_a_daemon_uses_threads(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    (result,) = opff.solve_many([opff.Problem(lambda x: os.getpid(), 1)], workers=2)
    assert result.fun == os.getpid()


def test_the_callback_runs_in_this_process():
    seen = []
    results = opff.solve_many([black_box(0, 5), knapsack(0)], workers=2, callback=seen.append)
    assert {result.fun for result in results} <= {result.fun for result in seen}


@pytest.mark.parametrize("threads", [False, True])
def test_a_generator_may_change_what_it_has_yielded(threads):
    def problems():
        model = opff.Model()
        x = model.binary(6)
        model.maximize(x.sum())
        for size in range(6, 0, -1):
            model.add(x.sum() <= size)
            yield model
        yield from (opff.Problem(lambda x: -k * x.sum(), 1) for k in range(1, 5))  # noqa: B023

    with ThreadPoolExecutor(1) as executor:
        results = opff.solve_many(problems(), workers=2, executor=executor if threads else None)
    assert [result.fun for result in results] == [6, 5, 4, 3, 2, 1, -1, -2, -3, -4]


@pytest.mark.parametrize("workers", [1, 2])
def test_streaming_holds_only_a_few_problems_and_results(workers):
    alive = weakref.WeakSet()
    drawn = itertools.count()
    stream = opff.solve_iter((knapsack(next(drawn)) for _ in range(10**9)), workers=workers)
    positions = []
    for index, result in itertools.islice(stream, 40):
        alive.add(result)
        positions.append(index)
        assert len(alive) <= 3 * workers
    stream.close()
    assert len(set(positions)) == 40
    assert next(drawn) <= 40 + 2 * workers


def test_results_stream_as_they_finish_and_closing_stops_the_rest():
    threads = set(threading.enumerate())
    stream = opff.solve_iter([endless(), knapsack(0)], workers=2, time_limit=3600)
    assert next(stream)[0] == 1
    stream.close()
    assert set(threading.enumerate()) <= threads


def test_ctrl_c_ends_threads_and_processes_and_keeps_what_finished(tmp_path):
    begun = tmp_path / "begun"

    def stuck(x):
        begun.write_text(str(os.getpid()))
        time.sleep(3600)

    def problems():
        yield from (knapsack(0), endless(), opff.Problem(stuck, 3, trace=False))
        while not (begun.exists() and begun.read_text()):
            time.sleep(0.01)
        raise KeyboardInterrupt

    journal = tmp_path / "journal"
    with pytest.raises(KeyboardInterrupt):
        opff.solve_many(problems(), workers=2, time_limit=3600, journal=journal)
    assert not [thread for thread in threading.enumerate() if "opff" in thread.name]
    assert len(journal.read_text().splitlines()) == 1
    if os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(int(begun.read_text()), 0)


def test_ctrl_c_inside_a_solve_ends_the_whole_batch():
    def interrupt(result):
        if len(result.x) == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        opff.solve_many([knapsack(0, n) for n in (8, 9, 10)], workers=1, callback=interrupt)
    assert list(caught.value.opff_results) == [0]


@pytest.mark.parametrize(
    ("problems", "arguments", "message"),
    [
        ("a.lp", {}, "not one str"),
        ({"a": 1}, {}, "not one dict"),
        (3, {}, "not one int"),
        ([], {"executor": 4}, "executor must be"),
        ([], {"workers": 0}, "workers"),
        ([], {"timelimit": 1}, "unknown argument 'timelimit'"),
        ([], {"rng": -1}, "rng must be"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(problems, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        opff.solve_iter(problems, **arguments)

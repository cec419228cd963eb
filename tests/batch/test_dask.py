import os
import signal

import pytest
from batches import answers, black_box, knapsack, plateau

import opff

distributed = pytest.importorskip("distributed")


def test_a_worker_killed_in_mid_batch_changes_nothing(tmp_path):
    mark = tmp_path / "killed"

    def deadly(x):
        if not mark.exists():
            mark.write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return float(x[:10].sum() - x[10:].sum())

    problems = [make(seed) for seed in range(6) for make in (knapsack, black_box)]
    problems[5:5] = [opff.Problem(deadly, 30, trace=False), plateau()]
    common = {"rng": 3, "max_evals": 50}
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        results = opff.solve_many(problems, executor=client.get_executor(), **common)
        by_client = opff.solve_many(problems[:2], executor=client, **common)

    assert int(mark.read_text()) != os.getpid()
    assert all(result.feasible for result in results)
    assert answers(results) == answers(opff.solve_many(problems, workers=1, **common))
    assert answers(by_client) == answers(results[:2])

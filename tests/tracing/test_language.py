"""A trace equals its function at every point, and has the form that the search needs."""

import math

import numpy as np
import plain_functions as plain
import pytest
from random_functions import function_of, source_of
from recording import every_point
from traces import assert_equal_everywhere, traced, value_of

from opff._core.ops import Op
from opff._tracing import TraceError

RNG = np.random.default_rng(0)
WEIGHT, COST = RNG.integers(1, 30, 40).tolist(), RNG.integers(1, 99, (40, 40)).tolist()


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        *((fun, (0, 1)) for fun in plain.BITS),
        *((fun, (0, 2)) for fun in plain.LABELS),
        *((fun, None) for fun in plain.ORDERS),
    ],
)
def test_plain_functions_trace_exactly(fun, bounds):
    assert_equal_everywhere(fun, 4, bounds)


@pytest.mark.parametrize("seed", range(100))
def test_random_programs_equal_their_traces(seed):
    fun, top = function_of(source_of(seed)), 1 + (seed % 3 > 0)
    try:
        assert_equal_everywhere(fun, 3, (0, top), exact=None)
    except TraceError:
        assert all(math.isnan(value_of(fun, x)) for x in every_point(3, 0, top))


def test_pandas_by_label_position_and_mask():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"w": plain.W, "v": plain.V}, index=plain.NAMES)

    def fun(x):
        rows = frame[x == 1]
        total = frame.loc[plain.NAMES[x[0]], "w"] + frame.iloc[x[1]]["v"] + frame.v.iloc[x[2]]
        total += rows.w.sum() + len(rows) + frame.iloc[x]["v"].values @ x + (frame.w * x).max()
        return total + sum(row.v for row, k in zip(frame.itertuples(), x, strict=True) if k)

    assert_equal_everywhere(fun, 4, (0, 2))


def test_many_questions_to_a_growing_set():
    def repeats(x):
        seen, total = set(), 0
        for k in range(40):
            label = (x[k % 3] + k) % 7
            total += k if label in seen else 0
            if (k + x[0]) % 5 == 0:
                seen.add(label)
        return total

    assert_equal_everywhere(repeats, 3, (0, 2))


def nodes_of(fun, bounds=(0, 1)):
    ops = traced(fun, 40, bounds)[0]._task().program.nodes.op
    return {Op(op).name: int(count) for op, count in enumerate(np.bincount(ops)) if count}


def test_a_sum_under_conditions_is_linear_and_its_cliff_is_one_comparison():
    def knapsack(x):
        weight = value = 0
        for i in range(40):
            if x[i] == 1:
                weight += WEIGHT[i]
                if weight > 200:
                    return 0
                value += COST[0][i]
        return value

    assert nodes_of(knapsack) == {"LESS": 1, "GATE": 1}


def test_a_sum_within_a_branch_stays_linear():
    def fun(x):
        total = 0
        if x.sum() < 9:
            for i in range(40):
                if x[i]:
                    total += WEIGHT[i]
        return total

    assert nodes_of(fun) == {"LESS": 1, "GATE": 1}


def test_loads_are_one_tally_and_a_table_of_tables_one_look_up():
    def loads(x):
        load = [0] * 8
        for i in range(40):
            load[x[i]] += WEIGHT[i]
        return max(load)

    assert nodes_of(loads, (0, 7)) == {"TALLY": 8, "LEAST": 1}
    assert nodes_of(lambda p: sum(COST[p[i - 1]][p[i]] for i in range(40)), None) == {"LOOKUP": 40}


def test_a_running_minimum_is_one_node():
    def by_min(x):
        best = math.inf
        for j in range(40):
            if x[j]:
                best = min(best, COST[0][j])
        return best

    def by_if(x):
        best = math.inf
        for j in range(40):
            if x[j] and COST[0][j] < best:
                best = COST[0][j]
        return best

    assert nodes_of(by_min) == nodes_of(by_if) == {"LEAST": 1}

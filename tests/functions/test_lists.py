"""Functions that were written for a list, as DEAP passes one."""

import itertools

import numpy as np
import pytest

import opff

D = np.random.default_rng(0).integers(1, 99, (4, 4)).tolist()
DEPOT = [0]


def legs(route):
    return sum(D[a][b] for a, b in itertools.pairwise(route)) + len(set(route)) * -40


def through_a_helper(x):
    return (closed(x),)


def closed(x):
    return legs(x + [x[0]])  # noqa: RUF005


def edited(x):
    x[0] = 3 - x[0]
    x.append(1)
    return legs(x * 2)


@pytest.mark.parametrize("trace", ["auto", False])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: legs(x) + (x.count(1) - 3) ** 2,
        lambda x: legs(x) - (9 * x.index(3) if 3 in x else 0),
        lambda x: legs(x + [0]),  # noqa: RUF005
        lambda x: legs(DEPOT + x[1:] + DEPOT),
        through_a_helper,
        edited,
    ],
)
def test_a_list_keeps_its_meaning(fun, trace):
    values = [np.ravel(fun(list(x)))[0] for x in itertools.product(range(4), repeat=4)]
    result = opff.minimize(fun, 4, bounds=(0, 3), trace=trace)
    assert (result.fun, result.status) == (min(values), "optimal")


def test_an_array_keeps_its_meaning():
    def fun(x):
        return {0: 5, 1: 3}.get(x.sum(), 9) + ((x + [1, 2, 3]) * 2).sum()  # noqa: RUF005

    assert opff.minimize(fun, 3, trace=False).fun == 17


def test_an_array_may_be_a_mask():
    def fun(x):
        return np.sum([3, -2, 5, -4], where=x.astype(bool)) + sum([x[0], x[1]])

    assert opff.minimize(fun, 4, trace=False).fun == -5


def test_the_repeated_call_is_counted():
    calls = []
    result = opff.minimize(lambda x: calls.append(1) or x.count(1), 40, trace=False, max_evals=9)
    assert result.nfev == len(calls) == 9


@pytest.mark.parametrize("fun", [lambda x: 1 if x else 0, lambda x: sum(x[:2] + x[2:])])
def test_what_could_mean_either_gets_the_cure(fun):
    with pytest.raises(ValueError, match=r"begin it with x = x.tolist\(\)"):
        opff.minimize(fun, 5, trace=False)

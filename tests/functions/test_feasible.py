"""The one meaning of feasible, and what a result says where it has no value."""

import time

import numpy as np
import pytest
from recording import every_point

import opff

every_way = pytest.mark.parametrize(
    "how", [{}, {"trace": False}, {"trace": False, "method": "iopfa"}]
)
OWN = np.random.default_rng(0).uniform(0.02, 0.3, 10)
POINTS = np.array(every_point(10))


@every_way
@pytest.mark.parametrize("shifted", [False, True])
def test_a_small_cap_on_a_product_is_kept(how, shifted):
    def product(x):
        return np.prod(np.where(x == 1, OWN, 1)) - 5e-7 * shifted

    result = opff.minimize(OWN.dot, 10, opff.Constraint(product, ub=5e-7 * (not shifted)), **how)
    allowed = np.where(POINTS, OWN, 1).prod(axis=1) <= 5e-7
    assert result.fun == pytest.approx((POINTS @ OWN)[allowed].min())


@every_way
@pytest.mark.parametrize(
    ("row", "tol", "most"),
    [
        (lambda x: 1e-9 * x.sum() - 3e-9, None, 3),
        (lambda x: 1e-9 * x.sum() - 3e-9, 2.5e-9, 5),
        (lambda x: x.sum() - 3 + 5e-7, None, 3),
        (lambda x: x.sum() - 3 + 5e-7, 0, 2),
        (lambda x: x.sum() - 3, 2, 5),
        (lambda x: x.sum() <= 3, 2, 3),
        (opff.Constraint(lambda x: sum(0.1 * v for v in x), 0.3, 0.3), None, 3),
    ],
)
def test_tol_is_absolute_and_the_default_follows_the_row(how, row, tol, most):
    result = opff.maximize(np.sum, 10, row, tol=tol, **how)
    assert (result.fun, result.feasible) == (most, True)


def test_a_fun_of_nan_is_explained():
    def slow(x):
        time.sleep(0.02)
        return 1.0

    result = opff.minimize(np.sum, 30, slow, trace=False, time_limit=0.01)
    assert np.isnan(result.fun) and "fun is NaN" in result.message
    assert "NaN or infinite wherever" in opff.minimize(lambda x: np.nan, 4, trace=False).message


def test_a_plateau_is_warned_of():
    with pytest.warns(
        UserWarning, match="returned 7 at 100%.*constraint steers better than a cliff"
    ):
        opff.minimize(lambda x: 7, 40, trace=False, max_evals=200)

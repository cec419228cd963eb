import itertools

import numpy as np
import pytest

import opff

W = np.arange(1, 7) * 2.0**-30
LIMIT = W[3]


@pytest.mark.parametrize(
    "row",
    [
        lambda x, table: W @ x - LIMIT,
        lambda x, table: abs(W @ x - LIMIT),
        lambda x, table: (W @ x - LIMIT) ** 2,
        lambda x, table: np.maximum(W @ x - LIMIT, W[::-1] @ x - LIMIT),
        lambda x, table: (W * x - LIMIT).max(),
        lambda x, table: np.where(x.sum() > 2, W @ x, 0),
        lambda x, table: table(W - LIMIT)[x[:5].sum()],
    ],
)
def test_the_default_does_not_switch_off_a_row_of_tiny_numbers(row):
    points = np.array(list(itertools.product([0, 1], repeat=6)))
    model = opff.Model()
    x = model.binary(6)
    model.add(row(x, model.constant) <= 0)
    model.maximize(x.sum())
    assert opff.solve(model).fun == max(p.sum() for p in points if row(p, np.asarray) <= 0) < 6
    assert opff.solve(model, tol=1e-6).fun == 6

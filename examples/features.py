"""Choose at most 5 of 30 features for a scikit-learn model, in 200 fits.

It needs scikit-learn: pip install scikit-learn
"""

import numpy as np
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge

import opff

data, outcome, truth = make_regression(400, 30, n_informative=5, noise=5, coef=True, random_state=1)


def score(x: np.ndarray) -> float:
    chosen = data[:, x == 1]
    return Ridge().fit(chosen[:300], outcome[:300]).score(chosen[300:], outcome[300:])


# The size limit is traced, so no fit is spent on a set that breaks it.
size = opff.Constraint(lambda x: x.sum(), 1, 5, name="size")
result = opff.maximize(score, 30, size, max_evals=200, rng=1)
print(result)
print("chosen:", np.flatnonzero(result.x), "informative:", np.flatnonzero(truth))

"""Choose 20 of 500 assets whose returns are as little correlated as can be."""

import numpy as np

import opff

rng = np.random.default_rng(1)
returns = rng.normal(size=(500, 8)) @ rng.normal(size=(8, 250)) + rng.normal(size=(500, 250))
correlation = np.corrcoef(returns)

result = opff.minimize(
    lambda x: x @ correlation @ x, 500, constraints=lambda x: x.sum() == 20, time_limit=1, rng=1
)
print(result)
print("assets:", np.flatnonzero(result.x))

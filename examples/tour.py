"""Find a short round trip through 100 cities: a model whose variables are an order."""

import numpy as np

import opff

cities = np.random.default_rng(1).random((100, 2))
distance = np.linalg.norm(cities[:, None] - cities, axis=2)

model = opff.Model()
stop = model.permutation(100, name="stop")  # stop[k] is the k-th city.
model.minimize(model.constant(distance)[stop, np.roll(stop, -1)].sum())

result = opff.solve(model, time_limit=1, rng=1)
print(result)
print("route:", result.value(stop))

"""Split 200 pupils into 10 classes of equal size and mix, with mean marks as even as can be."""

import numpy as np

import opff

rng = np.random.default_rng(1)
marks = rng.normal(60, 15, 200)
girls = np.arange(200) < 80


def seats(x: np.ndarray) -> np.ndarray:
    return x.reshape(200, 10)  # One row for each pupil, one column for each class.


result = opff.minimize(
    lambda x: np.var(marks @ seats(x) / 20),
    2000,
    constraints=[
        opff.Constraint(lambda x: seats(x).sum(axis=1), 1, 1, name="one class each"),
        opff.Constraint(lambda x: seats(x).sum(axis=0), 20, 20, name="class size"),
        opff.Constraint(lambda x: seats(x)[girls].sum(axis=0), 8, 8, name="girls"),
    ],
    time_limit=1,
    rng=1,
)
print(result)
print("class means:", (marks @ seats(result.x) / 20).round(2))

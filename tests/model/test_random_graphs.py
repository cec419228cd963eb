"""Random graphs of operations: NumPy, the replay and the lowered program must agree."""

import numpy as np
from formulas import assert_same, points
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import assert_within_span, lowered

import opff

M = np.array([[(3 * i + j * j) % 5 - 2 for j in range(6)] for i in range(6)])
# Values stay dyadic or undefined, so that no step function sits on a rounding error.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: 1 - a,
    lambda a, b: 0 * a + b / 2,
    lambda a, b: a * M[0],
    lambda a, b: a**2,
    lambda a, b: abs(a),
    lambda a, b: np.floor(a),
    lambda a, b: np.minimum(a, b),
    lambda a, b: np.maximum(a, 1),
    lambda a, b: (a <= b) * 1,
    lambda a, b: ((a == b) | (a > 1)) * 1,
    lambda a, b: np.where(a > 0, b, a),
    lambda a, b: np.where(a <= 1, a * b, 2 - a) + np.where(b == 0, a, b - 1),
    lambda a, b: np.sign(np.sqrt(a)),
    lambda a, b: np.roll(full(a), 1),
    lambda a, b: full(a)[2],
    lambda a, b: full(a)[5] * full(b)[0],
    lambda a, b: np.stack([full(a)[i] - full(b)[i - 1] * full(a)[i - 2] for i in range(6)]),
    lambda a, b: full(a).sum(),
    lambda a, b: full(a).max(),
    lambda a, b: full(a)[:3].prod(),
    lambda a, b: full(a) @ full(b),
    lambda a, b: M @ full(a),
    lambda a, b: full(a) @ M @ full(b),
]


def full(a):
    return np.broadcast_to(a, 6)


def run(recipe, x):
    values = [x, x[::-1], x[0]]
    for step, a, b in recipe:
        values.append(STEPS[step](values[-1 - a % len(values)], values[-1 - b % len(values)]))
    return values


steps = st.tuples(st.integers(0, len(STEPS) - 1), st.integers(0, 4), st.integers(0, 9))


@settings(max_examples=80)
@given(st.lists(steps, min_size=2, max_size=10), st.sampled_from([1, [1, 1, 2, 1, 3, 1]]))
def test_random_graphs(recipe, ub):
    model = opff.Model()
    expression = np.hstack(run(recipe, model.integer(6, 0, ub))[-3:])
    through_program = lowered(model, expression)
    for x in points(0, ub, count=6):
        with np.errstate(all="ignore"):
            values = run(recipe, x.astype(float))
        if not (abs(np.hstack(values)) > 1e6).any():
            assert_same(expression._value_at(x), np.hstack(values[-3:]))
            assert_same(through_program(x), np.hstack(values[-3:]))


@settings(max_examples=80)
@given(st.lists(steps, min_size=1, max_size=6), st.sampled_from([0, [0, -2, 1, 0, -1, 0]]))
def test_every_value_lies_in_its_span(recipe, lb):
    expression = run(recipe, opff.Model().integer(6, lb, 2))[-1]
    assert_within_span(expression, points(lb, 2, count=6))

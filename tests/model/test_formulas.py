import pickle

import numpy as np
import pytest
from formulas import FORMULAS, assert_same, points
from programs import assert_within_span, lowered

import opff

BOUNDS = {"binary": (0, 1), "integer": (-2, 3), "mixed": ([0, 0, -1, 0, 0, 0], [1, 3, 1, 1, 2, 1])}


@pytest.mark.parametrize("kind", BOUNDS)
@pytest.mark.parametrize("source", FORMULAS)
def test_replay_and_program_agree_with_numpy(source, kind):
    model = opff.Model()
    expression = FORMULAS[source](model.integer(6, *BOUNDS[kind]))
    through_program = lowered(model, expression)
    copy = pickle.loads(pickle.dumps(expression))
    assert_within_span(expression, points(*BOUNDS[kind], count=4))
    assert len(repr(expression)) < 140
    for x in points(*BOUNDS[kind], count=12):
        with np.errstate(all="ignore"):
            expected = FORMULAS[source](x)
        assert_same(copy._value_at(x), expected)
        assert_same(through_program(x), expected)

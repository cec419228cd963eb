"""Checks that a program keeps every promise that the kernels rely on."""

import numpy as np

from opff._core.arrays import owners_of
from opff._core.ops import Op
from opff._core.reference import evaluate_sums
from opff._model.graph import Replay
from opff._model.spans import span


def assert_well_formed(program):
    n, linear, products, nodes = program.n, program.linear, program.products, program.nodes
    kinds = {
        np.float64: [program.lb, program.ub, program.row_lb, program.row_ub, program.constant],
        np.int64: [linear.start, products.start, products.factor_start],
        np.int32: [linear.atom, products.factor, nodes.left, nodes.right],
        np.uint8: [nodes.op],
    }
    kinds[np.float64] += [linear.coefficient, products.coefficient]
    for kind, arrays in kinds.items():
        assert all(array.dtype == kind and array.flags.c_contiguous for array in arrays)
    assert len(linear.start) == len(products.start) == program.sums + 1
    assert linear.coefficient.all() and np.isfinite(linear.coefficient).all()

    owner = owners_of(linear.start)
    assert len(set(zip(owner.tolist(), linear.atom.tolist(), strict=True))) == len(owner)
    latest = np.full(program.sums, -1)
    np.maximum.at(latest, owner, linear.atom - n)
    lists, listed, latest = program.lists, nodes.op >= Op.LEAST, np.append(latest, -1)
    in_list = np.full(len(lists.start), -1)
    for side in (lists.key, lists.term):
        assert side.dtype == np.int32 and ((side == -1) | (side > program.m)).all()
        np.maximum.at(in_list, owners_of(lists.start), latest[side])
    assert not np.isnan(lists.weight).any() and np.isfinite(lists.weight[lists.term >= 0]).all()
    own = np.arange(len(listed))
    assert np.where(nodes.op == Op.LEAST, nodes.left == -1, nodes.left > program.m).all()
    assert (nodes.right[~listed] > program.m).all() and (latest[nodes.left] < own).all()
    assert (latest[nodes.right[~listed]] < own[~listed]).all()
    assert (in_list[nodes.right[listed]] < own[listed]).all()

    term, variable = owners_of(products.factor_start), products.factor >> 1
    assert (np.diff(products.factor_start) >= 2).all()
    assert len(set(zip(term.tolist(), variable.tolist(), strict=True))) == len(term)
    assert program.binary[variable[products.factor & 1 == 1]].all()
    for _, variables, matrix in program.blocks:
        assert variables.dtype == np.int32 and (np.diff(variables) > 0).all()
        assert matrix.flags.c_contiguous and (matrix == matrix.T).all()
        assert not matrix.diagonal().any()


def lowered(model, expression):
    """Return a function that evaluates an expression through the program that it lowers to."""
    first = model._row_count
    model.add(expression + 0 * model.variables[0] == 0)
    program = model._task().program
    assert_well_formed(program)

    def evaluate(x):
        rows = evaluate_sums(program, x)[1 : 1 + program.m] - program.row_ub
        return rows[first:].reshape(expression.shape)

    return evaluate


def assert_within_span(expression, points):
    ends = span(expression._node, expression._owner)
    for x in points:
        if (x < expression._owner.bounds()[0]).any():
            continue
        (value,) = Replay([expression._node])(x)
        finite = np.where(np.isfinite(value), value, 0)
        slack = 1e-9 * (1 + abs(finite))
        assert not ((value + slack < ends.low) | (value - slack > ends.high)).any()
        assert ends.nan or not np.isnan(value).any()
        assert not ends.whole or (finite % 1 == 0).all()


def program_of(model, objective):
    model.minimize(objective)
    program = model._task().program
    assert_well_formed(program)
    return program

"""Independent views of a model, for the tests of files."""

import itertools

import numpy as np
import pytest

import opff


def read_text(folder, name, text):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return opff.read(path)


def points_of(model):
    program = model._task().program
    bounds = zip(program.lb, program.ub, strict=True)
    return list(itertools.product(*(range(int(lb), int(ub) + 1) for lb, ub in bounds)))


def table_of(model):
    """Return the objective at each feasible point of a small model."""
    task = model._task()
    assessed = {x: task.assess(np.array(x, np.int64)) for x in points_of(model)}
    return {x: task.sign * point.f for x, point in assessed.items() if point.feasible}


def best_of(model):
    values = table_of(model).values()
    return (min if model._task().sign > 0 else max)(values, default=None)


def scip_read(path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    return scip


def scip_solve(path, presolve=True):
    """Return SCIP's optimum and its values by name, or None twice if there is no feasible point."""
    scip = scip_read(path)
    if str(path).endswith(".opb"):  # SCIP can crash on rows with products that it keeps whole.
        scip.setParam("constraints/pseudoboolean/decomposenormal", True)
    if not presolve:  # It can crash on products too.
        scip.setParam("presolving/maxrounds", 0)
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return None, None
    assert scip.getStatus() == "optimal"
    return scip.getObjVal(), {v.name: scip.getVal(v) for v in scip.getVars()}

"""Other solvers' readers and writers: file_peers.py PEER FILE... prints each file's optimum.

Each file is also written again by the peer, as FILE.PEER.lp and FILE.PEER.mps. A peer gets a
process of its own, because HiGHS and OR-Tools cannot share one.
"""

import contextlib
import itertools
import json
import sys
from pathlib import Path


def gurobipy(path, copies):
    import gurobipy

    model = gurobipy.read(path, gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}))
    for copy in copies:
        model.write(copy)
    model.optimize()
    return model.ObjVal if model.SolCount else None


def cplex(path, copies):
    import cplex

    model = cplex.Cplex()
    for stream in ("log", "results", "warning", "error"):
        getattr(model, f"set_{stream}_stream")(None)
    model.read(path)
    for copy in copies:
        model.write(copy)
    model.parameters.threads.set(1)
    model.solve()
    return model.solution.get_objective_value() if model.solution.is_primal_feasible() else None


def highspy(path, copies):
    import highspy

    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    assert model.readModel(path) != highspy.HighsStatus.kError
    for copy in copies:
        model.writeModel(copy)
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else None


def pyscipopt(path, copies):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    for copy in copies:
        model.writeProblem(copy, verbose=False)
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


def ortools(path, copies):
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file(path)
    Path(copies[0]).write_text(model.export_to_lp_string(), "utf-8")
    Path(copies[1]).write_text(model.export_to_mps_string(), "utf-8")
    return solver.objective_value if solver.solve(model).name == "OPTIMAL" else None


def dimod(path, copies):
    """It always minimises, so a maximum comes back negated."""
    import dimod

    model = dimod.lp.load(path)
    labels = list(model.variables)
    spans = [range(int(model.lower_bound(v)), int(model.upper_bound(v)) + 1) for v in labels]
    samples = dimod.SampleSet.from_samples_cqm((list(itertools.product(*spans)), labels), model)
    energies = samples.record.energy[samples.record.is_feasible]
    sign = -1 if "Maximize" in Path(path).read_text("utf-8") else 1
    if sign > 0:
        with contextlib.suppress(ValueError):  # It writes fewer names than it reads.
            Path(copies[0]).write_text(dimod.lp.dumps(model), "utf-8")
    return sign * float(energies.min()) if len(energies) else None


if __name__ == "__main__":
    peer, *paths = sys.argv[1:]
    found = {}
    for path in paths:
        try:
            found[path] = globals()[peer](path, [f"{path}.{peer}.{kind}" for kind in ("lp", "mps")])
        except Exception as error:
            found[path] = repr(error)[:100]
    print(f"\n{json.dumps(found)}")

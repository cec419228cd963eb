"""Other solvers, run on a corpus file with one thread and default settings.

Each is `run(path, time_limit, seed, target)`. It stops at the target, and returns its feasible
points as (seconds, objective in the file's sense), and its seconds in all. Building its model is
not charged. It raises NotImplementedError for a kind of problem that it does not take.
"""

import math
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from contest import NO_MODEL, Instance, Run

import opff
from opff._core.program import Program

Trace = list[tuple[float, float]]
Terms = dict[tuple[int, ...], float]  # Literals (2j is x[j], 2j + 1 is 1 - x[j]) to a coefficient.


def read_polynomials(path: Path) -> tuple[Program, float, list[Terms]]:
    """Return a file's program, its sign, and its objective and rows without their constants."""
    task = opff.read(path)._task()
    program = task.program
    if len(program.nodes.op) or not program.binary.all():
        raise NotImplementedError("the peers are set up for polynomials of binary variables")
    sums: list[Terms] = [defaultdict(float) for _ in range(program.sums)]
    start, atom, weight = (array.tolist() for array in program.linear)
    for s, terms in enumerate(sums):
        terms.update(((2 * atom[e],), weight[e]) for e in range(start[s], start[s + 1]))
    start, weight, first, factor = (array.tolist() for array in program.products)
    for s, terms in enumerate(sums):
        for t in range(start[s], start[s + 1]):
            terms[tuple(sorted(factor[first[t] : first[t + 1]]))] += weight[t]
    for owner, variables, matrix in program.blocks:
        i, j = np.nonzero(np.triu(matrix))
        pairs = zip((2 * variables[i]).tolist(), (2 * variables[j]).tolist(), strict=True)
        for pair, value in zip(pairs, matrix[i, j].tolist(), strict=True):
            sums[owner][pair] += value
    return program, task.sign, sums


def row_bounds(program: Program) -> list[tuple[float, float]]:
    """Return each row's bounds, with its constant moved over."""
    constant = program.constant[1:]
    return list(zip(program.row_lb - constant, program.row_ub - constant, strict=True))


def decimal_scale(numbers: list[float]) -> int:
    """Return the least power of ten, up to 1e9, that makes every finite number whole."""
    values = np.array(numbers)
    values = values[np.isfinite(values)]
    for scale in (10**k for k in range(10)):
        if np.allclose(values * scale, np.rint(values * scale), rtol=1e-13, atol=0):
            break
    return scale


def run_cpsat(path: Path, time_limit: float, seed: int, target: float) -> tuple[Trace, float]:
    """CP-SAT, with a Boolean for each product and rows scaled to whole numbers."""
    from ortools.sat.python import cp_model

    program, sign, sums = read_polynomials(path)
    model = cp_model.CpModel()
    x = [model.new_bool_var("") for _ in range(program.n)]
    for j in np.flatnonzero(program.lb == program.ub):
        model.add(x[j] == int(program.lb[j]))
    known = {(2 * j + k,): ~bit if k else bit for j, bit in enumerate(x) for k in (0, 1)}

    def product(literals: tuple[int, ...]) -> Any:
        if literals not in known:
            factors = [known[literal,] for literal in literals]
            bit = known[literals] = model.new_bool_var("")
            model.add_bool_and(factors).only_enforce_if(bit)
            model.add_bool_or([bit, *(~factor for factor in factors)])
        return known[literals]

    def total(terms: Terms, weights: list[Any]) -> Any:
        return cp_model.LinearExpr.weighted_sum([product(term) for term in terms], weights)

    for terms, bounds in zip(sums[1:], row_bounds(program), strict=True):
        scale = decimal_scale([*terms.values(), *bounds])
        lb, ub = (round(min(max(bound * scale, -(2**62)), 2**62)) for bound in bounds)
        weights = [round(weight * scale) for weight in terms.values()]
        model.add_linear_constraint(total(terms, weights), lb, ub)
    objective = [int(w) if w.is_integer() else w for w in sums[0].values()]
    model.minimize(total(sums[0], objective))

    trace: Trace = []

    class Recorder(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            value = self.objective_value + program.constant[0]
            trace.append((self.wall_time, float(sign * value)))
            if value <= sign * target:
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = seed
    if solver.solve(model, Recorder()) == cp_model.MODEL_INVALID:
        raise NotImplementedError(model.validate())
    return trace, solver.wall_time


def run_scip(path: Path, time_limit: float, seed: int, target: float) -> tuple[Trace, float]:
    """SCIP, on the file as its own reader takes it."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/time", time_limit + model.getSolvingTime())
    model.setParam("limits/primal", target)
    model.setParam("randomization/randomseedshift", seed)
    model.setParam("limits/maxsol", 10_000)
    reading = model.getSolvingTime()
    model.optimizeNogil()
    trace = [(model.getSolTime(s) - reading, model.getSolObjVal(s)) for s in model.getSols()]
    return trace, model.getSolvingTime() - reading


def run_dwave(path: Path, time_limit: float, seed: int, target: float) -> tuple[Trace, float]:
    """The annealer of dwave-samplers, with the sweeps doubling from each read to the next."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    program, sign, sums = read_polynomials(path)
    plain = all(len(term) <= 2 and not any(k % 2 for k in term) for term in sums[0])
    if program.m or not plain or (program.lb == program.ub).any():
        raise NotImplementedError("the annealer takes unconstrained quadratics only")
    qubo = {(term[0] // 2, term[-1] // 2): weight for term, weight in sums[0].items()}
    bqm = dimod.BQM.from_qubo(qubo, program.constant[0]).change_vartype("SPIN", inplace=False)
    sampler, rng = SimulatedAnnealingSampler(), np.random.default_rng(seed)

    trace: Trace = []
    sweeps, temperatures, started, elapsed = 1000, None, time.perf_counter(), 0.0
    while sweeps >= 100 and not (trace and sign * trace[-1][1] <= sign * target):
        samples = sampler.sample(
            bqm, num_sweeps=sweeps, beta_range=temperatures, seed=int(rng.integers(2**31))
        )
        temperatures = samples.info["beta_range"]  # Slow to work out, so only once.
        before, elapsed = elapsed, time.perf_counter() - started
        trace.append((elapsed, float(sign * samples.first.energy)))
        sweeps = int(sweeps * min(2, 0.9 * (time_limit - elapsed) / (elapsed - before)))
    return trace, elapsed


PEERS = {"scip": run_scip, "cpsat": run_cpsat, "dwave": run_dwave}
MODULES = {"scip": "pyscipopt", "cpsat": "ortools.sat.python.cp_model", "dwave": "dwave.samplers"}


def run_peer(peer: str, path: Path, instance: Instance, seed: int, time_limit: float) -> Run:
    """Only the points that came within the limit count. Proofs are not recorded."""
    try:
        trace, seconds = PEERS[peer](path, time_limit, seed, instance.target)
    except NotImplementedError:
        return NO_MODEL
    trace = [point for point in trace if point[0] <= time_limit]
    if not trace:
        return Run("unknown", seconds=seconds)
    best = min((value for _, value in trace), key=instance.gap)
    hit = min((at for at, value in trace if instance.is_hit(value)), default=math.inf)
    return Run("feasible", best, hit, seconds)

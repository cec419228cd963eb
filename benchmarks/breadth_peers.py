"""The textbook model of each family for CP-SAT and SCIP.

A model function fills a `Peer` and returns a decoder, which turns `value` (variables to their
values) into the family's x. A family with no reasonable model is left out.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from breadth_families import Array, Data, non_edges

Value = Callable[[Array], Array]
Decoder = Callable[[Value], Array]
Answer = tuple[str, float, Value | None]  # The status, when the best point came, and that point.


def each(read: Callable[[Any], float]) -> Value:
    return np.vectorize(lambda v: round(read(v)), otypes=[np.int64])


class Peer:
    model: Any

    def new(self, lb: int, ub: int, whole: bool) -> Any: ...
    def dot(self, weights: Array, variables: Array) -> Any: ...
    def add(self, row: Any) -> None: ...
    def minimize(self, objective: Any) -> None: ...
    def solve(self, seconds: float, seed: int) -> Answer: ...

    def variables(self, shape: Any, ub: Any = 1, lb: int = 0, whole: bool = True) -> Array:
        """`whole=False` lets a MIP solver relax what comes out whole anyway."""
        made = np.empty(shape, object)
        for at, top in np.ndenumerate(np.broadcast_to(ub, made.shape)):
            made[at] = self.new(lb, int(top), whole)
        return made

    def sum(self, variables: Array) -> Any:
        return self.dot(np.ones(variables.shape, int), variables)

    def one_hot(self, shape: tuple[int, int], whole: bool = True) -> Array:
        X = self.variables(shape, whole=whole)
        for row in X:
            self.add(self.sum(row) == 1)
        return X

    def permutation_matrix(self, n: int) -> Array:
        X = self.one_hot((n, n))
        for column in X.T:
            self.add(self.sum(column) == 1)
        return X


class CpSat(Peer):
    def __init__(self, workers: int) -> None:
        from ortools.sat.python import cp_model

        self.cp, self.model, self.workers = cp_model, cp_model.CpModel(), workers

    def new(self, lb: int, ub: int, whole: bool) -> Any:
        return self.model.new_int_var(lb, ub, "")

    def dot(self, weights: Array, variables: Array) -> Any:
        return self.cp.LinearExpr.weighted_sum(variables.ravel().tolist(), weights.ravel().tolist())

    def add(self, row: Any) -> None:
        self.model.add(row)

    def minimize(self, objective: Any) -> None:
        self.model.minimize(objective)

    def solve(self, seconds: float, seed: int) -> Answer:
        class Clock(self.cp.CpSolverSolutionCallback):
            found_at = math.inf

            def on_solution_callback(self) -> None:
                self.found_at = self.wall_time

        solver, clock = self.cp.CpSolver(), Clock()
        settings = solver.parameters
        settings.max_time_in_seconds, settings.random_seed = seconds, seed
        settings.num_workers = self.workers
        status = solver.status_name(solver.solve(self.model, clock)).lower()
        return status, clock.found_at, each(solver.value) if clock.found_at < math.inf else None


class Scip(Peer):
    def __init__(self) -> None:
        import pyscipopt

        self.scip, self.model = pyscipopt, pyscipopt.Model()
        self.model.hideOutput()

    def new(self, lb: int, ub: int, whole: bool) -> Any:
        kind = "C" if not whole else "B" if (lb, ub) == (0, 1) else "I"
        return self.model.addVar(vtype=kind, lb=lb, ub=ub)

    def dot(self, weights: Array, variables: Array) -> Any:
        terms = zip(weights.ravel().tolist(), variables.flat, strict=True)
        return self.scip.quicksum(w * v for w, v in terms if w)

    def add(self, row: Any) -> None:
        self.model.addCons(row)

    def minimize(self, objective: Any) -> None:
        self.model.setObjective(objective)

    def solve(self, seconds: float, seed: int) -> Answer:
        model = self.model
        model.setParams({"limits/time": seconds, "randomization/randomseedshift": seed})
        model.optimize()
        status = model.getStatus()
        if not model.getNSols():
            return status if status == "infeasible" else "unknown", math.inf, None
        best = model.getBestSol()
        value = each(partial(model.getSolVal, best))
        return status if status == "optimal" else "feasible", model.getSolTime(best), value


def gap(m: Peer, d: Data) -> Decoder:
    X = m.one_hot(d["cost"].shape)
    for load, column, capacity in zip(d["load"].T, X.T, d["capacity"].tolist(), strict=True):
        m.add(m.dot(load, column) <= capacity)
    m.minimize(m.dot(d["cost"], X))
    return lambda value: value(X).argmax(axis=1)


def cover(m: Peer, d: Data) -> Decoder:
    x = m.variables(len(d["cost"]))
    for sets in d["covers"]:
        m.add(m.sum(x[sets]) >= 1)
    m.minimize(m.dot(d["cost"], x))
    return lambda value: value(x)


def location(m: Peer, d: Data) -> Decoder:
    """The strong formulation, for both facility location and p-median."""
    x, Y = m.variables(d["cost"].shape[1]), m.one_hot(d["cost"].shape, whole=False)
    for (_, site), serves in np.ndenumerate(Y):
        m.add(serves <= x[site])
    if "p" in d:
        m.add(m.sum(x) == d["p"])
    m.minimize(m.dot(d["cost"], Y) + (m.dot(d["opening"], x) if "opening" in d else 0))
    return lambda value: value(x)


def walk(after: Array) -> Array:
    tour = [0]
    while len(tour) < len(after):
        tour.append(after[tour[-1]])
    return np.array(tour)


def tsp_circuit(m: Peer, d: Data) -> Decoder:
    n = len(d["distance"])
    X = m.variables((n, n), ub=1 - np.eye(n))
    m.model.add_circuit([(i, j, arc) for (i, j), arc in np.ndenumerate(X) if i != j])
    m.minimize(m.dot(d["distance"], X))
    return lambda value: walk(value(X).argmax(axis=1))


def tsp_subtours(m: Peer, d: Data) -> Decoder:
    """Dantzig, Fulkerson and Johnson's model, with lazy cuts on the support's components."""
    from pyscipopt import SCIP_RESULT, Conshdlr
    from scipy.sparse import csgraph, csr_array

    n = len(d["distance"])
    u, v = np.triu_indices(n, 1)
    x = m.variables(len(u))
    for city in range(n):
        m.add(m.sum(x[(u == city) | (v == city)]) == 2)
    m.minimize(m.dot(d["distance"][u, v], x))

    def support(used: Array) -> csr_array:
        return csr_array((np.ones(used.sum()), (u[used], v[used])), (n, n))

    def pieces(point: Any) -> tuple[int, Array]:
        used = np.array([m.model.getSolVal(point, edge) > 1e-6 for edge in x])
        return csgraph.connected_components(support(used), directed=False)

    def cut(otherwise: Any) -> dict[str, Any]:
        count, label = pieces(None)
        if count == 1:
            return {"result": otherwise}
        for inside in label == np.arange(count)[:, None]:
            if 2 * inside.sum() <= n:
                m.add(m.sum(x[inside[u] & inside[v]]) <= int(inside.sum()) - 1)
        return {"result": SCIP_RESULT.CONSADDED}

    class Connected(Conshdlr):
        def conscheck(self, _: Any, point: Any, *rest: Any) -> dict[str, Any]:
            whole = pieces(point)[0] == 1
            return {"result": SCIP_RESULT.FEASIBLE if whole else SCIP_RESULT.INFEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            return cut(SCIP_RESULT.FEASIBLE)

        def consenfops(self, *_: Any) -> dict[str, Any]:
            return {"result": SCIP_RESULT.SOLVELP}

        def conssepalp(self, *_: Any) -> dict[str, Any]:
            return cut(SCIP_RESULT.DIDNOTFIND)

        def conslock(self, *_: Any) -> None: ...

    order = {"enfopriority": -1, "chckpriority": -(10**7), "sepafreq": 1}
    m.model.includeConshdlr(Connected(), "tour", "one tour", needscons=False, **order)
    m.model.setParams({"misc/allowstrongdualreds": False, "misc/usesymmetry": 0})
    return lambda value: csgraph.depth_first_order(support(value(x) == 1), 0, False)[0]


def flowshop_intervals(m: Peer, d: Data) -> Decoder:
    """No overlap on each machine, and one order for each pair of jobs on all machines."""
    time, horizon = d["time"], d["time"].sum()
    start, makespan = m.variables(time.shape, horizon), m.new(0, int(horizon), True)
    end = start + time.astype(object)
    for starts, lengths in zip(start.T, time.T.tolist(), strict=True):
        spans = map(m.model.new_fixed_size_interval_var, starts, lengths, itertools.repeat(""))
        m.model.add_no_overlap(list(spans))
    for job in range(len(time)):
        for done, following in zip(end[job], [*start[job, 1:], makespan], strict=True):
            m.add(done <= following)
    for i, j in itertools.combinations(range(len(time)), 2):
        first = m.new(0, 1, True)
        for k in range(time.shape[1]):
            m.model.add(end[i, k] <= start[j, k]).only_enforce_if(first)
            m.model.add(end[j, k] <= start[i, k]).only_enforce_if(~first)
    m.minimize(makespan)
    return lambda value: value(start[:, 0]).argsort()


def flowshop_positions(m: Peer, d: Data) -> Decoder:
    time = d["time"]
    X, end = m.permutation_matrix(len(time)), m.variables(time.shape, time.sum(), whole=False)
    for (turn, k), done in np.ndenumerate(end):
        length = m.dot(time[:, k], X[turn])
        m.add(done >= (end[turn - 1, k] if turn else 0) + length)
        m.add(done >= (end[turn, k - 1] if k else 0) + length)
    m.minimize(end[-1, -1])
    return lambda value: value(X).argmax(axis=1)


def qap_elements(m: Peer, d: Data) -> Decoder:
    assert np.array_equal(d["flow"], d["flow"].T) and not d["flow"].diagonal().any()
    flow, distance, n = np.triu(d["flow"]), d["distance"] + d["distance"].T, len(d["flow"])
    if n > 50:
        raise NotImplementedError("a table of n * n entries for each pair is too large")
    place, (rows, columns) = m.variables(n, n - 1), np.nonzero(flow)
    m.model.add_all_different(place.tolist())
    apart, table = m.variables(len(rows), distance.max()), distance.ravel().tolist()
    for i, j, length in zip(rows, columns, apart, strict=True):
        pair = m.new(0, n * n - 1, True)
        m.add(pair == n * place[i] + place[j])
        m.model.add_element(pair, table, length)
    m.minimize(m.dot(flow[rows, columns], apart))
    return lambda value: value(place)


def qap_linear(m: Peer, d: Data) -> Decoder:
    """Kaufman and Broeckx's linearisation, with the distances from each place summed once."""
    flow, distance, n = d["flow"], d["distance"], len(d["flow"])
    most = np.outer(flow.sum(axis=1), distance.max(axis=1))
    X, paid = m.permutation_matrix(n), m.variables((n, n), most, whole=False)
    away = m.variables((n, n), distance.max(), whole=False)  # From each place to each facility.
    for (place, j), length in np.ndenumerate(away):
        m.add(length == m.dot(distance[place], X[j]))
    for (i, place), cost in np.ndenumerate(paid):
        m.add(cost >= m.dot(flow[i], away[place]) - int(most[i, place]) * (1 - X[i, place]))
    m.minimize(m.sum(paid))
    return lambda value: value(X).argmax(axis=1)


def colouring_unequal(m: Peer, d: Data) -> Decoder:
    colour, clash = m.variables(d["n"], d["k"] - 1), m.variables(len(d["edges"]))
    for (u, v), excused in zip(d["edges"], clash, strict=True):
        m.model.add(colour[u] != colour[v]).only_enforce_if(~excused)
    m.minimize(m.sum(clash))
    return lambda value: value(colour)


def colouring_linear(m: Peer, d: Data) -> Decoder:
    X, clash = m.one_hot((d["n"], d["k"])), m.variables(len(d["edges"]))
    for ((u, v), excused), c in itertools.product(
        zip(d["edges"], clash, strict=False), range(d["k"])
    ):
        m.add(X[u, c] + X[v, c] - excused <= 1)
    m.minimize(m.sum(clash))
    return lambda value: value(X).argmax(axis=1)


def clique(m: Peer, d: Data) -> Decoder:
    x = m.variables(d["n"])
    for u, v in zip(*non_edges(d), strict=True):
        m.add(x[u] + x[v] <= 1)
    m.minimize(-m.sum(x))
    return lambda value: value(x)


def maxsat(m: Peer, d: Data) -> Decoder:
    x, false = m.variables(d["n"]), m.variables(d["clause"][-1] + 1)
    clauses = np.split(d["literal"], np.flatnonzero(np.diff(d["clause"])) + 1)
    for literals, excused in zip(clauses, false, strict=True):
        m.add(
            m.dot(np.sign(literals), x[abs(literals) - 1]) + excused
            >= 1 - int((literals < 0).sum())
        )
    m.minimize(m.sum(false))
    return lambda value: value(x)


def labs(m: Peer, d: Data) -> Decoder:
    """A variable for each pair that differs, and the square of each correlation."""
    n = d["n"]
    x, squares = m.variables(n), m.variables(n - 1, n * n)
    for k, square in enumerate(squares, 1):
        differ, correlation = m.variables(n - k), m.new(k - n, n - k, True)
        for a, b, z in zip(x, x[k:], differ, strict=False):
            for row in (z >= a - b, z >= b - a, z <= a + b, z <= 2 - a - b):
                m.add(row)
        m.add(correlation == n - k - 2 * m.sum(differ))
        if isinstance(m, CpSat):
            m.model.add_multiplication_equality(square, [correlation, correlation])
        else:
            m.add(square >= correlation * correlation)
    m.minimize(m.sum(squares))
    return lambda value: value(x)


def redundancy(m: Peer, d: Data) -> Decoder:
    """The usual exact reformulation: choose one mix of parts per subsystem, and add logarithms."""
    mixes = np.array(list(itertools.product(range(d["max_parts"] + 1), repeat=4)))
    mixes = mixes[(mixes.sum(axis=1) >= 1) & (mixes.sum(axis=1) <= d["max_parts"])]
    X = m.one_hot((len(d["cost"]), len(mixes)))
    m.add(m.sum(X[(d["reliability"] == 0) @ mixes.T > 0]) == 0)
    m.add(m.dot(d["cost"] @ mixes.T, X) <= d["max_cost"])
    m.add(m.dot(d["weight"] @ mixes.T, X) <= d["max_weight"])
    fails = np.prod((1 - d["reliability"][:, None]) ** mixes, axis=2).clip(max=0.5)
    m.minimize(m.dot(np.rint(-1e9 * np.log1p(-fails)).astype(np.int64), X))
    return lambda value: mixes[value(X).argmax(axis=1)]


def mps(m: Peer, d: Data) -> Decoder:
    x, A = m.variables(len(d["cost"]), d["top"]), d["A"]
    for i, (low, high) in enumerate(zip(d["low"], d["high"], strict=True)):
        at = slice(A.indptr[i], A.indptr[i + 1])
        row = np.append(A.data[at], low if low > -np.inf else high)
        scale = next(
            10**e for e in range(10) if abs(row * 10**e - np.rint(row * 10**e)).max() < 1e-6
        )
        *weights, side = np.rint(row * scale).astype(np.int64).tolist()  # CP-SAT needs integers.
        if weights:
            e = m.dot(np.array(weights), x[A.indices[at]])
            m.add(e == side if low == high else e >= side if low > -np.inf else e <= side)
    m.minimize(m.dot(d["cost"], x))
    return lambda value: value(x)


# Neither peer has log det, so "entropy" is absent.
SHARED = {f.__name__: f for f in (gap, cover, clique, maxsat, labs, redundancy)}
SHARED |= {"unicost": cover, "ufl": location, "pmedian": location, "miplib": mps, "partition": mps}
FOR_CPSAT = SHARED | {"tsp": tsp_circuit, "flowshop": flowshop_intervals}
FOR_CPSAT |= {"qap": qap_elements, "colouring": colouring_unequal}
FOR_SCIP = SHARED | {"tsp": tsp_subtours, "flowshop": flowshop_positions}
FOR_SCIP |= {"qap": qap_linear, "colouring": colouring_linear}
PEERS = {
    "scip": (Scip, FOR_SCIP),
    "cpsat": (partial(CpSat, 1), FOR_CPSAT),
    "cpsat8": (partial(CpSat, 8), FOR_CPSAT),
}

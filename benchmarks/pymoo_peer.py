"""pymoo's genetic algorithm, with the operators that its manual gives for each kind of variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover import ox, pntx, sbx
from pymoo.operators.mutation import bitflip, inversion, pm
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling import rnd
from pymoo.optimize import minimize

Function = Callable[[np.ndarray], Any]


def genetic_minimum(
    fun: Function,
    n: int,
    termination: Any,
    seed: int,
    *,
    bounds: tuple[int, int] = (0, 1),
    permutation: bool = False,
    rows: Function | None = None,
    count: int = 0,
    equal: bool = False,
) -> float:
    """Return the least feasible value, or NaN. The `count` rows are <= 0, or == 0 if `equal`."""

    class Problem(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any]) -> None:
            out["F"] = fun(x.astype(int))
            if rows is not None:
                out["H" if equal else "G"] = rows(x.astype(int))

    if permutation:
        parts = rnd.PermutationRandomSampling(), ox.OrderCrossover(), inversion.InversionMutation()
    elif bounds == (0, 1):
        parts = rnd.BinaryRandomSampling(), pntx.TwoPointCrossover(), bitflip.BitflipMutation()
    else:
        whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        parts = rnd.IntegerRandomSampling(), sbx.SBX(**whole), pm.PM(**whole)
    algorithm = GA(sampling=parts[0], crossover=parts[1], mutation=parts[2])
    counts = {"n_eq_constr" if equal else "n_ieq_constr": count}
    problem = Problem(n_var=n, xl=bounds[0], xu=bounds[1], **counts)
    found = minimize(problem, algorithm, termination, seed=seed).F
    return np.nan if found is None else float(np.ravel(found)[0])

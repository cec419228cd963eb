"""Importing this module registers opff with Pyomo, as `SolverFactory("opff")`."""

import math
import time
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from opff import __version__
from opff._extras import needs

with needs("pyomo", "opff.pyomo"):
    import pyomo.environ as pyo
    from pyomo.common.collections import Bunch
    from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
    from pyomo.opt import TerminationCondition as Condition

from opff._bridges.building import Polynomial, add_integers, add_rows
from opff._bridges.pyomo_terms import Translator
from opff._core.result import Result, Status
from opff._core.settings import Settings
from opff._model.model import Model

__all__: list[str] = []

# Arguments of Pyomo's that concern the files and logs of solvers run as programs.
_IGNORED = ("keepfiles", "logfile", "report_timing", "solnfile", "symbolic_solver_labels")
_SYNONYMS = {"seed": "rng", "timelimit": "time_limit", "tee": "disp"}
_STOPS = {
    "reached the time limit": Condition.maxTimeLimit,
    "reached max_evals": Condition.maxEvaluations,
    "interrupted": Condition.userInterrupt,
}
_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}


@pyo.SolverFactory.register("opff", doc="Binary and integer nonlinear problems")
class _Solver:
    """`options` holds the common arguments of `opff.solve`."""

    name = "opff"

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**{**(options or {}), **more})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        **common: Any,
    ) -> SolverResults:
        """Solve a model, and load the best point into its variables if that is feasible."""
        started = time.perf_counter()
        given = {
            _SYNONYMS.get(name, name): setting
            for source in (self.options, options or {}, common)
            for name, setting in source.items()
            if name not in _IGNORED and setting is not None
        }
        Settings.of(given)  # A bad argument is refused before the work of translation.
        translated, variables, sense = _translate(model)
        if warmstart:
            given["x0"] = _start(variables, translated)
        result = translated._solve(Settings.of(given), started)

        results = _report(result, sense)
        results.problem.name = model.name
        results.problem.number_of_variables = len(variables)
        if result.feasible and load_solutions:
            for variable, entry in zip(variables, result.x.tolist(), strict=True):
                variable.set_value(entry, skip_validation=True)
        elif result.feasible:
            _attach_solution(results, result, variables)
        return results


def _translate(block: Any) -> tuple[Model, list[Any], Any]:
    """Return the active part of a Pyomo model as a `Model`, with its variables and its sense."""
    _check_components(block)
    objectives = list(block.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ValueError(f"opff takes one active objective, but the model has several: {names}")
    constraints = list(block.component_data_objects(pyo.Constraint, active=True))
    translator = Translator()

    def read(component: Any, expression: Any) -> Polynomial:
        try:
            return translator.walk_expression(expression)
        except ValueError as error:
            raise ValueError(f"in {component.name}: {error}") from None

    objective = read(objectives[0], objectives[0].expr) if objectives else {}
    rows = [read(constraint, constraint.body) for constraint in constraints]
    variables = list(translator.variables.values())

    model = Model()
    sums = translator.expressions([objective, *rows], add_integers(model, *_bounds(variables)))
    add_rows(model, sums[1:], *_bounds(constraints))
    sense = objectives[0].sense if objectives else pyo.minimize
    (model.minimize if sense == pyo.minimize else model.maximize)(sums[0])
    return model, variables, sense


def _check_components(block: Any) -> None:
    """Refuse what would constrain the model and otherwise be passed over."""
    if not block.is_constructed():
        raise ValueError("the model is abstract: solve its create_instance()")
    for component in block.component_objects(active=True):
        if hasattr(component, "deactivate") and component.ctype not in _UNDERSTOOD:
            raise ValueError(
                f"opff cannot take {component.name}, a {component.ctype.__name__}; "
                "transform it into constraints first"
            )


def _bounds(components: list[Any]) -> Any:
    pairs = [
        (-math.inf if each.lb is None else each.lb, math.inf if each.ub is None else each.ub)
        for each in components
    ]
    return np.array(pairs, float).reshape(-1, 2).T


def _start(variables: list[Any], model: Model) -> Any:
    """Return the variables' values, rounded into their bounds. One without a value takes 0."""
    program = model._task().program
    values = np.array([variable.value or 0 for variable in variables], float)
    return np.clip(np.rint(values), program.lb, program.ub)


def _report(result: Result, sense: Any) -> SolverResults:
    if result.status == Status.OPTIMAL:
        condition = Condition.optimal
    elif result.status == Status.INFEASIBLE:
        condition = Condition.infeasible
    else:
        stops = [stop for reason, stop in _STOPS.items() if result.message.startswith(reason)]
        condition = (stops or [Condition.feasible if result.feasible else Condition.noSolution])[0]

    results = SolverResults()
    results.solver.name = "opff"
    results.solver.status = SolverStatus.ok if result.feasible else SolverStatus.warning
    results.solver.termination_condition = condition
    results.solver.termination_message = results.solver.message = result.message
    results.solver.time = results.solver.wallclock_time = result.time
    results.problem.sense = sense
    attained = result.fun if result.feasible else sense * math.inf
    proven = -sense * math.inf if result.bound is None else result.bound
    results.problem.lower_bound, results.problem.upper_bound = sorted((attained, proven))
    return results


def _attach_solution(results: SolverResults, result: Result, variables: list[Any]) -> None:
    """Put the point where `model.solutions.load_from(results)` looks for it."""
    solution, symbols = Solution(), pyo.SymbolMap()
    optimal = result.status == Status.OPTIMAL
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    for variable, entry in zip(variables, result.x.tolist(), strict=True):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": entry}
    results.solution.insert(solution)
    results._smap = symbols

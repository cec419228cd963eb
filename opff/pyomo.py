"""Importing this module registers opff with Pyomo, as `SolverFactory("opff")`."""

import ast
import math
import shlex
import time
from collections.abc import Mapping
from typing import Any, Self

from opff import __version__
from opff._extras import needs

with needs("pyomo", "opff.pyomo"):
    import pyomo.environ as pyo
    from pyomo.common.collections import Bunch
    from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus
    from pyomo.opt import TerminationCondition as Condition

from opff._bridges.pyomo_model import Translation
from opff._core.deadline import OutOfTime, until
from opff._core.result import Result, Status
from opff._core.settings import Settings

__all__: list[str] = []

# Arguments of Pyomo's that concern the programs, files and logs of other solvers, or duals.
_IGNORED = (
    "available executable export_nonlinear_variables file_determinism io_options keepfiles logfile "
    "manage_env output_fixed_variable_bounds raise_exception_on_nonoptimal_result report_timing "
    "save_results select skip_trivial_constraints solnfile solver_io suffixes "
    "symbolic_solver_labels validate"
)
_SYNONYMS = {  # What Pyomo and its solvers call them, in lower case and without underscores.
    synonym: name
    for name, synonyms in {
        "rng": "seed randomseed",
        "time_limit": "timelimit tmlim seconds sec limits/time",
        "workers": "threads",
        "disp": "tee",
    }.items()
    for synonym in synonyms.split()
}
_STOPS = {
    "time limit": Condition.maxTimeLimit,
    "reached max_evals": Condition.maxEvaluations,
    "interrupted": Condition.userInterrupt,
}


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

    def set_options(self, text: str) -> None:
        self.options.update(_parsed(text))

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        warmstart: bool = False,
        load_solutions: bool = True,
        **common: Any,
    ) -> SolverResults:
        """Solve a model, and load the best point into its variables if that is feasible."""
        started = time.perf_counter()
        sources = (self.options, options, solver_options, _parsed(options_string), common)
        given = {
            _SYNONYMS.get(name.lower().replace("_", ""), name): setting
            for source in sources
            for name, setting in (source or {}).items()
            if name not in _IGNORED.split() and setting is not None
        }
        if given.get("workers") == 0:  # To other solvers, as many threads as there are cores.
            given["workers"] = -1
        try:  # A bad argument is refused before the work of translation.
            with until(Settings.of(given).deadline(started)):
                translation = Translation(model)
        except OutOfTime:
            return _results(Condition.maxTimeLimit, "reached the time limit in reading the model")
        if warmstart:
            given["x0"] = translation.start()
        result = translation.model._solve(Settings.of(given), started)

        results = _report(result, translation.sense)
        results.problem.name = model.name
        results.problem.number_of_variables = len(translation.variables)
        if result.feasible and load_solutions:
            for variable, entry in translation.values_at(result.x):
                variable.set_value(entry, skip_validation=True)
        elif result.feasible:
            _attach_solution(results, result, translation)
        return results


def _parsed(text: str) -> dict[str, Any]:
    """Return the options in a string such as "seed=1 method=iopfa"."""
    options = {}
    for word in shlex.split(text):
        name, equals, value = word.partition("=")
        if not equals:
            raise ValueError(f"expected an option in the form name=value, found {word!r}")
        try:
            options[name] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            options[name] = value
    return options


def _report(result: Result, sense: Any) -> SolverResults:
    if result.status == Status.OPTIMAL:
        condition = Condition.optimal
    elif result.status == Status.INFEASIBLE:
        condition = Condition.infeasible
    else:
        stops = [stop for reason, stop in _STOPS.items() if reason in result.message]
        condition = (stops or [Condition.feasible if result.feasible else Condition.noSolution])[0]

    results = _results(condition, result.message, result.feasible)
    results.solver.time = results.solver.wallclock_time = result.time
    results.problem.sense = sense
    attained = result.fun if result.feasible else sense * math.inf
    proven = -sense * math.inf if result.bound is None else result.bound
    results.problem.lower_bound, results.problem.upper_bound = sorted((attained, proven))
    return results


def _results(condition: Any, message: str, feasible: bool = False) -> SolverResults:
    results = SolverResults()
    results.solver.name = "opff"
    results.solver.status = SolverStatus.ok if feasible else SolverStatus.warning
    results.solver.termination_condition = condition
    results.solver.termination_message = results.solver.message = message
    return results


def _attach_solution(results: SolverResults, result: Result, translation: Translation) -> None:
    """Put the point where `model.solutions.load_from(results)` looks for it."""
    solution, symbols = Solution(), pyo.SymbolMap()
    optimal = result.status == Status.OPTIMAL
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    for variable, entry in translation.values_at(result.x):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": entry}
    solution.symbol_map = symbols  # For `load_solution` of pyomo.kernel.
    solution.default_variable_value = None
    results.solution.insert(solution)
    results._smap = symbols

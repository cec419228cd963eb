"""The output of the Pseudo-Boolean Competition: o for a value, s for the verdict, v for a point."""

from opff._core.result import Result, Status
from opff._files.instance import Instance
from opff._files.writing.text import number, wrapped


class Competition:
    def __init__(self, instance: Instance) -> None:
        program = instance.program
        if not program.binary.all():
            name = instance.names[program.binary.argmin()]
            raise ValueError(f"--pb takes only binary variables, and {name!r} is not one")
        self._names = instance.names
        self._has_objective = instance.has_objective
        self._last: float | None = None

    def improved(self, result: Result) -> None:
        if result.feasible and self._has_objective and result.fun != self._last:
            self._last = result.fun
            print(f"o {number(result.fun)}", flush=True)

    def conclude(self, result: Result) -> None:
        self.improved(result)
        if not result.feasible:
            print("s UNSATISFIABLE" if result.status == Status.INFEASIBLE else "s UNKNOWN")
            return
        proven = result.status == Status.OPTIMAL and self._has_objective
        print("s OPTIMUM FOUND" if proven else "s SATISFIABLE")
        pairs = zip(self._names, result.x.tolist(), strict=True)
        literals = [name if value else f"-{name}" for name, value in pairs]
        print("\n".join(wrapped(literals, "v")) or "v", flush=True)

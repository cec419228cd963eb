"""`opff check`: evaluates a solution file, apart from any search."""

from argparse import Namespace

from opff._cli.report import Exit, print_json, worst_of
from opff._core.task import violations_at
from opff._files.reading import load
from opff._files.solutions import load_solution


def check(arguments: Namespace) -> int:
    instance = load(arguments.file)
    task = instance.model()._task()
    point = task.assess(load_solution(arguments.solution, instance))
    fun, feasible = task.sign * point.f + 0.0, point.feasible
    violations = violations_at(task, point)
    if arguments.json:
        fields = {"fun": fun, "feasible": feasible, "maxcv": point.maxcv, "violations": violations}
        print_json({"file": str(arguments.file)} | fields)
    else:
        print(f"{arguments.solution}: {'feasible' if feasible else 'infeasible'}")
        print(f"  objective  {fun:.15g}")
        if violations:
            print(f"  broken     {worst_of(violations)}")
    return Exit.FEASIBLE if feasible else Exit.NOT_FEASIBLE

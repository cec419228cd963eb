"""One random problem as source text, which runs as plain Python and as input to opff."""

import itertools
import linecache
import math
import textwrap
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import opff

HEADER = "import math\n\nimport numpy as np\nfrom numpy import array, inf, nan\n\nimport opff\n\n"
_serial = itertools.count()


@dataclass(frozen=True)
class Row:
    """lb <= total <= ub after the steps; with no bounds, `total` is a truth value."""

    steps: tuple
    lb: float | None = None
    ub: float | None = None


@dataclass(frozen=True)
class Case:
    """A step is a few lines that update `total` or return. Data named t... are tables."""

    spelling: str  # "model", "function" or "black box".
    lb: list
    ub: list
    permutation: bool
    data: dict
    steps: tuple
    rows: tuple = ()
    sign: int = 1
    settings: dict = field(default_factory=dict)
    planted: tuple | None = None  # Good points of a problem that is too large to enumerate.

    def points(self):
        if self.planted is not None:
            return np.array(self.planted, np.int64)
        if self.permutation:
            return np.array(list(itertools.permutations(range(len(self.lb)))))
        axes = (range(low, high + 1) for low, high in zip(self.lb, self.ub, strict=True))
        return np.array(list(itertools.product(*axes)))

    def functions(self, data=None):
        """Return the objective and the rows as plain functions, perhaps of other data."""
        names = self._run(self._code, data or self.data)
        return [names["objective"], *(names[f"row{i}"] for i in range(len(self.rows)))]

    def problem(self):
        names = self._run(self._code, self.data)
        exec(self._statement(), names)
        return names["problem"]

    def script(self):
        """Return a program that solves the case."""
        with np.printoptions(floatmode="unique", threshold=10**6, linewidth=100):
            used = [name for name in self.data if name in self._source]
            data = "".join(f"{name} = {self.data[name]!r}\n" for name in used)
        solve = f"print(opff.solve(problem, **{self.settings}))\n"
        return f"{HEADER}{data}\n{self._source}{self._statement()}{solve}"

    @cached_property
    def _source(self):
        bodies = {"objective": self.steps} | {f"row{i}": r.steps for i, r in enumerate(self.rows)}
        return "".join(
            f"def {name}(x):\n{textwrap.indent(chr(10).join(lines), '    ')}\n\n"
            for name, steps in bodies.items()
            for lines in [["total = 0", *steps, "return total"]]
        )

    @cached_property
    def _code(self):
        """Keep the source where a notebook does, so that the tracer finds it."""
        number = next(_serial)
        linecache.cache.pop(f"<case {number - 50}>", None)
        name, source = f"<case {number}>", self._source
        linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
        return compile(source, name, "exec")

    def _run(self, code, data):
        names = {"math": math, "np": np, "opff": opff, "inf": math.inf, "nan": math.nan} | data
        exec(code, names)
        return names

    def _statement(self):
        n = len(self.lb)
        if self.spelling != "model":
            limits = ["" if row.lb is None else f"{row.lb}, {row.ub}" for row in self.rows]
            rows = ", ".join(f"opff.Constraint(row{i}, {each})" for i, each in enumerate(limits))
            space = "permutation=True" if self.permutation else f"bounds=({self.lb}, {self.ub})"
            more = f"maximize={self.sign < 0}" + ", trace=False" * (self.spelling == "black box")
            return f"problem = opff.Problem(objective, {n}, [{rows}], {space}, {more})\n"
        space = f"permutation({n})" if self.permutation else f"integer({n}, {self.lb}, {self.ub})"
        lines = ["problem = opff.Model()", f"x = problem.{space}"]
        tables = [name for name in self.data if name[0] == "t" and name in self._source]
        lines += [f"{name} = problem.constant({name})" for name in tables]
        for i, row in enumerate(self.rows):
            lines.append(f"problem.add(row{i}(x){_relation(row)}, name='row{i}')")
        lines.append(f"problem.{'minimize' if self.sign > 0 else 'maximize'}(objective(x))")
        return "\n".join(lines) + "\n"


def _relation(row):
    if row.lb is None:
        return ""
    if row.lb == row.ub:
        return f" == {row.lb}"
    return f" <= {row.ub}" if row.lb == -math.inf else f" >= {row.lb}"

"""A program with its names: what reading gives and writing takes."""

from collections.abc import Callable
from typing import NamedTuple

from opff._core.arrays import Floats, Ints
from opff._core.program import Program
from opff._files.names import distinct
from opff._model.model import Model


class Eliminated(NamedTuple):
    """A file's continuous variables, whose values follow from those of the integers."""

    names: list[str]
    values_at: Callable[[Ints], Floats]


class Instance(NamedTuple):
    program: Program
    names: list[str]
    row_names: list[str]
    sign: float  # The file's objective is sign times the program's.
    eliminated: Eliminated | None = None
    has_objective: bool = True  # Even one that is zero makes a file a question of optimality.

    @classmethod
    def of(cls, model: Model) -> "Instance":
        task = model._task()
        return cls(task.program, model.names, model._row_names(), task.sign)

    def model(self) -> Model:
        return Model._from_program(self.program, self.names, self.row_names, self.sign)

    def extended(self, program: Program, names: list[str], more_rows: list[str]) -> "Instance":
        """Return a restatement. Of two names that are the same, the later gives way."""
        row_names = distinct(self.row_names + more_rows, "c")
        return Instance(program, distinct(names, "x"), row_names, self.sign)

    def values_at(self, x: Ints) -> dict[str, float]:
        """Return every variable of the file by name, the eliminated ones last."""
        values = dict(zip(self.names, x.tolist(), strict=True))
        if self.eliminated is not None:
            names, values_at = self.eliminated
            values.update(zip(names, values_at(x).tolist(), strict=True))
        return values

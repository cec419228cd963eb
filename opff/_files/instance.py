"""A program with its names: what reading gives and writing takes."""

from typing import NamedTuple

from opff._core.program import Program
from opff._files.terms import Terms
from opff._model.model import Model


class Definition(NamedTuple):
    """A variable that was substituted away, in terms of those that remain."""

    name: str
    terms: Terms


class Instance(NamedTuple):
    program: Program
    names: list[str]
    row_names: list[str]
    sign: float  # The file's objective is sign times the program's.
    substituted: Definition | None = None

    @classmethod
    def of(cls, model: Model) -> "Instance":
        task = model._task()
        return cls(task.program, model._variable_names(), model._row_names(), task.sign)

    def model(self) -> Model:
        return Model._from_program(self.program, self.names, self.row_names, self.sign)

"""`read`: from a file to a model."""

import importlib
import os
import warnings
from pathlib import Path

import numpy as np

from opff._files.formats import format_of
from opff._files.instance import Instance
from opff._files.reading.assemble import program_of, statement_of
from opff._files.reading.continuous import without_continuous
from opff._files.storage import faults_located_in, load_text, located
from opff._model.model import Model


def read(path: str | os.PathLike[str]) -> Model:
    """Read an LP, MPS, OPB or QPLIB file, plain or compressed with gzip, bzip2 or xz.

    The suffix names the format. Variables come in the order in which the file first names them;
    in OPB, in the order of their numbers. A continuous variable whose value follows from the
    integers is eliminated, and is not among them.

    Raises:
        ValueError: The file is malformed, or holds what opff cannot solve, such as a truly
            continuous variable. The message names the file and the line.
        OSError: The file cannot be opened.
    """
    return load(Path(path)).model()


def load(path: Path) -> Instance:
    with faults_located_in(path):
        if not path.is_file():  # That the file is missing matters more than what it is called.
            path.stat()
        kind = format_of(path)
        return parse(load_text(path), kind, path)


def parse(text: bytes, kind: str, path: Path) -> Instance:
    draft = importlib.import_module(f"_opff.files.{kind}").parse(text)
    with np.errstate(over="ignore", invalid="ignore"):  # Overflow is refused at the end.
        statement = statement_of(draft, all_integers=kind == "opb")
        if kind == "opb":
            statement = statement.in_numbered_order()
        if statement.integer.all():
            program = program_of(statement)
            instance = Instance(program, statement.names, statement.row_names, statement.sign)
        else:
            instance = without_continuous(statement, np.array(draft.variable_line))
    for line, message in draft.doubts:
        warnings.warn(located(path, line, message), stacklevel=4)
    return instance._replace(has_objective=draft.objective_line > 0)

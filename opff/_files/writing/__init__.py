"""`write`: from a model to a file."""

import importlib
import os
from pathlib import Path

from opff._files.formats import format_of
from opff._files.instance import Instance
from opff._files.statement import CannotHold
from opff._files.storage import save_text
from opff._model.model import Model


def write(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as LP, MPS, OPB or QPLIB, compressed if .gz, .bz2 or .xz follows.

    Squares and products of sums are multiplied out. Permutations, look-ups, counts, comparisons
    and extremes are stated exactly in more variables. Names are adapted to the format, and the
    file appears whole or not at all.

    Raises:
        ValueError: The format cannot hold the model. The message names the part at fault.
        OSError: The file cannot be written.
    """
    if not isinstance(model, Model):
        raise TypeError(f"write takes a Model and then a path, not {type(model).__name__}")
    save(Instance.of(model), Path(path))


def save(instance: Instance, path: Path) -> None:
    kind = format_of(path)
    try:
        save_text(path, importlib.import_module(f"{__name__}.{kind}").lines_of(instance))
    except CannotHold as error:
        raise ValueError(f"{path}: the {kind.upper()} format cannot hold {error}") from None

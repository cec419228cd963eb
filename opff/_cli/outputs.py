"""The files that `opff solve` leaves: checked before the search, and written after it."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from opff._cli.report import complain
from opff._core.plot import plot
from opff._core.result import Result
from opff._extras import needs
from opff._files.instance import Instance
from opff._files.solutions import save_solution
from opff._files.storage import replacing


def check_outputs(arguments: Namespace) -> None:
    """Refuse at once what would otherwise fail, or destroy a file, after a long search."""
    taken = {path.resolve() for path in arguments.files}
    for option in ("journal", "solution", "plot"):
        if (path := getattr(arguments, option)) is None:
            continue
        if problem := _unwritable(path, taken):
            raise ValueError(f"--{option} {path}: {problem}")
        taken.add(path.resolve())
    if arguments.plot is not None:
        formats = _new_figure().canvas.get_supported_filetypes()
        if _image_format(arguments.plot) not in formats:
            raise ValueError(
                f"--plot {arguments.plot}: expected a suffix such as .png, .svg or .pdf"
            )


def _unwritable(path: Path, taken: set[Path]) -> str | None:
    folder = path.resolve().parent
    if path.resolve() in taken:
        return "this would overwrite another file of the same command"
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():
        return None
    if not folder.is_dir():
        return "its folder does not exist"
    return None if os.access(folder, os.W_OK) else "its folder cannot be written to"


def save_outputs(arguments: Namespace, instance: Instance, result: Result) -> None:
    if arguments.solution is not None:
        if result.feasible:
            save_solution(arguments.solution, instance, result.x)
        else:
            complain(f"no feasible point, so {arguments.solution} was not written", "warning")
    if arguments.plot is not None:
        figure = _new_figure()
        plot(result, figure.subplots())
        with replacing(arguments.plot) as file:
            figure.savefig(file, format=_image_format(arguments.plot), dpi=150)


def _new_figure() -> Any:
    """Return a figure that needs no screen."""
    with needs("matplotlib", "--plot"):
        from matplotlib.figure import Figure
    return Figure(figsize=(7, 4.2), layout="constrained")


def _image_format(path: Path) -> str:
    return path.suffix[1:].lower()

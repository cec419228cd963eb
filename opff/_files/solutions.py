"""Solution files: one `name value` line a variable. docs/files.md defines the format."""

import re
import warnings
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from _opff.files.scanner import ParseError
from opff._core.arrays import Floats, Ints
from opff._core.program import LARGEST_INTEGER
from opff._files.instance import Instance
from opff._files.storage import faults_located_in, load_text, located, save_text

NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Comments, what SCIP and MIPLIB add to their solution files, and the carrier of an LP's constant.
REMARK = re.compile(
    r"#|=obj=|solution status:|objective value:|(quadobjvar|qmatrixvar|Constant)\s", re.I
)
TRAILER = re.compile(r"\s(#|\(obj:)")


def save_solution(path: Path, instance: Instance, x: Ints) -> None:
    values = instance.values_at(x).items()
    save_text(path, (f"{name} {value!r}".removesuffix(".0") for name, value in values))


def load_solution(path: Path, instance: Instance) -> Ints:
    """Return the point that a solution file gives. A variable that it leaves out is 0."""
    eliminated = instance.eliminated.names if instance.eliminated else []  # Read, and ignored.
    positions = {name: j for j, name in enumerate(instance.names + eliminated)}
    values, lines = np.zeros(len(positions)), np.zeros(len(positions), np.int64)
    with faults_located_in(path):
        text = load_text(path)
        if positions and not text.strip():  # A failed export leaves such a file.
            warnings.warn(located(path, 0, "it is empty, so every variable is 0"), stacklevel=2)
        for line, name, value in _entries(text, positions):
            j = positions[name]
            if lines[j]:
                raise ParseError(line, f"variable {name!r} already has a value on line {lines[j]}")
            values[j], lines[j] = value, line
        return _checked(values[: len(instance.names)], lines, instance)


def _entries(text: bytes, names: Container[str]) -> Iterator[tuple[int, str, float]]:
    for line, content in enumerate(text.decode(errors="replace").split("\n"), 1):
        words = content.strip().rsplit(maxsplit=1)
        if words and words[0] not in names:  # A name may itself hold what looks like a trailer.
            words = TRAILER.split(content.strip(), maxsplit=1)[0].rsplit(maxsplit=1)
        if not words or (words[0] not in names and REMARK.match(content.strip())):
            continue
        if len(words) < 2:
            raise ParseError(line, f"expected a name, a blank and a value, found {words[0][:40]!r}")
        name, value = words
        if not NUMBER.fullmatch(value):
            raise ParseError(line, f"expected a number such as 1 or 1.0, found {value[:40]!r}")
        if name not in names:
            raise ParseError(line, f"expected a variable of the model, found {name[:40]!r}")
        yield line, name, float(value)


def _checked(values: Floats, lines: Ints, instance: Instance) -> Ints:
    lb, ub = instance.program.lb, instance.program.ub
    whole = np.rint(np.clip(values, 1 - LARGEST_INTEGER, LARGEST_INTEGER - 1))
    good = (np.abs(values - whole) <= 1e-6) & (lb <= whole) & (whole <= ub)
    if not good.all():
        j = int(good.argmin())
        state = f"is {values[j]:.16g}" if lines[j] else "is left out, which means 0"
        raise ParseError(
            int(lines[j]),
            f"variable {instance.names[j]!r} {state}, "
            f"but must be an integer from {lb[j]:.0f} to {ub[j]:.0f}",
        )
    return whole.astype(np.int64)

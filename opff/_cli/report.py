"""What the commands print, and how they end."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path

from opff._core.result import Result, Status
from opff._core.summary import percent
from opff._files.instance import Instance

JSON_FIELDS = [
    "status",
    "fun",
    "feasible",
    "success",
    "maxcv",
    "bound",
    "gap",
    "message",
    "nit",
    "nfev",
    "time",
    "engine",
]
SHOWN = 12  # Variables or constraints, in a summary.


class Exit(IntEnum):
    """Of several files, the highest counts."""

    FEASIBLE = 0
    NOT_FEASIBLE = 1
    BAD_INPUT = 2


def complain(message: str, kind: str = "error") -> None:
    print(f"opff: {kind}: {' '.join(message.splitlines())}", file=sys.stderr, flush=True)


def reason_of(error: BaseException) -> str:
    """Return an error as a user should read it."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def print_json(fields: Mapping[str, object]) -> None:
    """Print one line of strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(fields), allow_nan=False), flush=True)


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(member) for key, member in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_fields(path: Path, result: Result, conflict: Sequence[str]) -> dict[str, object]:
    fields = {"file": str(path)} | {field: getattr(result, field) for field in JSON_FIELDS}
    if conflict:
        fields["message"] = f"{result.message}; conflict: {', '.join(conflict)}"
    return fields


def json_failure(path: Path, reason: str) -> dict[str, object]:
    known = {"status": Status.ERROR, "feasible": False, "success": False, "message": reason}
    return {"file": str(path), **dict.fromkeys(JSON_FIELDS), **known}


def summary(path: Path, result: Result, instance: Instance | None, conflict: Sequence[str]) -> str:
    """Describe a result in a few lines; its point too, if the instance is given."""
    lines = [f"{path}: {result.status}"]
    if result.feasible:
        lines.append(f"  objective  {result.fun:.15g}")
    if result.bound is not None:
        lines.append(f"  bound      {result.bound:.15g}")
    if result.gap:
        lines.append(f"  gap        {percent(result.gap)}")
    if result.violations:
        lines.append(f"  broken     {worst_of(result.violations)}")
    if conflict:
        lines.append(f"  conflict   {', '.join(conflict)}")
    if result.feasible and instance is not None:
        nonzero = [(name, value) for name, value in instance.values_at(result.x).items() if value]
        values = [f"{name}={value:.16g}" for name, value in nonzero[:SHOWN]]
        lines.append(f"  nonzero    {_listed(values, len(nonzero)) or 'none'}")
    lines.append(f"  time       {result.time:.3f} s ({result.message})")
    return "\n".join(lines)


def worst_of(violations: Mapping[str, float]) -> str:
    worst = sorted(violations, key=violations.__getitem__, reverse=True)[:SHOWN]
    return _listed([f"{name} by {violations[name]:.6g}" for name in worst], len(violations))


def _listed(first: list[str], count: int) -> str:
    return ", ".join(first) + (f" and {count - len(first):,} more" if count > len(first) else "")

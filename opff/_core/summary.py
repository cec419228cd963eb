"""A result in a few lines."""

import heapq
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from opff._core.result import Result


SHOWN_ENTRIES = 20
SHOWN_VIOLATIONS = 3


def describe(result: "Result") -> str:
    """Return a summary whose length does not grow with the problem."""
    lines = {"status": str(result.status), "message": result.message.partition("\n")[0]}
    if result.status != "error":
        lines["fun"] = f"{result.fun:.12g}"
        if result.bound is not None:
            lines["bound"] = f"{result.bound:.12g}"
        if result.gap is not None:
            lines["gap"] = percent(result.gap)
        lines["x"] = _point(result)
        if result.violations:
            lines["violations"] = _violations(result.violations)
        if len(result.pool) > 1:
            lines["pool"] = f"{len(result.pool)} points, the worst at {result.pool[-1].fun:.12g}"
        work = f"nit {result.nit:,}, nfev {result.nfev:,}, {result.engine} engine"
        lines["time"] = f"{result.time:.3g} s ({work})"
    width = max(map(len, lines))
    return "\n".join(f"{name:>{width}}: {text}" for name, text in lines.items())


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _point(result: "Result") -> str:
    x = result.x
    if len(x) <= SHOWN_ENTRIES:
        return f"[{' '.join(map(str, x))}]"
    head, tail = (" ".join(map(str, part)) for part in (x[:8], x[-3:]))
    return f"[{head} ... {tail}] ({len(x):,} variables, {np.count_nonzero(x):,} nonzero)"


def _violations(violations: dict[str, float]) -> str:
    worst = heapq.nlargest(SHOWN_VIOLATIONS, violations, key=violations.__getitem__)
    text = ", ".join(f"{name} by {violations[name]:.6g}" for name in worst)
    rest = len(violations) - len(worst)
    return f"{text} and {rest:,} more" if rest else text

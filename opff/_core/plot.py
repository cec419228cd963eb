"""A picture of a run: its best value, and the bracket that led there."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from opff._core.summary import percent
from opff._extras import needs

if TYPE_CHECKING:
    from opff._core.result import Result


def plot(result: "Result", ax: Any = None) -> Any:
    """Draw the best value and the a/M/b bracket over time, and return the matplotlib axes."""
    if ax is None:
        with needs("matplotlib", "plotting"):
            import matplotlib.pyplot as plt
        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")

    if result.history:
        first = result.history[0].time
        if result.time > 30 * first > 0:
            ax.set_xscale("log")  # Most of the gain comes in the first moments.
        _draw_bracket(result, ax, began=first / 2)
    times, values = _improvements(result)
    if times:
        ax.step(
            [*times, result.time],
            [*values, values[-1]],
            "o-",
            where="post",
            markevery=slice(len(times)),
            markersize=4,
            color="C3",
            label="best feasible value",
        )
    if result.bound is not None:
        label = f"proven bound: {result.bound:.6g}"
        ax.axhline(result.bound, color="C2", linestyle=":", label=label)
    if values and (view := _view(result, values)):
        ax.set_ylim(view)
    title = f"{result.status}: {result.fun:.10g}" if result.feasible else str(result.status)
    if result.gap:
        title += f", gap {percent(result.gap)}"
    ax.set(xlabel="time (s)", ylabel="objective", title=title)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(alpha=0.3)
    if ax.lines:
        ax.legend()
    return ax


def _view(result: "Result", values: list[float]) -> tuple[float, float] | None:
    """Span the answer, its bound and the progress, but for first values that are far worse."""
    ends = [result.fun, result.fun if result.bound is None else result.bound]
    if len(values) > 1:
        behind = np.array(values[:-1]) - result.fun
        reach = 4 * max(abs(ends[1] - ends[0]), np.median(np.abs(behind)))
        ends += list(result.fun + np.clip(behind, -reach, reach))
    low, high = min(ends), max(ends)
    margin = 0.08 * (high - low)
    return (low - margin, high + margin) if low - margin < low else None


def _draw_bracket(result: "Result", ax: Any, began: float) -> None:
    """A round's bracket holds from the end of the round before it until its own end."""
    rows = np.array([(row.time, row.a, row.M, row.b) for row in result.history])
    rows = np.vstack([[began, *rows[0, 1:]], rows])
    time, a, M, b = np.where(np.isfinite(rows), rows, math.nan).T
    if result.bound is not None:  # The history of "iopfa" is the paper's, and may start past it.
        a, M = np.clip([a, M], np.minimum(result.bound, b), np.maximum(result.bound, b))
    ax.fill_between(time, a, b, step="pre", color="C0", alpha=0.12, linewidth=0)
    for values, style, label in (
        (b, "-", "b, attained"),
        (M, "--", "M, aimed at"),
        (a, "-.", "a, hoped for"),
    ):
        ax.step(time, values, style, where="pre", color="C0", linewidth=1, label=label)


def _improvements(result: "Result") -> tuple[list[float], list[float]]:
    """Return when the best feasible value changed, and to what.

    The result is the best of all, so whatever the sense, nearer to it is better.
    """
    times: list[float] = []
    values: list[float] = []
    if result.feasible:
        points = [(row.time, row.f) for row in result.history if row.feasible]
        for time, value in [*points, (result.time, result.fun)]:
            if not values or abs(value - result.fun) < abs(values[-1] - result.fun):
                times.append(time)
                values.append(value)
    return times, values

"""Draws problems of 20 to 40 bits whose best points are known, for the provers that bound."""

import dataclasses
import itertools
import math

import numpy as np
from differential import grammar, templates
from differential.case import Case, Row
from differential.grammar import Draw

SECONDS = 0.3


def large_case(rng):
    case = rng.choice([_separable, _separable, _separable, _dense, _least_squares, _order])(rng)
    chosen = grammar.settings(rng, case.points()) | {"time_limit": SECONDS}
    for name in ("options", "x0"):
        chosen.pop(name, None)
    chosen["method"] = rng.choice(["auto", "iopfa"])
    return dataclasses.replace(
        case, settings=chosen, spelling=rng.choice(["model"] * 3 + ["function"])
    )


def _separable(rng):
    """Small parts with rows of their own, and one budget for all, which is shared out exactly."""
    size, lo, hi, count = rng.choice([(4, 0, 1, 6), (4, 0, 1, 9), (2, -1, 2, 6), (2, 0, 4, 7)])
    family = rng.choice([templates.LINEAR, templates.LINEAR, *templates.TERMS])
    draw, alike = Draw(rng, size, lo, hi, {}), rng.random() < 0.7
    style = draw.style, draw.scale
    sign, weights = rng.choice([1, -1]), np.array([rng.randint(0, 9) for _ in range(size * count)])
    steps, rows, best = [], [], {0: (0.0, [])}  # For each weight, the best value and its point.
    for part in (slice(k * size, (k + 1) * size) for k in range(count)):
        draw.restyle()
        if alike:
            draw.style, draw.scale = style
        terms = grammar.steps(draw, 1, False, family)
        terms += grammar.steps(draw, 1, False, templates.LINEAR[:1])
        small = Case("model", [lo] * size, [hi] * size, False, draw.data, terms)
        points = small.points()
        if rng.random() < 0.4:
            row = grammar.row(
                draw, small, points, False, rng.choice([templates.LINEAR[:1], family])
            )
            small = dataclasses.replace(small, rows=(row,))
            rows.append(dataclasses.replace(row, steps=_within(part, row.steps)))
        steps += _within(part, terms)
        choices = [(weights[part] @ x, sign * f, x.tolist()) for f, x in _feasible(small, points)]
        merged = {}
        for (weight, (value, x)), (more, f, y) in itertools.product(best.items(), choices):
            if value + f < merged.get(weight + more, (math.inf,))[0]:
                merged[weight + more] = value + f, x + y
        best = merged or {weight: (value, x + [lo] * size) for weight, (value, x) in best.items()}
    budget, unit = rng.choice(list(best)), rng.choice([1, 1, 2.0**-40, 2.0**40])
    low = rng.choice([-math.inf, -math.inf, budget])
    body = (f"total = {draw.named('w', weights * unit)} @ x",)
    rows.append(Row(body, float(low * unit), float(budget * unit)))
    planted = [x for _, x in sorted(best[w] for w in best if low <= w <= budget)[:3]]
    n = size * count
    return Case(
        "model", [lo] * n, [hi] * n, False, draw.data, tuple(steps), tuple(rows), sign, {}, planted
    )


def _within(part, steps):
    """Let steps that are written for all of x read a part of it."""
    head = "total = total + "
    inner = [step.removeprefix(head) for step in steps]
    return tuple(f"{head}(lambda x: {term})(x[{part.start}:{part.stop}])" for term in inner)


def _feasible(case, points):
    objective, *rows = case.functions()
    with np.errstate(all="ignore"):
        for x in points:
            holds = all(row.lb <= g(x) <= row.ub for row, g in zip(case.rows, rows, strict=True))
            if holds and math.isfinite(f := objective(x)):
                yield f, x


def _dense(rng, n=21):
    """A quadratic over bits, enumerated as a table of one half of them against the other."""
    draw, density = Draw(rng, n, 0, 1, {}), rng.choice([0.15, 0.5, 1])
    name = draw.array("v", (n, n), lambda: draw.number() * (rng.random() < density))
    Q, sign, cut = draw.data[name], rng.choice([1, -1]), n // 2
    a, b = (np.arange(2**k)[:, None] >> np.arange(k) & 1 for k in (cut, n - cut))
    values = a @ (Q + Q.T)[:cut, cut:] @ b.T + ((b @ Q[cut:, cut:]) * b).sum(1)
    values = sign * (values + ((a @ Q[:cut, :cut]) * a).sum(1)[:, None])
    rows = ()
    if rng.random() < 0.6:
        size = rng.randint(3, 12)
        values[a.sum(1)[:, None] + b.sum(1) != size] = math.inf
        rows = (Row(("total = x.sum()",), size, size),)
    i, j = np.unravel_index(values.argmin(), values.shape)
    steps = (f"total = x @ {name} @ x",)
    return Case(
        "model", [0] * n, [1] * n, False, draw.data, steps, rows, sign, {}, [[*a[i], *b[j]]]
    )


def _least_squares(rng):
    n, lo, hi = rng.choice([(24, 0, 1), (10, -3, 4), (6, -30, 30)])
    draw, x = Draw(rng, n, lo, hi, {}), [rng.randint(lo, hi) for _ in range(n)]
    A = draw.array("v", (n + rng.choice([-2, 0, 6]), n))
    noise = rng.choice([0, 0.01, 0.3]) * np.array([draw.number() for _ in draw.data[A]])
    steps = (f"total = (({A} @ x - {draw.named('v', draw.data[A] @ x + noise)}) ** 2).sum()",)
    return Case("model", [lo] * n, [hi] * n, False, draw.data, steps, planted=[x])


def _order(rng):
    """A tour or an assignment, with one order made cheap."""
    n = rng.randint(8, 11)
    draw, x = Draw(rng, n, 0, n - 1, {}), np.array(rng.sample(range(n), n))
    name = draw.array("t", (n, n))
    table, is_tour = draw.data[name], rng.random() < 0.5
    table[(x, np.roll(x, -1)) if is_tour else (np.arange(n), x)] = np.quantile(table, 0.1)
    steps = (f"total = {name}[{'x, np.roll(x, -1)' if is_tour else f'np.arange({n}), x'}].sum()",)
    return Case("model", [0] * n, [n - 1] * n, True, draw.data, steps, planted=[x])

"""Draws small problems of every size of number, with ties, infinities and NaN."""

import dataclasses
import math
import random

import numpy as np
from differential import templates
from differential.case import Case, Row

STYLES = ("whole", "whole", "decimal", "real", "scaled", "scaled", "mixed")


class Draw:
    """Fills in the fields of templates, for `n` variables from `lo` to `hi`."""

    def __init__(self, rng, n, lo, hi, data):
        self.rng, self.n, self.lo, self.hi, self.data = rng, n, lo, hi, data
        self.restyle()
        self._kept = {}

    def restyle(self):
        self.style = self.rng.choice(STYLES)
        self.scale = 10.0 ** self.rng.randint(-18, 15) if self.style == "scaled" else 1

    def fill(self, templates):
        outer, self._kept = self._kept, {}
        text = self.rng.choice(templates).format_map(self)
        self._kept = outer
        return text

    def term(self, family=None):
        return self.fill(family or self.rng.choice(templates.TERMS))

    def number(self):
        rng = self.rng
        if self.style == "real":
            return rng.uniform(-3, 3)
        if self.style == "decimal":
            return rng.randint(-9, 12) / 10
        if self.style == "mixed" and rng.random() < 0.4:
            return rng.randint(-9, 9) * 10.0 ** rng.randint(-18, 15)
        return float(rng.randint(-4, 6) * self.scale)

    def named(self, letter, value):
        """Data named w... are whole, and exact; the rest may be rounded."""
        name = f"{letter}{len(self.data)}_"
        self.data[name] = value
        return name

    def array(self, letter, shape, entry=None):
        entries = [(entry or self.number)() for _ in range(math.prod(shape))]
        return self.named(letter, np.array(entries).reshape(shape))

    def __getitem__(self, field):
        if not field[-1].isdigit():
            return self._new(field)
        if field not in self._kept:
            self._kept[field] = self._new(field[:-1])
        return self._kept[field]

    def _new(self, field):
        rng, n, width = self.rng, self.n, self.hi - self.lo + 1
        length = max(width, self.hi + 1, -self.lo)  # Every value indexes a table this long.
        match field:
            case "n" | "lo" | "hi":
                return f"({getattr(self, field)})" if self.lo < 0 else getattr(self, field)
            case "K":
                return length
            case "i":
                return rng.randrange(n)
            case "k":
                return rng.randint(-1, 3)
            case "m":
                return rng.randint(2, 4)
            case "power":
                return rng.choice([-2, -1, 0, 0.5, 1.5, 3, 8])
            case "far":
                return 10.0 ** rng.randint(3, 9)
            case "odd":
                return rng.choice(["inf", "-inf"])
            case "c":
                return self.named("c", self.number())
            case "M":
                return self.named("c", rng.choice([1, 1, 1, -1]) * 10.0 ** rng.randint(4, 15))
            case "v" | "A" | "Q":
                return self.array("v", {"v": (n,), "A": (3, n), "Q": (n, n)}[field])
            case "t" | "tt" | "tn":
                shapes = {"t": (length,), "tt": (length, length), "tn": (n, length)}
                return self.array("t", shapes[field])
            case "todd":
                return self.array("t", (length,), lambda: rng.choice([self.number(), 1e15, -1e12]))
            case "w" | "W":
                return self.array("w", (n,) if field == "w" else (3, n), lambda: rng.randint(-2, 3))
            case "d":
                return self.array("d", (n,), lambda: rng.randint(0, 3) / 10)
            case "p":
                return self.array("p", (n,), lambda: rng.choice([0.5, 0.9, 0.99, 0.9999]))
            case "L":  # A whole number.
                return self.fill(["({w} @ x)", "x[{i}]", "(x[{i}] - x[{i}])", "x.sum()"])
            case "R":
                return self.fill(["{L}", "({L} / 3)", "({L} * 0.1 + {k})", "({d} @ x)"])
            case "test":
                return self.fill(templates.TESTS)
            case "term":
                return self.term()
        raise KeyError(field)


def small_case(rng: random.Random, spelling=None):
    spelling = spelling or rng.choices(["model", "function", "black box"], [9, 10, 1])[0]
    space = rng.choices(["bits", "integers", "labels", "order"], [5, 3, 1, 1])[0]
    n, lo, hi = rng.randint(1, 6), 0, 1
    if space == "integers":
        n, lo = rng.choice([1, 3, 3]), rng.randint(-3, 1)
        hi = lo + rng.randint(1, 3 if n > 1 else 12)
    elif space != "bits":
        n = rng.randint(3, 4)
        hi = n - 1 if space == "order" else 2
    lb, ub = [lo] * n, [hi] * n
    if space != "order" and n > 2 and rng.random() < 0.15:
        ub[rng.randrange(n)] = lo
    draw = Draw(rng, n, lo, hi, {})
    python = spelling != "model"
    case = Case(
        spelling, lb, ub, space == "order", draw.data, steps(draw, rng.randint(1, 4), python)
    )
    points = case.points()
    rows = [row(draw, case, points, python) for _ in range(rng.choice([0, 1, 1, 2, 3]))]
    return dataclasses.replace(
        case,
        rows=tuple(rows),
        sign=rng.choice([1, -1]),
        settings=settings(rng, points, space in ("bits", "order")),
    )


def steps(draw, count, python, family=None):
    return tuple(
        draw.fill(templates.STATEMENTS)
        if python and draw.rng.random() < 0.5
        else f"total = total + {draw.term(family)}"
        for _ in range(count)
    )


def row(draw, case, points, python, family=None):
    """Return a row whose bound is its value at some point, or a hair away."""
    rng, kind = draw.rng, draw.rng.random()
    draw.restyle()
    if kind < 0.15 and not family:
        conditions = templates.CONDITIONS + templates.PYTHON_CONDITIONS * python
        return Row((f"total = {draw.fill(conditions)}",))
    if kind < 0.3 and not family:
        body = (f"total = {draw.fill(templates.VECTORS)}",)
    else:
        family = family or (templates.LINEAR[:1] if kind < 0.55 else None)
        body = steps(draw, rng.randint(1, 2), python and not family, family)
    (function,) = dataclasses.replace(case, steps=body).functions()
    with np.errstate(all="ignore"):
        values = np.ravel(function(rng.choice(points).copy())).astype(float)
    side = rng.choice(["<=", "<=", ">=", ">=", "=="])
    bound = float(values.min() if side == ">=" else values.max())
    bound = bound if math.isfinite(bound) else 0.0
    bound += rng.choice([0] * 8 + [5e-7, -5e-7, 2e-6, -2e-6, 0.5, -0.5]) * min(draw.scale, 1)
    return Row(body, -math.inf if side == "<=" else bound, math.inf if side == ">=" else bound)


def settings(rng, points, is_for_paper=False):
    chosen = {
        "rng": rng.randrange(100),
        "method": rng.choices(["auto", "iopfa", "opff"], [6, 3, 1])[0],
    }
    if chosen["method"] == "opff" and not is_for_paper:
        chosen["method"] = "auto"
    if chosen["method"] == "opff":
        chosen["options"] = {"max_iter": 3}
    if rng.random() < 0.25:
        chosen["keep"] = rng.choice([2, 3, 10])
    if rng.random() < 0.25:
        chosen["x0"] = rng.choice(points).tolist()
    if rng.random() < 0.25:
        chosen["tol"] = rng.choice([0, 1e-12, 1e-6, 1e-3, 0.5])
    return chosen

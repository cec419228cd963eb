"""A convex form below a quadratic on the feasible points of one box.

The variables are scaled to s in -1..1, and each row to |a @ s| <= r. Then y (s s - 1) and
mu (r r - (a @ s)**2) are never negative, given mu >= 0, and y <= 0 unless s is a bit. Taking them
off leaves a form that is no higher, and a semidefinite relaxation gives the best y and mu.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _opff.exact.lattice import Ellipsoid
from _opff.exact.mixing import RANK, Mixer
from opff._core.arrays import Floats
from opff._methods.exact.cutoff import EPSILON
from opff._methods.exact.quadratic.form import Quadratic, moved

STIFFNESS = 2.0
MOMENTUM, MOMENTUM_WITH_ROWS, PACE = 0.7, 0.3, 0.3  # Any faster, and many rows make it swing.
LARGEST_MULTIPLIER = 1e4  # An equality would like an infinite one.


class Start(NamedTuple):
    """Where the relaxation of an enclosing box ended."""

    vectors: NDArray[np.float32]
    prices: NDArray[np.float32]
    shift: float  # What the diagonal lacked to be convex.

    @classmethod
    def first(cls, quadratic: Quadratic) -> "Start":
        vectors = np.random.default_rng(0).normal(size=(len(quadratic.form), RANK))
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return cls(vectors.astype(np.float32), np.zeros((len(quadratic.rows), RANK), "f4"), 1e-3)


class Relaxation:
    def __init__(self, quadratic: Quadratic, lb: Floats, ub: Floats, start: Start) -> None:
        self.free = free = (lb < ub).nonzero()[0]
        middle, half = (lb + ub) / 2, (ub - lb) / 2
        self._half, self._start, self._shift = half[free], start, start.shift
        self._form = moved(quadratic.form, half, middle)
        self._convex = self._form
        self._unit = np.sqrt(np.vdot(self._form[:-1], self._form[:-1]) / len(free)) or 1.0
        self._cost = self._form / self._unit
        self._cost[-1, -1] = 0
        self._is_wide = np.append(self._half > 0.5, False)

        rows, offset = quadratic.rows[:, free] * self._half, quadratic.rows @ middle
        reach = np.abs(rows).sum(axis=1)
        lo, hi = quadratic.row_lo - offset, quadratic.row_hi - offset
        self._kept = kept = (reach > 0) & ((lo > -reach) | (hi < reach))
        rows, reach = rows[kept], reach[kept]
        pad = 4 * len(lb) * EPSILON * (np.abs(quadratic.rows[kept]) @ (np.abs(middle) + half))
        lo, hi = np.maximum(lo[kept], -reach) - pad, np.minimum(hi[kept], reach) + pad
        length = np.sqrt((rows * rows).sum(axis=1))
        self._rows = np.column_stack([rows, -(lo + hi) / 2]) / length[:, None]
        self._radius = (hi - lo) / 2 / length

        self._vectors, self._prices = start.vectors[np.append(free, -1)], start.prices[kept]
        arrays = self._cost, self._rows, self._radius, self._is_wide, self._vectors, self._prices
        self._mixer = Mixer(*arrays, STIFFNESS)
        self.sweep_work = self._mixer.sweep_work
        self.bound_work = 200_000 + 40 * len(free) ** 2 + len(free) ** 3 // 12
        self._y = np.zeros(len(free) + 1)

    def mix(self, sweeps: int) -> None:
        self._mixer.mix(sweeps, MOMENTUM_WITH_ROWS if len(self._rows) else MOMENTUM, PACE)

    def bound(self) -> float:
        """Make the form convex from the multipliers so far, and return its least value."""
        vectors, prices, rows = self._vectors.astype(float), STIFFNESS * self._prices, self._rows
        y = ((self._cost @ vectors + rows.T @ prices) * vectors).sum(axis=1)
        self._y = y = np.where(self._is_wide, np.minimum(y, 0), y)
        pull = np.sqrt((prices * prices).sum(axis=1), dtype=float)
        mu = np.minimum(pull / (self._radius + 1e-30), LARGEST_MULTIPLIER)
        mu[self._radius < 1e-4] = LARGEST_MULTIPLIER
        form = self._cost + (rows.T * mu) @ rows if len(mu) else self._cost.copy()
        diagonal, n = form.reshape(-1)[:: len(form) + 1], len(form) - 1
        size = np.abs(diagonal).sum() + np.abs(y).sum() + mu @ self._radius**2 + n
        constant = y[:n].sum() - mu @ self._radius**2 + diagonal[n]
        plain, lifted = diagonal - y, 10 * size  # With that in the corner, no pivot fails there.

        best, shift, chosen = -np.inf, self._shift / 3, self._shift
        while shift < 1e3:
            diagonal[:], diagonal[n] = plain + shift, lifted
            try:
                value = np.linalg.cholesky(form)[n, n] ** 2 - lifted + constant - n * shift
            except np.linalg.LinAlgError:
                value = -np.inf
            if value > best:
                best, chosen = value, shift
            if best > -np.inf and (value < best or shift >= 0.99 * self._shift):
                break
            shift *= 3
        self._shift = max(chosen, 1e-9)
        rounding = 16 * (n + len(mu) + 8) * EPSILON * ((n + 10) * (size + n * chosen))
        diagonal[:], diagonal[n] = plain + chosen, constant - n * chosen - rounding
        self._convex = form * self._unit
        self._convex[n, n] += self._form[n, n]
        return float((best - rounding) * self._unit + self._form[n, n])

    def ellipsoid(self, point: Floats) -> Ellipsoid:
        """Return a search of the box, whose points are the free variables less their lower ends."""
        scale, shift = 1 / self._half, np.full(len(self._half), -1.0)
        offset, radius = self._rows @ np.append(shift, 1), self._radius
        convex, form = moved(self._convex, scale, shift), moved(self._form, scale, shift)
        rows, lo, hi = self._rows[:, :-1] * scale, -radius - offset, radius - offset
        return Ellipsoid(convex, form, shift + 1, 2 * self._half, rows, lo, hi, point, True)

    def split(self) -> tuple[int, float]:
        """Return the variable to branch on, and the share of its range that it has."""
        at = self._vectors[:-1] @ self._vectors[-1]
        weight = np.abs(self._y[:-1] - self._cost.diagonal()[:-1]) + 1e-9
        chosen = int((weight * (1.01 - np.abs(at))).argmax())
        return int(self.free[chosen]), (1 + float(at[chosen])) / 2

    def end(self) -> Start:
        vectors, prices = self._start.vectors.copy(), self._start.prices.copy()
        vectors[self.free], prices[self._kept] = self._vectors[:-1], self._prices
        return Start(vectors, prices, self._shift)

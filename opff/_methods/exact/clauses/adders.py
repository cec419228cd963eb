"""Equalities between numbers written in bits, as adder circuits.

A row's range shows only what its high bits must be. The circuit shows the low bits too.
"""

import math
from collections import deque

import numpy as np

from opff._core.arrays import Floats, Indices, owners_of
from opff._core.program import Linear

FEWEST_COLUMNS = 4
MOST_BITS = 30_000

# Clauses over (a, b, c, sum, carry): 1 for the literal, -1 for its negation.
_SUM = [(a, b, c, -a * b * c, 0) for a in (1, -1) for b in (1, -1) for c in (1, -1)]
_CARRY = [
    (*pair, 0, -sign)
    for sign in (1, -1)
    for pair in ((sign, sign, 0), (sign, 0, sign), (0, sign, sign))
]
_IMPLIED = [(*(sign * np.eye(3, dtype=int)[i]), -sign, -sign) for sign in (1, -1) for i in range(3)]


class Adders:
    """Gathers full adders. Their outputs are new variables, numbered from `variables` on."""

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self._gates: list[tuple[int, ...]] = []
        self._units: list[int] = []

    def add_equalities(self, linear: Linear, lo: Floats, hi: Floats) -> None:
        """Take each sum that lo and hi fix, if its coefficients are powers of two of many sizes."""
        fraction, exponent = np.frexp(np.abs(linear.coefficient))
        owner, place = owners_of(linear.start), exponent - 1
        chosen = np.ceil(lo) == np.floor(hi)
        chosen &= np.bincount(owner, place >= FEWEST_COLUMNS - 1, len(lo)) > 0
        chosen[owner[(fraction != 0.5) | (place < 0) | (place > 40)]] = False
        chosen &= np.cumsum(np.diff(linear.start) * chosen) <= MOST_BITS
        for s in np.flatnonzero(chosen):
            entries = slice(linear.start[s], linear.start[s + 1])
            if len(set(place[entries])) >= FEWEST_COLUMNS:
                coefficient = linear.coefficient[entries]
                total = math.floor(hi[s]) - int(np.minimum(coefficient, 0).sum())
                self._add(2 * linear.atom[entries] + (coefficient < 0), place[entries], total)

    def _add(self, literals: Indices, place: Indices, total: int) -> None:
        """Require the literals, each worth 2**place, to add up to the total."""
        zero = self._new()
        self._units.append(zero ^ 1)
        carries: list[int] = []
        column = 0
        while carries or column <= place.max():
            bits, carries = deque(literals[place == column].tolist() + carries), []
            while len(bits) > 1:
                inputs = [bits.popleft() if bits else zero for _ in range(3)]
                bits.append(self._new())
                carries.append(self._new())
                self._gates.append((*inputs, bits[-1], carries[-1]))
            self._units.append((bits[0] if bits else zero) ^ (1 - (total >> column & 1)))
            column += 1

    def clauses(self) -> list[Indices]:
        """Return matrices of literals, one clause a row."""
        gates = np.array(self._gates, np.int32).reshape(-1, 5)
        found = [np.array(self._units, np.int32).reshape(-1, 1)]
        for signs in np.array(_SUM + _CARRY + _IMPLIED, np.int32):
            found.append(gates[:, signs != 0] ^ (signs[signs != 0] < 0))
        return found

    def _new(self) -> int:
        self.variables += 1
        return 2 * self.variables - 2

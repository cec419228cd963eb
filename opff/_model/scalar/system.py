"""An objective and rows, indexed by the continuous variables that still have no value."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from opff._model.scalar.atoms import Atoms, Call
from opff._model.scalar.polynomials import Polynomial, add_to


@dataclass(eq=False, slots=True)
class Row:
    """lb <= terms <= ub. `origin` is the caller's number for the row that it came from."""

    terms: Polynomial
    lb: float = -math.inf
    ub: float = math.inf
    origin: int = -1
    linear: set[int] = field(default_factory=set)  # The unknowns that are a term alone,
    hidden: set[int] = field(default_factory=set)  # and those inside a product or a call.

    @property
    def is_free(self) -> bool:
        return self.lb == -math.inf and self.ub == math.inf

    @property
    def is_settled(self) -> bool:
        """Whether the integers decide all of it but one linear term."""
        return len(self.linear) <= 1 and not self.hidden


class System:
    """Keeps `holders`, `hiders` and each row's unknowns true while unknowns get values.

    `waiting` holds the unknowns that a change may have made ready.
    """

    def __init__(self, atoms: Atoms, objective: Polynomial, rows: list[Row]) -> None:
        self.atoms = atoms
        self.objective, self.rows = Row(objective), list(rows)
        self.holders: dict[int, dict[Row, None]] = {z: {} for z in atoms.continuous}
        self.hiders: dict[int, dict[Row, None]] = {z: {} for z in atoms.continuous}
        self.waiting, self._queued = deque(atoms.continuous), set(atoms.continuous)
        self.work = 0  # How many terms substitution has written.
        self._inside: dict[int, set[int]] = {z: {z} for z in atoms.continuous}
        for atom, call in atoms.calls.items():  # A call comes after all that it holds.
            if inside := self._unknowns_in(term for each in call.arguments for term in each):
                self._inside[atom] = inside
        for row in (self.objective, *rows):
            self._index(row)

    def rows_of(self, z: int) -> list[Row]:
        """Return the rows in which an unknown is linear. The objective is not one."""
        return [row for row in self.holders[z] if row is not self.objective]

    def next_waiting(self) -> int | None:
        while self.waiting:
            self._queued.remove(z := self.waiting.popleft())
            if z in self.holders:
                return z
        return None

    def add(self, row: Row) -> None:
        """Add a row that has no unknowns, unless it always holds."""
        row.lb, row.ub = self.needed_sides(row.terms, row.lb, row.ub)
        if not row.is_free:
            self.rows.append(row)

    def needed_sides(self, terms: Polynomial, lb: float, ub: float) -> tuple[float, float]:
        """Return the sides, with an infinity for one that the atoms' ranges imply."""
        low, high = self.atoms.range_of(terms)
        return -math.inf if low >= lb else lb, math.inf if high <= ub else ub

    def set_sides(self, row: Row, lb: float, ub: float) -> None:
        """Change a row's sides. Left with none, it no longer holds up its unknowns."""
        if (lb, ub) != (row.lb, row.ub):
            self._wake(row.linear)
        row.lb, row.ub = lb, ub
        if row.is_free and not row.hidden:
            for z in row.linear:
                del self.holders[z][row]
            row.linear = set()

    def remove(self, z: int, row: Row) -> float:
        """Take an unknown's own term out of a row, and return its coefficient."""
        del self.holders[z][row]
        row.linear.remove(z)
        return row.terms.pop((z,))

    def substitute(self, z: int, value: Polynomial, hidden: Iterable[int] = ()) -> None:
        """Write a value in place of an unknown's own terms. It hides these other unknowns."""
        linear = [term[0] for term in value if len(term) == 1 and term[0] in self.holders]
        self.work += len(value) * len(self.holders[z])
        for row in list(self.holders[z]):
            add_to(row.terms, value, self.remove(z, row))
            self._note(row, linear, hidden)
            self._wake_if_settled(row)
        for row in self.hiders[z]:
            self._note(row, (), [*linear, *hidden])
        self._wake(linear)
        self.define(z, Call(np.min, [value]))  # The least of one value is that value.

    def define(self, z: int, call: Call) -> None:
        """Make an unknown a call, which stays an atom of the rows that still hold it."""
        self.atoms.calls[z] = call
        for row in self.holders.pop(z) | self.hiders.pop(z):
            row.linear.discard(z)
            row.hidden.discard(z)
            self._wake_if_settled(row)

    def final_rows(self) -> list[Row]:
        """Return the rows that are left, in the order of their origins.

        A call that only a freed row held stays, in a free row: it must still have a value.
        """
        freed = [row for row in self.rows if row.is_free]
        rows = [row for row in self.rows if not row.is_free]
        partial = self.atoms.calls.keys() - set(self.atoms.continuous)
        if partial:
            partial -= self.atoms.under(row.terms for row in (self.objective, *rows)).keys()
        for row in freed:
            lost: Polynomial = {(a,): 1.0 for term in row.terms for a in term if a in partial}
            if lost:
                rows.append(Row(lost, origin=row.origin))
        return sorted(rows, key=lambda row: row.origin)

    def _unknowns_in(self, terms: Iterable[tuple[int, ...]]) -> set[int]:
        return {z for term in terms for atom in term for z in self._inside.get(atom, ())}

    def _index(self, row: Row) -> None:
        held = [t for t, c in row.terms.items() if c and not self._inside.keys().isdisjoint(t)]
        linear = {term for term in held if len(term) == 1 and term[0] in self.holders}
        if held:
            row.terms = {term: c for term, c in row.terms.items() if c}  # Ours to change.
            self._note(row, [z for (z,) in linear], self._unknowns_in(set(held) - linear))

    def _note(self, row: Row, linear: Iterable[int], hidden: Iterable[int]) -> None:
        """Record whether a row holds each of these unknowns, and that it hides those."""
        for z in linear:
            if (z,) in row.terms:
                row.linear.add(z)
                self.holders[z][row] = None
            else:
                row.linear.discard(z)
                self.holders[z].pop(row, None)
        for z in hidden:
            row.hidden.add(z)
            self.hiders[z][row] = None

    def _wake_if_settled(self, row: Row) -> None:
        if row.is_settled:
            self._wake(row.linear)

    def _wake(self, unknowns: Iterable[int]) -> None:
        self.waiting += sorted(z for z in unknowns if z not in self._queued)
        self._queued.update(unknowns)

"""A file with continuous variables: they are eliminated, or one is refused by name."""

from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from _opff.files.scanner import ParseError
from opff._core.arrays import Floats, Indices, Ints, Mask
from opff._core.program import Program
from opff._files.instance import Eliminated, Instance
from opff._files.names import distinct
from opff._files.reading.assemble import program_of
from opff._files.statement import Statement
from opff._files.terms import Terms
from opff._model.loaded import as_expression, loaded
from opff._model.model import Model
from opff._model.scalar.atoms import Atoms
from opff._model.scalar.elimination import Continuous, eliminate
from opff._model.scalar.polynomials import Polynomial
from opff._model.scalar.system import Row

SHORT = 20  # A sum with more terms in integers alone keeps them in arrays, as one atom.


def without_continuous(statement: Statement, lines: Indices) -> Instance:
    """Return the problem in integers alone. `lines` says where each variable first comes."""
    try:
        if not statement.integer.any():
            raise Continuous(0, "so is every other; opff solves only discrete models")
        return _Split(statement).instance()
    except Continuous as error:
        name = statement.names[error.atom]
        raise ParseError(int(lines[error.atom]), f"variable {name!r} {error}") from None
    except ValueError as error:  # A coefficient has overflowed.
        raise ParseError(0, error.args[-1]) from None


class _Split:
    """A statement in two parts, so that elimination works on as few Python objects as it can.

    `sums` has the `touched` sums as polynomials: the objective, and each row that holds a
    continuous variable. `bulk` is a program of all other rows, and of the integer terms of each
    touched sum that is `long`. In `sums`, one atom stands for those terms.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        terms, count = statement.terms, len(statement.row_lb) + 1
        terms = terms[terms.coefficient != 0].without_binary_squares(statement.binary)
        loose = terms.holding(~statement.integer[terms.factor >> 1])
        self.touched = (terms.sums(loose, count) > 0) | (np.arange(count) == 0)
        self.long = self.touched & (terms.sums(~loose, count) > SHORT)
        in_bulk = ~loose & (self.long | ~self.touched)[terms.owner]
        self.bulk = _in_integers(statement, terms[in_bulk])

        self.atoms = atoms = Atoms()  # Atom j is variable j.
        columns = (statement.lb, statement.ub, statement.integer)
        for lb, ub, integer in zip(*(column.tolist() for column in columns), strict=True):
            atoms.variable(lb, ub, integer)
        self.sums = _polynomials(terms[~in_bulk], self.touched)
        low, high = terms[in_bulk & self.long[terms.owner]].ranges(
            statement.lb, statement.ub, count
        )
        for owner in np.flatnonzero(self.long).tolist():
            self.sums[owner][atoms.input(float(low[owner]), float(high[owner])),] = 1.0

    def instance(self) -> Instance:
        statement, sign = self.statement, self.statement.sign
        objective, lb, ub = self.sums.pop(0), statement.row_lb, statement.row_ub
        rows = [Row(p, float(lb[s - 1]), float(ub[s - 1]), s - 1) for s, p in self.sums.items()]
        objective, rows = eliminate(self.atoms, objective, rows, sign)

        model = Model()
        x = model.integer(self.bulk.n, self.bulk.lb, self.bulk.ub)
        bulk = as_expression(x, self.bulk)
        inputs = np.concatenate([x, bulk[self.long]])
        sums = self.atoms.evaluate([objective, *(row.terms for row in rows)], inputs)
        plain = np.flatnonzero(~self.touched[1:])
        origin = np.append(plain, [row.origin for row in rows]).astype(np.int64)
        order = np.argsort(origin, kind="stable")
        lb = np.append(lb[plain], [row.lb for row in rows])[order]
        ub = np.append(ub[plain], [row.ub for row in rows])[order]
        bodies: Any = np.concatenate([bulk[1 + plain], sums[1:]])
        model._add_rows(bodies[order], lb, ub)
        (model.minimize if sign > 0 else model.maximize)(sums[0])

        names = list(compress(statement.names, statement.integer))
        row_names = distinct([statement.row_names[i] for i in origin[order].tolist()], "c")
        eliminated = Eliminated(list(compress(statement.names, ~statement.integer)), self._values)
        return Instance(model._task().program, names, row_names, sign, eliminated)

    def _values(self, x: Ints) -> Floats:
        return self.atoms.continuous_at(np.append(x, loaded(x, self.bulk)[self.long]))


def _in_integers(statement: Statement, terms: Terms) -> Program:
    """Return the program of these terms, which hold no continuous variable."""
    kept = statement.integer
    place = (np.cumsum(kept) - 1).astype(np.int32)
    terms = replace(terms, factor=2 * place[terms.factor >> 1])
    lb, ub = statement.lb[kept], statement.ub[kept]
    return program_of(
        replace(statement, maximize=False, terms=terms, lb=lb, ub=ub, integer=kept[kept])
    )


def _polynomials(terms: Terms, chosen: Mask) -> dict[int, Polynomial]:
    sums: dict[int, Polynomial] = {owner: {} for owner in np.flatnonzero(chosen).tolist()}
    variables, spans = (terms.factor >> 1).tolist(), pairwise(terms.start.tolist())
    for owner, c, (a, b) in zip(
        terms.owner.tolist(), terms.coefficient.tolist(), spans, strict=True
    ):
        term = tuple(sorted(variables[a:b]))
        sums[owner][term] = sums[owner].get(term, 0.0) + c
    return sums

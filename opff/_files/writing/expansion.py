"""Multiplies a program out into polynomials, or says which part is not one."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from opff._core.arrays import Indices, Ints, Mask, owners_of
from opff._core.ops import Op
from opff._core.program import Program
from opff._files.instance import Instance
from opff._files.statement import INFINITE, Statement, describe_sum
from opff._files.terms import Terms
from opff._files.writing.algebra import multiplied, pick, simplified, without_negations

MOST_TERMS = 30_000_000  # That one step of multiplying out may make.
HIGHEST_POWER = 64


class CannotHold(Exception):
    """Its message completes "the format cannot hold ..."."""


def expanded(instance: Instance, quadratic: bool) -> Statement:
    """Return the instance as simplified polynomials, with the rows' constants in their sides.

    With `quadratic`, no term has a negated literal or more than two factors.
    """
    program = instance.program
    terms = Expansion(instance, quadratic).finish()
    terms = terms.scaled(np.where(terms.owner == 0, instance.sign, 1.0))
    in_side = (terms.degree == 0) & (terms.owner > 0)
    shift = terms.sums(terms.coefficient * in_side, program.m + 1)[1:]
    statement = Statement(
        instance.sign < 0,
        terms[~in_side],
        instance.names,
        program.lb,
        program.ub,
        instance.row_names,
        program.row_lb - shift,
        program.row_ub - shift,
    )
    if (huge := ~(np.abs(terms.coefficient) < INFINITE)).any():
        where = describe_sum(instance.row_names, terms.owner[huge][0])
        raise CannotHold(f"{where}: solvers read a number of {INFINITE:g} or more as infinite")
    return statement


class Expansion:
    """Replaces nodes by polynomials, a level at a time.

    `terms` holds what is known of each sum, and `uses` the terms that are still nodes: there,
    variable k stands for node k.
    """

    def __init__(self, instance: Instance, quadratic: bool) -> None:
        self.program = program = instance.program
        self.row_names = instance.row_names
        self.quadratic = quadratic
        start, atom, coefficient = program.linear
        owner, is_node = owners_of(start), atom >= program.n
        self.all_uses = Terms.of(owner[is_node], coefficient[is_node], atom[is_node] - program.n)
        self.uses = self.all_uses
        linear = Terms.of(owner[~is_node], coefficient[~is_node], atom[~is_node])
        self.terms = self._tidy(Terms.joined([linear, *_other_terms(program)]))

    def finish(self) -> Terms:
        nodes = self.program.nodes
        while (self.uses.owner <= self.program.m).any():
            waiting = np.bincount(self.uses.owner, minlength=self.program.sums) > 0
            ready = (~waiting[nodes.left] & ~waiting[nodes.right])[self.uses.factor >> 1]
            self._substitute(self.uses[ready])
            self.uses = self.uses[~ready]
        return self.terms[self.terms.owner <= self.program.m]

    def _substitute(self, uses: Terms) -> None:
        nodes = self.program.nodes
        node = uses.factor >> 1
        left, right = pick(self.terms, nodes.left[node]), pick(self.terms, nodes.right[node])
        powers = self._powers(uses, right)
        is_product = nodes.op[node] == Op.MULTIPLY
        other = Terms.joined([right[is_product[right.owner]], left[~is_product[left.owner]]])
        value, other, parts = left, other.by_owner(), [self.terms]
        for power in range(1, powers.max() + 1):
            part = value[powers[value.owner] == power]
            part = part.scaled(uses.coefficient[part.owner])
            parts.append(replace(part, owner=uses.owner[part.owner]))
            value = value[powers[value.owner] > power]
            sizes = np.bincount(other.owner, minlength=len(uses))[value.owner]
            if sizes.sum() > MOST_TERMS:
                self._refuse(
                    uses.owner[value.owner[sizes.argmax()]],
                    f"multiplying out makes {sizes.sum():,} terms, and {MOST_TERMS:,} is the limit",
                )
            value = simplified(multiplied(value, other), self.program.binary)
            self._check_degree(value, uses.owner[value.owner])
        self.terms = self._tidy(Terms.joined(parts))

    def _powers(self, uses: Terms, right: Terms) -> Ints:
        """Return how many polynomials each node multiplies."""
        op = self.program.nodes.op[uses.factor >> 1]
        exponent = right.sums(np.where(right.degree == 0, right.coefficient, np.nan), len(uses))
        is_power: Mask = (op == Op.POWER) & np.isin(exponent, np.arange(1, HIGHEST_POWER + 1))
        if (other := ~is_power & (op != Op.SQUARE) & (op != Op.MULTIPLY)).any():
            name = Op(op[other][0]).name.lower()
            shown = {"gate": "where", "absolute": "abs"}.get(name, name)
            self._refuse(uses.owner[other][0], f"it uses {shown}, so it is not a polynomial")
        return np.where(is_power, exponent, 2).astype(np.int64)

    def _tidy(self, terms: Terms) -> Terms:
        terms = simplified(terms, self.program.binary)
        self._check_degree(terms, terms.owner)
        if self.quadratic and (terms.factor & 1).any():
            return simplified(without_negations(terms), self.program.binary)
        return terms

    def _check_degree(self, terms: Terms, owners: Indices) -> None:
        if self.quadratic and terms.degree.max(initial=0) > 2:
            t = terms.degree.argmax()
            advice = "; OPB takes any degree" if self.program.binary.all() else ""
            reason = f"it has a term of degree {terms.degree[t]}, and 2 is the limit{advice}"
            self._refuse(owners[t], reason)

    def _refuse(self, owner: int, reason: str) -> NoReturn:
        """Blame the objective or row that needs this sum."""
        nodes, uses = self.program.nodes, self.all_uses
        while owner > self.program.m:
            needs = (nodes.left == owner) | (nodes.right == owner)
            owner = uses.owner[needs[uses.factor >> 1]].min()
        raise CannotHold(f"{describe_sum(self.row_names, owner)}: {reason}")


def _other_terms(program: Program) -> list[Terms]:
    """Return the constants, the products and the dense blocks."""
    start, coefficient, factor_start, factor = program.products
    parts = [
        Terms.of(np.arange(program.sums), program.constant),
        Terms(owners_of(start), coefficient, factor_start, factor),
    ]
    for owner, variables, matrix in program.blocks:
        i, j = np.nonzero(np.triu(matrix))
        parts.append(Terms.of(np.full(len(i), owner), matrix[i, j], variables[i], variables[j]))
    return parts

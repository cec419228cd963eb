"""Multiplies a program out into polynomials, or says which part is too large."""

import math
from dataclasses import replace
from typing import NoReturn

import numpy as np

from opff._core.arrays import Indices, Ints, Mask, owners_of
from opff._core.ops import Op
from opff._core.tolerance import TOLERANCE
from opff._files.instance import Instance
from opff._files.statement import INFINITE, CannotHold, Statement, describe_sum
from opff._files.terms import Terms, terms_of
from opff._files.writing.algebra import multiplied, pick, simplified, without_negations
from opff._files.writing.nodes import HIGHEST_POWER
from opff._files.writing.restatement import as_polynomial

MOST_TERMS = 30_000_000  # That one step of multiplying out may make.
MANY_TERMS = 300_000  # A step this large is worth a look at those after it.
TOO_MANY = f"multiplying out makes {{:,}} terms, and {MOST_TERMS:,} is the limit"


def expanded(instance: Instance, quadratic: bool) -> Statement:
    """Return the instance as simplified polynomials, with the rows' constants in their sides.

    With `quadratic`, no term has a negated literal or more than two factors. Without it, every
    variable must be binary.
    """
    instance, integer = as_polynomial(instance, bits_only=not quadratic)
    program = instance.program
    if not quadratic and not (binary := program.binary & integer).all():
        raise CannotHold(f"variable {instance.names[binary.argmin()]!r}: it is not binary")
    terms = Expansion(instance, program.binary & integer, quadratic).finish()
    # Other solvers' absolute tolerance would switch off a tiny row. A power of two rounds nothing.
    is_tiny = quadratic & (program.tolerance > 1e-300) & (program.tolerance < TOLERANCE)
    scale = 2 ** np.floor(np.log2(TOLERANCE / np.where(is_tiny, program.tolerance, TOLERANCE)))
    terms = terms.scaled(np.append(instance.sign, scale)[terms.owner])
    in_side = (terms.degree == 0) & (terms.owner > 0)
    shift = terms.sums(terms.coefficient * in_side, program.m + 1)[1:]
    statement = Statement(
        instance.sign < 0,
        terms[~in_side],
        instance.names,
        program.lb,
        program.ub,
        integer,
        instance.row_names,
        program.row_lb * scale - shift,
        program.row_ub * scale - shift,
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

    def __init__(self, instance: Instance, binary: Mask, quadratic: bool) -> None:
        self.program = program = instance.program
        self.row_names = instance.row_names
        self.binary, self.quadratic = binary, quadratic
        start, atom, coefficient = program.linear
        owner, is_node = owners_of(start), atom >= program.n
        self.all_uses = Terms.of(owner[is_node], coefficient[is_node], atom[is_node] - program.n)
        self.uses = self.all_uses
        self.terms = self._tidy(terms_of(program))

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
                self._refuse(uses.owner[value.owner[sizes.argmax()]], TOO_MANY.format(sizes.sum()))
            if sizes.sum() > MANY_TERMS:
                self._look_ahead()
            value = simplified(multiplied(value, other), self.binary)
            self._check_degree(value, uses.owner[value.owner])
        self.terms = self._tidy(Terms.joined(parts))

    def _look_ahead(self) -> None:
        """Refuse at once a later step that is too large even if as many terms merge as can."""
        terms, nodes, count = self.terms, self.program.nodes, self.program.sums
        degrees = np.zeros(count, np.int64)
        np.maximum.at(degrees, terms.owner, terms.degree)
        size, degree = np.bincount(terms.owner, minlength=count).tolist(), degrees.tolist()
        width = np.bincount(terms.owner[terms.degree == 1], minlength=count).tolist()
        uses = self.uses[np.argsort(self.uses.factor, kind="stable")]
        node = uses.factor >> 1
        powers = self._powers(uses, pick(terms, nodes.right[node]))
        other = np.where(nodes.op[node] == Op.MULTIPLY, nodes.right[node], nodes.left[node])
        columns = (uses.owner, nodes.left[node], other, powers)
        for owner, a, b, power in zip(*(column.tolist() for column in columns), strict=True):
            made, reached, variables = size[a], degree[a], max(width[a], width[b])
            for _ in range(power - 1):
                made, reached = made * size[b], min(reached + degree[b], HIGHEST_POWER)
                if made > MOST_TERMS:
                    self._refuse(owner, TOO_MANY.format(made))
                distinct = math.comb(variables, min(reached, variables // 2))
                made = min(made // max(math.comb(reached, degree[b]), 1), distinct)
            size[owner], degree[owner] = max(size[owner], made), max(degree[owner], reached)
            width[owner] = max(width[owner], variables)

    def _powers(self, uses: Terms, right: Terms) -> Ints:
        """Return how many polynomials each node multiplies."""
        op = self.program.nodes.op[uses.factor >> 1]
        exponent = right.sums(np.where(right.degree == 0, right.coefficient, np.nan), len(uses))
        return np.where(op == Op.POWER, exponent, 2).astype(np.int64)

    def _tidy(self, terms: Terms) -> Terms:
        terms = simplified(terms, self.binary)
        self._check_degree(terms, terms.owner)
        if self.quadratic and (terms.factor & 1).any():
            return simplified(without_negations(terms), self.binary)
        return terms

    def _check_degree(self, terms: Terms, owners: Indices) -> None:
        if self.quadratic and terms.degree.max(initial=0) > 2:
            t = terms.degree.argmax()
            advice = "; OPB takes any degree" if self.binary.all() else ""
            reason = f"it has a term of degree {terms.degree[t]}, and 2 is the limit{advice}"
            self._refuse(owners[t], reason)

    def _refuse(self, owner: int, reason: str) -> NoReturn:
        """Blame the objective or row that needs this sum."""
        nodes, uses = self.program.nodes, self.all_uses
        while owner > self.program.m:
            needs = (nodes.left == owner) | (nodes.right == owner)
            owner = uses.owner[needs[uses.factor >> 1]].min()
        raise CannotHold(f"{describe_sum(self.row_names, owner)}: {reason}")

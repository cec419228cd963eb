"""Products and normal forms of many polynomials at once."""

from dataclasses import replace

import numpy as np

from opff._core.arrays import Indices, Mask, gather_segments, owners_of, starts_of
from opff._files.terms import Terms


def pick(terms: Terms, owners: Indices) -> Terms:
    """Return the polynomials of these owners, as owners 0, 1, ... The terms must be by owner."""
    start = np.searchsorted(terms.owner, np.arange(owners.max(initial=0) + 2))
    new, chosen = gather_segments(start, owners)
    return replace(terms[chosen], owner=owners_of(new))


def multiplied(a: Terms, b: Terms) -> Terms:
    """Return, owner by owner, the products of two sets of polynomials."""
    right = pick(b, a.owner)
    left = a[right.owner]
    factor_owner = np.concatenate([owners_of(left.start), owners_of(right.start)])
    factor = np.concatenate([left.factor, right.factor])[np.argsort(factor_owner, kind="stable")]
    return Terms(left.owner, left.coefficient * right.coefficient, left.start + right.start, factor)


def without_negations(terms: Terms) -> Terms:
    """Multiply out each 1 - x. A term with k of them becomes 2^k terms."""
    while len(negated := np.flatnonzero(terms.factor & 1)):
        affected, first = np.unique(owners_of(terms.start)[negated], return_index=True)
        kept = np.ones(len(terms.factor), bool)
        kept[negated[first]] = False
        positive = replace(terms, factor=terms.factor - ~kept)
        terms = Terms.joined([terms.keeping(kept), positive[affected].scaled(-1.0)])
    return terms


def simplified(terms: Terms, binary: Mask) -> Terms:
    """Return the terms by owner, then degree, then factors, with like terms merged."""
    term = owners_of(terms.start)
    factor = (np.sort(term.astype(np.int64) << 32 | terms.factor) & 0xFFFFFFFF).astype(np.int32)
    terms = replace(terms, factor=factor)
    opposed = (factor[:-1] ^ factor[1:] == 1) & (term[:-1] == term[1:])
    vanishes = np.bincount(term[1:][opposed], minlength=len(terms)) > 0
    terms = terms[~vanishes].without_binary_squares(binary)
    parts = [_merged(terms[terms.degree == degree]) for degree in np.unique(terms.degree)]
    return Terms.joined(parts).by_owner() if parts else terms


def _merged(terms: Terms) -> Terms:
    """Merge the like terms among some of one degree."""
    keys = np.column_stack([terms.owner, terms.factor.reshape(len(terms), terms.degree[0])])
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    first = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    coefficient = np.bincount(starts_of(first)[1:] - 1, terms.coefficient[order]).astype(np.float64)
    return replace(terms[order[first]], coefficient=coefficient)[coefficient != 0]

"""Rows that state products with a bit, comparisons and minima.

Each function states only the sides that are needed. To leave one out can only relax the problem.
"""

import math
from collections.abc import Sequence

import numpy as np

from opff._core.arrays import Floats, Indices, Ints
from opff._methods.exact.linear.sheet import CAPPED, FLOORED, Affine, Sheet, total

INF = math.inf


def bit_products(sheet: Sheet, literals: Indices, need: Ints) -> Ints:
    """Return a column for the product of each row of literals."""
    products, degree = sheet.columns(len(literals)), literals.shape[1]
    bits, negated = literals >> 1, literals & 1
    low, high = need & FLOORED > 0, np.repeat(need & CAPPED > 0, degree)
    weights = np.column_stack([1 - 2 * negated, np.full(len(bits), -1)])[low]
    sheet.rows(np.column_stack([bits, products])[low], weights, hi=degree - 1 - negated.sum(1)[low])
    pairs, negated = np.column_stack([bits.ravel(), products.repeat(degree)]), negated.ravel()[high]
    sheet.rows(pairs[high], np.column_stack([2 * negated - 1, np.ones(len(negated))]), hi=negated)
    return products


def gated(sheet: Sheet, bit: Affine, value: Affine, need: int) -> Affine:
    """Return bit * value."""
    if value.lo == value.hi:
        return total([(value.lo, bit)])
    if bit.lo == bit.hi:
        return total([(bit.lo, value)])
    lo, hi = value.lo, value.hi
    product = sheet.column(min(lo, 0), max(hi, 0), value.is_whole)
    if need & FLOORED:
        sheet.require([(1, product), (-lo, bit)], 0, INF)
        sheet.require([(1, product), (-1, value), (-hi, bit)], -hi, INF)
    if need & CAPPED:
        sheet.require([(1, product), (-hi, bit)], -INF, 0)
        sheet.require([(1, product), (-1, value), (-lo, bit)], -INF, -lo)
    return product


def negative(sheet: Sheet, value: Affine, or_zero: bool, need: int) -> Affine:
    """Return whether a value is below zero. Where rounding decides that, either answer may come."""
    if value.is_whole:
        most, least = (0.0, 1.0) if or_zero else (-1.0, 0.0)
    else:
        most = 1e-9 * max(abs(value.lo), abs(value.hi))
        least = -most
    if value.hi < least or value.lo > most:
        return total([], float(value.hi < least))
    bit = sheet.column(0, 1, True)
    if need & CAPPED:
        sheet.require([(1, value), (max(value.hi - most, 0), bit)], -INF, max(value.hi, most))
    if need & FLOORED:
        sheet.require([(1, value), (max(least - value.lo, 0), bit)], least, INF)
    return bit


def nonzero(sheet: Sheet, value: Affine, need: int) -> Affine:
    if value.is_bit:
        return value
    below, above = (negative(sheet, total([(c, value)]), False, need) for c in (1, -1))
    either = total([(1, below), (1, above)])
    sheet.require([(1, either)], -INF, 1)
    return either._replace(hi=min(either.hi, 1))


def least(sheet: Sheet, keys: Sequence[Affine], values: Sequence[Affine], need: int) -> Affine:
    """Return the least of the values whose key, a bit, is set. One must be."""
    lo = min(value.lo for value in values)
    sure = [value.hi for key, value in zip(keys, values, strict=True) if key.lo > 0]
    hi = min(sure) if sure else max(value.hi for value in values)
    result = sheet.column(lo, hi, all(value.is_whole for value in values))
    if need & CAPPED:
        for key, value in zip(keys, values, strict=True):
            room = 0 if key.lo > 0 else max(hi - value.lo, 0)
            sheet.require([(1, result), (-1, value), (room, key)], -INF, room)
    if not sure:
        sheet.require([(1, key) for key in keys], 1, INF)
    if need & FLOORED:
        chosen = sheet.columns(len(values))
        sheet.rows(chosen[None], 1.0, 1.0, 1.0)
        for bit, key, value in zip(map(sheet.of, chosen.tolist()), keys, values, strict=True):
            sheet.require([(1, result), (-1, value), (lo - value.hi, bit)], lo - value.hi, INF)
            if key.lo == 0:
                sheet.require([(1, bit), (-1, key)], -INF, 0)
    return result


def cheapest(sheet: Sheet, keys: Ints, costs: Floats) -> Affine:
    """Return no less than the least of the costs whose column in `keys` is set. One must be."""
    shares = sheet.columns(len(costs), whole=False)
    sheet.rows(shares[None], 1.0, 1.0, 1.0)
    sheet.rows(np.column_stack([shares, keys]), np.array([1.0, -1.0]), hi=0.0)
    return Affine(shares, costs, 0.0, costs.min(), costs.max(), bool((costs % 1 == 0).all()))

"""Tells where multiplying out would lose the value to rounding.

1e15 * (1 - x) + c is c at x = 1, but not once it is written (1e15 + c) - 1e15 * x. A first
lowering notes each node at which that can happen. A second one is careful below those nodes: it
keeps as a node whatever could cancel, unless the arithmetic is exact.
"""

from collections.abc import Sequence

import numpy as np

from _opff.model import scans
from opff._core.arrays import Floats, Ints, Mask, owners_of
from opff._model.lowering.columns import MONOMIAL, Columns, Operand, by_case
from opff._model.lowering.sums import Sums, added, even_starts, interleaved
from opff._model.spans import Span

RANGE = 2.0**24  # Between sizes, past which the lesser keeps under nine digits beside the greater.
SMALL = 2.0**12  # Products and sums of whole numbers up to here are exact.
_FEW = 64  # Variables in a model, or terms in a sum.


def summed(columns: Columns, parts: Sequence[Sums]) -> Sums:
    """Add arrays of sums of one size, entry by entry."""
    if columns.careful and not all(map(is_exact, parts)):
        parts = [kept_whole(columns, part) for part in parts]
    result = added(parts)
    constants = interleaved([part.constant for part in parts])
    return _checked(columns, result, even_starts(result.size, len(parts)), constants)


def totalled(columns: Columns, sums: Sums, start: Ints) -> Sums:
    """Add up consecutive sums, in groups with these offsets."""
    if columns.careful and not is_exact(sums):
        sums = kept_whole(columns, sums)
    return _checked(columns, sums.totals(start), start, sums.constant)


def weighed(columns: Columns, sums: Sums) -> Sums:
    """Tidy the untidy product of a constant matrix and sums."""
    return _checked(columns, sums, even_starts(sums.size), sums.constant)


def kept_whole(columns: Columns, sums: Sums) -> Sums:
    """Return the sums; if care is needed, with a node for each whose terms can cancel."""
    if not columns.careful:
        return sums
    return by_case(
        can_cancel(columns, sums),
        (Operand(sums),),
        lambda a: columns.shared(a.copied()),
        Operand.copied,
    )


def can_cancel(columns: Columns, sums: Sums) -> Mask:
    """Return which sums can have terms of both signs."""
    if columns.signed:
        return sums.lengths + (sums.constant != 0) > 1
    rising = sums.flagged(sums.coefficient > 0) + (sums.constant > 0)
    return (rising > 0) & (sums.flagged(sums.coefficient < 0) + (sums.constant < 0) > 0)


def is_exact(sums: Sums, most: float = SMALL) -> bool:
    """Whether all its numbers are small and whole."""
    return all(scans.are_whole(part, most) for part in (sums.coefficient, sums.constant))


def cancellation(sums: Sums) -> Floats:
    """Return by what factor each sum is smaller than its terms when every column is 1.

    That is 1 where it is zero. The factors of a product multiply, once it is multiplied out.
    """
    owner = owners_of(sums.start)
    value = np.abs(sums.constant + np.bincount(owner, sums.coefficient, sums.size))
    bulk = np.abs(sums.constant) + np.bincount(owner, np.abs(sums.coefficient), sums.size)
    return np.where(value == 0, 1.0, bulk / value)


def may_blur(columns: Columns, sums: Sums) -> bool:
    """Whether some sum has rounded terms that can cancel."""
    return not is_exact(sums, 2.0**40) and (
        _hides_signs(columns) or bool(can_cancel(columns, sums).any())
    )


def blurs_zero(sums: Sums, written: Span, shape: tuple[int, ...]) -> bool:
    """Whether rounding could reach zero, or pass it, in a value that as written has one sign."""
    gap = np.broadcast_to(np.maximum(written.low, -written.high), shape).ravel()
    largest = np.abs(sums.constant)
    np.maximum.at(largest, owners_of(sums.start), np.abs(sums.coefficient))
    return bool(((gap >= 0) & (gap * RANGE < largest)).any())


def _hides_signs(columns: Columns) -> bool:
    """Whether a term may hold a negative variable, or a literal 1 - x to be multiplied out."""
    return columns.signed or (columns.has_negations and not columns.careful)


def _checked(columns: Columns, sums: Sums, start: Ints, constants: Floats) -> Sums:
    """Tidy sums whose constants are the totals of these, and note if small terms are swamped."""
    # In a large model, a big-M row stays linear while its rounding is well within the tolerance.
    harmless = 2.0**31 if len(columns.lb) > _FEW else 0.0
    any_sign, whole = _hides_signs(columns), columns.all_are(MONOMIAL, sums)
    suspects = scans.swamped(
        sums.start, sums.coefficient, start, constants, RANGE, harmless, any_sign, whole
    )
    result = columns.tidy(sums)
    for s in suspects:
        own = (
            sums.coefficient[sums.start[s] : sums.start[s + 1]],
            constants[start[s] : start[s + 1]],
        )
        if not (large := _least_swamping(*own, any_sign)):
            continue
        columns.doubt = min(columns.doubt or np.inf, large)
        if not columns.careful:
            break
        left = result.coefficient[result.start[s] : result.start[s + 1]], result.constant[s]
        if np.abs(np.hstack(left)).max() * SMALL < np.abs(np.hstack(own)).max():
            columns.error = np.inf  # Large terms cancelled despite the care.
    return result


def _least_swamping(coefficients: Floats, constants: Floats, any_sign: bool) -> float:
    """Return from what size up the terms of a sum swamp the others; 0 if none do."""
    values = np.concatenate([coefficients, constants])
    top = np.abs(coefficients).max(initial=0) if any_sign else 0.0
    sizes = np.sort(np.abs(values[values != 0]))
    sizes = sizes[sizes <= max(top, min(values.max(), -values.min()))]  # No larger one cancels.
    if len(sizes) <= _FEW:
        return float(RANGE * sizes[0]) if len(sizes) and sizes[-1] > RANGE * sizes[0] else 0.0
    sizes = sizes[len(sizes) // _FEW :]  # A few stray terms are usual, and so is a long tail.
    gaps = np.flatnonzero(sizes[1:] > RANGE * sizes[:-1])
    return float(sizes[gaps[0] + 1]) if len(gaps) else 0.0

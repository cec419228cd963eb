"""Constant matrices applied to arrays of sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats, Ints, gather_segments, starts_of
from opff._model.graph import Shape
from opff._model.lowering.columns import RISKY, Columns
from opff._model.lowering.precision import kept_whole, totalled, weighed
from opff._model.lowering.sums import BYTES_PER_TERM, Sums, even_starts
from opff._model.memory import require


def transposed(sums: Sums, shape: Shape, axes: Sequence[int]) -> Sums:
    moved = [axis for axis in axes if shape[axis] != 1]
    if moved == sorted(moved):
        return sums
    return sums.take(np.arange(sums.size, dtype=np.int32).reshape(shape).transpose(axes).ravel())


def dense_product(columns: Columns, matrix: Floats, sums: Sums, shape: Shape, left: bool) -> Sums:
    """Return matrix @ sums if `left`, and otherwise sums @ matrix."""
    if matrix.ndim == len(shape) == 1:
        scaled = kept_whole(columns, sums).scaled(matrix)
        return totalled(columns, scaled, even_starts(1, sums.size))
    if not left:
        matrix, sums = matrix.T, transposed(sums, shape, range(len(shape))[::-1])
    matrix = np.atleast_2d(matrix)
    rows, inner = matrix.shape
    counts = matrix != 0
    if columns.has_risks:  # As in NumPy, zero times an undefined value is undefined.
        risky = sums.flagged(columns.flags[sums.column] & RISKY != 0)
        counts |= risky.reshape(inner, -1).any(axis=1)
    start = starts_of(np.count_nonzero(counts, axis=1))
    require(start[-1], BYTES_PER_TERM, "terms")
    index = np.broadcast_to(np.arange(inner, dtype=np.int32), matrix.shape)[counts]
    width = sums.size // inner
    product = sparse_product(columns, start, index, matrix[counts], sums, width)
    return product if left else transposed(product, (rows, width), (1, 0))


def sparse_product(
    columns: Columns, start: Ints, index: NDArray[Any], weight: Floats, sums: Sums, width: int
) -> Sums:
    """Return a CSR matrix times sums that are laid out in `width` columns."""
    sums = kept_whole(columns, sums)
    if width != 1:
        require(int(start[-1]) * width, BYTES_PER_TERM, "terms")
        rows = len(start) - 1
        start, entry = gather_segments(start, np.arange(rows).repeat(width))
        offset = np.tile(np.arange(width), rows).repeat(np.diff(start))
        index, weight = index[entry] * width + offset, weight[entry]
    weight = np.ascontiguousarray(weight)
    if len(index) > 10_000 and (first := _first_of_run(sums)) is not None:
        column = index.astype(np.int32, copy=False) * 2  # Nothing need be looked up.
        column += first
        return columns.tidy(Sums(start, column, weight, np.zeros(len(start) - 1)))
    return weighed(columns, sums.combined(start, index, weight))


def _first_of_run(sums: Sums) -> int | None:
    """Return the first column, if the sums are just every other column from there on."""
    plain = sums.is_single and (sums.coefficient == 1).all() and not sums.constant.any()
    return int(sums.column[0]) if plain and (np.diff(sums.column) == 2).all() else None

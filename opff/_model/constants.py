"""Takes a user's numbers into a graph: copied, so that later edits do not change the model."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opff._core.arrays import Floats
from opff._core.program import LARGEST_INTEGER
from opff._model.memory import require

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)
NUMBER_TYPES: dict[type, np.dtype[Any]] = {float: FLOAT, np.float64: FLOAT, int: INT, np.int64: INT}


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # If it is not imported, nothing is sparse.
    return sparse is not None and sparse.issparse(value)


def as_array(value: Any) -> NDArray[Any]:
    """Return any array-like as a plain array, without a copy where it is one."""
    if is_sparse(value):
        require(int(np.prod(value.shape, dtype=object)), 16, "entries of a matrix made dense")
        return value.toarray()
    if hasattr(value, "_mask") and isinstance(value, np.ma.MaskedArray):
        raise TypeError("a masked array cannot be part of an expression; use its filled() values")
    return np.asarray(value)


def snapshot(array: NDArray[Any]) -> tuple[Floats, np.dtype[Any]]:
    """Return a float64 copy of real numbers, and the type that they had."""
    if array.dtype == object:
        array = _from_objects(array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"an expression takes real numbers, not {_sample(array)!r}")
    values = array.astype(np.float64)
    if array.dtype.kind in "iu" and array.size and not _within_exact_range(values):
        _require_exact(array[np.abs(values) >= LARGEST_INTEGER].tolist())
    return values, array.dtype


def sparse_snapshot(matrix: Any) -> Any:
    """Return a float64 copy of a SciPy sparse matrix: CSC if it is that, and otherwise CSR."""
    from scipy.sparse import csc_array, csr_array  # Slow to import, and seldom needed.

    kind = csc_array if matrix.format == "csc" else csr_array
    copy = kind(matrix, copy=matrix.format in ("csr", "csc"))
    copy.check_format(full_check=True)
    if copy.dtype != FLOAT:
        copy.data = snapshot(copy.data)[0]
    require_finite(copy.data, "the stored entries of a sparse matrix")
    return copy


def require_finite(values: Any, what: str, allow_infinite: bool = False) -> None:
    """Raise if there is a NaN or an infinity, and say where."""
    if type(values) is float and math.isfinite(values):
        return
    good = values == values if allow_infinite else np.isfinite(values)
    if not np.all(good):
        at = np.unravel_index(np.argmin(good), np.shape(good))
        bad = "NaN" if np.isnan(np.asarray(values)[at]) else "an infinite value"
        place = f" at index {', '.join(map(str, at))}" if at else ""
        raise ValueError(f"found {bad}{place} in {what}; data must be finite")


def _within_exact_range(values: Floats) -> bool:
    return bool(values.min() > -LARGEST_INTEGER and values.max() < LARGEST_INTEGER)


def _require_exact(integers: list[int]) -> None:
    for integer in integers:
        if abs(integer) > sys.float_info.max or float(integer) != integer:
            raise ValueError(
                f"the integer {integer} is past 2**53 and would be rounded; "
                "pass it as a float if that is acceptable"
            )


def _from_objects(array: NDArray[Any]) -> NDArray[Any]:
    """Convert long integers, Fractions, Decimals and the like."""
    items = array.ravel().tolist()
    for item in items:
        if not hasattr(item, "__float__"):
            raise TypeError(f"an expression takes real numbers, not {item!r}")
    _require_exact([item for item in items if isinstance(item, int)])
    return array.astype(np.float64)


def _sample(array: NDArray[Any]) -> object:
    return array.flat[0].item() if array.size else array.dtype

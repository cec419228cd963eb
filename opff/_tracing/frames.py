"""Stand-ins for pandas' Series and DataFrame, which take a placeholder in [] and in @."""

from typing import Any

import numpy as np
import pandas as pd

from opff._model.expression import Expression, depends_on_variables
from opff._model.methods import ArrayMethods
from opff._tracing.stand_ins import as_table, indexed


class _Shared:
    @property
    def values(self) -> Any:
        return as_table(super().values)  # type: ignore[misc]

    def to_numpy(self, *args: Any, **options: Any) -> Any:
        return as_table(super().to_numpy(*args, **options))  # type: ignore[misc]

    def dot(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return np.asarray(self) @ other
        return super().dot(other)  # type: ignore[misc]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Expression) and key.dtype == bool:
            return _Rows(self, key) if isinstance(self, pd.DataFrame) else indexed(self, key)
        return super().__getitem__(key)  # type: ignore[misc]

    @property
    def loc(self) -> Any:
        return _Locator(self, super().loc)  # type: ignore[misc]


class Series(_Shared, pd.Series):
    @property
    def _constructor(self) -> Any:
        return Series


class DataFrame(_Shared, pd.DataFrame):
    @property
    def _constructor(self) -> Any:
        return DataFrame

    @property
    def _constructor_sliced(self) -> Any:
        return Series


class _Rows:
    """The rows that a mask selects, from which a column can be taken."""

    def __init__(self, frame: Any, mask: ArrayMethods) -> None:
        self._frame, self._mask = frame, mask

    def __getitem__(self, column: Any) -> Any:
        return self._frame[column][self._mask]

    __getattr__ = __getitem__


class _Locator:
    """`loc`, for reading."""

    def __init__(self, data: Any, original: Any) -> None:
        self._data, self._original = data, original

    def __getitem__(self, key: Any) -> Any:
        if not depends_on_variables(key):
            return self._original[key]
        return self._data[key[1]][key[0]] if type(key) is tuple else self._data[key]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def stand_in(data: Any) -> Any:
    """Return a stand-in that shares the data of a Series or a DataFrame."""
    return (Series if data.ndim == 1 else DataFrame)(data, copy=False)

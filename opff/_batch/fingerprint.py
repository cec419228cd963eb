"""Names a problem by what its user stated, alike in every process."""

import hashlib
import os
import sys
from typing import Any

import numpy as np

import opff
from opff._batch.digest import LENGTH, digest
from opff._batch.job import has_functions

_UNSTATED = ("_prepared", "_program", "_stems", "lineage")  # What a model adds of its own.


def fingerprint(problem: Any) -> str | None:
    """Return a digest of a file, a model or a `Problem`; None if it cannot be read."""
    try:
        if isinstance(problem, str | os.PathLike):
            with open(problem, "rb") as file:
                return "file:" + hashlib.file_digest(file, "sha256").hexdigest()[:LENGTH]
        if has_functions(problem):
            return "functions:" + digest(_stated(vars(problem)))
        state = problem.__getstate__()
        state["_variables"] = _stated(state["_variables"].__getstate__())
        return "model:" + digest(_stated(state))
    except Exception:
        return None


def _stated(state: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(key, state[key]) for key in sorted(state) if key not in _UNSTATED]


def writer() -> str:
    """Name what the fingerprints of models and functions depend on, besides the problem."""
    import scipy  # Late, to keep start-up short.

    libraries = f"numpy {np.__version__}, scipy {scipy.__version__}"
    return f"opff {opff.__version__}, {sys.implementation.cache_tag}, {libraries}"

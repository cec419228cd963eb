"""Names a problem by its content, alike in every process."""

import hashlib
import os
from typing import Any

import numpy as np

from opff._batch.digest import LENGTH, digest
from opff._batch.job import has_functions


def fingerprint(problem: Any) -> str | None:
    """Return a digest of a file, a model or a `Problem`; None if it cannot be read."""
    try:
        if isinstance(problem, str | os.PathLike):
            with open(problem, "rb") as file:
                return "file:" + hashlib.file_digest(file, "sha256").hexdigest()[:LENGTH]
        if has_functions(problem):
            return "functions:" + digest(vars(problem))
        return "model:" + _model_digest(problem)
    except Exception:
        return None


def _model_digest(model: Any) -> str:
    task = model._task()
    program = task.program
    arrays = [program.lb, program.ub, program.row_lb, program.row_ub, program.constant]
    arrays += [*program.linear, *program.products, *program.nodes]
    arrays += [np.asarray(part) for block in program.blocks for part in block]
    state = hashlib.sha256(repr((float(task.sign), [array.size for array in arrays])).encode())
    for array in arrays:
        state.update(np.ascontiguousarray(array).data)
    return state.hexdigest()[:LENGTH]
